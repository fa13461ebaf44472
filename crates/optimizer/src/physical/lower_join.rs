//! Lowers a join: finds its keys or its band among the conditions, picks the side to hold, and sizes it.

use tuff_expr::{CastMode, CompareOp, Expr, Op};
use tuff_plan::{JoinKind, Plan, Var};
use tuff_types::{DataType, Physical, Value};

use super::lower::{Lowering, Needed, frequencies, only, with_columns};
use super::node::{Band, Join, JoinKey, Node, Operation, Side};
use crate::JoinAlgorithm;
use crate::cost::join::{self as cost, Link, bitmap_words, footprint};
use crate::cost::skew::{Frequencies, HotKeys};
use crate::estimate::{ColumnEstimate, Estimate, Matching};

/// A comparison of an expression over the left input with one over the right.
struct Across {
    op: CompareOp,
    /// Left, then right, as keys of one machine type.
    sides: [Expr; 2],
}

impl Across {
    fn of(condition: &Expr, right: &Estimate) -> Option<Across> {
        let (&Op::Compare(op), [a, b]) = (&condition.op, &condition.args[..]) else { return None };
        let is_right = |expr: &Expr| {
            let mut places = expr.columns().into_iter().map(|id| right.has(id));
            places.next().filter(|&first| places.all(|place| place == first) && !expr.is_volatile())
        };
        let (op, left, right) = match (is_right(a)?, is_right(b)?) {
            (false, true) => (op, a, b),
            (true, false) => (op.flipped(), b, a),
            _ => return None,
        };
        let (left, right) = (left.clone().key(), right.clone().key());
        let (left_type, right_type) = (left.data_type, right.data_type);
        Some(Across { op, sides: [widened(left, right_type), widened(right, left_type)] })
    }
}

/// Exact numbers of one scale compare without a cast, but as keys they must be held alike.
fn widened(key: Expr, other: DataType) -> Expr {
    let data_type = match (key.data_type.physical(), other) {
        (Physical::I32, _) if other.physical() == Physical::I64 => DataType::BigInt,
        (Physical::I32 | Physical::I64, DataType::Decimal { scale, .. }) if other.physical() == Physical::I128 => {
            DataType::decimal(DataType::MAX_PRECISION, scale)
        }
        _ => return key,
    };
    Expr { op: Op::Cast(CastMode::Implicit), args: vec![key], data_type }
}

/// Equal keys that leave a row more candidates than this are worth a band as well.
const MANY_CANDIDATES: f64 = 100.0;

/// Inequalities that bound `point` of `side` from above, and `reach` from below.
#[derive(Clone)]
struct Bounds {
    side: Side,
    point: Expr,
    reach: Expr,
    lower: Option<Expr>,
    upper: Option<Expr>,
}

impl Bounds {
    /// One with both bounds if there is any, else one whose point is on the `smaller` side.
    fn best(conditions: &[Expr], right: &Estimate, smaller: Side) -> Option<Bounds> {
        // Bounds are computed for every row, where a condition sees only the pairs that passed those before it.
        let safe = conditions.iter().enumerate().filter_map(|(at, condition)| {
            let is_guard = |before: &Expr| Across::of(before, right).is_none();
            let guarded = condition.can_fail() && conditions[..at].iter().any(is_guard);
            Across::of(condition, right).filter(|_| !guarded)
        });
        let mut found: Vec<Bounds> = Vec::new();
        for Across { op, sides } in safe {
            for (side, op) in [(Side::Left, op), (Side::Right, op.flipped())] {
                let (point, bound) = (&sides[side as usize], Some(sides[side.other() as usize].clone()));
                let at = found.iter().position(|bounds| bounds.point == *point).unwrap_or(found.len());
                if at == found.len() {
                    found.push(Bounds { side, point: point.clone(), reach: point.clone(), lower: None, upper: None });
                }
                match op {
                    CompareOp::Gt | CompareOp::GtEq => found[at].lower = bound,
                    CompareOp::Lt | CompareOp::LtEq => found[at].upper = bound,
                    _ => {}
                }
            }
        }
        let count = |bounds: &Bounds| bounds.lower.iter().chain(&bounds.upper).count();
        let interval = |(start, end): (&Bounds, &Bounds)| {
            let fits = start.side == end.side && start.upper.is_some() && end.lower.is_some();
            fits.then(|| Bounds { reach: end.point.clone(), lower: end.lower.clone(), ..start.clone() })
        };
        let intervals = found.iter().flat_map(|start| found.iter().map(move |end| (start, end))).filter_map(interval);
        let all = intervals.chain(found.iter().filter(|bounds| count(bounds) > 0).cloned());
        all.max_by_key(|bounds| (count(bounds), bounds.point == bounds.reach, bounds.side == smaller))
    }
}

