//! Bit packing: numbers of up to 32 bits, each in the same number of bits, the low bits first.
//!
//! Any value can be read by itself, which is what lets a scan decode only the rows that survive its filters.

use super::Rows;
use crate::codec::Reader;

/// The readable bytes that must follow packed bits, so that the kernels can load whole vectors up to the end.
pub const SLACK: usize = 128;

/// Widths 27, 29, 30 and 31 are rounded up, so that every value lies within four bytes.
pub fn width_for(max: u32) -> usize {
    match (u32::BITS - max.leading_zeros()) as usize {
        27 => 28,
        29.. => 32,
        width => width,
    }
}

/// Appends the width, then the bits.
pub fn pack(values: impl Iterator<Item = u32>, width: usize, out: &mut Vec<u8>) {
    out.push(width as u8);
    out.reserve(values.size_hint().0 * width / 8 + 8);
    let (mut word, mut filled) = (0u64, 0);
    for value in values {
        word |= u64::from(value) << filled;
        filled += width;
        if filled >= 32 {
            out.extend_from_slice(&(word as u32).to_le_bytes());
            (word, filled) = (word >> 32, filled - 32);
        }
    }
    out.extend_from_slice(&word.to_le_bytes()[..filled.div_ceil(8)]);
}

#[derive(Clone, Copy)]
pub struct Packed<'a> {
    width: usize,
    /// The bits, and at least [`SLACK`] more bytes.
    bytes: &'a [u8],
}

impl<'a> Packed<'a> {
    #[inline]
    pub fn read(reader: &mut Reader<'a>, len: usize) -> Option<Packed<'a>> {
        let width = usize::from(reader.byte()?);
        let size = (len * width).div_ceil(8);
        let bytes = reader.0.get(..size + SLACK).filter(|_| matches!(width, 0..=26 | 28 | 32))?;
        reader.take(size)?;
        Some(Packed { width, bytes })
    }

    #[inline]
    fn mask(self) -> u32 {
        ((1u64 << self.width) - 1) as u32
    }

    #[inline]
    pub fn get(self, index: usize) -> u32 {
        let bit = index * self.width;
        let word = self.bytes[bit / 8..][..4].try_into().expect("four bytes");
        u32::from_le_bytes(word) >> (bit % 8) & self.mask()
    }

    /// Fills `out`, which has a place for each of `rows`.
    pub fn decode(self, rows: Rows, out: &mut [u32]) {
        match rows {
            Rows::Range(start, _) => {
                // Every eighth value starts a byte.
                let (head, body) = out.split_at_mut((start.next_multiple_of(8) - start).min(out.len()));
                self.unpack_portably(start, head);
                let start = start + head.len();
                let done = vector::unpack(&self.bytes[start * self.width / 8..], self.width, self.mask(), body);
                self.unpack_portably(start + done, &mut body[done..]);
            }
            Rows::List(rows) => {
                let done = vector::gather(self, rows, out);
                self.gather_portably(&rows[done..], &mut out[done..]);
            }
        }
    }

    fn unpack_portably(self, start: usize, out: &mut [u32]) {
        out.iter_mut().zip(start..).for_each(|(value, index)| *value = self.get(index));
    }

    #[inline]
    fn gather_portably(self, rows: &[u32], out: &mut [u32]) {
        out.iter_mut().zip(rows).for_each(|(value, &row)| *value = self.get(row as usize));
    }
}

/// Each kernel does as many leading values as it can, and returns their number.
#[cfg(target_arch = "x86_64")]
mod vector {
    use std::arch::x86_64::*;

    use bytemuck::{cast, pod_read_unaligned as load};

    use super::Packed;

    pub fn unpack(bytes: &[u8], width: usize, mask: u32, out: &mut [u32]) -> usize {
        if is_x86_feature_detected!("avx512vbmi") {
            // SAFETY: the processor has the feature that the function is compiled for.
            unsafe { unpack_avx512(bytes, width, mask, out) }
        } else if is_x86_feature_detected!("avx2") {
            // SAFETY: likewise.
            unsafe { unpack_avx2(bytes, width, mask, out) }
        } else {
            0
        }
    }

    pub fn gather(packed: Packed, rows: &[u32], out: &mut [u32]) -> usize {
        // SAFETY: the processor has the feature that the function is compiled for.
        if is_x86_feature_detected!("avx512vbmi") { unsafe { gather_avx512(packed, rows, out) } } else { 0 }
    }

    /// The numbers of the four bytes from `first` on.
    fn four_bytes(first: usize) -> u32 {
        first as u32 * 0x0101_0101 + 0x0302_0100
    }

