//! `INSERT`, `UPDATE` and `DELETE`.

use tuff_plan::{Delete, Insert, Update, ValueRows};
use tuff_types::{Batch, Column, Result};

use super::admit::{admit, fitted};
use super::returning::Returned;
use super::upsert::Upsert;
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
