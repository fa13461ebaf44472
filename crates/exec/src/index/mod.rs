//! The joins that go through indexes.
//!
//! Each gathers a batch's worth of pairs from its indexes, fetches their rows, and tests its conditions on them.
//!
//! Memory: a batch, and a page for each level of each index.
//! I/O:    the index pages that are visited, and for each batch the segments that hold its rows.

mod merge;
mod nested_loop;

use tuff_expr::Expr;
use tuff_storage::Fetcher;
use tuff_types::{Batch, BatchSize, Result};

pub use self::merge::IndexMerge;
pub use self::nested_loop::{IndexLoop, LoopSpec};

/// Completes pairs of an outer row and an inner row's id.
pub struct Pairs {
    pub inner: Fetcher,
    pub index: usize,
    /// Over the outer columns, then the inner ones.
    pub conditions: Vec<Expr>,
    /// Places among those; `None` for the mark.
    pub output: Vec<Option<usize>>,
    pub size: BatchSize,
}

impl Pairs {
    /// Pairs row `rows[i]` of `outer` with `ids[i]`. Gives the pairs that pass, and the outer row of each.
    fn matching(&self, outer: &Batch, rows: &[u32], ids: &[u64]) -> Result<(Batch, Vec<u32>)> {
        let (inner, places) = self.inner.fetch(ids)?;
        let mut rows: Vec<u32> = places.iter().map(|&place| rows[place as usize]).collect();
        let mut both =
            Batch::new([outer.select(rows.clone()).into_columns(), inner.into_columns()].concat(), rows.len());
        for condition in &self.conditions {
            let passed = condition.select(&both)?;
            rows = passed.iter().map(|&pair| rows[pair as usize]).collect();
            both = both.select(passed);
        }
        Ok((both.project(&self.output.iter().flatten().copied().collect::<Vec<_>>()), rows))
    }
}
