//! Joins: the cost of each algorithm, and how a hash join splits its inputs.

use tuff_types::{Pages, Rows};

use super::partition::{self, DEEPEST_LEVEL, FUDGE};
use super::skew::HotKeys;
use super::sort::{self, Sort};
use super::{Buffers, Cost, Input, Room, cpu};
use crate::{JoinAlgorithm, Options};

/// What a table adds to each row: an entry, a slot of the directory, and its hash while the table is built.
pub const TABLE_OVERHEAD: usize = 20;

/// In a Bloom filter with sixteen bits a key, about one in two hundred other keys gets through, and with four, one in
/// five. A weaker one is not made.
pub const BLOOM_KEYS_PER_WORD: (usize, usize) = (4, 16);

/// Splitting has stopped helping when one partition keeps this share of the rows.
pub const STUCK: f64 = 0.8;

/// How the rows of the inputs can be brought together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// Equal keys.
    Keys,
    /// A column of the build side lies between bounds that the probe side gives.
    Band,
    /// Only by trying every pair.
    Pairs,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Join {
    /// The input that is kept in memory if it fits; usually the smaller.
    pub build: Input,
    pub probe: Input,
    pub output: Rows,
    pub link: Link,
    /// Whether each input comes in the order of the keys.
    pub build_sorted: bool,
    pub probe_sorted: bool,
    pub hot: HotKeys,
    /// The share of the probe rows that a sieve made from the build keys lets through.
    pub sieved: f64,
    /// The words of a bitmap of the key, if that is one integer of a small range. It indexes the table without hashing.
    pub bitmap: Option<usize>,
}

/// How one pass of a hash join divides its inputs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Split {
    /// Equal partitions, which stay in memory for as long as there is room. One partition is no partitioning.
    Hybrid(usize),
    /// Equal partitions, all written out.
    Grace(usize),
    /// This share of the keys stays in memory, and the rest is written out together.
    Simple(f64),
}

pub fn footprint(build: Input) -> f64 {
    build.rows * (build.width + TABLE_OVERHEAD as f64)
}

/// The memory for a table, when the probe side is read back through one cluster.
pub fn table_memory(buffers: Buffers) -> usize {
    buffers.memory - buffers.cluster
}

/// The words of a bitmap of `min..=max`, if that is not so sparse that hashing `rows` keys would be cheaper.
pub fn bitmap_words(min: i64, max: i64, rows: usize) -> Option<usize> {
    const CACHED_BITS: u64 = 1 << 26;
    let (bits, rows) = (max.abs_diff(min), rows.min(u32::MAX as usize) as u64);
    (min <= max && bits <= (1 << 16) + (rows << 7).max((rows << 11).min(CACHED_BITS))).then(|| bits as usize / 64 + 1)
}

impl Split {
    pub fn choose(algorithm: JoinAlgorithm, build: Input, buffers: Buffers) -> Split {
        let (size, memory) = (footprint(build), buffers.total().0 as f64);
        match algorithm {
            // Overflow avoidance: many small partitions, which are combined afterwards to fill memory.
            JoinAlgorithm::GraceHash => {
                Split::Grace(partition::needed(size, buffers).saturating_mul(4).clamp(2, buffers.fan()))
            }
            JoinAlgorithm::SimpleHash if size * FUDGE > memory => {
                Split::Simple((table_memory(buffers) * buffers.workers) as f64 / (size * FUDGE))
            }
            // So far below the memory that even a poor estimate fits, and too small for threads to build.
            JoinAlgorithm::HybridHash if size > (memory / 8.0).min(4.0 * cpu::CACHE_BYTES) => {
                Split::Hybrid(partition::hybrid_fan_out(size, buffers))
            }
            _ => Split::Hybrid(1),
        }
    }

    pub fn partitions(self) -> usize {
        match self {
            Split::Hybrid(count) | Split::Grace(count) => count,
            Split::Simple(_) => 2,
        }
    }
}

impl Join {
    /// A join on equal keys, with nothing known of order or skew.
    pub fn new(build: Input, probe: Input, output: Rows) -> Join {
        let hot = HotKeys::default();
        Join {
            build,
            probe,
            output,
            link: Link::Keys,
            build_sorted: false,
            probe_sorted: false,
            hot,
            sieved: 1.0,
            bitmap: None,
        }
    }

    /// The same join of a share of the rows.
    pub fn part(&self, share: f64) -> Join {
        let (build, probe, output) = (self.build.part(share), self.probe.part(share), Rows(self.output.0 * share));
        Join { build, probe, output, ..self.clone() }
    }

