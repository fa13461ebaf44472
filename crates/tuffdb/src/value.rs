//! SQL types and values as programs see them, and their conversion to and from Rust's types and the engine's.

use std::fmt;

use tuff_types::{DataType, Interval, Value as Held};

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

/// A SQL type. `Display` gives PostgreSQL's name for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// The type of a bare `NULL`.
    Null,
    /// `BOOLEAN`
    Boolean,
    /// `SMALLINT`
    SmallInt,
    /// `INTEGER`
    Integer,
    /// `BIGINT`
    BigInt,
    /// `REAL`
    Real,
    /// `DOUBLE PRECISION`
    Double,
    /// `DECIMAL` or `NUMERIC`
    Decimal {
        /// The most digits in all.
        precision: u8,
        /// The digits after the point.
        scale: u8,
    },
    /// `TEXT` or `VARCHAR`
    Text,
    /// `BYTEA`
    Bytea,
    /// `DATE`
    Date,
    /// `TIME`
    Time,
    /// `TIMESTAMP`
    Timestamp,
    /// `TIMESTAMP WITH TIME ZONE`
    TimestampTz,
    /// `INTERVAL`
    Interval,
    /// `UUID`
    Uuid,
}

/// The public enum and the engine's have the same variants, but only the first is a promise. No array leaves a query.
macro_rules! convert_type {
    ($value:expr, $from:ident => $to:ident $(, $other:pat => $instead:expr)?) => {
        convert_type!($value, $from => $to: Null Boolean SmallInt Integer BigInt Real Double Text Bytea Date Time
            Timestamp TimestampTz Interval Uuid $(, $other => $instead)?)
    };
    ($value:expr, $from:ident => $to:ident: $($plain:ident)* $(, $other:pat => $instead:expr)?) => {
        match $value {
            $($from::$plain => $to::$plain,)*
            $from::Decimal { precision, scale } => $to::Decimal { precision, scale },
            $($other => $instead,)?
        }
    };
}

impl Type {
    pub(crate) fn of(data_type: DataType) -> Type {
        convert_type!(data_type, DataType => Type, DataType::Array(_) => Type::Text)
    }

    fn data_type(self) -> DataType {
        convert_type!(self, Type => DataType)
    }

    /// Whether it is an integer, decimal or floating-point type.
    pub fn is_numeric(self) -> bool {
        self.data_type().is_numeric()
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.data_type().fmt(f)
    }
}

/// A value of any SQL type. `Display` prints it as PostgreSQL does, but booleans as `true` and `false`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// `NULL`, of any type.
    Null,
    /// `BOOLEAN`
    Boolean(bool),
    /// `SMALLINT`
    SmallInt(i16),
    /// `INTEGER`
    Integer(i32),
    /// `BIGINT`
    BigInt(i64),
    /// `REAL`
    Real(f32),
    /// `DOUBLE PRECISION`
    Double(f64),
    /// An exact number of at most 38 digits.
    Decimal {
        /// The number without its point: 1250 for 12.50.
        digits: i128,
        /// How many of the digits come after the point.
        scale: u8,
    },
    /// `TEXT`
    Text(String),
    /// `BYTEA`
    Bytea(Vec<u8>),
    /// Days since 1970-01-01.
    Date(i32),
    /// Microseconds since midnight.
    Time(i64),
    /// Microseconds since 1970-01-01 00:00.
    Timestamp(i64),
    /// Microseconds since 1970-01-01 00:00 UTC.
    TimestampTz(i64),
    /// A length of time, in three parts because neither a month nor a day is always as long.
    Interval {
        /// Twelve make a year.
        months: i32,
        /// Calendar days.
        days: i32,
        /// Microseconds.
        micros: i64,
    },
    /// The bytes in the order in which they are written.
    Uuid([u8; 16]),
}

impl Value {
    pub(crate) fn of(held: Held, data_type: DataType) -> Value {
        match (held, data_type) {
            (Held::Null, _) => Value::Null,
            (Held::Bool(flag), _) => Value::Boolean(flag),
            (Held::Float(float), DataType::Real) => Value::Real(float as f32),
            (Held::Float(float), _) => Value::Double(float),
            (Held::Bytes(bytes), DataType::Text) => Value::Text(String::from_utf8_lossy(&bytes).into_owned()),
            (Held::Bytes(bytes), _) => Value::Bytea(bytes.to_vec()),
            (Held::Int(int), DataType::SmallInt) => Value::SmallInt(int as i16),
            (Held::Int(int), DataType::Integer) => Value::Integer(int as i32),
            (Held::Int(digits), DataType::Decimal { scale, .. }) => Value::Decimal { digits, scale },
            (Held::Int(int), DataType::Date) => Value::Date(int as i32),
            (Held::Int(int), DataType::Time) => Value::Time(int as i64),
            (Held::Int(int), DataType::Timestamp) => Value::Timestamp(int as i64),
            (Held::Int(int), DataType::TimestampTz) => Value::TimestampTz(int as i64),
            (Held::Int(int), DataType::Interval) => {
                let Interval { months, days, micros } = Interval::unpack(int);
                Value::Interval { months, days, micros }
            }
            (Held::Int(int), DataType::Uuid) => Value::Uuid((int ^ i128::MIN).to_be_bytes()),
            (Held::Int(int), _) => Value::BigInt(int as i64),
        }
    }

