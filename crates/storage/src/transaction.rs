//! The one writing transaction: a private copy of the catalog, which a commit stores and makes everyone's.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tuff_buffer::{Epoch, Writer};
use tuff_types::{Error, ErrorKind, Result};

use crate::catalog::{Catalog, Entry, Relation};
use crate::store::new_version;
use crate::table::Table;
use crate::{Editor, IndexDef, Resources, Snapshot, Store, TableDef, ViewDef};

/// Dropping it rolls it back.
pub struct Transaction {
    store: Store,
    catalog: Arc<Catalog>,
    /// The snapshot of the present state, if one has been made.
    snapshot: Option<Snapshot>,
    schema_version: u64,
    /// The ids of the catalog records to rewrite or remove.
    changed: BTreeSet<u64>,
    /// A change failed half way, so only a rollback may follow.
    broken: bool,
    /// Last, so that the snapshot above has ended by the time the writer looks for pages to reuse.
    writer: Writer,
}

impl Transaction {
    pub(crate) fn new(store: Store, writer: Writer) -> Transaction {
        let base = store.snapshot();
        let (catalog, schema_version) = (base.catalog.clone(), base.schema_version);
        Transaction {
            store,
            catalog,
            snapshot: Some(base),
            schema_version,
            changed: BTreeSet::new(),
            broken: false,
            writer,
        }
    }

    /// The database with this transaction's changes so far.
    pub fn snapshot(&mut self) -> Result<Snapshot> {
        self.check_not_broken()?;
        if self.snapshot.is_none() {
            let epoch = self.writer.snapshot()?;
            self.snapshot = Some(self.snapshot_at(epoch));
        }
        Ok(self.snapshot.clone().expect("just made"))
    }

    fn snapshot_at(&self, epoch: Epoch) -> Snapshot {
        let (file, catalog) = (self.store.file.clone(), self.catalog.clone());
        Snapshot { file, epoch, catalog, version: new_version(), schema_version: self.schema_version }
    }

    /// See [`Snapshot::schema_version`].
    pub fn schema_version(&self) -> u64 {
        self.schema_version
    }

    pub fn commit(mut self) -> Result<()> {
        self.save()
    }

    fn save(&mut self) -> Result<()> {
        self.check_not_broken()?;
        if self.changed.is_empty() {
            return Ok(());
        }
        self.snapshot = None;
        let Catalog { entries, tree } = Arc::make_mut(&mut self.catalog);
        for entry in entries.values().filter(|entry| self.changed.remove(&entry.id)) {
            tree.insert(&mut self.writer, &entry.id.to_be_bytes(), &entry.record())?;
        }
        for dropped in std::mem::take(&mut self.changed) {
            tree.remove(&mut self.writer, &dropped.to_be_bytes())?;
        }
        let epoch = self.writer.commit(tree.root)?;
        *self.store.latest.lock() = self.snapshot_at(epoch);
        Ok(())
    }

    fn check_not_broken(&self) -> Result<()> {
        match self.broken {
            true => Err(Error::new(ErrorKind::Transaction, "the transaction has failed, and can only be rolled back")),
            false => Ok(()),
        }
    }

    /// Changes a table through an [`Editor`]. If this fails, the transaction can only be rolled back.
    pub fn edit<T>(
        &mut self,
        name: &str,
        resources: Resources,
        work: impl FnOnce(&mut Editor) -> Result<T>,
    ) -> Result<T> {
        self.check_not_broken()?;
        self.snapshot = None;
        let Some(Entry { id, relation: Relation::Table(table) }) =
            Arc::make_mut(&mut self.catalog).entries.get_mut(name)
        else {
            return Err(Error::invalid(format!("table \"{name}\" does not exist")));
        };
        self.changed.insert(*id);
        self.broken = true;
        let table = Arc::make_mut(table);
        let def = table.def.clone();
        let mut editor = Editor::new(&mut self.writer, table, resources);
        let done = work(&mut editor)?;
        editor.finish()?;
        if !Arc::ptr_eq(&def, &table.def) {
            self.schema_version = new_version();
        }
        self.broken = false;
        Ok(done)
    }

    pub fn create_table(&mut self, def: TableDef) -> Result<()> {
        let names = || def.indexes.iter().map(|index| &index.name).chain([&def.name]);
        for (place, name) in names().enumerate() {
            self.check_free(name)?;
            if names().take(place).any(|earlier| earlier == name) {
                return Err(taken(name));
            }
        }
        self.add(Relation::Table(Table::new(def).into()));
        Ok(())
    }

    pub fn create_view(&mut self, view: ViewDef) -> Result<()> {
        self.check_free(&view.name)?;
        self.add(Relation::View(view.into()));
        Ok(())
    }

    pub fn create_index(&mut self, table: &str, index: IndexDef, resources: Resources) -> Result<()> {
        self.check_free(&index.name)?;
        self.edit(table, resources, |editor| editor.create_index(index))
    }

    /// Drops a table or a view.
    pub fn drop_relation(&mut self, name: &str) -> Result<()> {
        if let Relation::Table(mut table) = self.remove(name)? {
            self.broken = true;
            Arc::make_mut(&mut table).clear(&mut self.writer)?;
            self.broken = false;
        }
        Ok(())
    }

    pub fn rename(&mut self, name: &str, new_name: &str) -> Result<()> {
        self.check_free(new_name)?;
        let mut relation = self.remove(name)?;
        match &mut relation {
            Relation::Table(table) => Arc::make_mut(table).redefine(|def| def.name = new_name.into()),
            Relation::View(view) => Arc::make_mut(view).name = new_name.into(),
        }
        self.add(relation);
        Ok(())
    }

    /// Rewrites the tables without their deleted rows, moves them to the front of the file, commits, and shortens the
    /// file as far as open snapshots allow. It first copies them to the end, so that the front is all free.
    pub fn vacuum(&mut self, tables: &[String], resources: Resources) -> Result<()> {
        self.writer.skip_gaps();
        for _ in 0..2 {
            for table in tables {
                self.edit(table, resources, |editor| editor.rewrite(None))?;
            }
            self.snapshot = None;
            Arc::make_mut(&mut self.catalog).tree.clear(&mut self.writer)?;
            // An id that no record has makes even an empty catalog commit.
            self.changed.extend(self.catalog.entries.values().map(|entry| entry.id).chain([u64::MAX]));
            self.save()?;
            self.writer.trim(0)?;
        }
        Ok(())
    }

    fn check_free(&self, name: &str) -> Result<()> {
        if self.catalog.has(name) { Err(taken(name)) } else { Ok(()) }
    }

    fn entries(&mut self) -> &mut BTreeMap<Arc<str>, Entry> {
        (self.snapshot, self.schema_version) = (None, new_version());
        &mut Arc::make_mut(&mut self.catalog).entries
    }

    fn add(&mut self, relation: Relation) {
        let id = self.catalog.entries.values().map(|entry| entry.id + 1).max().unwrap_or(0);
        let entry = Entry { id, relation };
        self.changed.insert(id);
        self.entries().insert(entry.name().into(), entry);
    }

    fn remove(&mut self, name: &str) -> Result<Relation> {
        self.check_not_broken()?;
        let entry =
            self.entries().remove(name).ok_or_else(|| Error::invalid(format!("relation \"{name}\" does not exist")))?;
        self.changed.insert(entry.id);
        Ok(entry.relation)
    }
}

fn taken(name: &str) -> Error {
    Error::invalid(format!("relation \"{name}\" already exists"))
}
