//! The names that a plan gives to its columns and its common table expressions.

use std::sync::Arc;

use tuff_expr::{ColumnId, Expr};
use tuff_types::DataType;

/// A column of a plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Var {
    pub id: ColumnId,
    pub data_type: DataType,
}

impl Var {
    pub fn new(id: ColumnId, data_type: DataType) -> Var {
        Var { id, data_type }
    }

    pub fn expr(&self) -> Expr {
        Expr::column(self.id, self.data_type)
    }

    /// The entry of a projection or a grouping that passes the column through.
    pub fn passed(&self) -> (ColumnId, Expr) {
        (self.id, self.expr())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct CteId(pub u32);

/// Hands out the ids of one plan, in ascending order, and keeps a name for each column, for `EXPLAIN`.
#[derive(Clone, Debug, Default)]
pub struct ColumnIds {
    names: Vec<Arc<str>>,
    ctes: u32,
}

impl ColumnIds {
    pub fn fresh(&mut self, name: impl Into<Arc<str>>) -> ColumnId {
        self.names.push(name.into());
        ColumnId(self.names.len() as u32 - 1)
    }

    pub fn var(&mut self, name: impl Into<Arc<str>>, data_type: DataType) -> Var {
        Var::new(self.fresh(name), data_type)
    }

    /// A new column with the name and type of `var`.
    pub fn copy(&mut self, var: Var) -> Var {
        self.var(Arc::clone(&self.names[var.id.0 as usize]), var.data_type)
    }

    pub fn fresh_cte(&mut self) -> CteId {
        self.ctes += 1;
        CteId(self.ctes)
    }

    pub fn name(&self, id: ColumnId) -> &str {
        &self.names[id.0 as usize]
    }

    /// The number of ids handed out; every id is below it.
    pub fn count(&self) -> usize {
        self.names.len()
    }
}
