//! Conversions between types, with PostgreSQL's rounding and errors.

use std::ops::RangeInclusive;

use tuff_types::calendar::{self, MICROS_PER_DAY};
use tuff_types::{Column, DataType, Error, Result, Value, decimal, text};

use crate::coerce::{digits, promotions, scale_of};
use crate::kernel::{Call, Row};
use crate::vector::{integers, magnitude_bits, map, narrowed};
use crate::{Expr, Op};

/// Which conversions are allowed, and what becomes of a value that does not convert.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CastMode {
    /// Only up a family of types, as for the argument of a function.
    Implicit,
    /// Also down a family, and to text, as for the value stored in a column.
    Assignment,
    /// `CAST`. A node holds this mode in place of the two above, once they have been checked.
    Explicit,
    /// `TRY_CAST`: NULL in place of an error.
    Try,
    /// Rescales one side of a comparison. A number that overflows becomes one beyond all that the other side can hold.
    Saturate,
}

fn is_allowed(from: DataType, to: DataType, mode: CastMode) -> bool {
    use DataType::*;
    match (from, to) {
        (Null, _) => true,
        (Array(from), Array(to)) => is_allowed(from.data_type(), to.data_type(), mode),
        _ if promotions(from, to).is_some() => true,
        _ if mode == CastMode::Implicit => false,
        (_, Text) | (Timestamp | TimestampTz, Time) => true,
        _ if promotions(to, from).is_some() => true,
        _ if mode == CastMode::Assignment => false,
        (Text, _) | (Integer, Boolean) | (Boolean, Integer) => true,
        _ => false,
    }
}

impl Expr {
    /// Whether it converts to `to` without being asked.
    pub fn coerces_to(&self, to: DataType) -> bool {
        self.is_untyped() || is_allowed(self.data_type, to, CastMode::Implicit)
    }

    /// A quoted literal is read at once, so that a misspelt one is an error even if no row reaches it.
    pub fn cast(self, to: DataType, mode: CastMode) -> Result<Expr> {
        let from = self.data_type;
        if from == to {
            return Ok(self);
        }
        if let Some(written) = self.as_literal().and_then(|value| value.as_bytes()).filter(|_| self.is_untyped()) {
            return match text::parse_value(written, to) {
                Err(_) if mode == CastMode::Try => Ok(Expr::null(to)),
                parsed => Ok(Expr::literal(parsed?, to)),
            };
        }
        if !is_allowed(from, to, mode) {
            let error = Error::invalid(format!("cannot cast type {from} to {to}"));
            return Err(if is_allowed(from, to, CastMode::Explicit) {
                error.hint("Add an explicit cast.")
            } else {
                error
            });
        }
        Ok(self.convert(
            to,
            if matches!(mode, CastMode::Implicit | CastMode::Assignment) { CastMode::Explicit } else { mode },
        ))
    }

    /// A cast that is known to be allowed.
    pub(crate) fn convert(self, to: DataType, mode: CastMode) -> Expr {
        match self.op {
            _ if self.data_type == to => self,
            Op::Parameter(_) if self.data_type == DataType::Null => Expr { data_type: to, ..self },
            Op::Literal(_) => Expr::new(Op::Cast(mode), vec![self], to).evaluated(),
            _ => Expr::new(Op::Cast(mode), vec![self], to),
        }
    }
}

pub(crate) fn can_fail(from: DataType, to: DataType, mode: CastMode) -> bool {
    use DataType::*;
    match (from, to) {
        _ if matches!(mode, CastMode::Try | CastMode::Saturate) => false,
        (Text, _) | (Double, Real) | (Date, Timestamp | TimestampTz) => to != Text,
        (Array(from), Array(to)) => can_fail(from.data_type(), to.data_type(), mode),
        (Real | Double, _) => digits(to).is_some(),
        _ if digits(from).and(digits(to)).is_some() => {
            let least = decimal::rescale(*exact_range(from).start(), scale_of(from), scale_of(to));
            least.is_none_or(|least| least < *exact_range(to).start())
        }
        _ => false,
    }
}

