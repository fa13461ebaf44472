//! What to do with pairs of partitions that were spilled. Each becomes a task for one worker.
//!
//! Sizes are exact by now, so this is where a join recovers from a wrong estimate or a skewed key:
//!
//! - bucket tuning: small partitions of a Grace join are combined, until they fill memory;
//! - role reversal: the smaller side of a pair is the one held, whichever was the build side;
//! - overflow resolution: a pair that does not fit is split again, with a new seed;
//! - and when splitting has stopped helping, because one key is too frequent, it is joined in blocks.

use tuff_optimizer::JoinAlgorithm;
use tuff_optimizer::cost::Buffers;
use tuff_optimizer::cost::join::{STUCK, TABLE_OVERHEAD, table_memory};
use tuff_optimizer::cost::partition::DEEPEST_LEVEL;
use tuff_optimizer::physical::Side;

use super::blocks::Blocks;
use super::spec::JoinSpec;
use super::table::Lookup;
use crate::rows::Run;

/// A pass that keeps a few pages may by chance keep no key. So many in a row mean that one key is all that is left.
const MOST_STALLS: u32 = 6;

#[derive(Clone)]
pub enum Task {
    Blocks(Blocks),
    Split(Pair),
}

#[derive(Clone)]
pub struct Pair {
    /// The side that `build` is of.
    pub side: Side,
    pub build: Run,
    pub probe: Run,
    /// How often its rows have been written.
    pub level: u32,
    /// How many passes in a row have left all of them together.
    pub stalls: u32,
}

impl Pair {
    fn footprint(&self) -> usize {
        self.build.footprint(TABLE_OVERHEAD)
    }

    fn reversed(self) -> Pair {
        Pair { side: self.side.other(), build: self.probe, probe: self.build, ..self }
    }

    fn gives_rows(&self, spec: &JoinSpec) -> bool {
        match (self.build.is_empty(), self.probe.is_empty()) {
            (false, false) => true,
            (false, true) => spec.needs_unmatched(self.side),
            (true, false) => spec.needs_unmatched(self.side.other()),
            (true, true) => false,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Policy {
    pub algorithm: JoinAlgorithm,
    pub lookup: Lookup,
    pub buffers: Buffers,
}

impl Policy {
    /// The tasks for the pairs that one pass spilled, out of `rows` build rows. The longest comes last.
    pub fn tasks(self, spec: &JoinSpec, mut pairs: Vec<Pair>, rows: usize) -> Vec<Task> {
        // The first pass may have had one partition only because it expected few rows.
        let was_split = pairs.len() > 1 || pairs.iter().any(|pair| pair.level > 1);
        pairs.retain(|pair| pair.gives_rows(spec));
        if self.algorithm == JoinAlgorithm::GraceHash {
            pairs = self.tune(pairs);
        }
        pairs.sort_by_key(|pair| pair.footprint() + pair.probe.footprint(0));
        let mut tasks = Vec::new();
        for pair in pairs {
            let share = if was_split { pair.build.rows() as f64 / rows as f64 } else { 0.0 };
            let task = self.task(pair, share);
            let copies = if let Task::Blocks(blocks) = &task { blocks.parallelism(spec) } else { 1 };
            tasks.extend(std::iter::repeat_n(task, copies.min(self.buffers.workers)));
        }
        tasks
    }

    /// First fit, largest first. Not past the point where some workers would be left with nothing.
    fn tune(self, mut pairs: Vec<Pair>) -> Vec<Pair> {
        let total: usize = pairs.iter().map(Pair::footprint).sum();
        let memory = table_memory(self.buffers).min(total.div_ceil(self.buffers.workers));
        pairs.sort_by_key(|pair| std::cmp::Reverse(pair.footprint()));
        let mut combined: Vec<Pair> = Vec::new();
        for pair in pairs {
            match combined.iter_mut().find(|other| other.footprint() + pair.footprint() <= memory) {
                Some(other) => {
                    other.build.append(pair.build);
                    other.probe.append(pair.probe);
                }
                None => combined.push(pair),
            }
        }
        combined
    }

    /// `share` is the part of its pass's build rows that splitting left in this pair.
    fn task(self, mut pair: Pair, share: f64) -> Task {
        use JoinAlgorithm::*;
        pair.stalls = if share < 1.0 { 0 } else { pair.stalls + 1 };
        let reverse = self.lookup != Lookup::Band && pair.probe.footprint(TABLE_OVERHEAD) < pair.footprint();
        let (reverse, block, splits) = match self.algorithm {
            HybridHash | GraceHash => {
                (reverse, table_memory(self.buffers), (reverse || share <= STUCK) && pair.level < DEEPEST_LEVEL)
            }
            // Each pass takes only a memory load out of the rest, so the sign of a hot key is no progress at all.
            SimpleHash => (reverse, table_memory(self.buffers), pair.stalls < MOST_STALLS),
            NestedLoop => (true, self.buffers.cluster, false),
            _ => (reverse, table_memory(self.buffers), false),
        };
        let pair = if reverse { pair.reversed() } else { pair };
        if splits && pair.footprint() > block {
            return Task::Split(pair);
        }
        Task::Blocks(Blocks::new(pair.side, pair.build, pair.probe, self.lookup, block))
    }
}
