//! Groups rows before they are joined, where that leaves far fewer of them to join and to group again.
//!
//! ```text
//! Aggregate sum(s.total) by c.name        Aggregate sum(part) by c.name
//!   Join inner s.buyer = c.id        =>     Join inner s.buyer = c.id
//!     Scan sale s                             Aggregate sum(s.total) AS part by s.buyer (Scan sale s)
//!     Scan customer c                         Scan customer c
//! ```
//!
//! The early grouping is by every column that is used above it, so the rows of a group would all have had the same
//! partners. It must be on a side that has all the aggregates' arguments. On a padded side `count(*)` would miss the
//! padded rows, so there each aggregate must be of a column. The inputs of a union are grouped early in the same way.

use std::mem;

use tuff_expr::{ColumnId, Expr};
use tuff_plan::{ColumnIds, JoinKind, Plan, Var};

use super::guarded_sums::without_guards;
use super::partial::{Aggregates, Partials};
use super::projections::lift_projections;
use super::scalar::{is_risky, within};
use super::tree::{Columns, bottom_up, exactly, map_inputs, outputs, renamed, used_by};
use crate::cost::cpu;
use crate::estimate::{Estimate, Estimator};

/// Below this, there is less to gain than finding out would cost.
const FEWEST_ROWS: f64 = 20_000.0;

/// Group counts are rough, so the gain must be clear: at least this many rows to a group.
const LEAST_REDUCTION: f64 = 2.5;

/// Hashing and comparing one byte of a key, in nanoseconds.
const KEY_BYTE: f64 = 1.5;

pub fn group_early(plan: Plan, ids: &mut ColumnIds) -> Plan {
    Walk { estimator: Estimator::default(), ids }.walk(plan)
}

struct Walk<'a> {
    estimator: Estimator,
    ids: &'a mut ColumnIds,
}

/// A node on the way down from a grouping to where its arguments come from.
struct Stop {
    /// Which input of the node above it is.
    input: usize,
    estimate: Estimate,
    /// Its columns that are used above, other than by the aggregates.
    keys: Vec<Var>,
}

