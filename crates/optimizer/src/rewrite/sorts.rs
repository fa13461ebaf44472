//! Drops a sort whose order nothing can see.
//!
//! ```text
//! Aggregate sum(x)             Aggregate sum(x)
//!   Sort x              =>       Scan t
//!     Scan t
//! ```
//!
//! The order is seen by the result and by `LIMIT`. It is also kept for `string_agg` and for a window that have no order
//! of their own: SQL promises nothing there, but people rely on it.

use std::mem;

use tuff_plan::Plan;

use super::properties::is_one_row;

pub fn drop_needless_sorts(plan: Plan) -> Plan {
    walk(plan, true)
}

fn walk(mut plan: Plan, seen: bool) -> Plan {
    let seen_below = match &mut plan {
        Plan::Sort { input, keys } => {
            keys.retain(|key| key.expr.as_literal().is_none());
            if !seen || keys.is_empty() || is_one_row(input) {
                return walk(mem::take(input), seen);
            }
            false
        }
        Plan::Join { .. } => false,
        Plan::Limit { .. } => true,
        Plan::Window { order, .. } => order.is_empty(),
        Plan::Aggregate { aggregates, .. } => {
            aggregates.iter().any(|(_, call)| call.function.depends_on_order() && call.order.is_empty())
        }
        Plan::With { definition, body, .. } => {
            **definition = walk(mem::take(definition), true);
            **body = walk(mem::take(body), seen);
            return plan;
        }
        _ => seen,
    };
    plan.map_children(|input| walk(input, seen_below))
}
