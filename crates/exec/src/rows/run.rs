//! A finished sequence of rows, in memory, on tapes or both, and the operator that reads one.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use tuff_buffer::{Cluster, Tape, TapePosition};
use tuff_optimizer::cost::Input;
use tuff_types::{Batch, PAGE_SIZE, Result};

use super::{Layout, Store};
use crate::operator::{BoxedOperator, Operator};
use crate::parallel::ROWS_WORTH_A_THREAD;

/// Reading consumes a run from the front, and frees what it has passed. To read twice, read a clone: they share the
/// rows. The sizes describe what is still unread.
#[derive(Clone, Default)]
pub struct Run {
    parts: VecDeque<Part>,
    rows: usize,
    bytes: usize,
    /// The memory that its clusters take when they are read back.
    paged: usize,
    widest: usize,
}

#[derive(Clone)]
enum Part {
    Held(Arc<Cluster>),
    Written(Arc<Tape>, TapePosition),
}

fn paged(cluster: &Cluster) -> usize {
    (Cluster::HEADER + cluster.bytes().len()).next_multiple_of(PAGE_SIZE)
}

impl Run {
    pub fn in_memory(clusters: Vec<Cluster>) -> Run {
        let mut run = Run::default();
        for cluster in clusters.into_iter().filter(|cluster| cluster.rows > 0) {
            run.count(&cluster);
            run.parts.push_back(Part::Held(Arc::new(cluster)));
        }
        run
    }

    pub(super) fn count(&mut self, cluster: &Cluster) {
        self.rows += cluster.rows;
        self.bytes += cluster.bytes().len();
        self.paged += paged(cluster);
        self.widest = self.widest.max(paged(cluster));
    }

    /// The run of the clusters counted so far, which are on `tape`.
    pub(super) fn on_tape(mut self, tape: Tape) -> Run {
        self.parts.extend((self.rows > 0).then(|| Part::Written(Arc::new(tape), TapePosition::default())));
        self
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    pub fn size(&self) -> Input {
        Input::exactly(self.rows, self.bytes)
    }

    /// The memory it takes to hold all of it, with `overhead` more bytes for each row.
    pub fn footprint(&self, overhead: usize) -> usize {
        self.paged + self.rows * overhead
    }

    /// The memory it takes to read it: the size of its largest cluster.
    pub fn widest(&self) -> usize {
        self.widest
    }

    pub fn is_spilled(&self) -> bool {
        self.parts.iter().any(|part| matches!(part, Part::Written(..)))
    }

    pub fn append(&mut self, mut other: Run) {
        self.parts.append(&mut other.parts);
        self.rows += other.rows;
        self.bytes += other.bytes;
        self.paged += other.paged;
        self.widest = self.widest.max(other.widest);
    }

    pub fn next_cluster(&mut self, store: &Store) -> Result<Option<Arc<Cluster>>> {
        store.progress().check()?;
        while let Some(part) = self.parts.pop_front() {
            let cluster = match part {
                Part::Held(cluster) => cluster,
                Part::Written(tape, mut position) => {
                    let Some(cluster) = tape.read(&mut position, &store.budget)? else { continue };
                    self.parts.push_front(Part::Written(tape, position));
                    Arc::new(cluster)
                }
            };
            self.rows -= cluster.rows;
            self.bytes -= cluster.bytes().len();
            self.paged -= paged(&cluster);
            return Ok(Some(cluster));
        }
        Ok(None)
    }

    /// Reads clusters until the next might not fit in `memory`, with `overhead` for each row. Reads at least one.
    pub fn load(&mut self, memory: usize, overhead: usize, store: &Store) -> Result<Vec<Arc<Cluster>>> {
        let (mut clusters, whole) = (Vec::new(), self.footprint(overhead));
        while let Some(cluster) = self.next_cluster(store)? {
            let like_this = paged(&cluster) + cluster.rows * overhead;
            clusters.push(cluster);
            if whole > memory && whole - self.footprint(overhead) + like_this > memory {
                break;
            }
        }
        Ok(clusters)
    }
}

impl FromIterator<Run> for Run {
    fn from_iter<I: IntoIterator<Item = Run>>(runs: I) -> Run {
        let mut all = Run::default();
        runs.into_iter().for_each(|run| all.append(run));
        all
    }
}

/// Turns a run back into batches. Forks take clusters from it in turn.
///
/// Memory: one cluster.
#[derive(Clone)]
pub struct RunScan {
    run: Arc<Mutex<Run>>,
    layout: Arc<Layout>,
    columns: Vec<usize>,
    store: Store,
    /// The cluster being read, and the offset of its next row.
    current: Option<(Arc<Cluster>, usize)>,
}

impl RunScan {
    pub fn new(run: Run, layout: &Arc<Layout>, store: &Store) -> RunScan {
        let (run, columns) = (Arc::new(Mutex::new(run)), (0..layout.width()).collect());
        RunScan { run, layout: layout.clone(), columns, store: store.clone(), current: None }
    }

    pub fn only(self, columns: Vec<usize>) -> RunScan {
        RunScan { columns, ..self }
    }
}

impl Operator for RunScan {
    fn open(&mut self) -> Result<()> {
        Ok(())
    }

    /// Never gives an empty batch, and cuts the same run into the same batches each time.
    fn next(&mut self) -> Result<Option<Batch>> {
        let (cluster, offset) = match self.current.take() {
            Some(current) => current,
            None => match self.run.lock().next_cluster(&self.store)? {
                Some(cluster) => (cluster, 0),
                None => return Ok(None),
            },
        };
        let (size, mut end) = (self.store.batch_size(), offset);
        let mut rows = Vec::with_capacity(cluster.rows.min(size.rows));
        for row in self.layout.rows_from(&cluster, offset).take(size.rows) {
            rows.push(row);
            end += self.layout.size(row);
            if end - offset >= size.bytes {
                break;
            }
        }
        let batch = self.layout.batch(&rows, self.columns.iter().copied());
        self.current = (end < cluster.bytes().len()).then_some((cluster, end));
        Ok(Some(batch))
    }

    fn close(&mut self) {
        (self.run, self.current) = Default::default();
    }

    fn fork(&mut self) -> Option<BoxedOperator> {
        (self.run.lock().rows() >= ROWS_WORTH_A_THREAD).then(|| Box::new(self.clone()) as _)
    }
}
