//! Lifts the conditions that use outer columns to the top of a subquery.
//!
//! Any condition can be lifted over a projection or an inner join. Only an equality between an inner and an outer
//! expression can be lifted over a node that looks at many rows: the inner side joins the keys of a grouping or the
//! partition of a window, and each outer row then picks its own group. Wherever something else is in the way, the
//! input is *bound*: joined with the domain, which leaves only such equalities.

use std::collections::BTreeSet;
use std::mem;

use tuff_expr::{ColumnId, CompareOp, Expr, Op, SortKey, WindowCall, WindowFunction};
use tuff_plan::{JoinKind, Plan, Var};
use tuff_types::DataType;

use super::domain::{Bound, Outer, identical};
use crate::rewrite::scalar::{
    call, coalesce, comparison, equality_sides, is_risky, replace_columns, uses, visit_columns,
};
use crate::rewrite::tree::{Columns, exactly, outputs, replace_in_node};

/// A subquery that uses no outer column. An outer row's rows are those of `plan` that pass `conditions`.
pub struct Lifted {
    pub plan: Plan,
    /// In the order that they must be tested.
    pub conditions: Vec<Expr>,
}

impl Outer<'_> {
    pub fn lift(&mut self, mut plan: Plan) -> Lifted {
        if !self.is_used_in(&plan) {
            return Lifted { plan, conditions: Vec::new() };
        }
        match plan {
            Plan::Scan { ref mut filters, .. } => {
                let conditions = self.take_correlated(filters, Vec::new());
                Lifted { plan, conditions }
            }
            Plan::Filter { input, mut conditions } => {
                let input = self.lift(*input);
                let lifted = self.take_correlated(&mut conditions, input.conditions);
                Lifted { plan: input.plan.filter(conditions), conditions: lifted }
            }
            Plan::Sort { input, .. } => self.lift(*input),
            Plan::Project { .. } | Plan::Series { .. } => {
                let mut lifted = self.lift_input(plan, false);
                pass_through(&mut lifted.plan, &lifted.conditions);
                lifted
            }
            Plan::Aggregate { ref keys, .. } if keys.is_empty() => {
                let mut groups = self.lift_groups(plan);
                let domain = self.domain(&self.used_by(&groups.conditions));
                groups.conditions.iter_mut().for_each(|condition| replace_columns(condition, &|id| domain.copy_of(id)));
                Bound { plan: self.with_empty_groups(domain.plan, groups), copies: domain.copies }.lifted()
            }
            Plan::Aggregate { .. } => self.lift_groups(plan),
            Plan::Window { .. } => {
                adopt_order(&mut plan);
                let mut lifted = self.lift_input(plan, true);
                let Plan::Window { input, partition, .. } = &mut lifted.plan else {
                    unreachable!("a window stays one")
                };
                let inner = outputs(input);
                partition.extend(lifted.conditions.iter().filter_map(|c| self.key(c, &inner)).map(|key| key.0.clone()));
                lifted
            }
            Plan::Limit { mut input, count, offset } => {
                let (order, place) = (take_order(&mut input), self.ids.var("place", DataType::BigInt));
                let functions = vec![(place.id, WindowCall::row_number())];
                let numbered = Plan::Window { input, partition: Vec::new(), order, functions };
                self.lift(numbered.filter(limit_conditions(place.expr(), count, offset)))
            }
            Plan::Join { kind: JoinKind::Inner, left, right, conditions, .. } => {
                self.lift_inner(*left, *right, conditions)
            }
            Plan::Join { kind: JoinKind::Right, left, right, conditions, .. } => {
                self.lift(right.join(JoinKind::Left, *left, conditions))
            }
            Plan::Join { kind: JoinKind::Full, .. } => self.lift_full(plan),
            Plan::Join { ref mut right, ref mut conditions, .. } => {
                // Filtering the right side is the same as asking more of a match.
                let lifted = self.lift(mem::take(right));
                **right = lifted.plan;
                conditions.splice(..0, lifted.conditions);
                self.lift_input(plan, false)
            }
            Plan::Values { columns, rows } => {
                let row = |row: Vec<Expr>| {
                    Plan::default().project(row.into_iter().map(|expr| (self.ids.fresh("value"), expr)).collect())
                };
                let inputs = rows.into_iter().map(row).collect();
                self.lift(Plan::Union { inputs, columns })
            }
            Plan::Union { .. } | Plan::Recursive { .. } => self.lift_by_position(plan),
            Plan::With { id, ref mut definition, ref mut body } => {
                let used = self.used_in(definition);
                if !used.is_empty() {
                    self.widened.insert(id, (used.clone(), definition.columns().len()));
                    **definition = self.widen(mem::take(definition), &used);
                }
                let lifted = self.lift(mem::take(body));
                **body = lifted.plan;
                Lifted { plan, conditions: lifted.conditions }
            }
            Plan::CteScan { id, ref mut columns } => {
                let (used, first) = self.widened[&id].clone();
                let copies = self.new_copies(&used);
                columns.extend((first..).zip(copies.iter().map(|pair| pair.1)));
                Bound { plan, copies }.lifted()
            }
            Plan::GroupingSets { .. } | Plan::SetOperation { .. } => unreachable!("these are lowered first"),
        }
    }

    /// Moves to the end of `lifted` the conditions that use outer columns, and those that must not run before them.
    fn take_correlated(&self, conditions: &mut Vec<Expr>, mut lifted: Vec<Expr>) -> Vec<Expr> {
        for condition in mem::take(conditions) {
            let moves = self.is_used_by(&condition) || (!lifted.is_empty() && is_risky(&condition));
            if moves { lifted.push(condition) } else { conditions.push(condition) }
        }
        lifted
    }

    /// The inner and outer side of an equality between them.
    fn key<'e>(&self, condition: &'e Expr, inner: &Columns) -> Option<(&'e Expr, &'e Expr)> {
        equality_sides(condition, |a, b| uses(a, inner) && !self.is_used_by(a) && !uses(b, inner))
    }

    /// Lifts the conditions of the node's first input over the node. The input is bound if the node uses outer columns
    /// itself, if it might fail on rows of no outer row's, or if it `needs_keys` and the conditions are something else.
    fn lift_input(&mut self, mut plan: Plan, needs_keys: bool) -> Lifted {
        let mut input = self.lift(mem::take(plan.children_mut()[0]));
        let (wanted, inner) = (self.used_by(plan.exprs()), outputs(&input.plan));
        let may_fail =
            matches!(plan, Plan::Join { kind: JoinKind::Single, .. }) || plan.exprs().into_iter().any(is_risky);
        let is_key = |condition| !uses(condition, &inner) || self.key(condition, &inner).is_some();
        if !wanted.is_empty() || may_fail || (needs_keys && !input.conditions.iter().all(is_key)) {
            let bound = self.bind(input, wanted);
            replace_in_node(&mut plan, &|id| bound.copy_of(id));
            input = bound.lifted();
        }
        *plan.children_mut()[0] = input.plan;
        Lifted { plan, conditions: input.conditions }
    }

    /// Lifts over a grouping. If it had no keys, the result lacks the row that it gives for no input.
    pub fn lift_groups(&mut self, mut plan: Plan) -> Lifted {
        adopt_order(&mut plan);
        let mut lifted = self.lift_input(plan, true);
        let Plan::Aggregate { input, keys, .. } = &mut lifted.plan else { unreachable!("called on groupings") };
        let inner = outputs(input);
        for condition in &mut lifted.conditions {
            let (Some((key, outer)), Op::Compare(op)) = (self.key(condition, &inner), &condition.op) else { continue };
            let id = keys.iter().find(|known| known.1 == *key).map(|known| known.0).unwrap_or_else(|| {
                keys.push((key.as_column().unwrap_or_else(|| self.ids.fresh("key")), key.clone()));
                keys[keys.len() - 1].0
            });
            *condition = comparison(*op, Expr::column(id, key.data_type), outer.clone());
        }
        lifted
    }

    /// Gives each row of `left` its group, or else what the aggregates make of no rows: 0 for a count.
    pub fn with_empty_groups(&mut self, left: Plan, mut groups: Lifted) -> Plan {
        let Plan::Aggregate { aggregates, .. } = &mut groups.plan else { unreachable!("called on groupings") };
        let mut filled = Vec::new();
        for (id, call) in aggregates.iter_mut().filter(|(_, call)| call.function.is_count()) {
            let padded = self.ids.copy(Var::new(*id, call.data_type));
            filled.push((mem::replace(id, padded.id), coalesce(padded.expr(), Expr::bigint(0))));
        }
        left.join(JoinKind::Left, groups.plan, groups.conditions).extend(filled)
    }

    fn lift_inner(&mut self, left: Plan, right: Plan, mut conditions: Vec<Expr>) -> Lifted {
        let (left, mut right) = (self.lift(left), self.lift(right));
        // Two inner expressions that equal the same outer one equal each other, which makes a join key.
        let (left_columns, right_columns) = (outputs(&left.plan), outputs(&right.plan));
        right.conditions.retain(|condition| {
            let (Some((key, outer)), Op::Compare(op)) = (self.key(condition, &right_columns), &condition.op) else {
                return true;
            };
            let alike = left.conditions.iter().filter(|other| other.op == condition.op);
            let twin = alike.filter_map(|other| self.key(other, &left_columns)).find(|other| other.1 == outer);
            twin.map(|twin| conditions.insert(0, comparison(*op, twin.0.clone(), key.clone()))).is_none()
        });
        let lifted = self.take_correlated(&mut conditions, [left.conditions, right.conditions].concat());
        Lifted { plan: left.plan.join(JoinKind::Inner, right.plan, conditions), conditions: lifted }
    }

    /// Either side may be padded, so each needs its own copy of the outer columns.
    fn lift_full(&mut self, mut plan: Plan) -> Lifted {
        let used = self.used_in(&plan);
        let Plan::Join { left, right, conditions, .. } = &mut plan else { unreachable!("called on joins") };
        let [left, right] = [left, right].map(|side| {
            let lifted = self.lift(mem::take(side));
            self.bind(lifted, used.clone())
        });
        conditions.iter_mut().for_each(|condition| replace_columns(condition, &|id| left.copy_of(id)));
        let (copies, mut merged) = (self.new_copies(&used), Vec::new());
        for ((a, b), (_, copy)) in left.copied().into_iter().zip(right.copied()).zip(&copies) {
            conditions.splice(..0, identical(a, b));
            merged.push((copy.id, coalesce(a.expr(), b.expr())));
        }
        Bound { plan: left.plan.join(JoinKind::Full, right.plan, mem::take(conditions)).extend(merged), copies }
            .lifted()
    }

    fn lift_by_position(&mut self, mut plan: Plan) -> Lifted {
        let used = self.used_in(&plan);
        let copies = self.new_copies(&used);
        if let Plan::Recursive { id, columns, .. } = &plan {
            self.widened.insert(*id, (used.clone(), columns.len()));
        }
        if let Plan::Union { columns, .. } | Plan::Recursive { columns, .. } = &mut plan {
            columns.extend(copies.iter().map(|pair| pair.1));
        }
        Bound { plan: plan.map_children(|input| self.widen(input, &used)), copies }.lifted()
    }

    /// The columns of `plan`, and then copies of the outer columns `used`.
    fn widen(&mut self, plan: Plan, used: &BTreeSet<ColumnId>) -> Plan {
        let columns = plan.columns();
        let lifted = self.lift(plan);
        let bound = self.bind(lifted, used.clone());
        let columns = [columns, bound.copied()].concat();
        exactly(bound.plan, &columns)
    }
}

