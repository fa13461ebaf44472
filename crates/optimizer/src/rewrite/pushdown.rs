//! Moves each condition as far down as it can go, and turns those between two inputs into join conditions.
//!
//! ```text
//! Filter a.k = b.k AND a.x > 5        Join inner a.k = b.k
//!   Join inner                  =>      Scan a where x > 5
//!     Scan a                            Scan b
//!     Scan b
//! ```
//!
//! A condition that can fail, such as `total / heads > 1`, must not see a row that the query excludes. So it passes
//! neither a join that drops rows nor a condition ahead of it that stays behind. The one exception is a comparison
//! that joins two tables: it is tested where they meet, or every join on a computed key would be a cross product.
//!
//! Beside the conditions travel *hints*: weaker conditions that follow from them (see `infer`). A hint is tested if it
//! reaches a scan, and is forgotten wherever it gets stuck.

use std::mem;

use ahash::AHashSet;
use tuff_expr::{ColumnId, Expr, Op};
use tuff_plan::{JoinKind, Plan, Var};

use super::infer::{across_equalities, from_readers, implied};
use super::marks::mark_to_filtering_join;
use super::scalar::{Definitions, is_false, uses, within};
use super::simplify::conjuncts;
use super::tree::{Columns, exactly, map_inputs, outputs, with};

pub fn push_down(plan: Plan) -> Plan {
    push(plan, Pending::default())
}

/// Whether a condition of `plan` may be tested wherever in its joins the columns first meet.
pub fn may_move(condition: &Expr, plan: &Plan) -> bool {
    !condition.is_volatile() && (!condition.can_fail() || joins_tables(condition, plan))
}

/// Whether it compares columns that no single input of the joins at the top of `plan` has.
fn joins_tables(condition: &Expr, mut plan: &Plan) -> bool {
    if !matches!(condition.op, Op::Compare(_)) || condition.args.iter().any(|arg| arg.columns().is_empty()) {
        return false;
    }
    while let Plan::Join { .. } | Plan::Filter { .. } = plan {
        match plan.children().into_iter().find(|input| within(condition, &outputs(input))) {
            Some(input) => plan = input,
            None => return true,
        }
    }
    false
}

/// What the rows of a node have yet to pass.
#[derive(Clone, Default)]
struct Pending {
    /// In the order that they must be tested.
    conditions: Vec<Expr>,
    /// These cannot fail.
    hints: Vec<Expr>,
}

impl Pending {
    /// Takes out what can go below a node. `rewrite` gives a condition in terms of the node's input, or `None` if it
    /// cannot pass. If the node `drops_rows`, nothing that can fail passes.
    fn take(&mut self, drops_rows: bool, rewrite: &dyn Fn(&Expr) -> Option<Expr>) -> Pending {
        let mut below = Pending::default();
        let mut held = drops_rows;
        self.conditions.retain(|condition| {
            let moved = rewrite(condition).filter(|moved| !(moved.is_volatile() || held && moved.can_fail()));
            held |= moved.is_none();
            moved.map(|moved| below.conditions.extend(conjuncts([moved]))).is_none()
        });
        let hints = self.conditions.iter().chain(&self.hints).filter_map(|condition| implied(condition, rewrite));
        below.hints = conjuncts(hints);
        // A join may infer a hint along several equalities, and the joins below would multiply the copies.
        drop_repeats(&mut below.hints);
        below
    }

    /// Takes out what can go to an input of a join, given the columns that the input lacks.
    fn take_for(&mut self, input: &Plan, lacks: &Columns, drops_rows: bool) -> Pending {
        let joining =
            |condition: &mut Expr| condition.can_fail() && !uses(condition, lacks) && may_move(condition, input);
        let joining: Vec<_> = self.conditions.extract_if(.., joining).collect();
        let mut below = self.take(drops_rows, &|condition| (!uses(condition, lacks)).then(|| condition.clone()));
        below.conditions.extend(joining);
        below
    }

    /// For a node that tests them all, beside its `own`: no repeats, and what cannot fail first.
    fn settle(self, own: Vec<Expr>) -> Vec<Expr> {
        let mut all = [own, self.conditions, self.hints].concat();
        if all.len() > 1 {
            drop_repeats(&mut all);
            all.sort_by_key(Expr::can_fail);
        }
        all
    }

    fn without_hints(self) -> Vec<Expr> {
        Pending { hints: Vec::new(), ..self }.settle(Vec::new())
    }
}

fn drop_repeats(conditions: &mut Vec<Expr>) {
    let mut seen = AHashSet::new();
    conditions.retain(|condition| condition.is_volatile() || seen.insert(condition.clone()));
}

