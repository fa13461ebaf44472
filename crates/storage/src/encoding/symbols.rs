//! A string compressor after FSST (Boncz, Neumann and Leis, 2020): each byte of the output stands for one of 255
//! symbols of up to eight bytes, or escapes a byte that no symbol covers. Each string can be expanded by itself.

use std::cmp::Reverse;

use ahash::AHashMap;

use crate::codec::Reader;

const ESCAPE: u8 = 255;
/// The bytes that must follow text to be compressed, and that expanding may write past its end.
pub const OVERRUN: usize = 8;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Symbol {
    /// The first byte lowest, and zeros after the last.
    word: u64,
    len: u8,
}

impl Symbol {
    fn cut(word: u64, len: usize) -> Symbol {
        Symbol { word: word & u64::MAX >> (64 - 8 * len), len: len as u8 }
    }
}

/// The symbols learnt from some text.
#[derive(Clone, Default)]
pub struct Symbols(Vec<Symbol>);

impl Symbols {
    /// Starting with none, compresses the sample again and again, and each time keeps those symbols and pairs of
    /// adjacent symbols that cover the most bytes. `text` is followed by [`OVERRUN`] bytes.
    pub fn learn(text: &[u8], sample: &[(usize, usize)]) -> Symbols {
        const ROUNDS: usize = 7;
        let (mut symbols, mut counts) = (Symbols::default(), AHashMap::<Symbol, usize>::new());
        for round in 1..=ROUNDS {
            let compressor = symbols.compressor();
            for &(mut at, end) in sample {
                let mut previous = Symbol { word: 0, len: 8 };
                while at < end {
                    let word = word_at(text, at);
                    let symbol = Symbol::cut(word, compressor.find(word, end - at).1);
                    *counts.entry(symbol).or_default() += 1;
                    if symbol.len > 1 {
                        *counts.entry(Symbol::cut(word, 1)).or_default() += usize::from(round < ROUNDS);
                    }
                    if round < ROUNDS && previous.len < 8 {
                        let len = usize::from(previous.len + symbol.len).min(8);
                        let pair = Symbol::cut(previous.word | symbol.word << (8 * previous.len), len);
                        *counts.entry(pair).or_default() += 1;
                    }
                    (previous, at) = (symbol, at + usize::from(symbol.len));
                }
            }
            // A single byte counts for more than its length: without it, it takes an escape.
            let gain = |symbol: Symbol, count: usize| count * if symbol.len == 1 { 6 } else { usize::from(symbol.len) };
            let worthy = counts.drain().filter(|&(symbol, count)| count > 2 || symbol.len == 1);
            let mut ranked: Vec<_> = worthy.map(|(symbol, count)| (Reverse(gain(symbol, count)), symbol)).collect();
            ranked.sort_unstable();
            let mut taken = [false; SLOTS];
            let has_slot = |symbol: &Symbol| symbol.len < 3 || !std::mem::replace(&mut taken[slot(symbol.word)], true);
            symbols =
                Symbols(ranked.into_iter().map(|(_, symbol)| symbol).filter(has_slot).take(ESCAPE.into()).collect());
        }
        symbols
    }

    pub fn compressor(&self) -> Compressor {
        let mut compressor = Compressor {
            long: Box::new([(1, 0, (0, 0)); SLOTS]),
            short: vec![(ESCAPE, 1); 1 << 16].try_into().expect("an entry for each two bytes"),
            single: [ESCAPE; 256],
        };
        let of_len = |lens: std::ops::RangeInclusive<u8>| {
            self.0.iter().zip(0..=u8::MAX).filter(move |(symbol, _)| lens.contains(&symbol.len))
        };
        of_len(1..=1).for_each(|(symbol, code)| compressor.single[symbol.word as usize] = code);
        let singles = compressor.single.map(|code| (code, 1));
        compressor.short.as_chunks_mut().0.fill(singles);
        of_len(2..=2).for_each(|(symbol, code)| compressor.short[symbol.word as usize] = (code, 2));
        for (symbol, code) in of_len(3..=8) {
            let mask = Symbol::cut(u64::MAX, symbol.len.into()).word;
            compressor.long[slot(symbol.word)] = (symbol.word, mask, (code, symbol.len));
        }
        compressor
    }

    /// Appends the words of all 256 codes, then their lengths.
    pub fn write(&self, out: &mut Vec<u8>) {
        let all = || (0..256).map(|code| self.0.get(code).copied().unwrap_or_default());
        out.extend(all().flat_map(|symbol| symbol.word.to_le_bytes()));
        out.extend(all().map(|symbol| symbol.len));
    }
}

