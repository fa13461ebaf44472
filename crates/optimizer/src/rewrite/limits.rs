//! Moves a limit below projections, where it meets the sort that it can be fused with.
//!
//! ```text
//! Limit 10                   Project upper(name)
//!   Project upper(name)  =>    Limit 10
//!     Sort total                 Sort total
//! ```
//!
//! Sound because a projection gives one row for each that it gets, in order. Not below a filter, which does not.

use std::mem;

use tuff_plan::Plan;

pub fn push_limit(mut plan: Plan) -> Plan {
    let Plan::Limit { input, .. } = &mut plan else { return plan };
    let (Plan::Project { input: below, .. } | Plan::With { body: below, .. }) = &mut **input else { return plan };
    let below = mem::take(&mut **below);
    let mut above = mem::replace(&mut **input, below);
    *above.children_mut().pop().expect("the input that was taken") = push_limit(plan);
    above
}
