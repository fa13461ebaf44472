//! Grouping by hash and by sort. Both combine rows early, so what they spill depends on how often keys repeat.

use super::partition::{self, DEEPEST_LEVEL};
use super::skew::Frequencies;
use super::sort::{self, Sort};
use super::{Buffers, Cost, Input, Room, cpu};
use crate::{AggregateAlgorithm, RunGeneration};

/// A table that has combined its rows into more than this share of groups is not worth filling again.
pub const POOR_REDUCTION: f64 = 0.88;

/// A sort with early aggregation keeps its combined rows in memory while they take no more than this share of it.
pub const MOST_COMBINED: f64 = 0.75;

/// That merges them again with each load, which pays only if the first load shrank to this share of its rows.
pub const WORTH_COMBINING: f64 = 0.75;

#[derive(Clone, Debug, PartialEq)]
pub struct Grouping {
    pub rows: f64,
    /// The mean bytes of each.
    pub input_width: f64,
    /// The groups, each as a row of its keys and the states of its aggregates.
    pub groups: Input,
    /// The bytes of one group in a hash table, whose columns and slots take more than a row does.
    pub table_width: f64,
    pub frequencies: Frequencies,
    /// Whether the rows of a group come together, so that neither table nor sort is needed.
    pub sorted: bool,
}

/// How a hash aggregation divides a worker's memory between its table and its partitions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TableSize {
    /// The table is emptied into the partitions when it has this many groups, or this many bytes.
    pub groups: usize,
    pub bytes: usize,
    pub fan_out: usize,
}

/// The bytes of a group in a hash table, given those of its row: two slots more, and a view for each string.
pub fn table_width(row_width: f64, strings: usize) -> f64 {
    row_width + 16.0 + 16.0 * strings as f64
}

impl TableSize {
    /// Sizes are means, so a table is let run a little over before its bytes count against it.
    pub fn most_bytes(self) -> usize {
        self.bytes + self.bytes / 4
    }
}

impl Grouping {
    /// The grouping of a partition whose size is known, and that is thought to hold so many `groups`.
    pub fn of_partial(&self, rows: Input, groups: f64) -> Grouping {
        let (frequencies, table_width) = (Frequencies::default(), self.table_width - self.groups.width + rows.width);
        let groups = Input { rows: groups.min(rows.rows), ..rows };
        Grouping { rows: rows.rows, input_width: rows.width, groups, table_width, frequencies, sorted: false }
    }

    pub fn footprint(&self) -> f64 {
        self.groups.rows * self.table_width
    }

    /// The same kind of groups, as `rows` partial ones that were split off `ways` ways.
    pub fn partition(&self, rows: f64, ways: f64) -> Grouping {
        let groups = Input { rows: (self.groups.rows / ways).min(rows), ..self.groups };
        let frequencies = Frequencies::fit(&[], groups.rows);
        Grouping { rows, groups, frequencies, sorted: false, ..*self }
    }

    /// The same grouping of a share of the groups.
    pub fn part(&self, share: f64) -> Grouping {
        if share == 1.0 {
            self.clone()
        } else {
            Grouping { sorted: self.sorted, ..self.partition(self.rows * share, 1.0 / share) }
        }
    }

    /// Milliseconds to hold against sorting, which suffers far more than hashing if there are more rows than expected, or
    /// fewer groups. `credit` is what its order saves above.
    pub fn risk_of_sorting(&self, keys: usize, credit: f64, room: Room) -> f64 {
        // Several keys are counted as if independent, and as often as not make a tenth of the groups that this gives.
        let groups = self.groups.part(0.1);
        let fewer = Grouping { groups, frequencies: Frequencies::fit(&[], groups.rows.max(1.0)), ..*self };
        let ms = |algorithm| fewer.best(algorithm, room).1.ms(room.disk);
        let loss = || (ms(AggregateAlgorithm::Sort) - credit / 10.0 - ms(AggregateAlgorithm::Hash)).max(0.0);
        match keys {
            _ if self.sorted => 0.0,
            1 => super::DOUBT_MS,
            _ => super::DOUBT_MS + loss(),
        }
    }

