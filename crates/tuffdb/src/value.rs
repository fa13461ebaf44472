//! SQL values as programs see them, and their conversion to and from the engine's.

use std::fmt;

use tuff_types::{DataType, Interval, Value as Held};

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
