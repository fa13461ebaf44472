//! How many rows each node of a plan gives, and what its columns hold.
//!
//! An [`Estimate`] is made from those of the node's inputs, so one walk up the plan estimates all of it. No estimate
//! decides an answer: a wrong one only costs time.

mod column;
mod filter;
mod group;
mod join;
mod scan;

use ahash::AHashMap;
use tuff_expr::{ColumnId, Expr, Op};
use tuff_plan::{CteId, Plan, Var};
use tuff_types::{DataType, Interval, Rows, Value};

pub use column::{ColumnEstimate, Origin};
pub(crate) use join::{Matching, key_selectivity};

/// A guess at the length of a series whose bounds are not constants.
const SERIES_ROWS: f64 = 100.0;
/// A guess at the rounds of a recursive query.
const ROUNDS: f64 = 10.0;

#[derive(Clone, Debug, Default)]
pub struct Estimate {
    pub rows: Rows,
    columns: AHashMap<ColumnId, ColumnEstimate>,
}

impl Estimate {
    /// `rows` rows of columns of which only the types are known.
    fn opaque(rows: f64, columns: &[Var]) -> Estimate {
        let columns = columns.iter().map(|var| (var.id, ColumnEstimate::unknown(var.data_type, rows)));
        Estimate::new(rows, columns.collect())
    }

    /// A relation of its own, from which all the columns originate.
    fn new(rows: f64, mut columns: Vec<(ColumnId, ColumnEstimate)>) -> Estimate {
        let origin = Origin { id: columns.first().map(|column| column.0), rows, kept: rows };
        columns.iter_mut().for_each(|(_, column)| column.origin = origin);
        Estimate { rows: Rows(rows), columns: columns.into_iter().collect() }
    }

    /// The column must be in the node's output.
    pub fn column(&self, id: ColumnId) -> &ColumnEstimate {
        &self.columns[&id]
    }

    pub fn has(&self, id: ColumnId) -> bool {
        self.columns.contains_key(&id)
    }

    /// The values of an expression over these rows.
    pub fn expr(&self, expr: &Expr) -> ColumnEstimate {
        ColumnEstimate::of(expr, self.rows.0, &|id| self.columns.get(&id))
    }

    /// Every row of `self` with every row of `other`.
    pub fn product(mut self, other: &Estimate) -> Estimate {
        self.rows = Rows((self.rows.0 * other.rows.0).min(f64::MAX.sqrt()));
        self.columns.extend(other.columns.iter().map(|(id, column)| (*id, column.clone())));
        self
    }

    /// A random `share` of the rows. At least one is left, since an estimate of none would make all plans look alike.
    fn thinned(mut self, share: f64) -> Estimate {
        let rows = self.rows.0;
        self.rows = Rows((rows * share).max(rows.min(1.0)));
        if self.rows.0 < rows {
            self.columns.values_mut().for_each(|column| column.thin(rows, self.rows.0));
        }
        self
    }

    fn with(mut self, var: Var) -> Estimate {
        self.columns.insert(var.id, ColumnEstimate::unknown(var.data_type, self.rows.0));
        self
    }
}

/// Remembers the common table expressions, for the scans that read them.
#[derive(Default)]
pub struct Estimator {
    ctes: AHashMap<CteId, (Rows, Vec<ColumnEstimate>)>,
}

impl Estimator {
    /// Estimates a whole plan.
    pub fn plan(&mut self, plan: &Plan) -> Estimate {
        let mut inputs = Vec::new();
        for child in plan.children() {
            inputs.push(self.plan(child));
            if let (Plan::With { id, .. } | Plan::Recursive { id, .. }, [definition]) = (plan, &inputs[..]) {
                self.define(*id, child, definition);
            }
        }
        self.node(plan, &inputs.iter().collect::<Vec<_>>())
    }

    /// Call this with the definition of a `With` before estimating its body, and with the start of a `Recursive`
    /// before its step.
    pub fn define(&mut self, id: CteId, definition: &Plan, estimate: &Estimate) {
        let columns = definition.columns().iter().map(|var| estimate.column(var.id).clone()).collect();
        self.ctes.insert(id, (estimate.rows, columns));
    }

