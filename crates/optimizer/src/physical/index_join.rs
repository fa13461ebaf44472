//! Replaces a join by one that goes through indexes, where that costs less than it and its scans together.
//!
//! | algorithm | needs | reads |
//! |---|---|---|
//! | `index_nested_loop` | an index on one side's keys | for each row of the other, a leaf or a bucket, and the matches |
//! | `btree_merge` | a B+tree on the keys of each side | both, leaf by leaf, and the matches |
//! | `hash_bucket` | a hash index on the keys of each side | both, bucket by bucket, and the matches |

use tuff_expr::{ColumnId, CompareOp, Expr, Op};
use tuff_plan::{Index, IndexKind, JoinKind, Var};
use tuff_types::DataType;

use super::node::{Alternative, Join, Keep, Node, Operation, Scan, Side};
use super::sieves::same_values;
use crate::cost::{Cost, Input, cpu};
use crate::{AccessPath, JoinAlgorithm, Options};

/// Its one child, if it has any, is the outer input.
#[derive(Clone, Debug)]
pub struct IndexJoin {
    pub kind: JoinKind,
    /// Which outer rows are given out on their own.
    pub keep: Keep,
    pub outer: Outer,
    pub inner: Indexed,
    /// All of the join's conditions, since an index may give rows with other keys too.
    pub conditions: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub enum Outer {
    /// For each row of the child, these give the first columns of the key to look up.
    Keys(Vec<Expr>),
    Indexed(Box<Indexed>),
}

/// A table, and the index that it is reached through.
#[derive(Clone, Debug)]
pub struct Indexed {
    pub scan: Scan,
    pub number: usize,
    pub index: Index,
}

impl IndexJoin {
    pub fn algorithm(&self) -> &'static str {
        match (&self.outer, self.inner.index.kind) {
            (Outer::Keys(_), _) => JoinAlgorithm::IndexNestedLoop.name(),
            (Outer::Indexed(_), IndexKind::BTree) => "btree_merge",
            (Outer::Indexed(_), IndexKind::Hash) => "hash_bucket",
        }
    }

    fn is_forced(&self, options: &Options) -> bool {
        let by_index = options.access_path == Some(AccessPath::Index);
        match (&self.outer, self.inner.index.kind, options.join_algorithm) {
            (Outer::Keys(_), _, Some(JoinAlgorithm::IndexNestedLoop)) => true,
            (_, _, None)
            | (Outer::Indexed(_), IndexKind::BTree, Some(JoinAlgorithm::SortMerge))
            | (Outer::Indexed(_), IndexKind::Hash, Some(JoinAlgorithm::HybridHash)) => by_index,
            _ => false,
        }
    }
}

/// One side of a join, if it is a table with indexes, perhaps with its keys computed.
struct Table<'a> {
    node: &'a Node,
    scan: &'a Scan,
    /// For each key of the join, the table's column that has its values.
    keys: Vec<Option<Var>>,
    indexes: Vec<Index>,
}

