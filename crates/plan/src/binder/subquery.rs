//! Subqueries in expressions. Each becomes a join that adds its answer to the rows that use it: a single join for a
//! value, a mark join for `EXISTS`, `IN`, `ANY` and `ALL`.
//!
//! A join runs for every row, also for those on which `CASE`, `COALESCE`, `AND` or `OR` would never reach the
//! subquery. If it could raise an error, it is therefore guarded by a column that tells the rows that reach it:
//!
//! ```text
//! CASE WHEN n > 0 THEN (SELECT x / n FROM t) END       Join dependent single on reached
//!                                                        Project .., reached = n > 0
//!                                                        Project CASE WHEN reached THEN x / n END
//!                                                          Scan t
//! ```
//!
//! The guard is inside each expression that can fail, so that it holds wherever the optimizer moves the expression.

use std::collections::BTreeSet;
use std::mem;

use tuff_expr::{ColumnId, CompareOp, Expr, Op};
use tuff_parser::ast;
use tuff_types::{DataType, Error, Result};

use super::Binder;
use super::compare::Probe;
use super::join::join;
use super::output::{Output, column_set};
use super::scope::Clause;
use crate::{JoinKind, Plan};

/// An operand that was evaluated before the one in hand, and what it must have been for evaluation to get here.
pub(super) type Guard = (Expr, Reached);

#[derive(Clone, Copy)]
pub(super) enum Reached {
    True,
    NotTrue,
    NotFalse,
    Null,
}

pub(super) struct Subquery {
    /// The columns that the join adds.
    pub outputs: Vec<ColumnId>,
    kind: JoinKind,
    plan: Plan,
    /// A column to compute before the join: whether the row reaches the subquery.
    guard: Option<(ColumnId, Expr)>,
}

impl Subquery {
    /// Calls `visit` on every expression, in the plan too.
    pub fn visit_exprs(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        if let JoinKind::Mark { test: Some(test), .. } = &mut self.kind {
            visit(test);
        }
        self.guard.iter_mut().for_each(|(_, guard)| visit(guard));
        self.plan.visit_mut(&mut |node| node.exprs_mut().into_iter().for_each(&mut *visit));
    }

    /// The columns that it takes from the queries around it.
    fn inputs(&self) -> BTreeSet<ColumnId> {
        let mut inputs = self.plan.free_columns();
        if let JoinKind::Mark { test: Some(test), .. } = &self.kind {
            inputs.extend(test.columns().difference(&column_set(&self.plan)));
        }
        if let Some((column, guard)) = &self.guard {
            inputs.remove(column);
            inputs.extend(guard.columns());
        }
        inputs
    }
}

