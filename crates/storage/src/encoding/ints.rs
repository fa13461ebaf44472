//! Integers as a frame of reference: `base + step × code`.
//!
//! The step is the greatest common divisor of the differences, which takes the zeros off prices in whole units and off
//! timestamps in whole seconds. Codes keep the order of the values, so a range of values is a range of codes. Codes of
//! more than 32 bits are stored as two halves.

use std::ops::RangeInclusive;

use multiversion::multiversion;

use super::Rows;
use super::codes::{self, Codes};
use crate::codec::{Put, Reader};

#[derive(Clone, Copy)]
pub struct Ints<'a> {
    base: i64,
    step: u64,
    max_code: u64,
    low: Codes<'a>,
    high: Option<Codes<'a>>,
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
pub fn encode(values: &[i64], out: &mut Vec<u8>) {
    let (base, max) = values.iter().fold((i64::MAX, i64::MIN), |(min, max), &value| (min.min(value), max.max(value)));
    let mut step = max.abs_diff(base);
    for value in values {
        if step <= 1 {
            break;
        }
        step = gcd(value.abs_diff(base), step);
    }
    let step = step.max(1);
    let max_code = max.abs_diff(base) / step;
    out.put_signed(base);
    out.put(step);
    out.put(max_code);
    for shift in [0, 32].into_iter().filter(|&shift| shift == 0 || max_code >> shift > 0) {
        let half: Vec<u32> = match step {
            1 => values.iter().map(|value| (value.wrapping_sub(base) as u64 >> shift) as u32).collect(),
            _ => values.iter().map(|value| ((value.wrapping_sub(base) as u64 / step) >> shift) as u32).collect(),
        };
        codes::encode(&half, out);
    }
}

fn gcd(mut a: u64, mut b: u64) -> u64 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

impl<'a> Ints<'a> {
    #[inline]
    pub fn read(reader: &mut Reader<'a>, len: usize) -> Option<Ints<'a>> {
        let (base, step, max_code): (_, u64, u64) = (reader.signed()?, reader.number()?, reader.number()?);
        let low = Codes::read(reader, len)?;
        let high = if max_code >> 32 > 0 { Some(Codes::read(reader, len)?) } else { None };
        (step > 0).then_some(Ints { base, step, max_code, low, high })
    }

    /// The codes and the greatest of them, unless they have more than 32 bits.
    pub fn codes(&self) -> Option<(Codes<'a>, u32)> {
        Some((self.low, self.max_code.try_into().ok()?))
    }

    /// The codes of the values in `range`; `None` if there are none.
    pub fn codes_within(&self, range: &RangeInclusive<i128>) -> Option<RangeInclusive<u32>> {
        let offset = |bound: i128| bound.clamp(i128::MIN / 2, i128::MAX / 2) - i128::from(self.base);
        let step = i128::from(self.step);
        let first = (offset(*range.start()) + step - 1).div_euclid(step).max(0);
        let last = offset(*range.end()).div_euclid(step).min(self.max_code.into());
        (first <= last).then_some(first as u32..=last as u32)
    }

    /// The same base and step over other codes.
    pub fn with_codes(self, low: Codes<'a>) -> Ints<'a> {
        Ints { low, high: None, ..self }
    }

    #[inline]
    pub fn get(&self, row: usize) -> i64 {
        self.value(u64::from(self.low.get(row)) | u64::from(self.high.map_or(0, |high| high.get(row))) << 32)
    }

    #[inline]
    fn value(&self, code: u64) -> i64 {
        self.base.wrapping_add(code.wrapping_mul(self.step) as i64)
    }

    pub fn to_i64(self, rows: Rows) -> Vec<i64> {
        let low = self.low.to_vec(rows);
        match self.high.map(|high| high.to_vec(rows)) {
            None => widen(&low, self.base, self.step),
            Some(high) => {
                low.iter().zip(high).map(|(&low, high)| self.value(u64::from(high) << 32 | u64::from(low))).collect()
            }
        }
    }

    /// For values that fit.
    pub fn to_i32(self, rows: Rows) -> Vec<i32> {
        let mut values = vec![0; rows.len()];
        self.low.decode(rows, bytemuck::cast_slice_mut(&mut values));
        rebase(&mut values, self.base as i32, self.step as i32);
        values
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
fn widen(codes: &[u32], base: i64, step: u64) -> Vec<i64> {
    // A plain loop, since `collect` would not be compiled for this function's instruction set.
    let mut values = vec![0; codes.len()];
    for (value, &code) in values.iter_mut().zip(codes) {
        *value = base.wrapping_add(u64::from(code).wrapping_mul(step) as i64);
    }
    values
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
fn rebase(codes: &mut [i32], base: i32, step: i32) {
    for code in codes {
        *code = base.wrapping_add(code.wrapping_mul(step));
    }
}
