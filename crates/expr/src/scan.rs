//! What a scan asks of a table or a file, and how it gets its rows.

use std::sync::Arc;

use tuff_types::{Batch, Bytes, Result};

use crate::Expr;
use crate::sieve::Sieve;

pub struct ScanRequest {
    /// The source's columns to give, in this order. May be empty, when only the rows are counted.
    pub columns: Vec<usize>,
    /// Conditions that every row given must meet, in which a `ColumnId` is a column number of the source. One that can
    /// fail must see only the rows that passed those before it; the others may run in any order.
    pub filters: Vec<Expr>,
    /// By column number. A source looks at them anew for each morsel, since a bound may tighten.
    pub sieves: Vec<(usize, Arc<Sieve>)>,
    /// What the readers of a file may take from the pool between them.
    pub memory: Bytes,
}

/// A scan in progress, shared by the workers.
pub trait Source: Send + Sync {
    /// The next part of the rows, or `None` at the end. The work of decoding belongs in the morsel's iterator.
    fn next_morsel(&self) -> Result<Option<Morsel>>;

    /// How many workers it can keep busy within its memory: 1 for a small table, which then starts no thread.
    fn parallelism(&self) -> usize;
}

/// A part of a source that one worker reads.
pub struct Morsel {
    /// Morsels are handed out in table order, numbered 0, 1, 2 and so on.
    pub number: u64,
    pub batches: Box<dyn Iterator<Item = Result<Batch>> + Send>,
}
