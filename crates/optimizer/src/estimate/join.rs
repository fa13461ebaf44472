//! The rows of a join.
//!
//! Equal keys pair a row with one in *n* rows of the other side, where *n* is the number of values that the keys are
//! drawn from. That is their *domain*, which filters on other columns leave alone: a tenth of the customers have a
//! tenth of the orders, however few orders a filter has left.

use tuff_expr::{CompareOp, Expr, Op};
use tuff_plan::{JoinKind, Var};
use tuff_types::{DataType, Rows};

use super::{ColumnEstimate, Estimate};

/// Distinct counts come from sketches, so counts this close may be equal.
const ALIKE: f64 = 0.9;

/// An anti join is seldom written to give nothing, whatever the distinct counts suggest.
const FEWEST_UNMATCHED: f64 = 0.1;

/// The two sides of an equality.
type KeyPair<'a> = (&'a ColumnEstimate, &'a ColumnEstimate);

/// The share of all pairs of rows that agree on all the keys.
///
/// The columns of a composite key are far from independent: together they have as many values as the table that they
/// identify has rows.
pub fn key_selectivity(keys: &[KeyPair]) -> f64 {
    let origins = |key: &KeyPair| key.0.origin.id.zip(key.1.origin.id);
    let (mut rest, mut selectivity) = (keys.to_vec(), 1.0);
    while let Some(first) = rest.pop() {
        let mut composite = vec![first];
        composite.extend(rest.extract_if(.., |key| origins(key).is_some() && origins(key) == origins(&first)));
        let shares = composite.iter().map(|&(a, b)| one_key(a, b));
        let (together, best) = shares.fold((1.0, 1.0), |(all, best): (f64, f64), share| (all * share, best.min(share)));
        selectivity *= together.max(best.min(1.0 / identified_rows(&composite)));
    }
    selectivity
}

/// The rows of the side that a composite key identifies: the one that has all the values, or else the smaller.
fn identified_rows(composite: &[KeyPair]) -> f64 {
    let (a, b) = (composite[0].0.origin.rows.max(1.0), composite[0].1.origin.rows.max(1.0));
    let a_covers = composite.iter().all(|(a, b)| a.domain >= b.domain * ALIKE);
    let b_covers = composite.iter().all(|(a, b)| b.domain >= a.domain * ALIKE);
    match (a_covers, b_covers) {
        (true, false) => a,
        (false, true) => b,
        _ => a.min(b),
    }
}

fn one_key(a: &ColumnEstimate, b: &ColumnEstimate) -> f64 {
    let even = (1.0 - a.nulls) * (1.0 - b.nulls) / shared_domain(a, b);
    // A value that is common on both sides makes far more pairs than its even share.
    let hot = a.common.iter().filter_map(|(value, share)| Some(share * b.common_share(value)?));
    even.max(hot.sum())
}

/// The number of values that both keys are drawn from.
fn shared_domain(a: &ColumnEstimate, b: &ColumnEstimate) -> f64 {
    let (wide, narrow) = if a.domain >= b.domain { (a, b) } else { (b, a) };
    let overlap = match (wide.span(), narrow.span()) {
        (Some(wide), Some(narrow)) if wide.1 > wide.0 => {
            (narrow.1.min(wide.1) - narrow.0.max(wide.0)) / (wide.1 - wide.0)
        }
        _ => 1.0,
    };
    // A calendar of two centuries joins five years of sales. If a filter has left few enough of its days, they are
    // most likely days that have sales.
    let within = (wide.domain * overlap).max(narrow.domain);
    (if wide.distinct <= 2.0 * within { within.max(wide.distinct) } else { wide.domain }).max(1.0)
}

/// How the rows of two inputs meet under the conditions of a join.
#[derive(Clone, Copy, Debug)]
pub struct Matching {
    /// The share of all pairs that have equal keys, and that pass every condition.
    pub keys: f64,
    pub pairs: f64,
    /// The share of each input's rows that have a partner.
    pub left: f64,
    pub right: f64,
}

impl Matching {
    /// `both` has the columns of the two inputs.
    pub fn new(kind: &JoinKind, conditions: &[Expr], left: &Estimate, right: &Estimate, both: &Estimate) -> Matching {
        let (mut keys, mut others) = (Vec::new(), Vec::new());
        for condition in conditions.iter().chain(kind.test()) {
            match sides(condition, right) {
                Some(key) => keys.push(key),
                None => others.push(condition),
            }
        }
        let columns: Vec<_> = keys.iter().map(|key| (left.expr(key.0), right.expr(key.1))).collect();
        let on_keys = key_selectivity(&columns.iter().map(|key| (&key.0, &key.1)).collect::<Vec<_>>());
        let residual = both.selectivity(others);
        // A row finds its key among the other side's, and then any one of the rows with that key must pass the rest.
        let finds = |other: &Estimate, keys: Rows| {
            let tries = other.rows.0 / keys.0.max(1.0);
            (keys.0 * on_keys).min(1.0) * (1.0 - (1.0 - residual).powf(tries))
        };
        Matching {
            keys: on_keys,
            pairs: on_keys * residual,
            left: finds(right, right.groups(keys.iter().map(|key| key.1))),
            right: finds(left, left.groups(keys.iter().map(|key| key.0))),
        }
    }

