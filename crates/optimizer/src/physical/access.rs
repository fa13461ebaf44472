//! Chooses how each stored table is read: by a scan, or through an index.
//!
//! ```text
//! Aggregate max(x)            Aggregate max(x)
//!   Scan t             =>       Limit 1
//!                                 Scan t by index on x, backward, x IS NOT NULL
//! ```
//!
//! An index serves equalities on its first columns, then a range or a list on the next, and gives the order of those
//! that follow. The scan keeps all its filters, so the index only has to find every row that might pass.

use std::ops::Bound;

use tuff_expr::{AggregateFunction, ColumnId, CompareOp, Expr, Op};
use tuff_plan::{Index, IndexKind, IndexRole, Plan, Var};
use tuff_types::{Bytes, DataType, Rows, Value};

use super::node::{Alternative, Limit, Node, Operation, Scan, SortTerm};
use super::order::{Orders, Step};
use crate::cost::access::{Reading, Stored};
use crate::cost::{Cost, Input, cpu};
use crate::estimate::{Estimate, Estimator};
use crate::{AccessPath, Options};

/// The keys to read from an index. The expressions use no column.
#[derive(Clone, Debug)]
pub struct IndexAccess {
    /// Its place among the table's indexes.
    pub number: usize,
    pub index: Index,
    /// The values of the first columns.
    pub equal: Vec<Expr>,
    pub next: NextKey,
    pub backward: bool,
}

/// What the column after the equal ones may be.
#[derive(Clone, Debug)]
pub enum NextKey {
    Between(Bound<Expr>, Bound<Expr>),
    Among(Vec<Expr>),
    NotNull,
}

impl IndexAccess {
    pub fn name(&self) -> &'static str {
        if self.index.kind == IndexKind::Hash { "hash_index" } else { "btree_index" }
    }
}

/// An order that is asked of a scan, the rows that will be taken, and what it costs to get them otherwise.
struct Wanted {
    terms: Vec<SortTerm>,
    rows: f64,
    sorting: Cost,
}

pub(super) fn choose(node: &mut Node, options: &Options) {
    if node.children.is_empty() {
        return choose_path(node, None, options);
    }
    if choose_extremes(node, options) {
        return;
    }
    if let Operation::Sort(sort) = &node.operation {
        let number = |expr: &Expr| expr.as_literal().and_then(Value::as_int).map(|number| number as f64);
        let skipped = sort.limit.as_ref().and_then(|limit| number(limit.offset.as_ref()?)).unwrap_or(0.0);
        let sorting = sort.clone().cost(options.room(options.memory), options);
        let (terms, rows) = (sort.terms.clone(), node.size.rows + skipped);
        if let Some((scan, terms)) = scan_below(&mut node.children[0], terms) {
            return choose_path(scan, Some(&Wanted { terms, rows, sorting }), options);
        }
    }
    node.children.iter_mut().for_each(|child| choose(child, options));
}

/// The scan under some projections, and `terms` by the names that they have there.
fn scan_below(node: &mut Node, terms: Vec<SortTerm>) -> Option<(&mut Node, Vec<SortTerm>)> {
    match &node.operation {
        Operation::Scan(_) => Some((node, terms)),
        Operation::Project(_) => {
            let below = terms.iter().map(|term| Some(SortTerm { column: node.source(term.column)?, ..*term }));
            let terms = below.collect::<Option<_>>()?;
            scan_below(&mut node.children[0], terms)
        }
        _ => None,
    }
}

/// Feeds an aggregate of nothing but `min` and `max` just the first row, in its own order, for each of them.
fn choose_extremes(node: &mut Node, options: &Options) -> bool {
    let Operation::Aggregate(aggregate) = &node.operation else { return false };
    let first_row = |call: &tuff_expr::AggregateCall| {
        let descending =
            [AggregateFunction::Min, AggregateFunction::Max].iter().position(|f| *f == call.function)? == 1;
        let term = SortTerm { column: call.args[0].as_column()?, descending, nulls_first: descending };
        let mut input = node.children[0].clone();
        let (below, terms) = scan_below(&mut input, vec![term]).filter(|_| call.filter.is_none())?;
        let Operation::Scan(scan) = &mut below.operation else { return None };
        let column = Expr::column(terms[0].column, call.args[0].data_type);
        scan.filters.push(Expr::not(column.is_null()));
        choose_path(below, Some(&Wanted { terms: terms.clone(), rows: 1.0, sorting: Cost::default() }), options);
        let Operation::Scan(scan) = &below.operation else { return None };
        scan.index_order().filter(|order| order.satisfy(&terms))?;
        input.ordered = true;
        input.wrap(Operation::Limit(Limit {
            count: Some(Expr::literal(Value::Int(1), DataType::BigInt)),
            offset: None,
        }));
        input.size.rows = 1.0;
        Some(input)
    };
    let applies = aggregate.keys.is_empty() && !aggregate.calls.is_empty();
    let Some(mut rows) = applies.then(|| aggregate.calls.iter().map(first_row).collect::<Option<Vec<_>>>()).flatten()
    else {
        return false;
    };
    let (columns, size) = (rows[0].columns.clone(), rows[0].size.part(rows.len() as f64));
    node.children[0] = if rows.len() == 1 { rows.remove(0) } else { Node::new(Operation::Union, rows, columns, size) };
    true
}

