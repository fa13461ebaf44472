//! Columns to and from Arrow arrays, sharing buffers wherever the layouts agree.
//!
//! Each SQL type has one Arrow type on the way out. On the way in, every flat Arrow type is taken as the narrowest SQL
//! type that holds it; times finer than a microsecond are rounded down to one.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{
    Array, ArrayRef, BinaryViewArray, BooleanArray, FixedSizeBinaryArray, GenericByteArray, NullArray, PrimitiveArray,
};
use arrow_buffer::{ArrowNativeType, BooleanBuffer, Buffer, ScalarBuffer};
use arrow_schema::{ArrowError, DataType as ArrowType, IntervalUnit, TimeUnit};

use crate::{Column, Data, DataType, Error, Interval, Native, Result, Strings, Value, calendar};

const MILLIS_PER_DAY: i64 = 86_400_000;

pub fn to_arrow_type(data_type: DataType) -> ArrowType {
    match data_type {
        DataType::Null => ArrowType::Null,
        DataType::Boolean => ArrowType::Boolean,
        DataType::SmallInt => ArrowType::Int16,
        DataType::Integer => ArrowType::Int32,
        DataType::BigInt => ArrowType::Int64,
        DataType::Real => ArrowType::Float32,
        DataType::Double => ArrowType::Float64,
        // Not `Decimal64`, even where it would do: few readers know it yet.
        DataType::Decimal { precision, scale } => ArrowType::Decimal128(precision, scale as i8),
        DataType::Text => ArrowType::Utf8View,
        DataType::Bytea | DataType::Array(_) => ArrowType::BinaryView,
        DataType::Date => ArrowType::Date32,
        DataType::Time => ArrowType::Time64(TimeUnit::Microsecond),
        DataType::Timestamp => ArrowType::Timestamp(TimeUnit::Microsecond, None),
        DataType::TimestampTz => ArrowType::Timestamp(TimeUnit::Microsecond, Some("+00:00".into())),
        DataType::Interval => ArrowType::Interval(IntervalUnit::MonthDayNano),
        DataType::Uuid => ArrowType::FixedSizeBinary(16),
    }
}

/// The SQL type of the columns that [`from_array`] makes of such arrays. Sixteen fixed bytes are taken for a UUID.
pub fn from_arrow_type(arrow_type: &ArrowType) -> Result<DataType> {
    use ArrowType::*;
    Ok(match *arrow_type {
        Null => DataType::Null,
        Boolean => DataType::Boolean,
        Int8 | UInt8 | Int16 => DataType::SmallInt,
        UInt16 | Int32 => DataType::Integer,
        UInt32 | Int64 => DataType::BigInt,
        UInt64 => DataType::decimal(20, 0),
        Float16 | Float32 => DataType::Real,
        Float64 => DataType::Double,
        Decimal32(precision, scale) | Decimal64(precision, scale) | Decimal128(precision, scale)
            if (1..=DataType::MAX_PRECISION).contains(&precision) && (0..=precision as i8).contains(&scale) =>
        {
            DataType::decimal(precision, scale as u8)
        }
        Utf8 | LargeUtf8 | Utf8View => DataType::Text,
        FixedSizeBinary(16) => DataType::Uuid,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => DataType::Bytea,
        Date32 | Date64 => DataType::Date,
        Time32(TimeUnit::Second | TimeUnit::Millisecond) => DataType::Time,
        Time64(TimeUnit::Microsecond | TimeUnit::Nanosecond) => DataType::Time,
        Timestamp(_, None) => DataType::Timestamp,
        Timestamp(_, Some(_)) => DataType::TimestampTz,
        Interval(_) | Duration(_) => DataType::Interval,
        Dictionary(_, ref values) => return from_arrow_type(values),
        _ => return Err(Error::unsupported(format_args!("the Arrow type {arrow_type}"))),
    })
}

