//! The joins that hold one side in memory: hybrid, Grace, simple and blocked hash joins, and the nested loops.
//!
//! They are one machine under different policies. A pass partitions the build input as its [`Split`] says, indexes
//! what stayed in memory, and sweeps the probe input past it. What spilled becomes [`Task`]s, which may be passes
//! again. The algorithms that do not partition have one partition, and join it in blocks if it spills.
//!
//! ```text
//! open:  build the first pass on all workers, and leave sieves for the probe side's scans
//! First -> Idle    the sweep is over; the tasks are queued once every worker has let go of the table
//! Idle  -> Again   a task that splits its pair: a pass of this worker's own
//! Idle  -> Blocks  a task that joins its pair
//! Again, Blocks -> Idle;  Idle -> done when no task is left
//! ```
//!
//! Memory: its share, divided equally among the workers; at least three pages.
//! I/O:    `cost::join`.

use std::sync::Arc;

use parking_lot::Mutex;
use tuff_expr::sieve::Sieve;
use tuff_optimizer::JoinAlgorithm;
use tuff_optimizer::cost::join::{self as cost, Split};
use tuff_optimizer::physical::Side;
use tuff_types::{Batch, Result};

use super::blocks::{BlockLoop, Blocks};
use super::build::{Build, Built};
use super::sieves;
use super::spec::JoinSpec;
use super::sweep::{Pass, Sweep};
use super::table::Lookup;
use super::tasks::{Pair, Policy, Task};
use crate::operator::{BoxedOperator, Exhausted, Operator, nothing_yet};
use crate::parallel::{Gate, Ticket, drain};
use crate::rows::{Run, RunScan, Store};
use crate::site::{Claim, Site};

/// A sieve to fill from one key: with bounds alone, if the build side has so many rows that most would get through.
pub struct SieveOrder {
    pub key: usize,
    pub most_rows: f64,
    pub sieve: Arc<Sieve>,
}

pub struct HashJoinSpec {
    pub join: Arc<JoinSpec>,
    pub algorithm: JoinAlgorithm,
    pub build: Side,
    pub expected: cost::Join,
    pub sieves: Vec<SieveOrder>,
}

pub struct HashJoin {
    state: State,
}

enum State {
    Unopened { build: BoxedOperator, probe: BoxedOperator, spec: Box<HashJoinSpec>, site: Site },
    Open(Box<Worker>),
    Done,
}

struct Shared {
    spec: Arc<JoinSpec>,
    policy: Policy,
    tasks: Mutex<Vec<Task>>,
    /// What the first pass spilled, until it is made into tasks.
    first: Mutex<Option<Spilled>>,
    first_is_over: Option<Arc<Gate>>,
    claim: Claim,
}

/// The partitions that a pass spilled.
struct Spilled {
    side: Side,
    level: u32,
    stalls: u32,
    /// All build rows of the pass.
    rows: usize,
    build: Vec<Run>,
    probe: Vec<Run>,
    orphans: Run,
}

struct Worker {
    phase: Phase,
    store: Store,
    shared: Arc<Shared>,
    /// How many more copies the memory was divided for.
    forks_left: usize,
}

enum Phase {
    First { sweep: Sweep, ticket: Option<Ticket>, sieves: Arc<FilledSieves> },
    Idle,
    Again(Sweep, Spilled),
    Blocks(BlockLoop),
}

/// Empties the sieves when the first sweep is over, since their memory is this join's.
struct FilledSieves(Vec<Arc<Sieve>>);

impl Drop for FilledSieves {
    fn drop(&mut self) {
        self.0.iter().for_each(|sieve| sieve.set(None));
    }
}

impl HashJoin {
    pub fn new(build: BoxedOperator, probe: BoxedOperator, spec: HashJoinSpec, site: Site) -> HashJoin {
        HashJoin { state: State::Unopened { build, probe, spec: Box::new(spec), site } }
    }
}

