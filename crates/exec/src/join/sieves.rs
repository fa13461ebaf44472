//! Making a filter of the build side's keys, for the scans under the probe side.

use std::ops::Deref;
use std::sync::Arc;

use tuff_buffer::Array;
use tuff_expr::hash::hash_columns;
use tuff_expr::sieve::{KeyFilter, Members, bloom_bits};
use tuff_optimizer::cost::join::{BLOOM_KEYS_PER_WORD, bitmap_words};
use tuff_types::{Column, Physical, Result, Value};

use super::ranked::Ranked;
use crate::operator::Operator;
use crate::rows::{Layout, Run, RunScan, Store};

/// The least and greatest integer in a column of keys.
#[derive(Clone, Copy)]
pub struct Bounds(i64, i64);

impl Bounds {
    pub const NONE: Bounds = Bounds(i64::MAX, i64::MIN);

    pub fn merge(self, other: Bounds) -> Bounds {
        Bounds(self.0.min(other.0), self.1.max(other.1))
    }

    pub fn of(keys: &Column, physical: Physical) -> Bounds {
        match physical {
            Physical::I32 | Physical::I64 => {
                keys.values::<i64>().iter().fold(Bounds::NONE, |bounds, &key| bounds.merge(Bounds(key, key)))
            }
            _ => Bounds::NONE,
        }
    }

    fn filter(self, members: Members) -> KeyFilter {
        let bound = |int: i64| if self.0 <= self.1 { Value::Int(int.into()) } else { Value::Null };
        KeyFilter::new(bound(self.0), bound(self.1), false, members)
    }
}

struct Shared(Arc<Array<u64>>);

impl Deref for Shared {
    type Target = [u64];

    fn deref(&self) -> &[u64] {
        &self.0
    }
}

/// The filter of a table that holds every key.
pub fn of_ranked(ranked: &Ranked) -> KeyFilter {
    Bounds(ranked.min, ranked.max).filter(Members::Bitmap(Box::new(Shared(ranked.bitmap.clone()))))
}

/// The best filter on one column of `rows` that fits in `memory`. Spilled rows are read once more for it, which is
/// repaid by the rows of the larger side that need not be spilled.
pub fn of_rows(
    rows: Run,
    layout: &Arc<Layout>,
    column: usize,
    bounds: Bounds,
    memory: usize,
    store: &Store,
) -> Result<KeyFilter> {
    let (most_words, count) = (memory / size_of::<u64>(), rows.rows());
    let bitmap = bitmap_words(bounds.0, bounds.1, count).filter(|&words| words <= most_words);
    let len = bitmap.unwrap_or((count / BLOOM_KEYS_PER_WORD.0 + 1).min(most_words));
    if bitmap.is_none() && len * BLOOM_KEYS_PER_WORD.1 <= count {
        return Ok(bounds.filter(Members::All));
    }
    let mut array = store.budget.array::<u64>(len, "a join's filter")?;
    let (words, mut scan): (&mut [u64], _) = (&mut array, RunScan::new(rows, layout, store).only(vec![column]));
    while let Some(batch) = scan.next()? {
        let keys = batch.into_columns();
        if bitmap.is_some() {
            for bit in keys[0].values::<i64>().iter().map(|key| key.wrapping_sub(bounds.0) as usize) {
                words[bit / 64] |= 1 << (bit % 64);
            }
        } else {
            for (word, bits) in hash_columns(&keys, keys[0].len()).into_iter().map(|hash| bloom_bits(hash, len)) {
                words[word] |= bits;
            }
        }
    }
    Ok(bounds.filter(if bitmap.is_some() { Members::Bitmap(Box::new(array)) } else { Members::Bloom(Box::new(array)) }))
}
