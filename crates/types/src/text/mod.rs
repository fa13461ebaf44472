//! Values to and from text, in PostgreSQL's spellings.
//!
//! [`parse_value`] reads any type. The readers of single types are for loops over rows: they give `None` for what they
//! cannot read, and [`parse_error`] then says why. White space around all but text and bytea is ignored.

mod array;
mod datetime;
mod interval;
mod number;
#[cfg(test)]
mod tests;
mod write;

pub(crate) use datetime::parse_offset;
pub use datetime::{parse_date, parse_time, parse_timestamptz};
pub use number::{decimal_type_of, parse_decimal, parse_float, parse_int, parse_number, parse_real};
pub use write::{write_hex, write_value};

use crate::{DataType, Error, Result, Value};

/// Reads `text` as a value of any type.
pub fn parse_value(text: &[u8], data_type: DataType) -> Result<Value> {
    let value = match data_type {
        DataType::Boolean => parse_bool(text).map(Value::Bool),
        DataType::Real => parse_real(text).map(Value::Float),
        DataType::Double => parse_float(text).map(Value::Float),
        DataType::Null | DataType::Text => str::from_utf8(text).ok().map(Value::text),
        DataType::Bytea => parse_bytea(text).map(|bytes| Value::Bytes(bytes.into())),
        DataType::Array(element) => Some(Value::Bytes(array::parse_array(text, element)?.into())),
        _ => parse_as_int(text, data_type).map(Value::Int),
    };
    value.ok_or_else(|| parse_error(text, data_type))
}

/// Reads a value of any type that is held as an integer.
#[inline]
pub fn parse_as_int(text: &[u8], data_type: DataType) -> Option<i128> {
    match data_type {
        DataType::Boolean => parse_bool(text).map(i128::from),
        DataType::SmallInt => i16::try_from(parse_int(text)?).ok().map(i128::from),
        DataType::Integer => i32::try_from(parse_int(text)?).ok().map(i128::from),
        DataType::BigInt => parse_int(text).map(i128::from),
        DataType::Decimal { precision, scale } => parse_decimal(text, precision, scale),
        DataType::Date => parse_date(text).map(i128::from),
        DataType::Time => parse_time(text).map(i128::from),
        DataType::Timestamp => datetime::parse_timestamp(text).map(i128::from),
        DataType::TimestampTz => parse_timestamptz(text).map(i128::from),
        DataType::Interval => interval::parse_interval(text).map(|interval| interval.pack()),
        DataType::Uuid => parse_uuid(text),
        DataType::Null | DataType::Real | DataType::Double | DataType::Text | DataType::Bytea | DataType::Array(_) => {
            None
        }
    }
}

/// The error for a `text` that could not be read as `data_type`.
#[cold]
pub fn parse_error(text: &[u8], data_type: DataType) -> Error {
    const SHOWN_BYTES: usize = 200;
    let mut shown = String::from_utf8_lossy(&text[..text.len().min(SHOWN_BYTES)]).into_owned();
    if text.len() > SHOWN_BYTES {
        shown += "...";
    }
    let well_formed = data_type.is_numeric() && number::is_number(text, data_type.is_integer());
    Error::data(match data_type {
        DataType::Null | DataType::Text => format!("invalid byte sequence for encoding UTF8: \"{shown}\""),
        _ if well_formed => format!("value \"{shown}\" is out of range for type {data_type}"),
        DataType::Date | DataType::Time | DataType::Timestamp | DataType::TimestampTz if datetime::has_fields(text) => {
            format!("date/time field value out of range: \"{shown}\"")
        }
        _ => format!("invalid input syntax for type {data_type}: \"{shown}\""),
    })
}

/// `true`, `yes`, `on`, `1` and their opposites, in any case, and any start of those that is not ambiguous.
pub fn parse_bool(text: &[u8]) -> Option<bool> {
    const WORDS: [(&str, bool); 8] = [
        ("true", true),
        ("false", false),
        ("yes", true),
        ("no", false),
        ("on", true),
        ("off", false),
        ("1", true),
        ("0", false),
    ];
    let text = text.trim_ascii();
    let starts = |word: &str| word.as_bytes().get(..text.len()).is_some_and(|start| start.eq_ignore_ascii_case(text));
    let ambiguous = text.is_empty() || text.eq_ignore_ascii_case(b"o");
    WORDS.iter().find(|(word, _)| !ambiguous && starts(word)).map(|&(_, value)| value)
}

fn hex_digit(byte: u8) -> Option<u8> {
    char::from(byte).to_digit(16).map(|digit| digit as u8)
}

/// 32 hexadecimal digits, with or without braces and a hyphen after any group of four.
fn parse_uuid(text: &[u8]) -> Option<i128> {
    let text = text.trim_ascii();
    let mut rest = text.strip_prefix(b"{").and_then(|inner| inner.strip_suffix(b"}")).unwrap_or(text);
    let mut bits = 0u128;
    for group in 0..8 {
        let (digits, after) = rest.split_at_checked(4)?;
        bits = digits.iter().try_fold(bits, |bits, &digit| Some(bits << 4 | u128::from(hex_digit(digit)?)))?;
        rest = after.strip_prefix(b"-").filter(|_| group < 7).unwrap_or(after);
    }
    rest.is_empty().then_some(bits as i128 ^ i128::MIN)
}

/// Pairs of hexadecimal digits, with any white space between the pairs.
pub fn parse_hex(mut text: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::with_capacity(text.len() / 2);
    while let [high, rest @ ..] = text.trim_ascii_start() {
        bytes.push(hex_digit(*high)? << 4 | hex_digit(*rest.first()?)?);
        text = &rest[1..];
    }
    Some(bytes)
}

/// `\x` and hexadecimal digits, or else plain bytes in which a backslash is doubled or starts three octal digits.
pub fn parse_bytea(mut text: &[u8]) -> Option<Vec<u8>> {
    if let Some(digits) = text.strip_prefix(b"\\x") {
        return parse_hex(digits);
    }
    let mut bytes = Vec::with_capacity(text.len());
    loop {
        let (byte, rest) = match text {
            [] => return Some(bytes),
            [b'\\', b'\\', rest @ ..] => (b'\\', rest),
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', rest @ ..] => {
                ((a - b'0') << 6 | (b - b'0') << 3 | (c - b'0'), rest)
            }
            [b'\\', ..] => return None,
            [byte, rest @ ..] => (*byte, rest),
        };
        bytes.push(byte);
        text = rest;
    }
}