impl Operator for HashJoin {
    fn open(&mut self) -> Result<()> {
        if let State::Unopened { build, probe, spec, site } = std::mem::replace(&mut self.state, State::Done) {
            self.state = State::Open(Box::new(first_pass(build, probe, &spec, &site)?));
        }
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let State::Open(worker) = &mut self.state else { return Ok(None) };
        let batch = worker.next()?;
        if batch.is_none() {
            self.close();
        }
        Ok(batch)
    }

    fn close(&mut self) {
        self.state = State::Done;
    }

    fn fork(&mut self) -> Option<BoxedOperator> {
        let State::Open(worker) = &mut self.state else { return None };
        let Phase::First { sweep, sieves, .. } = &mut worker.phase else { return None };
        worker.forks_left = worker.forks_left.checked_sub(1)?;
        let (shared, sieves) = (worker.shared.clone(), sieves.clone());
        let store = shared.claim.store(shared.policy.buffers);
        let phase = Phase::First { sweep: sweep.fork(&store)?, ticket: None, sieves };
        Some(Box::new(HashJoin { state: State::Open(Box::new(Worker { phase, store, shared, forks_left: 0 })) }))
    }
}

fn first_pass(mut build: BoxedOperator, mut probe: BoxedOperator, plan: &HashJoinSpec, site: &Site) -> Result<Worker> {
    let (claim, spec, side) = (site.open_and_claim(&mut build)?, &plan.join, plan.build);
    let expected = plan.expected.part(site.scope.scale);
    let (buffers, _) = expected.best(plan.algorithm, claim.room, &site.scope.options);
    let lookup = match plan.algorithm {
        JoinAlgorithm::NestedLoop => Lookup::All,
        _ if spec.band.is_some() => Lookup::Band,
        JoinAlgorithm::BlockNestedLoop => Lookup::All,
        _ => Lookup::Key,
    };

    let for_sieves = expected.sieve_memory(buffers);
    let partitioning = buffers.less(for_sieves);
    let building = Build::new(spec, side, expected.first_split(plan.algorithm, partitioning), 0, site.force_spill());
    let parts = drain(build, buffers.workers, site.progress(), |feed| {
        building.consume(feed, !plan.sieves.is_empty(), &claim.store(partitioning.among(feed.workers)))
    })?;
    let Built { mut runs, orphans, bounds } = building.gather(parts)?;
    let (all, whole): (Run, _) = (runs.iter().cloned().collect(), claim.whole(buffers.cluster));
    let (rows, has_spilled) = (all.rows(), building.partitions.any_spilled());
    let table = building.table(&mut runs, lookup, site.scope.threads, &whole)?;

    let sieves = Arc::new(FilledSieves(plan.sieves.iter().map(|order| order.sieve.clone()).collect()));
    // Once anything has spilled, the probe side's buffers need the rest.
    let spare = if has_spilled { 0 } else { whole.budget.room().0 / 2 };
    let for_each_sieve = for_sieves.max(spare) / plan.sieves.len().max(1);
    for order in plan.sieves.iter().filter(|_| rows > 0) {
        let filter = match table.ranked().filter(|_| !has_spilled) {
            Some(ranked) => sieves::of_ranked(ranked),
            None => {
                let (of, memory) = (spec.side(side), if rows as f64 <= order.most_rows { for_each_sieve } else { 0 });
                sieves::of_rows(all.clone(), &of.layout, of.keys[order.key], bounds[order.key], memory, &whole)?
            }
        };
        order.sieve.set(Some(Arc::new(filter)));
    }
    drop(all);

    if has_spilled {
        site.reached_level(1);
    } else {
        claim.settle(buffers.cluster);
    }
    // Rows with NULL keys still need to know what a null-aware join finds on the other side.
    if rows == 0 && !spec.needs_unmatched(side.other()) && (orphans.is_empty() || spec.null_aware.is_none()) {
        probe = Box::new(Exhausted);
    }
    probe.open()?;

    let store = claim.store(buffers);
    let sweep = Sweep::new(spec, &Pass::new(table, Some(building.partitions)), probe, &store);
    let first_is_over = (has_spilled || !orphans.is_empty()).then(Arc::default);
    let forks_left = if has_spilled { buffers.workers - 1 } else { usize::MAX };
    let first = Mutex::new(Some(Spilled { side, level: 1, stalls: 0, rows, build: runs, probe: Vec::new(), orphans }));
    let policy = Policy { algorithm: plan.algorithm, lookup, buffers };
    let shared = Arc::new(Shared { spec: spec.clone(), policy, tasks: Mutex::default(), first, first_is_over, claim });
    Ok(Worker { phase: Phase::First { sweep, ticket: None, sieves }, store, shared, forks_left })
}

