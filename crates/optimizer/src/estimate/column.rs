//! What a column or an expression is expected to hold.

use std::cmp::Ordering;
use std::sync::Arc;

use tuff_expr::{ColumnId, Expr, Op};
use tuff_types::calendar::MICROS_PER_DAY;
use tuff_types::{DataType, Physical, Value};

/// A guess at the bytes of a string.
const STRING_WIDTH: f64 = 24.0;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ColumnEstimate {
    /// The values other than NULL.
    pub distinct: f64,
    /// The values that `distinct` were drawn from, by filters and joins on other columns.
    pub domain: f64,
    /// The share of rows that are NULL.
    pub nulls: f64,
    /// The mean bytes of a value; for a string, of its content.
    pub width: f64,
    pub min: Option<Value>,
    pub max: Option<Value>,
    /// The most common values, the commonest first, each with its share of the rows.
    pub common: Arc<[(Value, f64)]>,
    pub origin: Origin,
}

/// The table, grouping or union that a column comes from. Columns of one origin have no more combinations of values
/// than it has rows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Origin {
    /// Its first column; `None` for a value that comes from several origins, or none.
    pub id: Option<ColumnId>,
    pub rows: f64,
    /// How many of its rows have come this far.
    pub kept: f64,
}

/// How many of `values` equally common values are left when `kept` of `rows` rows are picked at random.
pub(super) fn surviving(values: f64, rows: f64, kept: f64) -> f64 {
    if kept >= rows || values <= 1.0 {
        return values;
    }
    let missed = ((rows / values).max(1.0) * (-kept / rows).ln_1p()).exp_m1();
    (-missed * values).min(kept).max(1.0)
}

impl ColumnEstimate {
    pub(super) fn with_distinct(distinct: f64) -> ColumnEstimate {
        ColumnEstimate { distinct, domain: distinct, ..ColumnEstimate::default() }
    }

    pub(super) fn unknown(data_type: DataType, rows: f64) -> ColumnEstimate {
        let (distinct, width) = match data_type.physical() {
            Physical::Bool => (rows.min(2.0), 1.0),
            Physical::Strings => (rows, STRING_WIDTH),
            fixed => (rows, fixed.width() as f64),
        };
        ColumnEstimate { width, ..ColumnEstimate::with_distinct(distinct) }
    }

