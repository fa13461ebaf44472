//! What a row must pass before it is stored: the lengths of its columns, and the table's checks.

use tuff_expr::{ColumnId, Expr};
use tuff_plan::BoundCheck;
use tuff_storage::{ColumnDef, TableDef};
use tuff_types::{Batch, Column, DataType, Error, ErrorKind, Result, Strings};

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
fn breaks(condition: &Expr, batch: &Batch) -> Result<bool> {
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
