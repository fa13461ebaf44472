//! Changes to one table, within one statement: rows in and out, and with them its indexes and statistics.

mod alter;
mod compact;
mod encode;
mod indexes;
mod load;

use std::collections::BTreeSet;
use std::sync::Arc;

use tuff_buffer::{Budget, Workspace, Writer};
use tuff_expr::scan::Source;
use tuff_types::{Batch, Column, DataType, Error, ErrorKind, Result, Rows, Value};

use crate::table::group::{RowGroup, missing_row};
use crate::table::{Table, deletes, heap};
use crate::{StoredTable, TableDef};
pub use indexes::Uniqueness;

/// An insertion of fewer rows and bytes than this goes to the heap.
const FEW: (usize, usize) = (2048, 512 << 10);
/// Into an empty table, as few rows as this make a row group, since they are likely all that it will get.
const FEW_AT_FIRST: usize = 100;
/// The heap becomes a row group when it has this many rows or bytes.
const FULL_HEAP: (u64, u64) = (8192, 1 << 20);

pub type Batches<'a> = Box<dyn Iterator<Item = Result<Batch>> + Send + 'a>;

/// Gives the next rows to append, and may change the table's older rows meanwhile.
pub type Input<'a> = dyn FnMut(&mut Editor) -> Result<Option<Batch>> + Send + 'a;

/// The engine's external sort, which lives with the operators.
pub trait Sort: Sync {
    fn sort(&self, input: Unsorted) -> Result<Batches<'static>>;
}

pub struct Unsorted {
    pub source: Arc<dyn Source>,
    pub types: Vec<DataType>,
    /// The columns to sort by, ascending with NULLs last.
    pub keys: Vec<usize>,
    pub rows: Rows,
    /// About the bytes of the strings in a row.
    pub width: f64,
}

#[derive(Clone, Copy)]
pub struct Resources<'a> {
    pub workspace: &'a Workspace,
    /// For the rows of the row groups that are being made.
    pub budget: &'a Budget,
    pub sort: &'a dyn Sort,
}

pub struct Editor<'a> {
    writer: &'a mut Writer,
    table: &'a mut Table,
    resources: Resources<'a>,
    /// The last ids of the row groups that have lost rows.
    thinned: BTreeSet<u64>,
    /// Rows deleted in bulk, and whether they are so many that the indexes are left as they are and built anew.
    deleted: u64,
    indexes_stale: bool,
}

