//! `+`, `-`, `*`, `/` and `%` on numbers.
//!
//! Overflow costs no branch a row. One pass over each argument finds how many bits its values have; if the result then
//! cannot overflow, it is computed by vector instructions in 32 or 64 bits, however wide its type. Only otherwise are
//! the rows that are not NULL computed one by one, in 128 bits and with checks.

use tuff_types::DataType::{self, BigInt, Double, Integer, Real, SmallInt};
use tuff_types::{Column, Error, Result, Value, decimal};

use super::{ANY, EXACT, Overload, function, shorthand};
use crate::cast::{exact_range, fitting, out_of_range, to_real};
use crate::coerce::{decimal_type, scale_of};
use crate::kernel::Call;
use crate::vector::{combine, fold, integers, magnitude_bits, map};
use crate::{CastMode, Expr};

/// Quotients and averages get the most places that leave room for their whole digits, within these bounds.
const QUOTIENT_SCALES: (u8, u8) = (10, 16);
/// A quotient keeps the places of its dividend too, except for those that would leave it fewer whole digits than this.
const QUOTIENT_WHOLE_DIGITS: u8 = 18;
/// A product that may not fit gives up places for whole digits, but keeps this many, and those of each factor.
const PRODUCT_SCALE: u8 = 16;

macro_rules! operators {
    ($($name:literal: $integer:expr, $decimal:expr, $float:expr;)*) => {
        &[$(
            function($name, &[Integer, Integer], ANY, $integer).fallible_if(|args| can_fail($name, args)),
            function($name, &[SmallInt, SmallInt], ANY, $integer).fallible_if(|args| can_fail($name, args)),
            function($name, &[BigInt, BigInt], ANY, $integer).fallible_if(|args| can_fail($name, args)),
            function($name, &[EXACT, EXACT], ANY, $decimal)
                .bound_by(|call| bind_decimal($name, call))
                .fallible_if(|args| can_fail($name, args)),
            function($name, &[Double, Double], ANY, $float).fallible(),
            function($name, &[Real, Real], ANY, $float).fallible(),
        )*]
    };
}

pub(super) const BINARY: &[Overload] = operators! {
    "+": add, add, |call| floats(call, |a, b| a + b, |_, _| false);
    "-": subtract, subtract, |call| floats(call, |a, b| a - b, |_, _| false);
    "*": multiply, multiply, |call| floats(call, |a, b| a * b, |a, b| (a != 0.0) & (b != 0.0));
    "/": divide_integers, divide_decimals, |call| floats(call, |a, b| a / b, |a, b| (a != 0.0) & b.is_finite());
    "%": remainder, remainder, |call| floats(call, |a, b| a % b, |_, _| false);
};

pub(super) const UNARY: &[Overload] = &[
    function("-", &[Integer], ANY, negate).fallible(),
    function("-", &[SmallInt], ANY, negate).fallible(),
    function("-", &[BigInt], ANY, negate).fallible(),
    function("-", &[EXACT], ANY, negate),
    function("-", &[Double], ANY, |call| Ok(call.result(map(&call.args[0].values::<f64>(), |float| -float)))),
    function("-", &[Real], ANY, |call| Ok(call.result(map(&call.args[0].values::<f64>(), |float| -float)))),
    shorthand("+", &[ANY], |mut call| match call.args[0].data_type {
        DataType::Null => Ok(call.args.remove(0)),
        number if number.is_numeric() => Ok(call.args.remove(0)),
        _ => Err(super::no_such_function("+", &call.args)),
    }),
];

pub(crate) fn quotient_type(whole: u8, dividend_scale: u8) -> DataType {
    let (least, most) = QUOTIENT_SCALES;
    let kept = dividend_scale.min(DataType::MAX_PRECISION - whole.min(QUOTIENT_WHOLE_DIGITS));
    decimal_type(whole, DataType::MAX_PRECISION.saturating_sub(whole).clamp(least, most).max(kept))
}

