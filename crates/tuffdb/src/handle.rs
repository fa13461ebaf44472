//! Watching and cancelling a connection's statements from another thread.

use std::fmt;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tuff_buffer::{Pool, SpillSpace};

/// Cancels and reports on whatever statement a connection is running. It can be cloned and sent to other threads.
///
/// ```
/// # use tuffdb::*;
/// # let mut conn = Database::temporary(Options::new())?.connect();
/// let handle = conn.handle();
/// let watcher = std::thread::spawn(move || {
///     while handle.progress().is_none() {
///         std::thread::yield_now();
///     }
///     handle.cancel();
/// });
/// let endless = "SELECT max(i % 7) FROM generate_series(1, 1000000000000000) AS t(i)";
/// assert_eq!(conn.execute(endless, params![]).unwrap_err().kind(), ErrorKind::Interrupted);
/// # watcher.join().unwrap();
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Handle(Arc<Watched>);

struct Watched {
    pool: Weak<Pool>,
    running: Mutex<Option<Running>>,
}

struct Running {
    progress: Arc<tuff_types::Progress>,
    spill: Weak<SpillSpace>,
}

/// How far a statement has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The share of its input that it has read, from 0 to 1, if the size of that is known.
    pub fraction: Option<f64>,
    /// The bytes of the database's memory limit that are in use, by all connections and the cache.
    pub memory: u64,
    /// The bytes that the statement has written to temporary files.
    pub spilled: u64,
}

impl Handle {
    /// Makes the running statement fail soon, with [`ErrorKind::Interrupted`](crate::ErrorKind::Interrupted). Does
    /// nothing if none is running.
    pub fn cancel(&self) {
        self.0.running.lock().as_ref().inspect(|running| running.progress.cancel());
    }

    /// `None` if no statement is running.
    pub fn progress(&self) -> Option<Progress> {
        self.0.running.lock().as_ref().map(|running| Progress {
            fraction: running.progress.fraction(),
            memory: self.0.pool.upgrade().map_or(0, |pool| pool.used().0 as u64),
            spilled: running.spill.upgrade().map_or(0, |space| space.written().0 as u64),
        })
    }

    pub(crate) fn new(pool: &Arc<Pool>) -> Handle {
        Handle(Arc::new(Watched { pool: Arc::downgrade(pool), running: Mutex::default() }))
    }

    pub(crate) fn begin(&self, progress: &Arc<tuff_types::Progress>) {
        *self.0.running.lock() = Some(Running { progress: Arc::clone(progress), spill: Weak::new() });
    }

    pub(crate) fn watch(&self, space: &Arc<SpillSpace>) {
        if let Some(running) = &mut *self.0.running.lock() {
            running.spill = Arc::downgrade(space);
        }
    }

    pub(crate) fn end(&self) {
        *self.0.running.lock() = None;
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handle").field("progress", &self.progress()).finish()
    }
}
