//! What algorithms cost, as pure functions of sizes.
//!
//! The planner compares these costs, and the operators call the same functions to size themselves, so a forecast
//! describes what will run. A cost leaves out producing the inputs, which the nodes below are priced for.

pub mod access;
pub mod aggregate;
pub mod cpu;
pub mod join;
pub mod memory;
pub mod partition;
pub mod skew;
pub mod sort;
pub mod team;

use std::ops::{Add, AddAssign, Mul};

use tuff_types::{Bytes, PAGE_SIZE, Pages, Rows};

const PAGE: f64 = PAGE_SIZE as f64;

/// Estimates of a few rows are often off a thousandfold. An algorithm that copes badly with that must promise to save
/// at least this many milliseconds.
const DOUBT_MS: f64 = 1.0;

/// What a cluster stores before its rows.
const HEADER: f64 = 16.0;

/// The bytes of rows in a full cluster. Rows are not split, so some room is left at its end.
fn filled(cluster: usize, width: f64) -> f64 {
    ((cluster as f64 - HEADER) / width).floor().max(1.0) * width
}

/// The device that holds tables and spill files, in microseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Disk {
    pub seek: f64,
    /// Moving one page.
    pub page: f64,
}

/// A solid-state disk behind the operating system's cache.
impl Default for Disk {
    fn default() -> Self {
        Disk { seek: 5.0, page: 0.6 }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cost {
    /// Pages.
    pub written: f64,
    pub read: f64,
    pub seeks: f64,
    /// How often each of [`cpu::PRICES`] is paid while time passes, so work that threads share counts once.
    pub steps: [f64; cpu::PRICES.len()],
}

impl Cost {
    const fn step(number: usize) -> Cost {
        let mut steps = [0.0; _];
        steps[number] = 1.0;
        Cost { written: 0.0, read: 0.0, seeks: 0.0, steps }
    }

    pub fn reading(pages: f64, seeks: f64) -> Cost {
        Cost { read: pages, seeks, ..Cost::default() }
    }

    pub fn transfers(&self) -> f64 {
        self.written + self.read
    }

    /// Those of the processor alone.
    pub fn nanoseconds(&self) -> f64 {
        self.steps.iter().zip(cpu::PRICES).map(|(count, (_, price))| count * price).sum()
    }

    pub fn ms(&self, disk: Disk) -> f64 {
        (self.transfers() * disk.page + self.seeks * disk.seek) / 1e3 + self.nanoseconds() / 1e6
    }

    /// Workers share the processor's work, but there is one device.
    pub fn shared_by(self, workers: usize) -> Cost {
        Cost { steps: (self * (1.0 / workers as f64)).steps, ..self }
    }
}

impl Add for Cost {
    type Output = Cost;

    #[inline]
    fn add(self, other: Cost) -> Cost {
        let (written, read) = (self.written + other.written, self.read + other.read);
        let steps = std::array::from_fn(|at| self.steps[at] + other.steps[at]);
        Cost { written, read, seeks: self.seeks + other.seeks, steps }
    }
}

impl AddAssign for Cost {
    fn add_assign(&mut self, other: Cost) {
        *self = *self + other;
    }
}

impl Mul<f64> for Cost {
    type Output = Cost;

    #[inline]
    fn mul(self, times: f64) -> Cost {
        let steps = self.steps.map(|count| count * times);
        Cost { written: self.written * times, read: self.read * times, seeks: self.seeks * times, steps }
    }
}

/// Rows that an operator may have to keep.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Input {
    pub rows: f64,
    /// The mean bytes of a row as it is kept.
    pub width: f64,
}

impl Input {
    /// Beyond this, sizes only risk overflow: every plan that large is hopeless.
    const MOST_ROWS: f64 = 1e18;

    pub fn new(rows: Rows, width: f64) -> Input {
        Input { rows: rows.0.min(Self::MOST_ROWS), width: width.max(1.0) }
    }

    pub fn exactly(rows: usize, bytes: usize) -> Input {
        Input::new(Rows(rows as f64), bytes as f64 / rows.max(1) as f64)
    }

    pub fn bytes(self) -> f64 {
        self.rows * self.width
    }

    pub fn part(self, share: f64) -> Input {
        Input { rows: self.rows * share, ..self }
    }
}

/// What an operator has to work with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Room {
    pub memory: Pages,
    pub threads: usize,
    /// `None` leaves it to [`Room::best`].
    pub cluster: Option<Pages>,
    pub disk: Disk,
}

