//! Some rows of one column, as they wait in a temporary file.
//!
//! A slice is a header of its rows and bytes, its values or views, the bytes of its long strings, and its NULL marks. So
//! it is used as it is read.

use tuff_buffer::{Budget, Grant, Scratch};
use tuff_types::{
    BooleanBuffer, Buffer, Column, Native, NullBuffer, PAGE_SIZE, Physical, Result, Strings, with_native,
};

use crate::input::share;

const HEADER: usize = size_of::<[u64; 2]>();

pub fn encode(column: &Column, physical: Physical, out: &mut Vec<u8>) {
    let (rows, start) = (column.len(), out.len());
    out.reserve(HEADER + column.bytes() + rows.div_ceil(8));
    out.resize(start + HEADER, 0);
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
    let header = [rows as u64, (out.len() - start - HEADER) as u64];
    out[start..][..HEADER].copy_from_slice(bytemuck::bytes_of(&header));
}

/// A wide table has a small slice of each column in memory, which is too little to take a page of the pool for.
fn read_bytes(scratch: &Scratch, offset: u64, len: usize, budget: &Budget) -> Result<Buffer> {
    struct Small {
        words: Vec<u128>,
        _grant: Grant,
    }
    impl AsRef<[u8]> for Small {
        fn as_ref(&self) -> &[u8] {
            bytemuck::cast_slice(&self.words)
        }
    }
    if len > PAGE_SIZE / 2 {
        let mut frame = budget.frame(len, "a value")?;
        scratch.read(offset, &mut frame[..len])?;
        return Ok(share(frame, len));
    }
    let mut small = Small { _grant: budget.grant(len, "a value")?, words: vec![0; len.div_ceil(size_of::<u128>())] };
    scratch.read(offset, &mut bytemuck::cast_slice_mut(&mut small.words)[..len])?;
    Ok(Buffer::from(bytes::Bytes::from_owner(small)).slice_with_length(0, len))
}

/// Reads the slice at `offset`, and moves `offset` past it.
pub fn read(scratch: &Scratch, offset: &mut u64, physical: Physical, budget: &Budget) -> Result<Column> {
    let mut header = [0u64; 2];
    scratch.read(*offset, bytemuck::bytes_of_mut(&mut header))?;
    let [rows, len] = header.map(|count| count as usize);
    let slice = read_bytes(scratch, *offset + HEADER as u64, len, budget)?;
    *offset += (HEADER + len) as u64;

    let values = slice.slice_with_length(0, rows * physical.width());
    let nulls = NullBuffer::new(BooleanBuffer::new(slice.slice(len - rows.div_ceil(8)), 0, rows));
    let column = with_native!(physical, T => Column::new(T::wrap(values.into()), None),
        strings => Strings::new(values.into(), [slice].into()).into());
    Ok(column.with_nulls(Some(nulls)))
}
