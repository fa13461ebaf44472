//! What a join computes, told so that its two sides are alike and either can be the one held in memory.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use tuff_expr::Expr;
use tuff_optimizer::physical::{Keep, Side};
use tuff_types::{Batch, Column, Error, NullBuffer, Value};

use crate::rows::Layout;

/// What is known of a row: it has a partner, or one for which the test was NULL.
pub const MATCHED: u8 = 1;
pub const UNKNOWN: u8 = 2;
/// In a table, the bits above those hold an `n` such that 2ⁿ rows from this one on are known to be matched.
pub const STRIDE_SHIFT: u32 = 2;

/// Whether a row with this mark is given out on its own.
#[inline]
pub fn is_kept(keep: Keep, mark: u8) -> bool {
    match keep {
        Keep::Nothing => false,
        Keep::Unmatched => mark == 0,
        Keep::Matched => mark & MATCHED != 0,
        Keep::All => true,
    }
}

/// The failure of a single join.
pub fn second_partner() -> Error {
    Error::data("more than one row returned by a subquery used as an expression")
}

pub struct SideSpec {
    pub layout: Arc<Layout>,
    pub keys: Vec<usize>,
    pub keep: Keep,
    /// Whether a second partner is an error.
    pub single: bool,
}

/// Where a column comes from.
#[derive(Clone, Copy, Debug)]
pub enum Pick {
    Column(Side, usize),
    Mark,
}

/// A condition on pairs. Its column numbers are places in `picks`.
pub struct Condition {
    pub expr: Expr,
    pub picks: Vec<Pick>,
}

/// The build side's `column` is at most the probe side's `upper`, and its `reach` at least `lower`.
#[derive(Clone, Copy, Debug)]
pub struct Band {
    pub column: usize,
    pub reach: usize,
    pub lower: Option<usize>,
    pub upper: Option<usize>,
}

pub struct JoinSpec {
    /// Left, then right.
    pub sides: [SideSpec; 2],
    /// For each key, whether NULL matches NULL.
    pub nulls_equal: Vec<bool>,
    pub gives_pairs: bool,
    pub residual: Option<Condition>,
    /// Turns a pair's mark from true to its own value.
    pub test: Option<Condition>,
    /// Set where the one key is the comparison of an `IN`.
    pub null_aware: Option<RightKeys>,
    pub band: Option<Band>,
    pub output: Vec<Pick>,
}

/// `x IN (subquery)` is NULL, not false, if the subquery has rows and `x` or one of them is NULL. No partition can
/// tell that by itself, so it is noted while the right input is first read, before any mark is given out.
#[derive(Default)]
pub struct RightKeys {
    any: AtomicBool,
    any_null: AtomicBool,
}

impl JoinSpec {
    pub fn side(&self, side: Side) -> &SideSpec {
        &self.sides[side as usize]
    }

    pub fn keys(&self, side: Side, batch: &Batch) -> Vec<Column> {
        self.side(side).keys.iter().map(|&key| batch.column(key)).collect()
    }

    /// Which rows could match at all, having no NULL in a key where NULL matches nothing. `None` for all.
    pub fn matchable(&self, keys: &[Column]) -> Option<NullBuffer> {
        let strict = keys.iter().zip(&self.nulls_equal).filter(|(_, equal)| !**equal);
        strict.fold(None, |all, (key, _)| NullBuffer::union(all.as_ref(), key.nulls()))
    }

    /// To be called with every batch of the inputs.
    pub fn note(&self, side: Side, batch: &Batch) {
        if let (Some(right), Side::Right) = (&self.null_aware, side) {
            right.any.fetch_or(!batch.is_empty(), Relaxed);
            right.any_null.fetch_or(self.keys(side, batch)[0].nulls().is_some(), Relaxed);
        }
    }

    /// Whether the rows of `side` are of any use when the other side has none.
    pub fn needs_unmatched(&self, side: Side) -> bool {
        self.side(side).keep.needs_unmatched()
    }

    /// The places of the rows that `side` gives out, of those with these marks. Completes the marks first.
    pub fn survivors(&self, side: Side, marks: &mut [u8], null_keys: Option<&NullBuffer>) -> Vec<u32> {
        if let Some(right) = self.null_aware.as_ref().filter(|right| right.any.load(Relaxed)) {
            let any_null = right.any_null.load(Relaxed);
            for (row, mark) in marks.iter_mut().enumerate() {
                *mark |= if any_null || null_keys.is_some_and(|nulls| nulls.is_null(row)) { UNKNOWN } else { 0 };
            }
        }
        let keep = self.side(side).keep;
        let (mut rows, mut kept) = (vec![0; marks.len()], 0);
        for (row, &mark) in marks.iter().enumerate() {
            rows[kept] = row as u32;
            kept += usize::from(is_kept(keep, mark));
        }
        rows.truncate(kept);
        rows
    }

    /// The output for rows of `side` on their own: NULLs for the other side.
    pub fn alone(&self, side: Side, marks: &[u8], column: impl Fn(usize) -> Column) -> Batch {
        let pick = |pick: &Pick| match *pick {
            Pick::Column(from, at) if from == side => column(at),
            Pick::Column(..) => Column::constant(Value::Null, marks.len()),
            Pick::Mark => Column::from(marks.iter().map(|mark| mark & MATCHED).collect::<Vec<_>>())
                .with_nulls(Some(marks.iter().map(|&mark| mark != UNKNOWN).collect())),
        };
        Batch::new(self.output.iter().map(pick).collect(), marks.len())
    }
}
