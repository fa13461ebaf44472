//! Matching one batch against a table: the part of a join that every algorithm and every kind shares.
//!
//! Spans of candidates become pairs, a few thousand at a time. Pairs are checked for equal keys and for the residual
//! condition, leave marks on their rows, and are given out if the join gives pairs. A join that only needs to know
//! whether a row has a partner tries a few candidates of each row in turn, and stops at the first that passes. If
//! it needs to know that of the table's rows, it passes over those that have one.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use tuff_expr::hash::hash_columns;
use tuff_optimizer::physical::{Keep, Side};
use tuff_types::{Batch, BatchSize, Column, Result};

use super::hashed::tag;
use super::keys::check_equal;
use super::spec::{Condition, JoinSpec, MATCHED, Pick, UNKNOWN, second_partner};
use super::table::{ADDRESS_BITS, Span, Table};
use crate::operator::nothing_yet;
use crate::rows::Row;

pub struct Matching {
    probe: Batch,
    side: Side,
    keys: Vec<Column>,
    hashes: Vec<u64>,
    /// The candidates not yet tried. `next_span` is where the present round goes on.
    spans: Vec<Span>,
    next_span: usize,
    /// The most candidates of one row to try in a round, if a row may be done before it has met them all.
    quota: Option<u32>,
    /// Pairs with equal keys that did not fit in the last batch.
    waiting: Pairs,
    /// The bytes of strings in each probe row, once some row has had several partners.
    probe_sizes: Vec<usize>,
    /// One for each probe row, unless the join has no use for them.
    marks: Vec<u8>,
}

/// Places in the probe batch, and beside each a place in the table.
#[derive(Default)]
struct Pairs {
    probes: Vec<u32>,
    places: Vec<u32>,
}

impl Pairs {
    fn len(&self) -> usize {
        self.probes.len()
    }

    fn retain(&mut self, keep: impl Fn(usize, u32) -> bool) {
        let mut kept = 0;
        for at in 0..self.len() {
            (self.probes[kept], self.places[kept]) = (self.probes[at], self.places[at]);
            kept += usize::from(keep(at, self.places[at]));
        }
        self.probes.truncate(kept);
        self.places.truncate(kept);
    }

    fn select(&mut self, rows: &[u32]) {
        let take = |values: &[u32]| rows.iter().map(|&row| values[row as usize]).collect();
        *self = Pairs { probes: take(&self.probes), places: take(&self.places) };
    }
}

impl Matching {
    /// `marks` are those that the rows got from earlier blocks of the table's side, if there were any.
    pub fn new(spec: &JoinSpec, table: &Table, probe: Batch, marks: Option<Vec<u8>>) -> Matching {
        let side = table.side.other();
        let keys = spec.keys(side, &probe);
        let hashes = if table.is_hashed() { hash_columns(&keys, probe.len()) } else { Vec::new() };
        let mut spans = table.spans(spec, &probe, &keys, &hashes);
        if let Some(matchable) = spec.matchable(&keys) {
            spans.retain(|span| matchable.is_valid(span.row as usize));
        }
        let marked = !spec.gives_pairs || spec.side(side).keep != Keep::Nothing;
        let marks = marks.unwrap_or_else(|| vec![0; if marked { probe.len() } else { 0 }]);
        let quota = Self::stops_early(spec, side).then(|| 1 + u32::from(table.is_hashed()));
        let (waiting, probe_sizes) = Default::default();
        Matching { probe, side, keys, hashes, spans, next_span: 0, quota, waiting, probe_sizes, marks }
    }

    /// Whether a probe row is done once its mark is `MATCHED`.
    ///
    /// If only the table's rows are marked, and equal keys are all it takes, that mark means that the row has met a
    /// candidate marked before. Whoever marked that one goes on to the others, so a hot key is walked only once.
    fn stops_early(spec: &JoinSpec, side: Side) -> bool {
        let by_keys_alone = spec.residual.is_none() && spec.test.is_none();
        !spec.gives_pairs && (spec.side(side).keep != Keep::Nothing || by_keys_alone)
    }

    /// The next pairs, possibly none, or `None` when all candidates have been tried.
    pub fn next(&mut self, spec: &JoinSpec, table: &Table, size: BatchSize) -> Result<Option<Batch>> {
        let mut pairs = std::mem::take(&mut self.waiting);
        if pairs.len() == 0 {
            if self.next_span == self.spans.len() && !self.start_round() {
                return Ok(None);
            }
            let only_marks_table = !spec.gives_pairs && !table.marks.is_empty() && self.quota.is_none();
            pairs = if only_marks_table {
                self.unmatched_candidates(table, size.rows)
            } else {
                self.candidates(table, size.rows)
            };
            self.drop_unequal(spec, table, &mut pairs);
        }
        if spec.gives_pairs || spec.residual.is_some() || spec.test.is_some() {
            let count = self.fitting(spec, table, &pairs, size);
            self.waiting = Pairs { probes: pairs.probes.split_off(count), places: pairs.places.split_off(count) };
        }
        if let Some(Condition { expr, picks }) = spec.residual.as_ref().filter(|_| pairs.len() > 0) {
            pairs.select(&expr.select(&self.gather(spec, table, picks, &pairs))?);
        }
        if pairs.len() == 0 {
            return Ok(nothing_yet());
        }
        self.mark(spec, table, &pairs)?;
        Ok(if spec.gives_pairs { Some(self.gather(spec, table, &spec.output, &pairs)) } else { nothing_yet() })
    }

