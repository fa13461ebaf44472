//! Functions that choose among their arguments, and those that describe a value or the database.

use tuff_types::DataType::Integer;
use tuff_types::{Column, NullBuffer, Result};

use super::{ANY, Overload, function, shorthand};
use crate::branch::interleave;
use crate::coerce::unify;
use crate::compare::compare;
use crate::kernel::{Call, Row};
use crate::select::mask_of;
use crate::vector::{map, nulls_from, positions, valid_mask, zip};
use crate::{CompareOp, Expr};

pub(super) const OVERLOADS: &[Overload] = &[
    shorthand("coalesce", &[ANY], |call| Expr::coalesce(call.args)).variadic(),
    shorthand("ifnull", &[ANY, ANY], |call| Expr::coalesce(call.args)),
    function("nullif", &[ANY, ANY], ANY, null_if).sees_nulls().bound_by(bind_null_if),
    function("greatest", &[ANY], ANY, |call| extreme(call, CompareOp::Gt))
        .variadic()
        .sees_nulls()
        .bound_by(bind_extreme),
    function("least", &[ANY], ANY, |call| extreme(call, CompareOp::Lt)).variadic().sees_nulls().bound_by(bind_extreme),
    function("num_nulls", &[ANY], Integer, |call| count_nulls(call, true)).variadic().sees_nulls(),
    function("num_nonnulls", &[ANY], Integer, |call| count_nulls(call, false)).variadic().sees_nulls(),
    shorthand("pg_typeof typeof", &[ANY], |call| {
        let name = call.data_type.to_string();
        Ok(Expr::text(&name.split(['(', ')']).step_by(2).collect::<String>()))
    }),
    shorthand("version", &[], |_| Ok(Expr::text(concat!("Tuff ", env!("CARGO_PKG_VERSION"))))),
    shorthand("current_database current_catalog", &[], |_| Ok(Expr::text("tuff"))),
    shorthand("current_schema", &[], |_| Ok(Expr::text("public"))),
];

/// Integers of different sizes are compared as they are, so the result keeps the first one's type.
fn bind_null_if(call: Expr) -> Result<Expr> {
    if call.args.iter().all(|arg| arg.data_type.is_integer()) {
        return Ok(call);
    }
    let (args, data_type) = unify("NULLIF", call.args)?;
    Ok(Expr::new(call.op, args, data_type))
}

fn null_if(call: &Call) -> Result<Column> {
    let equal = mask_of(&compare(CompareOp::Eq, &call.args[0], &call.args[1], call.expr.data_type), true);
    let kept = nulls_from(&map(&equal, |equal| equal ^ 1));
    Ok(call.args[0].clone().with_nulls(NullBuffer::union(call.args[0].nulls(), kept.as_ref())))
}

fn bind_extreme(call: Expr) -> Result<Expr> {
    let (args, data_type) = unify("GREATEST or LEAST", call.args)?;
    Ok(Expr::new(call.op, args, data_type))
}

/// NULLs are passed over.
fn extreme(call: &Call, beats: CompareOp) -> Result<Column> {
    let step = |best: Column, next: &Column| {
        let wins = mask_of(&compare(beats, next, &best, call.expr.data_type), true);
        let wins = match best.nulls() {
            Some(nulls) => zip(&wins, &valid_mask(nulls), |wins, valid| wins | (valid ^ 1)).into(),
            None => wins,
        };
        let (won, kept) = (positions(&wins, true), positions(&wins, false));
        let (new, old) = (next.take(&won), best.take(&kept));
        interleave(&[(won, new), (kept, old)], call.len)
    };
    Ok(call.args[1..].iter().fold(call.args[0].clone(), step))
}

fn count_nulls(call: &Call, null: bool) -> Result<Column> {
    call.map(|Row(row)| Ok(call.args.iter().filter(|arg| arg.is_null(row) == null).count()))
}
