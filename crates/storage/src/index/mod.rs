//! Indexes: sets of entries, each a row's key followed by its id, kept in a B+tree or by extendible hashing.
//!
//! A hash index holds only the hash of a key, and a B+tree only the start of a long one. So an index gives every row
//! that has a key, and perhaps others, and whoever uses it tests the rows that it fetches.

mod directory;
mod hash;
pub mod key;

use tuff_buffer::{Block, Blocks, Writer};
use tuff_types::{DataType, Result};

use crate::codec::{Put, Reader};
use crate::table::Table;
use crate::tree::{Cursor, Tree, TreeBuilder};
use crate::{IndexKind, StoredTable};
use hash::{HashBuilder, HashIndex};
pub use key::KeyRange;

#[derive(Clone, Copy)]
pub enum Index {
    BTree {
        tree: Tree,
        /// Whether a key has been cut short, so that the order of the entries is not quite that of the keys.
        has_long_keys: bool,
    },
    Hash(HashIndex),
}

fn is_long(entry: &[u8]) -> bool {
    entry.len() > key::LONGEST + key::ID_BYTES
}

impl Index {
    pub fn new(kind: IndexKind) -> Index {
        match kind {
            IndexKind::BTree => Index::BTree { tree: Tree::default(), has_long_keys: false },
            IndexKind::Hash => Index::Hash(HashIndex::default()),
        }
    }

    /// `entries` is about how many it has.
    pub fn insert(&mut self, writer: &mut Writer, entry: &[u8], entries: u64) -> Result<()> {
        match self {
            Index::BTree { tree, has_long_keys } => {
                *has_long_keys |= is_long(entry);
                tree.insert(writer, entry, &[])
            }
            Index::Hash(index) => index.insert(writer, entry, entries),
        }
    }

    /// Returns whether it had the entry.
    pub fn remove(&mut self, writer: &mut Writer, entry: &[u8]) -> Result<bool> {
        match self {
            Index::BTree { tree, .. } => tree.remove(writer, entry),
            Index::Hash(index) => index.remove(writer, entry),
        }
    }

    pub fn clear(&mut self, writer: &mut Writer) -> Result<()> {
        match self {
            Index::BTree { tree, .. } => tree.clear(writer),
            Index::Hash(index) => index.clear(writer),
        }
    }

    /// The entries from `start` on and below `end`. Only a B+tree can be read backward.
    pub fn entries(self, blocks: &dyn Blocks, (start, end): (Vec<u8>, Vec<u8>), backward: bool) -> Result<Entries> {
        let (cursor, buckets) = match self {
            Index::BTree { tree, .. } if backward => (Cursor::seek_before(blocks, tree, &end)?, None),
            Index::BTree { tree, .. } => (Cursor::seek(blocks, tree, &start)?, None),
            Index::Hash(index) => {
                let bucket = index.bucket(blocks, index.slot(&start))?;
                (Cursor::seek(blocks, bucket.tree, &start)?, Some((index, bucket.slots.end)))
            }
        };
        let backward = backward && buckets.is_none();
        let mut entries = Entries { cursor, buckets, limit: if backward { start } else { end }, backward };
        entries.find_bucket(blocks).map(|()| entries)
    }

    /// Shows `each` every block, and verifies the structure.
    pub fn check(self, blocks: &dyn Blocks, each: &mut dyn FnMut(Block) -> Result<()>) -> Result<()> {
        match self {
            Index::BTree { tree, .. } => tree.check(blocks, each),
            Index::Hash(index) => index.check(blocks, each),
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let (root, detail) = match self {
            Index::BTree { tree, has_long_keys } => (tree.root, u32::from(*has_long_keys)),
            Index::Hash(HashIndex { directory }) => (directory.root, directory.depth),
        };
        out.put(root);
        out.put(detail);
    }

    pub fn read(&mut self, reader: &mut Reader) -> Option<()> {
        let (root, detail) = (reader.number()?, reader.number().filter(|&depth: &u32| depth < 48)?);
        match self {
            Index::BTree { tree, has_long_keys } => (tree.root, *has_long_keys) = (root, detail != 0),
            Index::Hash(HashIndex { directory }) => (directory.root, directory.depth) = (root, detail),
        }
        Some(())
    }
}

/// Builds an index from its entries in ascending order.
pub enum IndexBuilder {
    BTree { builder: TreeBuilder, has_long_keys: bool },
    Hash(HashBuilder),
}

impl IndexBuilder {
    pub fn new(kind: IndexKind, entries: u64) -> IndexBuilder {
        match kind {
            IndexKind::BTree => IndexBuilder::BTree { builder: TreeBuilder::new(), has_long_keys: false },
            IndexKind::Hash => IndexBuilder::Hash(HashBuilder::new(entries)),
        }
    }

