//! The nodes of a physical plan. Columns keep their ids; the executor turns them into positions.
//!
//! Whatever a join, a grouping or a sort uses as a key is a column of its input, of integers or strings. A projection
//! below computes those that are not there already.

use std::sync::Arc;

use tuff_expr::{AggregateCall, ColumnId, Expr, SortKey, WindowCall};
use tuff_plan::{CteId, JoinKind, Table, Var};
use tuff_types::{Bytes, Rows};

use super::{IndexAccess, IndexJoin};
use crate::cost::memory::Demand;
use crate::cost::skew::Frequencies;
use crate::cost::{self, Cost, Input};
use crate::{AggregateAlgorithm, JoinAlgorithm, RunGeneration};

#[derive(Clone, Debug, Default)]
pub struct Node {
    pub operation: Operation,
    pub children: Vec<Node>,
    /// The output.
    pub columns: Vec<Var>,
    /// The output, as rows that another operator might keep.
    pub size: Input,
    /// Whether the node above relies on the order of the output.
    pub ordered: bool,
    pub demand: Demand,
    /// The memory that it is expected to get.
    pub share: Bytes,
    /// Of this node alone.
    pub cost: Cost,
    /// Every algorithm that was priced, the chosen one included.
    pub alternatives: Vec<Alternative>,
    /// Unique in the plan.
    pub number: usize,
}

#[derive(Clone, Debug, Default)]
pub enum Operation {
    Scan(Box<Scan>),
    Values(Vec<Vec<Expr>>),
    /// Adds a last column: start, stop and step.
    Series(Box<[Expr; 3]>),
    Filter(Vec<Expr>),
    Project(Vec<Expr>),
    Join(Box<Join>),
    IndexJoin(Box<IndexJoin>),
    Aggregate(Box<Aggregate>),
    Sort(Box<Sort>),
    Limit(Limit),
    Window(Box<Window>),
    /// By position.
    #[default]
    Union,
    /// The children are the definition and the body.
    With(CteId),
    /// With the positions of its columns in the definition.
    CteScan(CteId, Vec<usize>),
    /// The children are the start, and the step, which reads the last round as `round`. If only new rows count, a
    /// third child gives the distinct rows of `round` that are not in `seen`, for when those do not fit in memory.
    Recursive {
        round: CteId,
        seen: Option<CteId>,
    },
    Team(Box<Team>),
    /// The present partition of one input of the enclosing team.
    TeamInput(usize),
}

#[derive(Clone, Debug)]
pub struct Alternative {
    pub algorithm: &'static str,
    pub cost: Cost,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SieveId(pub usize);

#[derive(Clone, Debug)]
pub struct Scan {
    pub table: Arc<dyn Table>,
    /// Column numbers of the table, for the output and for the filters.
    pub columns: Vec<(usize, Var)>,
    pub filters: Vec<Expr>,
    pub sieves: Vec<(ColumnId, SieveId)>,
    /// The share of the rows that its sieves are expected to let through.
    pub sieved: f64,
    /// `None` reads the whole table.
    pub access: Option<IndexAccess>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Left,
    Right,
}

/// Which rows of one side of a join are given out on their own, beside any pairs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    Nothing,
    /// Those whose mark is false: outer and anti joins.
    Unmatched,
    /// Those whose mark is true: semi joins.
    Matched,
    /// Mark joins.
    All,
}

