//! What an operator knows of its surroundings: the statement's resources, its claim to memory, and its counters.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};

use tuff_buffer::{Budget, Traffic, Workspace};
use tuff_optimizer::Options;
use tuff_optimizer::cost::memory::{Demand, share};
use tuff_optimizer::cost::{Buffers, Room};
use tuff_types::{BatchSize, Bytes, PAGE_SIZE, Progress, Result};

use crate::operator::BoxedOperator;
use crate::rows::Store;

/// The memory and threads that a tree of operators shares: a statement's, or one worker's part of them.
pub struct Scope {
    pub workspace: Workspace,
    pub options: Options,
    pub threads: usize,
    /// The part of the estimated rows that this tree sees.
    pub scale: f64,
    /// For the batches that wait in exchanges.
    pub queues: Budget,
    budget: Budget,
    /// The shares of the operators that are live.
    claimed: AtomicUsize,
}

impl Scope {
    pub fn new(workspace: &Workspace, options: &Options) -> Arc<Scope> {
        let (threads, budget) = (workspace.threads().min(options.threads), workspace.memory().clone());
        let queues = budget.part(Bytes(workspace.limit().0 / 16));
        let (workspace, options) = (workspace.clone(), options.clone());
        Arc::new(Scope { workspace, options, threads, scale: 1.0, queues, budget, claimed: 0.into() })
    }

    fn free(&self) -> Bytes {
        Bytes(self.budget.share().0.saturating_sub(self.claimed.load(Relaxed)))
    }

    /// For one worker to run a plan of its own, on `scale` of the rows.
    pub fn part(&self, budget: Budget, scale: f64) -> Arc<Scope> {
        let (workspace, options, queues) = (self.workspace.clone(), self.options.clone(), self.queues.clone());
        Arc::new(Scope { workspace, options, threads: 1, scale: self.scale * scale, queues, budget, claimed: 0.into() })
    }
}

/// What one node of a plan did, over all its copies.
#[derive(Debug, Default)]
pub struct Metrics {
    pub rows: AtomicU64,
    pub nanoseconds: AtomicU64,
    pub peak_bytes: AtomicUsize,
    /// The most times that any row was written out, by partitioning or merging.
    pub spill_levels: AtomicU32,
    pub traffic: Arc<Traffic>,
}

#[derive(Clone)]
pub struct Site {
    pub scope: Arc<Scope>,
    pub demand: Demand,
    pub metrics: Arc<Metrics>,
}

impl Site {
    /// For work that is no node of a plan.
    pub fn apart(workspace: &Workspace, demand: Demand) -> Site {
        let options = Options { threads: workspace.threads(), ..Options::default() };
        Site { scope: Scope::new(workspace, &options), demand, metrics: Arc::default() }
    }

    pub fn progress(&self) -> &Progress {
        self.scope.workspace.progress()
    }

    pub fn batch_size(&self) -> BatchSize {
        self.scope.workspace.batch_size()
    }

    pub fn force_spill(&self) -> bool {
        self.scope.options.force_spill
    }

    /// Takes this operator's share of what is unclaimed now. The planner divided the memory by the same rule, but from
    /// estimates; here an operator gains what those before it turned out not to need.
    pub fn claim(&self) -> Claim {
        self.claim_of(self.scope.free())
    }

    /// For an operator that consumes `input` whole. What the input claims is back before any later operator starts.
    pub fn open_and_claim(&self, input: &mut BoxedOperator) -> Result<Claim> {
        let free = self.scope.free();
        input.open()?;
        Ok(self.claim_of(free))
    }

    fn claim_of(&self, free: Bytes) -> Claim {
        let scope = &self.scope;
        let scaled = |bytes: &Bytes| Bytes((bytes.0 as f64 * scope.scale) as usize);
        let later: Vec<Bytes> = self.demand.later.iter().map(scaled).collect();
        // However others have claimed, nobody is left with a few pages while most of the memory lies unused.
        let least = scaled(&self.demand.own).min(Bytes(scope.budget.room().0 / 32));
        let granted = share(free, scaled(&self.demand.own), &later).min(scope.free()).max(least);
        let room = Room { threads: scope.threads, ..scope.options.room_for(granted, &self.demand) };
        scope.claimed.fetch_add(granted.0, Relaxed);
        Claim { site: self.clone(), budget: scope.budget.part(room.memory.bytes()), room, bytes: granted.0.into() }
    }

    /// For an operator that holds a cluster or a batch at most, and so claims nothing.
    pub fn unclaimed(&self) -> Store {
        Store::new(self, self.scope.budget.clone(), PAGE_SIZE)
    }

    pub fn reached_level(&self, level: u32) {
        self.metrics.spill_levels.fetch_max(level, Relaxed);
    }
}

/// An operator's share of the memory, until it is dropped.
pub struct Claim {
    pub site: Site,
    pub budget: Budget,
    pub room: Room,
    bytes: AtomicUsize,
}

impl Claim {
    /// The share, whatever `operator_memory` says.
    pub fn granted(&self) -> Bytes {
        Bytes(self.bytes.load(Relaxed))
    }

    /// Where one of `buffers.workers` keeps its rows.
    pub fn store(&self, buffers: Buffers) -> Store {
        Store::new(&self.site, self.budget.part(Bytes(buffers.memory)), buffers.cluster)
    }

    /// For work on the whole share, of which some may be in use.
    pub fn whole(&self, cluster: usize) -> Store {
        Store::new(&self.site, self.budget.clone(), cluster)
    }

    /// Gives up the share beyond what is in use and `more`, for an operator that knows it will not grow further.
    pub fn settle(&self, more: usize) {
        let kept = self.budget.used().0.saturating_add(more);
        self.site.scope.claimed.fetch_sub(self.bytes.fetch_min(kept, Relaxed).saturating_sub(kept), Relaxed);
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.site.scope.claimed.fetch_sub(*self.bytes.get_mut(), Relaxed);
        self.site.metrics.peak_bytes.fetch_max(self.budget.peak().0, Relaxed);
    }
}