    /// Fails for what no column could hold, such as a time of 25 hours.
    pub(crate) fn held(&self) -> tuff_types::Result<(Held, DataType)> {
        let int = |int: i128, data_type| (Held::Int(int), data_type);
        let bounded = |value: i128, data_type| {
            tuff_types::arrow::check_bounds(&vec![value].into(), data_type, None, None).map(|()| int(value, data_type))
        };
        Ok(match *self {
            Value::Null => (Held::Null, DataType::Null),
            Value::Boolean(flag) => (Held::Bool(flag), DataType::Boolean),
            Value::SmallInt(value) => int(value.into(), DataType::SmallInt),
            Value::Integer(value) => int(value.into(), DataType::Integer),
            Value::BigInt(value) => int(value.into(), DataType::BigInt),
            Value::Real(float) => (Held::Float(float.into()), DataType::Real),
            Value::Double(float) => (Held::Float(float), DataType::Double),
            Value::Decimal { digits, scale } => bounded(digits, decimal_type(digits, scale)?)?,
            Value::Text(ref text) => (Held::text(text), DataType::Text),
            Value::Bytea(ref bytes) => (Held::Bytes(bytes[..].into()), DataType::Bytea),
            Value::Date(days) => bounded(days.into(), DataType::Date)?,
            Value::Time(micros) => bounded(micros.into(), DataType::Time)?,
            Value::Timestamp(micros) => bounded(micros.into(), DataType::Timestamp)?,
            Value::TimestampTz(micros) => bounded(micros.into(), DataType::TimestampTz)?,
            Value::Interval { months, days, micros } => {
                int(Interval { months, days, micros }.pack(), DataType::Interval)
            }
            Value::Uuid(bytes) => int(i128::from_be_bytes(bytes) ^ i128::MIN, DataType::Uuid),
        })
    }

    fn integer(&self) -> Option<i128> {
        match *self {
            Value::SmallInt(int) => Some(int.into()),
            Value::Integer(int) => Some(int.into()),
            Value::BigInt(int) => Some(int.into()),
            Value::Decimal { digits, scale } => {
                10i128.checked_pow(scale.into()).filter(|one| digits % one == 0).map(|one| digits / one)
            }
            _ => None,
        }
    }
}

/// One of two precisions, so that a prepared statement is not planned again for each size of number.
fn decimal_type(digits: i128, scale: u8) -> tuff_types::Result<DataType> {
    let holds = |&precision: &u8| scale <= precision && digits.unsigned_abs() < 10u128.pow(precision.into());
    let precision = [DataType::MAX_NARROW_PRECISION, DataType::MAX_PRECISION].into_iter().find(holds);
    let too_long = || tuff_types::Error::data(format!("a decimal has at most {} digits", DataType::MAX_PRECISION));
    Ok(DataType::decimal(precision.ok_or_else(too_long)?, scale))
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.held() {
            Ok((held, data_type)) => f.pad(&held.display(data_type)),
            Err(_) => write!(f, "{self:?}"),
        }
    }
}

/// A Rust type that can be a statement's parameter.
pub trait ToValue {
    /// The SQL value that stands for `self`.
    fn to_value(&self) -> Value;
}

/// A Rust type that a value of a [`Row`](crate::Row) can be read as.
///
/// Integers take any whole number that they can hold, and `f64` any number, to the nearest. `String` takes only text:
/// for the text of another value, read a [`Value`] and print it.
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

macro_rules! from_value {
    ($($integer:ty),*; $($rust:ty => $variant:ident),*) => {
        $(impl FromValue for $integer {
            fn from_value(value: Value) -> Option<Self> {
                value.integer()?.try_into().ok()
            }
        })*
        $(impl FromValue for $rust {
            fn from_value(value: Value) -> Option<Self> {
                if let Value::$variant(value) = value { Some(value) } else { None }
            }
        })*
    };
}

from_value!(i8, i16, i32, i64, i128, u8, u16, u32, u64, usize; bool => Boolean, f32 => Real, String => Text, Vec<u8> => Bytea);

impl FromValue for f64 {
    fn from_value(value: Value) -> Option<f64> {
        match value {
            Value::Real(float) => Some(float.into()),
            Value::Double(float) => Some(float),
            Value::Decimal { digits, scale } => format!("{digits}e-{scale}").parse().ok(),
            _ => value.integer().map(|int| int as f64),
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
