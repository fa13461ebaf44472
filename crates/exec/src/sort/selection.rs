//! Replacement selection: runs about twice as long as memory, and a single run if the input is nearly in order.
//!
//! A row that sorts after the last one written can still join the run being written; any other waits for the next.
//! Rows come in sorted lots and not one by one (after Larson, 2003). That keeps the tree small, and frees memory in
//! whole pages, so rows of varying length need no allocator.

use std::sync::Arc;

use tuff_types::{BatchSize, PAGE_SIZE, Result};

use super::merge::{Cursor, Merge};
use super::order::{RowOrder, SortedRows};
use crate::rows::{RowBuffer, Run, Spool, Store};

pub struct Selection {
    order: Arc<RowOrder>,
    store: Store,
    /// The lots that feed the run being written, and those that wait for the next.
    current: Vec<Cursor>,
    waiting: Vec<Cursor>,
    output: Spool,
    /// Ends with the last row written to `output`; empty if there is none.
    written: RowBuffer,
}

impl Selection {
    pub fn new(order: &Arc<RowOrder>, store: &Store) -> Selection {
        let (current, waiting, written) = Default::default();
        Selection {
            order: order.clone(),
            store: store.clone(),
            current,
            waiting,
            output: Spool::spilled(store),
            written,
        }
    }

    pub fn add(&mut self, lot: &SortedRows) -> Result<()> {
        let last = self.written.len().checked_sub(1).map(|at| self.written.row(at));
        let pages = self.store.with_cluster(PAGE_SIZE);
        let (mut early, mut late) = (Spool::default(), Spool::default());
        for (_, row) in (0..).map_while(|at| lot.get(at)) {
            let is_early = late.rows() == 0 && last.is_some_and(|last| self.order.compare(row, last).is_lt());
            if is_early { &mut early } else { &mut late }.push(self.order.layout.bytes(row), &pages)?;
        }
        self.waiting.push(Cursor::run(early.finish()?));
        self.current.push(Cursor::run(late.finish()?));
        Ok(())
    }

    /// Writes rows until `enough` is true of the runs so far, or none are left in memory.
    pub fn write_until(&mut self, runs: &mut Vec<Run>, enough: impl Fn(&[Run]) -> bool) -> Result<()> {
        let step = BatchSize { bytes: PAGE_SIZE, ..BatchSize::LARGEST };
        let mut rows = RowBuffer::default();
        while !enough(runs) && self.current.len() + self.waiting.len() > 0 {
            if self.current.is_empty() {
                self.end_run(runs)?;
                self.current = std::mem::take(&mut self.waiting);
            }
            let mut merge = Merge::new(std::mem::take(&mut self.current), &self.order, &self.store)?;
            while !enough(runs) && merge.fill(&mut rows, step)? {
                self.output.extend(&rows, &self.store)?;
                std::mem::swap(&mut rows, &mut self.written);
            }
            self.current = merge.into_cursors();
        }
        Ok(())
    }

    fn end_run(&mut self, runs: &mut Vec<Run>) -> Result<()> {
        let run = std::mem::replace(&mut self.output, Spool::spilled(&self.store)).finish()?;
        runs.extend((!run.is_empty()).then_some(run));
        self.written.clear();
        Ok(())
    }

    /// The rows that are still in memory.
    pub fn finish(mut self, runs: &mut Vec<Run>) -> Result<Vec<Cursor>> {
        self.end_run(runs)?;
        self.current.append(&mut self.waiting);
        Ok(self.current)
    }
}
