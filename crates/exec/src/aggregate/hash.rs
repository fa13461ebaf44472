//! Hash aggregation, which also serves `DISTINCT` and the set operations.
//!
//! Each worker combines its rows in a table of its own. When that is full it is emptied, as partial groups, into
//! partitions that stay in memory while they fit; and if it had hardly combined anything, the next rows go straight
//! there. Each partition is then grouped by one worker in the same way, and split again if it has to be.
//!
//! ```text
//! open   fill the tables; if none was ever emptied, merge them into one
//! next   give out the groups of a table; when it is done, make the next from a partition
//! ```
//!
//! Memory: its share, divided equally among the workers, and by each between table and partitions.
//! I/O:    none if the groups fit; else each partial group is written and read once for each level.

use std::sync::Arc;

use parking_lot::Mutex;
use tuff_buffer::Grant;
use tuff_expr::Groups;
use tuff_expr::hash::hash_columns;
use tuff_optimizer::AggregateAlgorithm;
use tuff_optimizer::cost::Buffers;
use tuff_optimizer::cost::aggregate::{Grouping, POOR_REDUCTION, TableSize};
use tuff_optimizer::cost::join::Split;
use tuff_optimizer::cost::partition::DEEPEST_LEVEL;
use tuff_types::{Batch, BatchSize, Column, Result};

use super::{Aggregation, Form, GroupTable, States};
use crate::operator::{BoxedOperator, Operator, nothing_yet};
use crate::parallel::{drain, each};
use crate::rows::{Partitioner, Partitions, Route, Run, RunScan, Store};
use crate::site::{Claim, Site};

const WHAT: &str = "the state of one group";

/// A table that did not pay is tried again after this many times its rows, in case the keys have changed their ways.
const BYPASSED_FILLS: usize = 32;

/// Groups with their states.
struct Table {
    groups: GroupTable,
    states: States,
    /// The rows that went in.
    rows: usize,
    grant: Grant,
}

/// A table that is being given out.
struct Finished {
    keys: Vec<Column>,
    states: States,
    groups: std::ops::Range<usize>,
    /// The mean bytes of a group.
    width: usize,
    _grant: Grant,
}

impl Finished {
    fn next(&mut self, form: Form, size: BatchSize) -> Result<Option<Batch>> {
        let (start, count) = (self.groups.start, size.rows_of_width(self.width).min(self.groups.len()));
        if count == 0 {
            return Ok(None);
        }
        let mut sizes = vec![0; count];
        self.keys.iter().for_each(|key| key.slice(start, count).add_lengths(&mut sizes));
        let count = size.rows_among(sizes);
        self.groups.start += count;
        let keys = self.keys.iter().map(|key| key.slice(start, count)).collect();
        self.states.groups(keys, start..start + count, form).map(Some)
    }
}

/// One worker's table, and the partitions it overflows into.
struct Collector {
    aggregation: Arc<Aggregation>,
    size: TableSize,
    /// The groups to make room for at first.
    first_capacity: usize,
    table: Option<Table>,
    partitions: Arc<Partitions>,
    overflow: Option<Partitioner>,
    /// How many more rows go past the table.
    bypass: usize,
    store: Store,
}

impl Collector {
    fn new(
        aggregation: &Arc<Aggregation>,
        expected: &Grouping,
        size: TableSize,
        partitions: &Arc<Partitions>,
        store: Store,
    ) -> Collector {
        let (aggregation, partitions) = (aggregation.clone(), partitions.clone());
        let first_capacity = (expected.groups.rows as usize).min(1 << 16);
        Collector { aggregation, size, first_capacity, table: None, partitions, overflow: None, bypass: 0, store }
    }

    fn push(&mut self, batch: &Batch, form: Form) -> Result<()> {
        let mut done = 0;
        while done < batch.len() {
            let rest = batch.len() - done;
            if self.bypass > 0 {
                self.bypass = self.bypass.saturating_sub(rest);
                let rows = batch.slice(done, rest);
                return self.set_aside(&if form == Form::Plain { self.aggregation.as_partial(&rows)? } else { rows });
            }
            // Every row might be a new group, so only as many are taken as could still be.
            let held = self.table.as_ref().map_or(0, |table| table.groups.len());
            let count = if self.aggregation.keys.is_empty() { rest } else { rest.min(self.size.groups - held) };
            let table = self.absorb(&batch.slice(done, count), form)?;
            let (groups, rows, bytes) = (table.groups.len(), table.rows, table.grant.bytes());
            done += count;
            if groups > 1 && (groups >= self.size.groups - self.size.groups / 32 || bytes > self.size.most_bytes()) {
                self.empty_table()?;
                self.first_capacity = groups;
                self.bypass = if groups as f64 > POOR_REDUCTION * rows as f64 { BYPASSED_FILLS * rows } else { 0 };
            }
        }
        Ok(())
    }

