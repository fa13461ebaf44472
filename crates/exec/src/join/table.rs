//! The rows of one side in memory, with an index that gives each probe row a span of candidates.
//!
//! The algorithms differ in this index, and share all matching after it. Candidates for one key lie next to each other
//! in `entries`, so there are no chains to follow, and a hot key costs only its own rows.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use tuff_buffer::{Array, Cluster, Grant};
use tuff_optimizer::physical::{Keep, Side};
use tuff_types::{Batch, Column, Result};

use super::banded::Banded;
use super::hashed::Hashed;
use super::keys::KeyColumn;
use super::ranked::Ranked;
use super::spec::{JoinSpec, MATCHED, STRIDE_SHIFT};
use crate::rows::{Route, Row, Store};

/// How candidates are to be found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lookup {
    /// By hash, or by the key itself where it is one integer of a small range.
    Key,
    /// By merging: the rows are in key order, and so are those of each probe batch.
    Merge,
    /// By bisection, on the keys and the band's column.
    Band,
    /// Every row is a candidate.
    All,
}

enum Index {
    Hashed(Hashed),
    Ranked(Ranked),
    Merge,
    Banded(Banded),
    All,
}

/// The entries that may match one probe row.
#[derive(Clone, Copy, Default)]
pub struct Span {
    pub row: u32,
    pub start: u32,
    pub end: u32,
}

/// An entry is a row's address, under 16 bits that an index may use.
pub const ADDRESS_BITS: u32 = 48;

/// Clusters of rows by partition. Without partitioning there is one.
pub type Parts = Vec<Vec<Arc<Cluster>>>;

pub struct Table {
    pub side: Side,
    entries: Array<u64>,
    index: Index,
    /// One for each entry, if this side's rows are given out by their marks.
    pub marks: Vec<AtomicU8>,
    _marks_grant: Grant,
    _parts: Parts,
}

pub fn count_rows(clusters: &[Arc<Cluster>]) -> usize {
    clusters.iter().map(|cluster| cluster.rows).sum()
}

