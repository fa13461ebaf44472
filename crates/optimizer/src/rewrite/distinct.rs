//! Lowers `DISTINCT` aggregates of the same values to two groupings: the first drops the repeats.
//!
//! ```text
//! Aggregate count(DISTINCT x), sum(y) by k        Aggregate count(x), sum(s) by k
//!   input                                    =>     Aggregate sum(y) AS s by k, x
//!                                                     input
//! ```
//!
//! Sound because each value of `x` is one inner group of its `k`, and the other aggregates can be made of parts.
//! A `FILTER` becomes one more key of the first grouping. Dropping its rows instead would lose the groups that have no
//! others.

use tuff_expr::{AggregateCall, ColumnId, Expr, SortKey};
use tuff_plan::{ColumnIds, Plan, Var};

use super::aggregates::lower_aggregates;
use super::partial::{Aggregates, Partials};
use super::scalar::only_if;

/// The expressions whose distinct combinations `call` sees.
pub fn distinct_values(call: &AggregateCall) -> Vec<Expr> {
    let mut values: Vec<Expr> = Vec::new();
    for value in call.args.iter().chain(call.order.iter().map(|key| &key.expr)) {
        if value.as_literal().is_none() && !values.contains(value) {
            values.push(value.clone());
        }
    }
    values
}

/// Those of `aggregates` that are not `DISTINCT` must be such as [`Partials`] can split.
pub fn lower_distinct(
    input: Plan,
    keys: Vec<(ColumnId, Expr)>,
    aggregates: Aggregates,
    values: &[Expr],
    filter: Option<Expr>,
    ids: &mut ColumnIds,
) -> Plan {
    let (mut distinct, plain): (Aggregates, Aggregates) = aggregates.into_iter().partition(|(_, call)| call.distinct);
    let first = Partials::split(&plain, ids).expect("the others can be split");
    let second = first.next(ids);

    let outer_keys: Vec<_> = keys.iter().map(|(id, key)| Var::new(*id, key.data_type).passed()).collect();
    let mut inner_keys = keys;
    let mut add_key = |name: &str, key: Expr| {
        let var = ids.var(name, key.data_type);
        inner_keys.push((var.id, key));
        var.expr()
    };
    let columns: Vec<_> =
        values.iter().map(|value| add_key("value", only_if(filter.as_ref(), value.clone()))).collect();
    let passes = filter.map(|filter| add_key("passes", filter));
    for (_, call) in &mut distinct {
        (call.distinct, call.filter) = (false, None);
        for expr in call.exprs_mut() {
            values.iter().position(|value| value == expr).into_iter().for_each(|at| *expr = columns[at].clone());
        }
        call.filter = passes.clone();
        // PostgreSQL finds the distinct values by sorting, and `string_agg` shows it.
        if call.function.depends_on_order() && call.order.is_empty() {
            call.order = columns.iter().cloned().map(SortKey::ascending).collect();
        }
    }
    // Without a key, the first grouping would make a row of no input.
    if inner_keys.is_empty() {
        inner_keys.push((ids.fresh("any"), Expr::boolean(true)));
    }
    let grouped =
        input.aggregate(inner_keys, first.calls).aggregate(outer_keys, [distinct, second.calls.clone()].concat());
    let grouped = lower_aggregates(grouped, ids);
    grouped.extend(second.finish())
}
