//! Strings end to end, plain or compressed, with the offset of each; and the dictionary of a column that repeats itself.

use ahash::{AHashMap, RandomState};
use tuff_types::{Buffer, Strings};

use super::Rows;
use super::codes::{self, Codes};
use super::symbols::{Expander, OVERRUN, Symbols};
use crate::codec::{Put, Reader};

/// What one segment of a column leaves for the next: learning symbols takes longer than using them.
#[derive(Default)]
pub struct Memory {
    symbols: Symbols,
    /// The size that they brought their own text down to, as a share; 0 before there are any.
    ratio: f64,
}

/// Compression must save the table of symbols, and enough more to pay for expanding.
const LEAST_TO_COMPRESS: usize = 8 << 10;
const WORST_RATIO: f64 = 0.8;

pub fn encode(values: &Strings, memory: &mut Memory, out: &mut Vec<u8>) {
    let total: usize = values.lengths().sum();
    let (mut text, mut offsets) = (Vec::with_capacity(total + OVERRUN), Vec::with_capacity(values.len() + 1));
    offsets.push(0);
    for value in values.iter() {
        text.extend_from_slice(value);
        offsets.push(text.len() as u32);
    }
    text.extend([0; OVERRUN]);
    out.put_len(values.lengths().max().unwrap_or(0));
    out.put_len(total);
    let compressed = if total < LEAST_TO_COMPRESS { None } else { compress(&text, &offsets, memory) };
    out.push(compressed.is_some().into());
    let (bytes, offsets) = match &compressed {
        Some((codes, offsets)) => {
            memory.symbols.write(out);
            (&codes[..], offsets)
        }
        None => (&text[..total], &offsets),
    };
    codes::encode(offsets, out);
    out.put_bytes(bytes);
}

fn compress(text: &[u8], offsets: &[u32], memory: &mut Memory) -> Option<(Vec<u8>, Vec<u32>)> {
    const DRIFT: f64 = 1.1;
    let total = text.len() - OVERRUN;
    let attempt = |memory: &Memory, ratio: f64| {
        memory.symbols.compressor().compress(text, offsets, (total as f64 * ratio.min(WORST_RATIO)) as usize)
    };
    if memory.ratio > WORST_RATIO {
        // Text that did not compress is tried again only now and then.
        memory.ratio -= (1.0 - WORST_RATIO) / 16.0;
        return None;
    }
    attempt(memory, memory.ratio * DRIFT).or_else(|| {
        memory.symbols = Symbols::learn(text, &sample(offsets));
        let compressed = attempt(memory, WORST_RATIO);
        memory.ratio = compressed.as_ref().map_or(1.0, |(codes, _)| codes.len() as f64 / total as f64);
        compressed
    })
}

/// Evenly spread pieces of the text, none of which spans two strings.
fn sample(offsets: &[u32]) -> Vec<(usize, usize)> {
    const PIECES: usize = 128;
    const PIECE: usize = 256;
    let total = offsets[offsets.len() - 1] as usize;
    let mut pieces = Vec::new();
    for point in (0..total).step_by((total / PIECES).max(PIECE)) {
        let row = offsets.partition_point(|&offset| offset as usize <= point) - 1;
        let mut start = if point - (offsets[row] as usize) < PIECE { offsets[row] as usize } else { point };
        let limit = start + PIECE;
        for end in offsets[row + 1..].iter().map(|&end| end as usize) {
            pieces.push((start, end.min(limit)));
            start = end;
            if start >= limit {
                break;
            }
        }
    }
    pieces
}

/// The distinct values in ascending order and each row's place among them, if a value occurs often enough on average.
pub fn dictionary(values: &Strings) -> Option<(Vec<u32>, Strings)> {
    const LEAST_REPEATS: usize = 4;
    /// If nearly all of this many rows differ, the rest are not looked at.
    const TRIAL: usize = 2048;
    // A short value is its own view, which is quicker to hash and compare.
    let (mut short, mut long) = (AHashMap::with_hasher(RandomState::new()), AHashMap::new());
    let (mut firsts, mut codes) = (Vec::<u32>::new(), Vec::with_capacity(values.len()));
    for (row, &view) in values.views().iter().enumerate() {
        let new = || {
            firsts.push(row as u32);
            firsts.len() as u32 - 1
        };
        codes.push(match view as u32 as usize {
            ..=Strings::INLINE => *short.entry(view).or_insert_with(new),
            _ => *long.entry(values.get(row)).or_insert_with(new),
        });
        if firsts.len() * LEAST_REPEATS > values.len() || row == TRIAL && firsts.len() > TRIAL * 15 / 16 {
            return None;
        }
    }
    firsts.sort_unstable_by_key(|&row| values.get(row as usize));
    let mut ranks = vec![0; firsts.len()];
    firsts.iter().zip(0..).for_each(|(&row, rank)| ranks[codes[row as usize] as usize] = rank);
    codes.iter_mut().for_each(|code| *code = ranks[*code as usize]);
    Some((codes, values.take(&firsts)))
}

