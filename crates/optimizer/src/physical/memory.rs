//! Works out which operators are live together, and divides the budget among them.
//!
//! An operator claims its share when it starts to fill, and holds it until its last row is out. So a join is live with
//! its build side's last pipeline, then with everything under its probe side, and with whatever consumes its rows.
//! Each node is given the demands of those that claim after it; the executor divides by the same rule as they do.
//! Most have claimed once their subtree is open. Those under a union or a recursion start only while its rows are read.

use tuff_types::Bytes;

use super::node::{Node, Operation};
use crate::cost::memory::share;
use crate::cost::{self, partition::FUDGE};
use crate::{AggregateAlgorithm, JoinAlgorithm, Options};

/// Even an operator that expects next to nothing asks for one part in this many, as the estimate may be wrong.
const LEAST_PART: usize = 48;
/// The readers of a file hold a page or more of each column.
const FILE_READERS: Bytes = Bytes::mib(32);

pub(super) fn divide(root: &mut Node, options: &Options) {
    demand(root, &[], options);
    assign(root, options.memory, options);
}

/// The demands of a subtree's operators.
#[derive(Clone, Default)]
struct Live {
    /// Of those that stay live while its rows are read.
    streaming: Vec<Bytes>,
    /// Of those that are live at its hungriest moment.
    peak: Vec<Bytes>,
    /// Of those that have yet to claim when it is open.
    deferred: Vec<Bytes>,
}

impl Live {
    fn combine(self, other: Live, by: fn(Vec<Bytes>, Vec<Bytes>) -> Vec<Bytes>) -> Live {
        Live {
            streaming: by(self.streaming, other.streaming),
            peak: by(self.peak, other.peak),
            deferred: by(self.deferred, other.deferred),
        }
    }
}

fn both(a: Vec<Bytes>, b: Vec<Bytes>) -> Vec<Bytes> {
    [a, b].concat()
}

/// Whether child number `at` is opened late: while the node's rows are read, or after a team has claimed its share.
fn is_deferred(node: &Node, at: usize) -> bool {
    matches!((&node.operation, at), (Operation::Union, _) | (Operation::Recursive { .. } | Operation::Team(_), 1..))
}

/// What the node could use, if it keeps anything.
fn own_demand(node: &Node, options: &Options) -> Option<Bytes> {
    let bytes = match &node.operation {
        Operation::Join(join) if join.algorithm == JoinAlgorithm::SortMerge => {
            cost::join::footprint(join.expected.build) * join.expected.hot.0.first().map_or(0.0, |key| key.0)
        }
        Operation::Join(join) => cost::join::footprint(join.expected.build),
        Operation::Aggregate(aggregate) if aggregate.expected.sorted || aggregate.keys.is_empty() => 0.0,
        Operation::Aggregate(aggregate) if aggregate.algorithm == AggregateAlgorithm::Sort => {
            (2.0 + options.threads as f64) * aggregate.expected.footprint()
        }
        Operation::Aggregate(aggregate) => aggregate.expected.footprint() * (options.threads as f64 + 1.0),
        Operation::Sort(sort) => cost::sort::footprint(sort.kept(options.threads)),
        Operation::Window(window) => window.partition_size.bytes(),
        Operation::With(_) => node.children[0].size.bytes(),
        Operation::Recursive { .. } => 2.0 * node.size.bytes(),
        Operation::Team(team) => team.expected.demand(),
        Operation::Scan(scan) if scan.table.is_file() => FILE_READERS.0 as f64,
        _ => return None,
    };
    // No operator gets more than the whole, so larger demands are all alike.
    Some(Bytes((bytes * FUDGE) as usize).clamp(Bytes(options.memory.0 / LEAST_PART), options.memory))
}

fn larger(a: Vec<Bytes>, b: Vec<Bytes>) -> Vec<Bytes> {
    if a.iter().copied().sum::<Bytes>() >= b.iter().copied().sum() { a } else { b }
}

