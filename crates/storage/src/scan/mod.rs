//! The table scan: a morsel for each row group that its bounds do not rule out, and a last one for the heap.
//!
//! Memory: each worker pins one segment at a time, and parks the others that it needs of a group: at most 1 MiB.
//! I/O:    one read for each of those segments that is not cached, and a page of the directory for every few groups.

mod filter;
mod group;
mod index;
mod mask;

use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;
use tuff_buffer::{Blocks, Workspace};
use tuff_expr::scan::{Morsel, ScanRequest, Source};
use tuff_expr::sieve::{KeyFilter, Sieve};
use tuff_types::{Batch, BatchSize, Bytes, Physical, Progress, Result};

use crate::StoredTable;
use crate::table::group::{Groups, MOST_ROWS, RowGroup};
use crate::table::{Table, heap};
use filter::{Bounds, Filter};
use group::GroupScan;
pub use index::Fetcher;
pub use mask::Mask;

/// What all the morsels of a scan share.
struct Plan {
    stored: StoredTable,
    columns: Vec<usize>,
    filters: Vec<Filter>,
    size: BatchSize,
    /// The largest dictionary that batches share. Those of all columns together are no more than a few batches.
    dictionary_bytes: usize,
    progress: Arc<Progress>,
}

impl Plan {
    fn table(&self) -> &Table {
        &self.stored.table
    }

    fn blocks(&self) -> &dyn Blocks {
        &*self.stored.file
    }

    fn rules_out(&self, group: &RowGroup, sieves: &[(usize, Arc<KeyFilter>)]) -> bool {
        let by_filter = |filter: &Filter| {
            filter
                .bounds
                .as_ref()
                .is_some_and(|bounds| bounds.overlap(&group.place(self.table(), filter.columns[0])).is_empty())
        };
        let by_sieve = |(column, sieve): &(usize, Arc<KeyFilter>)| {
            let (bounds, place) =
                (Bounds::of_sieve(sieve, self.table().data_type(*column)), group.place(self.table(), *column));
            bounds.overlap(&place).is_empty() && !(place.has_nulls && sieve.keeps_nulls)
        };
        self.filters.iter().any(by_filter) || sieves.iter().any(by_sieve)
    }

    /// The next rows of the heap from id `next` on. It is too small for sieves to save anything.
    fn heap_batch(&self, next: &mut u64) -> Result<Option<Batch>> {
        let tested = self.filters.iter().flat_map(|filter| &filter.columns);
        let columns: Vec<usize> = self.columns.iter().chain(tested).copied().collect();
        let Some(mut batch) = heap::read(self.blocks(), self.table(), &columns, next, self.size)? else {
            return Ok(None);
        };
        self.progress.count_rows(batch.len() as u64);
        let part = |batch: &Batch, columns: Range<usize>| batch.project(&columns.collect::<Vec<_>>());
        let mut start = self.columns.len();
        for filter in &self.filters {
            batch = batch.select(filter.select(&part(&batch, start..start + filter.columns.len()))?);
            start += filter.columns.len();
        }
        Ok(Some(part(&batch, 0..self.columns.len())))
    }
}

struct TableScan {
    plan: Arc<Plan>,
    sieves: Vec<(usize, Arc<Sieve>)>,
    /// The ids to read. They start and end between row groups.
    ids: Range<u64>,
    /// The groups that are left, or `None` after the heap's morsel; and the next morsel's number.
    position: Mutex<(Option<Groups>, u64)>,
}

impl StoredTable {
    pub fn scan(&self, request: ScanRequest, workspace: &Workspace) -> Result<Arc<dyn Source>> {
        self.scan_ids(0..u64::MAX, request, workspace)
    }

    /// The given columns of all rows whose ids are in `ids`, which may not start or end within a group or the heap.
    pub(crate) fn scan_columns(
        &self,
        ids: Range<u64>,
        columns: Vec<usize>,
        workspace: &Workspace,
    ) -> Result<Arc<dyn Source>> {
        self.scan_ids(
            ids,
            ScanRequest { columns, filters: Vec::new(), sieves: Vec::new(), memory: Bytes(0) },
            workspace,
        )
    }

    fn scan_ids(&self, ids: Range<u64>, request: ScanRequest, workspace: &Workspace) -> Result<Arc<dyn Source>> {
        let ScanRequest { columns, filters, sieves, memory: _ } = request;
        let (filters, progress) = (Filter::prepare(filters, &self.table), workspace.progress().clone());
        progress.expect_rows(self.rows());
        let strings = columns.iter().filter(|&&column| self.table.physical(column) == Physical::Strings).count();
        let (size, stored) = (workspace.batch_size(), self.clone());
        let plan = Plan { stored, columns, filters, size, dictionary_bytes: 4 * size.bytes / strings.max(1), progress };
        let position = Mutex::new((Some(Groups::from(&*self.file, self.table.groups, ids.start)?), 0));
        Ok(Arc::new(TableScan { plan: plan.into(), sieves, ids, position }))
    }
}

impl Source for TableScan {
    fn next_morsel(&self) -> Result<Option<Morsel>> {
        let plan = self.plan.clone();
        let sieves: Vec<_> = self.sieves.iter().filter_map(|(column, sieve)| Some((*column, sieve.get()?))).collect();
        let (position, morsels) = &mut *self.position.lock();
        let Some(groups) = position else { return Ok(None) };
        let number = std::mem::replace(morsels, *morsels + 1);
        while let Some(group) = groups.next(plan.blocks())?.filter(|group| group.first < self.ids.end) {
            plan.progress.check()?;
            plan.progress.count_rows(group.rows as u64);
            if !plan.rules_out(&group, &sieves) {
                let mut scan = GroupScan::new(plan, group, sieves);
                return Ok(Some(Morsel {
                    number,
                    batches: Box::new(std::iter::from_fn(move || scan.next_batch().transpose())),
                }));
            }
        }
        *position = None;
        let (has_heap, mut next) = (plan.table().heap_rows > 0 && plan.table().heap_start < self.ids.end, 0);
        Ok(has_heap.then(|| Morsel {
            number,
            batches: Box::new(std::iter::from_fn(move || plan.heap_batch(&mut next).transpose())),
        }))
    }

    fn parallelism(&self) -> usize {
        /// About what a thread can read in the time it takes to start it.
        const LEAST_BYTES: usize = 512 << 10;
        let bytes: usize = self.plan.columns.iter().map(|&column| self.plan.stored.stored_bytes(column).0).sum();
        (self.plan.table().rows as usize).div_ceil(MOST_ROWS).max(bytes / LEAST_BYTES).max(1)
    }
}

/// All of a source's batches, in order.
pub fn batches(source: Arc<dyn Source>) -> impl Iterator<Item = Result<Batch>> + Send {
    let morsels = std::iter::from_fn(move || source.next_morsel().transpose());
    morsels
        .flat_map(|morsel| morsel.map_or_else(|error| Box::new([Err(error)].into_iter()) as _, |morsel| morsel.batches))
}
