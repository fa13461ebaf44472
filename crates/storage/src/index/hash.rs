//! Extendible hashing (Fagin and others, 1979): a directory over the low k bits of the hash, pointing at buckets.
//!
//! A bucket is one page, so a lookup reads the directory and that page. One that overflows is split on its next bit,
//! and the directory doubles only if the bucket already used all k. Entries of equal keys cannot be split apart, and
//! must chain. A linked chain would have to be copied up to each change, so a bucket is laid out as a B+tree leaf and
//! chains by growing into a tree.

use std::ops::Range;

use tuff_buffer::{Block, Blocks, Writer};
use tuff_types::Result;

use super::directory::Directory;
use super::key::ID_BYTES;
use crate::tree::{CAPACITY, Cursor, Tree, TreeBuilder};

/// What an entry takes of a page: the hash, the row id, and the cell's own six bytes.
const ENTRY: usize = 8 + ID_BYTES + 6;
/// A directory entry is a bucket's root, with the bucket's depth in the top byte.
const DEPTH_SHIFT: u32 = 56;

#[derive(Clone, Copy, Default)]
pub struct HashIndex {
    pub directory: Directory,
}

pub struct Bucket {
    pub tree: Tree,
    /// The bits that its entries agree in.
    depth: u32,
    /// The directory entries that point at it.
    pub slots: Range<u64>,
}

/// The hash at the start of an entry, with the bits that the directory uses highest.
fn bits(entry: &[u8]) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|at| entry.get(at).copied().unwrap_or(0)))
}

impl HashIndex {
    pub fn slot(self, entry: &[u8]) -> u64 {
        bits(entry).unbounded_shr(64 - self.directory.depth)
    }

    pub fn bucket(self, blocks: &dyn Blocks, slot: u64) -> Result<Bucket> {
        let entry = self.directory.get(blocks, slot)?;
        let depth = ((entry >> DEPTH_SHIFT) as u32).min(self.directory.depth);
        let (tree, span) = (Tree { root: entry & ((1 << DEPTH_SHIFT) - 1) }, 1 << (self.directory.depth - depth));
        Ok(Bucket { tree, depth, slots: slot / span * span..slot / span * span + span })
    }

    fn point_at(&mut self, writer: &mut Writer, bucket: &Bucket) -> Result<()> {
        self.directory.set(writer, bucket.slots.clone(), bucket.tree.root | u64::from(bucket.depth) << DEPTH_SHIFT)
    }

    /// `entries` is how many the index has, and bounds the directory: keys with many duplicates could otherwise double
    /// it without end.
    pub fn insert(&mut self, writer: &mut Writer, entry: &[u8], entries: u64) -> Result<()> {
        loop {
            let mut bucket = self.bucket(writer, self.slot(entry))?;
            let is_full = bucket.tree.single_leaf(writer)?.is_none_or(|used| used + ENTRY > CAPACITY);
            let may_split = bucket.depth < self.directory.depth || self.directory.len() < entries / 16;
            let ends = if is_full && may_split { Some(ends(writer, bucket.tree)?) } else { None };
            match ends.filter(|&ends| ends != [bits(entry); 2]) {
                Some(_) if bucket.depth == self.directory.depth => self.double(writer)?,
                Some(ends) => self.split(writer, bucket, ends)?,
                None => {
                    let root = bucket.tree.root;
                    bucket.tree.insert(writer, entry, &[])?;
                    return if bucket.tree.root == root { Ok(()) } else { self.point_at(writer, &bucket) };
                }
            }
        }
    }

    pub fn remove(&mut self, writer: &mut Writer, entry: &[u8]) -> Result<bool> {
        let mut bucket = self.bucket(writer, self.slot(entry))?;
        let (root, found) = (bucket.tree.root, bucket.tree.remove(writer, entry)?);
        if bucket.tree.root != root {
            self.point_at(writer, &bucket)?;
        }
        Ok(found)
    }

    fn double(&mut self, writer: &mut Writer) -> Result<()> {
        let (old, mut slot) = (*self, 0);
        self.directory = Directory { root: 0, depth: old.directory.depth + 1 };
        while slot < old.directory.len() {
            let bucket = old.bucket(writer, slot)?;
            slot = bucket.slots.end;
            self.point_at(writer, &Bucket { slots: 2 * bucket.slots.start..2 * slot, ..bucket })?;
        }
        old.directory.free(writer)
    }

