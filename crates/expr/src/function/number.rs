//! Functions of numbers, and operators on the bits of integers.
//!
//! Those whose result is rarely a short decimal, such as `sqrt` and `ln`, work in double precision for every argument.

use tuff_types::DataType::{self, BigInt, Double, Integer, Real, SmallInt};
use tuff_types::{Column, Error, Result, Value, decimal};

use super::arithmetic::division_by_zero;
use super::{ANY, EXACT, Overload, function, shorthand};
use crate::Expr;
use crate::cast::{drop_places, exact_range, fitting, half_away, out_of_range};
use crate::coerce::{decimal_type, scale_of, unify};
use crate::kernel::{Arg, Call, Row};
use crate::vector::{integers, magnitude_bits, map, narrowed};

pub(super) const OVERLOADS: &[Overload] = &[
    function("abs", &[EXACT], ANY, absolute).fallible_if(|args| args[0].data_type.is_integer()),
    function("abs", &[Double], ANY, |call| float(call, f64::abs)),
    function("abs", &[Real], ANY, |call| float(call, f64::abs)),
    function("sign", &[EXACT], DataType::decimal(1, 0), |call| call.map(|int: i128| Ok(int.signum()))),
    function("sign", &[Double], Double, |call| float(call, |x| if x == 0.0 || x.is_nan() { 0.0 } else { x.signum() })),
    function("round", &[EXACT, BigInt], ANY, |call| round(call, half_away, decimal::divide))
        .optional(1)
        .bound_by(bind_round)
        .fallible_if(may_overflow),
    function("trunc", &[EXACT, BigInt], ANY, |call| round(call, |a, unit| a / unit, |a, unit| a / unit))
        .optional(1)
        .bound_by(bind_round)
        .fallible_if(may_overflow),
    function("floor", &[EXACT], ANY, |call| round(call, i64::div_euclid, i128::div_euclid)).bound_by(bind_round),
    function("ceil ceiling", &[EXACT], ANY, |call| {
        round(call, |a, unit| -(-a).div_euclid(unit), |a, unit| -(-a).div_euclid(unit))
    })
    .bound_by(bind_round),
    function("round", &[Double], Double, |call| float(call, f64::round_ties_even)),
    function("round", &[Double, BigInt], Double, |call| round_float(call, f64::round)),
    function("trunc", &[Double, BigInt], Double, |call| round_float(call, f64::trunc)).optional(1),
    function("floor", &[Double], Double, |call| float(call, f64::floor)),
    function("ceil ceiling", &[Double], Double, |call| float(call, f64::ceil)),
    shorthand("mod", &[ANY, ANY], |call| Expr::call("%", call.args)),
    function("div", &[EXACT, EXACT], DataType::decimal(DataType::MAX_PRECISION, 0), whole_quotient).fallible(),
    function("gcd", &[EXACT, EXACT], ANY, |call| exact(call, |a, b| Some(gcd(a, b)))).bound_by(bind_common).fallible(),
    function("lcm", &[EXACT, EXACT], ANY, |call| {
        exact(call, |a, b| (a / gcd(a, b).max(1)).checked_mul(b)?.checked_abs())
    })
    .bound_by(bind_common)
    .fallible(),
    function("scale", &[EXACT], Integer, |call| call.map(|Row(_)| Ok(i32::from(scale_of(call.arg_type(0)))))),
    function("factorial", &[BigInt], DataType::decimal(DataType::MAX_PRECISION, 0), factorial).fallible(),
    function("width_bucket", &[Double, Double, Double, Integer], Integer, |call| call.map(width_bucket)).fallible(),
    function("sqrt", &[Double], Double, square_root).fallible(),
    function("_fraction", &[Double], Double, fraction).fallible(),
    function("cbrt", &[Double], Double, |call| float(call, f64::cbrt)),
    function("power pow ^", &[Double, Double], Double, |call| call.map(|(base, exponent)| power(base, exponent)))
        .fallible(),
    function("exp", &[Double], Double, |call| call.map(|x: f64| in_range(x.exp(), x.is_finite()))).fallible(),
    function("ln", &[Double], Double, |call| call.map(|x| Ok(positive(x)?.ln()))).fallible(),
    function("log10 log", &[Double], Double, |call| call.map(|x| Ok(positive(x)?.log10()))).fallible(),
    function("log2", &[Double], Double, |call| call.map(|x| Ok(positive(x)?.log2()))).fallible(),
    function("log", &[Double, Double], Double, |call| call.map(|(base, x)| logarithm(base, x))).fallible(),
    shorthand("pi", &[], |_| Ok(Expr::literal(Value::Float(std::f64::consts::PI), Double))),
    function("degrees", &[Double], Double, |call| call.map(|x: f64| in_range(x / 1f64.to_radians(), x.is_normal())))
        .fallible(),
    function("radians", &[Double], Double, |call| float(call, f64::to_radians)),
    function("sin", &[Double], Double, |call| partial(call, f64::sin)).fallible(),
    function("cos", &[Double], Double, |call| partial(call, f64::cos)).fallible(),
    function("tan", &[Double], Double, |call| partial(call, f64::tan)).fallible(),
    function("cot", &[Double], Double, |call| partial(call, |x| 1.0 / x.tan())).fallible(),
    function("asin", &[Double], Double, |call| partial(call, f64::asin)).fallible(),
    function("acos", &[Double], Double, |call| partial(call, f64::acos)).fallible(),
    function("atan", &[Double], Double, |call| float(call, f64::atan)),
    function("atan2", &[Double, Double], Double, |call| call.map(|(y, x): (f64, f64)| Ok(y.atan2(x)))),
    function("sind", &[Double], Double, |call| partial(call, sine_of_degrees)).fallible(),
    function("cosd", &[Double], Double, |call| partial(call, cosine_of_degrees)).fallible(),
    function("tand", &[Double], Double, |call| partial(call, |x| sine_of_degrees(x) / cosine_of_degrees(x) + 0.0))
        .fallible(),
    function("asind", &[Double], Double, |call| partial(call, |x| in_degrees(x.asin()))).fallible(),
    function("acosd", &[Double], Double, |call| partial(call, |x| in_degrees(x.acos()))).fallible(),
    function("atand", &[Double], Double, |call| float(call, |x| in_degrees(x.atan()))),
    function("atan2d", &[Double, Double], Double, |call| call.map(|(y, x): (f64, f64)| Ok(in_degrees(y.atan2(x))))),
    function("sinh", &[Double], Double, |call| float(call, f64::sinh)),
    function("cosh", &[Double], Double, |call| float(call, f64::cosh)),
    function("tanh", &[Double], Double, |call| float(call, f64::tanh)),
    function("asinh", &[Double], Double, |call| float(call, |x| inverse_hyperbolic(x, f64::asinh))),
    function("acosh", &[Double], Double, |call| {
        partial(call, |x| if x < 1.0 { f64::NAN } else { inverse_hyperbolic(x, f64::acosh) })
    })
    .fallible(),
    function("atanh", &[Double], Double, |call| partial(call, f64::atanh)).fallible(),
    function("random", &[], Double, |call| call.map(|Row(_)| Ok(fastrand::f64()))).volatile(),
    function("&", &[EXACT, EXACT], ANY, |call| bits(call, |a, b, _| a & b)).bound_by(bind_common),
    function("|", &[EXACT, EXACT], ANY, |call| bits(call, |a, b, _| a | b)).bound_by(bind_common),
    function("#", &[EXACT, EXACT], ANY, |call| bits(call, |a, b, _| a ^ b)).bound_by(bind_common),
    function("~", &[EXACT], ANY, |call| bits(call, |a, _, _| !a)).bound_by(bind_integers),
    function("<<", &[EXACT, Integer], ANY, |call| bits(call, |a, by, width| a << (by & (width - 1))))
        .bound_by(bind_integers),
    function(">>", &[EXACT, Integer], ANY, |call| bits(call, |a, by, width| a >> (by & (width - 1))))
        .bound_by(bind_integers),
];

