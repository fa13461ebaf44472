//! Numbers, strings and values as bytes: the small parts of every stored record.

use tuff_types::{DataType, Value};

pub trait Put {
    /// Seven bits a byte, the low ones first.
    fn put(&mut self, number: impl Into<u128>);
    fn put_len(&mut self, len: usize);
    fn put_signed(&mut self, number: impl Into<i128>);
    fn put_bytes(&mut self, bytes: &[u8]);
    fn put_value(&mut self, value: &Value);
    /// The place of `chosen` among `choices`.
    fn put_choice<T: PartialEq>(&mut self, choices: &[T], chosen: T);
    fn put_type(&mut self, data_type: DataType);
    fn put_list<T>(&mut self, items: &[T], each: impl Fn(&mut Self, &T));
}

const NULL: u8 = 0;
const FALSE: u8 = 1;
const TRUE: u8 = 2;
const INT: u8 = 3;
const FLOAT: u8 = 4;
const BYTES: u8 = 5;

/// Stands for every decimal type. The precision and the scale follow it.
const DECIMAL: DataType = DataType::decimal(0, 0);
/// A type is stored as its place here, so new ones go at the end. No column is an array.
const TYPES: [DataType; 16] = {
    use DataType::*;
    [
        Null,
        Boolean,
        SmallInt,
        Integer,
        BigInt,
        Real,
        Double,
        DECIMAL,
        Text,
        Bytea,
        Date,
        Time,
        Timestamp,
        TimestampTz,
        Interval,
        Uuid,
    ]
};

impl Put for Vec<u8> {
    fn put(&mut self, number: impl Into<u128>) {
        let mut number = number.into();
        while number >= 0x80 {
            self.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.push(number as u8);
    }

    fn put_len(&mut self, len: usize) {
        self.put(len as u64);
    }

    fn put_signed(&mut self, number: impl Into<i128>) {
        let number = number.into();
        self.put((number << 1 ^ number >> 127) as u128);
    }

    fn put_bytes(&mut self, bytes: &[u8]) {
        self.put_len(bytes.len());
        self.extend_from_slice(bytes);
    }

    fn put_value(&mut self, value: &Value) {
        match value {
            Value::Null => self.push(NULL),
            Value::Bool(flag) => self.push(if *flag { TRUE } else { FALSE }),
            Value::Int(int) => {
                self.push(INT);
                self.put_signed(*int);
            }
            Value::Float(float) => {
                self.push(FLOAT);
                self.extend(float.to_le_bytes());
            }
            Value::Bytes(bytes) => {
                self.push(BYTES);
                self.put_bytes(bytes);
            }
        }
    }

    fn put_choice<T: PartialEq>(&mut self, choices: &[T], chosen: T) {
        self.put_len(choices.iter().position(|choice| *choice == chosen).expect("every choice is listed"));
    }

    fn put_type(&mut self, data_type: DataType) {
        let DataType::Decimal { precision, scale } = data_type else { return self.put_choice(&TYPES, data_type) };
        self.put_choice(&TYPES, DECIMAL);
        self.extend([precision, scale]);
    }

    fn put_list<T>(&mut self, items: &[T], each: impl Fn(&mut Self, &T)) {
        self.put_len(items.len());
        items.iter().for_each(|item| each(self, item));
    }
}

/// Reads what [`Put`] wrote. Each method gives `None` if the bytes are not what it expects.
#[derive(Clone, Copy)]
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    pub fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    #[inline]
    pub fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub fn flag(&mut self) -> Option<bool> {
        Some(self.byte()? != 0)
    }

    #[inline]
    pub fn number<T: TryFrom<u128>>(&mut self) -> Option<T> {
        let mut number = 0;
        for shift in (0..128).step_by(7) {
            let byte = self.byte()?;
            number |= u128::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return number.try_into().ok();
            }
        }
        None
    }

    #[inline]
    pub fn signed<T: TryFrom<i128>>(&mut self) -> Option<T> {
        let number: u128 = self.number()?;
        ((number >> 1) as i128 ^ -((number & 1) as i128)).try_into().ok()
    }

    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let len = self.number()?;
        self.take(len)
    }

    pub fn text(&mut self) -> Option<String> {
        Some(str::from_utf8(self.bytes()?).ok()?.to_owned())
    }

    fn float(&mut self) -> Option<f64> {
        Some(f64::from_le_bytes(self.take(8)?.try_into().ok()?))
    }

    pub fn value(&mut self) -> Option<Value> {
        Some(match self.byte()? {
            NULL => Value::Null,
            FALSE => Value::Bool(false),
            TRUE => Value::Bool(true),
            INT => Value::Int(self.signed()?),
            FLOAT => Value::Float(self.float()?),
            BYTES => Value::Bytes(self.bytes()?.into()),
            _ => return None,
        })
    }

    pub fn skip_value(&mut self) -> Option<()> {
        match self.byte()? {
            INT => self.number::<u128>().map(drop),
            FLOAT => self.take(8).map(drop),
            BYTES => self.bytes().map(drop),
            tag => (tag < INT).then_some(()),
        }
    }

    pub fn choice<T: Copy>(&mut self, choices: &[T]) -> Option<T> {
        choices.get(self.number::<usize>()?).copied()
    }

    pub fn data_type(&mut self) -> Option<DataType> {
        Some(match self.choice(&TYPES)? {
            DataType::Decimal { .. } => DataType::decimal(self.byte()?, self.byte()?),
            other => other,
        })
    }

    pub fn list<T>(&mut self, mut each: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.number::<usize>()?).map(|_| each(self)).collect()
    }
}
