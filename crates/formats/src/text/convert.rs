//! Cells into a column of a given type.
//!
//! A type that the user named reads whatever SQL would cast to it. A type that was guessed reads only what would have
//! led to that guess, so that a late `007` or a late time of day is an error and not a value quietly changed.

use arrow_buffer::BooleanBuffer;
use tuff_types::{Buffer, Column, DataType, Native, Physical, Strings, text};

use super::Syntax;
use super::cell::Cell;
use super::guess::{DOUBLE_DIGITS, is_boolean};
use super::spelling::{Clock, Digits, Numbers, Order, Spelling};

pub struct Converter<'a> {
    pub text: &'a Buffer,
    pub syntax: &'a dyn Syntax,
    pub data_type: DataType,
    pub spelling: Spelling,
    pub guessed: bool,
}

impl Converter<'_> {
    /// Fails with the first cell that is no value of the type.
    pub fn convert(&self, cells: &[Cell]) -> Result<Column, Cell> {
        let (data_type, guessed, mut scratch) = (self.data_type, self.guessed, Vec::new());
        let is_plain = self.spelling.numbers == Numbers::Plain;
        match data_type {
            DataType::Text => Ok(self.strings(cells)),
            DataType::Bytea => self.bytes(cells),
            DataType::BigInt if is_plain => {
                self.each(cells, |value| text::parse_int(value).filter(|_| !guessed || !is_code(value.trim_ascii())))
            }
            DataType::Double if is_plain => self
                .each(cells, |value| text::parse_float(value).filter(|_| !guessed || suits_double(value.trim_ascii()))),
            DataType::Real | DataType::Double => self.each(cells, |value| {
                let plain = self.spelling.numbers.to_plain(value.trim_ascii(), &mut scratch)?;
                let parse = if data_type == DataType::Real { text::parse_real } else { text::parse_float };
                parse(plain).filter(|_| !guessed || suits_double(plain))
            }),
            _ => {
                let mut parse = |value: &[u8]| self.integer(value.trim_ascii(), &mut scratch);
                match data_type.physical() {
                    Physical::Bool => self.each(cells, |value| parse(value).map(u8::from_int)),
                    Physical::I32 => self.each(cells, |value| parse(value).map(i32::from_int)),
                    Physical::I64 => self.each(cells, |value| parse(value).map(i64::from_int)),
                    _ => self.each(cells, parse),
                }
            }
        }
    }

    /// A value of any type that is held as an integer.
    #[inline]
    fn integer(&self, value: &[u8], scratch: &mut Vec<u8>) -> Option<i128> {
        let (data_type, Spelling { numbers, order, short_years, .. }) = (self.data_type, self.spelling);
        let (value, as_guessed) = match data_type {
            DataType::Date | DataType::Timestamp | DataType::TimestampTz => {
                if self.spelling.order_is_open && Order::matters_for(value) {
                    return None;
                }
                match order.and_then(|order| order.to_iso(value, short_years, scratch)) {
                    Some((iso, clock)) => {
                        let expected = match data_type {
                            DataType::Date => clock == Clock::None,
                            _ => (clock == Clock::Zoned) == (data_type == DataType::TimestampTz),
                        };
                        (iso, expected)
                    }
                    None => (value, false),
                }
            }
            DataType::Decimal { scale, .. } => {
                let plain = numbers.to_plain(value, scratch)?;
                let is_exact = |digits: Digits| !digits.has_exponent && digits.scale.unwrap_or(0) <= scale.into();
                (plain, self.guessed && Digits::of(plain).is_some_and(is_exact))
            }
            DataType::Boolean => (value, is_boolean(value)),
            DataType::Time => (value, Clock::of(value) == Some(Clock::Local)),
            _ if data_type.is_integer() => numbers.to_plain(value, scratch).map(|plain| (plain, !is_code(plain)))?,
            _ => (value, true),
        };
        if self.guessed && !as_guessed { None } else { text::parse_as_int(value, data_type) }
    }

    /// A cell of nothing but spaces is NULL, since it is no value of any type but text.
    #[inline]
    fn each<T: Native>(&self, cells: &[Cell], mut parse: impl FnMut(&[u8]) -> Option<T>) -> Result<Column, Cell> {
        let (text, mut values, mut absent) = (self.text.as_slice(), vec![T::default(); cells.len()], Vec::new());
        let mut rewritten = Vec::new();
        for (row, (slot, &cell)) in values.iter_mut().zip(cells).enumerate() {
            let value = self.value(text, cell, &mut rewritten);
            match if cell.is_null() { None } else { parse(value) } {
                Some(parsed) => *slot = parsed,
                None if cell.is_null() || value.trim_ascii().is_empty() => {
                    absent.resize(cells.len(), false);
                    absent[row] = true;
                }
                None => return Err(cell),
            }
        }
        let nulls = (!absent.is_empty()).then(|| BooleanBuffer::collect_bool(cells.len(), |row| !absent[row]).into());
        Ok(Column::from(values).with_nulls(nulls))
    }

    #[inline(always)]
    fn value<'v>(&self, text: &'v [u8], cell: Cell, rewritten: &'v mut Vec<u8>) -> &'v [u8] {
        if !cell.needs_rewriting() {
            return cell.of(text);
        }
        rewritten.clear();
        self.syntax.rewrite(cell.of(text), cell.kind(), rewritten);
        rewritten
    }

    /// Views into the block, and into a second buffer for the values that had to be rewritten.
    fn strings(&self, cells: &[Cell]) -> Column {
        let (text, mut rewritten) = (self.text.as_slice(), Vec::new());
        let view = |cell: &Cell| {
            if !cell.needs_rewriting() {
                return Strings::view(cell.of(text), 0, cell.start() as u32);
            }
            let start = rewritten.len();
            self.syntax.rewrite(cell.of(text), cell.kind(), &mut rewritten);
            Strings::view(&rewritten[start..], 1, start as u32)
        };
        let views: Vec<u128> = cells.iter().map(view).collect();
        with_nulls(Strings::new(views.into(), [self.text.clone(), rewritten.into()].into()), cells)
    }

    fn bytes(&self, cells: &[Cell]) -> Result<Column, Cell> {
        let mut rewritten = Vec::new();
        let parse = |&cell: &Cell| text::parse_bytea(self.value(self.text, cell, &mut rewritten)).ok_or(cell);
        Ok(with_nulls(cells.iter().map(parse).collect::<Result<_, _>>()?, cells))
    }
}

fn with_nulls(strings: Strings, cells: &[Cell]) -> Column {
    let nulls = BooleanBuffer::collect_bool(cells.len(), |row| !cells[row].is_null());
    Column::from(strings).with_nulls(Some(nulls.into()))
}

#[inline]
fn has_leading_zero(number: &[u8]) -> bool {
    matches!(number, [b'0', b'0'..=b'9', ..] | [b'-', b'0', b'0'..=b'9', ..])
}

/// Not a code, nor an integer with more digits than a double keeps.
#[inline]
fn suits_double(number: &[u8]) -> bool {
    let digits = number.strip_prefix(b"-").unwrap_or(number);
    !has_leading_zero(number) && (digits.len() <= DOUBLE_DIGITS || !digits.iter().all(u8::is_ascii_digit))
}

#[inline]
fn is_code(integer: &[u8]) -> bool {
    has_leading_zero(integer) || integer.starts_with(b"+")
}
