//! Rows by their ids, filtered; and on that the index scan: the rows of some ranges of keys, in the index's order, as
//! one morsel.
//!
//! Ids are taken from the index a batch at a time and fetched in table order, so a segment is pinned once for each
//! batch. The first batches are small, since a `LIMIT` may want no more.
//!
//! Memory: a page for each level of the index, and one segment.

use std::sync::Arc;

use parking_lot::Mutex;
use tuff_buffer::Workspace;
use tuff_expr::scan::{Morsel, Source};
use tuff_expr::{ColumnId, Expr};
use tuff_types::{Batch, BatchSize, Progress, Result};

use crate::index::Entries;
use crate::index::key::split_entry;
use crate::{KeyRange, StoredTable};

/// Reads rows by id, and keeps those that pass some filters.
pub struct Fetcher {
    table: StoredTable,
    /// The wanted columns, then those that only the filters need.
    columns: Vec<usize>,
    wanted: usize,
    filters: Vec<Expr>,
}

impl Fetcher {
    /// In `filters`, a column is a column number of the table.
    pub fn new(table: StoredTable, mut columns: Vec<usize>, filters: Vec<Expr>) -> Fetcher {
        let wanted = columns.len();
        let mut place = |id: ColumnId| {
            let known = columns.iter().position(|&column| column == id.index());
            columns.extend(known.is_none().then_some(id.index()));
            ColumnId(known.unwrap_or(columns.len() - 1) as u32)
        };
        let filters = filters.into_iter().map(|filter| filter.map_columns(&mut place)).collect();
        Fetcher { table, columns, wanted, filters }
    }

    pub fn table(&self) -> &StoredTable {
        &self.table
    }

    /// How many ids may be given at once, so that the rows are sure to be within `size`.
    pub fn most(&self, size: BatchSize) -> usize {
        self.table.table.rows_per_fetch(&self.columns, size)
    }

    /// The rows that pass, in the order of `ids`, and the place of each there.
    pub fn fetch(&self, ids: &[u64]) -> Result<(Batch, Vec<u32>)> {
        let mut batch = self.table.fetch(ids, &self.columns)?;
        let mut places: Vec<u32> = (0..ids.len() as u32).collect();
        for filter in &self.filters {
            let passed = filter.select(&batch)?;
            if passed.len() < places.len() {
                places = passed.iter().map(|&row| places[row as usize]).collect();
                batch = batch.select(passed);
            }
        }
        if self.wanted < self.columns.len() {
            batch = batch.project(&Vec::from_iter(0..self.wanted));
        }
        Ok((batch, places))
    }

    /// The rows that an index has in any of `ranges`, in its order or `backward`.
    pub fn scan(self, index: usize, ranges: &[KeyRange], backward: bool, workspace: &Workspace) -> Arc<dyn Source> {
        /// Enough for most lookups to end in one batch.
        const FIRST: usize = 32;
        let (kind, types) = (self.table.def().indexes[index].kind, self.table.table.key_types(index));
        let mut ranges: Vec<_> = ranges.iter().map(|range| range.bytes(kind, &types)).collect();
        ranges.sort_unstable_by(|a, b| if backward { a.cmp(b) } else { b.cmp(a) });
        ranges.dedup();
        let (most, progress) = (self.most(workspace.batch_size()), workspace.progress().clone());
        let rows =
            IndexRows { fetcher: self, index, ranges, backward, entries: None, next: FIRST.min(most), most, progress };
        Arc::new(IndexScan(Mutex::new(Some(rows))))
    }
}

struct IndexScan(Mutex<Option<IndexRows>>);

impl Source for IndexScan {
    fn next_morsel(&self) -> Result<Option<Morsel>> {
        let batches = |mut rows: IndexRows| Box::new(std::iter::from_fn(move || rows.next_batch().transpose()));
        Ok(self.0.lock().take().map(|rows| Morsel { number: 0, batches: batches(rows) }))
    }

    fn parallelism(&self) -> usize {
        1
    }
}

struct IndexRows {
    fetcher: Fetcher,
    index: usize,
    /// Those still to be read, the next one last.
    ranges: Vec<(Vec<u8>, Vec<u8>)>,
    backward: bool,
    entries: Option<Entries>,
    /// The ids to take for the next batch, and for any.
    next: usize,
    most: usize,
    progress: Arc<Progress>,
}

impl IndexRows {
    fn next_batch(&mut self) -> Result<Option<Batch>> {
        let (StoredTable { file, table, .. }, mut ids) = (&self.fetcher.table, Vec::new());
        while ids.len() < self.next {
            if let Some(entries) = &mut self.entries
                && let Some(entry) = entries.current()
            {
                ids.push(split_entry(entry).1);
                entries.advance(&**file)?;
            } else {
                let Some(range) = self.ranges.pop() else { break };
                self.entries = Some(table.indexes[self.index].entries(&**file, range, self.backward)?);
            }
        }
        if ids.is_empty() {
            return Ok(None);
        }
        self.progress.check()?;
        self.next = (8 * self.next).min(self.most);
        Ok(Some(self.fetcher.fetch(&ids)?.0))
    }
}
