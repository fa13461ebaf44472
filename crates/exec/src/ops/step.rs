//! Filters and projections: steps that turn each batch into another, and keep nothing in between.

use std::sync::Arc;

use tuff_expr::{Expr, Projection};
use tuff_types::{Batch, BatchSize, Physical, Result};

use crate::operator::{BoxedOperator, Operator};

pub trait Step: Send + Sync {
    /// The batch has rows.
    fn apply(&self, batch: Batch) -> Result<Batch>;

    /// Whether the result may be far larger than the batch.
    fn may_swell(&self) -> bool {
        false
    }
}

pub struct Filter {
    /// Each sees only the rows that passed those before it.
    pub conditions: Vec<Expr>,
    pub output: Vec<usize>,
}

impl Step for Filter {
    fn apply(&self, mut batch: Batch) -> Result<Batch> {
        for condition in &self.conditions {
            let rows = if batch.is_empty() { break } else { condition.select(&batch)? };
            if rows.len() < batch.len() {
                batch = batch.select(rows);
            }
        }
        Ok(batch.project(&self.output))
    }
}

/// A projection that only picks columns, and so copies nothing.
pub struct Pick(pub Vec<usize>);

impl Step for Pick {
    fn apply(&self, batch: Batch) -> Result<Batch> {
        Ok(batch.project(&self.0))
    }
}

pub struct Project {
    projection: Projection,
    may_swell: bool,
}

impl Project {
    /// A full batch of this many numbers is still a small part of any limit.
    const FEW_COLUMNS: usize = 24;

    pub fn new(exprs: Vec<Expr>) -> Project {
        let makes_strings =
            exprs.iter().any(|expr| expr.data_type.physical() == Physical::Strings && expr.as_column().is_none());
        Project { may_swell: makes_strings || exprs.len() > Self::FEW_COLUMNS, projection: Projection::new(exprs) }
    }
}

impl Step for Project {
    fn apply(&self, batch: Batch) -> Result<Batch> {
        self.projection.eval(&batch)
    }

    fn may_swell(&self) -> bool {
        self.may_swell
    }
}

/// Runs a step. One that may swell is given few rows at first, and then as many as its results show will fit.
pub struct Stepper {
    input: BoxedOperator,
    step: Arc<dyn Step>,
    size: BatchSize,
    rows_at_once: usize,
    rest: Option<Batch>,
}

impl Stepper {
    const FIRST_ROWS: usize = 4;

    pub fn new(input: BoxedOperator, step: Arc<dyn Step>, size: BatchSize) -> Stepper {
        let rows_at_once = if step.may_swell() { Self::FIRST_ROWS } else { usize::MAX };
        Stepper { input, step, size, rows_at_once, rest: None }
    }
}

impl Operator for Stepper {
    fn open(&mut self) -> Result<()> {
        self.input.open()
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let next = if self.rest.is_some() { self.rest.take() } else { self.input.next()? };
        let Some(mut batch) = next else { return Ok(None) };
        if batch.is_empty() {
            return Ok(Some(batch));
        }
        if batch.len() > self.rows_at_once {
            self.rest = Some(batch.slice(self.rows_at_once, batch.len() - self.rows_at_once));
            batch = batch.slice(0, self.rows_at_once);
        }
        let result = self.step.apply(batch)?;
        if self.step.may_swell() {
            self.rows_at_once = self.size.rows_of_width(result.bytes() / result.len()).min(8 * self.rows_at_once);
        }
        Ok(Some(result))
    }

    fn close(&mut self) {
        self.rest = None;
        self.input.close();
    }

    fn fork(&mut self) -> Option<BoxedOperator> {
        Some(Box::new(Stepper::new(self.input.fork()?, self.step.clone(), self.size)))
    }

    fn position(&self) -> Option<u64> {
        self.input.position()
    }
}
