//! Spells out the band in a join whose conditions bound a difference, so that the join need not try every pair of rows.
//!
//! | written | follows |
//! |---|---|
//! | `abs(a.x - b.x) <= 3` | `a.x >= b.x - 3 AND a.x <= b.x + 3` |
//! | `a.x < b.x + 5 AND b.x < a.x + 5` | `a.x >= b.x - 5 AND a.x <= b.x + 5` |
//! | `a.at - b.at BETWEEN '0' AND '1 hour'` | `a.at >= b.at AND a.at <= b.at + '1 hour'` |
//!
//! Only where addition is exact: not for floats, which round, nor for months, which differ in length.

use tuff_expr::{CompareOp, Expr, Op, common_type};
use tuff_plan::Plan;
use tuff_types::calendar::MICROS_PER_DAY;
use tuff_types::{DataType, Interval, Value};

use super::scalar::{call, cast, comparison, uses, within};
use super::tree::{Columns, outputs};

/// A thousand years. A wider band excludes next to nothing, and its ends could lie beyond the calendar.
const MOST_DAYS: u64 = 365_000;

pub fn spell_out_band(mut plan: Plan) -> Plan {
    let Plan::Join { left, right, conditions, .. } = &mut plan else { return plan };
    if let Some(band) = band(conditions, &[outputs(left), outputs(right)]) {
        conditions.splice(..0, band);
    }
    plan
}

fn is_of(expr: &Expr, side: &Columns) -> bool {
    uses(expr, side) && within(expr, side)
}

fn band(conditions: &[Expr], [left, right]: &[Columns; 2]) -> Option<[Expr; 2]> {
    let bounds: Vec<_> =
        conditions.iter().flat_map(|c| bounds(c).into_iter().flatten().map(move |bound| (c, bound))).collect();
    bounds.iter().find_map(|&(one, (a, b, above))| {
        let &(other, (_, _, below)) = bounds.iter().find(|(_, bound)| (bound.0, bound.1) == (b, a))?;
        let is_spelt_out = one != other
            && one
                .args
                .iter()
                .any(|side| side.as_literal().is_none() && other.args.contains(side) && (side == a || side == b));
        if is_spelt_out || !is_of(a, left) || !is_of(b, right) {
            return None;
        }
        Some([
            comparison(CompareOp::GtEq, a.clone(), shifted(b, -below)?),
            comparison(CompareOp::LtEq, a.clone(), shifted(b, above)?),
        ])
    })
}

/// `a`, `b` and `c` such that `a <= b + c`, where `c` counts in the units that `a` and `b` are held in.
type Bound<'a> = (&'a Expr, &'a Expr, i128);

fn bounds(condition: &Expr) -> [Option<Bound<'_>>; 2] {
    let (less, more) = match (&condition.op, &condition.args[..]) {
        (Op::Compare(CompareOp::Lt | CompareOp::LtEq), [a, b]) => (a, b),
        (Op::Compare(CompareOp::Gt | CompareOp::GtEq), [a, b]) => (b, a),
        _ => return [None; 2],
    };
    let bound = |less, sign| {
        let mut sum = Sum::default();
        sum.add(less, sign)?;
        sum.add(more, -1)?;
        let ([(a, 1), (b, -1)] | [(b, -1), (a, 1)]) = sum.terms[..] else { return None };
        let is_alike = a.data_type == b.data_type || a.data_type.is_integer() && b.data_type.is_integer();
        (is_alike && [a, b].iter().all(|term| !term.can_fail() && !term.is_volatile())).then_some((a, b, -sum.constant))
    };
    match &less.op {
        Op::Call(function) if function.name() == "abs" => [bound(&less.args[0], 1), bound(&less.args[0], -1)],
        _ => [bound(less, 1), None],
    }
}

/// Terms, each with its sign, and a constant.
#[derive(Default)]
struct Sum<'a> {
    terms: Vec<(&'a Expr, i128)>,
    constant: i128,
}

impl<'a> Sum<'a> {
    fn add(&mut self, expr: &'a Expr, sign: i128) -> Option<()> {
        match (&expr.op, &expr.args[..]) {
            (Op::Literal(value), _) => {
                let held = value.as_int()?;
                let amount = if expr.data_type == DataType::Interval { Interval::unpack(held).span() } else { held };
                self.constant += sign * i128::from(i64::try_from(amount).ok()?);
            }
            (Op::Call(function), [a, b]) if matches!(function.name(), "+" | "-") && adds_exactly(a, b) => {
                self.add(a, sign)?;
                self.add(b, if function.name() == "+" { sign } else { -sign })?;
            }
            _ => self.terms.push((expr, sign)),
        }
        Some(())
    }
}

/// Whether the sum or the difference is that of the integers that they are held as.
fn adds_exactly(a: &Expr, b: &Expr) -> bool {
    use DataType::{Date, Timestamp, TimestampTz};
    match (a.data_type, b.data_type) {
        (Timestamp | TimestampTz, DataType::Interval) => {
            b.as_literal().and_then(Value::as_int).is_some_and(|held| Interval::unpack(held).months == 0)
        }
        (Date, other) => other == Date || other.is_integer(),
        (Timestamp | TimestampTz, _) => true,
        (number, _) => number.is_numeric() && !number.is_float(),
    }
}

/// Numbers are added as decimals with a digit to spare, so that they cannot overflow.
fn shifted(expr: &Expr, by: i128) -> Option<Expr> {
    let by = i64::try_from(by).ok()?;
    let (value, amount) = match expr.data_type {
        DataType::Date if by.unsigned_abs() > MOST_DAYS => return None,
        DataType::Timestamp | DataType::TimestampTz if (by / MICROS_PER_DAY).unsigned_abs() > MOST_DAYS => return None,
        DataType::Date => (expr.clone(), Expr::bigint(by)),
        DataType::Timestamp | DataType::TimestampTz => {
            (expr.clone(), Expr::literal(Value::Int(Interval::from_micros(by).pack()), DataType::Interval))
        }
        other => match common_type(other, DataType::decimal(1, 0))? {
            decimal @ DataType::Decimal { precision, scale } if precision < DataType::MAX_PRECISION => (
                cast(expr.clone(), decimal),
                Expr::literal(Value::Int(by.into()), DataType::decimal(DataType::MAX_PRECISION, scale)),
            ),
            _ => return None,
        },
    };
    Some(call("+", [value, amount]))
}