    /// What is set apart for sieves: a bitmap or two bytes a key, within a quarter of the memory.
    pub fn sieve_memory(&self, buffers: Buffers) -> usize {
        let most = if self.sieved < 1.0 { buffers.total().0 / 4 } else { 0 };
        let bitmap = self.bitmap.map(|words| 8 * words + words / 8 + 8).filter(|&bytes| bytes <= most);
        let bloom_fits = self.build.rows < (most / 8 * BLOOM_KEYS_PER_WORD.1) as f64;
        bitmap.unwrap_or(if bloom_fits { ((2.0 * self.build.rows) as usize).min(most) } else { 0 })
    }

    /// The probe rows that get past the sieve, which lets more through the less memory it has.
    fn sieved_probe(&self, buffers: Buffers) -> Input {
        let words = self.sieve_memory(buffers) / 8;
        let keys_a_word = self.build.rows / words as f64;
        let strays = match self.bitmap {
            Some(bitmap) if bitmap <= words => 0.0,
            _ if keys_a_word < BLOOM_KEYS_PER_WORD.1 as f64 => (-(-keys_a_word / 16.0).exp_m1()).powi(4),
            _ => 1.0,
        };
        self.probe.part(self.sieved + (1.0 - self.sieved) * strays)
    }

    /// A dense key that is sure to fit is not partitioned: its rows keep their order, and so do the probes' visits.
    pub fn first_split(&self, algorithm: JoinAlgorithm, buffers: Buffers) -> Split {
        match Split::choose(algorithm, self.build, buffers) {
            Split::Hybrid(_) if self.bitmap.is_some() && 4.0 * footprint(self.build) <= buffers.total().0 as f64 => {
                Split::Hybrid(1)
            }
            split => split,
        }
    }

    /// The algorithms that can do the job without an index. Of two that cost the same, the earlier copes better with
    /// a wrong estimate.
    pub fn algorithms(&self) -> &'static [JoinAlgorithm] {
        use JoinAlgorithm::*;
        match self.link {
            Link::Keys => &[HybridHash, GraceHash, SortMerge, SimpleHash, BlockedHash, BlockNestedLoop, NestedLoop],
            Link::Band | Link::Pairs => &[BlockNestedLoop, NestedLoop],
        }
    }

    /// Milliseconds to hold against an algorithm for what it would cost if the inputs were larger than expected, or
    /// the wrong one were thought the smaller. Those that partition lose little: they split again, and swap roles.
    pub fn risk(&self, algorithm: JoinAlgorithm, room: Room) -> f64 {
        let larger = |times: f64| {
            let costs = [algorithm, JoinAlgorithm::HybridHash].map(|algorithm| {
                let join = Join { build: self.build.part(times), hot: HotKeys::default(), ..*self };
                join.cost(algorithm, room.plain(), room, &Options::default()).ms(room.disk)
            });
            (costs[0] - costs[1]).max(0.0)
        };
        match algorithm {
            _ if self.link != Link::Keys => 0.0,
            JoinAlgorithm::HybridHash | JoinAlgorithm::GraceHash => 0.0,
            JoinAlgorithm::SortMerge if self.build_sorted && self.probe_sorted => 0.0,
            JoinAlgorithm::SortMerge => super::DOUBT_MS,
            // One estimate in ten is taken to be four times too low.
            _ => super::DOUBT_MS + 0.1 * larger(4.0),
        }
    }

    /// The cost in milliseconds of the best algorithm, quickly enough for the search of join orders.
    pub fn cheapest(&self, room: Room, options: &Options) -> f64 {
        let ms = |algorithm| self.cost(algorithm, room.plain(), room, options).ms(room.disk);
        match self.link {
            Link::Keys if self.build_sorted || self.probe_sorted => {
                ms(JoinAlgorithm::HybridHash).min(ms(JoinAlgorithm::SortMerge))
            }
            Link::Keys => ms(JoinAlgorithm::HybridHash),
            Link::Band | Link::Pairs => ms(JoinAlgorithm::BlockNestedLoop),
        }
    }

    /// The cost of `algorithm` with its best cluster size. That of a merge join includes its sorts.
    pub fn best(&self, algorithm: JoinAlgorithm, room: Room, options: &Options) -> (Buffers, Cost) {
        let cost = |buffers| self.cost(algorithm, buffers, room, options);
        match algorithm {
            JoinAlgorithm::HybridHash => room.best_for_hybrid(footprint(self.build), cost),
            _ => room.best(cost),
        }
    }

    fn cost(&self, algorithm: JoinAlgorithm, buffers: Buffers, room: Room, options: &Options) -> Cost {
        let sieved = self.sieved_probe(buffers);
        let finding = match algorithm {
            JoinAlgorithm::SortMerge => {
                let sorts = self.sorts(room).into_iter().flatten();
                let sorts = sorts.map(|(sort, room)| sort.best(options.run_generation, room).2);
                return sorts.fold(self.merge(room.threads), |sum, cost| sum + cost);
            }
            JoinAlgorithm::HybridHash | JoinAlgorithm::GraceHash | JoinAlgorithm::SimpleHash => {
                let first = Pass { build: self.build, probe: sieved, hot: &self.hot.0, level: 0 };
                first.cost(algorithm, buffers, self.sieve_memory(buffers))
            }
            JoinAlgorithm::BlockedHash => self.looped(algorithm, sieved, Link::Keys, buffers),
            JoinAlgorithm::BlockNestedLoop if self.link == Link::Band => {
                self.looped(algorithm, self.probe, Link::Band, buffers)
            }
            _ => self.looped(algorithm, sieved, Link::Pairs, buffers),
        };
        (finding + self.giving()).shared_by(buffers.workers)
    }

    /// The sorts that a merge join needs under its build and probe sides. Two share the memory by their sizes.
    pub fn sorts(&self, room: Room) -> [Option<(Sort, Room)>; 2] {
        let sides = [(self.build, self.build_sorted), (self.probe, self.probe_sorted)];
        let total: f64 = sides.iter().filter(|side| !side.1).map(|side| sort::footprint(side.0)).sum();
        sides.map(|(input, sorted)| {
            let memory =
                Pages((room.memory.0 as f64 * sort::footprint(input) / total.max(1.0)) as u64).max(Room::LEAST);
            (!sorted).then_some((Sort { input, presorted: false }, Room { memory, ..room }))
        })
    }

    /// Merging sorted inputs, which one thread does. It makes no sieve, so the whole probe side has to be decoded.
    pub fn merge(&self, threads: usize) -> Cost {
        // A probe row that has the key of the one before takes one comparison, where a new key takes about four.
        let keys = self.probe.rows / (self.output.0 / self.build.rows.max(1.0)).max(1.0);
        let steps = self.build.rows + 0.75 * keys + 0.25 * self.probe.rows;
        let mut cost = cpu::copy(self.build) + cpu::MERGE * steps + self.giving();
        for (input, sorted) in [(self.build, self.build_sorted), (self.probe, self.probe_sorted)] {
            cost += cpu::in_order(input, if sorted { threads } else { 1 });
        }
        cost + cpu::decode(self.probe.part(1.0 - self.sieved)).shared_by(threads)
    }

    /// Putting the pairs together. Columns of the build side are copied, and those of the probe side only selected.
    fn giving(&self) -> Cost {
        (cpu::PAIR + cpu::BYTE * self.build.width) * self.output.0
    }

    /// The algorithms that do not partition. If the build side does not fit, both inputs are spooled for rereading.
    fn looped(&self, algorithm: JoinAlgorithm, probe: Input, link: Link, buffers: Buffers) -> Cost {
        let build = self.build;
        if footprint(build) <= buffers.total().0 as f64 {
            return in_memory(build, probe, link);
        }
        let spooling = buffers.round_trip(build, 1.0) + buffers.round_trip(probe, 1.0);
        spooling
            + match algorithm {
                JoinAlgorithm::NestedLoop => blocks(probe, build, link, buffers.cluster, buffers),
                _ => blocks(build, probe, link, table_memory(buffers), buffers),
            }
    }
}

