//! The buffer pool: one limit over cached pages and working memory. Working memory comes first, and pushes pages out.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Duration;

use tuff_types::{Bytes, Error, ErrorKind, Result};

use crate::arena::{Arena, Extent};
use crate::cache::{Cache, CacheKey, Pin};
use crate::lease::Leases;

pub struct Pool {
    pub(crate) arena: Arc<Arena>,
    cache: Cache,
    pub(crate) leases: Leases,
    /// Bytes in grants and frames, as opposed to cached pages.
    pub(crate) working: AtomicUsize,
    /// Requests for working memory left before one is refused; 0 for never.
    refusal: AtomicU64,
}

impl Pool {
    pub fn new(limit: Bytes) -> Arc<Pool> {
        let (cache, leases) = Default::default();
        Arc::new(Pool { arena: Arena::new(limit.0), cache, leases, working: 0.into(), refusal: 0.into() })
    }

    pub fn limit(&self) -> Bytes {
        Bytes(self.arena.limit())
    }

    /// Fails, and keeps the old limit, if more than the new one is pinned or granted.
    pub fn set_limit(&self, limit: Bytes) -> Result<()> {
        let old = self.arena.set_limit(limit.0);
        self.make_room(0, "what running statements hold", || self.arena.charge(0).then_some(()))
            .inspect_err(|_| _ = self.arena.set_limit(old))
    }

    /// Cached pages and working memory together.
    pub fn used(&self) -> Bytes {
        Bytes(self.arena.used())
    }

    pub fn peak(&self) -> Bytes {
        Bytes(self.arena.peak())
    }

    /// Bytes in grants, frames and pinned pages: zero between statements, unless something leaked.
    pub fn held(&self) -> Bytes {
        Bytes(self.working.load(Relaxed) + self.cache.pinned_bytes())
    }

    /// The cluster cached under `key`; if there is none, `len` bytes that `load` fills.
    pub fn pin(&self, key: CacheKey, len: usize, load: impl FnOnce(&mut [u8]) -> Result<()>) -> Result<Pin> {
        if let Some(pin) = self.cache.get(key) {
            return Ok(pin);
        }
        let mut extent = self.extent(len, "a cluster of table pages")?;
        load(&mut extent.bytes_mut()[..len])?;
        Ok(self.cache.insert(key, Pin::new(extent, len)))
    }

    /// Zeros outside the cache, for a page that is yet to be written.
    pub(crate) fn blank(&self, len: usize, what: &str) -> Result<Pin> {
        self.screen(len, what)?;
        let mut extent = self.extent(len, what)?;
        extent.bytes_mut()[..len].fill(0);
        Ok(Pin::new(extent, len))
    }

    /// Caches a page that has just been written.
    pub(crate) fn adopt(&self, key: CacheKey, pin: Pin) {
        self.cache.insert(key, pin);
    }

    /// Drops a cluster whose pages were freed. Existing pins keep their copy.
    pub fn forget(&self, key: CacheKey) {
        self.cache.remove(key);
    }

    /// For tests: refuses the `nth` request for working memory from now, counting from 1, or none if it is 0.
    /// Returns whether an earlier refusal was still to come.
    pub fn refuse_request(&self, nth: u64) -> bool {
        self.refusal.swap(nth, Relaxed) > 0
    }

    pub(crate) fn screen(&self, bytes: usize, what: &str) -> Result<()> {
        match self.refusal.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)) {
            Ok(1) => Err(self.out_of_memory(bytes, what)),
            _ => Ok(()),
        }
    }

    pub(crate) fn charge(&self, bytes: usize, what: &str) -> Result<()> {
        while self.is_crowded(bytes) && self.cache.evict() {}
        self.make_room(bytes, what, || self.arena.charge(bytes).then_some(()))
    }

    /// Whether cached pages should go before `bytes` more are taken. A sixteenth is left for freed frames to gather in.
    fn is_crowded(&self, bytes: usize) -> bool {
        let limit = self.limit().0;
        self.arena.used().saturating_add(bytes).saturating_add(self.arena.margin()) > limit - limit / 16
    }

    pub(crate) fn refund(&self, bytes: usize) {
        self.arena.refund(bytes);
    }

    pub(crate) fn extent(&self, bytes: usize, what: &str) -> Result<Extent> {
        // In a full pool, a little more eviction usually frees a run that fits, which is cheaper than a new mapping.
        loop {
            if let Some(extent) = self.arena.reuse(bytes) {
                return Ok(extent);
            }
            if !self.is_crowded(bytes) || !self.cache.evict() {
                return self.make_room(bytes, what, || self.arena.map(bytes));
            }
        }
    }

    fn make_room<T>(&self, bytes: usize, what: &str, attempt: impl Fn() -> Option<T>) -> Result<T> {
        // Another thread keeps a large pin only while it decodes one batch.
        const PATIENCE: (u32, Duration) = (200, Duration::from_millis(1));
        let mut waits = 0;
        loop {
            if let Some(done) = attempt() {
                return Ok(done);
            }
            if self.cache.evict() || self.cache.evict_parked() {
                continue;
            }
            let unpinned = self.working.load(Relaxed).saturating_add(bytes);
            if waits == PATIENCE.0 || unpinned > self.limit().0 {
                // Another thread may have evicted the last page since the attempt.
                return attempt().ok_or_else(|| self.out_of_memory(bytes, what));
            }
            waits += 1;
            std::thread::sleep(PATIENCE.1);
        }
    }

    /// The error for something that cannot be split or spilled.
    pub fn out_of_memory(&self, bytes: usize, what: &str) -> Error {
        // An operator holds a few such things at once, beside other operators that do.
        const COPIES: usize = 16;
        let enough = bytes.saturating_mul(COPIES).max(2 * self.limit().0).min(usize::MAX / 2).next_power_of_two();
        Error::new(ErrorKind::OutOfMemory, format!("the memory limit of {} is too small for {what}", self.limit()))
            .cause(format!("It needs {} at once, and {} is taken.", Bytes(bytes), self.used()))
            .hint(format!("A memory_limit of {} would do.", Bytes(enough)))
    }
}
