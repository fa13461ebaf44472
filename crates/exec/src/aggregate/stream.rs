//! Grouping rows that come with equal keys together: the second half of a sort aggregation, and what combines rows
//! while its runs are written and merged.
//!
//! Memory: the groups of one batch.

use std::sync::Arc;

use tuff_buffer::{Budget, Grant};
use tuff_expr::Groups;
use tuff_types::{Batch, Column, Physical, Result, Value, with_native};

use super::{Aggregation, Form, States};
use crate::operator::{BoxedOperator, Operator, nothing_yet};
use crate::site::Site;

pub struct Streaming {
    aggregation: Arc<Aggregation>,
    /// The keys of the groups that are held, of which the last may go on in the next batch.
    keys: Vec<Column>,
    states: States,
    groups: usize,
    grant: Grant,
}

/// Sets `starts[row]` where a row's value differs from that of the row before.
fn mark_changes(column: &Column, physical: Physical, starts: &mut [bool]) {
    let mut differs = vec![false; column.len() - 1];
    with_native!(physical, T => {
        let values = column.values::<T>();
        differs.iter_mut().zip(values.windows(2)).for_each(|(differs, pair)| *differs = pair[0] != pair[1]);
    }, strings => {
        let values = column.strings();
        differs.iter_mut().enumerate().for_each(|(row, differs)| *differs = values.get(row) != values.get(row + 1));
    });
    if let Some(nulls) = column.nulls() {
        for (row, differs) in differs.iter_mut().enumerate() {
            *differs = nulls.is_null(row) != nulls.is_null(row + 1) || (*differs && nulls.is_valid(row));
        }
    }
    starts[1..].iter_mut().zip(differs).for_each(|(starts, differs)| *starts |= differs);
}

impl Streaming {
    pub fn new(aggregation: &Arc<Aggregation>, budget: &Budget) -> Result<Streaming> {
        let keys = vec![Column::constant(Value::Null, 0); aggregation.keys.len()];
        let mut streaming = Streaming {
            aggregation: aggregation.clone(),
            keys,
            states: States::new(aggregation),
            groups: 0,
            grant: budget.grant(0, "")?,
        };
        if aggregation.keys.is_empty() {
            // There is a group even if there are no rows.
            streaming.groups = 1;
            streaming.states.resize(1);
        }
        Ok(streaming)
    }

    pub fn push(&mut self, batch: &Batch, form: Form) -> Result<()> {
        if batch.is_empty() {
            return Ok(());
        }
        let (keys, layout) = (self.aggregation.keys(batch, form), &self.aggregation.partial);
        let mut starts = vec![false; batch.len()];
        starts[0] = self.groups == 0
            || self.keys.iter().zip(&keys).any(|(held, key)| held.value(self.groups - 1) != key.value(0));
        keys.iter().enumerate().for_each(|(at, key)| mark_changes(key, layout.physical(at), &mut starts));

        let (mut numbers, mut firsts, before) = (vec![0; batch.len()], vec![0; batch.len()], self.groups);
        for (row, (number, starts)) in numbers.iter_mut().zip(starts).enumerate() {
            firsts[(self.groups - before).min(row)] = row as u32;
            self.groups += usize::from(starts);
            *number = self.groups as u32 - 1;
        }
        firsts.truncate(self.groups - before);
        let groups = match firsts.is_empty() {
            true => Groups::One { group: self.groups as u32 - 1, rows: batch.len() },
            false => {
                for (at, (held, key)) in self.keys.iter_mut().zip(&keys).enumerate() {
                    *held = Column::concat(layout.physical(at), [&*held, &key.take(&firsts)]);
                }
                self.states.resize(self.groups);
                Groups::Each(&numbers)
            }
        };
        self.states.absorb(&self.aggregation, batch, form, groups)?;
        self.grant.resize(self.states.allocated(), "the state of one group")
    }

    /// Takes out the groups that are complete: all if the input has `ended`, else all but the last.
    pub fn take(&mut self, ended: bool, form: Form) -> Result<Option<Batch>> {
        let complete = self.groups.saturating_sub(usize::from(!ended));
        if complete == 0 {
            return Ok(None);
        }
        let states = std::mem::replace(&mut self.states, States::new(&self.aggregation));
        let keys = |start, len| self.keys.iter().map(|key| key.slice(start, len)).collect::<Vec<_>>();
        let (done, open) = (keys(0, complete), keys(complete, self.groups - complete));
        if !ended {
            let last = states.groups(open.clone(), complete..self.groups, Form::Partial)?;
            self.states.resize(1);
            self.states.absorb(&self.aggregation, &last, Form::Partial, Groups::One { group: 0, rows: 1 })?;
        }
        (self.keys, self.groups) = (open, self.groups - complete);
        states.groups(done, 0..complete, form).map(Some)
    }
}

pub struct StreamAggregate {
    input: BoxedOperator,
    aggregation: Arc<Aggregation>,
    form: Form,
    site: Site,
    groups: Option<Streaming>,
}

impl StreamAggregate {
    pub fn new(input: BoxedOperator, aggregation: Arc<Aggregation>, form: Form, site: Site) -> StreamAggregate {
        StreamAggregate { input, aggregation, form, site, groups: None }
    }
}

impl Operator for StreamAggregate {
    fn open(&mut self) -> Result<()> {
        self.input.open()?;
        self.groups = Some(Streaming::new(&self.aggregation, &self.site.unclaimed().budget)?);
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let Some(groups) = &mut self.groups else { return Ok(None) };
        let Some(batch) = self.input.next()? else {
            let last = groups.take(true, Form::Plain);
            self.close();
            return last;
        };
        groups.push(&batch.dense(), self.form)?;
        Ok(groups.take(false, Form::Plain)?.or_else(nothing_yet))
    }

    fn close(&mut self) {
        self.groups = None;
        self.input.close();
    }
}

/// Makes each row a partial group, for a sort that combines them.
pub struct AsPartial(pub Arc<Aggregation>);

impl crate::ops::Step for AsPartial {
    fn apply(&self, batch: Batch) -> Result<Batch> {
        self.0.as_partial(&batch.dense())
    }
}
