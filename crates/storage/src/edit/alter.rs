//! Changes to a table's definition, and the maintenance that rewrites or re-reads all of it.

use tuff_expr::stats::Collector;
use tuff_types::{Error, Result, Rows, Value};

use super::{Batches, Editor, Unsorted};
use crate::index::Index;
use crate::scan::batches;
use crate::table::sample::Sampled;
use crate::table::{Storage, stats};
use crate::{CheckDef, ColumnDef, IndexDef, IndexKind, IndexRole};

impl Editor<'_> {
    /// The rows that are there get `fill`, without being written again.
    pub fn add_column(&mut self, column: ColumnDef, fill: Value) -> Result<()> {
        let (added, is_null) = (self.table.columns.len(), fill.is_null() && self.table.rows > 0);
        self.table.columns.push(Storage::new(self.table.slots, fill));
        self.table.slots += 1;
        self.table.redefine(|def| def.columns.push(column));
        self.check_not_null(|column| column == added && is_null)
    }

    /// The indexes on the column go too. Its values stay in the file until the table is rewritten.
    pub fn drop_column(&mut self, column: usize) -> Result<()> {
        while let Some(index) = self.table.def.indexes.iter().position(|index| index.columns.contains(&column)) {
            self.drop_index(index)?;
        }
        self.table.forget_stats(self.writer, column)?;
        self.table.columns.remove(column);
        self.table.redefine(|def| {
            def.columns.remove(column);
            def.indexes
                .iter_mut()
                .flat_map(|index| &mut index.columns)
                .for_each(|key| *key -= usize::from(*key > column));
        });
        Ok(())
    }

    pub fn rename_column(&mut self, column: usize, name: String) {
        self.table.redefine(|def| def.columns[column].name = name);
    }

    pub fn set_default(&mut self, column: usize, default: Option<String>) {
        self.table.redefine(|def| def.columns[column].default = default);
    }

    pub fn set_not_null(&mut self, column: usize, not_null: bool) -> Result<()> {
        let rows = self.snapshot()?.scan_columns(
            0..if not_null { u64::MAX } else { 0 },
            vec![column],
            self.resources.workspace,
        )?;
        self.table.redefine(|def| def.columns[column].not_null = not_null);
        for batch in batches(rows) {
            let has_null = batch?.column(0).nulls().is_some();
            self.check_not_null(|other| other == column && has_null)?;
        }
        Ok(())
    }

    /// The caller has made sure that the rows pass them.
    pub fn set_checks(&mut self, checks: Vec<CheckDef>) {
        self.table.redefine(|def| def.checks = checks);
    }

    pub(crate) fn create_index(&mut self, index: IndexDef) -> Result<()> {
        if index.role == IndexRole::PrimaryKey {
            index.columns.iter().try_for_each(|&column| self.set_not_null(column, true))?;
        }
        self.table.indexes.push(Index::new(index.kind));
        self.table.redefine(|def| def.indexes.push(index));
        self.build_index(self.table.indexes.len() - 1)
    }

    pub fn drop_index(&mut self, index: usize) -> Result<()> {
        self.table.clustered_on.take_if(|name| *name == self.table.def.indexes[index].name);
        self.table.redefine(|def| drop(def.indexes.remove(index)));
        self.table.indexes.remove(index).clear(self.writer)
    }

    /// Writes the rows anew, in the order of a B+tree index if one is given. They get new ids.
    pub fn rewrite(&mut self, order: Option<usize>) -> Result<()> {
        let (old, columns) = (self.snapshot()?, Vec::from_iter(0..self.table.columns.len()));
        let source = old.scan_columns(0..u64::MAX, columns.clone(), self.resources.workspace)?;
        let mut rows: Batches = match order.map(|index| &old.def().indexes[index]) {
            None => Box::new(batches(source)),
            Some(IndexDef { name, kind: IndexKind::Hash, .. }) => {
                return Err(Error::invalid(format!("cannot cluster on hash index \"{name}\", which has no order")));
            }
            Some(IndexDef { name, columns: keys, .. }) => {
                self.table.clustered_on = Some(name.clone());
                let types = columns.iter().map(|&column| self.table.data_type(column)).collect();
                let (rows, width) = (Rows(old.rows() as f64), self.table.string_width(&columns));
                self.resources.sort.sort(Unsorted { source, types, keys: keys.clone(), rows, width })?
            }
        };
        self.truncate()?;
        self.append(&mut |_| rows.next().transpose()).map(drop)
    }

    /// Gathers the statistics again, so that they no longer count deleted rows.
    pub fn analyze(&mut self) -> Result<()> {
        let old = self.snapshot()?;
        for column in 0..self.table.columns.len() {
            let mut collector = Collector::new(self.table.data_type(column));
            for batch in batches(old.scan_columns(0..self.table.heap_start, vec![column], self.resources.workspace)?) {
                stats::add_next(&mut collector, &batch?.column(0));
            }
            self.table.save_collector(self.writer, column, &collector)?;
        }
        self.table.sampled = Sampled::default();
        Ok(())
    }
}
