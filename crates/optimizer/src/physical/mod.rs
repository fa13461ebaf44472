//! The physical plan: which operators run, by which algorithms, and what they are expected to cost.
//!
//! It is made from the rewritten logical plan in six walks, a file each:
//!
//! 1. `lower` gives each node its keys, its build side and its expected sizes;
//! 2. `access` decides which tables are read through an index;
//! 3. `sieves` finds the scans that a join or a top-N can filter while it runs;
//! 4. `memory` divides the budget among the operators that are live together;
//! 5. `choose` prices the algorithms, with `index_join`, and adds or removes sorts by the orders that exist;
//! 6. `teams` partitions once for several operators on one key.

mod access;
mod choose;
mod index_join;
mod lower;
mod lower_join;
mod memory;
mod node;
mod order;
mod sieves;
mod teams;

use tuff_plan::{ColumnIds, Plan};

pub use self::access::{IndexAccess, NextKey};
pub use self::index_join::{IndexJoin, Indexed, Outer};
pub use self::node::{
    Aggregate, Alternative, Band, Join, JoinKey, Keep, Limit, Node, Operation, Scan, Side, SieveId, Sort, SortTerm,
    Team, Window,
};
use crate::{AggregateAlgorithm, JoinAlgorithm, Options};

/// Immutable, so it can be run any number of times.
#[derive(Debug)]
pub struct PhysicalPlan {
    pub root: Node,
    pub names: ColumnIds,
    pub options: Options,
    /// Every [`Node::number`] is below this.
    pub nodes: usize,
}

impl PhysicalPlan {
    /// `plan` has been rewritten.
    pub(crate) fn new(plan: &Plan, ids: &mut ColumnIds, options: &Options) -> PhysicalPlan {
        let mut root = lower::lower(plan, ids);
        access::choose(&mut root, options);
        if options.optimize {
            sieves::place(&mut root);
        }
        memory::divide(&mut root, options);
        let mut root = cheapest(root, options);

        let mut nodes = 0;
        root.visit_mut(&mut |node| {
            node.number = nodes;
            nodes += 1;
        });
        PhysicalPlan { root, names: ids.clone(), options: options.clone(), nodes }
    }
}

/// Merge joins on one key share their sorts, and are chosen with that in view. Hash operators share their partitioning
/// only once they are a team, so a plan with merge joins is held against one that was all hashed.
fn cheapest(root: Node, options: &Options) -> Node {
    let complete = |mut root: Node, choices: &Options| {
        choose::choose(&mut root, choices);
        teams::form(&mut root, options);
        sieves::drop_unfilled(&mut root);
        memory::divide(&mut root, options);
        choose::forecast(&mut root, options);
        root
    };
    let is_join = |node: &Node| matches!(node.operation, Operation::Join(_));
    let unchosen = (teams::are_allowed(options) && root.any(&is_join)).then(|| root.clone());
    let chosen = complete(root, options);

    let merges =
        |node: &Node| matches!(&node.operation, Operation::Join(join) if join.algorithm == JoinAlgorithm::SortMerge);
    let Some(unchosen) = unchosen.filter(|_| chosen.any(&merges)) else { return chosen };
    let (join_algorithm, aggregate_algorithm) = (Some(JoinAlgorithm::HybridHash), Some(AggregateAlgorithm::Hash));
    let hashed = complete(unchosen, &Options { join_algorithm, aggregate_algorithm, ..options.clone() });
    let has_team = hashed.any(&|node| matches!(node.operation, Operation::Team(_)));
    if has_team && hashed.total_cost().ms(options.disk) < chosen.total_cost().ms(options.disk) {
        hashed
    } else {
        chosen
    }
}
