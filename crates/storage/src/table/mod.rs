//! A stored table: row groups, then a heap.
//!
//! Each row has an id, which rises in table order and stays the row's until the table is rewritten. Ids below
//! `heap_start` are in row groups, which never change: a deletion sets a bit beside the group. The others are in the
//! heap, until it is large enough to become a row group. An update is a deletion and an insertion.

pub mod deletes;
mod fetch;
pub mod group;
pub mod heap;
pub mod reader;
pub mod sample;
pub mod stats;

use std::fmt;
use std::sync::Arc;

use tuff_buffer::{Epoch, PageFile, Writer};
use tuff_types::{Bytes, DataType, Field, Physical, Result, Value};

use crate::TableDef;
use crate::codec::{Put, Reader};
use crate::index::Index;
use crate::tree::Tree;
use group::Groups;

/// One state of a table: its record in the catalog.
#[derive(Clone)]
pub struct Table {
    pub def: Arc<TableDef>,
    fields: Arc<[Field]>,
    pub columns: Vec<Storage>,
    /// The slots ever given to columns.
    pub slots: usize,
    /// One for each of `def.indexes`.
    pub indexes: Vec<Index>,
    /// The name of the index that the table was last clustered on.
    pub clustered_on: Option<String>,
    pub rows: u64,
    pub next_row: u64,
    pub groups: Tree,
    pub deletes: Tree,
    pub heap: Tree,
    pub heap_start: u64,
    pub heap_rows: u64,
    pub heap_bytes: u64,
    pub stats: Tree,
    pub sampled: sample::Sampled,
    pub known: stats::Known,
}

/// How a column is stored.
#[derive(Clone)]
pub struct Storage {
    /// Its place in a row group or a heap row, which stays when other columns are dropped.
    pub slot: usize,
    /// Its value in the rows that were stored before it was added.
    pub fill: Value,
    /// No string of it is longer.
    pub longest: usize,
    /// What its segments took when they were written.
    pub bytes: u64,
}

impl Storage {
    pub fn new(slot: usize, fill: Value) -> Storage {
        Storage { slot, longest: fill.as_bytes().map_or(0, <[u8]>::len), fill, bytes: 0 }
    }
}

impl Table {
    pub fn new(def: TableDef) -> Table {
        Table {
            fields: def.fields().into(),
            columns: (0..def.columns.len()).map(|slot| Storage::new(slot, Value::Null)).collect(),
            slots: def.columns.len(),
            indexes: def.indexes.iter().map(|index| Index::new(index.kind)).collect(),
            def: def.into(),
            clustered_on: None,
            rows: 0,
            next_row: 0,
            groups: Tree::default(),
            deletes: Tree::default(),
            heap: Tree::default(),
            heap_start: 0,
            heap_rows: 0,
            heap_bytes: 0,
            stats: Tree::default(),
            sampled: sample::Sampled::default(),
            known: stats::Known::default(),
        }
    }

    pub fn redefine(&mut self, change: impl FnOnce(&mut TableDef)) {
        let mut def = TableDef::clone(&self.def);
        change(&mut def);
        (self.fields, self.def) = (def.fields().into(), def.into());
    }

    /// The number that stands for the row id among the columns.
    pub fn id_column(&self) -> usize {
        self.columns.len()
    }

    pub fn data_type(&self, column: usize) -> DataType {
        self.def.columns.get(column).map_or(DataType::BigInt, |column| column.data_type)
    }

    pub fn physical(&self, column: usize) -> Physical {
        self.data_type(column).physical()
    }

    /// A guess at the bytes that a row's strings in these columns take together.
    pub fn string_width(&self, columns: &[usize]) -> f64 {
        const COMPRESSION: f64 = 3.0;
        let width = |storage: &Storage| {
            (COMPRESSION * storage.bytes as f64 / self.rows.max(1) as f64).min(storage.longest as f64)
        };
        columns.iter().map(|&column| width(&self.columns[column])).sum()
    }

