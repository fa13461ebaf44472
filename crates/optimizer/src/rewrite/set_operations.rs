//! Lowers `INTERSECT` and `EXCEPT` to a grouping, which counts each row's copies on either side.
//!
//! ```text
//! Except all           Series 1 to left - (both - left)
//!   a            =>      Aggregate sum(tag) AS left, count(*) AS both by x
//!   b                      Union
//!                            Project x, 1 AS tag (a)
//!                            Project x, 0 AS tag (b)
//! ```
//!
//! A grouping takes NULLs for equal, as set operations do. Without `ALL`, a filter stands in place of the series.

use tuff_expr::{AggregateCall, AggregateFunction, CompareOp, Expr};
use tuff_plan::{ColumnIds, Plan, SetKind};
use tuff_types::{DataType, Value};

use super::scalar::{call, choose, comparison};

pub fn lower_set_operation(plan: Plan, ids: &mut ColumnIds) -> Plan {
    let Plan::SetOperation { kind, all, left, right, columns } = plan else { return plan };
    let tagged = [(left, 1), (right, 0)]
        .map(|(input, tag)| input.extend(vec![(ids.fresh("tag"), Expr::literal(Value::Int(tag), DataType::Integer))]));
    let tag = ids.var("tag", DataType::Integer);
    let union = Plan::Union { inputs: tagged.into(), columns: [&columns[..], &[tag]].concat() };

    let [left, both] = ["left", "both"].map(|name| ids.var(name, DataType::BigInt));
    let tags = AggregateCall::new(AggregateFunction::Sum, vec![tag.expr()], DataType::BigInt);
    let keys = columns.iter().map(|var| var.passed()).collect();
    let counted = union.aggregate(keys, vec![(left.id, tags), (both.id, AggregateCall::count_star())]);

    let (left, both) = (left.expr(), both.expr());
    let less = |a: &Expr, b: &Expr| comparison(CompareOp::Lt, a.clone(), b.clone());
    let plan = if all {
        let right = call("-", [both, left.clone()]);
        let stop = match kind {
            SetKind::Intersect => choose(less(&left, &right), left, right),
            SetKind::Except => call("-", [left, right]),
        };
        let column = ids.var("copy", DataType::BigInt);
        Plan::Series { input: Box::new(counted), start: Expr::bigint(1), stop, step: Expr::bigint(1), column }
    } else {
        let in_right = less(&left, &both);
        let in_left = less(&Expr::bigint(0), &left);
        counted.filter(vec![in_left, if kind == SetKind::Intersect { in_right } else { in_right.not() }])
    };
    plan.keep(&columns)
}
