//! Access paths: reading a table whole, or some of its rows through an index.
//!
//! ```text
//! scan                |T| pages
//! unclustered index   for each row, a seek and the unit that holds it
//! clustered index     for each unit that the rows fill, a seek and that unit
//! ```
//!
//! The unit is what must be read to get one row: in a row group, a segment of each wanted column. No unit is read twice
//! if the table stays in the cache, so fetching then reads at most what a scan does.

use tuff_plan::IndexKind;
use tuff_types::{Bytes, Rows};

use super::{Cost, PAGE, cpu};

/// Nanoseconds to test or decode one value in a scan, and to look at a row group's bounds.
const SCANNED_VALUE: f64 = 0.5;
const BOUNDS: f64 = 100.0;
/// Nanoseconds to take one entry from an index, and one value from a segment by its row id.
const ENTRY: f64 = 30.0;
const FETCHED_VALUE: f64 = 25.0;
/// Nanoseconds to find a page in the cache and search it.
const PAGE_SEARCH: f64 = 150.0;
/// About how many entries a page of an index holds.
const ENTRIES_A_PAGE: f64 = 200.0;
const ROWS_A_GROUP: f64 = 32_000.0;

/// The wanted columns of a stored table.
#[derive(Clone, Copy, Debug)]
pub struct Stored {
    pub rows: f64,
    pub bytes: f64,
    /// The rows in a unit, and the reads that it takes.
    pub unit: f64,
    pub columns: f64,
    /// Whether they fit in the cache.
    pub cached: bool,
}

impl Stored {
    pub fn in_row_groups(rows: Rows, bytes: Bytes, columns: usize, memory: Bytes) -> Stored {
        let rows = rows.0.max(1.0);
        Stored {
            rows,
            bytes: bytes.0 as f64,
            unit: rows.min(ROWS_A_GROUP),
            columns: columns as f64,
            cached: bytes < memory,
        }
    }

    fn units(self) -> f64 {
        (self.rows / self.unit).ceil()
    }

    fn pages(self, units: f64) -> f64 {
        units * self.bytes / self.units() / PAGE
    }

    /// A scan that bounds narrow to `share` of the row groups. The first read of each column is a seek, and so is that
    /// of the directory.
    pub fn scan(self, share: f64, workers: usize) -> Cost {
        let units = (share * self.units()).ceil().max(1.0);
        let values = Cost::cpu(units * self.unit * self.columns * SCANNED_VALUE).shared_by(workers.min(units as usize));
        values
            + Cost {
                read: 1.0 + self.pages(units),
                seeks: 1.0 + self.columns,
                cpu: self.rows / ROWS_A_GROUP * BOUNDS,
                written: 0.0,
            }
    }

    /// Getting `rows` rows by their ids. If they are `clustered`, they are neighbours in the table.
    pub fn fetch(self, rows: f64, clustered: bool) -> Cost {
        let units = if clustered { (rows / self.unit).ceil() } else { rows };
        let units = if self.cached { units.min(self.units()) } else { units };
        let seeks = if self.cached && units == self.units() { self.columns } else { units * self.columns };
        Cost { read: self.pages(units), seeks, cpu: rows * self.columns * FETCHED_VALUE, written: 0.0 }
    }

    /// Finding `entries` entries, in all, by as many `searches` of an index. The pages above the leaves, and the
    /// directory of a hash index, are so few that they stay in the cache. Searches in key order share their leaves.
    pub fn search(self, kind: IndexKind, searches: f64, entries: f64, in_order: bool) -> Cost {
        let leaves = (self.rows / ENTRIES_A_PAGE).ceil();
        let depth = match kind {
            IndexKind::BTree => 2.0 + leaves.log(ENTRIES_A_PAGE).floor(),
            IndexKind::Hash => 1.5,
        };
        let visited = searches + (entries / ENTRIES_A_PAGE).floor();
        let read = if self.cached || in_order && kind == IndexKind::BTree { visited.min(leaves) } else { visited };
        let searching = searches * depth * PAGE_SEARCH + cpu::lookups(searches, leaves * PAGE);
        Cost { read, seeks: read, cpu: searching + entries * ENTRY, written: 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cost::Disk;

    /// Seeks of 100 µs, and 1 GB a second.
    const DISK: Disk = Disk { seek: 100.0, page: PAGE / 1e3 };

    /// The bytes of matching rows above which a scan of 10 GB of 100-byte rows wins, by I/O alone.
    fn break_even(unit: f64, clustered: bool) -> f64 {
        let table = Stored { rows: 1e8, bytes: 1e10, unit, columns: 1.0, cached: false };
        let ms = |cost: Cost| Cost { cpu: 0.0, ..cost }.ms(DISK);
        let (mut low, mut high) = (0.0, table.rows);
        while high - low > 1.0 {
            let middle = f64::midpoint(low, high);
            if ms(table.fetch(middle, clustered)) < ms(table.scan(1.0, 1)) { low = middle } else { high = middle }
        }
        100.0 * low
    }

    #[test]
    fn an_unclustered_index_loses_above_9_99_mb() {
        assert_eq!((break_even(1.0, false) / 1e4).round(), 999.0);
    }

    #[test]
    fn a_clustered_index_with_1_mb_pages_loses_above_9_09_gb() {
        assert_eq!((break_even(1e4, true) / 1e7).round(), 909.0);
    }
}
