//! Joins planning to the data: shows the binder and the optimizer a snapshot's tables and the user's files, and opens
//! the scans that their plans ask for.

mod feed;
mod file;
mod stored;
mod system;

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use tuff_buffer::Workspace;
use tuff_expr::scan::{ScanRequest, Source};
use tuff_formats::FileTable;
use tuff_plan::{Catalog, File, Relation, Table, View};
use tuff_storage::{Snapshot, StoredTable, ViewDef};
use tuff_types::Result;

pub use self::feed::{Feed, Feeder};
use self::file::Files;
pub use self::file::file_spec;
use self::stored::Stored;
use crate::Context;

/// What one statement is planned against. Its tables have statistics only for as long as it lives.
pub struct SnapshotCatalog {
    snapshot: Arc<Snapshot>,
    workspace: Workspace,
    feed: Option<Arc<Feed>>,
    now: SystemTime,
    /// One for each name, so that the optimizer can tell when two scans read the same table.
    tables: RefCell<HashMap<String, Arc<Stored>>>,
    /// Each is opened once, however often it is named: a pipe cannot be opened again.
    files: RefCell<Vec<(File, Arc<Files>)>>,
    looked_outside: Cell<bool>,
    sql_length: Cell<usize>,
}

impl SnapshotCatalog {
    pub fn new(snapshot: Snapshot, workspace: Workspace, feed: Option<Arc<Feed>>, now: SystemTime) -> SnapshotCatalog {
        SnapshotCatalog {
            snapshot: Arc::new(snapshot),
            workspace,
            feed,
            now,
            tables: RefCell::default(),
            files: RefCell::default(),
            looked_outside: false.into(),
            sql_length: 0.into(),
        }
    }

    /// Whether the statement reads files or a feed, which no later run can count on finding the same.
    pub fn looked_outside(&self) -> bool {
        self.looked_outside.get()
    }

    /// The length of the views, defaults and checks that the statement may have taken in.
    pub fn sql_length(&self) -> usize {
        self.sql_length.get()
    }
}

impl Catalog for SnapshotCatalog {
    fn relation(&self, name: &str) -> Result<Option<Relation>> {
        if let Some(feed) = self.feed.clone().filter(|_| name == Feed::NAME) {
            self.looked_outside.set(true);
            return Ok(Some(Relation::Table(feed)));
        }
        if let Some(table) = self.snapshot.table(name) {
            let defaults = table.def().columns.iter().filter_map(|column| column.default.as_ref());
            let texts = defaults.chain(table.def().checks.iter().map(|check| &check.sql));
            self.sql_length.update(|length| length + texts.map(String::len).max().unwrap_or(0));
            let mut tables = self.tables.borrow_mut();
            let stored = tables.entry(name.to_owned()).or_insert_with(|| Arc::new(Stored::new(&table, &self.snapshot)));
            return Ok(Some(Relation::Table(stored.clone())));
        }
        let Some(view) = self.snapshot.view(name) else {
            return Ok(system::view(name, &self.snapshot).map(Relation::View));
        };
        self.sql_length.update(|length| length + view.sql.len());
        let ViewDef { sql, columns, uses, sees, name: _ } = ViewDef::clone(&view);
        Ok(Some(Relation::View(View { columns, sql, uses, sees })))
    }

    fn relation_names(&self) -> Result<Vec<String>> {
        let tables = self.snapshot.tables().into_iter().map(|table| table.name().to_owned());
        let mut names: Vec<_> = tables.chain(self.snapshot.views().iter().map(|view| view.name.clone())).collect();
        names.sort();
        Ok(names)
    }

    fn now(&self) -> i64 {
        self.now.duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_micros() as i64)
    }

    fn file(&self, file: &File) -> Result<Arc<dyn Table>> {
        self.looked_outside.set(true);
        let mut files = self.files.borrow_mut();
        if let Some((_, opened)) = files.iter().find(|(known, _)| known == file) {
            return Ok(opened.clone());
        }
        let opened = Arc::new(Files(FileTable::open(file_spec(file), &file.target, &self.workspace)?));
        files.push((file.clone(), opened.clone()));
        Ok(opened)
    }
}

/// A stored table, as the running statement sees it.
pub(crate) fn stored(table: &dyn Table, context: &Context) -> StoredTable {
    let found = context.snapshot.as_ref().and_then(|snapshot| snapshot.table(table.name()));
    found.expect("a plan runs on the tables that it was made for")
}

pub(crate) fn open_source(table: &dyn Table, request: ScanRequest, context: &Context) -> Result<Arc<dyn Source>> {
    if let Some(Files(files)) = (table as &dyn Any).downcast_ref() {
        files.scan(request, &context.workspace)
    } else if let Some(feed) = (table as &dyn Any).downcast_ref::<Feed>() {
        Ok(feed.scan(request))
    } else {
        stored(table, context).scan(request, &context.workspace)
    }
}