    /// A table that can hold all groups pays if keys repeat. If they do not, or it cannot, a table that stays in the
    /// processor's cache catches the keys that are hot or close together, and partitions deal with the rest.
    pub fn table_size(&self, buffers: Buffers) -> TableSize {
        // A partition's table gets three quarters of the memory.
        let fan_out = partition::hybrid_fan_out(self.footprint() / 0.75, buffers);
        let bytes = buffers.memory.saturating_sub(fan_out * buffers.cluster).max(buffers.memory / 4);
        let roomy = bytes.max(buffers.memory - buffers.memory / 4);
        let repeats = self.rows >= 4.0 * buffers.workers as f64 * self.groups.rows;
        let partial_rows_fit = self.rows * self.groups.width <= buffers.total().0 as f64 / 2.0;
        let bytes = match self.footprint() <= roomy as f64 {
            true if buffers.workers == 1 || repeats || !partial_rows_fit => roomy,
            _ if self.rows >= 4.0 * self.groups.rows && self.footprint() <= 4.0 * bytes as f64 => bytes,
            _ => bytes.min(buffers.memory / 4).min(2 * cpu::CACHE_BYTES as usize),
        };
        TableSize { groups: ((bytes as f64 / self.table_width) as usize).max(2), bytes, fan_out }
    }

    pub fn best(&self, algorithm: AggregateAlgorithm, room: Room) -> (Buffers, Cost) {
        room.best_for_hybrid(self.rows * self.groups.width, |buffers| match algorithm {
            AggregateAlgorithm::Hash => (self.by_hash(buffers, 0) + self.updating()).shared_by(buffers.workers),
            AggregateAlgorithm::Sort if self.sorted => self.streaming(room.threads),
            AggregateAlgorithm::Sort => self.by_sort(buffers),
        })
    }

    /// The groups to expect among so many of the rows. No row comes twice, which is like drawing more of them at random.
    fn groups_among(&self, rows: f64) -> f64 {
        let draws = -self.rows * (-(rows / self.rows).min(1.0 - 1e-9)).ln_1p();
        self.frequencies.distinct_among(draws).min(rows)
    }

    /// The rows it takes to see so many groups, or `most` if that comes first.
    fn rows_to_see(&self, groups: f64, most: f64) -> f64 {
        let draws = self.frequencies.rows_to_see(groups, 20.0 * self.rows);
        (-self.rows * (-draws / self.rows).exp_m1()).max(groups).min(most)
    }

    /// Adding each row to the states of its group.
    fn updating(&self) -> Cost {
        cpu::STATE * (self.rows * self.groups.width)
    }

    /// Comparing each of so many rows with the one before, which one thread does.
    fn comparing(&self, rows: f64) -> Cost {
        cpu::COMPARE * rows + cpu::copy(self.groups) + self.updating() * (rows / self.rows.max(1.0))
    }

    /// Grouping an input that is in order.
    pub fn streaming(&self, threads: usize) -> Cost {
        self.comparing(self.rows) + cpu::in_order(Input { rows: self.rows, width: self.input_width }, threads)
    }

