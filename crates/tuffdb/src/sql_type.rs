//! SQL types as programs see them.

use std::fmt;

use tuff_types::DataType;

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