    /// Moves to each lane the four bytes that hold its value, then shifts and masks.
    #[target_feature(enable = "avx512vbmi")]
    fn unpack_avx512(bytes: &[u8], width: usize, mask: u32, out: &mut [u32]) -> usize {
        let picks: __m512i = cast(std::array::from_fn::<_, 16, _>(|lane| four_bytes(lane * width / 8)));
        let shifts: __m512i = cast(std::array::from_fn::<_, 16, _>(|lane| (lane * width % 8) as u32));
        let (mask, (chunks, _)) = (_mm512_set1_epi32(mask as i32), out.as_chunks_mut::<16>());
        for (number, chunk) in chunks.iter_mut().enumerate() {
            let words = _mm512_permutexvar_epi8(picks, load(&bytes[number * 2 * width..][..64]));
            *chunk = cast(_mm512_and_si512(_mm512_srlv_epi32(words, shifts), mask));
        }
        chunks.len() * 16
    }

    /// The same, but bytes move only within each half of a vector, so the halves are loaded apart.
    #[target_feature(enable = "avx2")]
    pub fn unpack_avx2(bytes: &[u8], width: usize, mask: u32, out: &mut [u32]) -> usize {
        let half = width / 2;
        let picks: __m256i =
            cast(std::array::from_fn::<_, 8, _>(|lane| four_bytes(lane * width / 8 - lane / 4 * half)));
        let shifts: __m256i = cast(std::array::from_fn::<_, 8, _>(|lane| (lane * width % 8) as u32));
        let (mask, (chunks, _)) = (_mm256_set1_epi32(mask as i32), out.as_chunks_mut::<8>());
        for (number, chunk) in chunks.iter_mut().enumerate() {
            let window = &bytes[number * width..][..32];
            let words = _mm256_shuffle_epi8(_mm256_set_m128i(load(&window[half..][..16]), load(&window[..16])), picks);
            *chunk = cast(_mm256_and_si256(_mm256_srlv_epi32(words, shifts), mask));
        }
        chunks.len() * 8
    }

    /// Sixteen rows whose bits lie within 128 bytes take one permutation, however they are spread there.
    #[target_feature(enable = "avx512vbmi")]
    fn gather_avx512(packed: Packed, rows: &[u32], out: &mut [u32]) -> usize {
        let all = |value: usize| _mm512_set1_epi32(value as i32);
        let (chunks, _) = rows.as_chunks::<16>();
        for (rows, out) in chunks.iter().zip(out.as_chunks_mut::<16>().0) {
            let first = rows[0] as usize * packed.width / 8;
            let bits = _mm512_mullo_epi32(cast(*rows), all(packed.width));
            let starts = _mm512_sub_epi32(_mm512_srli_epi32::<3>(bits), all(first));
            if _mm512_cmpgt_epu32_mask(starts, all(124)) != 0 {
                packed.gather_portably(rows, out);
                continue;
            }
            let picks = _mm512_add_epi32(_mm512_mullo_epi32(starts, all(0x0101_0101)), all(0x0302_0100));
            let window = &packed.bytes[first..][..128];
            let words = _mm512_permutex2var_epi8(load(&window[..64]), picks, load(&window[64..]));
            let values = _mm512_srlv_epi32(words, _mm512_and_si512(bits, all(7)));
            *out = cast(_mm512_and_si512(values, all(packed.mask() as usize)));
        }
        chunks.len() * 16
    }
}

#[cfg(not(target_arch = "x86_64"))]
mod vector {
    pub fn unpack(_: &[u8], _: usize, _: u32, _: &mut [u32]) -> usize {
        0
    }

    pub fn gather(_: super::Packed, _: &[u32], _: &mut [u32]) -> usize {
        0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kernel_gives_back_what_was_packed() {
        let mut random = fastrand::Rng::with_seed(1);
        for bits in 0..=32 {
            let max = ((1u64 << bits) - 1) as u32;
            let values: Vec<u32> = (0..1003).map(|_| random.u32(..=max)).collect();
            let mut bytes = Vec::new();
            pack(values.iter().copied(), width_for(max), &mut bytes);
            bytes.extend([0xFF; SLACK]);
            let packed = Packed::read(&mut Reader(&bytes), values.len()).unwrap();

            let mut out = vec![0; 1000];
            packed.decode(Rows::Range(3, 1000), &mut out);
            assert_eq!(out, values[3..]);
            packed.unpack_portably(0, &mut out);
            assert_eq!(out, values[..1000]);
            #[cfg(target_arch = "x86_64")]
            if is_x86_feature_detected!("avx2") {
                out.fill(0);
                // SAFETY: the processor has the feature that the function is compiled for.
                unsafe { vector::unpack_avx2(packed.bytes, packed.width, packed.mask(), &mut out) };
                assert_eq!(out, values[..1000]);
            }
            for one_in in [1, 2, 5, 20] {
                let rows: Vec<u32> = (0..1003).filter(|_| random.u32(..one_in) == 0).collect();
                let mut out = vec![0; rows.len()];
                packed.decode(Rows::List(&rows), &mut out);
                assert!(rows.iter().zip(out).all(|(&row, value)| values[row as usize] == value), "{bits} bits");
            }
        }
    }
}
