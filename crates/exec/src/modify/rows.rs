//! `INSERT`, `UPDATE` and `DELETE`.

use tuff_expr::{ColumnId, Expr};
use tuff_plan::{BoundCheck, Delete, Insert, OnConflict, Update, ValueRows};
use tuff_storage::{ColumnDef, Editor, TableDef};
use tuff_types::{Batch, Column, DataType, Error, ErrorKind, Result, Strings, Value};

use super::returning::Returned;
use super::{Job, Outcome};

pub type Rows<'a> = &'a mut (dyn Iterator<Item = Result<Batch>> + Send);

/// An operator with nothing to give yet gives a batch without columns.
pub fn next(rows: Rows) -> Result<Option<Batch>> {
    Iterator::find(&mut &mut *rows, |batch| !batch.as_ref().is_ok_and(Batch::is_empty)).transpose()
}

impl Job<'_> {
    /// One plain row goes straight to the table: making columns of it would take as long as storing it.
    pub(super) fn insert_values(&mut self, insert: &Insert, values: &ValueRows) -> Result<Outcome> {
        let parameters = self.parameters;
        if insert.checks.is_empty()
            && insert.on_conflict.is_none()
            && insert.returning.is_none()
            && let Some(row) = values.only_row(parameters)?
        {
            self.transaction.edit(insert.table.name(), self.resources, |editor| {
                let mut row = row;
                for (value, def) in
                    row.iter_mut().zip(&editor.def().columns).filter(|(_, def)| def.max_length.is_some())
                {
                    *value = fitted(Column::constant(value.clone(), 1), def)?.value(0);
                }
                editor.add(&row)
            })?;
            return Ok(Outcome { changed: Some(1), returning: None });
        }
        self.insert(insert, &mut values.batches(parameters))
    }

    pub(super) fn insert(&mut self, insert: &Insert, rows: Rows) -> Result<Outcome> {
        let (mut returned, parameters) = (Returned::new(insert.returning.as_ref(), self), self.parameters);
        let changed = self.transaction.edit(insert.table.name(), self.resources, |editor| {
            let def = editor.def().clone();
            let mut admitted = || next(rows)?.map(|batch| admit(&def, &insert.checks, batch)).transpose();
            let Some(on_conflict) = &insert.on_conflict else {
                return editor
                    .append(&mut |_| admitted()?.map(|batch| returned.push(&batch).map(|()| batch)).transpose());
            };
            let upsert = Upsert::new(insert, on_conflict, editor, parameters);
            let mut changed = 0;
            while let Some(batch) = admitted()? {
                for row in 0..batch.len() {
                    if let Some(stored) = upsert.write(editor, batch.slice(row, 1))? {
                        returned.push(&stored)?;
                        changed += 1;
                    }
                }
            }
            Ok(changed)
        })?;
        returned.finish(changed)
    }

    pub(super) fn update(&mut self, update: &Update, rows: Rows) -> Result<Outcome> {
        let mut returned = Returned::new(update.returning.as_ref(), self);
        let changed = self.transaction.edit(update.table.name(), self.resources, |editor| {
            editor.append(&mut |editor| {
                let Some(batch) = next(rows)? else { return Ok(None) };
                let (batch, width) = (admit(editor.def(), &update.checks, batch)?, editor.def().columns.len());
                editor.delete(ids(&batch.column(width)))?;
                returned.push(&batch)?;
                Ok(Some(batch.project(&(0..width).collect::<Vec<_>>())))
            })
        })?;
        returned.finish(changed)
    }

    pub(super) fn delete(&mut self, delete: &Delete, rows: Rows) -> Result<Outcome> {
        let (mut returned, mut changed) = (Returned::new(delete.returning.as_ref(), self), 0);
        self.transaction.edit(delete.table.name(), self.resources, |editor| {
            while let Some(batch) = next(rows)? {
                editor.delete(ids(&batch.column(0)))?;
                returned.push(&batch)?;
                changed += batch.len() as u64;
            }
            Ok(())
        })?;
        returned.finish(changed)
    }
}

fn ids(column: &Column) -> Vec<u64> {
    column.values::<i64>().iter().map(|&id| id as u64).collect()
}

/// Holds new rows against the table's length limits and checks. The table's columns lead the batch.
pub fn admit(def: &TableDef, checks: &[BoundCheck], batch: Batch) -> Result<Batch> {
    let (len, mut columns) = (batch.len(), batch.into_columns());
    for (column, def) in columns.iter_mut().zip(&def.columns).filter(|(_, def)| def.max_length.is_some()) {
        *column = fitted(column.clone(), def)?;
    }
    let batch = Batch::new(columns, len);
    for BoundCheck { name, condition } in checks {
        if breaks(condition, &batch)? {
            let message = format!("new row for relation \"{}\" violates check constraint \"{name}\"", def.name);
            return Err(Error::new(ErrorKind::Constraint, message));
        }
    }
    Ok(batch)
}

