//! Comparing the keys of a batch with those of rows in a table.

use std::cmp::Ordering;

use tuff_types::{Column, NullBuffer, Physical, ScalarBuffer, Strings, with_native};

use super::spec::SideSpec;
use crate::rows::{Layout, Row};

/// A column of a batch, ready to be compared with one column of rows, a value at a time.
pub struct KeyColumn<'a> {
    layout: &'a Layout,
    column: usize,
    values: Values,
    nulls: Option<NullBuffer>,
}

enum Values {
    Bool(ScalarBuffer<u8>),
    I32(ScalarBuffer<i32>),
    I64(ScalarBuffer<i64>),
    I128(ScalarBuffer<i128>),
    Strings(Strings),
}

impl<'a> KeyColumn<'a> {
    pub fn new(layout: &'a Layout, column: usize, keys: &Column) -> Self {
        let values = match layout.physical(column) {
            Physical::Bool => Values::Bool(keys.values()),
            Physical::I32 => Values::I32(keys.values()),
            Physical::I64 => Values::I64(keys.values()),
            Physical::I128 => Values::I128(keys.values()),
            Physical::Strings => Values::Strings(keys.strings()),
            Physical::F64 => unreachable!("floats are joined by their keys"),
        };
        KeyColumn { layout, column, values, nulls: keys.nulls().cloned() }
    }

    pub fn all(side: &'a SideSpec, keys: &[Column]) -> Vec<Self> {
        side.keys.iter().zip(keys).map(|(&column, keys)| KeyColumn::new(&side.layout, column, keys)).collect()
    }

    #[inline]
    pub fn is_null(&self, at: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(at))
    }

    /// How `row` compares with value number `at`. NULLs come first.
    #[inline]
    pub fn compare(&self, row: Row, at: usize) -> Ordering {
        let (layout, column) = (self.layout, self.column);
        let nulls = (layout.has_nulls(column) && layout.is_null(row, column), self.is_null(at));
        match &self.values {
            _ if nulls != (false, false) => nulls.1.cmp(&nulls.0),
            Values::Bool(values) => layout.reader::<u8>(column)(row).cmp(&values[at]),
            Values::I32(values) => layout.reader::<i32>(column)(row).cmp(&values[at]),
            Values::I64(values) => layout.reader::<i64>(column)(row).cmp(&values[at]),
            Values::I128(values) => layout.reader::<i128>(column)(row).cmp(&values[at]),
            Values::Strings(values) => layout.string_reader(column)(row).cmp(values.get(at)),
        }
    }

    #[inline]
    pub fn compare_all(keys: &[Self], row: Row, at: usize) -> Ordering {
        keys.iter().map(|key| key.compare(row, at)).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }
}

/// Clears `equal[i]` unless `rows[i]` has the same value in `column` as `keys` has at `places[i]`, or both are NULL.
pub fn check_equal(layout: &Layout, column: usize, rows: &[Row], keys: &Column, places: &[u32], equal: &mut [bool]) {
    let pairs = rows.iter().zip(places).zip(equal).map(|((&row, &at), equal)| (row, at as usize, equal));
    if layout.has_nulls(column) || keys.nulls().is_some() {
        let keys = KeyColumn::new(layout, column, keys);
        return pairs.for_each(|(row, at, equal)| *equal &= keys.compare(row, at).is_eq());
    }
    with_native!(layout.physical(column), T => {
        let (read, keys) = (layout.reader::<T>(column), keys.values::<T>());
        pairs.for_each(|(row, at, equal)| *equal &= read(row) == keys[at]);
    }, strings => {
        let (read, keys) = (layout.string_reader(column), keys.strings());
        pairs.for_each(|(row, at, equal)| *equal &= read(row) == keys.get(at));
    });
}
