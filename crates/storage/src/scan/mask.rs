//! The surviving rows of a row group as a bitmap, and the tests on codes that narrow it without decoding a value.

use std::ops::RangeInclusive;

use multiversion::multiversion;

use crate::encoding::{Codes, Rows};

/// The rows whose codes are unpacked at a time: few enough to stay in the nearest cache.
const STRETCH: usize = 2048;

#[derive(Clone)]
pub struct Mask {
    words: Vec<u64>,
    rows: usize,
}

/// The codes that pass.
pub enum CodeTest {
    Range(RangeInclusive<u32>),
    /// Bit `code` is set; for codes below 32.
    Bits(u32),
    /// Byte `code` is 1.
    Table(Vec<u8>),
}

impl CodeTest {
    /// The quickest test that passes just `codes`, which ascend and are below `domain`.
    pub fn of(codes: &[u32], domain: usize) -> CodeTest {
        match codes {
            [first, .., last] | [first @ last] if (last - first) as usize == codes.len() - 1 => {
                CodeTest::Range(*first..=*last)
            }
            _ if domain <= 32 || codes.is_empty() => {
                CodeTest::Bits(codes.iter().fold(0, |bits, code| bits | 1 << code))
            }
            _ => {
                let mut table = vec![0; domain];
                codes.iter().for_each(|&code| table[code as usize] = 1);
                CodeTest::Table(table)
            }
        }
    }
}

impl Mask {
    pub fn all(rows: usize) -> Mask {
        let mut words = vec![u64::MAX; rows.div_ceil(64)];
        words.last_mut().into_iter().for_each(|last| *last >>= rows.next_multiple_of(64) - rows);
        Mask { words, rows }
    }

    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.words
    }

    pub fn count(&self) -> usize {
        count(&self.words)
    }

    /// Keeps the rows whose code passes `test`. Where `valid` says that a row is NULL, `null_passes` decides.
    pub fn narrow(&mut self, codes: Codes, test: &CodeTest, valid: Option<&[u8]>, null_passes: bool) {
        let (mut buffer, mut passed) = ([0; STRETCH], [0; STRETCH / 64]);
        for (words, start) in self.words.chunks_mut(STRETCH / 64).zip((0..).step_by(STRETCH)) {
            if words.iter().all(|&word| word == 0) {
                continue;
            }
            let len = STRETCH.min(self.rows - start);
            codes.decode(Rows::Range(start, len), &mut buffer[..len]);
            apply(test, &buffer[..64 * words.len()], &mut passed);
            for (passed, bytes) in passed.iter_mut().zip(valid.map_or(&[][..], |valid| &valid[start / 8..]).chunks(8)) {
                let valid = bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
                *passed = if null_passes { *passed | !valid } else { *passed & valid };
            }
            words.iter_mut().zip(passed).for_each(|(word, passed)| *word &= passed);
        }
    }

    pub fn to_list(&self) -> Vec<u32> {
        list(&self.words)
    }
}

#[multiversion(targets("x86_64+popcnt"))]
fn count(words: &[u64]) -> usize {
    let mut count = 0;
    for word in words {
        count += word.count_ones() as usize;
    }
    count
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl", "x86_64+avx2"))]
fn apply(test: &CodeTest, codes: &[u32], passed: &mut [u64]) {
    match test {
        CodeTest::Range(range) => {
            let (first, span) = (*range.start(), range.end() - range.start());
            mark(codes, passed, |code| code.wrapping_sub(first) <= span);
        }
        &CodeTest::Bits(bits) => mark(codes, passed, |code| bits.wrapping_shr(code) & 1 == 1),
        CodeTest::Table(table) => {
            mark(codes, passed, |code| table.get(code as usize).is_some_and(|&passes| passes == 1))
        }
    }
}

/// Outcomes go to bytes first, which the compiler can do with vectors, and from there to bits.
#[inline(always)]
fn mark(codes: &[u32], passed: &mut [u64], passes: impl Fn(u32) -> bool) {
    for (codes, word) in codes.as_chunks::<64>().0.iter().zip(passed) {
        let mut outcomes = [0; 64];
        for row in 0..64 {
            outcomes[row] = if passes(codes[row]) { 0xFF } else { 0 };
        }
        *word = high_bits(&outcomes);
    }
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn high_bits(bytes: &[u8; 64]) -> u64 {
    let mut word = 0;
    for (quarter, bytes) in bytes.as_chunks::<16>().0.iter().enumerate() {
        // SAFETY: every x86-64 processor has SSE2.
        word |= (unsafe { std::arch::x86_64::_mm_movemask_epi8(bytemuck::cast(*bytes)) } as u64) << (16 * quarter);
    }
    word
}

#[cfg(not(target_arch = "x86_64"))]
use high_bits_portably as high_bits;

/// One multiplication gathers the high bits of eight bytes.
#[cfg(any(test, not(target_arch = "x86_64")))]
fn high_bits_portably(bytes: &[u8; 64]) -> u64 {
    let eight = |bytes: &[u8; 8]| {
        (u64::from_le_bytes(*bytes) & 0x8080_8080_8080_8080).wrapping_mul(0x0002_0408_1020_4081) >> 56
    };
    bytes.as_chunks().0.iter().rev().fold(0, |word, bytes| word << 8 | eight(bytes))
}

/// For each byte, the numbers of its set bits.
static SET_BITS: [[u32; 8]; 256] = {
    let (mut table, mut at) = ([[0; 8]; 256], 0usize);
    while at < 256 * 8 {
        let (byte, bit) = (at / 8, at % 8);
        if byte >> bit & 1 == 1 {
            table[byte][(byte & ((1 << bit) - 1)).count_ones() as usize] = bit as u32;
        }
        at += 1;
    }
    table
};

/// Writes eight rows for each byte and keeps as many as it has bits, so that nothing depends on a branch.
#[multiversion(targets("x86_64+avx2+popcnt"))]
fn list(words: &[u64]) -> Vec<u32> {
    let (mut rows, mut len) = (vec![0; count(words) + 8], 0);
    for (number, word) in words.iter().enumerate().filter(|(_, word)| **word != 0) {
        for (byte, first) in word.to_le_bytes().into_iter().zip((64 * number as u32..).step_by(8)) {
            rows[len..len + 8].copy_from_slice(&SET_BITS[usize::from(byte)].map(|bit| first + bit));
            len += byte.count_ones() as usize;
        }
    }
    rows.truncate(len);
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_test_keeps_just_its_codes() {
        for (codes, domain) in
            [(vec![], 100), (vec![7], 100), (vec![3, 4, 5], 100), (vec![0, 9], 20), (vec![1, 64, 99], 100)]
        {
            let mut mask = Mask::all(domain);
            mask.narrow(Codes::Counting, &CodeTest::of(&codes, domain), None, false);
            assert_eq!(mask.to_list(), codes);
        }
    }

    #[test]
    fn both_ways_gather_the_same_bits() {
        let word = 0x8123_4567_89AB_CDEFu64;
        let bytes = std::array::from_fn(|bit| if word >> bit & 1 == 1 { 0xFF } else { 0 });
        assert_eq!((high_bits(&bytes), high_bits_portably(&bytes)), (word, word));
    }
}
