//! Walking and copying plans.

use ahash::AHashSet;
use tuff_expr::{ColumnId, Expr};
use tuff_plan::{CteId, Plan, Var};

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

pub fn with(id: CteId, definition: Plan, body: Plan) -> Plan {
    Plan::With { id, definition: Box::new(definition), body: Box::new(body) }
}

/// `plan` with its columns under the ids of `names`.
pub fn renamed(plan: Plan, names: &[Var]) -> Plan {
    let columns = names.iter().zip(plan.columns()).map(|(name, var)| (name.id, var.expr())).collect();
    plan.project(columns)
}