fn bind_decimal(operator: &str, mut call: Expr) -> Result<Expr> {
    call.args = call.args.into_iter().map(Expr::fold).collect();
    let ((whole_a, scale_a), (whole_b, scale_b)) = (call.args[0].whole_and_scale(), call.args[1].whole_and_scale());
    let scale = scale_a.max(scale_b);
    call.data_type = match operator {
        "*" if whole_a + whole_b + scale_a + scale_b > DataType::MAX_PRECISION => {
            let room = DataType::MAX_PRECISION.saturating_sub(whole_a + whole_b);
            decimal_type(whole_a + whole_b + 1, (scale_a + scale_b).min(room.max(PRODUCT_SCALE).max(scale)))
        }
        "*" => decimal_type(whole_a + whole_b, scale_a + scale_b),
        "/" => quotient_type(whole_a + scale_b, scale_a),
        "%" => decimal_type(whole_a.min(whole_b), scale),
        _ => decimal_type(whole_a.max(whole_b) + 1, scale),
    };
    if !matches!(operator, "*" | "/") {
        let align = |arg: Expr| match arg.whole_and_scale() {
            (whole, own) if own < scale => arg.convert(decimal_type(whole, scale), CastMode::Explicit),
            _ => arg,
        };
        call.args = call.args.into_iter().map(align).collect();
    }
    Ok(call)
}

fn can_fail(operator: &str, args: &[Expr]) -> bool {
    let ((whole_a, scale_a), (whole_b, scale_b)) = (args[0].whole_and_scale(), args[1].whole_and_scale());
    let of_integers = args.iter().all(|arg| arg.data_type.is_integer());
    let safe_divisor = args[1].as_literal().is_some_and(|divisor| !matches!(divisor, Value::Int(0 | -1)));
    let digits = match operator {
        "/" | "%" if !safe_divisor => return true,
        "/" if !of_integers => whole_a + scale_b + scale_a.max(QUOTIENT_SCALES.0),
        "/" | "%" => return false,
        _ if of_integers => return true,
        "*" => whole_a + whole_b + scale_a + scale_b,
        _ => whole_a.max(whole_b) + 1 + scale_a.max(scale_b),
    };
    digits > DataType::MAX_PRECISION
}

#[cold]
pub(super) fn division_by_zero() -> Error {
    Error::data("division by zero")
}

/// `bits` bounds the size of the result by those of the arguments, as [`magnitude_bits`] counts them.
fn exact(
    call: &Call,
    bits: fn(u32, u32) -> u32,
    narrow: impl Fn(i32, i32) -> i32,
    wide: impl Fn(i64, i64) -> i64,
    checked: impl Fn(i128, i128) -> Option<i128>,
) -> Result<Column> {
    let (sides, data_type) = ([&call.args[0], &call.args[1]], call.expr.data_type);
    let bits = bits(magnitude_bits(sides[0]), magnitude_bits(sides[1]));
    // A decimal's type has room for every result of 64 bits that its arguments can give.
    if bits < 64 && (!data_type.is_integer() || 1 << bits <= exact_range(data_type).end() + 1) {
        return Ok(match bits {
            ..32 => call.result(combine(sides, integers, narrow)),
            _ => call.result(combine(sides, integers, wide)),
        });
    }
    let fitting = fitting(data_type);
    call.map(|(a, b)| fitting(checked(a, b)))
}

fn add(call: &Call) -> Result<Column> {
    exact(call, |a, b| a.max(b) + 1, i32::wrapping_add, i64::wrapping_add, i128::checked_add)
}

fn subtract(call: &Call) -> Result<Column> {
    exact(call, |a, b| a.max(b) + 1, i32::wrapping_sub, i64::wrapping_sub, i128::checked_sub)
}

