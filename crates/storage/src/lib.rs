//! Tables, indexes, the stored catalog and transactions, on the page file of `tuff-buffer`.
//!
//! A [`Store`] gives any number of readers a [`Snapshot`] each, and one writer a [`Transaction`]. A table is row groups
//! of encoded column segments, followed by a heap of rows that small inserts go to. `docs/file-format.md` has the bytes.
//!
//! This crate is internal. Programs use `tuffdb`.

mod catalog;
mod check;
mod codec;
mod edit;
mod encoding;
mod index;
mod scan;
mod schema;
mod store;
mod table;
mod transaction;
mod tree;

pub use edit::{Batches, Editor, Input, Resources, Sort, Unsorted};
#[cfg(feature = "fuzzing")]
pub use encoding::{Rows, SLACK, Segment};
pub use index::{IndexCursor, KeyRange};
pub use scan::{Fetcher, batches};
pub use schema::{CheckDef, ColumnDef, IndexDef, IndexKind, IndexRole, TableDef, ViewDef};
pub use store::{Snapshot, Store};
pub use table::StoredTable;
pub use transaction::Transaction;

/// The first of `0..len` for which `before` is false, given that it is true for all those ahead of it.
#[inline]
fn partition_point(len: usize, before: impl Fn(usize) -> bool) -> usize {
    let (mut low, mut high) = (0, len);
    while low < high {
        let middle = low.midpoint(high);
        if before(middle) { low = middle + 1 } else { high = middle }
    }
    low
}
