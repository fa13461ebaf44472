//! The heap: the newest rows, whole, in a B+tree by row id, where adding or removing one changes a single page.
//!
//! A row is a value for each slot up to that of the table's last column when the row was written, with NULL for those
//! of dropped columns.

use tuff_buffer::Blocks;
use tuff_types::{Batch, BatchSize, ColumnBuilder, Result, Value};

use super::Table;
use crate::codec::{Put, Reader};
use crate::tree::Cursor;

pub fn encode(table: &Table, row: &[Value]) -> Vec<u8> {
    let (mut out, mut slot) = (Vec::with_capacity(16 * row.len()), 0);
    for (storage, value) in table.columns.iter().zip(row) {
        (slot..storage.slot).for_each(|_| out.put_value(&Value::Null));
        out.put_value(value);
        slot = storage.slot + 1;
    }
    out
}

/// Turns heap rows into columns.
pub struct Decoder<'a> {
    table: &'a Table,
    columns: &'a [usize],
    builders: Vec<ColumnBuilder>,
    /// Where each slot's value starts in the present row, as far as the last slot that is wanted.
    starts: Vec<usize>,
    rows: usize,
}

impl<'a> Decoder<'a> {
    pub fn new(table: &'a Table, columns: &'a [usize]) -> Decoder<'a> {
        let builders = columns.iter().map(|&column| ColumnBuilder::new(table.physical(column))).collect();
        let slots = columns.iter().filter_map(|&column| table.columns.get(column)).map(|storage| storage.slot + 1);
        Decoder { table, columns, builders, starts: vec![0; slots.max().unwrap_or(0)], rows: 0 }
    }

    pub fn push(&mut self, blocks: &dyn Blocks, id: u64, row: &[u8]) -> Result<()> {
        self.rows += 1;
        self.try_push(id, row)
            .ok_or_else(|| blocks.damaged(&format!("Row {id} of \"{}\" is malformed.", self.table.def.name)))
    }

    fn try_push(&mut self, id: u64, row: &[u8]) -> Option<()> {
        let mut reader = Reader(row);
        for start in &mut self.starts {
            *start = row.len() - reader.0.len();
            if !reader.0.is_empty() {
                reader.skip_value()?;
            }
        }
        for (builder, &column) in self.builders.iter_mut().zip(self.columns) {
            match self.table.columns.get(column).map(|storage| (storage, &row[self.starts[storage.slot]..])) {
                None => builder.push(&Value::Int(id.into())),
                Some((storage, [])) => builder.push(&storage.fill),
                Some((_, bytes)) => builder.push(&Reader(bytes).value()?),
            }
        }
        Some(())
    }

    pub fn finish(self) -> Batch {
        Batch::new(self.builders.into_iter().map(ColumnBuilder::finish).collect(), self.rows)
    }
}

pub fn id_at(cursor: &Cursor) -> Option<u64> {
    cursor.key().map(|key| key.first_chunk().map_or(0, |id| u64::from_be_bytes(*id)))
}

/// The next batch of the rows whose ids are at least `next`, which is moved past them.
pub fn read(
    blocks: &dyn Blocks,
    table: &Table,
    columns: &[usize],
    next: &mut u64,
    size: BatchSize,
) -> Result<Option<Batch>> {
    let mut cursor = Cursor::seek(blocks, table.heap, &next.to_be_bytes())?;
    let (mut decoder, mut bytes) = (Decoder::new(table, columns), 0);
    let filled =
        |&column: &usize| table.columns.get(column).and_then(|storage| storage.fill.as_bytes()).map_or(0, <[u8]>::len);
    let width: usize = columns.iter().map(|column| table.physical(*column).width() + filled(column)).sum();
    while let Some(id) = id_at(&cursor).filter(|_| decoder.rows < size.rows) {
        let row = cursor.value(blocks)?;
        bytes += width + row.len();
        if bytes > size.bytes && decoder.rows > 0 {
            break;
        }
        decoder.push(blocks, id, &row)?;
        *next = id + 1;
        cursor.next(blocks)?;
    }
    Ok((decoder.rows > 0).then(|| decoder.finish()))
}
