//! What is certain about the rows of a plan. Answers depend on these, so they rest on constraints and on the shape of
//! the plan, never on statistics. "False" always means "not known".

use tuff_expr::{ColumnId, CompareOp, Expr, Op};
use tuff_plan::{JoinKind, Plan};

use super::scalar::{equality_sides, uses};
use super::simplify::rejects_nulls;
use super::tree::outputs;

/// A proof through a join may try both ways round, so the joins that it goes through are limited.
const DEEPEST_JOIN: usize = 8;

/// Whether the rows that have a NULL in one of the columns count.
#[derive(Clone, Copy, PartialEq)]
pub enum Nulls {
    /// As under `=`.
    Ignored,
    /// As under `GROUP BY`.
    Equal,
}

/// Whether no two rows agree on all of `columns`.
pub fn is_unique(plan: &Plan, columns: &[ColumnId], nulls: Nulls) -> bool {
    unique(plan, columns, nulls, DEEPEST_JOIN)
}

/// Whether a row of a join's other input can pass `conditions` with at most one row of `plan`.
pub fn matches_once(plan: &Plan, conditions: &[Expr]) -> bool {
    unique_on_keys(plan, conditions, DEEPEST_JOIN)
}

fn unique_on_keys(plan: &Plan, conditions: &[Expr], depth: usize) -> bool {
    let own = outputs(plan);
    let (mut keys, mut nulls) = (Vec::new(), Nulls::Ignored);
    for condition in conditions {
        if let Some((key, _)) = equality_sides(condition, |key, other| key.as_column().is_some() && !uses(other, &own))
        {
            keys.extend(key.as_column());
            nulls = if condition.op == Op::Compare(CompareOp::Eq) { nulls } else { Nulls::Equal };
        }
    }
    unique(plan, &keys, nulls, depth)
}

fn unique(plan: &Plan, columns: &[ColumnId], nulls: Nulls, depth: usize) -> bool {
    match plan {
        Plan::Scan { table, columns: read, filters } => {
            let is_fixed = |id| {
                let fixes = |key: &Expr, other: &Expr| key.as_column() == Some(id) && other.columns().is_empty();
                filters
                    .iter()
                    .any(|filter| filter.op == Op::Compare(CompareOp::Eq) && equality_sides(filter, fixes).is_some())
            };
            let covers = |&number: &usize| {
                let counts = nulls == Nulls::Ignored || table.not_null(number);
                read.iter()
                    .any(|(at, var)| *at == number && ((counts && columns.contains(&var.id)) || is_fixed(var.id)))
            };
            table.unique_keys().iter().any(|key| key.iter().all(covers))
        }
        Plan::Values { rows, .. } => rows.len() <= 1,
        Plan::Aggregate { keys, .. } => keys.iter().all(|key| columns.contains(&key.0)),
        Plan::Project { input, columns: defined } => {
            let sources = defined.iter().filter(|column| columns.contains(&column.0)).filter_map(|c| c.1.as_column());
            unique(input, &sources.collect::<Vec<_>>(), nulls, depth)
        }
        Plan::Limit { count: Some(Expr { op: Op::Literal(count), .. }), .. } if count.as_int() == Some(1) => true,
        Plan::Filter { input, .. }
        | Plan::Sort { input, .. }
        | Plan::Limit { input, .. }
        | Plan::Window { input, .. }
        | Plan::With { body: input, .. } => unique(input, columns, nulls, depth),
        Plan::Join { kind, left, right, conditions, .. } if depth > 0 => {
            let through =
                |side, other| unique(side, columns, nulls, depth - 1) && unique_on_keys(other, conditions, depth - 1);
            match kind {
                JoinKind::Inner => through(left, right) || through(right, left),
                JoinKind::Left => through(left, right),
                JoinKind::Right | JoinKind::Full => false,
                _ => unique(left, columns, nulls, depth),
            }
        }
        _ => false,
    }
}

/// Whether there is always exactly one row.
pub fn is_one_row(plan: &Plan) -> bool {
    match plan {
        Plan::Values { rows, .. } => rows.len() == 1,
        Plan::Aggregate { keys, .. } => keys.is_empty(),
        Plan::Project { input, .. } | Plan::Sort { input, .. } | Plan::With { body: input, .. } => is_one_row(input),
        Plan::Join { kind: JoinKind::Single | JoinKind::Mark { .. }, left, .. } => is_one_row(left),
        Plan::Join { kind: JoinKind::Inner, left, right, conditions, .. } => {
            conditions.is_empty() && is_one_row(left) && is_one_row(right)
        }
        _ => false,
    }
}

/// Whether an expression over the columns of `inputs` is never NULL.
pub fn never_null(expr: &Expr, inputs: &[&Plan]) -> bool {
    match &expr.op {
        Op::Column(id) => inputs.iter().any(|input| column_never_null(input, *id)),
        Op::Literal(value) => !value.is_null(),
        Op::IsNull | Op::Compare(CompareOp::Distinct | CompareOp::NotDistinct) => true,
        Op::Compare(_) | Op::And | Op::Or | Op::Not => expr.args.iter().all(|arg| never_null(arg, inputs)),
        Op::Coalesce => expr.args.iter().any(|arg| never_null(arg, inputs)),
        _ => false,
    }
}

fn column_never_null(plan: &Plan, id: ColumnId) -> bool {
    let rejected = |conditions: &[Expr]| conditions.iter().any(|condition| rejects_nulls(condition, &[id].into()));
    match plan {
        Plan::Scan { table, columns, filters } => {
            let declared = |number| number == table.fields().len() || table.not_null(number);
            columns.iter().any(|(number, var)| var.id == id && (declared(*number) || rejected(filters)))
        }
        Plan::Filter { input, conditions } => rejected(conditions) || column_never_null(input, id),
        Plan::Project { input, columns } | Plan::Aggregate { input, keys: columns, .. } => {
            columns.iter().any(|column| column.0 == id && never_null(&column.1, &[input]))
        }
        Plan::Sort { input, .. } | Plan::Limit { input, .. } | Plan::Window { input, .. } => {
            column_never_null(input, id)
        }
        Plan::Join { kind: JoinKind::Inner, left, right, conditions, .. } => {
            rejected(conditions) || column_never_null(left, id) || column_never_null(right, id)
        }
        Plan::Join { kind, left, .. } => {
            !matches!(kind, JoinKind::Right | JoinKind::Full) && column_never_null(left, id)
        }
        _ => false,
    }
}

/// The columns that ascend as the rows come.
pub fn sorted_columns(plan: &Plan) -> Vec<ColumnId> {
    match plan {
        Plan::Scan { table, columns, .. } => {
            let is_sorted =
                |number| number < table.fields().len() && table.column_stats(number).is_some_and(|stats| stats.sorted);
            columns.iter().filter(|column| is_sorted(column.0)).map(|column| column.1.id).collect()
        }
        Plan::Filter { input, .. } => sorted_columns(input),
        Plan::Project { input, columns } => {
            let sorted = sorted_columns(input);
            columns
                .iter()
                .filter(|c| c.1.as_column().is_some_and(|id| sorted.contains(&id)))
                .map(|column| column.0)
                .collect()
        }
        _ => Vec::new(),
    }
}