/// Whether the condition is false for some row. NULL passes.
pub fn breaks(condition: &Expr, batch: &Batch) -> Result<bool> {
    let outcomes = condition.eval(batch)?;
    Ok(outcomes.values::<u8>().iter().enumerate().any(|(row, &passes)| passes == 0 && !outcomes.is_null(row)))
}

/// Values within the length of their column's text, or rounded to the places of its seconds.
pub fn fitted(values: Column, def: &ColumnDef) -> Result<Column> {
    match def.max_length {
        None => Ok(values),
        Some(limit) if def.data_type == DataType::Text => limit_length(&values, limit as usize),
        Some(places) => {
            let rounded = Expr::column(ColumnId(0), def.data_type).with_places(Expr::bigint(places.into()))?;
            let rows = values.len();
            rounded.eval(&Batch::new(vec![values], rows))
        }
    }
}

/// As in PostgreSQL, a text that is too long only by spaces loses them.
fn limit_length(column: &Column, limit: usize) -> Result<Column> {
    let strings = column.strings();
    if strings.lengths().all(|len| len <= limit) {
        return Ok(column.clone());
    }
    let cut = |(row, text): (usize, &'_ [u8])| {
        let mut starts = text.iter().enumerate().filter(|(_, byte)| **byte & 0xC0 != 0x80).map(|(at, _)| at);
        let end = starts.nth(limit).unwrap_or(text.len());
        match column.is_null(row) || text[end..].iter().all(|&byte| byte == b' ') {
            true => Ok(&strings.get(row)[..end]),
            false => Err(Error::data(format!("value too long for type character varying({limit})"))),
        }
    };
    Ok(Column::from(strings.iter().enumerate().map(cut).collect::<Result<Strings>>()?)
        .with_nulls(column.nulls().cloned()))
}

/// `ON CONFLICT`. It goes a row at a time, since each row must see what those before it did.
struct Upsert<'a> {
    checks: &'a [BoundCheck],
    /// The unique indexes whose conflicts are handled.
    indexes: Vec<usize>,
    /// The row that replaces the stored one, and the condition for that; `None` to do nothing.
    update: Option<(Vec<Expr>, Option<Expr>)>,
    /// Rows from this id on were written by this statement.
    first_id: u64,
}

impl<'a> Upsert<'a> {
    fn new(insert: &'a Insert, on_conflict: &OnConflict, editor: &Editor, parameters: &[Value]) -> Upsert<'a> {
        let all = &editor.def().indexes;
        let is_handled =
            |&at: &usize| all[at].is_unique() && on_conflict.index.as_ref().is_none_or(|name| *name == all[at].name);
        let bind = |expr: &Expr| expr.clone().bind_parameters(parameters);
        let update = on_conflict
            .update
            .as_ref()
            .map(|update| (update.row.iter().map(bind).collect(), update.condition.as_ref().map(bind)));
        Upsert {
            checks: &insert.checks,
            indexes: (0..all.len()).filter(is_handled).collect(),
            update,
            first_id: editor.next_row(),
        }
    }

    /// Returns the row as it is stored, if anything was written.
    fn write(&self, editor: &mut Editor, mut row: Batch) -> Result<Option<Batch>> {
        let values = |row: &Batch| (0..row.width()).map(|column| row.column(column).value(0)).collect::<Vec<_>>();
        let proposed = values(&row);
        editor.check_not_null(|column| proposed[column].is_null())?;
        let conflict = self.indexes.iter().find_map(|&index| editor.conflict(index, &proposed).transpose());
        if let Some(id) = conflict.transpose()? {
            let Some((new_row, condition)) = &self.update else { return Ok(None) };
            if id >= self.first_id {
                return Err(Error::data("ON CONFLICT DO UPDATE command cannot affect row a second time")
                    .hint("Make sure that no two of the rows to insert have the same key."));
            }
            let both = Batch::new([editor.row(id)?.into_columns(), row.into_columns()].concat(), 1);
            if condition
                .as_ref()
                .map(|condition| condition.select(&both))
                .transpose()?
                .is_some_and(|rows| rows.is_empty())
            {
                return Ok(None);
            }
            let columns = new_row.iter().map(|expr| expr.eval(&both)).collect::<Result<_>>()?;
            row = admit(editor.def(), self.checks, Batch::new(columns, 1))?;
            editor.delete(vec![id])?;
        }
        editor.insert(&values(&row)).map(|()| Some(row))
    }
}