fn choose_path(node: &mut Node, wanted: Option<&Wanted>, options: &Options) {
    let Operation::Scan(scan) = &mut node.operation else { return };
    let indexes = scan.table.indexes();
    if indexes.is_empty() || !options.optimize && options.access_path.is_none() {
        return;
    }
    let estimate = scan.unfiltered();
    let by_scan = scan.cost(node.size, options) + wanted.map_or(Cost::default(), |wanted| wanted.sorting);
    node.alternatives = vec![Alternative { algorithm: "scan", cost: by_scan }];
    let mut best =
        (if options.access_path == Some(AccessPath::Index) { f64::INFINITY } else { by_scan.ms(options.disk) }, None);
    for (number, index) in indexes.into_iter().enumerate() {
        let Some((access, cost)) = scan.through(number, index, wanted, node.size, &estimate, options) else {
            continue;
        };
        node.alternatives.push(Alternative { algorithm: access.name(), cost });
        if cost.ms(options.disk) < best.0 && options.access_path != Some(AccessPath::Scan) {
            best = (cost.ms(options.disk), Some((access, cost)));
        }
    }
    if let Some((access, cost)) = best.1 {
        (scan.access, node.cost) = (Some(access), cost);
    }
}

/// If `condition` compares `column` with something that is the same for all rows: how, and with what.
fn comparison(condition: &Expr, column: ColumnId) -> Option<(CompareOp, &Expr)> {
    let (&Op::Compare(op), [a, b]) = (&condition.op, &condition.args[..]) else { return None };
    let is_fixed = |expr: &Expr| expr.columns().is_empty() && !expr.is_volatile();
    let sides = [(op, a, b), (op.flipped(), b, a)].into_iter();
    sides
        .filter(|(_, own, other)| own.as_column() == Some(column) && is_fixed(other))
        .map(|(op, _, other)| (op, other))
        .next()
}

/// If `condition` says that `column` has one of some values: those.
fn listed(condition: &Expr, column: ColumnId) -> Option<Vec<Expr>> {
    match (&condition.op, &condition.args[..]) {
        (Op::InSet(set), [own]) if own.as_column() == Some(column) => {
            Some(set.values().iter().map(|value| Expr::literal(value.clone(), own.data_type)).collect())
        }
        (Op::Or, args) => Some(args.iter().map(|arg| listed(arg, column)).collect::<Option<Vec<_>>>()?.concat()),
        _ => comparison(condition, column).filter(|(op, _)| *op == CompareOp::Eq).map(|(_, value)| vec![value.clone()]),
    }
}

impl Scan {
    pub(super) fn var(&self, column: usize) -> Option<Var> {
        self.columns.iter().find(|(at, _)| *at == column).map(|(_, var)| *var)
    }

    pub(super) fn stored(&self, options: &Options) -> Stored {
        let of = |at: usize| self.table.stored_bytes(at);
        let wanted: Bytes = self.columns.iter().filter_map(|(at, _)| of(*at)).sum();
        let bytes = [wanted, (0..self.table.fields().len()).filter_map(of).sum()];
        Stored::in_row_groups(self.table.rows(), bytes, self.columns.len().max(1), options.memory)
    }

    /// Of reading the whole table, if `passing` rows pass its filters.
    pub(super) fn cost(&self, passing: Input, options: &Options) -> Cost {
        let is_coded = |filter| self.columns.iter().any(|(_, var)| comparison(filter, var.id).is_some());
        let tests = self.filters.iter().map(|filter| if is_coded(filter) { cpu::CODE } else { cpu::TEST });
        let sieving = if self.sieved < 1.0 && !self.sieves.is_empty() { cpu::TEST } else { Cost::default() };
        let testing = tests.fold(sieving, |sum, test| sum + test);
        let reading = Reading { share: self.share_read(), testing, passing: passing.part(self.sieved) };
        self.stored(options).scan(reading, options.threads)
    }

    pub(super) fn unfiltered(&self) -> Estimate {
        Estimator::default().plan(&Plan::Scan {
            table: self.table.clone(),
            columns: self.columns.clone(),
            filters: Vec::new(),
        })
    }

    /// Whether rows with like values in the column are neighbours.
    pub(super) fn is_clustered(&self, column: usize) -> bool {
        self.table.column_stats(column).is_some_and(|stats| stats.sorted)
    }

    /// The share of the row groups whose bounds do not rule them out.
    fn share_read(&self) -> f64 {
        let clustered = self.columns.iter().filter(|(at, _)| self.is_clustered(*at));
        let bounds = |filter: &&Expr| clustered.clone().any(|(_, var)| comparison(filter, var.id).is_some());
        let bounding: Vec<_> = self.filters.iter().filter(bounds).collect();
        if bounding.is_empty() { 1.0 } else { self.unfiltered().selectivity(bounding) }
    }

