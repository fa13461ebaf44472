//! Function calls, with the clauses of aggregates and windows, and the functions that have a syntax of their own.

use sqlparser::ast::{self as sql, FunctionArg, FunctionArgExpr, FunctionArgumentClause, FunctionArguments};
use tuff_types::{Error, Result};

use super::expr::{self, columns_of, string};
use super::types::internal_name;
use super::{Translator, each, name, plain_name, refuse};
use crate::ast::*;
use crate::tokens::{EXCLUSION_QUOTE, EXCLUSIONS};

impl Translator {
    pub(super) fn function(&mut self, function: sql::Function) -> Result<Expr> {
        let sql::Function { name, uses_odbc_syntax: _, parameters, args, within_group, filter, null_treatment, over } =
            function;
        let Name { text: name, quoted, position } = plain_name(name)?;
        if let FunctionArguments::Subquery(query) = args {
            return Ok(Expr { kind: ExprKind::ArrayOf(Box::new(self.query(*query)?)), position });
        }
        let mut call = Call { name, within_group: !within_group.is_empty(), ..Call::default() };
        call.order = self.order_keys(within_group)?;
        call.ignore_nulls = null_treatment == Some(sql::NullTreatment::IgnoreNulls);
        refuse(&[(parameters != FunctionArguments::None, "a second list of arguments")])
            .and_then(|()| self.arguments(args, &mut call))
            .map_err(|error| error.at(position))?;
        call.filter = self.optional(filter.map(|filter| *filter))?;
        call.over = match over {
            None => None,
            Some(sql::WindowType::NamedWindow(base)) => {
                Some(Window { base: Some(super::name(base)), ..Window::default() })
            }
            Some(sql::WindowType::WindowSpec(window)) => Some(self.window(window)?),
        };
        // A few types can be called, which casts to them.
        if matches!(
            call.name.as_str(),
            "bool" | "int2" | "int4" | "int8" | "float4" | "float8" | "text" | "timestamptz"
        ) && call.is_plain()
            && call.args.len() == 1
        {
            let (value, to) = (Box::new(call.args.remove(0)), internal_name(&call.name)?);
            return Ok(Expr { kind: ExprKind::Cast { value, to, or_null: false }, position });
        }
        let is_row = call.name == "row" && !quoted && call.is_plain();
        Ok(Expr { kind: if is_row { ExprKind::Row(call.args) } else { ExprKind::Call(Box::new(call)) }, position })
    }

