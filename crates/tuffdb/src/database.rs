//! An open database: its file, and the memory that its connections share.

use std::fmt;
use std::path::{self, Path, PathBuf};
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tuff_buffer::{Pool, SpillSpace};
use tuff_storage::Store;

use crate::settings::Settings;
use crate::{Connection, Error, Options, Result, machine};

/// A database file, and a memory limit that all its connections share.
///
/// Clones are the same database, and can go to other threads. The file is closed when the last of them and the last
/// connection are dropped.
///
/// ```
/// # use tuffdb::*;
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("shop.tuff");
/// let db = Database::open(&path, Options::new().memory_limit(64 << 20))?;
/// db.connect().execute("CREATE TABLE sale AS SELECT 12.50 AS total", params![])?;
/// drop(db);
///
/// let db = Database::open(&path, Options::new().read_only(true))?;
/// assert_eq!(db.connect().query_row("SELECT total FROM sale", params![])?.get::<f64>(0)?, 12.5);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Database(Arc<Shared>);

pub(crate) struct Shared {
    pub store: Store,
    pub pool: Arc<Pool>,
    /// What connections start with, and `RESET` goes back to.
    pub defaults: Settings,
    pub read_only: bool,
    pub connections: AtomicUsize,
    pub path: Option<PathBuf>,
    spills: Mutex<Vec<Weak<SpillSpace>>>,
}

/// What a database is using at one moment, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// Cached pages and working memory together.
    pub memory: u64,
    /// The part of `memory` that running statements and open transactions hold. The rest is a cache, and gives way.
    pub held: u64,
    /// What running statements keep in temporary files.
    pub spilled: u64,
}

impl Database {
    /// Opens the file, or creates it unless the options say read-only.
    ///
    /// Fails with [`ErrorKind::Busy`](crate::ErrorKind::Busy) if the file is open already, in this process or another,
    /// unless both are read-only. To share a database within a process, clone it.
    pub fn open(path: impl AsRef<Path>, options: Options) -> Result<Database> {
        let path = path.as_ref();
        let beside =
            || Some(path::absolute(path).ok()?.parent()?.to_owned()).filter(|folder| machine::is_writable(folder));
        let defaults = options.settings(|| beside().unwrap_or_else(machine::temporary_folder)).map_err(Error)?;
        let pool = Pool::new(defaults.memory_limit);
        let store = Store::open(path, &pool, options.read_only).map_err(Error)?;
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        Ok(Database::new(store, pool, defaults, &options, Some(path)))
    }

    /// An empty database that vanishes when it is dropped, or its process ends. It lives in an unnamed file in the
    /// temporary folder, so it too can be far larger than its memory limit.
    pub fn temporary(options: Options) -> Result<Database> {
        let defaults = options.settings(machine::temporary_folder).map_err(Error)?;
        let pool = Pool::new(defaults.memory_limit);
        let store = Store::temporary(&defaults.temp_directory, &pool).map_err(Error)?;
        Ok(Database::new(store, pool, defaults, &options, None))
    }

    fn new(store: Store, pool: Arc<Pool>, defaults: Settings, options: &Options, path: Option<PathBuf>) -> Database {
        let (connections, spills) = Default::default();
        Database(Arc::new(Shared { store, pool, defaults, read_only: options.read_only, connections, path, spills }))
    }

    /// A new connection, which is cheap. Each thread needs its own.
    pub fn connect(&self) -> Connection {
        Connection::new(Arc::clone(&self.0))
    }

    /// The file's canonical path; `None` for a temporary database.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// In bytes. `SET memory_limit` on any connection changes it for all.
    pub fn memory_limit(&self) -> u64 {
        self.0.pool.limit().0 as u64
    }

    /// What the database is using now.
    pub fn usage(&self) -> Usage {
        let Shared { pool, spills, .. } = &*self.0;
        Usage {
            memory: pool.used().0 as u64,
            held: pool.held().0 as u64,
            spilled: spills.lock().iter().filter_map(Weak::upgrade).map(|space| space.held().0 as u64).sum(),
        }
    }

    #[cfg(test)]
    pub(crate) fn spilling_to(mut self, files: tuff_buffer::TempFiles) -> Database {
        Arc::get_mut(&mut self.0).expect("there is no connection yet").defaults.temp_files = Some(files);
        self
    }

    #[cfg(test)]
    pub(crate) fn pool(&self) -> &Pool {
        &self.0.pool
    }
}

impl Shared {
    /// Counts a statement's spill files in [`Usage`] for as long as they exist.
    pub fn watch(&self, space: &Arc<SpillSpace>) {
        let mut spills = self.spills.lock();
        spills.retain(|space| space.strong_count() > 0);
        spills.push(Arc::downgrade(space));
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").field("path", &self.path()).finish_non_exhaustive()
    }
}
