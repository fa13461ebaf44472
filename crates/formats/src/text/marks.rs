//! Finds the few bytes that give text its structure, 64 bytes at a time.
//!
//! Fields are too short for `memchr`, whose cost is in starting. Here one pass makes a mask for 64 bytes, and each
//! mark after that costs two instructions.

/// The places of the sought bytes, ascending.
#[derive(Clone)]
pub struct Marks<'a, const N: usize> {
    text: &'a [u8],
    sought: [u8; N],
    /// Where the bytes that `mask` stands for start.
    base: usize,
    mask: u64,
}

impl<'a, const N: usize> Marks<'a, N> {
    pub fn new(text: &'a [u8], from: usize, sought: [u8; N]) -> Self {
        Marks { text, sought, base: from, mask: mask_of(&text[from..], sought) }
    }
}

impl<const N: usize> Iterator for Marks<'_, N> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.mask == 0 {
            self.base += 64;
            self.mask = mask_of(self.text.get(self.base..)?, self.sought);
        }
        let at = self.base + self.mask.trailing_zeros() as usize;
        self.mask &= self.mask - 1;
        Some(at)
    }
}

#[inline(always)]
fn mask_of<const N: usize>(text: &[u8], sought: [u8; N]) -> u64 {
    match text.first_chunk() {
        Some(chunk) => mask_of_chunk(chunk, sought),
        None => mask_of_tail(text, &sought),
    }
}

#[cold]
fn mask_of_tail(text: &[u8], sought: &[u8]) -> u64 {
    text.iter().rev().fold(0, |mask, byte| mask << 1 | u64::from(sought.contains(byte)))
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn mask_of_chunk<const N: usize>(chunk: &[u8; 64], sought: [u8; N]) -> u64 {
    use std::arch::x86_64::{
        __m128i, _mm_cmpeq_epi8, _mm_movemask_epi8, _mm_or_si128, _mm_set1_epi8, _mm_setzero_si128,
    };
    let mut mask = 0;
    for (part, bytes) in bytemuck::cast::<_, [__m128i; 4]>(*chunk).into_iter().enumerate() {
        // SAFETY: these need only SSE2, which every x86-64 processor has.
        let bits = unsafe {
            let equal = |byte: &u8| _mm_cmpeq_epi8(bytes, _mm_set1_epi8(*byte as i8));
            _mm_movemask_epi8(sought.iter().map(equal).fold(_mm_setzero_si128(), |any, next| _mm_or_si128(any, next)))
        };
        mask |= (bits as u64) << (16 * part);
    }
    mask
}

#[cfg(not(target_arch = "x86_64"))]
use portable_mask as mask_of_chunk;

/// The comparisons vectorise, and a product gathers the lowest bit of each of eight bytes into one.
#[cfg(any(test, not(target_arch = "x86_64")))]
#[inline(always)]
fn portable_mask<const N: usize>(chunk: &[u8; 64], sought: [u8; N]) -> u64 {
    let found = chunk.map(|byte| u8::from(sought.iter().fold(false, |any, &it| any | (it == byte))));
    let gather = |word: &[u8; 8]| u64::from_le_bytes(*word).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    found.as_chunks().0.iter().rev().fold(0, |mask, word| mask << 8 | gather(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_are_where_a_plain_search_finds_them() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in 0..300 {
            let text: Vec<u8> = (0..len).map(|_| [b',', b'\n', b'a', 0xac, 0][random.usize(..5)]).collect();
            let from = random.usize(..=len);
            let expected = (from..len).filter(|&at| b",\n".contains(&text[at]));
            assert!(Marks::new(&text, from, *b",\n").eq(expected));
            if let Some(chunk) = text.first_chunk() {
                assert_eq!(portable_mask(chunk, *b",\n"), mask_of_tail(chunk, b",\n"));
            }
        }
    }
}
