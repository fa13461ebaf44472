//! About a batch of rows in the row layout, on their way into clusters or out of a merge.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use tuff_types::{Batch, BatchSize, Column, Error, ErrorKind, Native, Result, with_native};

use super::{Layout, Row};

#[derive(Default)]
pub struct RowBuffer {
    /// May run on past the last row, so that refilling need not clear it.
    bytes: Vec<u8>,
    /// Where each row starts.
    starts: Vec<usize>,
    end: usize,
}

impl RowBuffer {
    pub fn len(&self) -> usize {
        self.starts.len()
    }

    pub fn is_empty(&self) -> bool {
        self.starts.is_empty()
    }

    pub fn is_full(&self, size: BatchSize) -> bool {
        self.len() >= size.rows || self.end >= size.bytes
    }

    pub fn clear(&mut self) {
        self.starts.clear();
        self.end = 0;
    }

    #[inline]
    fn start(&self, row: usize) -> usize {
        self.starts.get(row).copied().unwrap_or(self.end)
    }

    /// The bytes of some rows, which lie end to end.
    #[inline]
    pub fn slice(&self, rows: Range<usize>) -> &[u8] {
        &self.bytes[self.start(rows.start)..self.start(rows.end)]
    }

    /// How many rows from `first` on fit in `bytes`.
    pub fn fitting(&self, first: usize, bytes: usize) -> usize {
        let limit = self.start(first) + bytes;
        if self.end <= limit {
            self.len() - first
        } else {
            self.starts[first + 1..].partition_point(|&end| end <= limit)
        }
    }

    pub fn row(&self, row: usize) -> Row<'_> {
        Row::starting(&self.bytes[self.starts[row]..])
    }

    #[inline]
    pub fn push(&mut self, row: &[u8]) {
        self.starts.push(self.end);
        self.bytes.truncate(self.end);
        self.bytes.extend_from_slice(row);
        self.end += row.len();
    }

    pub fn decode(&self, layout: &Layout, columns: impl Iterator<Item = usize>) -> Batch {
        layout.batch(&(0..self.len()).map(|row| self.row(row)).collect::<Vec<_>>(), columns)
    }

    /// Replaces the content by the rows of `batch`, a column at a time.
    pub fn encode(&mut self, layout: &Layout, batch: &Batch) -> Result<()> {
        let columns: Vec<Column> = (0..layout.width()).map(|column| batch.column(column)).collect();
        self.starts.clear();
        self.starts.resize(batch.len(), layout.fixed);
        if layout.fixed_size().is_none() {
            columns.iter().for_each(|column| column.add_lengths(&mut self.starts));
            let widest = self.starts.iter().copied().max().unwrap_or(0);
            layout.widest.fetch_max(widest, Relaxed);
            if widest > i32::MAX as usize {
                return Err(Error::new(ErrorKind::Limit, "a row is larger than 2 GiB"));
            }
        }
        self.end = 0;
        for start in &mut self.starts {
            (*start, self.end) = (self.end, self.end + *start);
        }
        if self.bytes.len() < self.end {
            self.bytes.resize(self.end, 0);
        }

        for byte in 0..layout.null_bytes {
            self.scatter(byte, std::iter::repeat(0u8));
        }
        let mut string_ends = Vec::new();
        for (index, (slot, column)) in layout.slots.iter().zip(&columns).enumerate() {
            with_native!(slot.physical, T => self.scatter(slot.offset, column.values::<T>().iter().copied()), strings => {
                string_ends.resize(batch.len(), layout.fixed);
                self.scatter_strings(column, &mut string_ends);
                self.scatter(slot.offset, string_ends.iter().map(|&end| end as i32));
            });
            if let Some(nulls) = column.nulls() {
                slot.has_nulls.store(true, Relaxed);
                let bytes = self.bytes.as_mut_slice();
                for (&start, valid) in self.starts.iter().zip(nulls) {
                    bytes[start + index / 8] |= u8::from(!valid) << (index % 8);
                }
            }
        }
        Ok(())
    }

    fn scatter<T: Native>(&mut self, offset: usize, values: impl Iterator<Item = T>) {
        let bytes = &mut self.bytes[offset.min(self.end)..];
        for (&start, value) in self.starts.iter().zip(values) {
            bytes[start..start + size_of::<T>()].copy_from_slice(bytemuck::bytes_of(&value));
        }
    }

    fn scatter_strings(&mut self, column: &Column, ends: &mut [usize]) {
        let (strings, bytes) = (column.strings(), self.bytes.as_mut_slice());
        for ((&start, end), value) in self.starts.iter().zip(ends).zip(strings.iter()) {
            bytes[start + *end..][..value.len()].copy_from_slice(value);
            *end += value.len();
        }
    }
}
