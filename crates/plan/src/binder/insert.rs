//! `INSERT` and `COPY FROM`. Both become whole rows of the table, with defaults for the columns that are not given.

use tuff_expr::Expr;
use tuff_parser::ast::{self, Body, ConflictKey, Name};
use tuff_types::{Error, Field, Result};

use super::change::visible_name;
use super::output::Output;
use super::scope::{Clause, Scope, column_numbers, row_scope};
use super::values::{RowShape, ValueRows, assign};
use super::{Binder, fault, table_function};
use crate::*;

impl Binder<'_> {
    pub(super) fn insert(&mut self, insert: &ast::Insert) -> Result<Insert> {
        let ast::Insert { target, columns, source, more, on_conflict } = insert;
        let table = self.stored_table(&target.table)?;
        let mut shape = self.row_shape(&*table, columns)?;
        // Without a list of columns, the values are for the first ones.
        let given =
            |shape: &mut RowShape, count| shape.targets.truncate(if columns.is_empty() { count } else { usize::MAX });
        let mut constant_rows = None;
        let output = self.with(&target.with, |binder| {
            let rows = match source {
                None => {
                    given(&mut shape, 0);
                    vec![Vec::new()]
                }
                Some(query @ ast::Query { body: Body::Values(rows), .. }) if query.is_bare() => {
                    given(&mut shape, rows[0].len());
                    binder.value_rows(&shape, rows)?
                }
                Some(query) => {
                    let output = binder.query(query)?;
                    given(&mut shape, output.exprs.len());
                    return binder.whole_rows(&shape, output);
                }
            };
            if binder.subqueries.is_empty() {
                constant_rows = Some(rows);
                return Ok(Output::new(Plan::default(), Vec::new()));
            }
            binder.planned_rows(&shape, rows)
        })?;

        let mut scope = row_scope(visible_name(target), table.fields(), 0);
        let returning =
            self.in_scope(&mut scope, |b| b.returning(Clause::Planless("the RETURNING of an INSERT"), target))?;
        let on_conflict =
            on_conflict.as_ref().map(|clause| self.on_conflict(clause, &*table, &shape, scope)).transpose()?;
        let checks = self.checks(&*table)?;
        // The rows that wait are not bound yet, and any of them may call `now()`.
        self.reads_clock |= more.is_some();
        let source = match constant_rows {
            Some(rows) => InsertSource::Values(ValueRows { shape, rows, more: more.clone(), now: self.now }),
            None => InsertSource::Query(self.finish(output.plan, output.names)?),
        };
        Ok(Insert { table, source, checks, on_conflict, returning })
    }

    /// `EXPLAIN` needs a plan, even for rows that need none.
    pub(super) fn planned_source(&mut self, source: InsertSource) -> Result<InsertSource> {
        match source {
            InsertSource::Values(ValueRows { more: Some(_), .. }) => {
                Err(Error::unsupported("EXPLAIN of a long VALUES list"))
            }
            InsertSource::Values(ValueRows { shape, rows, .. }) => {
                let Output { plan, names, .. } = self.planned_rows(&shape, rows)?;
                self.finish(plan, names).map(InsertSource::Query)
            }
            planned => Ok(planned),
        }
    }

    fn planned_rows(&mut self, shape: &RowShape, rows: Vec<Vec<Expr>>) -> Result<Output> {
        let (names, types): (_, Vec<_>) =
            (field_names(&shape.fields), shape.fields.iter().map(|f| f.data_type).collect());
        self.count_operations(rows.len() * types.len())?;
        let plan = self.rows(rows.into_iter().map(|row| shape.complete(row)).collect(), &names, &types)?;
        Ok(Output::new(plan, names))
    }

    fn whole_rows(&mut self, shape: &RowShape, given: Output) -> Result<Output> {
        shape.check_width(given.exprs.len())?;
        let values = given.exprs.into_iter().zip(&shape.targets).map(|(value, at)| assign(value, &shape.fields[*at]));
        let names = field_names(&shape.fields);
        let plan = self.project(given.plan, shape.complete(values.collect::<Result<_>>()?), &names)?;
        Ok(Output::new(plan, names))
    }

    pub(super) fn copy_from(&mut self, table: &Name, columns: &[Name], file: &ast::CopyFile) -> Result<Insert> {
        let table = self.stored_table(table)?;
        let shape = self.row_shape(&*table, columns)?;
        let target: Vec<_> = shape.targets.iter().map(|column| shape.fields[*column].clone()).collect();
        let names = field_names(&target);
        let file =
            self.catalog.file(&File { target, ..table_function::file(&file.path, None, file.options.clone())? })?;
        let given = Output::new(self.scan(file, None).plan, names);
        let (Output { plan, names, .. }, checks) = (self.whole_rows(&shape, given)?, self.checks(&*table)?);
        let source = InsertSource::Query(self.finish(plan, names)?);
        Ok(Insert { table, source, checks, on_conflict: None, returning: None })
    }

    /// `stored` is the scope of the row that is in the way.
    fn on_conflict(
        &mut self,
        clause: &ast::OnConflict,
        table: &dyn Table,
        shape: &RowShape,
        mut stored: Scope,
    ) -> Result<OnConflict> {
        let mut unique = table.indexes().into_iter().filter(|index| index.role != IndexRole::Plain);
        let index = match &clause.key {
            ConflictKey::Any if clause.assignments.is_empty() => None,
            ConflictKey::Any => {
                let error = Error::invalid("ON CONFLICT DO UPDATE needs to know which conflict");
                return Err(error.hint("Name the key, as in ON CONFLICT (id)."));
            }
            ConflictKey::Constraint(name) => {
                let missing =
                    || fault(name, format!("constraint {name} for table \"{}\" does not exist", table.name()));
                Some(unique.find(|index| index.name == name.text).ok_or_else(missing)?.name)
            }
            ConflictKey::Columns(names) => {
                let key = column_numbers(table.name(), table.fields(), names)?;
                let fits =
                    |index: &Index| index.columns.len() == key.len() && key.iter().all(|c| index.columns.contains(c));
                let missing =
                    || fault(&names[0], "there is no unique constraint matching the ON CONFLICT specification");
                Some(unique.find(fits).ok_or_else(missing)?.name)
            }
        };
        if clause.assignments.is_empty() {
            return Ok(OnConflict { index, update: None });
        }
        let row = stored.columns.iter().map(|column| column.var.expr()).collect();
        // A name without a table is the stored row's.
        stored.append(Scope { columns: Vec::new(), ..row_scope("excluded", table.fields(), table.fields().len()) })?;
        let update = self.in_scope(&mut stored, |binder| {
            binder.in_clause(Clause::Planless("ON CONFLICT"), |binder| {
                let (row, _) = binder.assignments(table, shape, &clause.assignments, row)?;
                let condition = clause.filter.as_ref().map(|filter| binder.condition("WHERE", filter)).transpose()?;
                Ok(ConflictUpdate { row, condition })
            })
        })?;
        Ok(OnConflict { index, update: Some(update) })
    }
}

fn field_names(fields: &[Field]) -> Vec<String> {
    fields.iter().map(|field| field.name.clone()).collect()
}
