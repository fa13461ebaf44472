//! Bound statements: names are resolved, types are checked, and what is left is to carry them out.
//!
//! Expressions that stand outside a plan (checks, `RETURNING`, `ON CONFLICT`) are evaluated on the rows being written.
//! Their [`ColumnId`](tuff_expr::ColumnId)s are positions in those rows.

use std::sync::Arc;

use tuff_expr::Expr;
use tuff_parser::ast::{Existing, ExplainOptions, ObjectKind, Transaction};
use tuff_types::{DataType, Field};

use crate::{Check, ColumnIds, File, Index, Plan, Table, ValueRows, View};

/// A statement and the types of its parameters, given or inferred.
#[derive(Clone, Debug)]
pub struct Bound {
    pub statement: Statement,
    pub parameters: Vec<DataType>,
    /// Whether [`Catalog::now`](crate::Catalog::now) may be among its constants, so that it must be bound anew for each run.
    pub reads_clock: bool,
}

#[derive(Clone, Debug)]
pub enum Statement {
    /// Also `DESCRIBE` and `SHOW TABLES`.
    Query(Query),
    /// Of a statement for which [`Statement::query`] has an answer.
    Explain {
        statement: Box<Statement>,
        options: ExplainOptions,
    },
    /// Also `COPY FROM`.
    Insert(Insert),
    Update(Update),
    Delete(Delete),
    Truncate {
        tables: Vec<String>,
    },
    CopyTo {
        query: Query,
        file: File,
    },
    CreateTable(CreateTable),
    CreateView {
        name: String,
        view: View,
        existing: Existing,
    },
    CreateIndex {
        table: String,
        index: Index,
        existing: Existing,
    },
    AlterTable {
        table: String,
        changes: Vec<Alteration>,
    },
    /// The names may be missing or of another kind; whoever runs the statement checks.
    Drop {
        kind: ObjectKind,
        names: Vec<String>,
        if_exists: bool,
        cascade: bool,
    },
    Transaction(Transaction),
    /// `value` is `None` for `RESET name` and `SET name = DEFAULT`.
    Set {
        name: String,
        value: Option<String>,
    },
    ResetAll,
    /// `None` for `SHOW ALL`.
    Show {
        name: Option<String>,
    },
    /// No tables means all of them.
    Analyze {
        tables: Vec<String>,
    },
    Vacuum {
        tables: Vec<String>,
        analyze: bool,
    },
    /// Without an index, by the one that the table was last clustered on.
    Cluster {
        table: String,
        index: Option<String>,
    },
    CheckDatabase,
    /// Nothing to do: an empty statement, or `ALTER TABLE IF EXISTS` of a missing table.
    Nothing,
}

