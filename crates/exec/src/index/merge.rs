//! The join of two indexes of one kind. They hold their entries in the same order, that of the keys or that of their
//! hashes, so two B+trees are merged leaf by leaf and two hash indexes bucket by bucket.

use std::cmp::Ordering;

use tuff_storage::{Fetcher, IndexCursor, KeyRange};
use tuff_types::{Batch, Result};

use super::Pairs;
use crate::operator::Operator;

pub struct IndexMerge {
    pairs: Pairs,
    outer: Fetcher,
    index: usize,
    cursors: Option<Cursors>,
}

struct Cursors {
    outer: IndexCursor,
    /// Stays at the start of a run of equal keys until the outer cursor has passed them.
    inner: IndexCursor,
    /// Goes through that run, for the present outer row.
    run: Option<IndexCursor>,
}

impl Cursors {
    /// Moves one entry on, and notes the pair if it was at one. Returns false at the end.
    fn step(&mut self, pairs: &mut (Vec<u64>, Vec<u64>)) -> Result<bool> {
        let (Some((id, key)), Some((_, inner_key))) = (self.outer.current(), self.inner.current()) else {
            return Ok(false);
        };
        match (&mut self.run, key.cmp(inner_key)) {
            (Some(run), _) => match run.current().filter(|(_, run_key)| *run_key == key) {
                Some((partner, _)) => {
                    pairs.extend([(id, partner)]);
                    run.advance()?;
                }
                None => {
                    self.run = None;
                    self.outer.advance()?;
                }
            },
            (None, Ordering::Equal) if !self.outer.has_null() => self.run = Some(self.inner.clone()),
            (None, Ordering::Greater) => self.inner.advance()?,
            (None, _) => self.outer.advance()?,
        }
        Ok(true)
    }
}

impl IndexMerge {
    pub fn new(outer: Fetcher, index: usize, pairs: Pairs) -> IndexMerge {
        IndexMerge { pairs, outer, index, cursors: None }
    }
}

impl Operator for IndexMerge {
    fn open(&mut self) -> Result<()> {
        let whole = |fetcher: &Fetcher, index| fetcher.table().search(index, &KeyRange::equal(Vec::new()), false);
        let (outer, inner) = (whole(&self.outer, self.index)?, whole(&self.pairs.inner, self.pairs.index)?);
        self.cursors = Some(Cursors { outer, inner, run: None });
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let Some(cursors) = &mut self.cursors else { return Ok(None) };
        let (size, mut ids) = (self.pairs.size, (Vec::new(), Vec::new()));
        let most = self.outer.most(size).min(self.pairs.inner.most(size));
        for _ in 0..16 * size.rows {
            if !cursors.step(&mut ids)? {
                self.close();
                break;
            } else if ids.0.len() == most {
                break;
            }
        }
        let (outer, places) = self.outer.fetch(&ids.0)?;
        let partners: Vec<u64> = places.iter().map(|&place| ids.1[place as usize]).collect();
        Ok(Some(self.pairs.matching(&outer, &Vec::from_iter(0..outer.len() as u32), &partners)?.0))
    }

    fn close(&mut self) {
        self.cursors = None;
    }
}
