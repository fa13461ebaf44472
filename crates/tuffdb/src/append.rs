//! Appends Arrow batches by running `INSERT INTO t SELECT * FROM feed`, so that casts, defaults and constraints are
//! those of any other insert.
//!
//! The statement runs on a thread of its own while the caller's thread reads the batches, so the reader need not be
//! `Send` and may borrow.

use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchReader};
use tuff_exec::catalog::{Feed, Feeder};
use tuff_parser::quote_name;
use tuff_types::arrow::{from_array, from_arrow_type};
use tuff_types::{Batch, BatchSize, Error, ErrorKind, Field, Result};

use crate::Statement;
use crate::session::{Output, Session};

pub fn append(session: &mut Session, table: &str, reader: Box<dyn RecordBatchReader + '_>) -> Result<Output> {
    let field = |field: &Arc<arrow_schema::Field>| Ok(Field::new(field.name(), from_arrow_type(field.data_type())?));
    let fields = reader.schema().fields().iter().map(field).collect::<Result<Vec<_>>>()?;
    let columns = column_list(&fields, &session.fields_of(table)?);
    let insert = format!("INSERT INTO {} {columns} SELECT * FROM {}", quote_name(table), Feed::NAME);
    let insert = Statement::parse(&insert, session.memory_limit())?;
    let size = BatchSize::for_limit(session.memory_limit(), 1);
    let (feed, feeder) = Feed::new(fields);
    session.insert_from(feed, &insert, move || {
        let sent = send(reader, &feeder, size);
        feeder.finish(sent);
    })
}

/// Empty if the fields go by position.
fn column_list(fields: &[Field], columns: &[Field]) -> String {
    let column_of = |field: &Field| {
        let mut alike = columns.iter().filter(|column| column.name.eq_ignore_ascii_case(&field.name));
        alike.clone().find(|column| column.name == field.name).or(alike.next())
    };
    if fields.iter().all(|field| column_of(field).is_none()) {
        return String::new();
    }
    let names: Vec<_> = fields.iter().map(|field| quote_name(&column_of(field).unwrap_or(field).name)).collect();
    format!("({})", names.join(", "))
}

/// Stops early if the statement has failed.
fn send(reader: Box<dyn RecordBatchReader + '_>, feeder: &Feeder, size: BatchSize) -> Result<()> {
    let schema = reader.schema();
    let unreadable = |cause: String| Error::new(ErrorKind::Format, "could not read the Arrow batches").cause(cause);
    for batch in reader {
        let batch = batch.map_err(|error| unreadable(error.to_string()))?;
        if !batch
            .columns()
            .iter()
            .map(|array| array.data_type())
            .eq(schema.fields().iter().map(|field| field.data_type()))
        {
            return Err(unreadable("A batch has other types than the reader's schema.".to_owned()));
        }
        for start in (0..batch.num_rows()).step_by(size.rows) {
            let part = batch.slice(start, size.rows.min(batch.num_rows() - start));
            if !bounded_batches(&part, size)?.into_iter().all(|batch| feeder.send(batch)) {
                return Ok(());
            }
        }
    }
    Ok(())
}

fn bounded_batches(rows: &RecordBatch, size: BatchSize) -> Result<Vec<Batch>> {
    let columns = rows.columns().iter().map(|array| from_array(array)).collect::<Result<Vec<_>>>()?;
    let mut sizes = vec![columns.len() * size_of::<u64>(); rows.num_rows()];
    columns.iter().for_each(|column| column.add_lengths(&mut sizes));
    let (whole, mut batches, mut start) = (Batch::new(columns, rows.num_rows()), Vec::new(), 0);
    while start < whole.len() {
        let len = size.rows_among(sizes[start..].iter().copied());
        batches.push(whole.slice(start, len));
        start += len;
    }
    Ok(batches)
}