    pub fn rows(&self, kind: &JoinKind, left: Rows, right: Rows) -> Rows {
        let (left, right) = (left.0, right.0);
        let inner = left * right * self.pairs;
        let (lone_left, lone_right) = (left * (1.0 - self.left), right * (1.0 - self.right));
        Rows(match kind {
            JoinKind::Inner => inner,
            JoinKind::Left => (inner + lone_left).max(left),
            JoinKind::Right => (inner + lone_right).max(right),
            JoinKind::Full => (inner + lone_left + lone_right).max(left).max(right),
            JoinKind::Semi => left * self.left,
            JoinKind::Anti | JoinKind::NullAwareAnti { .. } => lone_left.max(left * FEWEST_UNMATCHED),
            JoinKind::Single | JoinKind::Mark { .. } => left,
        })
    }
}

/// The left and right side of an equality between the inputs.
fn sides<'a>(condition: &'a Expr, right: &Estimate) -> Option<(&'a Expr, &'a Expr)> {
    let (Op::Compare(CompareOp::Eq | CompareOp::NotDistinct), [a, b]) = (&condition.op, &condition.args[..]) else {
        return None;
    };
    let is_right = |expr: &Expr| {
        let mut places = expr.columns().into_iter().map(|id| right.has(id));
        places.next().filter(|&first| places.all(|place| place == first))
    };
    match (is_right(a)?, is_right(b)?) {
        (false, true) => Some((a, b)),
        (true, false) => Some((b, a)),
        _ => None,
    }
}

pub(super) fn estimate(kind: &JoinKind, conditions: &[Expr], left: &Estimate, right: &Estimate) -> Estimate {
    if let JoinKind::Mark { mark, .. } = kind {
        return left.clone().with(Var::new(*mark, DataType::Boolean));
    }
    let mut both = left.clone().product(right);
    let matching = Matching::new(kind, conditions, left, right, &both);
    let rows = matching.rows(kind, left.rows, right.rows).0.clamp(left.rows.0.min(1.0), f64::MAX.sqrt());
    if !kind.outputs_right() {
        both = left.clone().thinned(rows / left.rows.0.max(1.0));
    } else {
        let keeps_left = !matches!(kind, JoinKind::Inner | JoinKind::Right);
        let keeps_right = matches!(kind, JoinKind::Right | JoinKind::Full);
        let padding = |kept: bool, side: &Estimate, matched: f64| {
            if kept { (side.rows.0 * (1.0 - matched) / rows.max(1.0)).min(1.0) } else { 0.0 }
        };
        for (id, column) in &mut both.columns {
            let (side, kept, matched, padded) = match right.has(*id) {
                true => (right, keeps_right, matching.right, padding(keeps_left, left, matching.left)),
                false => (left, keeps_left, matching.left, padding(keeps_right, right, matching.right)),
            };
            if !kept {
                column.thin(side.rows.0, (side.rows.0 * matched).clamp(rows.min(1.0), rows));
            }
            column.nulls += (1.0 - column.nulls) * padded;
        }
        both.rows = Rows(rows);
    }
    if matches!(kind, JoinKind::Inner | JoinKind::Semi) {
        let equalities = conditions.iter().filter(|condition| condition.op == Op::Compare(CompareOp::Eq));
        for (a, b) in equalities.filter_map(|condition| sides(condition, right)) {
            equate(&mut both, [a, b], [left.expr(a), right.expr(b)]);
        }
    }
    both
}

/// Equal keys are left with just the values that they had in common.
fn equate(output: &mut Estimate, keys: [&Expr; 2], [a, b]: [ColumnEstimate; 2]) {
    let shared = (a.distinct * b.distinct / shared_domain(&a, &b)).min(a.distinct).min(b.distinct);
    for key in keys {
        if let Op::Column(id) = key.op
            && let Some(column) = output.columns.get_mut(&id)
        {
            column.distinct = shared.min(output.rows.0).max(1.0);
            column.domain = column.domain.min(shared_domain(&a, &b));
            column.nulls = 0.0;
            // The values that were common may be gone.
            if shared < a.distinct.max(b.distinct) * ALIKE {
                column.common = [].into();
            }
        }
    }
}
