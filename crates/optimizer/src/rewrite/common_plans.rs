//! Computes a grouping once if the query spells it out several times.
//!
//! ```text
//! Join                                   With t = Aggregate sum(x) by k (Scan sale)
//!   Aggregate sum(x) by k (Scan sale)  =>  Join
//!   Aggregate sum(x) by k (Scan sale)        CteScan t
//!                                            CteScan t
//! ```
//!
//! Only groupings, since they give few rows for their work, and only over tables: a plan that reads a common table
//! expression or an outer column may mean something else in each place.

use std::sync::Arc;

use ahash::AHashMap;
use tuff_expr::{AggregateCall, ColumnId, Expr, Op};
use tuff_plan::{ColumnIds, JoinKind, Plan};

use super::tree::is_volatile;

/// Each grouping is compared with each other one, so a query with more than this is left alone.
const MOST_GROUPINGS: usize = 64;

pub fn share_groupings(mut plan: Plan, ids: &mut ColumnIds) -> Plan {
    while let Some(repeated) = find_repeated(&plan) {
        let id = ids.fresh_cte();
        plan.visit_mut(&mut |node| {
            if Twins::default().plans(&repeated, node) {
                *node = Plan::CteScan { id, columns: node.columns().into_iter().enumerate().collect() };
            }
        });
        plan = plan.reading(id, repeated, ids);
    }
    plan
}

/// The outermost, so that what is inside it is shared along with it.
fn find_repeated(plan: &Plan) -> Option<Plan> {
    let groupings: Vec<_> = plan.nodes().filter(|node| matches!(node, Plan::Aggregate { .. })).collect();
    let has_twin = |at: usize| groupings[at + 1..].iter().any(|other| Twins::default().plans(groupings[at], other));
    let mut repeated = (0..groupings.len()).filter(|&at| groupings.len() <= MOST_GROUPINGS && has_twin(at));
    repeated.find(|&at| !is_volatile(groupings[at])).map(|at| groupings[at].clone())
}

/// Tells whether two plans differ only in their ids. Holds each column of the first with its twin in the second.
#[derive(Default)]
struct Twins(AHashMap<ColumnId, ColumnId>);

impl Twins {
    fn plans(&mut self, a: &Plan, b: &Plan) -> bool {
        let (inputs, other_inputs) = (a.children(), b.children());
        if !alike(a, b) || !inputs.iter().zip(other_inputs).all(|(a, b)| self.plans(a, b)) {
            return false;
        }
        let (columns, other_columns) = (a.columns(), b.columns());
        let pairs = || columns.iter().zip(&other_columns).map(|(a, b)| (a.id, b.id));
        if inputs.is_empty() {
            self.0.extend(pairs());
        }
        let (exprs, other_exprs) = (a.exprs(), b.exprs());
        let same = exprs.len() == other_exprs.len() && exprs.iter().zip(other_exprs).all(|(a, b)| self.exprs(a, b));
        self.0.extend(pairs());
        same
    }

    fn exprs(&self, a: &Expr, b: &Expr) -> bool {
        let same_op = match (&a.op, &b.op) {
            (Op::Column(a), Op::Column(b)) => self.0.get(a) == Some(b),
            (a, b) => a == b,
        };
        let same_args = || a.args.len() == b.args.len() && a.args.iter().zip(&b.args).all(|(a, b)| self.exprs(a, b));
        same_op && a.data_type == b.data_type && same_args()
    }
}

/// Whether two nodes are the same but for their inputs and expressions.
fn alike(a: &Plan, b: &Plan) -> bool {
    match (a, b) {
        (Plan::Scan { table, columns, .. }, Plan::Scan { table: other, columns: others, .. }) => {
            let same_table = Arc::ptr_eq(table, other);
            same_table && columns.iter().map(|column| column.0).eq(others.iter().map(|column| column.0))
        }
        (Plan::Filter { .. }, Plan::Filter { .. }) | (Plan::Project { .. }, Plan::Project { .. }) => true,
        (Plan::Join { kind, .. }, Plan::Join { kind: other, .. }) => {
            kind == other && !matches!(kind, JoinKind::NullAwareAnti { .. })
        }
        (Plan::Union { inputs, .. }, Plan::Union { inputs: others, .. }) => inputs.len() == others.len(),
        (Plan::Aggregate { aggregates, .. }, Plan::Aggregate { aggregates: others, .. }) => {
            let shape = |(_, call): &(ColumnId, AggregateCall)| {
                call.order.is_empty().then_some((call.function, call.filter.is_some()))
            };
            aggregates.iter().all(|call| shape(call).is_some())
                && aggregates.iter().map(shape).eq(others.iter().map(shape))
        }
        _ => false,
    }
}
