//! A page that is too large to hold, decompressed into a temporary file, from which a few values are fetched at a time.
//!
//! Writers make such pages of long strings: some check the size of a page only every thousand rows, and some put a whole
//! row group in one. Only plain values can be fetched in this way, which is what a dictionary holds too.
//!
//! Memory: four bytes for each string, and the values that are fetched.

use tuff_buffer::{Array, Budget, Scratch};
use tuff_types::{Buffer, Column, Result};

use super::footer::Chunk;
use super::page::{Header, Kind, PAGE, encoding};
use super::plain::Plain;
use super::schema::Stored;
use super::{damaged, inflate};
use crate::file::Means;
use crate::input::{OpenFile, share};

/// About how many bytes of values are fetched at once.
pub const FETCH: usize = 128 << 10;

pub struct Parked {
    scratch: Scratch,
    places: Places,
    count: usize,
}

enum Places {
    Fixed {
        start: usize,
        width: usize,
    },
    /// Where each string starts, and where the last one ends.
    Strings(Array<u32>),
}

impl Parked {
    /// The largest page that is held in memory. Its compressed copy and the page before it may be there too.
    pub fn threshold(budget: &Budget) -> usize {
        /// Just over the size that most writers aim at.
        const USUAL: usize = 1280 << 10;
        (budget.pool().limit().0 / 6).max(USUAL)
    }

    pub fn suits(header: &Header, chunk: &Chunk, threshold: usize) -> bool {
        header.uncompressed as usize > threshold
            && (header.kind == Kind::Dictionary || header.encoding == encoding::PLAIN)
            && chunk.leaf.stored != Stored::Boolean
            && inflate::knows(chunk.codec)
    }

    /// Also gives the start of the page, which holds its levels.
    pub fn new(file: &OpenFile, header: &Header, chunk: &Chunk, means: &Means) -> Result<(Parked, Buffer)> {
        let (scratch, len) = (header.load_to_file(file, chunk, means)?, header.uncompressed as usize);
        let start = match header.kind {
            Kind::DataV2 => header.level_bytes.iter().map(|&bytes| bytes as usize).sum(),
            _ if header.kind == Kind::Dictionary || !chunk.leaf.optional => 0,
            _ if header.level_encoding == encoding::BIT_PACKED => (header.values as usize).div_ceil(8),
            _ => {
                let mut bytes = [0; 4];
                scratch.read(0, &mut bytes)?;
                bytes.len() + u32::from_le_bytes(bytes) as usize
            }
        };
        let values = len.checked_sub(start).ok_or_else(|| damaged("the data ends early"))?;
        let mut levels = means.budget.frame(start, PAGE)?;
        scratch.read(0, &mut levels[..start])?;
        let most = (header.values as usize).min(values / chunk.leaf.stored.width().unwrap_or(4));
        let (places, count) = match chunk.leaf.stored.width() {
            Some(width) => (Places::Fixed { start, width }, most),
            None => find_strings(&scratch, start, most, &means.budget)?,
        };
        Ok((Parked { scratch, places, count }, share(levels, start)))
    }

    fn place(&self, value: usize) -> usize {
        match &self.places {
            Places::Fixed { start, width } => start + value * width,
            Places::Strings(starts) => starts[value] as usize,
        }
    }

    pub fn fetch(&self, values: &[u32], chunk: &Chunk, budget: &Budget) -> Result<Column> {
        if values.iter().any(|&value| value as usize >= self.count) {
            return Err(damaged("a page has too few values"));
        }
        let runs = values.chunk_by(|a, b| a + 1 == *b);
        let ranges = runs.map(|run| self.place(run[0] as usize)..self.place(run[0] as usize + run.len()));
        let mut frame = budget.frame(ranges.clone().map(|range| range.len()).sum(), PAGE)?;
        let mut filled = 0;
        for range in ranges {
            self.scratch.read(range.start as u64, &mut frame[filled..][..range.len()])?;
            filled += range.len();
        }
        Plain::new(share(frame, filled)).read(chunk, values.len())
    }
}

/// Follows the lengths of up to `most` strings, from `at` to the end of the file.
fn find_strings(scratch: &Scratch, mut at: usize, most: usize, budget: &Budget) -> Result<(Places, usize)> {
    let (len, mut starts, mut count) = (scratch.size() as usize, budget.array::<u32>(most + 1, PAGE)?, 0);
    let (mut window, mut held) = ([0; 4096], 0..0);
    starts[0] = at as u32;
    while count < most && at + 4 <= len {
        if at + 4 > held.end {
            held = at..len.min(at + window.len());
            scratch.read(at as u64, &mut window[..held.len()])?;
        }
        at += 4 + u32::from_le_bytes(*window[at - held.start..].first_chunk().expect("four bytes")) as usize;
        if at > len {
            return Err(damaged("the data ends early"));
        }
        count += 1;
        starts[count] = at as u32;
    }
    Ok((Places::Strings(starts), count))
}
