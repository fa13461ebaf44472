//! Row groups and their directory.
//!
//! The directory is a B+tree from each group's last row id to its entry: the first id, the number of rows, and where
//! each segment is, with bounds on its values. The first segment holds the row ids, and exists only if they have gaps.

use std::ops::RangeInclusive;

use tuff_buffer::{Block, Blocks};
use tuff_types::{DataType, Error, Interval, Result, Value, float_key};

use super::Table;
use super::reader::{ColumnReader, Pages};
use crate::tree::{Cursor, Stored, Tree};

/// A little under 2^15, so that a segment of any bit width ends just short of a page's end and not just past it.
pub const MOST_ROWS: usize = 32_000;
/// The most that a scan of all columns holds of one group, unless it is a single row. Two threads can then read any
/// table at the least memory limit.
pub const MOST_BYTES: usize = 1 << 20;

const HEAD: usize = 12;
const PLACE: usize = 48;

/// Where a segment is, and what it may hold.
#[derive(Clone, Debug)]
pub struct Place {
    /// No pages if there is no such segment.
    pub block: Block,
    pub offset: u16,
    pub has_nulls: bool,
    /// The [`zone_key`] of every value but NULL lies in this; empty if all are NULL.
    pub zone: RangeInclusive<i128>,
}

/// An integer that orders values as SQL does, except that strings with the same first 16 bytes are equal.
pub fn zone_key(value: &Value, data_type: DataType) -> Option<i128> {
    Some(match value {
        Value::Null => return None,
        Value::Bool(flag) => (*flag).into(),
        Value::Int(packed) if data_type == DataType::Interval => Interval::unpack(*packed).span(),
        Value::Int(int) => *int,
        Value::Float(float) => float_key(*float).into(),
        Value::Bytes(bytes) => {
            i128::from_be_bytes(std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0))) ^ i128::MIN
        }
    })
}

impl Place {
    /// Of a segment that is yet to be given its block.
    pub fn new(min: &Value, max: &Value, has_nulls: bool, data_type: DataType) -> Place {
        let zone = zone_key(min, data_type).unwrap_or(i128::MAX)..=zone_key(max, data_type).unwrap_or(i128::MIN);
        Place { block: Block::default(), offset: 0, has_nulls, zone }
    }

    pub fn absent() -> Place {
        Place::new(&Value::Null, &Value::Null, true, DataType::Null)
    }

    fn write(&self, out: &mut Vec<u8>) {
        out.extend(self.block.page.to_le_bytes());
        out.extend(self.block.pages.to_le_bytes());
        out.extend(self.offset.to_le_bytes());
        out.extend([self.has_nulls.into(), 0]);
        out.extend(self.zone.start().to_le_bytes());
        out.extend(self.zone.end().to_le_bytes());
    }

    fn read(bytes: &[u8; PLACE]) -> Place {
        Place {
            block: Block { page: u64::from_le_bytes(at(bytes, 0)), pages: u32::from_le_bytes(at(bytes, 8)) },
            offset: u16::from_le_bytes(at(bytes, 12)),
            has_nulls: bytes[14] != 0,
            zone: i128::from_le_bytes(at(bytes, 16))..=i128::from_le_bytes(at(bytes, 32)),
        }
    }
}

fn at<const N: usize>(bytes: &[u8], offset: usize) -> [u8; N] {
    bytes[offset..offset + N].try_into().expect("N bytes")
}

#[derive(Clone)]
pub struct RowGroup {
    /// Its rows' ids lie in `first..=last`.
    pub first: u64,
    pub last: u64,
    pub rows: usize,
    entry: Stored,
}

impl RowGroup {
    /// The directory entry of a group. `places` are of the row ids, then of each slot.
    pub fn entry(first: u64, rows: usize, places: &[Place]) -> Vec<u8> {
        let mut out = Vec::with_capacity(HEAD + PLACE * places.len());
        out.extend(first.to_le_bytes());
        out.extend((rows as u32).to_le_bytes());
        places.iter().for_each(|place| place.write(&mut out));
        out
    }

