//! The work of the processor, in nanoseconds.

use super::Input;

/// Moving a row between columns and the row layout, and each of its bytes.
pub const ROW: f64 = 5.0;
pub const BYTE: f64 = 0.12;
/// Hashing a key and finding its place in a table that is in the processor's cache.
pub const HASH: f64 = 4.0;
/// More for a table that is far larger than the cache.
pub const MISS: f64 = 12.0;
/// One comparison in a sort or a merge.
pub const COMPARE: f64 = 2.5;
/// Testing or giving out one pair of rows in a join.
pub const PAIR: f64 = 4.0;
/// One window function for one row, and as much again for finding its partition.
pub const WINDOW: f64 = 25.0;

/// About the cache that one core has to itself.
pub const CACHE_BYTES: f64 = (1 << 20) as f64;

pub fn copy(input: Input) -> f64 {
    input.rows * ROW + input.bytes() * BYTE
}

/// Inserting or finding `rows` keys in a table of `bytes`.
pub fn lookups(rows: f64, bytes: f64) -> f64 {
    rows * (HASH + MISS * bytes / (bytes + 8.0 * CACHE_BYTES))
}

/// Sorting `rows` that come from `ways` sorted sequences; unsorted rows are each their own.
pub fn ordering(rows: f64, ways: f64) -> f64 {
    rows * COMPARE * ways.max(2.0).log2()
}
