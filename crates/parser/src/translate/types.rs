//! The names of types.

use sqlparser::ast::{self as sql, CharacterLength, ExactNumberInfo, TimezoneInfo};
use tuff_types::{DataType, Error, Result};

use crate::ast::Type;

/// The binary digits of a `REAL`, which `FLOAT(n)` is up to.
const REAL_DIGITS: u64 = 24;

pub(crate) fn data_type(written: sql::DataType) -> Result<Type> {
    use sql::DataType::*;
    let zoned = |zone: &TimezoneInfo| matches!(zone, TimezoneInfo::WithTimeZone | TimezoneInfo::Tz);
    Ok(Type::Plain(match &written {
        Bool | Boolean => DataType::Boolean,
        SmallInt(None) | Int2(None) => DataType::SmallInt,
        Int(None) | Int4(None) | Integer(None) => DataType::Integer,
        BigInt(None) | Int8(None) => DataType::BigInt,
        Real | Float4 | Float(ExactNumberInfo::Precision(1..=REAL_DIGITS)) => DataType::Real,
        Float8 | DoublePrecision | Double(ExactNumberInfo::None) => DataType::Double,
        Float(ExactNumberInfo::None | ExactNumberInfo::Precision(1..=53)) => DataType::Double,
        Numeric(digits) | Decimal(digits) | Dec(digits) => match *digits {
            ExactNumberInfo::None => return Ok(Type::AnyDecimal),
            ExactNumberInfo::Precision(precision) => decimal(precision, 0)?,
            ExactNumberInfo::PrecisionAndScale(precision, scale) => decimal(precision, scale)?,
        },
        Text | String(None) | JSON | JSONB | Varchar(None) | CharacterVarying(None) | CharVarying(None) => {
            DataType::Text
        }
        Char(None) | Character(None) => return Ok(Type::BoundedText(1)),
        Varchar(Some(n)) | CharacterVarying(Some(n)) | CharVarying(Some(n)) | Char(Some(n)) | Character(Some(n)) => {
            return match n {
                CharacterLength::IntegerLength { length: length @ 1..=0x7fff_ffff, unit: None } => {
                    Ok(Type::BoundedText(*length as u32))
                }
                _ => Err(Error::invalid(format!("the length of {written} is not valid"))),
            };
        }
        Bytea | Blob(None) => DataType::Bytea,
        Date => DataType::Date,
        Time(places, zone) if !zoned(zone) => return Ok(rounded(DataType::Time, *places)),
        Timestamp(places, zone) if zoned(zone) => return Ok(rounded(DataType::TimestampTz, *places)),
        Timestamp(places, _) | Datetime(places) => return Ok(rounded(DataType::Timestamp, *places)),
        Interval { fields: None, precision } => return Ok(rounded(DataType::Interval, *precision)),
        Array(sql::ArrayElemTypeDef::SquareBracket(element, _)) => data_type((**element).clone())?.held().array()?,
        Custom(name, modifiers) if modifiers.is_empty() => {
            return internal_name(&super::plain_name(name.clone())?.text);
        }
        Uuid => DataType::Uuid,
        _ => return Err(Error::unsupported(format!("type {}", written.to_string().to_lowercase()))),
    }))
}

/// A name that only PostgreSQL's catalog has, or one written in quotes or with its schema, as its tools do.
pub(super) fn internal_name(name: &str) -> Result<Type> {
    Ok(Type::Plain(match name {
        "bool" => DataType::Boolean,
        "int2" => DataType::SmallInt,
        "int4" => DataType::Integer,
        "int8" => DataType::BigInt,
        "float4" => DataType::Real,
        "float8" => DataType::Double,
        "numeric" => return Ok(Type::AnyDecimal),
        "text" | "varchar" | "bpchar" | "name" => DataType::Text,
        "date" => DataType::Date,
        "time" => DataType::Time,
        "timestamp" => DataType::Timestamp,
        "timestamptz" => DataType::TimestampTz,
        "interval" => DataType::Interval,
        "serial" | "smallserial" | "bigserial" => {
            let hint = "Use an integer type, and number the rows with row_number() or generate_series.";
            return Err(Error::unsupported(format!("type {name}")).hint(hint));
        }
        _ => return Err(Error::unsupported(format!("type {name}"))),
    }))
}

pub(super) fn rounded(data_type: DataType, places: Option<u64>) -> Type {
    places.filter(|&places| places < 6).map_or(Type::Plain(data_type), |places| Type::Rounded(data_type, places as u32))
}

fn decimal(precision: u64, scale: i64) -> Result<DataType> {
    if !(1..=u64::from(DataType::MAX_PRECISION)).contains(&precision) {
        Err(Error::invalid(format!("NUMERIC precision {precision} must be between 1 and {}", DataType::MAX_PRECISION)))
    } else if !(0..=precision as i64).contains(&scale) {
        Err(Error::invalid(format!("NUMERIC scale {scale} must be between 0 and the precision, {precision}")))
    } else {
        Ok(DataType::decimal(precision as u8, scale as u8))
    }
}