/// An array of type [`to_arrow_type`].
pub fn to_array(column: &Column, data_type: DataType) -> Result<ArrayRef> {
    fn array<T: ArrowPrimitiveType>(values: ScalarBuffer<T::Native>, like: &Column, data_type: DataType) -> ArrayRef {
        Arc::new(PrimitiveArray::<T>::new(values, like.nulls().cloned()).with_data_type(to_arrow_type(data_type)))
    }
    let nulls = column.nulls().cloned();
    Ok(match data_type {
        DataType::Null => Arc::new(NullArray::new(column.len())),
        DataType::Boolean => {
            let flags = column.values::<u8>();
            Arc::new(BooleanArray::new(BooleanBuffer::collect_bool(flags.len(), |row| flags[row] != 0), nulls))
        }
        DataType::SmallInt => {
            array::<Int16Type>(column.values::<i32>().iter().map(|&int| int as i16).collect(), column, data_type)
        }
        DataType::Integer => array::<Int32Type>(column.values(), column, data_type),
        DataType::BigInt => array::<Int64Type>(column.values(), column, data_type),
        DataType::Real => {
            array::<Float32Type>(column.values::<f64>().iter().map(|&float| float as f32).collect(), column, data_type)
        }
        DataType::Double => array::<Float64Type>(column.values(), column, data_type),
        DataType::Decimal { .. } => array::<Decimal128Type>(column.values(), column, data_type),
        DataType::Date => array::<Date32Type>(column.values(), column, data_type),
        DataType::Time => array::<Time64MicrosecondType>(column.values(), column, data_type),
        DataType::Timestamp | DataType::TimestampTz => {
            array::<TimestampMicrosecondType>(column.values(), column, data_type)
        }
        DataType::Interval => array::<IntervalMonthDayNanoType>(to_nano_intervals(column)?, column, data_type),
        DataType::Uuid => {
            let bytes: Vec<u8> =
                column.values::<i128>().iter().flat_map(|&id| (id ^ i128::MIN).to_be_bytes()).collect();
            Arc::new(FixedSizeBinaryArray::new(16, bytes.into(), nulls))
        }
        DataType::Bytea | DataType::Array(_) => Arc::new(to_views(column)?),
        DataType::Text => Arc::new(to_views(column)?.to_string_view().map_err(refused)?),
    })
}

fn refused(error: ArrowError) -> Error {
    Error::data("the column cannot be made an Arrow array").cause(error.to_string())
}

fn to_views(column: &Column) -> Result<BinaryViewArray> {
    let strings = column.strings();
    // What lies under a NULL need not be UTF-8, and Arrow checks it all the same.
    let views = match column.nulls() {
        Some(nulls) => strings.views().iter().zip(nulls).map(|(&view, valid)| if valid { view } else { 0 }).collect(),
        None => strings.views().clone(),
    };
    BinaryViewArray::try_new(views, strings.buffers().clone(), column.nulls().cloned()).map_err(refused)
}

fn to_nano_intervals(column: &Column) -> Result<ScalarBuffer<IntervalMonthDayNano>> {
    let convert = |(row, &packed): (usize, &i128)| {
        let Interval { months, days, micros } = Interval::unpack(if column.is_null(row) { 0 } else { packed });
        let nanos = micros.checked_mul(1000).ok_or_else(|| Error::data("interval out of range for Arrow"))?;
        Ok(IntervalMonthDayNano::new(months, days, nanos))
    };
    column.values::<i128>().iter().enumerate().map(convert).collect()
}

/// A column of type [`from_arrow_type`].
pub fn from_array(array: &dyn Array) -> Result<Column> {
    use ArrowType::*;
    let data_type = from_arrow_type(array.data_type())?;
    let span = |months, days, micros| crate::Interval { months, days, micros }.pack();
    let data = match *array.data_type() {
        Null => return Ok(Column::constant(Value::Null, array.len())),
        Boolean => Data::Bool(array.as_boolean().values().iter().map(u8::from).collect()),
        Int8 => convert::<i8, i32>(array, i32::from),
        UInt8 => convert::<u8, i32>(array, i32::from),
        Int16 => convert::<i16, i32>(array, i32::from),
        UInt16 => convert::<u16, i32>(array, i32::from),
        UInt32 => convert::<u32, i64>(array, i64::from),
        UInt64 => convert::<u64, i128>(array, i128::from),
        Int32 | Date32 | Decimal32(..) => Data::I32(raw(array)),
        Int64 | Decimal64(..) => Data::I64(raw(array)),
        Decimal128(precision, _) if precision > DataType::MAX_NARROW_PRECISION => Data::I128(raw(array)),
        Decimal128(..) => convert(array, |units: i128| units.clamp(i64::MIN.into(), i64::MAX.into()) as i64),
        Float16 => Data::F64(array.as_primitive::<Float16Type>().values().iter().map(|half| half.to_f64()).collect()),
        Float32 => convert::<f32, f64>(array, f64::from),
        Float64 => Data::F64(raw(array)),
        Date64 => checked(array, |millis: i64| i32::try_from(millis.div_euclid(MILLIS_PER_DAY)).ok())?,
        Time32(unit) => checked(array, |time: i32| to_micros(time.into(), unit))?,
        Time64(TimeUnit::Microsecond) | Timestamp(TimeUnit::Microsecond, _) => Data::I64(raw(array)),
        Time64(unit) | Timestamp(unit, _) => checked(array, |time| to_micros(time, unit))?,
        Duration(unit) => checked(array, |time| Some(span(0, 0, to_micros(time, unit)?)))?,
        Interval(IntervalUnit::YearMonth) => convert(array, |months| span(months, 0, 0)),
        Interval(IntervalUnit::DayTime) => {
            convert(array, |it: IntervalDayTime| span(0, it.days, i64::from(it.milliseconds) * 1000))
        }
        Interval(IntervalUnit::MonthDayNano) => {
            convert(array, |it: IntervalMonthDayNano| span(it.months, it.days, it.nanoseconds.div_euclid(1000)))
        }
        Utf8 => from_offsets(array.as_string::<i32>()),
        LargeUtf8 => from_offsets(array.as_string::<i64>()),
        Binary => from_offsets(array.as_binary::<i32>()),
        LargeBinary => from_offsets(array.as_binary::<i64>()),
        Utf8View => from_views(array.as_string_view().views(), array.as_string_view().data_buffers()),
        BinaryView => from_views(array.as_binary_view().views(), array.as_binary_view().data_buffers()),
        FixedSizeBinary(16) => {
            let (ids, _) = array.as_fixed_size_binary().value_data().as_chunks();
            Data::I128(ids.iter().map(|&id| i128::from_be_bytes(id) ^ i128::MIN).collect())
        }
        FixedSizeBinary(_) => {
            Data::Strings(array.as_fixed_size_binary().iter().map(Option::unwrap_or_default).collect())
        }
        Dictionary(..) => return from_dictionary(array),
        _ => unreachable!("`from_arrow_type` refuses the other types"),
    };
    let column = Column::new(data, array.logical_nulls());
    check_bounds(&column, data_type, None, None)?;
    Ok(column)
}

