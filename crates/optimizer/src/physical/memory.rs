//! Works out which operators are live together, and divides the budget among them.
//!
//! An operator claims its share when it starts to fill, and holds it until its last row is out. So a join is live with
//! its build side's last pipeline, then with everything under its probe side, and with whatever consumes its rows.
//! Each node is given the demands of those that claim after it; the executor divides by the same rule as they do.

use tuff_types::Bytes;

use super::node::{Node, Operation};
use crate::cost::memory::share;
use crate::cost::{self, partition::FUDGE};
use crate::{AggregateAlgorithm, JoinAlgorithm, Options};

/// Even an operator that expects next to nothing asks for this, as the estimate may be wrong.
const LEAST_DEMAND: Bytes = Bytes::kib(128);
/// The readers of a file hold a page or more of each column.
const FILE_READERS: Bytes = Bytes::mib(32);

pub(super) fn divide(root: &mut Node, options: &Options) {
    demand(root, &[], options);
    assign(root, options.memory, options);
}

/// The demands of a subtree's operators: those that stay live while its rows are read, and those that are live at its
/// hungriest moment.
#[derive(Clone, Default)]
struct Live {
    streaming: Vec<Bytes>,
    peak: Vec<Bytes>,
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
            cost::aggregate::COMBINED_PART as f64 * aggregate.expected.footprint()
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
    Some(Bytes((bytes * FUDGE) as usize).clamp(LEAST_DEMAND.min(options.memory), options.memory))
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

/// `above` are the demands of those that will claim while this subtree's rows are read.
fn demand(node: &mut Node, above: &[Bytes], options: &Options) -> Live {
    let own: Vec<Bytes> = own_demand(node, options).into_iter().collect();
    let (consumed, streamed) = roles(node);
    let mut live = Live { streaming: own.clone(), peak: own.clone() };
    for at in &consumed {
        let child = demand(&mut node.children[*at], &own, options);
        live.peak = larger(larger(live.peak, child.peak), [own.clone(), child.streaming].concat());
    }

    // A node that consumes nothing claims after its children have opened, unless it runs them anew for each round.
    let claims_first = !consumed.is_empty() || matches!(node.operation, Operation::Recursive { .. });
    let side_by_side = matches!(node.operation, Operation::Join(_));
    let mut below = Live::default();
    for &at in streamed.iter().rev() {
        let later =
            [above, if claims_first { &[] } else { &own }, if side_by_side { &below.peak } else { &[] }].concat();
        let child = demand(&mut node.children[at], &later, options);
        below = match side_by_side {
            true => {
                Live { streaming: [below.streaming, child.streaming].concat(), peak: [below.peak, child.peak].concat() }
            }
            false => Live { streaming: larger(below.streaming, child.streaming), peak: larger(below.peak, child.peak) },
        };
    }
    if matches!(node.operation, Operation::Team(_)) {
        demand(&mut node.children[0], &[], options);
    }

    node.demand.own = own.first().copied().unwrap_or_default();
    node.demand.later = match claims_first {
        _ if own.is_empty() => Vec::new(),
        true => larger([above, &below.streaming].concat(), below.peak.clone()),
        false => above.to_vec(),
    };
    Live { streaming: [live.streaming, below.streaming].concat(), peak: larger(live.peak, [own, below.peak].concat()) }
}

/// Plays the claims through with the estimates. Gives what the subtree holds while its rows are read.
fn assign(node: &mut Node, available: Bytes, options: &Options) -> Bytes {
    let (consumed, streamed) = roles(node);
    let less = |held: Bytes| Bytes(available.0.saturating_sub(held.0));
    let mut held = Bytes(0);
    if consumed.is_empty() {
        for at in streamed.iter().copied() {
            let side_by_side = matches!(node.operation, Operation::Join(_));
            let child = assign(&mut node.children[at], if side_by_side { less(held) } else { available }, options);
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
