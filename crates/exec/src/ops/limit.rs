//! `LIMIT` and `OFFSET`. Closes its input with the last row, which stops the workers below.

use tuff_types::{Batch, Result};

use crate::operator::{BoxedOperator, Operator, nothing_yet};

pub struct Limit {
    pub input: BoxedOperator,
    /// The rows still to pass over, and to give.
    pub skip: usize,
    pub left: usize,
}

impl Operator for Limit {
    fn open(&mut self) -> Result<()> {
        if self.left == 0 { Ok(()) } else { self.input.open() }
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let Some(batch) = (if self.left == 0 { None } else { self.input.next()? }) else { return Ok(None) };
        let start = self.skip.min(batch.len());
        let len = self.left.min(batch.len() - start);
        (self.skip, self.left) = (self.skip - start, self.left - len);
        if self.left == 0 {
            self.input.close();
        }
        Ok(if len == 0 { nothing_yet() } else { Some(batch.slice(start, len)) })
    }

    fn close(&mut self) {
        self.left = 0;
        self.input.close();
    }
}
