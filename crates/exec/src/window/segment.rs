//! Whole partitions, kept so that any row can be read by its number.
//!
//! The rows lie in blocks of about a batch. A segment of two batches or less holds them as they came. A larger one packs
//! them into clusters, and writes out those for which it has no room. Readers move forward from a few places at once,
//! so the last few blocks read are kept unpacked.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use tuff_buffer::{Cluster, Grant, Tape, TapePosition};
use tuff_expr::{Expr, Op, interleave};
use tuff_types::{Batch, Column, Result};

use crate::rows::{Layout, RowBuffer, Store};

/// The current row's block, and two at each end of a frame.
const UNPACKED_BLOCKS: usize = 5;

enum Block {
    Plain(Batch),
    Packed(Arc<Cluster>),
    Written(TapePosition),
}

struct Unpacked {
    block: usize,
    cluster: Arc<Cluster>,
    columns: Vec<Option<Column>>,
    _grant: Grant,
}

pub(super) struct Segment {
    layout: Arc<Layout>,
    store: Store,
    len: usize,
    /// Each with the number of its first row.
    blocks: Vec<(usize, Block)>,
    /// Rows that are packed and in no block yet, and how many they are.
    filling: (Vec<u8>, usize),
    is_large: bool,
    tape: Option<Tape>,
    /// The latest read is last.
    unpacked: VecDeque<Unpacked>,
    /// The first row of each partition, and once finished, the length.
    starts: Vec<usize>,
}

/// The partition of each of some rows.
pub(super) type Partitions = [Range<usize>];

