//! Gives a join a plainer kind where what is known of its inputs allows. The plainer kinds can be ordered more freely.
//!
//! | from | to | when |
//! |---|---|---|
//! | single | left | no left row can have two partners |
//! | left | inner | the right side is exactly one row, and there is no condition |
//! | semi | inner | no left row can have two partners |
//! | NULL-aware anti | anti | the test cannot be NULL |
//! | left, under `key IS NULL` | anti | a right row whose key is NULL could not have matched |

use std::mem;

use tuff_expr::{Expr, Op};
use tuff_plan::{JoinKind, Plan};

use super::properties::{is_one_row, matches_once, never_null};
use super::simplify::rejects_nulls;

pub fn simplify_join_kind(mut plan: Plan) -> Plan {
    let Plan::Join { kind, left, right, conditions, .. } = &mut plan else { return padded_rows_only(plan) };
    if *kind == JoinKind::Single && matches_once(right, conditions) {
        *kind = JoinKind::Left;
    }
    match kind {
        JoinKind::Left if conditions.is_empty() && is_one_row(right) => *kind = JoinKind::Inner,
        JoinKind::Semi if !conditions.is_empty() && matches_once(right, conditions) => *kind = JoinKind::Inner,
        JoinKind::NullAwareAnti { test } if never_null(test, &[left, right]) => {
            conditions.push(test.clone());
            *kind = JoinKind::Anti;
        }
        // Only whether there is a row matters.
        JoinKind::Semi | JoinKind::Anti | JoinKind::Mark { test: None, .. } if conditions.is_empty() => {
            **right = Plan::Limit { input: mem::take(right), count: Some(Expr::bigint(1)), offset: None };
        }
        _ => {}
    }
    match plan {
        Plan::Join { kind: JoinKind::Inner, left, right, conditions, .. } if left.is_unit() || right.is_unit() => {
            (if left.is_unit() { right } else { left }).filter(conditions)
        }
        plan => plan,
    }
}

fn padded_rows_only(mut plan: Plan) -> Plan {
    let Plan::Filter { input, conditions: above } = &mut plan else { return plan };
    let Plan::Join { kind: kind @ JoinKind::Left, right, conditions, .. } = &mut **input else { return plan };
    let padded = right.columns();
    let is_key =
        |id| padded.iter().any(|var| var.id == id) && conditions.iter().any(|c| rejects_nulls(c, &[id].into()));
    if above.iter().any(|test| test.op == Op::IsNull && test.args[0].as_column().is_some_and(is_key)) {
        *kind = JoinKind::Anti;
        **input =
            mem::take(&mut **input).extend(padded.iter().map(|var| (var.id, Expr::null(var.data_type))).collect());
    }
    plan
}