#[derive(Clone, Copy)]
pub struct Texts<'a> {
    longest: usize,
    /// The length of all the strings together.
    pub total: usize,
    expander: Option<Expander<'a>>,
    offsets: Codes<'a>,
    bytes: &'a [u8],
}

impl<'a> Texts<'a> {
    pub fn read(reader: &mut Reader<'a>, len: usize) -> Option<Texts<'a>> {
        let (longest, total) = (reader.number::<u32>()? as usize, reader.number::<u32>()? as usize);
        let expander = if reader.flag()? { Some(Expander::read(reader)?) } else { None };
        Some(Texts { longest, total, expander, offsets: Codes::read(reader, len + 1)?, bytes: reader.bytes()? })
    }

    /// At least the length of a string, without expanding it.
    pub fn length_bound(&self, row: usize) -> usize {
        let stored = self.offsets.get(row + 1).saturating_sub(self.offsets.get(row)) as usize;
        self.longest.min(if self.expander.is_some() { 8 * stored } else { stored })
    }

    /// Copies the strings, so that the result keeps no page pinned. `None` if the segment is malformed.
    pub fn decode(&self, rows: Rows) -> Option<Strings> {
        let (stored, mut offsets, most) = match rows {
            Rows::Range(start, len) => {
                let mut offsets = self.offsets.to_vec(Rows::Range(start, len + 1));
                let stored = self.bytes.get(offsets[0] as usize..offsets[len] as usize)?;
                let first = offsets[0];
                offsets.iter_mut().for_each(|offset| *offset = offset.wrapping_sub(first));
                (std::borrow::Cow::Borrowed(stored), offsets, self.total.min(len * self.longest))
            }
            Rows::List(list) => {
                let (stored, offsets) = self.gather(list)?;
                (stored.into(), offsets, list.len() * self.longest)
            }
        };
        let text = match self.expander {
            Some(expander) => expander.expand(&stored, &mut offsets, most)?,
            None => stored.into_owned(),
        };
        let mut views = Vec::with_capacity(rows.len());
        for bounds in offsets.windows(2) {
            views.push(Strings::view(text.get(bounds[0] as usize..bounds[1] as usize)?, 0, bounds[0]));
        }
        Some(Strings::new(views.into(), [Buffer::from(text)].into()))
    }

    /// The stored bytes of `rows` end to end, and their offsets there.
    fn gather(&self, rows: &[u32]) -> Option<(Vec<u8>, Vec<u32>)> {
        /// A short string is copied with whatever follows it, because a copy of fixed size needs no call.
        const SHORT: usize = 32;
        let starts = self.offsets.to_vec(Rows::List(rows));
        let ends = self.offsets.to_vec(Rows::List(&rows.iter().map(|row| row + 1).collect::<Vec<_>>()));
        let (mut offsets, mut total) = (Vec::with_capacity(rows.len() + 1), 0u32);
        offsets.push(0);
        for (&start, &end) in starts.iter().zip(&ends) {
            total = total.checked_add(self.bytes.get(start as usize..end as usize)?.len() as u32)?;
            offsets.push(total);
        }
        let mut stored = vec![0; total as usize + SHORT];
        for ((&start, &end), &to) in starts.iter().zip(&ends).zip(&offsets) {
            let (from, to, len) = (&self.bytes[start as usize..], &mut stored[to as usize..], (end - start) as usize);
            match from.first_chunk::<SHORT>() {
                Some(short) if len <= SHORT => to[..SHORT].copy_from_slice(short),
                _ => to[..len].copy_from_slice(&from[..len]),
            }
        }
        stored.truncate(total as usize);
        Some((stored, offsets))
    }
}
