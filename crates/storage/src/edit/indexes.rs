//! Keeps a table's indexes in step with its rows, and its unique keys unique.
//!
//! A few rows are indexed one by one. The entries of many are sorted first, so that each page of the index is visited
//! once. When a large part of the table changes, the index is built anew.

use std::sync::Arc;

use tuff_buffer::Blocks;
use tuff_expr::scan::{Morsel, Source};
use tuff_types::{Batch, Column, DataType, Error, ErrorKind, Result, Rows, StringsBuilder, Value};

use super::{Editor, Unsorted};
use crate::index::key::{self, Key, Keys, split_entry};
use crate::index::{Index, IndexBuilder};
use crate::table::Table;
use crate::{IndexDef, IndexKind, StoredTable};

/// An index is built anew when this part of the table changes at once, if that is at least so many rows.
const REBUILD: (u64, u64) = (4, 4096);

impl Table {
    fn key_of(&self, index: usize, row: &[Value]) -> Key {
        Key::of(self.def.indexes[index].columns.iter().map(|&column| (&row[column], self.data_type(column))))
    }

    fn stored_key(&self, blocks: &dyn Blocks, index: usize, id: u64) -> Result<Key> {
        let (row, mut key) = (self.fetch(blocks, &[id], &self.def.indexes[index].columns)?, Key::default());
        Keys::new(&row, &self.key_types(index)).get(0, &mut key);
        Ok(key)
    }

    /// The ids of the entries that start with `prefix`.
    fn ids_under(&self, blocks: &dyn Blocks, index: usize, prefix: &[u8]) -> Result<Vec<u64>> {
        // Usually there is none, which is found out without a cursor.
        if let Index::BTree { tree, .. } = self.indexes[index]
            && !tree.may_have(blocks, prefix)?
        {
            return Ok(Vec::new());
        }
        let mut entries = self.indexes[index].entries(blocks, (prefix.to_vec(), key::after(prefix.to_vec())), false)?;
        let mut ids = Vec::new();
        while let Some(entry) = entries.current() {
            ids.push(split_entry(entry).1);
            entries.advance(blocks)?;
        }
        Ok(ids)
    }

    /// Fails if row `id` has the key of one of the `others`, whose entries start as its own does.
    fn check_distinct(&self, blocks: &dyn Blocks, index: usize, id: u64, others: &[u64]) -> Result<()> {
        for &other in others {
            if self.stored_key(blocks, index, other)? == self.stored_key(blocks, index, id)? {
                let IndexDef { name, columns, .. } = &self.def.indexes[index];
                let row = self.fetch(blocks, &[id], columns)?;
                let names: Vec<_> = columns.iter().map(|&column| &*self.def.columns[column].name).collect();
                let shown = |(at, &column)| {
                    format!("{:.200}", row.column(at).value(0).display(self.data_type(column)).to_string())
                };
                let values: Vec<_> = columns.iter().enumerate().map(shown).collect();
                return Err(Error::new(
                    ErrorKind::Constraint,
                    format!("duplicate key value violates unique constraint \"{name}\""),
                )
                .cause(format!("Key ({})=({}) already exists.", names.join(", "), values.join(", "))));
            }
        }
        Ok(())
    }
}

/// Sees that entries given in ascending order have distinct keys, if their index is unique.
#[derive(Default)]
pub struct Uniqueness {
    prefix: Vec<u8>,
    ids: Vec<u64>,
}

impl Uniqueness {
    pub fn check(&mut self, blocks: &dyn Blocks, table: &Table, index: usize, entry: &[u8]) -> Result<()> {
        let (prefix, id, has_null) = split_entry(entry);
        if has_null || !table.def.indexes[index].is_unique() {
            return Ok(());
        }
        if prefix != self.prefix {
            prefix.clone_into(&mut self.prefix);
            self.ids.clear();
        }
        table.check_distinct(blocks, index, id, &self.ids)?;
        self.ids.push(id);
        Ok(())
    }
}

