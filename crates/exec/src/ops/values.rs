//! The rows of a `VALUES` list.

use tuff_expr::Expr;
use tuff_types::{Batch, BatchSize, ColumnBuilder, Physical, Result};

use crate::operator::Operator;

pub struct Values {
    rows: std::vec::IntoIter<Vec<Expr>>,
    types: Vec<Physical>,
    size: BatchSize,
}

impl Values {
    pub fn new(rows: Vec<Vec<Expr>>, types: Vec<Physical>, size: BatchSize) -> Values {
        Values { rows: rows.into_iter(), types, size }
    }
}

impl Operator for Values {
    fn open(&mut self) -> Result<()> {
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let mut columns: Vec<_> = self.types.iter().copied().map(ColumnBuilder::new).collect();
        let (one_row, mut rows, mut bytes) = (Batch::new(Vec::new(), 1), 0, 0);
        while rows < self.size.rows && bytes < self.size.bytes {
            let Some(row) = self.rows.next() else { break };
            for (column, expr) in columns.iter_mut().zip(row) {
                let value = match expr.as_literal() {
                    Some(value) => value.clone(),
                    None => expr.eval(&one_row)?.value(0),
                };
                bytes += column.physical().width() + value.as_bytes().map_or(0, <[u8]>::len);
                column.push(&value);
            }
            rows += 1;
        }
        Ok((rows > 0).then(|| Batch::new(columns.into_iter().map(ColumnBuilder::finish).collect(), rows)))
    }

    fn close(&mut self) {
        self.rows = Default::default();
    }
}