#[derive(Clone, Debug)]
pub struct Join {
    pub kind: JoinKind,
    pub algorithm: JoinAlgorithm,
    pub build: Side,
    pub keys: Vec<JoinKey>,
    pub residual: Vec<Expr>,
    /// The test of a mark or null-aware join, unless it has become the key.
    pub test: Option<Expr>,
    /// Whether the one key is such a test.
    pub null_aware: bool,
    pub band: Option<Band>,
    pub expected: cost::join::Join,
    /// Of the build side's first key.
    pub skew: Frequencies,
    /// The share of the probe rows that are expected to find their key.
    pub matching: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct JoinKey {
    /// Left, then right. They are held in one machine type.
    pub columns: [ColumnId; 2],
    pub nulls_equal: bool,
    pub sieve: Option<SieveId>,
}

/// The build side's `column` must be at most the probe side's `upper`, and its `reach` at least `lower`. Those two are
/// one column, unless they are the ends of an interval. The residual says it all exactly.
#[derive(Clone, Copy, Debug)]
pub struct Band {
    pub column: ColumnId,
    pub reach: ColumnId,
    pub lower: Option<ColumnId>,
    pub upper: Option<ColumnId>,
}

/// Gives its keys, then its calls.
#[derive(Clone, Debug)]
pub struct Aggregate {
    pub algorithm: AggregateAlgorithm,
    pub keys: Vec<ColumnId>,
    /// Arguments and filters are columns.
    pub calls: Vec<AggregateCall>,
    /// The order in which the calls must see the rows of a group.
    pub within: Vec<SortTerm>,
    /// The order of the groups, for a sort aggregation. It sorts its own input, unless `expected.sorted`.
    pub order: Vec<SortTerm>,
    pub expected: cost::aggregate::Grouping,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SortTerm {
    pub column: ColumnId,
    pub descending: bool,
    pub nulls_first: bool,
}

#[derive(Clone, Debug)]
pub struct Sort {
    pub terms: Vec<SortTerm>,
    /// Makes it a top-N.
    pub limit: Option<Limit>,
    pub generation: RunGeneration,
    pub expected: cost::sort::Sort,
    pub sieve: Option<SieveId>,
}

/// `BIGINT`s that use no column.
#[derive(Clone, Debug)]
pub struct Limit {
    pub count: Option<Expr>,
    pub offset: Option<Expr>,
}

/// Gives its input's columns, then its calls. The input comes sorted by `partition`, and then by `peers`.
#[derive(Clone, Debug)]
pub struct Window {
    pub partition: Vec<ColumnId>,
    /// The keys of `order`: rows that agree on these are peers.
    pub peers: Vec<SortTerm>,
    /// As written, for `RANGE` frames.
    pub order: Vec<SortKey>,
    pub calls: Vec<WindowCall>,
    /// The rows of an average partition.
    pub partition_size: Input,
}

/// Partitions its inputs alike, and runs its first child, the body, once for each partition. The other children are
/// the inputs, each with its keys.
#[derive(Clone, Debug)]
pub struct Team {
    pub keys: Vec<Vec<ColumnId>>,
    pub expected: cost::team::Team,
}

impl Side {
    pub fn other(self) -> Side {
        if self == Side::Left { Side::Right } else { Side::Left }
    }
}

impl Keep {
    /// Whether a row is of any use when it has no partner.
    pub fn needs_unmatched(self) -> bool {
        matches!(self, Keep::Unmatched | Keep::All)
    }
}

impl Join {
    pub fn keep(&self, side: Side) -> Keep {
        match (&self.kind, side) {
            (JoinKind::Full, _) | (JoinKind::Right, Side::Right) => Keep::Unmatched,
            (JoinKind::Inner | JoinKind::Right, _) | (_, Side::Right) => Keep::Nothing,
            (JoinKind::Semi, _) => Keep::Matched,
            (JoinKind::Mark { .. }, _) => Keep::All,
            (JoinKind::Left | JoinKind::Single | JoinKind::Anti | JoinKind::NullAwareAnti { .. }, _) => Keep::Unmatched,
        }
    }

    /// The key on the other side that `column` of `side` must equal.
    pub(super) fn partner(&self, side: Side, column: ColumnId) -> Option<ColumnId> {
        let key = self.keys.iter().find(|key| key.columns[side as usize] == column && !self.null_aware)?;
        Some(key.columns[side.other() as usize])
    }
}

impl SortTerm {
    pub fn ascending(column: ColumnId) -> SortTerm {
        SortTerm { column, descending: false, nulls_first: false }
    }
}

impl Node {
    pub fn new(operation: Operation, children: Vec<Node>, columns: Vec<Var>, size: Input) -> Node {
        Node { operation, children, columns, size, ..Node::default() }
    }

    /// Puts a node with the same output over this one.
    pub(super) fn wrap(&mut self, operation: Operation) {
        let (columns, size) = (self.columns.clone(), self.size);
        *self = Node::new(operation, vec![std::mem::take(self)], columns, size);
    }

    pub fn rows(&self) -> Rows {
        Rows(self.size.rows)
    }

    /// The position of a column in the output.
    pub fn position(&self, column: ColumnId) -> Option<usize> {
        self.columns.iter().position(|var| var.id == column)
    }

    /// Whether this node or any below it passes the test.
    pub(super) fn any(&self, test: &impl Fn(&Node) -> bool) -> bool {
        test(self) || self.children.iter().any(|child| child.any(test))
    }

    /// The most operators of this subtree that can hold a batch at one time.
    pub fn open_at_once(&self) -> usize {
        let below = self.children.iter().map(Node::open_at_once);
        1 + if matches!(self.operation, Operation::Union) { below.max().unwrap_or(0) } else { below.sum() }
    }

    pub(super) fn total_cost(&self) -> Cost {
        self.children.iter().fold(self.cost, |sum, child| sum + child.total_cost())
    }

    /// Parents first.
    pub fn visit_mut(&mut self, visit: &mut impl FnMut(&mut Node)) {
        visit(self);
        self.children.iter_mut().for_each(|child| child.visit_mut(visit));
    }

    /// The column of the first child that an output column is a plain copy of, for nodes that work row by row.
    pub(super) fn source(&self, column: ColumnId) -> Option<ColumnId> {
        match &self.operation {
            Operation::Project(exprs) => exprs[self.position(column)?].as_column(),
            _ => self.children[0].position(column).map(|_| column),
        }
    }
}
