//! A column that was decoded ahead, alone, into small slices in a temporary file.
//!
//! Reading it back takes one slice of memory, however large its pages and its dictionary were. A slice is its values or
//! views, then the bytes of its long strings, then its NULL marks, so it is used as it is read.

use tuff_buffer::{Budget, Scratch};
use tuff_types::{
    BatchSize, BooleanBuffer, Column, Native, NullBuffer, PAGE_SIZE, Physical, Result, Strings, with_native,
};

use super::column::ColumnReader;
use crate::file::Means;
use crate::input::share;

pub struct Staged {
    physical: Physical,
    /// Of the next slice's header: its rows and its bytes.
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
        let size = BatchSize { bytes: bytes.clamp(PAGE_SIZE, 64 << 10) * 7 / 8, ..BatchSize::LARGEST };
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
                scratch.append(&encode(&column.slice(start, count), physical))?;
                start += count;
            }
            rows -= len as u64;
        }
        Ok(Staged { physical, offset, left: Vec::<u8>::new().into() })
    }

    pub fn available(&mut self, scratch: &Scratch, budget: &Budget) -> Result<usize> {
        if self.left.is_empty() {
            self.left = Vec::<u8>::new().into();
            let mut header = [0u64; 2];
            scratch.read(self.offset, bytemuck::bytes_of_mut(&mut header))?;
            let [rows, len] = header.map(|count| count as usize);
            let mut frame = budget.frame(len, "a value")?;
            scratch.read(self.offset + HEADER as u64, &mut frame[..len])?;
            self.offset += (HEADER + len) as u64;

            let slice = share(frame, len);
            let values = slice.slice_with_length(0, rows * self.physical.width());
            let nulls = NullBuffer::new(BooleanBuffer::new(slice.slice(len - rows.div_ceil(8)), 0, rows));
            let column = with_native!(self.physical, T => Column::new(T::wrap(values.into()), None),
                strings => Strings::new(values.into(), [slice].into()).into());
            self.left = column.with_nulls(Some(nulls));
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

const HEADER: usize = size_of::<[u64; 2]>();

fn encode(column: &Column, physical: Physical) -> Vec<u8> {
    let rows = column.len();
    let mut out = Vec::with_capacity(HEADER + column.bytes() + rows.div_ceil(8));
    out.resize(HEADER, 0);
    with_native!(physical, T => out.extend_from_slice(column.values::<T>().inner()), strings => {
        let (strings, mut offset) = (column.strings(), rows * physical.width());
        let long = |value: &&[u8]| value.len() > Strings::INLINE;
        for value in strings.iter() {
            out.extend_from_slice(&Strings::view(value, 0, offset as u32).to_ne_bytes());
            offset += if long(&value) { value.len() } else { 0 };
        }
        strings.iter().filter(long).for_each(|value| out.extend_from_slice(value));
    });
    let marks = BooleanBuffer::collect_bool(rows, |row| !column.is_null(row));
    out.extend_from_slice(&marks.values()[..rows.div_ceil(8)]);
    let header = [rows as u64, (out.len() - HEADER) as u64];
    out[..HEADER].copy_from_slice(bytemuck::bytes_of(&header));
    out
}
