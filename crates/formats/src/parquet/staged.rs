//! A column that was decoded ahead, alone, into small slices in a temporary file.
//!
//! Reading it back takes one slice of memory, however large its pages and its dictionary were.

use tuff_buffer::{Budget, Scratch};
use tuff_types::{BatchSize, Column, Physical, Result};

use super::column::ColumnReader;
use super::slice;
use crate::file::Means;

pub struct Staged {
    physical: Physical,
    /// Of the next slice.
    offset: u64,
    /// The rows of the current slice that are left.
    left: Column,
}

impl Staged {
    /// Copies the next `rows` rows of `reader` to the end of `scratch`, in slices of about `bytes`.
    pub fn new(
        mut reader: ColumnReader,
        physical: Physical,
        mut rows: u64,
        bytes: usize,
        scratch: &mut Scratch,
        means: &Means,
    ) -> Result<Staged> {
        let size = BatchSize { bytes: bytes.clamp(256, 64 << 10) * 7 / 8, ..BatchSize::LARGEST };
        let offset = scratch.size();
        while rows > 0 {
            means.progress.check()?;
            let len = rows.min(reader.available()?.min(size.rows_of_width(physical.width())) as u64) as usize;
            let column = reader.read(len, None)?;
            let mut sizes = vec![physical.width(); len];
            column.add_lengths(&mut sizes);
            let mut start = 0;
            while start < len {
                let count = size.rows_among(sizes[start..].iter().copied());
                let _grant = means.budget.grant(sizes[start..start + count].iter().sum(), "a value")?;
                let mut encoded = Vec::new();
                slice::encode(&column.slice(start, count), physical, &mut encoded);
                scratch.append(&encoded)?;
                start += count;
            }
            rows -= len as u64;
        }
        Ok(Staged { physical, offset, left: Vec::<u8>::new().into() })
    }

    pub fn available(&mut self, scratch: &Scratch, budget: &Budget) -> Result<usize> {
        if self.left.is_empty() {
            self.left = Vec::<u8>::new().into();
            self.left = slice::read(scratch, &mut self.offset, self.physical, budget)?;
        }
        Ok(self.left.len())
    }

    pub fn pass(&mut self, count: usize) {
        self.left = self.left.slice(count, self.left.len() - count);
    }

    pub fn read(&mut self, count: usize, wanted: Option<&[u32]>) -> Column {
        let column = wanted.map_or_else(|| self.left.slice(0, count), |rows| self.left.take(rows));
        self.pass(count);
        column
    }
}
