//! Reading integers, decimals and floats.

use crate::{DataType, Error, Result, Value, decimal};

#[inline]
fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    }
}

#[inline]
pub(super) fn split_digits(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count())
}

#[inline]
pub fn parse_int(text: &[u8]) -> Option<i64> {
    let (negative, digits) = split_sign(text.trim_ascii());
    let mut magnitude = 0u64;
    for &byte in digits {
        let digit = byte.wrapping_sub(b'0');
        if digit > 9 || magnitude > i64::MAX as u64 / 10 {
            return None;
        }
        magnitude = magnitude * 10 + u64::from(digit);
    }
    match (digits.is_empty(), negative) {
        (true, _) => None,
        (_, true) => 0i64.checked_sub_unsigned(magnitude),
        (_, false) => i64::try_from(magnitude).ok(),
    }
}

/// A number as it was written: `whole.fraction` times ten to the `exponent`.
struct Written<'a> {
    negative: bool,
    whole: &'a [u8],
    fraction: &'a [u8],
    exponent: i64,
}

impl<'a> Written<'a> {
    fn parse(text: &'a [u8]) -> Option<Self> {
        let (negative, rest) = split_sign(text.trim_ascii());
        let (whole, rest) = split_digits(rest);
        let (fraction, rest) = rest.strip_prefix(b".").map_or((&[][..], rest), split_digits);
        let exponent = match rest {
            [] => 0,
            [b'e' | b'E', digits @ ..] if !digits.first()?.is_ascii_whitespace() => {
                i32::try_from(parse_int(digits)?).ok()?.into()
            }
            _ => return None,
        };
        (whole.len() + fraction.len() > 0).then_some(Written { negative, whole, fraction, exponent })
    }

    fn digits(&self) -> impl Iterator<Item = u8> {
        self.whole.iter().chain(self.fraction).map(|byte| byte - b'0')
    }

    /// The digits that it needs before and after the point.
    fn whole_and_scale(&self) -> (i64, i64) {
        let zeros = self.digits().take_while(|&digit| digit == 0).count() as i64;
        ((self.whole.len() as i64 + self.exponent - zeros).max(0), (self.fraction.len() as i64 - self.exponent).max(0))
    }

    fn at_scale(&self, scale: u8) -> Option<i128> {
        let kept = self.whole.len() as i64 + self.exponent + i64::from(scale);
        let (mut value, mut missing, mut digits) = (0i128, kept, self.digits());
        for digit in digits.by_ref().take(kept.max(0) as usize) {
            value = value.checked_mul(10)?.checked_add(digit.into())?;
            missing -= 1;
        }
        if missing == 0 && digits.next().is_some_and(|digit| digit >= 5) {
            value = value.checked_add(1)?;
        } else if missing > 0 && value != 0 {
            value = value.checked_mul(10i128.checked_pow(missing.try_into().ok()?)?)?;
        }
        Some(if self.negative { -value } else { value })
    }
}

pub(super) fn is_number(text: &[u8], integer: bool) -> bool {
    Written::parse(text).is_some() && !(integer && text.iter().any(|byte| b".eE".contains(byte)))
}

/// Rounds to `scale`. `None` if the number needs more than `precision` digits.
#[inline]
pub fn parse_decimal(text: &[u8], precision: u8, scale: u8) -> Option<i128> {
    let value = match parse_short_decimal(text) {
        Some((value, written_scale)) if written_scale == scale => value.into(),
        Some((value, written_scale)) => decimal::rescale(value.into(), written_scale, scale)?,
        None => Written::parse(text)?.at_scale(scale)?,
    };
    decimal::fits(value, precision).then_some(value)
}

/// The value and scale of the usual spelling, if it is too short to overflow.
#[inline]
fn parse_short_decimal(text: &[u8]) -> Option<(i64, u8)> {
    let (negative, digits) = split_sign(text);
    if digits.len() > 18 || !digits.first()?.is_ascii_digit() {
        return None;
    }
    let (mut value, mut point) = (0i64, None);
    for (at, &byte) in digits.iter().enumerate() {
        match byte {
            b'0'..=b'9' => value = value * 10 + i64::from(byte - b'0'),
            b'.' if point.is_none() => point = Some(at),
            _ => return None,
        }
    }
    Some((if negative { -value } else { value }, point.map_or(0, |at| (digits.len() - at - 1) as u8)))
}

/// The smallest decimal type that holds the number, less any places that there is no room for.
pub fn decimal_type_of(text: &[u8]) -> Option<DataType> {
    let (whole, scale) = Written::parse(text)?.whole_and_scale();
    let room = i64::from(DataType::MAX_PRECISION) - whole;
    let scale = scale.min(room);
    (room >= 0).then(|| DataType::decimal((whole + scale).max(1) as u8, scale as u8))
}

/// Reads a numeric literal of SQL as the first that holds it of integer, bigint, decimal and double.
pub fn parse_number(text: &str) -> Result<(Value, DataType)> {
    let bytes = text.as_bytes();
    if let Some(int) = parse_int(bytes) {
        let data_type = if i32::try_from(int).is_ok() { DataType::Integer } else { DataType::BigInt };
        return Ok((Value::Int(int.into()), data_type));
    }
    let written = Written::parse(bytes).ok_or_else(|| Error::invalid(format!("\"{text}\" is not a number")))?;
    if let Some(data_type @ DataType::Decimal { precision, scale }) = decimal_type_of(bytes)
        && (written.exponent == 0 || written.whole_and_scale().1 == i64::from(scale))
        && let Some(value) = parse_decimal(bytes, precision, scale)
    {
        return Ok((Value::Int(value), data_type));
    }
    Ok((super::parse_value(bytes, DataType::Double)?, DataType::Double))
}

/// Also reads `NaN`, `Infinity` and `inf`. `None` for a number too large or too small for a double.
#[inline]
pub fn parse_float(text: &[u8]) -> Option<f64> {
    match parse_short_decimal(text) {
        Some((value, scale)) if value != 0 && value.abs() < 1 << 53 => Some(decimal::to_float(value.into(), scale)),
        _ => in_range(str::from_utf8(text.trim_ascii()).ok()?.parse().ok()?, text),
    }
}

/// Like [`parse_float`], rounded to 32 bits.
pub fn parse_real(text: &[u8]) -> Option<f64> {
    in_range(str::from_utf8(text.trim_ascii()).ok()?.parse::<f32>().ok()?.into(), text)
}

fn in_range(float: f64, text: &[u8]) -> Option<f64> {
    let lost = (float == 0.0 || float.is_infinite())
        && Written::parse(text).is_some_and(|written| written.digits().any(|digit| digit != 0));
    (!lost).then_some(float)
}
