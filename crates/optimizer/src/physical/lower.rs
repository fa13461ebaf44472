//! Turns logical nodes into physical ones, with their keys computed below them and their sizes estimated.
//!
//! Each node is told which of its columns are needed above, so that no operator keeps a column that only a filter or
//! a join below it used. Algorithms are left at their defaults for `choose`.

use std::collections::BTreeSet;

use ahash::AHashMap;
use tuff_expr::{AggregateCall, AggregateFunction, ColumnId, CompareOp, Expr, Op, SortKey, WindowCall};
use tuff_plan::{ColumnIds, CteId, JoinKind, Plan, Var};
use tuff_types::{DataType, Physical, Rows};

use super::node::{Aggregate, Limit, Node, Operation, Scan, Sort, SortTerm, Window};
use crate::cost::skew::Frequencies;
use crate::cost::{self, Input};
use crate::estimate::{ColumnEstimate, Estimate, Estimator};
use crate::{AggregateAlgorithm, RunGeneration};

pub(super) type Needed = BTreeSet<ColumnId>;

pub(super) struct Lowering<'a> {
    ids: &'a mut ColumnIds,
    pub estimator: Estimator,
    /// The mean length of each column of strings.
    lengths: AHashMap<ColumnId, f64>,
}

pub(super) fn lower(plan: &Plan, ids: &mut ColumnIds) -> Node {
    Lowering { ids, estimator: Estimator::default(), lengths: AHashMap::new() }.whole(plan).0
}

pub(super) fn frequencies(column: &ColumnEstimate) -> Frequencies {
    Frequencies::fit(&column.common.iter().map(|common| common.1).collect::<Vec<_>>(), column.distinct)
}

pub(super) fn with_columns<'e>(needed: &Needed, exprs: impl IntoIterator<Item = &'e Expr>) -> Needed {
    needed.iter().copied().chain(exprs.into_iter().flat_map(Expr::columns)).collect()
}

pub(super) fn only(columns: &[Var], needed: &Needed) -> Vec<Var> {
    columns.iter().filter(|var| needed.contains(&var.id)).copied().collect()
}

/// The bytes of a kept row with values of these types, each with its length if it is a string.
fn row_width(values: impl Iterator<Item = (DataType, f64)>) -> f64 {
    let bytes = |(data_type, length): (DataType, f64)| match data_type.physical() {
        Physical::Strings => size_of::<u32>() as f64 + length,
        fixed => fixed.width() as f64,
    };
    let (count, bytes) = values.fold((0usize, 0.0), |(count, sum), value| (count + 1, sum + bytes(value)));
    count.div_ceil(8).max(1) as f64 + bytes
}