/// The integers that an integer or decimal type holds.
pub(crate) fn exact_range(data_type: DataType) -> RangeInclusive<i128> {
    match data_type {
        DataType::SmallInt => i16::MIN.into()..=i16::MAX.into(),
        DataType::Integer => i32::MIN.into()..=i32::MAX.into(),
        DataType::Decimal { precision, .. } => 1 - decimal::pow10(precision)..=decimal::pow10(precision) - 1,
        _ => i64::MIN.into()..=i64::MAX.into(),
    }
}

#[cold]
pub(crate) fn out_of_range(data_type: DataType) -> Error {
    match data_type {
        DataType::Decimal { precision, scale } => Error::data("numeric field overflow").cause(format!(
            "A value of precision {precision} and scale {scale} must round to less than 10^{} in size.",
            precision - scale
        )),
        DataType::Real | DataType::Double => Error::data("value out of range: overflow"),
        DataType::TimestampTz => Error::data("timestamp out of range"),
        _ => Error::data(format!("{data_type} out of range")),
    }
}

/// Checks that a result exists and fits an integer or decimal type.
pub(crate) fn fitting(data_type: DataType) -> impl Fn(Option<i128>) -> Result<i128> {
    let range = exact_range(data_type);
    move |value| value.filter(|value| range.contains(value)).ok_or_else(|| out_of_range(data_type))
}

pub(crate) fn run(call: &Call) -> Result<Column> {
    use DataType::*;
    let (from, to, input) = (call.arg_type(0), call.expr.data_type, &call.args[0]);
    match (from, to) {
        (Null, _) => Ok(Column::constant(Value::Null, call.len)),
        (Real, Double) | (Timestamp | TimestampTz, Timestamp | TimestampTz) => Ok(input.clone()),
        (_, Text) => call.write(|Row(row), out| {
            text::write_value(out, input, row, from);
            Ok(())
        }),
        (Text, _) => from_text(call, to),
        (Array(_), _) => crate::function::array::convert(call),
        (Boolean, _) => Ok(call.result(map(&input.values::<u8>(), i32::from))),
        (_, Boolean) => Ok(call.result(map(&input.values::<i32>(), |int| u8::from(int != 0)))),
        (Double, Real) => call.map(to_real),
        (Real | Double, _) => from_float(call, from, to),
        (_, Real | Double) => to_float(call, scale_of(from), to),
        (Date, _) => call.map(|days: i64| calendar::timestamp(days, 0).ok_or_else(|| out_of_range(to))),
        (_, Date) => Ok(call.result(map(&input.values::<i64>(), |timestamp| calendar::split(timestamp).0))),
        (Interval, _) => call.map(|interval: tuff_types::Interval| Ok(interval.micros.rem_euclid(MICROS_PER_DAY))),
        (_, Time) => Ok(call.result(map(&input.values::<i64>(), |timestamp| calendar::split(timestamp).1))),
        (Time, _) => call.map(|micros| Ok(tuff_types::Interval::from_micros(micros))),
        _ => rescale(call, from, to),
    }
}

fn from_text(call: &Call, to: DataType) -> Result<Column> {
    let error = |written: &[u8]| text::parse_error(written, to);
    match to {
        DataType::Boolean => call.map(|written| text::parse_bool(written).ok_or_else(|| error(written))),
        DataType::Real => call.map(|written| text::parse_real(written).ok_or_else(|| error(written))),
        DataType::Double => call.map(|written| text::parse_float(written).ok_or_else(|| error(written))),
        DataType::Bytea => call.map(|written| text::parse_bytea(written).ok_or_else(|| error(written))),
        DataType::Array(_) => call.map(|written| Ok(text::parse_value(written, to)?.as_bytes().map(<[u8]>::to_vec))),
        _ => call.map(|written| text::parse_as_int(written, to).ok_or_else(|| error(written))),
    }
}

pub(crate) fn to_real(double: f64) -> Result<f64> {
    match f64::from(double as f32) {
        real if real.is_infinite() && double.is_finite() => Err(out_of_range(DataType::Real)),
        0.0 if double != 0.0 => Err(Error::data("value out of range: underflow")),
        real => Ok(real),
    }
}

