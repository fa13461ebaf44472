//! Makes a mark join drop rows itself when a condition asks only for its mark, or for the opposite.
//!
//! ```text
//! Filter found                     Project *, true AS found
//!   Join mark found, a.k = b.k  =>   Join semi a.k = b.k
//! ```
//!
//! Sound because a filter keeps a row only if its mark is true, which it is exactly if some right row passes.
//! `NOT found` makes an anti join, which is NULL-aware if there is a test, since `NOT IN` is unknown beside a NULL.
//! Not for `found OR a.x = 1`, which needs the rows of both kinds.

use std::mem;

use tuff_expr::{Expr, Op};
use tuff_plan::{JoinKind, Plan};

/// If the rule applies, takes the join, and takes its condition out of those `above` it.
pub fn mark_to_filtering_join(join: &mut Plan, above: &mut Vec<Expr>) -> Option<Plan> {
    let Plan::Join { kind, conditions, .. } = join else { return None };
    let JoinKind::Mark { mark, test } = kind else { return None };
    let (mark, is_mark) = (*mark, |expr: &Expr| expr.op == Op::Column(*mark));
    let at = above.iter().position(|c| is_mark(c) || (c.op == Op::Not && is_mark(&c.args[0])))?;
    let found = above.remove(at).op != Op::Not;
    *kind = match (found, test.take()) {
        (true, test) => {
            conditions.extend(test);
            JoinKind::Semi
        }
        (false, None) => JoinKind::Anti,
        (false, Some(test)) => JoinKind::NullAwareAnti { test },
    };
    Some(mem::take(join).extend(vec![(mark, Expr::boolean(found))]))
}
