//! What the database says about itself: `information_schema`, `SHOW TABLES` and `DESCRIBE`, all as constant rows.

use tuff_expr::Expr;
use tuff_parser::ast::{self, Name, Type};
use tuff_types::{DataType, Field, Result, Value};

use super::output::{Output, type_name};
use super::scope::with_nearest;
use super::{Binder, fault, or_text};
use crate::{IndexRole, Plan, Query, Relation, Table};

const SCHEMA: &str = "information_schema";

const TABLES: [&str; 4] = ["table_catalog", "table_schema", "table_name", "table_type"];

const COLUMNS: [&str; 14] = [
    "table_catalog",
    "table_schema",
    "table_name",
    "column_name",
    "ordinal_position",
    "column_default",
    "is_nullable",
    "data_type",
    "character_maximum_length",
    "numeric_precision",
    "numeric_precision_radix",
    "numeric_scale",
    "datetime_precision",
    "udt_name",
];

/// What is known of a column. Only those of stored tables have more than a name and a type.
struct Described {
    field: Field,
    not_null: bool,
    default: Option<String>,
    max_length: Option<u32>,
    key: Option<&'static str>,
}

impl Described {
    fn plain(field: Field) -> Described {
        let field = Field { data_type: or_text(field.data_type), ..field };
        Described { field, not_null: false, default: None, max_length: None, key: None }
    }

    fn all_of(table: &dyn Table) -> Vec<Described> {
        let indexes = table.indexes();
        let key = |column| {
            let primary = indexes.iter().any(|i| i.role == IndexRole::PrimaryKey && i.columns.contains(&column));
            let unique = indexes.iter().any(|i| i.role != IndexRole::Plain && i.columns == [column]);
            primary.then_some("PRI").or(unique.then_some("UNI"))
        };
        let describe = |(column, field): (usize, &Field)| Described {
            field: field.clone(),
            not_null: table.not_null(column),
            default: table.default(column),
            max_length: table.max_length(column),
            key: key(column),
        };
        table.fields().iter().enumerate().map(describe).collect()
    }

    fn nullable(&self) -> Expr {
        Expr::text(if self.not_null { "NO" } else { "YES" })
    }
}

fn text(value: Option<&str>) -> Expr {
    value.map_or(Expr::null(DataType::Text), Expr::text)
}

fn integer(value: Option<impl Into<i128>>) -> Expr {
    Expr::literal(value.map_or(Value::Null, |value| Value::Int(value.into())), DataType::Integer)
}

