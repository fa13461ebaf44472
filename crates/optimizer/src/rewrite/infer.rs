//! Conditions that follow from others, and can be tested earlier than they can.
//!
//! | known | follows |
//! |---|---|
//! | `a.k = b.k AND a.k < 10` | `b.k < 10` |
//! | `(a.x = 1 AND b.y = 2) OR (a.x = 3 AND b.y = 4)` | `a.x = 1 OR a.x = 3` |
//! | `total / heads > 1`, which can fail | the same as an attempt, which cannot |
//! | one reader of a CTE wants `year = 2001`, the other `year = 2002` | the CTE needs only those years |

use tuff_expr::{ColumnId, CompareOp, Expr, Op};
use tuff_plan::{CteId, JoinKind, Plan, Var};

use super::scalar::replace_columns;

/// The strongest condition that follows from `condition`, cannot fail, and is made of parts that `rewrite` accepts.
pub fn implied(condition: &Expr, rewrite: &dyn Fn(&Expr) -> Option<Expr>) -> Option<Expr> {
    let parts = condition.args.iter().map(|part| implied(part, rewrite));
    match condition.op {
        Op::And => Some(parts.flatten().collect::<Vec<_>>()).filter(|parts| !parts.is_empty()).map(Expr::and),
        Op::Or => parts.collect::<Option<_>>().map(Expr::or),
        _ => rewrite(condition).filter(|moved| !moved.is_volatile()).map(|moved| match moved.can_fail() {
            true => Expr { op: Op::Attempt, data_type: moved.data_type, args: vec![moved] },
            false => moved,
        }),
    }
}

/// For each two columns that `conditions` equate, what is known of the one, said of the other. It may be known from
/// the conditions, from `hints`, or from the filters within `inputs`.
pub fn across_equalities(conditions: &[Expr], hints: &[Expr], inputs: [&Plan; 2]) -> Vec<Expr> {
    let mut inferred = Vec::new();
    let known: Vec<_> = conditions.iter().chain(hints).filter_map(|known| Some((bounded(known)?, known))).collect();
    let right = inputs[1].columns();
    let is_right = |id| right.iter().any(|var| var.id == id);
    for condition in conditions.iter().filter(|condition| condition.op == Op::Compare(CompareOp::Eq)) {
        let (a, b) = (&condition.args[0], &condition.args[1]);
        let Some((a_id, b_id)) = a.as_column().zip(b.as_column()) else { continue };
        if a.data_type != b.data_type || is_right(a_id) == is_right(b_id) {
            continue;
        }
        for (from, to) in [(a_id, b), (b_id, a)] {
            let mut bounds: Vec<_> = known.iter().filter(|known| known.0 == from).map(|known| known.1).collect();
            collect_bounds(inputs[usize::from(is_right(from))], from, &mut bounds);
            inferred.extend(bounds.into_iter().map(|bound| {
                let mut bound = bound.clone();
                bound.args[0] = to.clone();
                bound
            }));
        }
    }
    inferred
}

/// The column, if the condition holds one against constants.
fn bounded(condition: &Expr) -> Option<ColumnId> {
    match (&condition.op, &condition.args[..]) {
        (Op::InSet(_), [column]) => column.as_column(),
        (Op::Compare(op), [column, constant]) if !matches!(op, CompareOp::NotEq | CompareOp::Distinct) => {
            column.as_column().filter(|_| matches!(constant.op, Op::Literal(_) | Op::Parameter(_)))
        }
        _ => None,
    }
}

/// The bounds that every value of `column` has passed on its way up `plan`, unless it is NULL.
fn collect_bounds<'a>(plan: &'a Plan, column: ColumnId, bounds: &mut Vec<&'a Expr>) {
    if let Plan::Scan { filters: conditions, .. } | Plan::Filter { conditions, .. } = plan {
        bounds.extend(conditions.iter().filter(|condition| bounded(condition) == Some(column)));
    }
    match plan {
        Plan::Project { input, columns } | Plan::Aggregate { input, keys: columns, .. } => {
            if let Some(source) = columns.iter().find(|defined| defined.0 == column).and_then(|c| c.1.as_column()) {
                collect_bounds(input, source, bounds);
            }
        }
        Plan::Filter { input, .. }
        | Plan::Sort { input, .. }
        | Plan::Limit { input, .. }
        | Plan::Window { input, .. } => {
            collect_bounds(input, column, bounds);
        }
        Plan::Join { kind, left, right, .. } => {
            collect_bounds(left, column, bounds);
            if *kind == JoinKind::Inner {
                collect_bounds(right, column, bounds);
            }
        }
        _ => {}
    }
}

/// What a row of the CTE `id` must pass for some reader in `body` to want it, in terms of its `defined` columns.
pub fn from_readers(id: CteId, defined: &[Var], body: &Plan) -> Option<Expr> {
    let reads = |plan: &Plan| matches!(plan, Plan::CteScan { id: read, .. } if *read == id);
    let mut wanted = Vec::new();
    for node in body.nodes() {
        if let Plan::Filter { input, conditions } = node
            && let Plan::CteScan { columns, .. } = &**input
            && reads(input)
        {
            let source = |id| columns.iter().find(|column| column.1.id == id).map(|column| defined[column.0].expr());
            wanted.push(implied(&Expr::and(conditions.clone()), &|condition| {
                let mut moved = condition.clone();
                replace_columns(&mut moved, &source);
                condition.columns().into_iter().all(|id| source(id).is_some()).then_some(moved)
            })?);
        }
    }
    (!wanted.is_empty() && wanted.len() == body.nodes().filter(|node| reads(node)).count()).then(|| Expr::or(wanted))
}