/// If `plan` is a projection, makes it pass on the columns of its input that `exprs` use.
fn pass_through<'e>(plan: &mut Plan, exprs: impl IntoIterator<Item = &'e Expr>) {
    let Plan::Project { input, columns } = plan else { return };
    let mut missing = outputs(input);
    columns.iter().for_each(|column| _ = missing.remove(&column.0));
    for expr in exprs {
        visit_columns(expr, &mut |var| columns.extend(missing.remove(&var.id).then(|| var.passed())));
    }
}

/// A sort does not survive lifting, so a node that sees the order of its input is given that order as its own.
fn adopt_order(plan: &mut Plan) {
    use WindowFunction::{Lag, Lead, Ntile, RowNumber};
    match plan {
        Plan::Aggregate { input, aggregates, .. } if aggregates.iter().all(|(_, call)| call.order.is_empty()) => {
            let order = take_order(input);
            let seeing = aggregates.iter_mut().filter(|(_, call)| call.function.depends_on_order());
            seeing.for_each(|(_, call)| call.order = order.clone());
        }
        // For the other functions, an order would also say which rows are peers.
        Plan::Window { input, order, functions, .. }
            if order.is_empty()
                && functions.iter().all(|(_, call)| matches!(call.function, RowNumber | Ntile | Lag | Lead)) =>
        {
            *order = take_order(input);
        }
        _ => {}
    }
}

/// The keys of the sort that gives the rows of `plan` their order, over its output.
fn take_order(plan: &mut Plan) -> Vec<SortKey> {
    let keys = match plan {
        Plan::Sort { keys, .. } => mem::take(keys),
        Plan::Project { input, .. } | Plan::Filter { input, .. } => take_order(input),
        _ => Vec::new(),
    };
    pass_through(plan, keys.iter().map(|key| &key.expr));
    keys
}

/// What `LIMIT` and `OFFSET` ask of a row's `place`, counted from 1. Either may be NULL, which asks nothing.
fn limit_conditions(place: Expr, count: Option<Expr>, offset: Option<Expr>) -> Vec<Expr> {
    let (mut place, mut conditions) = (place, Vec::new());
    if let Some(offset) = offset.map(|offset| coalesce(offset, Expr::bigint(0)).fold()) {
        conditions.push(comparison(CompareOp::Gt, place.clone(), offset.clone()));
        place = call("-", [place, offset]);
    }
    conditions
        .extend(count.map(|count| comparison(CompareOp::LtEq, place, coalesce(count, Expr::bigint(i64::MAX)).fold())));
    conditions
}
