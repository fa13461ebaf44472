//! The expression tree, and the walks over it that know nothing of any one function.

use std::collections::BTreeSet;
use std::sync::Arc;

use tuff_types::{DataType, Value};

use crate::{CastMode, Function, ValueSet, cast};

/// Unique within a logical plan. In a physical plan, the position in the input batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ColumnId(pub u32);

impl ColumnId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A typed expression. The constructors insert every cast that an operation needs.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Expr {
    pub op: Op,
    pub args: Vec<Expr>,
    pub data_type: DataType,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Column(ColumnId),
    Literal(Value),
    /// Counted from 0.
    Parameter(usize),
    /// Of two or more arguments. A later one raises no error for a row that an earlier one has decided.
    And,
    /// Like `And`.
    Or,
    Not,
    /// Both arguments have one type, or are exact numbers of one scale, or are both floats.
    Compare(CompareOp),
    IsNull,
    /// `IN` a list of constants.
    InSet(Arc<ValueSet>),
    /// The arguments are `when, then, ..., else`.
    Case,
    Coalesce,
    /// A condition tested ahead of its place, on rows that the query may yet exclude. If it raises an error for any
    /// row of a batch, they all pass.
    Attempt,
    Cast(CastMode),
    /// See [`Column::keys`](tuff_types::Column::keys).
    Key,
    /// Arithmetic and `LIKE` too.
    Call(Function),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CompareOp {
    Eq,
    NotEq,
    Lt,
    LtEq,
    Gt,
    GtEq,
    Distinct,
    NotDistinct,
}

impl CompareOp {
    /// The operator that gives the same answer with the arguments swapped.
    pub fn flipped(self) -> Self {
        match self {
            Self::Lt => Self::Gt,
            Self::LtEq => Self::GtEq,
            Self::Gt => Self::Lt,
            Self::GtEq => Self::LtEq,
            symmetric => symmetric,
        }
    }

    /// The operator that gives `NOT` of the answer.
    pub fn negated(self) -> Self {
        match self {
            Self::Eq => Self::NotEq,
            Self::NotEq => Self::Eq,
            Self::Lt => Self::GtEq,
            Self::LtEq => Self::Gt,
            Self::Gt => Self::LtEq,
            Self::GtEq => Self::Lt,
            Self::Distinct => Self::NotDistinct,
            Self::NotDistinct => Self::Distinct,
        }
    }

    /// The answer for two values that are not NULL and stand in this order.
    #[inline]
    pub fn holds(self, order: std::cmp::Ordering) -> bool {
        match self {
            Self::Eq | Self::NotDistinct => order.is_eq(),
            Self::NotEq | Self::Distinct => order.is_ne(),
            Self::Lt => order.is_lt(),
            Self::LtEq => order.is_le(),
            Self::Gt => order.is_gt(),
            Self::GtEq => order.is_ge(),
        }
    }

    /// Whether a NULL argument makes the answer NULL.
    pub fn is_strict(self) -> bool {
        !matches!(self, Self::Distinct | Self::NotDistinct)
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Eq => "=",
            Self::NotEq => "<>",
            Self::Lt => "<",
            Self::LtEq => "<=",
            Self::Gt => ">",
            Self::GtEq => ">=",
            Self::Distinct => "IS DISTINCT FROM",
            Self::NotDistinct => "IS NOT DISTINCT FROM",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SortKey {
    pub expr: Expr,
    pub descending: bool,
    pub nulls_first: bool,
}

impl SortKey {
    /// With NULLs last.
    pub fn ascending(expr: Expr) -> Self {
        SortKey { expr, descending: false, nulls_first: false }
    }
}

impl Expr {
    pub fn as_column(&self) -> Option<ColumnId> {
        if let Op::Column(id) = self.op { Some(id) } else { None }
    }

    pub fn as_literal(&self) -> Option<&Value> {
        if let Op::Literal(value) = &self.op { Some(value) } else { None }
    }

    /// Calls `visit` on every node, parents first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.args.iter().for_each(|arg| arg.walk(visit));
    }

    /// Whether `test` holds for any node.
    pub fn any(&self, test: &impl Fn(&Expr) -> bool) -> bool {
        test(self) || self.args.iter().any(|arg| arg.any(test))
    }

    pub fn columns(&self) -> BTreeSet<ColumnId> {
        let mut columns = BTreeSet::new();
        self.walk(&mut |expr| columns.extend(expr.as_column()));
        columns
    }

    /// Replaces each outermost node for which `replacement` gives an expression, which must have the node's type.
    pub fn replace(&mut self, replacement: &mut dyn FnMut(&Expr) -> Option<Expr>) {
        match replacement(self) {
            Some(expr) => *self = expr,
            None => self.args.iter_mut().for_each(|arg| arg.replace(replacement)),
        }
    }

    pub fn map_columns(mut self, mut map: impl FnMut(ColumnId) -> ColumnId) -> Expr {
        self.replace(&mut |expr| Some(Expr::column(map(expr.as_column()?), expr.data_type)));
        self
    }

    /// Replaces parameters by their values, which must have the types that the parameters were given.
    pub fn bind_parameters(mut self, values: &[Value]) -> Expr {
        self.replace(&mut |expr| match expr.op {
            Op::Parameter(number) => Some(Expr::literal(values.get(number)?.clone(), expr.data_type)),
            _ => None,
        });
        self
    }

    /// Whether some row could make it raise an error. If so it must not be evaluated for rows that the query excludes.
    pub fn can_fail(&self) -> bool {
        match &self.op {
            Op::Attempt => false,
            Op::Cast(mode) if cast::can_fail(self.args[0].data_type, self.data_type, *mode) => true,
            Op::Call(function) if function.can_fail(&self.args) => true,
            _ => self.args.iter().any(Expr::can_fail),
        }
    }

    /// Whether two evaluations for one row may differ.
    pub fn is_volatile(&self) -> bool {
        self.any(&|expr| matches!(&expr.op, Op::Call(function) if function.is_volatile()))
    }

    /// Whether this node is NULL whenever one of its arguments is.
    pub fn is_strict(&self) -> bool {
        match &self.op {
            Op::Not | Op::InSet(_) | Op::Cast(_) | Op::Key => true,
            Op::Compare(op) => op.is_strict(),
            Op::Call(function) => function.is_strict(),
            _ => false,
        }
    }

    /// The terms of an `AND`, or else the expression itself.
    pub fn conjuncts(self) -> Vec<Expr> {
        if self.op == Op::And { self.args } else { vec![self] }
    }
}
