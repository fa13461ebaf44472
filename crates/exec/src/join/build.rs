//! The first half of a pass: partitioning the build input, and indexing the partitions that stay in memory.

use std::sync::Arc;

use tuff_expr::hash::hash_columns;
use tuff_optimizer::cost::join::{Split, TABLE_OVERHEAD};
use tuff_optimizer::physical::Side;
use tuff_types::{Batch, Result};

use super::sieves::Bounds;
use super::spec::JoinSpec;
use super::table::{Lookup, Table};
use crate::parallel::Feed;
use crate::rows::{Partitioner, Partitions, Route, RowBuffer, Run, Spool, Store};

/// Rows with a NULL key match nothing, and would all fall in one partition. They are dropped, or kept apart if the
/// join gives out unmatched rows.
#[derive(Default)]
pub struct Orphans {
    spool: Spool,
    buffer: RowBuffer,
}

impl Orphans {
    /// Gives the other rows.
    pub fn take_from(&mut self, batch: Batch, spec: &JoinSpec, side: Side, store: &Store) -> Result<Batch> {
        spec.note(side, &batch);
        let Some(matchable) = spec.matchable(&spec.keys(side, &batch)) else { return Ok(batch) };
        let (others, orphans) = (0..batch.len() as u32).partition(|&row| matchable.is_valid(row as usize));
        if spec.needs_unmatched(side) {
            self.buffer.encode(&spec.side(side).layout, &batch.select(orphans))?;
            // They are read only once, at the end, so they get little of the memory.
            if self.spool.memory() > store.cluster.max(store.budget.share().0 / 4) {
                self.spool.spill(store)?;
            }
            self.spool.extend(&self.buffer, store)?;
        }
        Ok(batch.select(others))
    }

    pub fn finish(self) -> Result<Run> {
        self.spool.finish()
    }
}

/// One worker's part of the build input.
pub struct Part {
    partitioner: Partitioner,
    orphans: Run,
    bounds: Vec<Bounds>,
}

pub struct Build<'a> {
    spec: &'a JoinSpec,
    side: Side,
    pub partitions: Arc<Partitions>,
}

/// The whole build input.
pub struct Built {
    /// By partition.
    pub runs: Vec<Run>,
    pub orphans: Run,
    /// For each key, if they were asked for.
    pub bounds: Vec<Bounds>,
}

impl<'a> Build<'a> {
    pub fn new(spec: &'a JoinSpec, side: Side, split: Split, level: u32, force_spill: bool) -> Self {
        Build { spec, side, partitions: Partitions::new(Route::new(split, level.into()), force_spill) }
    }

    pub fn consume(&self, feed: &mut Feed, with_bounds: bool, store: &Store) -> Result<Part> {
        let (spec, of) = (self.spec, self.spec.side(self.side));
        let mut partitioner = Partitioner::new(&self.partitions, &of.layout, TABLE_OVERHEAD, store);
        let (mut orphans, mut bounds) =
            (Orphans::default(), vec![Bounds::NONE; if with_bounds { of.keys.len() } else { 0 }]);
        while let Some(batch) = feed.pull()? {
            let batch = orphans.take_from(batch.dense(), spec, self.side, store)?.dense();
            let keys = spec.keys(self.side, &batch);
            for ((bounds, keys), &column) in bounds.iter_mut().zip(&keys).zip(&of.keys) {
                *bounds = bounds.merge(Bounds::of(keys, of.layout.physical(column)));
            }
            partitioner.push(&batch, || hash_columns(&keys, batch.len()))?;
        }
        Ok(Part { partitioner, orphans: orphans.finish()?, bounds })
    }

    pub fn gather(&self, parts: Vec<Part>) -> Result<Built> {
        let (mut orphans, mut bounds, mut partitioners) = (Run::default(), parts[0].bounds.clone(), Vec::new());
        for part in parts {
            orphans.append(part.orphans);
            bounds.iter_mut().zip(part.bounds).for_each(|(all, part)| *all = all.merge(part));
            partitioners.push(part.partitioner);
        }
        Ok(Built { runs: Partitioner::finish_all(partitioners)?, orphans, bounds })
    }

    /// Moves the partitions that have not spilled from `runs` into a table.
    pub fn table(&self, runs: &mut [Run], lookup: Lookup, threads: usize, store: &Store) -> Result<Table> {
        let resident = |(at, run): (usize, &mut Run)| match self.partitions.is_spilled(at) {
            true => Ok(Vec::new()),
            false => run.load(usize::MAX, 0, store),
        };
        let parts = runs.iter_mut().enumerate().map(resident).collect::<Result<_>>()?;
        Table::new(self.spec, self.side, parts, Some(self.partitions.route), lookup, threads, store)
    }
}
