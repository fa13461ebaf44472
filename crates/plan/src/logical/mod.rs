//! The logical plan: what a query computes, with no word on how.
//!
//! Columns are known by id, never by position, so a rewrite can move a node without renumbering anything above it.
//! An expression holds no subquery; the binder plans each one as a join:
//!
//! ```text
//! SELECT name FROM site WHERE EXISTS (SELECT * FROM gauge WHERE gauge.site = site.id)
//!
//! Project name
//!   Filter exists
//!     Join dependent mark exists
//!       Scan site [id, name]
//!       Filter site = id
//!         Scan gauge [site]
//! ```

mod check;
mod display;
mod ids;
mod share;
mod walk;

use std::sync::Arc;

use tuff_expr::{AggregateCall, ColumnId, Expr, SortKey, WindowCall};
use tuff_types::DataType;

pub use ids::{ColumnIds, CteId, Var};

use crate::Table;

#[derive(Clone, Debug)]
pub enum Plan {
    /// `columns` pairs column numbers of the table with the ids that `filters` and the plan above know them by.
    Scan {
        table: Arc<dyn Table>,
        columns: Vec<(usize, Var)>,
        filters: Vec<Expr>,
    },
    Values {
        columns: Vec<Var>,
        rows: Vec<Vec<Expr>>,
    },
    /// Each input row, once for each `BIGINT` from its `start` through its `stop`, which becomes `column`.
    /// The bounds may also be decimals of one type, or two timestamps and an interval: `column` then counts the steps, from 0.
    Series {
        input: Box<Plan>,
        start: Expr,
        stop: Expr,
        step: Expr,
        column: Var,
    },
    Filter {
        input: Box<Plan>,
        conditions: Vec<Expr>,
    },
    /// `columns` is the whole output. A column that passes through keeps its id.
    Project {
        input: Box<Plan>,
        columns: Vec<(ColumnId, Expr)>,
    },
    /// If `dependent`, `right` uses columns of `left`, and has its own rows for each row of `left`.
    Join {
        kind: JoinKind,
        left: Box<Plan>,
        right: Box<Plan>,
        conditions: Vec<Expr>,
        dependent: bool,
    },
    /// Outputs the keys, then the aggregates. Without keys there is one row, even for no input. Also `DISTINCT`.
    Aggregate {
        input: Box<Plan>,
        keys: Vec<(ColumnId, Expr)>,
        aggregates: Vec<(ColumnId, AggregateCall)>,
    },
    /// One grouping for each of `sets`, which hold positions in `keys`; the other keys are NULL in its rows. Outputs
    /// the keys, the aggregates, then `set`: the `INTEGER` position in `sets` of the row's grouping. Keys get new ids.
    GroupingSets {
        input: Box<Plan>,
        keys: Vec<(ColumnId, Expr)>,
        sets: Vec<Vec<usize>>,
        aggregates: Vec<(ColumnId, AggregateCall)>,
        set: Var,
    },
    /// Outputs the input's columns, then the functions.
    Window {
        input: Box<Plan>,
        partition: Vec<Expr>,
        order: Vec<SortKey>,
        functions: Vec<(ColumnId, WindowCall)>,
    },
    Sort {
        input: Box<Plan>,
        keys: Vec<SortKey>,
    },
    /// Both are `BIGINT`s that use no column. NULL is the same as `None`, and a negative number is an error.
    Limit {
        input: Box<Plan>,
        count: Option<Expr>,
        offset: Option<Expr>,
    },
    /// `UNION ALL`, by position. Every input has the types of `columns`, whose ids are new.
    Union {
        inputs: Vec<Plan>,
        columns: Vec<Var>,
    },
    /// By position, like `Union`.
    SetOperation {
        kind: SetKind,
        all: bool,
        left: Box<Plan>,
        right: Box<Plan>,
        columns: Vec<Var>,
    },
    /// The rows of `body`, in which a `CteScan` of `id` reads the rows of `definition`, computed once.
    With {
        id: CteId,
        definition: Box<Plan>,
        body: Box<Plan>,
    },
    /// `columns` pairs positions in the definition's output with new ids.
    CteScan {
        id: CteId,
        columns: Vec<(usize, Var)>,
    },
    /// The rows of `start`, then those of `step` until it has none. In `step`, a `CteScan` of `id` reads the rows of
    /// the round before. If `distinct`, rows seen in any round are dropped. By position, like `Union`.
    Recursive {
        id: CteId,
        start: Box<Plan>,
        step: Box<Plan>,
        distinct: bool,
        columns: Vec<Var>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum JoinKind {
    Inner,
    Left,
    Right,
    Full,
    Semi,
    Anti,
    /// `Left`, but a second match is an error.
    Single,
    /// The left rows, each with a boolean: the three-valued OR of `test` (true if `None`) over the right rows that pass
    /// the conditions.
    Mark {
        mark: ColumnId,
        test: Option<Expr>,
    },
    /// The left rows whose mark would be false.
    NullAwareAnti {
        test: Expr,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SetKind {
    Intersect,
    Except,
}

impl JoinKind {
    /// The three-valued test of a mark or NULL-aware anti join.
    pub fn test(&self) -> Option<&Expr> {
        match self {
            JoinKind::Mark { test, .. } => test.as_ref(),
            JoinKind::NullAwareAnti { test } => Some(test),
            _ => None,
        }
    }

    /// Whether the columns of the right input are in the output.
    pub fn outputs_right(&self) -> bool {
        matches!(self, JoinKind::Inner | JoinKind::Left | JoinKind::Right | JoinKind::Full | JoinKind::Single)
    }
}

/// One row of no columns: the input of a `SELECT` without `FROM`.
impl Default for Plan {
    fn default() -> Self {
        Plan::Values { columns: Vec::new(), rows: vec![Vec::new()] }
    }
}

impl Plan {
    /// Whether this is [`Plan::default`].
    pub fn is_unit(&self) -> bool {
        matches!(self, Plan::Values { columns, rows } if columns.is_empty() && rows.len() == 1)
    }

    /// No rows.
    pub fn empty(columns: Vec<Var>) -> Plan {
        Plan::Values { columns, rows: Vec::new() }
    }

    /// Adds no node for no conditions.
    pub fn filter(self, conditions: Vec<Expr>) -> Plan {
        if conditions.is_empty() { self } else { Plan::Filter { input: Box::new(self), conditions } }
    }

    pub fn project(self, columns: Vec<(ColumnId, Expr)>) -> Plan {
        Plan::Project { input: Box::new(self), columns }
    }

    /// Outputs just `columns`, which the plan has.
    pub fn keep(self, columns: &[Var]) -> Plan {
        self.project(columns.iter().map(Var::passed).collect())
    }

    /// Outputs `computed` after the columns that the plan has.
    pub fn extend(self, computed: Vec<(ColumnId, Expr)>) -> Plan {
        let columns = self.columns().iter().map(Var::passed).chain(computed).collect();
        self.project(columns)
    }

    pub fn join(self, kind: JoinKind, right: Plan, conditions: Vec<Expr>) -> Plan {
        Plan::Join { kind, left: Box::new(self), right: Box::new(right), conditions, dependent: false }
    }

    pub fn aggregate(self, keys: Vec<(ColumnId, Expr)>, aggregates: Vec<(ColumnId, AggregateCall)>) -> Plan {
        Plan::Aggregate { input: Box::new(self), keys, aggregates }
    }

    pub fn distinct(self) -> Plan {
        let keys = self.columns().iter().map(Var::passed).collect();
        self.aggregate(keys, Vec::new())
    }

    /// The output, in order.
    pub fn columns(&self) -> Vec<Var> {
        let mut columns = Vec::new();
        self.push_columns(&mut columns);
        columns
    }

    fn push_columns(&self, out: &mut Vec<Var>) {
        let computed = |(id, expr): &(ColumnId, Expr)| Var::new(*id, expr.data_type);
        let aggregated = |(id, call): &(ColumnId, AggregateCall)| Var::new(*id, call.data_type);
        match self {
            Plan::Scan { columns, .. } | Plan::CteScan { columns, .. } => out.extend(columns.iter().map(|c| c.1)),
            Plan::Values { columns, .. }
            | Plan::Union { columns, .. }
            | Plan::SetOperation { columns, .. }
            | Plan::Recursive { columns, .. } => out.extend(columns),
            Plan::Filter { input, .. }
            | Plan::Sort { input, .. }
            | Plan::Limit { input, .. }
            | Plan::With { body: input, .. } => input.push_columns(out),
            Plan::Series { input, column, .. } => {
                input.push_columns(out);
                out.push(*column);
            }
            Plan::Project { columns, .. } => out.extend(columns.iter().map(computed)),
            Plan::Join { kind, left, right, .. } => {
                left.push_columns(out);
                match kind {
                    JoinKind::Mark { mark, .. } => out.push(Var::new(*mark, DataType::Boolean)),
                    _ if kind.outputs_right() => right.push_columns(out),
                    _ => {}
                }
            }
            Plan::Aggregate { keys, aggregates, .. } => {
                out.extend(keys.iter().map(computed).chain(aggregates.iter().map(aggregated)));
            }
            Plan::GroupingSets { keys, aggregates, set, .. } => {
                out.extend(keys.iter().map(computed).chain(aggregates.iter().map(aggregated)).chain([*set]));
            }
            Plan::Window { input, functions, .. } => {
                input.push_columns(out);
                out.extend(functions.iter().map(|(id, call)| Var::new(*id, call.data_type)));
            }
        }
    }
}