fn in_memory(build: Input, probe: Input, link: Link) -> Cost {
    let finding = match link {
        Link::Keys => cpu::lookups(2.0 * build.rows + probe.rows, footprint(build)),
        Link::Band => cpu::ordering(build.rows + 4.0 * probe.rows, build.rows),
        // A probe row gets its candidates as from any table. Each pair is then put together, and tested.
        Link::Pairs => cpu::HASH * probe.rows + cpu::PAIR * (2.0 * build.rows * probe.rows),
    };
    cpu::copy(build) + cpu::holding(build, footprint(build)) + finding
}

/// Holding `held` a block at a time, and reading `scanned` for each. The first reading of both is not counted.
fn blocks(held: Input, scanned: Input, link: Link, block: usize, buffers: Buffers) -> Cost {
    let count = (footprint(held) / block as f64).ceil().max(1.0);
    let trip = buffers.round_trip(scanned, 1.0);
    let rereading = Cost { written: 0.0, read: trip.read, ..trip * 0.5 };
    rereading * (count - 1.0) + in_memory(held.part(1.0 / count), scanned, link) * count
}

/// One pass of a partitioning hash join, and all that follows from it.
#[derive(Clone, Copy)]
struct Pass<'a> {
    build: Input,
    probe: Input,
    hot: &'a [(f64, f64)],
    level: u32,
}