impl Spilled {
    fn add_probe_rows(&mut self, pass: &Pass) {
        self.probe.resize_with(self.build.len(), Run::default);
        for runs in pass.take_set_aside() {
            self.probe.iter_mut().zip(runs).for_each(|(all, run)| all.append(run));
        }
    }
}

impl Shared {
    fn queue(&self, Spilled { side, level, stalls, rows, build, probe, orphans }: Spilled) {
        let pairs =
            build.into_iter().zip(probe).map(|(build, probe)| Pair { side, build, probe, level, stalls }).collect();
        let tasks = self.policy.tasks(&self.spec, pairs, rows);
        self.tasks.lock().extend(tasks.into_iter().chain(Blocks::of_orphans(side, orphans).map(Task::Blocks)));
    }
}

impl Worker {
    fn next(&mut self) -> Result<Option<Batch>> {
        let shared = &*self.shared;
        let batch = match &mut self.phase {
            Phase::First { sweep, ticket, .. } => {
                if ticket.is_none() {
                    *ticket = shared.first_is_over.as_ref().map(Gate::ticket);
                }
                sweep.next()?
            }
            Phase::Again(sweep, _) => sweep.next()?,
            Phase::Blocks(blocks) => blocks.next()?,
            Phase::Idle => {
                let Some(task) = shared.tasks.lock().pop() else { return Ok(None) };
                self.phase = match task {
                    Task::Blocks(blocks) => Phase::Blocks(BlockLoop::new(blocks, &shared.spec, &self.store)),
                    Task::Split(pair) => self.split(pair)?,
                };
                nothing_yet()
            }
        };
        if batch.is_some() {
            return Ok(batch);
        }
        match std::mem::replace(&mut self.phase, Phase::Idle) {
            Phase::First { sweep, ticket: Some(ticket), sieves } => {
                shared.first.lock().iter_mut().for_each(|spilled| spilled.add_probe_rows(&sweep.pass));
                drop((sweep, sieves));
                ticket.wait();
                // The lock is held until the tasks are queued, so that no worker finds the queue empty too soon.
                let mut first = shared.first.lock();
                first.take().into_iter().for_each(|spilled| shared.queue(spilled));
            }
            Phase::Again(sweep, mut spilled) => {
                spilled.add_probe_rows(&sweep.pass);
                shared.queue(spilled);
            }
            _ => {}
        }
        Ok(nothing_yet())
    }

    fn split(&self, Pair { side, build, probe, level, stalls }: Pair) -> Result<Phase> {
        let (Shared { spec, policy, claim, .. }, store) = (&*self.shared, &self.store);
        let (rows, split) = (build.rows(), Split::choose(policy.algorithm, build.size(), policy.buffers.alone()));
        let building = Build::new(spec, side, split, level, false);
        let input = Box::new(RunScan::new(build, &spec.side(side).layout, store));
        let parts = drain(input, 1, store.progress(), |feed| building.consume(feed, false, store))?;
        let Built { mut runs, orphans, .. } = building.gather(parts)?;
        claim.site.reached_level(level + u32::from(building.partitions.any_spilled()));
        let pass = Pass::new(building.table(&mut runs, policy.lookup, 1, store)?, Some(building.partitions));
        let input = Box::new(RunScan::new(probe, &spec.side(side.other()).layout, store));
        let spilled = Spilled { side, level: level + 1, stalls, rows, build: runs, probe: Vec::new(), orphans };
        Ok(Phase::Again(Sweep::new(spec, &pass, input, store), spilled))
    }
}