/// Of one or two integers or decimals. `None` is an overflow.
fn exact(call: &Call, f: fn(i128, i128) -> Option<i128>) -> Result<Column> {
    let fitting = fitting(call.expr.data_type);
    call.map(|(a, b): (i128, Option<i128>)| fitting(f(a, b.unwrap_or(0))))
}

fn absolute(call: &Call) -> Result<Column> {
    let (bits, data_type) = (magnitude_bits(&call.args[0]), call.expr.data_type);
    if bits < 63 && (!data_type.is_integer() || 1 << bits <= *exact_range(data_type).end()) {
        return Ok(narrowed(call.result(map(&integers(&call.args[0]), i64::abs)), data_type.physical()));
    }
    exact(call, |a, _| a.checked_abs())
}

fn float(call: &Call, f: fn(f64) -> f64) -> Result<Column> {
    Ok(call.result(map(&call.args[0].values(), f)))
}

/// For a function that gives NaN outside its domain.
fn partial(call: &Call, f: fn(f64) -> f64) -> Result<Column> {
    call.map(|x: f64| {
        Some(f(x)).filter(|y| !y.is_nan() || x.is_nan()).ok_or_else(|| Error::data("input is out of range"))
    })
}

/// `f` is also given the width of the machine integer that PostgreSQL would shift.
fn bits(call: &Call, f: fn(i64, i64, i64) -> i64) -> Result<Column> {
    call.map(|(a, b): (i64, Option<i64>)| {
        Ok(match call.expr.data_type {
            SmallInt => (f(a, b.unwrap_or(0), 32) as i16).into(),
            Integer => (f(a, b.unwrap_or(0), 32) as i32).into(),
            _ => f(a, b.unwrap_or(0), 64),
        })
    })
}

