//! Lowers percentiles and `mode`, which need all of a group's values, to a window and plain aggregates.
//!
//! ```text
//! Aggregate percentile_disc(0.9) of x by k        Aggregate min(x) FILTER (place >= 0.9 * n) by k
//!   input                                    =>     Window row_number() AS place, count(x) AS n by k in order of x
//!                                                     input
//! ```
//!
//! Sound because values ascend with their places, so the least value from a place on is the one at that place.
//! The window sorts, and spills when it must, so a group may be far larger than memory. NULLs sort last and are not
//! counted.

use tuff_expr::{
    AggregateCall, AggregateFunction, ColumnId, CompareOp, Expr, FrameBound, SortKey, WindowCall, WindowFrame,
};
use tuff_plan::{ColumnIds, Plan, Var};
use tuff_types::{DataType, Value};

use super::narrowing::numbered_near;
use super::partial::Aggregates;
use super::scalar::{call, cast, choose, comparison, only_if};

/// Adds the values to `input` as a column, which is NULL in the rows that `filter` drops.
fn with_values(input: Plan, order: &mut SortKey, filter: Option<Expr>, ids: &mut ColumnIds) -> Plan {
    let value = ids.var("value", order.expr.data_type);
    let computed = only_if(filter.as_ref(), std::mem::replace(&mut order.expr, value.expr()));
    order.nulls_first = false;
    input.extend(vec![(value.id, computed)])
}

fn count_in_partition(value: &Expr) -> WindowCall {
    let frame = WindowFrame { end: FrameBound::UnboundedFollowing, ..WindowFrame::default() };
    WindowCall::aggregate(AggregateCall::new(AggregateFunction::Count, vec![value.clone()], DataType::BigInt), frame)
}

/// The percentiles among `aggregates` must all have this `order` and `filter`. With `narrowed` there must be no other
/// aggregates, since those would see only some of the rows.
pub fn lower_percentiles(
    input: Plan,
    keys: Vec<(ColumnId, Expr)>,
    aggregates: Aggregates,
    mut order: SortKey,
    filter: Option<Expr>,
    narrowed: bool,
    ids: &mut ColumnIds,
) -> Plan {
    let input = with_values(input, &mut order, filter, ids);
    let value = order.expr.clone();
    let first = if order.descending { AggregateFunction::Max } else { AggregateFunction::Min };
    let (percentiles, mut calls): (Aggregates, Aggregates) =
        aggregates.into_iter().partition(|(_, call)| call.function.is_holistic());
    let fraction_of = |percentile: &AggregateCall| call("_fraction", [percentile.args[0].clone()]).fold();

    let [place, count] = ["place", "count"].map(|name| ids.var(name, DataType::BigInt));
    let partition: Vec<Expr> = keys.iter().map(|key| key.1.clone()).collect();
    let fractions: Vec<Expr> = percentiles.iter().map(|(_, percentile)| fraction_of(percentile)).collect();
    let numbered = if narrowed && fractions.iter().all(|fraction| fraction.as_literal().is_some()) {
        numbered_near(input, &partition, order, &fractions, [place, count], ids)
    } else {
        let functions = vec![(place.id, WindowCall::row_number()), (count.id, count_in_partition(&value))];
        Plan::Window { input: Box::new(input), partition, order: vec![order], functions }
    };

    let mut aggregate = |arg: &Expr, filter: Option<Expr>| {
        let var = ids.var("bound", arg.data_type);
        calls.push((var.id, AggregateCall { filter, ..AggregateCall::new(first, vec![arg.clone()], arg.data_type) }));
        var.expr()
    };
    let double = |var: Var| cast(var.expr(), DataType::Double);
    let before = |var: Var| call("-", [double(var), Expr::literal(Value::Float(1.0), DataType::Double)]);
    let result = |(id, percentile): (ColumnId, AggregateCall)| {
        let fraction = fraction_of(&percentile);
        if percentile.function == AggregateFunction::PercentileDisc {
            let reached = comparison(CompareOp::GtEq, double(place), call("*", [fraction, double(count)]));
            return (id, aggregate(&value, Some(reached)));
        }
        // Counted from 0, and most often between two rows.
        let position = call("*", [fraction, before(count)]);
        let low = aggregate(&value, Some(comparison(CompareOp::Gt, double(place), position.clone())));
        let high = aggregate(&value, Some(comparison(CompareOp::GtEq, before(place), position.clone())));
        let position = aggregate(&position, None);
        let weight = call("-", [position.clone(), call("floor", [position])]);
        let between = call("+", [low.clone(), call("*", [call("-", [high.clone(), low.clone()]), weight])]);
        (id, choose(comparison(CompareOp::Eq, low.clone(), high), low, between))
    };
    let results = percentiles.into_iter().map(result).collect();
    numbered.aggregate(keys, calls).extend(results)
}

/// The mode is the first value in the order of their counts; of equally common ones, the first in `order`.
pub fn lower_mode(
    input: Plan,
    keys: Vec<(ColumnId, Expr)>,
    mut aggregates: Aggregates,
    mut order: SortKey,
    filter: Option<Expr>,
    ids: &mut ColumnIds,
) -> Plan {
    let input = Box::new(with_values(input, &mut order, filter, ids));
    let count = ids.var("count", DataType::BigInt);
    let partition = keys.iter().map(|key| key.1.clone()).chain([order.expr.clone()]).collect();
    let counted = Plan::Window {
        input,
        partition,
        order: Vec::new(),
        functions: vec![(count.id, count_in_partition(&order.expr))],
    };
    for (_, call) in aggregates.iter_mut().filter(|(_, call)| call.function.is_holistic()) {
        *call = AggregateCall::new(AggregateFunction::First, vec![order.expr.clone()], call.data_type);
        call.order = vec![SortKey { expr: count.expr(), descending: true, nulls_first: false }, order.clone()];
    }
    counted.aggregate(keys, aggregates)
}
