//! A table's statistics: for each column, a collector that has seen every row group, and a sample.
//!
//! They are in a B+tree by slot, so the optimizer reads only those of the columns it asks about. The heap's rows are
//! added when it asks. The sample is drawn again whenever a quarter of the rows are new or half are gone; a small table
//! stores none, and is sampled on the spot.

use std::sync::Arc;

use ahash::AHashMap;
use parking_lot::Mutex;
use tuff_buffer::{Blocks, Writer};
use tuff_expr::stats::{Collector, ColumnStats, SAMPLE_ROWS, Sketch, common_values, stable_hash};
use tuff_types::{Batch, BatchSize, Column, ColumnBuilder, DataType, Physical, Progress, Result, Strings, Value};

use super::group::Groups;
use super::{StoredTable, Table, deletes, heap};
use crate::codec::{Put, Reader};
use crate::encoding::{self, Memory, Rows, SLACK, Segment};
use crate::tree::Cursor;

/// A table of up to this many rows stores no sample.
const SMALL: u64 = 8192;
/// A sample's rows come from about this many row groups at most, so that drawing it reads little of a large table.
const MOST_GROUPS: u64 = 256;
/// Longer strings are cut in a sample.
const LONGEST_SAMPLED: usize = 256;

const COLLECTOR: u8 = 0;
const SAMPLE: u8 = 1;

/// The stored sample's rows, and the table's rows and next id when it was drawn.
#[derive(Clone, Default)]
pub struct Sampled {
    pub len: u64,
    pub of_rows: u64,
    pub next_row: u64,
}

/// Statistics already worked out. A copy of a table is made to be changed, so it starts with none.
#[derive(Default)]
pub struct Known(Mutex<AHashMap<usize, Arc<ColumnStats>>>);

impl Clone for Known {
    fn clone(&self) -> Known {
        Known::default()
    }
}

impl Known {
    pub fn clear(&mut self) {
        self.0.get_mut().clear();
    }
}

/// Adds to a collector the rows that follow all it has seen.
pub fn add_next(collector: &mut Collector, column: &Column) {
    let last = last_value(collector);
    collector.add(column, &last);
}

/// The last value that a collector has seen, if its rows are in order.
pub fn last_value(collector: &mut Collector) -> Value {
    // What was cut off a long string is unknown, and so is the order of what follows it.
    collector.sorted &= collector.max.as_bytes().is_none_or(|max| max.len() < Collector::LONGEST_BOUND);
    collector.max.clone()
}

impl Table {
    fn stats_key(&self, column: usize, record: u8) -> [u8; 5] {
        let [a, b, c, d] = (self.columns[column].slot as u32).to_be_bytes();
        [a, b, c, d, record]
    }

    pub fn collector(&self, blocks: &dyn Blocks, column: usize) -> Result<Collector> {
        let mut collector = Collector::new(self.data_type(column));
        let Some(record) = self.stats.get(blocks, &self.stats_key(column, COLLECTOR))? else {
            // Any row groups are older than the column.
            let rows = self.rows - self.heap_rows;
            add_next(&mut collector, &Column::constant(self.columns[column].fill.clone(), usize::from(rows > 0)));
            [&mut collector.rows, &mut collector.nulls, &mut collector.bytes]
                .into_iter()
                .for_each(|count| *count *= rows);
            return Ok(collector);
        };
        let read = |reader: &mut Reader| {
            Some(Collector {
                rows: reader.number()?,
                nulls: reader.number()?,
                bytes: reader.number()?,
                min: reader.value()?,
                max: reader.value()?,
                sorted: reader.flag()?,
                sketch: Sketch(Box::new(reader.take(Sketch::REGISTERS)?.try_into().ok()?)),
                ..collector
            })
        };
        read(&mut Reader(&record)).ok_or_else(|| self.malformed_stats(blocks))
    }

    pub fn save_collector(&mut self, writer: &mut Writer, column: usize, collector: &Collector) -> Result<()> {
        let mut out = Vec::new();
        [collector.rows, collector.nulls, collector.bytes].into_iter().for_each(|count| out.put(count));
        out.put_value(&collector.min);
        out.put_value(&collector.max);
        out.put(collector.sorted);
        out.extend_from_slice(&*collector.sketch.0);
        let key = self.stats_key(column, COLLECTOR);
        self.stats.insert(writer, &key, &out)
    }

    pub fn forget_stats(&mut self, writer: &mut Writer, column: usize) -> Result<()> {
        let keys = [COLLECTOR, SAMPLE].map(|record| self.stats_key(column, record));
        keys.iter().try_for_each(|key| self.stats.remove(writer, key).map(drop))
    }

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
        let per_group = if self.rows / super::group::MOST_ROWS as u64 > MOST_GROUPS { count / MOST_GROUPS } else { 1 };
        let place = |number: u64| {
            let (start, end) = ((number / per_group * per_group) * self.rows / count, (number + 1) * self.rows / count);
            let stretch = if per_group > 1 { super::group::MOST_ROWS as u64 / per_group } else { end - start };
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
            .and_then(|segment| segment.decode(Rows::Range(0, len), &mut None))
            .ok_or_else(|| self.malformed_stats(blocks))
    }

    fn malformed_stats(&self, blocks: &dyn Blocks) -> tuff_types::Error {
        blocks.damaged(&format!("The statistics of \"{}\" are malformed.", self.def.name))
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

    pub fn column_stats(&self, column: usize) -> Result<Arc<ColumnStats>> {
        let table = &*self.table;
        if let Some(stats) = table.known.0.lock().get(&column) {
            return Ok(stats.clone());
        }
        let stats = Arc::new(match self.sample(&[column])? {
            Some(sample) => self.gather_stats(column, &sample.column(0))?,
            None => ColumnStats {
                never_null: true,
                min: Some(Value::Int(0)),
                max: Some(Value::Int(table.next_row.into())),
                distinct: table.rows as f64,
                width: Physical::I64.width() as f64,
                sorted: true,
                ..ColumnStats::default()
            },
        });
        table.known.0.lock().insert(column, stats.clone());
        Ok(stats)
    }

    fn gather_stats(&self, column: usize, sample: &Column) -> Result<ColumnStats> {
        const SIZE: BatchSize = BatchSize { bytes: 256 << 10, ..BatchSize::LARGEST };
        let (mut collector, mut next) = (self.table.collector(&*self.file, column)?, 0);
        while let Some(batch) = heap::read(&*self.file, &self.table, &[column], &mut next, SIZE)? {
            add_next(&mut collector, &batch.column(0));
        }
        // The collector has also seen the rows that were deleted since.
        let mut stats = collector.finish(Vec::new());
        stats.distinct = stats.distinct.min(self.rows() as f64);
        stats.common = common_values(sample, stats.distinct);
        Ok(stats)
    }
}