fn bind_integers(call: Expr) -> Result<Expr> {
    let is_integer = |arg: &Expr| arg.data_type.is_integer() || arg.as_literal().is_some_and(Value::is_null);
    match &call.op {
        crate::Op::Call(function) if !call.args.iter().all(is_integer) => {
            Err(super::no_such_function(function.name(), &call.args))
        }
        _ => Ok(call),
    }
}

fn bind_common(call: Expr) -> Result<Expr> {
    let call = bind_integers(call)?;
    let (args, data_type) = unify("operand", call.args)?;
    Ok(Expr::new(call.op, args, data_type))
}

/// The result has the places asked for if their number is a constant, and otherwise those of the argument.
fn bind_round(mut call: Expr) -> Result<Expr> {
    call.args = call.args.into_iter().map(Expr::fold).collect();
    let (whole, own_scale) = call.args[0].whole_and_scale();
    let places = call.args.get(1).map_or(Some(0), |places| places.as_literal()?.as_int());
    let scale = places.map_or(own_scale, |places| places.clamp(0, DataType::MAX_PRECISION.into()) as u8);
    call.data_type = decimal_type(whole + 1, scale.min(own_scale.max(DataType::MAX_PRECISION - whole).max(10)));
    Ok(call)
}

fn may_overflow(args: &[Expr]) -> bool {
    let (whole, scale) = args[0].whole_and_scale();
    let places = args.get(1).map_or(Some(0), |places| places.as_literal()?.as_int());
    whole + scale == DataType::MAX_PRECISION && places.is_none_or(|places| places < 0 || places > scale.into())
}

/// `narrow` and `divide` give the number of units that a value rounds to.
fn round(call: &Call, narrow: impl Fn(i64, i64) -> i64, divide: fn(i128, i128) -> i128) -> Result<Column> {
    let (from, to) = (i64::from(scale_of(call.arg_type(0))), i64::from(scale_of(call.expr.data_type)));
    let is_to_scale = call.args.get(1).is_none_or(|places| places.as_constant() == Some(&Value::Int(to.into())));
    if is_to_scale
        && to <= from
        && let Some(rounded) = drop_places(call, (from - to) as u8, narrow)
    {
        return Ok(rounded);
    }
    let fitting = fitting(call.expr.data_type);
    call.map(|(value, places): (i128, Option<i64>)| match places.unwrap_or(0).min(from) {
        places if places < from - i64::from(DataType::MAX_PRECISION) => Ok(0),
        places => {
            let units = divide(value, decimal::pow10((from - places) as u8));
            fitting(units.checked_mul(decimal::pow10((to - places) as u8)))
        }
    })
}

fn round_float(call: &Call, round: fn(f64) -> f64) -> Result<Column> {
    call.map(|(value, places): (f64, Option<i64>)| {
        let places = places.unwrap_or(0).clamp(-308, 308) as i32;
        let unit = 10f64.powi(places.abs());
        let rounded = if places < 0 { round(value / unit) * unit } else { round(value * unit) / unit };
        Ok(if rounded.is_finite() { rounded } else { value })
    })
}

fn whole_quotient(call: &Call) -> Result<Column> {
    let (scales, fitting) = ([0, 1].map(|arg| scale_of(call.arg_type(arg))), fitting(call.expr.data_type));
    call.map(|Row(row)| {
        let [a, b] =
            [0, 1].map(|arg| decimal::rescale(i128::nth(call.args, arg, row), scales[arg], scales[0].max(scales[1])));
        if b == Some(0) { Err(division_by_zero()) } else { fitting(a.zip(b).map(|(a, b)| a / b)) }
    })
}

