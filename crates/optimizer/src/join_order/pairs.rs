//! Lists the ways to join a graph without a cross product: every two connected sets of vertices that are disjoint
//! and adjacent. This is Moerkotte and Neumann's DPccp.
//!
//! Each pair comes once, and after all the pairs that make up either of its sets, which is the order that dynamic
//! programming needs. A set grows only by vertices numbered above its first, and never by one that it has passed over.

use super::set::Set;

/// `neighbours[v]` holds the vertices adjacent to `v`. `None` if there are more than `most` pairs.
pub fn connected_pairs(neighbours: &[Set], most: usize) -> Option<Vec<(Set, Set)>> {
    let mut pairs = Vec::new();
    for first in (0..neighbours.len()).rev() {
        grow(neighbours, Set::of(first), Set::up_to(first), &mut |left| {
            let barred = Set::up_to(first) | left;
            let adjacent = around(neighbours, left) - barred;
            adjacent.members().try_for_each(|start| {
                grow(neighbours, Set::of(start), barred | (adjacent & Set::up_to(start)), &mut |right| {
                    pairs.push((left, right));
                    (pairs.len() <= most).then_some(())
                })
            })
        })?;
    }
    Some(pairs)
}

/// The vertices that can be reached from `start`.
pub fn component(neighbours: &[Set], start: usize) -> Set {
    let mut reached = Set::of(start);
    while !around(neighbours, reached).within(reached) {
        reached |= around(neighbours, reached);
    }
    reached
}

fn around(neighbours: &[Set], set: Set) -> Set {
    set.members().map(|vertex| neighbours[vertex]).collect()
}

/// Visits `set` and each connected set that it can grow into without `barred`, until `visit` gives `None`.
fn grow(neighbours: &[Set], set: Set, barred: Set, visit: &mut dyn FnMut(Set) -> Option<()>) -> Option<()> {
    visit(set)?;
    grow_further(neighbours, set, barred, visit)
}

fn grow_further(neighbours: &[Set], set: Set, barred: Set, visit: &mut dyn FnMut(Set) -> Option<()>) -> Option<()> {
    let adjacent = around(neighbours, set) - barred - set;
    adjacent.subsets().try_for_each(|added| visit(set | added))?;
    adjacent.subsets().try_for_each(|added| grow_further(neighbours, set | added, barred | adjacent, visit))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn graph(size: usize, adjacent: impl Fn(usize, usize) -> bool) -> Vec<Set> {
        let around = |a: usize| (0..size).filter(|&b| a != b && adjacent(a.min(b), a.max(b))).map(Set::of).collect();
        (0..size).map(around).collect()
    }

    #[test]
    fn pairs_are_as_many_as_the_closed_forms_say() {
        let count = |graph: Vec<Set>| connected_pairs(&graph, usize::MAX).unwrap().len();
        assert_eq!(count(graph(10, |a, b| b == a + 1)), (1000 - 10) / 6);
        assert_eq!(count(graph(10, |a, _| a == 0)), 9 * (1 << 8));
        assert_eq!(count(graph(6, |_, _| true)), (729 - 128usize).div_ceil(2));
        assert!(connected_pairs(&graph(100, |_, _| true), 1000).is_none());
    }

    #[test]
    fn a_set_is_complete_before_it_is_used() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..50 {
            let edges = random.u64(..) & random.u64(..);
            let pairs = connected_pairs(&graph(8, |a, b| edges >> (a * 8 + b) & 1 == 1), usize::MAX).unwrap();
            for (at, &(left, right)) in pairs.iter().enumerate() {
                assert!(pairs[at..].iter().all(|&(a, b)| a | b != left && a | b != right));
            }
        }
    }
}