    fn arguments(&mut self, arguments: FunctionArguments, call: &mut Call) -> Result<()> {
        let sql::FunctionArgumentList { duplicate_treatment, args, clauses } = match arguments {
            FunctionArguments::List(list) => list,
            _ => return Ok(()),
        };
        call.distinct = duplicate_treatment == Some(sql::DuplicateTreatment::Distinct);
        call.star = matches!(args[..], [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)]) && !call.distinct;
        if !call.star {
            call.args = in_order(&call.name, each(args, |arg| self.argument(arg))?)?;
        }
        for clause in clauses {
            match clause {
                FunctionArgumentClause::OrderBy(keys) if !call.within_group => call.order = self.order_keys(keys)?,
                FunctionArgumentClause::IgnoreOrRespectNulls(treatment) => {
                    call.ignore_nulls = treatment == sql::NullTreatment::IgnoreNulls;
                }
                other => return Err(Error::unsupported(format!("{other} among a function's arguments"))),
            }
        }
        Ok(())
    }

    pub(super) fn argument(&mut self, argument: FunctionArg) -> Result<(Option<Name>, Expr)> {
        match argument {
            FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) => Ok((None, self.expr(value)?)),
            FunctionArg::Named { name: option, arg: FunctionArgExpr::Expr(value), operator: _ } => {
                Ok((Some(name(option)), self.expr(value)?))
            }
            FunctionArg::Unnamed(FunctionArgExpr::QualifiedWildcard(table)) => Ok((None, columns_of(table)?)),
            other => Err(Error::unsupported(format!("the argument {other}"))),
        }
    }

    pub(super) fn order_keys(&mut self, keys: Vec<sql::OrderByExpr>) -> Result<Vec<OrderKey>> {
        let mut translated = Vec::new();
        for sql::OrderByExpr { expr, options, with_fill: _ } in keys {
            let direction = direction(options)?;
            translated.extend(self.keys(vec![expr])?.into_iter().map(|expr| OrderKey { expr, direction }));
        }
        Ok(translated)
    }

    /// Keys to sort or divide rows by. A row among them does what its fields do.
    pub(super) fn keys(&mut self, keys: Vec<sql::Expr>) -> Result<Vec<Expr>> {
        Ok(self.exprs(keys)?.into_iter().flat_map(Expr::into_fields).collect())
    }

    pub(super) fn window(&mut self, window: sql::WindowSpec) -> Result<Window> {
        let sql::WindowSpec { mut window_name, partition_by, order_by, window_frame } = window;
        let mut exclusion = Exclusion::NoOthers;
        if let Some(base) = window_name.as_mut().filter(|base| base.quote_style == Some(EXCLUSION_QUOTE)) {
            exclusion = EXCLUSIONS[base.value.remove(0) as usize - '0' as usize].1;
        }
        let base = window_name.filter(|base| !base.value.is_empty()).map(name);
        let (partition, order) = (self.keys(partition_by)?, self.order_keys(order_by)?);
        let Some(sql::WindowFrame { units, start_bound, end_bound }) = window_frame else {
            return Ok(Window { base, partition, order, frame: None });
        };
        let unit = match units {
            sql::WindowFrameUnits::Rows => FrameUnit::Rows,
            sql::WindowFrameUnits::Range => FrameUnit::Range,
            sql::WindowFrameUnits::Groups => FrameUnit::Groups,
        };
        let (start, end) =
            (self.bound(start_bound)?, self.bound(end_bound.unwrap_or(sql::WindowFrameBound::CurrentRow))?);
        Ok(Window { base, partition, order, frame: Some(Frame { unit, start, end, exclusion }) })
    }

    fn bound(&mut self, bound: sql::WindowFrameBound) -> Result<FrameBound> {
        Ok(match bound {
            sql::WindowFrameBound::Preceding(None) => FrameBound::UnboundedPreceding,
            sql::WindowFrameBound::Preceding(Some(offset)) => FrameBound::Preceding(self.expr(*offset)?),
            sql::WindowFrameBound::CurrentRow => FrameBound::CurrentRow,
            sql::WindowFrameBound::Following(Some(offset)) => FrameBound::Following(self.expr(*offset)?),
            sql::WindowFrameBound::Following(None) => FrameBound::UnboundedFollowing,
        })
    }

    /// The expressions that are calls in all but syntax. Whatever else reaches here is refused.
    pub(super) fn special_call(&mut self, expr: sql::Expr) -> Result<Expr> {
        use sql::Expr as E;
        const NO_FIELD: sql::CeilFloorKind = sql::CeilFloorKind::DateTimeField(sql::DateTimeField::NoDateTime);
        let (name, args) = match expr {
            E::Extract { field, syntax: _, expr } => {
                let value = self.expr(*expr)?;
                let field = field.to_string().trim_matches(['\'', '"']).to_lowercase();
                ("extract", vec![string(field, value.position), value])
            }
            E::Ceil { expr, field } if field == NO_FIELD => ("ceil", vec![self.expr(*expr)?]),
            E::Floor { expr, field } if field == NO_FIELD => ("floor", vec![self.expr(*expr)?]),
            E::Position { expr, r#in } => ("position", self.present([Some(expr), Some(r#in)])?),
            E::AtTimeZone { timestamp, time_zone } => ("timezone", self.present([Some(time_zone), Some(timestamp)])?),
            E::Overlay { expr, overlay_what, overlay_from, overlay_for } => {
                ("overlay", self.present([Some(expr), Some(overlay_what), Some(overlay_from), overlay_for])?)
            }
            E::Substring { expr, substring_from, substring_for, special: _, shorthand } => {
                let first = || Box::new(E::value(sql::Value::Number("1".to_owned(), false)));
                let args = self.present([Some(expr), Some(substring_from.unwrap_or_else(first)), substring_for])?;
                (if shorthand { "substr" } else { "substring" }, args)
            }
            E::Trim { trim_where, trim_what, expr, trim_characters } => {
                let mut args = self.present([Some(expr), trim_what])?;
                args.extend(self.exprs(trim_characters.unwrap_or_default())?);
                match trim_where {
                    Some(sql::TrimWhereField::Leading) => ("ltrim", args),
                    Some(sql::TrimWhereField::Trailing) => ("rtrim", args),
                    Some(sql::TrimWhereField::Both) | None => ("btrim", args),
                }
            }

            other => {
                let shown: String = other.to_string().chars().take(60).collect();
                return Err(Error::unsupported(format!("the expression {shown}")));
            }
        };
        let position = args[0].position;
        Ok(expr::call(name, args, position))
    }
}

/// Puts named arguments in their places. Only `make_interval` can do without some, and takes them for zero.
fn in_order(function: &str, args: Vec<(Option<Name>, Expr)>) -> Result<Vec<Expr>> {
    let Some(first) = args.iter().find_map(|(name, _)| name.clone()) else {
        return each(args, |(_, value)| Ok(value));
    };
    let parameters: &[&str] = match function {
        "make_interval" => &["years", "months", "weeks", "days", "hours", "mins", "secs"],
        "make_date" => &["year", "month", "day"],
        "make_time" => &["hour", "min", "sec"],
        "make_timestamp" | "make_timestamptz" => &["year", "month", "mday", "hour", "min", "sec"],
        _ => return Err(Error::unsupported(format!("a named argument of {function}")).at(first.position)),
    };
    let misfit = |position| {
        Error::invalid(format!("the arguments do not fit {function}({})", parameters.join(", "))).at(position)
    };
    let mut placed = vec![None; parameters.len()];
    for (index, (name, value)) in args.into_iter().enumerate() {
        let position = name.as_ref().map_or(value.position, |name| name.position);
        let place = name.map_or(Some(index), |name| parameters.iter().position(|known| *known == name.text));
        *place
            .and_then(|place| placed.get_mut(place))
            .filter(|slot| slot.is_none())
            .ok_or_else(|| misfit(position))? = Some(value);
    }
    let zero = (function == "make_interval")
        .then(|| Expr { kind: ExprKind::Number("0".to_owned()), position: first.position });
    each(placed, |value| value.or_else(|| zero.clone()).ok_or_else(|| misfit(first.position)))
}

pub(super) fn direction(options: sql::OrderByOptions) -> Result<Direction> {
    let sql::OrderByOptions { sort, nulls_first } = options;
    let descending = match sort {
        Some(sql::OrderBySort::Using(operator)) => match operator.to_string().as_str() {
            symbol @ ("<" | ">") => symbol == ">",
            other => return Err(Error::invalid(format!("operator {other} is not a valid ordering operator"))),
        },
        plain => plain == Some(sql::OrderBySort::Desc),
    };
    Ok(Direction { descending, nulls_first: nulls_first.unwrap_or(descending) })
}
