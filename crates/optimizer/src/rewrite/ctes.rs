//! Puts the definition of a common table expression in place of its readers, unless sharing it pays.
//!
//! ```text
//! With t = Scan sale                Join
//!   Join                      =>      Scan sale
//!     CteScan t                       Scan sale
//!     CteScan t
//! ```
//!
//! A copy takes its own reader's filters and sieves, and nothing is spooled. So a definition is copied if it has one
//! reader, or if it only streams rows and gives about as many as it reads. One that groups, sorts or gives few rows is
//! computed once; and so is one that could give other rows the second time, through `random()` or `LIMIT`.

use std::mem;

use tuff_plan::{ColumnIds, CteId, Plan};

use super::tree::is_volatile;
use crate::estimate::Estimator;

/// Spooling a row and reading it back costs about as much as scanning this many.
const SPOOLING: f64 = 4.0;

/// Copies of copies grow exponentially, so they may add only this many nodes.
const MOST_NODES: usize = 200;

/// Inlines only what has one reader. This needs no estimate, so it can be done before conditions are in their places.
pub fn inline_if_read_once(plan: Plan, ids: &mut ColumnIds) -> Plan {
    inline_if(plan, ids, |_, _| false)
}

pub fn inline_if_cheap(plan: Plan, ids: &mut ColumnIds) -> Plan {
    inline_if(plan, ids, |definition, readers| {
        let streams = |node: &Plan| {
            use Plan::*;
            matches!(node, Scan { .. } | Values { .. } | Filter { .. } | Project { .. } | Union { .. } | Join { .. })
        };
        if !definition.nodes().all(streams) || definition.nodes().count() * readers > MOST_NODES {
            return false;
        }
        let scanned =
            definition.nodes().map(|node| if let Plan::Scan { table, .. } = node { table.rows().0 } else { 0.0 });
        !is_volatile(definition) && Estimator::default().plan(definition).rows.0 * SPOOLING >= scanned.sum()
    })
}

fn inline_if(mut plan: Plan, ids: &mut ColumnIds, is_cheap: impl Fn(&Plan, usize) -> bool) -> Plan {
    let Plan::With { id, definition, body } = &mut plan else { return plan };
    let readers = readers(*id, body);
    if readers > 1 && !is_cheap(definition, readers) {
        return plan;
    }
    body.visit_mut(&mut |node| match node {
        Plan::CteScan { id: read, columns } if read == id => {
            let copy =
                if readers == 1 { mem::take(&mut **definition) } else { (**definition).clone().with_new_ids(ids) };
            let defined = copy.columns();
            *node = copy.project(columns.iter().map(|(at, var)| (var.id, defined[*at].expr())).collect());
        }
        _ => {}
    });
    mem::take(body)
}

/// A reader in the step of a recursive query counts twice, since it reads in every round.
fn readers(id: CteId, plan: &Plan) -> usize {
    let scans =
        |plan: &Plan| plan.nodes().filter(|node| matches!(node, Plan::CteScan { id: read, .. } if *read == id)).count();
    let in_steps = plan.nodes().map(|node| if let Plan::Recursive { step, .. } = node { scans(step) } else { 0 });
    scans(plan) + in_steps.sum::<usize>()
}