/// The values of a primitive array, whatever its logical type.
fn raw<T: ArrowNativeType>(array: &dyn Array) -> ScalarBuffer<T> {
    let data = array.to_data();
    ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
}

fn convert<From: ArrowNativeType, To: Native>(array: &dyn Array, convert: impl Fn(From) -> To) -> Data {
    To::wrap(raw::<From>(array).iter().map(|&value| convert(value)).collect())
}

fn checked<From: ArrowNativeType, To: Native>(array: &dyn Array, convert: impl Fn(From) -> Option<To>) -> Result<Data> {
    let convert = |(row, &value)| convert(value).or_else(|| array.is_null(row).then(To::default));
    let values: Option<Vec<To>> = raw::<From>(array).iter().enumerate().map(convert).collect();
    let values = values.ok_or_else(|| Error::data(format!("a value of type {} is out of range", array.data_type())))?;
    Ok(To::wrap(values.into()))
}

fn to_micros(time: i64, unit: TimeUnit) -> Option<i64> {
    match unit {
        TimeUnit::Second => time.checked_mul(1_000_000),
        TimeUnit::Millisecond => time.checked_mul(1000),
        TimeUnit::Microsecond => Some(time),
        TimeUnit::Nanosecond => Some(time.div_euclid(1000)),
    }
}

fn from_views(views: &ScalarBuffer<u128>, buffers: &[Buffer]) -> Data {
    Data::Strings(Strings::new(views.clone(), buffers.into()))
}

fn from_offsets<T: ByteArrayType>(array: &GenericByteArray<T>) -> Data {
    let bytes = array.values();
    let ranges = array.value_offsets().windows(2).map(|pair| pair[0].as_usize()..pair[1].as_usize());
    if bytes.len() > i32::MAX as usize {
        return Data::Strings(ranges.map(|range| &bytes[range]).collect());
    }
    let views = ranges.map(|range| Strings::view(&bytes[range.clone()], 0, range.start as u32)).collect();
    from_views(&views, std::slice::from_ref(bytes))
}

fn from_dictionary(array: &dyn Array) -> Result<Column> {
    let dictionary = array.as_any_dictionary();
    let values = from_array(dictionary.values())?;
    if values.is_empty() {
        return Ok(Column::constant(Value::Null, array.len()));
    }
    let codes: Vec<u32> = dictionary.normalized_keys().into_iter().map(|code| code as u32).collect();
    let column = match values.data() {
        Data::Strings(values) => Column::new(Data::Dictionary { codes: codes.into(), values: values.clone() }, None),
        _ => values.take(&codes),
    };
    Ok(column.with_nulls(array.logical_nulls()))
}