fn push(mut plan: Plan, mut pending: Pending) -> Plan {
    if pending.conditions.iter().chain(&pending.hints).any(is_false) {
        return Plan::empty(plan.columns());
    }
    let below = match &mut plan {
        Plan::Scan { filters, .. } => {
            *filters = pending.take(false, &|condition| Some(condition.clone())).settle(mem::take(filters));
            Pending::default()
        }
        Plan::CteScan { .. } => return plan.filter(pending.settle(Vec::new())),
        Plan::Filter { input, conditions } => {
            pending.conditions.splice(..0, conjuncts(mem::take(conditions)));
            // A condition on the columns of an outer query stays high, where decorrelation wants it.
            let columns = outputs(input);
            let below = pending.take(false, &|condition| within(condition, &columns).then(|| condition.clone()));
            return push(mem::take(input), below).filter(pending.without_hints());
        }
        Plan::Join { .. } => return push_into_join(plan, pending),
        Plan::Union { inputs, columns } => {
            let own = columns.iter().map(|var| var.id).collect();
            let below = pending.take(false, &|condition| within(condition, &own).then(|| condition.clone()));
            inputs.iter_mut().for_each(|input| *input = push_by_position(mem::take(input), columns, below.clone()));
            return plan.filter(pending.without_hints());
        }
        Plan::With { id, definition, body } => {
            let (body, columns) = (push(mem::take(body), pending), definition.columns());
            let hints = conjuncts(from_readers(*id, &columns, &body));
            let definition = push(mem::take(definition), Pending { conditions: Vec::new(), hints });
            return with(*id, exactly(definition, &columns), body);
        }
        Plan::Project { columns, .. } => {
            let definitions = Definitions::new(columns);
            pending.take(false, &|condition| definitions.expand(condition))
        }
        // Without keys there is a row even if none passes.
        Plan::Aggregate { keys, .. } if !keys.is_empty() => take_on_keys(&mut pending, keys.clone()),
        Plan::Window { partition, .. } => {
            let keys = partition.iter().filter_map(|key| Some((key.as_column()?, key.clone())));
            take_on_keys(&mut pending, keys.collect())
        }
        Plan::Sort { .. } => pending.take(false, &|condition| Some(condition.clone())),
        Plan::Series { input, column, .. } => pending.take_for(input, &[column.id].into(), true),
        _ => Pending::default(),
    };
    let mut below = Some(below);
    map_inputs(plan, |input| push(input, below.take().unwrap_or_default())).filter(pending.without_hints())
}

/// A condition on the keys keeps or drops whole groups, unless it can tell equal keys apart, such as 0 and -0.
fn take_on_keys(pending: &mut Pending, mut keys: Vec<(ColumnId, Expr)>) -> Pending {
    keys.retain(|(_, key)| key.data_type.key_type() == key.data_type);
    let definitions = Definitions::new(&keys);
    pending.take(false, &|condition| definitions.expand(condition))
}

fn push_by_position(input: Plan, names: &[Var], mut pending: Pending) -> Plan {
    let columns = input.columns();
    let defined: Vec<_> = names.iter().zip(&columns).map(|(name, var)| (name.id, var.expr())).collect();
    let definitions = Definitions::new(&defined);
    let below = pending.take(false, &|condition| definitions.expand(condition));
    debug_assert!(pending.conditions.is_empty(), "renaming holds nothing back");
    exactly(push(input, below), &columns)
}

fn push_into_join(mut join: Plan, mut above: Pending) -> Plan {
    if let Some(filtering) = mark_to_filtering_join(&mut join, &mut above.conditions) {
        return push(filtering, above);
    }
    let Plan::Join { kind, left, right, conditions, dependent } = &mut join else { unreachable!("called on joins") };
    let (left_columns, mut right_columns) = (outputs(left), outputs(right));
    if let JoinKind::Mark { mark, .. } = kind {
        right_columns.insert(*mark);
    }
    let mut on = Pending { conditions: conjuncts(mem::take(conditions)), hints: Vec::new() };
    let local = |condition: &mut Expr| {
        condition.columns().iter().all(|id| left_columns.contains(id) || right_columns.contains(id))
    };
    let correlated: Vec<_> = on.conditions.extract_if(.., |condition| !local(condition)).collect();
    let (mut to_left, mut to_right) = (Pending::default(), Pending::default());
    match kind {
        JoinKind::Full | JoinKind::Right => {}
        JoinKind::Inner | JoinKind::Semi => {
            on.conditions.append(&mut above.conditions);
            on.hints.append(&mut above.hints);
            let inferred = across_equalities(&on.conditions, &on.hints, [left, right]);
            on.hints.extend(inferred);
            to_left = on.take_for(left, &right_columns, true);
            to_right = on.take_for(right, &left_columns, true);
        }
        _ => {
            let drops_rows = matches!(kind, JoinKind::Anti | JoinKind::NullAwareAnti { .. });
            to_left = above.take_for(left, &right_columns, drops_rows);
            on.hints =
                across_equalities(&on.conditions, &[&to_left.conditions[..], &to_left.hints].concat(), [left, right]);
            to_right = on.take_for(right, &left_columns, true);
        }
    }
    *dependent = *dependent && right.free_columns().iter().any(|id| left_columns.contains(id));
    *conditions = Pending { hints: Vec::new(), ..on }.settle(correlated);
    **left = push(mem::take(left), to_left);
    **right = push(mem::take(right), to_right);
    join.filter(above.without_hints())
}
