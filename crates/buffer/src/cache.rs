//! Cached clusters of the page file.
//!
//! A new cluster waits in a probation queue, and joins the protected queue only if it is used again before its turn
//! comes. A large scan therefore pushes out its own pages, and not those in steady use.

use std::collections::VecDeque;
use std::ops::Deref;
use std::sync::{Arc, Weak};

use ahash::AHashMap;
use parking_lot::Mutex;

use crate::arena::Extent;

/// The cluster's first page, and a number that tells its file from others.
pub type CacheKey = (u64, u64);

/// Keeps a cached cluster in memory until it and its clones are dropped.
#[derive(Clone, Debug)]
pub struct Pin {
    extent: Arc<Extent>,
    len: usize,
}

impl Pin {
    pub(crate) fn new(extent: Extent, len: usize) -> Pin {
        Pin { extent: Arc::new(extent), len }
    }

    pub fn parked(&self) -> Parked {
        Parked { extent: Arc::downgrade(&self.extent), len: self.len }
    }

    /// The bytes, if neither the cache nor another pin shares them.
    #[inline]
    pub fn get_mut(&mut self) -> Option<&mut [u8]> {
        Arc::get_mut(&mut self.extent).map(|extent| &mut extent.bytes_mut()[..self.len])
    }
}

/// A pin that was set aside. Its cluster leaves the cache only if a request would fail otherwise.
#[derive(Debug)]
pub struct Parked {
    extent: Weak<Extent>,
    len: usize,
}

impl Parked {
    /// `None` if the cluster has left.
    pub fn resume(&self) -> Option<Pin> {
        Some(Pin { extent: self.extent.upgrade()?, len: self.len })
    }
}

impl Deref for Pin {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.extent.bytes()[..self.len]
    }
}

#[derive(Default)]
pub(crate) struct Cache(Mutex<Queues>);

#[derive(Default)]
struct Queues {
    entries: AHashMap<CacheKey, Entry>,
    /// Both queues may hold keys that were removed since.
    probation: VecDeque<CacheKey>,
    protected: VecDeque<CacheKey>,
}

struct Entry {
    pin: Pin,
    used_again: bool,
}

impl Entry {
    fn is_pinned(&self) -> bool {
        Arc::strong_count(&self.pin.extent) > 1
    }

    fn is_in_use(&self) -> bool {
        self.is_pinned() || Arc::weak_count(&self.pin.extent) > 0
    }
}

impl Cache {
    pub fn get(&self, key: CacheKey) -> Option<Pin> {
        let mut queues = self.0.lock();
        let entry = queues.entries.get_mut(&key)?;
        entry.used_again = true;
        Some(entry.pin.clone())
    }

    pub fn insert(&self, key: CacheKey, pin: Pin) -> Pin {
        let mut queues = self.0.lock();
        if queues.entries.insert(key, Entry { pin: pin.clone(), used_again: false }).is_none() {
            queues.probation.push_back(key);
        }
        pin
    }

    pub fn remove(&self, key: CacheKey) {
        let Queues { entries, probation, protected } = &mut *self.0.lock();
        entries.remove(&key);
        if probation.len() + protected.len() > 2 * entries.len() + 64 {
            probation.retain(|key| entries.contains_key(key));
            protected.retain(|key| entries.contains_key(key));
        }
    }

    /// Frees one cluster; false if all are pinned or parked.
    pub fn evict(&self) -> bool {
        let Queues { entries, probation, protected } = &mut *self.0.lock();
        // Each visit clears a mark or moves a pinned key on, so three rounds reach every cluster that can go.
        for _ in 0..3 * (probation.len() + protected.len()) {
            let key = if 8 * probation.len() > protected.len() { probation.pop_front() } else { protected.pop_front() };
            let Some(key) = key.or_else(|| probation.pop_front()) else { break };
            let Some(entry) = entries.get_mut(&key) else { continue };
            if !std::mem::take(&mut entry.used_again) && !entry.is_in_use() {
                return entries.remove(&key).is_some();
            }
            protected.push_back(key);
        }
        // What is left on probation was too little to get a turn.
        let spare = probation.iter().position(|key| entries.get(key).is_some_and(|entry| !entry.is_in_use()));
        spare.and_then(|at| entries.remove(&probation.remove(at)?)).is_some()
    }

    /// Frees the largest cluster that is only parked; false if there is none.
    pub fn evict_parked(&self) -> bool {
        let entries = &mut self.0.lock().entries;
        let largest = entries.iter().filter(|(_, entry)| !entry.is_pinned()).max_by_key(|(_, entry)| entry.pin.len);
        largest.map(|(&key, _)| key).and_then(|key| entries.remove(&key)).is_some()
    }

    pub fn pinned_bytes(&self) -> usize {
        self.0.lock().entries.values().filter(|entry| entry.is_pinned()).map(|entry| entry.pin.len).sum()
    }
}