    fn read(key: &[u8], entry: Stored) -> Option<RowGroup> {
        let (head, last) = (entry.get(..HEAD + PLACE)?, u64::from_be_bytes(key.try_into().ok()?));
        let (first, rows) = (u64::from_le_bytes(at(head, 0)), u32::from_le_bytes(at(head, 8)) as usize);
        (first <= last && (1..=MOST_ROWS).contains(&rows)).then_some(RowGroup { first, last, rows, entry })
    }

    /// The group that has the row with this id.
    pub fn find(blocks: &dyn Blocks, table: &Table, id: u64) -> Result<RowGroup> {
        let group = Groups::from(blocks, table.groups, id)?.current(blocks)?;
        group.filter(|group| group.first <= id).ok_or_else(|| missing_row(blocks, table, id))
    }

    fn places(&self) -> &[[u8; PLACE]] {
        self.entry[HEAD..].as_chunks().0
    }

    pub fn blocks(&self) -> Vec<Block> {
        let mut blocks: Vec<Block> = self.places().iter().map(|place| Place::read(place).block).collect();
        blocks.retain(|block| block.pages > 0);
        blocks.sort_by_key(|block| block.page);
        blocks.dedup();
        blocks
    }

    /// A column that was added later has no segment, and bounds from the value that fills it.
    pub fn place(&self, table: &Table, column: usize) -> Place {
        let Some(storage) = table.columns.get(column) else {
            let zone = self.first.into()..=self.last.into();
            return Place { zone, has_nulls: false, ..Place::read(&self.places()[0]) };
        };
        let filled = || Place::new(&storage.fill, &storage.fill, storage.fill.is_null(), table.data_type(column));
        self.places().get(1 + storage.slot).map_or_else(filled, Place::read)
    }

    pub fn open(&self, blocks: &dyn Blocks, table: &Table, column: usize) -> Result<ColumnReader> {
        let Place { block, offset, .. } = self.place(table, column);
        Ok(match table.columns.get(column) {
            _ if block.pages > 0 => ColumnReader::Stored {
                pages: Pages::Pinned(blocks.pin(block)?),
                block,
                offset: offset.into(),
                rows: self.rows,
                physical: table.physical(column),
                dictionary: Default::default(),
            },
            Some(storage) => ColumnReader::Fill(storage.fill.clone()),
            None => ColumnReader::Ids(self.first),
        })
    }

    /// The rows that have these ids.
    pub fn positions(&self, blocks: &dyn Blocks, table: &Table, ids: &[u64]) -> Result<Vec<u32>> {
        let reader = self.open(blocks, table, table.id_column())?;
        let stored = reader.segment(blocks)?.and_then(|segment| segment.ints().copied());
        let position = |id: u64| match stored {
            None => id.checked_sub(self.first).map(|row| row as usize).filter(|&row| row < self.rows),
            Some(stored) => Some(crate::partition_point(self.rows - 1, |row| (stored.get(row) as u64) < id))
                .filter(|&row| stored.get(row) as u64 == id),
        };
        ids.iter().map(|&id| position(id).map(|row| row as u32).ok_or_else(|| missing_row(blocks, table, id))).collect()
    }
}

pub fn missing_row(blocks: &dyn Blocks, table: &Table, id: u64) -> Error {
    blocks.damaged(&format!("Table \"{}\" lacks row {id}.", table.def.name))
}

/// Goes through the directory in table order.
pub struct Groups(Cursor);

impl Groups {
    /// Starts at the first group with a row whose id is at least `id`.
    pub fn from(blocks: &dyn Blocks, directory: Tree, id: u64) -> Result<Groups> {
        Cursor::seek(blocks, directory, &id.to_be_bytes()).map(Groups)
    }

    fn current(&self, blocks: &dyn Blocks) -> Result<Option<RowGroup>> {
        let Some(key) = self.0.key() else { return Ok(None) };
        let group = RowGroup::read(key, self.0.value(blocks)?);
        group.map(Some).ok_or_else(|| blocks.damaged("An entry in a directory of row groups is malformed."))
    }

    pub fn next(&mut self, blocks: &dyn Blocks) -> Result<Option<RowGroup>> {
        let group = self.current(blocks)?;
        self.0.next(blocks).map(|()| group)
    }
}
