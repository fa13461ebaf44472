//! Drops the work that an input without rows makes needless. Such inputs come from conditions that fold to false, as
//! when a filter on a constant column reaches the other branches of a union.
//!
//! ```text
//! Union                      Project
//!   Join inner         =>      Scan c
//!     Scan a
//!     Values (no rows)
//!   Scan c
//! ```
//!
//! Not a grouping without keys, which makes a row of no input, nor a right or full join, which keeps the other side.

use std::mem;

use tuff_expr::Expr;
use tuff_plan::{JoinKind, Plan};

use super::tree::renamed;

pub fn is_empty(plan: &Plan) -> bool {
    matches!(plan, Plan::Values { rows, .. } if rows.is_empty())
}

pub fn drop_empty(mut plan: Plan) -> Plan {
    let empty = match &mut plan {
        Plan::Filter { input, .. }
        | Plan::Project { input, .. }
        | Plan::Series { input, .. }
        | Plan::Window { input, .. }
        | Plan::Sort { input, .. }
        | Plan::With { body: input, .. } => is_empty(input),
        Plan::Aggregate { input, keys, .. } => !keys.is_empty() && is_empty(input),
        Plan::Union { inputs, columns } => {
            inputs.retain(|input| !is_empty(input));
            if let [only] = &mut inputs[..] {
                return renamed(mem::take(only), columns);
            }
            inputs.is_empty()
        }
        Plan::Join { kind: JoinKind::Right | JoinKind::Full, .. } => false,
        Plan::Join { left, .. } if is_empty(left) => true,
        Plan::Join { kind, left, right, .. } if is_empty(right) => {
            let added = match kind {
                JoinKind::Inner | JoinKind::Semi => return Plan::empty(plan.columns()),
                JoinKind::Mark { mark, .. } => vec![(*mark, Expr::boolean(false))],
                JoinKind::Anti | JoinKind::NullAwareAnti { .. } => return mem::take(left),
                _ => right.columns().iter().map(|var| (var.id, Expr::null(var.data_type))).collect(),
            };
            return mem::take(&mut **left).extend(added);
        }
        _ => false,
    };
    if empty { Plan::empty(plan.columns()) } else { plan }
}
