//! Makes random tables, and random queries over them, from a seed.
//!
//! The tables are tiny, and their columns have few values and many NULLs, so that joins match and groups repeat. Every
//! query is valid in PostgreSQL, cannot fail, and has one right bag of rows: wherever an order decides which rows are
//! kept, it is over all their columns.

mod expression;
mod query;

use fastrand::Rng;

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Integer,
    Decimal,
    Text,
    Boolean,
    Date,
    Float,
}

/// An expression that is in scope.
#[derive(Clone)]
struct Term {
    sql: String,
    kind: Type,
    /// Whether it is a plain column, which subqueries may use too.
    is_column: bool,
}

/// What expressions may use: the terms of their own query level, and the columns of those around it.
#[derive(Clone, Default)]
struct Scope {
    own: Vec<Term>,
    outer: Vec<Term>,
}

impl Scope {
    /// The scope that a subquery starts with.
    fn inner(&self) -> Scope {
        let outer = self.own.iter().chain(&self.outer).filter(|term| term.is_column).cloned().collect();
        Scope { own: Vec::new(), outer }
    }
}

/// A table or a common table expression.
#[derive(Clone)]
struct Relation {
    name: String,
    columns: Vec<(String, Type)>,
}

const TABLES: usize = 4;
const COLUMNS: [(&str, Type); 8] = [
    ("id", Type::Integer),
    ("a", Type::Integer),
    ("b", Type::Integer),
    ("d", Type::Decimal),
    ("s", Type::Text),
    ("f", Type::Boolean),
    ("e", Type::Date),
    ("r", Type::Float),
];

pub struct Generator {
    random: Rng,
    relations: Vec<Relation>,
    /// How many more tables the query may read; it keeps the work of nested loops small.
    tables_left: usize,
    names: usize,
}

impl Generator {
    pub fn new(seed: u64) -> Generator {
        let columns = COLUMNS.map(|(name, kind)| (name.to_owned(), kind)).to_vec();
        let relations = (0..TABLES).map(|number| Relation { name: format!("t{number}"), columns: columns.clone() });
        Generator { random: Rng::with_seed(seed), relations: relations.collect(), tables_left: 0, names: 0 }
    }

    /// The statements that make the tables, in place of any earlier ones.
    pub fn tables(&mut self) -> Vec<String> {
        let mut statements = Vec::new();
        for table in 0..TABLES {
            let key = self.pick(&["", "PRIMARY KEY", "UNIQUE", "NOT NULL"]);
            let b = self.pick(&["INTEGER", "BIGINT", "SMALLINT"]);
            statements.push(format!("DROP TABLE IF EXISTS t{table}"));
            statements.push(format!(
                "CREATE TABLE t{table} (id INTEGER {key}, a INTEGER, b {b}, d NUMERIC(6, 2), s TEXT, f BOOLEAN, e DATE, r FLOAT8)"
            ));
            let count = if self.chance(0.1) { self.random.usize(0..2) } else { self.random.usize(3..12) };
            let rows = self.list(count, |generator, row| {
                let id = if matches!(key, "" | "UNIQUE") && generator.chance(0.25) {
                    "NULL".to_owned()
                } else {
                    row.to_string()
                };
                format!(
                    "({id}, {})",
                    generator.list(COLUMNS.len() - 1, |generator, at| generator.value(COLUMNS[at + 1].1, 0.25))
                )
            });
            statements.extend((count > 0).then(|| format!("INSERT INTO t{table} VALUES {rows}")));
            if self.chance(0.3) {
                let key = self.pick(&["(a)", "(a, b)", "(s)", "(e, id)", "USING hash (b)"]);
                statements.push(format!("CREATE INDEX ON t{table} {key}"));
            }
        }
        statements
    }

    pub fn query(&mut self) -> String {
        self.relations.truncate(TABLES);
        (self.tables_left, self.names) = (self.random.usize(2..7), 0);
        let types = self.types();
        self.full_query(&types, &Scope::default())
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.random.f64() < probability
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())].clone()
    }

    fn list(&mut self, count: usize, mut item: impl FnMut(&mut Generator, usize) -> String) -> String {
        (0..count).map(|at| item(self, at)).collect::<Vec<_>>().join(", ")
    }

    fn name(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    fn any_type(&mut self) -> Type {
        use Type::*;
        self.pick(&[Integer, Integer, Integer, Integer, Integer, Decimal, Text, Text, Boolean, Date, Float])
    }

    /// The types of a select list.
    fn types(&mut self) -> Vec<Type> {
        (0..self.random.usize(1..4)).map(|_| self.any_type()).collect()
    }

    fn value(&mut self, kind: Type, nulls: f64) -> String {
        match kind {
            Type::Integer if self.chance(nulls) => "CAST(NULL AS INTEGER)".to_owned(),
            Type::Decimal if self.chance(nulls) => "CAST(NULL AS NUMERIC(6, 2))".to_owned(),
            Type::Text if self.chance(nulls) => "CAST(NULL AS TEXT)".to_owned(),
            Type::Boolean if self.chance(nulls) => "CAST(NULL AS BOOLEAN)".to_owned(),
            Type::Date if self.chance(nulls) => "CAST(NULL AS DATE)".to_owned(),
            Type::Float if self.chance(nulls) => "CAST(NULL AS FLOAT8)".to_owned(),
            Type::Date => format!("DATE '2031-{}'", self.pick(&["01-31", "02-28", "03-01", "03-01", "03-02"])),
            // Their sums are exact, in whatever order they are added.
            Type::Float => format!("CAST({} AS FLOAT8)", self.pick(&["-1.5", "0", "0.25", "1", "1", "2"])),
            Type::Integer => self.pick(&["(-1)", "0", "1", "1", "2", "2", "3", "5"]).to_owned(),
            Type::Decimal => self.pick(&["(-0.75)", "0.00", "1.00", "1.50", "2.00", "2.25"]).to_owned(),
            Type::Text => {
                self.pick(&["''", "'a'", "'a'", "'ab'", "'b'", "'a string too long to lie inline'"]).to_owned()
            }
            Type::Boolean => self.pick(&["true", "false"]).to_owned(),
        }
    }
}