    /// The values of `expr` in `rows` rows. A column that `find` lacks belongs to an outer query, and is a constant.
    pub(super) fn of<'a>(
        expr: &Expr,
        rows: f64,
        find: &dyn Fn(ColumnId) -> Option<&'a ColumnEstimate>,
    ) -> ColumnEstimate {
        let unknown = |distinct: f64| ColumnEstimate::unknown(expr.data_type, distinct);
        match &expr.op {
            Op::Column(id) => find(*id).cloned().unwrap_or_else(|| unknown(1.0)),
            Op::Literal(Value::Null) => ColumnEstimate { nulls: 1.0, ..unknown(0.0) },
            Op::Literal(value) => {
                let width = value.as_bytes().map_or(unknown(1.0).width, |bytes| bytes.len() as f64);
                ColumnEstimate { width, min: Some(value.clone()), max: Some(value.clone()), ..unknown(1.0) }
            }
            _ if expr.is_volatile() => unknown(rows),
            _ => Self::computed(expr, expr.args.iter().map(|arg| Self::of(arg, rows, find)).collect(), rows),
        }
    }

    /// Most functions are taken to lose nothing of their arguments: they have a value for each combination of theirs.
    fn computed(expr: &Expr, args: Vec<ColumnEstimate>, rows: f64) -> ColumnEstimate {
        let varying: Vec<_> = args.iter().filter(|arg| arg.domain > 1.0).collect();
        let combinations = |count: fn(&ColumnEstimate) -> f64| match expr.op {
            Op::Case | Op::Coalesce => {
                let results = args.iter().zip(&expr.args).filter(|(_, arg)| arg.data_type == expr.data_type);
                results.map(|(arg, _)| count(arg)).sum()
            }
            _ => varying.iter().map(|arg| count(arg)).product::<f64>(),
        };
        let origin = varying.first().map(|first| first.origin);
        let origin = origin.filter(|origin| varying.iter().all(|arg| arg.origin.id == origin.id));
        let mut column = ColumnEstimate::unknown(expr.data_type, combinations(|arg| arg.distinct).min(rows));
        column.origin = origin.unwrap_or_default();
        if expr.data_type != DataType::Boolean {
            column.domain = combinations(|arg| arg.domain).min(column.origin.rows.max(rows));
        }
        if let Some(most) = most_values(expr, &args) {
            (column.distinct, column.domain) = (column.distinct.min(most), column.domain.min(most));
        }
        if matches!(expr.op, Op::Call(_) | Op::Cast(_) | Op::Key) {
            column.nulls = args.iter().map(|arg| arg.nulls).fold(0.0, f64::max);
        }
        if expr.data_type.physical() == Physical::Strings {
            column.width = args.iter().map(|arg| arg.width).sum();
        }
        if let (Op::Cast(_), [from]) = (&expr.op, &args[..])
            && expr.data_type.is_integer()
            && expr.args[0].data_type.is_integer()
        {
            return ColumnEstimate { width: column.width, ..from.clone() };
        }
        if matches!(expr.op, Op::Cast(_))
            && expr.args[0].data_type == DataType::Date
            && matches!(expr.data_type, DataType::Timestamp | DataType::TimestampTz)
        {
            let start = |day: &Option<Value>| Some(Value::Int(day.as_ref()?.as_int()? * i128::from(MICROS_PER_DAY)));
            (column.min, column.max) = (start(&args[0].min), start(&args[0].max));
        }
        column
    }

    /// The column of a union, from those of its inputs with their rows.
    pub(super) fn union(parts: &[(f64, &ColumnEstimate)], data_type: DataType) -> ColumnEstimate {
        let rows = parts.iter().map(|part| part.0).sum::<f64>().max(1.0);
        let mean = |of: fn(&ColumnEstimate) -> f64| parts.iter().map(|part| part.0 * of(part.1)).sum::<f64>() / rows;
        let bound = |of: fn(&ColumnEstimate) -> Option<&Value>, wider: Ordering| {
            let bounds: Option<Vec<_>> = parts.iter().map(|part| of(part.1)).collect();
            bounds?.into_iter().reduce(|a, b| if b.compare(a, data_type) == Some(wider) { b } else { a }).cloned()
        };
        let (min, max) = (bound(|c| c.min.as_ref(), Ordering::Less), bound(|c| c.max.as_ref(), Ordering::Greater));
        let mut column =
            ColumnEstimate { nulls: mean(|c| c.nulls), width: mean(|c| c.width), min, max, ..Self::default() };
        // The inputs may share any of their values, but integers are no more than their range holds.
        let range = column.span().filter(|_| !data_type.is_float()).map_or(rows, |(min, max)| max - min + 1.0);
        column.distinct = parts.iter().map(|part| part.1.distinct).sum::<f64>().min(range);
        column.domain = parts.iter().map(|part| part.1.domain).fold(column.distinct, f64::max);
        column
    }

    /// Keeps `kept` of `rows` rows, chosen with no regard to this column.
    pub(super) fn thin(&mut self, rows: f64, kept: f64) {
        self.distinct = surviving(self.distinct, rows, kept);
        self.origin.kept = surviving(self.origin.kept, rows, kept);
    }

    /// The bounds, if they are known and are numbers.
    pub(super) fn span(&self) -> Option<(f64, f64)> {
        Some((number(self.min.as_ref()?)?, number(self.max.as_ref()?)?))
    }

    /// The share of rows that hold each of the values that are not among the common ones.
    pub(super) fn rare_share(&self) -> f64 {
        let rest = 1.0 - self.nulls - self.common.iter().map(|common| common.1).sum::<f64>();
        rest.max(0.0) / (self.distinct - self.common.len() as f64).max(1.0)
    }

    /// The share of rows that hold `value`, if it is common.
    pub(super) fn common_share(&self, value: &Value) -> Option<f64> {
        self.common.iter().find(|common| common.0 == *value).map(|common| common.1)
    }
}

/// For the functions that people group by because they have few values, how many at most.
fn most_values(expr: &Expr, args: &[ColumnEstimate]) -> Option<f64> {
    let (Op::Call(function), [first, second]) = (&expr.op, &expr.args[..]) else { return None };
    let width = |arg: &ColumnEstimate| arg.span().map(|(min, max)| max - min);
    let divisor = || second.as_literal().and_then(number).filter(|_| expr.data_type.is_integer()).map(f64::abs);
    let unit = || first.as_literal()?.as_str();
    let periods = |days: f64| {
        let day = if second.data_type == DataType::Date { 1.0 } else { MICROS_PER_DAY as f64 };
        Some(width(&args[1])? / day / days + 1.0)
    };
    match function.name() {
        "%" => divisor(),
        "/" => Some(width(&args[0])? / divisor()? + 1.0),
        "extract" => match unit()? {
            "year" => periods(365.25),
            "quarter" => Some(4.0),
            "dow" | "isodow" => Some(7.0),
            "month" => Some(12.0),
            "hour" | "day" => Some(30.0),
            "week" | "minute" => Some(60.0),
            _ => None,
        },
        "date_trunc" => match unit()? {
            "year" => periods(365.25),
            "quarter" => periods(91.3),
            "month" => periods(30.4),
            "week" => periods(7.0),
            "day" => periods(1.0),
            "hour" => periods(1.0 / 24.0),
            _ => None,
        },
        _ => None,
    }
}

pub(super) fn number(value: &Value) -> Option<f64> {
    match value {
        Value::Int(int) => Some(*int as f64),
        Value::Float(float) if float.is_finite() => Some(*float),
        _ => None,
    }
}
