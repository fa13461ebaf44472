//! Tells calls apart: of scalar functions, aggregates, window functions, and the few that are none of these.

use tuff_expr::{AggregateFunction, Expr, SortKey, WindowFunction, function_names};
use tuff_parser::ast::{Call, OrderKey};
use tuff_types::{Error, Result};

use super::Binder;
use super::scope::with_nearest;
use super::subquery::Reached;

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
            None if is_aggregate => return self.aggregate(call),
            None if is_window => return Err(Error::invalid(format!("window function {name} requires an OVER clause"))),
            _ => {}
        }
        let bound = match name {
            "grouping" => self.grouping(&call.args)?,
            "generate_series" => self.series_in_output(&call.args)?,
            "coalesce" => Expr::coalesce(self.in_turn(&call.args, Reached::Null, Self::expr)?)?,
            _ => self.scalar(call)?,
        };
        if !call.is_plain() {
            let error = Error::invalid(format!("{name} is not an aggregate or a window function"));
            return Err(error.hint("DISTINCT, ORDER BY, FILTER and OVER are only for those."));
        }
        Ok(bound)
    }

    fn scalar(&mut self, call: &Call) -> Result<Expr> {
        let (name, args) = (call.name.as_str(), self.exprs(&call.args)?);
        self.reads_clock |= args.is_empty() || name == "age" && args.len() == 1;
        Expr::call_at(name, args, self.now).map_err(|error| match function_names() {
            known if known.contains(&name) => error,
            known => with_nearest(error, name, known.into_iter().chain(["coalesce", "generate_series", "grouping"])),
        })
    }

    pub(super) fn sort_keys(&mut self, keys: &[OrderKey]) -> Result<Vec<SortKey>> {
        keys.iter().map(|key| Ok(sort_key(self.expr(&key.expr)?, key.direction))).collect()
    }
}

pub(super) fn sort_key(expr: Expr, direction: tuff_parser::ast::Direction) -> SortKey {
    SortKey { expr, descending: direction.descending, nulls_first: direction.nulls_first }
}
