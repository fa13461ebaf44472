//! Finds the percentiles of a large group without sorting it: a histogram says which few rows can be the ones.
//!
//! ```text
//! Window row_number() AS place,          Window before + row_number() AS place, by k, bucket in order of x
//!     count(x) by k in order of x   =>     Join on k and bucket
//!   input                                    input
//!                                            Filter the bucket holds a wanted place
//!                                              Window sum(n) so far, and in all, by k in order of bucket
//!                                                Aggregate count(x) AS n by k, bucket (input)
//! ```
//!
//! A value's bucket is its leading bits as a float, so buckets are in the order of their values. The input is read
//! twice, which pays only if the histograms are far smaller than the groups.

use tuff_expr::{AggregateCall, AggregateFunction, ColumnId, CompareOp, Expr, Op, SortKey, WindowCall, WindowFrame};
use tuff_plan::{ColumnIds, JoinKind, Plan, Var};
use tuff_types::{DataType, Value};

use super::scalar::{call, cast, comparison};
use crate::estimate::Estimator;

/// Leaves a thousand buckets between each power of two and the next.
const DROPPED_BITS: i128 = 42;
const FEWEST_ROWS_A_GROUP: f64 = 50_000.0;

pub fn has_large_groups(input: &Plan, keys: &[(ColumnId, Expr)]) -> bool {
    // A common table expression that is defined further up has no estimate here.
    if input.nodes().any(|node| matches!(node, Plan::CteScan { .. } | Plan::Join { dependent: true, .. })) {
        return false;
    }
    let estimate = Estimator::default().plan(input);
    estimate.rows.0 >= FEWEST_ROWS_A_GROUP * estimate.groups(keys.iter().map(|key| &key.1)).0.max(1.0)
}

/// Those rows of `input` that lie at or beside the `fractions` of their group, and at least one of each group. They get
/// their `place` in the group, and its `count` of values.
pub fn numbered_near(
    input: Plan,
    keys: &[Expr],
    order: SortKey,
    fractions: &[Expr],
    [place, count]: [Var; 2],
    ids: &mut ColumnIds,
) -> Plan {
    let [bucket, size, so_far, all, before, number] =
        ["bucket", "size", "so_far", "all", "before", "number"].map(|name| ids.var(name, DataType::BigInt));
    let bits = Expr::literal(Value::Int(DROPPED_BITS), DataType::Integer);
    let input = input.extend(vec![(bucket.id, call(">>", [cast(order.expr.clone(), DataType::Double).key(), bits]))]);
    let cte = ids.fresh_cte();

    let partition: Vec<Expr> = keys.iter().cloned().chain([bucket.expr()]).collect();
    let cell: Vec<Var> = partition.iter().map(|key| ids.var("key", key.data_type)).collect();
    let (cell_bucket, cell_keys) = cell.split_last().expect("a bucket");
    let counting = AggregateCall::new(AggregateFunction::Count, vec![order.expr.clone()], DataType::BigInt);
    let histogram = input
        .reader(cte)
        .aggregate(cell.iter().map(|var| var.id).zip(partition.clone()).collect(), vec![(size.id, counting)]);
    let summing = |frame| {
        WindowCall::aggregate(AggregateCall::new(AggregateFunction::Sum, vec![size.expr()], DataType::BigInt), frame)
    };
    let summed = Plan::Window {
        input: Box::new(histogram),
        partition: cell_keys.iter().map(Var::expr).collect(),
        order: vec![SortKey { expr: cell_bucket.expr(), ..order.clone() }],
        functions: vec![
            (so_far.id, summing(WindowFrame::default())),
            (all.id, summing(WindowFrame::whole_partition())),
        ],
    };

    // Whichever way a percentile rounds, its rows are within two places of its fraction of the count.
    let (double, two) =
        (|var: Var| cast(var.expr(), DataType::Double), Expr::literal(Value::Float(2.0), DataType::Double));
    let holds = |fraction: &Expr| {
        let target = call("*", [fraction.clone(), double(all)]);
        Expr::and(vec![
            comparison(CompareOp::LtEq, double(before), call("+", [target.clone(), two.clone()])),
            comparison(CompareOp::GtEq, double(so_far), call("-", [target, two.clone()])),
        ])
    };
    let args = fractions.iter().map(holds).chain([comparison(CompareOp::Eq, before.expr(), Expr::bigint(0))]).collect();
    let wanted = summed
        .extend(vec![(before.id, call("-", [so_far.expr(), size.expr()]))])
        .filter(vec![Expr { op: Op::Or, args, data_type: DataType::Boolean }])
        .keep(&[&cell[..], &[before, all]].concat())
        .with_new_ids(ids);

    let columns = wanted.columns();
    let (before, all) = (columns[cell.len()], columns[cell.len() + 1]);
    let same = |(key, var): (&Expr, &Var)| comparison(CompareOp::NotDistinct, key.clone(), var.expr());
    let near = input.reader(cte).join(JoinKind::Inner, wanted, partition.iter().zip(&columns).map(same).collect());
    let functions = vec![(number.id, WindowCall::row_number())];
    Plan::Window { input: Box::new(near), partition, order: vec![order], functions }
        .extend(vec![(place.id, call("+", [before.expr(), number.expr()])), (count.id, all.expr())])
        .reading(cte, input, ids)
}
