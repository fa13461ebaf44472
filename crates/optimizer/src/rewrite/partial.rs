//! Splits aggregates into steps, so that groups can be made of smaller groups.
//!
//! | aggregate | of the rows | of the smaller groups | result |
//! |---|---|---|---|
//! | `min(x)` | `m = min(x)` | `min(m)` | `m` |
//! | `count(x)` | `n = count(x)` | `sum(n)` | `coalesce(n, 0)` |
//! | `avg(x)` | `s = sum(x)`, `n = count(x)` | `sum(s)`, `sum(n)` | `s / n` |

use tuff_expr::{AggregateCall, AggregateFunction, ColumnId, Expr};
use tuff_plan::ColumnIds;
use tuff_types::DataType;

use super::scalar::{call, cast, coalesce};

/// A sum is divided with the places of the mean. A mean of this many digits leaves room for a billion of the largest
/// values in it.
const WIDEST_MEAN: u8 = DataType::MAX_PRECISION - 9;

pub type Aggregates = Vec<(ColumnId, AggregateCall)>;

#[derive(Clone)]
pub struct Partials {
    /// What to compute in this step.
    pub calls: Aggregates,
    /// The aggregates that were asked for, each with the positions of its parts in `calls`.
    wanted: Vec<(ColumnId, AggregateCall, Vec<usize>)>,
}

/// The functions that make the parts of `call`, if it can be split.
fn parts(call: &AggregateCall) -> Option<Vec<AggregateFunction>> {
    use AggregateFunction::*;
    match call.function {
        _ if call.distinct || call.exprs().any(Expr::is_volatile) => None,
        CountStar | Count | Sum | Min | Max | BoolAnd | BoolOr | BitAnd | BitOr | BitXor => Some(vec![call.function]),
        Avg => match call.data_type {
            DataType::Decimal { precision, .. } if precision > WIDEST_MEAN => None,
            DataType::Interval => None,
            _ => Some(vec![Sum, Count]),
        },
        _ => None,
    }
}

fn resolve(function: AggregateFunction, args: Vec<Expr>) -> AggregateCall {
    AggregateCall::resolve(function.name(), args).expect("a part takes what the whole takes")
}

impl Partials {
    pub fn can_split(call: &AggregateCall) -> bool {
        parts(call).is_some()
    }

    /// The first step, unless one of the aggregates cannot be split.
    pub fn split(aggregates: &[(ColumnId, AggregateCall)], ids: &mut ColumnIds) -> Option<Partials> {
        let (mut calls, mut wanted) = (Aggregates::new(), Vec::new());
        for (id, whole) in aggregates {
            let position = |function: AggregateFunction| {
                let part = AggregateCall { filter: whole.filter.clone(), ..resolve(function, whole.args.clone()) };
                calls.iter().position(|known| known.1 == part).unwrap_or_else(|| {
                    calls.push((ids.fresh(function.name()), part));
                    calls.len() - 1
                })
            };
            wanted.push((*id, whole.clone(), parts(whole)?.into_iter().map(position).collect()));
        }
        Some(Partials { calls, wanted })
    }

    /// The step that combines the results of this one.
    pub fn next(&self, ids: &mut ColumnIds) -> Partials {
        let merge = |(id, part): &(ColumnId, AggregateCall)| {
            let function = if part.function.is_count() { AggregateFunction::Sum } else { part.function };
            (ids.fresh(function.name()), resolve(function, vec![Expr::column(*id, part.data_type)]))
        };
        Partials { calls: self.calls.iter().map(merge).collect(), wanted: self.wanted.clone() }
    }

    /// The aggregates that were asked for, under their ids, from the results of this step.
    pub fn finish(&self) -> Vec<(ColumnId, Expr)> {
        let part = |at: usize| Expr::column(self.calls[at].0, self.calls[at].1.data_type);
        let result = |whole: &AggregateCall, parts: &[usize]| match (parts, whole.data_type) {
            // With the places of the result, so that it is rounded only once.
            (&[sum, count], DataType::Decimal { scale, .. }) => {
                let sum = cast(part(sum), DataType::decimal(DataType::MAX_PRECISION, scale));
                cast(call("/", [sum, cast(part(count), DataType::BigInt)]), whole.data_type)
            }
            (&[sum, count], float) => call("/", [part(sum), cast(part(count), float)]),
            _ if whole.function.is_count() => coalesce(cast(part(parts[0]), DataType::BigInt), Expr::bigint(0)),
            _ => cast(part(parts[0]), whole.data_type),
        };
        self.wanted.iter().map(|(id, whole, parts)| (*id, result(whole, parts))).collect()
    }
}
