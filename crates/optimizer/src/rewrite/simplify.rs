//! Folds constants, and brings conditions into the shapes that the other rules look for.
//!
//! | from | to |
//! |---|---|
//! | `(a.k = b.k AND p) OR (a.k = b.k AND q)` | `a.k = b.k AND (p OR q)` |
//! | `x = 1 OR x = 2` | `x IN (1, 2)` |
//!
//! Both hold in three-valued logic. A factor that can fail stays inside, behind whatever guards it there.

use std::mem;

use ahash::AHashSet;
use tuff_expr::{CompareOp, Expr, Op};
use tuff_plan::Plan;
use tuff_types::Value;

use super::scalar::{is_false, uses};
use super::tree::Columns;

pub fn simplify_expressions(mut plan: Plan) -> Plan {
    plan.visit_mut(&mut |node| {
        for expr in node.exprs_mut().into_iter().filter(|expr| !expr.args.is_empty()) {
            *expr = simplify(mem::replace(expr, Expr::boolean(true)));
        }
    });
    plan
}

fn simplify(expr: Expr) -> Expr {
    let mut expr = expr.fold();
    reshape(&mut expr);
    expr
}

/// The simplified terms of the conjunction of `conditions`, without those that are always true.
pub fn conjuncts(conditions: impl IntoIterator<Item = Expr>) -> Vec<Expr> {
    let terms = conditions.into_iter().flat_map(|condition| simplify(condition).conjuncts());
    terms.filter(|term| term.as_literal() != Some(&Value::Bool(true))).collect()
}

/// Whether `condition` drops every row in which all of `columns` are NULL.
pub fn rejects_nulls(condition: &Expr, columns: &Columns) -> bool {
    if !uses(condition, columns) {
        return false;
    }
    let mut padded = condition.clone();
    padded.replace(&mut |node| is_null_with(node, columns).then(|| Expr::null(node.data_type)));
    is_false(&padded.fold())
}

fn is_null_with(expr: &Expr, columns: &Columns) -> bool {
    match expr.as_column() {
        Some(id) => columns.contains(&id),
        None => expr.is_strict() && expr.args.iter().any(|arg| is_null_with(arg, columns)),
    }
}

fn reshape(expr: &mut Expr) {
    expr.args.iter_mut().for_each(reshape);
    match expr.op {
        Op::And => *expr = Expr::and(mem::take(&mut expr.args)),
        Op::Or => *expr = factored(mem::take(&mut expr.args)),
        _ => {}
    }
}

fn factored(branches: Vec<Expr>) -> Expr {
    let mut branches: Vec<_> = branches.into_iter().map(Expr::conjuncts).collect();
    let is_common =
        |term: &&Expr| branches.iter().all(|branch| branch.contains(term)) && !term.can_fail() && !term.is_volatile();
    let mut common: Vec<_> = branches[0].iter().filter(is_common).cloned().collect();
    let factors: AHashSet<_> = common.iter().collect();
    branches.iter_mut().for_each(|branch| branch.retain(|term| !factors.contains(term)));
    if !branches.iter().any(Vec::is_empty) {
        common.push(Expr::or(with_sets(branches.into_iter().map(Expr::and).collect())));
    }
    Expr::and(common)
}

/// Merges neighbouring branches that test one expression for constants.
fn with_sets(branches: Vec<Expr>) -> Vec<Expr> {
    let same_subject = |a: &Expr, b: &Expr| members(a).is_some() && members(b).is_some() && a.args[0] == b.args[0];
    let merge = |run: &[Expr]| match run {
        [one] => one.clone(),
        _ => run[0].args[0].clone().in_set(run.iter().filter_map(members).flatten().cloned().collect()),
    };
    branches.chunk_by(same_subject).map(merge).collect()
}

fn members(test: &Expr) -> Option<&[Value]> {
    match (&test.op, &test.args[..]) {
        _ if test.is_volatile() => None,
        (Op::InSet(set), _) if !set.has_null() => Some(set.values()),
        (Op::Compare(CompareOp::Eq), [subject, constant]) if subject.data_type == constant.data_type => {
            constant.as_literal().map(std::slice::from_ref)
        }
        _ => None,
    }
}
