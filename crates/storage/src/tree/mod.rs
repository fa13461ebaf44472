//! A copy-on-write B+tree of byte strings. It holds the catalog, each table's directory, deletions, heap and
//! statistics, and the indexes.
//!
//! Entries are in the leaves only. A node that overflows is split, and one that falls below half full borrows from a
//! sibling or is merged with it; only the last node of a level may be emptier, so that keys that arrive in order fill
//! their pages. Leaves are not linked, since a change to one would then have to copy them all: a [`Cursor`] keeps its
//! path from the root instead. A long value lives in a block of its own.

mod build;
mod cursor;
mod node;
#[cfg(test)]
mod tests;

use std::ops::{Deref, Range};

use tuff_buffer::{Block, Blocks, Pin, Writer};
use tuff_types::Result;

pub use build::TreeBuilder;
pub use cursor::Cursor;
pub use node::CAPACITY;
use node::{Cell, LARGEST_CELL, Node, NodeMut};

/// With its place, its lengths and a reference to a value, a key of this size makes a cell that is not too large.
const LONGEST_KEY: usize = LARGEST_CELL - 32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tree {
    /// 0 if the tree is empty.
    pub root: u64,
}

/// A value, in the pinned page or block that holds it.
#[derive(Clone)]
pub struct Stored {
    pin: Pin,
    range: Range<usize>,
}

impl Deref for Stored {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.pin[self.range.clone()]
    }
}

impl Stored {
    fn read(blocks: &dyn Blocks, leaf: &Pin, index: usize) -> Result<Stored> {
        Ok(match Node(leaf).cell(index).block() {
            Some((block, len)) => Stored { pin: blocks.pin(block)?, range: 0..len },
            None => Stored { pin: leaf.clone(), range: Node(leaf).value_range(index) },
        })
    }
}

/// A node's child. Heights must fall by one, so that no walk can go round in a circle.
fn child(blocks: &dyn Blocks, node: Node, index: usize) -> Result<(u64, Pin)> {
    let page = node.cell(index).child();
    let pin = blocks.pin(Block::page(page))?;
    match Node(&pin).height() + 1 == node.height() {
        true => Ok((page, pin)),
        false => Err(blocks.damaged(&format!("Page {page} is at the wrong level of its tree."))),
    }
}

/// The key and the page of a node that was split off to the right.
type Split = (Vec<u8>, u64);

fn branch_cell<'a>(key: &'a [u8], page: &'a [u8; 8]) -> Cell<'a> {
    Cell { key, value: page, outside: false }
}

/// The way from the root to the place of a key.
struct Path {
    /// Each node's page, and the index of the cell that the way goes through.
    steps: Vec<(u64, usize)>,
    /// Whether the key is there; if so, with the block of its value, if it has one.
    found: Option<Option<Block>>,
    /// Whether the key is beyond all others.
    at_end: bool,
}

impl Tree {
    pub fn get(self, blocks: &dyn Blocks, key: &[u8]) -> Result<Option<Stored>> {
        let cursor = Cursor::seek(blocks, self, key)?;
        if cursor.key() == Some(key) { cursor.value(blocks).map(Some) } else { Ok(None) }
    }

    /// False if no key starts with `prefix`. It looks at one leaf only, so it may be true although none does.
    pub fn may_have(self, blocks: &dyn Blocks, prefix: &[u8]) -> Result<bool> {
        if self.root == 0 {
            return Ok(false);
        }
        let (mut pin, mut at_end) = (blocks.pin(Block::page(self.root))?, true);
        loop {
            let (node, index) = (Node(&pin), Node(&pin).search(prefix));
            if node.height() == 0 {
                return Ok(if index < node.len() { node.key(index).starts_with(prefix) } else { !at_end });
            }
            at_end &= index + 1 == node.len();
            pin = child(blocks, node, index)?.1;
        }
    }

    /// The bytes that the entries take if they are all in one leaf.
    pub fn single_leaf(self, blocks: &dyn Blocks) -> Result<Option<usize>> {
        if self.root == 0 {
            return Ok(Some(0));
        }
        let root = blocks.pin(Block::page(self.root))?;
        Ok((Node(&root).height() == 0).then(|| Node(&root).used()))
    }

