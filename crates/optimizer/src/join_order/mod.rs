//! Chooses the order of joins.
//!
//! Each block of adjacent joins is taken apart into a [`Graph`], searched for its cheapest tree, and put together
//! again. The inputs of a block are ordered before it, so the walk also estimates every node just once.
//!
//! Inner joins may take any order and shape. A join that keeps each left row by itself (semi, anti, mark, left, single)
//! may move up and down its left input, as long as the tables that its conditions name stay below it:
//!
//! ```text
//! (a JOIN b) LEFT JOIN c ON a.x = c.x   =   (a LEFT JOIN c ON a.x = c.x) JOIN b
//! a LEFT JOIN (b JOIN c)                ≠   (a LEFT JOIN b) JOIN c
//! ```
//!
//! So its right input is one vertex of the graph, whatever it holds. A full join is a vertex as a whole.

mod block;
mod graph;
mod pairs;
mod search;
mod set;

use std::mem;

use tuff_expr::{ColumnId, Expr};
use tuff_plan::Plan;

use crate::Options;
use crate::cost::cpu;
use crate::estimate::{Estimate, Estimator};
use block::Block;
use graph::Graph;

pub fn order_joins(plan: Plan, options: &Options) -> Plan {
    Walk { estimator: Estimator::default(), options }.order(plan, None).plan
}

/// A plan whose joins are in order.
struct Ordered {
    plan: Plan,
    estimate: Estimate,
    /// Roughly the milliseconds that it takes: what there is to save by asking it for fewer rows.
    work: f64,
}

struct Walk<'a> {
    estimator: Estimator,
    options: &'a Options,
}

impl Walk<'_> {
    /// `used` holds the columns that are used above `plan`, if that is not all of them.
    fn order(&mut self, plan: Plan, used: Option<&[ColumnId]>) -> Ordered {
        match Block::take_apart(plan) {
            Ok(block) => self.order_block(block, used),
            Err(plan) => self.order_inputs(*plan),
        }
    }

    fn order_block(&mut self, mut block: Block, used: Option<&[ColumnId]>) -> Ordered {
        let inputs = block.take_plans().into_iter().map(|plan| self.order(plan, None)).collect();
        let graph = Graph::new(block, inputs, used);
        let (tree, work) = search::cheapest_tree(&graph, self.options);
        let (plan, estimate) = graph.assemble(&tree, &self.estimator);
        Ordered { plan, estimate, work }
    }

    fn order_inputs(&mut self, mut plan: Plan) -> Ordered {
        let used: Option<Vec<_>> = matches!(plan, Plan::Project { .. } | Plan::Aggregate { .. })
            .then(|| plan.exprs().into_iter().flat_map(Expr::columns).collect());
        let defines = if let Plan::With { id, .. } | Plan::Recursive { id, .. } = plan { Some(id) } else { None };
        let (mut inputs, mut work) = (Vec::new(), 0.0);
        for child in plan.children_mut() {
            let columns = child.columns();
            let input = self.order(mem::take(child), used.as_deref());
            // Unions and common table expressions know their columns by position.
            *child =
                if used.is_some() || input.plan.columns() == columns { input.plan } else { input.plan.keep(&columns) };
            if let (Some(id), true) = (defines, inputs.is_empty()) {
                self.estimator.define(id, child, &input.estimate);
            }
            inputs.push(input.estimate);
            work += input.work;
        }
        let estimate = self.estimator.node(&plan, &inputs.iter().collect::<Vec<_>>());
        let nanoseconds = match &plan {
            Plan::Scan { table, columns, .. } => {
                (cpu::VALUE + cpu::BYTE * 8.0).nanoseconds() * table.rows().0 * columns.len() as f64
            }
            Plan::Project { .. } | Plan::Filter { .. } | Plan::Union { .. } => 0.0,
            _ => inputs.iter().map(|input| input.rows.0).sum::<f64>() * (cpu::ROW + cpu::HASH).nanoseconds(),
        };
        Ordered { plan, estimate, work: work + nanoseconds / 1e6 / self.options.threads as f64 }
    }
}
