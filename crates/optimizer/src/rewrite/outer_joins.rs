//! Makes an outer join inner where a condition above it drops the rows that it pads with NULLs.
//!
//! ```text
//! Filter kilos > 50              Filter kilos > 50
//!   Join left              =>      Join inner
//!     Scan plot                      Scan plot
//!     Scan harvest [kilos]           Scan harvest [kilos]
//! ```
//!
//! Not for `kilos IS NULL` or `coalesce(kilos, 0) < 10`, which a padded row passes. A full join loses its sides one at
//! a time, and a right join is turned round, so that later rules meet only left ones.

use std::mem;

use tuff_expr::Expr;
use tuff_plan::{JoinKind, Plan};

use super::scalar::{Definitions, uses};
use super::simplify::rejects_nulls;
use super::tree::{map_inputs, outputs};

pub fn simplify_outer_joins(plan: Plan) -> Plan {
    walk(plan, Vec::new())
}

/// A row of `plan` that fails one of `above` has no effect on the result.
fn walk(mut plan: Plan, mut above: Vec<Expr>) -> Plan {
    match &mut plan {
        Plan::Filter { conditions, .. } => above.extend(conditions.iter().cloned()),
        Plan::Sort { .. } | Plan::Series { .. } => {}
        Plan::Project { columns: defined, .. } | Plan::Aggregate { keys: defined, .. } => {
            let definitions = Definitions::new(defined);
            above = above.iter().filter_map(|condition| definitions.expand(condition)).collect();
        }
        Plan::Join { kind, left, right, conditions, .. } => {
            if *kind == JoinKind::Right {
                mem::swap(left, right);
                *kind = JoinKind::Left;
            }
            let rejects = |side: &Plan| {
                let columns = outputs(side);
                above.iter().any(|condition| rejects_nulls(condition, &columns))
            };
            if *kind == JoinKind::Full && rejects(right) {
                mem::swap(left, right);
            }
            if *kind == JoinKind::Full && rejects(left) {
                *kind = JoinKind::Left;
            }
            if *kind == JoinKind::Left && rejects(right) {
                *kind = JoinKind::Inner;
            }
            // Taking a row from a padded side may leave its partner padded, so only the join's own conditions count there.
            let (own, both) = (&conditions[..], [&above[..], conditions].concat());
            let (for_left, for_right) = match kind {
                JoinKind::Inner => (&both[..], &both[..]),
                JoinKind::Semi => (&both[..], own),
                JoinKind::Full => (&[][..], &[][..]),
                _ => (&above[..], own),
            };
            for (side, conditions) in [(left, for_left), (right, for_right)] {
                let columns = outputs(side);
                let relevant = conditions.iter().filter(|condition| uses(condition, &columns)).cloned().collect();
                **side = walk(mem::take(side), relevant);
            }
            return plan;
        }
        _ => above.clear(),
    }
    map_inputs(plan, |input| walk(input, mem::take(&mut above)))
}
