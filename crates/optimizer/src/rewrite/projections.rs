//! Gets projections out of the way: merges those that follow each other, and lifts those that stand between joins, so
//! that the joins of a view or a subquery can be ordered together with the joins around it.
//!
//! ```text
//! Join inner v.k = c.k               Project a.k, a.x * b.y AS z, c.*
//!   Project a.k, a.x * b.y AS z  =>    Join inner a.k = c.k
//!     Join inner a, b                    Join inner a, b
//!   Scan c                               Scan c
//! ```
//!
//! Not from a side that the join pads, since `1 AS one` must be NULL in a padded row. Not if the projection might fail
//! on rows that the joins under it drop, since the joins above it could then come first.

use std::mem;

use ahash::AHashMap;
use tuff_expr::{ColumnId, Expr};
use tuff_plan::{JoinKind, Plan, Var};

use super::scalar::{Definitions, is_risky, is_trivial, visit_columns};

pub fn lift_projections(mut plan: Plan) -> Plan {
    match &plan {
        Plan::Project { .. } | Plan::Aggregate { .. } => _ = absorb(&mut plan, 0, |_, _| true),
        Plan::Filter { .. } => return lift(plan, 1),
        Plan::Join { kind: JoinKind::Inner, .. } => return lift(plan, 2),
        Plan::Join { kind, .. } if !matches!(kind, JoinKind::Right | JoinKind::Full) => return lift(plan, 1),
        _ => {}
    }
    match plan {
        Plan::Project { input, columns } if columns.iter().cloned().eq(input.columns().iter().map(Var::passed)) => {
            *input
        }
        plan => plan,
    }
}

/// Lifts the projections of the first `inputs` inputs.
fn lift(mut plan: Plan, inputs: usize) -> Plan {
    if !plan.children().iter().any(|input| matches!(input, Plan::Project { .. })) {
        return plan;
    }
    let output = plan.columns();
    let between_joins = |input: &Plan, columns: &[(ColumnId, Expr)]| {
        let below = if let Plan::Filter { input, .. } = input { input } else { input };
        matches!(below, Plan::Join { .. }) && !columns.iter().any(|column| is_risky(&column.1))
    };
    let lifted: AHashMap<_, _> = (0..inputs).flat_map(|input| absorb(&mut plan, input, between_joins)).collect();
    if lifted.is_empty() {
        return plan;
    }
    plan.project(
        output.iter().map(|var| (var.id, lifted.get(&var.id).cloned().unwrap_or_else(|| var.expr()))).collect(),
    )
}

/// If an input of `plan` is a projection that is `wanted`, writes its expressions into the node's own, removes it, and
/// returns them.
fn absorb(plan: &mut Plan, input: usize, wanted: impl Fn(&Plan, &[(ColumnId, Expr)]) -> bool) -> Vec<(ColumnId, Expr)> {
    let Plan::Project { input: below, columns } = plan.children()[input] else { return Vec::new() };
    let mut counts: AHashMap<ColumnId, usize> = AHashMap::new();
    plan.exprs().into_iter().for_each(|expr| visit_columns(expr, &mut |var| *counts.entry(var.id).or_default() += 1));
    // Nothing is to be computed twice.
    let fits = |(id, expr): &(ColumnId, Expr)| is_trivial(expr) || (!expr.is_volatile() && counts.get(id) <= Some(&1));
    if !wanted(below, columns) || !columns.iter().all(fits) {
        return Vec::new();
    }
    let child = plan.children_mut().swap_remove(input);
    let Plan::Project { input: below, columns } = mem::take(child) else { unreachable!("matched above") };
    *child = *below;
    let definitions = Definitions::new(&columns);
    plan.exprs_mut().into_iter().for_each(|expr| definitions.apply(expr));
    columns
}