/// To an integer, halves go to the even neighbour. To a decimal, only the digits that the float is sure of count.
fn from_float(call: &Call, from: DataType, to: DataType) -> Result<Column> {
    let fitting = fitting(to);
    let DataType::Decimal { precision, scale } = to else {
        return call.map(|float: f64| fitting((!float.is_nan()).then(|| float.round_ties_even() as i128)));
    };
    let sure_digits = if from == DataType::Real { f32::DIGITS } else { f64::DIGITS } as usize;
    let (unit, sure) = (decimal::pow10(scale) as f64, 10f64.powi(sure_digits as i32));
    call.map(|float: f64| {
        // Dropping the unsure digits moves the number too little to matter, unless it is long or next to a half.
        let scaled = float * unit;
        if (scaled.abs().fract() - 0.5).abs() > scaled.abs() * 10.0 / sure {
            fitting(Some((scaled.round() as i64).into()))
        } else if float.is_finite() {
            fitting(text::parse_decimal(format!("{float:.*e}", sure_digits - 1).as_bytes(), precision, scale))
        } else {
            Err(Error::data(format!("cannot convert {} to numeric", if float.is_nan() { "NaN" } else { "infinity" })))
        }
    })
}

fn to_float(call: &Call, scale: u8, to: DataType) -> Result<Column> {
    let round = move |float: f64| if to == DataType::Real { f64::from(float as f32) } else { float };
    if scale <= DataType::MAX_NARROW_PRECISION && magnitude_bits(&call.args[0]) <= f64::MANTISSA_DIGITS {
        let unit = decimal::pow10(scale) as f64;
        return Ok(call.result(map(&integers::<i64>(&call.args[0]), move |int| round(int as f64 / unit))));
    }
    call.map(|int: i128| Ok(round(if scale == 0 { int as f64 } else { decimal::to_float(int, scale) })))
}

/// Between integers and decimals. One that only widens the type costs nothing.
fn rescale(call: &Call, from: DataType, to: DataType) -> Result<Column> {
    let (input, from_scale, to_scale) = (&call.args[0], scale_of(from), scale_of(to));
    if from_scale == to_scale
        && !can_fail(from, to, CastMode::Explicit)
        && from.physical().width() <= to.physical().width()
    {
        return Ok(input.clone());
    }
    if let Some(factor) = to_scale.checked_sub(from_scale).map(decimal::pow10)
        && let Some(bound) = 2i128.checked_pow(magnitude_bits(input)).and_then(|bound| bound.checked_mul(factor))
        && bound <= (*exact_range(to).end()).min(i64::MAX.into())
    {
        let scaled = call.result(map(&integers::<i64>(input), move |int| int * factor as i64));
        return Ok(narrowed(scaled, to.physical()));
    }
    if let Some(rounded) = from_scale.checked_sub(to_scale).and_then(|places| drop_places(call, places, half_away)) {
        return Ok(rounded);
    }
    if call.expr.op == Op::Cast(CastMode::Saturate) {
        return call.map(|int: i128| Ok(int.saturating_mul(decimal::pow10(to_scale - from_scale))));
    }
    let fitting = fitting(to);
    call.map(|int| fitting(decimal::rescale(int, from_scale, to_scale)))
}

/// The number of `unit`s nearest to `value`.
pub(crate) fn half_away(value: i64, unit: i64) -> i64 {
    (value + value.signum() * (unit / 2)) / unit
}

/// Rounds every slot of the first argument to fewer places with `divide`, if that works in 64 bits and all results fit.
pub(crate) fn drop_places(call: &Call, places: u8, divide: impl Fn(i64, i64) -> i64) -> Option<Column> {
    let (to, unit) = (call.expr.data_type, i64::try_from(decimal::pow10(places)).ok()?);
    if magnitude_bits(&call.args[0]) >= 63 {
        return None;
    }
    let values = integers::<i64>(&call.args[0]);
    // The compiler divides by a constant with a multiplication, so the usual units are spelt out.
    let rounded = call.result(match unit {
        1 => map(&values, |value| value),
        10 => map(&values, |value| divide(value, 10)),
        100 => map(&values, |value| divide(value, 100)),
        _ => map(&values, |value| divide(value, unit)),
    });
    (1 << magnitude_bits(&rounded) <= *exact_range(to).end()).then(|| narrowed(rounded, to.physical()))
}
