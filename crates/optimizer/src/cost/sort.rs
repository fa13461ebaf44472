//! External sorting: how long runs are, which are merged early, and what stays in memory.

use tuff_types::PAGE_SIZE;

use super::{Buffers, Cost, HEADER, Input, PAGE, Room, cpu, filled};
use crate::RunGeneration;

/// Each row being sorted in memory has an entry: a word of its key, and its address.
pub const ENTRY: usize = 16;

/// A top-N gathers this many times N rows, and then drops all but the first N.
pub const TOP_TIMES: usize = 3;

/// Replacement selection takes in about a sixteenth of its memory at a time. Each lot wastes part of a page, so it is
/// not smaller than a few.
pub fn lot_size(memory: usize) -> usize {
    (memory / 16).max((8 * PAGE_SIZE).min(memory / 4))
}

/// The clusters that hold rows before they are sorted. They are small, so that memory is filled and freed evenly.
pub fn unsorted_cluster(memory: usize) -> usize {
    (memory / 64).next_multiple_of(PAGE_SIZE).clamp(PAGE_SIZE, 1 << 20)
}

/// The memory that rows take until they are written as a run: their clusters and their entries.
pub fn held(input: Input, memory: usize) -> f64 {
    let filled = filled(unsorted_cluster(memory), input.width);
    input.bytes() * ((filled + HEADER) / PAGE).ceil() * PAGE / filled + input.rows * ENTRY as f64
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sort {
    pub input: Input,
    /// Whether the rows come nearly in order.
    pub presorted: bool,
}

pub fn footprint(input: Input) -> f64 {
    input.rows * (input.width + ENTRY as f64)
}

/// How many runs to merge now, of `runs` that the last merge cannot take at once. The first merge takes just enough
/// that all later ones are full, so the least data is written twice.
pub fn next_merge(runs: usize, fan_in: usize, last_fan_in: usize) -> usize {
    (runs - last_fan_in - 1) % (fan_in - 1) + 2
}

/// What early merges write, counted in first runs, if they always take the smallest.
pub fn merged_early(runs: usize, fan_in: usize, last_fan_in: usize) -> f64 {
    // Merged runs come out in ascending size, so a queue stays sorted. Equal runs are kept as a size and a count.
    let mut queue = std::collections::VecDeque::from([(1.0, runs)]);
    let (mut runs, mut written) = (runs, 0.0);
    while runs > last_fan_in {
        let ways = next_merge(runs, fan_in, last_fan_in);
        let alike = if ways == fan_in { (queue[0].1 / ways).clamp(1, (runs - last_fan_in) / (ways - 1)) } else { 1 };
        let (mut wanted, mut size) = (ways * alike, 0.0);
        while wanted > 0 {
            let taken = wanted.min(queue[0].1);
            (wanted, size) = (wanted - taken, size + taken as f64 * queue[0].0);
            queue[0].1 -= taken;
            queue.pop_front_if(|(_, count)| *count == 0);
        }
        queue.push_back((size / alike as f64, alike));
        (runs, written) = (runs - alike * (ways - 1), written + size);
    }
    written
}

/// The bytes of a full `memory` to sort and write as the next run. Near the end of the input that is only what the
/// rest of it needs, so that the last run stays in memory. Past the `expected` end, runs grow with the error.
pub fn next_run(seen: f64, expected: f64, memory: f64) -> f64 {
    (expected - seen).abs().clamp(memory / 16.0, memory)
}

impl Sort {
    /// The cheaper way to form runs, unless one is forced, with its clusters and its cost.
    pub fn best(self, forced: Option<RunGeneration>, room: Room) -> (RunGeneration, Buffers, Cost) {
        let price = |&generation| {
            let (buffers, cost) = room.best(|buffers| self.cost(generation, buffers));
            (generation, buffers, cost)
        };
        let ways = if forced.is_some() { forced.as_slice() } else { RunGeneration::ALL };
        ways.iter().map(price).min_by(|a, b| a.2.ms(room.disk).total_cmp(&b.2.ms(room.disk))).expect("a way to sort")
    }

    pub fn cost(self, generation: RunGeneration, buffers: Buffers) -> Cost {
        self.cost_with_last_merge(generation, buffers, buffers.pooled().fan() + 1)
    }

    /// The last merge needs no output buffer, as it feeds the consumer.
    pub fn cost_with_last_merge(self, generation: RunGeneration, buffers: Buffers, last_fan_in: usize) -> Cost {
        let Sort { input, presorted } = self;
        let workers = buffers.workers as f64;
        let in_memory = |rows: f64| cpu::copy(input) + cpu::ordering(input.rows, if presorted { 2.0 } else { rows });
        let scattered =
            |bytes: f64| cpu::misses(if presorted { 0.0 } else { input.rows }, bytes) + cpu::holding(input, bytes);
        let (load, size) = ((buffers.memory - buffers.cluster) as f64, held(input, buffers.memory));
        let loads = size / load;
        if loads <= workers {
            let merge = cpu::copy(input) + cpu::ordering(input.rows, workers) + scattered(size);
            return in_memory(input.rows / workers).shared_by(buffers.workers) + merge;
        }

        let mut cost = in_memory(input.rows / loads) + scattered(load);
        let mut most_kept = load * workers / size;
        let runs = match generation {
            RunGeneration::MemorySort => {
                // Each run that is written frees a load, but takes a cluster to be read back.
                let beside_last = ((size / workers - load) / (load - buffers.cluster as f64)).ceil() * workers;
                if beside_last < last_fan_in as f64 { beside_last } else { loads }
            }
            RunGeneration::ReplacementSelection => {
                let lot = lot_size(buffers.memory) as f64;
                cost += cpu::copy(input) * 2.0 + cpu::ordering(input.rows, 2.0 * load / lot);
                // Twice the memory that holds sorted rows, which need no entries. The first and last runs are short.
                let held = (load - 1.5 * lot).max(lot) * lot / (lot + 2.0 * PAGE_SIZE as f64);
                most_kept = (held - lot).max(0.0) * workers / input.bytes();
                if presorted { workers } else { input.bytes() / (2.0 * held) + workers }
            }
        };
        let runs = runs.round().clamp(1.0, 1e15);
        let free_clusters = (last_fan_in as f64 - runs).max(0.0);
        let kept = (free_clusters * buffers.cluster as f64 / size).min(most_kept);
        cost += buffers.round_trip(input.part(1.0 - kept.min(1.0)), runs);

        let early = merged_early(runs as usize, buffers.pooled().fan(), last_fan_in) / runs;
        let last_merge = cpu::copy(input) + cpu::ordering(input.rows * (1.0 + early), runs.min(last_fan_in as f64));
        cost.shared_by(buffers.workers) + buffers.round_trip(input.part(early), 0.0) + last_merge
    }
}
