//! An open database, and the snapshots that readers work on.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use tuff_buffer::{Access, Device, Epoch, Opened, PageFile, Pool};
use tuff_types::{Progress, Result};

use crate::catalog::{Catalog, Relation};
use crate::table::Table;
use crate::{StoredTable, Transaction, ViewDef};

/// Clones are the same store.
#[derive(Clone)]
pub struct Store {
    pub(crate) file: Arc<PageFile>,
    /// The last commit.
    pub(crate) latest: Arc<Mutex<Snapshot>>,
}

impl Store {
    pub fn open(path: &Path, pool: &Arc<Pool>, read_only: bool) -> Result<Store> {
        Store::load(PageFile::open(path, pool, read_only)?)
    }

    /// A database in an unnamed file in `folder`, which is gone when the store is.
    pub fn temporary(folder: &Path, pool: &Arc<Pool>) -> Result<Store> {
        Store::load(PageFile::temporary(folder, pool)?)
    }

    pub fn on_device(device: Box<dyn Device>, pool: &Arc<Pool>) -> Result<Store> {
        Store::load(PageFile::on_device(device, "the database".into(), pool, Access::Durable)?)
    }

    fn load(Opened { file, root, epoch }: Opened) -> Result<Store> {
        let catalog = Catalog::load(&*file, root)?.into();
        let latest =
            Snapshot { file: file.clone(), epoch, catalog, version: new_version(), schema_version: new_version() };
        Ok(Store { file, latest: Arc::new(Mutex::new(latest)) })
    }

    pub fn snapshot(&self) -> Snapshot {
        self.latest.lock().clone()
    }

    /// Waits until no other transaction is writing.
    pub fn begin(&self, progress: &Progress) -> Result<Transaction> {
        let writer = self.file.writer(progress)?;
        Ok(Transaction::new(self.clone(), writer))
    }
}

/// A number that no other state of any store has had.
pub(crate) fn new_version() -> u64 {
    static VERSIONS: AtomicU64 = AtomicU64::new(0);
    VERSIONS.fetch_add(1, Relaxed)
}

/// The database at one moment. No later change shows in it, and the pages it needs are not reused while it lives.
#[derive(Clone)]
pub struct Snapshot {
    pub(crate) file: Arc<PageFile>,
    pub(crate) epoch: Epoch,
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) version: u64,
    pub(crate) schema_version: u64,
}

impl Snapshot {
    /// Snapshots with the same version hold the same data.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// Snapshots with the same schema version hold the same definitions.
    pub fn schema_version(&self) -> u64 {
        self.schema_version
    }

    pub fn table(&self, name: &str) -> Option<StoredTable> {
        self.catalog.table(name).map(|table| self.hold(table))
    }

    /// In order of name, as are the views.
    pub fn tables(&self) -> Vec<StoredTable> {
        self.catalog.tables().map(|table| self.hold(table)).collect()
    }

    pub fn table_of_index(&self, name: &str) -> Option<StoredTable> {
        self.catalog.table_of_index(name).map(|table| self.hold(table))
    }

    pub fn view(&self, name: &str) -> Option<Arc<ViewDef>> {
        if let Relation::View(view) = &self.catalog.entries.get(name)?.relation { Some(view.clone()) } else { None }
    }

    pub fn views(&self) -> Vec<Arc<ViewDef>> {
        self.catalog.entries.keys().filter_map(|name| self.view(name)).collect()
    }

    fn hold(&self, table: &Arc<Table>) -> StoredTable {
        StoredTable::new(self.file.clone(), self.epoch.clone(), table.clone())
    }
}
