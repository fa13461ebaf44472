//! Forming sorted runs out of one worker's part of the input.

use std::sync::Arc;

use tuff_optimizer::RunGeneration;
use tuff_optimizer::cost::aggregate::{MOST_COMBINED, WORTH_COMBINING};
use tuff_optimizer::cost::sort::{ENTRY, TOP_TIMES, lot_size, next_run, unsorted_cluster};
use tuff_types::{Batch, Result};

use super::merge::Cursor;
use super::order::{LONGEST_SORT, SortedRows};
use super::selection::Selection;
use super::writer::{Reduction, RunWriter};
use crate::rows::{RowBuffer, Run, Spool, Store};

/// One worker's rows. They gather unsorted in `open` until its memory is full.
pub struct RunMaker {
    writer: RunWriter,
    store: Store,
    open: Spool,
    /// The same memory as `store`, in the clusters of `open`.
    open_store: Store,
    /// Rows that were sorted early, but are still in memory.
    sorted: Vec<Cursor>,
    /// Whether combining has paid so far. If not, rows are combined only as they are written.
    combines: bool,
    selection: Option<Selection>,
    runs: Vec<Run>,
    buffer: RowBuffer,
    /// In bytes of memory: the input so far, and all that is expected.
    seen: usize,
    expected: f64,
}

impl RunMaker {
    /// Runs are described outside the pool, so past this many they are merged before the input ends.
    pub const MOST_RUNS: usize = 2048;

    pub fn new(writer: &RunWriter, generation: RunGeneration, expected: f64, store: Store) -> RunMaker {
        let selects = generation == RunGeneration::ReplacementSelection && matches!(writer.reduction, Reduction::None);
        let selection = selects.then(|| Selection::new(&writer.order, &store));
        let (open, sorted, runs, buffer) = Default::default();
        let open_store = store.with_cluster(unsorted_cluster(store.budget.share().0));
        RunMaker {
            writer: writer.clone(),
            store,
            open,
            open_store,
            sorted,
            combines: true,
            selection,
            runs,
            buffer,
            seen: 0,
            expected,
        }
    }

    fn memory(&self) -> usize {
        self.store.budget.share().0
    }

    fn open_footprint(&self) -> usize {
        self.open.memory() + self.open.rows() * ENTRY
    }

    /// Whether reduced rows are expected to be so few that they can stay in memory.
    fn reduces_in_memory(&self) -> bool {
        match self.writer.reduction {
            Reduction::None => false,
            Reduction::Top(count, _) => count <= self.open.rows() / TOP_TIMES,
            Reduction::Combine(_) => self.combines,
        }
    }

    pub fn push(&mut self, batch: &Batch) -> Result<()> {
        let mut buffer = std::mem::take(&mut self.buffer);
        buffer.encode(&self.writer.order.layout, batch)?;
        let mut done = 0;
        loop {
            let added = self.open.try_extend(&buffer, done..buffer.len());
            self.seen += buffer.slice(done..done + added).len() + added * ENTRY;
            done += added;
            if done == buffer.len() {
                break;
            }
            let least = buffer.slice(done..done + 1).len();
            let growth = self.open.growth(least, &self.open_store);
            self.make_room(growth + growth / least * ENTRY)?;
            self.open.grow(least, &self.open_store)?;
        }
        self.buffer = buffer;
        if self.store.force_spill() {
            self.spill_until(|_| usize::MAX)?;
        } else if matches!(self.writer.reduction, Reduction::Top(..)) && self.reduces_in_memory() {
            // The sooner there is a bound, the fewer rows get this far.
            self.reduce()?;
        }
        Ok(())
    }

    fn make_room(&mut self, bytes: usize) -> Result<()> {
        let (memory, cluster) = (self.memory(), self.store.cluster);
        if self.selection.is_some() {
            if self.open_footprint() + bytes > lot_size(memory) {
                self.spill_until(|_| 0)?;
            }
            return Ok(());
        }
        // Reducing frees the rows reduced before as it goes, but the open ones only at its end.
        let reserve = if self.reduces_in_memory() { self.open.memory() } else { cluster };
        if self.store.budget.has_room(bytes + self.open.rows() * ENTRY + reserve) {
            if self.open.rows() >= LONGEST_SORT / 2 {
                let rows = self.sort_front(usize::MAX)?;
                self.sorted.push(Cursor::sorted(rows));
            }
        } else if self.reduces_in_memory() && self.open.rows() > 0 {
            self.reduce()?;
        } else if self.open.rows() + self.sorted.len() > 0 {
            // This run will be read through the cluster that is kept for writing it.
            let for_merging = self.runs.len() * cluster;
            self.spill_front(
                next_run(self.seen as f64, self.expected + for_merging as f64, memory as f64) as usize + bytes,
            )?;
        }
        if self.runs.len() >= Self::MOST_RUNS {
            self.spill_front(usize::MAX)?;
            self.writer.merge_early(&mut self.runs, Self::MOST_RUNS / 2, &self.store)?;
        }
        Ok(())
    }

