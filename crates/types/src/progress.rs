//! What another thread can see of a running statement, and how it stops one.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use crate::{Error, ErrorKind, Result};

#[derive(Debug, Default)]
pub struct Progress {
    cancelled: AtomicBool,
    deadline: Option<Instant>,
    steps: AtomicU64,
    rows_expected: AtomicU64,
    rows_read: AtomicU64,
}

impl Progress {
    pub fn new(timeout: Option<Duration>) -> Self {
        Progress { deadline: timeout.and_then(|timeout| Instant::now().checked_add(timeout)), ..Progress::default() }
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Every loop that may run for long calls this about once a batch.
    pub fn check(&self) -> Result<()> {
        self.steps.fetch_add(1, Relaxed);
        if self.cancelled.load(Relaxed) {
            return Err(Error::new(ErrorKind::Interrupted, "the statement was cancelled"));
        }
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Err(Error::new(ErrorKind::Interrupted, "the statement ran longer than statement_timeout"));
        }
        Ok(())
    }

    /// Grows for as long as the statement is moving.
    pub fn steps(&self) -> u64 {
        self.steps.load(Relaxed)
    }

    pub fn expect_rows(&self, rows: u64) {
        self.rows_expected.fetch_add(rows, Relaxed);
    }

    pub fn count_rows(&self, rows: u64) {
        self.rows_read.fetch_add(rows, Relaxed);
    }

    /// The share of the statement's input that has been read, if its size is known.
    pub fn fraction(&self) -> Option<f64> {
        let expected = self.rows_expected.load(Relaxed);
        (expected > 0).then(|| (self.rows_read.load(Relaxed) as f64 / expected as f64).min(1.0))
    }
}
