//! What is written reads back, and no text makes a reader panic. Spellings are checked in `sql-tests/functions`.

use fastrand::Rng;

use super::*;
use crate::Interval;
use crate::calendar::{FIRST_DATE, LAST_DATE, MICROS_PER_DAY};

fn random_value(random: &mut Rng) -> (Value, DataType) {
    let bits = random.u32(0..63);
    let (int, small) = (random.i64(..) >> bits, random.i32(..) >> (bits / 2));
    let instant = Value::Int(int.max(i64::from(FIRST_DATE) * MICROS_PER_DAY).into());
    match random.u8(0..11) {
        0 => (Value::Int(int.into()), DataType::BigInt),
        1 => (Value::Int(random.i128(..) >> (2 + 2 * bits)), DataType::decimal(38, random.u8(0..=38))),
        2 => (
            Value::Float(Some(f64::from_bits(random.u64(..))).filter(|float| !float.is_nan()).unwrap_or(0.0)),
            DataType::Double,
        ),
        3 => (Value::Float((small as f32 / 1000.0).into()), DataType::Real),
        4 => (Value::Int(small.clamp(FIRST_DATE, LAST_DATE).into()), DataType::Date),
        5 => (Value::Int(int.rem_euclid(MICROS_PER_DAY).into()), DataType::Time),
        6 => (instant, DataType::Timestamp),
        7 => (instant, DataType::TimestampTz),
        8 => (Value::Int(Interval { months: small, days: random.i32(-2..3), micros: int }.pack()), DataType::Interval),
        9 => (Value::Int(random.i128(..)), DataType::Uuid),
        _ => (Value::Bytes(int.to_le_bytes().into()), DataType::Bytea),
    }
}

#[test]
fn every_value_reads_back_from_its_text() {
    let mut random = Rng::with_seed(1);
    for _ in 0..20_000 {
        let (value, data_type) = random_value(&mut random);
        let text = value.display(data_type);
        assert_eq!(parse_value(text.as_bytes(), data_type).ok(), Some(value), "{text} as {data_type}");
    }
}

#[test]
fn damaged_text_is_refused_or_read_as_a_value_that_can_be_written() {
    let pieces =
        ["", "-", "+", ".", ":", " ", "e", "0", "999999999", "9223372036854775807", "é", "T", "P", "BC", "/", "ago"];
    let mut random = Rng::with_seed(2);
    for _ in 0..40_000 {
        let (value, data_type) = random_value(&mut random);
        let mut text = value.display(data_type).into_bytes();
        for _ in 0..random.u8(1..4) {
            let at = random.usize(0..=text.len());
            text.splice(at..text.len().min(at + random.usize(0..4)), random.choice(pieces).unwrap().bytes());
        }
        if let Ok(value) = parse_value(&text, data_type) {
            let again = parse_value(value.display(data_type).as_bytes(), data_type);
            assert_eq!(again.ok(), Some(value), "{} as {data_type}", String::from_utf8_lossy(&text));
        }
    }
}