impl Segment {
    pub fn new(layout: &Arc<Layout>, store: &Store) -> Segment {
        Segment {
            layout: layout.clone(),
            store: store.clone(),
            len: 0,
            blocks: Vec::new(),
            filling: (Vec::new(), 0),
            is_large: store.force_spill(),
            tape: None,
            unpacked: VecDeque::new(),
            starts: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    /// Whether one partition has run through several batches.
    pub fn is_large(&self) -> bool {
        self.is_large && self.len > self.store.batch_size().rows
    }

    /// `starts` are the rows of the batch that start a partition.
    pub fn push(&mut self, batch: Batch, starts: &[u32]) -> Result<()> {
        if batch.is_empty() {
            return Ok(());
        }
        self.starts.extend(starts.iter().map(|&start| self.len + start as usize));
        if !self.is_large && self.blocks.len() == 2 {
            (self.is_large, self.len) = (true, 0);
            for (_, block) in std::mem::take(&mut self.blocks) {
                let Block::Plain(batch) = block else { unreachable!("a small segment is not packed") };
                self.pack(&batch)?;
            }
        }
        if self.is_large {
            return self.pack(&batch);
        }
        self.len += batch.len();
        self.blocks.push((self.len - batch.len(), Block::Plain(batch)));
        Ok(())
    }

    fn pack(&mut self, batch: &Batch) -> Result<()> {
        let mut buffer = RowBuffer::default();
        buffer.encode(&self.layout, batch)?;
        let ((bytes, rows), size) = (&mut self.filling, self.store.batch_size());
        bytes.extend_from_slice(buffer.slice(0..batch.len()));
        *rows += batch.len();
        self.len += batch.len();
        if *rows >= size.rows / 2 || bytes.len() >= size.bytes / 2 || self.store.force_spill() {
            self.seal()
        } else {
            Ok(())
        }
    }

    fn seal(&mut self) -> Result<()> {
        let (bytes, rows) = &mut self.filling;
        if *rows == 0 {
            return Ok(());
        }
        let mut cluster = Cluster::new(&self.store.budget, 0, bytes.len())?;
        cluster.grow(bytes.len()).copy_from_slice(bytes);
        cluster.rows = std::mem::take(rows);
        bytes.clear();
        let start = self.len - cluster.rows;
        // Reading takes room too: each unpacked block holds its cluster and its columns.
        let block = if self.store.force_spill() || !self.store.budget.has_room(2 * UNPACKED_BLOCKS * cluster.size()) {
            let tape = self.tape.get_or_insert_with(|| self.store.tape());
            let position = tape.end();
            tape.write(&mut cluster)?;
            Block::Written(position)
        } else {
            Block::Packed(Arc::new(cluster))
        };
        self.blocks.push((start, block));
        Ok(())
    }

    /// Ends the last partition. Only now may rows be read.
    pub fn finish(&mut self) -> Result<()> {
        self.starts.push(self.len);
        self.seal()
    }

    pub fn partitions(&self, rows: Range<usize>) -> Vec<Range<usize>> {
        let mut next = self.starts.partition_point(|&start| start <= rows.start);
        let partition = |row| {
            next += usize::from(row == self.starts[next]);
            self.starts[next - 1]..self.starts[next]
        };
        rows.map(partition).collect()
    }

    fn block_of(&self, row: usize) -> usize {
        self.blocks.partition_point(|&(start, _)| start <= row) - 1
    }

    /// The rows of the block that holds `row`.
    pub fn block_around(&self, row: usize) -> Range<usize> {
        let block = self.block_of(row);
        self.blocks[block].0..self.blocks.get(block + 1).map_or(self.len, |&(start, _)| start)
    }

    /// `rows` must lie in one block.
    pub fn column(&mut self, column: usize, rows: Range<usize>) -> Result<Column> {
        let block = self.block_of(rows.start);
        let (start, stored) = &self.blocks[block];
        let part = |whole: &Column| whole.slice(rows.start - start, rows.len());
        let known = self.unpacked.iter().position(|unpacked| unpacked.block == block);
        let mut unpacked = match known.and_then(|at| self.unpacked.remove(at)) {
            Some(unpacked) => unpacked,
            None => {
                self.store.progress().check()?;
                self.unpacked.drain(..self.unpacked.len().saturating_sub(UNPACKED_BLOCKS - 1));
                let cluster = match stored {
                    Block::Plain(batch) => return Ok(part(&batch.column(column))),
                    Block::Packed(cluster) => cluster.clone(),
                    &Block::Written(mut position) => {
                        let tape = self.tape.as_ref().expect("the block was written");
                        Arc::new(tape.read(&mut position, &self.store.budget)?.expect("the block was written"))
                    }
                };
                let grant = self.store.budget.grant(cluster.size(), "a row of a window")?;
                Unpacked { block, cluster, columns: vec![None; self.layout.width()], _grant: grant }
            }
        };
        let values = part(unpacked.columns[column].get_or_insert_with(|| {
            self.layout.column(&self.layout.rows(&unpacked.cluster).collect::<Vec<_>>(), column)
        }));
        self.unpacked.push_back(unpacked);
        Ok(values)
    }

    /// The values of a kept column or a literal. `rows` must lie in one block.
    pub fn values(&mut self, kept: &Expr, rows: Range<usize>) -> Result<Column> {
        match &kept.op {
            Op::Column(id) => self.column(id.index(), rows),
            _ => kept.eval(&Batch::new(Vec::new(), rows.len())),
        }
    }

    /// The values at `positions`, and those of `defaults` where there is no position.
    pub fn gather(&mut self, kept: &Expr, positions: &[Option<usize>], defaults: &Column) -> Result<Column> {
        let (mut wanted, mut missing) = (Vec::with_capacity(positions.len()), Vec::new());
        for (index, position) in (0..).zip(positions) {
            match position {
                Some(row) => wanted.push((*row, index)),
                None => missing.push(index),
            }
        }
        wanted.sort_unstable_by_key(|&(row, _)| row);
        let (mut pieces, mut rest) = (Vec::new(), wanted.as_slice());
        while let [(first, _), ..] = rest {
            let block = self.block_around(*first);
            let (inside, after) = rest.split_at(rest.partition_point(|&(row, _)| row < block.end));
            let (rows, indexes): (Vec<u32>, _) =
                inside.iter().map(|&(row, index)| ((row - block.start) as u32, index)).unzip();
            let mut values = self.values(kept, block)?.take(&rows);
            if pieces.len() >= UNPACKED_BLOCKS {
                // A copy, or scattered strings would keep all their blocks alive.
                values = Column::concat(kept.data_type.physical(), [&values]);
            }
            pieces.push((indexes, values));
            rest = after;
        }
        let defaults = defaults.take(&missing);
        pieces.push((missing, defaults));
        Ok(interleave(&pieces, positions.len()))
    }
}
