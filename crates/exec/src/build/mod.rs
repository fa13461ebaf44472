//! Makes operators out of a physical plan: columns become positions, and parameters their values.

mod blocking;
mod index;
mod join;

use std::sync::Arc;

use ahash::AHashMap;
use parking_lot::Mutex;
use tuff_expr::scan::ScanRequest;
use tuff_expr::sieve::Sieve;
use tuff_expr::{ColumnId, Expr, WindowCall};
use tuff_optimizer::physical::{self, Node, Operation, SieveId};
use tuff_optimizer::{AggregateAlgorithm, JoinAlgorithm};
use tuff_plan::CteId;
use tuff_types::{Batch, Error, Result};

use crate::Context;
use crate::cte::{Shelf, ShelfScan, With};
use crate::exchange::Exchange;
use crate::operator::BoxedOperator;
use crate::ops::{Filter, Limit, Pick, Project, Scan, Series, Step, Stepper, Union, Values};
use crate::parallel::ROWS_WORTH_A_THREAD;
use crate::profile::Profiled;
use crate::rows::Layout;
use crate::site::{Metrics, Scope, Site};
use crate::turns::Turns;
use crate::window::{Window, WindowSpec};

#[derive(Clone)]
pub struct Builder {
    context: Arc<Context>,
    scope: Arc<Scope>,
    /// By node, if the run is being profiled.
    metrics: Option<Arc<[Arc<Metrics>]>>,
    ctes: Vec<(CteId, Arc<Shelf>)>,
    /// The inputs of the team whose members are being built.
    team: Vec<Arc<Shelf>>,
    sieves: Arc<Mutex<AHashMap<SieveId, Arc<Sieve>>>>,
}

fn position(node: &Node, column: ColumnId) -> usize {
    node.position(column).expect("a column of the input")
}

/// Where the columns of `node` that come from `input` are in that.
fn positions(node: &Node, input: &Node) -> Vec<usize> {
    node.columns.iter().filter_map(|var| input.position(var.id)).collect()
}

fn layout(node: &Node) -> Arc<Layout> {
    Arc::new(Layout::new(node.columns.iter().map(|var| var.data_type)))
}

fn rows_read(node: &Node) -> f64 {
    match &node.operation {
        Operation::Scan(scan) => scan.table.rows().0,
        _ => node.children.iter().map(rows_read).sum::<f64>().max(node.size.rows),
    }
}

fn has_order(node: &Node) -> bool {
    match &node.operation {
        Operation::Sort(_) | Operation::Window(_) => true,
        Operation::Filter(_) | Operation::Project(_) | Operation::Series(_) => {
            node.ordered || has_order(&node.children[0])
        }
        Operation::With(_) => node.ordered || has_order(&node.children[1]),
        _ => node.ordered,
    }
}

/// Whether the node's operator gives its rows on one thread only.
fn is_sequential(node: &Node) -> bool {
    match &node.operation {
        Operation::Sort(_) | Operation::Window(_) => true,
        Operation::Join(join) => join.algorithm == JoinAlgorithm::SortMerge,
        Operation::Aggregate(aggregate) => aggregate.algorithm == AggregateAlgorithm::Sort,
        _ => false,
    }
}

impl Builder {
    pub fn new(context: Context, scope: Arc<Scope>, metrics: Option<Arc<[Arc<Metrics>]>>) -> Builder {
        Builder {
            context: Arc::new(context),
            scope,
            metrics,
            ctes: Vec::new(),
            team: Vec::new(),
            sieves: Arc::default(),
        }
    }

    fn site(&self, node: &Node) -> Site {
        let metrics = self.metrics.as_ref().map_or_else(Arc::default, |metrics| metrics[node.number].clone());
        Site { scope: self.scope.clone(), demand: node.demand.clone(), metrics }
    }

    fn sieve(&self, id: SieveId) -> Arc<Sieve> {
        self.sieves.lock().entry(id).or_default().clone()
    }

    /// The expression with its parameters bound, and its columns numbered by `place`.
    fn bound(&self, expr: &Expr, mut place: impl FnMut(ColumnId) -> usize) -> Expr {
        let expr = expr.clone().map_columns(|column| ColumnId(place(column) as u32));
        if self.context.parameters.is_empty() { expr } else { expr.bind_parameters(&self.context.parameters).fold() }
    }

    fn over(&self, input: &Node, expr: &Expr) -> Expr {
        self.bound(expr, |column| position(input, column))
    }

    /// The rows to skip, and the most to give.
    fn limit(&self, limit: &physical::Limit) -> Result<(usize, usize)> {
        let number = |expr: &Option<Expr>, name: &str| {
            let Some(expr) = expr else { return Ok(None) };
            let value =
                self.bound(expr, |_| unreachable!("a limit uses no column")).eval(&Batch::new(Vec::new(), 1))?.value(0);
            let number = value.as_int().map(usize::try_from).transpose();
            number.map_err(|_| Error::data(format!("{name} must not be negative")))
        };
        Ok((number(&limit.offset, "OFFSET")?.unwrap_or(0), number(&limit.count, "LIMIT")?.unwrap_or(usize::MAX)))
    }

    /// The node's rows as one stream, in their order if they have one.
    pub fn gathered(&self, node: &Node) -> Result<BoxedOperator> {
        let input = self.build(node)?;
        if self.scope.threads == 1 {
            return Ok(input);
        }
        Ok(Box::new(Exchange::new(input, &self.scope)))
    }

