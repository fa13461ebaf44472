//! The constants of an `IN` list, arranged for testing a column against them.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use ahash::AHashSet;
use tuff_types::{Column, Data, DataType, NullBuffer, Strings, Value};

use crate::vector::{integers, nulls_from, zip};

/// Up to this many values, one vector comparison for each beats a lookup.
const FEW: usize = 8;
/// Integers that span no more than this get a table with a byte for each.
const DENSE_SPAN: u128 = 1 << 14;

pub struct ValueSet {
    values: Vec<Value>,
    has_null: bool,
    data_type: DataType,
    lookup: Lookup,
}

enum Lookup {
    /// The last flag is a zero, for all that lies outside the span.
    Dense {
        least: i64,
        flags: Vec<u8>,
    },
    Integers(AHashSet<i128>),
    /// The views of strings that all fit in theirs.
    FewShort(Vec<u128>),
    Strings {
        short: AHashSet<u128>,
        long: AHashSet<Arc<[u8]>>,
    },
}

impl ValueSet {
    pub fn new(mut values: Vec<Value>, data_type: DataType) -> Self {
        let has_null = values.iter().any(Value::is_null);
        values.retain(|value| !value.is_null());
        let order = |a: &Value, b: &Value| a.compare(b, data_type).expect("values of one type");
        values.sort_by(order);
        values.dedup_by(|a, b| order(a, b).is_eq());
        let keys = Column::from_values(data_type.physical(), &values).keys(data_type);
        let lookup = match keys.data() {
            Data::Strings(strings) => {
                let is_short = |view: &u128| *view as u32 as usize <= Strings::INLINE;
                let short = strings.views().iter().copied().filter(is_short);
                if strings.len() <= FEW && strings.views().iter().all(is_short) {
                    Lookup::FewShort(short.collect())
                } else {
                    let long = strings.iter().filter(|string| string.len() > Strings::INLINE);
                    Lookup::Strings { short: short.collect(), long: long.map(Arc::from).collect() }
                }
            }
            _ => Lookup::of_integers(&keys.values()),
        };
        ValueSet { values, has_null, data_type, lookup }
    }

    /// Ascending and distinct, without NULL.
    pub fn values(&self) -> &[Value] {
        &self.values
    }

    /// If so, the answer is NULL wherever it would be false.
    pub fn has_null(&self) -> bool {
        self.has_null
    }

    pub(crate) fn test(&self, column: &Column) -> Column {
        let keys = column.keys(self.data_type);
        let found: Vec<u8> = match &self.lookup {
            Lookup::Dense { least, flags } => {
                let flag = |offset: u64| flags[offset.min(flags.len() as u64 - 1) as usize];
                match keys.data() {
                    Data::I128(keys) => {
                        let offset = |key: &i128| key.wrapping_sub((*least).into()).try_into().unwrap_or(u64::MAX);
                        keys.iter().map(offset).map(flag).collect()
                    }
                    _ => integers::<i64>(&keys).iter().map(|key| flag(key.wrapping_sub(*least) as u64)).collect(),
                }
            }
            Lookup::Integers(set) => integers::<i128>(&keys).iter().map(|key| set.contains(key).into()).collect(),
            Lookup::FewShort(wanted) => {
                let strings = keys.strings();
                let test = |found: Vec<u8>, &wanted| {
                    zip(&found, strings.views(), move |found, view| found | u8::from(view == wanted))
                };
                wanted.iter().fold(vec![0; keys.len()], test)
            }
            Lookup::Strings { short, long } => {
                let strings = keys.strings();
                let contains = |(view, string): (&u128, &[u8])| match string.len() <= Strings::INLINE {
                    true => short.contains(view),
                    false => long.contains(string),
                };
                strings.views().iter().zip(strings.iter()).map(|entry| contains(entry).into()).collect()
            }
        };
        let unknown = if self.has_null { nulls_from(&found) } else { None };
        Column::from(found).with_nulls(NullBuffer::union(column.nulls(), unknown.as_ref()))
    }
}

impl Lookup {
    fn of_integers(ascending: &[i128]) -> Lookup {
        match (ascending.first(), ascending.last()) {
            (Some(&least), Some(&most))
                if most.abs_diff(least) < DENSE_SPAN && i64::try_from(least).is_ok() && i64::try_from(most).is_ok() =>
            {
                let mut flags = vec![0; (most - least) as usize + 2];
                ascending.iter().for_each(|value| flags[(value - least) as usize] = 1);
                Lookup::Dense { least: least as i64, flags }
            }
            _ => Lookup::Integers(ascending.iter().copied().collect()),
        }
    }
}

impl PartialEq for ValueSet {
    fn eq(&self, other: &Self) -> bool {
        (&self.values, self.has_null) == (&other.values, other.has_null)
    }
}

impl Eq for ValueSet {}

impl Hash for ValueSet {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.values.len(), self.values.first(), self.values.last()).hash(state);
    }
}

impl fmt::Debug for ValueSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(&self.values).entries(self.has_null.then_some(Value::Null)).finish()
    }
}