    fn split(&mut self, writer: &mut Writer, mut bucket: Bucket, ends: [u64; 2]) -> Result<()> {
        let side = |bits: u64| (bits << bucket.depth >> 63) as usize;
        let mut halves = [Tree::default(); 2];
        if side(ends[0]) == side(ends[1]) {
            halves[side(ends[0])] = bucket.tree;
        } else {
            let (mut cursor, mut builder) = (Cursor::seek(writer, bucket.tree, &[])?, TreeBuilder::new());
            for (number, half) in halves.iter_mut().enumerate() {
                while let Some(entry) = cursor.key().filter(|entry| side(bits(entry)) == number) {
                    builder.push(writer, entry)?;
                    cursor.next(writer)?;
                }
                *half = builder.finish(writer)?;
            }
            bucket.tree.clear(writer)?;
        }
        let (Range { start, end }, depth) = (bucket.slots, bucket.depth + 1);
        self.point_at(writer, &Bucket { tree: halves[0], depth, slots: start..start.midpoint(end) })?;
        self.point_at(writer, &Bucket { tree: halves[1], depth, slots: start.midpoint(end)..end })
    }

    pub fn clear(&mut self, writer: &mut Writer) -> Result<()> {
        let mut slot = 0;
        while slot < self.directory.len() {
            let mut bucket = self.bucket(writer, slot)?;
            bucket.tree.clear(writer)?;
            slot = bucket.slots.end;
        }
        std::mem::take(&mut self.directory).free(writer)
    }

    /// Shows `each` every block, and verifies that the directory and the buckets agree.
    pub fn check(self, blocks: &dyn Blocks, each: &mut dyn FnMut(Block) -> Result<()>) -> Result<()> {
        self.directory.pages(blocks)?.into_iter().try_for_each(|page| each(Block::page(page)))?;
        for slot in 0..self.directory.len() {
            let bucket = self.bucket(blocks, slot)?;
            let mut sound = self.directory.get(blocks, slot)? == self.directory.get(blocks, bucket.slots.start)?;
            if slot == bucket.slots.start && bucket.tree.root != 0 {
                bucket.tree.check(blocks, each)?;
                sound &=
                    ends(blocks, bucket.tree)?.iter().all(|end| bucket.slots.contains(&self.slot(&end.to_be_bytes())));
            }
            if !sound {
                return Err(
                    blocks.damaged(&format!("The hash bucket in page {} is in the wrong place.", bucket.tree.root))
                );
            }
        }
        Ok(())
    }
}

/// The hashes of a bucket's first and last entries.
fn ends(blocks: &dyn Blocks, tree: Tree) -> Result<[u64; 2]> {
    let cursors = [Cursor::seek(blocks, tree, &[])?, Cursor::seek_before(blocks, tree, &[0xFF; ENTRY])?];
    Ok(cursors.map(|cursor| bits(cursor.key().unwrap_or_default())))
}

/// Builds a hash index from entries in ascending order, which is bucket by bucket.
pub struct HashBuilder {
    index: HashIndex,
    bucket: TreeBuilder,
    slot: u64,
}

impl HashBuilder {
    /// The directory is made large enough that few of the buckets overflow.
    pub fn new(entries: u64) -> HashBuilder {
        let buckets = entries.div_ceil((CAPACITY / ENTRY * 7 / 8) as u64).next_power_of_two();
        let index = HashIndex { directory: Directory { root: 0, depth: buckets.ilog2() } };
        HashBuilder { index, bucket: TreeBuilder::new(), slot: 0 }
    }

    pub fn push(&mut self, writer: &mut Writer, entry: &[u8]) -> Result<()> {
        self.move_to(writer, self.index.slot(entry))?;
        self.bucket.push(writer, entry)
    }

    pub fn finish(mut self, writer: &mut Writer) -> Result<HashIndex> {
        self.move_to(writer, self.index.directory.len()).map(|()| self.index)
    }

    fn move_to(&mut self, writer: &mut Writer, slot: u64) -> Result<()> {
        while self.slot < slot {
            let (tree, depth) = (self.bucket.finish(writer)?, self.index.directory.depth);
            self.index.point_at(writer, &Bucket { tree, depth, slots: self.slot..self.slot + 1 })?;
            self.slot += 1;
        }
        Ok(())
    }
}
