//! Prepared statements, and the other things that a connection can run.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;
use tuff_parser::ast::{self, ObjectKind, Transaction};
use tuff_types::Bytes;

use crate::session::Planned;
use crate::{Piece, stack};

/// A parsed statement that keeps its plan from one run to the next, so that running it again takes microseconds.
///
/// Names are looked up when it first runs. It is planned again when the tables, the settings or the types of its
/// parameters have changed, and at each run if it reads files or the clock. Any connection can run it, and clones share
/// the plan.
///
/// ```
/// # use tuffdb::*;
/// # let mut conn = Database::temporary(Options::new())?.connect();
/// conn.execute_script("CREATE TABLE square (n INTEGER, area BIGINT); BEGIN")?;
/// let insert = conn.prepare("INSERT INTO square VALUES ($1, $2)")?;
/// for n in 1..=100 {
///     conn.execute(&insert, params![n, n * n])?;
/// }
/// conn.execute("COMMIT", params![])?;
/// assert_eq!(conn.query_row("SELECT sum(area) FROM square", params![])?.get::<i64>(0)?, 338_350);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Statement(Arc<Parts>);

struct Parts {
    tree: ast::Statement,
    length: usize,
    planned: Mutex<Option<Arc<Planned>>>,
}

impl Statement {
    pub(crate) fn parse(sql: &str, memory_limit: Bytes) -> tuff_types::Result<Statement> {
        let tree = stack::with_room(sql.len(), || tuff_parser::parse_within(sql, memory_limit))?;
        Ok(Statement(Arc::new(Parts { tree, length: sql.len(), planned: Mutex::default() })))
    }

    pub(crate) fn tree(&self) -> &ast::Statement {
        &self.0.tree
    }

    /// Of its text, in bytes.
    pub(crate) fn length(&self) -> usize {
        self.0.length
    }

    pub(crate) fn planned(&self) -> &Mutex<Option<Arc<Planned>>> {
        &self.0.planned
    }

    pub(crate) fn command(&self) -> &'static str {
        use ast::Statement::*;
        match self.tree() {
            Empty => "",
            Query(_) => "SELECT",
            Explain { .. } => "EXPLAIN",
            Describe(_) => "DESCRIBE",
            ShowTables | Show { .. } => "SHOW",
            Insert(_) => "INSERT",
            Update(_) => "UPDATE",
            Delete(_) => "DELETE",
            Truncate { .. } => "TRUNCATE",
            CopyFrom { .. } | CopyTo { .. } => "COPY",
            CreateTable(_) => "CREATE TABLE",
            CreateView { .. } => "CREATE VIEW",
            CreateIndex(_) => "CREATE INDEX",
            AlterTable { .. } => "ALTER TABLE",
            Drop { kind: ObjectKind::Table, .. } => "DROP TABLE",
            Drop { kind: ObjectKind::View, .. } => "DROP VIEW",
            Drop { kind: ObjectKind::Index, .. } => "DROP INDEX",
            Transaction(self::Transaction::Begin) => "BEGIN",
            Transaction(self::Transaction::Commit) => "COMMIT",
            Transaction(self::Transaction::Rollback) => "ROLLBACK",
            Set { value: Some(_), .. } => "SET",
            Set { value: None, .. } | ResetAll => "RESET",
            Analyze { .. } => "ANALYZE",
            Vacuum { .. } => "VACUUM",
            Cluster { .. } => "CLUSTER",
            CheckDatabase => "CHECK DATABASE",
        }
    }
}

/// Dropping a tree recurses as deeply as building it did.
impl Drop for Parts {
    fn drop(&mut self) {
        let trees = (std::mem::replace(&mut self.tree, ast::Statement::Empty), self.planned.get_mut().take());
        let length = trees.1.as_ref().map_or(self.length, |planned| planned.length);
        stack::with_room(length, || drop(trees));
    }
}

impl fmt::Debug for Statement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Statement").field(&self.command()).finish()
    }
}

/// What a connection can run: text, a prepared [`Statement`], or a [`Piece`] of a script. The trait is sealed.
pub trait Sql: sealed::ToStatement {}

mod sealed {
    pub trait ToStatement {
        fn statement(&self, memory_limit: super::Bytes) -> tuff_types::Result<super::Cow<'_, super::Statement>>;
    }
}

impl Sql for str {}
impl sealed::ToStatement for str {
    fn statement(&self, memory_limit: Bytes) -> tuff_types::Result<Cow<'_, Statement>> {
        Statement::parse(self, memory_limit).map(Cow::Owned)
    }
}

impl Sql for String {}
impl sealed::ToStatement for String {
    fn statement(&self, memory_limit: Bytes) -> tuff_types::Result<Cow<'_, Statement>> {
        self.as_str().statement(memory_limit)
    }
}

impl Sql for Piece {}
impl sealed::ToStatement for Piece {
    fn statement(&self, memory_limit: Bytes) -> tuff_types::Result<Cow<'_, Statement>> {
        self.checked_text()?.statement(memory_limit)
    }
}

impl Sql for Statement {}
impl sealed::ToStatement for Statement {
    fn statement(&self, _: Bytes) -> tuff_types::Result<Cow<'_, Statement>> {
        Ok(Cow::Borrowed(self))
    }
}
