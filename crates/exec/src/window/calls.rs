//! Computes one window function for some rows of a segment.

use std::ops::Range;

use tuff_expr::{AggregateCall, Expr, Groups, WindowCall, WindowFunction};
use tuff_types::{Column, Error, NullBuffer, Result, Value};

use super::bounds::{Bound, Frames, Ranges, Side};
use super::ranks::Ranking;
use super::segment::{Partitions, Segment};
use super::slider::{Slider, States};
use super::{Kept, WindowSpec};

/// Its expressions are kept columns or literals.
pub(super) enum Evaluator {
    /// Known as the rows arrive.
    Ranking(Expr),
    PercentRank(Expr),
    CumeDist(Bound),
    Ntile(Expr),
    /// `lead`, or with a direction of -1, `lag`.
    Neighbour {
        value: Expr,
        offset: Expr,
        default: Expr,
        direction: i64,
    },
    /// `nth_value`, or without an `n`, `last_value`.
    InFrame {
        value: Expr,
        n: Option<Expr>,
        frames: Frames,
    },
    /// With a slider for each part of the frame.
    Aggregate {
        call: AggregateCall,
        frames: Frames,
        sliders: Vec<Slider>,
    },
}

impl Evaluator {
    pub fn new(call: &WindowCall, spec: &WindowSpec, kept: &mut Kept) -> Result<Evaluator> {
        use WindowFunction::*;
        let mut args = Vec::new();
        for arg in &call.args {
            args.push(kept.keep(match &call.filter {
                Some(filter) if arg.can_fail() => Expr::case(vec![(filter.clone(), arg.clone())], None)?,
                _ => arg.clone().fold(),
            }));
        }
        let arg = |index: usize| args[index].clone();
        let in_frame =
            |n, kept| Ok(Evaluator::InFrame { value: arg(0), n, frames: Frames::new(&call.frame, spec, kept)? });
        Ok(match call.function {
            RowNumber => Evaluator::Ranking(kept.keep(Ranking::RowNumber.column(spec))),
            Rank => Evaluator::Ranking(kept.keep(Ranking::Rank.column(spec))),
            DenseRank => Evaluator::Ranking(kept.keep(Ranking::DenseRank.column(spec))),
            PercentRank => Evaluator::PercentRank(kept.keep(Ranking::Rank.column(spec))),
            CumeDist => Evaluator::CumeDist(Bound::peers(Side::End, 0, spec, kept)),
            Ntile => Evaluator::Ntile(arg(0)),
            Lag | Lead => {
                let direction = if call.function == Lag { -1 } else { 1 };
                Evaluator::Neighbour { value: arg(0), offset: arg(1), default: arg(2), direction }
            }
            FirstValue => return in_frame(Some(Expr::bigint(1)), kept),
            NthValue => return in_frame(Some(arg(1)), kept),
            LastValue => return in_frame(None, kept),
            Aggregate(function) => {
                let filter = call.filter.clone().map(|filter| kept.keep(filter));
                let frames = Frames::new(&call.frame, spec, kept)?;
                let call = AggregateCall { filter, ..AggregateCall::new(function, args, call.data_type) };
                Evaluator::Aggregate { call, frames, sliders: Vec::new() }
            }
        })
    }

    /// The kept column that is its result, if one is.
    pub fn kept_column(&self) -> Option<usize> {
        if let Evaluator::Ranking(column) = self { Some(column.as_column()?.index()) } else { None }
    }

    /// For a new segment.
    pub fn restart(&mut self) {
        match self {
            Evaluator::CumeDist(bound) => bound.restart(),
            Evaluator::InFrame { frames, .. } => frames.restart(),
            Evaluator::Aggregate { frames, sliders, .. } => {
                frames.restart();
                sliders.clear();
            }
            _ => {}
        }
    }