fn multiply(call: &Call) -> Result<Column> {
    let shift = scale_of(call.arg_type(0)) + scale_of(call.arg_type(1)) - scale_of(call.expr.data_type);
    let bits: fn(u32, u32) -> u32 = if shift == 0 { |a, b| a + b + 1 } else { |_, _| u32::MAX };
    exact(call, bits, i32::wrapping_mul, i64::wrapping_mul, |a, b| decimal::multiply_shifted(a, b, shift))
}

fn negate(call: &Call) -> Result<Column> {
    let args = [Column::constant(Value::Int(0), call.len), call.args[0].clone()];
    subtract(&Call::new(call.expr, &args, call.len))
}

/// Computes every slot without a check, unless some divisor is 0 or -1, the two that can fail.
fn unchecked(call: &Call, narrow: impl Fn(i32, i32) -> i32, wide: impl Fn(i64, i64) -> i64) -> Option<Column> {
    let sides = [&call.args[0], &call.args[1]];
    let bits = magnitude_bits(sides[0]).max(magnitude_bits(sides[1]));
    let divisors = if sides[1].as_constant().is_some() { sides[1].slice(0, call.len.min(1)) } else { sides[1].clone() };
    match bits {
        64.. => None,
        _ if fold(&integers::<i64>(&divisors), false, |any, divisor| any | (divisor == 0) | (divisor == -1)) => None,
        ..32 => Some(call.result(combine(sides, integers, narrow))),
        _ => Some(call.result(combine(sides, integers, wide))),
    }
}

fn divide_integers(call: &Call) -> Result<Column> {
    if let Some(quotients) = unchecked(call, |a, b| a / b, |a, b| a / b) {
        return Ok(quotients);
    }
    let fitting = fitting(call.expr.data_type);
    call.map(|(a, b): (i64, i64)| match b {
        0 => Err(division_by_zero()),
        _ => Ok(fitting(a.checked_div(b).map(i128::from))? as i64),
    })
}

fn remainder(call: &Call) -> Result<Column> {
    if let Some(remainders) = unchecked(call, |a, b| a % b, |a, b| a % b) {
        return Ok(remainders);
    }
    call.map(|(a, b): (i128, i128)| match (i64::try_from(a), i64::try_from(b)) {
        (_, Ok(0)) => Err(division_by_zero()),
        (Ok(a), Ok(b)) => Ok(a.wrapping_rem(b).into()),
        _ => Ok(a.wrapping_rem(b)),
    })
}

fn divide_decimals(call: &Call) -> Result<Column> {
    let shift = scale_of(call.expr.data_type) + scale_of(call.arg_type(1)) - scale_of(call.arg_type(0));
    let fitting = fitting(call.expr.data_type);
    call.map(|(a, b)| if b == 0 { Err(division_by_zero()) } else { fitting(decimal::divide_shifted(a, b, shift)) })
}

/// `never_zero` tells the arguments for which a result of zero is an underflow.
fn floats(call: &Call, op: impl Fn(f64, f64) -> f64, never_zero: impl Fn(f64, f64) -> bool) -> Result<Column> {
    let is_real = call.expr.data_type == Real;
    if !is_real {
        let results = combine([&call.args[0], &call.args[1]], Column::values, |a, b| {
            let result = op(a, b);
            if (result == 0.0) & never_zero(a, b) { f64::NAN } else { result }
        });
        if fold(&results, true, |finite, result| finite & result.is_finite()) {
            return Ok(call.result(results));
        }
    }
    call.map(|(a, b): (f64, f64)| match op(a, b) {
        // Only a division turns a zero into a result that is not finite.
        _ if b == 0.0 && !a.is_nan() && !op(1.0, 0.0).is_finite() => Err(division_by_zero()),
        result if result.is_infinite() && a.is_finite() && b.is_finite() => Err(out_of_range(Double)),
        0.0 if never_zero(a, b) => Err(Error::data("value out of range: underflow")),
        result if is_real => to_real(result),
        result => Ok(result),
    })
}
