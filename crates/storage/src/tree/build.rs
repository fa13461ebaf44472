//! Builds a B+tree from keys in ascending order, writing each page once. It holds one leaf.

use tuff_buffer::{PAGE_CONTENT, Writer};
use tuff_types::{PAGE_SIZE, Result};

use super::node::{Cell, Node, NodeMut};
use super::{Tree, branch_cell, new_node, put};

/// The entries have keys and no values, as those of an index do.
pub struct TreeBuilder {
    leaf: Vec<u8>,
    /// The page of the last node at each level so far, from the leaves up. All are new, so a change moves none.
    edge: Vec<u64>,
}

impl TreeBuilder {
    pub fn new() -> TreeBuilder {
        let mut leaf = vec![0; PAGE_SIZE];
        NodeMut(&mut leaf[..PAGE_CONTENT]).fill(0, []);
        TreeBuilder { leaf, edge: Vec::new() }
    }

    pub fn push(&mut self, writer: &mut Writer, key: &[u8]) -> Result<()> {
        let (cell, len) = (Cell { key, value: &[], outside: false }, Node(&self.leaf).len());
        if !NodeMut(&mut self.leaf).insert(len, cell) {
            self.write_leaf(writer)?;
            NodeMut(&mut self.leaf).fill(0, [cell]);
        }
        Ok(())
    }

    /// Returns the tree, and is ready to build another.
    pub fn finish(&mut self, writer: &mut Writer) -> Result<Tree> {
        if Node(&self.leaf).len() > 0 {
            self.write_leaf(writer)?;
            NodeMut(&mut self.leaf).fill(0, []);
        }
        Ok(Tree { root: std::mem::take(&mut self.edge).pop().unwrap_or(0) })
    }

    fn write_leaf(&mut self, writer: &mut Writer) -> Result<()> {
        let block = writer.allocate(1);
        writer.file().write(block, &mut self.leaf)?;
        let (mut key, mut page) = (Node(&self.leaf).key(0).to_vec(), block.page);
        for height in 0..self.edge.len() {
            let pages = [std::mem::replace(&mut self.edge[height], page), page].map(u64::to_le_bytes);
            let cell = branch_cell(&key, &pages[1]);
            let Some(parent) = self.edge.get_mut(height + 1) else {
                page = new_node(writer, height + 1, &[branch_cell(&[], &pages[0]), cell])?;
                break;
            };
            let len = Node(writer.page_mut(parent)?).len();
            let Some(split) = put(writer, parent, len, cell, true)? else { return Ok(()) };
            (key, page) = split;
        }
        self.edge.push(page);
        Ok(())
    }
}
