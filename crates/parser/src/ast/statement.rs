//! Statements.

use super::{Alias, Expr, Joined, Name, Query, SelectItem, Type, With};
use crate::MoreRows;

#[derive(Clone, Debug)]
pub enum Statement {
    Empty,
    Query(Box<Query>),
    Explain {
        statement: Box<Statement>,
        options: ExplainOptions,
    },
    Describe(Box<Query>),
    ShowTables,
    Insert(Box<Insert>),
    Update(Box<Update>),
    Delete(Box<Delete>),
    Truncate {
        tables: Vec<Name>,
    },
    CopyFrom {
        table: Name,
        columns: Vec<Name>,
        file: CopyFile,
    },
    CopyTo {
        query: Box<Query>,
        file: CopyFile,
    },
    CreateTable(Box<CreateTable>),
    CreateView {
        alias: Alias,
        query: Box<Query>,
        sql: String,
        existing: Existing,
    },
    CreateIndex(CreateIndex),
    AlterTable {
        table: Name,
        if_exists: bool,
        changes: Vec<Alteration>,
    },
    Drop {
        kind: ObjectKind,
        names: Vec<Name>,
        if_exists: bool,
        cascade: bool,
    },
    Transaction(Transaction),
    /// Without a value, `RESET`.
    Set {
        name: String,
        value: Option<String>,
    },
    ResetAll,
    /// Without a name, `SHOW ALL`.
    Show {
        name: Option<String>,
    },
    Analyze {
        tables: Vec<Name>,
    },
    Vacuum {
        tables: Vec<Name>,
        analyze: bool,
    },
    Cluster {
        table: Name,
        index: Option<Name>,
    },
    CheckDatabase,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ExplainOptions {
    pub analyze: bool,
    pub alternatives: bool,
    pub json: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transaction {
    Begin,
    Commit,
    Rollback,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ObjectKind {
    Table,
    View,
    Index,
}

/// What `CREATE` does when the name is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Existing {
    Fail,
    /// `IF NOT EXISTS`
    Keep,
    /// `OR REPLACE`
    Replace,
}

/// What `INSERT`, `UPDATE` and `DELETE` have in common.
#[derive(Clone, Debug)]
pub struct Target {
    pub with: With,
    pub table: Name,
    pub alias: Option<Name>,
    pub returning: Vec<SelectItem>,
}

#[derive(Clone, Debug)]
pub struct Insert {
    pub target: Target,
    pub columns: Vec<Name>,
    /// `None` for `DEFAULT VALUES`.
    pub source: Option<Query>,
    /// The rest of a long `VALUES` list, of which `source` has the first rows.
    pub more: Option<MoreRows>,
    pub on_conflict: Option<OnConflict>,
}

#[derive(Clone, Debug)]
pub struct OnConflict {
    pub key: ConflictKey,
    /// Empty for `DO NOTHING`.
    pub assignments: Vec<Assignment>,
    pub filter: Option<Expr>,
}

#[derive(Clone, Debug)]
pub enum ConflictKey {
    Any,
    Columns(Vec<Name>),
    Constraint(Name),
}

/// `a = value`, or `(a, b) = row`.
#[derive(Clone, Debug)]
pub struct Assignment {
    pub columns: Vec<Name>,
    pub value: Expr,
}

#[derive(Clone, Debug)]
pub struct Update {
    pub target: Target,
    pub assignments: Vec<Assignment>,
    pub from: Vec<Joined>,
    pub filter: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Delete {
    pub target: Target,
    pub using: Vec<Joined>,
    pub filter: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct CopyFile {
    pub path: String,
    /// Names are in lower case; an option without a value has the value `true`.
    pub options: Vec<(String, String)>,
}

#[derive(Clone, Debug)]
pub struct CreateTable {
    pub name: Name,
    pub existing: Existing,
    pub contents: TableContents,
}

#[derive(Clone, Debug)]
pub enum TableContents {
    /// Constraints that were written on a column are among `constraints`.
    Columns {
        columns: Vec<ColumnDefinition>,
        constraints: Vec<Constraint>,
    },
    Query {
        names: Vec<Name>,
        query: Box<Query>,
        with_data: bool,
    },
}

#[derive(Clone, Debug)]
pub struct ColumnDefinition {
    pub name: Name,
    pub data_type: Type,
    pub not_null: bool,
    pub default: Option<Stored>,
}

/// An expression that the catalog will keep, with the text that it is kept as.
#[derive(Clone, Debug)]
pub struct Stored {
    pub expr: Expr,
    pub sql: String,
}

#[derive(Clone, Debug)]
pub struct Constraint {
    pub name: Option<Name>,
    pub kind: ConstraintKind,
}

#[derive(Clone, Debug)]
pub enum ConstraintKind {
    PrimaryKey(Vec<Name>),
    Unique(Vec<Name>),
    Check(Stored),
}

#[derive(Clone, Debug)]
pub struct CreateIndex {
    pub name: Option<Name>,
    pub table: Name,
    /// Without `ASC` or `DESC`: an index is read both ways.
    pub columns: Vec<Name>,
    pub unique: bool,
    pub hash: bool,
    pub existing: Existing,
}

#[derive(Clone, Debug)]
pub enum Alteration {
    AddColumn { column: ColumnDefinition, constraints: Vec<Constraint>, if_not_exists: bool },
    DropColumn { name: Name, if_exists: bool },
    RenameColumn { from: Name, to: Name },
    Rename { to: Name },
    AddConstraint(Constraint),
    DropConstraint { name: Name, if_exists: bool },
    SetDefault { name: Name, default: Option<Stored> },
    SetNotNull { name: Name, not_null: bool },
}
