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
pub struct Workspace {
    parts: Arc<Parts>,
    memory: Budget,
    batch_size: BatchSize,
}

struct Parts {
    lease: Lease,
    spill: Arc<SpillSpace>,
    progress: Arc<Progress>,
}

impl Workspace {
    /// Waits, if other statements have leased the whole pool.
    pub fn new(pool: &Arc<Pool>, progress: Arc<Progress>, options: &WorkspaceOptions) -> Result<Workspace> {
        let lease = Lease::take(pool, &progress, options.threads, options.shared)?;
        let memory = Budget::new(pool, Self::working_memory(Bytes(lease.bytes.0 - overhead(lease.threads))));
        let batch_size = BatchSize::for_limit(lease.bytes, lease.threads);
        let parts = Arc::new(Parts { spill: SpillSpace::new(options.spill.clone()), progress, lease });
        Ok(Workspace { parts, memory, batch_size })
    }

    /// The same workspace with only `share` of the working memory, for a query that feeds something else.
    pub fn within(&self, share: Bytes) -> Workspace {
        Workspace { memory: self.budget(share), ..self.clone() }
    }

    /// The same workspace with batches small enough for so many operators to be open at once.
    pub fn for_operators(self, count: usize) -> Workspace {
        Workspace { batch_size: self.batch_size.among(count, Bytes(self.limit().0 / self.threads())), ..self }
    }

    /// The part of a limit that operators divide. The rest is for the table pages that scans pin, and the cache.
    pub fn working_memory(limit: Bytes) -> Bytes {
        Bytes(limit.0 - (limit.0 / 8 * 5).min(Bytes::mib(2).0 + limit.0 / 8))
    }

    pub fn pool(&self) -> &Arc<Pool> {
        self.memory.pool()
    }

    /// The part of the limit that is this statement's.
    pub fn limit(&self) -> Bytes {
        self.parts.lease.bytes
    }

    /// The account of the whole statement, whose share is its working memory.
    pub fn memory(&self) -> &Budget {
        &self.memory
    }

    pub fn budget(&self, share: Bytes) -> Budget {
        self.memory.part(share)
    }

    pub fn spill(&self) -> &Arc<SpillSpace> {
        &self.parts.spill
    }

    pub fn progress(&self) -> &Arc<Progress> {
        &self.parts.progress
    }

    pub fn threads(&self) -> usize {
        self.parts.lease.threads
    }

    pub fn batch_size(&self) -> BatchSize {
        self.batch_size
    }
}
