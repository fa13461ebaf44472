//! Tells calls apart: of scalar functions, aggregates, window functions, and the few that are none of these.

use tuff_expr::{AggregateFunction, CastMode, Expr, SortKey, WindowFunction, function_names};
use tuff_parser::ast::{self, Call, ExprKind, OrderKey};
use tuff_types::{DataType, Error, Result, Value};

use super::Binder;
use super::scope::with_nearest;
use super::series::SERIES_FUNCTIONS;
use super::subquery::Reached;

/// More would leave a double too little room for its whole digits.
const MOST_PLACES: i128 = 18;

impl Binder<'_> {
    pub(super) fn call(&mut self, call: &Call) -> Result<Expr> {
        let name = call.name.as_str();
        let (is_aggregate, is_window) =
            (AggregateFunction::from_name(name).is_some(), WindowFunction::from_name(name).is_some());
        if call.ignore_nulls {
            return Err(Error::unsupported("IGNORE NULLS"));
        } else if call.star && name != "count" && (is_aggregate || is_window) {
            return Err(Error::invalid(format!("{name}(*) does not exist")));
        }
        match &call.over {
            Some(window) if is_aggregate || is_window => return self.window_call(call, window),
            None if is_aggregate
                && call.within_group
                && let [ast::Expr { kind: ExprKind::Array(fractions), .. }] = &call.args[..] =>
            {
                return self.percentiles(call, fractions);
            }
            None if is_aggregate => return self.aggregate(call),
            None if is_window && call.within_group => {
                return Err(Error::unsupported(format!("{name} with WITHIN GROUP")));
            }
            None if is_window => return Err(Error::invalid(format!("window function {name} requires an OVER clause"))),
            _ => {}
        }
        let bound = match name {
            "grouping" => self.grouping(&call.args)?,
            _ if SERIES_FUNCTIONS.contains(&name) => self.series_in_output(name, &call.args)?,
            "coalesce" => Expr::coalesce(self.in_turn(&call.args, Reached::Null, Self::expr)?)?,
            _ => self.scalar(call)?,
        };
        if !call.is_plain() {
            let error = Error::invalid(format!("{name} is not an aggregate or a window function"));
            return Err(error.hint("DISTINCT, ORDER BY, FILTER and OVER are only for those."));
        }
        Ok(bound)
    }

    /// An array of one percentile for each fraction; NULL if there are no values.
    fn percentiles(&mut self, call: &Call, fractions: &[ast::Expr]) -> Result<Expr> {
        let each =
            fractions.iter().map(|fraction| self.aggregate(&Call { args: vec![fraction.clone()], ..call.clone() }));
        let each = each.collect::<Result<Vec<_>>>()?;
        let any = Expr::or(each.iter().map(|percentile| percentile.clone().is_null().not()).collect());
        Expr::case(vec![(any, Expr::array(each)?)], None)
    }

    pub(super) fn scalar(&mut self, call: &Call) -> Result<Expr> {
        let (name, args) = (call.name.as_str(), self.exprs(&call.args)?);
        self.reads_clock |= args.is_empty()
            || args.len() == 1 && (name == "age" || name.starts_with("current_") || name.starts_with("localtime"));
        if let ("round" | "trunc", [value, places]) = (name, &args[..])
            && let Some(scale @ 0..=MOST_PLACES) = places.as_literal().and_then(Value::as_int)
            && value.data_type == DataType::Double
            && self.is_from_exact(value)
        {
            // In PostgreSQL the root or the deviation of decimals is a decimal, so it is rounded to one.
            let value = if name == "trunc" { Expr::call(name, args)? } else { value.clone() };
            return value.cast(DataType::decimal(DataType::MAX_PRECISION, scale as u8), CastMode::Explicit);
        }
        Expr::call_at(name, args, self.now).map_err(|error| match function_names() {
            known if known.contains(&name) => error,
            known => with_nearest(error, name, known.into_iter().chain(SERIES_FUNCTIONS).chain(["grouping"])),
        })
    }

    /// Whether every float in it was computed from integers and decimals, here or by an aggregate of this query.
    fn is_from_exact(&self, expr: &Expr) -> bool {
        let level = self.levels.last().expect("there is always a level");
        match expr.as_column() {
            _ if !expr.data_type.is_float() => true,
            Some(id) => level
                .aggregates
                .iter()
                .any(|(known, call)| *known == id && call.exprs().all(|arg| self.is_from_exact(arg))),
            None if expr.args.is_empty() => {
                expr.as_literal().is_some_and(|value| !matches!(value, Value::Float(float) if !float.is_finite()))
            }
            None => expr.args.iter().all(|arg| arg.data_type != DataType::Text && self.is_from_exact(arg)),
        }
    }

    pub(super) fn sort_keys(&mut self, keys: &[OrderKey]) -> Result<Vec<SortKey>> {
        keys.iter().map(|key| Ok(sort_key(self.expr(&key.expr)?, key.direction))).collect()
    }
}

pub(super) fn sort_key(expr: Expr, direction: ast::Direction) -> SortKey {
    SortKey { expr, descending: direction.descending, nulls_first: direction.nulls_first }
}