    /// Estimates one node from the estimates of `plan.children()`.
    pub fn node(&self, plan: &Plan, inputs: &[&Estimate]) -> Estimate {
        match plan {
            Plan::Scan { table, columns, filters } => scan::estimate(table.as_ref(), columns, filters),
            Plan::Values { columns, rows } => Estimate::opaque(rows.len() as f64, columns),
            Plan::Series { start, stop, step, column, .. } => {
                inputs[0].clone().product(&Estimate::opaque(series_rows(start, stop, step), &[*column]))
            }
            Plan::Filter { conditions, .. } => inputs[0].clone().filtered(conditions),
            Plan::Project { columns, .. } => {
                let columns = columns.iter().map(|(id, expr)| (*id, inputs[0].expr(expr))).collect();
                Estimate { rows: inputs[0].rows, columns }
            }
            Plan::Join { kind, conditions, .. } => join::estimate(kind, conditions, inputs[0], inputs[1]),
            Plan::Aggregate { keys, aggregates, .. } => group::estimate(keys, aggregates, inputs[0]),
            Plan::GroupingSets { keys, sets, .. } => {
                let groups = |set: &Vec<usize>| inputs[0].groups(set.iter().map(|&key| &keys[key].1)).0;
                Estimate::opaque(sets.iter().map(groups).sum(), &plan.columns())
            }
            Plan::Window { partition, functions, .. } => {
                // No function has more values than there are rows, and a ranking has as many as a partition has rows.
                let rows = inputs[0].rows.0 / inputs[0].groups(partition).0.max(1.0);
                let mut estimate = inputs[0].clone();
                for (id, call) in functions {
                    let distinct = if call.args.is_empty() { rows } else { estimate.rows.0 };
                    estimate.columns.insert(*id, ColumnEstimate::unknown(call.data_type, distinct));
                }
                estimate
            }
            Plan::Sort { .. } => inputs[0].clone(),
            Plan::Limit { count, offset, .. } => {
                let rows = inputs[0].rows.0.max(1.0);
                let left = (rows - offset.as_ref().and_then(constant).unwrap_or(0.0)).max(0.0);
                inputs[0].clone().thinned(left.min(count.as_ref().and_then(constant).unwrap_or(left)) / rows)
            }
            Plan::Union { columns, .. } => union(columns, &plan.children(), inputs),
            Plan::SetOperation { columns, .. } => union(columns, &plan.children()[..1], &inputs[..1]),
            Plan::With { .. } => inputs[1].clone(),
            Plan::CteScan { id, columns } => {
                let (rows, defined) = &self.ctes[id];
                Estimate::new(rows.0, columns.iter().map(|(at, var)| (var.id, defined[*at].clone())).collect())
            }
            Plan::Recursive { columns, .. } => {
                let mut estimate = union(columns, &plan.children(), inputs);
                estimate.rows = Rows(inputs[0].rows.0 + ROUNDS * inputs[1].rows.0);
                for column in estimate.columns.values_mut() {
                    *column = ColumnEstimate { width: column.width, ..ColumnEstimate::with_distinct(estimate.rows.0) };
                }
                estimate
            }
        }
    }
}

fn constant(expr: &Expr) -> Option<f64> {
    if let Op::Literal(value) = &expr.op { Some(value.as_int()? as f64) } else { None }
}

fn series_rows(start: &Expr, stop: &Expr, step: &Expr) -> f64 {
    let stride = match step.as_literal().and_then(Value::as_int) {
        Some(packed) if step.data_type == DataType::Interval => Some(Interval::unpack(packed).span() as f64),
        _ => constant(step),
    };
    match (constant(start), constant(stop), stride) {
        (Some(start), Some(stop), Some(by)) if by != 0.0 => (((stop - start) / by).floor() + 1.0).max(0.0),
        _ => SERIES_ROWS,
    }
}

fn union(columns: &[Var], plans: &[&Plan], inputs: &[&Estimate]) -> Estimate {
    let outputs: Vec<_> = plans.iter().map(|plan| plan.columns()).collect();
    let column = |(at, var): (usize, &Var)| {
        let parts = inputs.iter().zip(&outputs).map(|(input, output)| (input.rows.0, input.column(output[at].id)));
        (var.id, ColumnEstimate::union(&parts.collect::<Vec<_>>(), var.data_type))
    };
    Estimate::new(inputs.iter().map(|input| input.rows.0).sum(), columns.iter().enumerate().map(column).collect())
}
