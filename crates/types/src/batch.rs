//! A few thousand rows on their way between operators.

use arrow_buffer::ScalarBuffer;

use crate::{Bytes, Column};

/// Columns of equal length, and optionally a selection of their rows, so that a filter copies nothing.
/// Row numbers given to and taken from a batch always count the selected rows only.
#[derive(Clone, Debug)]
pub struct Batch {
    columns: Vec<Column>,
    selection: Option<ScalarBuffer<u32>>,
    len: usize,
}

/// The most that a batch should hold. One row is always allowed, whatever its size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BatchSize {
    pub rows: usize,
    pub bytes: usize,
}

impl BatchSize {
    /// Enough rows to hide the cost of a call, and few enough that a batch stays in the processor's cache.
    pub const LARGEST: BatchSize = BatchSize { rows: 4096, bytes: 1 << 20 };

    /// Each operator of each worker may hold a batch or two, so together they must be a small part of the limit.
    /// At a small limit they also have some of what the process may hold beyond it.
    pub fn for_limit(limit: Bytes, threads: usize) -> Self {
        let one_each = limit.0.min(Bytes::mib(24).0) / 96 + limit.0 / 192;
        BatchSize { bytes: (one_each / threads).clamp(16 << 10, Self::LARGEST.bytes), ..Self::LARGEST }
    }

    /// The size for a plan that has so many operators open at once. It shrinks only where memory is short.
    pub fn among(self, operators: usize, each_thread: Bytes) -> Self {
        /// The size for a limit allows for so many.
        const USUAL: usize = 24;
        let bytes = (self.bytes * USUAL).max(each_thread.0 / 8) / operators.max(1);
        BatchSize { bytes: bytes.clamp(2 << 10, self.bytes), ..self }
    }

    pub fn rows_of_width(self, width: usize) -> usize {
        (self.bytes / width.max(1)).clamp(1, self.rows)
    }

    /// How many of the leading rows, of the given sizes, make one batch.
    pub fn rows_among(self, sizes: impl IntoIterator<Item = usize>) -> usize {
        let mut total = 0;
        let fits = |&(row, size): &(usize, usize)| {
            total += size;
            row == 0 || total <= self.bytes
        };
        sizes.into_iter().take(self.rows).enumerate().take_while(fits).count()
    }
}

impl Batch {
    /// `len` is given because a batch may have no columns.
    pub fn new(columns: Vec<Column>, len: usize) -> Self {
        debug_assert!(columns.iter().all(|column| column.len() == len));
        Batch { columns, selection: None, len }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    /// The selected rows of one column. Copies them if there is a selection.
    pub fn column(&self, index: usize) -> Column {
        match &self.selection {
            Some(rows) => self.columns[index].take(rows),
            None => self.columns[index].clone(),
        }
    }

    /// One column and the selection apart, for kernels that read through the selection.
    pub fn unselected(&self, index: usize) -> (&Column, Option<&[u32]>) {
        (&self.columns[index], self.selection.as_deref())
    }

    pub fn into_columns(self) -> Vec<Column> {
        match &self.selection {
            Some(rows) => self.columns.iter().map(|column| column.take(rows)).collect(),
            None => self.columns,
        }
    }

    /// Applies the selection, for a reader that will ask for each column more than once.
    pub fn dense(self) -> Batch {
        let len = self.len;
        Batch::new(self.into_columns(), len)
    }

    /// Selects `rows`, which may repeat and come in any order. Copies no values.
    pub fn select(&self, mut rows: Vec<u32>) -> Batch {
        if let Some(selection) = self.selection.as_deref() {
            rows.iter_mut().for_each(|row| *row = selection[*row as usize]);
        }
        Batch { columns: self.columns.clone(), len: rows.len(), selection: Some(rows.into()) }
    }

    pub fn slice(&self, start: usize, len: usize) -> Batch {
        match &self.selection {
            Some(rows) => Batch { columns: self.columns.clone(), selection: Some(rows.slice(start, len)), len },
            None => Batch::new(self.columns.iter().map(|column| column.slice(start, len)).collect(), len),
        }
    }

    /// The given columns, under the same selection.
    pub fn project(&self, indices: &[usize]) -> Batch {
        let columns = indices.iter().map(|&index| self.columns[index].clone()).collect();
        Batch { columns, selection: self.selection.clone(), len: self.len }
    }

    /// See [`Column::bytes`].
    pub fn bytes(&self) -> usize {
        (0..self.width()).map(|index| self.column(index).bytes()).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn batches_shrink_only_in_a_deep_plan_with_little_memory() {
        let small = BatchSize::for_limit(Bytes::mib(16), 2);
        assert_eq!(small.among(24, Bytes::mib(8)), small);
        assert_eq!(small.among(240, Bytes::mib(8)).bytes, small.bytes / 10);
        assert_eq!(BatchSize::LARGEST.among(240, Bytes::mib(4096)), BatchSize::LARGEST);
    }
}
