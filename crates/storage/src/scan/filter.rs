//! A scan's conditions, prepared: which columns each reads, which values it can pass, and how it has fared so far.

use std::ops::RangeInclusive;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use tuff_expr::sieve::KeyFilter;
use tuff_expr::{ColumnId, CompareOp, Expr, Op};
use tuff_types::{Batch, DataType, Physical, Result, Value};

use crate::table::Table;
use crate::table::group::{Place, zone_key};

/// The [`zone_key`]s that a condition on one column can pass. It never passes NULL.
#[derive(Clone)]
pub struct Bounds {
    pub keys: RangeInclusive<i128>,
    /// Whether it passes every value with such a key.
    pub exact: bool,
}

impl Bounds {
    fn of(expr: &Expr) -> Option<Bounds> {
        let is_column = |expr: &Expr| matches!(expr.op, Op::Column(_));
        match (&expr.op, &expr.args[..]) {
            (Op::Compare(op), [column, Expr { op: Op::Literal(value), .. }]) if is_column(column) => {
                Bounds::of_comparison(*op, value, column.data_type, false)
            }
            (Op::Compare(op), [Expr { op: Op::Literal(value), .. }, column]) if is_column(column) => {
                Bounds::of_comparison(*op, value, column.data_type, true)
            }
            (Op::Not, [Expr { op: Op::IsNull, args, .. }]) if is_column(&args[0]) => {
                Some(Bounds { keys: i128::MIN..=i128::MAX, exact: true })
            }
            (Op::InSet(set), [column]) if is_column(column) => {
                let keys = || set.values().iter().filter_map(|value| zone_key(value, column.data_type));
                Some(Bounds { keys: keys().min()?..=keys().max()?, exact: false })
            }
            (Op::And, args) => {
                let parts: Vec<Bounds> = args.iter().filter_map(Bounds::of).collect();
                let (min, max) = (
                    parts.iter().map(|part| *part.keys.start()).max()?,
                    parts.iter().map(|part| *part.keys.end()).min()?,
                );
                Some(Bounds {
                    keys: min..=max,
                    exact: parts.len() == args.len() && parts.iter().all(|part| part.exact),
                })
            }
            (Op::Or, args) => {
                let parts: Vec<Bounds> = args.iter().map(Bounds::of).collect::<Option<_>>()?;
                let (min, max) = (
                    parts.iter().map(|part| *part.keys.start()).min()?,
                    parts.iter().map(|part| *part.keys.end()).max()?,
                );
                Some(Bounds { keys: min..=max, exact: false })
            }
            _ => None,
        }
    }

    fn of_comparison(op: CompareOp, value: &Value, data_type: DataType, flipped: bool) -> Option<Bounds> {
        // Different strings can share a key.
        let (key, exact) = (zone_key(value, data_type)?, value.as_bytes().is_none());
        let keys = match (op, flipped) {
            (CompareOp::Eq | CompareOp::NotDistinct, _) => key..=key,
            (CompareOp::Lt, false) | (CompareOp::Gt, true) => i128::MIN..=key.checked_sub(exact.into())?,
            (CompareOp::LtEq, false) | (CompareOp::GtEq, true) => i128::MIN..=key,
            (CompareOp::Gt, false) | (CompareOp::Lt, true) => key.checked_add(exact.into())?..=i128::MAX,
            (CompareOp::GtEq, false) | (CompareOp::LtEq, true) => key..=i128::MAX,
            (CompareOp::NotEq | CompareOp::Distinct, _) => return None,
        };
        Some(Bounds { keys, exact })
    }

    /// Of the values other than NULL that a sieve can pass.
    pub fn of_sieve(sieve: &KeyFilter, data_type: DataType) -> Bounds {
        let (min, max) = (zone_key(&sieve.min, data_type), zone_key(&sieve.max, data_type));
        Bounds { keys: min.unwrap_or(i128::MIN)..=max.unwrap_or(i128::MAX), exact: false }
    }

    /// The keys that are both in these bounds and in a segment's.
    pub fn overlap(&self, place: &Place) -> RangeInclusive<i128> {
        *self.keys.start().max(place.zone.start())..=*self.keys.end().min(place.zone.end())
    }

    pub fn passes_all(&self, place: &Place) -> bool {
        self.exact && !place.has_nulls && self.overlap(place) == place.zone
    }
}

pub struct Filter {
    /// The table's columns that it reads. In `expr`, a column is a position among these.
    pub columns: Vec<usize>,
    pub expr: Expr,
    pub bounds: Option<Bounds>,
    /// Whether it must wait for the filters that came before it.
    pub in_turn: bool,
    pub volatile: bool,
    /// A rough cost of testing one row, where decoding and comparing an integer is 1.
    cost: f64,
    tested: AtomicU64,
    passed: AtomicU64,
}

impl Filter {
    /// Joins the conditions on one column, so that both ends of a range are tested in one pass.
    pub fn prepare(conditions: Vec<Expr>, table: &Table) -> Vec<Filter> {
        let mut sets: Vec<(Vec<usize>, bool, Vec<Expr>)> = Vec::new();
        for condition in conditions {
            let mut columns: Vec<usize> = condition.columns().into_iter().map(|id| id.0 as usize).collect();
            columns.sort_unstable();
            columns.dedup();
            let in_turn = condition.can_fail() || condition.is_volatile();
            match sets.iter_mut().find(|set| !in_turn && !set.1 && columns.len() == 1 && set.0 == columns) {
                Some(set) => set.2.push(condition),
                None => sets.push((columns, in_turn, vec![condition])),
            }
        }
        sets.into_iter()
            .map(|(columns, in_turn, parts)| Filter::new(columns, in_turn, Expr::and(parts), table))
            .collect()
    }

    fn new(columns: Vec<usize>, in_turn: bool, expr: Expr, table: &Table) -> Filter {
        let position = |id: ColumnId| ColumnId(columns.partition_point(|&column| column < id.0 as usize) as u32);
        Filter {
            bounds: Bounds::of(&expr).filter(|_| columns.len() == 1),
            volatile: expr.is_volatile(),
            expr: expr.map_columns(position),
            cost: columns.iter().map(|&column| decoding_cost(table, column)).sum(),
            columns,
            in_turn,
            tested: 0.into(),
            passed: 0.into(),
        }
    }

    pub fn select(&self, batch: &Batch) -> Result<Vec<u32>> {
        let rows = self.expr.select(batch)?;
        self.tested.fetch_add(batch.len() as u64, Relaxed);
        self.passed.fetch_add(rows.len() as u64, Relaxed);
        Ok(rows)
    }

    /// Filters run in ascending order of this.
    pub fn rank(&self) -> f64 {
        let selectivity = (self.passed.load(Relaxed) as f64 + 1.0) / (self.tested.load(Relaxed) as f64 + 2.0);
        if self.in_turn { f64::INFINITY } else { rank(self.cost, selectivity) }
    }
}

pub fn decoding_cost(table: &Table, column: usize) -> f64 {
    if table.physical(column) == Physical::Strings { 10.0 } else { 1.0 }
}

/// The cost of rejecting one row.
pub fn rank(cost: f64, selectivity: f64) -> f64 {
    cost / (1.0 - selectivity).max(1e-3)
}
