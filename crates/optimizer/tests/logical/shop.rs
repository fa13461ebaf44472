//! A made-up shop's catalog.

use std::sync::Arc;

use tuff_expr::stats::ColumnStats;
use tuff_optimizer::Options;
use tuff_optimizer::rewrite::rewrite;
use tuff_plan::{Catalog, File, Query, Relation, Statement, Table, bind};
use tuff_types::{Batch, Column, ColumnBuilder, DataType, Error, Field, Result, Rows, Value};

#[derive(Debug, Default)]
struct Described {
    name: String,
    rows: f64,
    fields: Vec<Field>,
    stats: Vec<Arc<ColumnStats>>,
    keys: Vec<Vec<usize>>,
    sample: Vec<Column>,
}

impl Described {
    fn new(name: &str, rows: u32) -> Described {
        Described { name: name.to_owned(), rows: rows.into(), ..Default::default() }
    }

    fn column(mut self, name: &str, data_type: DataType, stats: ColumnStats) -> Described {
        self.fields.push(Field::new(name, data_type));
        self.stats.push(stats.into());
        self
    }

    /// Integers that take every value from `min` to `max`.
    fn integer(self, name: &str, min: u32, max: u32) -> Described {
        self.column(name, DataType::Integer, integers(min, max))
    }

    fn text(self, name: &str, distinct: u32) -> Described {
        self.column(
            name,
            DataType::Text,
            ColumnStats { distinct: distinct.into(), width: 20.0, ..ColumnStats::default() },
        )
    }

    /// Makes the last column `UNIQUE`. Only columns named `id` are `NOT NULL`.
    fn unique(mut self) -> Described {
        self.keys.push(vec![self.fields.len() - 1]);
        self
    }

    /// Row `i` of a sample of 1,000 has the value `i % 100` in every column.
    fn sampled(mut self) -> Described {
        let mut column = ColumnBuilder::new(DataType::Integer.physical());
        (0..1000).for_each(|row| column.push(&Value::Int(row % 100)));
        self.sample = vec![column.finish(); self.fields.len()];
        self
    }
}

fn integers(min: u32, max: u32) -> ColumnStats {
    let (distinct, [min, max]) = (f64::from(max - min + 1), [min, max].map(|bound| Some(Value::Int(bound.into()))));
    ColumnStats { min, max, distinct, width: 4.0, ..ColumnStats::default() }
}

impl Table for Described {
    fn name(&self) -> &str {
        &self.name
    }

    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn rows(&self) -> Rows {
        Rows(self.rows)
    }

    fn column_stats(&self, column: usize) -> Option<Arc<ColumnStats>> {
        self.stats.get(column).cloned()
    }

    fn sample(&self, columns: &[usize]) -> Option<Batch> {
        Some(Batch::new(columns.iter().map(|&column| self.sample.get(column).cloned()).collect::<Option<_>>()?, 1000))
    }

    fn not_null(&self, column: usize) -> bool {
        self.fields[column].name == "id"
    }

    fn unique_keys(&self) -> Vec<Vec<usize>> {
        self.keys.clone()
    }
}

struct Shop(Vec<Arc<Described>>);

fn shop() -> Shop {
    let hot = ColumnStats { common: vec![(Value::Int(1), 0.5)], ..integers(1, 1000) };
    let tables = [
        Described::new("region", 10).integer("id", 1, 10).unique().text("name", 10),
        Described::new("buyer", 20_000)
            .integer("id", 1, 20_000)
            .unique()
            .integer("region", 1, 10)
            .text("name", 20_000)
            .text("city", 500)
            .integer("card", 1, 20_000)
            .unique(),
        Described::new("item", 2000).integer("id", 1, 2000).unique().integer("kind", 1, 50).integer("price", 1, 100),
        // Two centuries, of which the sales have five years.
        Described::new("calendar", 73_000).integer("id", 1, 73_000).unique().integer("year", 1901, 2100),
        Described::new("sale", 5_000_000)
            .integer("ticket", 1, 500_000)
            .integer("buyer", 1, 20_000)
            .integer("item", 1, 2000)
            .integer("maker", 1, 100)
            .integer("day", 36_001, 37_825)
            .integer("units", 0, 99),
        // Four makers for each item.
        Described::new("offer", 8000).integer("item", 1, 2000).integer("maker", 1, 100),
        Described::new("refund", 100_000)
            .column("ticket", DataType::Integer, ColumnStats { distinct: 90_000.0, ..integers(1, 500_000) })
            .integer("item", 1, 2000)
            .integer("units", 0, 99),
        Described::new("click", 10_000).column("page", DataType::Integer, hot),
        Described::new("twin", 1_000_000).integer("x", 0, 99).integer("y", 0, 99).sampled(),
    ];
    Shop(tables.into_iter().map(Arc::new).collect())
}

impl Catalog for Shop {
    fn relation(&self, name: &str) -> Result<Option<Relation>> {
        Ok(self.0.iter().find(|table| table.name == name).map(|table| Relation::Table(table.clone())))
    }

    fn relation_names(&self) -> Result<Vec<String>> {
        Ok(self.0.iter().map(|table| table.name.clone()).collect())
    }

    fn file(&self, _: &File) -> Result<Arc<dyn Table>> {
        Err(Error::unsupported("a file"))
    }
}

pub fn rewritten(sql: &str) -> Query {
    let bound = tuff_parser::parse(sql).and_then(|statement| bind(&statement, &shop(), &[]));
    let Statement::Query(mut query) = bound.unwrap_or_else(|error| panic!("{error}\n{sql}")).statement else {
        panic!("not a query")
    };
    query.plan = rewrite(query.plan, &mut query.ids, &Options::default());
    query
}