impl Binder<'_> {
    pub(super) fn exists(&mut self, query: &ast::Query) -> Result<Expr> {
        let plan = match self.subquery(query)?.plan {
            // The select list is not evaluated.
            Plan::Project { input, .. } => *input,
            other => other,
        };
        self.mark(plan, None, "exists")
    }

    /// `left op ANY (query)`
    pub(super) fn any(&mut self, left: Vec<Expr>, test: Probe, query: &ast::Query) -> Result<Expr> {
        let plan = self.subquery(query)?.plan;
        let right = fields(&plan, left.len())?;
        let test = self.probe(test, left, right)?;
        self.mark(plan, Some(test), "any")
    }

    /// The fields of the one row of `query`, or NULLs if it has none.
    pub(super) fn row_subquery(&mut self, query: &ast::Query, width: usize) -> Result<Vec<Expr>> {
        let plan = self.subquery(query)?.plan;
        let fields = fields(&plan, width)?;
        // `(SELECT a + 1)` is `a + 1`.
        let is_plain = |expr: &Expr| !(expr.is_volatile() || expr.is_untyped() && expr.data_type == DataType::Text);
        if let Plan::Project { input, columns } = &plan
            && input.is_unit()
            && columns.iter().all(|(_, expr)| is_plain(expr))
        {
            return Ok(columns.iter().map(|(_, expr)| expr.clone()).collect());
        }
        self.set_aside(fields.iter().filter_map(Expr::as_column).collect(), JoinKind::Single, plan)?;
        Ok(fields)
    }

    pub(super) fn subquery(&mut self, query: &ast::Query) -> Result<Output> {
        self.refuse_if_planless()?;
        self.query(query)
    }

    pub(super) fn refuse_if_planless(&mut self) -> Result<()> {
        match self.level().clause {
            planless @ Clause::Planless(_) => Err(planless.refuse("subqueries")),
            _ => Ok(()),
        }
    }

    pub(super) fn mark(&mut self, plan: Plan, test: Option<Expr>, name: &str) -> Result<Expr> {
        let mark = self.ids.var(name, DataType::Boolean);
        self.set_aside(vec![mark.id], JoinKind::Mark { mark: mark.id, test }, plan)?;
        Ok(mark.expr())
    }

    pub(super) fn set_aside(&mut self, outputs: Vec<ColumnId>, kind: JoinKind, plan: Plan) -> Result<()> {
        let mut subquery = Subquery { outputs, kind, plan, guard: None };
        // A volatile condition would give the guard one answer and the expression another.
        if !self.level().guards.is_empty() && !self.level().guards.iter().any(|(operand, _)| operand.is_volatile()) {
            let reached = self.ids.var("reached", DataType::Boolean);
            let mut can_fail = subquery.kind == JoinKind::Single && !has_one_row_at_most(&subquery.plan);
            subquery.visit_exprs(&mut |expr| can_fail |= guard_failures(expr, &reached.expr()));
            if can_fail {
                let terms = self.level().guards.iter().map(holds).collect::<Result<Vec<_>>>()?;
                self.count_copies(&terms, 1)?;
                subquery.guard = Some((reached.id, Expr::and(terms)));
            }
        }
        self.subqueries.push(subquery);
        Ok(())
    }

    /// The positions of the waiting subqueries that `columns` need, ascending, and all the columns that are needed.
    pub(super) fn needs(&self, mut columns: BTreeSet<ColumnId>) -> (Vec<usize>, BTreeSet<ColumnId>) {
        let mut needed = Vec::new();
        // A subquery can only use those that were bound before it.
        for (position, subquery) in self.subqueries.iter().enumerate().rev() {
            if subquery.outputs.iter().any(|output| columns.contains(output)) {
                columns.append(&mut subquery.inputs());
                needed.push(position);
            }
        }
        needed.reverse();
        (needed, columns)
    }

    /// Joins to `plan` the subqueries that `exprs` need.
    pub(super) fn attach<'e>(&mut self, mut plan: Plan, exprs: impl IntoIterator<Item = &'e Expr>) -> Result<Plan> {
        if self.subqueries.is_empty() {
            return Ok(plan);
        }
        let (needed, _) = self.needs(exprs.into_iter().flat_map(Expr::columns).collect());
        for (removed, position) in needed.into_iter().enumerate() {
            let Subquery { kind, plan: right, guard, .. } = self.subqueries.remove(position - removed);
            let mut conditions = Vec::new();
            if let Some((column, guard)) = guard {
                conditions.extend((kind == JoinKind::Single).then(|| Expr::column(column, DataType::Boolean)));
                plan = plan.extend(vec![(column, guard)]);
                self.count_operations(plan.columns().len())?;
            }
            plan = join(kind, plan, right, conditions)?;
        }
        Ok(plan)
    }

    /// The rows of `plan` that pass `conditions`. Those without subqueries come first, and each subquery is joined only
    /// to the rows that have passed the conditions before it.
    pub(super) fn filter(&mut self, plan: Plan, conditions: Vec<Expr>) -> Result<Plan> {
        let (later, first): (Vec<_>, Vec<_>) = conditions.into_iter().partition(|term| self.has_subquery(term));
        let mut plan = plan.filter(first);
        for condition in later {
            plan = self.attach(plan, [&condition])?.filter(vec![condition]);
        }
        Ok(plan)
    }

    pub(super) fn has_subquery(&self, expr: &Expr) -> bool {
        let waits = |id| self.subqueries.iter().any(|subquery| subquery.outputs.contains(&id));
        !self.subqueries.is_empty() && expr.any(&|node| node.as_column().is_some_and(waits))
    }
}

pub(super) fn fields(plan: &Plan, width: usize) -> Result<Vec<Expr>> {
    match plan.columns() {
        columns if columns.len() == width => Ok(columns.iter().map(|var| var.expr()).collect()),
        _ if width == 1 => Err(Error::invalid("subquery must return only one column")),
        columns => Err(Error::invalid(format!("subquery must return {width} columns, not {}", columns.len()))),
    }
}

/// Never NULL, so that in an `AND` it protects the terms after it.
fn holds((operand, reached): &Guard) -> Result<Expr> {
    let is = |op, value| Expr::compare(op, operand.clone(), Expr::boolean(value));
    match reached {
        Reached::True => is(CompareOp::NotDistinct, true),
        Reached::NotTrue => is(CompareOp::Distinct, true),
        Reached::NotFalse => is(CompareOp::Distinct, false),
        Reached::Null => Ok(operand.clone().is_null()),
    }
}

/// Makes the parts of `expr` that can fail NULL where `reached` is false, and says whether there are any. A comparison
/// stays one, so that it can still be the key of a join.
fn guard_failures(expr: &mut Expr, reached: &Expr) -> bool {
    if matches!(expr.op, Op::And | Op::Or | Op::Not | Op::Compare(_)) {
        return expr.args.iter_mut().fold(false, |any, arg| guard_failures(arg, reached) | any);
    }
    let can_fail = expr.can_fail() && expr.clone().fold().can_fail();
    if can_fail {
        let (data_type, null) = (expr.data_type, Expr::null(expr.data_type));
        *expr = Expr { op: Op::Case, args: vec![reached.clone(), mem::replace(expr, null.clone()), null], data_type };
    }
    can_fail
}

fn has_one_row_at_most(plan: &Plan) -> bool {
    match plan {
        Plan::Aggregate { keys, .. } => keys.is_empty(),
        Plan::Values { rows, .. } => rows.len() <= 1,
        Plan::Limit { count: Some(count), .. } if *count == Expr::bigint(1) => true,
        Plan::Project { input, .. } | Plan::Filter { input, .. } | Plan::Sort { input, .. } => {
            has_one_row_at_most(input)
        }
        _ => false,
    }
}
