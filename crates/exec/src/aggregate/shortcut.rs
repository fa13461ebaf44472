//! Finds groups without hashing, where every key is a dictionary code or an integer of a small range.
//!
//! The keys of a row are then the digits of one small number, its code, which indexes an array of group numbers. The
//! array is only a cache of the hash table, so when a batch comes with other dictionaries or outside the ranges, it
//! starts afresh with those. Clearing it is paid for by the rows it has served, so it can never cost much.

use tuff_types::{Column, Data, Strings};

const UNKNOWN: u32 = u32::MAX;
/// Looked up in the table for this batch already.
const ASKED: u32 = u32::MAX - 1;
/// How many entries may be cleared for each row, which takes about as long as hashing that row would.
const CLEARED_PER_ROW: usize = 16;

pub struct Shortcut {
    digits: Vec<Digit>,
    numbers: Vec<u32>,
    most_codes: usize,
    credit: usize,
}

/// The values of one key. The digit after them stands for NULL.
#[derive(Clone)]
enum Digit {
    Dictionary(Strings),
    Range { min: i64, len: u32 },
}

impl Digit {
    fn of(key: &Column) -> Option<Digit> {
        let (min, max) = match key.data() {
            Data::Dictionary { values, .. } => return Some(Digit::Dictionary(values.clone())),
            Data::Bool(_) => (0, 1),
            Data::I32(values) => bounds(values),
            Data::I64(values) => bounds(values),
            _ => return None,
        };
        Some(Digit::Range { min, len: u32::try_from(max.abs_diff(min)).ok()?.checked_add(1)? })
    }

    fn len(&self) -> usize {
        match self {
            Digit::Dictionary(values) => values.len(),
            Digit::Range { len, .. } => *len as usize,
        }
    }

    fn covers(&self, other: &Digit) -> bool {
        match (self, other) {
            (Digit::Dictionary(values), Digit::Dictionary(others)) => values.same_as(others),
            (&Digit::Range { min, len }, &Digit::Range { min: start, len: count }) => {
                start >= min && start.abs_diff(min).saturating_add(count.into()) <= len.into()
            }
            _ => false,
        }
    }

    /// One batch of keys in random order comes close to both ends of their range, so a margin takes in the rest.
    fn widened(self) -> Digit {
        let Digit::Range { min, len } = self else { return self };
        Digit::Range { min: min.saturating_sub((len / 64).into()), len: len.saturating_add(len / 32) }
    }
}

#[multiversion::multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn bounds<T: Copy + Ord + Into<i64>>(values: &[T]) -> (i64, i64) {
    let (mut min, mut max) = (values[0], values[0]);
    for &value in values {
        (min, max) = (min.min(value), max.max(value));
    }
    (min.into(), max.into())
}

#[multiversion::multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn append_digits<T: Copy + Into<i64>>(codes: &mut [u32], values: &[T], min: i64, base: u32) {
    for (code, &value) in codes.iter_mut().zip(values) {
        *code = code.wrapping_mul(base).wrapping_add(value.into().wrapping_sub(min) as u32);
    }
}

impl Shortcut {
    pub fn new(bytes: usize) -> Shortcut {
        let most_codes = (bytes / size_of::<u32>()).min(1 << 24);
        Shortcut { digits: Vec::new(), numbers: Vec::new(), most_codes, credit: 0 }
    }

    pub fn allocated(&self) -> usize {
        self.numbers.capacity() * size_of::<u32>()
    }

    /// The code of each row, if the keys suit. There is at least one row.
    pub fn codes(&mut self, keys: &[Column], rows: usize) -> Option<Vec<u32>> {
        self.credit += rows * CLEARED_PER_ROW;
        let wanted = keys.iter().map(Digit::of).collect::<Option<Vec<_>>>()?;
        if self.numbers.is_empty() || !self.digits.iter().zip(&wanted).all(|(have, want)| have.covers(want)) {
            let digits: Vec<Digit> = wanted.into_iter().map(Digit::widened).collect();
            let codes = digits.iter().try_fold(1usize, |codes, digit| codes.checked_mul(digit.len() + 1))?;
            self.credit = self.credit.checked_sub(codes).filter(|_| codes <= self.most_codes)?;
            self.numbers.clear();
            self.numbers.reserve_exact(codes);
            self.numbers.resize(codes, UNKNOWN);
            self.digits = digits;
        }

        let mut codes = vec![0u32; rows];
        for (digit, key) in self.digits.iter().zip(keys) {
            let (base, min) = (digit.len() as u32 + 1, if let Digit::Range { min, .. } = digit { *min } else { 0 });
            match key.data() {
                Data::Dictionary { codes: values, .. } => append_digits(&mut codes, values, min, base),
                Data::Bool(values) => append_digits(&mut codes, values, min, base),
                Data::I32(values) => append_digits(&mut codes, values, min, base),
                _ => append_digits(&mut codes, &key.values::<i64>(), min, base),
            }
            for (code, valid) in codes.iter_mut().zip(key.nulls().into_iter().flatten()) {
                *code = if valid { *code } else { *code / base * base + base - 1 };
            }
        }
        Some(codes)
    }

    /// The first row of each code whose group is not known yet.
    pub fn first_unknown(&mut self, codes: &[u32]) -> Vec<u32> {
        let (numbers, mut rows) = (self.numbers.as_mut_slice(), Vec::new());
        for (row, &code) in codes.iter().enumerate() {
            if numbers[code as usize] == UNKNOWN {
                numbers[code as usize] = ASKED;
                rows.push(row as u32);
            }
        }
        rows
    }

    pub fn learn(&mut self, codes: impl Iterator<Item = u32>, numbers: &[u32]) {
        codes.zip(numbers).for_each(|(code, &number)| self.numbers[code as usize] = number);
    }

    pub fn numbers(&self, mut codes: Vec<u32>) -> Vec<u32> {
        let numbers = self.numbers.as_slice();
        codes.iter_mut().for_each(|code| *code = numbers[*code as usize]);
        codes
    }
}
