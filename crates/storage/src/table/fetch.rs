//! Reads rows by their ids, as an index gives them.

use tuff_buffer::Blocks;
use tuff_types::{Batch, BatchSize, Column, Result};

use super::group::{RowGroup, missing_row};
use super::{StoredTable, Table, heap};
use crate::encoding::Rows;

impl Table {
    /// The most rows to fetch at once, if each had the longest strings that the columns have.
    pub fn rows_per_fetch(&self, columns: &[usize], size: BatchSize) -> usize {
        let widest =
            |&column: &usize| self.physical(column).width() + self.columns.get(column).map_or(0, |c| c.longest);
        size.rows_of_width(columns.iter().map(widest).sum())
    }

    /// The rows come in the order of `ids`, but are read in table order, so that each segment is pinned once.
    pub fn fetch(&self, blocks: &dyn Blocks, ids: &[u64], columns: &[usize]) -> Result<Batch> {
        if ids.is_sorted() {
            return self.fetch_sorted(blocks, ids, columns);
        }
        let mut order: Vec<(u64, usize)> = ids.iter().copied().zip(0..).collect();
        order.sort_unstable();
        let mut places = vec![0; ids.len()];
        order.iter().zip(0..).for_each(|(&(_, asked), place)| places[asked] = place);
        let sorted: Vec<u64> = order.into_iter().map(|(id, _)| id).collect();
        Ok(self.fetch_sorted(blocks, &sorted, columns)?.select(places).dense())
    }

    fn fetch_sorted(&self, blocks: &dyn Blocks, ids: &[u64], columns: &[usize]) -> Result<Batch> {
        let (mut grouped, in_heap) = ids.split_at(ids.partition_point(|&id| id < self.heap_start));
        let mut parts: Vec<Vec<Column>> = Vec::new();
        while let Some(&first) = grouped.first() {
            let group = RowGroup::find(blocks, self, first)?;
            let ids = grouped.split_off(..grouped.partition_point(|&id| id <= group.last)).expect("some of the ids");
            let positions = group.positions(blocks, self, ids)?;
            let rows = if let [row] = positions[..] { Rows::Range(row as usize, 1) } else { Rows::List(&positions) };
            let decode = |&column: &usize| group.open(blocks, self, column)?.decode(blocks, rows);
            parts.push(columns.iter().map(decode).collect::<Result<_>>()?);
        }
        if !in_heap.is_empty() {
            let mut decoder = heap::Decoder::new(self, columns);
            for &id in in_heap {
                let row = self.heap.get(blocks, &id.to_be_bytes())?.ok_or_else(|| missing_row(blocks, self, id))?;
                decoder.push(blocks, id, &row)?;
            }
            parts.push(decoder.finish().into_columns());
        }
        let joined =
            |(at, &column)| Column::concat(self.physical(column), parts.iter().map(|part: &Vec<Column>| &part[at]));
        let columns = if parts.len() == 1 { parts.remove(0) } else { columns.iter().enumerate().map(joined).collect() };
        Ok(Batch::new(columns, ids.len()))
    }
}

impl StoredTable {
    /// The rows with these ids, in this order.
    pub fn fetch(&self, ids: &[u64], columns: &[usize]) -> Result<Batch> {
        self.table.fetch(&*self.file, ids, columns)
    }
}
