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
        Text | String(None) | JSON | Varchar(None) | CharacterVarying(None) | CharVarying(None) => DataType::Text,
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
        Time(None | Some(6), zone) if !zoned(zone) => DataType::Time,
        Timestamp(None | Some(6), zone) if zoned(zone) => DataType::TimestampTz,
        Timestamp(None | Some(6), _) | Datetime(None) => DataType::Timestamp,
        Interval { fields: None, precision: None } => DataType::Interval,
        Uuid => DataType::Uuid,
        _ => return Err(Error::unsupported(format!("type {}", written.to_string().to_lowercase()))),
    }))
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
