//! Hashing of keys, for tables and partitions within one process. Nothing stored may depend on it; that is
//! what [`stable_hash`](crate::stats::stable_hash) is for.
//!
//! A value hashes the same in every form that a column may hold it in. Floats and intervals are hashed by their bits,
//! so callers pass their [`Column::keys`].

use tuff_types::{Column, Data, Strings, Value};

/// Odd constants with no pattern in their bits: digits of the golden ratio and of pi.
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;
const PI: [u64; 4] = [0x243F_6A88_85A3_08D3, 0x1319_8A2E_0370_7345, 0xA409_3822_299F_31D1, 0x082E_FA98_EC4E_6C89];

/// Both halves of the product, so that every bit of the input reaches every bit of the output.
#[inline]
fn fold(a: u64, b: u64) -> u64 {
    let product = a as u128 * b as u128;
    product as u64 ^ (product >> 64) as u64
}

/// A hash of the same key that is independent of those under other seeds.
#[inline]
pub fn reseed(hash: u64, seed: u64) -> u64 {
    fold(hash ^ seed.wrapping_add(1).wrapping_mul(PI[1]), PI[2]).wrapping_mul(GOLDEN)
}

/// One hash for each of `len` rows.
pub fn hash_columns(columns: &[Column], len: usize) -> Vec<u64> {
    let mut hashes = vec![PI[0]; len];
    for column in columns {
        match column.data() {
            Data::Bool(values) => mix(&mut hashes, column, values.iter().map(|&value| value as u64)),
            Data::I32(values) => mix(&mut hashes, column, values.iter().map(|&value| value as u64)),
            Data::I64(values) => mix(&mut hashes, column, values.iter().map(|&value| value as u64)),
            Data::I128(values) => mix(&mut hashes, column, values.iter().map(|&value| wide_word(value))),
            Data::F64(values) => mix(&mut hashes, column, values.iter().map(|value| value.to_bits())),
            Data::Strings(values) => mix(&mut hashes, column, (0..len).map(|row| string_word(values, row))),
            Data::Dictionary { codes, values } if values.len() < len => {
                let words: Vec<u64> = (0..values.len()).map(|code| string_word(values, code)).collect();
                mix(&mut hashes, column, codes.iter().map(|&code| words[code as usize]));
            }
            Data::Dictionary { codes, values } => {
                mix(&mut hashes, column, codes.iter().map(|&code| string_word(values, code as usize)));
            }
            Data::Constant { value, .. } => mix(&mut hashes, column, std::iter::repeat(value_word(value))),
        }
    }
    hashes
}

#[inline]
fn mix(hashes: &mut [u64], column: &Column, words: impl Iterator<Item = u64>) {
    let rows = hashes.iter_mut().zip(words);
    match column.nulls() {
        None => rows.for_each(|(hash, word)| *hash = fold(*hash ^ word, GOLDEN)),
        Some(nulls) => rows.zip(nulls).for_each(|((hash, word), valid)| {
            *hash = fold(*hash ^ if valid { word } else { PI[3] }, GOLDEN);
        }),
    }
}

#[inline]
fn wide_word(value: i128) -> u64 {
    let beyond_sign = (value >> 64) as i64 ^ (value as i64 >> 63);
    value as u64 ^ fold(beyond_sign as u64, PI[1])
}

#[inline]
fn string_word(strings: &Strings, row: usize) -> u64 {
    let view = strings.views()[row];
    if view as u32 as usize <= Strings::INLINE {
        return fold(view as u64 ^ PI[1], (view >> 64) as u64 ^ PI[2]);
    }
    let bytes = strings.get(row);
    let word = |at: usize| u64::from_le_bytes(bytes[at..at + 8].try_into().expect("eight bytes"));
    let len = bytes.len();
    let mut state = PI[3].wrapping_mul(len as u64);
    for at in (0..len.saturating_sub(16)).step_by(16) {
        state = fold(word(at) ^ PI[1], word(at + 8) ^ state);
    }
    fold(word(len.saturating_sub(16)) ^ PI[2], word(len - 8) ^ state)
}

fn value_word(value: &Value) -> u64 {
    match value {
        Value::Null => 0,
        Value::Bool(flag) => *flag as u64,
        Value::Int(int) => wide_word(*int),
        Value::Float(float) => float.to_bits(),
        Value::Bytes(bytes) => string_word(&Strings::repeat(bytes, 1), 0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_hashes_the_same_in_every_form() {
        let hash = |column: Column| hash_columns(&[column], 1);
        let narrow = hash(vec![-7i32].into());
        assert_eq!(narrow, hash(vec![-7i64].into()));
        assert_eq!(narrow, hash(vec![-7i128].into()));
        assert_eq!(narrow, hash(Column::constant(Value::Int(-7), 1)));
        for text in ["short", "thirteen long", "a good deal longer than one step of the loop"] {
            let values: Strings = ["other", text].into_iter().collect();
            let plain = hash(values.slice(1, 1).into());
            assert_eq!(plain, hash(Column::new(Data::Dictionary { codes: vec![1].into(), values }, None)));
            assert_eq!(plain, hash(Column::constant(Value::text(text), 1)));
        }
    }

    #[test]
    fn a_new_seed_spreads_the_keys_of_one_partition() {
        let hashes = hash_columns(&[(0..256_000i64).map(|key| key << 12).collect::<Vec<_>>().into()], 256_000);
        let mut counts = [0; 16];
        for hash in hashes.into_iter().filter(|&hash| reseed(hash, 0) >> 60 == 0) {
            counts[(reseed(hash, 1) >> 60) as usize] += 1;
        }
        assert!(counts.iter().all(|count| (850..1150).contains(count)), "{counts:?}");
    }
}
