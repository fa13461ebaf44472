//! Passes filters sideways: from a join's build side, or a top-N's bound, to the scans below.
//!
//! ```text
//! Join part = item.part            build on parts; its keys become a sieve
//!   Scan parts, colour = 'red'
//!   Aggregate by item.part         a group's rows all have its key, so the sieve goes through
//!     Scan item  [sieve on part]
//! ```
//!
//! A join's sieve is sound wherever dropping a row can change only rows that the join will reject anyway, because their
//! key is absent from the build side or NULL. A top-N keeps NULLs, so its sieve takes a narrower path. Neither goes
//! through a limit, which would let other rows take the place of those dropped.

use ahash::AHashSet;
use tuff_expr::{ColumnId, Expr, Op};
use tuff_types::Rows;

use super::node::{Node, Operation, Side, SieveId};
use crate::JoinAlgorithm;

/// A smaller table is read before a sieve could save anything.
const FEWEST_ROWS: f64 = 2000.0;
/// Above this share of rows let through, a sieve is not counted on; the scan stops using it if it proves useless.
const WORTHWHILE: f64 = 0.8;
/// Estimates below are scaled down, but by no more than this, since an input larger than expected costs most.
const STRONGEST: f64 = 0.05;

#[derive(Clone, Copy)]
struct Sieve {
    id: SieveId,
    is_from_join: bool,
    /// The share of rows that are expected to pass.
    share: f64,
}

pub(super) fn place(root: &mut Node) {
    let mut count = 0;
    let mut send = |to: &mut Node, column: ColumnId, is_from_join: bool, share: f64| {
        count += 1;
        let sieve = Sieve { id: SieveId(count), is_from_join, share };
        sieve.send(to, column).then_some(sieve.id)
    };
    root.visit_mut(&mut |node| match &mut node.operation {
        Operation::Join(join) if !join.keep(join.build.other()).needs_unmatched() && !join.null_aware => {
            let (probe, is_selective) = (join.build.other() as usize, join.matching < WORTHWHILE);
            // One column of several says less than the whole key does.
            let share =
                if is_selective { join.matching.max(STRONGEST).powf(1.0 / join.keys.len().pow(2) as f64) } else { 1.0 };
            for key in join.keys.iter_mut().filter(|key| !key.nulls_equal) {
                key.sieve = send(&mut node.children[probe], key.columns[probe], true, share);
                join.expected.sieved *= if key.sieve.is_some() { share } else { 1.0 };
            }
        }
        Operation::Sort(sort) if sort.limit.as_ref().is_some_and(|limit| limit.count.is_some()) => {
            sort.sieve = sort.terms.first().and_then(|first| send(&mut node.children[0], first.column, false, 1.0));
        }
        _ => {}
    });
}

impl Sieve {
    /// Whether it reached a scan.
    fn send(self, node: &mut Node, column: ColumnId) -> bool {
        let Some(position) = node.position(column) else { return false };
        let Node { operation, children, .. } = node;
        match operation {
            Operation::Scan(scan) => {
                let is_stored =
                    scan.columns.iter().any(|(at, var)| var.id == column && *at < scan.table.fields().len());
                let is_worthwhile = is_stored && scan.access.is_none() && scan.table.rows().0 >= FEWEST_ROWS;
                scan.sieves.extend(is_worthwhile.then_some((column, self.id)));
                scan.sieved *= if is_worthwhile { self.share } else { 1.0 };
                is_worthwhile
            }
            Operation::Filter(_) | Operation::Series(_) => self.send(&mut children[0], column),
            Operation::With(_) => self.send(&mut children[1], column),
            Operation::Project(exprs) => {
                same_values(&exprs[position]).is_some_and(|below| self.send(&mut children[0], below))
            }
            Operation::Union => {
                let reached = children.iter_mut().map(|child| self.send(child, child.columns[position].id));
                reached.filter(|&reached| reached).count() > 0
            }
            Operation::Join(join) => {
                let side = if children[0].position(column).is_some() { Side::Left } else { Side::Right };
                let pads = join.keep(side.other()).needs_unmatched();
                let partner = join.partner(side, column).filter(|_| self.is_from_join && !pads);
                let own = (self.is_from_join || (!pads && side != join.build)).then_some(column);
                let mut reached = false;
                for (side, column) in [(side, own), (side.other(), partner)] {
                    if column.is_some_and(|column| self.send(&mut children[side as usize], column)) {
                        let input =
                            if side == join.build { &mut join.expected.build } else { &mut join.expected.probe };
                        (*input, reached) = (input.part(self.share), true);
                    }
                }
                join.expected.output = Rows(join.expected.output.0 * if reached { self.share } else { 1.0 });
                reached
            }
            _ if !self.is_from_join => false,
            Operation::Aggregate(aggregate) => {
                let reached = aggregate.keys.get(position).is_some_and(|&key| self.send(&mut children[0], key));
                if reached && self.share < 1.0 {
                    aggregate.expected =
                        aggregate.expected.partition(aggregate.expected.rows * self.share, 1.0 / self.share);
                }
                reached
            }
            Operation::Window(window) => window.partition.contains(&column) && self.send(&mut children[0], column),
            Operation::Sort(sort) => sort.limit.is_none() && self.send(&mut children[0], column),
            _ => false,
        }
    }
}

/// The column that has the very numbers or strings of `expr`, whatever their width.
pub(super) fn same_values(expr: &Expr) -> Option<ColumnId> {
    match (&expr.op, &expr.args[..]) {
        (Op::Cast(_), [from]) if from.data_type.is_integer() && expr.data_type.is_integer() && !expr.can_fail() => {
            same_values(from)
        }
        _ => expr.as_column(),
    }
}

/// Forgets the sieves of joins that read their probe side before they know the build side's keys.
pub(super) fn drop_unfilled(root: &mut Node) {
    let mut filled = AHashSet::new();
    root.visit_mut(&mut |node| match &mut node.operation {
        Operation::Join(join) => {
            if join.algorithm == JoinAlgorithm::SortMerge {
                join.keys.iter_mut().for_each(|key| key.sieve = None);
            }
            filled.extend(join.keys.iter().filter_map(|key| key.sieve));
        }
        Operation::Sort(sort) => filled.extend(sort.sieve),
        Operation::Scan(scan) => scan.sieves.retain(|(_, id)| filled.contains(id)),
        _ => {}
    });
}
