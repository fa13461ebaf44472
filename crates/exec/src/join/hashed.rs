//! The hash index of a join table, after the "unchained" table of Birler and others (2024).
//!
//! Entries are ordered by slot. A slot of the directory holds where its entries end, and a 32-bit Bloom filter of their
//! hashes, so most probes that will fail stop there, after one cache miss. An entry has 16 more bits of its hash.
//! Each partition has slots and entries of its own, so threads build them side by side with no atomics.

use std::sync::Arc;

use parking_lot::Mutex;
use tuff_buffer::{Array, Cluster};
use tuff_expr::hash::hash_columns;
use tuff_types::Result;

use super::spec::SideSpec;
use super::table::{ADDRESS_BITS, Parts, Span, count_rows};
use crate::parallel::{ROWS_WORTH_A_THREAD, each};
use crate::prefetch;
use crate::rows::{Route, Store};

pub struct Hashed {
    /// Filter in the high half, end in the low. Each partition's slots follow one that holds where its entries start.
    directory: Array<u64>,
    route: Option<Route>,
    /// For each partition, its first slot and how many it has.
    parts: Vec<(u32, u32)>,
}

/// The half of a hash that the index uses.
#[inline]
fn short(hash: u64) -> u32 {
    (hash >> 32) as u32
}

#[inline]
fn slot(short: u32, slots: u32) -> usize {
    ((short as u64 * slots as u64) >> 32) as usize
}

/// Slots go by the high bits, so filters and tags go by the low ones.
#[inline]
fn filter_bits(short: u32) -> u64 {
    (1 << (short & 31) | 1 << (short >> 5 & 31)) << 32
}

#[inline]
pub fn tag(hash: u64) -> u64 {
    short(hash) as u16 as u64
}

impl Hashed {
    pub fn new(
        side: &SideSpec,
        parts: &Parts,
        route: Option<Route>,
        mut entries: &mut [u64],
        threads: usize,
        store: &Store,
    ) -> Result<Hashed> {
        let threads = threads.min(parts.len()).min(entries.len() / ROWS_WORTH_A_THREAD).max(1);
        let slots = |rows: usize| rows.max(1);
        let total = parts.iter().map(|part| 1 + slots(count_rows(part))).sum();
        let mut directory = store.budget.array::<u64>(total, "a join's table")?;

        let (mut jobs, mut places, mut rest, mut first_entry) = (Vec::new(), Vec::new(), &mut *directory, 0);
        for clusters in parts {
            let rows = count_rows(clusters);
            places.push(((total - rest.len() + 1) as u32, slots(rows) as u32));
            let directory = rest.split_off_mut(..1 + slots(rows)).expect("slots for each partition");
            jobs.push((clusters, directory, entries.split_off_mut(..rows).expect("an entry a row"), first_entry));
            first_entry += rows as u64;
        }
        jobs.retain(|(_, _, entries, _)| !entries.is_empty());
        let jobs = Mutex::new(jobs);
        let next_job = || jobs.lock().pop();
        each(vec![(); threads], |()| {
            while let Some((clusters, directory, entries, first_entry)) = next_job() {
                fill(side, clusters, directory, entries, first_entry, store)?;
            }
            Ok(())
        })?;
        Ok(Hashed { directory, route: route.filter(|_| parts.len() > 1), parts: places })
    }

    pub fn spans(&self, hashes: &[u64], entries: &[u64]) -> Vec<Span> {
        let directory: &[u64] = &self.directory;
        let place = |hash: u64, (first, slots): (u32, u32)| first + slot(short(hash), slots) as u32;
        let places: Vec<u32> = match self.route {
            None => hashes.iter().map(|&hash| place(hash, self.parts[0])).collect(),
            Some(route) => hashes
                .iter()
                .zip(route.of(hashes))
                .map(|(&hash, part)| place(hash, self.parts[part as usize]))
                .collect(),
        };
        let (mut spans, mut found) = (vec![Span::default(); hashes.len()], 0);
        for (row, (&hash, &place)) in hashes.iter().zip(&places).enumerate() {
            prefetch(directory.as_ptr().wrapping_add(places.get(row + 16).map_or(0, |&ahead| ahead as usize)));
            let (before, word, bits) =
                (directory[place as usize - 1], directory[place as usize], filter_bits(short(hash)));
            spans[found] = Span { row: row as u32, start: before as u32, end: word as u32 };
            found += usize::from(word & bits == bits);
        }
        spans.truncate(found);
        spans.iter().for_each(|span| prefetch(entries.as_ptr().wrapping_add(span.start as usize)));
        spans
    }
}

/// A counting sort of one partition's rows by slot.
fn fill(
    side: &SideSpec,
    clusters: &[Arc<Cluster>],
    directory: &mut [u64],
    entries: &mut [u64],
    first_entry: u64,
    store: &Store,
) -> Result<()> {
    directory[0] = first_entry;
    let directory = &mut directory[1..];
    let slots = directory.len() as u32;
    let mut shorts = store.budget.array::<u32>(entries.len(), "a join's table")?;
    let (shorts, mut hashed): (&mut [u32], _) = (&mut shorts, 0);
    for rows in side.layout.chunks(clusters) {
        store.progress().check()?;
        let keys: Vec<_> = side.keys.iter().map(|&key| side.layout.column(&rows, key)).collect();
        for hash in hash_columns(&keys, rows.len()) {
            shorts[hashed] = short(hash);
            hashed += 1;
        }
    }
    for &short in &*shorts {
        let word = &mut directory[slot(short, slots)];
        *word = (*word + 1) | filter_bits(short);
    }
    let mut start = first_entry;
    for word in &mut *directory {
        let count = *word as u32 as u64;
        *word = *word - count + start;
        start += count;
    }
    let mut shorts = shorts.iter();
    for cluster in clusters {
        store.progress().check()?;
        for (row, &short) in side.layout.rows(cluster).zip(&mut shorts) {
            let word = &mut directory[slot(short, slots)];
            entries[(*word as u32 as u64 - first_entry) as usize] =
                (short as u16 as u64) << ADDRESS_BITS | row.address();
            *word += 1;
        }
    }
    Ok(())
}
