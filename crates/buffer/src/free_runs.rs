//! Free space as runs that merge with their neighbours, handed out by best fit.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

#[derive(Debug, Default)]
pub(crate) struct FreeRuns {
    /// Start to end.
    by_start: BTreeMap<u64, u64>,
    /// Length and start.
    by_length: BTreeSet<(u64, u64)>,
    total: u64,
}

impl FreeRuns {
    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn add(&mut self, mut run: Range<u64>) {
        if run.is_empty() {
            return;
        }
        if let Some((&start, _)) = self.by_start.range(..run.start).next_back().filter(|&(_, &end)| end == run.start) {
            run.start = self.remove(start).start;
        }
        if self.by_start.contains_key(&run.end) {
            run.end = self.remove(run.end).end;
        }
        self.total += run.end - run.start;
        self.by_start.insert(run.start, run.end);
        self.by_length.insert((run.end - run.start, run.start));
    }

    /// The start of `len` units cut from the shortest run that has them.
    pub fn take(&mut self, len: u64) -> Option<u64> {
        let &(_, start) = self.by_length.range((len, 0)..).next()?;
        Some(self.cut(start, len).start)
    }

    /// Up to `most` units of the longest run.
    pub fn take_longest(&mut self, most: u64) -> Option<Range<u64>> {
        let &(len, start) = self.by_length.last()?;
        Some(self.cut(start, len.min(most)))
    }

    fn cut(&mut self, start: u64, len: u64) -> Range<u64> {
        let run = self.remove(start);
        self.add(start + len..run.end);
        start..start + len
    }

    fn remove(&mut self, start: u64) -> Range<u64> {
        let end = self.by_start.remove(&start).expect("a run starts here");
        self.by_length.remove(&(end - start, start));
        self.total -= end - start;
        start..end
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_merge_and_the_tightest_run_is_taken() {
        let mut runs = FreeRuns::default();
        [0..4, 8..12, 20..23, 4..8].into_iter().for_each(|run| runs.add(run));
        assert_eq!(runs.take(3), Some(20));
        assert_eq!(runs.take(13), None);
        assert_eq!(runs.take(10), Some(0));
        assert_eq!(runs.take_longest(5), Some(10..12));
        assert_eq!(runs.total(), 0);
    }
}