/// A longer symbol is found by a hash of its first three bytes, and no two may share a slot.
const SLOTS: usize = 2048;

#[inline]
fn slot(word: u64) -> usize {
    (((word as u32) << 8).wrapping_mul(0x9E37_79B1) >> (32 - SLOTS.ilog2())) as usize
}

#[inline]
fn word_at(text: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(text[at..at + 8].try_into().expect("eight bytes"))
}

/// A code, and the length of its symbol.
type Match = (u8, u8);

pub struct Compressor {
    /// A symbol's word, and the mask of its bytes.
    long: Box<[(u64, u64, Match); SLOTS]>,
    /// The best symbol of one or two bytes, by the next two bytes of the text.
    short: Box<[Match; 1 << 16]>,
    single: [u8; 256],
}

impl Compressor {
    /// The code and length of the longest symbol found at the start of `word`, of which `left` bytes count.
    #[inline]
    fn find(&self, word: u64, left: usize) -> (u8, usize) {
        let (symbol, mask, long) = self.long[slot(word)];
        let matches = (word & mask == symbol) & (usize::from(long.1) <= left);
        let best = std::hint::select_unpredictable(matches, long, self.short[word as u16 as usize]);
        let (code, len) = std::hint::select_unpredictable(left == 1, (self.single[word as u8 as usize], 1), best);
        (code, len.into())
    }

    /// Compresses the strings between `offsets` in `text`, which is followed by [`OVERRUN`] bytes. Returns the codes
    /// and their offsets, or `None` if they would take more than `most` bytes.
    pub fn compress(&self, text: &[u8], offsets: &[u32], most: usize) -> Option<(Vec<u8>, Vec<u32>)> {
        let (mut codes, mut len) = (vec![0; most], 0);
        let mut starts = Vec::with_capacity(offsets.len());
        let mut at = 0;
        for &end in offsets {
            while at < end as usize {
                let word = word_at(text, at);
                let (code, covered) = self.find(word, end as usize - at);
                codes.get_mut(len..len + 2)?.copy_from_slice(&[code, word as u8]);
                len += 1 + usize::from(code == ESCAPE);
                at += covered;
            }
            starts.push(len as u32);
        }
        codes.truncate(len);
        Some((codes, starts))
    }
}

/// Symbols as they are stored.
#[derive(Clone, Copy)]
pub struct Expander<'a> {
    words: &'a [[u8; 8]; 256],
    lens: &'a [u8; 256],
}

impl<'a> Expander<'a> {
    pub fn read(reader: &mut Reader<'a>) -> Option<Expander<'a>> {
        let words = reader.take(256 * 8)?.as_chunks().0.try_into().ok()?;
        Some(Expander { words, lens: reader.take(256)?.try_into().ok()? })
    }

    /// Expands the strings between `offsets` in `codes`, and changes the offsets to those in the result. `most` bounds
    /// its size. Gives `None` if the codes are malformed.
    pub fn expand(self, codes: &[u8], offsets: &mut [u32], most: usize) -> Option<Vec<u8>> {
        // Stopping at the end of each string would cost a mispredicted branch. Instead a stretch of codes is expanded
        // in one loop, which notes where each code's bytes begin.
        const STRETCH: usize = 1024;
        let (mut out, mut starts) = (Vec::new(), [0; STRETCH + 1]);
        let (mut from, mut len, mut offsets) = (0, 0, offsets.iter_mut().peekable());
        out.reserve_exact(most.min(8 * codes.len()) + OVERRUN);
        loop {
            let stretch = &codes[from..codes.len().min(from + STRETCH - 1)];
            out.resize(out.len().max(most.min(len + 8 * stretch.len()) + OVERRUN), 0);
            let mut at = 0;
            while let Some(&code) = stretch.get(at) {
                starts[at % STRETCH] = len as u32;
                if code == ESCAPE {
                    *out.get_mut(len)? = *codes.get(from + at + 1)?;
                    (at, len) = (at + 2, len + 1);
                } else {
                    out.get_mut(len..len + 8)?.copy_from_slice(&self.words[usize::from(code)]);
                    (at, len) = (at + 1, len + usize::from(self.lens[usize::from(code)]));
                }
            }
            starts[at] = len as u32;
            while let Some(offset) = offsets.next_if(|offset| **offset as usize <= from + at) {
                *offset = starts[(*offset as usize).checked_sub(from)?];
            }
            from += at;
            if from == codes.len() {
                out.truncate(len);
                return Some(out);
            }
        }
    }
}
