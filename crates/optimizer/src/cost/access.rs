//! Access paths: reading a table whole, or some of its rows through an index.
//!
//! ```text
//! scan                |T| pages
//! unclustered index   for each row, a seek and the unit that holds it
//! clustered index     for each unit that the rows fill, a seek and that unit
//! ```
//!
//! The unit is what must be read to get one row: in a row group, a segment of each wanted column. Rows are fetched a
//! batch at a time, and no unit is read twice for a batch, or at all if the table stays in the cache.

use tuff_plan::IndexKind;
use tuff_types::{BatchSize, Bytes, Rows};

use super::{Cost, Input, PAGE, cpu};

/// About how many entries a page of an index holds.
const ENTRIES_A_PAGE: f64 = 200.0;
/// A row group is full with this many rows, or this many bytes.
const FULL_GROUP: (f64, f64) = (32_000.0, 1e6);
/// The chance that a statement is the first to read a table that fits in the cache.
const COLD: f64 = 0.02;

/// The wanted columns of a stored table.
#[derive(Clone, Copy, Debug)]
pub struct Stored {
    pub rows: f64,
    pub bytes: f64,
    /// The rows in a unit, and the reads that it takes.
    pub unit: f64,
    pub columns: f64,
    /// The rows that are fetched together.
    pub batch: f64,
    /// Whether they fit in the cache.
    pub cached: bool,
}

/// What a scan does with the row groups that it cannot rule out by their bounds.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    /// Their share of all groups.
    pub share: f64,
    /// What testing one of their rows costs.
    pub testing: Cost,
    pub passing: Input,
}

/// How many of `places` are hit by so many `draws`.
fn hit(places: f64, draws: f64) -> f64 {
    (-places * (-draws / places).exp_m1()).max(draws.min(1.0))
}

impl Stored {
    /// `bytes` are of the wanted columns, and `whole` of all.
    pub fn in_row_groups(rows: Rows, [bytes, whole]: [Bytes; 2], columns: usize, memory: Bytes) -> Stored {
        let rows = rows.0.max(1.0);
        Stored {
            rows,
            bytes: bytes.0 as f64,
            unit: rows.min(FULL_GROUP.0).min(FULL_GROUP.1 * rows / whole.0 as f64).max(1.0),
            columns: columns as f64,
            batch: BatchSize::for_limit(memory, 2).rows_of_width((bytes.0 as f64 / rows) as usize) as f64,
            cached: bytes < memory,
        }
    }

    fn units(self) -> f64 {
        (self.rows / self.unit).ceil()
    }

    fn pages(self, units: f64) -> f64 {
        units * self.bytes / self.units() / PAGE
    }

    /// Each page that is read is also checked.
    fn reading(self, pages: f64, seeks: f64) -> Cost {
        (Cost::reading(pages, seeks) + cpu::BYTE * (pages * PAGE)) * if self.cached { COLD } else { 1.0 }
    }

    /// The first read of each column is a seek, and so is that of the directory, which has the bounds of each group.
    pub fn scan(self, Reading { share, testing, passing }: Reading, threads: usize) -> Cost {
        let (units, threads) = ((share * self.units()).ceil().max(1.0), threads.min(self.units() as usize));
        let reading = self.reading(1.0 + self.pages(units), 1.0 + self.columns);
        let values = reading + testing * (units * self.unit) + cpu::decode(passing);
        cpu::THREAD * (threads - 1) as f64 + cpu::SEARCH * self.units() + values.shared_by(threads.min(units as usize))
    }

    /// Getting rows by their ids. If they are `clustered`, they are neighbours in the table.
    pub fn fetch(self, rows: Input, clustered: bool) -> Cost {
        let batches = (rows.rows / self.batch).max(1.0);
        let (opened, scattered) = match clustered {
            true => ((rows.rows / self.unit).ceil(), 0.0),
            false => (batches * hit(self.units(), rows.rows / batches), rows.rows * self.columns),
        };
        let units = if self.cached { opened.min(self.units()) } else { opened };
        let seeks = if self.cached && units == self.units() { self.columns } else { units * self.columns };
        let decoding = cpu::SEGMENT * (opened * self.columns) + cpu::decode(rows) + cpu::misses(scattered, self.bytes);
        self.reading(self.pages(units), seeks) + decoding
    }

    /// Finding `entries` entries, in all, by as many `searches` of an index. The pages above the leaves, and the
    /// directory of a hash index, are so few that they stay in the cache. Searches in key order share their leaves.
    pub fn search(self, kind: IndexKind, searches: f64, entries: f64, in_order: bool) -> Cost {
        let leaves = (self.rows / ENTRIES_A_PAGE).ceil();
        let depth = match kind {
            IndexKind::BTree => 2.0 + leaves.log(ENTRIES_A_PAGE).floor(),
            IndexKind::Hash => 2.0,
        };
        let visited = searches + (entries / ENTRIES_A_PAGE).floor();
        let read = if self.cached || in_order && kind == IndexKind::BTree { visited.min(leaves) } else { visited };
        self.reading(read, read) + cpu::SEARCH * (searches * depth) + cpu::ENTRY * entries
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
        let table = Stored { rows: 1e8, bytes: 1e10, unit, columns: 1.0, batch: 1.0, cached: false };
        let ms = |cost: Cost| Cost::reading(cost.read, cost.seeks).ms(DISK);
        let scan = ms(table.scan(Reading { share: 1.0, testing: Cost::default(), passing: Input::default() }, 1));
        let (mut low, mut high) = (0.0, table.rows);
        while high - low > 1.0 {
            let middle = f64::midpoint(low, high);
            if ms(table.fetch(Input { rows: middle, width: 100.0 }, clustered)) < scan {
                low = middle
            } else {
                high = middle
            }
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
