//! Ways to reach the inputs and the expressions of a node, whatever its kind.

use std::collections::BTreeSet;
use std::mem;

use tuff_expr::{ColumnId, Expr};

use super::{JoinKind, Plan};

/// The body of `children` and `children_mut`.
macro_rules! children {
    ($plan:expr, $($borrow:tt)+) => {
        match $plan {
            Plan::Scan { .. } | Plan::Values { .. } | Plan::CteScan { .. } => Vec::new(),
            Plan::Series { input, .. }
            | Plan::Filter { input, .. }
            | Plan::Project { input, .. }
            | Plan::Aggregate { input, .. }
            | Plan::GroupingSets { input, .. }
            | Plan::Window { input, .. }
            | Plan::Sort { input, .. }
            | Plan::Limit { input, .. } => vec![$($borrow)+ **input],
            Plan::Join { left, right, .. }
            | Plan::SetOperation { left, right, .. }
            | Plan::With { definition: left, body: right, .. }
            | Plan::Recursive { start: left, step: right, .. } => vec![$($borrow)+ **left, $($borrow)+ **right],
            Plan::Union { inputs, .. } => inputs.into_iter().collect(),
        }
    };
}

/// The body of `exprs` and `exprs_mut`.
macro_rules! exprs {
    ($plan:expr, $of_call:ident, $($borrow:tt)+) => {{
        let mut out = Vec::new();
        match $plan {
            Plan::Scan { filters: exprs, .. } | Plan::Filter { conditions: exprs, .. } => out.extend(exprs),
            Plan::Values { rows, .. } => out.extend(rows.into_iter().flatten()),
            Plan::Series { start, stop, step, .. } => out.extend([start, stop, step]),
            Plan::Project { columns, .. } => out.extend(columns.into_iter().map(|(_, expr)| expr)),
            Plan::Join { kind, conditions, .. } => {
                out.extend(conditions);
                if let JoinKind::Mark { test: Some(test), .. } | JoinKind::NullAwareAnti { test } = kind {
                    out.push(test);
                }
            }
            Plan::Aggregate { keys, aggregates, .. } | Plan::GroupingSets { keys, aggregates, .. } => {
                out.extend(keys.into_iter().map(|(_, expr)| expr));
                out.extend(aggregates.into_iter().flat_map(|(_, call)| call.$of_call()));
            }
            Plan::Window { partition, order, functions, .. } => {
                out.extend(partition);
                out.extend(order.into_iter().map(|key| $($borrow)+ key.expr));
                out.extend(functions.into_iter().flat_map(|(_, call)| call.$of_call()));
            }
            Plan::Sort { keys, .. } => out.extend(keys.into_iter().map(|key| $($borrow)+ key.expr)),
            Plan::Limit { count, offset, .. } => out.extend(count.into_iter().chain(offset)),
            Plan::Union { .. }
            | Plan::SetOperation { .. }
            | Plan::With { .. }
            | Plan::CteScan { .. }
            | Plan::Recursive { .. } => {}
        }
        out
    }};
}

impl Plan {
    pub fn children(&self) -> Vec<&Plan> {
        children!(self, &)
    }

    pub fn children_mut(&mut self) -> Vec<&mut Plan> {
        children!(self, &mut)
    }

    /// The node's own expressions, not those of its inputs.
    pub fn exprs(&self) -> Vec<&Expr> {
        exprs!(self, exprs, &)
    }

    pub fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        exprs!(self, exprs_mut, &mut)
    }

    pub fn map_children(mut self, mut f: impl FnMut(Plan) -> Plan) -> Plan {
        for child in self.children_mut() {
            *child = f(mem::take(child));
        }
        self
    }

    /// Every node, each before its inputs.
    pub fn nodes(&self) -> impl Iterator<Item = &Plan> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let node = pending.pop()?;
            pending.extend(node.children().into_iter().rev());
            Some(node)
        })
    }

    /// Calls `f` on every node, each before its inputs.
    pub fn visit_mut(&mut self, f: &mut dyn FnMut(&mut Plan)) {
        let mut pending = vec![self];
        while let Some(node) = pending.pop() {
            f(node);
            pending.extend(node.children_mut().into_iter().rev());
        }
    }

    /// The number of nodes on the longest path down.
    pub fn depth(&self) -> usize {
        let (mut level, mut depth) = (vec![self], 0);
        while !level.is_empty() {
            level = level.iter().flat_map(|node| node.children()).collect();
            depth += 1;
        }
        depth
    }

    /// The columns that the plan uses and does not produce: those of the dependent joins around it.
    pub fn free_columns(&self) -> BTreeSet<ColumnId> {
        let mut free: BTreeSet<_> = self.exprs().into_iter().flat_map(Expr::columns).collect();
        let children = self.children();
        for child in &children {
            free.append(&mut child.free_columns());
        }
        if !free.is_empty() {
            let sources = if let Plan::Scan { .. } = self { vec![self] } else { children };
            for var in sources.into_iter().flat_map(Plan::columns) {
                free.remove(&var.id);
            }
        }
        free
    }
}