impl Lowering<'_> {
    pub fn node(&mut self, operation: Operation, children: Vec<Node>, columns: Vec<Var>, estimate: &Estimate) -> Node {
        for var in columns.iter().filter(|var| var.data_type.physical() == Physical::Strings && estimate.has(var.id)) {
            self.lengths.insert(var.id, estimate.column(var.id).width);
        }
        let width = row_width(columns.iter().map(|var| (var.data_type, self.length(var.id))));
        Node::new(operation, children, columns, Input::new(estimate.rows, width))
    }

    fn length(&self, column: ColumnId) -> f64 {
        self.lengths.get(&column).copied().unwrap_or(0.0)
    }

    /// With exactly the plan's columns, for those who take them by position.
    fn whole(&mut self, plan: &Plan) -> (Node, Estimate) {
        let columns = plan.columns();
        let (node, estimate) = self.lower(plan, &columns.iter().map(|var| var.id).collect());
        if node.columns == columns {
            return (node, estimate);
        }
        (
            self.node(Operation::Project(columns.iter().map(Var::expr).collect()), vec![node], columns, &estimate),
            estimate,
        )
    }

    /// Makes `input` give the `kept` columns and the values of `exprs`, and no others. Gives the latter's columns.
    pub fn compute(&mut self, input: &mut Node, estimate: &Estimate, kept: &Needed, exprs: &[Expr]) -> Vec<Var> {
        let plain = exprs.iter().filter_map(Expr::as_column);
        let mut columns = only(&input.columns, &kept.iter().copied().chain(plain).collect());
        let mut computed: Vec<Expr> = columns.iter().map(Var::expr).collect();
        let mut column_for = |expr: &Expr| {
            if let Some(at) = computed.iter().position(|other| other == expr && !expr.is_volatile()) {
                return columns[at];
            }
            let name = expr.display(&|id| self.ids.name(id).to_owned());
            let var = self.ids.var(name, expr.data_type);
            self.lengths.insert(var.id, estimate.expr(expr).width);
            computed.push(expr.clone());
            columns.push(var);
            var
        };
        let vars = exprs.iter().map(&mut column_for).collect();
        if columns != input.columns {
            *input = self.node(Operation::Project(computed), vec![std::mem::take(input)], columns, estimate);
        }
        vars
    }

    /// The node has at least those of the plan's columns that are `needed`.
    pub fn lower(&mut self, plan: &Plan, needed: &Needed) -> (Node, Estimate) {
        let below = || with_columns(needed, plan.exprs());
        let (operation, inputs, columns) = match plan {
            Plan::Join { .. } => return self.join(plan, needed),
            Plan::Aggregate { input, keys, aggregates } => return self.aggregate(plan, input, keys, aggregates),
            Plan::Window { input, partition, order, functions } => {
                return self.window(plan, input, partition, order, functions, needed);
            }
            Plan::Sort { input, keys } => return self.sort(input, keys, needed),
            Plan::Limit { input, count, offset } => {
                return self.limit(plan, input, Limit { count: count.clone(), offset: offset.clone() }, needed);
            }
            Plan::Recursive { id, start, step, distinct, columns } => {
                return self.recursive(plan, *id, [start, step], *distinct, columns);
            }
            Plan::Scan { table, columns, filters } => {
                let scan = Scan {
                    table: table.clone(),
                    columns: columns.clone(),
                    filters: filters.clone(),
                    sieves: Vec::new(),
                    sieved: 1.0,
                    access: None,
                };
                (Operation::Scan(Box::new(scan)), Vec::new(), only(&plan.columns(), needed))
            }
            Plan::Values { columns, rows } => (Operation::Values(rows.clone()), Vec::new(), columns.clone()),
            Plan::Series { input, start, stop, step, column } => {
                let input = self.lower(input, &below());
                let columns = only(&input.0.columns, needed).into_iter().chain([*column]).collect();
                (Operation::Series(Box::new([start.clone(), stop.clone(), step.clone()])), vec![input], columns)
            }
            Plan::Filter { input, conditions } => {
                let input = self.lower(input, &below());
                let columns = only(&input.0.columns, needed);
                (Operation::Filter(conditions.clone()), vec![input], columns)
            }
            Plan::Project { input, columns } => {
                let exprs: Vec<_> =
                    columns.iter().filter(|(id, _)| needed.contains(id)).map(|(_, expr)| expr.clone()).collect();
                let (input, columns) =
                    (self.lower(input, &with_columns(&Needed::new(), &exprs)), only(&plan.columns(), needed));
                if input.0.columns == columns && exprs.iter().zip(&columns).all(|(expr, var)| *expr == var.expr()) {
                    return (input.0, self.estimator.node(plan, &[&input.1]));
                }
                (Operation::Project(exprs), vec![input], columns)
            }
            Plan::Union { inputs, columns } => {
                (Operation::Union, inputs.iter().map(|input| self.whole(input)).collect(), columns.clone())
            }
            Plan::With { id, definition, body } => {
                let defined = self.whole(definition);
                self.estimator.define(*id, definition, &defined.1);
                let body = self.lower(body, needed);
                let columns = body.0.columns.clone();
                (Operation::With(*id), vec![defined, body], columns)
            }
            Plan::CteScan { id, columns } => {
                let (positions, columns) = columns.iter().filter(|(_, var)| needed.contains(&var.id)).copied().unzip();
                (Operation::CteScan(*id, positions), Vec::new(), columns)
            }
            Plan::GroupingSets { .. } | Plan::SetOperation { .. } => unreachable!("the rewrites lower these"),
        };
        let (children, estimates): (Vec<_>, Vec<_>) = inputs.into_iter().unzip();
        let estimate = self.estimator.node(plan, &estimates.iter().collect::<Vec<_>>());
        (self.node(operation, children, columns, &estimate), estimate)
    }

    fn sort(&mut self, input: &Plan, keys: &[SortKey], needed: &Needed) -> (Node, Estimate) {
        let (mut node, estimate) = self.lower(input, &with_columns(needed, keys.iter().map(|key| &key.expr)));
        let vars = self.compute(&mut node, &estimate, needed, &key_exprs(keys));
        let (sort, columns) = (sort_of(terms(keys, &vars), node.size), only(&node.columns, needed));
        (self.node(sort, vec![node], columns, &estimate), estimate)
    }

    /// A limit over a sort, also through projections, makes the sort a top-N.
    fn limit(&mut self, plan: &Plan, input: &Plan, limit: Limit, needed: &Needed) -> (Node, Estimate) {
        let (mut node, below) = self.lower(input, needed);
        let estimate = self.estimator.node(plan, &[&below]);
        let mut path = vec![&node];
        while let Some(project) = path.last().filter(|node| matches!(node.operation, Operation::Project(_))) {
            path.push(&project.children[0]);
        }
        if !matches!(path.last().map(|node| &node.operation), Some(Operation::Sort(sort)) if sort.limit.is_none()) {
            let columns = node.columns.clone();
            return (self.node(Operation::Limit(limit), vec![node], columns, &estimate), estimate);
        }
        let mut at = &mut node;
        loop {
            at.size.rows = estimate.rows.0;
            match &mut at.operation {
                Operation::Sort(sort) => break sort.limit = Some(limit),
                _ => at = &mut at.children[0],
            }
        }
        (node, estimate)
    }

    fn aggregate(
        &mut self,
        plan: &Plan,
        input: &Plan,
        keys: &[(ColumnId, Expr)],
        aggregates: &[(ColumnId, AggregateCall)],
    ) -> (Node, Estimate) {
        let (mut node, below) = self.lower(input, &with_columns(&Needed::new(), plan.exprs()));
        let estimate = self.estimator.node(plan, &[&below]);

        // A float or an interval is grouped by its key, and the group shows the first value that it had.
        let (mut outputs, mut named) = (Vec::new(), Vec::new());
        for (id, expr) in keys {
            let key_type = expr.data_type.key_type();
            outputs.push(if key_type == expr.data_type {
                Var::new(*id, key_type)
            } else {
                self.ids.var("key", key_type)
            });
            let first = || AggregateCall::new(AggregateFunction::First, vec![expr.clone()], expr.data_type);
            named.extend((key_type != expr.data_type).then(|| (*id, first())));
        }
        named.extend(aggregates.iter().cloned());
        outputs.extend(named.iter().map(|(id, call)| Var::new(*id, call.data_type)));
        let mut calls: Vec<AggregateCall> = named.into_iter().map(|(_, call)| guarded(call)).collect();
        let within =
            calls.iter_mut().map(|call| std::mem::take(&mut call.order)).max_by_key(Vec::len).unwrap_or_default();

        let mut exprs: Vec<Expr> = keys.iter().map(|(_, expr)| expr.clone().key()).chain(key_exprs(&within)).collect();
        exprs.extend(calls.iter().flat_map(AggregateCall::exprs).cloned());
        let vars = self.compute(&mut node, &below, &Needed::new(), &exprs);
        let (key_vars, rest) = vars.split_at(keys.len());
        let (order_vars, arguments) = rest.split_at(within.len());
        calls.iter_mut().flat_map(AggregateCall::exprs_mut).zip(arguments).for_each(|(expr, var)| *expr = var.expr());

        let mut values: Vec<_> = key_vars.iter().map(|var| (var.data_type, self.length(var.id))).collect();
        for call in &calls {
            let length = call.args.first().and_then(Expr::as_column).map_or(0.0, |id| self.length(id));
            values.extend(call.state_types().into_iter().map(|data_type| (data_type, length)));
        }
        let groups = Input::new(estimate.rows, row_width(values.iter().copied()));
        let strings = values.iter().filter(|(data_type, _)| data_type.physical() == Physical::Strings).count();
        let frequencies = match keys {
            [(_, key)] => frequencies(&ColumnEstimate { distinct: groups.rows, ..below.expr(key) }),
            _ => Frequencies::fit(&[], groups.rows),
        };
        let table_width = cost::aggregate::table_width(groups.width, strings);
        let aggregate = Aggregate {
            algorithm: AggregateAlgorithm::Hash,
            keys: key_vars.iter().map(|var| var.id).collect(),
            calls,
            within: terms(&within, order_vars),
            order: Vec::new(),
            expected: cost::aggregate::Grouping {
                rows: node.size.rows,
                input_width: node.size.width,
                groups,
                table_width,
                frequencies,
                sorted: false,
            },
        };
        (self.node(Operation::Aggregate(Box::new(aggregate)), vec![node], outputs, &estimate), estimate)
    }

    fn window(
        &mut self,
        plan: &Plan,
        input: &Plan,
        partition: &[Expr],
        order: &[SortKey],
        functions: &[(ColumnId, WindowCall)],
        needed: &Needed,
    ) -> (Node, Estimate) {
        let (mut node, below) = self.lower(input, &with_columns(needed, plan.exprs()));
        let arguments = functions.iter().flat_map(|(_, call)| call.exprs());
        let kept = with_columns(needed, arguments.chain(order.iter().map(|key| &key.expr)));
        let exprs: Vec<Expr> = partition.iter().map(|expr| expr.clone().key()).chain(key_exprs(order)).collect();
        let vars = self.compute(&mut node, &below, &kept, &exprs);
        let (partition_vars, order_vars) = vars.split_at(partition.len());

        let window = Window {
            partition: partition_vars.iter().map(|var| var.id).collect(),
            peers: terms(order, order_vars),
            order: order.to_vec(),
            calls: functions.iter().map(|(_, call)| call.clone()).collect(),
            partition_size: node.size.part(1.0 / below.groups(partition).0.max(1.0)),
        };
        let results = functions.iter().map(|(id, call)| Var::new(*id, call.data_type));
        let columns = node.columns.iter().copied().chain(results).collect();
        if !vars.is_empty() {
            let terms = window.partition.iter().copied().map(SortTerm::ascending).chain(window.peers.iter().copied());
            node.wrap(sort_of(terms.collect(), node.size));
        }
        let estimate = self.estimator.node(plan, &[&below]);
        (self.node(Operation::Window(Box::new(window)), vec![node], columns, &estimate), estimate)
    }

    fn recursive(
        &mut self,
        plan: &Plan,
        round: CteId,
        [start, step]: [&Plan; 2],
        distinct: bool,
        columns: &[Var],
    ) -> (Node, Estimate) {
        let (start_node, first) = self.whole(start);
        self.estimator.define(round, start, &first);
        let (step_node, further) = self.whole(step);
        let estimate = self.estimator.node(plan, &[&first, &further]);
        let mut children = vec![start_node, step_node];

        let seen = distinct.then(|| self.ids.fresh_cte());
        if let Some(seen) = seen {
            // This part runs only once memory has proved too small, whatever the estimates say.
            let mut large = estimate.clone();
            large.rows = Rows(large.rows.0.max(1e7));
            self.estimator.define(seen, plan, &large);
            large.rows = Rows(large.rows.0 / 2.0);
            self.estimator.define(round, plan, &large);
            let mut scan =
                |id| Plan::CteScan { id, columns: columns.iter().map(|var| self.ids.copy(*var)).enumerate().collect() };
            let (new, old) = (scan(round), scan(seen));
            let same = |(new, old): (&Var, &Var)| Expr {
                op: Op::Compare(CompareOp::NotDistinct),
                args: vec![new.expr(), old.expr()],
                data_type: DataType::Boolean,
            };
            let conditions = new.columns().iter().zip(&old.columns()).map(same).collect();
            children.push(self.whole(&new.join(JoinKind::Anti, old, conditions).distinct()).0);
        }
        (self.node(Operation::Recursive { round, seen }, children, columns.to_vec(), &estimate), estimate)
    }
}

