//! Reads a table or a file. Its copies take morsels from one source, which is opened as late as possible: by then the
//! joins above have filled their sieves.

use std::sync::Arc;

use tuff_expr::scan::{Morsel, ScanRequest, Source};
use tuff_plan::Table;
use tuff_types::{Batch, Result};

use crate::Context;
use crate::catalog::open_source;
use crate::operator::{BoxedOperator, Operator, nothing_yet};
use crate::site::{Claim, Site};

#[derive(Default)]
pub struct Scan {
    unopened: Option<Unopened>,
    morsel: Option<Morsel>,
    source: Option<Arc<dyn Source>>,
    /// A file's readers need memory of their own.
    claim: Option<Arc<Claim>>,
    position: u64,
    forks_left: usize,
}

struct Unopened(Arc<dyn Table>, ScanRequest, Arc<Context>, Site);

impl Scan {
    pub fn new(table: Arc<dyn Table>, request: ScanRequest, context: Arc<Context>, site: Site) -> Scan {
        Scan { unopened: Some(Unopened(table, request, context, site)), ..Scan::default() }
    }

    /// Reads a source that is open already.
    pub fn of(source: Arc<dyn Source>) -> Scan {
        let forks_left = source.parallelism().saturating_sub(1);
        Scan { unopened: None, source: Some(source), claim: None, morsel: None, position: 0, forks_left }
    }
}

impl Operator for Scan {
    fn open(&mut self) -> Result<()> {
        let Some(Unopened(table, mut request, context, site)) = self.unopened.take() else { return Ok(()) };
        let claim = table.is_file().then(|| Arc::new(site.claim()));
        request.memory = claim.as_ref().map_or(request.memory, |claim| claim.granted());
        let source = open_source(&*table, request, &context)?;
        self.forks_left = source.parallelism().saturating_sub(1);
        (self.source, self.claim) = (Some(source), claim);
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let Some(source) = &self.source else { return Ok(None) };
        if let Some(batch) = self.morsel.as_mut().and_then(|morsel| morsel.batches.next()) {
            return batch.map(Some);
        }
        // The old morsel's memory goes back before the next is taken.
        self.morsel = None;
        self.morsel = source.next_morsel()?;
        let Some(morsel) = &self.morsel else {
            self.close();
            return Ok(None);
        };
        self.position = morsel.number;
        Ok(nothing_yet())
    }

    fn close(&mut self) {
        *self = Scan::default();
    }

    fn fork(&mut self) -> Option<BoxedOperator> {
        self.forks_left = self.forks_left.checked_sub(1)?;
        Some(Box::new(Scan { source: self.source.clone(), claim: self.claim.clone(), ..Scan::default() }))
    }

    fn position(&self) -> Option<u64> {
        Some(self.position)
    }
}
