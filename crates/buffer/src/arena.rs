//! The memory behind frames, taken from the operating system and given back to it directly.
//!
//! A general allocator keeps freed memory as it sees fit, so a limit on what is allocated would not be a limit on what
//! is resident. Here `used + idle <= limit` always holds: freed pages wait as idle runs, which saves faulting them in
//! again, and are unmapped as soon as anything else needs the room. Grants are for memory on the heap; when they end,
//! the allocator is told to give that back before its room is used again.

use std::cell::Cell;
use std::ops::Range;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use crate::free_runs::FreeRuns;
use crate::heap;

/// With room to spare, memory is mapped in whole huge pages, which are far cheaper to fault in and to address.
const HUGE_PAGE: usize = 2 << 20;

/// This much freed heap may stay resident beyond the limit, since giving it back takes a while.
const LOOSE_HEAP: usize = 2 << 20;

/// What a thread holds without a grant: its stack, its operators' buffers and the holes in its own heap.
const THREAD_OVERHEAD: usize = 1 << 20;
/// The overhead of so many is part of what the process may hold beyond the limit.
pub(crate) const FREE_THREADS: usize = 2;

/// The part of a limit that goes to running `threads`.
pub(crate) fn overhead(threads: usize) -> usize {
    threads.saturating_sub(FREE_THREADS) * THREAD_OVERHEAD
}

thread_local! {
    /// The part of `loose` that this thread freed. An allocator has a heap for each thread, so only that part can be
    /// expected to serve its next grant.
    static FREED_HERE: Cell<usize> = const { Cell::new(0) };
}

#[derive(Debug)]
pub(crate) struct Arena {
    limit: AtomicUsize,
    /// The most that have run at once under this limit. Their heaps outlive them.
    threads: AtomicUsize,
    /// Written under the lock of `idle`.
    used: AtomicUsize,
    peak: AtomicUsize,
    idle: Mutex<FreeRuns>,
    /// The part of `used` that is on the heap. Written under the lock of `idle`.
    heap: AtomicUsize,
    /// Heap that was granted and freed, and may still be resident. Written under the lock of `idle`.
    loose: AtomicUsize,
    /// The operating system's page size, which may be larger than ours.
    grain: usize,
}

/// Mapped memory that one owner holds.
#[derive(Debug)]
pub(crate) struct Extent {
    arena: Arc<Arena>,
    address: usize,
    len: usize,
}

impl Arena {
    pub fn new(limit: usize) -> Arc<Arena> {
        // SAFETY: `sysconf` only reads a constant of the system.
        let grain = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        let (used, peak, idle, heap, loose) = Default::default();
        heap::fit_to(limit, FREE_THREADS);
        Arc::new(Arena { limit: limit.into(), threads: FREE_THREADS.into(), used, peak, idle, heap, loose, grain })
    }

    /// Gives the old limit.
    pub fn set_limit(&self, limit: usize) -> usize {
        self.threads.store(FREE_THREADS, Relaxed);
        heap::fit_to(limit, FREE_THREADS);
        self.limit.swap(limit, Relaxed)
    }

    pub fn limit(&self) -> usize {
        self.limit.load(Relaxed)
    }

