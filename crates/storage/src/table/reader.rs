//! Reads one column of one row group, from its segment or from what stands in for one.

use tuff_buffer::{Block, Blocks, Parked, Pin};
use tuff_types::{Column, Error, Physical, Result, Value};

use crate::encoding::{Dictionary, Rows, Segment};

pub enum ColumnReader {
    /// Row ids that count up from this one.
    Ids(u64),
    /// A column that was added after the group was written.
    Fill(Value),
    Stored {
        pages: Pages,
        block: Block,
        offset: usize,
        rows: usize,
        physical: Physical,
        dictionary: Dictionary,
    },
}

pub enum Pages {
    Pinned(Pin),
    Parked(Parked),
}

impl Pages {
    fn after(&self, offset: usize) -> Option<&[u8]> {
        let Pages::Pinned(pin) = self else { unreachable!("a reader is resumed before it is used") };
        pin.get(offset..)
    }
}

impl ColumnReader {
    /// See [`Dictionary`].
    pub fn sharing_at_most(mut self, bytes: usize) -> ColumnReader {
        if let ColumnReader::Stored { dictionary, .. } = &mut self {
            dictionary.most_bytes = bytes;
        }
        self
    }

    /// Lets the segment leave memory, should that run out before [`Self::resume`].
    pub fn park(&mut self) {
        if let ColumnReader::Stored { pages, .. } = self
            && let Pages::Pinned(pin) = pages
        {
            *pages = Pages::Parked(pin.parked());
        }
    }

    pub fn resume(&mut self, blocks: &dyn Blocks) -> Result<()> {
        if let ColumnReader::Stored { pages, block, .. } = self
            && let Pages::Parked(parked) = pages
        {
            *pages = Pages::Pinned(parked.resume().map_or_else(|| blocks.pin(*block), Ok)?);
        }
        Ok(())
    }

    pub fn segment(&self, blocks: &dyn Blocks) -> Result<Option<Segment<'_>>> {
        let ColumnReader::Stored { pages, block, offset, rows, physical, .. } = self else { return Ok(None) };
        let segment = pages.after(*offset).and_then(|bytes| Segment::read(bytes, *rows, *physical));
        segment.map(Some).ok_or_else(|| malformed(blocks, block.page))
    }

    pub fn decode(&mut self, blocks: &dyn Blocks, rows: Rows) -> Result<Column> {
        match self {
            ColumnReader::Ids(first) => {
                Ok((0..rows.len()).map(|at| (*first + rows.get(at) as u64) as i64).collect::<Vec<_>>().into())
            }
            ColumnReader::Fill(value) => Ok(Column::constant(value.clone(), rows.len())),
            ColumnReader::Stored { .. } => {
                self.with_segment(blocks, |segment, dictionary| segment.decode(rows, dictionary))
            }
        }
    }

    /// See [`Segment::domain`].
    pub fn domain(&mut self, blocks: &dyn Blocks) -> Result<Column> {
        self.with_segment(blocks, |segment, dictionary| segment.domain(dictionary))
    }

    fn with_segment(
        &mut self,
        blocks: &dyn Blocks,
        work: impl FnOnce(Segment, &mut Dictionary) -> Option<Column>,
    ) -> Result<Column> {
        let ColumnReader::Stored { pages, block, offset, rows, physical, dictionary } = self else {
            unreachable!("the column has a segment")
        };
        let segment = pages.after(*offset).and_then(|bytes| Segment::read(bytes, *rows, *physical));
        segment.and_then(|segment| work(segment, dictionary)).ok_or_else(|| malformed(blocks, block.page))
    }
}

fn malformed(blocks: &dyn Blocks, page: u64) -> Error {
    blocks.damaged(&format!("A column segment at page {page} is malformed."))
}
