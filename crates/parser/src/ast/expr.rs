//! Expressions. Special syntax that is only a spelling, such as `TRIM(LEADING ...)`, arrives as a plain call.

use tuff_types::Position;

use super::{Name, Query, Type};

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    /// Where a caret for an error in this expression points.
    pub position: Position,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    Column(Box<ColumnName>),
    Null,
    Boolean(bool),
    /// With its sign, so that the least integer can be written.
    Number(String),
    String(String),
    /// From 0.
    Parameter(usize),
    /// The keyword, as a value of `INSERT` or `UPDATE`.
    Default,
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Not(Box<Expr>),
    Compare(Comparison, Box<[Expr; 2]>),
    /// An operator that is a function, by that function's name: `+`, `||`, `like`.
    Operator(&'static str, Vec<Expr>),
    IsNull(Box<Expr>),
    /// Of a row, not the negation of `IS NULL`: no field may be NULL.
    IsNotNull(Box<Expr>),
    /// `IS TRUE`, `IS FALSE`, and for `None`, `IS UNKNOWN`.
    Is(Box<Expr>, Option<bool>),
    /// The value, the low end and the high end.
    Between {
        operands: Box<[Expr; 3]>,
        symmetric: bool,
    },
    /// `left op ANY (...)`, which is also what `IN` means, or `left op ALL (...)`.
    Quantified {
        left: Box<Expr>,
        op: Test,
        all: bool,
        right: Candidates,
    },
    Exists(Box<Query>),
    Subquery(Box<Query>),
    Row(Vec<Expr>),
    /// `table.*`, as a row or a part of one.
    Columns(Name),
    Array(Vec<Expr>),
    /// `ARRAY(query)`
    ArrayOf(Box<Query>),
    /// An array and a position, or the first and the last of a slice.
    Subscript(Vec<Expr>),
    Case {
        operand: Option<Box<Expr>>,
        branches: Vec<(Expr, Expr)>,
        otherwise: Option<Box<Expr>>,
    },
    Cast {
        value: Box<Expr>,
        to: Type,
        or_null: bool,
    },
    Call(Box<Call>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct ColumnName {
    pub table: Option<Name>,
    pub name: Name,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Eq,
    NotEq,
    Lt,
    LtEq,
    Gt,
    GtEq,
    Distinct,
    NotDistinct,
}

/// What `ANY` or `ALL` asks of each candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Test {
    Compare(Comparison),
    /// `LIKE` or another operator that is a function.
    Match {
        function: &'static str,
        negated: bool,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Candidates {
    List(Vec<Expr>),
    Array(Box<Expr>),
    Query(Box<Query>),
}

/// A call of a scalar, aggregate or window function.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Call {
    pub name: String,
    pub args: Vec<Expr>,
    /// `count(*)`
    pub star: bool,
    pub distinct: bool,
    /// From inside the parentheses, or from `WITHIN GROUP`.
    pub order: Vec<OrderKey>,
    pub within_group: bool,
    pub filter: Option<Expr>,
    pub ignore_nulls: bool,
    pub over: Option<Window>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct OrderKey {
    pub expr: Expr,
    pub direction: Direction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Direction {
    pub descending: bool,
    pub nulls_first: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Window {
    /// The named window that this one is, or adds to.
    pub base: Option<Name>,
    pub partition: Vec<Expr>,
    pub order: Vec<OrderKey>,
    pub frame: Option<Frame>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub unit: FrameUnit,
    pub start: FrameBound,
    pub end: FrameBound,
    pub exclusion: Exclusion,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameUnit {
    Rows,
    Range,
    Groups,
}

#[derive(Clone, Debug, PartialEq)]
pub enum FrameBound {
    UnboundedPreceding,
    Preceding(Expr),
    CurrentRow,
    Following(Expr),
    UnboundedFollowing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exclusion {
    NoOthers,
    CurrentRow,
    Group,
    Ties,
}

impl Expr {
    pub fn column(table: Option<Name>, name: Name) -> Expr {
        let position = table.as_ref().unwrap_or(&name).position;
        Expr { kind: ExprKind::Column(Box::new(ColumnName { table, name })), position }
    }

    /// Anything but a row is a row of one.
    pub(crate) fn into_fields(self) -> Vec<Expr> {
        if let ExprKind::Row(fields) = self.kind { fields } else { vec![self] }
    }

    /// The name, if this is one without a table.
    pub fn as_name(&self) -> Option<&Name> {
        match &self.kind {
            ExprKind::Column(column) if column.table.is_none() => Some(&column.name),
            _ => None,
        }
    }
}

impl Call {
    /// Whether it has arguments and nothing else, as a scalar function must.
    pub fn is_plain(&self) -> bool {
        let modified = self.star || self.distinct || self.ignore_nulls;
        !modified && self.order.is_empty() && self.filter.is_none() && self.over.is_none()
    }
}

/// Whether they are written alike, wherever that is.
impl PartialEq for Expr {
    fn eq(&self, other: &Expr) -> bool {
        self.kind == other.kind
    }
}
