//! A catalog that is made by binding `CREATE` statements.

use std::collections::BTreeMap;
use std::sync::Arc;

use tuff_plan::*;
use tuff_types::{DataType, Error, Field, Result, Rows};

const SCHEMA: &str = r#"
    CREATE TABLE site (id int PRIMARY KEY, name text, height numeric(6, 2) DEFAULT 1.5 CHECK (site.height > 0));
    CREATE TABLE gauge (id int, site int, mm bigint, day date, "Label" text);
    CREATE VIEW wet AS SELECT site, sum(mm) AS total FROM gauge GROUP BY site"#;

#[derive(Default)]
pub struct Definitions(BTreeMap<String, Relation>);

#[derive(Debug)]
struct Defined {
    create: CreateTable,
    fields: Vec<Field>,
}

impl Definitions {
    pub fn usual() -> Definitions {
        let mut definitions = Definitions::default();
        SCHEMA.split(';').for_each(|sql| drop(definitions.run(sql).unwrap()));
        definitions
    }

    pub fn bind(&self, sql: &str, parameters: &[DataType]) -> Result<Bound> {
        bind(&tuff_parser::parse(sql)?, self, parameters)
    }

    /// Binds a statement, and keeps the table or view that it creates.
    pub fn run(&mut self, sql: &str) -> Result<Statement> {
        let statement = self.bind(sql, &[])?.statement;
        match statement.clone() {
            Statement::CreateTable(create) => {
                let fields = create.columns.iter().map(|column| column.field.clone()).collect();
                self.0.insert(create.name.clone(), Relation::Table(Arc::new(Defined { create, fields })))
            }
            Statement::CreateView { name, view, .. } => self.0.insert(name, Relation::View(view)),
            _ => None,
        };
        Ok(statement)
    }
}

impl Catalog for Definitions {
    fn relation(&self, name: &str) -> Result<Option<Relation>> {
        Ok(self.0.get(name).cloned())
    }

    fn relation_names(&self) -> Result<Vec<String>> {
        Ok(self.0.keys().cloned().collect())
    }

    fn file(&self, file: &File) -> Result<Arc<dyn Table>> {
        Err(Error::invalid(format!("no file {} as {:?} with {:?}", file.path, file.format, file.options)))
    }
}

impl Table for Defined {
    fn name(&self) -> &str {
        &self.create.name
    }

    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn rows(&self) -> Rows {
        Rows(0.0)
    }

    fn default(&self, column: usize) -> Option<String> {
        self.create.columns[column].default.clone()
    }

    fn checks(&self) -> Vec<Check> {
        self.create.checks.clone()
    }

    fn indexes(&self) -> Vec<Index> {
        self.create.indexes.clone()
    }
}
