//! Lends the external sort to the storage layer, for building indexes and for `CLUSTER`.

use std::sync::Arc;

use tuff_buffer::Workspace;
use tuff_expr::scan::{Morsel, Source};
use tuff_optimizer::Options;
use tuff_optimizer::cost::memory::Demand;
use tuff_optimizer::cost::{self, Input};
use tuff_storage::{Batches, Unsorted};
use tuff_types::{Batch, Bytes, DataType, Result};

use crate::operator::{BoxedOperator, Operator};
use crate::rows::Layout;
use crate::site::{Scope, Site};
use crate::sort::{OrderKey, Reduction, RowOrder, Sort, SortSpec};

pub struct ExternalSort<'a> {
    pub workspace: &'a Workspace,
    pub memory: Bytes,
}

impl tuff_storage::Sort for ExternalSort<'_> {
    fn sort(&self, Unsorted { source, types, keys, rows, width }: Unsorted) -> Result<Batches<'static>> {
        // Floats and intervals are sorted by stand-ins, which follow the real columns.
        let (mut stand_ins, mut order) = (Vec::new(), Vec::new());
        for mut column in keys {
            if types[column].key_type() != types[column] {
                stand_ins.push((column, types[column]));
                column = types.len() + stand_ins.len() - 1;
            }
            order.push(OrderKey { column, descending: false, nulls_first: false });
        }
        let layout =
            Arc::new(Layout::new(types.iter().copied().chain(stand_ins.iter().map(|(_, real)| real.key_type()))));
        let expected = Input::new(rows, layout.least_size() as f64 + width);
        let spec = SortSpec {
            order: Arc::new(RowOrder { layout, keys: order }),
            reduction: Reduction::None,
            skip: 0,
            output: (0..types.len()).collect(),
            expected,
            sizing: Box::new(move |room| {
                let (generation, buffers, _) = cost::sort::Sort { input: expected, presorted: false }.best(None, room);
                (generation, buffers)
            }),
        };
        let options = Options { threads: self.workspace.threads(), ..Options::default() };
        let demand = Demand { own: self.memory, ..Demand::default() };
        let site =
            Site { scope: Scope::new(&self.workspace.within(self.memory), &options), demand, metrics: Arc::default() };
        let mut sort = Sort::new(Box::new(Reader { source, stand_ins, morsel: None }), spec, site);
        sort.open()?;
        Ok(Box::new(std::iter::from_fn(move || sort.next().transpose())))
    }
}

/// A source's rows, with the stand-ins of some columns added.
struct Reader {
    source: Arc<dyn Source>,
    stand_ins: Vec<(usize, DataType)>,
    morsel: Option<Morsel>,
}

impl Operator for Reader {
    fn open(&mut self) -> Result<()> {
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        loop {
            if let Some(batch) = self.morsel.as_mut().and_then(|morsel| morsel.batches.next()).transpose()? {
                let stand_ins = self.stand_ins.iter().map(|&(column, real)| batch.column(column).keys(real)).collect();
                let len = batch.len();
                return Ok(Some(Batch::new([batch.into_columns(), stand_ins].concat(), len)));
            }
            self.morsel = self.source.next_morsel()?;
            if self.morsel.is_none() {
                return Ok(None);
            }
        }
    }

    fn close(&mut self) {
        self.morsel = None;
    }

    fn fork(&mut self) -> Option<BoxedOperator> {
        let copy = Reader { source: self.source.clone(), stand_ins: self.stand_ins.clone(), morsel: None };
        (self.source.parallelism() > 1).then(|| Box::new(copy) as _)
    }
}
