//! Aggregate functions, and the accumulators that compute them for many groups at once.

mod call;

use std::ops::Range;

pub use call::{AggregateCall, AggregateFunction, Statistic};
use tuff_types::{Column, DataType, Result};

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
    /// Bytes held. Takes constant time.
    fn allocated(&self) -> usize;
}

impl AggregateCall {
    pub fn state_types(&self) -> Vec<DataType> {
        unimplemented!()
    }

    pub fn accumulator(&self) -> Box<dyn Accumulator> {
        unimplemented!()
    }
}