impl Table {
    /// With a `route`, `parts` are its partitions. `threads` may work on them at once.
    pub fn new(
        spec: &JoinSpec,
        side: Side,
        parts: Parts,
        route: Option<Route>,
        lookup: Lookup,
        threads: usize,
        store: &Store,
    ) -> Result<Table> {
        let of = spec.side(side);
        let rows = parts.iter().map(|part| count_rows(part)).sum();
        let mut entries = store.budget.array(rows, "a join's table")?;
        let index = match (lookup, spec.band) {
            (Lookup::Key, _) => match Ranked::new(spec, side, &parts, &mut entries, store)? {
                Some(ranked) => Index::Ranked(ranked),
                None => Index::Hashed(Hashed::new(of, &parts, route, &mut entries, threads, store)?),
            },
            (Lookup::Band, Some(band)) => Index::Banded(Banded::new(of, band, &parts, &mut entries, store)?),
            _ => {
                let rows = parts.iter().flatten().flat_map(|cluster| of.layout.rows(cluster));
                entries.iter_mut().zip(rows).for_each(|(entry, row)| *entry = row.address());
                if lookup == Lookup::Merge { Index::Merge } else { Index::All }
            }
        };
        let marked = if of.keep == Keep::Nothing { 0 } else { rows };
        let grant = store.budget.grant(marked, "a join's marks")?;
        let marks = std::iter::repeat_with(AtomicU8::default).take(marked).collect();
        Ok(Table { side, entries, index, marks, _marks_grant: grant, _parts: parts })
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn entries(&self) -> &[u64] {
        &self.entries
    }

    pub fn ranked(&self) -> Option<&Ranked> {
        if let Index::Ranked(ranked) = &self.index { Some(ranked) } else { None }
    }

    pub fn is_hashed(&self) -> bool {
        matches!(self.index, Index::Hashed(_))
    }

    /// Whether the keys of all candidates are known to be equal to the probe row's.
    pub fn is_exact(&self) -> bool {
        matches!(self.index, Index::Ranked(_) | Index::Merge | Index::Banded(_))
    }

    /// The first of `places` that is not `MATCHED`, or their end. Each walk joins the strides that it takes, so a hot
    /// key whose rows have found their partners soon costs a logarithm. Whatever a race leaves in a mark is still true.
    #[inline]
    pub fn first_unmatched(&self, places: Range<u32>) -> u32 {
        let mark_at = |place: usize| self.marks.get(place).map_or(0, |mark| mark.load(Relaxed));
        let mut place = places.start as usize;
        while place < places.end as usize
            && let mark = mark_at(place)
            && mark & MATCHED != 0
        {
            let next = place + (1 << (mark >> STRIDE_SHIFT));
            if mark_at(next) & MATCHED != 0 && mark_at(next) >> STRIDE_SHIFT >= mark >> STRIDE_SHIFT {
                self.marks[place].store(mark + (1 << STRIDE_SHIFT), Relaxed);
            }
            place = next;
        }
        places.end.min(place as u32)
    }

    /// A function from a place to its row.
    #[inline]
    pub fn reader<'a>(&'a self) -> impl Fn(usize) -> Row<'a> + Copy {
        let entries = self.entries();
        // SAFETY: every entry was set to a row of `_parts`, which this table holds.
        move |place| unsafe { Row::at(entries[place] & ((1 << ADDRESS_BITS) - 1)) }
    }

    pub fn rows(&self, places: impl Iterator<Item = u32>) -> Vec<Row<'_>> {
        let row = self.reader();
        places.map(|place| row(place as usize)).collect()
    }

    /// The spans that are not empty, in the order of the probe rows. `hashes` is needed if the table is hashed.
    /// Rows with NULL keys may get spans; the caller drops them.
    pub fn spans(&self, spec: &JoinSpec, probe: &Batch, keys: &[Column], hashes: &[u64]) -> Vec<Span> {
        let each_row = |span: &mut dyn FnMut(usize) -> Range<usize>| {
            let spans = (0..probe.len()).map(|row| (row, span(row))).filter(|(_, span)| !span.is_empty());
            spans.map(|(row, span)| Span { row: row as u32, start: span.start as u32, end: span.end as u32 }).collect()
        };
        let (of, held, len) = (spec.side(self.side), self.reader(), self.len());
        match &self.index {
            _ if len == 0 => Vec::new(),
            Index::Hashed(hashed) => hashed.spans(hashes, &self.entries),
            Index::Ranked(ranked) => ranked.spans(&keys[0]),
            Index::All => each_row(&mut |_| 0..len),
            Index::Merge => {
                let keys = KeyColumn::all(of, keys);
                let order = |place: usize, row: usize| KeyColumn::compare_all(&keys, held(place), row);
                let mut span = 0..0;
                each_row(&mut |row| {
                    if span.is_empty() || order(span.start, row).is_ne() {
                        let start = gallop(span.end..len, |place| order(place, row).is_lt());
                        span = start..gallop(start..len, |place| order(place, row).is_eq());
                    }
                    span.clone()
                })
            }
            Index::Banded(banded) => each_row(&mut *banded.finder(of, probe, keys, (held, len))),
        }
    }
}

/// The first place in `range` that is not `before`, which holds for a prefix of it.
pub fn bisect(mut range: Range<usize>, before: impl Fn(usize) -> bool) -> usize {
    while !range.is_empty() {
        let middle = range.start + range.len() / 2;
        range = if before(middle) { middle + 1..range.end } else { range.start..middle };
    }
    range.start
}

/// The same as [`bisect`], but quicker when the place is near the start.
pub fn gallop(mut range: Range<usize>, before: impl Fn(usize) -> bool) -> usize {
    let mut step = 1;
    while range.len() >= step && before(range.start + step - 1) {
        range.start += step;
        step *= 2;
    }
    bisect(range.start..range.end.min(range.start + step - 1), before)
}
