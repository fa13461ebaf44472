//! SQL types, and the few machine types that hold them.

use std::fmt;

use crate::Element;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DataType {
    /// The type of a bare `NULL` before its place gives it another.
    Null,
    Boolean,
    SmallInt,
    Integer,
    BigInt,
    /// Held as the `f64` of the same value, and rounded to `f32` after each operation.
    Real,
    Double,
    /// An integer that counts units of 10^-scale.
    Decimal {
        precision: u8,
        scale: u8,
    },
    /// Valid UTF-8.
    Text,
    Bytea,
    /// Days since 1970-01-01.
    Date,
    /// Microseconds since midnight.
    Time,
    /// Microseconds since 1970-01-01 00:00.
    Timestamp,
    /// Microseconds since 1970-01-01 00:00 UTC.
    TimestampTz,
    /// Packed by [`Interval::pack`](crate::Interval::pack).
    Interval,
    /// The 128 bits with the first one flipped, so that signed order is byte order.
    Uuid,
    /// Only inside a query.
    Array(Element),
}

/// How values are held. Kernels are written for these six, not for each SQL type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Physical {
    /// One byte, 0 or 1.
    Bool,
    I32,
    I64,
    I128,
    F64,
    Strings,
}

/// A named column of a table, a file or a result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    pub name: String,
    pub data_type: DataType,
}

impl Field {
    pub fn new(name: impl Into<String>, data_type: DataType) -> Self {
        Field { name: name.into(), data_type }
    }
}

impl DataType {
    pub const MAX_PRECISION: u8 = 38;
    /// The most digits that always fit in 64 bits.
    pub const MAX_NARROW_PRECISION: u8 = 18;

    pub const fn decimal(precision: u8, scale: u8) -> Self {
        DataType::Decimal { precision, scale }
    }

    pub fn physical(self) -> Physical {
        use DataType::*;
        match self {
            Null | Boolean => Physical::Bool,
            SmallInt | Integer | Date => Physical::I32,
            BigInt | Time | Timestamp | TimestampTz => Physical::I64,
            Decimal { precision, .. } if precision <= Self::MAX_NARROW_PRECISION => Physical::I64,
            Decimal { .. } | Interval | Uuid => Physical::I128,
            Real | Double => Physical::F64,
            Text | Bytea | Array(_) => Physical::Strings,
        }
    }

    pub fn is_integer(self) -> bool {
        matches!(self, DataType::SmallInt | DataType::Integer | DataType::BigInt)
    }

    pub fn is_float(self) -> bool {
        matches!(self, DataType::Real | DataType::Double)
    }

    pub fn is_numeric(self) -> bool {
        self.is_integer() || self.is_float() || matches!(self, DataType::Decimal { .. })
    }

    /// The name of a column's type, given the length of its text or the places of its seconds.
    pub fn declared(self, modifier: Option<u32>) -> String {
        match (self, modifier) {
            (DataType::Text, Some(length)) => format!("varchar({length})"),
            (DataType::TimestampTz, Some(places)) => format!("timestamptz({places})"),
            (_, Some(places)) => format!("{self}({places})"),
            (_, None) => self.to_string(),
        }
    }

    /// The type of [`Column::keys`](crate::Column::keys): this one, unless equal values can differ in their bits, as
    /// `0` and `-0` or `1 month` and `30 days` do.
    pub fn key_type(self) -> DataType {
        match self {
            DataType::Real | DataType::Double => DataType::BigInt,
            DataType::Interval => DataType::decimal(Self::MAX_PRECISION, 0),
            other => other,
        }
    }
}

impl Physical {
    /// Bytes of one value in a column; for strings, of its view.
    pub fn width(self) -> usize {
        match self {
            Physical::Bool => 1,
            Physical::I32 => 4,
            Physical::I64 | Physical::F64 => 8,
            Physical::I128 | Physical::Strings => 16,
        }
    }
}

/// Runs the first expression with `$T` naming the [`Native`](crate::Native) type of a fixed-width [`Physical`], or the
/// second for strings.
#[macro_export]
macro_rules! with_native {
    ($physical:expr, $T:ident => $fixed:expr, strings => $strings:expr $(,)?) => {
        match $physical {
            $crate::Physical::Bool => {
                type $T = u8;
                $fixed
            }
            $crate::Physical::I32 => {
                type $T = i32;
                $fixed
            }
            $crate::Physical::I64 => {
                type $T = i64;
                $fixed
            }
            $crate::Physical::I128 => {
                type $T = i128;
                $fixed
            }
            $crate::Physical::F64 => {
                type $T = f64;
                $fixed
            }
            $crate::Physical::Strings => $strings,
        }
    };
}

/// PostgreSQL's name for the type.
impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            DataType::Null => "unknown",
            DataType::Boolean => "boolean",
            DataType::SmallInt => "smallint",
            DataType::Integer => "integer",
            DataType::BigInt => "bigint",
            DataType::Real => "real",
            DataType::Double => "double precision",
            DataType::Decimal { precision, scale } => return write!(f, "numeric({precision},{scale})"),
            DataType::Text => "text",
            DataType::Bytea => "bytea",
            DataType::Date => "date",
            DataType::Time => "time",
            DataType::Timestamp => "timestamp",
            DataType::TimestampTz => "timestamp with time zone",
            DataType::Interval => "interval",
            DataType::Uuid => "uuid",
            DataType::Array(element) => return write!(f, "{}[]", element.data_type()),
        })
    }
}
