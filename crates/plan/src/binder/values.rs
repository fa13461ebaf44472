//! The rows of `INSERT ... VALUES`, which go straight to batches. Most inserts are of this kind, and either too small
//! to be worth a plan or too large to be held as one.

use std::borrow::Cow;
use std::sync::Arc;

use tuff_expr::{CastMode, Expr, Op};
use tuff_parser::MoreRows;
use tuff_parser::ast::{self, ExprKind};
use tuff_types::{Batch, ColumnBuilder, Error, Field, Result, Value};

use super::Binder;
use super::scope::Clause;
use crate::{Catalog, File, Relation, Table};

/// Bounds a batch of a wide table, whose rows may be short in the statement because they are mostly defaults.
const VALUES_PER_BATCH: usize = 16 << 10;

/// How the values that a statement gives make a row of its table.
#[derive(Clone, Debug)]
pub(super) struct RowShape {
    pub fields: Vec<Field>,
    /// The column that each value is for.
    pub targets: Vec<usize>,
    /// For every column.
    pub defaults: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub struct ValueRows {
    pub(super) shape: RowShape,
    /// The values for `shape.targets`, in the types of those columns.
    pub(super) rows: Vec<Vec<Expr>>,
    pub(super) more: Option<MoreRows>,
    pub(super) now: i64,
}

impl RowShape {
    /// The whole row for these values.
    pub fn complete(&self, values: Vec<Expr>) -> Vec<Expr> {
        let mut row = self.defaults.clone();
        self.targets.iter().zip(values).for_each(|(column, value)| row[*column] = value);
        row
    }

    pub fn check_width(&self, values: usize) -> Result<()> {
        match values.cmp(&self.targets.len()) {
            std::cmp::Ordering::Less => Err(Error::invalid("INSERT has more target columns than expressions")),
            std::cmp::Ordering::Equal => Ok(()),
            std::cmp::Ordering::Greater => Err(Error::invalid("INSERT has more expressions than target columns")),
        }
    }
}

/// `value` in the type of the column that it is stored in.
pub(super) fn assign(value: Expr, field: &Field) -> Result<Expr> {
    let (given, untyped) = (value.data_type, value.is_untyped());
    value.cast(field.data_type, CastMode::Assignment).map_err(|error| match error.kind() {
        tuff_types::ErrorKind::Invalid if !untyped => {
            let (name, wanted) = (&field.name, field.data_type);
            Error::invalid(format!("column \"{name}\" is of type {wanted} but expression is of type {given}"))
                .hint("Cast the expression.")
        }
        _ => error,
    })
}

impl Binder<'_> {
    pub(super) fn value_rows(&mut self, shape: &RowShape, rows: &[Vec<ast::Expr>]) -> Result<Vec<Vec<Expr>>> {
        let bind_row = |binder: &mut Self, row: &Vec<ast::Expr>| {
            shape
                .check_width(row.len())
                .map_err(|error| row.first().into_iter().fold(error, |e, v| e.at(v.position)))?;
            row.iter().zip(&shape.targets).map(|(value, column)| binder.assigned(shape, *column, value)).collect()
        };
        self.in_clause(Clause::Rows("VALUES"), |binder| rows.iter().map(|row| bind_row(binder, row)).collect())
    }

    /// A value for a column, which may be `DEFAULT`.
    pub(super) fn assigned(&mut self, shape: &RowShape, column: usize, value: &ast::Expr) -> Result<Expr> {
        match value.kind {
            ExprKind::Default => Ok(shape.defaults[column].clone()),
            _ => assign(self.expr(value)?, &shape.fields[column]).map_err(|error| error.at(value.position)),
        }
    }
}

impl ValueRows {
    /// Whole rows of the table. A long list is parsed and bound as it goes, so any error can still come.
    pub fn batches(&self, parameters: &[Value]) -> impl Iterator<Item = Result<Batch>> + Send {
        let later = self.more.iter().flat_map(MoreRows::chunks).map(|chunk| {
            Binder::new(&NoTables { now: self.now }, Vec::new()).value_rows(&self.shape, &chunk?).map(Cow::Owned)
        });
        let length = VALUES_PER_BATCH.div_ceil(self.shape.fields.len());
        [Ok(Cow::Borrowed(&self.rows[..]))].into_iter().chain(later).flat_map(move |chunk| {
            let batches = chunk.as_ref().map_or(1, |rows| rows.len().div_ceil(length));
            (0..batches).map(move |number| {
                let rows = chunk.as_ref().map_err(Error::clone)?;
                self.batch(&rows[number * length..rows.len().min((number + 1) * length)], parameters)
            })
        })
    }

    /// The whole row, if there is just one.
    pub fn only_row(&self, parameters: &[Value]) -> Result<Option<Vec<Value>>> {
        let ([given], None) = (&self.rows[..], &self.more) else { return Ok(None) };
        let mut row: Vec<&Expr> = self.shape.defaults.iter().collect();
        self.shape.targets.iter().zip(given).for_each(|(&column, value)| row[column] = value);
        row.into_iter().map(|value| constant(value, parameters).map(Cow::into_owned)).collect::<Result<_>>().map(Some)
    }

    fn batch(&self, rows: &[Vec<Expr>], parameters: &[Value]) -> Result<Batch> {
        let RowShape { fields, targets, defaults } = &self.shape;
        let mut columns = vec![None; fields.len()];
        for (position, &column) in targets.iter().enumerate() {
            let mut builder = ColumnBuilder::new(fields[column].data_type.physical());
            for value in rows.iter().map(|row| &row[position]) {
                builder.push(&*constant(value, parameters)?);
            }
            columns[column] = Some(builder.finish());
        }
        let no_columns = Batch::new(Vec::new(), rows.len());
        let columns = columns
            .into_iter()
            .zip(defaults)
            .map(|(given, default)| given.map_or_else(|| default.eval(&no_columns), Ok));
        Ok(Batch::new(columns.collect::<Result<_>>()?, rows.len()))
    }

    pub(super) fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.rows.iter().flatten()
    }
}

fn constant<'a>(expr: &'a Expr, parameters: &'a [Value]) -> Result<Cow<'a, Value>> {
    Ok(match &expr.op {
        Op::Literal(value) => Cow::Borrowed(value),
        Op::Parameter(number) => Cow::Borrowed(&parameters[*number]),
        _ => Cow::Owned(expr.clone().bind_parameters(parameters).eval_constant()?),
    })
}

/// The rows that wait have no subqueries, and need only the statement's time.
struct NoTables {
    now: i64,
}

impl Catalog for NoTables {
    fn relation(&self, _: &str) -> Result<Option<Relation>> {
        Ok(None)
    }

    fn relation_names(&self) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    fn file(&self, _: &File) -> Result<Arc<dyn Table>> {
        Err(Error::unsupported("a file in a long VALUES list"))
    }

    fn now(&self) -> i64 {
        self.now
    }
}
