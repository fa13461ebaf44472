//! The views that describe the database and the engine. A user's table of the same name hides one.
//!
//! - `tuff_schema (kind, name, table_name, sql)`: each table, view and index, with a statement that would create it,
//!   in an order in which they could be run.
//! - `tuff_functions (name)` and `tuff_keywords (name)`.

use std::sync::Arc;

use tuff_plan::{View, quote_name as quoted};
use tuff_storage::{ColumnDef, IndexDef, IndexKind, IndexRole, Snapshot, TableDef, ViewDef};

pub fn view(name: &str, snapshot: &Snapshot) -> Option<View> {
    match name {
        "tuff_schema" => Some(listing(["kind", "name", "table_name", "sql"], schema(snapshot))),
        "tuff_functions" => Some(names(tuff_expr::function_names())),
        "tuff_keywords" => Some(names(tuff_plan::keywords().collect())),
        _ => None,
    }
}

fn names(names: Vec<&str>) -> View {
    listing(["name"], names.into_iter().map(|name| [name.to_owned()]).collect())
}

fn listing<const N: usize>(columns: [&str; N], rows: Vec<[String; N]>) -> View {
    let row = |row: &[String; N]| list(row, |text| format!("'{}'", text.replace('\'', "''")));
    let sql = match rows.is_empty() {
        true => format!("SELECT {} WHERE false", ["CAST(NULL AS TEXT)"; N].join(", ")),
        false => format!("VALUES {}", list(&rows, |values| format!("({})", row(values)))),
    };
    View { columns: columns.map(str::to_owned).into(), sql, uses: Vec::new(), sees: Vec::new() }
}

fn schema(snapshot: &Snapshot) -> Vec<[String; 4]> {
    let mut rows = Vec::new();
    for table in snapshot.tables() {
        let table = table.def();
        rows.push(["table".to_owned(), table.name.clone(), table.name.clone(), create_table(table)]);
        for index in &table.indexes {
            rows.push(["index".to_owned(), index.name.clone(), table.name.clone(), create_index(table, index)]);
        }
    }
    for view in views_in_order_of_use(snapshot) {
        let sql = format!(
            "CREATE VIEW {} ({}) AS {}",
            quoted(&view.name),
            list(&view.columns, |name| quoted(name)),
            view.sql
        );
        rows.push(["view".to_owned(), view.name.clone(), view.name.clone(), sql]);
    }
    rows
}

fn views_in_order_of_use(snapshot: &Snapshot) -> Vec<Arc<ViewDef>> {
    let (mut waiting, mut ordered) = (snapshot.views(), Vec::new());
    while !waiting.is_empty() {
        let is_ready = |view: &Arc<ViewDef>| !waiting.iter().any(|other| view.uses.contains(&other.name));
        // Replacing a view can close a circle, and then no order is right.
        ordered.push(waiting.remove(waiting.iter().position(is_ready).unwrap_or(0)));
    }
    ordered
}

fn create_table(table: &TableDef) -> String {
    let checks = table.checks.iter().map(|check| format!("CONSTRAINT {} CHECK ({})", quoted(&check.name), check.sql));
    let parts: Vec<_> = table.columns.iter().map(column_definition).chain(checks).collect();
    format!("CREATE TABLE {} (\n    {}\n)", quoted(&table.name), parts.join(",\n    "))
}

fn column_definition(column: &ColumnDef) -> String {
    let data_type = column.data_type.declared(column.max_length);
    let not_null = if column.not_null { " NOT NULL" } else { "" };
    let default = column.default.as_ref().map_or(String::new(), |sql| format!(" DEFAULT {sql}"));
    format!("{} {data_type}{not_null}{default}", quoted(&column.name))
}

fn create_index(table: &TableDef, index: &IndexDef) -> String {
    let columns = list(&index.columns, |&column| quoted(&table.columns[column].name));
    let (table, name) = (quoted(&table.name), quoted(&index.name));
    let using = if index.kind == IndexKind::Hash { " USING hash" } else { "" };
    match index.role {
        IndexRole::Plain => format!("CREATE INDEX {name} ON {table}{using} ({columns})"),
        IndexRole::Unique => format!("CREATE UNIQUE INDEX {name} ON {table}{using} ({columns})"),
        IndexRole::PrimaryKey => format!("ALTER TABLE {table} ADD CONSTRAINT {name} PRIMARY KEY ({columns})"),
    }
}

fn list<T>(items: &[T], write: impl Fn(&T) -> String) -> String {
    items.iter().map(write).collect::<Vec<_>>().join(", ")
}
