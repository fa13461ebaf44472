//! One page of a B+tree: a header, the places of the cells in key order, free space, and the cells.
//!
//! A cell is the length of its key, the length of its value, the key and the value. In a branch the value is a child's
//! page, and the key is at most every key under that child; the first key is not looked at.

use std::ops::Range;

use tuff_buffer::{Block, PAGE_CONTENT};

/// The header's fields, 16 bits each: the height above the leaves, the number of cells, where the lowest cell
/// starts, and the bytes that the cells and their places take.
const HEIGHT: usize = 0;
const COUNT: usize = 2;
const LOWEST: usize = 4;
const USED: usize = 6;
const HEADER: usize = 8;
const PLACE: usize = 2;
const LENGTHS: usize = 4;

pub const CAPACITY: usize = PAGE_CONTENT - HEADER;
/// At least four cells fit in a node, so a split or a merge can always leave both halves well filled.
pub const LARGEST_CELL: usize = CAPACITY / 4;
/// Marks the length of a value that is only the page and the length of a block with the real one.
const OUTSIDE: usize = 0x8000;

#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub key: &'a [u8],
    pub value: &'a [u8],
    pub outside: bool,
}

impl Cell<'_> {
    /// What it takes of a node's [`CAPACITY`].
    pub fn size(&self) -> usize {
        PLACE + LENGTHS + self.key.len() + self.value.len()
    }

    fn word(&self, number: usize) -> u64 {
        self.value.as_chunks().0.get(number).map_or(0, |word| u64::from_le_bytes(*word))
    }

    pub fn child(&self) -> u64 {
        self.word(0)
    }

    /// The block that holds the value, and the value's length.
    pub fn block(&self) -> Option<(Block, usize)> {
        let len = self.word(1) as u32 as usize;
        self.outside.then(|| (Block { page: self.word(0), pages: Block::pages_for(len) }, len))
    }
}

/// A malformed node reads as one with empty cells, and never out of bounds.
#[derive(Clone, Copy)]
pub struct Node<'a>(pub &'a [u8]);

impl<'a> Node<'a> {
    #[inline]
    fn field(self, at: usize) -> usize {
        self.0.get(at..at + 2).map_or(0, |bytes| u16::from_le_bytes([bytes[0], bytes[1]]).into())
    }

    pub fn height(self) -> usize {
        self.field(HEIGHT)
    }

    pub fn len(self) -> usize {
        self.field(COUNT)
    }

    pub fn used(self) -> usize {
        self.field(USED)
    }

    #[inline]
    pub fn key(self, index: usize) -> &'a [u8] {
        let at = self.field(HEADER + PLACE * index);
        self.0.get(at + LENGTHS..at + LENGTHS + self.field(at)).unwrap_or_default()
    }

    /// Where a cell's value is in the page.
    #[inline]
    pub fn value_range(self, index: usize) -> Range<usize> {
        let at = self.field(HEADER + PLACE * index);
        let start = (at + LENGTHS + self.field(at)).min(self.0.len());
        start..(start + (self.field(at + 2) & !OUTSIDE)).min(self.0.len())
    }

    #[inline]
    pub fn cell(self, index: usize) -> Cell<'a> {
        let outside = self.field(self.field(HEADER + PLACE * index) + 2) & OUTSIDE != 0;
        Cell { key: self.key(index), value: &self.0[self.value_range(index)], outside }
    }

    pub fn cells(self) -> impl Iterator<Item = Cell<'a>> {
        (0..self.len()).map(move |index| self.cell(index))
    }

    /// In a leaf, the first cell whose key is not below `key`. In a branch, the child that `key` belongs under.
    #[inline]
    pub fn search(self, key: &[u8]) -> usize {
        // Rows and their keys most often come in ascending order.
        let last = self.len().saturating_sub(1);
        if last > 0 && compare(self.key(last), key).is_lt() {
            return last + usize::from(self.height() == 0);
        }
        match self.height() {
            0 => crate::partition_point(self.len(), |index| compare(self.key(index), key).is_lt()),
            _ => crate::partition_point(last, |index| compare(self.key(index + 1), key).is_le()),
        }
    }
}

/// Keys are short and most differ early, so a call to `memcmp` would cost more than the comparison.
#[inline]
fn compare(a: &[u8], b: &[u8]) -> std::cmp::Ordering {
    match (a.first_chunk(), b.first_chunk()) {
        (Some(x), Some(y)) if x != y => u64::from_be_bytes(*x).cmp(&u64::from_be_bytes(*y)),
        (Some(_), Some(_)) => a.cmp(b),
        _ => a.iter().cmp(b),
    }
}

pub struct NodeMut<'a>(pub &'a mut [u8]);

impl NodeMut<'_> {
    fn read(&self) -> Node<'_> {
        Node(self.0)
    }

    fn set(&mut self, at: usize, value: usize) {
        self.0[at..at + 2].copy_from_slice(&(value as u16).to_le_bytes());
    }

    /// Makes it a node of just these cells, which must fit.
    pub fn fill<'c>(&mut self, height: usize, cells: impl IntoIterator<Item = Cell<'c>>) {
        [(HEIGHT, height), (COUNT, 0), (LOWEST, PAGE_CONTENT), (USED, 0)]
            .into_iter()
            .for_each(|(at, value)| self.set(at, value));
        for (index, cell) in cells.into_iter().enumerate() {
            assert!(self.insert(index, cell), "the cells fit");
        }
    }

    /// False if there is no room.
    pub fn insert(&mut self, index: usize, cell: Cell) -> bool {
        let (count, used) = (self.read().len(), self.read().used());
        if used + cell.size() > CAPACITY {
            return false;
        }
        if HEADER + PLACE * count + cell.size() > self.read().field(LOWEST) {
            // Removed cells have left the room in pieces.
            let copy = self.0.to_vec();
            self.fill(Node(&copy).height(), Node(&copy).cells());
        }
        let at = self.read().field(LOWEST) + PLACE - cell.size();
        self.set(at, cell.key.len());
        self.set(at + 2, cell.value.len() | if cell.outside { OUTSIDE } else { 0 });
        let (key, value) = self.0[at + LENGTHS..].split_at_mut(cell.key.len());
        key.copy_from_slice(cell.key);
        value[..cell.value.len()].copy_from_slice(cell.value);

        let place = HEADER + PLACE * index;
        self.0.copy_within(place..HEADER + PLACE * count, place + PLACE);
        self.set(place, at);
        self.set(COUNT, count + 1);
        self.set(LOWEST, at);
        self.set(USED, used + cell.size());
        true
    }

    pub fn remove(&mut self, index: usize) {
        let (count, used, size) = (self.read().len(), self.read().used(), self.read().cell(index).size());
        let place = HEADER + PLACE * index;
        self.0.copy_within(place + PLACE..HEADER + PLACE * count, place);
        self.set(COUNT, count - 1);
        self.set(USED, used - size);
    }

    pub fn set_child(&mut self, index: usize, page: u64) {
        let range = self.read().value_range(index);
        self.0[range].copy_from_slice(&page.to_le_bytes());
    }
}
