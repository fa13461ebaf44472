//! The partitioner: deals rows into spools by hash, for joins, groupings and teams.
//!
//! Partitions start in memory. When a worker's budget runs out, its largest partition spills, and from then on that
//! partition spills for every worker. So nothing is written if all fits, and no estimate has to be right.
//!
//! Memory: the store's budget, less `overhead` for each row that stays, which the caller will need to index it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use tuff_expr::hash::reseed;
use tuff_optimizer::cost::join::Split;
use tuff_types::{Batch, Result};

use super::{Layout, RowBuffer, Run, Spool, Store};

/// Which partition a hash belongs to. Each level of partitioning has its own seed, and tables use the hash as it is.
#[derive(Clone, Copy)]
pub struct Route {
    split: Split,
    seed: u64,
}

impl Route {
    pub fn new(split: Split, seed: u64) -> Route {
        Route { split, seed }
    }

    pub fn partitions(self) -> usize {
        self.split.partitions()
    }

    pub fn of(self, hashes: &[u64]) -> Vec<u32> {
        let fractions = hashes.iter().map(|&hash| reseed(hash, self.seed) >> 32);
        match self.split {
            Split::Hybrid(count) | Split::Grace(count) => {
                fractions.map(|at| ((at * count as u64) >> 32) as u32).collect()
            }
            Split::Simple(kept) => fractions.map(|at| u32::from(at > (kept * u32::MAX as f64) as u64)).collect(),
        }
    }
}

/// What the workers agree on: which partitions have spilled.
pub struct Partitions {
    pub route: Route,
    spilled: Vec<AtomicBool>,
}

impl Partitions {
    pub fn new(route: Route, force_spill: bool) -> Arc<Partitions> {
        let from_the_start = |partition| match route.split {
            Split::Hybrid(_) => force_spill,
            Split::Grace(_) => true,
            Split::Simple(_) => force_spill || partition == 1,
        };
        Arc::new(Partitions { route, spilled: (0..route.partitions()).map(|at| from_the_start(at).into()).collect() })
    }

    #[inline]
    pub fn is_spilled(&self, partition: usize) -> bool {
        self.spilled[partition].load(Relaxed)
    }

    pub fn any_spilled(&self) -> bool {
        (0..self.spilled.len()).any(|partition| self.is_spilled(partition))
    }
}

/// One worker's spools.
pub struct Partitioner {
    partitions: Arc<Partitions>,
    spools: Vec<Spool>,
    layout: Arc<Layout>,
    overhead: usize,
    store: Store,
    buffer: RowBuffer,
}

impl Partitioner {
    /// Tables number their rows in 32 bits, and a few dozen workers may add to one.
    const MOST_ROWS_HELD: usize = 1 << 26;

    pub fn new(partitions: &Arc<Partitions>, layout: &Arc<Layout>, overhead: usize, store: &Store) -> Partitioner {
        let spools = (0..partitions.route.partitions()).map(|_| Spool::default()).collect();
        let (partitions, layout, store) = (partitions.clone(), layout.clone(), store.clone());
        Partitioner { partitions, spools, layout, overhead, store, buffer: RowBuffer::default() }
    }

    /// `hashes` is called only if there is more than one partition.
    pub fn push(&mut self, batch: &Batch, hashes: impl FnOnce() -> Vec<u64>) -> Result<()> {
        if self.spools.len() > 1 {
            return self.push_to(batch, &self.partitions.route.of(&hashes()));
        }
        let mut buffer = std::mem::take(&mut self.buffer);
        buffer.encode(&self.layout, batch)?;
        let mut done = self.spools[0].try_extend(&buffer, 0..buffer.len());
        while done < buffer.len() {
            self.grow(0, buffer.slice(done..done + 1).len())?;
            done += self.spools[0].try_extend(&buffer, done..buffer.len());
        }
        self.buffer = buffer;
        Ok(())
    }

    /// Adds each row to the partition given for it.
    pub fn push_to(&mut self, batch: &Batch, partitions: &[u32]) -> Result<()> {
        let mut buffer = std::mem::take(&mut self.buffer);
        buffer.encode(&self.layout, batch)?;
        for (at, &partition) in partitions.iter().enumerate() {
            let (row, partition) = (buffer.slice(at..at + 1), partition as usize);
            if !self.spools[partition].try_push(row, 1) {
                self.grow(partition, row.len())?;
                self.spools[partition].try_push(row, 1);
                self.spools[partition].shed_long_row(&self.store)?;
            }
        }
        self.buffer = buffer;
        Ok(())
    }

    #[cold]
    fn grow(&mut self, partition: usize, least: usize) -> Result<()> {
        if self.partitions.is_spilled(partition) {
            self.spools[partition].spill(&self.store)?;
        }
        while self.is_short_of(self.spools[partition].growth(least, &self.store)) && self.spill_one()? {}
        self.spools[partition].grow(least, &self.store)
    }

    fn is_short_of(&self, bytes: usize) -> bool {
        if bytes == 0 {
            return false;
        }
        let held: usize = self.spools.iter().filter(|spool| !spool.is_spilled()).map(Spool::rows).sum();
        held > Self::MOST_ROWS_HELD || !self.store.budget.has_room(bytes + held * self.overhead)
    }

    /// Spills a partition that another worker has given up already, or else the largest. False if none is left.
    fn spill_one(&mut self) -> Result<bool> {
        let held = self.spools.iter().enumerate().filter(|(_, spool)| !spool.is_spilled() && spool.rows() > 0);
        let size = |spool: &Spool| spool.memory() + spool.rows() * self.overhead;
        let victim = held.max_by_key(|&(at, spool)| (self.partitions.is_spilled(at), size(spool)));
        let Some((victim, _)) = victim else { return Ok(false) };
        self.partitions.spilled[victim].store(true, Relaxed);
        self.spools[victim].spill(&self.store)?;
        self.spools[victim].shed_long_row(&self.store)?;
        Ok(true)
    }

    /// The rows that one partition has got since they were last taken.
    pub fn take(&mut self, partition: usize) -> Result<Run> {
        let mut spool = std::mem::take(&mut self.spools[partition]);
        // What is taken in memory can never be spilled, so it must leave room for what can.
        if self.partitions.is_spilled(partition) || !self.store.budget.has_room(self.store.budget.share().0 / 2) {
            spool.spill(&self.store)?;
        }
        spool.finish()
    }

    /// The rows of each partition. Call it only when no worker is pushing any more, or a partition may end up partly
    /// in memory and partly spilled.
    pub fn finish(self) -> Result<Vec<Run>> {
        let finish = |(at, mut spool): (usize, Spool)| {
            if self.partitions.is_spilled(at) {
                spool.spill(&self.store)?;
            }
            spool.finish()
        };
        self.spools.into_iter().enumerate().map(finish).collect()
    }

    /// Joins what each worker has of each partition.
    pub fn finish_all(workers: impl IntoIterator<Item = Partitioner>) -> Result<Vec<Run>> {
        let mut all: Vec<Run> = Vec::new();
        for worker in workers {
            let runs = worker.finish()?;
            all.resize_with(runs.len(), Run::default);
            all.iter_mut().zip(runs).for_each(|(all, run)| all.append(run));
        }
        Ok(all)
    }
}
