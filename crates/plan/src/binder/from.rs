//! `FROM`: tables, views, subqueries and functions.

use std::sync::Arc;

use tuff_parser::ast::{Joined, Name, TableName, TableRef, TableSource};
use tuff_parser::limits::with_stack;
use tuff_types::Result;

use super::join::join;
use super::output::Output;
use super::scope::{Clause, Scope, with_nearest};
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
            TableSource::Function { name, args, options, numbered } => self
                .in_scope(&mut lateral(), |binder| {
                    binder.table_function(name, args, options, *numbered, table.alias.as_ref())
                })
                .map_err(|error| error.at(name.position))?,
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
}
