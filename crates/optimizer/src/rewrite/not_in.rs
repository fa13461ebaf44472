//! Gives `(a, b) NOT IN (SELECT x, y ...)` keys to join on, and likewise a correlated `a NOT IN (SELECT x ...)`.
//!
//! A NULL on either side agrees with everything, so the test as a whole suits no hash table, and would be tried on
//! every pair of rows. But rows with NULLs are usually few, and only they need that. The left rows go through three
//! joins:
//!
//! 1. an anti join on `a = x AND b = y`,
//! 2. the whole test, against the right rows that have a NULL,
//! 3. the whole test, for the left rows that have a NULL. The key `has NULL = true` keeps the others out.
//!
//! Each also has the conditions of the correlation.
//!
//! Sound because a left row goes if the test is not false for some right row, and each such pair is in one of the three.

use std::mem;

use tuff_expr::{CompareOp, Expr};
use tuff_plan::{ColumnIds, JoinKind, Plan};
use tuff_types::DataType;

use super::scalar::{comparison, equality_sides, is_risky, replace_columns, uses, within};
use super::tree::{outputs, with};

pub fn split_not_in(mut plan: Plan, ids: &mut ColumnIds) -> Plan {
    let Plan::Join { kind: JoinKind::NullAwareAnti { test }, left, right, conditions, .. } = &mut plan else {
        return plan;
    };
    let right_columns = outputs(right);
    let sides = |term| equality_sides(term, |a, b| !uses(a, &right_columns) && within(b, &right_columns));
    let terms = test.clone().conjuncts();
    let pairs: Option<Vec<_>> = terms.iter().map(|term| sides(term).filter(|_| term.is_strict())).collect();
    // The join itself makes a key of one uncorrelated term. A key is computed for rows that the conditions exclude.
    let applies = match &conditions[..] {
        [] => terms.len() > 1,
        _ => !is_risky(test) && !conditions.iter().any(Expr::is_volatile),
    };
    let Some(pairs) = pairs.filter(|_| applies) else { return plan };
    let left_has_null = Expr::or(pairs.iter().map(|pair| pair.0.clone().is_null()).collect());
    let right_has_null = Expr::or(pairs.iter().map(|pair| pair.1.clone().is_null()).collect());

    let (id, always) = (ids.fresh_cte(), ids.var("always", DataType::Boolean));
    let rows = right.reader(id);
    let joins = [
        (rows.clone(), terms.clone()),
        (rows.clone().filter(vec![right_has_null]), vec![is_not_false(test)]),
        (
            rows.extend(vec![(always.id, Expr::boolean(true))]),
            vec![comparison(CompareOp::Eq, left_has_null, always.expr()), is_not_false(test)],
        ),
    ];
    let body = joins.into_iter().fold(mem::take(&mut **left), |left, (right, own)| {
        let mut conditions = [conditions.clone(), own].concat();
        let (old, right) = (right.columns(), right.with_new_ids(ids));
        let new = right.columns();
        let renamed = |id| old.iter().position(|var| var.id == id).map(|at| new[at].expr());
        conditions.iter_mut().for_each(|condition| replace_columns(condition, &renamed));
        left.join(JoinKind::Anti, right, conditions)
    });
    with(id, mem::take(right), body)
}

fn is_not_false(test: &Expr) -> Expr {
    comparison(CompareOp::Distinct, test.clone(), Expr::boolean(false))
}
