//! Parses a part of a file that may be larger than memory, an item at a time.

use std::ops::Range;

use tuff_buffer::Budget;
use tuff_types::{Buffer, Result};

use super::cursor::Cursor;
use crate::input::{OpenFile, share};

const LEAST: usize = 256 << 10;

pub struct Window<'a> {
    file: &'a OpenFile,
    budget: &'a Budget,
    /// What is yet to be parsed, and the first bytes of it.
    rest: Range<u64>,
    bytes: Buffer,
}

impl<'a> Window<'a> {
    pub fn new(file: &'a OpenFile, part: Range<u64>, budget: &'a Budget) -> Self {
        Window { file, budget, rest: part, bytes: Buffer::default() }
    }

    pub fn offset(&self) -> u64 {
        self.rest.start
    }

    /// An item does not state its length, so `parse` is run on more and more bytes until it succeeds or has seen all.
    pub fn next<T>(&mut self, mut parse: impl FnMut(&mut Cursor) -> Result<T>) -> Result<T> {
        loop {
            let (mut cursor, left) = (Cursor::new(&self.bytes), (self.rest.end - self.rest.start) as usize);
            let parsed = parse(&mut cursor);
            if parsed.is_ok() || self.bytes.len() == left {
                let len = cursor.position();
                self.bytes.advance(len);
                self.rest.start += len as u64;
                return parsed;
            }
            let len = (2 * std::mem::take(&mut self.bytes).len()).max(LEAST).min(left);
            let frame = self.file.read_frame(self.rest.start, len, self.budget, "the footer of a Parquet file")?;
            self.bytes = share(frame, len);
        }
    }
}
