//! The rows of `RETURNING`, spooled, since they may be given out only when the whole statement has succeeded.

use std::sync::Arc;

use tuff_expr::Projection;
use tuff_optimizer::cost::memory::Demand;
use tuff_plan::Returning;
use tuff_types::{Batch, Bytes, Result};

use super::{Job, Outcome};
use crate::operator::Operator;
use crate::rows::{Layout, RowBuffer, RunScan, Spool, Store};
use crate::site::Site;

/// `None` if the statement returns nothing.
pub struct Returned(Option<Kept>);

struct Kept {
    projection: Projection,
    layout: Arc<Layout>,
    spool: Spool,
    store: Store,
}

impl Returned {
    pub(super) fn new(returning: Option<&Returning>, job: &Job) -> Returned {
        const CLUSTER: usize = 32 << 10;
        Returned(returning.map(|Returning { exprs, .. }| {
            let workspace = job.resources.workspace;
            let site = Site::apart(workspace, Demand::default());
            Kept {
                projection: Projection::new(
                    exprs.iter().map(|expr| expr.clone().bind_parameters(job.parameters)).collect(),
                ),
                layout: Layout::new(exprs.iter().map(|expr| expr.data_type)).into(),
                spool: Spool::default(),
                store: Store::new(&site, workspace.budget(Bytes(workspace.memory().share().0 / 16)), CLUSTER),
            }
        }))
    }

    pub fn push(&mut self, written: &Batch) -> Result<()> {
        let Some(Kept { projection, layout, spool, store }) = &mut self.0 else { return Ok(()) };
        let mut buffer = RowBuffer::default();
        buffer.encode(layout, &projection.eval(written)?)?;
        spool.extend(&buffer, store)
    }

    pub fn finish(self, changed: u64) -> Result<Outcome> {
        let mut outcome = Outcome { changed: Some(changed), returning: None };
        if let Some(Kept { layout, spool, store, .. }) = self.0 {
            let mut rows = RunScan::new(spool.finish()?, &layout, &store);
            outcome.returning = Some(Box::new(std::iter::from_fn(move || rows.next().transpose())));
        }
        Ok(outcome)
    }
}
