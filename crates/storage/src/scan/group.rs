//! Reads one row group.
//!
//! 1. Conditions that can be decided from codes alone narrow a bitmap of the rows: a range of integers is a range of
//!    codes, and any condition on a column of few values is evaluated once for each value.
//! 2. The other conditions and the sieves see only the survivors, the cheapest for each row rejected first.
//! 3. The wanted columns are decoded for the rows that are left.
//!
//! A segment is read when it is first needed, so a group without survivors costs only the columns that were tested.

use std::sync::Arc;

use ahash::AHashMap;
use tuff_expr::sieve::KeyFilter;
use tuff_types::{Batch, Column, DataType, Physical, Result, Value};

use super::filter::{Bounds, Filter, decoding_cost, rank};
use super::mask::CodeTest;
use super::{Mask, Plan};
use crate::encoding::Rows;
use crate::table::deletes;
use crate::table::group::RowGroup;
use crate::table::reader::ColumnReader;

pub struct GroupScan {
    plan: Arc<Plan>,
    group: RowGroup,
    sieves: Vec<(usize, Arc<KeyFilter>)>,
    readers: AHashMap<usize, ColumnReader>,
    /// The column whose reader is not parked.
    pinned: Option<usize>,
    /// `None` until the filters have run.
    survivors: Option<Survivors>,
    /// How many of them have been given out.
    given: usize,
}

enum Survivors {
    All(usize),
    Some(Vec<u32>),
}

impl Survivors {
    fn len(&self) -> usize {
        self.rows().len()
    }

    fn rows(&self) -> Rows<'_> {
        match self {
            Survivors::All(rows) => Rows::Range(0, *rows),
            Survivors::Some(rows) => Rows::List(rows),
        }
    }
}

