//! Aggregates whose state is one string.
//!
//! The strings of all groups lie in one arena. A string that outgrows its place moves to the end, and the arena is
//! compacted in place before a third of it is garbage.

use std::cmp::Ordering;
use std::ops::Range;

use tuff_types::{Column, Result, Strings};

use super::{Accumulator, Groups, Keep, grow};
use crate::kernel::check_size;
use crate::vector::nulls_from;

#[derive(Clone, Copy)]
struct Slot {
    start: usize,
    len: u32,
    capacity: u32,
}

impl Slot {
    const UNSEEN: Slot = Slot { start: usize::MAX, len: 0, capacity: 0 };

    fn range(self) -> Option<Range<usize>> {
        (self.start != Slot::UNSEEN.start).then(|| self.start..self.start + self.len as usize)
    }
}

/// Most strings differ at their start, and are then ordered without a call.
#[inline]
fn order(a: &[u8], b: &[u8]) -> Ordering {
    match (a.first_chunk(), b.first_chunk()) {
        (Some(&start_a), Some(&start_b)) if start_a != start_b => {
            u32::from_be_bytes(start_a).cmp(&u32::from_be_bytes(start_b))
        }
        _ => a.cmp(b),
    }
}

pub(super) struct StringStates {
    /// `None` to keep all, one after another.
    keep: Option<Keep>,
    slots: Vec<Slot>,
    arena: Vec<u8>,
    garbage: usize,
}

impl StringStates {
    pub fn keeping(keep: Keep) -> Self {
        StringStates { keep: Some(keep), ..Self::concatenating() }
    }

    pub fn concatenating() -> Self {
        StringStates { keep: None, slots: Vec::new(), arena: Vec::new(), garbage: 0 }
    }

    #[inline]
    fn get(&self, group: usize) -> Option<&[u8]> {
        self.slots[group].range().map(|range| &self.arena[range])
    }

    #[inline]
    fn add(&mut self, group: usize, value: &[u8]) -> Result<()> {
        match (self.keep, self.get(group)) {
            (None, Some(held)) => {
                check_size(held.len() + value.len())?;
                self.write(group, held.len(), value);
            }
            (Some(Keep::Least), Some(held)) if order(value, held).is_ge() => {}
            (Some(Keep::Greatest), Some(held)) if order(value, held).is_le() => {}
            (Some(Keep::First), Some(_)) => {}
            _ => self.write(group, 0, value),
        }
        Ok(())
    }

    /// Makes a group's string its first `kept` bytes followed by `value`.
    fn write(&mut self, group: usize, kept: usize, value: &[u8]) {
        let len = kept + value.len();
        if self.slots[group].range().is_none() || len > self.slots[group].capacity as usize {
            self.relocate(group, kept, len + kept / 2);
        }
        let slot = &mut self.slots[group];
        slot.len = len as u32;
        self.arena[slot.start + kept..slot.start + len].copy_from_slice(value);
    }

    fn relocate(&mut self, group: usize, kept: usize, capacity: usize) {
        if self.garbage > self.arena.len() / 3 + self.slots.len() {
            self.compact();
        }
        let (old, start) = (self.slots[group], self.arena.len());
        if self.arena.capacity() - start < capacity {
            self.arena.reserve_exact(capacity.max(start / 4));
        }
        if kept > 0 {
            self.arena.extend_from_within(old.start..old.start + kept);
        }
        self.arena.resize(start + capacity, 0);
        self.garbage += old.capacity as usize;
        self.slots[group] = Slot { start, len: kept as u32, capacity: capacity as u32 };
    }

    #[cold]
    fn compact(&mut self) {
        let mut order: Vec<u32> =
            (0..).zip(&self.slots).filter_map(|(group, slot)| slot.range().map(|_| group)).collect();
        order.sort_unstable_by_key(|&group| self.slots[group as usize].start);
        let mut end = 0;
        for group in order {
            let slot = &mut self.slots[group as usize];
            self.arena.copy_within(slot.start..slot.start + slot.len as usize, end);
            slot.start = if slot.capacity == 0 { 0 } else { end };
            end += slot.capacity as usize;
        }
        self.arena.truncate(end);
        self.garbage = 0;
    }
}

impl Accumulator for StringStates {
    fn resize(&mut self, groups: usize) {
        grow(&mut self.slots, groups, Slot::UNSEEN);
    }

    fn update(&mut self, groups: Groups, args: &[Column]) -> Result<()> {
        let mut outcome = Ok(());
        groups.without_nulls(args, |groups, args| {
            groups.each(args[0].strings().iter(), |group, value| {
                self.add(group, value).unwrap_or_else(|error| outcome = Err(error))
            });
        });
        outcome
    }

    fn merge(&mut self, groups: Groups, states: &[Column]) -> Result<()> {
        self.update(groups, states)
    }

    fn states(&self, groups: Range<usize>) -> Vec<Column> {
        let seen: Vec<u8> = self.slots[groups.clone()].iter().map(|slot| slot.range().is_some().into()).collect();
        let strings: Strings = groups.map(|group| self.get(group).unwrap_or_default()).collect();
        vec![Column::from(strings).with_nulls(nulls_from(&seen))]
    }

    fn finish(&self, groups: Range<usize>) -> Result<Column> {
        Ok(self.states(groups).remove(0))
    }

    fn combine(&mut self, steps: &[[u32; 3]]) -> Result<()> {
        let mut joined = Vec::new();
        for &[target, a, b] in steps {
            let kept = match (self.keep, self.get(a as usize), self.get(b as usize)) {
                (Some(Keep::Least), Some(a), Some(b)) => [Some(a.min(b)), None],
                (Some(Keep::Greatest), Some(a), Some(b)) => [Some(a.max(b)), None],
                (Some(Keep::Last), a, b) => [b.or(a), None],
                (Some(_), a, b) => [a.or(b), None],
                (None, a, b) => [a, b],
            };
            joined.clear();
            kept.iter().flatten().for_each(|part| joined.extend_from_slice(part));
            check_size(joined.len())?;
            if kept == [None, None] {
                self.garbage += std::mem::replace(&mut self.slots[target as usize], Slot::UNSEEN).capacity as usize;
            } else {
                self.write(target as usize, 0, &joined);
            }
        }
        Ok(())
    }

    fn allocated(&self) -> usize {
        self.slots.capacity() * size_of::<Slot>() + self.arena.capacity()
    }
}
