//! Values in Parquet's plain encoding, made into columns. Strings are not copied: their views point into the page.

use std::sync::Arc;

use tuff_types::arrow::check_bounds;
use tuff_types::calendar::MICROS_PER_DAY;
use tuff_types::{Buffer, Column, DataType, Error, ErrorKind, Interval, Native, Physical, Result, ScalarBuffer};
use tuff_types::{Strings, Value};

use super::cursor::Cursor;
use super::damaged;
use super::footer::Chunk;
use super::schema::{Leaf, Stored, Unit};

/// The values of one page, and how far they have been read.
pub struct Plain {
    page: Arc<[Buffer]>,
    at: usize,
}

impl Plain {
    pub fn new(page: Buffer) -> Plain {
        Plain { page: [page].into(), at: 0 }
    }

    pub fn skip(&mut self, leaf: &Leaf, count: usize) -> Result<()> {
        let mut cursor = Cursor::new(&self.page[0][self.at..]);
        match leaf.stored.width() {
            Some(width) => drop(cursor.take(count * width)?),
            None => (0..count).try_for_each(|_| next_bytes(&mut cursor, None).map(drop))?,
        }
        self.at += cursor.position();
        Ok(())
    }

    /// The next `count` values, held to the bounds of their type and of their chunk, which the planner relied on.
    pub fn read(&mut self, chunk: &Chunk, count: usize) -> Result<Column> {
        let leaf = &chunk.leaf;
        if leaf.data_type.physical() == Physical::Strings {
            let mut views = vec![0; count];
            self.read_views(leaf, &mut views)?;
            return Ok(self.strings(views.into()).into());
        }
        let start = self.at;
        self.skip(leaf, count)?;
        let column = numbers(leaf, self.page[0].slice_with_length(start, self.at - start))?;
        let within = check_bounds(&column, leaf.data_type, chunk.bounds.min.as_int(), chunk.bounds.max.as_int());
        within.map_err(|_| damaged("a value is outside the range of its type or its statistics"))?;
        Ok(column)
    }

    pub fn strings(&self, views: ScalarBuffer<u128>) -> Strings {
        Strings::new(views, self.page.clone())
    }

    pub fn read_views(&mut self, leaf: &Leaf, views: &mut [u128]) -> Result<()> {
        let (bytes, width) = (&self.page[0][self.at..], leaf.stored.width());
        let (mut cursor, mut lengths) = (Cursor::new(bytes), 0);
        for view in &mut *views {
            let value = next_bytes(&mut cursor, width)?;
            *view = Strings::view(value, 0, (self.at + cursor.position() - value.len()) as u32);
            lengths |= value.len();
        }
        self.at += cursor.position();

        // Short lengths are ASCII themselves, so they neither spoil text nor let a character span two values.
        let is_text = |bytes: &[u8]| simdutf8::basic::from_utf8(bytes).is_ok();
        if leaf.data_type != DataType::Text
            || (width.is_none() && lengths < 0x80 && is_text(&bytes[..cursor.position()]))
        {
            return Ok(());
        }
        let mut cursor = Cursor::new(bytes);
        if views.iter().all(|_| next_bytes(&mut cursor, width).is_ok_and(is_text)) {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Format, "it holds text that is not UTF-8"))
    }
}

#[inline]
fn next_bytes<'a>(cursor: &mut Cursor<'a>, width: Option<usize>) -> Result<&'a [u8]> {
    let len = match width {
        Some(width) => width,
        None => u32::from_le_bytes(cursor.array()?) as usize,
    };
    cursor.take(len)
}

/// A bound from the statistics, if it is usable.
pub fn bound(leaf: &Leaf, bytes: &[u8]) -> Option<Value> {
    const LONGEST: usize = 256;
    let column = match leaf.stored {
        _ if leaf.data_type.physical() == Physical::Strings => {
            return (bytes.len() <= LONGEST).then(|| Value::Bytes(bytes.into()));
        }
        Stored::Boolean => return (bytes.len() == 1).then(|| Value::Bool(bytes[0] != 0)),
        Stored::Bytes => Column::from(vec![big_endian(bytes)?]),
        stored if stored.width() == Some(bytes.len()) => numbers(leaf, bytes.into()).ok()?,
        _ => return None,
    };
    check_bounds(&column, leaf.data_type, None, None).ok()?;
    Some(column.value(0)).filter(|value| !matches!(value, Value::Float(float) if float.is_nan()))
}

