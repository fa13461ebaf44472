//! Takes the `CASE` out of the sums of a pivot, so that `early_grouping` can compute them below the join.
//!
//! ```text
//! Aggregate sum(CASE WHEN d.name = 'Mon' THEN s.total END)      Aggregate sum(CASE WHEN d.name = 'Mon' THEN part END)
//!   Join inner of sale s and day d                          =>    Aggregate sum(s.total) AS part by d.name
//!                                                                   Join inner of sale s and day d
//! ```
//!
//! The rows of an inner group all take the same branch. The other branch must be NULL or 0, which no number of rows
//! changes, and the value must not be able to fail, since it is now computed for every row.

use tuff_expr::{AggregateCall, AggregateFunction, Expr, Op};
use tuff_plan::{ColumnIds, Plan};
use tuff_types::Value;

use super::partial::Aggregates;
use super::scalar::{cast, choose, visit_columns};

/// `None` unless every aggregate is such a sum.
pub fn without_guards(plan: &Plan, ids: &mut ColumnIds) -> Option<Plan> {
    let Plan::Aggregate { input, keys, aggregates } = plan else { return None };
    let (mut inner, mut outer, mut results) = (Aggregates::new(), Aggregates::new(), Vec::new());
    let mut inner_keys = Vec::new();
    let mut group_by = |expr: &Expr| {
        visit_columns(expr, &mut |var| inner_keys.extend((!inner_keys.contains(&var)).then_some(var)));
    };
    keys.iter().for_each(|key| group_by(&key.1));
    for (id, sum) in aggregates {
        let [guard, value, otherwise] = guarded(sum)?;
        group_by(guard);
        let part = AggregateCall { args: vec![value.clone()], ..sum.clone() };
        let at = inner.iter().position(|known| known.1 == part).unwrap_or_else(|| {
            inner.push((ids.fresh("part"), part));
            inner.len() - 1
        });
        let otherwise = cast(otherwise.clone(), sum.data_type).fold();
        let part = choose(guard.clone(), Expr::column(inner[at].0, sum.data_type), otherwise);
        let whole = AggregateCall::resolve("sum", vec![part]).ok()?;
        let var = ids.var("sum", whole.data_type);
        results.push((*id, cast(var.expr(), sum.data_type)));
        outer.push((var.id, whole));
    }
    if outer.is_empty()
        || inner_keys.is_empty()
        || inner_keys.iter().any(|var| var.data_type.key_type() != var.data_type)
    {
        return None;
    }
    let grouped = (**input).clone().aggregate(inner_keys.iter().map(|var| var.passed()).collect(), inner);
    Some(grouped.aggregate(keys.clone(), outer).extend(results))
}

/// The condition and the two branches.
fn guarded(sum: &AggregateCall) -> Option<&[Expr; 3]> {
    let case = sum.args.first().filter(|arg| arg.op == Op::Case && !arg.is_volatile())?;
    let branches @ [_, value, otherwise] = <&[Expr; 3]>::try_from(&case.args[..]).ok()?;
    let adds_nothing = matches!(otherwise.as_literal(), Some(Value::Null | Value::Int(0)));
    (sum.function == AggregateFunction::Sum && sum.filter.is_none() && adds_nothing && !value.can_fail())
        .then_some(branches)
}
