//! Replaces a row group that has lost half its rows by one of the rest, which keep their ids.
//!
//! Each row is then copied about once on average, and steady updates leave the table at most twice its size.

use tuff_buffer::Grant;
use tuff_expr::stats::Collector;
use tuff_types::{Column, Physical, Result, Value};

use super::Editor;
use super::encode::NewGroup;
use crate::encoding::{self, Memory, Rows};
use crate::table::deletes;
use crate::table::group::RowGroup;

impl Editor<'_> {
    pub(super) fn compact(&mut self, group: &RowGroup) -> Result<()> {
        let live = deletes::live_rows(self.writer, self.table.deletes, group)?;
        if 2 * live.count() > group.rows {
            return Ok(());
        }
        let live = live.to_list();
        let mut rest = None;
        if !live.is_empty() {
            let Some(_grant) = self.room_to_compact(group, &live)? else { return Ok(()) };
            let decode = |column| group.open(self.writer, self.table, column)?.decode(self.writer, Rows::List(&live));
            let new = rest.insert(NewGroup::new(&decode(self.table.id_column())?.values::<i64>(), self.table.slots));
            for (column, storage) in self.table.columns.iter().enumerate() {
                let data_type = self.table.data_type(column);
                let encoded = encoding::encode(&decode(column)?, data_type.physical(), &mut Memory::default());
                new.add(storage.slot, encoded, &mut Collector::new(data_type), &Value::Null);
            }
        }
        group.blocks().into_iter().for_each(|block| self.writer.free(block));
        self.table.groups.remove(self.writer, &group.last.to_be_bytes())?;
        deletes::forget(self.writer, &mut self.table.deletes, group)?;
        rest.map_or(Ok(()), |rest| rest.write(self.writer, &mut self.table.groups))
    }

    /// Compacting holds one column decoded and the new group encoded. It can wait if that is too much for now.
    fn room_to_compact(&self, group: &RowGroup, live: &[u32]) -> Result<Option<Grant>> {
        let mut widest = 0;
        for column in (0..self.table.columns.len()).filter(|&column| self.table.physical(column) == Physical::Strings) {
            let reader = group.open(self.writer, self.table, column)?;
            let bytes = match reader.segment(self.writer)? {
                Some(segment) => live.iter().map(|&row| segment.length_bound(row as usize)).sum(),
                None => Column::constant(self.table.columns[column].fill.clone(), live.len()).bytes(),
            };
            widest = widest.max(bytes);
        }
        let bytes = 2 * widest + 32 * live.len() + group.blocks().iter().map(|block| block.bytes() / 2).sum::<usize>();
        let budget = self.resources.workspace.memory();
        budget.has_room(bytes).then(|| budget.grant(bytes, "a row group")).transpose()
    }
}
