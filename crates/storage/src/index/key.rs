//! Index keys as bytes that compare as the values do, with NULL last.
//!
//! | value | bytes |
//! |---|---|
//! | NULL | `FF` |
//! | an integer of n significant bytes | `80` + n, or `7F` - n if it is negative; then those bytes, the highest first |
//! | a string | `01`, the bytes with each `00` followed by `FF`, then `00 00` |
//!
//! Booleans, floats and intervals are the integers that order them. No key is the start of another, so the keys of a
//! composite index that share their first columns share their first bytes.

use std::ops::Bound;

use tuff_expr::stats::stable_hash;
use tuff_types::{Batch, DataType, NullBuffer, Physical, ScalarBuffer, Strings, Value};

use crate::IndexKind;
use crate::table::group::zone_key;

const NULL: u8 = 0xFF;
/// A B+tree keeps this much of a longer key, and then a hash of the whole, so that it can still be found at once.
pub const LONGEST: usize = 400;
/// An entry is the key, then the row id in this many bytes.
pub const ID_BYTES: usize = 6;
/// Set in those bytes if the key has a NULL, and so conflicts with no other.
const HAS_NULL: u64 = 1 << 47;

fn push_int(out: &mut Vec<u8>, int: i128) {
    let len = 16 - (if int < 0 { !int } else { int }).leading_zeros() as usize / 8;
    out.push(if int < 0 { 0x7F - len } else { 0x80 + len } as u8);
    out.extend((0..len).rev().map(|byte| (int >> (8 * byte)) as u8));
}

fn push_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    out.push(1);
    for piece in bytes.split(|&byte| byte == 0) {
        out.extend_from_slice(piece);
        out.extend([0, 0xFF]);
    }
    *out.last_mut().expect("at least one piece") = 0;
}

fn push_value(out: &mut Vec<u8>, value: &Value, data_type: DataType) {
    match value {
        Value::Bytes(bytes) => push_bytes(out, bytes),
        _ => match zone_key(value, data_type) {
            Some(int) => push_int(out, int),
            None => out.push(NULL),
        },
    }
}

/// The key of one row, whole.
#[derive(Default, PartialEq, Eq)]
pub struct Key {
    pub bytes: Vec<u8>,
    pub has_null: bool,
}

impl Key {
    pub fn of<'a>(values: impl IntoIterator<Item = (&'a Value, DataType)>) -> Key {
        let mut key = Key { bytes: Vec::with_capacity(32), has_null: false };
        for (value, data_type) in values {
            push_value(&mut key.bytes, value, data_type);
            key.has_null |= value.is_null();
        }
        key
    }

    /// Sets `out` to what the entries with this key start with.
    pub fn prefix(&self, kind: IndexKind, out: &mut Vec<u8>) {
        out.clear();
        let kept = if kind == IndexKind::Hash { 0 } else { self.bytes.len().min(LONGEST) };
        out.extend_from_slice(&self.bytes[..kept]);
        if kept < self.bytes.len() {
            // With its bits reversed, the low bits of the hash lead, and a bucket's entries are neighbours in key order.
            out.extend(stable_hash(&self.bytes).reverse_bits().to_be_bytes());
        }
    }

    pub fn entry(&self, kind: IndexKind, id: u64, out: &mut Vec<u8>) {
        self.prefix(kind, out);
        out.extend_from_slice(&(id | if self.has_null { HAS_NULL } else { 0 }).to_be_bytes()[8 - ID_BYTES..]);
    }
}

/// An entry's parts: the prefix, the row id, and whether the key has a NULL.
#[inline]
pub fn split_entry(entry: &[u8]) -> (&[u8], u64, bool) {
    let (prefix, id) = entry.split_at(entry.len().saturating_sub(ID_BYTES));
    let id = id.iter().fold(0, |id, &byte| id << 8 | u64::from(byte));
    (prefix, id & !HAS_NULL, id & HAS_NULL != 0)
}

/// The keys of a batch's rows.
pub struct Keys(Vec<(KeyColumn, Option<NullBuffer>)>);

enum KeyColumn {
    Ints(ScalarBuffer<i128>),
    Strings(Strings),
}