    /// Sorts the oldest open rows: those that take `bytes` of memory.
    fn sort_front(&mut self, mut bytes: usize) -> Result<SortedRows> {
        let clusters = self.open.take_front(|cluster| {
            bytes = bytes.saturating_sub(cluster.size() + cluster.rows * ENTRY);
            bytes == 0
        });
        SortedRows::new(clusters.into_iter().map(Arc::new).collect(), &self.writer.order, &self.store)
    }

    /// Takes out the rows sorted early, and `bytes` of the open ones.
    fn take_sorted(&mut self, bytes: usize) -> Result<Vec<Cursor>> {
        let front = (self.open.rows() > 0).then(|| self.sort_front(bytes)).transpose()?;
        Ok(self.sorted.drain(..).chain(front.map(Cursor::sorted)).collect())
    }

    /// Writes a run of all the rows sorted early, and of as many open ones as it takes to free `bytes`.
    fn spill_front(&mut self, bytes: usize) -> Result<()> {
        let sorted = self.store.budget.used().0.saturating_sub(self.open.memory());
        let cursors = self.take_sorted(bytes.saturating_sub(sorted))?;
        let run = self.writer.spill(cursors, &self.store)?;
        self.runs.extend((!run.is_empty()).then_some(run));
        Ok(())
    }

    /// Replaces all rows by their reduction, which becomes a run if it is too large to stay.
    fn reduce(&mut self) -> Result<()> {
        let (is_first, rows) = (self.sorted.is_empty(), self.open.rows());
        let (cursors, mut reduced) = (self.take_sorted(usize::MAX)?, Spool::default());
        self.writer.write(cursors, &mut reduced, &self.open_store.part(self.memory()))?;
        self.combines = !is_first || reduced.rows() as f64 <= WORTH_COMBINING * rows as f64;
        if reduced.memory() as f64 > MOST_COMBINED * self.memory() as f64 {
            reduced.spill(&self.store)?;
        }
        match reduced.is_spilled() {
            true => self.runs.push(reduced.finish()?),
            false => self.sorted.push(Cursor::run(reduced.finish()?)),
        }
        Ok(())
    }

    /// Writes rows until the memory that `wanted` asks, given the runs so far, is free.
    fn spill_until(&mut self, wanted: impl Fn(&[Run]) -> usize) -> Result<()> {
        let (budget, cluster) = (self.store.budget.clone(), self.store.cluster);
        if let Some(mut selection) = self.selection.take() {
            let lot = self.sort_front(usize::MAX)?;
            selection.add(&lot)?;
            drop(lot);
            // A lot is in memory twice while it is being added.
            let for_lots = 2 * lot_size(self.memory());
            selection.write_until(&mut self.runs, |runs| budget.has_room(wanted(runs).max(for_lots)))?;
            self.selection = Some(selection);
            return Ok(());
        }
        let needed = wanted(&self.runs).saturating_add(self.open.rows() * ENTRY);
        if !budget.has_room(needed) {
            self.spill_front((needed - budget.room().0).saturating_add(cluster))?;
        }
        Ok(())
    }

    /// The rows left in memory, and the runs on tape. As much stays as leaves a cluster free for reading each run.
    pub fn finish(mut self) -> Result<(Vec<Cursor>, Vec<Run>)> {
        let (cluster, selects) = (self.store.cluster, self.selection.is_some());
        let for_merging = |runs: &[Run]| runs.iter().map(|run| run.widest().max(cluster)).sum::<usize>();
        if selects || !self.runs.is_empty() {
            self.spill_until(|runs| for_merging(runs) + usize::from(selects) * cluster)?;
        }
        let held = match self.selection.take() {
            Some(selection) => selection.finish(&mut self.runs)?,
            None => self.take_sorted(usize::MAX)?,
        };
        Ok((held, self.runs))
    }
}
