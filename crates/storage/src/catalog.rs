//! The stored catalog: a B+tree, at the root of the file, with a record for each table and view.
//!
//! All of it is in memory. A record holds a definition and the roots of the table's trees, and nothing that grows with
//! the table's rows.

use std::collections::BTreeMap;
use std::sync::Arc;

use tuff_buffer::Blocks;
use tuff_types::Result;

use crate::ViewDef;
use crate::codec::Reader;
use crate::table::Table;
use crate::tree::{Cursor, Tree};

#[derive(Clone)]
pub enum Relation {
    Table(Arc<Table>),
    View(Arc<ViewDef>),
}

#[derive(Clone)]
pub struct Entry {
    /// The record's key. A name could be too long for one.
    pub id: u64,
    pub relation: Relation,
}

#[derive(Clone)]
pub struct Catalog {
    pub entries: BTreeMap<Arc<str>, Entry>,
    pub tree: Tree,
}

impl Catalog {
    pub fn load(blocks: &dyn Blocks, root: u64) -> Result<Catalog> {
        let mut catalog = Catalog { entries: BTreeMap::new(), tree: Tree { root } };
        let mut cursor = Cursor::seek(blocks, catalog.tree, &[])?;
        while let Some(key) = cursor.key() {
            let record = cursor.value(blocks)?;
            let entry =
                Entry::read(key, &record).ok_or_else(|| blocks.damaged("A record of its catalog is malformed."))?;
            catalog.entries.insert(entry.name().into(), entry);
            cursor.next(blocks)?;
        }
        Ok(catalog)
    }

    pub fn table(&self, name: &str) -> Option<&Arc<Table>> {
        if let Relation::Table(table) = &self.entries.get(name)?.relation { Some(table) } else { None }
    }

    pub fn tables(&self) -> impl Iterator<Item = &Arc<Table>> {
        self.entries.keys().filter_map(|name| self.table(name))
    }

    pub fn table_of_index(&self, name: &str) -> Option<&Arc<Table>> {
        self.tables().find(|table| table.def.index(name).is_some())
    }

    /// Tables, views and indexes share their names.
    pub fn has(&self, name: &str) -> bool {
        self.entries.contains_key(name) || self.table_of_index(name).is_some()
    }
}

impl Entry {
    pub fn name(&self) -> &str {
        match &self.relation {
            Relation::Table(table) => &table.def.name,
            Relation::View(view) => &view.name,
        }
    }

    pub fn record(&self) -> Vec<u8> {
        let mut out = vec![u8::from(matches!(self.relation, Relation::View(_)))];
        match &self.relation {
            Relation::Table(table) => table.write(&mut out),
            Relation::View(view) => view.write(&mut out),
        }
        out
    }

    fn read(key: &[u8], record: &[u8]) -> Option<Entry> {
        let reader = &mut Reader(record);
        let relation = match reader.byte()? {
            0 => Relation::Table(Table::read(reader)?.into()),
            1 => Relation::View(ViewDef::read(reader)?.into()),
            _ => return None,
        };
        Some(Entry { id: u64::from_be_bytes(key.try_into().ok()?), relation })
    }
}
