//! Recursive queries: runs the step on the rows of the round before, until a round has none.
//!
//! Rows are given out as they are found, so a `LIMIT` can end a recursion that has no end. For `UNION`, a table of the
//! rows seen drops repeats for as long as it fits. After that each round is spooled whole, and an anti join with the
//! spool of all rows seen picks out the new ones.
//!
//! Memory: its share: an eighth for each of three spools, and half for the table.

use std::sync::Arc;

use tuff_buffer::Grant;
use tuff_types::{Batch, Column, DataType, Result};

use crate::aggregate::GroupTable;
use crate::cte::Shelf;
use crate::operator::{BoxedOperator, Exhausted, Operator, nothing_yet};
use crate::rows::{RowBuffer, Run, Spool, Store};
use crate::site::{Claim, Site};

/// Makes the operators of a part of the plan anew.
pub type Maker = Box<dyn Fn() -> Result<BoxedOperator> + Send>;

pub struct RecursiveSpec {
    pub types: Vec<DataType>,
    pub round: Arc<Shelf>,
    pub step: Maker,
    /// For `UNION`: where the rows seen go, and the plan that gives those of `round` that are not among them.
    pub distinct: Option<(Arc<Shelf>, Maker)>,
}

pub struct Recursive {
    input: BoxedOperator,
    spec: RecursiveSpec,
    site: Site,
    running: Option<Running>,
}

struct Running {
    /// Whether the rows of `input` are known to be new. If not, and there is no table, they are only collected.
    are_new: bool,
    found: Spool,
    table: Option<(GroupTable, Grant)>,
    /// Rows that the table has let through in this round are in `found` and here; those after it gave up, in `unsure`.
    seen: Spool,
    seen_before: Run,
    unsure: Spool,
    buffer: RowBuffer,
    stores: [Store; 2],
    claim: Claim,
}

impl Recursive {
    pub fn new(start: BoxedOperator, spec: RecursiveSpec, site: Site) -> Recursive {
        Recursive { input: start, spec, site, running: None }
    }
}

impl Running {
    /// The rows that the table has not seen, or `None` if it has had to give up.
    fn unseen(&mut self, batch: &Batch, types: &[DataType]) -> Result<Option<Batch>> {
        let Some((table, grant)) = &mut self.table else { return Ok(None) };
        let needed = table.len() + batch.len();
        let more = if needed > table.capacity() { 2 * needed } else { 0 };
        let bytes = table.allocated() + more * 16 * (1 + types.len()) + batch.bytes();
        if bytes > self.claim.budget.share().0 / 2 || self.stores[0].force_spill() {
            self.table = None;
            return Ok(None);
        }
        grant.resize(bytes, "the rows of a recursive query")?;
        if more > 0 {
            table.grow(more);
        }
        let keys: Vec<Column> =
            types.iter().enumerate().map(|(at, &data_type)| batch.column(at).keys(data_type)).collect();
        // New keys are numbered from the old length on, though not always in the order of their rows.
        let (known, mut given) = (table.len(), vec![false; batch.len()]);
        let numbers = table.numbers(&keys, batch.len());
        let is_first = |row: &u32| {
            let new = (numbers[*row as usize] as usize).checked_sub(known);
            new.is_some_and(|new| !std::mem::replace(&mut given[new], true))
        };
        Ok(Some(batch.select((0..batch.len() as u32).filter(is_first).collect())))
    }
}

impl Operator for Recursive {
    fn open(&mut self) -> Result<()> {
        let claim = self.site.claim();
        let whole = claim.whole(claim.room.plain().cluster);
        let (eighth, is_distinct) = (claim.budget.share().0 / 8, self.spec.distinct.is_some());
        let table = GroupTable::new(self.spec.types.iter().map(|data_type| data_type.key_type().physical()), 0);
        let table = is_distinct.then_some((table, claim.budget.grant(0, "")?));
        let stores = [whole.part(if is_distinct { 3 * eighth } else { 8 * eighth }), whole.part(eighth)];
        let (found, seen, seen_before, unsure, buffer) = Default::default();
        self.running =
            Some(Running { are_new: !is_distinct, found, table, seen, seen_before, unsure, buffer, stores, claim });
        self.input.open()
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let (Some(running), spec) = (&mut self.running, &self.spec) else { return Ok(None) };
        match self.input.next()? {
            Some(batch) if batch.is_empty() => return Ok(Some(batch)),
            Some(batch) => {
                let new = if running.are_new { Some(batch.clone()) } else { running.unseen(&batch, &spec.types)? };
                running.buffer.encode(&spec.round.layout, new.as_ref().unwrap_or(&batch))?;
                let Running { found, seen, unsure, buffer, stores: [for_rounds, for_seen], .. } = running;
                if new.is_some() { found } else { unsure }.extend(buffer, for_rounds)?;
                if new.is_some() && spec.distinct.is_some() {
                    seen.extend(buffer, for_seen)?;
                }
                return Ok(new.or_else(nothing_yet));
            }
            None => self.input = Box::new(Exhausted),
        }

        if let Some((seen, only_new)) = spec.distinct.as_ref().filter(|_| running.unsure.rows() > 0) {
            running.seen_before.append(std::mem::take(&mut running.seen).finish()?);
            seen.put(running.seen_before.clone());
            spec.round.put(std::mem::take(&mut running.unsure).finish()?);
            (self.input, running.are_new) = (only_new()?, true);
        } else if running.found.rows() > 0 {
            spec.round.put(std::mem::take(&mut running.found).finish()?);
            (self.input, running.are_new) = ((spec.step)()?, spec.distinct.is_none());
        } else {
            self.close();
            return Ok(None);
        }
        self.input.open()?;
        Ok(nothing_yet())
    }

    fn close(&mut self) {
        self.input.close();
        self.spec.round.put(Run::default());
        self.spec.distinct.iter().for_each(|(seen, _)| seen.put(Run::default()));
        self.running = None;
    }
}
