//! The functions that give rows: `generate_series`, and those that read files.

use tuff_expr::{CastMode, CompareOp, Expr, common_type_of};
use tuff_parser::ast::{self, Alias, Name};
use tuff_types::{DataType, Error, Result};

use super::from::Rows;
use super::scope::{Clause, Scope, with_nearest};
use super::{Binder, fault};
use crate::{File, Plan, Var};

const SERIES: &str = "generate_series";

/// Each function, and the format that it reads.
const READERS: [(&str, &str); 7] = [
    ("read_csv", "csv"),
    ("read_csv_auto", "csv"),
    ("read_json", "json"),
    ("read_json_auto", "json"),
    ("read_ndjson", "json"),
    ("read_parquet", "parquet"),
    ("parquet_scan", "parquet"),
];

/// A call of `generate_series`.
pub(super) struct Series {
    pub column: Var,
    /// The start, the stop and the step.
    pub args: [Expr; 3],
}

/// A `format` among the options overrides `format`.
pub(super) fn file(path: &str, format: Option<&str>, mut options: Vec<(String, String)>) -> Result<File> {
    for (position, (name, _)) in options.iter().enumerate() {
        if options[..position].iter().any(|(earlier, _)| earlier == name) {
            return Err(Error::invalid(format!("option \"{name}\" is given twice")));
        }
    }
    let given = options.extract_if(.., |(name, _)| name == "format").next().map(|(_, format)| format.to_lowercase());
    Ok(File { path: path.to_owned(), format: given.or(format.map(str::to_owned)), options, target: Vec::new() })
}

