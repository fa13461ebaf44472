//! Arithmetic on decimals, which are integers that count units of 10^-scale. Halves round away from zero.

use arrow_buffer::i256;

const POWERS: [i128; 39] = {
    let mut powers = [1; 39];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// For exponents up to 38.
#[inline]
pub fn pow10(exponent: u8) -> i128 {
    POWERS[exponent as usize]
}

/// The decimal digits of `value`. Zero has one.
pub fn digit_count(value: i128) -> u8 {
    value.unsigned_abs().checked_ilog10().map_or(1, |log| log as u8 + 1)
}

#[inline]
pub fn fits(value: i128, precision: u8) -> bool {
    value.unsigned_abs() < pow10(precision) as u128
}

/// `a * b`; `None` if that needs more than 128 bits. Factors of 64 bits take one instruction and no check.
#[inline]
fn multiply(a: i128, b: i128) -> Option<i128> {
    match (i64::try_from(a), i64::try_from(b)) {
        (Ok(a), Ok(b)) => Some(i128::from(a) * i128::from(b)),
        _ => a.checked_mul(b),
    }
}

/// `dividend / divisor`, rounded. The divisor is not zero.
#[inline]
pub fn divide(dividend: i128, divisor: i128) -> i128 {
    let (a, b) = (dividend.unsigned_abs(), divisor.unsigned_abs());
    // Dividing 64 bits is one instruction, and dividing 128 is a call.
    let quotient = if (a | b) >> 64 == 0 { (a as u64 / b as u64) as u128 } else { a / b };
    let remainder = a - quotient * b;
    let rounded = (quotient + u128::from(remainder >= b - remainder)) as i128;
    if (dividend < 0) == (divisor < 0) { rounded } else { rounded.wrapping_neg() }
}

/// The same number at another scale; `None` if that needs more than 128 bits.
#[inline]
pub fn rescale(value: i128, from: u8, to: u8) -> Option<i128> {
    if to >= from { multiply(value, pow10(to - from)) } else { Some(divide(value, pow10(from - to))) }
}

/// `a * b / 10^shift`, rounded; `None` if the result needs more than 128 bits.
#[inline]
pub fn multiply_shifted(a: i128, b: i128, shift: u8) -> Option<i128> {
    match multiply(a, b) {
        Some(product) if shift == 0 => Some(product),
        Some(product) => Some(divide(product, pow10(shift))),
        None => divide_wide(i256::from_i128(a).wrapping_mul(i256::from_i128(b)), pow10(shift)),
    }
}

/// `a * 10^shift / b`, rounded; `None` if the result needs more than 128 bits. `b` is not zero.
#[inline]
pub fn divide_shifted(a: i128, b: i128, shift: u8) -> Option<i128> {
    match POWERS.get(shift as usize).and_then(|&power| multiply(a, power)) {
        Some(dividend) => Some(divide(dividend, b)),
        None => divide_wide(i256::from_i128(a).checked_mul(i256::from_i128(10).checked_pow(shift.into())?)?, b),
    }
}

#[cold]
fn divide_wide(dividend: i256, divisor: i128) -> Option<i128> {
    let divisor = i256::from_i128(divisor);
    let half = divisor.wrapping_abs() >> 1u8;
    let pushed = if dividend.is_negative() { dividend.checked_sub(half) } else { dividend.checked_add(half) };
    pushed?.checked_div(divisor)?.to_i128()
}

/// The nearest double.
#[inline]
pub fn to_float(value: i128, scale: u8) -> f64 {
    // Up to here both operands are exact, so that the one division rounds correctly.
    if value.unsigned_abs() < 1 << 53 && scale <= 18 {
        value as i64 as f64 / pow10(scale) as i64 as f64
    } else {
        format!("{value}e-{scale}").parse().expect("a number")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn halves_round_away_from_zero() {
        assert_eq!([divide(5, 2), divide(-5, 2), divide(5, -2), divide(7, 3), divide(-8, 3)], [3, -3, -3, 2, -3]);
        assert_eq!(rescale(-1005, 3, 2), Some(-101));
    }

    #[test]
    fn intermediate_results_may_pass_128_bits() {
        assert_eq!(divide_shifted(2 * pow10(37), -3 * pow10(37), 10), Some(-6_666_666_667));
        assert_eq!(multiply_shifted(pow10(30) + 5, pow10(30), 31), Some(pow10(29) + 1));
        assert_eq!(divide_shifted(pow10(37), 1, 10), None);
    }
}
