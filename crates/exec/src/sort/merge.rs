//! Merging sorted sequences by a tree of losers: about log₂ k comparisons a row, most of them of one word.

use std::sync::Arc;

use tuff_buffer::Cluster;
use tuff_types::{BatchSize, Result};

use super::order::{RowOrder, SortedRows};
use crate::rows::{Row, RowBuffer, Run, Store};

/// A sorted sequence, and how far it has been read.
pub enum Cursor {
    Sorted {
        rows: SortedRows,
        at: usize,
    },
    /// `cluster` is `None` before the first row and after the last.
    Run {
        run: Run,
        cluster: Option<Arc<Cluster>>,
        offset: usize,
    },
}

impl Cursor {
    /// Rows sorted in memory are scattered, so they are fetched this far ahead.
    const AHEAD: usize = 12;

    pub fn sorted(rows: SortedRows) -> Cursor {
        Cursor::Sorted { rows, at: 0 }
    }

    pub fn run(run: Run) -> Cursor {
        Cursor::Run { run, cluster: None, offset: 0 }
    }

    #[inline]
    fn row(&self, order: &RowOrder) -> Option<Row<'_>> {
        match self {
            Cursor::Sorted { rows, at } => rows.get(*at).map(|(_, row)| row),
            Cursor::Run { cluster, offset, .. } => order.layout.rows_from(cluster.as_ref()?, *offset).next(),
        }
    }

    /// Moves past a row of `size` bytes, or nowhere if that is 0, and gives the lead of the row there.
    #[inline]
    fn advance(&mut self, size: usize, order: &RowOrder, store: &Store) -> Result<Head> {
        match self {
            Cursor::Sorted { rows, at } => {
                *at += usize::from(size > 0);
                if let Some((_, ahead)) = rows.get(*at + Self::AHEAD) {
                    ahead.prefetch();
                    crate::prefetch((ahead.address() + 64) as *const u8);
                }
                Ok(rows.get(*at).map_or(Head::END, |(lead, row)| Head { lead, address: row.address() }))
            }
            Cursor::Run { run, cluster, offset } => {
                *offset += size;
                if cluster.as_ref().is_none_or(|cluster| *offset == cluster.bytes().len()) {
                    (*cluster, *offset) = (None, 0);
                    *cluster = run.next_cluster(store)?;
                }
                Ok(self.row(order).map_or(Head::END, |row| Head { lead: order.lead(row), address: row.address() }))
            }
        }
    }
}

/// The row that a cursor is on.
#[derive(Clone, Copy)]
struct Head {
    lead: u64,
    address: u64,
}

impl Head {
    const END: Head = Head { lead: u64::MAX, address: 0 };
}

pub struct Merge {
    order: Arc<RowOrder>,
    store: Store,
    cursors: Vec<Cursor>,
    heads: Vec<Head>,
    /// The cursor that lost at each inner node, and in place 0 the one that won overall.
    tree: Vec<u32>,
}

impl Merge {
    /// Takes one cluster of `store`'s memory for each run that was spilled.
    pub fn new(mut cursors: Vec<Cursor>, order: &Arc<RowOrder>, store: &Store) -> Result<Merge> {
        let heads = cursors.iter_mut().map(|cursor| cursor.advance(0, order, store)).collect::<Result<_>>()?;
        let count = cursors.len();
        let mut merge = Merge { order: order.clone(), store: store.clone(), cursors, heads, tree: vec![0; count] };
        let mut winners: Vec<u32> = (0..count as u32).chain(0..count as u32).collect();
        for node in (1..count).rev() {
            let (a, b) = (winners[2 * node], winners[2 * node + 1]);
            (winners[node], merge.tree[node]) = if merge.precedes(b, a) { (b, a) } else { (a, b) };
        }
        if count > 1 {
            merge.tree[0] = winners[1];
        }
        Ok(merge)
    }

    #[inline]
    fn row(&self, cursor: u32) -> Option<Row<'_>> {
        let address = self.heads[cursor as usize].address;
        // SAFETY: a head is replaced whenever its cursor moves, and until then the cursor holds the row's cluster.
        (address != 0).then(|| unsafe { Row::at(address) })
    }

    #[inline]
    fn precedes(&self, a: u32, b: u32) -> bool {
        let (a_lead, b_lead) = (self.heads[a as usize].lead, self.heads[b as usize].lead);
        if a_lead != b_lead {
            return a_lead < b_lead;
        }
        self.row(a).is_some_and(|a| self.row(b).is_none_or(|b| self.order.compare(a, b).is_lt()))
    }

    /// Shows the least row to `take` and moves past it; false at the end.
    #[inline]
    pub fn pop(&mut self, take: impl FnOnce(&[u8])) -> Result<bool> {
        let Some(&(mut winner)) = self.tree.first() else { return Ok(false) };
        let Some(row) = self.row(winner) else { return Ok(false) };
        let bytes = self.order.layout.bytes(row);
        let size = bytes.len();
        take(bytes);
        // If reading fails the old row may be gone, so its head must not outlive the attempt.
        self.heads[winner as usize] = Head::END;
        self.heads[winner as usize] = self.cursors[winner as usize].advance(size, &self.order, &self.store)?;
        let mut node = (self.tree.len() + winner as usize) / 2;
        while node > 0 {
            let rival = self.tree[node];
            let lost = self.precedes(rival, winner);
            self.tree[node] = std::hint::select_unpredictable(lost, winner, rival);
            winner = std::hint::select_unpredictable(lost, rival, winner);
            node /= 2;
        }
        self.tree[0] = winner;
        Ok(true)
    }

    /// Replaces the content of `buffer` by the next rows; false if there were none.
    pub fn fill(&mut self, buffer: &mut RowBuffer, size: BatchSize) -> Result<bool> {
        self.store.progress().check()?;
        buffer.clear();
        while !buffer.is_full(size) && self.pop(|row| buffer.push(row))? {}
        Ok(!buffer.is_empty())
    }

    /// The cursors that still have rows.
    pub fn into_cursors(self) -> Vec<Cursor> {
        self.cursors
            .into_iter()
            .zip(self.heads)
            .filter(|(_, head)| head.address != 0)
            .map(|(cursor, _)| cursor)
            .collect()
    }
}
