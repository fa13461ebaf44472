//! The spool: a sequence of rows being written, in memory until it is told to spill.
//!
//! Partitions, sort runs, common table expressions and the inputs of nested loops are all spools.

use std::ops::Range;
use std::sync::Arc;

use tuff_buffer::{Budget, Cluster, Tape};
use tuff_optimizer::cost::partition::next_cluster;
use tuff_types::{BatchSize, Bytes, PAGE_SIZE, Progress, Result};

use super::{RowBuffer, Run};
use crate::site::{Metrics, Scope, Site};

/// Where one worker of an operator keeps rows: its memory, its spill files, and the size of its clusters.
#[derive(Clone)]
pub struct Store {
    pub budget: Budget,
    pub cluster: usize,
    scope: Arc<Scope>,
    metrics: Arc<Metrics>,
}

impl Store {
    pub fn new(site: &Site, budget: Budget, cluster: usize) -> Store {
        Store { budget, cluster, scope: site.scope.clone(), metrics: site.metrics.clone() }
    }

    /// The same, with a share of its own within this one's.
    pub fn part(&self, bytes: usize) -> Store {
        Store { budget: self.budget.part(Bytes(bytes)), ..self.clone() }
    }

    pub fn with_cluster(&self, cluster: usize) -> Store {
        Store { cluster, ..self.clone() }
    }

    pub fn tape(&self) -> Tape {
        Tape::new(self.scope.workspace.spill(), &self.metrics.traffic)
    }

    pub fn progress(&self) -> &Progress {
        self.scope.workspace.progress()
    }

    pub fn batch_size(&self) -> BatchSize {
        self.scope.workspace.batch_size()
    }

    pub fn force_spill(&self) -> bool {
        self.scope.options.force_spill
    }
}

/// Until it spills, a spool holds all its clusters. Afterwards it holds one, as its output buffer.
#[derive(Default)]
pub struct Spool {
    full: Vec<Cluster>,
    last: Option<Cluster>,
    tape: Option<Tape>,
    /// What is on the tape.
    written: Run,
    rows: usize,
    memory: usize,
}

impl Spool {
    pub fn spilled(store: &Store) -> Spool {
        Spool { tape: Some(store.tape()), ..Spool::default() }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The bytes of the clusters that it holds.
    pub fn memory(&self) -> usize {
        self.memory
    }

    pub fn is_spilled(&self) -> bool {
        self.tape.is_some()
    }

    /// Adds `rows` rows that lie end to end in `bytes`, if the last cluster has room for them.
    #[inline]
    pub fn try_push(&mut self, bytes: &[u8], rows: usize) -> bool {
        let Some(last) = self.last.as_mut().filter(|last| last.room() >= bytes.len()) else { return false };
        last.grow(bytes.len()).copy_from_slice(bytes);
        last.rows += rows;
        self.rows += rows;
        true
    }

    /// Adds as many rows from `first` on as the last cluster has room for, and says how many.
    pub fn try_extend(&mut self, buffer: &RowBuffer, rows: Range<usize>) -> usize {
        let count = buffer.fitting(rows.start, self.last.as_ref().map_or(0, Cluster::room)).min(rows.len());
        self.try_push(buffer.slice(rows.start..rows.start + count), count);
        count
    }

    /// The memory that [`Spool::grow`] would add.
    pub fn growth(&self, least: usize, store: &Store) -> usize {
        match self.tape {
            Some(_) => store.cluster.max(least).saturating_sub(self.memory),
            None => next_cluster(self.memory, store.cluster).max(least + Cluster::HEADER).next_multiple_of(PAGE_SIZE),
        }
    }

    /// Makes room for `least` more bytes, by a new cluster or by writing out the last.
    pub fn grow(&mut self, least: usize, store: &Store) -> Result<()> {
        let size = if self.is_spilled() { store.cluster } else { self.growth(least, store) };
        self.full.extend(self.last.take());
        if self.is_spilled() {
            let mut spare = self.flush()?.filter(|spare| spare.size() == size && least + Cluster::HEADER <= size);
            spare.iter_mut().for_each(Cluster::clear);
            self.last = spare;
        }
        let last = match self.last.take() {
            Some(spare) => spare,
            None => Cluster::new(&store.budget, size, least)?,
        };
        self.memory += last.size();
        self.last = Some(last);
        Ok(())
    }

    /// Adds one row, and takes whatever memory that needs.
    pub fn push(&mut self, row: &[u8], store: &Store) -> Result<()> {
        if !self.try_push(row, 1) {
            self.grow(row.len(), store)?;
            self.try_push(row, 1);
        }
        Ok(())
    }

    /// Adds rows, and spills if the store's budget runs out.
    pub fn extend(&mut self, buffer: &RowBuffer, store: &Store) -> Result<()> {
        let mut done = self.try_extend(buffer, 0..buffer.len());
        while done < buffer.len() {
            let least = buffer.slice(done..done + 1).len();
            if !self.is_spilled() && (store.force_spill() || !store.budget.has_room(self.growth(least, store))) {
                self.spill(store)?;
            }
            self.grow(least, store)?;
            done += self.try_extend(buffer, done..buffer.len());
        }
        Ok(())
    }

    /// Writes out all clusters but the last, which is still being filled. So will go those that follow.
    pub fn spill(&mut self, store: &Store) -> Result<()> {
        self.tape.get_or_insert_with(|| store.tape());
        self.flush().map(drop)
    }

    /// Writes out the last cluster too, if the spool has spilled and that is larger than usual.
    pub fn shed_long_row(&mut self, store: &Store) -> Result<()> {
        if self.is_spilled() && self.memory > store.cluster {
            self.full.extend(self.last.take());
            self.flush()?;
        }
        Ok(())
    }

    /// Gives back the last cluster written, for reuse.
    fn flush(&mut self) -> Result<Option<Cluster>> {
        let tape = self.tape.as_mut().expect("a spilled spool");
        let mut spare = None;
        for mut cluster in self.full.drain(..) {
            if cluster.rows > 0 {
                tape.write(&mut cluster)?;
                self.written.count(&cluster);
            }
            self.memory -= cluster.size();
            spare = Some(cluster);
        }
        Ok(spare)
    }

    /// Removes the oldest clusters of a spool in memory, until `enough` is content with those taken.
    pub fn take_front(&mut self, mut enough: impl FnMut(&Cluster) -> bool) -> Vec<Cluster> {
        self.full.extend(self.last.take());
        let count = self.full.iter().position(&mut enough).map_or(self.full.len(), |at| at + 1);
        let taken: Vec<Cluster> = self.full.drain(..count).collect();
        self.rows -= taken.iter().map(|cluster| cluster.rows).sum::<usize>();
        self.memory -= taken.iter().map(Cluster::size).sum::<usize>();
        self.last = self.full.pop();
        taken
    }

    pub fn finish(mut self) -> Result<Run> {
        self.full.extend(self.last.take());
        if self.is_spilled() {
            self.flush()?;
        }
        Ok(match self.tape {
            Some(tape) => self.written.on_tape(tape),
            None => Run::in_memory(self.full),
        })
    }
}
