//! Joins. They are planned as they are written; the optimizer orders them.

use std::collections::BTreeSet;
use std::mem;
use std::sync::Arc;

use tuff_expr::{CastMode, ColumnId, CompareOp, Expr, common_type_of};
use tuff_parser::ast::{self, JoinOn, JoinType, Name};
use tuff_types::{DataType, Error, Result};

use super::from::Rows;
use super::output::column_set;
use super::scope::{self, Clause, Column, Scope, with_nearest};
use super::{Binder, fault, within_depth};
use crate::{JoinKind, Plan, Var};

impl Binder<'_> {
    pub(super) fn join(&mut self, step: &ast::Join, left: Rows, right: Rows) -> Result<Rows> {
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
            let subquery = Expr::column(column, DataType::Null);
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
            // Such a join is refused for its `LATERAL`.
            _ if !right.free_columns().is_disjoint(&column_set(&left)) => return join(kind, left, right, conditions),
            JoinKind::Right => (right, left),
            _ => return self.full_join_by_pairs(left, right, conditions),
        };
        join(JoinKind::Left, kept, self.filter(matched, conditions)?, Vec::new())
    }

    /// A full join whose condition has a subquery that uses both sides. The rows of each side are numbered, an inner join
    /// finds the pairs of numbers that match, and the sides are then joined through those.
    fn full_join_by_pairs(&mut self, left: Plan, right: Plan, conditions: Vec<Expr>) -> Result<Plan> {
        let (left, left_number) = self.ranked(left, "row_number", Vec::new(), Vec::new())?;
        let (right, right_number) = self.ranked(right, "row_number", Vec::new(), Vec::new())?;
        let (left_id, right_id) = (self.ids.fresh_cte(), self.ids.fresh_cte());
        let pairs =
            self.filter(join(JoinKind::Inner, left.reader(left_id), right.reader(right_id), Vec::new())?, conditions)?;
        let pairs = self
            .project(pairs, vec![left_number.clone(), right_number.clone()], &["left", "right"])?
            .with_new_ids(&mut self.ids);
        let numbers = pairs.columns();
        let on =
            |number, side: usize| Expr::compare(CompareOp::Eq, number, numbers[side].expr()).map(|equal| vec![equal]);
        let plan = join(JoinKind::Left, left.reader(left_id), pairs, on(left_number, 0)?)?;
        let plan = join(JoinKind::Full, plan, right.reader(right_id), on(right_number, 1)?)?;
        Ok(plan.reading(right_id, right, &mut self.ids).reading(left_id, left, &mut self.ids))
    }

    /// If `row` is a whole row of a table: a column that is true, but NULL where a join has padded that table.
    pub(super) fn presence(&mut self, row: &ast::Expr) -> Result<Option<Expr>> {
        let Some(source) = self.whole_row(row)? else { return Ok(None) };
        let columns: BTreeSet<_> = source.columns.iter().map(|column| column.var.id).collect();
        if !self.level().scope.has_any(&columns) {
            return Err(Error::unsupported("counting the rows of an outer query's table"));
        }
        let known = self.level().presences.iter().find(|known| known.0 == columns).map(|known| known.1);
        let present = known.unwrap_or_else(|| self.ids.var("present", DataType::Boolean));
        self.level().presences.extend(known.is_none().then_some((columns, present)));
        Ok(Some(present.expr()))
    }

    /// Adds the columns that [`presence`](Self::presence) has promised.
    pub(super) fn with_presences(&mut self, mut plan: Plan) -> Plan {
        for (columns, present) in mem::take(&mut self.level().presences) {
            add_presence(&mut plan, &columns, present);
        }
        plan
    }

    /// Each pair of equal columns becomes one, which comes first and has the value of the side that has a row.
    fn join_using(&mut self, kind: JoinKind, mut left: Rows, mut right: Rows, names: &[Name]) -> Result<Rows> {
        let (mut conditions, mut merged, mut computed) = (Vec::new(), Vec::new(), Vec::new());
        for name in names {
            let take = |scope: &mut Scope, side| match scope::find(scope::names(&scope.columns), name)? {
                Some(position) => Ok(scope.columns.remove(position)),
                None => {
                    let error =
                        fault(name, format!("column {name} specified in USING clause does not exist in {side} table"));
                    Err(with_nearest(error, &name.text, scope::names(&scope.columns)))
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

/// A join that is dependent if it has to be.
pub(super) fn join(kind: JoinKind, left: Plan, right: Plan, conditions: Vec<Expr>) -> Result<Plan> {
    let free = if let Plan::Scan { .. } = right { BTreeSet::new() } else { right.free_columns() };
    let dependent = !free.is_empty() && left.columns().iter().any(|var| free.contains(&var.id));
    if dependent && matches!(kind, JoinKind::Right | JoinKind::Full) {
        return Err(Error::invalid("the right side of a RIGHT or FULL join cannot use columns of the left side"));
    }
    within_depth(Plan::Join { kind, left: Box::new(left), right: Box::new(right), conditions, dependent })
}

/// Computes `present` directly above the table that has `columns`, below any join that could pad it.
fn add_presence(plan: &mut Plan, columns: &BTreeSet<ColumnId>, present: Var) {
    let is_above = matches!(plan, Plan::Join { .. } | Plan::Filter { .. } | Plan::Project { .. } | Plan::With { .. })
        && column_set(plan) != *columns;
    match plan.children_mut().into_iter().find(|input| is_above && column_set(input).is_superset(columns)) {
        None => *plan = mem::take(plan).extend(vec![(present.id, Expr::boolean(true))]),
        Some(input) => {
            add_presence(input, columns, present);
            if let Plan::Project { columns, .. } = plan {
                columns.push(present.passed());
            }
        }
    }
}