fn gcd(a: i128, b: i128) -> i128 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

fn factorial(call: &Call) -> Result<Column> {
    let fitting = fitting(call.expr.data_type);
    call.map(|n: i128| match n {
        ..0 => Err(Error::data("factorial of a negative number is undefined")),
        _ => fitting((1..=n).try_fold(1, i128::checked_mul)),
    })
}

fn width_bucket((value, first, last, count): (f64, f64, f64, i32)) -> Result<i32> {
    let fault = match count {
        ..=0 => "count must be greater than zero",
        _ if value.is_nan() || !first.is_finite() || !last.is_finite() => {
            "operand must not be NaN, and bounds must be finite"
        }
        _ if first == last => "lower bound cannot equal upper bound",
        _ => {
            let below = (f64::from(count) * (value - first) / (last - first)).floor().clamp(-1.0, count.into());
            return (below as i32).checked_add(1).ok_or_else(|| out_of_range(Integer));
        }
    };
    Err(Error::data(fault))
}

/// Passes on the fraction of a percentile.
fn fraction(call: &Call) -> Result<Column> {
    call.map(|share: f64| match (0.0..=1.0).contains(&share) {
        true => Ok(share),
        false => Err(Error::data(format!("percentile value {share} is not between 0 and 1"))),
    })
}

fn square_root(call: &Call) -> Result<Column> {
    call.map(
        |x: f64| if x < 0.0 { Err(Error::data("cannot take square root of a negative number")) } else { Ok(x.sqrt()) },
    )
}

/// `is_ordinary` says that the true result is neither zero nor infinite.
fn in_range(result: f64, is_ordinary: bool) -> Result<f64> {
    match result.abs() {
        f64::INFINITY if is_ordinary => Err(out_of_range(Double)),
        0.0 if is_ordinary => Err(Error::data("value out of range: underflow")),
        _ => Ok(result),
    }
}

fn power(base: f64, exponent: f64) -> Result<f64> {
    if base == 0.0 && exponent < 0.0 {
        Err(Error::data("zero raised to a negative power is undefined"))
    } else if base < 0.0 && exponent.fract().abs() > 0.0 {
        Err(Error::data("a negative number raised to a non-integer power yields a complex result"))
    } else {
        in_range(base.powf(exponent), base != 0.0 && base.is_finite() && exponent.is_finite())
    }
}

/// The library's functions overflow on the way for huge numbers, for which both are the logarithm of `2x`.
fn inverse_hyperbolic(x: f64, f: fn(f64) -> f64) -> f64 {
    if x.abs() > 1e150 { (x.abs().ln() + std::f64::consts::LN_2).copysign(x) } else { f(x) }
}

/// Exact where the answer is 0, 1/2 or 1, which no angle in radians could be.
fn sine_of_degrees(angle: f64) -> f64 {
    let turn = angle.abs() % 360.0;
    let sine = match (turn % 180.0).min(180.0 - turn % 180.0) {
        30.0 => 0.5,
        acute => acute.to_radians().sin(),
    };
    (if (turn >= 180.0) == (angle < 0.0) { sine } else { -sine }) + 0.0
}

fn cosine_of_degrees(angle: f64) -> f64 {
    sine_of_degrees(90.0 - angle.abs() % 360.0)
}

/// Exact at the multiples of 15 degrees.
fn in_degrees(radians: f64) -> f64 {
    let (degrees, round) = (radians.to_degrees(), (radians.to_degrees() / 15.0).round() * 15.0);
    if (degrees - round).abs() <= round.abs() * f64::EPSILON * 2.0 { round } else { degrees }
}

fn positive(x: f64) -> Result<f64> {
    match x {
        0.0 => Err(Error::data("cannot take logarithm of zero")),
        ..0.0 => Err(Error::data("cannot take logarithm of a negative number")),
        _ => Ok(x),
    }
}

/// An exact power of the base gives a whole number, which the quotient of two logarithms may just miss.
fn logarithm(base: f64, x: f64) -> Result<f64> {
    let quotient = positive(x)?.ln() / positive(base)?.ln();
    match base {
        1.0 => Err(division_by_zero()),
        _ if base.powf(quotient.round()) == x => Ok(quotient.round() + 0.0),
        _ => Ok(quotient),
    }
}
