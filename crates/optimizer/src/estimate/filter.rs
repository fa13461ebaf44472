//! The share of rows that pass a condition, from the statistics of its columns.
//!
//! Conditions are taken one after another, and each narrows the column that it tests. So `x >= 5 AND x < 7` is one
//! range, and a condition that repeats another removes nothing. Different columns are taken to be independent.

use std::cmp::Ordering;
use std::slice;

use tuff_expr::{ColumnId, CompareOp, Expr, Op};
use tuff_types::{DataType, Value};

use super::column::number;
use super::{ColumnEstimate, Estimate};

/// Guesses, where statistics say nothing: for an inequality, and for a test such as `LIKE`.
const INEQUALITY: f64 = 1.0 / 3.0;
const TEST: f64 = 0.2;

impl Estimate {
    /// The share of the rows that pass all of `conditions`.
    pub fn selectivity<'a>(&self, conditions: impl IntoIterator<Item = &'a Expr>) -> f64 {
        Narrowing { input: self, narrowed: Vec::new() }.all(conditions)
    }

    pub(super) fn filtered(self, conditions: &[Expr]) -> Estimate {
        self.filtered_to(conditions, |share| share)
    }

    /// `correct` may replace the share that the statistics give by a better one.
    pub(super) fn filtered_to(self, conditions: &[Expr], correct: impl FnOnce(f64) -> f64) -> Estimate {
        let mut narrowing = Narrowing { input: &self, narrowed: Vec::new() };
        let share = correct(narrowing.all(conditions));
        let (narrowed, rows) = (narrowing.narrowed, self.rows.0);
        let mut output = self.thinned(share);
        for (id, mut column, own_share) in narrowed {
            column.thin(rows * own_share, output.rows.0);
            column.distinct = column.distinct.min(output.rows.0);
            column.origin = output.column(id).origin;
            output.columns.insert(id, column);
        }
        output
    }
}

#[derive(Clone)]
struct Narrowing<'a> {
    input: &'a Estimate,
    /// Each column tested so far as its tests leave it, and the share of rows that they pass.
    narrowed: Vec<(ColumnId, ColumnEstimate, f64)>,
}

impl Narrowing<'_> {
    fn values(&self, expr: &Expr) -> ColumnEstimate {
        let find = |id| self.narrowed.iter().find(|entry| entry.0 == id).map(|entry| &entry.1);
        ColumnEstimate::of(expr, self.input.rows.0, &|id| find(id).or(self.input.columns.get(&id)))
    }

    /// Applies `test`, which narrows the values of `expr` and gives the share of rows that pass.
    fn narrow(&mut self, expr: &Expr, test: impl FnOnce(&mut ColumnEstimate) -> f64) -> f64 {
        let mut column = self.values(expr);
        let share = test(&mut column).clamp(0.0, 1.0);
        if let Op::Column(id) = expr.op
            && self.input.has(id)
        {
            let before = self.narrowed.iter().position(|entry| entry.0 == id).map(|at| self.narrowed.remove(at).2);
            self.narrowed.push((id, column, share * before.unwrap_or(1.0)));
        }
        share
    }

    fn all<'a>(&mut self, conditions: impl IntoIterator<Item = &'a Expr>) -> f64 {
        conditions.into_iter().map(|condition| self.share(condition)).product()
    }

    fn share(&mut self, condition: &Expr) -> f64 {
        match (&condition.op, &condition.args[..]) {
            (Op::Literal(value), _) => f64::from(*value == Value::Bool(true)),
            (Op::And | Op::Attempt, args) => self.all(args),
            (Op::Or, args) => 1.0 - args.iter().map(|arg| 1.0 - self.clone().share(arg)).product::<f64>(),
            (Op::Not, [test]) if test.op == Op::IsNull => self.narrow(&test.args[0], drop_nulls),
            (Op::Not, [test]) => 1.0 - self.clone().share(test),
            (Op::IsNull, [arg]) => self.narrow(arg, |column| {
                let share = std::mem::replace(&mut column.nulls, 1.0);
                (column.distinct, column.common) = (0.0, [].into());
                share
            }),
            (Op::InSet(set), [arg]) => self.narrow(arg, |column| among(column, set.values(), arg.data_type)),
            (Op::Compare(op), [a, b]) => match (&a.op, &b.op) {
                (_, Op::Literal(value)) => self.against_constant(a, *op, value),
                (Op::Literal(value), _) => self.against_constant(b, op.flipped(), value),
                _ => self.against_each_other(a, *op, b),
            },
            (Op::Column(_), _) => self.values(condition).common_share(&Value::Bool(true)).unwrap_or(0.5),
            _ => TEST,
        }
    }

    fn against_constant(&mut self, expr: &Expr, op: CompareOp, value: &Value) -> f64 {
        let equal = |column: &mut ColumnEstimate| among(column, slice::from_ref(value), expr.data_type);
        match op {
            CompareOp::Eq | CompareOp::NotDistinct => self.narrow(expr, equal),
            CompareOp::NotEq => self.narrow(expr, |column| drop_nulls(column) * (1.0 - equal(&mut column.clone()))),
            CompareOp::Distinct => 1.0 - equal(&mut self.values(expr)),
            _ => self.narrow(expr, |column| range(column, op, value, expr.data_type)),
        }
    }

    fn against_each_other(&mut self, a: &Expr, op: CompareOp, b: &Expr) -> f64 {
        let (a, b) = (self.values(a), self.values(b));
        let present = (1.0 - a.nulls) * (1.0 - b.nulls);
        let equal = present / a.distinct.max(b.distinct).max(1.0);
        match op {
            CompareOp::Eq => equal,
            CompareOp::NotDistinct => equal + a.nulls * b.nulls,
            CompareOp::NotEq | CompareOp::Distinct => (present - equal).max(present * INEQUALITY),
            _ => present * INEQUALITY,
        }
    }
}