/// Checks that integers from outside lie within the range of their type, and within `min` and `max` if those are given.
/// Neither Arrow nor Parquet holds a decimal to its precision or a time to a day, and our kernels count on both.
pub fn check_bounds(column: &Column, data_type: DataType, min: Option<i128>, max: Option<i128>) -> Result<()> {
    let (least, greatest) = match data_type {
        DataType::Decimal { precision, .. } => (1 - 10i128.pow(precision.into()), 10i128.pow(precision.into()) - 1),
        DataType::SmallInt => (i16::MIN.into(), i16::MAX.into()),
        DataType::Time => (0, calendar::MICROS_PER_DAY.into()),
        DataType::Date => (calendar::FIRST_DATE.into(), calendar::LAST_DATE.into()),
        DataType::Timestamp | DataType::TimestampTz => {
            (i128::from(calendar::FIRST_DATE) * i128::from(calendar::MICROS_PER_DAY), i128::MAX)
        }
        _ if min.is_none() && max.is_none() => return Ok(()),
        _ => (i128::MIN, i128::MAX),
    };
    let (least, greatest) = (min.map_or(least, |min| min.max(least)), max.map_or(greatest, |max| max.min(greatest)));
    let narrow = |bound: i128| bound.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
    let (low, high) = (narrow(least), narrow(greatest));
    // Negative unless the value is within the bounds. Unlike a comparison of 64 bits, this vectorises on any processor.
    let distances = |value: i64| value.wrapping_sub(low) | high.wrapping_sub(value);
    let is_sure = low <= high
        && match column.data() {
            Data::I32(values) => values.iter().fold(0, |signs, &value| signs | distances(value.into())) >= 0,
            Data::I64(values) if high.checked_sub(low).is_some() => {
                values.iter().fold(0, |signs, &value| signs | distances(value)) >= 0
            }
            Data::I64(values) => values.iter().all(|value| (low..=high).contains(value)),
            _ => false,
        };
    let within = |(row, value): (usize, &i128)| (least..=greatest).contains(value) || column.is_null(row);
    let fits = is_sure || column.values::<i128>().iter().enumerate().all(within);
    if fits { Ok(()) } else { Err(Error::data(format!("a value is out of range for type {data_type}"))) }
}

#[cfg(test)]
mod tests {
    use arrow_array::{
        Decimal128Array, DictionaryArray, StringArray, TimestampNanosecondArray, TimestampSecondArray, UInt64Array,
    };

    use super::*;

    fn values(column: &Column) -> Vec<Value> {
        (0..column.len()).map(|row| column.value(row)).collect()
    }

    #[test]
    fn every_type_comes_back_as_it_went() {
        let interval = Interval { months: -14, days: 3, micros: -5 }.pack();
        let cases = [
            (DataType::Boolean, Value::Bool(true)),
            (DataType::SmallInt, Value::Int(-32768)),
            (DataType::Integer, Value::Int(7)),
            (DataType::BigInt, Value::Int(1 << 60)),
            (DataType::Real, Value::Float(0.5)),
            (DataType::Double, Value::Float(-0.0)),
            (DataType::decimal(5, 2), Value::Int(-99999)),
            (DataType::decimal(38, 0), Value::Int(1 << 120)),
            (DataType::Text, Value::text("longer than a view holds")),
            (DataType::Bytea, Value::Bytes([0xff, 0].into())),
            (DataType::Date, Value::Int(-1)),
            (DataType::Time, Value::Int(1)),
            (DataType::Timestamp, Value::Int(-1)),
            (DataType::TimestampTz, Value::Int(1)),
            (DataType::Interval, Value::Int(interval)),
            (DataType::Uuid, Value::Int(-3)),
        ];
        for (data_type, value) in cases {
            let rows = [Value::Null, value, Value::Null];
            let array = to_array(&Column::from_values(data_type.physical(), &rows), data_type).unwrap();
            assert_eq!(*array.data_type(), to_arrow_type(data_type));
            assert_eq!(from_arrow_type(array.data_type()).unwrap(), data_type);
            assert_eq!(values(&from_array(&array.slice(1, 2)).unwrap()), rows[1..]);
        }
    }

    #[test]
    fn foreign_types_are_converted() {
        let read = |array: &dyn Array| values(&from_array(array).unwrap());
        assert_eq!(read(&UInt64Array::from(vec![u64::MAX])), [Value::Int(u64::MAX.into())]);
        assert_eq!(read(&TimestampNanosecondArray::from(vec![-1, 1999])), [Value::Int(-1), Value::Int(1)]);
        let long = "longer than a view holds";
        assert_eq!(read(&StringArray::from(vec!["a", long]).slice(1, 1)), [Value::text(long)]);
        let dictionary: DictionaryArray<Int8Type> = [Some("x"), None, Some("x")].into_iter().collect();
        assert_eq!(read(&dictionary), [Value::text("x"), Value::Null, Value::text("x")]);
    }

    #[test]
    fn values_out_of_range_are_refused() {
        assert!(from_array(&TimestampSecondArray::from(vec![i64::MAX])).is_err());
        assert!(from_array(&Decimal128Array::from(vec![1 << 64]).with_precision_and_scale(3, 0).unwrap()).is_err());
    }
}
