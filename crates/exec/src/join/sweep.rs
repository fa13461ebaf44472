//! One reading of a probe input past a table.
//!
//! ```text
//! Probe     -> Probe      match a batch; rows of spilled partitions are set aside instead
//! Probe     -> Survivors  the input has ended, here and for every other worker
//! Survivors -> done       give out the table's rows by their marks
//! ```

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use tuff_buffer::Cluster;
use tuff_expr::hash::hash_columns;
use tuff_types::{Batch, Result};

use super::matching::{Matching, table_survivors};
use super::spec::JoinSpec;
use super::table::Table;
use crate::operator::{BoxedOperator, nothing_yet};
use crate::parallel::{Gate, Ticket};
use crate::rows::{Partitioner, Partitions, Run, Spool, Store};

/// What the workers of one sweep share.
pub struct Pass {
    pub table: Table,
    /// `None` if no partition has spilled.
    spilled: Option<Arc<Partitions>>,
    /// The probe rows of spilled partitions, from each worker that has finished.
    set_aside: Mutex<Vec<Vec<Run>>>,
    probed: Arc<Gate>,
    next_survivor: AtomicUsize,
}

impl Pass {
    pub fn new(table: Table, partitions: Option<Arc<Partitions>>) -> Arc<Pass> {
        let spilled = partitions.filter(|partitions| partitions.any_spilled());
        Arc::new(Pass { table, spilled, set_aside: Mutex::default(), probed: Arc::default(), next_survivor: 0.into() })
    }

    /// By worker, then by partition.
    pub fn take_set_aside(&self) -> Vec<Vec<Run>> {
        std::mem::take(&mut self.set_aside.lock())
    }
}

/// The marks of probe rows, carried from one block of the table's side to the next. There is one for each row of an
/// input that may not fit in memory, so they are spooled, in the order of the rows.
#[derive(Default)]
pub struct CarriedMarks {
    /// From the block before.
    earlier: Option<Run>,
    /// The cluster of it that is being read, with its offset.
    current: Option<(Arc<Cluster>, usize)>,
    /// For the block after.
    later: Option<Spool>,
}

impl CarriedMarks {
    pub fn new(earlier: Option<Run>, is_last: bool, store: &Store) -> CarriedMarks {
        CarriedMarks { earlier, current: None, later: (!is_last).then(|| Spool::spilled(store)) }
    }

    fn read(&mut self, rows: usize, store: &Store) -> Result<Option<Vec<u8>>> {
        let Some(run) = &mut self.earlier else { return Ok(None) };
        if self.current.as_ref().is_none_or(|(cluster, offset)| *offset == cluster.bytes().len()) {
            self.current = run.next_cluster(store)?.map(|cluster| (cluster, 0));
        }
        let (cluster, offset) = self.current.as_mut().expect("marks for each batch");
        *offset += rows;
        Ok(Some(cluster.bytes()[*offset - rows..*offset].to_vec()))
    }
}

pub struct Sweep {
    pub pass: Arc<Pass>,
    spec: Arc<JoinSpec>,
    store: Store,
    marks: Box<CarriedMarks>,
    state: State,
}

enum State {
    Probe(Box<Probe>),
    Survivors(Range<usize>),
}

struct Probe {
    input: BoxedOperator,
    matching: Option<Matching>,
    aside: Option<Partitioner>,
    /// Taken with the first batch, and only if anything comes after probing.
    ticket: Option<Ticket>,
}

impl Sweep {
    /// `input` is open.
    pub fn new(spec: &Arc<JoinSpec>, pass: &Arc<Pass>, input: BoxedOperator, store: &Store) -> Sweep {
        let layout = &spec.side(pass.table.side.other()).layout;
        let aside = pass.spilled.as_ref().map(|partitions| Partitioner::new(partitions, layout, 0, store));
        let state = State::Probe(Box::new(Probe { input, matching: None, aside, ticket: None }));
        Sweep { pass: pass.clone(), spec: spec.clone(), store: store.clone(), marks: Box::default(), state }
    }