    fn table(&mut self) -> Result<&mut Table> {
        let aggregation = &*self.aggregation;
        Ok(match self.table.take() {
            Some(table) => self.table.insert(table),
            None => {
                let keys = (0..aggregation.keys.len()).map(|key| aggregation.partial.physical(key));
                let (groups, states) = (GroupTable::new(keys, self.size.bytes / 8), States::new(aggregation));
                self.table.insert(Table { groups, states, rows: 0, grant: self.store.budget.grant(0, WHAT)? })
            }
        })
    }

    fn absorb(&mut self, batch: &Batch, form: Form) -> Result<&Table> {
        let (aggregation, size, first) = (self.aggregation.clone(), self.size, self.first_capacity);
        let Table { groups, states, rows, grant } = self.table()?;
        let is_global = aggregation.keys.is_empty();
        let needed = if is_global { 1 } else { groups.len() + batch.len() };
        if needed > groups.capacity() {
            let capacity = (3 * groups.capacity()).max(needed + first).min(size.groups).max(needed);
            grant.resize(grant.bytes() + (capacity - groups.capacity()) * (size.bytes / size.groups), WHAT)?;
            groups.grow(capacity);
            states.resize(capacity);
        }
        if is_global {
            if groups.len() == 0 {
                groups.numbers(&[], 1);
            }
            if !batch.is_empty() {
                states.absorb(&aggregation, batch, form, Groups::One { group: 0, rows: batch.len() })?;
            }
        } else {
            let numbers = groups.numbers(&aggregation.keys(batch, form), batch.len());
            states.absorb(&aggregation, batch, form, Groups::Each(&numbers))?;
        }
        *rows += batch.len();
        // Strings can only be measured once they are in, which is at most a batch too late.
        grant.resize(groups.allocated() + states.allocated(), WHAT)?;
        self.table().map(|table| &*table)
    }

    fn take_table(&mut self) -> Option<Finished> {
        let Table { groups, states, grant, .. } = self.table.take()?;
        let (len, width) = (groups.len(), grant.bytes() / groups.capacity().max(1));
        Some(Finished { keys: groups.into_keys(), states, groups: 0..len, width, _grant: grant })
    }

    fn empty_table(&mut self) -> Result<()> {
        let Some(mut table) = self.take_table() else { return Ok(()) };
        while let Some(batch) = table.next(Form::Partial, self.store.batch_size())? {
            self.store.progress().check()?;
            self.set_aside(&batch)?;
        }
        Ok(())
    }

    fn set_aside(&mut self, partial: &Batch) -> Result<()> {
        let Collector { aggregation, partitions, store, size, .. } = self;
        let beside_table = || store.part(store.budget.share().0.saturating_sub(size.bytes));
        let overflow =
            self.overflow.get_or_insert_with(|| Partitioner::new(partitions, &aggregation.partial, 0, &beside_table()));
        overflow.push(partial, || hash_columns(&aggregation.keys(partial, Form::Partial), partial.len()))
    }
}

/// A partition that is yet to be grouped.
struct Task {
    run: Run,
    /// How many groups it is thought to hold.
    groups: f64,
    /// How often they have been partitioned.
    level: u32,
}

struct Shared {
    aggregation: Arc<Aggregation>,
    expected: Grouping,
    buffers: Buffers,
    tasks: Mutex<Vec<Task>>,
    claim: Claim,
}

pub struct HashAggregate {
    state: State,
}

enum State {
    Unopened(BoxedOperator, Arc<Aggregation>, Box<Grouping>, Site),
    Open { table: Option<Finished>, shared: Arc<Shared>, forks_left: usize },
    Done,
}

impl HashAggregate {
    pub fn new(input: BoxedOperator, aggregation: Arc<Aggregation>, expected: Grouping, site: Site) -> HashAggregate {
        HashAggregate { state: State::Unopened(input, aggregation, Box::new(expected), site) }
    }
}

