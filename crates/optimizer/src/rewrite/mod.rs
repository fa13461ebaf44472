//! Rewrites a logical plan into one that gives the same rows for less work, out of fewer kinds of node.
//!
//! Each rule is a file, and this one runs them in order. Some rules *lower*: they replace a node that has no operator
//! of its own, and so they run even when the optimizer is off. Afterwards there is
//!
//! - no dependent join, `GroupingSets` or `SetOperation`,
//! - no `DISTINCT` or holistic aggregate, and only one order among the aggregates of a node.

mod aggregates;
mod bands;
mod common_plans;
mod ctes;
mod decorrelate;
mod distinct;
mod early_grouping;
mod empty;
mod group_keys;
mod grouping_sets;
mod guarded_sums;
mod holistic;
mod infer;
mod join_kinds;
mod limits;
mod marks;
mod narrowing;
mod not_in;
mod outer_joins;
mod partial;
mod projections;
mod properties;
mod prune;
mod pushdown;
mod scalar;
mod set_operations;
mod simplify;
mod sorts;
mod tree;

use std::mem;

use tuff_plan::{ColumnIds, JoinKind, Plan, Var};

pub(crate) use properties::sorted_columns;
pub(crate) use pushdown::may_move;
pub(crate) use scalar::comparison;

use crate::Options;
use crate::join_order::order_joins;
use empty::is_empty;
use tree::{bottom_up, exactly};

/// The result has the same columns, in the same order.
pub fn rewrite(plan: Plan, ids: &mut ColumnIds, options: &Options) -> Plan {
    let mut driver = Driver { output: plan.columns(), plan, ids };
    driver.pass("folding", |plan, _| simplify::simplify_expressions(plan));
    driver.rule_if(is_compound, "grouping sets", grouping_sets::lower_grouping_sets);
    driver.rule_if(is_compound, "set operations", set_operations::lower_set_operation);
    driver.rule_if(aggregates::needs_lowering, "aggregates", aggregates::lower_aggregates);
    // Needed to run: a recursion without an end must stream into its `LIMIT`, and not into a spool.
    driver.rule_if(is_with, "inlining", ctes::inline_if_read_once);
    if options.optimize {
        driver.optimize(options);
    } else {
        driver.rule_if(is_dependent, "decorrelation", decorrelate::decorrelate);
    }
    driver.plan
}

struct Driver<'a> {
    plan: Plan,
    ids: &'a mut ColumnIds,
    output: Vec<Var>,
}

impl Driver<'_> {
    fn optimize(&mut self, options: &Options) {
        self.place_conditions();
        // Decorrelation may share the outer query, which by now is joins with conditions and not a cross product.
        if self.has(is_dependent) {
            self.rule("decorrelation", decorrelate::decorrelate);
        }
        if self.has(is_join) {
            self.rule("join kinds", |plan, _| join_kinds::simplify_join_kind(plan));
            self.place_conditions();
            self.rule_if(is_not_in, "NOT IN", not_in::split_not_in);
        }
        if self.has(is_with) {
            self.rule("inlining", ctes::inline_if_cheap);
            self.place_conditions();
        }
        self.rule_if(is_empty, "empty inputs", |plan, _| empty::drop_empty(plan));
        if self.has(|node| matches!(node, Plan::Sort { .. })) {
            self.pass("sorts", |plan, _| sorts::drop_needless_sorts(plan));
        }
        self.tidy();
        self.pass("common plans", common_plans::share_groupings);
        self.rule_if(is_grouping, "group keys", |plan, _| group_keys::drop_determined_keys(plan));
        if self.has(is_join) {
            self.pass("join order", |plan, _| order_joins(plan, options));
            self.tidy();
            if self.has(|node| matches!(node, Plan::Aggregate { .. })) {
                self.pass("early grouping", early_grouping::group_early);
                self.tidy();
            }
        }
        self.rule_if(is_join, "bands", |plan, _| bands::spell_out_band(plan));
        self.rule_if(|node| matches!(node, Plan::Limit { .. }), "limits", |plan, _| limits::push_limit(plan));
    }

    fn place_conditions(&mut self) {
        if self.has(is_outer_join) {
            self.pass("outer joins", |plan, _| outer_joins::simplify_outer_joins(plan));
        }
        self.pass("pushdown", |plan, _| pushdown::push_down(plan));
    }

    fn tidy(&mut self) {
        self.pass("pruning", |plan, _| prune::prune_columns(plan));
        self.rule("projections", |plan, _| projections::lift_projections(plan));
    }

    /// Looking is cheaper than rewriting, and most rules have nothing to do in most queries.
    fn has(&self, wanted: impl Fn(&Plan) -> bool) -> bool {
        self.plan.nodes().any(wanted)
    }

    fn pass(&mut self, name: &str, pass: impl FnOnce(Plan, &mut ColumnIds) -> Plan) {
        self.plan = exactly(pass(mem::take(&mut self.plan), self.ids), &self.output);
        if cfg!(debug_assertions)
            && let Err(fault) = self.plan.check()
        {
            panic!("the plan is broken after {name}: {fault}\n{}", self.plan.display(self.ids));
        }
    }

    fn rule(&mut self, name: &str, rule: fn(Plan, &mut ColumnIds) -> Plan) {
        self.pass(name, |plan, ids| bottom_up(plan, &mut |node| rule(node, ids)));
    }

    fn rule_if(&mut self, wanted: fn(&Plan) -> bool, name: &str, rule: fn(Plan, &mut ColumnIds) -> Plan) {
        if self.has(wanted) {
            self.rule(name, rule);
        }
    }
}

fn is_compound(node: &Plan) -> bool {
    matches!(node, Plan::GroupingSets { .. } | Plan::SetOperation { .. })
}

fn is_grouping(node: &Plan) -> bool {
    matches!(node, Plan::Aggregate { keys, .. } if !keys.is_empty())
}

fn is_join(node: &Plan) -> bool {
    matches!(node, Plan::Join { .. })
}

fn is_outer_join(node: &Plan) -> bool {
    matches!(node, Plan::Join { kind: JoinKind::Left | JoinKind::Right | JoinKind::Full, .. })
}

fn is_not_in(node: &Plan) -> bool {
    matches!(node, Plan::Join { kind: JoinKind::NullAwareAnti { .. }, .. })
}

fn is_dependent(node: &Plan) -> bool {
    matches!(node, Plan::Join { dependent: true, .. })
}

fn is_with(node: &Plan) -> bool {
    matches!(node, Plan::With { .. })
}
