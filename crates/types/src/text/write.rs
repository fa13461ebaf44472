//! Writing values as PostgreSQL does, but booleans as `true` and `false`. Every function appends to `out`.

use std::fmt::{Display, LowerExp};
use std::io::Write;

use crate::calendar::{self, Civil, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND};
use crate::{Column, Data, DataType, Interval, Value};

/// Writes nothing for NULL.
#[inline]
pub fn write_value(out: &mut Vec<u8>, column: &Column, row: usize, data_type: DataType) {
    match column.data() {
        _ if column.is_null(row) => {}
        Data::Bool(values) => write_held_int(out, values[row].into(), data_type),
        Data::I32(values) => write_held_int(out, values[row].into(), data_type),
        Data::I64(values) => write_held_int(out, values[row].into(), data_type),
        Data::I128(values) => write_held_int(out, values[row], data_type),
        Data::F64(values) => Value::Float(values[row]).write(out, data_type),
        Data::Strings(values) => write_held_bytes(out, values.get(row), data_type),
        Data::Dictionary { codes, values } => write_held_bytes(out, values.get(codes[row] as usize), data_type),
        Data::Constant { value, .. } => value.write(out, data_type),
    }
}

impl Value {
    /// As PostgreSQL prints it, and `NULL` for NULL.
    pub fn display(&self, data_type: DataType) -> String {
        let mut out = Vec::new();
        self.write(&mut out, data_type);
        String::from_utf8_lossy(&out).into_owned()
    }

    fn write(&self, out: &mut Vec<u8>, data_type: DataType) {
        match self {
            Value::Null => out.extend_from_slice(b"NULL"),
            Value::Bool(flag) => write_held_int(out, (*flag).into(), DataType::Boolean),
            Value::Int(int) => write_held_int(out, *int, data_type),
            Value::Float(float) if data_type == DataType::Real => write_real(out, *float as f32),
            Value::Float(float) => write_float(out, *float),
            Value::Bytes(bytes) => write_held_bytes(out, bytes, data_type),
        }
    }
}

#[inline]
fn write_held_bytes(out: &mut Vec<u8>, bytes: &[u8], data_type: DataType) {
    match data_type {
        DataType::Bytea => write_bytea(out, bytes),
        DataType::Array(element) => super::array::write_array(out, bytes, element),
        _ => out.extend_from_slice(bytes),
    }
}

fn write_held_int(out: &mut Vec<u8>, int: i128, data_type: DataType) {
    match data_type {
        DataType::Boolean => out.extend_from_slice(if int != 0 { b"true" } else { b"false" }),
        DataType::Decimal { scale, .. } => write_decimal(out, int, scale),
        DataType::Date => write_date(out, int as i32),
        DataType::Time => write_time(out, int as i64),
        DataType::Timestamp => write_timestamp(out, int as i64, ""),
        DataType::TimestampTz => write_timestamp(out, int as i64, "+00"),
        DataType::Interval => write_interval(out, Interval::unpack(int)),
        DataType::Uuid => write_uuid(out, int),
        _ => write_decimal(out, int, 0),
    }
}

/// With leading zeros up to `width` digits, which is at most 20.
#[inline]
fn write_padded(out: &mut Vec<u8>, mut value: u64, width: usize) {
    let mut digits = [b'0'; 20];
    let len = value.checked_ilog10().map_or(1, |log| log as usize + 1).max(width);
    for pair in digits[..len].rchunks_mut(2) {
        let (last, rest) = ((value % 100) as u8, value / 100);
        (pair[0], value) = (b'0' + last / 10, rest);
        pair[pair.len() - 1] = b'0' + last % 10;
    }
    // A copy of fixed size is a few moves, where one of `len` bytes is a call.
    out.extend_from_slice(&digits);
    out.truncate(out.len() - digits.len() + len);
}

fn write_decimal(out: &mut Vec<u8>, value: i128, scale: u8) {
    if value < 0 {
        out.push(b'-');
    }
    let (magnitude, scale) = (value.unsigned_abs(), usize::from(scale));
    match u64::try_from(magnitude) {
        Ok(magnitude) if scale < 20 => write_padded(out, magnitude, scale + 1),
        _ => put(out, format_args!("{magnitude:0width$}", width = scale + 1)),
    }
    if scale > 0 {
        out.insert(out.len() - scale, b'.');
    }
}

fn put(out: &mut Vec<u8>, text: std::fmt::Arguments) {
    out.write_fmt(text).expect("a vector takes any write");
}

