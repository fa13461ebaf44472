//! Single values: literals, parameters and statistics. Data moves in columns, never as a `Value` a row.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::{DataType, Interval, float_key};

/// A value as it is held; the [`DataType`] beside it says what it means.
///
/// `==` and `Hash` tell identical values, so NULL equals NULL and 0 differs from -0. SQL order is [`Value::compare`].
#[derive(Clone, Debug)]
pub enum Value {
    Null,
    Bool(bool),
    /// Every type that is held as an integer, whatever its width.
    Int(i128),
    Float(f64),
    Bytes(Arc<[u8]>),
}

impl Value {
    pub fn text(text: &str) -> Self {
        Value::Bytes(text.as_bytes().into())
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Value::Null)
    }

    pub fn as_int(&self) -> Option<i128> {
        if let Value::Int(int) = self { Some(*int) } else { None }
    }

    pub fn as_bytes(&self) -> Option<&[u8]> {
        if let Value::Bytes(bytes) = self { Some(bytes) } else { None }
    }

    pub fn as_str(&self) -> Option<&str> {
        str::from_utf8(self.as_bytes()?).ok()
    }

    /// SQL's order of two values of one type; `None` if either is NULL.
    pub fn compare(&self, other: &Value, data_type: DataType) -> Option<Ordering> {
        Some(match (self, other) {
            (Value::Bool(a), Value::Bool(b)) => a.cmp(b),
            (Value::Int(a), Value::Int(b)) if data_type == DataType::Interval => {
                Interval::unpack(*a).span().cmp(&Interval::unpack(*b).span())
            }
            (Value::Int(a), Value::Int(b)) => a.cmp(b),
            (Value::Float(a), Value::Float(b)) => float_key(*a).cmp(&float_key(*b)),
            (Value::Bytes(a), Value::Bytes(b)) => a.cmp(b),
            _ => return None,
        })
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Value::Null, Value::Null) => true,
            (Value::Bool(a), Value::Bool(b)) => a == b,
            (Value::Int(a), Value::Int(b)) => a == b,
            (Value::Float(a), Value::Float(b)) => a.to_bits() == b.to_bits(),
            (Value::Bytes(a), Value::Bytes(b)) => a == b,
            _ => false,
        }
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Value::Null => {}
            Value::Bool(value) => value.hash(state),
            Value::Int(value) => value.hash(state),
            Value::Float(value) => value.to_bits().hash(state),
            Value::Bytes(value) => value.hash(state),
        }
    }
}
