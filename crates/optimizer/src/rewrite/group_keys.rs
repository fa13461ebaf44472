//! Drops the group keys that the others determine, which then need not be hashed or compared.
//!
//! ```text
//! Aggregate sum(o.total) by c.id, c.name        Aggregate sum(o.total), first(c.name) by c.id
//!   Join inner                             =>     Join inner
//!     Scan customer c   (id is unique)              Scan customer c
//!     Scan orders o                                 Scan orders o
//! ```
//!
//! A `DISTINCT` over rows that are already distinct goes altogether. A `UNIQUE` column that may be NULL determines
//! nothing, since all its NULLs make one group.

use std::mem;

use tuff_expr::{AggregateCall, AggregateFunction, ColumnId};
use tuff_plan::{JoinKind, Plan};

use super::properties::{Nulls, is_unique};
use super::tree::outputs;

pub fn drop_determined_keys(mut plan: Plan) -> Plan {
    let Plan::Aggregate { input, keys, aggregates } = &mut plan else { return plan };
    let columns: Vec<_> = keys.iter().filter_map(|key| key.1.as_column()).collect();
    if aggregates.is_empty() && !keys.is_empty() && is_unique(input, &columns, Nulls::Equal) {
        return mem::take(&mut **input).project(mem::take(keys));
    }
    let mut determined = Vec::new();
    find_determined(input, &columns, &mut determined);
    for (id, key) in keys.extract_if(.., |key| key.1.as_column().is_some_and(|id| determined.contains(&id))) {
        let data_type = key.data_type;
        aggregates.push((id, AggregateCall::new(AggregateFunction::First, vec![key], data_type)));
    }
    plan
}

/// Adds the `keys` that come from an input of the joins in `plan` whose other keys identify its row.
fn find_determined(plan: &Plan, keys: &[ColumnId], determined: &mut Vec<ColumnId>) {
    match plan {
        Plan::Filter { input, .. } => find_determined(input, keys, determined),
        Plan::Join { kind: JoinKind::Right | JoinKind::Full, .. } => {}
        Plan::Join { kind, left, right, .. } => {
            find_determined(left, keys, determined);
            if *kind == JoinKind::Inner {
                find_determined(right, keys, determined);
            }
        }
        _ => {
            let own = outputs(plan);
            let mut kept: Vec<_> = keys.iter().copied().filter(|key| own.contains(key)).collect();
            if kept.len() < 2 || !is_unique(plan, &kept, Nulls::Equal) {
                return;
            }
            for key in kept.clone() {
                let others: Vec<_> = kept.iter().copied().filter(|&other| other != key).collect();
                if !others.is_empty() && is_unique(plan, &others, Nulls::Equal) {
                    determined.push(key);
                    kept = others;
                }
            }
        }
    }
}
