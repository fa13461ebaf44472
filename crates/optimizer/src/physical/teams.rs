//! Forms hash teams: operators on one key that have their inputs partitioned once, and then run a partition at a time.
//!
//! ```text
//! Aggregate by a.k                Team
//!   Join a.k = c.k                  Aggregate by a.k
//!     Join a.k = b.k       =>         Join a.k = c.k
//!       A                               Join a.k = b.k
//!       B                                 partition of A, of B
//!     C                                 partition of C
//!                                   A by a.k, B by b.k, C by c.k
//! ```
//!
//! Sound because rows that meet in any member have equal keys, and so the same partition. No intermediate result is
//! partitioned: this is the N-way hash join. A window or an ordered aggregate with its sort makes a team too, which
//! lets each thread take partitions of its own. A team gives its rows in no order.

use tuff_expr::ColumnId;

use super::choose::own_cost;
use super::node::{Node, Operation, Side, Team};
use crate::cost::{self, Cost};
use crate::{AggregateAlgorithm, JoinAlgorithm, Options};

/// With fewer distinct keys, partitions come out too uneven to divide the memory or the work.
const FEWEST_KEYS: f64 = 24.0;

/// A forced algorithm is to be seen at work as it is.
pub(super) fn are_allowed(options: &Options) -> bool {
    options.optimize && options.join_algorithm.is_none() && options.aggregate_algorithm.is_none()
}

pub(super) fn form(root: &mut Node, options: &Options) {
    if are_allowed(options) {
        walk(root, false, options);
    }
}

fn walk(node: &mut Node, order_matters: bool, options: &Options) {
    let order_matters = order_matters || node.ordered;
    let teams = if order_matters { Vec::new() } else { keys_to_try(node) };
    if let Some(team) = teams.iter().find_map(|keys| team_for(node, keys, options)) {
        *node = team;
        return node.children[1..].iter_mut().for_each(|input| walk(input, false, options));
    }
    let passes_order = matches!(node.operation, Operation::Filter(_) | Operation::Project(_) | Operation::Limit(_));
    node.children.iter_mut().for_each(|child| walk(child, order_matters && passes_order, options));
}

/// All keys of the node's first input together, then each alone.
fn keys_to_try(node: &Node) -> Vec<Vec<ColumnId>> {
    let all: Vec<ColumnId> = match &node.operation {
        Operation::Join(join) => join.keys.iter().map(|key| key.columns[0]).collect(),
        Operation::Aggregate(aggregate) => aggregate.keys.clone(),
        Operation::Window(window) => window.partition.clone(),
        _ => Vec::new(),
    };
    let is_sorted = node.children.first().is_some_and(|input| input.ordered);
    let alone = all.iter().filter(|_| all.len() > 1 && !is_sorted).map(|&key| vec![key]);
    alone.chain([all.clone()]).rev().filter(|keys| !keys.is_empty()).collect()
}

/// If the node can be a member of a team on `keys`, columns of its input on `side`: the keys of each child.
fn child_keys(node: &Node, side: Side, keys: &[ColumnId]) -> Option<Vec<Vec<ColumnId>>> {
    let all_in = |own: &[ColumnId]| keys.iter().all(|key| own.contains(key)).then(|| vec![keys.to_vec()]);
    let is_sorted_below = || matches!(&node.children[0].operation, Operation::Sort(sort) if sort.limit.is_none());
    match &node.operation {
        Operation::Join(join) if matches!(join.algorithm, JoinAlgorithm::HybridHash | JoinAlgorithm::GraceHash) => {
            let partners = keys.iter().map(|&key| join.partner(side, key)).collect::<Option<_>>()?;
            Some(if side == Side::Left { vec![keys.to_vec(), partners] } else { vec![partners, keys.to_vec()] })
        }
        Operation::Aggregate(aggregate) if aggregate.algorithm == AggregateAlgorithm::Hash => all_in(&aggregate.keys),
        Operation::Aggregate(aggregate) if !aggregate.within.is_empty() && is_sorted_below() => all_in(&aggregate.keys),
        Operation::Window(window) if is_sorted_below() => all_in(&window.partition),
        Operation::Sort(sort) if node.ordered && sort.limit.is_none() => Some(vec![keys.to_vec()]),
        _ => None,
    }
}

