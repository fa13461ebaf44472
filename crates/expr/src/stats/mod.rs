//! What is known about the values of a column, and how it is gathered.
//!
//! A [`Collector`] sees every value as it is loaded, and keeps what can be had in one pass and constant space: NULLs,
//! bounds, order and a distinct sketch. The common values come from a sample.

mod sketch;

use std::cmp::Ordering;

use ahash::AHashMap;
use tuff_types::{Column, Data, DataType, Native, Physical, Strings, Value};

use self::sketch::stable_hash_int;
pub use self::sketch::{Sketch, stable_hash};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ColumnStats {
    /// The share of rows that are NULL.
    pub nulls: f64,
    /// Whether it is certain that no row is NULL.
    pub never_null: bool,
    /// Bounds that are certain to hold every value, where they are known. No row need reach them.
    pub min: Option<Value>,
    pub max: Option<Value>,
    /// An estimate of the distinct values other than NULL.
    pub distinct: f64,
    /// The mean bytes of a value; for a string, of its content.
    pub width: f64,
    /// The most common values, the commonest first, each with its share of all rows.
    pub common: Vec<(Value, f64)>,
    /// Whether it is certain that the values ascend in table order, with no NULL among them.
    pub sorted: bool,
}

/// The rows that a sample should have: enough to see a value that makes up one row in two hundred.
pub const SAMPLE_ROWS: usize = 1024;

impl ColumnStats {
    /// Estimates for `rows` rows from a sample of them. Nothing is certain, so there are no bounds.
    pub fn from_sample(sample: &Column, data_type: DataType, rows: u64) -> ColumnStats {
        let mut collector = Collector::new(data_type);
        collector.add(sample, &Value::Null);
        let seen = collector.finish(Vec::new());

        // Haas and Stokes' estimator: the more values are seen just once, the more were not seen at all.
        let counts = count_values(sample);
        let present = counts.iter().map(|(_, count)| *count as f64).sum::<f64>();
        let once = counts.iter().filter(|(_, count)| *count == 1).count() as f64;
        let all = (rows as f64 * (1.0 - seen.nulls)).max(present);
        let distinct =
            if present == 0.0 { 0.0 } else { present * counts.len() as f64 / (present - once + once * present / all) };
        let common = common_values(sample, distinct);
        ColumnStats { nulls: seen.nulls, distinct, width: seen.width, common, ..ColumnStats::default() }
    }
}

/// The values that `sample` shows to be more common than chance would make one of `distinct` equally likely values.
/// If there are only a few values, all of them.
pub fn common_values(sample: &Column, distinct: f64) -> Vec<(Value, f64)> {
    const MOST: usize = 32;
    let mut counts = count_values(sample);
    if distinct > MOST as f64 {
        let mean = counts.iter().map(|(_, count)| *count as f64).sum::<f64>() / distinct;
        counts.retain(|(_, count)| *count as f64 > mean + 4.0 * mean.sqrt() + 2.0);
    }
    counts.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    // Not `into_iter`, which would keep the room of all the counts for each column of a table.
    counts.iter().take(MOST).map(|(value, count)| (value.clone(), *count as f64 / sample.len() as f64)).collect()
}

/// Each value but NULL with its count, in order of first appearance.
fn count_values(sample: &Column) -> Vec<(Value, usize)> {
    let mut places = AHashMap::new();
    let mut counts = Vec::new();
    for value in (0..sample.len()).map(|row| sample.value(row)).filter(|value| !value.is_null()) {
        let place = *places.entry(value).or_insert_with_key(|value| {
            counts.push((value.clone(), 0));
            counts.len() - 1
        });
        counts[place].1 += 1;
    }
    counts
}

/// Running statistics of one column. The fields are public so that they can be stored.
#[derive(Clone, Debug, PartialEq)]
pub struct Collector {
    pub data_type: DataType,
    pub rows: u64,
    pub nulls: u64,
    /// The total length of the strings.
    pub bytes: u64,
    /// NULL until a value is seen. Strings are cut to [`Collector::LONGEST_BOUND`] bytes.
    pub min: Value,
    pub max: Value,
    pub sorted: bool,
    pub sketch: Sketch,
}

