//! How statements of several connections share one pool.
//!
//! A statement leases a part of the limit before it starts, and plans as if that were the whole. One that finds too
//! little free waits for a lease to end. It must not wait for a statement that is parked, with a result half read by
//! a program that may itself be waiting, so it goes ahead with the least lease once no holder is moving.

use std::sync::Arc;
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use tuff_types::{Bytes, Progress, Result};

use crate::Pool;
use crate::arena::FREE_THREADS;

/// Any statement can run in this much.
const LEAST: usize = 4 << 20;
/// A thread needs this much for its pinned pages, its output buffers and its overhead, so a small lease means fewer.
const LEAST_PER_THREAD: usize = 4 << 20;
const PARKED_AFTER: Duration = Duration::from_secs(1);
/// How often a waiting statement looks whether it was cancelled.
const POLL: Duration = Duration::from_millis(50);

#[derive(Default)]
pub(crate) struct Leases {
    holders: Mutex<Vec<Holder>>,
    ended: Condvar,
}

struct Holder {
    progress: Arc<Progress>,
    bytes: usize,
    threads: usize,
    thread: ThreadId,
    /// The holder's step count, and when it was first seen.
    seen: Option<(u64, Instant)>,
}

impl Holder {
    fn is_parked(&mut self) -> bool {
        let steps = self.progress.steps();
        self.seen = self.seen.filter(|&(seen, _)| seen == steps);
        self.thread == thread::current().id()
            || self.seen.get_or_insert((steps, Instant::now())).1.elapsed() > PARKED_AFTER
    }
}

pub(crate) struct Lease {
    pool: Arc<Pool>,
    progress: Arc<Progress>,
    pub bytes: Bytes,
    pub threads: usize,
}

impl Lease {
    /// If other connections exist, a quarter of what is free is left for them.
    pub fn take(pool: &Arc<Pool>, progress: &Arc<Progress>, most_threads: usize, shared: bool) -> Result<Lease> {
        let mut holders = pool.leases.holders.lock();
        let bytes = loop {
            let limit = pool.limit().0;
            let free = limit.saturating_sub(holders.iter().map(|holder| holder.bytes).sum());
            let least = LEAST.min(limit);
            if free >= least {
                break if shared { (free - free / 4).max(least) } else { free };
            }
            if holders.iter_mut().map(Holder::is_parked).filter(|parked| !parked).count() == 0 {
                break least;
            }
            pool.leases.ended.wait_for(&mut holders, POLL);
            progress.check()?;
        };
        let threads = most_threads.clamp(1, (bytes / LEAST_PER_THREAD).max(FREE_THREADS));
        holders.push(Holder { progress: progress.clone(), bytes, threads, thread: thread::current().id(), seen: None });
        pool.arena.expect_threads(holders.iter().map(|holder| holder.threads).sum());
        Ok(Lease { pool: pool.clone(), progress: progress.clone(), bytes: Bytes(bytes), threads })
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut holders = self.pool.leases.holders.lock();
        let mine = |holder: &Holder| Arc::ptr_eq(&holder.progress, &self.progress) && holder.bytes == self.bytes.0;
        if let Some(at) = holders.iter().position(mine) {
            holders.swap_remove(at);
        }
        self.pool.leases.ended.notify_all();
    }
}