impl Editor<'_> {
    /// The stored row whose key in a unique index is that of `row`.
    pub fn conflict(&self, index: usize, row: &[Value]) -> Result<Option<u64>> {
        let (key, mut prefix) = (self.table.key_of(index, row), Vec::new());
        if key.has_null {
            return Ok(None);
        }
        key.prefix(self.table.def.indexes[index].kind, &mut prefix);
        for id in self.table.ids_under(self.writer, index, &prefix)? {
            if prefix == key.bytes || self.table.stored_key(self.writer, index, id)? == key {
                return Ok(Some(id));
            }
        }
        Ok(None)
    }

    /// How many indexes are being kept up: all, or none.
    fn live_indexes(&self) -> usize {
        if self.indexes_stale { 0 } else { self.table.indexes.len() }
    }

    pub(super) fn index_row(&mut self, id: u64, row: &[Value]) -> Result<()> {
        let mut entry = Vec::with_capacity(64);
        for index in 0..self.live_indexes() {
            self.table.key_of(index, row).entry(self.table.def.indexes[index].kind, id, &mut entry);
            self.insert_entry(index, &entry)?;
        }
        Ok(())
    }

    fn insert_entry(&mut self, index: usize, entry: &[u8]) -> Result<()> {
        let (prefix, id, has_null) = split_entry(entry);
        if self.table.def.indexes[index].is_unique() && !has_null {
            self.table.check_distinct(self.writer, index, id, &self.table.ids_under(self.writer, index, prefix)?)?;
        }
        self.table.indexes[index].insert(self.writer, entry, self.table.rows)
    }

    /// Indexes the row groups that were appended from id `first` on.
    pub(super) fn index_from(&mut self, first: u64) -> Result<()> {
        self.indexes_stale |= self.table.next_row - first >= self.table.rows / REBUILD.0;
        for index in 0..self.live_indexes() {
            self.each_entry(index, first, |editor, entry| editor.insert_entry(index, entry))?;
        }
        Ok(())
    }

    pub(super) fn build_index(&mut self, index: usize) -> Result<()> {
        self.table.indexes[index].clear(self.writer)?;
        let mut builder = IndexBuilder::new(self.table.def.indexes[index].kind, self.table.rows);
        let mut uniqueness = Uniqueness::default();
        self.each_entry(index, 0, |editor, entry| {
            uniqueness.check(editor.writer, editor.table, index, entry)?;
            builder.push(editor.writer, entry)
        })?;
        self.table.indexes[index] = builder.finish(self.writer)?;
        Ok(())
    }

    /// Goes through the entries of the rows from id `first` on, in ascending order.
    fn each_entry(
        &mut self,
        index: usize,
        first: u64,
        mut each: impl FnMut(&mut Self, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let source = self.snapshot()?.entry_source(index, first, self.resources.workspace)?;
        let IndexDef { columns, kind, .. } = &self.table.def.indexes[index];
        let width =
            if *kind == IndexKind::Hash { 8.0 } else { 4.0 * columns.len() as f64 + self.table.string_width(columns) };
        let rows = Rows(self.table.rows.min(self.table.next_row - first) as f64);
        let unsorted =
            Unsorted { source, types: vec![DataType::Bytea], keys: vec![0], rows, width: width + key::ID_BYTES as f64 };
        for batch in self.resources.sort.sort(unsorted)? {
            self.resources.workspace.progress().check()?;
            batch?.column(0).strings().iter().try_for_each(|entry| each(self, entry))?;
        }
        Ok(())
    }

    /// Takes out the entries of rows that are about to be deleted.
    pub(super) fn unindex(&mut self, ids: &[u64]) -> Result<()> {
        // Rows that go one at a time may be making way for an upsert, which needs the indexes.
        self.deleted += if ids.len() > 1 { ids.len() as u64 } else { 0 };
        self.indexes_stale |= self.deleted >= (self.table.rows / REBUILD.0).max(REBUILD.1);
        let def = self.table.def.clone();
        for (index, IndexDef { name, columns, kind, .. }) in def.indexes.iter().enumerate().take(self.live_indexes()) {
            let columns = [columns, &[self.table.id_column()][..]].concat();
            for ids in ids.chunks(self.table.rows_per_fetch(&columns, self.resources.workspace.batch_size())) {
                let rows = self.table.fetch(self.writer, ids, &columns)?;
                for entry in entries(&rows, &self.table.key_types(index), *kind).strings().iter() {
                    if !self.table.indexes[index].remove(self.writer, entry)? {
                        return Err(self.writer.damaged(&format!("Index \"{name}\" lacks a row of its table.")));
                    }
                }
            }
        }
        Ok(())
    }
}

/// The entries of rows that have the key's columns and then the row id.
fn entries(rows: &Batch, types: &[DataType], kind: IndexKind) -> Column {
    let (keys, mut entries) = (Keys::new(rows, types), StringsBuilder::with_capacity(rows.len(), 0));
    let (mut key, mut entry) = (Key::default(), Vec::new());
    for (row, &id) in rows.column(types.len()).values::<i64>().iter().enumerate() {
        keys.get(row, &mut key);
        key.entry(kind, id as u64, &mut entry);
        entries.push(&entry);
    }
    entries.finish().into()
}

struct EntrySource {
    rows: Arc<dyn Source>,
    types: Vec<DataType>,
    kind: IndexKind,
}

impl StoredTable {
    /// The entries that an index should have for the rows from id `first` on, in table order.
    pub(crate) fn entry_source(
        &self,
        index: usize,
        first: u64,
        workspace: &tuff_buffer::Workspace,
    ) -> Result<Arc<dyn Source>> {
        let IndexDef { columns, kind, .. } = &self.def().indexes[index];
        let rows = self.scan_columns(first..u64::MAX, [columns, &[self.table.id_column()][..]].concat(), workspace)?;
        Ok(Arc::new(EntrySource { rows, types: self.table.key_types(index), kind: *kind }))
    }
}

impl Source for EntrySource {
    fn next_morsel(&self) -> Result<Option<Morsel>> {
        let (types, kind) = (self.types.clone(), self.kind);
        let convert =
            move |rows: Result<Batch>| rows.map(|rows| Batch::new(vec![entries(&rows, &types, kind)], rows.len()));
        Ok(self
            .rows
            .next_morsel()?
            .map(|Morsel { number, batches }| Morsel { number, batches: Box::new(batches.map(convert)) }))
    }

    fn parallelism(&self) -> usize {
        self.rows.parallelism()
    }
}