fn drop_nulls(column: &mut ColumnEstimate) -> f64 {
    let share = 1.0 - std::mem::take(&mut column.nulls);
    keep_common(column, share, |_| true);
    share
}

/// Keeps the common values that pass a test which `share` of the rows pass.
fn keep_common(column: &mut ColumnEstimate, share: f64, passes: impl Fn(&Value) -> bool) {
    let kept = column.common.iter().filter(|common| passes(&common.0));
    column.common = kept.map(|(value, before)| (value.clone(), before / share.max(*before))).collect();
}

fn among(column: &mut ColumnEstimate, values: &[Value], data_type: DataType) -> f64 {
    let beyond = |value: &Value, bound: &Option<Value>, side| {
        bound.as_ref().is_some_and(|bound| value.compare(bound, data_type) == Some(side))
    };
    let possible: Vec<_> = values
        .iter()
        .filter(|value| !beyond(value, &column.min, Ordering::Less) && !beyond(value, &column.max, Ordering::Greater))
        .collect();
    let rare = column.rare_share();
    let share = possible.iter().map(|value| column.common_share(value).unwrap_or(rare)).sum::<f64>();
    let share = share.min(1.0 - std::mem::take(&mut column.nulls));
    keep_common(column, share, |value| values.contains(value));
    column.distinct = column.distinct.min(possible.len() as f64);
    column.domain = column.domain.min(possible.len() as f64);
    if let [value] = values {
        (column.min, column.max) = (Some(value.clone()), Some(value.clone()));
    }
    share
}

/// Values are taken to be spread evenly between the bounds.
fn range(column: &mut ColumnEstimate, op: CompareOp, value: &Value, data_type: DataType) -> f64 {
    let upper = matches!(op, CompareOp::Lt | CompareOp::LtEq);
    let inside = if upper { Ordering::Less } else { Ordering::Greater };
    let mut part = INEQUALITY;
    if let (Some((min, max)), Some(at)) = (column.span(), number(value)) {
        // Each value owns one step of the range, so that including the bound or not makes a difference.
        let step = if max > min { (max - min) / (column.domain - 1.0).max(1.0) } else { 1.0 };
        let own = if matches!(op, CompareOp::LtEq | CompareOp::GtEq) { step } else { 0.0 };
        part = (((if upper { at - min } else { max - at }) + own) / (max - min + step)).clamp(0.0, 1.0);
    }
    let bound = if upper { &mut column.max } else { &mut column.min };
    if bound.as_ref().is_none_or(|bound| value.compare(bound, data_type) == Some(inside)) {
        *bound = Some(value.clone());
    }
    let share = part * (1.0 - std::mem::take(&mut column.nulls));
    keep_common(column, share, |common| common.compare(value, data_type) != Some(inside.reverse()));
    column.distinct = (column.distinct * part).max(1.0);
    column.domain = (column.domain * part).max(1.0);
    share
}
