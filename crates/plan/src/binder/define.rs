//! `CREATE TABLE` and `CREATE INDEX`. Defaults and checks are bound here to find their faults, and kept as text.

use tuff_expr::{ColumnId, Expr};
use tuff_parser::ast::{self, Alias, ConstraintKind, Name, TableContents, Type};
use tuff_types::{Error, Field, Result};

use super::output::count_columns;
use super::scope::{Clause, column_numbers, renamed, row_scope};
use super::values::assign;
use super::{Binder, array_as_text, fault, or_text};
use crate::*;

pub(super) const CHECK: Clause = Clause::Planless("check constraints");

/// A table's definition, as the statement has it so far.
pub(super) struct Draft {
    pub name: String,
    pub fields: Vec<Field>,
    pub checks: Vec<Check>,
    pub indexes: Vec<Index>,
}

impl Draft {
    pub fn of(table: &dyn Table) -> Draft {
        Draft {
            name: table.name().to_owned(),
            fields: table.fields().to_vec(),
            checks: table.checks(),
            indexes: table.indexes(),
        }
    }

    pub fn has_column(&self, name: &Name) -> bool {
        self.fields.iter().any(|field| field.name == name.text)
    }

    pub fn refuse_taken(&self, name: &Name) -> Result<()> {
        if self.has_column(name) { Err(fault(name, format!("column {name} already exists"))) } else { Ok(()) }
    }

    fn has_constraint(&self, name: &str) -> bool {
        self.checks.iter().any(|check| check.name == name) || self.indexes.iter().any(|index| index.name == name)
    }

    pub fn drop_constraint(&mut self, name: &Name) -> Option<Alteration> {
        if self.checks.extract_if(.., |check| check.name == name.text).count() > 0 {
            return Some(Alteration::SetChecks(self.checks.clone()));
        }
        let index = self.indexes.iter().position(|index| index.name == name.text && index.role != IndexRole::Plain)?;
        Some(Alteration::DropIndex { name: self.indexes.remove(index).name })
    }

    /// The given name, or as in PostgreSQL, `table_column_suffix` with a number if that is taken.
    fn constraint_name(&self, given: Option<&Name>, columns: &[usize], suffix: &str) -> String {
        let columns: String = columns.iter().map(|column| format!("_{}", self.fields[*column].name)).collect();
        let stem = format!("{}{columns}_{suffix}", self.name);
        let mut names = [stem.clone()].into_iter().chain((1..).map(|number| format!("{stem}{number}")));
        let free = || names.find(|name| !self.has_constraint(name)).expect("the numbers do not run out");
        given.map_or_else(free, |given| given.text.clone())
    }

    fn column_numbers(&self, names: &[Name]) -> Result<Vec<usize>> {
        column_numbers(&self.name, &self.fields, names)
    }

    pub fn column_number(&self, name: &Name) -> Result<usize> {
        Ok(column_numbers(&self.name, &self.fields, [name])?[0])
    }
}

