//! What the binder and the optimizer need to know about tables, views and files, as traits, so that neither touches a
//! file and both can be tested against tables that exist only as statistics.

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use tuff_expr::stats::ColumnStats;
use tuff_types::{Batch, Bytes, Field, Result, Rows};

/// The names in one snapshot of a database. Names are exact: the parser has already folded unquoted ones.
pub trait Catalog {
    fn relation(&self, name: &str) -> Result<Option<Relation>>;

    /// Every table and view.
    fn relation_names(&self) -> Result<Vec<String>>;

    /// Opens a file, or the files that match a glob, as a table.
    fn file(&self, file: &File) -> Result<Arc<dyn Table>>;

    /// The value of `now()`, in microseconds since 1970.
    fn now(&self) -> i64 {
        SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_micros() as i64)
    }
}

#[derive(Clone, Debug)]
pub enum Relation {
    Table(Arc<dyn Table>),
    View(View),
}

/// A view is kept as text, and bound anew by each statement that uses it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct View {
    /// The name of every column.
    pub columns: Vec<String>,
    /// The query.
    pub sql: String,
    /// The tables and views that the query names.
    pub uses: Vec<String>,
    /// For each of `uses`, the columns that it had when the view was made.
    pub sees: Vec<Vec<String>>,
}

/// A file as a statement names it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct File {
    pub path: String,
    /// In lower case, as in `csv`; `None` leaves it to the extension.
    pub format: Option<String>,
    /// Names are in lower case. Values are text, and an option written without one has the value `true`.
    pub options: Vec<(String, String)>,
    /// For `COPY FROM`, the columns to be filled: the table then has exactly these. Otherwise empty.
    pub target: Vec<Field>,
}

/// A stored table or a file. Column number `fields().len()` of a stored table is its `BIGINT` row id.
pub trait Table: Any + Send + Sync + Debug {
    fn name(&self) -> &str;

    fn fields(&self) -> &[Field];

    /// Exact for a stored table; may be an estimate for a file.
    fn rows(&self) -> Rows;

    /// Whether it is a file, whose readers need memory of their own.
    fn is_file(&self) -> bool {
        false
    }

    /// What one column takes as stored, which is what a scan of it reads.
    fn stored_bytes(&self, _column: usize) -> Option<Bytes> {
        None
    }

    fn column_stats(&self, _column: usize) -> Option<Arc<ColumnStats>> {
        None
    }

    /// The given columns of a sample of the rows. Every call sees the same rows.
    fn sample(&self, _columns: &[usize]) -> Option<Batch> {
        None
    }

    /// For a file, the options that it is read with, guessed ones included, as they would be written.
    fn reading(&self) -> Option<String> {
        None
    }

    fn not_null(&self, _column: usize) -> bool {
        false
    }

    /// The text of the column's `DEFAULT` expression.
    fn default(&self, _column: usize) -> Option<String> {
        None
    }

    /// The `n` of `VARCHAR(n)`, `TIME(n)` or `TIMESTAMP(n)`.
    fn max_length(&self, _column: usize) -> Option<u32> {
        None
    }

    fn checks(&self) -> Vec<Check> {
        Vec::new()
    }

    /// Includes the indexes that enforce `PRIMARY KEY` and `UNIQUE`.
    fn indexes(&self) -> Vec<Index> {
        Vec::new()
    }

    /// Whether an index, by its place among [`Table::indexes`], gives the rows exactly in the order of their keys.
    fn is_ordered(&self, index: usize) -> bool {
        self.indexes()[index].kind == IndexKind::BTree
    }

    /// Sets of columns on which no two rows agree, **unless one of them holds a NULL there**.
    fn unique_keys(&self) -> Vec<Vec<usize>> {
        self.indexes().into_iter().filter(|index| index.role != IndexRole::Plain).map(|index| index.columns).collect()
    }
}

/// A `CHECK` constraint, kept as text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Check {
    pub name: String,
    pub sql: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Index {
    pub name: String,
    pub kind: IndexKind,
    pub role: IndexRole,
    pub columns: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IndexKind {
    BTree,
    Hash,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IndexRole {
    Plain,
    Unique,
    PrimaryKey,
}