/// How an operator divides its room: equally among its workers, who each move data in clusters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Buffers {
    pub workers: usize,
    /// Bytes for each worker: the M of the formulas.
    pub memory: usize,
    /// Bytes: the C of the formulas.
    pub cluster: usize,
}

impl Room {
    /// One page for input and two for output.
    pub const LEAST: Pages = Pages(3);
    /// With less than this each, more workers cost more in extra passes than they gain.
    const LEAST_PER_WORKER: Pages = Pages(128);
    /// Larger clusters save next to nothing, even on a hard disk.
    const LARGEST_CLUSTER: Pages = Pages(256);

    pub fn with_clusters(self, cluster: Pages) -> Buffers {
        let workers = (self.memory.0 / Self::LEAST_PER_WORKER.0).clamp(1, self.threads as u64);
        let memory = Pages(self.memory.0 / workers);
        let cluster = self.cluster.unwrap_or(cluster).min(Pages(memory.0 / Self::LEAST.0)).max(Pages(1));
        Buffers { workers: workers as usize, memory: memory.bytes().0, cluster: cluster.bytes().0 }
    }

    /// For an operator that expects not to spill: small enough for a wide fan-out in case it does.
    pub fn plain(self) -> Buffers {
        self.with_clusters(Pages((self.memory.0 / self.threads as u64 / 128).clamp(1, 64)))
    }

    /// The cluster size that makes `cost` least. Larger clusters save seeks, but lower the fan-out.
    pub fn best(self, cost: impl Fn(Buffers) -> Cost) -> (Buffers, Cost) {
        self.best_up_to(Self::LARGEST_CLUSTER, cost)
    }

    /// The same, for an operator that keeps what it can of `footprint` bytes in memory. If that is much of them, its
    /// clusters must be small: with a few large ones, a slightly low estimate would send a large share to disk.
    pub fn best_for_hybrid(self, footprint: f64, cost: impl Fn(Buffers) -> Cost) -> (Buffers, Cost) {
        let keeps_much = footprint < 8.0 * self.memory.bytes().0 as f64;
        let small = Pages((self.plain().memory / PAGE_SIZE / 32).max(1) as u64).min(Self::LARGEST_CLUSTER);
        self.best_up_to(if keeps_much { small } else { Self::LARGEST_CLUSTER }, cost)
    }

    fn best_up_to(self, largest: Pages, cost: impl Fn(Buffers) -> Cost) -> (Buffers, Cost) {
        let price = |buffers| (buffers, cost(buffers));
        let plain = price(self.plain());
        if plain.1.written == 0.0 || self.cluster.is_some() {
            return plain;
        }
        let sizes = (0..=largest.0.ilog2()).map(|power| price(self.with_clusters(Pages(1 << power))));
        sizes.min_by(|a, b| a.1.ms(self.disk).total_cmp(&b.1.ms(self.disk))).unwrap_or(plain)
    }
}

impl Buffers {
    /// Bounds the bookkeeping for partitions and runs, which is not in the pool.
    const WIDEST_FAN: usize = 1024;

    pub fn total(self) -> Bytes {
        Bytes(self.memory * self.workers)
    }

    /// One worker with its part of the memory.
    pub fn alone(self) -> Buffers {
        Buffers { workers: 1, ..self }
    }

    /// One worker with all of the memory.
    pub fn pooled(self) -> Buffers {
        self.among(1)
    }

    /// The same memory, divided among the workers that there turned out to be.
    pub fn among(self, workers: usize) -> Buffers {
        Buffers { workers, memory: self.total().0 / workers, ..self }
    }

    /// What is left when `bytes` of the whole are set apart.
    pub fn less(self, bytes: usize) -> Buffers {
        Buffers { memory: self.memory - bytes / self.workers, ..self }
    }

    /// Fan-in and fan-out: F = ⌊M/C⌋ − 1, since one cluster flows the other way.
    pub fn fan(self) -> usize {
        (self.memory / self.cluster).saturating_sub(1).clamp(2, Self::WIDEST_FAN)
    }

    /// Writing `input` as `tapes` separate sequences, and reading it back once.
    pub fn round_trip(self, input: Input, tapes: f64) -> Cost {
        let filled = filled(self.cluster, input.width);
        let pages_each = ((filled + HEADER) / PAGE).ceil();
        let (tapes, clusters) = (tapes.min(input.rows), input.bytes() / filled);
        // The last page of a tape is half empty, and even a tape of one row takes a page.
        let pages = (clusters * pages_each + tapes / 2.0).max(tapes);
        let seeks = (clusters + tapes / 2.0).max(tapes);
        Cost { written: pages, read: pages, seeks: 2.0 * seeks, ..cpu::copy(input) * 2.0 }
    }
}