enum Test<'a> {
    Filter(&'a Filter),
    Sieve(usize, &'a KeyFilter),
}

impl GroupScan {
    pub fn new(plan: Arc<Plan>, group: RowGroup, sieves: Vec<(usize, Arc<KeyFilter>)>) -> GroupScan {
        GroupScan { plan, group, sieves, readers: AHashMap::new(), pinned: None, survivors: None, given: 0 }
    }

    pub fn next_batch(&mut self) -> Result<Option<Batch>> {
        let plan = self.plan.clone();
        let survivors = self.survivors.take().map_or_else(|| self.filter(&plan), Ok)?;
        let left = survivors.rows().slice(self.given, survivors.len() - self.given);
        let batch = (left.len() > 0).then(|| self.decode(&plan, &plan.columns, left)).transpose()?;
        self.given += batch.as_ref().map_or(0, Batch::len);
        self.survivors = Some(survivors);
        self.park();
        Ok(batch)
    }

    fn park(&mut self) {
        if let Some(reader) = self.pinned.take().and_then(|column| self.readers.get_mut(&column)) {
            reader.park();
        }
    }

    /// Parks the reader that was used before. A scan thus pins one segment at a time, and none between batches, so any
    /// number of them can be open, and one that waits for memory keeps none from others.
    fn reader(&mut self, plan: &Plan, column: usize) -> Result<&mut ColumnReader> {
        use std::collections::hash_map::Entry;
        self.park();
        self.pinned = Some(column);
        let reader = match self.readers.entry(column) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry
                .insert(self.group.open(plan.blocks(), plan.table(), column)?.sharing_at_most(plan.dictionary_bytes)),
        };
        reader.resume(plan.blocks()).map(|()| reader)
    }

    fn filter(&mut self, plan: &Plan) -> Result<Survivors> {
        let (table, sieves) = (plan.table(), std::mem::take(&mut self.sieves));
        let mut mask = deletes::live_rows(plan.blocks(), table.deletes, &self.group)?;
        let (mut tests, mut count) = (Vec::new(), mask.count());
        for filter in &plan.filters {
            if count > 0 && !self.filter_codes(plan, filter, &mut mask, count)? {
                tests.push((filter.rank(), Test::Filter(filter)));
            }
            count = mask.count();
        }
        for (column, sieve) in sieves.iter().filter(|_| count > 0) {
            let (bounds, place) = (Bounds::of_sieve(sieve, table.data_type(*column)), self.group.place(table, *column));
            let span = |keys: &std::ops::RangeInclusive<i128>| keys.end().abs_diff(*keys.start());
            if table.physical(*column) != Physical::Strings && span(&bounds.overlap(&place)) < span(&place.zone) / 2 {
                self.narrow_to(plan, *column, &bounds, sieve.keeps_nulls, &mut mask)?;
            }
            if sieve.pays() {
                tests.push((rank(decoding_cost(table, *column), sieve.selectivity()), Test::Sieve(*column, sieve)));
            }
        }
        tests.sort_by(|a, b| a.0.total_cmp(&b.0));

        let all = mask.count() == self.group.rows;
        let mut survivors = if all { Survivors::All(self.group.rows) } else { Survivors::Some(mask.to_list()) };
        for (_, test) in tests {
            survivors = self.filter_values(plan, &test, survivors)?;
        }
        // The pages of columns that were only tested can go.
        self.readers.retain(|column, _| plan.columns.contains(column));
        Ok(survivors)
    }

    /// Applies a filter to the mask, which has `count` rows, if that takes no decoding. Returns whether it did.
    fn filter_codes(&mut self, plan: &Plan, filter: &Filter, mask: &mut Mask, count: usize) -> Result<bool> {
        let ([column], false) = (&filter.columns[..], filter.volatile) else { return Ok(false) };
        let place = self.group.place(plan.table(), *column);
        if let Some(bounds) = filter.bounds.as_ref().filter(|bounds| bounds.exact)
            && (bounds.passes_all(&place) || self.narrow_to(plan, *column, bounds, false, mask)?)
        {
            return Ok(true);
        }
        let reader = self.reader(plan, *column)?;
        let domain = reader.segment(plan.blocks())?.and_then(|segment| segment.codes()).map(|(_, domain)| domain);
        let Some(domain) = domain.filter(|&domain| domain <= count / 2) else { return Ok(false) };
        let passing = |values: Column| filter.expr.select(&Batch::new(vec![values.clone()], values.len()));
        let null = if place.has_nulls { passing(Column::constant(Value::Null, 1)) } else { Ok(Vec::new()) };
        // The domain may have values that no surviving row has. If one of them raises an error, it is not the user's.
        let (Ok(codes), Ok(null)) = (passing(reader.domain(plan.blocks())?), null) else { return Ok(false) };
        let segment = reader.segment(plan.blocks())?.expect("a stored segment");
        mask.narrow(segment.codes().expect("codes").0, &CodeTest::of(&codes, domain), segment.valid, !null.is_empty());
        Ok(true)
    }

    /// Keeps the rows within `bounds`, if the column is stored as integer codes. Returns whether it is.
    fn narrow_to(&mut self, plan: &Plan, column: usize, bounds: &Bounds, nulls: bool, mask: &mut Mask) -> Result<bool> {
        let Some(segment) = self.reader(plan, column)?.segment(plan.blocks())? else { return Ok(false) };
        let ints = segment.ints().filter(|_| plan.table().data_type(column) != DataType::Interval);
        let Some((ints, (codes, _))) = ints.zip(segment.codes()) else { return Ok(false) };
        mask.narrow(
            codes,
            &ints.codes_within(&bounds.keys).map_or(CodeTest::Bits(0), CodeTest::Range),
            segment.valid,
            nulls,
        );
        Ok(true)
    }

    fn filter_values(&mut self, plan: &Plan, test: &Test, survivors: Survivors) -> Result<Survivors> {
        let (mut kept, mut left) = (Vec::new(), survivors.rows());
        while left.len() > 0 {
            plan.progress.check()?;
            let (tested, passed) = match test {
                Test::Filter(filter) => {
                    let batch = self.decode(plan, &filter.columns, left)?;
                    (batch.len(), filter.select(&batch)?)
                }
                Test::Sieve(column, sieve) => {
                    let batch = self.decode(plan, &[*column], left)?;
                    (batch.len(), sieve.select(batch.unselected(0).0))
                }
            };
            match left {
                Rows::Range(start, _) => kept.extend(passed.iter().map(|row| start as u32 + row)),
                Rows::List(rows) => kept.extend(passed.iter().map(|&row| rows[row as usize])),
            }
            left = left.slice(tested, left.len() - tested);
        }
        Ok(if kept.len() == survivors.len() { survivors } else { Survivors::Some(kept) })
    }

    /// As many of the leading `rows` as make a batch.
    fn decode(&mut self, plan: &Plan, columns: &[usize], rows: Rows) -> Result<Batch> {
        let rows = match rows.slice(0, self.batch_len(plan, columns, rows)?) {
            Rows::List(list @ [first, .., last]) if (last - first) as usize == list.len() - 1 => {
                Rows::Range(*first as usize, list.len())
            }
            rows => rows,
        };
        let decoded = columns.iter().map(|&column| self.reader(plan, column)?.decode(plan.blocks(), rows));
        Ok(Batch::new(decoded.collect::<Result<_>>()?, rows.len()))
    }

    fn batch_len(&mut self, plan: &Plan, columns: &[usize], rows: Rows) -> Result<usize> {
        /// With fewer rows than this in a batch, it pays to look at the length of each.
        const FEW: usize = 256;
        let table = plan.table();
        let most = table.rows_per_fetch(columns, plan.size);
        if most >= FEW.min(rows.len()) {
            return Ok(most.min(rows.len()));
        }
        let width = columns.iter().map(|&column| table.physical(column).width()).sum();
        let mut sizes = vec![width; plan.size.rows_of_width(width).min(rows.len()).min(FEW)];
        for &column in columns.iter().filter(|&&column| table.physical(column) == Physical::Strings) {
            let segment = self.reader(plan, column)?.segment(plan.blocks())?;
            let length =
                |at| segment.map_or(table.columns[column].longest, |segment| segment.length_bound(rows.get(at)));
            sizes.iter_mut().enumerate().for_each(|(at, size)| *size += length(at));
        }
        Ok(plan.size.rows_among(sizes))
    }
}
