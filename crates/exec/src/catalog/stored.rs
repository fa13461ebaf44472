//! A stored table, as plans hold it.

use std::fmt;
use std::sync::{Arc, Weak};

use tuff_expr::stats::ColumnStats;
use tuff_plan::{Check, Index, IndexKind, IndexRole, Table};
use tuff_storage::{self as storage, Snapshot, StoredTable, TableDef};
use tuff_types::{Batch, Bytes, Field, Rows};

/// Does not keep its snapshot alive: a prepared statement may lie idle for days, and would keep every page that has
/// been replaced since from being reused.
pub struct Stored {
    def: Arc<TableDef>,
    fields: Arc<[Field]>,
    rows: u64,
    snapshot: Weak<Snapshot>,
}

impl Stored {
    pub fn new(table: &StoredTable, snapshot: &Arc<Snapshot>) -> Stored {
        let (def, fields) = table.shared_definition();
        Stored { def, fields, rows: table.rows(), snapshot: Arc::downgrade(snapshot) }
    }

    fn table(&self) -> Option<StoredTable> {
        self.snapshot.upgrade()?.table(self.name())
    }
}

/// Statistics that cannot be read are left out: a plan can do without them, and `CHECK DATABASE` reports the damage.
impl Table for Stored {
    fn name(&self) -> &str {
        &self.def.name
    }

    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn rows(&self) -> Rows {
        Rows(self.rows as f64)
    }

    fn stored_bytes(&self, column: usize) -> Option<Bytes> {
        Some(self.table()?.stored_bytes(column))
    }

    fn column_stats(&self, column: usize) -> Option<Arc<ColumnStats>> {
        self.table().filter(|_| column < self.fields.len())?.column_stats(column).ok()
    }

    fn sample(&self, columns: &[usize]) -> Option<Batch> {
        self.table().filter(|_| columns.iter().all(|&column| column < self.fields.len()))?.sample(columns).ok()?
    }

    fn not_null(&self, column: usize) -> bool {
        self.def.columns.get(column).is_none_or(|column| column.not_null)
    }

    fn default(&self, column: usize) -> Option<String> {
        self.def.columns.get(column)?.default.clone()
    }

    fn max_length(&self, column: usize) -> Option<u32> {
        self.def.columns.get(column)?.max_length
    }

    fn checks(&self) -> Vec<Check> {
        self.def.checks.iter().map(|check| Check { name: check.name.clone(), sql: check.sql.clone() }).collect()
    }

    fn is_ordered(&self, index: usize) -> bool {
        self.table().is_some_and(|table| table.is_ordered(index))
    }

    fn indexes(&self) -> Vec<Index> {
        let index = |index: &storage::IndexDef| Index {
            name: index.name.clone(),
            kind: match index.kind {
                storage::IndexKind::BTree => IndexKind::BTree,
                storage::IndexKind::Hash => IndexKind::Hash,
            },
            role: match index.role {
                storage::IndexRole::Plain => IndexRole::Plain,
                storage::IndexRole::Unique => IndexRole::Unique,
                storage::IndexRole::PrimaryKey => IndexRole::PrimaryKey,
            },
            columns: index.columns.clone(),
        };
        self.def.indexes.iter().map(index).collect()
    }
}

impl fmt::Debug for Stored {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Stored").field(&self.name()).finish()
    }
}
