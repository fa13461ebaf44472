//! Comparing rows, and sorting them in memory.
//!
//! A sort moves entries of sixteen bytes: a row's address, and a word of its key whose order as an integer is the
//! key's. Entries that tie on one word are sorted again on the next, so a row is fetched once for each word that it
//! needs, and not once for each comparison.

use std::cmp::Ordering;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use tuff_buffer::{Array, Cluster};
use tuff_types::{Physical, Progress, Result};

use crate::rows::{Layout, Row, Store};

/// A column of integers or strings to sort by.
#[derive(Clone, Copy, Debug)]
pub struct OrderKey {
    pub column: usize,
    pub descending: bool,
    pub nulls_first: bool,
}

pub struct RowOrder {
    pub layout: Arc<Layout>,
    pub keys: Vec<OrderKey>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    word: u64,
    address: u64,
}

impl Entry {
    #[inline]
    fn row<'a>(self) -> Row<'a> {
        // SAFETY: entries exist only inside a `SortedRows`, which holds their clusters and ties `'a` to itself.
        unsafe { Row::at(self.address) }
    }
}

/// A word holds this many bytes of a string, and then how many are left.
const STRING_STEP: usize = 7;
/// Strings that agree this far probably agree much further, which a comparison finds out sooner.
const DEEPEST_WORD: usize = 16;
/// So few ties are sorted sooner by comparing rows.
const FEW: usize = 4;
/// No more rows are sorted in one go, as that cannot be cancelled.
pub const LONGEST_SORT: usize = 1 << 23;

impl RowOrder {
    pub fn compare(&self, a: Row, b: Row) -> Ordering {
        self.compare_from(0, a, b)
    }

    #[inline]
    fn compare_from(&self, first: usize, a: Row, b: Row) -> Ordering {
        let layout = &*self.layout;
        for &OrderKey { column, descending, nulls_first } in &self.keys[first..] {
            if layout.has_nulls(column) {
                match (layout.is_null(a, column), layout.is_null(b, column)) {
                    (false, false) => {}
                    (true, true) => continue,
                    (a_is_null, _) => return if a_is_null == nulls_first { Ordering::Less } else { Ordering::Greater },
                }
            }
            let order = match layout.physical(column) {
                Physical::Bool => by(layout.reader::<u8>(column), a, b),
                Physical::I32 => by(layout.reader::<i32>(column), a, b),
                Physical::I64 => by(layout.reader::<i64>(column), a, b),
                Physical::I128 => by(layout.reader::<i128>(column), a, b),
                Physical::Strings => by(layout.string_reader(column), a, b),
                Physical::F64 => unreachable!("floats are sorted by their keys"),
            };
            if order.is_ne() {
                return if descending { order.reverse() } else { order };
            }
        }
        Ordering::Equal
    }

    /// The first word of the key. Rows whose words differ are in that order; equal words say nothing.
    #[inline]
    pub fn lead(&self, row: Row) -> u64 {
        if self.keys.is_empty() { 0 } else { self.word(row, 0, 0) }
    }

    /// Word number `depth` of one key. NULLs and integers beyond 64 bits share the two extreme words with other values.
    #[inline]
    fn word(&self, row: Row, key: usize, depth: usize) -> u64 {
        let (OrderKey { column, descending, nulls_first }, layout) = (self.keys[key], &*self.layout);
        if layout.has_nulls(column) && layout.is_null(row, column) {
            return if nulls_first { 0 } else { u64::MAX };
        }
        let signed = |int: i64| (int ^ i64::MIN) as u64;
        let word = match layout.physical(column) {
            Physical::Bool => signed(layout.reader::<u8>(column)(row).into()),
            Physical::I32 => signed(layout.reader::<i32>(column)(row).into()),
            Physical::I64 => signed(layout.reader::<i64>(column)(row)),
            Physical::I128 => signed(layout.reader::<i128>(column)(row).clamp(i64::MIN.into(), i64::MAX.into()) as i64),
            Physical::Strings => string_word(&layout.string_reader(column)(row)[depth * STRING_STEP..]),
            Physical::F64 => unreachable!("floats are sorted by their keys"),
        };
        if descending { !word } else { word }
    }

