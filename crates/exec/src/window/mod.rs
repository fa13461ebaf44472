//! Window functions, over rows that arrive sorted by partition and order.
//!
//! ```text
//! Gather -> Gather   the batch does not end a partition: add it to the segment
//! Gather -> Emit     it does, or the input has ended: the segment now holds whole partitions only
//! Emit   -> Emit     compute every call for the segment's next rows
//! Emit   -> Gather   none are left: start a new segment with the rest of the batch
//! ```
//!
//! A segment is about a batch of small partitions, or one large one, so both are computed a batch at a time.
//! `row_number`, `rank` and `dense_rank` need no later row; if there is no other call, nothing is kept.
//!
//! Memory: its share, for a large partition; at least a few batches. No frame needs more.
//! I/O:    none if each partition fits. Otherwise what does not fit is written once, and read once for the output and
//!         a few times for each call whose frame reaches further than a batch.

mod bounds;
mod calls;
mod ranks;
mod segment;
mod slider;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use tuff_expr::{ColumnId, Expr, Op, Projection, SortKey, WindowCall};
use tuff_types::{Batch, DataType, Physical, Result};

use self::calls::Evaluator;
use self::ranks::Ranker;
use self::segment::Segment;
use crate::operator::{BoxedOperator, Operator, nothing_yet};
use crate::rows::{Layout, Store};
use crate::site::{Claim, Site};

/// Columns are known by their positions in the input.
pub struct WindowSpec {
    pub input: Vec<DataType>,
    pub partition: Vec<usize>,
    /// Rows of a partition that agree on these are peers.
    pub peers: Vec<usize>,
    /// As written, for `RANGE` frames.
    pub order: Vec<SortKey>,
    pub calls: Vec<WindowCall>,
}

/// Gives its input's columns, then one for each call.
pub struct Window {
    input: BoxedOperator,
    spec: WindowSpec,
    site: Site,
    running: Option<Running>,
}

/// The columns that a segment keeps, as expressions over the input's columns followed by [`Ranker`]'s.
struct Kept {
    exprs: Vec<Expr>,
}

impl Kept {
    /// A column of the segment with the values of `expr`, or the literal that it is.
    fn keep(&mut self, expr: Expr) -> Expr {
        if let Op::Literal(_) = expr.op {
            return expr;
        }
        let known = self.exprs.iter().position(|kept| *kept == expr && !expr.is_volatile());
        let column = Expr::column(ColumnId(known.unwrap_or(self.exprs.len()) as u32), expr.data_type);
        self.exprs.extend(known.is_none().then_some(expr));
        column
    }
}

struct Running {
    ranker: Ranker,
    projection: Projection,
    layout: Arc<Layout>,
    evaluators: Vec<Evaluator>,
    state: State,
    /// Rows that have been read and are in no segment yet, with the places where partitions start among them.
    waiting: Option<(Batch, Vec<u32>)>,
    input_ended: bool,
    /// The most rows to compute at once. It follows the size of the results, which `string_agg` can make very large.
    stride: usize,
    store: Store,
    _claim: Claim,
}

enum State {
    Gather(Segment),
    /// With the number of rows given out.
    Emit(Segment, usize),
    Done,
}

impl Window {
    pub fn new(input: BoxedOperator, spec: WindowSpec, site: Site) -> Window {
        Window { input, spec, site, running: None }
    }
}