    /// For a consumer that would mix the copies of its input, where an order that the query asked for must survive.
    fn keeping_order(&self, node: &Node) -> Result<BoxedOperator> {
        if has_order(node) { self.gathered(node) } else { self.build(node) }
    }

    fn stepping(&self, input: BoxedOperator, step: impl Step + 'static) -> BoxedOperator {
        Box::new(Stepper::new(input, Arc::new(step), self.scope.workspace.batch_size()))
    }

    fn build(&self, node: &Node) -> Result<BoxedOperator> {
        let mut operator = self.operator(node)?;
        if let Some(metrics) = &self.metrics {
            operator = Box::new(Profiled::new(operator, metrics[node.number].clone()));
        }
        if is_sequential(node) && node.size.rows >= ROWS_WORTH_A_THREAD as f64 && self.scope.threads > 1 {
            operator = Box::new(Turns::new(operator));
        }
        Ok(operator)
    }

    fn operator(&self, node: &Node) -> Result<BoxedOperator> {
        let (size, input) = (self.scope.workspace.batch_size(), node.children.first().unwrap_or(node));
        Ok(match &node.operation {
            Operation::Scan(scan) => Box::new(match &scan.access {
                Some(access) => self.index_scan(node, scan, access)?,
                None => self.scan(node, scan),
            }),
            Operation::Values(rows) => {
                let rows = rows.iter().map(|row| row.iter().map(|expr| self.over(node, expr)).collect()).collect();
                Box::new(Values::new(rows, node.columns.iter().map(|var| var.data_type.physical()).collect(), size))
            }
            Operation::Series(bounds) => {
                let bounds = Arc::new(bounds.each_ref().map(|expr| self.over(input, expr)));
                Box::new(Series::new(self.build(input)?, bounds, positions(node, input), size))
            }
            Operation::Filter(conditions) => {
                let conditions = conditions.iter().map(|condition| self.over(input, condition)).collect();
                self.stepping(self.build(input)?, Filter { conditions, output: positions(node, input) })
            }
            Operation::Project(exprs) => {
                let rows = self.build(input)?;
                match exprs.iter().map(|expr| Some(position(input, expr.as_column()?))).collect() {
                    Some(columns) => self.stepping(rows, Pick(columns)),
                    None => {
                        self.stepping(rows, Project::new(exprs.iter().map(|expr| self.over(input, expr)).collect()))
                    }
                }
            }
            Operation::Limit(limit) => {
                let (skip, left) = self.limit(limit)?;
                Box::new(Limit { input: self.gathered(input)?, skip, left })
            }
            Operation::Union => {
                let inputs = node.children.iter().map(|child| self.keeping_order(child)).collect::<Result<_>>()?;
                // A small union stays on one thread, and so keeps the order of its inputs.
                Box::new(Union::new(inputs, rows_read(node) >= ROWS_WORTH_A_THREAD as f64))
            }
            Operation::With(id) => {
                let (shelf, mut inner) = (Shelf::of(layout(input)), self.clone());
                inner.ctes.push((*id, shelf.clone()));
                Box::new(With::new(self.keeping_order(input)?, inner.build(&node.children[1])?, shelf, self.site(node)))
            }
            Operation::CteScan(id, columns) => {
                let (_, shelf) = self.ctes.iter().rfind(|(defined, _)| defined == id).expect("a definition above");
                Box::new(ShelfScan::new(shelf.clone(), columns.clone(), self.site(node)))
            }
            Operation::TeamInput(at) => {
                Box::new(ShelfScan::new(self.team[*at].clone(), (0..node.columns.len()).collect(), self.site(node)))
            }
            Operation::Join(join) => self.join(node, join)?,
            Operation::IndexJoin(join) => self.index_join(node, join)?,
            Operation::Aggregate(aggregate) => self.aggregate(node, aggregate)?,
            Operation::Sort(sort) => self.sort(node, sort)?,
            Operation::Window(window) => self.window(node, window)?,
            Operation::Recursive { round, seen } => self.recursive(node, *round, *seen)?,
            Operation::Team(team) => self.team(node, team)?,
        })
    }

    fn window(&self, node: &Node, window: &physical::Window) -> Result<BoxedOperator> {
        let input = &node.children[0];
        let (mut order, mut calls) = (window.order.clone(), window.calls.clone());
        for expr in order.iter_mut().map(|key| &mut key.expr).chain(calls.iter_mut().flat_map(WindowCall::exprs_mut)) {
            *expr = self.over(input, expr);
        }
        let spec = WindowSpec {
            input: input.columns.iter().map(|var| var.data_type).collect(),
            partition: window.partition.iter().map(|&column| position(input, column)).collect(),
            peers: window.peers.iter().map(|term| position(input, term.column)).collect(),
            order,
            calls,
        };
        Ok(Box::new(Window::new(self.gathered(input)?, spec, self.site(node))))
    }

    fn scan(&self, node: &Node, scan: &physical::Scan) -> Scan {
        let number = |column| scan.columns.iter().find(|(_, var)| var.id == column).expect("a column of the scan").0;
        let request = ScanRequest {
            columns: node.columns.iter().map(|var| number(var.id)).collect(),
            filters: scan.filters.iter().map(|filter| self.bound(filter, number)).collect(),
            sieves: scan.sieves.iter().map(|&(column, id)| (number(column), self.sieve(id))).collect(),
            memory: self.scope.workspace.memory().share(),
        };
        Scan::new(scan.table.clone(), request, self.context.clone(), self.site(node))
    }
}