    fn by_hash(&self, buffers: Buffers, level: u32) -> Cost {
        let size = self.table_size(buffers);
        let (workers, most) = (buffers.workers as f64, size.groups as f64);
        let filling = |rows: f64, started: f64, held: f64| {
            let (new, bytes) = (Input { rows: started, ..self.groups }, held * self.table_width);
            cpu::lookups(rows, bytes) + cpu::GROUP * started + cpu::BYTE * new.bytes() + cpu::holding(new, bytes)
        };
        if self.groups.rows <= most || level == DEEPEST_LEVEL {
            // Each worker fills a table of its own, and then they are merged.
            let each = self.groups_among(self.rows / workers);
            let merged = if buffers.workers == 1 { 0.0 } else { each * workers };
            let moving = cpu::copy(Input { rows: 2.0 * merged, ..self.groups });
            return filling(self.rows + merged, each * workers + merged.min(self.groups.rows), each) + moving;
        }

        let rows_each_fill = self.rows_to_see(most, self.rows / workers);
        let (partial, mut cost) = if most > POOR_REDUCTION * rows_each_fill {
            (self.rows, Cost::default())
        } else {
            let fills = (self.rows / workers / rows_each_fill).floor();
            let last = self.groups_among(self.rows / workers - fills * rows_each_fill);
            let each = fills * most.min(self.groups_among(rows_each_fill)) + last;
            ((each * workers).max(self.groups.rows), filling(self.rows, each * workers, most))
        };
        let ways = size.fan_out as f64;
        let (part, next) = (Input { rows: partial / ways, ..self.groups }, self.partition(partial / ways, ways));
        let beside_table = Buffers { memory: buffers.memory - size.bytes, ..buffers };
        let stay = partition::resident(size.fan_out, part.bytes(), 0, beside_table) as f64;
        cost += buffers.round_trip(part, workers) * (ways - stay) + cpu::copy(part) * (2.0 * stay);
        cost + next.by_hash(buffers.alone(), level + 1) * ways
    }

    fn by_sort(&self, buffers: Buffers) -> Cost {
        let rows = Input { rows: self.rows, ..self.groups };
        let load = buffers.memory as f64 / sort::held(Input { rows: 1.0, ..rows }, buffers.memory);
        // Combining takes room for its result, so only half a load can be gathered for it.
        if self.rows <= load / 2.0 * buffers.workers as f64 {
            let sorting = Sort { input: rows, presorted: false }.cost(RunGeneration::MemorySort, buffers);
            return sorting + self.comparing(self.rows);
        }
        let combined = |rows: f64| self.groups_among(rows);
        let sorting = cpu::copy(rows) * 3.0 + cpu::ordering(self.rows, load) + self.comparing(self.rows);
        let mut cost = (sorting + cpu::misses(self.rows, buffers.memory as f64)).shared_by(buffers.workers);
        let most_kept = MOST_COMBINED * load * (rows.width + sort::ENTRY as f64) / rows.width;
        let fan_in = buffers.pooled().fan();
        let (mut rows_each_run, kept);
        if combined(load / 2.0) > WORTH_COMBINING * load / 2.0 {
            rows_each_run = (load * (1.0 - buffers.cluster as f64 / buffers.memory as f64)).max(1.0);
            let runs = (self.rows / rows_each_run - 1.0).ceil();
            kept = (buffers.workers as f64 * (1.0 - runs / (fan_in + 1) as f64)).max(0.0) * load / rows_each_run;
        } else if self.groups.rows > most_kept {
            rows_each_run = (self.rows_to_see(most_kept, self.rows) + load / 16.0).min(self.rows);
            kept = (self.rows / rows_each_run).fract();
        } else {
            return cost + self.comparing(self.groups.rows);
        }

        // A run holds the distinct keys of the rows that went into it, so merging shrinks what is written again.
        let loads = self.rows / rows_each_run;
        let mut written = (loads - kept).max(0.0) * combined(rows_each_run);
        let mut early = sort::merged_early(loads.ceil().min(1e15) as usize, fan_in, fan_in + 1) / loads.ceil();
        while early > 0.0 {
            rows_each_run = (rows_each_run * fan_in as f64).min(self.rows * early.min(1.0));
            written += early.min(1.0) * self.rows / rows_each_run * combined(rows_each_run);
            early -= 1.0;
        }
        cost += buffers.round_trip(Input { rows: written, ..rows }, loads);
        let last = loads * combined(self.rows / loads);
        cost + cpu::ordering(written, loads.min(fan_in as f64)) + self.comparing(last)
    }
}
