//! Functions in `FROM`: those that read files, those that give a series, and any other, which gives one row.

use tuff_expr::{Expr, function_names};
use tuff_parser::ast::{self, Alias, Call, Name};
use tuff_types::{DataType, Error, Result};

use super::from::Rows;
use super::scope::{Clause, Scope, with_nearest};
use super::series::SERIES_FUNCTIONS;
use super::{Binder, fault};
use crate::{File, Plan};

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
        numbered: bool,
        alias: Option<&Alias>,
    ) -> Result<Rows> {
        let function = name.text.as_str();
        if let Some((_, format)) = READERS.iter().find(|(reader, _)| *reader == function) {
            if numbered {
                return Err(Error::unsupported("WITH ORDINALITY on a file").hint("Use row_number() OVER ()."));
            }
            return self.read_file(name, format, args, options);
        } else if !SERIES_FUNCTIONS.contains(&function) && !function_names().contains(&function) {
            let known = READERS.iter().map(|(reader, _)| *reader).chain(SERIES_FUNCTIONS);
            return Err(with_nearest(fault(name, format!("table function {name} does not exist")), function, known));
        } else if !options.is_empty() {
            return Err(Error::invalid(format!("{function} takes no named arguments")));
        }
        let clause = Clause::Rows("functions in FROM");
        let (mut plan, mut columns, number) = if SERIES_FUNCTIONS.contains(&function) {
            let series = self.in_clause(clause, |binder| binder.series_call(function, args))?;
            let columns = series.columns.clone();
            self.series(Plan::default(), series).map(|(plan, number)| (plan, columns, number))?
        } else {
            let call = Call { name: function.to_owned(), args: args.to_vec(), ..Call::default() };
            let value = self.in_clause(clause, |binder| binder.scalar(&call))?;
            let plan = self.project(Plan::default(), vec![value], &[function])?;
            let columns = plan.columns();
            (plan, columns, Expr::bigint(1))
        };
        // A single column takes the name of the table.
        let mut names =
            vec![alias.filter(|_| columns.len() == 1).map_or(function, |alias| &alias.name.text); columns.len()];
        if numbered {
            let ordinality = self.ids.var("ordinality", DataType::BigInt);
            plan = plan.extend(vec![(ordinality.id, number)]);
            names.push("ordinality");
            columns.push(ordinality);
        }
        Ok(Rows { plan, scope: Scope::of_table(Some(function), names.into_iter().zip(columns)) })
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
}
