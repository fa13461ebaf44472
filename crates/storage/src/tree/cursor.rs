//! A place in a B+tree that can move either way. It pins one page at each level.

use tuff_buffer::{Block, Blocks, Pin};
use tuff_types::Result;

use super::node::Node;
use super::{Stored, Tree, child};

/// The nodes from the root down, each with the index of a cell. Empty once the cursor has left the tree.
#[derive(Clone)]
pub struct Cursor(Vec<(Pin, usize)>);

impl Cursor {
    /// At the first entry whose key is not below `key`.
    pub fn seek(blocks: &dyn Blocks, tree: Tree, key: &[u8]) -> Result<Cursor> {
        let mut cursor = Cursor::descend(blocks, tree, key)?;
        if cursor.0.last().is_some_and(|(leaf, index)| *index == Node(leaf).len()) {
            cursor.next(blocks)?;
        }
        Ok(cursor)
    }

    /// At the last entry whose key is below `key`.
    pub fn seek_before(blocks: &dyn Blocks, tree: Tree, key: &[u8]) -> Result<Cursor> {
        let mut cursor = Cursor::descend(blocks, tree, key)?;
        cursor.previous(blocks)?;
        Ok(cursor)
    }

    fn descend(blocks: &dyn Blocks, tree: Tree, key: &[u8]) -> Result<Cursor> {
        let mut path = Vec::new();
        let mut next = (tree.root != 0).then(|| blocks.pin(Block::page(tree.root))).transpose()?;
        while let Some(pin) = next {
            let (node, index) = (Node(&pin), Node(&pin).search(key));
            next = if node.height() > 0 { Some(child(blocks, node, index)?.1) } else { None };
            path.push((pin, index));
        }
        Ok(Cursor(path))
    }

    /// `None` if the cursor has left the tree.
    #[inline]
    pub fn key(&self) -> Option<&[u8]> {
        self.0.last().map(|(leaf, index)| Node(leaf).key(*index))
    }

    pub fn value(&self, blocks: &dyn Blocks) -> Result<Stored> {
        let (leaf, index) = self.0.last().expect("the cursor is at an entry");
        Stored::read(blocks, leaf, *index)
    }

    #[inline]
    pub fn next(&mut self, blocks: &dyn Blocks) -> Result<()> {
        while self.0.pop_if(|(pin, index)| *index + 1 >= Node(pin).len()).is_some() {}
        self.0.last_mut().into_iter().for_each(|(_, index)| *index += 1);
        self.sink(blocks, |_| 0)
    }

    pub fn previous(&mut self, blocks: &dyn Blocks) -> Result<()> {
        while self.0.pop_if(|(_, index)| *index == 0).is_some() {}
        self.0.last_mut().into_iter().for_each(|(_, index)| *index -= 1);
        self.sink(blocks, |len| len.saturating_sub(1))
    }

    /// Goes down to a leaf, through the cell that `edge` picks from each node's number of cells.
    #[inline]
    fn sink(&mut self, blocks: &dyn Blocks, edge: fn(usize) -> usize) -> Result<()> {
        while let Some((pin, index)) = self.0.last().filter(|(pin, _)| Node(pin).height() > 0) {
            let (_, below) = child(blocks, Node(pin), *index)?;
            let index = edge(Node(&below).len());
            self.0.push((below, index));
        }
        Ok(())
    }
}