    /// Sorts entries that hold their first word.
    fn sort_in_parts(&self, entries: &mut [Entry], progress: &Progress) -> Result<()> {
        progress.check()?;
        if entries.len() <= LONGEST_SORT {
            self.sort(entries, 0, 0);
            return Ok(());
        }
        let order = |a: &Entry, b: &Entry| a.word.cmp(&b.word).then_with(|| self.compare(a.row(), b.row()));
        let (before, _, after) = entries.select_nth_unstable_by(entries.len() / 2, order);
        self.sort_in_parts(before, progress)?;
        self.sort_in_parts(after, progress)
    }

    /// Sorts entries that agree on all words before the given one, and hold that one.
    fn sort(&self, entries: &mut [Entry], key: usize, depth: usize) {
        entries.sort_unstable_by_key(|entry| entry.word);
        let is_string = self.layout.physical(self.keys[key].column) == Physical::Strings;
        for ties in entries.chunk_by_mut(|a, b| a.word == b.word).filter(|ties| ties.len() > 1) {
            let word = ties[0].word;
            let bytes_left = if self.keys[key].descending { !word as u8 } else { word as u8 };
            let next = match word {
                0 | u64::MAX => None,
                _ if is_string && usize::from(bytes_left) > STRING_STEP => Some((key, depth + 1)),
                _ if key + 1 == self.keys.len() => continue,
                _ => Some((key + 1, 0)),
            };
            match next.filter(|&(_, depth)| depth < DEEPEST_WORD && ties.len() > FEW) {
                Some((key, depth)) => {
                    for at in 0..ties.len() {
                        ties.get(at + 8).inspect(|ahead| ahead.row().prefetch());
                        ties[at].word = self.word(ties[at].row(), key, depth);
                    }
                    self.sort(ties, key, depth);
                    ties.iter_mut().for_each(|entry| entry.word = word);
                }
                None => ties.sort_unstable_by(|a, b| self.compare_from(key, a.row(), b.row())),
            }
        }
    }
}

#[inline]
fn by<'a, T: Ord>(read: impl Fn(Row<'a>) -> T, a: Row<'a>, b: Row<'a>) -> Ordering {
    read(a).cmp(&read(b))
}

#[inline]
fn string_word(rest: &[u8]) -> u64 {
    match rest.first_chunk() {
        Some(&bytes) => u64::from_be_bytes(bytes) & !0xFF | (STRING_STEP as u64 + 1),
        None => {
            rest.iter().zip((8..=56).rev().step_by(8)).map(|(&byte, at)| u64::from(byte) << at).sum::<u64>()
                | rest.len() as u64
        }
    }
}

/// Rows in memory, and their order.
pub struct SortedRows {
    entries: Array<Entry>,
    _clusters: Vec<Arc<Cluster>>,
}

impl SortedRows {
    pub fn new(clusters: Vec<Arc<Cluster>>, order: &RowOrder, store: &Store) -> Result<SortedRows> {
        let mut entries =
            store.budget.array(clusters.iter().map(|cluster| cluster.rows).sum(), "the entries of a sort")?;
        let rows = clusters.iter().flat_map(|cluster| order.layout.rows(cluster));
        for (entry, row) in entries.iter_mut().zip(rows) {
            *entry = Entry { word: order.lead(row), address: row.address() };
        }
        if !order.keys.is_empty() {
            order.sort_in_parts(&mut entries, store.progress())?;
        }
        Ok(SortedRows { entries, _clusters: clusters })
    }

    /// The row in place `at`, and its [`RowOrder::lead`].
    #[inline]
    pub fn get(&self, at: usize) -> Option<(u64, Row<'_>)> {
        self.entries.get(at).map(|entry| (entry.word, entry.row()))
    }
}
