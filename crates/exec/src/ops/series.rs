//! `generate_series`: gives each input row once for each value of its series. Also repeats rows for `INTERSECT ALL`
//! and `EXCEPT ALL`. For decimals and timestamps it gives the number of steps taken, from which the plan makes the value.

use std::sync::Arc;

use tuff_expr::Expr;
use tuff_types::calendar::add_interval;
use tuff_types::{Batch, BatchSize, Column, DataType, Error, Interval, Result, ScalarBuffer};

use crate::operator::{BoxedOperator, Operator};

pub struct Series {
    input: BoxedOperator,
    /// Start, stop and step.
    bounds: Arc<[Expr; 3]>,
    /// The input's columns to give before the series.
    kept: Vec<usize>,
    size: BatchSize,
    current: Option<Current>,
}

struct Current {
    rows: Batch,
    bounds: [Column; 3],
    numbers: [ScalarBuffer<i128>; 3],
    /// The bytes of strings in each row.
    lengths: Vec<usize>,
    row: usize,
    /// The next value of that row's series and the steps taken to it, if it has begun.
    next: Option<(i128, i64)>,
}

impl Series {
    pub fn new(input: BoxedOperator, bounds: Arc<[Expr; 3]>, kept: Vec<usize>, size: BatchSize) -> Series {
        Series { input, bounds, kept, size, current: None }
    }

    fn begin(&self, batch: &Batch) -> Result<Current> {
        let [start, stop, step] = &*self.bounds;
        let (bounds, rows) =
            ([start.eval(batch)?, stop.eval(batch)?, step.eval(batch)?], batch.project(&self.kept).dense());
        let mut lengths = vec![0; rows.len()];
        (0..rows.width()).for_each(|column| rows.column(column).add_lengths(&mut lengths));
        Ok(Current { rows, numbers: bounds.each_ref().map(Column::values), bounds, lengths, row: 0, next: None })
    }
}

impl Current {
    /// Adds up to `most` values of the present row's series, and moves to the next row if that was the last.
    fn extend(&mut self, values: &mut Vec<i64>, most: usize, step_type: DataType) -> Result<()> {
        let (by_interval, counts) = (step_type == DataType::Interval, !step_type.is_integer());
        let [start, stop, step] = self.numbers.each_ref().map(|numbers| numbers[self.row]);
        let (first, mut steps) = self.next.take().unwrap_or((start, 0));
        let mut next = Some(first).filter(|_| !self.bounds.iter().any(|bound| bound.is_null(self.row)));
        let direction = if by_interval { Interval::unpack(step).span() } else { step }.signum();
        if direction == 0 && next.is_some() {
            return Err(Error::data("step size cannot equal zero"));
        }
        let end = values.len() + most;
        while let Some(value) = next.filter(|&value| if direction > 0 { value <= stop } else { value >= stop }) {
            if values.len() == end {
                self.next = Some((value, steps));
                return Ok(());
            }
            values.push(if counts { steps } else { value as i64 });
            steps += 1;
            next = match by_interval {
                true => add_interval(value as i64, Interval::unpack(step)).map(i128::from),
                false => value.checked_add(step),
            };
        }
        self.row += 1;
        Ok(())
    }

    fn batch(&mut self, size: BatchSize, step_type: DataType) -> Result<Batch> {
        let (mut values, mut rows, mut bytes) = (Vec::new(), Vec::new(), 0);
        while self.row < self.rows.len() && values.len() < size.rows && bytes < size.bytes {
            let (row, width) = (self.row, self.lengths[self.row] + 8 * (self.rows.width() + 1));
            let most = (size.rows - values.len()).min(size.rows_of_width(width));
            self.extend(&mut values, most, step_type)?;
            bytes += (values.len() - rows.len()) * width;
            rows.resize(values.len(), row as u32);
        }
        let mut columns = self.rows.select(rows).into_columns();
        let len = values.len();
        columns.push(values.into());
        Ok(Batch::new(columns, len))
    }
}

impl Operator for Series {
    fn open(&mut self) -> Result<()> {
        self.input.open()
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let mut current = match self.current.take() {
            Some(current) => current,
            None => match self.input.next()? {
                Some(batch) if !batch.is_empty() => self.begin(&batch)?,
                other => return Ok(other),
            },
        };
        let batch = current.batch(self.size, self.bounds[2].data_type)?;
        self.current = (current.row < current.rows.len()).then_some(current);
        Ok(Some(batch))
    }

    fn close(&mut self) {
        self.current = None;
        self.input.close();
    }

    fn fork(&mut self) -> Option<BoxedOperator> {
        Some(Box::new(Series::new(self.input.fork()?, self.bounds.clone(), self.kept.clone(), self.size)))
    }

    fn position(&self) -> Option<u64> {
        self.input.position()
    }
}
