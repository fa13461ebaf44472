//! Turns a dependent join into a plain one, so that no subquery runs once for each outer row.
//!
//! ```text
//! Join dependent single                      Project h.*, coalesce(n, 0)
//!   Scan hive h                                Join left i.hive = h.id
//!   Aggregate count(*)                 =>        Scan hive h
//!     Filter i.hive = h.id                       Aggregate count(*) AS n by i.hive
//!       Scan inspection i                          Scan inspection i
//! ```
//!
//! The conditions that use outer columns are lifted out of the subquery and become those of the join (see `lift`).
//! Where they cannot be, the subquery is joined with the *domain*, the distinct values of the outer columns, as in
//! Neumann and Kemper's "Unnesting Arbitrary Queries". They push the domain down from the top and then try to remove
//! it; here it is brought in from below, and only where it is needed. The left input is then computed once, as a common
//! table expression that both the join and the domain read.
//!
//! Inner subqueries go first. To them a column from further out is a constant, which stays for a later turn.

mod domain;
mod lift;

use std::mem;

use tuff_expr::{Expr, Op};
use tuff_plan::{ColumnIds, JoinKind, Plan};

use super::properties::is_one_row;
use super::scalar::Definitions;
use super::tree::exactly;
use domain::Outer;

pub fn decorrelate(plan: Plan, ids: &mut ColumnIds) -> Plan {
    let Plan::Join { dependent: true, .. } = plan else { return plan };
    let columns = plan.columns();
    let Plan::Join { kind, left, right, conditions, .. } = without_select_list(plan) else {
        unreachable!("a join stays one")
    };
    let one_row = matches!(kind, JoinKind::Single | JoinKind::Left) && conditions.is_empty() && is_one_row(&right);
    let plan = if kind == JoinKind::Inner || one_row {
        cross(*left, *right, ids).filter(conditions)
    } else {
        Outer::around(*left, ids, |outer, left| {
            let lifted = outer.lift(*right);
            left.join(kind, lifted.plan, [lifted.conditions, conditions].concat())
        })
    };
    exactly(plan, &columns)
}

/// Each row of `left` with each of its rows of `right`. What works on one row at a time can as well be done afterwards.
fn cross(left: Plan, right: Plan, ids: &mut ColumnIds) -> Plan {
    match right {
        _ if right.is_unit() => left,
        Plan::Project { input, columns } => {
            let passed: Vec<_> = left.columns().iter().map(|var| var.passed()).collect();
            cross(left, *input, ids).project([passed, columns].concat())
        }
        Plan::Filter { .. } | Plan::Series { .. } => {
            let mut left = Some(left);
            right.map_children(|input| cross(left.take().expect("one input"), input, ids))
        }
        _ => Outer::around(left, ids, |outer, left| match right {
            Plan::Aggregate { ref keys, .. } if keys.is_empty() && outer.is_used_in(&right) => {
                let groups = outer.lift_groups(right);
                outer.with_empty_groups(left, groups)
            }
            _ => {
                let lifted = outer.lift(right);
                left.join(JoinKind::Inner, lifted.plan, lifted.conditions)
            }
        }),
    }
}

/// For `EXISTS` and `IN`, neither the select list nor the order nor the number of the right rows matters.
fn without_select_list(mut join: Plan) -> Plan {
    loop {
        let is_foldable = can_fold_select_list(&join);
        let Plan::Join { kind, right, conditions, .. } = &mut join else { return join };
        let tests_nothing = conditions.is_empty() && kind.test().is_none();
        let keeps_a_row = |count: &Expr| matches!(&count.op, Op::Literal(count) if count.as_int() > Some(0));
        let (input, columns) = match &mut **right {
            _ if kind.outputs_right() => return join,
            Plan::Project { input, columns } if is_foldable => (input, mem::take(columns)),
            Plan::Sort { input, .. } => (input, Vec::new()),
            Plan::Limit { input, count: Some(count), offset: None } if tests_nothing && keeps_a_row(count) => {
                (input, Vec::new())
            }
            _ => return join,
        };
        **right = mem::take(input);
        let definitions = Definitions::new(&columns);
        join.exprs_mut().into_iter().for_each(|expr| definitions.apply(expr));
    }
}

/// Whether the right input is a projection that can be written into the join's own expressions.
fn can_fold_select_list(join: &Plan) -> bool {
    let Plan::Project { columns, .. } = join.children()[1] else { return false };
    let definitions = Definitions::new(columns);
    !columns.iter().any(|column| column.1.is_volatile())
        && join.exprs().into_iter().all(|expr| definitions.stays_small(expr))
}
