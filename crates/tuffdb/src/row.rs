//! Typed access to one row of a result.

use std::any::type_name;
use std::fmt;
use std::sync::Arc;

use tuff_types::{Batch, DataType, Field, text};

use crate::{Error, FromValue, Result, Type, Value};

/// The name and type of a column of a result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column(Field);

impl Column {
    pub(crate) fn list(fields: impl IntoIterator<Item = Field>) -> Arc<[Column]> {
        fields.into_iter().map(Column).collect()
    }

    /// Several columns of one result may have the same name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The type of its values, any of which may be NULL.
    pub fn sql_type(&self) -> Type {
        Type::of(self.data_type())
    }

    pub(crate) fn data_type(&self) -> DataType {
        self.0.data_type
    }
}

/// The batch that some rows lie in.
#[derive(Debug)]
pub(crate) struct Chunk {
    columns: Arc<[Column]>,
    batch: Batch,
}

impl Chunk {
    pub fn new(columns: Arc<[Column]>, batch: Batch) -> Arc<Chunk> {
        Arc::new(Chunk { columns, batch: batch.dense() })
    }

    pub fn len(&self) -> usize {
        self.batch.len()
    }
}

/// One row of a result. It shares the batch that it came in, which lives as long as any of its rows: to keep a few
/// rows of many, keep their values.
///
/// ```
/// # use tuffdb::*;
/// # let mut conn = Database::temporary(Options::new())?.connect();
/// let row = conn.query_row("SELECT 7 AS n, NULL AS nothing, DATE '1970-01-03' AS day", params![])?;
/// assert_eq!(row.get::<i64>("n")?, 7);
/// assert_eq!(row.get::<Option<String>>(1)?, None);
/// assert_eq!(row.get::<Value>("day")?, Value::Date(2));
/// assert_eq!(row.get::<Value>("day")?.to_string(), "1970-01-03");
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Row {
    chunk: Arc<Chunk>,
    number: usize,
}

impl Row {
    pub(crate) fn new(chunk: Arc<Chunk>, number: usize) -> Row {
        Row { chunk, number }
    }

    /// The columns of the result.
    pub fn columns(&self) -> &[Column] {
        &self.chunk.columns
    }

    /// A value, by its column's position from 0 or by its name. Fails if `T` cannot hold it; only an `Option` and
    /// [`Value`] hold NULL.
    pub fn get<T: FromValue>(&self, column: impl ColumnIndex) -> Result<T> {
        let index = column.find(self.columns()).ok_or_else(|| {
            let names: Vec<_> = self.columns().iter().map(Column::name).collect();
            let error = tuff_types::Error::invalid(format!("the result has no column {column:?}"));
            Error(error.hint(format!("Its columns: {}.", names.join(", "))))
        })?;
        T::from_value(self.value(index)).ok_or_else(|| {
            let Field { name, data_type } = &self.columns()[index].0;
            let what = if self.values(index).is_null(self.number) { "NULL" } else { &format!("{data_type} value") };
            Error(tuff_types::Error::data(format!("the {what} in column \"{name}\" does not fit {}", type_name::<T>())))
        })
    }

    /// Appends a value's text in UTF-8, as PostgreSQL prints it, without allocating. For NULL it appends nothing and
    /// returns false.
    ///
    /// # Panics
    ///
    /// If there is no column at `index`.
    #[inline]
    pub fn write_text(&self, index: usize, out: &mut Vec<u8>) -> bool {
        let values = self.values(index);
        text::write_value(out, values, self.number, self.columns()[index].data_type());
        !values.is_null(self.number)
    }

    fn values(&self, index: usize) -> &tuff_types::Column {
        self.chunk.batch.unselected(index).0
    }

    fn value(&self, index: usize) -> Value {
        Value::of(self.values(index).value(self.number), self.columns()[index].data_type())
    }
}

impl fmt::Debug for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns = self.columns().iter().enumerate();
        f.debug_map().entries(columns.map(|(index, column)| (column.name(), self.value(index)))).finish()
    }
}

/// A column's position, from 0, or its name. The trait is sealed.
pub trait ColumnIndex: sealed::Find {}

mod sealed {
    pub trait Find: std::fmt::Debug {
        fn find(&self, columns: &[super::Column]) -> Option<usize>;
    }
}

impl ColumnIndex for usize {}
impl sealed::Find for usize {
    fn find(&self, columns: &[Column]) -> Option<usize> {
        (*self < columns.len()).then_some(*self)
    }
}

impl ColumnIndex for &str {}
impl sealed::Find for &str {
    fn find(&self, columns: &[Column]) -> Option<usize> {
        let names = || columns.iter().map(Column::name);
        names().position(|name| name == *self).or_else(|| names().position(|name| name.eq_ignore_ascii_case(self)))
    }
}
