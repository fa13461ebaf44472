//! Filters that reach a scan while the query runs: the keys of a join's build side, or the bound of a top-N.
//!
//! A sieve only saves work. It may let through rows that do not match, and a scan may ignore it.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, PoisonError, RwLock};

use tuff_types::{Column, Data, DataType, Value};

use crate::hash::hash_columns;

/// Where an operator leaves a filter on one column. Empty until it does, and it may replace it by a tighter one.
#[derive(Default)]
pub struct Sieve(RwLock<Option<Arc<KeyFilter>>>);

impl Sieve {
    pub fn set(&self, filter: Option<Arc<KeyFilter>>) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = filter;
    }

    pub fn get(&self) -> Option<Arc<KeyFilter>> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

/// Words in the pool's memory.
pub type Words = Box<dyn std::ops::Deref<Target = [u64]> + Send + Sync>;

pub enum Members {
    /// Everything between the bounds.
    All,
    /// Bit `key - min` is set for each key; both bounds are integers of 64 bits.
    Bitmap(Words),
    /// See [`bloom_bits`].
    Bloom(Words),
}

/// A test on a column of integers or strings; never on floats or intervals.
pub struct KeyFilter {
    /// Inclusive, or NULL for no bound. A `min` above `max` rejects every value.
    pub min: Value,
    pub max: Value,
    pub keeps_nulls: bool,
    members: Members,
    tested: AtomicU64,
    passed: AtomicU64,
}

/// The word of a Bloom filter that a key belongs to, and its four bits there: one cache miss for each test.
#[inline]
pub fn bloom_bits(hash: u64, words: usize) -> (usize, u64) {
    let bit = |shift: u32| 1u64 << (hash >> shift & 63);
    ((((hash >> 32) * words as u64) >> 32) as usize, bit(0) | bit(6) | bit(12) | bit(18))
}

impl KeyFilter {
    pub fn new(min: Value, max: Value, keeps_nulls: bool, members: Members) -> Self {
        KeyFilter { min, max, keeps_nulls, members, tested: 0.into(), passed: 0.into() }
    }

    /// Whether a segment whose values lie in `min..=max` (NULL for unknown) may hold a row that passes.
    pub fn may_match(&self, min: &Value, max: &Value, has_nulls: bool) -> bool {
        let above = |a: &Value, b: &Value| a.compare(b, DataType::BigInt).is_some_and(|order| order.is_gt());
        (has_nulls && self.keeps_nulls)
            || !(above(&self.min, max) || above(min, &self.max) || above(&self.min, &self.max))
    }

    /// The share of rows that passed so far, to put the best filter first.
    pub fn selectivity(&self) -> f64 {
        (self.passed.load(Relaxed) as f64 + 1.0) / (self.tested.load(Relaxed) as f64 + 2.0)
    }

    /// False once it has proved to reject too few rows to pay for testing them.
    pub fn pays(&self) -> bool {
        const TRIAL: u64 = 50_000;
        self.tested.load(Relaxed) < TRIAL || self.selectivity() < 0.8
    }

    /// The rows that pass, ascending.
    pub fn select(&self, column: &Column) -> Vec<u32> {
        let mut rows = match (&self.members, column.data()) {
            (_, Data::Constant { value: Value::Null, .. }) => Vec::new(),
            (Members::Bloom(words), _) => {
                let words: &[u64] = words;
                select(&hash_columns(std::slice::from_ref(column), column.len()), |hash| {
                    let (word, bits) = bloom_bits(hash, words.len());
                    words[word] & bits == bits
                })
            }
            (_, Data::I32(values)) => self.select_integers(values),
            (_, Data::I64(values)) => self.select_integers(values),
            (_, Data::Strings(_) | Data::Dictionary { .. }) => {
                let (strings, min, max) = (column.strings(), self.min.as_bytes(), self.max.as_bytes());
                let within = |value: &[u8]| min.is_none_or(|min| value >= min) && max.is_none_or(|max| value <= max);
                (0..strings.len() as u32).filter(|&row| within(strings.get(row as usize))).collect()
            }
            _ => (0..column.len() as u32).collect(),
        };
        if let Some(nulls) = column.nulls() {
            rows.retain(|&row| nulls.is_valid(row as usize));
            if self.keeps_nulls {
                rows.extend((0..column.len() as u32).filter(|&row| nulls.is_null(row as usize)));
                rows.sort();
            }
        }
        self.tested.fetch_add(column.len() as u64, Relaxed);
        self.passed.fetch_add(rows.len() as u64, Relaxed);
        rows
    }

    fn select_integers<T: Copy + Into<i64>>(&self, values: &[T]) -> Vec<u32> {
        let bound = |bound: &Value, open: i64| {
            bound.as_int().map_or(open, |int| int.clamp(i64::MIN.into(), i64::MAX.into()) as i64)
        };
        let (min, max) = (bound(&self.min, i64::MIN), bound(&self.max, i64::MAX));
        let Members::Bitmap(words) = &self.members else {
            return select(values, |value| (min..=max).contains(&value.into()));
        };
        let words: &[u64] = words;
        select(values, |value| {
            let bit = value.into().wrapping_sub(min) as u64;
            let word = (bit >> 6) as usize;
            (word < words.len()) & (words[word.min(words.len() - 1)] >> (bit & 63) & 1 == 1)
        })
    }
}

/// Without a branch on the outcome, which no predictor could learn.
#[inline]
fn select<T: Copy>(values: &[T], passes: impl Fn(T) -> bool) -> Vec<u32> {
    let (mut rows, mut kept) = (vec![0; values.len()], 0);
    for (row, &value) in values.iter().enumerate() {
        rows[kept] = row as u32;
        kept += passes(value) as usize;
    }
    rows.truncate(kept);
    rows
}