    /// Frees all that the table has stored, and leaves it without rows.
    pub fn clear(&mut self, writer: &mut Writer) -> Result<()> {
        let mut groups = Groups::from(writer, self.groups, 0)?;
        while let Some(group) = groups.next(writer)? {
            group.blocks().into_iter().for_each(|block| writer.free(block));
        }
        for tree in [&mut self.groups, &mut self.deletes, &mut self.heap, &mut self.stats] {
            tree.clear(writer)?;
        }
        self.indexes.iter_mut().try_for_each(|index| index.clear(writer))?;
        let empty = Table::new(TableDef::clone(&self.def));
        *self = Table { def: self.def.clone(), clustered_on: self.clustered_on.take(), ..empty };
        Ok(())
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        self.def.write(out);
        for column in &self.columns {
            out.put_len(column.slot);
            out.put_value(&column.fill);
            out.put_len(column.longest);
            out.put(column.bytes);
        }
        out.put_len(self.slots);
        self.indexes.iter().for_each(|index| index.write(out));
        out.put_list(self.clustered_on.as_slice(), |out, name| out.put_bytes(name.as_bytes()));
        self.clone().numbers().into_iter().for_each(|number| out.put(*number));
    }

    pub fn read(reader: &mut Reader) -> Option<Table> {
        let mut table = Table::new(TableDef::read(reader)?);
        for column in &mut table.columns {
            *column = Storage {
                slot: reader.number()?,
                fill: reader.value()?,
                longest: reader.number()?,
                bytes: reader.number()?,
            };
        }
        table.slots = reader.number()?;
        table.indexes.iter_mut().try_for_each(|index| index.read(reader))?;
        table.clustered_on = reader.list(Reader::text)?.pop();
        table.numbers().into_iter().try_for_each(|number| reader.number().map(|read| *number = read))?;
        Some(table)
    }

    /// In the order in which they are stored.
    fn numbers(&mut self) -> [&mut u64; 12] {
        let Table { rows, next_row, groups, deletes, heap, heap_start, heap_rows, heap_bytes, stats, sampled, .. } =
            self;
        let [groups, deletes, heap, stats] = [groups, deletes, heap, stats].map(|tree| &mut tree.root);
        let sample::Sampled { len, of_rows, next_row: sampled_until } = sampled;
        [rows, next_row, groups, deletes, heap, heap_start, heap_rows, heap_bytes, stats, len, of_rows, sampled_until]
    }
}

/// A table as one snapshot has it, which it keeps alive. Column number `fields().len()` is the `BIGINT` row id.
#[derive(Clone)]
pub struct StoredTable {
    pub(crate) file: Arc<PageFile>,
    pub(crate) table: Arc<Table>,
    _epoch: Epoch,
}

impl StoredTable {
    pub(crate) fn new(file: Arc<PageFile>, epoch: Epoch, table: Arc<Table>) -> StoredTable {
        StoredTable { file, table, _epoch: epoch }
    }

    pub fn def(&self) -> &TableDef {
        &self.table.def
    }

    /// The definition and the fields, for keeping after the snapshot has ended.
    pub fn shared_definition(&self) -> (Arc<TableDef>, Arc<[Field]>) {
        (self.table.def.clone(), self.table.fields.clone())
    }

    pub fn name(&self) -> &str {
        &self.table.def.name
    }

    pub fn fields(&self) -> &[Field] {
        &self.table.fields
    }

    pub fn rows(&self) -> u64 {
        self.table.rows
    }

    /// About what a scan of the column reads.
    pub fn stored_bytes(&self, column: usize) -> Bytes {
        let in_heap = self.table.heap_bytes / self.table.slots.max(1) as u64;
        Bytes(self.table.columns.get(column).map_or(0, |column| column.bytes + in_heap) as usize)
    }

    /// The index that `CLUSTER` last ordered the table by.
    pub fn clustered_on(&self) -> Option<usize> {
        self.def().index(self.table.clustered_on.as_ref()?)
    }
}

impl fmt::Debug for StoredTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("StoredTable").field(&self.name()).finish()
    }
}
