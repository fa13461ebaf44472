//! Using a plan in several places, each of which needs ids of its own.

use std::collections::HashMap;

use tuff_expr::{ColumnId, Expr, Op};

use super::{ColumnIds, CteId, JoinKind, Plan};

impl Plan {
    /// Stands in for this plan once it is shared as `id`. It has the same columns, so one of them needs new ids.
    pub fn reader(&self, id: CteId) -> Plan {
        Plan::CteScan { id, columns: self.columns().into_iter().enumerate().collect() }
    }

    /// This plan, with the `definition` whose readers it has.
    pub fn reading(self, id: CteId, definition: Plan, ids: &mut ColumnIds) -> Plan {
        Plan::With { id, definition: Box::new(definition.with_new_ids(ids)), body: Box::new(self) }
    }

    /// Gives a new id to every column and common table expression that it defines, so that it can stand beside a copy.
    pub fn with_new_ids(mut self, ids: &mut ColumnIds) -> Plan {
        let (mut columns, mut ctes) = (HashMap::new(), HashMap::new());
        self.visit_mut(&mut |node| {
            for id in defined(node) {
                *id = *columns.entry(*id).or_insert_with(|| ids.fresh(ids.name(*id).to_owned()));
            }
            if let Plan::With { id, .. } | Plan::Recursive { id, .. } = node {
                *id = *ctes.entry(*id).or_insert_with(|| ids.fresh_cte());
            }
        });
        self.visit_mut(&mut |node| {
            node.exprs_mut().into_iter().for_each(|expr| rename(expr, &columns));
            if let Plan::CteScan { id, .. } = node {
                *id = *ctes.get(id).unwrap_or(id);
            }
        });
        self
    }
}

fn rename(expr: &mut Expr, names: &HashMap<ColumnId, ColumnId>) {
    match &mut expr.op {
        Op::Column(id) => *id = *names.get(id).unwrap_or(id),
        _ => expr.args.iter_mut().for_each(|arg| rename(arg, names)),
    }
}

/// The ids that a node itself gives to columns.
fn defined(plan: &mut Plan) -> Vec<&mut ColumnId> {
    fn named<T>(columns: &mut [(ColumnId, T)]) -> impl Iterator<Item = &mut ColumnId> {
        columns.iter_mut().map(|column| &mut column.0)
    }
    match plan {
        Plan::Scan { columns, .. } | Plan::CteScan { columns, .. } => columns.iter_mut().map(|c| &mut c.1.id).collect(),
        Plan::Values { columns, .. }
        | Plan::Union { columns, .. }
        | Plan::SetOperation { columns, .. }
        | Plan::Recursive { columns, .. } => columns.iter_mut().map(|var| &mut var.id).collect(),
        Plan::Series { column, .. } => vec![&mut column.id],
        Plan::Project { columns, .. } => named(columns).collect(),
        Plan::Join { kind: JoinKind::Mark { mark, .. }, .. } => vec![mark],
        Plan::Aggregate { keys, aggregates, .. } => named(keys).chain(named(aggregates)).collect(),
        Plan::GroupingSets { keys, aggregates, set, .. } => {
            named(keys).chain(named(aggregates)).chain([&mut set.id]).collect()
        }
        Plan::Window { functions, .. } => named(functions).collect(),
        Plan::Join { .. } | Plan::Filter { .. } | Plan::Sort { .. } | Plan::Limit { .. } | Plan::With { .. } => {
            Vec::new()
        }
    }
}
