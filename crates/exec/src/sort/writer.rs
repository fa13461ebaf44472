//! Writing merged rows as a run, less those that the sort has no use for, and merging runs until one merge can take
//! the rest.

use std::sync::Arc;

use tuff_expr::sieve::{KeyFilter, Members, Sieve};
use tuff_optimizer::cost::sort::next_merge;
use tuff_types::{Result, Value};

use super::merge::{Cursor, Merge};
use super::order::RowOrder;
use crate::aggregate::{Aggregation, Form, Streaming};
use crate::rows::{RowBuffer, Run, Spool, Store};

/// What can be dropped from a run as it is written.
#[derive(Clone)]
pub enum Reduction {
    None,
    /// All but the first rows. The sieve gets the last one's first key, which no later row need pass.
    Top(usize, Arc<Sieve>),
    /// The rows are partial groups, and those with equal keys become one.
    Combine(Arc<Aggregation>),
}

/// Sorts rows, and writes them as runs, for one sort.
#[derive(Clone)]
pub struct RunWriter {
    pub order: Arc<RowOrder>,
    pub reduction: Reduction,
}

impl RunWriter {
    pub fn write(&self, cursors: Vec<Cursor>, spool: &mut Spool, store: &Store) -> Result<()> {
        let (mut merge, mut rows) = (Merge::new(cursors, &self.order, store)?, RowBuffer::default());
        let (layout, mut size) = (&self.order.layout, store.batch_size());
        match &self.reduction {
            Reduction::None => {
                while merge.fill(&mut rows, size)? {
                    spool.extend(&rows, store)?;
                }
            }
            Reduction::Top(count, sieve) => {
                while spool.rows() < *count {
                    size.rows = size.rows.min(count - spool.rows());
                    if !merge.fill(&mut rows, size)? {
                        return Ok(());
                    }
                    spool.extend(&rows, store)?;
                }
                if let (Some(last), Some(key)) = (rows.len().checked_sub(1), self.order.keys.first()) {
                    let bound = layout.column(&[rows.row(last)], key.column).value(0);
                    let (min, max) = if key.descending { (bound, Value::Null) } else { (Value::Null, bound) };
                    if !(min.is_null() && max.is_null()) {
                        sieve.set(Some(Arc::new(KeyFilter::new(min, max, key.nulls_first, Members::All))));
                    }
                }
            }
            Reduction::Combine(aggregation) => {
                // The states of a batch's groups come out of the sort's own memory.
                size.bytes = size.bytes.min(store.budget.share().0 / 16);
                let (mut groups, mut more) = (Streaming::new(aggregation, &store.budget)?, true);
                while more {
                    more = merge.fill(&mut rows, size)?;
                    groups.push(&rows.decode(layout, 0..layout.width()), Form::Partial)?;
                    if let Some(complete) = groups.take(!more, Form::Partial)? {
                        rows.encode(layout, &complete)?;
                        spool.extend(&rows, store)?;
                    }
                }
            }
        }
        Ok(())
    }

    pub fn spill(&self, cursors: Vec<Cursor>, store: &Store) -> Result<Run> {
        let mut spool = Spool::spilled(store);
        self.write(cursors, &mut spool, store)?;
        spool.finish()
    }

    /// Merges the smallest runs until at most `most` are left, or as many as there is room to read at once. Gives the
    /// most times that any row has been merged.
    pub fn merge_early(&self, runs: &mut Vec<Run>, most: usize, store: &Store) -> Result<u32> {
        let mut levels: Vec<(Run, u32)> = runs.drain(..).map(|run| (run, 0)).collect();
        loop {
            let widest = levels.iter().map(|(run, _)| run.widest()).fold(store.cluster, usize::max);
            let readable = store.budget.room().0 / widest;
            let (fan_in, last_fan_in) = (readable.saturating_sub(1).clamp(2, most), readable.clamp(2, most));
            if levels.len() <= last_fan_in {
                break;
            }
            levels.sort_by_key(|(run, _)| std::cmp::Reverse(run.footprint(0)));
            let smallest = levels.split_off(levels.len() - next_merge(levels.len(), fan_in, last_fan_in));
            let level = smallest.iter().map(|(_, level)| level + 1).max().unwrap_or(0);
            levels.push((self.spill(smallest.into_iter().map(|(run, _)| Cursor::run(run)).collect(), store)?, level));
        }
        let deepest = levels.iter().map(|(_, level)| *level).max().unwrap_or(0);
        runs.extend(levels.into_iter().map(|(run, _)| run));
        Ok(deepest)
    }
}