impl Pass<'_> {
    /// The passes after this one have `for_sieves` back.
    fn cost(self, algorithm: JoinAlgorithm, whole: Buffers, for_sieves: usize) -> Cost {
        let buffers = whole.less(for_sieves);
        let (count, hybrid) = match Split::choose(algorithm, self.build, buffers) {
            Split::Simple(_) => return self.simple(whole),
            Split::Hybrid(1) => return in_memory(self.build, self.probe, Link::Keys),
            Split::Hybrid(count) => (count, true),
            Split::Grace(count) => (count, false),
        };

        // Each hot key makes a partition of its own size, and these leave memory first. The others are alike.
        let hot = &self.hot[..self.hot.len().min(count - 1)];
        let spread = |side: fn(&(f64, f64)) -> f64| (1.0 - hot.iter().map(side).sum::<f64>()).max(0.0) / count as f64;
        let (build_share, probe_share) = (spread(|key| key.0), spread(|key| key.1));
        let (mut cost, mut in_memory_share) = (Cost::default(), (1.0, 1.0));
        let mut spill = |key: (f64, f64), times: usize| {
            let shares = (build_share + key.0, probe_share + key.1);
            let hot = [(key.0 / shares.0.max(1e-12), key.1 / shares.1.max(1e-12))];
            let (build, probe) = (self.build.part(shares.0), self.probe.part(shares.1));
            let pair = Pass { build, probe, hot: if key.0 > 0.0 { &hot } else { &[] }, level: self.level + 1 };
            cost += pair.spilled(self.build.rows, algorithm, whole) * times as f64;
            in_memory_share =
                (in_memory_share.0 - shares.0 * times as f64, in_memory_share.1 - shares.1 * times as f64);
        };
        let mut left = 0;
        let mut size = footprint(self.build);
        while left < hot.len() {
            if hybrid && partition::resident(count - left, size / (count - left) as f64, left, buffers) == count - left
            {
                break;
            }
            spill(hot[left], 1);
            size -= footprint(self.build) * (build_share + hot[left].0);
            left += 1;
        }
        let alike = count - left;
        let stay = if hybrid { partition::resident(alike, size / alike as f64, left, buffers) } else { 0 };
        if stay < alike {
            spill((0.0, 0.0), alike - stay);
        }
        if hybrid && stay < alike {
            // Partitions that leave late were kept in small clusters until then, at a seek for each.
            let held = (2.0 * buffers.memory as f64 / count as f64).min(size / (alike * buffers.workers) as f64);
            let tapes = ((alike - stay + left) * buffers.workers) as f64;
            cost.seeks += 2.0 * tapes * (0.25 + partition::small_clusters(held, buffers.cluster));
        }
        cost + in_memory(
            self.build.part(in_memory_share.0.max(0.0)),
            self.probe.part(in_memory_share.1.max(0.0)),
            Link::Keys,
        )
    }

    /// A pair of partitions that is written out, and joined later by one worker.
    fn spilled(self, parent_rows: f64, algorithm: JoinAlgorithm, buffers: Buffers) -> Cost {
        let tapes = buffers.workers as f64;
        let trip = buffers.round_trip(self.build, tapes) + buffers.round_trip(self.probe, tapes);
        let stuck = self.build.rows > STUCK * parent_rows || self.level == DEEPEST_LEVEL;
        let reversed: Vec<_> = self.hot.iter().map(|&(build, probe)| (probe, build)).collect();
        let reverse = footprint(self.probe) < footprint(self.build);
        let pair = if reverse { Pass { build: self.probe, probe: self.build, hot: &reversed, ..self } } else { self };
        let buffers = buffers.alone();
        trip + if footprint(pair.build) <= table_memory(buffers) as f64 || (stuck && !reverse) {
            blocks(pair.build, pair.probe, Link::Keys, table_memory(buffers), buffers)
        } else {
            pair.cost(algorithm, buffers, 0)
        }
    }

    /// Each pass keeps a memory load and writes the rest back, so what is written falls in equal steps.
    fn simple(self, buffers: Buffers) -> Cost {
        let size = footprint(self.build);
        let first = (1.0 - (table_memory(buffers) * buffers.workers) as f64 / (size * FUDGE)).max(0.0);
        // From the second pass on, the smaller side is the one that is held.
        let step = table_memory(buffers) as f64 / (size.min(footprint(self.probe)).max(1.0) * FUDGE);
        let passes = (first / step - FUDGE).ceil().max(0.0) + 1.0;
        let written = passes * first - step * passes * (passes - 1.0) / 2.0;
        let trips =
            buffers.round_trip(self.build.part(written), passes) + buffers.round_trip(self.probe.part(written), passes);
        let cost = trips
            + in_memory(self.build.part(1.0 / (passes + 1.0)), self.probe.part(1.0 / (passes + 1.0)), Link::Keys)
                * (passes + 1.0);
        // After the first pass there is only one pair of inputs, and so work for only one thread.
        Cost { steps: (cost * buffers.workers as f64).steps, ..cost }
    }
}
