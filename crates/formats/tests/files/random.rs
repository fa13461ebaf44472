//! Seeded values of every type, and seeded damage.

use fastrand::Rng;
use tuff_types::calendar::MICROS_PER_DAY;
use tuff_types::{DataType, Field, Interval, Value};

use crate::Rows;

pub const TYPES: [DataType; 16] = [
    DataType::Boolean,
    DataType::SmallInt,
    DataType::Integer,
    DataType::BigInt,
    DataType::Real,
    DataType::Double,
    DataType::decimal(7, 2),
    DataType::decimal(18, 0),
    DataType::decimal(38, 10),
    DataType::Text,
    DataType::Bytea,
    DataType::Date,
    DataType::Time,
    DataType::Timestamp,
    DataType::TimestampTz,
    DataType::Uuid,
];

pub fn fields(types: &[DataType]) -> Vec<Field> {
    types.iter().enumerate().map(|(at, &data_type)| Field::new(format!("c{at}"), data_type)).collect()
}

/// Made of all that has a meaning in some format.
pub fn text(random: &mut Rng) -> String {
    const PIECES: [&str; 20] = [
        "a", "b c", ",", ";", "\t", "|", "\"", "'", "\\", "\n", "\r", "\r\n", " ", "é", "漢", "🦀", "1", "=", "{",
        "NULL",
    ];
    let len = [0, 1, 2, 6, 40][random.usize(..5)];
    (0..len).map(|_| PIECES[random.usize(..PIECES.len())]).collect()
}

pub fn value(random: &mut Rng, data_type: DataType) -> Value {
    let special = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.0, -0.0];
    let within = |random: &mut Rng, most: i128| Value::Int(random.i128(-most..=most) >> random.u32(..most.ilog2()));
    match data_type {
        DataType::Null | DataType::Array(_) => Value::Null,
        DataType::Boolean => Value::Bool(random.bool()),
        DataType::SmallInt => within(random, i16::MAX.into()),
        DataType::Integer => within(random, i32::MAX.into()),
        DataType::BigInt => within(random, i64::MAX.into()),
        DataType::Real | DataType::Double if random.u8(..30) == 0 => Value::Float(special[random.usize(..5)]),
        DataType::Real => Value::Float((random.i32(-99_999..99_999) as f32 / 100.0).into()),
        DataType::Double if random.u8(..10) == 0 => Value::Float(random.f64() * 10f64.powi(random.i32(-300..300))),
        DataType::Double => Value::Float(f64::from(random.i32(..)) / 1000.0),
        DataType::Decimal { precision, .. } => within(random, 10i128.pow(precision.into()) - 1),
        DataType::Text => Value::text(&text(random)),
        DataType::Bytea => Value::Bytes((0..random.usize(..20)).map(|_| random.u8(..)).collect()),
        DataType::Date => within(random, 1_000_000),
        DataType::Time => Value::Int(random.i64(0..MICROS_PER_DAY).into()),
        DataType::Timestamp | DataType::TimestampTz => within(random, 1 << 56),
        DataType::Interval => {
            let micros = random.i64(0..1 << 30) * 1000;
            Value::Int(Interval { months: random.i32(-99..99), days: random.i32(-99..99), micros }.pack())
        }
        DataType::Uuid => Value::Int(random.i128(..)),
    }
}

/// Each column has stretches of repeats, of NULLs and of fresh values, so that every kind of run is written.
pub fn rows(random: &mut Rng, fields: &[Field], count: usize) -> Rows {
    let mut rows = vec![Vec::new(); count];
    for field in fields {
        let few: Vec<Value> = (0..random.usize(1..40)).map(|_| value(random, field.data_type)).collect();
        let mut mode = 0;
        for row in &mut rows {
            mode = if random.u8(..60) == 0 { random.u8(..6) } else { mode };
            row.push(match mode {
                0 => few[random.usize(..few.len())].clone(),
                1 => few[0].clone(),
                2 => Value::Null,
                3 if random.bool() => Value::Null,
                _ => value(random, field.data_type),
            });
        }
    }
    rows
}

/// Changes, drops, repeats or cuts off a few bytes.
pub fn damage(random: &mut Rng, intact: &[u8]) -> Vec<u8> {
    let mut bytes = intact.to_vec();
    for _ in 0..random.usize(1..4) {
        let at = random.usize(..bytes.len());
        match random.u8(..12) {
            0 => bytes.truncate(at + 1),
            1 => drop(bytes.splice(at..at, intact.iter().copied().skip(random.usize(..intact.len())).take(9))),
            2..5 => bytes[at] = [0, 0xff, 0x7f, b'"', b'\n', b','][random.usize(..6)],
            5..8 => bytes[at] ^= 1 << random.u8(..8),
            _ => bytes[at] = random.u8(..),
        }
    }
    bytes
}
