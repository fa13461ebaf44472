//! What a statement gives, as a stream.

use std::fmt;
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchOptions, RecordBatchReader};
use arrow_schema::{ArrowError, Field, Schema, SchemaRef};
use tuff_types::Batch;
use tuff_types::arrow::{to_array, to_arrow_type};

use crate::row::Chunk;
use crate::session::{Output, Session};
use crate::{Column, Error, Result, Row, stack};

/// The outcome of a statement, and an iterator over its rows as Arrow batches.
///
/// Rows are computed as they are asked for, and dropping this ends the query. Batches that the caller keeps are the
/// caller's memory. After an error there are no more batches.
///
/// ```
/// # use tuffdb::*;
/// use tuffdb::arrow::array::{cast::AsArray, types::Int64Type};
///
/// # let mut conn = Database::temporary(Options::new())?.connect();
/// let mut total = 0;
/// for batch in conn.query("SELECT CAST(n AS BIGINT) FROM generate_series(1, 10000) AS t(n)", params![])? {
///     total += batch?.column(0).as_primitive::<Int64Type>().values().iter().sum::<i64>();
/// }
/// assert_eq!(total, 50_005_000);
/// # Ok::<(), Error>(())
/// ```
#[must_use = "a query does nothing until its rows are read"]
pub struct Results<'connection> {
    session: &'connection mut Session,
    command: &'static str,
    output: Output,
    schema: Option<SchemaRef>,
}

impl<'connection> Results<'connection> {
    pub(crate) fn new(
        session: &'connection mut Session,
        started: tuff_types::Result<(&'static str, Output)>,
    ) -> Result<Self> {
        let (command, output) = started.map_err(|error| session.fail(error))?;
        Ok(Results { session, command: output.command.unwrap_or(command), output, schema: None })
    }

    /// The kind of statement, as in `SELECT`, `INSERT` or `CREATE TABLE`. The `COMMIT` of an aborted transaction is a
    /// `ROLLBACK`.
    pub fn command(&self) -> &str {
        self.command
    }

    /// `None` for a statement that gives no rows, such as `INSERT` without `RETURNING`.
    pub fn columns(&self) -> Option<&[Column]> {
        self.output.columns.as_deref()
    }

    /// The number of rows inserted, updated, deleted or copied; `None` for other statements.
    pub fn changed(&self) -> Option<u64> {
        self.output.changed
    }

    /// The schema of every batch.
    pub fn schema(&self) -> SchemaRef {
        let field = |column: &Column| Field::new(column.name(), to_arrow_type(column.data_type()), true);
        let fields = self.columns().unwrap_or_default().iter().map(field);
        self.schema.clone().unwrap_or_else(|| Arc::new(Schema::new(fields.collect::<Vec<_>>())))
    }

    /// The same rows, one at a time.
    pub fn rows(self) -> Rows<'connection> {
        Rows { results: self, chunk: None, next: 0 }
    }

    /// The same batches, in the form that Arrow's writers and [`Connection::append`](crate::Connection::append) take.
    pub fn into_reader(self) -> impl RecordBatchReader + Send + 'connection {
        let schema = self.schema();
        RecordBatchIterator::new(
            self.map(|batch| batch.map_err(|error| ArrowError::ExternalError(error.into()))),
            schema,
        )
    }

    pub(crate) fn count_rows(mut self) -> Result<u64> {
        let mut rows = 0;
        while let Some(batch) = self.next_batch()? {
            rows += batch.len() as u64;
        }
        Ok(self.changed().unwrap_or(rows))
    }

    fn next_batch(&mut self) -> Result<Option<Batch>> {
        let Some(batches) = &mut self.output.batches else { return Ok(None) };
        let next =
            stack::with_room(self.output.length, || batches.find(|batch| !batch.as_ref().is_ok_and(Batch::is_empty)));
        if !matches!(next, Some(Ok(_))) {
            self.end();
        }
        next.transpose().map_err(|error| self.session.fail(error))
    }

    fn record_batch(&mut self, batch: Batch) -> tuff_types::Result<RecordBatch> {
        let schema = self.schema();
        self.schema = Some(Arc::clone(&schema));
        let options = RecordBatchOptions::new().with_row_count(Some(batch.len()));
        let columns = batch.into_columns().into_iter().zip(self.columns().unwrap_or_default());
        let arrays = columns.map(|(values, column)| to_array(&values, column.data_type()));
        let arrays = arrays.collect::<tuff_types::Result<_>>()?;
        Ok(RecordBatch::try_new_with_options(schema, arrays, &options).expect("the arrays have the schema's types"))
    }

    /// Gives back all that the statement holds.
    fn end(&mut self) {
        if let Some(batches) = self.output.batches.take() {
            stack::with_room(self.output.length, || drop(batches));
        }
        self.session.handle.end();
    }
}

impl Iterator for Results<'_> {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Result<RecordBatch>> {
        let batch = self.next_batch().transpose()?;
        Some(batch.and_then(|batch| self.record_batch(batch).inspect_err(|_| self.end()).map_err(Error)))
    }
}

impl Drop for Results<'_> {
    fn drop(&mut self) {
        self.end();
    }
}

impl fmt::Debug for Results<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Results")
            .field("command", &self.command)
            .field("columns", &self.columns())
            .finish_non_exhaustive()
    }
}

/// An iterator over the [`Row`]s of [`Results`].
#[derive(Debug)]
#[must_use = "a query does nothing until its rows are read"]
pub struct Rows<'connection> {
    results: Results<'connection>,
    chunk: Option<Arc<Chunk>>,
    next: usize,
}

impl Iterator for Rows<'_> {
    type Item = Result<Row>;

    fn next(&mut self) -> Option<Result<Row>> {
        if self.chunk.as_ref().is_none_or(|chunk| self.next == chunk.len()) {
            self.chunk = None;
            let batch = match self.results.next_batch().transpose()? {
                Ok(batch) => batch,
                Err(error) => return Some(Err(error)),
            };
            (self.chunk, self.next) = (Some(Chunk::new(self.results.output.columns.clone()?, batch)), 0);
        }
        self.next += 1;
        Some(Ok(Row::new(self.chunk.clone()?, self.next - 1)))
    }
}
