//! A vector of values of one type, over Arrow buffers.
//!
//! Data stays in whatever compact form it came in: a constant, a dictionary, or integers narrower than the type's own.
//! [`Column::values`] and [`Column::strings`] give the plain form of any of them, so code is right by default, and
//! matches on [`Column::data`] only where it has a faster path.

use arrow_buffer::{ArrowNativeType, BooleanBuffer, NullBuffer, ScalarBuffer};

use crate::{DataType, Interval, Physical, Strings, Value};

#[derive(Clone, Debug)]
pub struct Column {
    data: Data,
    nulls: Option<NullBuffer>,
}

/// The place of a NULL holds some readable value that means nothing: any number, or any valid view or code.
#[derive(Clone, Debug)]
pub enum Data {
    /// 0 or 1.
    Bool(ScalarBuffer<u8>),
    I32(ScalarBuffer<i32>),
    I64(ScalarBuffer<i64>),
    I128(ScalarBuffer<i128>),
    F64(ScalarBuffer<f64>),
    Strings(Strings),
    /// `values` may hold duplicates, and strings that no row uses.
    Dictionary {
        codes: ScalarBuffer<u32>,
        values: Strings,
    },
    Constant {
        value: Value,
        len: usize,
    },
}

/// A machine type that fixed-width columns are made of.
pub trait Native: ArrowNativeType + bytemuck::Pod {
    const PHYSICAL: Physical;

    fn wrap(values: ScalarBuffer<Self>) -> Data;
    /// The values, if they are held as this very type.
    fn peek(data: &Data) -> Option<&ScalarBuffer<Self>>;
    fn from_int(int: i128) -> Self;
    /// Zero for NULL.
    fn from_value(value: &Value) -> Self;
    fn to_value(self) -> Value;
}

macro_rules! native {
    ($native:ty, $variant:ident, $to_value:expr) => {
        impl Native for $native {
            const PHYSICAL: Physical = Physical::$variant;

            fn wrap(values: ScalarBuffer<Self>) -> Data {
                Data::$variant(values)
            }

            fn peek(data: &Data) -> Option<&ScalarBuffer<Self>> {
                if let Data::$variant(values) = data { Some(values) } else { None }
            }

            #[inline]
            fn from_int(int: i128) -> Self {
                int as Self
            }

            fn from_value(value: &Value) -> Self {
                match *value {
                    Value::Null => Self::default(),
                    Value::Bool(flag) => Self::from_int(flag.into()),
                    Value::Int(int) => Self::from_int(int),
                    Value::Float(float) => float as Self,
                    Value::Bytes(_) => panic!("a string was read as {:?}", Self::PHYSICAL),
                }
            }

            fn to_value(self) -> Value {
                $to_value(self)
            }
        }
    };
}
native!(u8, Bool, |flag| Value::Bool(flag != 0));
native!(i32, I32, |int: i32| Value::Int(int.into()));
native!(i64, I64, |int: i64| Value::Int(int.into()));
native!(i128, I128, Value::Int);
native!(f64, F64, Value::Float);

/// An integer that orders and equates floats as PostgreSQL does: the zeros are one value, and so are all NaNs, which
/// come last.
#[inline]
pub fn float_key(float: f64) -> i64 {
    let bits = (float + 0.0).to_bits() as i64;
    if float.is_nan() { i64::MAX } else { bits ^ ((bits >> 63) as u64 >> 1) as i64 }
}

impl Column {
    /// `nulls` has a set bit for each row that is not NULL, as in Arrow.
    pub fn new(data: Data, nulls: Option<NullBuffer>) -> Self {
        Column { data, nulls: None }.with_nulls(nulls)
    }

    pub fn constant(value: Value, len: usize) -> Self {
        let nulls = value.is_null().then(|| NullBuffer::new_null(len));
        Column::new(Data::Constant { value, len }, nulls)
    }

    /// Replaces the NULL marks. A constant stays one only if all its rows or none are NULL.
    pub fn with_nulls(self, nulls: Option<NullBuffer>) -> Self {
        debug_assert!(nulls.as_ref().is_none_or(|nulls| nulls.len() == self.len()));
        let nulls = nulls.filter(|nulls| nulls.null_count() > 0);
        let data = match (&self.data, &nulls) {
            (&Data::Constant { len, .. }, Some(nulls)) if nulls.null_count() == len => {
                Data::Constant { value: Value::Null, len }
            }
            (Data::Constant { value, .. }, Some(_)) => match *value {
                Value::Null => panic!("a NULL constant has no other value"),
                Value::Bool(_) => Data::Bool(self.values()),
                Value::Int(int) if i32::try_from(int).is_ok() => Data::I32(self.values()),
                Value::Int(int) if i64::try_from(int).is_ok() => Data::I64(self.values()),
                Value::Int(_) => Data::I128(self.values()),
                Value::Float(_) => Data::F64(self.values()),
                Value::Bytes(_) => Data::Strings(self.strings()),
            },
            _ => self.data,
        };
        Column { data, nulls }
    }

