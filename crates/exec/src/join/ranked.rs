//! The index of a join table whose key is one integer of a small range: a bitmap of the keys that occur.
//!
//! A key's rank among the set bits is its place, so nothing is hashed or compared, and probes that come in key order
//! read memory in order. The same bitmap serves as an exact sieve.

use std::sync::Arc;

use tuff_buffer::Array;
use tuff_optimizer::cost::join::bitmap_words;
use tuff_optimizer::physical::Side;
use tuff_types::{Column, Data, Physical, Result};

use super::spec::JoinSpec;
use super::table::{Parts, Span};
use crate::rows::{Layout, Row, Store};

const WHAT: &str = "a join's table";

pub struct Ranked {
    pub min: i64,
    pub max: i64,
    pub bitmap: Arc<Array<u64>>,
    /// For each word of the bitmap, the set bits before it.
    ranks: Array<u32>,
    /// Where the entries of each rank start, unless every key occurs once.
    starts: Option<Array<u32>>,
}

/// Shows each row with its key.
#[inline]
fn for_each_key(
    layout: &Layout,
    key: usize,
    parts: &Parts,
    store: &Store,
    mut see: impl FnMut(i64, Row),
) -> Result<()> {
    for cluster in parts.iter().flatten() {
        store.progress().check()?;
        if layout.physical(key) == Physical::I32 {
            let read = layout.reader::<i32>(key);
            layout.rows(cluster).for_each(|row| see(read(row).into(), row));
        } else {
            let read = layout.reader::<i64>(key);
            layout.rows(cluster).for_each(|row| see(read(row), row));
        }
    }
    Ok(())
}

impl Ranked {
    /// Fills `entries` and gives the index, if the key suits and there is room.
    pub fn new(
        spec: &JoinSpec,
        side: Side,
        parts: &Parts,
        entries: &mut [u64],
        store: &Store,
    ) -> Result<Option<Ranked>> {
        let (layout, budget) = (&*spec.side(side).layout, &store.budget);
        let (&[key], [false]) = (spec.side(side).keys.as_slice(), spec.nulls_equal.as_slice()) else { return Ok(None) };
        if !matches!(layout.physical(key), Physical::I32 | Physical::I64) {
            return Ok(None);
        }
        let (mut min, mut max, mut has_null) = (i64::MAX, i64::MIN, false);
        let nullable = layout.has_nulls(key);
        for_each_key(layout, key, parts, store, |value, row| {
            (min, max) = (min.min(value), max.max(value));
            has_null |= nullable && layout.is_null(row, key);
        })?;
        let fits = |words: &usize| !has_null && budget.has_room(words * 12 + entries.len() * 4);
        let Some(words) = bitmap_words(min, max, entries.len()).filter(fits) else { return Ok(None) };

        let (mut bitmap, mut ranks) = (budget.array::<u64>(words, WHAT)?, budget.array(words, WHAT)?);
        let bits: &mut [u64] = &mut bitmap;
        for_each_key(layout, key, parts, store, |key, _| {
            let bit = key.wrapping_sub(min) as usize;
            bits[bit / 64] |= 1 << (bit % 64);
        })?;
        let distinct = count_bits(bits, &mut ranks);
        let mut starts = (distinct < entries.len()).then(|| budget.array::<u32>(distinct + 2, WHAT)).transpose()?;

        let (bits, before): (&[u64], &[u32]) = (&bitmap, &ranks);
        let rank = |key: i64| rank(bits, before, key.wrapping_sub(min) as u64).0 as usize;
        match starts.as_deref_mut() {
            None => for_each_key(layout, key, parts, store, |key, row| entries[rank(key)] = row.address())?,
            Some(starts) => {
                // A counting sort, with the counts two places up so that filling leaves each start in its own place.
                for_each_key(layout, key, parts, store, |key, _| starts[rank(key) + 2] += 1)?;
                (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
                for_each_key(layout, key, parts, store, |key, row| {
                    let next = &mut starts[rank(key) + 1];
                    entries[*next as usize] = row.address();
                    *next += 1;
                })?;
            }
        }
        Ok(Some(Ranked { min, max, bitmap: Arc::new(bitmap), ranks, starts }))
    }

    pub fn spans(&self, key: &Column) -> Vec<Span> {
        let mut spans = match key.data() {
            Data::I32(keys) => find(keys, self.min, &self.bitmap, &self.ranks),
            _ => find(&key.values::<i64>(), self.min, &self.bitmap, &self.ranks),
        };
        if let Some(starts) = self.starts.as_deref() {
            for span in &mut spans {
                (span.start, span.end) = (starts[span.start as usize], starts[span.end as usize]);
            }
        }
        spans
    }
}

/// The rank of a bit, and whether it is set.
#[inline(always)]
fn rank(bitmap: &[u64], ranks: &[u32], bit: u64) -> (u32, bool) {
    let at = ((bit / 64) as usize).min(bitmap.len() - 1);
    let up_to_bit = bitmap[at] << (63 - bit % 64);
    (ranks[at] + (up_to_bit << 1).count_ones(), (at as u64 == bit / 64) & (up_to_bit >> 63 == 1))
}

#[multiversion::multiversion(targets("x86_64+popcnt+bmi2"))]
fn count_bits(bitmap: &[u64], ranks: &mut [u32]) -> usize {
    let mut count = 0;
    for (word, rank) in bitmap.iter().zip(ranks) {
        *rank = count;
        count += word.count_ones();
    }
    count as usize
}

/// Spans of ranks.
#[multiversion::multiversion(targets("x86_64+popcnt+bmi2"))]
fn find<T: Copy + Into<i64>>(keys: &[T], min: i64, bitmap: &[u64], ranks: &[u32]) -> Vec<Span> {
    let (mut spans, mut found) = (vec![Span::default(); keys.len()], 0);
    for (row, &key) in keys.iter().enumerate() {
        let (rank, present) = rank(bitmap, ranks, key.into().wrapping_sub(min) as u64);
        spans[found] = Span { row: row as u32, start: rank, end: rank + 1 };
        found += usize::from(present);
    }
    spans.truncate(found);
    spans
}