impl Binder<'_> {
    pub(super) fn create_table(&mut self, create: &ast::CreateTable) -> Result<CreateTable> {
        let mut draft =
            Draft { name: create.name.text.clone(), fields: Vec::new(), checks: Vec::new(), indexes: Vec::new() };
        let (mut columns, mut source) = (Vec::new(), None);
        match &create.contents {
            TableContents::Columns { columns: written, constraints } => {
                for column in written {
                    columns.push(self.add_column(&mut draft, column)?.0);
                }
                for constraint in constraints {
                    self.add_constraint(&mut draft, constraint)?;
                }
                for key in draft.indexes.iter().filter(|index| index.role == IndexRole::PrimaryKey) {
                    key.columns.iter().for_each(|column| columns[*column].not_null = true);
                }
            }
            TableContents::Query { names, query, with_data } => {
                let mut query = self.stored_query(query)?;
                query.names =
                    unique(renamed(query.names, &Alias { name: create.name.clone(), columns: names.clone() })?)?;
                let plain = |field| ColumnDefinition { field, not_null: false, default: None, max_length: None };
                columns.extend(query.fields().into_iter().map(plain));
                source = with_data.then_some(query);
            }
        }
        if columns.is_empty() {
            return Err(fault(&create.name, "a table needs a column"));
        }
        let Draft { name, checks, indexes, .. } = draft;
        if create.existing == Existing::Replace {
            self.refuse_unfit_replacement(&name, columns.iter().map(|column| column.field.name.as_str()).collect())?;
        }
        Ok(CreateTable { name, columns, checks, indexes, query: source, existing: create.existing })
    }

    /// A query whose rows are written somewhere, so that each column needs a real type.
    pub(super) fn stored_query(&mut self, query: &ast::Query) -> Result<Query> {
        let output = self.query(query)?;
        self.deliver(output, |data_type| or_text(array_as_text(data_type)))
    }

    /// The definition, and the value of the default.
    pub(super) fn add_column(
        &mut self,
        draft: &mut Draft,
        column: &ast::ColumnDefinition,
    ) -> Result<(ColumnDefinition, Expr)> {
        draft.refuse_taken(&column.name)?;
        count_columns(draft.fields.len() + 1)?;
        let data_type = column.data_type.held();
        let max_length = match column.data_type {
            Type::BoundedText(modifier) | Type::Rounded(_, modifier) => Some(modifier),
            _ if data_type.element().is_some() => {
                return Err(Error::unsupported(format!("a column of type {data_type}")).at(column.name.position));
            }
            _ => None,
        };
        let field = Field::new(&column.name.text, data_type);
        let value =
            column.default.as_ref().map_or(Ok(Expr::null(data_type)), |default| self.default(&default.expr, &field))?;
        draft.fields.push(field.clone());
        let default = column.default.as_ref().map(|default| default.sql.clone());
        Ok((ColumnDefinition { field, not_null: column.not_null, default, max_length }, value))
    }

    pub(super) fn default(&mut self, expr: &ast::Expr, field: &Field) -> Result<Expr> {
        let value = self.without_parameters(|binder| binder.expr_in(Clause::Planless("DEFAULT expressions"), expr))?;
        assign(value, field).map_err(|error| error.at(expr.position))
    }

    /// Over the positions of the table's columns.
    pub(super) fn check(&mut self, expr: &ast::Expr, table: &str, fields: &[Field]) -> Result<Expr> {
        self.in_scope(&mut row_scope(table, fields, 0), |binder| {
            binder.without_parameters(|binder| binder.in_clause(CHECK, |binder| binder.condition("CHECK", expr)))
        })
    }

    pub(super) fn without_parameters<T>(&mut self, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outside = std::mem::take(&mut self.parameter_count);
        let bound = bind(self)?;
        match std::mem::replace(&mut self.parameter_count, outside) {
            0 => Ok(bound),
            _ => Err(Error::invalid("a view, a default or a check cannot have parameters")),
        }
    }

    pub(super) fn add_constraint(&mut self, draft: &mut Draft, constraint: &ast::Constraint) -> Result<Alteration> {
        if let Some(name) = constraint.name.as_ref().filter(|name| draft.has_constraint(&name.text)) {
            return Err(fault(name, format!("constraint {name} already exists")));
        }
        let given = constraint.name.as_ref();
        let (names, role) = match &constraint.kind {
            ConstraintKind::Check(stored) => {
                let condition = self.check(&stored.expr, &draft.name, &draft.fields)?;
                let used: Vec<_> = condition.columns().into_iter().map(ColumnId::index).collect();
                let name = draft.constraint_name(given, if used.len() == 1 { &used } else { &[] }, "check");
                let check = self.spelt_exactly(draft, Check { name, sql: stored.sql.clone() })?;
                draft.checks.push(check.clone());
                return Ok(Alteration::AddCheck { check, condition });
            }
            ConstraintKind::PrimaryKey(names)
                if draft.indexes.iter().any(|index| index.role == IndexRole::PrimaryKey) =>
            {
                return Err(fault(
                    &names[0],
                    format!("multiple primary keys for table \"{}\" are not allowed", draft.name),
                ));
            }
            ConstraintKind::PrimaryKey(names) => (names, IndexRole::PrimaryKey),
            ConstraintKind::Unique(names) => (names, IndexRole::Unique),
        };
        let columns = draft.column_numbers(names)?;
        let name = match role {
            IndexRole::PrimaryKey => draft.constraint_name(given, &[], "pkey"),
            _ => draft.constraint_name(given, &columns, "key"),
        };
        let index = Index { name, kind: IndexKind::BTree, role, columns };
        draft.indexes.push(index.clone());
        Ok(Alteration::AddIndex(index))
    }

    pub(super) fn create_index(&mut self, create: &ast::CreateIndex) -> Result<Statement> {
        let draft = Draft::of(&*self.stored_table(&create.table)?);
        // A column that is named again adds nothing to the order.
        let mut columns = Vec::new();
        for name in &create.columns {
            let column = draft.column_number(name)?;
            columns.extend((!columns.contains(&column)).then_some(column));
        }
        let index = Index {
            name: draft.constraint_name(create.name.as_ref(), &columns, "idx"),
            kind: if create.hash { IndexKind::Hash } else { IndexKind::BTree },
            role: if create.unique { IndexRole::Unique } else { IndexRole::Plain },
            columns,
        };
        Ok(Statement::CreateIndex { table: draft.name, index, existing: create.existing })
    }
}

pub(super) fn unique(names: Vec<String>) -> Result<Vec<String>> {
    let mut seen = std::collections::HashSet::new();
    match names.iter().find(|name| !seen.insert(*name)) {
        Some(name) => {
            Err(Error::invalid(format!("column \"{name}\" specified more than once")).hint("Give it an alias."))
        }
        None => Ok(names),
    }
}
