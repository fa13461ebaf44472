//! Lends the external sort to the storage layer, for building indexes and for `CLUSTER`.

use std::sync::Arc;

use tuff_buffer::Workspace;
use tuff_expr::{ColumnId, Expr};
use tuff_optimizer::cost::memory::Demand;
use tuff_optimizer::cost::{self, Input};
use tuff_storage::{Batches, Unsorted};
use tuff_types::{Bytes, Result};

use crate::operator::Operator;
use crate::ops::{Project, Scan, Stepper};
use crate::rows::Layout;
use crate::site::Site;
use crate::sort::{OrderKey, Reduction, RowOrder, Sort, SortSpec};

pub struct ExternalSort<'a> {
    pub workspace: &'a Workspace,
    pub memory: Bytes,
}

impl tuff_storage::Sort for ExternalSort<'_> {
    fn sort(&self, Unsorted { source, types, keys, rows, width }: Unsorted) -> Result<Batches<'static>> {
        // Floats and intervals are sorted by stand-ins, which follow the real columns.
        let mut columns: Vec<Expr> =
            types.iter().zip(0..).map(|(&data_type, at)| Expr::column(ColumnId(at), data_type)).collect();
        let mut order = Vec::new();
        for key in keys.into_iter().map(|column| columns[column].clone().key()).collect::<Vec<_>>() {
            let column = key.as_column().map_or(columns.len(), ColumnId::index);
            columns.extend((column == columns.len()).then_some(key));
            order.push(OrderKey { column, descending: false, nulls_first: false });
        }
        let layout = Arc::new(Layout::new(columns.iter().map(|column| column.data_type)));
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
        let site = Site::apart(&self.workspace.within(self.memory), Demand { own: self.memory, ..Demand::default() });
        let input =
            Stepper::new(Box::new(Scan::of(source)), Arc::new(Project::new(columns)), self.workspace.batch_size());
        let mut sort = Sort::new(Box::new(input), spec, site);
        sort.open()?;
        Ok(Box::new(std::iter::from_fn(move || sort.next().transpose())))
    }
}
