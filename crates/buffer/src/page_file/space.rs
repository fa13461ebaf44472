//! Which pages are in use, a bit for each.
//!
//! The map is stored in pages of its own, and a commit rewrites only those that changed. It is read when the file is
//! first written, and then stays in memory: 64 KiB for each GiB of the file.

use std::collections::{BTreeMap, BTreeSet};

use tuff_types::Result;

use super::header::{Header, SLOTS};
use super::{Block, Blocks, CHECKSUM, PAGE_CONTENT, PageFile};

/// The words of the map that one page holds.
const REGION_WORDS: usize = PAGE_CONTENT / 8;

/// The words of a page bitmap that a block touches, each with the block's bits in it.
fn words(block: Block) -> impl Iterator<Item = (usize, u64)> {
    (block.page / 64..block.end().div_ceil(64)).map(move |word| {
        let (start, end) = (block.page.max(word * 64), block.end().min(word * 64 + 64));
        (word as usize, u64::MAX >> (64 - (end - start)) << (start % 64))
    })
}

/// A set of pages that is small both when they are few and when they are adjacent.
#[derive(Default)]
pub struct PageSet(BTreeMap<usize, u64>);

impl PageSet {
    pub fn insert(&mut self, block: Block) {
        words(block).for_each(|(word, bits)| *self.0.entry(word).or_default() |= bits);
    }

    pub fn remove(&mut self, block: Block) {
        words(block).for_each(|(word, bits)| *self.0.entry(word).or_default() &= !bits);
    }

    pub fn contains(&self, page: u64) -> bool {
        self.0.get(&(page as usize / 64)).is_some_and(|bits| bits >> (page % 64) & 1 == 1)
    }

    pub fn absorb(&mut self, other: PageSet) {
        other.words().for_each(|(word, bits)| *self.0.entry(word).or_default() |= bits);
    }

    fn words(&self) -> impl Iterator<Item = (usize, u64)> {
        self.0.iter().map(|(&word, &bits)| (word, bits))
    }
}

impl From<Block> for PageSet {
    fn from(block: Block) -> PageSet {
        PageSet(words(block).collect())
    }
}

pub struct Space {
    /// The pages that the next commit will keep.
    used: Vec<u64>,
    /// Those, and the freed ones that the last commit or a snapshot may still reach.
    held: Vec<u64>,
    /// For each region of the map, the page that stores it, or 0 if it uses none.
    pub homes: Vec<u64>,
    /// The regions that differ from what is stored.
    pub changed: BTreeSet<usize>,
    /// Where the search starts for one page, and for a longer run. Each moves on until pages are released.
    rovers: [usize; 2],
    /// No word below this is searched.
    floor: usize,
}

impl Space {
    pub fn load(file: &PageFile, header: &Header) -> Result<Space> {
        let mut homes = Vec::new();
        if header.map.pages > 0 {
            let list = file.pin(header.map)?;
            homes.extend(list[..list.len() - CHECKSUM].as_chunks().0.iter().map(|home| u64::from_le_bytes(*home)));
            homes.truncate(homes.iter().rposition(|&home| home != 0).map_or(0, |last| last + 1));
        }
        let mut used = vec![0; homes.len().max(1) * REGION_WORDS];
        for (region, &home) in used.chunks_mut(REGION_WORDS).zip(&homes).filter(|(_, home)| **home != 0) {
            let stored = file.pin(Block::page(home))?;
            region.iter_mut().zip(stored.as_chunks().0).for_each(|(to, from)| *to = u64::from_le_bytes(*from));
        }
        used[0] |= (1 << SLOTS) - 1;
        Ok(Space { held: used.clone(), used, homes, changed: BTreeSet::new(), rovers: [0; 2], floor: 0 })
    }

    /// Takes the first free run that is long enough. Past the end of the file, all pages are free.
    pub fn allocate(&mut self, pages: u32) -> Block {
        let rover = &mut self.rovers[usize::from(pages > 1)];
        let mut block = Block { page: self.floor.max(*rover) as u64 * 64, pages };
        let held = |word: usize| self.held.get(word).copied().unwrap_or(0);
        while let Some((word, bits)) = words(block).find(|&(word, bits)| held(word) & bits != 0) {
            let taken = (held(word) & bits).trailing_zeros();
            block.page = word as u64 * 64 + u64::from(taken + (held(word) >> taken).trailing_ones());
        }
        *rover = block.page as usize / 64;
        let len = self.held.len().max(block.end().div_ceil(64) as usize);
        self.held.resize(len, 0);
        self.used.resize(len, 0);
        for (word, bits) in words(block) {
            self.held[word] |= bits;
            self.used[word] |= bits;
            self.changed.insert(word / REGION_WORDS);
        }
        block
    }

    /// Says whether the next commit keeps `pages`. They stay held either way.
    pub fn set_used(&mut self, pages: &PageSet, used: bool) {
        for (word, bits) in pages.words() {
            self.used[word] = if used { self.used[word] | bits } else { self.used[word] & !bits };
            self.changed.insert(word / REGION_WORDS);
        }
    }

    /// Lets `pages` be allocated again.
    pub fn release(&mut self, pages: &PageSet) {
        for (word, bits) in pages.words() {
            self.held[word] &= !bits;
            self.rovers = self.rovers.map(|rover| rover.min(word));
        }
    }

    /// Makes allocations pass over, or no longer pass over, the free pages inside the file.
    pub fn skip_gaps(&mut self, skip: bool) {
        self.floor = if skip { self.held_end().div_ceil(64) as usize } else { 0 };
        self.rovers = [0; 2];
    }

    pub fn used_end(&self) -> u64 {
        end(&self.used)
    }

    pub fn held_end(&self) -> u64 {
        end(&self.held)
    }

    pub fn regions(&self) -> usize {
        self.used.len().div_ceil(REGION_WORDS)
    }

    pub fn region(&self, region: usize) -> &[u64] {
        self.used.chunks(REGION_WORDS).nth(region).unwrap_or_default()
    }

    /// Starts a count of the pages that are really reachable, to be held against this map.
    pub fn census(&self, header: &Header) -> Census {
        let mut census = Census { uncounted: self.used.clone() };
        let homes = self.homes.iter().filter(|&&home| home != 0).map(|&home| Block::page(home));
        let own = [Block { page: 0, pages: SLOTS as u32 }, header.map].into_iter().filter(|block| block.pages > 0);
        own.chain(homes).for_each(|block| _ = census.take(block));
        census
    }
}

fn end(map: &[u64]) -> u64 {
    map.iter().rposition(|&bits| bits != 0).map_or(0, |word| word as u64 * 64 + 1 + u64::from(map[word].ilog2()))
}

/// Checks that the blocks in use and the map of used pages agree.
pub struct Census {
    uncounted: Vec<u64>,
}

impl Census {
    /// Verifies the checksum of a block that something refers to, and that nothing else does.
    pub fn count(&mut self, file: &PageFile, block: Block) -> Result<()> {
        file.verify(block)?;
        match self.take(block) {
            true => Ok(()),
            false => Err(file.damaged(&format!("Page {} is in use twice, or in use and listed as free.", block.page))),
        }
    }

    pub fn finish(self, file: &PageFile) -> Result<()> {
        match end(&self.uncounted) {
            0 => Ok(()),
            end => Err(file.damaged(&format!("Page {} is neither in use nor listed as free.", end - 1))),
        }
    }

    fn take(&mut self, block: Block) -> bool {
        words(block).all(|(word, bits)| {
            self.uncounted.get_mut(word).filter(|left| **left & bits == bits).map(|left| *left &= !bits).is_some()
        })
    }
}
