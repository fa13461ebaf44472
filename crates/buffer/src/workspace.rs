//! What one statement works with: its part of the pool, its threads, its spill files and its progress.

use std::sync::Arc;

use tuff_types::{BatchSize, Bytes, Progress, Result};

use crate::arena::overhead;
use crate::lease::Lease;
use crate::{Budget, Pool, SpillOptions, SpillSpace};

#[derive(Clone)]
pub struct WorkspaceOptions {
    pub threads: usize,
    /// Whether other connections use the same pool.
    pub shared: bool,
    pub spill: SpillOptions,
}

impl Default for WorkspaceOptions {
    fn default() -> Self {
        WorkspaceOptions { threads: 1, shared: false, spill: SpillOptions::default() }
    }
}

/// Clones are the same workspace. The lease ends when the last is dropped.
#[derive(Clone)]
pub struct Workspace(Arc<Parts>, Budget);

struct Parts {
    lease: Lease,
    spill: Arc<SpillSpace>,
    progress: Arc<Progress>,
}

impl Workspace {
    /// Waits, if other statements have leased the whole pool.
    pub fn new(pool: &Arc<Pool>, progress: Arc<Progress>, options: &WorkspaceOptions) -> Result<Workspace> {
        let lease = Lease::take(pool, &progress, options.threads, options.shared)?;
        let budget = Budget::new(pool, Self::working_memory(Bytes(lease.bytes.0 - overhead(lease.threads))));
        Ok(Workspace(Arc::new(Parts { spill: SpillSpace::new(options.spill.clone()), progress, lease }), budget))
    }

    /// The same workspace with only `share` of the working memory, for a query that feeds something else.
    pub fn within(&self, share: Bytes) -> Workspace {
        Workspace(self.0.clone(), self.budget(share))
    }

    /// The part of a limit that operators divide. The rest is for the table pages that scans pin, and the cache.
    pub fn working_memory(limit: Bytes) -> Bytes {
        Bytes(limit.0 - (limit.0 / 2).min(Bytes::mib(2).0 + limit.0 / 8))
    }

    pub fn pool(&self) -> &Arc<Pool> {
        self.1.pool()
    }

    /// The part of the limit that is this statement's.
    pub fn limit(&self) -> Bytes {
        self.0.lease.bytes
    }

    /// The account of the whole statement, whose share is its working memory.
    pub fn memory(&self) -> &Budget {
        &self.1
    }

    pub fn budget(&self, share: Bytes) -> Budget {
        self.1.part(share)
    }

    pub fn spill(&self) -> &Arc<SpillSpace> {
        &self.0.spill
    }

    pub fn progress(&self) -> &Arc<Progress> {
        &self.0.progress
    }

    pub fn threads(&self) -> usize {
        self.0.lease.threads
    }

    pub fn batch_size(&self) -> BatchSize {
        BatchSize::for_limit(self.limit(), self.threads())
    }
}