    fn path(self, blocks: &dyn Blocks, key: &[u8]) -> Result<Path> {
        let (mut page, mut pin) = (self.root, blocks.pin(Block::page(self.root))?);
        let (mut steps, mut at_end) = (Vec::with_capacity(Node(&pin).height() + 1), true);
        loop {
            let node = Node(&pin);
            let index = node.search(key);
            steps.push((page, index));
            at_end &= index + usize::from(node.height() > 0) == node.len();
            if node.height() == 0 {
                let found = index < node.len() && node.key(index) == key;
                let found = found.then(|| node.cell(index).block().map(|(block, _)| block));
                return Ok(Path { steps, found, at_end });
            }
            (page, pin) = child(blocks, node, index)?;
        }
    }

    /// Adds an entry, or replaces the one with this key.
    pub fn insert(&mut self, writer: &mut Writer, key: &[u8], value: &[u8]) -> Result<()> {
        assert!(key.len() <= LONGEST_KEY);
        let (mut cell, reference);
        cell = Cell { key, value, outside: false };
        if cell.size() > LARGEST_CELL {
            reference = [writer.write(value)?.page.to_le_bytes(), (value.len() as u64).to_le_bytes()];
            cell = Cell { key, value: reference.as_flattened(), outside: true };
        }
        if self.root == 0 {
            self.root = new_node(writer, 0, &[cell])?;
            return Ok(());
        }
        let path = self.path(writer, key)?;
        self.change(writer, path, Some(cell))
    }

    /// Returns whether there was an entry with this key.
    pub fn remove(&mut self, writer: &mut Writer, key: &[u8]) -> Result<bool> {
        match (self.root != 0).then(|| self.path(writer, key)).transpose()? {
            Some(path) if path.found.is_some() => self.change(writer, path, None).map(|()| true),
            _ => Ok(false),
        }
    }

    /// Takes out the cell that `path` found, puts in `cell`, and mends the nodes above for as long as they need it.
    fn change(&mut self, writer: &mut Writer, path: Path, cell: Option<Cell>) -> Result<()> {
        let Path { mut steps, found, at_end } = path;
        let (mut old, index) = steps.pop().expect("a leaf");
        let mut page = old;
        if let Some(block) = found {
            block.into_iter().for_each(|block| writer.free(block));
            NodeMut(writer.page_mut(&mut page)?).remove(index);
        }
        let mut split = cell.map_or(Ok(None), |cell| put(writer, &mut page, index, cell, at_end))?;
        let mut shrunk = found.is_some();

        while let Some((parent, index)) = steps.pop() {
            shrunk = shrunk && split.is_none() && Node(&writer.pin(Block::page(page))?).used() < CAPACITY / 2;
            if page == old && split.is_none() && !shrunk {
                return Ok(());
            }
            let child = page;
            (old, page) = (parent, parent);
            NodeMut(writer.page_mut(&mut page)?).set_child(index, child);
            split = match split {
                Some((key, right)) => {
                    put(writer, &mut page, index + 1, branch_cell(&key, &right.to_le_bytes()), at_end)?
                }
                None if shrunk => rebalance(writer, &mut page, index)?,
                None => None,
            };
        }

        let root = writer.pin(Block::page(page))?;
        let node = Node(&root);
        self.root = match split {
            Some((key, right)) => {
                let pages = [page, right].map(u64::to_le_bytes);
                new_node(writer, node.height() + 1, &[branch_cell(&[], &pages[0]), branch_cell(&key, &pages[1])])?
            }
            None if node.len() <= usize::from(node.height() > 0) => {
                writer.free(Block::page(page));
                node.cells().next().map_or(0, |only| only.child())
            }
            None => page,
        };
        Ok(())
    }

    /// Frees every block, and leaves the tree empty.
    pub fn clear(&mut self, writer: &mut Writer) -> Result<()> {
        let mut pending = Vec::from_iter(Some(std::mem::take(&mut self.root)).filter(|&root| root != 0));
        while let Some(page) = pending.pop() {
            let pin = writer.pin(Block::page(page))?;
            for cell in Node(&pin).cells() {
                match cell.block() {
                    Some((block, _)) => writer.free(block),
                    None if Node(&pin).height() > 0 => pending.push(cell.child()),
                    None => {}
                }
            }
            writer.free(Block::page(page));
        }
        Ok(())
    }

    /// Shows `each` every block, and verifies that the keys are in order and the nodes well filled.
    pub fn check(self, blocks: &dyn Blocks, each: &mut dyn FnMut(Block) -> Result<()>) -> Result<()> {
        match self.root {
            0 => Ok(()),
            root => check_node(blocks, root, &[], None, each),
        }
    }
}

