//! The functions that give several rows for one. Each is planned as a [`Plan::Series`] that counts, and a projection
//! that makes the values of the count.

use tuff_expr::{CastMode, Expr, common_type_of};
use tuff_parser::ast;
use tuff_types::{DataType, Error, Result, Value};

use super::Binder;
use super::scope::Clause;
use crate::{Plan, Var};

const STEPS: &str = "generate_series";
pub(super) const SERIES_FUNCTIONS: [&str; 6] =
    [STEPS, "generate_subscripts", "regexp_matches", "regexp_split_to_table", "string_to_table", "unnest"];

pub(super) struct Series {
    kind: Kind,
    pub columns: Vec<Var>,
    pub args: Vec<Expr>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// Of a start, a stop and a step.
    Steps,
    /// Of an array for each column. They are read side by side, and the shorter ones are filled up with NULLs.
    Elements,
    /// Of a text, a pattern and flags.
    Matches,
}

fn call<const N: usize>(name: &str, args: [&Expr; N]) -> Result<Expr> {
    Expr::call(name, args.map(Expr::clone).into())
}

fn bigint(expr: Expr) -> Result<Expr> {
    expr.cast(DataType::BigInt, CastMode::Explicit).map(Expr::fold)
}

/// The rows of `input`, each with `counter` from 1 to `stop`.
fn counted(input: Plan, counter: Var, stop: Expr) -> Result<Plan> {
    let (start, stop, step) = (Expr::bigint(1), bigint(stop)?, Expr::bigint(1));
    Ok(Plan::Series { input: Box::new(input), start, stop, step, column: counter })
}