impl Binder<'_> {
    /// `FROM 'data/sales.csv'` is known as `sales`.
    pub(super) fn file_table(&mut self, path: &Name) -> Result<Rows> {
        let table = self.catalog.file(&file(&path.text, None, Vec::new())?).map_err(|error| error.at(path.position))?;
        let name = path.text.rsplit('/').next().and_then(|name| name.split('.').next());
        Ok(self.scan(table, name.filter(|name| name.chars().all(|c| c.is_alphanumeric() || c == '_'))))
    }

    pub(super) fn table_function(
        &mut self,
        name: &Name,
        args: &[ast::Expr],
        options: &[(Name, ast::Expr)],
        alias: Option<&Alias>,
    ) -> Result<Rows> {
        let rows = match READERS.iter().find(|(reader, _)| *reader == name.text) {
            Some((_, format)) => self.read_file(name, format, args, options),
            None if name.text == SERIES && options.is_empty() => {
                // The one column takes the name of the table.
                let column = alias.map_or(SERIES, |alias| &alias.name.text);
                let series = self.series_call(column, args).map_err(|error| error.at(name.position))?;
                let scope = Scope::of_table(Some(SERIES), [(column, series.column)]);
                self.series(Plan::default(), series).map(|plan| Rows { plan, scope })
            }
            None if name.text == SERIES => Err(Error::invalid("generate_series takes no named arguments")),
            None => {
                let known = READERS.iter().map(|(reader, _)| *reader).chain([SERIES]);
                Err(with_nearest(fault(name, format!("table function {name} does not exist")), &name.text, known))
            }
        };
        rows.map_err(|error| error.at(name.position))
    }

    fn read_file(
        &mut self,
        name: &Name,
        format: &str,
        args: &[ast::Expr],
        options: &[(Name, ast::Expr)],
    ) -> Result<Rows> {
        let [path] = args else {
            let error = Error::invalid(format!("{} takes one path", name.text));
            return Err(error.hint("Options follow it by name, as in delimiter => ';'."));
        };
        let path = self.constant_text(path)?;
        let options = options.iter().map(|(name, value)| Ok((name.text.to_lowercase(), self.constant_text(value)?)));
        let file = file(&path, Some(format), options.collect::<Result<_>>()?)?;
        Ok(self.scan(self.catalog.file(&file)?, None))
    }

    /// The columns of a file decide the plan, so what names it has to be known now.
    fn constant_text(&mut self, expr: &ast::Expr) -> Result<String> {
        let bound = self.expr_in(Clause::Planless("the arguments of a file"), expr)?.fold();
        let text = bound.as_literal().filter(|value| !value.is_null()).map(|value| value.display(bound.data_type));
        text.ok_or_else(|| Error::invalid("the path and the options of a file must be constants").at(expr.position))
    }

    /// In the select list, a series repeats each row.
    pub(super) fn series_in_output(&mut self, args: &[ast::Expr]) -> Result<Expr> {
        let clause = self.level().clause;
        if clause != Clause::Output || !self.level().guards.is_empty() {
            return Err(clause.refuse("set-returning functions"));
        }
        let series = self.series_call(SERIES, args)?;
        match self.level().series.get_or_insert(Series { column: series.column, args: series.args.clone() }) {
            first if first.args == series.args => Ok(first.column.expr()),
            _ => Err(Error::unsupported("more than one generate_series in a select list").hint("Put them in FROM.")),
        }
    }

    fn series_call(&mut self, name: &str, args: &[ast::Expr]) -> Result<Series> {
        use DataType::*;
        let clause =
            if self.level().clause == Clause::Output { Clause::Output } else { Clause::Rows("functions in FROM") };
        let mut args = self.in_clause(clause, |binder| binder.exprs(args))?;
        if args.len() == 2 {
            args.push(Expr::bigint(1).cast(Integer, CastMode::Explicit)?);
        }
        let misfit = || Error::invalid("generate_series takes numbers, or two timestamps and an interval");
        let args: [Expr; 3] = args.try_into().map_err(|_| misfit())?;
        let (values, step) = match common_type_of(SERIES, &args[..2])? {
            Date | Timestamp => (Timestamp, Interval),
            TimestampTz => (TimestampTz, Interval),
            _ if args[2].data_type == Interval => (Timestamp, Interval),
            _ => match common_type_of(SERIES, &args)? {
                Null | Text => (BigInt, BigInt),
                SmallInt => (Integer, Integer),
                exact @ (Integer | BigInt | Decimal { .. }) => (exact, exact),
                _ => return Err(misfit()),
            },
        };
        let cast = |arg: Expr, to| if arg.coerces_to(to) { arg.cast(to, CastMode::Implicit) } else { Err(misfit()) };
        let [start, stop, by] = args;
        let args = [cast(start, values)?, cast(stop, values)?, cast(by, step)?];
        Ok(Series { column: self.ids.var(name, values), args })
    }

    /// [`Plan::Series`] counts in `BIGINT`. A series of another type counts its steps, and computes the values.
    pub(super) fn series(&mut self, input: Plan, Series { column, args }: Series) -> Result<Plan> {
        let input = Box::new(self.attach(input, &args)?);
        let bigint = |expr: Expr| expr.cast(DataType::BigInt, CastMode::Explicit).map(Expr::fold);
        let [start, stop, step] = args;
        let counter =
            if column.data_type == DataType::BigInt { column } else { self.ids.var(SERIES, DataType::BigInt) };
        if column.data_type.is_integer() {
            let plan = Plan::Series {
                input,
                start: bigint(start)?,
                stop: bigint(stop)?,
                step: bigint(step)?,
                column: counter,
            };
            let value = counter.expr().cast(column.data_type, CastMode::Explicit)?;
            return Ok(if counter == column { plan } else { plan.extend(vec![(column.id, value)]) });
        }
        let call = |name, a: &Expr, b: &Expr| Expr::call(name, vec![a.clone(), b.clone()]);
        let measure = |expr: &Expr| match expr.data_type {
            DataType::Decimal { .. } => expr.clone().cast(DataType::Double, CastMode::Explicit),
            _ => call("date_part", &Expr::text("epoch"), expr),
        };
        // Months differ in length, so this counts generously, and a filter stops at the right place.
        let steps = call("/", &measure(&call("-", &stop, &start)?)?, &measure(&step)?)?;
        let last = bigint(call("+", &call("*", &steps, &Expr::text("1.08"))?, &Expr::bigint(1))?)?;
        let value = call("+", &start, &call("*", &counter.expr(), &step)?)?;
        let ascending = Expr::compare(CompareOp::Gt, measure(&step)?, Expr::bigint(0))?;
        let [up, down] = [CompareOp::LtEq, CompareOp::GtEq].map(|op| Expr::compare(op, value.clone(), stop.clone()));
        let within = Expr::case(vec![(ascending, up?)], Some(down?))?;
        let plan = Plan::Series { input, start: Expr::bigint(0), stop: last, step: Expr::bigint(1), column: counter };
        Ok(plan.filter(vec![within]).extend(vec![(column.id, value.cast(column.data_type, CastMode::Explicit)?)]))
    }
}