    /// The value that the filters fix a column at.
    pub(super) fn fixed(&self, column: ColumnId) -> Option<(&Expr, &Expr)> {
        let value = |filter| {
            comparison(filter, column).filter(|(op, _)| *op == CompareOp::Eq).map(|(_, value)| (filter, value))
        };
        self.filters.iter().find_map(value)
    }

    /// The keys of an index that the filters allow, and the filters that say so.
    fn keys(&self, number: usize, index: Index) -> (IndexAccess, Vec<&Expr>) {
        let columns = || index.columns.iter().map_while(|&column| self.var(column));
        let (mut used, equal): (Vec<&Expr>, Vec<&Expr>) = columns().map_while(|var| self.fixed(var.id)).unzip();
        let (mut lower, mut upper, mut among) = (Bound::Unbounded, Bound::Unbounded, None);
        for (filter, var) in self.filters.iter().zip(columns().nth(equal.len()).into_iter().cycle()) {
            match comparison(filter, var.id) {
                Some((CompareOp::Gt, value)) => lower = Bound::Excluded(value.clone()),
                Some((CompareOp::GtEq, value)) => lower = Bound::Included(value.clone()),
                Some((CompareOp::Lt, value)) => upper = Bound::Excluded(value.clone()),
                Some((CompareOp::LtEq, value)) => upper = Bound::Included(value.clone()),
                _ => {
                    among = among.or_else(|| listed(filter, var.id).map(|values| (filter, values)));
                    continue;
                }
            }
            used.push(filter);
        }
        let not_null = columns().nth(equal.len()).map(|var| Expr::not(var.expr().is_null()));
        let next = match (among, self.filters.iter().find(|&filter| Some(filter) == not_null.as_ref())) {
            (Some((filter, values)), _) => {
                used.splice(equal.len().., [filter]);
                NextKey::Among(values)
            }
            (None, Some(_)) if used.len() == equal.len() => NextKey::NotNull,
            _ => NextKey::Between(lower, upper),
        };
        (IndexAccess { number, equal: equal.into_iter().cloned().collect(), index, next, backward: false }, used)
    }

    /// Reading through an index, if it has anything to offer. `passing` rows are expected to pass all filters.
    fn through(
        &self,
        number: usize,
        index: Index,
        wanted: Option<&Wanted>,
        passing: Input,
        estimate: &Estimate,
        options: &Options,
    ) -> Option<(IndexAccess, Cost)> {
        /// A range between parameters. The statement is run with many, and a narrow range is the usual reason for that.
        const UNKNOWN_RANGE: Rows = Rows(100.0);
        let (mut access, used) = self.keys(number, index);
        access.backward = wanted.is_some_and(|wanted| wanted.terms.last().is_some_and(|term| term.descending));
        let in_order = wanted.filter(|wanted| self.order_of(&access).satisfy(&wanted.terms));
        let (Index { kind, role, columns, .. }, stored) = (&access.index, self.stored(options));
        let (searches, keyed) = match &access.next {
            NextKey::Among(values) => (values.len() as f64, access.equal.len() + 1),
            NextKey::Between(..) | NextKey::NotNull => (1.0, access.equal.len()),
        };
        let is_whole_key = keyed == columns.len();
        if *kind == IndexKind::Hash && !is_whole_key || used.is_empty() && in_order.is_none() {
            return None;
        }

        let mut rows = stored.rows * estimate.selectivity(used);
        match &access.next {
            _ if is_whole_key && *role != IndexRole::Plain => rows = rows.min(searches),
            NextKey::Between(Bound::Included(a) | Bound::Excluded(a), Bound::Included(b) | Bound::Excluded(b))
                if a.as_literal().and(b.as_literal()).is_none() =>
            {
                rows = rows.min(UNKNOWN_RANGE.0);
            }
            _ => {}
        }
        let rows = in_order.map_or(rows, |wanted| rows * (wanted.rows / passing.rows.max(1.0)).min(1.0)).max(1.0);
        let clustered = searches == 1.0 && self.is_clustered(columns[0]);
        let sorting = wanted.filter(|_| in_order.is_none()).map_or(Cost::default(), |wanted| wanted.sorting);
        let cost =
            stored.search(*kind, searches, rows, true) + stored.fetch(Input { rows, ..passing }, clustered) + sorting;
        Some((access, cost))
    }

    /// The order of the rows, if they are read through an index.
    pub(super) fn index_order(&self) -> Option<Orders> {
        self.access.as_ref().map(|access| self.order_of(access))
    }

    fn order_of(&self, access: &IndexAccess) -> Orders {
        if !self.table.is_ordered(access.number) {
            return Orders::default();
        }
        let step = |&column: &usize| {
            let nulls_first = (!self.table.not_null(column)).then_some(access.backward);
            Some(Step { columns: vec![self.var(column)?.id], descending: access.backward, nulls_first })
        };
        // A column with one value may be named in the order, or left out.
        let from = |first: usize| access.index.columns[first..].iter().map_while(step).collect();
        Orders((0..=access.equal.len()).map(from).collect())
    }
}
