//! Lowers aggregates that need their rows prepared: made distinct, numbered, or put in an order.
//!
//! Aggregates that need the same preparation form a *family*. One family is lowered in place (see `distinct` and
//! `holistic`). Several are each computed by a grouping of their own, and joined on the keys:
//!
//! ```text
//! Aggregate count(DISTINCT x),           With t = input
//!     count(DISTINCT y) by k      =>       Join inner k IS NOT DISTINCT FROM k
//!   input                                    Aggregate count(DISTINCT x) by k (t)
//!                                            Aggregate count(DISTINCT y) by k (t)
//! ```
//!
//! Every family sees every row, so all have the same groups. No state then grows with its group, and all of it spills.

use tuff_expr::{AggregateCall, AggregateFunction, ColumnId, CompareOp, Expr, SortKey};
use tuff_plan::{ColumnIds, JoinKind, Plan, Var};

use super::distinct::{distinct_values, lower_distinct};
use super::holistic::{lower_mode, lower_percentiles};
use super::narrowing::has_large_groups;
use super::partial::{Aggregates, Partials};
use super::scalar::comparison;
use super::tree::exactly;

/// The preparation that an aggregate needs. Where it has a filter, that takes part.
#[derive(PartialEq)]
enum Family {
    Plain,
    Ordered(Vec<SortKey>),
    Distinct(Vec<Expr>, Option<Expr>),
    /// With whether it is found through a histogram.
    Percentile(SortKey, Option<Expr>, bool),
    Mode(SortKey, Option<Expr>),
}

impl Family {
    fn of(call: &AggregateCall, large_groups: bool) -> Family {
        match call.function {
            _ if call.distinct => Family::Distinct(distinct_values(call), call.filter.clone()),
            AggregateFunction::Mode => Family::Mode(call.order[0].clone(), call.filter.clone()),
            function if function.is_holistic() => {
                let narrowed = large_groups && call.order[0].expr.data_type.is_numeric();
                Family::Percentile(call.order[0].clone(), call.filter.clone(), narrowed)
            }
            _ if call.order.is_empty() => Family::Plain,
            _ => Family::Ordered(call.order.clone()),
        }
    }
}

pub fn needs_lowering(plan: &Plan) -> bool {
    matches!(plan, Plan::Aggregate { aggregates, .. } if aggregates.iter().any(|(_, call)| call.distinct || !call.order.is_empty()))
}

pub fn lower_aggregates(plan: Plan, ids: &mut ColumnIds) -> Plan {
    let columns = if needs_lowering(&plan) { plan.columns() } else { return plan };
    let Plan::Aggregate { mut input, mut keys, aggregates } = plan else { unreachable!("matched above") };
    // The keys are about to be used more than once.
    let computed = keys.iter_mut().filter(|key| key.1.as_column().is_none());
    let computed: Vec<_> =
        computed.map(|(id, key)| (*id, std::mem::replace(key, Expr::column(*id, key.data_type)))).collect();
    if !computed.is_empty() {
        *input = input.extend(computed);
    }
    let large_groups =
        aggregates.iter().any(|(_, call)| call.function.is_holistic()) && has_large_groups(&input, &keys);
    let mut families = families(aggregates, large_groups);
    let plan = if families.len() == 1 {
        lower_family(*input, keys, families.remove(0), ids)
    } else {
        join_families(*input, &keys, families, ids)
    };
    exactly(plan, &columns)
}

/// The plain aggregates go along with a family that can take them.
fn families(aggregates: Aggregates, large_groups: bool) -> Vec<(Family, Aggregates)> {
    let mut families: Vec<(Family, Aggregates)> = Vec::new();
    for (id, mut call) in aggregates {
        call.distinct &= !call.function.ignores_duplicates();
        if !call.function.depends_on_order() {
            call.order.clear();
        }
        let family = Family::of(&call, large_groups);
        match families.iter_mut().find(|known| known.0 == family) {
            Some(known) => known.1.push((id, call)),
            None => families.push((family, vec![(id, call)])),
        }
    }
    if let Some(plain) = families.iter().position(|family| family.0 == Family::Plain) {
        let splits = families[plain].1.iter().all(|(_, call)| Partials::can_split(call));
        let takes = |family: &Family| match family {
            Family::Plain | Family::Percentile(_, _, true) => false,
            Family::Distinct(..) => splits,
            _ => true,
        };
        if let Some(host) = families.iter().position(|family| takes(&family.0)) {
            let mut calls = std::mem::take(&mut families[plain].1);
            families[host].1.append(&mut calls);
            families.remove(plain);
        }
    }
    families
}

fn lower_family(
    input: Plan,
    keys: Vec<(ColumnId, Expr)>,
    (family, aggregates): (Family, Aggregates),
    ids: &mut ColumnIds,
) -> Plan {
    match family {
        Family::Plain | Family::Ordered(_) => input.aggregate(keys, aggregates),
        Family::Distinct(values, filter) => lower_distinct(input, keys, aggregates, &values, filter, ids),
        Family::Percentile(order, filter, narrowed) => {
            lower_percentiles(input, keys, aggregates, order, filter, narrowed, ids)
        }
        Family::Mode(order, filter) => lower_mode(input, keys, aggregates, order, filter, ids),
    }
}

fn join_families(
    input: Plan,
    keys: &[(ColumnId, Expr)],
    families: Vec<(Family, Aggregates)>,
    ids: &mut ColumnIds,
) -> Plan {
    let id = ids.fresh_cte();
    let (mut joined, mut output): (Option<Plan>, Vec<(ColumnId, Expr)>) = (None, Vec::new());
    for family in families {
        let names: Vec<_> = keys.iter().map(|(id, key)| Var::new(*id, key.data_type)).collect();
        let names = [names, family.1.iter().map(|(id, call)| Var::new(*id, call.data_type)).collect()].concat();
        let plan = exactly(lower_family(input.reader(id), keys.to_vec(), family, ids), &names).with_new_ids(ids);
        let mut columns: Vec<_> = names.iter().zip(plan.columns()).map(|(name, var)| (name.id, var.expr())).collect();
        joined = Some(match joined {
            None => plan,
            Some(left) => {
                let pairs = output.iter().zip(columns.drain(..keys.len()));
                let conditions = pairs.map(|(a, b)| comparison(CompareOp::NotDistinct, a.1.clone(), b.1)).collect();
                left.join(JoinKind::Inner, plan, conditions)
            }
        });
        output.append(&mut columns);
    }
    joined.expect("several families").project(output).reading(id, input, ids)
}