impl Binder<'_> {
    pub(super) fn system_table(&mut self, schema: &Name, name: &Name) -> Result<Output> {
        if schema.text != SCHEMA {
            let error = fault(schema, format!("schema {schema} does not exist"));
            let path = format!("{}.{}", schema.text, name.text);
            return Err(match name.text.as_str() {
                "csv" | "tsv" | "json" | "jsonl" | "parquet" => {
                    error.hint(format!("To read a file, put its path in single quotes: '{path}'."))
                }
                _ => with_nearest(error, &schema.text, [SCHEMA, "public"]),
            });
        }
        let mut rows = Vec::new();
        for (table, relation) in self.relations()? {
            let start = [Expr::text("tuff"), Expr::text("public"), Expr::text(&table)];
            if name.text == "tables" {
                let kind = if let Relation::View(_) = relation { "VIEW" } else { "BASE TABLE" };
                rows.push(start.into_iter().chain([Expr::text(kind)]).collect());
                continue;
            }
            let columns = match relation {
                Relation::Table(table) => Described::all_of(&*table),
                Relation::View(view) => self.try_view(&table, view).as_ref().map_or(Vec::new(), described),
            };
            rows.extend(
                columns.iter().zip(1u32..).map(|(column, number)| [&start[..], &column_row(column, number)].concat()),
            );
        }
        match name.text.as_str() {
            "tables" => Ok(self.constant(&TABLES, &[], rows)),
            "columns" => Ok(self.constant(&COLUMNS, &[4, 8, 9, 10, 11, 12], rows)),
            _ => Err(fault(name, format!("table {SCHEMA}.{} does not exist", name.text))
                .hint(format!("There are {SCHEMA}.tables and {SCHEMA}.columns."))),
        }
    }

    pub(super) fn relations(&self) -> Result<Vec<(String, Relation)>> {
        let mut names = self.catalog.relation_names()?;
        names.sort();
        let relation = |name: String| self.catalog.relation(&name).map(|found| Some((name, found?))).transpose();
        names.into_iter().filter_map(relation).collect()
    }

    pub(super) fn show_tables(&mut self) -> Result<Query> {
        let rows = self.relations()?.iter().map(|(name, _)| vec![Expr::text(name)]).collect();
        let Output { plan, names, .. } = self.constant(&["name"], &[], rows);
        self.finish(plan, names)
    }

    /// A row for each column. Of a file, one more column says how it is read: the first row has it.
    pub(super) fn describe(&mut self, query: &ast::Query) -> Result<Query> {
        let output = self.query(query)?;
        let table = match &output.plan {
            Plan::Project { input, .. } if let Plan::Scan { table, .. } = &**input => {
                Some(table).filter(|_| input.columns() == output.plan.columns())
            }
            _ => None,
        };
        let columns = table.map_or_else(|| described(&output), |table| Described::all_of(&**table));
        let mut reading = table.and_then(|table| table.reading());
        let names = ["column_name", "column_type", "null", "key", "default", "read_with"];
        let width = names.len() - usize::from(reading.is_none());
        let rows = columns.iter().zip(&output.names).map(|(column, name)| {
            let of = column.field.data_type.declared(column.max_length);
            let (default, reading) = (text(column.default.as_deref()), text(reading.take().as_deref()));
            [Expr::text(name), Expr::text(&of), column.nullable(), text(column.key), default, reading][..width].to_vec()
        });
        let Output { plan, names, .. } = self.constant(&names[..width], &[], rows.collect());
        self.finish(plan, names)
    }

    /// The columns are text, but for `integers`.
    fn constant(&mut self, names: &[&str], integers: &[usize], rows: Vec<Vec<Expr>>) -> Output {
        let type_of = |column| if integers.contains(&column) { DataType::Integer } else { DataType::Text };
        let columns = names.iter().enumerate().map(|(column, name)| self.ids.var(*name, type_of(column))).collect();
        Output::new(Plan::Values { columns, rows }, names.iter().map(|name| name.to_string()).collect())
    }
}

fn described(output: &Output) -> Vec<Described> {
    output
        .names
        .iter()
        .zip(output.plan.columns())
        .map(|(name, var)| Described::plain(Field::new(name, var.data_type)))
        .collect()
}

/// The part of a row of `information_schema.columns` that follows the table's name.
fn column_row(column: &Described, number: u32) -> [Expr; 11] {
    let data_type = column.field.data_type;
    let places = match data_type {
        DataType::Date => Some(0),
        DataType::Time | DataType::Timestamp | DataType::TimestampTz | DataType::Interval => {
            column.max_length.or(Some(6))
        }
        _ => None,
    };
    let length = column.max_length.filter(|_| data_type == DataType::Text);
    let (name, precision, scale) = match data_type {
        DataType::SmallInt => (None, Some(16), Some(0)),
        DataType::Integer => (None, Some(32), Some(0)),
        DataType::BigInt => (None, Some(64), Some(0)),
        DataType::Real => (None, Some(24), None),
        DataType::Double => (None, Some(53), None),
        DataType::Decimal { precision, scale } => (Some("numeric"), Some(precision), Some(scale)),
        DataType::Text if column.max_length.is_some() => (Some("character varying"), None, None),
        DataType::Time => (Some("time without time zone"), None, None),
        DataType::Timestamp => (Some("timestamp without time zone"), None, None),
        _ => (None, None, None),
    };
    [
        Expr::text(&column.field.name),
        integer(Some(number)),
        text(column.default.as_deref()),
        column.nullable(),
        Expr::text(name.unwrap_or(&column.field.data_type.to_string())),
        integer(length),
        integer(precision),
        integer(precision.map(|_| if name.is_some() { 10 } else { 2 })),
        integer(scale),
        integer(places),
        Expr::text(type_name(length.map_or(Type::Plain(data_type), Type::BoundedText))),
    ]
}