impl<'a> Table<'a> {
    fn of(node: &'a Node, join: &Join, side: Side) -> Option<Table<'a>> {
        let input = unsorted(&node.children[side as usize]);
        let (below, exprs) = match &input.operation {
            Operation::Project(exprs) => (&input.children[0], Some(exprs)),
            _ => (input, None),
        };
        let Operation::Scan(scan) = &below.operation else { return None };
        // What the projection computes may only be a key.
        let used = join.residual.iter().flat_map(Expr::columns).chain(node.columns.iter().map(|var| var.id));
        let is_computed = |id: &ColumnId| input.position(*id).is_some() && below.position(*id).is_none();
        let key = |key: &super::node::JoinKey| {
            let id = key.columns[side as usize];
            let id = exprs.map_or(Some(id), |exprs| same_values(&exprs[input.position(id)?]))?;
            Some(below.columns[below.position(id)?])
        };
        let keys: Vec<_> = join.keys.iter().map(key).collect();
        let indexes = scan.table.indexes();
        let fits =
            !indexes.is_empty() && keys.iter().all(Option::is_some) && !used.into_iter().any(|id| is_computed(&id));
        fits.then_some(Table { node: below, scan, keys, indexes })
    }

    /// The key of the join that is this column of the table.
    fn key(&self, join: &Join, column: usize) -> Option<usize> {
        let var = self.scan.var(column)?;
        (0..self.keys.len()).find(|&at| self.keys[at] == Some(var) && !join.keys[at].nulls_equal)
    }

    fn through(&self, number: usize) -> Indexed {
        let scan = Scan { sieves: Vec::new(), access: None, ..self.scan.clone() };
        Indexed { scan, number, index: self.indexes[number].clone() }
    }

    /// What reading it as an input costs, which an index join saves.
    fn reading(&self, options: &Options) -> Cost {
        if self.scan.access.is_some() { self.node.cost } else { self.scan.cost(self.node.size, options) }
    }

    fn fetching(&self, rows: f64, clustered: bool, options: &Options) -> Cost {
        self.scan.stored(options).fetch(Input { rows, ..self.node.size }, clustered)
    }
}

/// The input of a merge join, without the sort that was added for it.
fn unsorted(node: &Node) -> &Node {
    if matches!(&node.operation, Operation::Sort(sort) if sort.limit.is_none()) { &node.children[0] } else { node }
}

struct Candidate {
    join: IndexJoin,
    outer: Option<Side>,
    cost: Cost,
    saved: Cost,
}

/// `node` is a join whose algorithm has been chosen among those that use no index. Returns whether it was replaced.
pub(super) fn choose(node: &mut Node, options: &Options) -> bool {
    let Operation::Join(join) = &node.operation else { return false };
    if join.keys.is_empty() || join.null_aware || join.test.is_some() {
        return false;
    }
    let tables = [Side::Left, Side::Right].map(|side| Table::of(node, join, side));
    let mut candidates = Vec::new();
    for inner in [Side::Left, Side::Right].into_iter().filter(|&side| join.keep(side) == Keep::Nothing) {
        let Some(table) = &tables[inner as usize] else { continue };
        candidates.extend(
            (0..table.indexes.len())
                .filter_map(|number| nested_loop(node, join, inner.other(), table, number, options)),
        );
    }
    if let ([Some(left), Some(right)], JoinKind::Inner) = (&tables, &join.kind) {
        let pairs = (0..left.indexes.len()).flat_map(|a| (0..right.indexes.len()).map(move |b| [a, b]));
        candidates.extend(pairs.filter_map(|numbers| merge(join, [left, right], numbers, options)));
    }

    let ms = |cost: Cost| cost.ms(options.disk);
    let chosen = node.alternatives.iter().find(|priced| priced.algorithm == join.algorithm.name());
    let is_free = options.optimize && options.join_algorithm.is_none() && options.access_path.is_none();
    let to_beat = chosen.filter(|_| is_free).map_or(f64::NEG_INFINITY, |chosen| ms(chosen.cost));
    let net = |candidate: &Candidate| ms(candidate.cost) - ms(candidate.saved);
    node.alternatives.extend(
        candidates.iter().map(|Candidate { join, cost, .. }| Alternative { algorithm: join.algorithm(), cost: *cost }),
    );
    let allowed =
        candidates.into_iter().filter(|candidate| net(candidate) < to_beat || candidate.join.is_forced(options));
    let Some(Candidate { join, outer, cost, .. }) = allowed.min_by(|a, b| net(a).total_cmp(&net(b))) else {
        return false;
    };
    node.children = Vec::from_iter(outer.map(|side| unsorted(&node.children[side as usize]).clone()));
    (node.operation, node.cost) = (Operation::IndexJoin(Box::new(join)), cost);
    true
}

fn conditions(join: &Join, keys: impl Iterator<Item = [Expr; 2]>) -> Vec<Expr> {
    let equal = |(key, sides): (&super::node::JoinKey, [Expr; 2])| Expr {
        op: Op::Compare(if key.nulls_equal { CompareOp::NotDistinct } else { CompareOp::Eq }),
        args: sides.into(),
        data_type: DataType::Boolean,
    };
    join.keys.iter().zip(keys).map(equal).chain(join.residual.iter().cloned()).collect()
}

fn nested_loop(
    node: &Node,
    join: &Join,
    outer: Side,
    table: &Table,
    number: usize,
    options: &Options,
) -> Option<Candidate> {
    let (input, index) = (unsorted(&node.children[outer as usize]), &table.indexes[number]);
    let outer_key =
        |at: usize| input.columns[input.position(join.keys[at].columns[outer as usize]).expect("a key")].expr();
    let value = |&column: &usize| match table.key(join, column) {
        Some(at) => Some(outer_key(at)),
        None => Some(table.scan.fixed(table.scan.var(column)?.id)?.1.clone()),
    };
    let keys: Vec<Expr> = index.columns.iter().map_while(value).collect();
    if keys.iter().all(|key| key.columns().is_empty())
        || index.kind == IndexKind::Hash && keys.len() < index.columns.len()
    {
        return None;
    }

    let (stored, searches) = (table.scan.stored(options), input.size.rows);
    let looked_up: Vec<Expr> =
        index.columns[..keys.len()].iter().filter_map(|&column| table.scan.var(column)).map(|var| var.expr()).collect();
    let matches = searches * stored.rows / table.scan.unfiltered().groups(&looked_up).0.max(1.0);
    let in_order = if outer == join.build { join.expected.build_sorted } else { join.expected.probe_sorted };
    let fetching = match table.scan.is_clustered(index.columns[0]) {
        true if in_order && searches > stored.rows / stored.unit => table.fetching(matches, true, options),
        true if matches > searches * stored.unit => table.fetching(matches / searches, true, options) * searches,
        _ => table.fetching(matches, false, options),
    };
    let cost = stored.search(index.kind, searches, matches, in_order) + fetching + cpu::PAIR * matches;
    // Each thread that reads the outer input does its own lookups.
    let threads = options.threads.min((searches / stored.unit).ceil() as usize).max(1);
    let pairs = (0..join.keys.len()).map(|at| [outer_key(at), table.keys[at].expect("a column").expr()]);
    let (kind, keep, conditions) = (join.kind.clone(), join.keep(outer), conditions(join, pairs));
    Some(Candidate {
        join: IndexJoin { kind, keep, outer: Outer::Keys(keys), inner: table.through(number), conditions },
        outer: Some(outer),
        cost: cost.shared_by(threads),
        saved: table.reading(options),
    })
}

fn merge(join: &Join, tables: [&Table; 2], numbers: [usize; 2], options: &Options) -> Option<Candidate> {
    let [left, right] = [0, 1].map(|side| {
        let index = &tables[side].indexes[numbers[side]];
        Some((
            index.kind,
            index.columns.iter().map(|&column| tables[side].key(join, column)).collect::<Option<Vec<_>>>()?,
        ))
    });
    let (kind, keys) = left.filter(|left| Some(left) == right.as_ref())?;

    let stored = tables.map(|table| table.scan.stored(options));
    let distinct = tables.map(|table| {
        let keys: Vec<Expr> = keys.iter().filter_map(|&at| table.keys[at]).map(|var| var.expr()).collect();
        table.scan.unfiltered().groups(&keys).0
    });
    let pairs = stored[0].rows * stored[1].rows / distinct[0].max(distinct[1]).max(1.0);
    let cost = |side: usize| {
        let clustered =
            kind == IndexKind::BTree && tables[side].scan.is_clustered(tables[side].indexes[numbers[side]].columns[0]);
        stored[side].search(kind, 1.0, stored[side].rows, true) + tables[side].fetching(pairs, clustered, options)
    };
    let conditions =
        conditions(join, (0..join.keys.len()).map(|at| tables.map(|table| table.keys[at].expect("a column").expr())));
    let (outer, inner) = (Outer::Indexed(tables[0].through(numbers[0]).into()), tables[1].through(numbers[1]));
    Some(Candidate {
        join: IndexJoin { kind: JoinKind::Inner, keep: Keep::Nothing, outer, inner, conditions },
        outer: None,
        cost: cost(0) + cost(1),
        saved: tables[0].reading(options) + tables[1].reading(options),
    })
}
