//! Queries and their clauses.

use tuff_types::Position;

use super::{Direction, Expr, Name, OrderKey, TableName, Window};

#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    pub with: With,
    pub body: Body,
    pub order: Order,
    pub limit: Option<Expr>,
    pub offset: Option<Expr>,
    /// `FETCH FIRST ... WITH TIES`
    pub with_ties: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct With {
    pub recursive: bool,
    pub ctes: Vec<Cte>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Cte {
    pub alias: Alias,
    pub query: Query,
    pub materialized: Option<bool>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Body {
    Select(Box<Select>),
    Values(Vec<Vec<Expr>>),
    /// A query in parentheses.
    Query(Box<Query>),
    /// `first op a op b`, taken from left to right.
    SetOperations {
        first: Box<Body>,
        rest: Vec<SetOperation>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct SetOperation {
    pub op: SetOperator,
    pub all: bool,
    pub right: Body,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetOperator {
    Union,
    Intersect,
    Except,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Order {
    /// Empty if there is no `ORDER BY`.
    Keys(Vec<OrderKey>),
    /// `ORDER BY ALL`
    All(Direction),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Select {
    pub distinct: Distinct,
    pub items: Vec<SelectItem>,
    pub from: Vec<Joined>,
    pub filter: Option<Expr>,
    pub group: GroupBy,
    pub having: Option<Expr>,
    pub windows: Vec<(Name, Window)>,
    pub qualify: Option<Expr>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Distinct {
    #[default]
    No,
    Rows,
    On(Vec<Expr>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum SelectItem {
    Expr { expr: Expr, alias: Option<Name> },
    Star(Star),
}

#[derive(Clone, Debug)]
pub struct Star {
    pub table: Option<Name>,
    pub exclude: Vec<Name>,
    pub replace: Vec<(Name, Expr)>,
    pub position: Position,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum GroupBy {
    #[default]
    None,
    /// `GROUP BY ALL`
    All,
    /// If `distinct`, a grouping set that comes about twice counts once.
    Items { items: Vec<Grouping>, distinct: bool },
}

/// One item of `GROUP BY`. Each inner list is the expressions that go in or out of a grouping set together.
#[derive(Clone, Debug, PartialEq)]
pub enum Grouping {
    Keys(Vec<Expr>),
    Rollup(Vec<Vec<Expr>>),
    Cube(Vec<Vec<Expr>>),
    Sets(Vec<Grouping>),
}

/// One item of `FROM`: a table, and the joins that follow it.
#[derive(Clone, Debug, PartialEq)]
pub struct Joined {
    pub first: TableRef,
    pub joins: Vec<Join>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Join {
    pub kind: JoinType,
    pub right: TableRef,
    pub on: JoinOn,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinType {
    Inner,
    Left,
    Right,
    Full,
}

#[derive(Clone, Debug, PartialEq)]
pub enum JoinOn {
    Cross,
    Condition(Expr),
    Using(Vec<Name>),
    Natural,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TableRef {
    pub source: TableSource,
    pub alias: Option<Alias>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TableSource {
    Named(TableName),
    /// A path in single quotes.
    File(Name),
    Function {
        name: Name,
        args: Vec<Expr>,
        options: Vec<(Name, Expr)>,
        /// `WITH ORDINALITY`
        numbered: bool,
    },
    Query {
        query: Box<Query>,
        lateral: bool,
    },
    /// Joins in parentheses.
    Joined(Box<Joined>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Alias {
    pub name: Name,
    pub columns: Vec<Name>,
}

impl SelectItem {
    /// A `*` that the statement implies.
    pub(crate) fn all() -> SelectItem {
        SelectItem::Star(Star { table: None, exclude: Vec::new(), replace: Vec::new(), position: crate::tokens::START })
    }
}

impl From<Body> for Query {
    fn from(body: Body) -> Query {
        let order = Order::Keys(Vec::new());
        Query { with: With::default(), body, order, limit: None, offset: None, with_ties: false }
    }
}

impl Query {
    /// `SELECT columns FROM table`; without columns, all of them.
    pub fn of_columns(table: TableRef, columns: Vec<Name>) -> Query {
        let mut items: Vec<_> =
            columns.into_iter().map(|name| SelectItem::Expr { expr: Expr::column(None, name), alias: None }).collect();
        if items.is_empty() {
            items.push(SelectItem::all());
        }
        let from = vec![Joined { first: table, joins: Vec::new() }];
        Body::Select(Box::new(Select { items, from, ..Select::default() })).into()
    }

    /// Whether there is nothing but the body.
    pub fn is_bare(&self) -> bool {
        self.with.ctes.is_empty() && !self.is_ordered_or_limited()
    }

    pub fn is_ordered_or_limited(&self) -> bool {
        !matches!(&self.order, Order::Keys(keys) if keys.is_empty()) || self.limit.is_some() || self.offset.is_some()
    }
}

impl PartialEq for Star {
    fn eq(&self, other: &Star) -> bool {
        (&self.table, &self.exclude, &self.replace) == (&other.table, &other.exclude, &other.replace)
    }
}
