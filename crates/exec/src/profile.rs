//! Counts the rows and the time of an operator, for `EXPLAIN ANALYZE`.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tuff_types::{Batch, Result};

use crate::operator::{BoxedOperator, Operator};
use crate::site::Metrics;

thread_local! {
    /// The time that this thread has spent in the inputs of the operator it is in.
    static IN_INPUTS: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// Copies run side by side, so the time is that of the first. The members of a team have a first copy for each
/// partition, and so their time is summed over the threads.
pub struct Profiled {
    operator: BoxedOperator,
    metrics: Arc<Metrics>,
    is_first: bool,
}

impl Profiled {
    pub fn new(operator: BoxedOperator, metrics: Arc<Metrics>) -> Profiled {
        Profiled { operator, metrics, is_first: true }
    }

    fn timed<T>(&mut self, call: impl FnOnce(&mut BoxedOperator) -> T) -> T {
        let (outer, start) = (IN_INPUTS.replace(Duration::ZERO), Instant::now());
        let result = call(&mut self.operator);
        let elapsed = start.elapsed();
        let own = elapsed.saturating_sub(IN_INPUTS.replace(outer + elapsed));
        if self.is_first {
            self.metrics.nanoseconds.fetch_add(own.as_nanos() as u64, Relaxed);
        }
        result
    }
}

impl Operator for Profiled {
    fn open(&mut self) -> Result<()> {
        self.timed(|operator| operator.open())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let batch = self.timed(|operator| operator.next())?;
        self.metrics.rows.fetch_add(batch.as_ref().map_or(0, Batch::len) as u64, Relaxed);
        Ok(batch)
    }

    fn close(&mut self) {
        self.timed(|operator| operator.close());
    }

    fn fork(&mut self) -> Option<BoxedOperator> {
        Some(Box::new(Profiled { operator: self.operator.fork()?, metrics: self.metrics.clone(), is_first: false }))
    }

    fn position(&self) -> Option<u64> {
        self.operator.position()
    }
}
