//! Reads some fields of a table from one of its files, which may lack them or have them in another type.

use std::sync::Arc;

use tuff_expr::{CastMode, ColumnId, Expr};
use tuff_types::{Batch, Column, Result, Value};

use crate::file::{Bounds, DataFile, Piece, Pieces, Reading};
use crate::input::in_file;
use crate::members::{Files, Member};

/// A *slot* is a place among the fields that are read.
pub struct Layout {
    pub file: Arc<dyn DataFile>,
    /// By slot: the column of the pieces, and the cast to the table's type. `None` if the file lacks the column.
    slots: Vec<Option<(usize, Option<Expr>)>>,
}

impl Layout {
    /// Starts to read `fields` from a member of `files`. Fills in the columns of `reading`.
    pub fn open(files: &Files, member: &Member, fields: &[usize], mut reading: Reading) -> Result<(Layout, Pieces)> {
        let file = member.file.clone();
        let mut place = |column: usize, field: usize| {
            let wanted = files.fields[field].data_type;
            let given = if file.is_text() { wanted } else { file.columns()[column].data_type };
            let cast = (given != wanted).then(|| Expr::column(ColumnId(0), given).cast(wanted, CastMode::Explicit));
            reading.columns.push((column, given));
            Ok((reading.columns.len() - 1, cast.transpose()?))
        };
        let slots = fields.iter().map(|&field| member.column(field).map(|column| place(column, field)).transpose());
        let slots = slots.collect::<Result<_>>()?;
        let pieces = file.clone().pieces(reading).map_err(|error| in_file(file.name(), error))?;
        Ok((Layout { file, slots }, pieces))
    }

    /// None for a column that is cast, whose bounds are of another type.
    pub fn bounds<'p>(&self, piece: &'p dyn Piece, slot: usize) -> Option<&'p Bounds> {
        let (column, cast) = self.slots[slot].as_ref()?;
        piece.bounds(*column).filter(|_| cast.is_none())
    }

    /// `len` is the number of rows wanted.
    pub fn column(&self, piece: &mut dyn Piece, slot: usize, wanted: Option<&[u32]>, len: usize) -> Result<Column> {
        let Some((column, cast)) = &self.slots[slot] else { return Ok(Column::constant(Value::Null, len)) };
        let column = piece.column(*column, wanted)?;
        match cast {
            Some(cast) => cast.eval(&Batch::new(vec![column], len)),
            None => Ok(column),
        }
    }
}