impl Operator for HashAggregate {
    fn open(&mut self) -> Result<()> {
        let State::Unopened(mut input, aggregation, expected, site) = std::mem::replace(&mut self.state, State::Done)
        else {
            return Ok(());
        };
        let (claim, is_global) = (site.open_and_claim(&mut input)?, aggregation.keys.is_empty());
        let expected = expected.part(site.scope.scale);
        let (buffers, _) = expected.best(AggregateAlgorithm::Hash, claim.room);
        let (fan_out, force_spill) = (expected.table_size(buffers).fan_out, site.force_spill() && !is_global);
        let partitions =
            Partitions::new(Route::new(Split::Hybrid(if force_spill { 3 } else { fan_out }), 0), force_spill);

        let workers = if is_global { site.scope.threads } else { buffers.workers };
        let mut collectors = drain(input, workers, site.progress(), |feed| {
            let buffers = buffers.among(feed.workers);
            let mut collector = Collector::new(
                &aggregation,
                &expected,
                expected.table_size(buffers),
                &partitions,
                claim.store(buffers),
            );
            while let Some(batch) = feed.pull()? {
                collector.push(&batch.dense(), Form::Plain)?;
            }
            Ok(collector)
        })?;
        if is_global {
            // There is a group even if there were no rows.
            collectors[0].absorb(&Batch::new(Vec::new(), 0), Form::Plain)?;
        }
        if !force_spill && is_quick_to_merge(&collectors) {
            for mut other in collectors.split_off(1) {
                let Some(mut table) = other.take_table() else { continue };
                while let Some(batch) = table.next(Form::Partial, site.batch_size())? {
                    site.progress().check()?;
                    collectors[0].push(&batch, Form::Partial)?;
                }
            }
        }
        let shared = Arc::new(Shared { aggregation, expected, buffers, tasks: Mutex::default(), claim });
        let table = shared.conclude(collectors, &shared.expected, force_spill, 0)?;
        if table.is_some() {
            shared.claim.settle(0);
        }
        let forks_left = (buffers.workers - 1).min(shared.tasks.lock().len());
        self.state = State::Open { table, shared, forks_left };
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let State::Open { table, shared, .. } = &mut self.state else { return Ok(None) };
        if let Some(finished) = table
            && let Some(batch) = finished.next(Form::Plain, shared.claim.site.batch_size())?
        {
            return Ok(Some(batch));
        }
        *table = None;
        let task = shared.tasks.lock().pop();
        let Some(task) = task else {
            self.close();
            return Ok(None);
        };
        *table = shared.group_partition(task)?;
        Ok(nothing_yet())
    }

    fn close(&mut self) {
        self.state = State::Done;
    }

    fn fork(&mut self) -> Option<BoxedOperator> {
        let State::Open { shared, forks_left, .. } = &mut self.state else { return None };
        *forks_left = forks_left.checked_sub(1)?;
        Some(Box::new(HashAggregate { state: State::Open { table: None, shared: shared.clone(), forks_left: 0 } }))
    }
}

/// Whether one thread should merge the tables. Large ones are merged sooner through partitions, by all threads, unless
/// that would spill groups that fit.
fn is_quick_to_merge(collectors: &[Collector]) -> bool {
    const FEW_GROUPS: usize = 30_000;
    let tables = || collectors.iter().filter_map(|collector| Some((collector, collector.table.as_ref()?)));
    let would_spill = tables()
        .any(|(collector, table)| 2 * table.grant.bytes() + collector.size.bytes > collector.store.budget.share().0);
    collectors.iter().all(|collector| collector.overflow.is_none())
        && (would_spill || tables().skip(1).map(|(_, table)| table.groups.len()).sum::<usize>() <= FEW_GROUPS)
}

impl Shared {
    /// Gives the one table that has all groups, or else queues the partitions as tasks.
    fn conclude(
        &self,
        mut collectors: Vec<Collector>,
        expected: &Grouping,
        force_spill: bool,
        level: u32,
    ) -> Result<Option<Finished>> {
        if let ([only], false) = (collectors.as_mut_slice(), force_spill)
            && only.overflow.is_none()
        {
            return Ok(only.take_table());
        }
        // If the groups were expected to fit, nothing is known of their number any more.
        let was_foreseen = expected.groups.rows > collectors[0].size.groups as f64;
        let overflows = each(collectors, |mut collector| collector.empty_table().map(|()| collector.overflow))?;
        let mut runs = Partitioner::finish_all(overflows.into_iter().flatten())?;
        // Those in memory go first, since they hold what the others will need.
        runs.sort_by_key(|run| !run.is_spilled());
        if runs.first().is_some_and(Run::is_spilled) {
            self.claim.site.reached_level(level + 1);
        }
        let groups = if was_foreseen { expected.groups.rows / runs.len() as f64 } else { f64::INFINITY };
        runs.retain(|run| !run.is_empty());
        self.tasks.lock().extend(runs.into_iter().map(|run| Task { run, groups, level: level + 1 }));
        Ok(None)
    }

    fn group_partition(&self, Task { run, groups, level }: Task) -> Result<Option<Finished>> {
        let (buffers, store) = (self.buffers.alone(), self.claim.store(self.buffers));
        let expected = self.expected.of_partial(run.size(), groups);
        let mut size = expected.table_size(buffers);
        if level >= DEEPEST_LEVEL {
            size = TableSize { groups: run.rows() + 1, bytes: run.footprint(size.bytes / size.groups), ..size };
        }
        let partitions = Partitions::new(Route::new(Split::Hybrid(size.fan_out), level.into()), false);
        let mut rows = RunScan::new(run, &self.aggregation.partial, &store);
        let mut collector = Collector::new(&self.aggregation, &expected, size, &partitions, store);
        // There are no more groups than rows, so this is no gamble, and a table that never grows leaves no holes.
        collector.first_capacity = expected.groups.rows as usize;
        while let Some(batch) = rows.next()? {
            collector.push(&batch, Form::Partial)?;
        }
        self.conclude(vec![collector], &expected, false, level)
    }
}
