//! Calls of aggregate functions: their names, and the types they take and give.

use tuff_types::{DataType, Error, Result, Value};

use crate::coerce::{digits, scale_of};
use crate::function::{no_such_function, quotient_type};
use crate::{CastMode, Expr, SortKey};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct AggregateCall {
    pub function: AggregateFunction,
    pub args: Vec<Expr>,
    pub distinct: bool,
    pub filter: Option<Expr>,
    pub order: Vec<SortKey>,
    pub data_type: DataType,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AggregateFunction {
    CountStar,
    Count,
    Sum,
    Avg,
    Min,
    Max,
    /// The first row's value, NULL or not.
    First,
    /// The last row's value, NULL or not.
    Last,
    /// The first value that is not NULL.
    AnyValue,
    BoolAnd,
    BoolOr,
    BitAnd,
    BitOr,
    BitXor,
    /// Of a value and a separator. Also `array_agg`, since arrays are joined as their bytes are.
    StringAgg,
    Statistic(Statistic),
    /// The argument is the fraction, a double. The values, doubles or intervals, are the one key of `order`.
    PercentileCont,
    /// The argument is the fraction, a double. The values are the one key of `order`.
    PercentileDisc,
    /// No argument. The values are the one key of `order`.
    Mode,
}

/// A function of the count, the means and the second moments of one or two variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Statistic {
    VarPop,
    VarSamp,
    StddevPop,
    StddevSamp,
    CovarPop,
    CovarSamp,
    Corr,
    RegrCount,
    RegrAvgX,
    RegrAvgY,
    RegrSxx,
    RegrSyy,
    RegrSxy,
    RegrSlope,
    RegrIntercept,
    RegrR2,
}

impl Statistic {
    pub(crate) fn variables(self) -> usize {
        if matches!(self, Self::VarPop | Self::VarSamp | Self::StddevPop | Self::StddevSamp) { 1 } else { 2 }
    }
}

impl AggregateFunction {
    /// A function's own name comes before its aliases.
    pub(crate) const NAMES: &[(&str, AggregateFunction)] = &[
        ("count", Self::Count),
        ("count", Self::CountStar),
        ("sum", Self::Sum),
        ("avg", Self::Avg),
        ("min", Self::Min),
        ("max", Self::Max),
        ("first", Self::First),
        ("last", Self::Last),
        ("any_value", Self::AnyValue),
        ("bool_and", Self::BoolAnd),
        ("every", Self::BoolAnd),
        ("bool_or", Self::BoolOr),
        ("bit_and", Self::BitAnd),
        ("bit_or", Self::BitOr),
        ("bit_xor", Self::BitXor),
        ("string_agg", Self::StringAgg),
        ("array_agg", Self::StringAgg),
        ("var_pop", Self::Statistic(Statistic::VarPop)),
        ("var_samp", Self::Statistic(Statistic::VarSamp)),
        ("variance", Self::Statistic(Statistic::VarSamp)),
        ("stddev_pop", Self::Statistic(Statistic::StddevPop)),
        ("stddev_samp", Self::Statistic(Statistic::StddevSamp)),
        ("stddev", Self::Statistic(Statistic::StddevSamp)),
        ("covar_pop", Self::Statistic(Statistic::CovarPop)),
        ("covar_samp", Self::Statistic(Statistic::CovarSamp)),
        ("corr", Self::Statistic(Statistic::Corr)),
        ("regr_count", Self::Statistic(Statistic::RegrCount)),
        ("regr_avgx", Self::Statistic(Statistic::RegrAvgX)),
        ("regr_avgy", Self::Statistic(Statistic::RegrAvgY)),
        ("regr_sxx", Self::Statistic(Statistic::RegrSxx)),
        ("regr_syy", Self::Statistic(Statistic::RegrSyy)),
        ("regr_sxy", Self::Statistic(Statistic::RegrSxy)),
        ("regr_slope", Self::Statistic(Statistic::RegrSlope)),
        ("regr_intercept", Self::Statistic(Statistic::RegrIntercept)),
        ("regr_r2", Self::Statistic(Statistic::RegrR2)),
        ("percentile_cont", Self::PercentileCont),
        ("median", Self::PercentileCont),
        ("percentile_disc", Self::PercentileDisc),
        ("mode", Self::Mode),
    ];

    pub fn from_name(name: &str) -> Option<Self> {
        Self::NAMES.iter().find(|(known, _)| *known == name).map(|&(_, function)| function)
    }

    pub fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, function)| *function == self).expect("every function is listed").0
    }

    /// Whether it needs all of a group's values at once. These have no accumulator: the optimizer lowers them.
    pub fn is_holistic(self) -> bool {
        matches!(self, Self::PercentileCont | Self::PercentileDisc | Self::Mode)
    }

    /// Whether the order of the rows can change the result, rounding apart.
    pub fn depends_on_order(self) -> bool {
        self.is_holistic() || matches!(self, Self::First | Self::Last | Self::AnyValue | Self::StringAgg)
    }

    /// Whether `DISTINCT` changes nothing.
    pub fn ignores_duplicates(self) -> bool {
        matches!(self, Self::Min | Self::Max | Self::BoolAnd | Self::BoolOr | Self::BitAnd | Self::BitOr)
    }

    /// Whether the result for no rows is 0. For all others it is NULL.
    pub fn is_count(self) -> bool {
        matches!(self, Self::CountStar | Self::Count | Self::Statistic(Statistic::RegrCount))
    }
}