impl Binder<'_> {
    /// In the select list, a series repeats each row.
    pub(super) fn series_in_output(&mut self, function: &str, args: &[ast::Expr]) -> Result<Expr> {
        let clause = self.level().clause;
        if !matches!(clause, Clause::Output | Clause::Rows("GROUP BY")) || !self.level().guards.is_empty() {
            return Err(clause.refuse("set-returning functions"));
        }
        let series = self.series_call(function, args)?;
        let (_, used) = self.needs(series.args.iter().flat_map(Expr::columns).collect());
        let [column] = series.columns[..] else {
            return Err(Error::invalid("unnest takes several arrays only in FROM"));
        };
        let Some(first) = &mut self.level().series else {
            self.level().series = Some(series);
            return Ok(column.expr());
        };
        let is_nested = first.columns.iter().any(|column| used.contains(&column.id));
        let same = first.args.chunks(series.args.len()).position(|args| args == series.args);
        if let Some(same) = same.filter(|_| first.kind == series.kind) {
            Ok(first.columns[same].expr())
        } else if (first.kind, series.kind) == (Kind::Elements, Kind::Elements) && !is_nested {
            first.columns.push(column);
            first.args.extend(series.args);
            Ok(column.expr())
        } else {
            Err(Error::unsupported("more than one series in a select list").hint("Put them in FROM."))
        }
    }

    /// A series comes after the grouping, unless it is among the `keys`.
    pub(super) fn series_before_grouping(&mut self, plan: Plan, keys: &[Expr]) -> Result<Plan> {
        let (_, used) = self.needs(keys.iter().flat_map(Expr::columns).collect());
        let is_key = |series: &mut Series| series.columns.iter().any(|column| used.contains(&column.id));
        let Some(series) = self.level().series.take_if(is_key) else { return Ok(plan) };
        let (_, used) = self.needs(series.args.iter().flat_map(Expr::columns).collect());
        if self.level().computes_any(&used) {
            return Err(Clause::Rows("GROUP BY").refuse("aggregate and window functions"));
        }
        self.series(plan, series).map(|(plan, _)| plan)
    }

    pub(super) fn series_call(&mut self, function: &str, args: &[ast::Expr]) -> Result<Series> {
        let (mut args, one) = (self.exprs(args)?, Expr::literal(Value::Int(1), DataType::Integer));
        match function {
            STEPS if args.len() == 2 => self.steps([args, vec![one]].concat()),
            STEPS => self.steps(args),
            "generate_subscripts" => self.steps(vec![one.clone(), Expr::call("array_length", args)?, one]),
            "regexp_split_to_table" => self.elements(function, vec![Expr::call("regexp_split_to_array", args)?]),
            "string_to_table" => self.elements(function, vec![Expr::call("string_to_array", args)?]),
            "regexp_matches" => {
                args.extend((args.len() == 2).then(|| Expr::text("")));
                let Expr { args, data_type, .. } = Expr::call("regexp_match", args)?;
                Ok(Series { kind: Kind::Matches, columns: vec![self.ids.var(function, data_type)], args })
            }
            _ => self.elements(function, args),
        }
    }

    pub(super) fn elements(&mut self, name: &str, arrays: Vec<Expr>) -> Result<Series> {
        let columns = arrays.iter().map(|array| Some(self.ids.var(name, array.data_type.element()?.data_type())));
        let columns = columns.collect::<Option<Vec<_>>>().filter(|columns| !columns.is_empty());
        let columns = columns.ok_or_else(|| Error::invalid("unnest takes arrays"))?;
        Ok(Series { kind: Kind::Elements, columns, args: arrays })
    }

    fn steps(&mut self, args: Vec<Expr>) -> Result<Series> {
        use DataType::*;
        let misfit = || Error::invalid("generate_series takes numbers, or two timestamps and an interval");
        let args: [Expr; 3] = args.try_into().map_err(|_| misfit())?;
        let (values, step) = match common_type_of(STEPS, &args[..2])? {
            Timestamp => (Timestamp, Interval),
            Date | TimestampTz => (TimestampTz, Interval),
            _ if args[2].data_type == Interval => (TimestampTz, Interval),
            _ => match common_type_of(STEPS, &args)? {
                Null | Text => (BigInt, BigInt),
                SmallInt => (Integer, Integer),
                exact @ (Integer | BigInt | Decimal { .. }) => (exact, exact),
                _ => return Err(misfit()),
            },
        };
        let cast =
            |(arg, to): (Expr, _)| if arg.coerces_to(to) { arg.cast(to, CastMode::Implicit) } else { Err(misfit()) };
        let args = args.into_iter().zip([values, values, step]).map(cast).collect::<Result<_>>()?;
        Ok(Series { kind: Kind::Steps, columns: vec![self.ids.var(STEPS, values)], args })
    }

    /// The plan, and each row's number within its series.
    pub(super) fn series(&mut self, input: Plan, series: Series) -> Result<(Plan, Expr)> {
        let input = self.attach(input, &series.args)?;
        self.series_of(input, series)
    }

    /// The same, where the subqueries among the arguments are not for `input` to join.
    pub(super) fn series_of(
        &mut self,
        input: Plan,
        Series { kind, columns, mut args }: Series,
    ) -> Result<(Plan, Expr)> {
        // An argument is computed once for a series, and not for each of its rows.
        let mut computed = Vec::new();
        for arg in &mut args {
            *arg = arg.clone().fold();
            if !arg.args.is_empty() {
                let var = self.ids.var("argument", arg.data_type);
                computed.push((var.id, std::mem::replace(arg, var.expr())));
            }
        }
        let input = if computed.is_empty() { input } else { input.extend(computed) };
        if kind == Kind::Steps {
            return self.stepping(input, columns[0], [0, 1, 2].map(|at| &args[at]));
        }
        let counter = self.ids.var("place", DataType::BigInt);
        let (place, one) = (counter.expr(), Expr::bigint(1));
        let (count, values) = if let (Kind::Matches, [text, pattern, flags]) = (kind, &args[..]) {
            let all = call("regexp_count", [text, pattern, &one, flags])?;
            let at_most_one = call("sign", [&all])?;
            let count = Expr::case(vec![(call("contains", [flags, &Expr::text("g")])?, all)], Some(at_most_one))?;
            (count, vec![call("_nth_match", [text, pattern, flags, &place])?])
        } else {
            let lengths = args.iter().map(|array| call("cardinality", [array])).collect::<Result<_>>()?;
            let values = args.iter().map(|array| call("_element", [array, &place])).collect::<Result<_>>()?;
            (Expr::call("greatest", lengths)?, values)
        };
        let values = columns.iter().map(|column| column.id).zip(values).collect();
        Ok((counted(input, counter, count)?.extend(values), place))
    }

    fn stepping(&mut self, input: Plan, column: Var, [start, stop, step]: [&Expr; 3]) -> Result<(Plan, Expr)> {
        let counter = if column.data_type == DataType::BigInt { column } else { self.ids.var(STEPS, DataType::BigInt) };
        let (count, one) = (counter.expr(), Expr::bigint(1));
        if column.data_type.is_integer() {
            let number = call("+", [&call("/", [&call("-", [&count, start])?, step])?, &one])?;
            let [start, stop, step] = [bigint(start.clone())?, bigint(stop.clone())?, bigint(step.clone())?];
            let plan = Plan::Series { input: Box::new(input), start, stop, step, column: counter };
            let value = count.cast(column.data_type, CastMode::Explicit)?;
            return Ok((if counter == column { plan } else { plan.extend(vec![(column.id, value)]) }, number));
        }
        let value = match step.data_type {
            DataType::Interval => call("_stepped", [start, step, &count])?,
            _ => call("+", [start, &call("*", [&count, step])?])?,
        };
        let [start, stop, step] = [start, stop, step].map(Expr::clone);
        let plan = Plan::Series { input: Box::new(input), start, stop, step, column: counter };
        let value = value.cast(column.data_type, CastMode::Explicit)?;
        Ok((plan.extend(vec![(column.id, value)]), call("+", [&count, &one])?))
    }
}
