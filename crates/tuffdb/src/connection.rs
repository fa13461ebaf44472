//! The calls that run SQL.

use std::fmt;
use std::sync::Arc;

use arrow_array::RecordBatchReader;

use crate::database::Shared;
use crate::session::Session;
use crate::{Error, Handle, Result, Results, Row, Script, Sql, Statement, Value, append};

/// Runs statements on a [`Database`](crate::Database), one at a time, with settings and a transaction of its own.
///
/// Outside `BEGIN` and `COMMIT`, each statement is a transaction. Inside, an error aborts the transaction, and every
/// statement fails until it is ended. Dropping a connection rolls its transaction back.
///
/// ```
/// # use tuffdb::*;
/// let db = Database::temporary(Options::new())?;
/// let (mut writer, mut reader) = (db.connect(), db.connect());
/// writer.execute_script("CREATE TABLE t (n INTEGER); BEGIN; INSERT INTO t VALUES (1), (2)")?;
///
/// let mut count = || reader.query_row("SELECT count(*) FROM t", params![])?.get::<i64>(0);
/// assert_eq!(count()?, 0);
/// writer.execute("COMMIT", params![])?;
/// assert_eq!(count()?, 2);
/// # Ok::<(), Error>(())
/// ```
pub struct Connection(Session);

impl Connection {
    pub(crate) fn new(shared: Arc<Shared>) -> Connection {
        Connection(Session::new(shared))
    }

    /// Starts one statement, with values for `$1`, `$2` and so on.
    ///
    /// A query computes its rows as they are asked for, so an error may also come from the [`Results`]. Any other
    /// statement has done all its work when this returns.
    pub fn query(&mut self, sql: &(impl Sql + ?Sized), parameters: &[Value]) -> Result<Results<'_>> {
        let started = sql.statement(self.0.memory_limit()).and_then(|statement| {
            let output = self.0.run(&statement, parameters)?;
            Ok((statement.command(), output))
        });
        Results::new(&mut self.0, started)
    }

    /// Runs one statement to its end. Returns the number of rows that it changed, or else that it gave.
    pub fn execute(&mut self, sql: &(impl Sql + ?Sized), parameters: &[Value]) -> Result<u64> {
        self.query(sql, parameters)?.count_rows()
    }

    /// The first row of a query. Fails if there is none.
    pub fn query_row(&mut self, sql: &(impl Sql + ?Sized), parameters: &[Value]) -> Result<Row> {
        let first = self.query(sql, parameters)?.rows().next();
        first.unwrap_or_else(|| Err(Error(tuff_types::Error::data("the query gave no rows"))))
    }

    /// Runs statements that are separated by semicolons, up to the first that fails. For a file, use a [`Script`].
    pub fn execute_script(&mut self, sql: &str) -> Result<()> {
        Script::keeping_line_ends(sql.as_bytes()).try_for_each(|piece| self.execute(&piece?, &[]).map(drop))
    }

    /// Parses one statement, to be run many times.
    pub fn prepare(&self, sql: &str) -> Result<Statement> {
        Statement::parse(sql, self.0.memory_limit()).map_err(Error)
    }

    /// Inserts a stream of Arrow batches of any length, all of it or nothing, and returns the number of rows.
    ///
    /// Fields are matched with the table's columns by name, or by position if none has a column's name. As in `INSERT`,
    /// values are cast, missing columns get their defaults, and constraints are checked.
    ///
    /// ```
    /// # use tuffdb::*;
    /// # use std::sync::Arc;
    /// use tuffdb::arrow::array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator};
    ///
    /// # let mut conn = Database::temporary(Options::new())?.connect();
    /// conn.execute("CREATE TABLE sale (shop TEXT DEFAULT 'web', units INTEGER)", params![])?;
    /// let units: ArrayRef = Arc::new(Int64Array::from(vec![3, 5]));
    /// let batch = RecordBatch::try_from_iter([("units", units)]).unwrap();
    /// assert_eq!(conn.append("sale", RecordBatchIterator::new([Ok(batch.clone())], batch.schema()))?, 2);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn append(&mut self, table: &str, batches: impl RecordBatchReader) -> Result<u64> {
        let appended = append::append(&mut self.0, table, Box::new(batches));
        Results::new(&mut self.0, appended.map(|output| ("INSERT", output)))?.count_rows()
    }

    /// For cancelling this connection's statements, and watching their progress, from another thread.
    pub fn handle(&self) -> Handle {
        self.0.handle.clone()
    }

    /// Whether a `BEGIN` is still waiting for its `COMMIT` or `ROLLBACK`.
    pub fn in_transaction(&self) -> bool {
        self.0.in_transaction()
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").field("in_transaction", &self.in_transaction()).finish_non_exhaustive()
    }
}
