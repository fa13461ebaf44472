//! Working memory: an operator's account with the pool, and the owned values it draws from it.
//!
//! The share is advice and the limit is law. An operator asks `has_room` and spills if there is none, but may draw past
//! its share what it cannot do without, such as one long row. Only the pool's limit makes a request fail.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::Pod;
use tuff_types::{Bytes, Result};

use crate::Pool;
use crate::arena::Extent;

/// Clones are the same account.
#[derive(Clone)]
pub struct Budget(Arc<Account>);

struct Account {
    pool: Arc<Pool>,
    parent: Option<Budget>,
    share: usize,
    used: AtomicUsize,
    peak: AtomicUsize,
}

impl Budget {
    pub fn new(pool: &Arc<Pool>, share: Bytes) -> Budget {
        Budget(Arc::new(Account { pool: pool.clone(), parent: None, share: share.0, used: 0.into(), peak: 0.into() }))
    }

    /// An account with a share of its own, whose use also counts as this one's.
    pub fn part(&self, share: Bytes) -> Budget {
        let (pool, parent) = (self.0.pool.clone(), Some(self.clone()));
        Budget(Arc::new(Account { pool, parent, share: share.0, used: 0.into(), peak: 0.into() }))
    }

    pub fn pool(&self) -> &Arc<Pool> {
        &self.0.pool
    }

    pub fn share(&self) -> Bytes {
        Bytes(self.0.share)
    }

    pub fn used(&self) -> Bytes {
        Bytes(self.0.used.load(Relaxed))
    }

    pub fn peak(&self) -> Bytes {
        Bytes(self.0.peak.load(Relaxed))
    }

    /// What is left of the share, or of the pool if others have overdrawn theirs.
    pub fn room(&self) -> Bytes {
        let pool = self.pool();
        let limit = pool.limit().0;
        let in_pool = (limit - limit / 8).saturating_sub(pool.working.load(Relaxed));
        Bytes(self.0.share.saturating_sub(self.used().0).min(in_pool))
    }

    pub fn has_room(&self, bytes: usize) -> bool {
        bytes <= self.room().0
    }

    /// The right to allocate `bytes` on the heap. `what` names them in the error, as in "a row".
    pub fn grant(&self, bytes: usize, what: &str) -> Result<Grant> {
        let mut grant = Grant { budget: self.clone(), bytes: 0 };
        grant.resize(bytes, what)?;
        Ok(grant)
    }

    /// At least `bytes`, in whole pages, holding whatever was there before.
    pub fn frame(&self, bytes: usize, what: &str) -> Result<Frame> {
        self.pool().screen(bytes, what)?;
        let extent = self.pool().extent(bytes, what)?;
        self.add(extent.bytes().len());
        Ok(Frame { extent, budget: self.clone() })
    }

    /// `len` zeros.
    pub fn array<T: Pod>(&self, len: usize, what: &str) -> Result<Array<T>> {
        let mut array = Array { frame: self.frame(len * size_of::<T>(), what)?, len, element: PhantomData };
        array.fill(T::zeroed());
        Ok(array)
    }

    fn accounts(&self) -> impl Iterator<Item = &Account> {
        std::iter::successors(Some(self), |budget| budget.0.parent.as_ref()).map(|budget| &*budget.0)
    }

    fn add(&self, bytes: usize) {
        self.pool().working.fetch_add(bytes, Relaxed);
        for account in self.accounts() {
            account.peak.fetch_max(account.used.fetch_add(bytes, Relaxed) + bytes, Relaxed);
        }
    }

    fn subtract(&self, bytes: usize) {
        self.pool().working.fetch_sub(bytes, Relaxed);
        for account in self.accounts() {
            account.used.fetch_sub(bytes, Relaxed);
        }
    }
}

/// Stands for heap memory of its owner's, and is returned on drop.
pub struct Grant {
    budget: Budget,
    bytes: usize,
}

impl Grant {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn resize(&mut self, bytes: usize, what: &str) -> Result<()> {
        if bytes > self.bytes {
            let (pool, more) = (self.budget.pool(), bytes - self.bytes);
            pool.screen(more, what)?;
            pool.charge(more, what)?;
            self.budget.add(more);
            self.bytes = bytes;
        }
        self.shrink_to(bytes);
        Ok(())
    }

    pub fn shrink_to(&mut self, bytes: usize) {
        if bytes < self.bytes {
            self.budget.pool().refund(self.bytes - bytes);
            self.budget.subtract(self.bytes - bytes);
            self.bytes = bytes;
        }
    }
}

impl Drop for Grant {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}

/// Pages of the pool, aligned to a page and returned on drop. They stay where they are when the frame is moved.
pub struct Frame {
    extent: Extent,
    budget: Budget,
}

impl Deref for Frame {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.extent.bytes()
    }
}

impl DerefMut for Frame {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        self.extent.bytes_mut()
    }
}

impl Drop for Frame {
    fn drop(&mut self) {
        self.budget.subtract(self.len());
    }
}

/// A frame seen as a slice of plain values.
pub struct Array<T> {
    frame: Frame,
    len: usize,
    element: PhantomData<T>,
}

impl<T: Pod> Deref for Array<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.frame[..self.len * size_of::<T>()])
    }
}

impl<T: Pod> DerefMut for Array<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.frame[..self.len * size_of::<T>()])
    }
}
