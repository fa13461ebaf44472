//! Counting distinct values in constant space, and the hash that this is done with. Both are part of the file format.

/// A HyperLogLog sketch, which counts distinct hashes to about 3%.
#[derive(Clone, Debug, PartialEq)]
pub struct Sketch(pub Box<[u8; Sketch::REGISTERS]>);

impl Default for Sketch {
    fn default() -> Self {
        Sketch(Box::new([0; Sketch::REGISTERS]))
    }
}

impl Sketch {
    pub const REGISTERS: usize = 1024;

    #[inline]
    pub fn add(&mut self, hash: u64) {
        let register = &mut self.0[(hash >> (64 - Self::REGISTERS.ilog2())) as usize];
        let rank = (hash | 1 << 52).trailing_zeros() as u8 + 1;
        if rank > *register {
            *register = rank;
        }
    }

    pub fn estimate(&self) -> f64 {
        let registers = Self::REGISTERS as f64;
        let sum: f64 = self.0.iter().map(|&rank| 1.0 / (1u64 << rank.min(63)) as f64).sum();
        let estimate = 0.7213 / (1.0 + 1.079 / registers) * registers * registers / sum;
        // While many registers are empty, their number is the better guide.
        let empty = self.0.iter().filter(|&&rank| rank == 0).count() as f64;
        if estimate <= 2.5 * registers && empty > 0.0 { registers * (registers / empty).ln() } else { estimate }
    }
}

/// A hash that is part of the file format: sketches and hash indexes are stored with it, so it may never change.
#[inline]
pub fn stable_hash(bytes: &[u8]) -> u64 {
    let (words, rest) = bytes.as_chunks::<8>();
    let last = rest.iter().rev().fold(0, |word, &byte| word << 8 | byte as u64);
    let state = words.iter().fold(bytes.len() as u64, |state, word| fold(state ^ u64::from_le_bytes(*word)));
    fold(fold(state ^ last))
}

#[inline]
pub(super) fn stable_hash_int(int: i128) -> u64 {
    let high = (int >> 64) as u64 ^ (int as i64 >> 63) as u64;
    fold(fold(int as u64) ^ high)
}

/// Both halves of a product with 2^64 divided by the golden ratio, so that each bit depends on all the input's.
#[inline]
fn fold(word: u64) -> u64 {
    let product = (word ^ 0x243F_6A88_85A3_08D3) as u128 * 0x9E37_79B9_7F4A_7C15;
    product as u64 ^ (product >> 64) as u64
}