impl Collector {
    pub const LONGEST_BOUND: usize = 64;

    pub fn new(data_type: DataType) -> Self {
        let (min, max) = (Value::Null, Value::Null);
        Collector { data_type, rows: 0, nulls: 0, bytes: 0, min, max, sorted: true, sketch: Sketch::default() }
    }

    /// Takes in a stretch of rows. Stretches may come in any order, since `before` is the value of the row just ahead
    /// of this one in the table, or NULL if there is none. Returns the least and greatest value of the stretch, cut as
    /// the bounds are.
    pub fn add(&mut self, column: &Column, before: &Value) -> (Value, Value) {
        self.rows += column.len() as u64;
        let present;
        let column = match column.nulls() {
            None => column,
            Some(nulls) => {
                self.nulls += nulls.null_count() as u64;
                self.sorted = false;
                present = column.take(&nulls.valid_indices().map(|row| row as u32).collect::<Vec<_>>());
                &present
            }
        };
        if column.is_empty() {
            return (Value::Null, Value::Null);
        }
        let keys = column.keys(self.data_type);
        let (least, greatest) = match (keys.data(), self.data_type.key_type().physical()) {
            (Data::Dictionary { codes, values }, _) if values.len() < codes.len() / 2 => self.add_codes(codes, values),
            (_, Physical::Strings) => self.add_strings(&keys.strings()),
            (_, Physical::Bool) => self.add_ints(&keys.values::<u8>()),
            (_, Physical::I32) => self.add_ints(&keys.values::<i32>()),
            (_, Physical::I128) => self.add_ints(&keys.values::<i128>()),
            _ => self.add_ints(&keys.values::<i64>()),
        };
        self.sorted = self.sorted && before.compare(&column.value(0), self.data_type) != Some(Ordering::Greater);
        let bounds = (cut(column.value(least)), cut(column.value(greatest)));
        if self.min.compare(&bounds.0, self.data_type).is_none_or(Ordering::is_gt) {
            self.min = bounds.0.clone();
        }
        if self.max.compare(&bounds.1, self.data_type).is_none_or(Ordering::is_lt) {
            self.max = bounds.1.clone();
        }
        bounds
    }

    /// This and the next two return the rows of the least and the greatest value.
    fn add_ints<T: Native + Ord + Into<i128>>(&mut self, values: &[T]) -> (usize, usize) {
        values.iter().for_each(|&value| self.sketch.add(stable_hash_int(value.into())));
        self.sorted = self.sorted && values.is_sorted();
        let (min, max) = values.iter().fold((values[0], values[0]), |(min, max), &v| (min.min(v), max.max(v)));
        let row_of = |sought: T| values.iter().position(|&value| value == sought).expect("one of the values");
        (row_of(min), row_of(max))
    }

    fn add_strings(&mut self, values: &Strings) -> (usize, usize) {
        // The first four bytes are in the view, and settle most comparisons.
        let head = |row: usize| ((values.views()[row] >> 32) as u32).swap_bytes();
        let (mut least, mut greatest) = (0, 0);
        for (row, value) in values.iter().enumerate() {
            self.bytes += value.len() as u64;
            self.sketch.add(stable_hash(value));
            if head(row) <= head(least) && value < values.get(least) {
                least = row;
            } else if head(row) >= head(greatest) && value > values.get(greatest) {
                greatest = row;
            }
        }
        self.sorted = self.sorted && values.iter().is_sorted();
        (least, greatest)
    }

