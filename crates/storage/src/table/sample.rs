//! A table's sample: about a thousand of its rows, stored a column at a time beside the statistics.
//!
//! It is drawn again whenever a quarter of the rows are new or half are gone. A small table stores none, and is sampled
//! on the spot.

use tuff_buffer::{Blocks, Writer};
use tuff_expr::stats::{SAMPLE_ROWS, stable_hash};
use tuff_types::{Batch, BatchSize, Column, ColumnBuilder, DataType, Progress, Result, Strings};

use super::group::{Groups, MOST_ROWS};
use super::stats::SAMPLE;
use super::{StoredTable, Table, deletes, heap};
use crate::encoding::{self, Memory, Rows, SLACK, Segment};
use crate::tree::Cursor;

/// A table of up to this many rows stores no sample.
const SMALL: u64 = 8192;
/// A sample's rows come from about this many row groups at most, so that drawing it reads little of a large table.
const MOST_GROUPS: u64 = 256;
/// Longer strings are cut in a sample.
const LONGEST_SAMPLED: usize = 256;

/// The stored sample's rows, and the table's rows and next id when it was drawn.
#[derive(Clone, Default)]
pub struct Sampled {
    pub len: u64,
    pub of_rows: u64,
    pub next_row: u64,
}

impl Table {
    pub fn needs_sample(&self) -> bool {
        let Sampled { of_rows, next_row, .. } = self.sampled;
        self.rows > SMALL && (self.next_row - next_row > of_rows / 4 || self.rows < of_rows / 2)
    }

    pub fn save_sample(&mut self, writer: &mut Writer, progress: &Progress) -> Result<()> {
        let ids = self.sample_ids(writer)?;
        for column in 0..self.columns.len() {
            progress.check()?;
            let values = self.draw(writer, &ids, column)?;
            let mut record = encoding::encode(&values, self.physical(column), &mut Memory::default()).bytes;
            record.extend([0; SLACK]);
            let key = self.stats_key(column, SAMPLE);
            self.stats.insert(writer, &key, &record)?;
        }
        self.sampled = Sampled { len: ids.len() as u64, of_rows: self.rows, next_row: self.next_row };
        Ok(())
    }

    /// A row from each stretch of equal length, at a place that a hash picks, so as not to fall in step with the data.
    fn sample_ids(&self, blocks: &dyn Blocks) -> Result<Vec<u64>> {
        let count = self.rows.min(SAMPLE_ROWS as u64);
        let per_group = if self.rows / MOST_ROWS as u64 > MOST_GROUPS { count / MOST_GROUPS } else { 1 };
        let place = |number: u64| {
            let (start, end) = ((number / per_group * per_group) * self.rows / count, (number + 1) * self.rows / count);
            let stretch = if per_group > 1 { MOST_ROWS as u64 / per_group } else { end - start };
            start + number % per_group * stretch + stable_hash(&number.to_le_bytes()) % stretch
        };
        let mut places = (0..count).map(place).peekable();
        let (mut ids, mut passed) = (Vec::new(), 0);
        let mut groups = Groups::from(blocks, self.groups, 0)?;
        while let Some(group) = groups.next(blocks)? {
            let live = deletes::live_rows(blocks, self.deletes, &group)?;
            let end = passed + live.count() as u64;
            if places.peek().is_some_and(|&place| place < end) {
                let live = live.to_list();
                let picked = std::iter::from_fn(|| places.next_if(|&place| place < end));
                let rows: Vec<u32> = picked.map(|place| live[(place - passed) as usize]).collect();
                let found = group.open(blocks, self, self.id_column())?.decode(blocks, Rows::List(&rows))?;
                ids.extend(found.values::<i64>().iter().map(|&id| id as u64));
            }
            passed = end;
        }
        let mut cursor = Cursor::seek(blocks, self.heap, &[])?;
        while let Some(id) = heap::id_at(&cursor) {
            ids.extend(places.next_if_eq(&passed).map(|_| id));
            passed += 1;
            cursor.next(blocks)?;
        }
        Ok(ids)
    }

    fn draw(&self, blocks: &dyn Blocks, ids: &[u64], column: usize) -> Result<Column> {
        const SIZE: BatchSize = BatchSize { rows: SAMPLE_ROWS, bytes: 256 << 10 };
        let mut drawn = ColumnBuilder::new(self.physical(column));
        for ids in ids.chunks(self.rows_per_fetch(&[column], SIZE)) {
            let values = self.fetch(blocks, ids, &[column])?.column(0);
            if self.columns[column].longest <= LONGEST_SAMPLED {
                drawn.extend(&values);
                continue;
            }
            let is_text = self.data_type(column) == DataType::Text;
            let strings = values.strings();
            let cut = strings.iter().map(|value| {
                let head = &value[..value.len().min(LONGEST_SAMPLED)];
                if is_text { head.utf8_chunks().next().map_or(head, |chunk| chunk.valid().as_bytes()) } else { head }
            });
            drawn.extend(&Column::from(cut.collect::<Strings>()).with_nulls(values.nulls().cloned()));
        }
        Ok(drawn.finish())
    }

    fn stored_sample(&self, blocks: &dyn Blocks, column: usize) -> Result<Column> {
        let len = self.sampled.len as usize;
        let Some(record) = self.stats.get(blocks, &self.stats_key(column, SAMPLE))? else {
            return Ok(Column::constant(self.columns[column].fill.clone(), len));
        };
        let segment = Segment::read(&record, len, self.physical(column));
        segment
            .and_then(|segment| segment.decode(Rows::Range(0, len), &mut Default::default()))
            .ok_or_else(|| self.malformed_stats(blocks))
    }
}

impl StoredTable {
    /// The given columns of about a thousand rows, the same each time. `None` if one of them is the row id.
    pub fn sample(&self, columns: &[usize]) -> Result<Option<Batch>> {
        let (table, blocks) = (&*self.table, &*self.file);
        if columns.contains(&table.id_column()) {
            return Ok(None);
        }
        let ids = if table.rows <= SMALL { Some(table.sample_ids(blocks)?) } else { None };
        let read = |&column: &usize| match &ids {
            Some(ids) => table.draw(blocks, ids, column),
            None => table.stored_sample(blocks, column),
        };
        let len = ids.as_ref().map_or(table.sampled.len as usize, Vec::len);
        Ok(Some(Batch::new(columns.iter().map(read).collect::<Result<_>>()?, len)))
    }
}
