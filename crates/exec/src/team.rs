//! A hash team: partitions all its inputs alike, and runs a plan on one partition at a time, a copy on each worker.
//!
//! `open` partitions the inputs. In `next` each worker takes the largest partition left, and runs the plan to its end.
//!
//! Memory: its share. The inputs stay in half of it if they are expected to fit; the members divide the rest.
//! I/O:    otherwise each input is written and read once, and no intermediate result is.

use std::sync::Arc;

use parking_lot::Mutex;
use tuff_expr::hash::hash_columns;
use tuff_optimizer::cost::join::Split;
use tuff_optimizer::cost::team as cost;
use tuff_types::{Batch, Bytes, Column, Result};

use crate::cte::Shelf;
use crate::operator::{BoxedOperator, Exhausted, Operator, nothing_yet};
use crate::parallel::drain;
use crate::rows::{Layout, Partitioner, Partitions, Route, Run};
use crate::site::{Claim, Scope, Site};

/// Members split further with the seeds of their own levels, which count up from 0.
const SEED: u64 = u32::MAX as u64;

/// Makes the members' operators, to read the shelves and work in the scope.
pub type BodyMaker = Box<dyn Fn(Vec<Arc<Shelf>>, Arc<Scope>) -> Result<BoxedOperator> + Send + Sync>;

pub struct TeamInput {
    pub rows: BoxedOperator,
    pub layout: Arc<Layout>,
    pub keys: Vec<usize>,
}

pub struct Team {
    body: BoxedOperator,
    unopened: Option<(Vec<TeamInput>, BodyMaker, cost::Team, Site)>,
    shared: Option<Arc<Shared>>,
    forks_left: usize,
}

struct Shared {
    /// For each partition, its rows of each input.
    partitions: Mutex<Vec<Vec<Run>>>,
    layouts: Vec<Arc<Layout>>,
    make_body: BodyMaker,
    /// What each worker's members get, and the share of the rows that they see.
    memory: Bytes,
    scale: f64,
    claim: Claim,
}

impl Team {
    pub fn new(inputs: Vec<TeamInput>, make_body: BodyMaker, expected: cost::Team, site: Site) -> Team {
        Team {
            body: Box::new(Exhausted),
            unopened: Some((inputs, make_body, expected, site)),
            shared: None,
            forks_left: 0,
        }
    }
}

impl Operator for Team {
    fn open(&mut self) -> Result<()> {
        let Some((inputs, make_body, expected, site)) = self.unopened.take() else { return Ok(()) };
        let claim = site.claim();
        let (buffers, _) = expected.best(claim.room);
        let (count, fits) = (expected.fan_out(buffers), expected.fits(buffers) && !site.force_spill());
        let (mut partitions, mut layouts) = (vec![Vec::new(); count], Vec::new());
        for TeamInput { mut rows, layout, keys } in inputs {
            rows.open()?;
            let routes =
                Partitions::new(Route::new(if fits { Split::Hybrid(count) } else { Split::Grace(count) }, SEED), false);
            let room = if fits {
                buffers.less(buffers.total().0 / 2 + claim.budget.used().0.min(buffers.total().0 / 2))
            } else {
                buffers
            };
            let workers = drain(rows, buffers.workers, site.progress(), |feed| {
                let mut partitioner = Partitioner::new(&routes, &layout, 0, &claim.store(room.among(feed.workers)));
                while let Some(batch) = feed.pull()? {
                    let batch = batch.dense();
                    let keys: Vec<Column> = keys.iter().map(|&key| batch.column(key)).collect();
                    partitioner.push(&batch, || hash_columns(&keys, batch.len()))?;
                }
                Ok(partitioner)
            })?;
            partitions.iter_mut().zip(Partitioner::finish_all(workers)?).for_each(|(runs, run)| runs.push(run));
            site.reached_level(routes.any_spilled().into());
            layouts.push(layout);
        }
        let rows = |runs: &Vec<Run>| runs.iter().map(Run::rows).sum::<usize>();
        partitions.retain(|runs| rows(runs) > 0);
        partitions.sort_by_key(rows);
        self.forks_left = buffers.workers.min(partitions.len()).saturating_sub(1);
        let (memory, scale) =
            (Bytes(claim.budget.room().0 / (self.forks_left + 1)), 1.0 / partitions.len().max(1) as f64);
        self.shared =
            Some(Arc::new(Shared { partitions: Mutex::new(partitions), layouts, make_body, memory, scale, claim }));
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let Some(shared) = &self.shared else { return Ok(None) };
        if let Some(batch) = self.body.next()? {
            return Ok(Some(batch));
        }
        self.body = Box::new(Exhausted);
        let partition = shared.partitions.lock().pop();
        let Some(runs) = partition else {
            self.close();
            return Ok(None);
        };
        let shelves: Vec<_> = shared.layouts.iter().cloned().map(Shelf::of).collect();
        shelves.iter().zip(runs).for_each(|(shelf, run)| shelf.put(run));
        let scope = shared.claim.site.scope.part(shared.claim.budget.part(shared.memory), shared.scale);
        self.body = (shared.make_body)(shelves, scope)?;
        self.body.open()?;
        Ok(nothing_yet())
    }

    fn close(&mut self) {
        self.body = Box::new(Exhausted);
        (self.unopened, self.shared) = (None, None);
    }

    fn fork(&mut self) -> Option<BoxedOperator> {
        self.forks_left = self.forks_left.checked_sub(1)?;
        Some(Box::new(Team { body: Box::new(Exhausted), unopened: None, shared: self.shared.clone(), forks_left: 0 }))
    }
}
