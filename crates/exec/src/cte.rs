//! Common table expressions that are computed once, and spooled for their readers.
//!
//! `open` spools the whole definition and then opens the body, whose rows are the operator's.
//!
//! Memory: its share, and a cluster for each reader.
//! I/O:    none if the rows fit; else they are written once, and read once by each reader.

use std::sync::Arc;

use parking_lot::Mutex;
use tuff_types::{Batch, Result};

use crate::operator::{BoxedOperator, Exhausted, Operator, detach};
use crate::parallel::{Feed, drain};
use crate::rows::{Layout, RowBuffer, Run, RunScan, Spool, Store};
use crate::site::{Claim, Site};

/// Where rows are left for scans that open later.
pub struct Shelf {
    pub layout: Arc<Layout>,
    rows: Mutex<Run>,
}

impl Shelf {
    pub fn of(layout: Arc<Layout>) -> Arc<Shelf> {
        Arc::new(Shelf { layout, rows: Mutex::default() })
    }

    pub fn put(&self, rows: Run) {
        *self.rows.lock() = rows;
    }
}

pub struct ShelfScan {
    shelf: Arc<Shelf>,
    columns: Vec<usize>,
    site: Site,
    rows: BoxedOperator,
}

impl ShelfScan {
    pub fn new(shelf: Arc<Shelf>, columns: Vec<usize>, site: Site) -> ShelfScan {
        ShelfScan { shelf, columns, site, rows: Box::new(Exhausted) }
    }
}

impl Operator for ShelfScan {
    fn open(&mut self) -> Result<()> {
        let (run, columns) = (self.shelf.rows.lock().clone(), std::mem::take(&mut self.columns));
        self.rows = Box::new(RunScan::new(run, &self.shelf.layout, &self.site.unclaimed()).only(columns));
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        self.rows.next()
    }

    fn close(&mut self) {
        self.rows.close();
    }

    fn fork(&mut self) -> Option<BoxedOperator> {
        self.rows.fork()
    }
}

fn spool(feed: &mut Feed, layout: &Layout, store: &Store) -> Result<Run> {
    let (mut spool, mut buffer) = (Spool::default(), RowBuffer::default());
    while let Some(batch) = feed.pull()? {
        buffer.encode(layout, &batch)?;
        spool.extend(&buffer, store)?;
    }
    spool.finish()
}

pub struct With {
    definition: BoxedOperator,
    body: BoxedOperator,
    shelf: Arc<Shelf>,
    site: Site,
    stocked: Option<Arc<Stocked>>,
}

/// Clears the shelf when the last copy of the body is done.
struct Stocked {
    shelf: Arc<Shelf>,
    _claim: Claim,
}

impl Drop for Stocked {
    fn drop(&mut self) {
        self.shelf.put(Run::default());
    }
}

impl With {
    pub fn new(definition: BoxedOperator, body: BoxedOperator, shelf: Arc<Shelf>, site: Site) -> With {
        With { definition, body, shelf, site, stocked: None }
    }
}

impl Operator for With {
    fn open(&mut self) -> Result<()> {
        let claim = self.site.open_and_claim(&mut self.definition)?;
        let buffers = claim.room.plain();
        let runs = drain(detach(&mut self.definition), self.site.scope.threads, self.site.progress(), |feed| {
            spool(feed, &self.shelf.layout, &claim.store(buffers.among(feed.workers)))
        })?;
        self.shelf.put(runs.into_iter().collect());
        claim.settle(0);
        self.stocked = Some(Arc::new(Stocked { shelf: self.shelf.clone(), _claim: claim }));
        self.body.open()
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        self.body.next()
    }

    fn close(&mut self) {
        self.definition.close();
        self.body.close();
        self.stocked = None;
    }

    fn fork(&mut self) -> Option<BoxedOperator> {
        let fork = With::new(Box::new(Exhausted), self.body.fork()?, self.shelf.clone(), self.site.clone());
        Some(Box::new(With { stocked: self.stocked.clone(), ..fork }))
    }

    fn position(&self) -> Option<u64> {
        self.body.position()
    }
}