    fn start_round(&mut self) -> bool {
        let Some(quota) = &mut self.quota else { return false };
        self.spans.retain(|span| span.start < span.end && self.marks[span.row as usize] & MATCHED == 0);
        (self.next_span, *quota) = (0, (*quota * 4).min(1 << 16));
        !self.spans.is_empty()
    }

    fn candidates(&mut self, table: &Table, most: usize) -> Pairs {
        let rest = &self.spans[self.next_span..];
        if !table.is_hashed() && rest.iter().all(|span| span.end - span.start == 1) {
            let (probes, places) = rest.iter().map(|span| (span.row, span.start)).unzip();
            self.spans.truncate(self.next_span);
            return Pairs { probes, places };
        }
        let (mut probes, mut places, mut count, mut tried) = (vec![0; most], vec![0; most], 0, 0);
        let (entries, quota) = (table.entries(), self.quota.unwrap_or(u32::MAX));
        // Each try writes a pair, and keeps it by moving on. Tries that fail are cheap, but must end too.
        while let Some(span) = self.spans.get_mut(self.next_span).filter(|_| count < most && tried < 16 * most) {
            let end = span.end.min(span.start.saturating_add(quota.min((most - count) as u32)));
            let tag = self.hashes.get(span.row as usize).map_or(0, |&hash| tag(hash));
            for place in span.start..end {
                (probes[count], places[count]) = (span.row, place);
                count += usize::from(entries[place as usize] >> ADDRESS_BITS == tag);
            }
            tried += (end - span.start) as usize;
            span.start = end;
            self.next_span += usize::from(end == span.end || self.quota.is_some());
        }
        probes.truncate(count);
        places.truncate(count);
        Pairs { probes, places }
    }

    /// The same, for a join that has nothing more to learn about a row of the table once it is matched.
    fn unmatched_candidates(&mut self, table: &Table, most: usize) -> Pairs {
        let (mut pairs, mut tried) = (Pairs::default(), 0);
        while let Some(span) = self.spans.get_mut(self.next_span).filter(|_| pairs.len() < most && tried < 16 * most) {
            let place = table.first_unmatched(span.start..span.end);
            let tag = self.hashes.get(span.row as usize).map_or(0, |&hash| tag(hash));
            if place < span.end && table.entries()[place as usize] >> ADDRESS_BITS == tag {
                pairs.probes.push(span.row);
                pairs.places.push(place);
            }
            (span.start, tried) = (place + 1, tried + 1);
            self.next_span += usize::from(span.start >= span.end);
        }
        pairs
    }

    fn drop_unequal(&self, spec: &JoinSpec, table: &Table, pairs: &mut Pairs) {
        let of = spec.side(table.side);
        if table.is_exact() || of.keys.is_empty() {
            return;
        }
        let (rows, mut equal) = (table.rows(pairs.places.iter().copied()), vec![true; pairs.len()]);
        rows.iter().for_each(|row| row.prefetch());
        for (&column, keys) in of.keys.iter().zip(&self.keys) {
            check_equal(&of.layout, column, &rows, keys, &pairs.probes, &mut equal);
        }
        if equal.contains(&false) {
            pairs.retain(|at, _| equal[at]);
        }
    }

    /// How many of the pairs make a batch, counting each string as often as it will be repeated.
    fn fitting(&mut self, spec: &JoinSpec, table: &Table, pairs: &Pairs, size: BatchSize) -> usize {
        let (held, probed) = (&spec.side(table.side).layout, &spec.side(self.side).layout);
        let repeats = || pairs.probes.windows(2).any(|pair| pair[0] == pair[1]);
        if self.probe_sizes.is_empty() && probed.fixed_size().is_none() && repeats() {
            self.probe_sizes.resize(self.probe.len(), 0);
            (0..probed.width()).for_each(|column| self.probe.column(column).add_lengths(&mut self.probe_sizes));
        }
        if self.probe_sizes.is_empty() && pairs.len() * (held.widest() + probed.least_size()) <= size.bytes {
            return pairs.len();
        }
        let row = table.reader();
        let sizes = pairs.probes.iter().zip(&pairs.places).map(|(&probe, &place)| {
            held.size(row(place as usize)) + probed.least_size() + self.probe_sizes.get(probe as usize).unwrap_or(&0)
        });
        size.rows_among(sizes)
    }