/// A plan whose output columns are the result, in order.
#[derive(Clone, Debug)]
pub struct Query {
    pub plan: Plan,
    pub ids: ColumnIds,
    pub names: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Insert {
    pub table: Arc<dyn Table>,
    /// Whole rows of the table, in its types, with defaults filled in.
    pub source: InsertSource,
    pub checks: Vec<BoundCheck>,
    pub on_conflict: Option<OnConflict>,
    /// Over the row as stored.
    pub returning: Option<Returning>,
}

#[derive(Clone, Debug)]
pub enum InsertSource {
    Query(Query),
    /// A `VALUES` list without subqueries, which needs no plan.
    Values(ValueRows),
}

#[derive(Clone, Debug)]
pub struct OnConflict {
    /// The unique index whose conflicts are handled; `None` for all of them, and only with `DO NOTHING`.
    pub index: Option<String>,
    /// `None` for `DO NOTHING`.
    pub update: Option<ConflictUpdate>,
}

/// Both expressions see the columns of the stored row, followed by those of the row that was to be inserted.
#[derive(Clone, Debug)]
pub struct ConflictUpdate {
    /// Every column of the row that replaces the stored one.
    pub row: Vec<Expr>,
    /// Where this is not true, the stored row stays.
    pub condition: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Update {
    pub table: Arc<dyn Table>,
    /// Every column of the new row, then the row id of the old one, then whatever else `returning` needs. No row id
    /// appears twice.
    pub source: Query,
    /// The columns that `SET` names.
    pub assigned: Vec<usize>,
    pub checks: Vec<BoundCheck>,
    /// Over the rows of `source`.
    pub returning: Option<Returning>,
}

#[derive(Clone, Debug)]
pub struct Delete {
    pub table: Arc<dyn Table>,
    /// The row id, then whatever `returning` needs. No row id appears twice.
    pub source: Query,
    /// Over the rows of `source`.
    pub returning: Option<Returning>,
}

/// A row breaks the constraint where `condition` is false; NULL passes.
#[derive(Clone, Debug)]
pub struct BoundCheck {
    pub name: String,
    pub condition: Expr,
}

#[derive(Clone, Debug)]
pub struct Returning {
    pub exprs: Vec<Expr>,
    pub names: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct CreateTable {
    pub name: String,
    pub columns: Vec<ColumnDefinition>,
    pub checks: Vec<Check>,
    /// For `PRIMARY KEY` and `UNIQUE`, already named.
    pub indexes: Vec<Index>,
    /// The rows of `CREATE TABLE AS`.
    pub query: Option<Query>,
    pub existing: Existing,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ColumnDefinition {
    pub field: Field,
    pub not_null: bool,
    /// The text of the `DEFAULT` expression.
    pub default: Option<String>,
    /// The `n` of `VARCHAR(n)`, `TIME(n)` or `TIMESTAMP(n)`.
    pub max_length: Option<u32>,
}

/// One step of `ALTER TABLE`. Column numbers are those of the table after the steps before it.
#[derive(Clone, Debug)]
pub enum Alteration {
    /// The rows already there get `fill`, a constant of the column's type.
    AddColumn {
        column: ColumnDefinition,
        fill: Expr,
    },
    /// Indexes on the column go with it.
    DropColumn {
        column: usize,
    },
    RenameColumn {
        column: usize,
        name: String,
    },
    Rename {
        name: String,
    },
    AddIndex(Index),
    /// That of a `PRIMARY KEY` or `UNIQUE` constraint.
    DropIndex {
        name: String,
    },
    SetDefault {
        column: usize,
        default: Option<String>,
    },
    SetNotNull {
        column: usize,
        not_null: bool,
    },
    /// The rows already there must pass `condition`.
    AddCheck {
        check: Check,
        condition: Expr,
    },
    /// Replaces the table's checks, after one was dropped, or a column that they use was dropped or renamed.
    SetChecks(Vec<Check>),
}

impl Statement {
    pub fn returning(&self) -> Option<&Returning> {
        match self {
            Statement::Insert(Insert { returning, .. })
            | Statement::Update(Update { returning, .. })
            | Statement::Delete(Delete { returning, .. }) => returning.as_ref(),
            _ => None,
        }
    }

    /// The plan that the statement runs, if it has one.
    pub fn query(&self) -> Option<&Query> {
        match self {
            Statement::Query(query)
            | Statement::Insert(Insert { source: InsertSource::Query(query), .. })
            | Statement::Update(Update { source: query, .. })
            | Statement::Delete(Delete { source: query, .. })
            | Statement::CopyTo { query, .. }
            | Statement::CreateTable(CreateTable { query: Some(query), .. }) => Some(query),
            _ => None,
        }
    }
}

impl Query {
    pub fn fields(&self) -> Vec<Field> {
        self.names.iter().zip(self.plan.columns()).map(|(name, var)| Field::new(name, var.data_type)).collect()
    }
}

impl Returning {
    pub fn fields(&self) -> Vec<Field> {
        self.names.iter().zip(&self.exprs).map(|(name, expr)| Field::new(name, expr.data_type)).collect()
    }
}
