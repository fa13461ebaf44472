//! The work of the processor, counted in a few kinds of steps.
//!
//! A cost keeps the count of each, so it is linear in their prices, and `bench/run calibrate` can fit those to measured
//! times without knowing any formula.

use super::{Cost, Input};

/// Gives each step the cost of taking it once, and its place in [`PRICES`].
macro_rules! steps {
    ($($(#[$doc:meta])* $name:ident = $nanoseconds:literal;)*) => {
        #[allow(clippy::upper_case_acronyms)]
        enum Step { $($name),* }
        /// The name of each step, and its nanoseconds.
        pub const PRICES: [(&str, f64); [$(Step::$name),*].len()] = [$((stringify!($name), $nanoseconds)),*];
        $($(#[$doc])* pub const $name: Cost = Cost::step(Step::$name as usize);)*
    };
}

steps! {
    /// Moving a row between columns and the row layout.
    ROW = 20.0;
    /// Moving one of its bytes.
    BYTE = 0.3;
    /// More for a byte that is kept in memory beyond the processor's cache.
    FAR = 0.9;
    /// Hashing a key and finding its place in a table that is in the processor's cache.
    HASH = 15.0;
    /// Reaching something that is not in that cache.
    MISS = 8.0;
    /// Starting a group in a hash table, and giving it out.
    GROUP = 100.0;
    /// Adding a row to one byte of its group's states.
    STATE = 0.06;
    /// One comparison in a sort or a merge.
    COMPARE = 2.3;
    /// Passing one row in a merge join.
    MERGE = 30.0;
    /// Testing or giving out one pair of rows in a join.
    PAIR = 1.2;
    /// Testing a stored value as it is packed.
    CODE = 0.4;
    /// Decoding a stored value.
    VALUE = 0.7;
    /// Testing a decoded value by an expression or a sieve.
    TEST = 10.0;
    /// Finding a page of an index in the cache, and searching it.
    SEARCH = 400.0;
    /// Taking an entry from an index, and finding its row.
    ENTRY = 110.0;
    /// Opening a segment to fetch rows from it.
    SEGMENT = 400.0;
    /// Starting a thread.
    THREAD = 300_000.0;
    /// One window function for one row, and as much again for finding its partition.
    WINDOW = 25.0;
}

/// About the cache that one core has to itself.
pub const CACHE_BYTES: f64 = (1 << 20) as f64;

pub fn copy(input: Input) -> Cost {
    ROW * input.rows + BYTE * input.bytes()
}

/// Decoding stored rows, taken to have a value for each eight bytes up to a few, and long strings beyond.
pub fn decode(input: Input) -> Cost {
    VALUE * (input.rows * (input.width / 8.0).min(4.0)) + BYTE * input.bytes()
}

/// The share of so many bytes that is not in the processor's caches.
fn uncached(bytes: f64) -> f64 {
    bytes / (bytes + 8.0 * CACHE_BYTES)
}

/// Reaching `rows` scattered places among `bytes`.
pub fn misses(rows: f64, bytes: f64) -> Cost {
    MISS * (rows * uncached(bytes))
}

/// Putting `input` into memory of `bytes` and taking it out again, beyond the copying.
pub fn holding(input: Input, bytes: f64) -> Cost {
    FAR * (input.bytes() * uncached(bytes))
}

/// Inserting or finding `rows` keys in a table of `bytes`.
pub fn lookups(rows: f64, bytes: f64) -> Cost {
    HASH * rows + misses(rows, bytes)
}

/// Sorting `rows` that come from `ways` sorted sequences; unsorted rows are each their own.
pub fn ordering(rows: f64, ways: f64) -> Cost {
    COMPARE * (rows * ways.max(2.0).log2())
}

/// What is lost when an input that `threads` could scan has to be read in order, by one.
pub fn in_order(input: Input, threads: usize) -> Cost {
    decode(input) * (1.0 - 1.0 / threads as f64)
}