/// `bytes` is a whole number of values.
fn numbers(leaf: &Leaf, bytes: Buffer) -> Result<Column> {
    const JULIAN_DAY_OF_1970: i64 = 2_440_588;
    let int = |bytes: &[u8]| i32::from_le_bytes(bytes.try_into().expect("four bytes"));
    let column = match (leaf.stored, leaf.unit, leaf.data_type) {
        (Stored::Int32, Unit::Unsigned, _) => map(&bytes, |bytes| i64::from(u32::from_le_bytes(bytes))),
        (Stored::Int32, Unit::Millis, _) => map(&bytes, |bytes| i64::from(i32::from_le_bytes(bytes)) * 1000),
        (Stored::Int32, ..) => same(bytes, i32::from_le_bytes),
        (Stored::Int64, Unit::Unsigned, _) => map(&bytes, |bytes| i128::from(u64::from_le_bytes(bytes))),
        (Stored::Int64, Unit::Millis, _) => try_map(&bytes, |bytes| i64::from_le_bytes(bytes).checked_mul(1000))?,
        (Stored::Int64, Unit::Nanos, _) => map(&bytes, |bytes| i64::from_le_bytes(bytes).div_euclid(1000)),
        (Stored::Int64, ..) => same(bytes, i64::from_le_bytes),
        (Stored::Int96, ..) => try_map(&bytes, |bytes: [u8; 12]| {
            let nanos = i64::from_le_bytes(*bytes.first_chunk()?);
            let day = i64::from(int(&bytes[8..])) - JULIAN_DAY_OF_1970;
            day.checked_mul(MICROS_PER_DAY)?.checked_add(nanos.div_euclid(1000))
        })?,
        (Stored::Float, ..) => map(&bytes, |bytes| f64::from(f32::from_le_bytes(bytes))),
        (Stored::Double, ..) => same(bytes, f64::from_le_bytes),
        (.., DataType::Real) => map(&bytes, |bytes| half::f16::from_le_bytes(bytes).to_f64()),
        (.., DataType::Uuid) => map(&bytes, |bytes| i128::from_be_bytes(bytes) ^ i128::MIN),
        (.., DataType::Interval) => map(&bytes, |bytes: [u8; 12]| {
            let micros = i64::from(int(&bytes[8..]) as u32) * 1000;
            Interval { months: int(&bytes[..4]), days: int(&bytes[4..8]), micros }.pack()
        }),
        _ => decimals(leaf, &bytes)?,
    };
    Ok(column)
}

fn out_of_range() -> Error {
    damaged("a value is outside the range of its type")
}

/// Shares the page if the values are aligned in it.
fn same<const N: usize, T: Native>(bytes: Buffer, convert: impl Fn([u8; N]) -> T) -> Column {
    if cfg!(target_endian = "little") && bytes.as_ptr().cast::<T>().is_aligned() {
        Column::new(T::wrap(bytes.into()), None)
    } else {
        map(&bytes, convert)
    }
}

fn map<const N: usize, T: Native>(bytes: &[u8], convert: impl Fn([u8; N]) -> T) -> Column {
    bytes.as_chunks().0.iter().map(|&value| convert(value)).collect::<Vec<_>>().into()
}

fn try_map<const N: usize>(bytes: &[u8], convert: impl Fn([u8; N]) -> Option<i64>) -> Result<Column> {
    let values: Option<Vec<_>> = bytes.as_chunks().0.iter().map(|&value| convert(value)).collect();
    values.map(Column::from).ok_or_else(out_of_range)
}

fn decimals(leaf: &Leaf, bytes: &[u8]) -> Result<Column> {
    fn collect<T: Native + TryFrom<i128>>(bytes: &[u8], width: Option<usize>) -> Result<Column> {
        let (mut cursor, mut values) = (Cursor::new(bytes), Vec::with_capacity(bytes.len() / width.unwrap_or(8)));
        while !cursor.rest().is_empty() {
            let units = big_endian(next_bytes(&mut cursor, width)?).and_then(|units| T::try_from(units).ok());
            values.push(units.ok_or_else(out_of_range)?);
        }
        Ok(values.into())
    }
    match leaf.data_type.physical() {
        Physical::I64 => collect::<i64>(bytes, leaf.stored.width()),
        _ => collect::<i128>(bytes, leaf.stored.width()),
    }
}

/// A two's complement integer of any length, if it fits.
#[inline]
fn big_endian(bytes: &[u8]) -> Option<i128> {
    let sign = bytes.first().map_or(0, |&first| first as i8 >> 7);
    let (padding, digits) = bytes.split_at(bytes.len().saturating_sub(16));
    let value = digits.iter().fold(i128::from(sign), |value, &byte| value << 8 | i128::from(byte));
    (padding.iter().all(|&byte| byte == sign as u8) && (value < 0) == (sign < 0)).then_some(value)
}
