//! `FROM`: tables, views, subqueries and joins. Joins are planned as they are written; the optimizer orders them.

use std::sync::Arc;

use tuff_expr::{CastMode, CompareOp, Expr, common_type_of};
use tuff_parser::ast::{self, JoinOn, JoinType, Joined, Name, TableName, TableRef, TableSource};
use tuff_parser::limits::with_stack;
use tuff_types::{Error, Result};

use super::output::{Output, column_set};
use super::scope::{self, Clause, Column, Scope, with_nearest};
use super::subquery::join;
use super::{Binder, fault};
use crate::{IndexRole, JoinKind, Plan, Relation, Table};

/// A part of `FROM`.
pub(super) struct Rows {
    pub plan: Plan,
    pub scope: Scope,
}

impl Rows {
    pub fn of(output: Output, name: Option<&str>) -> Rows {
        Rows { scope: output.scope(name), plan: output.plan }
    }
}

impl Binder<'_> {
    /// Joins `items` to `first`, the table that a statement changes, and brings them all into sight.
    pub(super) fn from(&mut self, first: Option<Rows>, items: &[Joined]) -> Result<Plan> {
        let (mut plan, mut scope) = first.map_or((None, Scope::default()), |first| (Some(first.plan), first.scope));
        for item in items {
            let right = self.joined(item, &[&scope])?;
            scope.append(right.scope)?;
            plan = Some(match plan {
                Some(left) => join(JoinKind::Inner, left, right.plan, Vec::new())?,
                None => right.plan,
            });
        }
        self.level().scope = scope;
        Ok(plan.unwrap_or_default())
    }

    /// `beside` is what stands to the left, which only `LATERAL` and functions see.
    fn joined(&mut self, joined: &Joined, beside: &[&Scope]) -> Result<Rows> {
        let mut left = self.table_ref(&joined.first, beside)?;
        for step in &joined.joins {
            let right = self.table_ref(&step.right, &[beside, &[&left.scope]].concat())?;
            left = self.join(step, left, right)?;
        }
        Ok(left)
    }

    pub(super) fn table_ref(&mut self, table: &TableRef, beside: &[&Scope]) -> Result<Rows> {
        let lateral = || Scope {
            sources: beside.iter().flat_map(|scope| scope.sources.clone()).collect(),
            columns: beside.iter().flat_map(|scope| scope.columns.clone()).collect(),
        };
        let rows = match &table.source {
            TableSource::Named(name) => self.named(name)?,
            TableSource::File(path) => self.file_table(path)?,
            TableSource::Function { name, args, options } => self
                .in_scope(&mut lateral(), |binder| binder.table_function(name, args, options, table.alias.as_ref()))?,
            TableSource::Query { query, lateral: sees } => {
                let mut scope = if *sees { lateral() } else { Scope::default() };
                let output = self.in_scope(&mut scope, |b| b.in_clause(Clause::Rows("FROM"), |b| b.query(query)))?;
                Rows::of(output, None)
            }
            TableSource::Joined(joined) => with_stack(|| self.joined(joined, beside))?,
        };
        self.count_operations(rows.scope.columns.len())?;
        Ok(if let Some(alias) = &table.alias { Rows { scope: rows.scope.aliased(alias)?, ..rows } } else { rows })
    }

    fn named(&mut self, TableName { schema, name }: &TableName) -> Result<Rows> {
        if let Some(schema) = schema {
            return Ok(Rows::of(self.system_table(schema, name)?, Some(&name.text)));
        } else if let Some(output) = self.scan_cte(name)? {
            return Ok(Rows::of(output, Some(&name.text)));
        }
        let mut rows = match self.relation(name)? {
            Relation::Table(table) => self.scan(table, Some(&name.text)),
            Relation::View(view) => {
                Rows::of(self.view(&name.text, view).map_err(|error| error.at(name.position))?, Some(&name.text))
            }
        };
        self.note_use(&name.text, &mut rows.scope);
        Ok(rows)
    }

    pub(super) fn relation(&mut self, name: &Name) -> Result<Relation> {
        let Some(relation) = self.catalog.relation(&name.text)? else {
            let (error, known) = (fault(name, format!("table {name} does not exist")), self.catalog.relation_names()?);
            if name.text.contains('.') {
                return Err(error.hint(format!("To read a file, put its path in single quotes: '{}'.", name.text)));
            }
            return Err(with_nearest(error, &name.text, known.iter().map(String::as_str).chain(self.cte_names())));
        };
        Ok(relation)
    }

    pub(super) fn stored_table(&mut self, name: &Name) -> Result<Arc<dyn Table>> {
        match self.relation(name)? {
            Relation::Table(table) => Ok(table),
            Relation::View(_) => Err(fault(name, format!("{name} is a view, not a table"))),
        }
    }

    pub(super) fn scan(&mut self, table: Arc<dyn Table>, name: Option<&str>) -> Rows {
        let fields = table.fields().iter().map(|field| {
            let name: Arc<str> = field.name.as_str().into();
            (Arc::clone(&name), self.ids.var(name, field.data_type))
        });
        let mut scope = Scope::of_table(name, fields);
        if let Some(key) = table.indexes().iter().find(|index| index.role == IndexRole::PrimaryKey) {
            scope.sources[0].primary_key = key.columns.iter().map(|column| scope.columns[*column].var.id).collect();
        }
        let columns = scope.columns.iter().map(|column| column.var).enumerate().collect();
        Rows { plan: Plan::Scan { table, columns, filters: Vec::new() }, scope }
    }

    fn join(&mut self, step: &ast::Join, left: Rows, right: Rows) -> Result<Rows> {
        let kind = match step.kind {
            JoinType::Inner => JoinKind::Inner,
            JoinType::Left => JoinKind::Left,
            JoinType::Right => JoinKind::Right,
            JoinType::Full => JoinKind::Full,
        };
        let condition = match &step.on {
            JoinOn::Cross => None,
            JoinOn::Condition(condition) => Some(condition),
            JoinOn::Using(names) => return self.join_using(kind, left, right, names),
            JoinOn::Natural => {
                let shared =
                    scope::names(&left.scope.columns).filter(|a| scope::names(&right.scope.columns).any(|b| *a == b));
                let position = tuff_types::Position { line: 1, column: 1 };
                let names: Vec<_> = shared.map(|name| Name { text: name.to_owned(), quoted: true, position }).collect();
                return self.join_using(kind, left, right, &names);
            }
        };
        let mut scope = left.scope;
        scope.append(right.scope)?;
        let conditions = self.in_scope(&mut scope, |binder| {
            condition.map_or(Ok(Vec::new()), |on| binder.conjuncts(Clause::Rows("JOIN conditions"), "JOIN/ON", on))
        })?;
        Ok(Rows { plan: self.join_on(kind, left.plan, right.plan, conditions)?, scope })
    }

    /// Finds a place for the subqueries among the conditions.
    fn join_on(&mut self, kind: JoinKind, mut left: Plan, mut right: Plan, conditions: Vec<Expr>) -> Result<Plan> {
        if !conditions.iter().any(|condition| self.has_subquery(condition)) {
            return join(kind, left, right, conditions);
        } else if kind == JoinKind::Inner {
            return self.filter(join(kind, left, right, Vec::new())?, conditions);
        }
        // A subquery that uses one side only is a column of that side.
        for column in conditions.iter().flat_map(Expr::columns) {
            let (_, used) = self.needs([column].into());
            let subquery = Expr::column(column, tuff_types::DataType::Null);
            if used.is_disjoint(&column_set(&right)) {
                left = self.attach(left, [&subquery])?;
            } else if used.is_disjoint(&column_set(&left)) {
                right = self.attach(right, [&subquery])?;
            }
        }
        // With one that uses both, the matches are found anew for each row of the side that is kept.
        let (kept, matched) = match kind {
            _ if !conditions.iter().any(|condition| self.has_subquery(condition)) => {
                return join(kind, left, right, conditions);
            }
            JoinKind::Left => (left, right),
            JoinKind::Right if right.free_columns().is_disjoint(&column_set(&left)) => (right, left),
            _ => return Err(Error::unsupported("a subquery that uses both sides of a FULL JOIN in its condition")),
        };
        join(JoinKind::Left, kept, self.filter(matched, conditions)?, Vec::new())
    }

    /// Each pair of equal columns becomes one, which comes first and has the value of the side that has a row.
    fn join_using(&mut self, kind: JoinKind, mut left: Rows, mut right: Rows, names: &[Name]) -> Result<Rows> {
        let (mut conditions, mut merged, mut computed) = (Vec::new(), Vec::new(), Vec::new());
        for name in names {
            let take = |scope: &mut Scope, side| match scope::find(scope::names(&scope.columns), name)? {
                Some(position) => Ok(scope.columns.remove(position)),
                None => {
                    Err(fault(name, format!("column {name} specified in USING clause does not exist in {side} table")))
                }
            };
            let (a, b) = (take(&mut left.scope, "left")?, take(&mut right.scope, "right")?);
            let sides = [a.var.expr(), b.var.expr()];
            let data_type = common_type_of("JOIN/USING", &sides).map_err(|error| error.at(name.position))?;
            conditions.push(Expr::compare(CompareOp::Eq, a.var.expr(), b.var.expr())?);
            let value = match kind {
                JoinKind::Full => Expr::coalesce(sides.into())?,
                JoinKind::Right => b.var.expr().cast(data_type, CastMode::Implicit)?,
                _ => a.var.expr().cast(data_type, CastMode::Implicit)?,
            };
            let var = [a.var, b.var].into_iter().find(|var| var.expr() == value).unwrap_or_else(|| {
                let var = self.ids.var(Arc::clone(&a.name), data_type);
                computed.push((var.id, value));
                var
            });
            merged.push(Column { name: a.name, var });
        }
        let mut scope = left.scope;
        scope.append(right.scope)?;
        scope.columns.splice(0..0, merged);
        let plan = join(kind, left.plan, right.plan, conditions)?;
        Ok(Rows { plan: if computed.is_empty() { plan } else { plan.extend(computed) }, scope })
    }
}