    fn gather(&self, spec: &JoinSpec, table: &Table, picks: &[Pick], pairs: &Pairs) -> Batch {
        let layout = &spec.side(table.side).layout;
        let is_whole = pairs.len() == self.probe.len() && pairs.probes.iter().zip(0..).all(|(&probe, at)| probe == at);
        let selected = (!is_whole).then(|| self.probe.select(pairs.probes.clone()));
        let mut rows: Option<Vec<Row>> = None;
        let mut pick = |pick: &Pick| match *pick {
            Pick::Column(side, column) if side == self.side => selected.as_ref().unwrap_or(&self.probe).column(column),
            // The usual table of one row is a scalar subquery, and kernels are quickest with a constant.
            Pick::Column(_, column) if table.len() == 1 => {
                Column::constant(layout.column(&[table.reader()(0)], column).value(0), pairs.len())
            }
            Pick::Column(_, column) => {
                layout.column(rows.get_or_insert_with(|| table.rows(pairs.places.iter().copied())), column)
            }
            Pick::Mark => unreachable!("a mark join gives no pairs"),
        };
        Batch::new(picks.iter().map(&mut pick).collect(), pairs.len())
    }

    fn mark(&mut self, spec: &JoinSpec, table: &Table, pairs: &Pairs) -> Result<()> {
        let (held, probed) = (spec.side(table.side), spec.side(self.side));
        if held.keep == Keep::Nothing && probed.keep == Keep::Nothing {
            return Ok(());
        }
        let mut outcomes = vec![MATCHED; pairs.len()];
        if let Some(Condition { expr, picks }) = &spec.test {
            let tested = expr.eval(&self.gather(spec, table, picks, pairs))?;
            for (at, (outcome, &passed)) in outcomes.iter_mut().zip(tested.values::<u8>().iter()).enumerate() {
                *outcome = if tested.is_null(at) { UNKNOWN } else { passed };
            }
        }
        let mut second_match = false;
        if probed.keep != Keep::Nothing {
            for (&probe, &outcome) in pairs.probes.iter().zip(&outcomes) {
                second_match |= probed.single & (self.marks[probe as usize] != 0);
                self.marks[probe as usize] |= outcome;
            }
        }
        if held.keep != Keep::Nothing {
            // A plain store will do where losing a race changes nothing, and costs a tenth as much.
            let races_matter = held.single || spec.test.is_some();
            for ((&probe, &place), &outcome) in pairs.probes.iter().zip(&pairs.places).zip(&outcomes) {
                let mark = &table.marks[place as usize];
                let mut before = mark.load(Relaxed);
                if before | outcome != before {
                    if races_matter { before = mark.fetch_or(outcome, Relaxed) } else { mark.store(outcome, Relaxed) }
                }
                second_match |= held.single & (before != 0);
                if self.quota.is_some() {
                    self.marks[probe as usize] = before;
                }
            }
        }
        if second_match {
            return Err(second_partner());
        }
        Ok(())
    }

    /// For the next block of the table's side to go on from.
    pub fn into_marks(self) -> Vec<u8> {
        self.marks
    }

    /// The probe rows that the join gives out on their own, now that they have met all their candidates.
    pub fn survivors(mut self, spec: &JoinSpec) -> Option<Batch> {
        if spec.side(self.side).keep == Keep::Nothing {
            return nothing_yet();
        }
        let rows = spec.survivors(self.side, &mut self.marks, self.keys.first().and_then(Column::nulls));
        let marks: Vec<u8> = rows.iter().map(|&row| self.marks[row as usize]).collect();
        let kept = if rows.len() == self.probe.len() { self.probe } else { self.probe.select(rows) };
        Some(spec.alone(self.side, &marks, |column| kept.column(column)))
    }
}

/// Gives out rows of a table by their marks, and takes the places that it has dealt with off the front of `places`.
pub fn table_survivors(spec: &JoinSpec, table: &Table, places: &mut Range<usize>, size: BatchSize) -> Batch {
    let layout = &spec.side(table.side).layout;
    let mut marks: Vec<u8> = table.marks[places.clone()].iter().map(|mark| mark.load(Relaxed)).collect();
    let kept = spec.survivors(table.side, &mut marks, None);
    let rows = table.rows(kept.iter().map(|&at| places.start as u32 + at));
    let count = size.rows_among(rows.iter().map(|&row| layout.size(row)));
    places.start += kept.get(count).map_or(marks.len(), |&at| at as usize);
    let marks: Vec<u8> = kept[..count].iter().map(|&at| marks[at as usize]).collect();
    spec.alone(table.side, &marks, |column| layout.column(&rows[..count], column))
}