impl Keys {
    /// Of the batch's leading columns, which have these types.
    pub fn new(batch: &Batch, types: &[DataType]) -> Keys {
        let column = |(at, data_type): (usize, &DataType)| {
            let keys = batch.column(at).keys(*data_type);
            let is_string = data_type.physical() == Physical::Strings;
            (
                if is_string { KeyColumn::Strings(keys.strings()) } else { KeyColumn::Ints(keys.values()) },
                keys.nulls().cloned(),
            )
        };
        Keys(types.iter().enumerate().map(column).collect())
    }

    pub fn get(&self, row: usize, key: &mut Key) {
        key.bytes.clear();
        key.has_null = false;
        for (values, nulls) in &self.0 {
            match values {
                _ if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) => {
                    key.bytes.push(NULL);
                    key.has_null = true;
                }
                KeyColumn::Ints(ints) => push_int(&mut key.bytes, ints[row]),
                KeyColumn::Strings(strings) => push_bytes(&mut key.bytes, strings.get(row)),
            }
        }
    }
}

/// The keys that have the values `equal` in their first columns, and a value between the bounds in the next.
/// NULL counts as the greatest value, but is outside if there is a lower bound.
#[derive(Clone, Debug)]
pub struct KeyRange {
    pub equal: Vec<Value>,
    pub lower: Bound<Value>,
    pub upper: Bound<Value>,
}

impl KeyRange {
    pub fn equal(equal: Vec<Value>) -> KeyRange {
        KeyRange { equal, lower: Bound::Unbounded, upper: Bound::Unbounded }
    }

    /// Bytes from the first of which, and below the second, all its entries lie. So may others, if keys are long.
    pub(crate) fn bytes(&self, kind: IndexKind, types: &[DataType]) -> (Vec<u8>, Vec<u8>) {
        let key = Key::of(self.equal.iter().zip(types.iter().copied()));
        if self.equal.len() == types.len() {
            let mut prefix = Vec::new();
            key.prefix(kind, &mut prefix);
            return (prefix.clone(), after(prefix));
        }
        let with = |value: &Value| {
            let mut bytes = key.bytes.clone();
            push_value(&mut bytes, value, types[self.equal.len()]);
            bytes
        };
        let cut = |mut bytes: Vec<u8>| {
            bytes.truncate(LONGEST);
            bytes
        };
        let start = match &self.lower {
            Bound::Unbounded => cut(key.bytes.clone()),
            Bound::Excluded(value) if with(value).len() <= LONGEST => after(with(value)),
            Bound::Included(value) | Bound::Excluded(value) => cut(with(value)),
        };
        let below = |bytes: Vec<u8>| if bytes.len() <= LONGEST { bytes } else { after(cut(bytes)) };
        let end = match (&self.lower, &self.upper) {
            (Bound::Unbounded, Bound::Unbounded) => after(cut(key.bytes.clone())),
            (_, Bound::Unbounded) => below(with(&Value::Null)),
            (_, Bound::Excluded(value)) => below(with(value)),
            (_, Bound::Included(value)) => after(cut(with(value))),
        };
        (start, end)
    }
}

/// Bytes above all entries that start with `prefix`, and below all greater ones.
pub fn after(mut prefix: Vec<u8>) -> Vec<u8> {
    let Some(last) = prefix.iter().rposition(|&byte| byte < 0xFF) else { return vec![0xFF; 2 * LONGEST] };
    prefix.truncate(last + 1);
    prefix[last] += 1;
    prefix
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_are_ordered_as_values_are() {
        let ints = [i128::MIN, -65537, -257, -256, -2, -1, 0, 1, 255, 256, i128::MAX].map(Value::Int);
        let texts = ["", "\0", "\0\0", "\0a", "a", "a\0", "a\u{1}", "ab", "é"].map(Value::text);
        for (values, data_type) in [(&ints[..], DataType::Uuid), (&texts, DataType::Text)] {
            let keys: Vec<_> =
                values.iter().chain([&Value::Null]).map(|value| Key::of([(value, data_type)]).bytes).collect();
            assert!(keys.is_sorted_by(|a, b| a < b && !b.starts_with(a)));
        }
    }
}
