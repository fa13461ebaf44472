//! Aggregate functions, and the accumulators that compute them for many groups at once.

mod call;
mod fold;
mod moments;
mod pair;
mod strings;
mod sum;

use std::ops::Range;

pub use call::{AggregateCall, AggregateFunction, Statistic};
use tuff_types::{Column, DataType, Physical, Result};

use crate::coerce::scale_of;
use crate::vector::{positions, valid_mask};

/// The group of each row of a batch.
#[derive(Clone, Copy, Debug)]
pub enum Groups<'a> {
    One { group: u32, rows: usize },
    Each(&'a [u32]),
}

/// The running states of one aggregate call, one for each group. The caller applies `FILTER`.
pub trait Accumulator: Send {
    /// Grows to exactly this many groups; the caller does the doubling. New groups have seen no rows.
    fn resize(&mut self, groups: usize);
    fn update(&mut self, groups: Groups, args: &[Column]) -> Result<()>;
    /// Takes in the [`states`](Accumulator::states) of other accumulators of the same call, in row order.
    fn merge(&mut self, groups: Groups, states: &[Column]) -> Result<()>;
    /// Columns of [`AggregateCall::state_types`]: what is spilled.
    fn states(&self, groups: Range<usize>) -> Vec<Column>;
    fn finish(&self, groups: Range<usize>) -> Result<Column>;
    /// For each `[target, first, second]` in turn, gives `target` the state of the rows of `first` followed by those of
    /// `second`. Window frames are built this way from runs of rows that they share.
    fn combine(&mut self, steps: &[[u32; 3]]) -> Result<()>;
    /// Bytes held. Takes constant time.
    fn allocated(&self) -> usize;
}

impl Groups<'_> {
    /// Calls `step` with each row's group and value.
    #[inline]
    fn each<T>(self, values: impl IntoIterator<Item = T>, mut step: impl FnMut(usize, T)) {
        match self {
            Groups::One { group, .. } => values.into_iter().for_each(|value| step(group as usize, value)),
            Groups::Each(groups) => groups.iter().zip(values).for_each(|(&group, value)| step(group as usize, value)),
        }
    }

    /// Calls `update` with only the rows in which no column is NULL, so that its loops need not ask.
    fn without_nulls<R>(self, columns: &[Column], update: impl FnOnce(Groups, &[Column]) -> R) -> R {
        let nulls =
            columns.iter().fold(None, |nulls, column| tuff_types::NullBuffer::union(nulls.as_ref(), column.nulls()));
        let Some(nulls) = nulls else { return update(self, columns) };
        let rows = positions(&valid_mask(&nulls), true);
        let columns: Vec<Column> = columns.iter().map(|column| column.clone().with_nulls(None).take(&rows)).collect();
        match self {
            Groups::One { group, .. } => update(Groups::One { group, rows: rows.len() }, &columns),
            Groups::Each(groups) => {
                update(Groups::Each(&rows.iter().map(|&row| groups[row as usize]).collect::<Vec<_>>()), &columns)
            }
        }
    }
}

/// Resizes without the spare room that a vector would leave.
fn grow<T: Clone>(states: &mut Vec<T>, len: usize, empty: T) {
    states.reserve_exact(len.saturating_sub(states.len()));
    states.resize(len, empty);
}

/// Which of a group's values is kept.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Keep {
    Least,
    Greatest,
    First,
    Last,
}

fn keeping(keep: Keep, data_type: DataType) -> Box<dyn Accumulator> {
    match data_type.physical() {
        Physical::Strings => Box::new(strings::StringStates::keeping(keep)),
        _ => fold::keeping(keep, data_type),
    }
}

fn summing(data_type: DataType) -> Box<dyn Accumulator> {
    match data_type {
        DataType::Real | DataType::Double | DataType::Interval => fold::summing(data_type),
        _ => Box::new(sum::ExactSum::new(data_type)),
    }
}

impl AggregateCall {
    pub fn state_types(&self) -> Vec<DataType> {
        use AggregateFunction::*;
        match self.function {
            Avg => vec![self.total_type(), DataType::BigInt],
            First | Last => vec![self.data_type, DataType::Boolean],
            StringAgg => vec![self.data_type, DataType::Integer],
            Statistic(statistic) => vec![DataType::Double; moments::width(statistic)],
            _ => vec![self.data_type],
        }
    }

    /// The type of the sum behind an average.
    fn total_type(&self) -> DataType {
        match self.args[0].data_type {
            DataType::SmallInt | DataType::Integer => DataType::BigInt,
            inexact @ (DataType::Double | DataType::Interval) => inexact,
            exact => DataType::decimal(DataType::MAX_PRECISION, scale_of(exact)),
        }
    }

    /// With no groups yet. The call must not be holistic.
    pub fn accumulator(&self) -> Box<dyn Accumulator> {
        use AggregateFunction::*;
        match self.function {
            CountStar | Count => Box::<sum::Count>::default(),
            Sum => summing(self.data_type),
            Avg => pair::average(self.total_type(), self.data_type),
            Min | BoolAnd => keeping(Keep::Least, self.data_type),
            Max | BoolOr => keeping(Keep::Greatest, self.data_type),
            AnyValue => keeping(Keep::First, self.data_type),
            First => pair::keeping_nulls(Keep::First, self.data_type),
            Last => pair::keeping_nulls(Keep::Last, self.data_type),
            BitAnd | BitOr | BitXor => fold::bitwise(self.function, self.data_type),
            StringAgg => pair::string_agg(),
            Statistic(statistic) => Box::new(moments::Moments::new(statistic)),
            PercentileCont | PercentileDisc | Mode => unreachable!("the optimizer lowers holistic aggregates"),
        }
    }
}
