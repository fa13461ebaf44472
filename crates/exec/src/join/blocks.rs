//! Joining two runs by holding one a block at a time, and reading the other once for each block.
//!
//! With a hash index this is the blocked hash join, and without one the block nested loop. It is also how any pair of
//! partitions ends: in a single block if it fits, and in several if one key is too frequent to be split.
//!
//! Memory: a block with its table, and one cluster of the other run.
//! I/O:    |held| + ⌈|held| / block⌉ · |scanned|.

use std::sync::Arc;

use parking_lot::Mutex;
use tuff_optimizer::cost::join::TABLE_OVERHEAD;
use tuff_optimizer::physical::{Keep, Side};
use tuff_types::{Batch, Result};

use super::spec::JoinSpec;
use super::sweep::{CarriedMarks, Pass, Sweep};
use super::table::{Lookup, Table};
use crate::rows::{Run, RunScan, Store};

/// Clones take blocks from the same run.
#[derive(Clone)]
pub struct Blocks {
    /// The side that is held.
    side: Side,
    /// `None` once the last block is taken.
    held: Arc<Mutex<Option<Run>>>,
    scanned: Run,
    lookup: Lookup,
    block: usize,
}

impl Blocks {
    pub fn new(side: Side, held: Run, scanned: Run, lookup: Lookup, block: usize) -> Blocks {
        Blocks { side, held: Arc::new(Mutex::new(Some(held))), scanned, lookup, block }
    }

    /// Gives out rows with NULL keys, by joining them with nothing.
    pub fn of_orphans(side: Side, orphans: Run) -> Option<Blocks> {
        (!orphans.is_empty()).then(|| Blocks::new(side.other(), Run::default(), orphans, Lookup::All, usize::MAX))
    }

    /// How many workers can take blocks at once. Only one, if marks must be carried from block to block.
    pub fn parallelism(&self, spec: &JoinSpec) -> usize {
        let footprint = self.held.lock().as_ref().map_or(0, |held| held.footprint(TABLE_OVERHEAD));
        if spec.side(self.side.other()).keep == Keep::Nothing { footprint.div_ceil(self.block).max(1) } else { 1 }
    }
}

pub struct BlockLoop {
    blocks: Blocks,
    spec: Arc<JoinSpec>,
    store: Store,
    sweep: Option<Sweep>,
}

impl BlockLoop {
    pub fn new(blocks: Blocks, spec: &Arc<JoinSpec>, store: &Store) -> BlockLoop {
        BlockLoop { blocks, spec: spec.clone(), store: store.clone(), sweep: None }
    }

    pub fn next(&mut self) -> Result<Option<Batch>> {
        loop {
            if let Some(sweep) = &mut self.sweep
                && let Some(batch) = sweep.next()?
            {
                return Ok(Some(batch));
            }
            let marks = self.sweep.take().map(Sweep::finish).transpose()?.flatten();
            self.sweep = self.next_block(marks)?;
            if self.sweep.is_none() {
                return Ok(None);
            }
        }
    }

    fn next_block(&mut self, marks: Option<Run>) -> Result<Option<Sweep>> {
        let (Blocks { side, held, scanned, lookup, block }, spec, store) = (&self.blocks, &self.spec, &self.store);
        let (clusters, is_last) = {
            let mut held = held.lock();
            let Some(run) = held.as_mut() else { return Ok(None) };
            (run.load(*block, TABLE_OVERHEAD, store)?, held.take_if(|run| run.is_empty()).is_some())
        };
        let table = Table::new(spec, *side, vec![clusters], None, *lookup, 1, store)?;
        let probed = spec.side(side.other());
        let marks = CarriedMarks::new(marks, is_last || probed.keep == Keep::Nothing, store);
        let input = Box::new(RunScan::new(scanned.clone(), &probed.layout, store));
        Ok(Some(Sweep::new(spec, &Pass::new(table, None), input, store).carrying(marks)))
    }
}
