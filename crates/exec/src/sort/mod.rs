//! External merge sort: orders an input that may be far larger than memory. With a limit it is the top-N, and with a
//! combining reduction it is the first half of a sort aggregation.
//!
//! ```text
//! open   each worker sorts what its memory holds and writes runs, keeping its last rows in memory;
//!        then the smallest runs are merged, only until one merge can take all that are left
//! next   that last merge feeds the consumer directly
//! ```
//!
//! Memory: its share, entries included; at least three pages.
//! I/O:    none if the input fits, else what does not fit is written and read once, and more for each early merge.

mod merge;
mod order;
mod runs;
mod selection;
mod writer;

use std::sync::Arc;

use tuff_optimizer::RunGeneration;
use tuff_optimizer::cost::{self, Buffers, Room};
use tuff_types::{Batch, Result};

use self::merge::{Cursor, Merge};
pub use self::order::{OrderKey, RowOrder, SortedRows};
use self::runs::RunMaker;
pub use self::writer::Reduction;
use self::writer::RunWriter;
use crate::operator::{BoxedOperator, Operator, detach};
use crate::parallel::drain;
use crate::rows::RowBuffer;
use crate::site::{Claim, Site};

/// How a sort sizes itself for the room it gets: by the formula that it was priced with.
pub type Sizing = Box<dyn Fn(Room) -> (RunGeneration, Buffers) + Send>;

pub struct SortSpec {
    pub order: Arc<RowOrder>,
    pub reduction: Reduction,
    /// Rows to pass over before the first that is given out.
    pub skip: usize,
    /// The columns to give out.
    pub output: Vec<usize>,
    pub expected: cost::Input,
    pub sizing: Sizing,
}

pub struct Sort {
    input: BoxedOperator,
    spec: SortSpec,
    site: Site,
    output: Option<Output>,
}

struct Output {
    merge: Merge,
    buffer: RowBuffer,
    /// How many more rows may be given out.
    left: usize,
    _claim: Claim,
}

impl Sort {
    pub fn new(input: BoxedOperator, spec: SortSpec, site: Site) -> Sort {
        Sort { input, spec, site, output: None }
    }
}

impl Operator for Sort {
    fn open(&mut self) -> Result<()> {
        if let Reduction::Top(_, sieve) = &self.spec.reduction {
            // In a recursive query, the sort of the round before has left its bound there.
            sieve.set(None);
        }
        let (claim, spec) = (self.site.open_and_claim(&mut self.input)?, &self.spec);
        let (generation, buffers) = (spec.sizing)(claim.room);
        let writer = RunWriter { order: spec.order.clone(), reduction: spec.reduction.clone() };
        let expected = cost::sort::footprint(spec.expected);

        let parts = drain(detach(&mut self.input), buffers.workers, self.site.progress(), |feed| {
            let store = claim.store(buffers.among(feed.workers));
            let mut maker = RunMaker::new(&writer, generation, expected / feed.workers as f64, store);
            while let Some(mut batch) = feed.pull()? {
                if let Reduction::Top(_, sieve) = &writer.reduction
                    && let Some(bound) = sieve.get()
                {
                    batch = batch.select(bound.select(&batch.column(writer.order.keys[0].column)));
                }
                if !batch.is_empty() {
                    maker.push(&batch)?;
                }
            }
            maker.finish()
        })?;

        let (held, runs): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        let mut runs: Vec<_> = runs.into_iter().flatten().collect();
        let store = claim.whole(buffers.cluster);
        if !runs.is_empty() {
            self.site.reached_level(1 + writer.merge_early(&mut runs, RunMaker::MOST_RUNS, &store)?);
        }
        let for_reading = runs.iter().map(|run| run.widest()).sum();
        claim.settle(for_reading);
        let cursors = held.into_iter().flatten().chain(runs.into_iter().map(Cursor::run)).collect();
        let mut merge = Merge::new(cursors, &spec.order, &store)?;

        for skipped in 0..spec.skip {
            if skipped % 4096 == 0 {
                self.site.progress().check()?;
            }
            if !merge.pop(|_| ())? {
                break;
            }
        }
        let left = if let Reduction::Top(count, _) = spec.reduction { count - spec.skip } else { usize::MAX };
        self.output = Some(Output { merge, buffer: RowBuffer::default(), left, _claim: claim });
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let Some(Output { merge, buffer, left, .. }) = &mut self.output else { return Ok(None) };
        let mut size = self.site.batch_size();
        size.rows = size.rows.min(*left);
        if !merge.fill(buffer, size)? {
            self.close();
            return Ok(None);
        }
        *left -= buffer.len();
        Ok(Some(buffer.decode(&self.spec.order.layout, self.spec.output.iter().copied())))
    }

    fn close(&mut self) {
        self.output = None;
        self.input.close();
    }
}
