//! Finds the cheapest tree of joins over a graph.
//!
//! Dynamic programming finds the best plan for each connected set of vertices from those of its parts. It keeps a
//! dearer plan too if its rows come in an order that a later merge join can use. While the graph has too many such
//! sets, the two parts whose join is smallest are merged for good, until the rest can be searched in full.
//!
//! A hash join sends its keys to the scan at the far end of its probe side, as a sieve. Everything between that scan
//! and the join then sees fewer rows, so each plan records how much of its cost could be saved in that way.

use ahash::AHashMap;
use tuff_types::{Bytes, Rows};

use super::graph::{Graph, Step};
use super::pairs::{component, connected_pairs};
use super::set::Set;
use crate::cost::join::{Join, Link, footprint};
use crate::cost::{Input, Room, cpu};
use crate::{JoinAlgorithm, Options};

/// Pricing a pair takes under a microsecond, so the search may price this many for each millisecond that reading the
/// inputs will take, within these bounds.
const PAIRS_PER_MS: f64 = 100.0;
const FEWEST_PAIRS: f64 = 500.0;
const MOST_PAIRS: f64 = 30_000.0;

/// A sieve that passes more than this share of the rows switches itself off.
const WEAKEST_SIEVE: f64 = 0.8;
/// None is counted on to pass less than this, or a wrong estimate could excuse any amount of work.
const STRONGEST_SIEVE: f64 = 0.01;

/// The share of an input's work that goes with the rows that it gives; the rest is reading and testing the key.
const SIEVABLE: f64 = 0.7;

pub enum Tree {
    Vertex(usize),
    /// The left and right side. In an inner join, the right is the one to build on.
    Join(Box<[Tree; 2]>),
}

/// One way to join a set of vertices. Costs are in milliseconds.
#[derive(Clone, Copy)]
struct Candidate {
    cost: f64,
    /// The vertex whose rows stream through all the joins, and the part of the cost that goes with their number.
    driver: usize,
    streaming: f64,
    /// The class in whose order the rows come.
    order: Option<usize>,
    /// The candidates that it joins.
    sides: Option<[(Set, usize); 2]>,
}

struct Entry {
    size: Input,
    candidates: Vec<Candidate>,
}

struct Search<'a> {
    graph: &'a Graph,
    options: &'a Options,
    room: Room,
    entries: AHashMap<Set, Entry>,
}

/// The tree and its cost.
pub fn cheapest_tree(graph: &Graph, options: &Options) -> (Tree, f64) {
    // A pipeline has a few tables live at once.
    let room = options.room(Bytes(options.memory.0 / (graph.vertices.len() - 1).clamp(1, 3)));
    let mut search = Search { graph, options, room, entries: AHashMap::new() };
    for (driver, vertex) in graph.vertices.iter().enumerate() {
        let (set, cost) = (Set::of(driver), vertex.input.work);
        let candidates = vec![Candidate { cost, driver, streaming: cost * SIEVABLE, order: vertex.order, sides: None }];
        search
            .entries
            .insert(set, Entry { size: Input::new(vertex.input.estimate.rows, graph.width(set)), candidates });
    }
    let work: f64 = graph.vertices.iter().map(|vertex| vertex.input.work).sum();
    let most = (work * PAIRS_PER_MS).clamp(FEWEST_PAIRS, MOST_PAIRS) as usize;
    let mut parts: Vec<_> = (0..graph.vertices.len()).map(Set::of).collect();
    loop {
        parts = search.exhaust(parts, most);
        if let [all] = parts[..] {
            let candidates = search.entries[&all].candidates.iter().enumerate();
            let (best, candidate) =
                candidates.min_by(|a, b| a.1.cost.total_cmp(&b.1.cost)).expect("a plan for each entry");
            return (search.tree(all, best), candidate.cost);
        }
        search.merge_smallest(&mut parts);
    }
}

