//! A disk in memory that knows what a loss of power would leave of it.

use std::io;
use std::sync::Arc;

use fastrand::Rng;
use parking_lot::{Mutex, MutexGuard};
use tuff_buffer::Device;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The write or sync fails and does nothing. A failed sync drops the writes that it was to make durable.
    Fail,
    /// Only the start of the write arrives, and it fails.
    Tear,
    /// This write and every later one that would grow the file fail.
    Full,
    /// The read fails.
    Read,
}

enum Change {
    Write(usize, Vec<u8>),
    Resize(usize),
}

impl Change {
    fn apply(&self, bytes: &mut Vec<u8>) {
        match self {
            Change::Write(offset, data) => {
                bytes.resize(bytes.len().max(offset + data.len()), 0);
                bytes[*offset..][..data.len()].copy_from_slice(data);
            }
            Change::Resize(len) => bytes.resize(*len, 0),
        }
    }
}

#[derive(Default)]
pub struct State {
    /// What reads see.
    pub bytes: Vec<u8>,
    durable: Vec<u8>,
    unsynced: Vec<Change>,
    /// The fault to come, and how many operations of its sort pass before it.
    pub fault: Option<(Fault, usize)>,
    pub struck: bool,
    /// Whether every write and sync after the fault fails too.
    pub for_good: bool,
    pub sync_failed: bool,
    pub reads: usize,
    /// Writes, resizes and syncs.
    pub writes: usize,
}

/// Clones are the same disk.
#[derive(Clone, Default)]
pub struct Disk(Arc<Mutex<State>>);

impl Disk {
    pub fn holding(bytes: Vec<u8>) -> Disk {
        Disk(Arc::new(Mutex::new(State { durable: bytes.clone(), bytes, ..State::default() })))
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock()
    }

    /// Of the changes since the last sync, any may be lost or torn into sectors, and the rest land in any order.
    pub fn after_power_loss(&self, random: &mut Rng) -> Disk {
        let state = self.state();
        let (mut bytes, mut changes) = (state.durable.clone(), state.unsynced.iter().collect::<Vec<_>>());
        random.shuffle(&mut changes);
        let kept_in_four = random.u8(..=4);
        for change in changes {
            match change {
                _ if random.u8(..4) >= kept_in_four => {}
                Change::Write(offset, data) if random.u8(..4) == 0 => {
                    let sectors = data.chunks(512).enumerate().filter(|_| random.bool());
                    sectors.for_each(|(at, sector)| Change::Write(offset + 512 * at, sector.into()).apply(&mut bytes));
                }
                whole => whole.apply(&mut bytes),
            }
        }
        Disk::holding(bytes)
    }
}

impl State {
    /// The fault that hits this operation, if any.
    fn strike(&mut self, is_read: bool) -> Option<Fault> {
        *(if is_read { &mut self.reads } else { &mut self.writes }) += 1;
        let (fault, left) = self.fault.as_mut().filter(|(fault, _)| (*fault == Fault::Read) == is_read)?;
        if self.struck {
            return (*fault == Fault::Full).then_some(Fault::Full).or(self.for_good.then_some(Fault::Fail));
        }
        self.struck = *left == 0;
        *left = left.saturating_sub(1);
        self.struck.then_some(*fault)
    }

    fn change(&mut self, change: Change) {
        change.apply(&mut self.bytes);
        self.unsynced.push(change);
    }
}

impl Device for Disk {
    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let mut state = self.state();
        if state.strike(true).is_some() {
            return Err(io::Error::other("a read failed"));
        }
        let stored = state.bytes.get(offset as usize..offset as usize + buffer.len());
        stored.map(|stored| buffer.copy_from_slice(stored)).ok_or(io::ErrorKind::UnexpectedEof.into())
    }

    fn write(&self, offset: u64, data: &[u8]) -> io::Result<()> {
        let (mut state, offset) = (self.state(), offset as usize);
        let (arrives, outcome) = match state.strike(false) {
            Some(Fault::Full) if offset + data.len() > state.bytes.len() => (0, Err(io::ErrorKind::StorageFull.into())),
            None | Some(Fault::Full) => (data.len(), Ok(())),
            Some(Fault::Tear) => (20.max(data.len() / 2 - 2048), Err(io::Error::other("a write was torn"))),
            Some(_) => (0, Err(io::Error::other("a write failed"))),
        };
        if arrives > 0 {
            state.change(Change::Write(offset, data[..arrives].into()));
        }
        outcome
    }

    fn sync(&self) -> io::Result<()> {
        let state = &mut *self.state();
        match state.strike(false) {
            None | Some(Fault::Full) if state.sync_failed => state.unsynced.clear(),
            None | Some(Fault::Full) => state.unsynced.drain(..).for_each(|change| change.apply(&mut state.durable)),
            Some(_) => {
                state.sync_failed = true;
                return Err(io::Error::other("a sync failed"));
            }
        }
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.state().bytes.len() as u64)
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        let mut state = self.state();
        match state.strike(false) {
            None | Some(Fault::Full) => state.change(Change::Resize(size as usize)),
            Some(_) => return Err(io::Error::other("a resize failed")),
        }
        Ok(())
    }
}