    fn add_codes(&mut self, codes: &[u32], values: &Strings) -> (usize, usize) {
        let mut counts = vec![0u64; values.len()];
        codes.iter().for_each(|&code| counts[code as usize] += 1);
        let used = || values.iter().enumerate().filter(|&(code, _)| counts[code] > 0);
        for (code, value) in used() {
            self.bytes += counts[code] * value.len() as u64;
            self.sketch.add(stable_hash(value));
        }
        self.sorted =
            self.sorted && codes.is_sorted_by(|&a, &b| a == b || values.get(a as usize) <= values.get(b as usize));
        let row_of = |found: Option<(usize, &[u8])>| {
            found.and_then(|(sought, _)| codes.iter().position(|&code| code as usize == sought)).expect("a used code")
        };
        (row_of(used().min_by_key(|&(_, value)| value)), row_of(used().max_by_key(|&(_, value)| value)))
    }

    pub fn finish(&self, common: Vec<(Value, f64)>) -> ColumnStats {
        let present = (self.rows - self.nulls) as f64;
        let mut distinct = self.sketch.estimate().round().min(present);
        if let (Value::Int(min), Value::Int(max), false) = (&self.min, &self.max, self.data_type == DataType::Interval)
        {
            distinct = distinct.min(max.abs_diff(*min) as f64 + 1.0);
        }
        // A string that may have been cut is no upper bound, and need not be valid text.
        let bound = |value: &Value| {
            let whole = value.as_bytes().is_none_or(|bytes| bytes.len() < Self::LONGEST_BOUND);
            (whole && !value.is_null()).then(|| value.clone())
        };
        ColumnStats {
            nulls: self.nulls as f64 / self.rows.max(1) as f64,
            never_null: self.nulls == 0,
            min: bound(&self.min),
            max: bound(&self.max),
            distinct,
            width: match self.data_type.physical() {
                Physical::Strings => self.bytes as f64 / present.max(1.0),
                fixed => fixed.width() as f64,
            },
            common,
            sorted: self.sorted,
        }
    }
}

fn cut(value: Value) -> Value {
    match value.as_bytes().and_then(|bytes| bytes.get(..Collector::LONGEST_BOUND)) {
        Some(head) => Value::Bytes(head.into()),
        None => value,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distinct_counts_are_close() {
        for (distinct, step) in [(7, 1), (900, 100), (40_000, 1), (40_000, 1 << 20)] {
            let mut collector = Collector::new(DataType::BigInt);
            let column = Column::from((0..80_000i64).map(|i| i % distinct * step).collect::<Vec<_>>());
            collector.add(&column, &Value::Null);
            let ratio = collector.finish(Vec::new()).distinct / distinct as f64;
            assert!((0.9..1.1).contains(&ratio), "{distinct} values, {step} apart: {ratio}");
        }
    }

    #[test]
    fn order_is_judged_across_stretches() {
        let sorted = |second: Vec<i32>| {
            let mut collector = Collector::new(DataType::Integer);
            collector.add(&Column::from(second), &Value::Int(5));
            collector.add(&Column::from(vec![1, 5]), &Value::Null);
            collector.sorted
        };
        assert!(sorted(vec![5, 6]));
        assert!(!sorted(vec![4, 6]));
        assert!(!sorted(vec![7, 6]));
    }

    #[test]
    fn bounds_skip_nulls_and_long_strings() {
        let strings: Strings = ["m", "a", "c", &"z".repeat(100)].into_iter().collect();
        let mut collector = Collector::new(DataType::Text);
        collector.add(&Column::from(strings).with_nulls(Some(vec![true, false, true, true].into())), &Value::Null);
        let stats = collector.finish(Vec::new());
        assert_eq!((stats.min, stats.max, stats.nulls, stats.width), (Some(Value::text("c")), None, 0.25, 34.0));
    }

    #[test]
    fn a_sample_shows_the_hot_value_and_no_other() {
        let sample = Column::from((0..1000).map(|i| if i % 4 == 0 { -1 } else { i }).collect::<Vec<i32>>());
        let stats = ColumnStats::from_sample(&sample, DataType::Integer, 1_000_000);
        assert_eq!(stats.common, [(Value::Int(-1), 0.25)]);
        assert!(stats.distinct > 751.0);
    }
}