impl<'a> Editor<'a> {
    pub(crate) fn new(writer: &'a mut Writer, table: &'a mut Table, resources: Resources<'a>) -> Editor<'a> {
        table.known.clear();
        Editor { writer, table, resources, thinned: BTreeSet::new(), deleted: 0, indexes_stale: false }
    }

    pub fn def(&self) -> &Arc<TableDef> {
        &self.table.def
    }

    /// The id that the next row will get. Rows that this editor adds have ids from its first value on.
    pub fn next_row(&self) -> u64 {
        self.table.next_row
    }

    /// The table as it is now, for reading while it changes.
    fn snapshot(&mut self) -> Result<StoredTable> {
        Ok(StoredTable::new(self.writer.file().clone(), self.writer.snapshot()?, self.table.clone().into()))
    }

    /// Every column of one row.
    pub fn row(&self, id: u64) -> Result<Batch> {
        self.table.fetch(self.writer, &[id], &(0..self.table.columns.len()).collect::<Vec<_>>())
    }

    /// Adds one row: to the heap, unless it is so long that it makes a row group by itself.
    pub fn add(&mut self, row: &[Value]) -> Result<()> {
        if row.iter().filter_map(Value::as_bytes).map(<[u8]>::len).sum::<usize>() < FEW.1 {
            return self.insert(row);
        }
        let column = |(at, value)| Column::from_values(self.table.physical(at), [value]);
        let mut batch = Some(Batch::new(row.iter().enumerate().map(column).collect(), 1));
        self.append_groups(&mut |_| Ok(batch.take())).map(drop)
    }

    /// Adds one row to the heap, however long it is. The indexes have it at once, which an upsert needs.
    pub fn insert(&mut self, row: &[Value]) -> Result<()> {
        self.check_not_null(|column| row[column].is_null())?;
        let (id, bytes) = (self.table.next_row, heap::encode(self.table, row));
        self.table.heap.insert(self.writer, &id.to_be_bytes(), &bytes)?;
        let Table { columns, rows, next_row, heap_rows, heap_bytes, .. } = self.table;
        [rows, next_row, heap_rows].into_iter().for_each(|count| *count += 1);
        *heap_bytes += bytes.len() as u64;
        for (storage, value) in columns.iter_mut().zip(row) {
            storage.longest = storage.longest.max(value.as_bytes().map_or(0, <[u8]>::len));
        }
        self.index_row(id, row)?;
        if self.table.heap_rows >= FULL_HEAP.0 || self.table.heap_bytes >= FULL_HEAP.1 {
            self.fold_heap()
        } else {
            Ok(())
        }
    }

    /// Adds all the rows of `input`, in order, and returns how many. Keys are held against the unique indexes only
    /// once the input has ended.
    pub fn append(&mut self, input: &mut Input) -> Result<u64> {
        let few = if self.table.next_row == 0 { FEW_AT_FIRST } else { FEW.0 };
        let (mut rows, mut bytes) = (Vec::<Vec<Value>>::new(), 0);
        while let Some(batch) = input(self)? {
            let batch = batch.dense();
            bytes += batch.bytes() + batch.len() * batch.width() * size_of::<Value>();
            if rows.len() + batch.len() >= few || bytes >= FEW.1 {
                let column = |at| Column::from_values(self.table.physical(at), rows.iter().map(|row| &row[at]));
                let mut first = [Batch::new((0..batch.width()).map(column).collect(), rows.len()), batch].into_iter();
                drop(rows);
                return self
                    .append_groups(&mut |editor| first.next().map_or_else(|| input(editor), |batch| Ok(Some(batch))));
            }
            rows.extend(
                (0..batch.len()).map(|row| (0..batch.width()).map(|at| batch.unselected(at).0.value(row)).collect()),
            );
        }
        rows.iter().try_for_each(|row| self.insert(row))?;
        Ok(rows.len() as u64)
    }

    fn append_groups(&mut self, input: &mut Input) -> Result<u64> {
        self.fold_heap()?;
        let first = self.table.next_row;
        self.load(input, false)?;
        self.index_from(first)?;
        Ok(self.table.next_row - first)
    }

    /// Makes a row group of the heap's rows, which keep their ids.
    fn fold_heap(&mut self) -> Result<()> {
        if self.table.heap_rows > 0 {
            let (columns, mut next) = ((0..=self.table.id_column()).collect::<Vec<_>>(), 0);
            let size = self.resources.workspace.batch_size();
            self.load(&mut |editor| heap::read(editor.writer, editor.table, &columns, &mut next, size), true)?;
            self.table.heap.clear(self.writer)?;
        }
        (self.table.heap_start, self.table.heap_rows, self.table.heap_bytes) = (self.table.next_row, 0, 0);
        Ok(())
    }

    /// Deletes rows that the table has, each given once.
    pub fn delete(&mut self, mut ids: Vec<u64>) -> Result<()> {
        ids.sort_unstable();
        self.unindex(&ids)?;
        let (mut grouped, in_heap) = ids.split_at(ids.partition_point(|&id| id < self.table.heap_start));
        while let Some(&first) = grouped.first() {
            let group = RowGroup::find(self.writer, self.table, first)?;
            let ids = grouped.split_off(..grouped.partition_point(|&id| id <= group.last)).expect("some of the ids");
            let rows = group.positions(self.writer, self.table, ids)?;
            deletes::mark(self.writer, &mut self.table.deletes, &group, &rows)?;
            self.thinned.insert(group.last);
        }
        for &id in in_heap {
            let len = self.table.heap.get(self.writer, &id.to_be_bytes())?.map(|row| row.len() as u64);
            self.table.heap_bytes -= len.ok_or_else(|| missing_row(self.writer, self.table, id))?;
            self.table.heap.remove(self.writer, &id.to_be_bytes())?;
            self.table.heap_rows -= 1;
        }
        self.table.rows -= ids.len() as u64;
        Ok(())
    }

    pub fn truncate(&mut self) -> Result<()> {
        self.thinned.clear();
        self.table.clear(self.writer)
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        if self.table.rows == 0 && self.table.next_row > 0 {
            return self.truncate();
        }
        for last in std::mem::take(&mut self.thinned) {
            self.resources.workspace.progress().check()?;
            self.compact(&RowGroup::find(self.writer, self.table, last)?)?;
        }
        if self.indexes_stale {
            (0..self.table.indexes.len()).try_for_each(|index| self.build_index(index))?;
        }
        if self.table.needs_sample() {
            self.table.save_sample(self.writer, self.resources.workspace.progress())
        } else {
            Ok(())
        }
    }

    /// Fails if a column that must not be NULL is one of those that `has_null` picks.
    pub fn check_not_null(&self, has_null: impl Fn(usize) -> bool) -> Result<()> {
        let TableDef { name: table, columns, .. } = &*self.table.def;
        let Some((_, column)) = columns.iter().enumerate().find(|(at, column)| column.not_null && has_null(*at)) else {
            return Ok(());
        };
        let message =
            format!("null value in column \"{}\" of relation \"{table}\" violates not-null constraint", column.name);
        Err(Error::new(ErrorKind::Constraint, message))
    }
}