impl Lowering<'_> {
    pub(super) fn join(&mut self, plan: &Plan, needed: &Needed) -> (Node, Estimate) {
        let Plan::Join { kind, left, right, conditions, .. } = plan else { unreachable!("a join") };
        let below = with_columns(needed, plan.exprs());
        let ((left, left_estimate), (right, right_estimate)) = (self.lower(left, &below), self.lower(right, &below));
        let (mut inputs, estimates) = ([left, right], [&left_estimate, &right_estimate]);
        let estimate = self.estimator.node(plan, &estimates);

        let (mut equal, mut residual) = (Vec::new(), Vec::new());
        for condition in conditions {
            match Across::of(condition, &right_estimate) {
                Some(key @ Across { op: CompareOp::Eq | CompareOp::NotDistinct, .. }) => equal.push(key),
                _ => residual.push(condition.clone()),
            }
        }
        let mut test = kind.test().cloned();
        let tested = test.as_ref().filter(|_| conditions.is_empty()).and_then(|test| Across::of(test, &right_estimate));
        let null_aware = tested.filter(|key| key.op == CompareOp::Eq).map(|key| equal.push(key)).is_some();
        test.take_if(|_| null_aware);

        // Between inputs of like size the right one is held, so that rows tend to keep the order of the left.
        let smaller =
            if 1.1 * footprint(inputs[0].size) < footprint(inputs[1].size) { Side::Left } else { Side::Right };
        let is_tiny = inputs[smaller as usize].size.rows <= 8.0;
        let both = left_estimate.clone().product(&right_estimate);
        let matching = Matching::new(kind, conditions, &left_estimate, &right_estimate, &both);
        let is_loose = !null_aware && matching.keys * inputs[smaller as usize].size.rows > MANY_CANDIDATES;
        let wants_band = !is_tiny && (equal.is_empty() || is_loose);
        let bounds = wants_band.then(|| Bounds::best(&residual, &right_estimate, smaller)).flatten();
        let build = bounds.as_ref().map_or(smaller, |bounds| bounds.side);

        let kept = with_columns(needed, residual.iter().chain(&test));
        let vars = [Side::Left, Side::Right].map(|side| {
            let mut exprs: Vec<Expr> = equal.iter().map(|key| key.sides[side as usize].clone()).collect();
            match &bounds {
                Some(bounds) if side == build => exprs.extend([bounds.point.clone(), bounds.reach.clone()]),
                Some(bounds) => exprs.extend(bounds.lower.iter().chain(&bounds.upper).cloned()),
                None => {}
            }
            self.compute(&mut inputs[side as usize], estimates[side as usize], &kept, &exprs)
        });
        let (held, probed) = (build as usize, build.other() as usize);
        let band = bounds.map(|bounds| Band {
            column: vars[held][equal.len()].id,
            reach: vars[held][equal.len() + 1].id,
            lower: bounds.lower.map(|_| vars[probed][equal.len()].id),
            upper: bounds.upper.and(vars[probed].last().map(|var| var.id)),
        });
        let key = |(at, key): (usize, &Across)| JoinKey {
            columns: [vars[0][at].id, vars[1][at].id],
            nulls_equal: key.op == CompareOp::NotDistinct,
            sieve: None,
        };
        let keys = equal.iter().enumerate().map(key).collect();

        let mut expected = cost::Join::new(inputs[held].size, inputs[probed].size, estimate.rows);
        let mut skew = Frequencies::default();
        match &equal[..] {
            [] => expected.link = if band.is_some() { Link::Band } else { Link::Pairs },
            [key] => {
                let [build_key, probe_key] = [held, probed].map(|side| estimates[side].expr(&key.sides[side]));
                skew = frequencies(&build_key);
                expected.hot = hot_keys(&skew, &build_key, &probe_key);
                expected.bitmap = bitmap(&build_key, expected.build.rows);
                if key.op == CompareOp::Eq {
                    expected.build = expected.build.part(1.0 - build_key.nulls);
                }
            }
            _ => {}
        }
        let matching = [matching.left, matching.right][probed];

        let mut columns = only(&inputs[0].columns, needed);
        match kind {
            JoinKind::Mark { mark, .. } => columns.push(Var::new(*mark, DataType::Boolean)),
            _ if kind.outputs_right() => columns.extend(only(&inputs[1].columns, needed)),
            _ => {}
        }
        let (kind, algorithm) = (kind.clone(), JoinAlgorithm::HybridHash);
        let join = Join { kind, algorithm, build, keys, residual, test, null_aware, band, expected, skew, matching };
        (self.node(Operation::Join(Box::new(join)), inputs.into(), columns, &estimate), estimate)
    }
}

/// The build side's hottest keys. The probe side has a key as often as its own statistics say, or else as any other.
fn hot_keys(skew: &Frequencies, build: &ColumnEstimate, probe: &ColumnEstimate) -> HotKeys {
    let probe_share = |rank: usize| {
        let value = build.common.get(rank).map(|common| &common.0);
        let common = probe.common.iter().find(|common| Some(&common.0) == value);
        common.map_or(1.0 / probe.distinct.max(build.distinct).max(1.0), |common| common.1)
    };
    let hot = skew.shares().take(if build.common.is_empty() { 0 } else { HotKeys::MOST });
    HotKeys(hot.enumerate().map(|(rank, share)| (share, probe_share(rank))).collect())
}

fn bitmap(key: &ColumnEstimate, rows: f64) -> Option<usize> {
    let bound = |bound: &Option<Value>| i64::try_from(bound.as_ref()?.as_int()?).ok();
    bitmap_words(bound(&key.min)?, bound(&key.max)?, rows as usize)
}
