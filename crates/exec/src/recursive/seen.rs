//! The rows that a recursive `UNION` has given, however many they are.
//!
//! A table knows the latest rows exactly. When it is full its keys go into a Bloom filter, and it starts afresh. A row
//! that is in neither is new; one that only the filter knows is in doubt, and must be looked for among all rows. Those
//! are kept in partitions, so that a round of a few rows reads few of them, and a long chain is not quadratic.
//!
//! Memory: a third each for the table, the filter and the partitions.

use std::sync::Arc;

use tuff_buffer::{Array, Grant};
use tuff_expr::hash::hash_columns;
use tuff_expr::sieve::bloom_bits;
use tuff_optimizer::cost::join::{BLOOM_KEYS_PER_WORD, Split};
use tuff_types::{Batch, Column, DataType, PAGE_SIZE, Result};

use crate::aggregate::GroupTable;
use crate::operator::Operator;
use crate::rows::{Layout, Partitioner, Partitions, Route, Run, RunScan, Store};

const WHAT: &str = "the rows of a recursive query";
const MOST_PARTITIONS: usize = 128;
/// Each reading of a partition leaves it in one piece more. With this many it is written anew.
const MOST_PIECES: usize = 16;

pub struct Seen {
    types: Vec<DataType>,
    layout: Arc<Layout>,
    /// `None` once the filter is too full to be of use: every row is then in doubt.
    latest: Option<(GroupTable, Grant)>,
    /// With the number of keys in it.
    earlier: Option<(Array<u64>, usize)>,
    route: Route,
    writing: Partitioner,
    partitions: Vec<Partition>,
    store: Store,
}

#[derive(Default)]
struct Partition {
    written: Run,
    pieces: usize,
    has_doubts: bool,
}

impl Seen {
    pub fn new(types: &[DataType], layout: &Arc<Layout>, store: Store) -> Result<Seen> {
        let pages = store.budget.share().0 / 3 / PAGE_SIZE;
        let count = (pages / 2).clamp(2, MOST_PARTITIONS);
        // Below it, the anti join partitions with seeds from 0 up.
        let route = Route::new(Split::Hybrid(count), u64::MAX / 2);
        let for_rows = store.part(pages * PAGE_SIZE).with_cluster((pages / count).clamp(1, 64) * PAGE_SIZE);
        Ok(Seen {
            types: types.to_vec(),
            layout: layout.clone(),
            latest: (!store.force_spill()).then(|| Self::table(types, &store)).transpose()?,
            earlier: None,
            route,
            writing: Partitioner::new(&Partitions::new(route, store.force_spill()), layout, 0, &for_rows),
            partitions: (0..count).map(|_| Partition::default()).collect(),
            store,
        })
    }

    fn table(types: &[DataType], store: &Store) -> Result<(GroupTable, Grant)> {
        let table = GroupTable::new(types.iter().map(|data_type| data_type.key_type().physical()), 0);
        Ok((table, store.budget.grant(0, WHAT)?))
    }

    fn keys(&self, batch: &Batch) -> Vec<Column> {
        self.types.iter().enumerate().map(|(at, &data_type)| batch.column(at).keys(data_type)).collect()
    }

    /// The rows that are surely new, and those in doubt. Sure repeats are dropped.
    pub fn sift(&mut self, batch: &Batch) -> Result<[Batch; 2]> {
        let keys = self.keys(batch);
        let (firsts, hashes) = (self.not_among_latest(batch, &keys)?, hash_columns(&keys, batch.len()));
        let is_new = |&row: &u32| match (&self.latest, &self.earlier) {
            (None, _) => false,
            (_, None) => true,
            (_, Some((words, _))) => {
                let (word, bits) = bloom_bits(hashes[row as usize], words.len());
                words[word] & bits != bits
            }
        };
        let (new, in_doubt): (Vec<u32>, Vec<u32>) = firsts.into_iter().partition(is_new);
        for partition in self.route.of(&in_doubt.iter().map(|&row| hashes[row as usize]).collect::<Vec<_>>()) {
            self.partitions[partition as usize].has_doubts = true;
        }
        Ok([batch.select(new), batch.select(in_doubt)])
    }

    /// The first row of each key that the table lacks, which it then has.
    fn not_among_latest(&mut self, batch: &Batch, keys: &[Column]) -> Result<Vec<u32>> {
        let width = 16 * (1 + keys.len());
        let capacity =
            |table: &GroupTable| Some(2 * (table.len() + batch.len())).filter(|twice| twice / 2 > table.capacity());
        let bytes = |table: &GroupTable| table.allocated() + capacity(table).unwrap_or(0) * width + batch.bytes();
        let most = self.store.budget.share().0 / 3;
        if let Some((full, _grant)) = self.latest.take_if(|(table, _)| table.len() > 0 && bytes(table) > most) {
            self.retire(full)?;
        }
        let Some((table, grant)) = &mut self.latest else { return Ok((0..batch.len() as u32).collect()) };
        grant.resize(bytes(table), WHAT)?;
        capacity(table).into_iter().for_each(|capacity| table.grow(capacity));

        // New keys are numbered from the old length on, though not always in the order of their rows.
        let (known, mut given) = (table.len(), vec![false; batch.len()]);
        let numbers = table.numbers(keys, batch.len());
        let is_first = |row: &u32| {
            let new = (numbers[*row as usize] as usize).checked_sub(known);
            new.is_some_and(|new| !std::mem::replace(&mut given[new], true))
        };
        Ok((0..batch.len() as u32).filter(is_first).collect())
    }

    /// Moves a table's keys into the filter, and starts a new table unless that has filled the filter.
    fn retire(&mut self, table: GroupTable) -> Result<()> {
        let (mut words, count) = match self.earlier.take() {
            Some(earlier) => earlier,
            None => (self.store.budget.array((self.store.budget.share().0 / 3 / 8).max(1), WHAT)?, 0),
        };
        let (len, keys, step) = (table.len(), table.into_keys(), self.store.batch_size().rows);
        if count + len > words.len() * 2 * BLOOM_KEYS_PER_WORD.1 {
            return Ok(());
        }
        for start in (0..len).step_by(step) {
            let rows = step.min(len - start);
            for hash in hash_columns(&keys.iter().map(|key| key.slice(start, rows)).collect::<Vec<_>>(), rows) {
                let (word, bits) = bloom_bits(hash, words.len());
                words[word] |= bits;
            }
        }
        (self.earlier, self.latest) = (Some((words, count + len)), Some(Self::table(&self.types, &self.store)?));
        Ok(())
    }

    /// Keeps rows that have proved to be new.
    pub fn add(&mut self, batch: &Batch) -> Result<()> {
        let keys = self.keys(batch);
        self.writing.push(batch, || hash_columns(&keys, batch.len()))
    }

    /// All rows that could equal one that has been in doubt since the last call.
    pub fn candidates(&mut self) -> Result<Run> {
        let mut all = Run::default();
        for at in 0..self.partitions.len() {
            if !std::mem::take(&mut self.partitions[at].has_doubts) {
                continue;
            }
            if self.partitions[at].pieces == MOST_PIECES {
                let mut rows =
                    RunScan::new(std::mem::take(&mut self.partitions[at]).written, &self.layout, &self.store);
                while let Some(batch) = rows.next()? {
                    self.writing.push_to(&batch, &vec![at as u32; batch.len()])?;
                }
            }
            let partition = &mut self.partitions[at];
            partition.written.append(self.writing.take(at)?);
            partition.pieces += 1;
            all.append(partition.written.clone());
        }
        Ok(all)
    }
}