/// The shortest digits that read back as the same double.
fn write_float(out: &mut Vec<u8>, float: f64) {
    write_shortest(out, float, (1e-4..1e15).contains(&float.abs()));
}

fn write_real(out: &mut Vec<u8>, float: f32) {
    write_shortest(out, float, (1e-4..1e6).contains(&float.abs()));
}

fn write_shortest<F: Copy + Display + LowerExp + Into<f64>>(out: &mut Vec<u8>, float: F, plain: bool) {
    let wide: f64 = float.into();
    if wide.is_infinite() {
        out.extend_from_slice(if wide < 0.0 { b"-Infinity" } else { b"Infinity" });
    } else if plain || wide == 0.0 || wide.is_nan() {
        put(out, format_args!("{float}"));
    } else {
        let text = format!("{float:e}");
        let (digits, exponent) = text.split_once('e').expect("an exponent");
        put(out, format_args!("{digits}e{:+03}", exponent.parse::<i32>().expect("an exponent")));
    }
}

/// Returns the suffix for the era, which comes after any time of day.
fn write_civil(out: &mut Vec<u8>, days: i32) -> &'static [u8] {
    let Civil { year, month, day } = Civil::from_days(days);
    write_padded(out, if year > 0 { year } else { 1 - year } as u64, 4);
    let ([m1, m2], [d1, d2]) = (two_digits(month.into()), two_digits(day.into()));
    out.extend_from_slice(&[b'-', m1, m2, b'-', d1, d2]);
    if year > 0 { b"" } else { b" BC" }
}

fn two_digits(value: u64) -> [u8; 2] {
    [b'0' + (value / 10) as u8, b'0' + (value % 10) as u8]
}

fn write_date(out: &mut Vec<u8>, days: i32) {
    let era = write_civil(out, days);
    out.extend_from_slice(era);
}

/// A time of day, or the time of an interval, which may be negative and of any length.
fn write_time(out: &mut Vec<u8>, micros: i64) {
    if micros < 0 {
        out.push(b'-');
    }
    let count = |unit: i64| micros.unsigned_abs() / unit as u64;
    write_padded(out, count(MICROS_PER_HOUR), 2);
    let ([m1, m2], [s1, s2]) = (two_digits(count(MICROS_PER_MINUTE) % 60), two_digits(count(MICROS_PER_SECOND) % 60));
    out.extend_from_slice(&[b':', m1, m2, b':', s1, s2]);
    let fraction = count(1) % MICROS_PER_SECOND as u64;
    if fraction != 0 {
        out.push(b'.');
        write_padded(out, fraction, 6);
        while out.pop_if(|digit| *digit == b'0').is_some() {}
    }
}

/// `zone` follows the time of day.
fn write_timestamp(out: &mut Vec<u8>, timestamp: i64, zone: &str) {
    let (days, time) = calendar::split(timestamp);
    let era = write_civil(out, days);
    out.push(b' ');
    write_time(out, time);
    out.extend_from_slice(zone.as_bytes());
    out.extend_from_slice(era);
}

fn write_interval(out: &mut Vec<u8>, Interval { months, days, micros }: Interval) {
    // A positive field shows its sign when the one before it was negative.
    let separator = |previous: i32, positive: bool| match previous {
        0 => "",
        ..0 if positive => " +",
        _ => " ",
    };
    let mut previous = 0;
    for (count, unit) in [(months / 12, "year"), (months % 12, "mon"), (days, "day")] {
        if count != 0 {
            let plural = if count == 1 { "" } else { "s" };
            put(out, format_args!("{}{count} {unit}{plural}", separator(previous, count > 0)));
            previous = count;
        }
    }
    if micros != 0 || previous == 0 {
        out.extend_from_slice(separator(previous, micros > 0).as_bytes());
        write_time(out, micros);
    }
}

pub fn write_hex(out: &mut Vec<u8>, bytes: &[u8]) {
    let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
    out.extend(bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]));
}

fn write_bytea(out: &mut Vec<u8>, bytes: &[u8]) {
    out.extend_from_slice(b"\\x");
    write_hex(out, bytes);
}

fn write_uuid(out: &mut Vec<u8>, uuid: i128) {
    let bytes = (uuid ^ i128::MIN).to_be_bytes();
    for group in [0..4, 4..6, 6..8, 8..10, 10..16] {
        if group.start > 0 {
            out.push(b'-');
        }
        write_hex(out, &bytes[group]);
    }
}