impl Walk<'_> {
    fn walk(&mut self, mut plan: Plan) -> Plan {
        if let Plan::With { id, definition, .. } | Plan::Recursive { id, start: definition, .. } = &plan {
            let estimate = self.estimator.plan(definition);
            self.estimator.define(*id, definition, &estimate);
        }
        if self.split(&mut plan).is_none()
            && let Some(mut unguarded) = without_guards(&plan, self.ids)
            && let Plan::Project { input: outer, .. } = &mut unguarded
            && self.split(outer.children_mut()[0]).is_some()
        {
            plan = unguarded;
        }
        map_inputs(plan, |input| self.walk(input))
    }

    /// Splits a grouping into an early and a late one, if that pays.
    fn split(&mut self, plan: &mut Plan) -> Option<()> {
        let Plan::Aggregate { input, keys, aggregates } = plan else { return None };
        let splits = aggregates.iter().all(|(_, call)| Partials::can_split(call) && !call.exprs().any(is_risky));
        let early = match **input {
            _ if !splits || keys.iter().any(|key| key.1.is_volatile()) => None,
            Plan::Union { .. } => self.below_union(input, keys, aggregates),
            _ => self.below_joins(input, keys, aggregates),
        };
        let late = early?.next(self.ids);
        *aggregates = late.calls.clone();
        *plan = mem::take(plan).extend(late.finish());
        Some(())
    }

    fn below_joins(&mut self, input: &mut Plan, keys: &[(ColumnId, Expr)], calls: &Aggregates) -> Option<Partials> {
        let is_large = |node: &Plan| matches!(node, Plan::Scan { table, .. } if table.rows().0 >= FEWEST_ROWS);
        if !matches!(input, Plan::Join { .. } | Plan::Filter { .. }) || !input.nodes().any(is_large) {
            return None;
        }
        let mut stops = Vec::new();
        let used = keys.iter().flat_map(|key| key.1.columns()).collect();
        let top = self.descend(input, used, calls, &mut stops);
        stops.reverse();

        // Sieves pass a grouping, so it sees no more rows than any join above it gives.
        let (mut rows, mut above) = (top.rows.0, grouping_cost(&top, keys.iter().map(|key| &key.1), top.rows.0));
        let mut best = None;
        let mut best_gain = 0.0;
        for (depth, stop) in stops.iter().enumerate() {
            let keys: Vec<_> = stop.keys.iter().map(Var::expr).collect();
            let reduction = stop.estimate.rows.0 / stop.estimate.groups(&keys).0.max(1.0);
            above += rows * (cpu::HASH + cpu::ROW).nanoseconds();
            rows = rows.min(stop.estimate.rows.0);
            let gain = above * (1.0 - 1.0 / reduction) - grouping_cost(&stop.estimate, &keys, rows);
            // Equal floats and intervals can differ in ways that a join could see.
            let exact = keys.iter().all(|key| key.data_type.key_type() == key.data_type);
            if exact && !keys.is_empty() && rows >= FEWEST_ROWS && reduction >= LEAST_REDUCTION && gain > best_gain {
                (best, best_gain) = (Some(depth), gain);
            }
        }
        let stops = &stops[..=best?];
        let place = stops.iter().fold(input, |node, stop| node.children_mut().swap_remove(stop.input));
        let partials = Partials::split(calls, self.ids)?;
        *place =
            mem::take(place).aggregate(stops.last()?.keys.iter().map(Var::passed).collect(), partials.calls.clone());
        Some(partials)
    }

    /// Estimates `plan`, and adds the stops below it, the deepest first.
    fn descend(&mut self, plan: &Plan, mut used: Columns, calls: &Aggregates, stops: &mut Vec<Stop>) -> Estimate {
        let of_columns =
            || calls.iter().all(|(_, call)| call.args.first().is_some_and(|arg| arg.as_column().is_some()));
        let open = match plan {
            _ if plan.exprs().into_iter().any(Expr::is_volatile) => 0,
            Plan::Join { kind: JoinKind::Inner, .. } => 2,
            Plan::Join { kind: JoinKind::Left, .. } if !calls.is_empty() && of_columns() => 2,
            Plan::Join { kind: JoinKind::Right | JoinKind::Full, .. } => 0,
            Plan::Join { .. } | Plan::Filter { .. } => 1,
            _ => 0,
        };
        let children = plan.children();
        let has_arguments = |input: &&Plan| {
            let columns = outputs(input);
            calls.iter().all(|(_, call)| call.exprs().all(|expr| within(expr, &columns)))
        };
        let Some(input) = children[..open].iter().position(has_arguments) else { return self.estimator.plan(plan) };
        used.extend(used_by(plan));
        let keys = children[input].columns().into_iter().filter(|var| used.contains(&var.id)).collect();
        let estimate = self.descend(children[input], used, calls, stops);
        let other = children.get(1 - input).map(|other| self.estimator.plan(other));
        let mut inputs: Vec<_> = other.iter().collect();
        inputs.insert(input, &estimate);
        let output = self.estimator.node(plan, &inputs);
        stops.push(Stop { input, estimate, keys });
        output
    }

    /// This gains nothing by itself, but each input's grouping may then go below that input's joins.
    fn below_union(&mut self, union: &mut Plan, keys: &[(ColumnId, Expr)], calls: &Aggregates) -> Option<Partials> {
        let Plan::Union { inputs, columns } = union else { return None };
        let used: Columns = keys.iter().flat_map(|key| key.1.columns()).collect();
        let kept: Vec<_> = columns.iter().copied().filter(|var| used.contains(&var.id)).collect();
        let has_joins = |input: &Plan| input.nodes().take(2).any(|node| matches!(node, Plan::Join { .. }));
        if kept.is_empty()
            || kept.iter().any(|var| var.data_type.key_type() != var.data_type)
            || !inputs.iter().any(has_joins)
        {
            return None;
        }
        let partials = Partials::split(calls, self.ids)?;
        let group = |input: &Plan| {
            renamed(input.clone(), columns).aggregate(kept.iter().map(Var::passed).collect(), partials.calls.clone())
        };
        let mut grouped: Vec<_> = inputs.iter().map(group).map(|plan| bottom_up(plan, &mut lift_projections)).collect();
        let names = grouped[0].columns();
        if grouped.iter_mut().filter_map(|grouping| self.split(grouping)).count() == 0 {
            return None;
        }
        *inputs = grouped.into_iter().map(|input| exactly(input, &names).with_new_ids(self.ids)).collect();
        *columns = names;
        Some(partials)
    }
}

/// Nanoseconds to put `rows` rows of `input` into their groups.
fn grouping_cost<'a>(input: &Estimate, keys: impl IntoIterator<Item = &'a Expr> + Clone, rows: f64) -> f64 {
    let width: f64 = keys.clone().into_iter().map(|key| input.expr(key).width).sum();
    cpu::lookups(rows, input.groups(keys).0 * (width + 32.0)).nanoseconds() + rows * width * KEY_BYTE
}
