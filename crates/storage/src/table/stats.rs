//! A table's statistics: for each column, a collector that has seen every row group.
//!
//! They are in a B+tree by slot, as is the sample, so the optimizer reads only those of the columns it asks about. The
//! heap's rows are added when it asks.

use std::sync::Arc;

use ahash::AHashMap;
use parking_lot::Mutex;
use tuff_buffer::{Blocks, Writer};
use tuff_expr::stats::{Collector, ColumnStats, Sketch, common_values};
use tuff_types::{BatchSize, Column, Error, Physical, Result, Value};

use super::{StoredTable, Table, heap};
use crate::codec::{Put, Reader};

/// The last byte of a record's key.
const COLLECTOR: u8 = 0;
pub const SAMPLE: u8 = 1;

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
    pub(super) fn stats_key(&self, column: usize, record: u8) -> [u8; 5] {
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

    pub(super) fn malformed_stats(&self, blocks: &dyn Blocks) -> Error {
        blocks.damaged(&format!("The statistics of \"{}\" are malformed.", self.def.name))
    }
}

impl StoredTable {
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