fn check_node(
    blocks: &dyn Blocks,
    page: u64,
    least: &[u8],
    limit: Option<&[u8]>,
    each: &mut dyn FnMut(Block) -> Result<()>,
) -> Result<()> {
    each(Block::page(page))?;
    let pin = blocks.pin(Block::page(page))?;
    let node = Node(&pin);
    let keys = || (usize::from(node.height() > 0)..node.len()).map(|index| node.key(index));
    let sound = keys().is_sorted_by(|a, b| a < b)
        && keys().all(|key| key >= least && limit.is_none_or(|limit| key < limit))
        && node.used() == node.cells().map(|cell| cell.size()).sum::<usize>()
        && node.used() >= if limit.is_some() { CAPACITY / 2 - LARGEST_CELL } else { 1 };
    if !sound {
        return Err(blocks.damaged(&format!("The tree node in page {page} is out of order or too empty.")));
    }
    for (index, cell) in node.cells().enumerate() {
        if node.height() > 0 {
            let limit = if index + 1 < node.len() { Some(node.key(index + 1)) } else { limit };
            check_node(blocks, child(blocks, node, index)?.0, if index == 0 { least } else { cell.key }, limit, each)?;
        } else if let Some((block, _)) = cell.block() {
            each(block)?;
        }
    }
    Ok(())
}

fn new_node(writer: &mut Writer, height: usize, cells: &[Cell]) -> Result<u64> {
    let (page, bytes) = writer.new_page()?;
    NodeMut(bytes).fill(height, cells.iter().copied());
    Ok(page)
}

/// Inserts a cell into a node, splitting it if it is full.
fn put(writer: &mut Writer, page: &mut u64, index: usize, cell: Cell, at_end: bool) -> Result<Option<Split>> {
    let bytes = writer.page_mut(page)?;
    if NodeMut(bytes).insert(index, cell) {
        return Ok(None);
    }
    let copy = bytes.to_vec();
    let (height, mut cells) = (Node(&copy).height(), Node(&copy).cells().collect::<Vec<_>>());
    cells.insert(index, cell);
    // A new last branch takes two children, so that each has a sibling to merge with.
    let (left, right) = cells.split_at(if at_end { cells.len() - 1 - height.min(1) } else { middle(&cells) });
    NodeMut(bytes).fill(height, left.iter().copied());
    Ok(Some((right[0].key.to_vec(), new_node(writer, height, right)?)))
}

/// The split that makes the larger half the smallest.
fn middle(cells: &[Cell]) -> usize {
    let (total, mut left) = (cells.iter().map(Cell::size).sum::<usize>(), 0);
    let mostly_left = |cell: &&Cell| {
        left += cell.size();
        2 * left - cell.size() < total
    };
    cells.iter().take_while(mostly_left).count()
}

/// Pools the cells of a branch's child and its sibling, and deals them out again: to one node if they fit, else to two.
fn rebalance(writer: &mut Writer, parent: &mut u64, index: usize) -> Result<Option<Split>> {
    let (copy, right) = (writer.pin(Block::page(*parent))?.to_vec(), index.max(1));
    let branch = Node(&copy);
    let ((left_page, left_pin), (right_page, right_pin)) =
        (child(writer, branch, right - 1)?, child(writer, branch, right)?);
    let height = branch.height() - 1;
    let mut cells: Vec<Cell> = Node(&left_pin).cells().chain(Node(&right_pin).cells()).collect();
    if height > 0 {
        cells[Node(&left_pin).len()].key = branch.key(right);
    }
    let fit = cells.iter().map(Cell::size).sum::<usize>() <= CAPACITY;
    let (left_cells, right_cells) = cells.split_at(if fit { cells.len() } else { middle(&cells) });
    writer.free(Block::page(left_page));
    writer.free(Block::page(right_page));
    let left_page = new_node(writer, height, left_cells)?;
    let mut node = NodeMut(writer.page_mut(parent)?);
    node.set_child(right - 1, left_page);
    node.remove(right);
    if fit {
        return Ok(None);
    }
    let right_page = new_node(writer, height, right_cells)?.to_le_bytes();
    put(writer, parent, right, branch_cell(right_cells[0].key, &right_page), false)
}
