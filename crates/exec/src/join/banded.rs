//! The index of a join table for inequalities: its rows in the order of their keys, if any, and then of one column.
//!
//! The candidates of a probe row are found by bisection. Where the lower bound is on another column, as when intervals
//! must overlap, they start at the first row by which that column's greatest value has reached the bound.

use std::ops::Range;

use tuff_buffer::Array;
use tuff_types::{Batch, Column, Result};

use super::keys::KeyColumn;
use super::spec::{Band, SideSpec};
use super::table::{Parts, bisect, gallop};
use crate::rows::{Row, Store};
use crate::sort::{OrderKey, RowOrder, SortedRows};

pub struct Banded {
    band: Band,
    /// For each place, that of the row with the greatest `reach` among those of its key up to there.
    furthest: Option<Array<u32>>,
}

impl Banded {
    /// Fills `entries`.
    pub fn new(side: &SideSpec, band: Band, parts: &Parts, entries: &mut [u64], store: &Store) -> Result<Banded> {
        let by = |columns: &[usize]| {
            let keys = columns.iter().map(|&column| OrderKey { column, descending: false, nulls_first: true });
            RowOrder { layout: side.layout.clone(), keys: keys.collect() }
        };
        let sorted = SortedRows::new(parts.concat(), &by(&[&side.keys[..], &[band.column]].concat()), store)?;
        let row = |place: usize| sorted.get(place).expect("a row for each entry").1;
        entries.iter_mut().enumerate().for_each(|(place, entry)| *entry = row(place).address());
        if band.reach == band.column {
            return Ok(Banded { band, furthest: None });
        }
        let (by_key, by_reach) = (by(&side.keys), by(&[band.reach]));
        let (mut furthest, mut best) = (store.budget.array(entries.len(), "a join's table")?, 0);
        for (place, furthest) in furthest.iter_mut().enumerate() {
            if place % 4096 == 0 {
                store.progress().check()?;
            }
            if by_key.compare(row(place), row(best)).is_ne() || by_reach.compare(row(place), row(best)).is_gt() {
                best = place;
            }
            *furthest = best as u32;
        }
        Ok(Banded { band, furthest: Some(furthest) })
    }

    /// A function from a row of `probe` to the places of its candidates, among the `len` rows that `held` reads.
    pub fn finder<'a>(
        &'a self,
        side: &'a SideSpec,
        probe: &Batch,
        keys: &[Column],
        (held, len): (impl Fn(usize) -> Row<'a> + 'a, usize),
    ) -> Box<dyn FnMut(usize) -> Range<usize> + 'a> {
        let bound = |column: usize, at: usize| KeyColumn::new(&side.layout, column, &probe.column(at));
        let Band { column, reach, lower, upper } = self.band;
        let (lower, upper) = (lower.map(|at| bound(reach, at)), upper.map(|at| bound(column, at)));
        let (keys, furthest) = (KeyColumn::all(side, keys), self.furthest.as_deref());
        Box::new(move |row| {
            if [&lower, &upper].into_iter().flatten().any(|bound| bound.is_null(row)) {
                return 0..0;
            }
            let by_key = |place: usize| KeyColumn::compare_all(&keys, held(place), row);
            let is_short = |place: usize| match &lower {
                Some(lower) => {
                    lower.compare(held(furthest.map_or(place, |furthest| furthest[place] as usize)), row).is_lt()
                }
                None => side.layout.is_null(held(place), column),
            };
            let is_within = |place: usize| upper.as_ref().is_none_or(|upper| upper.compare(held(place), row).is_le());
            let start = bisect(0..len, |place| by_key(place).then_with(|| (!is_short(place)).cmp(&true)).is_lt());
            start..gallop(start..len, |place| by_key(place).is_eq() && is_within(place))
        })
    }
}
