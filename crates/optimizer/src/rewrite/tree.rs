//! Walking and copying plans.

use ahash::{AHashMap, AHashSet};
use tuff_expr::{ColumnId, Expr, Op};
use tuff_plan::{ColumnIds, CteId, JoinKind, Plan, Var};

use super::scalar::{replace_columns, visit_columns};

pub type Columns = AHashSet<ColumnId>;

pub fn outputs(plan: &Plan) -> Columns {
    plan.columns().iter().map(|var| var.id).collect()
}

/// Makes the output exactly `columns`, with a projection only if it is not so already.
pub fn exactly(plan: Plan, columns: &[Var]) -> Plan {
    if plan.columns() == columns { plan } else { plan.keep(columns) }
}

/// Rewrites each input of a node. A rewrite may reorder columns and add some, so where the node takes an input by
/// position, the columns are put back as they were.
pub fn map_inputs(plan: Plan, mut rewrite: impl FnMut(Plan) -> Plan) -> Plan {
    let mut positional = match plan {
        Plan::Union { .. } | Plan::SetOperation { .. } | Plan::Recursive { .. } => usize::MAX,
        Plan::With { .. } => 1,
        _ => 0,
    };
    plan.map_children(|input| {
        if positional == 0 {
            return rewrite(input);
        }
        positional -= 1;
        let columns = input.columns();
        exactly(rewrite(input), &columns)
    })
}

/// Applies `rule` to every node, after its inputs.
pub fn bottom_up(plan: Plan, rule: &mut dyn FnMut(Plan) -> Plan) -> Plan {
    let plan = map_inputs(plan, |input| bottom_up(input, rule));
    rule(plan)
}

pub fn is_volatile(plan: &Plan) -> bool {
    plan.nodes().any(|node| node.exprs().into_iter().any(Expr::is_volatile))
}

/// The columns that a node's own expressions use.
pub fn used_by(plan: &Plan) -> Columns {
    let mut used = Columns::new();
    plan.exprs().into_iter().for_each(|expr| visit_columns(expr, &mut |var| _ = used.insert(var.id)));
    used
}

/// Replaces columns in the node's own expressions.
pub fn replace_in_node(plan: &mut Plan, replacement: &dyn Fn(ColumnId) -> Option<Expr>) {
    plan.exprs_mut().into_iter().for_each(|expr| replace_columns(expr, replacement));
}

/// Stands in for `definition` once that is shared as `id`. It has the same columns, so one of them needs new ids.
pub fn reader(id: CteId, definition: &Plan) -> Plan {
    Plan::CteScan { id, columns: definition.columns().into_iter().enumerate().collect() }
}

pub fn with(id: CteId, definition: Plan, body: Plan) -> Plan {
    Plan::With { id, definition: Box::new(definition), body: Box::new(body) }
}

/// `plan` with its columns under the ids of `names`.
pub fn renamed(plan: Plan, names: &[Var]) -> Plan {
    let columns = names.iter().zip(plan.columns()).map(|(name, var)| (name.id, var.expr())).collect();
    plan.project(columns)
}

/// Gives a new id to every column and common table expression that `plan` defines, so that it can stand beside a copy.
pub fn with_new_ids(mut plan: Plan, ids: &mut ColumnIds) -> Plan {
    let (mut columns, mut ctes) = (AHashMap::new(), AHashMap::new());
    plan.visit_mut(&mut |node| {
        for id in defined(node) {
            *id = *columns.entry(*id).or_insert_with(|| ids.fresh(ids.name(*id).to_owned()));
        }
        if let Plan::With { id, .. } | Plan::Recursive { id, .. } = node {
            *id = *ctes.entry(*id).or_insert_with(|| ids.fresh_cte());
        }
    });
    plan.visit_mut(&mut |node| {
        node.exprs_mut().into_iter().for_each(|expr| rename(expr, &columns));
        if let Plan::CteScan { id, .. } = node {
            *id = *ctes.get(id).unwrap_or(id);
        }
    });
    plan
}

fn rename(expr: &mut Expr, names: &AHashMap<ColumnId, ColumnId>) {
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