    /// `rows` lie in one block, and come after those of the last call.
    pub fn evaluate(&mut self, segment: &mut Segment, rows: Range<usize>, partitions: &Partitions) -> Result<Column> {
        match self {
            Evaluator::Ranking(column) => segment.values(column, rows),
            Evaluator::PercentRank(rank) => {
                let share = |(rank, all): (&i64, &Range<usize>)| (rank - 1) as f64 / (all.len() - 1).max(1) as f64;
                Ok(segment
                    .values(rank, rows)?
                    .values::<i64>()
                    .iter()
                    .zip(partitions)
                    .map(share)
                    .collect::<Vec<_>>()
                    .into())
            }
            Evaluator::CumeDist(bound) => {
                let share = |(end, all): (usize, &Range<usize>)| (end - all.start) as f64 / all.len() as f64;
                Ok(bound
                    .find(segment, rows, partitions)?
                    .into_iter()
                    .zip(partitions)
                    .map(share)
                    .collect::<Vec<_>>()
                    .into())
            }
            Evaluator::Ntile(buckets) => {
                let buckets = segment.values(buckets, rows.clone())?;
                let bucket =
                    |((row, all), count): ((usize, &Range<usize>), usize)| ntile(row - all.start, all.len(), count);
                let numbers: Vec<i32> = rows.zip(partitions).zip(positive(&buckets, "ntile")?).map(bucket).collect();
                Ok(Column::from(numbers).with_nulls(buckets.nulls().cloned()))
            }
            Evaluator::Neighbour { value, offset, default, direction } => {
                let offsets = segment.values(offset, rows.clone())?;
                let position = |((row, all), offset): ((usize, &Range<usize>), &i64)| {
                    row.checked_add_signed(offset.saturating_mul(*direction) as isize).filter(|row| all.contains(row))
                };
                let positions: Vec<_> =
                    rows.clone().zip(partitions).zip(offsets.values::<i64>().iter()).map(position).collect();
                let defaults = segment.values(default, rows)?;
                Ok(null_with(segment.gather(value, &positions, &defaults)?, Some(&offsets)))
            }
            Evaluator::InFrame { value, n, frames } => {
                let parts = frames.find(segment, rows.clone(), partitions)?;
                let n = n.as_ref().map(|n| segment.values(n, rows.clone())).transpose()?;
                let positions: Vec<_> = match &n {
                    Some(n) => positive(n, "nth_value")?
                        .into_iter()
                        .enumerate()
                        .map(|(index, n)| nth(&parts, index, n))
                        .collect(),
                    None => (0..rows.len()).map(|index| last(&parts, index)).collect(),
                };
                Ok(null_with(
                    segment.gather(value, &positions, &Column::constant(Value::Null, rows.len()))?,
                    n.as_ref(),
                ))
            }
            Evaluator::Aggregate { call, frames, sliders } => {
                let parts = frames.find(segment, rows.clone(), partitions)?;
                sliders.resize_with(parts.len(), || Slider::new(call));
                let slots = |indexes: &[u32]| 1..indexes[indexes.len() - 1] as usize + 2;
                if let [whole] = parts.as_slice() {
                    let (states, indexes) = sliders[0].slide(segment, whole)?;
                    return Ok(states.accumulator.finish(slots(&indexes))?.take(&indexes));
                }
                let mut joined = States::new(call, rows.len(), segment)?;
                let each: Vec<u32> = (0..rows.len() as u32).collect();
                for (slider, part) in sliders.iter_mut().zip(&parts) {
                    let (states, indexes) = slider.slide(segment, part)?;
                    let states: Vec<_> =
                        states.accumulator.states(slots(&indexes)).iter().map(|state| state.take(&indexes)).collect();
                    joined.accumulator.merge(Groups::Each(&each), &states)?;
                    joined.charge()?;
                }
                joined.accumulator.finish(0..rows.len())
            }
        }
    }
}

/// The counts that are the argument of `function`, with 1 for NULL.
fn positive(counts: &Column, function: &str) -> Result<Vec<usize>> {
    let count = |(row, &count): (usize, &i64)| match count {
        _ if counts.is_null(row) => Ok(1),
        1.. => Ok(count as usize),
        _ => Err(Error::data(format!("argument of {function} must be greater than zero"))),
    };
    counts.values::<i64>().iter().enumerate().map(count).collect()
}

/// The first buckets have one row more than the others.
fn ntile(index: usize, rows: usize, buckets: usize) -> i32 {
    let (size, larger) = (rows / buckets, rows % buckets);
    1 + if index < larger * (size + 1) { index / (size + 1) } else { (index - larger) / size } as i32
}

fn nth(parts: &[Ranges], index: usize, mut n: usize) -> Option<usize> {
    for Ranges { starts, ends } in parts {
        let len = ends[index] - starts[index];
        if n <= len {
            return Some(starts[index] + n - 1);
        }
        n -= len;
    }
    None
}

fn last(parts: &[Ranges], index: usize) -> Option<usize> {
    parts.iter().rev().find(|part| part.starts[index] < part.ends[index]).map(|part| part.ends[index] - 1)
}

/// Makes the rows NULL in which `count` is.
fn null_with(values: Column, count: Option<&Column>) -> Column {
    let nulls = NullBuffer::union(values.nulls(), count.and_then(Column::nulls));
    values.with_nulls(nulls)
}