    #[inline]
    pub fn data(&self) -> &Data {
        &self.data
    }

    /// `None` if no row is NULL.
    #[inline]
    pub fn nulls(&self) -> Option<&NullBuffer> {
        self.nulls.as_ref()
    }

    #[inline]
    pub fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    pub fn len(&self) -> usize {
        match &self.data {
            Data::Bool(values) => values.len(),
            Data::I32(values) => values.len(),
            Data::I64(values) => values.len(),
            Data::I128(values) => values.len(),
            Data::F64(values) => values.len(),
            Data::Strings(values) => values.len(),
            Data::Dictionary { codes, .. } => codes.len(),
            Data::Constant { len, .. } => *len,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn as_constant(&self) -> Option<&Value> {
        if let Data::Constant { value, .. } = &self.data { Some(value) } else { None }
    }

    /// The values as `T`, which must be at least as wide as they are held. Copies only if they are held otherwise.
    pub fn values<T: Native>(&self) -> ScalarBuffer<T> {
        fn widen<From: Copy + Into<i128>, To: Native>(values: &[From]) -> ScalarBuffer<To> {
            debug_assert!(size_of::<From>() < size_of::<To>() && To::PHYSICAL != Physical::F64);
            values.iter().map(|&value| To::from_int(value.into())).collect::<Vec<_>>().into()
        }
        if let Some(values) = T::peek(&self.data) {
            return values.clone();
        }
        match &self.data {
            Data::Bool(values) => widen::<u8, T>(values),
            Data::I32(values) => widen::<i32, T>(values),
            Data::I64(values) => widen::<i64, T>(values),
            Data::Constant { value, len } => vec![T::from_value(value); *len].into(),
            _ => panic!("the column cannot be read as {:?}", T::PHYSICAL),
        }
    }

    pub fn strings(&self) -> Strings {
        match &self.data {
            Data::Strings(strings) => strings.clone(),
            Data::Dictionary { codes, values } => values.take(codes),
            Data::Constant { value, len } => Strings::repeat(value.as_bytes().unwrap_or_default(), *len),
            _ => panic!("the column cannot be read as strings"),
        }
    }

    pub fn value(&self, row: usize) -> Value {
        match &self.data {
            _ if self.is_null(row) => Value::Null,
            Data::Bool(values) => values[row].to_value(),
            Data::I32(values) => values[row].to_value(),
            Data::I64(values) => values[row].to_value(),
            Data::I128(values) => values[row].to_value(),
            Data::F64(values) => values[row].to_value(),
            Data::Strings(values) => Value::Bytes(values.get(row).into()),
            Data::Dictionary { codes, values } => Value::Bytes(values.get(codes[row] as usize).into()),
            Data::Constant { value, .. } => value.clone(),
        }
    }

    /// Stand-ins of [`DataType::key_type`], whose bits are equal and ordered just as the values are in SQL. Joins,
    /// groupings, sorts and indexes work on these, and so know only integers and strings.
    pub fn keys(&self, data_type: DataType) -> Column {
        let keys = match data_type {
            DataType::Real | DataType::Double => {
                Column::from(self.values::<f64>().iter().map(|&float| float_key(float)).collect::<Vec<_>>())
            }
            DataType::Interval => Column::from(
                self.values::<i128>().iter().map(|&bits| Interval::unpack(bits).span()).collect::<Vec<_>>(),
            ),
            _ => return self.clone(),
        };
        keys.with_nulls(self.nulls.clone())
    }

    pub fn take(&self, rows: &[u32]) -> Column {
        fn take<T: ArrowNativeType>(values: &[T], rows: &[u32]) -> ScalarBuffer<T> {
            rows.iter().map(|&row| values[row as usize]).collect::<Vec<_>>().into()
        }
        let data = match &self.data {
            Data::Bool(values) => Data::Bool(take(values, rows)),
            Data::I32(values) => Data::I32(take(values, rows)),
            Data::I64(values) => Data::I64(take(values, rows)),
            Data::I128(values) => Data::I128(take(values, rows)),
            Data::F64(values) => Data::F64(take(values, rows)),
            Data::Strings(values) => Data::Strings(values.take(rows)),
            Data::Dictionary { codes, values } => Data::Dictionary { codes: take(codes, rows), values: values.clone() },
            Data::Constant { value, .. } => return Column::constant(value.clone(), rows.len()),
        };
        let take_nulls =
            |nulls: &NullBuffer| BooleanBuffer::collect_bool(rows.len(), |i| nulls.is_valid(rows[i] as usize)).into();
        Column::new(data, self.nulls.as_ref().map(take_nulls))
    }

    pub fn slice(&self, start: usize, len: usize) -> Column {
        let data = match &self.data {
            Data::Bool(values) => Data::Bool(values.slice(start, len)),
            Data::I32(values) => Data::I32(values.slice(start, len)),
            Data::I64(values) => Data::I64(values.slice(start, len)),
            Data::I128(values) => Data::I128(values.slice(start, len)),
            Data::F64(values) => Data::F64(values.slice(start, len)),
            Data::Strings(values) => Data::Strings(values.slice(start, len)),
            Data::Dictionary { codes, values } => {
                Data::Dictionary { codes: codes.slice(start, len), values: values.clone() }
            }
            Data::Constant { value, .. } => Data::Constant { value: value.clone(), len },
        };
        Column::new(data, self.nulls.as_ref().map(|nulls| nulls.slice(start, len)))
    }

    /// Adds to each row's size the length of its string, if this column holds strings.
    pub fn add_lengths(&self, sizes: &mut [usize]) {
        match &self.data {
            Data::Strings(values) => sizes.iter_mut().zip(values.lengths()).for_each(|(size, len)| *size += len),
            Data::Dictionary { codes, values } => {
                let views: &[u128] = values.views();
                sizes.iter_mut().zip(codes).for_each(|(size, &code)| *size += views[code as usize] as u32 as usize);
            }
            Data::Constant { value: Value::Bytes(value), .. } => sizes.iter_mut().for_each(|size| *size += value.len()),
            _ => {}
        }
    }

    /// The size of a plain copy, in which a shared string counts each time it occurs.
    pub fn bytes(&self) -> usize {
        const VIEW: usize = size_of::<u128>();
        match &self.data {
            Data::Bool(values) => values.inner().len(),
            Data::I32(values) => values.inner().len(),
            Data::I64(values) => values.inner().len(),
            Data::I128(values) => values.inner().len(),
            Data::F64(values) => values.inner().len(),
            Data::Strings(values) => values.lengths().map(|len| VIEW + len).sum(),
            Data::Dictionary { codes, values } => {
                let views: &[u128] = values.views();
                codes.iter().map(|&code| VIEW + views[code as usize] as u32 as usize).sum()
            }
            Data::Constant { value, len } => {
                len * value.as_bytes().map_or(size_of::<i64>(), |bytes| VIEW + bytes.len())
            }
        }
    }
}

impl<T: Native> From<Vec<T>> for Column {
    fn from(values: Vec<T>) -> Self {
        Column { data: T::wrap(values.into()), nulls: None }
    }
}

impl From<Strings> for Column {
    fn from(strings: Strings) -> Self {
        Column { data: Data::Strings(strings), nulls: None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn float_keys_follow_sql_order() {
        let ascending = [f64::NEG_INFINITY, -2.5, -1e-300, 0.0, 1e-300, 2.5, f64::INFINITY, f64::NAN];
        assert!(ascending.is_sorted_by(|&a, &b| float_key(a) < float_key(b)));
        assert_eq!(float_key(-0.0), float_key(0.0));
        assert_eq!(float_key(-f64::NAN), float_key(f64::NAN));
    }

    #[test]
    fn compact_forms_read_as_plain_ones() {
        assert_eq!(*Column::from(vec![-1i32, 7]).values::<i128>(), [-1, 7]);
        assert_eq!(*Column::constant(Value::Int(5), 2).values::<i64>(), [5, 5]);
        let dictionary = Data::Dictionary { codes: vec![1, 0, 1].into(), values: ["a", "b"].into_iter().collect() };
        let column = Column::new(dictionary, Some(vec![true, false, true].into())).take(&[2, 1]);
        assert_eq!([column.value(0), column.value(1)], [Value::text("b"), Value::Null]);
    }
}
