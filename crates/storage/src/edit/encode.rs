//! From columns to a stored row group: encoding, packing segments into blocks, and the directory entry.

use tuff_buffer::{Block, Writer};
use tuff_expr::stats::Collector;
use tuff_types::{Column, DataType, PAGE_SIZE, Physical, Result, Value};

use super::Editor;
use crate::encoding::{self, Memory, Rows, SLACK};
use crate::table::deletes;
use crate::table::group::{Place, RowGroup};

/// A segment smaller than the first size shares a block of up to the second with others, so that the columns of a
/// wide or a short table do not take a page each.
const SHARED: (usize, usize) = (3 << 10, 16 << 10);

/// An encoded row group that is yet to be written.
pub struct NewGroup {
    first: u64,
    last: u64,
    rows: usize,
    /// By slot, after that of the row ids. Until the blocks have their places, `block.page` is an index into `blocks`.
    places: Vec<Place>,
    blocks: Vec<Vec<u8>>,
    /// The block that small segments are going into.
    shared: Option<usize>,
}

impl NewGroup {
    /// `ids` ascend.
    pub fn new(ids: &[i64], slots: usize) -> NewGroup {
        let (first, last, rows) = (ids[0] as u64, ids[ids.len() - 1] as u64, ids.len());
        let mut group =
            NewGroup { first, last, rows, places: vec![Place::absent(); 1 + slots], blocks: Vec::new(), shared: None };
        if last - first >= rows as u64 {
            let encoded = encoding::encode(&ids.to_vec().into(), Physical::I64, &mut Memory::default());
            group.places[0] = group.pack(encoded.bytes, Place::absent());
        }
        group
    }

    /// Adds a column's segment, and shows its values to the collector. `before` is as for [`Collector::add`].
    pub fn add(&mut self, slot: usize, encoded: encoding::Encoded, collector: &mut Collector, before: &Value) {
        let (min, max) = collector.add(&encoded.column, before);
        let place = Place::new(&min, &max, encoded.column.nulls().is_some(), collector.data_type);
        self.places[1 + slot] = self.pack(encoded.bytes, place);
    }

    fn pack(&mut self, segment: Vec<u8>, place: Place) -> Place {
        let is_small = segment.len() < SHARED.0;
        let fits = |&block: &usize| is_small && self.blocks[block].len() + segment.len() + SLACK < SHARED.1 - 4;
        let (block, offset) = match self.shared.filter(fits) {
            Some(block) => {
                self.blocks[block].extend_from_slice(&segment);
                (block, self.blocks[block].len() - segment.len())
            }
            None => {
                self.shared = if is_small { Some(self.blocks.len()) } else { self.shared };
                self.blocks.push(segment);
                (self.blocks.len() - 1, 0)
            }
        };
        Place { block: Block::page(block as u64), offset: offset as u16, ..place }
    }

    pub fn write(mut self, writer: &mut Writer, directory: &mut crate::tree::Tree) -> Result<()> {
        let mut written = Vec::new();
        for mut bytes in self.blocks {
            let block = writer.allocate(Block::pages_for(bytes.len() + SLACK));
            bytes.reserve_exact(block.bytes() - bytes.len());
            bytes.resize(block.pages as usize * PAGE_SIZE, 0);
            writer.file().write(block, &mut bytes)?;
            written.push(block);
        }
        for place in self.places.iter_mut().filter(|place| place.block.pages > 0) {
            place.block = written[place.block.page as usize];
        }
        directory.insert(writer, &self.last.to_be_bytes(), &RowGroup::entry(self.first, self.rows, &self.places))
    }
}

impl Editor<'_> {
    /// Replaces a row group that has lost half its rows by one of the rest, which keep their ids. Each row is then
    /// copied about once on average, and steady updates leave the table at most twice its size.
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
                let data_type: DataType = self.table.data_type(column);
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
    fn room_to_compact(&self, group: &RowGroup, live: &[u32]) -> Result<Option<tuff_buffer::Grant>> {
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