    pub fn carrying(self, marks: CarriedMarks) -> Sweep {
        Sweep { marks: Box::new(marks), ..self }
    }

    pub fn fork(&mut self, store: &Store) -> Option<Sweep> {
        let State::Probe(probe) = &mut self.state else { return None };
        Some(Sweep::new(&self.spec, &self.pass, probe.input.fork()?, store))
    }

    pub fn next(&mut self) -> Result<Option<Batch>> {
        let (spec, pass, size) = (&*self.spec, &*self.pass, self.store.batch_size());
        let probe = match &mut self.state {
            State::Probe(probe) => probe,
            State::Survivors(places) => {
                if Range::is_empty(places) {
                    let start = pass.next_survivor.fetch_add(size.rows, Relaxed);
                    *places = start..pass.table.marks.len().min(start + size.rows);
                }
                return Ok((!Range::is_empty(places)).then(|| table_survivors(spec, &pass.table, places, size)));
            }
        };

        if let Some(mut matching) = probe.matching.take() {
            if let Some(pairs) = matching.next(spec, &pass.table, size)? {
                probe.matching = Some(matching);
                return Ok(Some(pairs));
            }
            let Some(later) = &mut self.marks.later else { return Ok(matching.survivors(spec)) };
            later.push(&matching.into_marks(), &self.store)?;
            return Ok(nothing_yet());
        }

        if probe.ticket.is_none() && (pass.spilled.is_some() || !pass.table.marks.is_empty()) {
            probe.ticket = Some(pass.probed.ticket());
        }
        match probe.input.next()? {
            Some(batch) if batch.is_empty() => {}
            Some(batch) => {
                spec.note(pass.table.side.other(), &batch);
                let batch = probe.set_aside(spec, pass, batch)?;
                let marks = self.marks.read(batch.len(), &self.store)?;
                probe.matching = Some(Matching::new(spec, &pass.table, batch, marks));
                return self.next();
            }
            None => {
                probe.input.close();
                if let Some(aside) = probe.aside.take() {
                    let runs = aside.finish()?;
                    pass.set_aside.lock().push(runs);
                }
                if let Some(ticket) = probe.ticket.take() {
                    ticket.wait();
                }
                self.state = State::Survivors(0..0);
            }
        }
        Ok(nothing_yet())
    }

    /// The marks for the next block.
    pub fn finish(self) -> Result<Option<Run>> {
        self.marks.later.map(Spool::finish).transpose()
    }
}

impl Probe {
    /// Spills the rows whose partners have been spilled, and gives the rest.
    fn set_aside(&mut self, spec: &JoinSpec, pass: &Pass, batch: Batch) -> Result<Batch> {
        let (Some(aside), Some(partitions)) = (&mut self.aside, &pass.spilled) else { return Ok(batch) };
        let keys = spec.keys(pass.table.side.other(), &batch);
        let (matchable, routes) = (spec.matchable(&keys), partitions.route.of(&hash_columns(&keys, batch.len())));
        let (mut leaving, mut staying, mut left) = (vec![0; batch.len()], vec![0; batch.len()], 0);
        for (row, &route) in routes.iter().enumerate() {
            (leaving[left], staying[row - left]) = (row as u32, row as u32);
            let can_match = matchable.as_ref().is_none_or(|matchable| matchable.is_valid(row));
            left += usize::from(partitions.is_spilled(route as usize) & can_match);
        }
        leaving.truncate(left);
        staying.truncate(batch.len() - left);
        if staying.is_empty() {
            aside.push_to(&batch, &routes)?;
        } else {
            let routes: Vec<u32> = leaving.iter().map(|&row| routes[row as usize]).collect();
            aside.push_to(&batch.select(leaving), &routes)?;
        }
        Ok(batch.select(staying))
    }
}
