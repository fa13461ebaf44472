//! `ON CONFLICT`. It goes a row at a time, since each row must see what those before it did.

use tuff_expr::Expr;
use tuff_plan::{BoundCheck, Insert, OnConflict};
use tuff_storage::Editor;
use tuff_types::{Batch, Error, Result, Value};

use super::admit::admit;

pub struct Upsert<'a> {
    checks: &'a [BoundCheck],
    /// The unique indexes whose conflicts are handled.
    indexes: Vec<usize>,
    /// The row that replaces the stored one, and the condition for that; `None` to do nothing.
    update: Option<(Vec<Expr>, Option<Expr>)>,
    /// Rows from this id on were written by this statement.
    first_id: u64,
}

impl<'a> Upsert<'a> {
    pub fn new(insert: &'a Insert, on_conflict: &OnConflict, editor: &Editor, parameters: &[Value]) -> Upsert<'a> {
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
    pub fn write(&self, editor: &mut Editor, mut row: Batch) -> Result<Option<Batch>> {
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