/// The same for `keys` that are columns of the node's output. Filters and projections join if a member is below them.
fn child_keys_from_above(node: &Node, keys: &[ColumnId]) -> Option<Vec<Vec<ColumnId>>> {
    let copied = || keys.iter().map(|&key| node.source(key)).collect::<Option<Vec<_>>>();
    match &node.operation {
        Operation::Filter(_) | Operation::Project(_) => {
            copied().filter(|below| child_keys_from_above(&node.children[0], below).is_some()).map(|below| vec![below])
        }
        Operation::Join(join) => {
            let side = if node.children[0].position(keys[0]).is_some() { Side::Left } else { Side::Right };
            // A padded row has NULL for this side's key, in whichever partition its other half was.
            child_keys(node, side, keys).filter(|_| !join.keep(side.other()).needs_unmatched())
        }
        // One that needs no partitions is left below the team, which then has its groups to move and not its rows.
        Operation::Aggregate(aggregate)
            if aggregate.within.is_empty() && aggregate.expected.footprint() <= node.share.0 as f64 =>
        {
            None
        }
        Operation::Aggregate(aggregate) => {
            let below = keys.iter().map(|&key| aggregate.keys.get(node.position(key)?).copied());
            child_keys(node, Side::Left, &below.collect::<Option<Vec<_>>>()?)
        }
        Operation::Window(_) | Operation::Sort(_) => child_keys(node, Side::Left, &copied()?),
        _ => None,
    }
}

/// Replaces each subtree under the members by a `TeamInput`, and gives those subtrees with their keys.
fn cut(member: &mut Node, keys: Vec<Vec<ColumnId>>, inputs: &mut Vec<(Node, Vec<ColumnId>)>) {
    for (child, keys) in member.children.iter_mut().zip(keys) {
        match child_keys_from_above(child, &keys) {
            Some(below) => cut(child, below, inputs),
            None => {
                let stand_in =
                    Node::new(Operation::TeamInput(inputs.len()), Vec::new(), child.columns.clone(), child.size);
                inputs.push((std::mem::replace(child, stand_in), keys));
            }
        }
    }
}

/// The team that `top` would lead, if it costs less than its members do apart.
fn team_for(top: &Node, keys: &[ColumnId], options: &Options) -> Option<Node> {
    let below = child_keys(top, Side::Left, keys)?;
    top.children.iter().zip(&below).find(|(child, keys)| child_keys_from_above(child, keys).is_some())?;
    let (mut body, mut inputs) = (top.clone(), Vec::new());
    cut(&mut body, below, &mut inputs);

    let (mut apart, mut footprint, mut share) = (Cost::default(), 0.0, top.share);
    let mut most_keys = f64::INFINITY;
    body.visit_mut(&mut |member| {
        most_keys = most_keys.min(match &member.operation {
            Operation::Aggregate(aggregate) => aggregate.expected.groups.rows,
            Operation::Window(window) => member.size.rows / window.partition_size.rows,
            _ => f64::INFINITY,
        });
        footprint += match &mut member.operation {
            Operation::Join(join) => cost::join::footprint(join.expected.build),
            Operation::Aggregate(aggregate) if !aggregate.expected.sorted => aggregate.expected.footprint(),
            Operation::Sort(sort) => cost::sort::footprint(sort.expected.input),
            _ => 0.0,
        };
        share = share.max(member.share);
        apart += own_cost(member, 1.0, options.room(member.share), options);
        // A member's inputs are read before it has seen any key.
        if let Operation::Join(join) = &mut member.operation {
            join.keys.iter_mut().for_each(|key| key.sieve = None);
            join.expected.sieved = 1.0;
        }
    });
    if most_keys < FEWEST_KEYS {
        return None;
    }
    let expected = cost::team::Team { inputs: inputs.iter().map(|(input, _)| input.size).collect(), footprint };
    let (count, room) = expected.members_room(options.room(share));
    let mut together = expected.best(options.room(share)).1;
    let workers = expected.best(options.room(share)).0.workers;
    body.visit_mut(&mut |member| together += own_cost(member, 1.0 / count, room, options).shared_by(workers) * count);
    if together.ms(options.disk) + cost::team::OVERHEAD_MS * count >= apart.ms(options.disk) {
        return None;
    }
    let (inputs, keys): (Vec<_>, _) = inputs.into_iter().unzip();
    let team = Operation::Team(Box::new(Team { keys, expected }));
    Some(Node::new(team, [body].into_iter().chain(inputs).collect(), top.columns.clone(), top.size))
}
