//! Rust's own types as parameters, and as the values of a row.

use crate::Value;

/// The values for a statement's parameters, `$1`, `$2` and so on. Each is anything that implements [`ToValue`].
///
/// Text is read as whatever type its place needs, as a quoted literal is.
///
/// ```
/// # use tuffdb::*;
/// # let mut conn = Database::temporary(Options::new())?.connect();
/// conn.execute("CREATE TABLE visit (id BIGINT, day DATE, note TEXT)", params![])?;
/// conn.execute("INSERT INTO visit VALUES ($1, $2, $3)", params![1, "2024-02-29", None::<&str>])?;
/// # Ok::<(), Error>(())
/// ```
#[macro_export]
macro_rules! params {
    ($($value:expr),* $(,)?) => {
        &[$($crate::ToValue::to_value(&$value)),*] as &[$crate::Value]
    };
}

/// A Rust type that can be a statement's parameter.
pub trait ToValue {
    /// The SQL value that stands for `self`.
    fn to_value(&self) -> Value;
}

/// A Rust type that a value of a [`Row`](crate::Row) can be read as.
///
/// Integers take any whole number that they can hold, and `f64` any number, to the nearest. `f32` takes only `REAL`,
/// and `String` only text: for the text of another value, read a [`Value`] and print it.
pub trait FromValue: Sized {
    /// `None` if the value is of another type, or out of range.
    fn from_value(value: Value) -> Option<Self>;
}

macro_rules! to_value {
    ($($rust:ty => $make:expr),* $(,)?) => {$(
        impl ToValue for $rust {
            fn to_value(&self) -> Value {
                $make(self.to_owned().into())
            }
        }
    )*};
}

to_value! {
    bool => Value::Boolean, f32 => Value::Real, f64 => Value::Double,
    i8 => Value::SmallInt, u8 => Value::SmallInt, i16 => Value::SmallInt,
    u16 => Value::Integer, i32 => Value::Integer, u32 => Value::BigInt, i64 => Value::BigInt,
    u64 => wide_integer, i128 => wide_integer,
    str => Value::Text, String => Value::Text, [u8] => Value::Bytea, Vec<u8> => Value::Bytea,
}

fn wide_integer(digits: i128) -> Value {
    digits.try_into().map_or(Value::Decimal { digits, scale: 0 }, Value::BigInt)
}

impl ToValue for usize {
    fn to_value(&self) -> Value {
        wide_integer(*self as i128)
    }
}

impl<const N: usize> ToValue for [u8; N] {
    fn to_value(&self) -> Value {
        self[..].to_value()
    }
}

impl ToValue for Value {
    fn to_value(&self) -> Value {
        self.clone()
    }
}

impl<T: ToValue + ?Sized> ToValue for &T {
    fn to_value(&self) -> Value {
        T::to_value(self)
    }
}

impl<T: ToValue> ToValue for Option<T> {
    fn to_value(&self) -> Value {
        self.as_ref().map_or(Value::Null, T::to_value)
    }
}

fn whole_number(value: &Value) -> Option<i128> {
    match *value {
        Value::SmallInt(int) => Some(int.into()),
        Value::Integer(int) => Some(int.into()),
        Value::BigInt(int) => Some(int.into()),
        Value::Decimal { digits, scale } => {
            10i128.checked_pow(scale.into()).filter(|one| digits % one == 0).map(|one| digits / one)
        }
        _ => None,
    }
}

macro_rules! from_value {
    ($($integer:ty),*; $($rust:ty => $variant:ident),*) => {
        $(impl FromValue for $integer {
            fn from_value(value: Value) -> Option<Self> {
                whole_number(&value)?.try_into().ok()
            }
        })*
        $(impl FromValue for $rust {
            fn from_value(value: Value) -> Option<Self> {
                if let Value::$variant(value) = value { Some(value) } else { None }
            }
        })*
    };
}

from_value! {
    i8, i16, i32, i64, i128, u8, u16, u32, u64, usize;
    bool => Boolean, f32 => Real, String => Text, Vec<u8> => Bytea
}

impl FromValue for f64 {
    fn from_value(value: Value) -> Option<f64> {
        match value {
            Value::Real(float) => Some(float.into()),
            Value::Double(float) => Some(float),
            Value::Decimal { digits, scale } => format!("{digits}e-{scale}").parse().ok(),
            _ => whole_number(&value).map(|int| int as f64),
        }
    }
}

impl FromValue for Value {
    fn from_value(value: Value) -> Option<Value> {
        Some(value)
    }
}

impl<T: FromValue> FromValue for Option<T> {
    fn from_value(value: Value) -> Option<Option<T>> {
        if matches!(value, Value::Null) { Some(None) } else { T::from_value(value).map(Some) }
    }
}
