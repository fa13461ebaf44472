//! Arrays of one dimension, each held as one string of bytes.
//!
//! The string is the elements one after another, each a tag and then its value in a form whose bytes are in the order of
//! the values. So arrays are compared, hashed, sorted and spilled as any bytes are, and joining two strings joins the
//! arrays. They exist only inside a query: one that leaves it becomes text.

use crate::{DataType, Error, Physical, Result, Value, float_key};

/// The tags, in an order that sorts NULL last.
const PRESENT: u8 = 1;
const NULL: u8 = 2;

/// Not `bytea`, which has no byte to spare for an end, nor `interval`, whose equal values differ in their bits.
const PLAIN_TYPES: [DataType; 12] = {
    use DataType::*;
    [Boolean, SmallInt, Integer, BigInt, Real, Double, Text, Date, Time, Timestamp, TimestampTz, Uuid]
};

/// The type of an array's elements, in a form that a [`DataType`] can hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Element {
    /// Zero for all but decimals.
    precision: u8,
    /// A decimal's scale, or else a place in [`PLAIN_TYPES`].
    detail: u8,
}

impl DataType {
    /// The type of arrays of this type.
    pub fn array(self) -> Result<DataType> {
        let element = match (self, PLAIN_TYPES.iter().position(|&plain| plain == self)) {
            (DataType::Null, _) => return DataType::Text.array(),
            (DataType::Decimal { precision, scale }, _) => Element { precision, detail: scale },
            (_, Some(place)) => Element { precision: 0, detail: place as u8 },
            _ => return Err(Error::unsupported(format_args!("an array of {self}"))),
        };
        Ok(DataType::Array(element))
    }

    /// `None` unless this is the type of an array.
    pub fn element(self) -> Option<Element> {
        if let DataType::Array(element) = self { Some(element) } else { None }
    }
}

impl Element {
    pub const TEXT: Element = Element { precision: 0, detail: 6 };
    /// Stands for every type in the signature of a function.
    pub const ANY: Element = Element { precision: 0, detail: u8::MAX };

    pub fn data_type(self) -> DataType {
        match self.precision {
            0 => PLAIN_TYPES.get(usize::from(self.detail)).copied().unwrap_or(DataType::Null),
            precision => DataType::decimal(precision, self.detail),
        }
    }

    /// The bytes after the tag, for NULL too. `None` for text, which ends with a zero.
    fn width(self) -> Option<usize> {
        Some(self.data_type().physical()).filter(|&physical| physical != Physical::Strings).map(Physical::width)
    }

    /// Appends an element.
    pub fn push(self, array: &mut Vec<u8>, value: &Value) {
        let int = match value {
            Value::Bytes(text) => return Element::push_text(array, Some(text)),
            Value::Null if self == Element::TEXT => return Element::push_text(array, None),
            Value::Null => 0,
            Value::Bool(flag) => i128::from(*flag),
            Value::Int(int) => *int,
            Value::Float(float) => float_key(*float).into(),
        };
        let width = self.width().expect("not text");
        array.push(if value.is_null() { NULL } else { PRESENT });
        array.extend_from_slice(&(int ^ 1 << (8 * width - 1)).to_be_bytes()[16 - width..]);
    }

    /// UTF-8 has no byte 255, so each can be moved up by one, which frees the zero.
    pub fn push_text(array: &mut Vec<u8>, text: Option<&[u8]>) {
        array.push(if text.is_some() { PRESENT } else { NULL });
        array.extend(text.unwrap_or_default().iter().map(|byte| byte + 1));
        array.push(0);
    }

    /// Each element as it is held, which is an array of one.
    pub fn split(self, mut array: &[u8]) -> impl Iterator<Item = &[u8]> {
        let width = self.width();
        std::iter::from_fn(move || {
            let last = width.or_else(|| array.iter().position(|&byte| byte == 0))?;
            array.split_off(..=last)
        })
    }

    pub fn count(self, array: &[u8]) -> usize {
        self.width().map_or_else(|| self.split(array).count(), |width| array.len() / (width + 1))
    }

    /// What is left of an array without its first `count` elements.
    pub fn skip(self, array: &[u8], count: usize) -> &[u8] {
        let length = match self.width() {
            Some(width) => count.saturating_mul(width + 1),
            None => self.split(array).take(count).map(<[u8]>::len).sum(),
        };
        array.get(length..).unwrap_or_default()
    }

    pub fn is_null(held: &[u8]) -> bool {
        held[0] == NULL
    }

    /// The value of an element that [`split`](Self::split) gave.
    pub fn value(self, held: &[u8]) -> Value {
        let bytes = &held[1..];
        let int = || {
            let (bits, unused) =
                (bytes.iter().fold(0, |bits, &byte| bits << 8 | i128::from(byte)), 128 - 8 * bytes.len());
            (bits << unused ^ i128::MIN) >> unused
        };
        match self.data_type().physical() {
            _ if Element::is_null(held) => Value::Null,
            Physical::Strings => Value::Bytes(bytes[..bytes.len() - 1].iter().map(|byte| byte - 1).collect()),
            Physical::Bool => Value::Bool(int() != 0),
            Physical::F64 => {
                let key = int() as i64;
                Value::Float(f64::from_bits(key as u64 ^ (key >> 63) as u64 >> 1))
            }
            _ => Value::Int(int()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn elements_come_back_and_their_bytes_are_in_order() {
        let ints = |ints: &[i128]| ints.iter().copied().map(Value::Int).collect::<Vec<_>>();
        let cases = [
            (DataType::Boolean, [false, true].map(Value::Bool).to_vec()),
            (DataType::Integer, ints(&[i32::MIN.into(), -1, 0, 256, i32::MAX.into()])),
            (DataType::Uuid, ints(&[i128::MIN, -1, 0, i128::MAX])),
            (DataType::Double, [f64::NEG_INFINITY, -1.5, 0.0, 1e-300, f64::INFINITY].map(Value::Float).to_vec()),
            (DataType::Text, ["", "\0", "a", "ab", "\u{10ffff}"].map(Value::text).to_vec()),
        ];
        for (data_type, mut values) in cases {
            values.push(Value::Null);
            let (element, mut array) = (data_type.array().unwrap().element().unwrap(), Vec::new());
            values.iter().for_each(|value| element.push(&mut array, value));
            assert!(element.split(&array).is_sorted_by(|a, b| a < b), "{data_type}");
            assert_eq!(element.split(&array).map(|held| element.value(held)).collect::<Vec<_>>(), values);
            assert_eq!(element.count(element.skip(&array, 2)), values.len() - 2);
        }
    }
}