    pub fn push(&mut self, writer: &mut Writer, entry: &[u8]) -> Result<()> {
        match self {
            IndexBuilder::BTree { builder, has_long_keys } => {
                *has_long_keys |= is_long(entry);
                builder.push(writer, entry)
            }
            IndexBuilder::Hash(builder) => builder.push(writer, entry),
        }
    }

    pub fn finish(self, writer: &mut Writer) -> Result<Index> {
        Ok(match self {
            IndexBuilder::BTree { mut builder, has_long_keys } => {
                Index::BTree { tree: builder.finish(writer)?, has_long_keys }
            }
            IndexBuilder::Hash(builder) => Index::Hash(builder.finish(writer)?),
        })
    }
}

/// A range of an index's entries, in the order of their bytes or its reverse.
#[derive(Clone)]
pub struct Entries {
    cursor: Cursor,
    /// Of a hash index, with the directory slot after the present bucket's.
    buckets: Option<(HashIndex, u64)>,
    limit: Vec<u8>,
    backward: bool,
}

impl Entries {
    #[inline]
    pub fn current(&self) -> Option<&[u8]> {
        self.cursor.key().filter(|entry| (**entry < *self.limit) != self.backward)
    }

    pub fn advance(&mut self, blocks: &dyn Blocks) -> Result<()> {
        if self.backward { self.cursor.previous(blocks) } else { self.cursor.next(blocks) }?;
        self.find_bucket(blocks)
    }

    fn find_bucket(&mut self, blocks: &dyn Blocks) -> Result<()> {
        while self.cursor.key().is_none()
            && let Some((index, slot)) = self.buckets.as_mut().filter(|(index, slot)| *slot <= index.slot(&self.limit))
        {
            let bucket = index.bucket(blocks, *slot)?;
            (self.cursor, *slot) = (Cursor::seek(blocks, bucket.tree, &[])?, bucket.slots.end);
        }
        Ok(())
    }
}

impl Table {
    pub fn key_types(&self, index: usize) -> Vec<DataType> {
        self.def.indexes[index].columns.iter().map(|&column| self.data_type(column)).collect()
    }
}

/// Goes through the rows that an index has in a range of keys. A clone goes on from the same place.
#[derive(Clone)]
pub struct IndexCursor {
    table: StoredTable,
    entries: Entries,
}

impl IndexCursor {
    /// The present row's id, and bytes that are equal for equal keys. They ascend, in every index of one kind whose
    /// columns have the same types, so that two such indexes can be merged.
    #[inline]
    pub fn current(&self) -> Option<(u64, &[u8])> {
        self.entries.current().map(key::split_entry).map(|(key, id, _)| (id, key))
    }

    /// Whether the present row's key has a NULL.
    pub fn has_null(&self) -> bool {
        self.entries.current().is_some_and(|entry| key::split_entry(entry).2)
    }

    pub fn advance(&mut self) -> Result<()> {
        self.entries.advance(&*self.table.file)
    }
}

impl StoredTable {
    /// A hash index takes a value for every column of its key, or none.
    pub fn search(&self, index: usize, range: &KeyRange, backward: bool) -> Result<IndexCursor> {
        let kind = self.def().indexes[index].kind;
        let bytes = range.bytes(kind, &self.table.key_types(index));
        let entries = self.table.indexes[index].entries(&*self.file, bytes, backward)?;
        Ok(IndexCursor { table: self.clone(), entries })
    }

    /// Whether the index gives its rows exactly in the order of their keys.
    pub fn is_ordered(&self, index: usize) -> bool {
        matches!(self.table.indexes[index], Index::BTree { has_long_keys: false, .. })
    }
}