impl Search<'_> {
    fn around(&self, set: Set) -> Set {
        set.members().map(|vertex| self.graph.vertices[vertex].neighbours).collect::<Set>() - set
    }

    /// Tries every way to join adjacent parts, if there are at most `most`. Returns the parts that are left.
    fn exhaust(&mut self, parts: Vec<Set>, most: usize) -> Vec<Set> {
        let adjacent =
            |around: Set| (0..parts.len()).filter(|&other| parts[other].meets(around)).map(Set::of).collect();
        let neighbours: Vec<Set> = parts.iter().map(|&part| adjacent(self.around(part))).collect();
        let Some(pairs) = connected_pairs(&neighbours, most) else { return parts };
        let vertices = |chosen: Set| chosen.members().map(|part| parts[part]).collect::<Set>();
        pairs.into_iter().for_each(|(a, b)| self.join(vertices(a), vertices(b)));
        let mut left: Vec<Set> = Vec::new();
        for (number, &part) in parts.iter().enumerate() {
            if !left.iter().any(|done| done.meets(part)) {
                let whole = vertices(component(&neighbours, number));
                left.push(if self.entries.contains_key(&whole) { whole } else { part });
            }
        }
        left
    }

    /// Joins the two parts that give the fewest rows. A cross product is the last resort.
    fn merge_smallest(&mut self, parts: &mut Vec<Set>) {
        let mut best: Option<(f64, usize, usize)> = None;
        for cross in [false, true] {
            for a in 0..parts.len() {
                let around = self.around(parts[a]);
                for b in (a + 1..parts.len()).filter(|&b| cross || parts[b].meets(around)) {
                    let Some((left, right)) = self.graph.orient(parts[a], parts[b]) else { continue };
                    if !self.entries.contains_key(&(left | right)) {
                        self.join(left, right);
                    }
                    let rows = self.entries[&(left | right)].size.rows;
                    best = best.filter(|best| best.0 <= rows).or(Some((rows, a, b)));
                }
            }
            if best.is_some() {
                break;
            }
        }
        let (_, a, b) = best.expect("the order that the query was written in is allowed");
        let merged = parts.remove(b);
        parts[a] |= merged;
    }

    /// Offers the joins of `a` and `b` as plans for their union.
    fn join(&mut self, a: Set, b: Set) {
        let Some((left, right)) = self.graph.orient(a, b) else { return };
        let (Some(left_entry), Some(right_entry)) = (self.entries.get(&left), self.entries.get(&right)) else { return };
        let step = self.graph.step((left, Rows(left_entry.size.rows)), (right, Rows(right_entry.size.rows)));
        let set = left | right;
        // A set has one size however it is reached, the largest, or the search would favour the way with the luckiest estimate.
        let known = self.entries.get(&set).map(|entry| entry.size);
        let size = Input::new(step.rows, known.map_or_else(|| self.graph.width(set), |size| size.width));
        let size = known.filter(|known| known.rows > size.rows).unwrap_or(size);
        let mut offers = Vec::new();
        for at_left in 0..left_entry.candidates.len() {
            for at_right in 0..right_entry.candidates.len() {
                let sides = [(left, at_left), (right, at_right)];
                offers.extend([0, 1].map(|build| self.streamed(sides, build, &step, size)));
                offers.extend(self.merged(sides, &step, Rows(size.rows)));
            }
        }
        let entry = self.entries.entry(set).or_insert(Entry { size, candidates: Vec::new() });
        entry.size = size;
        for mut offer in offers {
            offer.order = offer.order.filter(|&class| self.graph.is_open(class, set));
            match entry.candidates.iter_mut().find(|candidate| candidate.order == offer.order) {
                Some(candidate) if offer.cost < candidate.cost => *candidate = offer,
                Some(_) => {}
                None => entry.candidates.push(offer),
            }
        }
    }

    fn side(&self, (set, at): (Set, usize)) -> (Input, Candidate) {
        let entry = &self.entries[&set];
        (entry.size, entry.candidates[at])
    }

    /// The join that holds side `build` and streams the other past it.
    fn streamed(&self, sides: [(Set, usize); 2], build: usize, step: &Step, output: Input) -> Candidate {
        let rows = Rows(output.rows);
        let ((held, built), (streamed, probe)) = (self.side(sides[build]), self.side(sides[1 - build]));
        // Each key makes a sieve of its own.
        let passing = |holders: Set| {
            let keys = step.keys.iter().filter(|key| key.0.meets(holders) && !(step.keeps_left && build == 1));
            keys.map(|key| held.rows * key.1)
                .filter(|&share| share < WEAKEST_SIEVE)
                .product::<f64>()
                .max(STRONGEST_SIEVE)
        };
        let sieved = passing(Set::ALL);
        let own = Join { link: step.link, sieved, ..Join::new(held, streamed, rows) }.cheapest(self.room, self.options);
        // Gathering the columns of the output is what makes it pay to join wide rows late.
        let pairing = cpu::BYTE * output.bytes() + (cpu::ROW + cpu::TEST) * step.rejected;
        let own = own + pairing.shared_by(self.room.threads).ms(self.room.disk);
        let saved = probe.streaming * (1.0 - passing(Set::of(probe.driver)));
        // Trying all pairs is too dear to leave to a sieve.
        let probing = if step.link == Link::Keys { streamed.rows * sieved + rows.0 } else { 0.0 };
        let inner = self.graph.orient(sides[1].0, sides[0].0) != Some((sides[0].0, sides[1].0));
        Candidate {
            cost: built.cost + probe.cost - saved + own,
            driver: probe.driver,
            streaming: probe.streaming - saved + own * probing / (probing + 4.0 * held.rows).max(1.0),
            order: None,
            sides: Some(if inner { [sides[1 - build], sides[build]] } else { sides }),
        }
    }

    /// The merge join, where it might win: with nothing to sort, or with too little memory for a hash table.
    fn merged(&self, sides: [(Set, usize); 2], step: &Step, rows: Rows) -> Option<Candidate> {
        let class = step.class?;
        let [(probe, left), (build, right)] = sides.map(|side| self.side(side));
        let (probe_sorted, build_sorted) = (left.order == Some(class), right.order == Some(class));
        let join = Join { build_sorted, probe_sorted, ..Join::new(build, probe, rows) };
        let own = if build_sorted && probe_sorted {
            join.merge(self.room.threads)
        } else if footprint(build).min(footprint(probe)) > self.room.memory.bytes().0 as f64 {
            join.best(JoinAlgorithm::SortMerge, self.room, self.options).1
        } else {
            return None;
        };
        let cost = left.cost + right.cost + own.ms(self.room.disk);
        Some(Candidate { cost, order: Some(class), sides: Some(sides), ..left })
    }

    fn tree(&self, set: Set, at: usize) -> Tree {
        match self.entries[&set].candidates[at].sides {
            None => Tree::Vertex(set.first()),
            Some(sides) => Tree::Join(Box::new(sides.map(|(set, at)| self.tree(set, at)))),
        }
    }
}