/// The children that are consumed whole when the node opens, and those that stay open while its rows are read.
fn roles(node: &Node) -> (Vec<usize>, Vec<usize>) {
    let all = 0..node.children.len();
    match &node.operation {
        Operation::Join(join) if join.algorithm != JoinAlgorithm::SortMerge => {
            (vec![join.build as usize], vec![join.build.other() as usize])
        }
        Operation::Join(join) => (Vec::new(), vec![join.build as usize, join.build.other() as usize]),
        Operation::Aggregate(aggregate) if !aggregate.expected.sorted => (vec![0], Vec::new()),
        Operation::Sort(_) => (vec![0], Vec::new()),
        Operation::With(_) => (vec![0], vec![1]),
        Operation::Team(_) => (all.skip(1).collect(), Vec::new()),
        _ => (Vec::new(), all.collect()),
    }
}

/// `above` are the demands of those that claim once this subtree is open.
fn demand(node: &mut Node, above: &[Bytes], options: &Options) -> Live {
    let own: Vec<Bytes> = own_demand(node, options).into_iter().collect();
    let (consumed, streamed) = roles(node);
    let (mut peak, mut while_filling) = (own.clone(), Vec::new());
    for at in &consumed {
        let deferred = is_deferred(node, *at);
        let child = demand(&mut node.children[*at], if deferred { &[] } else { &own }, options);
        while_filling = larger(while_filling, if deferred { child.peak.clone() } else { child.deferred });
        peak = larger(larger(peak, child.peak), both(own.clone(), child.streaming));
    }

    // A node that consumes nothing claims after its children have opened, unless it runs them anew for each round.
    let claims_first = !consumed.is_empty() || matches!(node.operation, Operation::Recursive { .. });
    let side_by_side = matches!(node.operation, Operation::Join(_));
    let mut below = Live::default();
    for &at in streamed.iter().rev() {
        let later =
            [above, if claims_first { &[] } else { &own }, if side_by_side { &below.peak } else { &[] }].concat();
        let deferred = is_deferred(node, at);
        let mut child = demand(&mut node.children[at], if deferred { &[] } else { &later }, options);
        if deferred {
            child.deferred = child.peak.clone();
        }
        below = below.combine(child, if side_by_side { both } else { larger });
    }
    if matches!(node.operation, Operation::Team(_)) {
        demand(&mut node.children[0], &[], options);
    }

    node.demand.own = own.first().copied().unwrap_or_default();
    node.demand.later = match claims_first {
        true => larger(larger([above, &below.streaming].concat(), below.peak.clone()), while_filling),
        false if own.is_empty() && !is_deferred(node, 0) => Vec::new(),
        false if own.is_empty() => above.to_vec(),
        false => [above, &below.deferred].concat(),
    };
    Live { streaming: both(own.clone(), below.streaming), peak: larger(peak, both(own, below.peak)), ..below }
}

/// Plays the claims through with the estimates. Gives what the subtree holds while its rows are read.
fn assign(node: &mut Node, available: Bytes, options: &Options) -> Bytes {
    let (consumed, streamed) = roles(node);
    let less = |held: Bytes| Bytes(available.0.saturating_sub(held.0));
    let mut held = Bytes(0);
    if consumed.is_empty() {
        for at in streamed.iter().copied() {
            let side_by_side = matches!(node.operation, Operation::Join(_));
            let left = match is_deferred(node, at) {
                true => share(available, available, &node.demand.later),
                false if side_by_side => less(held),
                false => available,
            };
            let child = assign(&mut node.children[at], left, options);
            held = if side_by_side { held + child } else { held.max(child) };
        }
    }
    let filling =
        consumed.iter().map(|&at| assign(&mut node.children[at], available, options)).max().unwrap_or_default();
    if node.demand.own == Bytes(0) {
        return held;
    }
    node.share = share(less(held), node.demand.own, &node.demand.later).min(less(filling));
    held += node.share.min(node.demand.own);
    if matches!(node.operation, Operation::Team(_)) {
        assign(&mut node.children[0], Bytes(node.share.0 / options.threads), options);
    } else if !consumed.is_empty() {
        held += streamed.iter().map(|&at| assign(&mut node.children[at], less(held), options)).sum();
    }
    held
}
