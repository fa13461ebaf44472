//! From encoded columns to a stored row group: packing the segments into blocks, and the directory entry.

use tuff_buffer::{Block, Writer};
use tuff_expr::stats::Collector;
use tuff_types::{PAGE_SIZE, Physical, Result, Value};

use crate::encoding::{self, Memory, SLACK};
use crate::table::group::{Place, RowGroup};
use crate::tree::Tree;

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

    pub fn write(mut self, writer: &mut Writer, directory: &mut Tree) -> Result<()> {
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