impl Operator for Window {
    fn open(&mut self) -> Result<()> {
        self.input.open()?;
        let spec = &self.spec;
        let columns = (0..).zip(&spec.input).map(|(position, &data_type)| Expr::column(ColumnId(position), data_type));
        let mut kept = Kept { exprs: columns.collect() };
        let evaluators = spec.calls.iter().map(|call| Evaluator::new(call, spec, &mut kept)).collect::<Result<_>>()?;
        let layout = Arc::new(Layout::new(kept.exprs.iter().map(|expr| expr.data_type)));
        let claim = self.site.claim();
        let store = claim.whole(0);
        let makes_strings = spec.calls.iter().any(|call| call.data_type.physical() == Physical::Strings);
        self.running = Some(Running {
            ranker: Ranker::new(spec, &kept.exprs),
            projection: Projection::new(kept.exprs),
            state: State::Gather(Segment::new(&layout, &store)),
            layout,
            evaluators,
            waiting: None,
            input_ended: false,
            stride: if makes_strings { 1 } else { store.batch_size().rows },
            store,
            _claim: claim,
        });
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let Some(running) = &mut self.running else { return Ok(None) };
        let width = self.spec.input.len();
        if let Some(ranks) = running.evaluators.iter().map(Evaluator::kept_column).collect::<Option<Vec<_>>>() {
            let output: Vec<usize> = (0..width).chain(ranks).collect();
            return Ok(match running.read(&mut self.input)? {
                Some((batch, _)) => Some(batch.project(&output)),
                None if running.input_ended => None,
                None => nothing_yet(),
            });
        }
        if let State::Gather(_) = running.state {
            running.gather(&mut self.input)?;
        }
        match running.state {
            State::Gather(_) => Ok(nothing_yet()),
            State::Emit(..) => running.emit(width).map(Some),
            State::Done => {
                self.close();
                Ok(None)
            }
        }
    }

    fn close(&mut self) {
        self.running = None;
        self.input.close();
    }
}

impl Running {
    /// The kept columns of the next batch if it has rows, and the places where partitions start in it.
    fn read(&mut self, input: &mut BoxedOperator) -> Result<Option<(Batch, Vec<u32>)>> {
        let batch = if self.input_ended { None } else { input.next()? };
        self.input_ended = batch.is_none();
        let Some(batch) = batch.filter(|batch| !batch.is_empty()) else { return Ok(None) };
        let (ranked, starts) = self.ranker.rank(batch);
        Ok(Some((self.projection.eval(&ranked)?, starts)))
    }

    fn gather(&mut self, input: &mut BoxedOperator) -> Result<()> {
        let left_over = self.waiting.take();
        let read = if left_over.is_none() { self.read(input)? } else { None };
        let State::Gather(segment) = &mut self.state else { unreachable!("called while gathering") };
        let mut is_whole = self.input_ended;
        if let Some((batch, starts)) = left_over.or(read) {
            // A large partition ends its segment; small ones share one with all that end in the same batch.
            let cut = if segment.is_large() { starts.first() } else { starts.last() };
            let cut = cut.copied().filter(|&cut| cut > 0 || segment.len() > 0);
            let taken = cut.map_or(batch.len(), |cut| cut as usize);
            let (before, after) = starts.split_at(starts.partition_point(|&start| (start as usize) < taken));
            segment.push(batch.slice(0, taken), before)?;
            if let Some(cut) = cut {
                let rest = batch.slice(taken, batch.len() - taken);
                (self.waiting, is_whole) = (Some((rest, after.iter().map(|start| start - cut).collect())), true);
            }
        }
        if is_whole {
            segment.finish()?;
            self.evaluators.iter_mut().for_each(Evaluator::restart);
            if let State::Gather(segment) = std::mem::replace(&mut self.state, State::Done)
                && segment.len() > 0
            {
                self.state = State::Emit(segment, 0);
            }
        }
        Ok(())
    }

    fn emit(&mut self, width: usize) -> Result<Batch> {
        let State::Emit(segment, done) = &mut self.state else { unreachable!("called while emitting") };
        let rows = *done..segment.block_around(*done).end.min(*done + self.stride);
        let mut columns = (0..width).map(|column| segment.column(column, rows.clone())).collect::<Result<Vec<_>>>()?;
        let partitions = segment.partitions(rows.clone());
        for evaluator in &mut self.evaluators {
            columns.push(evaluator.evaluate(segment, rows.clone(), &partitions)?);
        }
        let row_bytes = columns[width..].iter().map(|result| result.bytes()).sum::<usize>() / rows.len();
        self.stride = self.store.batch_size().rows_of_width(row_bytes).min(2 * self.stride);
        *done = rows.end;
        if rows.end == segment.len() {
            self.state = State::Gather(Segment::new(&self.layout, &self.store));
        }
        Ok(Batch::new(columns, rows.len()))
    }
}
