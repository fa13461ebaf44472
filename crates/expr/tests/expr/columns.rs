//! Random columns, in every form that values may be held in.

use fastrand::Rng;
use tuff_types::{Column, Data, DataType, Physical, Value, decimal};

pub fn random_value(random: &mut Rng, data_type: DataType, bits: u32) -> Value {
    const WORDS: [&str; 8] = ["", "a", "ab", "é", "abcd", "abcdefgh", "abcdefghijkl", "%_"];
    let most = match data_type {
        DataType::Boolean => return Value::Bool(random.bool()),
        DataType::Text => {
            return Value::text(&(0..random.u8(0..4)).map(|_| random.choice(WORDS).unwrap()).collect::<String>());
        }
        DataType::Double => return Value::Float(f64::from(random.i8(..)) / 4.0),
        DataType::SmallInt => i16::MAX.into(),
        DataType::Integer => i32::MAX.into(),
        DataType::Decimal { precision, .. } => decimal::pow10(precision) - 1,
        _ => i64::MAX.into(),
    };
    let most = most.min(1 << bits);
    Value::Int(if random.u8(0..8) == 0 { random.choice([-most, most, 0]).unwrap() } else { random.i128(-most..=most) })
}

/// Plain, narrow, constant or a dictionary, with leftovers in the slots of its NULLs, and not at the start of its buffers.
pub fn random_column(random: &mut Rng, data_type: DataType, len: usize) -> Column {
    let bits = random.choice([1, 4, 14, 30, 31, 32, 62, 63, 120]).unwrap();
    let values: Vec<Value> = (0..len + 3).map(|_| random_value(random, data_type, bits)).collect();
    let column = match (random.u8(0..10), data_type.physical()) {
        (0, _) => return Column::constant(if random.u8(0..4) == 0 { Value::Null } else { values[0].clone() }, len),
        (1..5, Physical::Strings) => {
            let codes: Vec<u32> = values.iter().map(|_| random.u32(0..3)).collect();
            let values = Column::from_values(Physical::Strings, &values[..3]).strings();
            Column::new(Data::Dictionary { codes: codes.into(), values }, None)
        }
        (1..5, Physical::I64 | Physical::I128) if bits < 31 => Column::from_values(Physical::I32, &values),
        (1..5, Physical::I128) if bits < 63 => Column::from_values(Physical::I64, &values),
        (_, physical) => Column::from_values(physical, &values),
    };
    let nulls = random.bool().then(|| values.iter().map(|_| random.u8(0..4) > 0).collect());
    column.with_nulls(nulls).slice(3, len)
}

pub fn values(column: &Column) -> Vec<Value> {
    (0..column.len()).map(|row| column.value(row)).collect()
}