pub(super) fn sort_of(terms: Vec<SortTerm>, input: Input) -> Operation {
    let expected = cost::sort::Sort { input, presorted: false };
    Operation::Sort(Box::new(Sort { terms, limit: None, generation: RunGeneration::MemorySort, expected, sieve: None }))
}

fn key_exprs(keys: &[SortKey]) -> Vec<Expr> {
    keys.iter().map(|key| key.expr.clone().key()).collect()
}

fn terms(keys: &[SortKey], vars: &[Var]) -> Vec<SortTerm> {
    let term = |(key, var): (&SortKey, &Var)| SortTerm {
        column: var.id,
        descending: key.descending,
        nulls_first: key.nulls_first,
    };
    keys.iter().zip(vars).map(term).collect()
}

/// Arguments are computed before the filter is applied, so one that can fail is computed only where that holds.
fn guarded(mut call: AggregateCall) -> AggregateCall {
    let Some(filter) = &call.filter else { return call };
    let ordering = call.order.iter_mut().map(|key| &mut key.expr);
    for expr in call.args.iter_mut().chain(ordering).filter(|expr| expr.can_fail()) {
        let data_type = expr.data_type;
        *expr = Expr { op: Op::Case, args: vec![filter.clone(), expr.clone(), Expr::null(data_type)], data_type };
    }
    call
}