impl AggregateCall {
    /// `args` and `data_type` must be what [`AggregateCall::resolve`] would make them.
    pub fn new(function: AggregateFunction, args: Vec<Expr>, data_type: DataType) -> Self {
        AggregateCall { function, args, distinct: false, filter: None, order: Vec::new(), data_type }
    }

    pub fn count_star() -> Self {
        AggregateCall::new(AggregateFunction::CountStar, Vec::new(), DataType::BigInt)
    }

    /// `count` without arguments is `count(*)`. `median(x)` and `mode(x)` become their `WITHIN GROUP` forms.
    pub fn resolve(name: &str, args: Vec<Expr>) -> Result<Self> {
        use AggregateFunction::*;
        use DataType::*;
        let mismatch = || no_such_function(name, &args);
        let function = AggregateFunction::from_name(name).ok_or_else(mismatch)?;
        let types: Vec<DataType> = args.iter().map(|arg| arg.data_type).collect();
        let (wanted, result) = match (function, types.as_slice()) {
            (Count, []) => return Ok(AggregateCall::count_star()),
            (Count, &[any]) => (any, BigInt),
            (Min | Max | First | Last | AnyValue, &[any]) => (any, any),
            (Sum, &[Null]) => (Integer, BigInt),
            (Sum, &[small @ (SmallInt | Integer)]) => (small, BigInt),
            (Sum, &[exact @ (BigInt | Decimal { .. })]) => {
                (exact, DataType::decimal(DataType::MAX_PRECISION, scale_of(exact)))
            }
            (Sum, &[same @ (Real | Double | Interval)]) | (Avg, &[same @ (Double | Interval)]) => (same, same),
            (Sum | Avg, [Time]) => (Interval, Interval),
            (Avg, [Null | Real]) => (Double, Double),
            (Avg, &[exact]) => {
                let (precision, scale) = digits(exact).ok_or_else(mismatch)?;
                (exact, quotient_type(precision - scale, scale))
            }
            (BoolAnd | BoolOr, [_]) => (Boolean, Boolean),
            (BitAnd | BitOr | BitXor, &[integer]) if integer.is_integer() => (integer, integer),
            (BitAnd | BitOr | BitXor, [Null]) => (Integer, Integer),
            (StringAgg, [_]) if name == "array_agg" => {
                let single = Expr::array(args.clone())?;
                let data_type = single.data_type;
                return Ok(AggregateCall::new(function, vec![single, Expr::empty_array(data_type)], data_type));
            }
            _ if name == "array_agg" => return Err(mismatch()),
            (StringAgg, [Bytea, _]) => (Bytea, Bytea),
            (StringAgg, [_, _]) => (Text, Text),
            (Statistic(statistic), _) if statistic.variables() == args.len() => {
                (Double, if function.is_count() { BigInt } else { Double })
            }
            (PercentileCont, &[any]) if name == "median" => {
                let name = if any.is_numeric() || any == Interval { "percentile_cont" } else { "percentile_disc" };
                let half = Expr::literal(Value::Float(0.5), Double);
                return AggregateCall::within_group(name, vec![half], vec![SortKey::ascending(args[0].clone())]);
            }
            (Mode, [_]) => return AggregateCall::within_group(name, vec![], vec![SortKey::ascending(args[0].clone())]),
            _ if function.is_holistic() && name != "median" => {
                return Err(Error::invalid(format!("WITHIN GROUP is required for ordered-set aggregate {name}")));
            }
            _ => return Err(mismatch()),
        };
        if !args.iter().all(|arg| arg.coerces_to(wanted)) {
            return Err(mismatch());
        }
        let args = args.into_iter().map(|arg| arg.cast(wanted, CastMode::Implicit)).collect::<Result<_>>()?;
        Ok(AggregateCall::new(function, args, result))
    }

    /// `name(args) WITHIN GROUP (ORDER BY order)`.
    pub fn within_group(name: &str, args: Vec<Expr>, mut order: Vec<SortKey>) -> Result<Self> {
        use AggregateFunction::*;
        let Some(function) = AggregateFunction::from_name(name).filter(|function| function.is_holistic()) else {
            return Err(Error::invalid(format!(
                "{name} is not an ordered-set aggregate, so it cannot have WITHIN GROUP"
            )));
        };
        let all: Vec<Expr> = args.iter().chain(order.iter().map(|key| &key.expr)).cloned().collect();
        let mismatch = || no_such_function(name, &all);
        let [key] = order.as_mut_slice() else { return Err(mismatch()) };
        if args.len() != usize::from(function != Mode) {
            return Err(mismatch());
        }
        let double = |expr: Expr| match expr.coerces_to(DataType::Double) {
            true => expr.cast(DataType::Double, CastMode::Implicit),
            false => Err(mismatch()),
        };
        if function == PercentileCont && key.expr.data_type != DataType::Interval {
            key.expr = double(key.expr.clone())?;
        }
        let call =
            AggregateCall::new(function, args.into_iter().map(double).collect::<Result<_>>()?, key.expr.data_type);
        Ok(AggregateCall { order, ..call })
    }

    /// The arguments, the filter and the order keys.
    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.args.iter().chain(&self.filter).chain(self.order.iter().map(|key| &key.expr))
    }

    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.args.iter_mut().chain(&mut self.filter).chain(self.order.iter_mut().map(|key| &mut key.expr))
    }
}