    pub fn expect_threads(&self, threads: usize) {
        if threads > self.threads.fetch_max(threads, Relaxed) {
            heap::fit_to(self.limit(), threads);
        }
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    pub fn peak(&self) -> usize {
        self.peak.load(Relaxed)
    }

    /// What memory that is only kept for reuse must leave free: for the batches between operators, which have no
    /// grants, for the holes that growing tables leave in the heap, and for the threads.
    pub fn margin(&self) -> usize {
        let limit = self.limit();
        limit / 16 + self.heap.load(Relaxed) / 2 + overhead(self.threads.load(Relaxed)).min(limit / 4)
    }

    /// Accounts for memory allocated elsewhere, unless that would pass the limit.
    pub fn charge(&self, bytes: usize) -> bool {
        let mut idle = self.idle.lock();
        let reused = bytes.min(FREED_HERE.get()).min(self.loose.load(Relaxed));
        FREED_HERE.set(FREED_HERE.get() - reused);
        self.loose.fetch_sub(reused, Relaxed);
        self.heap.fetch_add(bytes, Relaxed);
        let admitted = self.admit(&mut idle, bytes);
        self.heap.fetch_sub(if admitted { 0 } else { bytes }, Relaxed);
        admitted
    }

    pub fn refund(&self, bytes: usize) {
        let _lock = self.idle.lock();
        self.used.fetch_sub(bytes, Relaxed);
        self.heap.fetch_sub(bytes, Relaxed);
        self.loose.fetch_add(bytes, Relaxed);
        FREED_HERE.set(FREED_HERE.get().saturating_add(bytes));
    }

    /// Takes idle memory only. A caller that could evict tries this first, as mapping anew costs a fault a page.
    pub fn reuse(self: &Arc<Self>, bytes: usize) -> Option<Extent> {
        let len = self.round(bytes);
        let mut idle = self.idle.lock();
        let address = idle.take(len as u64)? as usize;
        self.count(len);
        Some(Extent { arena: self.clone(), address, len })
    }

    pub fn map(self: &Arc<Self>, bytes: usize) -> Option<Extent> {
        let len = self.round(bytes);
        let mut idle = self.idle.lock();
        if !self.admit(&mut idle, len) {
            return None;
        }
        let held = self.used() + idle.total() as usize;
        let huge = held >= HUGE_PAGE && held + 4 * HUGE_PAGE + self.margin() <= self.limit();
        let Some(mapped) = (if huge { map_huge(len) } else { map(len) }) else {
            self.used.fetch_sub(len, Relaxed);
            return None;
        };
        idle.add((mapped.start + len) as u64..mapped.end as u64);
        Some(Extent { arena: self.clone(), address: mapped.start, len })
    }

    fn round(&self, bytes: usize) -> usize {
        bytes.max(1).next_multiple_of(self.grain)
    }

    fn admit(&self, idle: &mut FreeRuns, bytes: usize) -> bool {
        let Some(room) = self.limit().checked_sub(self.used().saturating_add(bytes)) else { return false };
        let room = room.saturating_sub(self.margin());
        if self.loose.load(Relaxed) > LOOSE_HEAP + room.saturating_sub(idle.total() as usize) {
            heap::release();
            self.loose.store(0, Relaxed);
        }
        self.trim(idle, room);
        self.count(bytes);
        true
    }

    fn count(&self, bytes: usize) {
        self.peak.fetch_max(self.used.fetch_add(bytes, Relaxed) + bytes, Relaxed);
    }

    fn trim(&self, idle: &mut FreeRuns, keep: usize) {
        while idle.total() as usize > keep {
            let excess = self.round(idle.total() as usize - keep);
            let run = idle.take_longest(excess as u64).expect("something is idle");
            // SAFETY: an idle run is mapped, and no extent covers it.
            unsafe { unmap(run.start as usize..run.end as usize) };
        }
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        self.trim(&mut self.idle.lock(), 0);
    }
}

fn map(len: usize) -> Option<Range<usize>> {
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: an anonymous mapping at an address of the system's choosing disturbs nothing.
    let start = unsafe { libc::mmap(ptr::null_mut(), len, access, kind, -1, 0) };
    (start != libc::MAP_FAILED).then(|| start.expose_provenance()..start.addr() + len)
}

fn map_huge(least: usize) -> Option<Range<usize>> {
    let len = least.next_multiple_of(HUGE_PAGE);
    let padded = map(len + HUGE_PAGE)?;
    let start = padded.start.next_multiple_of(HUGE_PAGE);
    // SAFETY: all three ranges lie in the mapping just made, which nothing uses yet.
    unsafe {
        unmap(padded.start..start);
        unmap(start + len..padded.end);
        #[cfg(target_os = "linux")]
        libc::madvise(ptr::with_exposed_provenance_mut(start), len, libc::MADV_HUGEPAGE);
    }
    Some(start..start + len)
}

/// # Safety
/// The range must come from [`map`], and nothing may refer to it.
unsafe fn unmap(range: Range<usize>) {
    if !range.is_empty() {
        // SAFETY: the caller's promise.
        unsafe { libc::munmap(ptr::with_exposed_provenance_mut(range.start), range.len()) };
    }
}

impl Extent {
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the range is mapped, so initialised, and is this extent's alone until it is dropped.
        unsafe { std::slice::from_raw_parts(ptr::with_exposed_provenance(self.address), self.len) }
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: as in `bytes`, and the extent is borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(ptr::with_exposed_provenance_mut(self.address), self.len) }
    }
}

impl Drop for Extent {
    fn drop(&mut self) {
        let mut idle = self.arena.idle.lock();
        idle.add(self.address as u64..(self.address + self.len) as u64);
        self.arena.used.fetch_sub(self.len, Relaxed);
    }
}
