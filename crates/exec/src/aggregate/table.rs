//! A hash table that numbers distinct keys, from 0 up and without gaps.
//!
//! A slot holds half of a key's hash and its number; the keys themselves are kept in columns. A batch is looked up in
//! two steps: each row takes the first slot with its half hash, and then whole columns are compared at once. The rare
//! row that proves to have another key goes on from where it stopped.

use tuff_expr::hash::hash_columns;
use tuff_types::{Column, ColumnBuilder, Physical, Strings, with_native};

use super::shortcut::Shortcut;
use crate::prefetch;

const EMPTY: u64 = u64::MAX;

pub struct GroupTable {
    keys: Vec<ColumnBuilder>,
    /// Twice as many as there is room for groups, so that runs of full slots stay short.
    slots: Vec<u64>,
    len: usize,
    shortcut: Shortcut,
}

#[inline]
fn home(half_hash: u64, slots: usize) -> usize {
    ((half_hash * slots as u64) >> 32) as usize
}

impl GroupTable {
    /// Up to `shortcut_bytes` may go to finding keys of a small range without hashing.
    pub fn new(keys: impl Iterator<Item = Physical>, shortcut_bytes: usize) -> GroupTable {
        let (keys, shortcut) = (keys.map(ColumnBuilder::new).collect(), Shortcut::new(shortcut_bytes));
        GroupTable { keys, slots: Vec::new(), len: 0, shortcut }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn capacity(&self) -> usize {
        self.slots.len() / 2
    }

    pub fn allocated(&self) -> usize {
        self.keys.iter().map(ColumnBuilder::allocated).sum::<usize>()
            + size_of_val(&*self.slots)
            + self.shortcut.allocated()
    }

    pub fn grow(&mut self, capacity: usize) {
        let old = std::mem::replace(&mut self.slots, vec![EMPTY; 2 * capacity]);
        for slot in old.into_iter().filter(|&slot| slot != EMPTY) {
            let mut at = home(slot >> 32, self.slots.len());
            while self.slots[at] != EMPTY {
                at = if at + 1 == self.slots.len() { 0 } else { at + 1 };
            }
            self.slots[at] = slot;
        }
        self.keys.iter_mut().for_each(|keys| keys.reserve(capacity - self.len));
    }

    /// The number of each row's key. There must be room for them all to be new.
    pub fn numbers(&mut self, keys: &[Column], rows: usize) -> Vec<u32> {
        assert!(self.len + rows <= self.capacity());
        let Some(codes) = self.shortcut.codes(keys, rows) else { return self.look_up(keys, rows) };
        let unknown = self.shortcut.first_unknown(&codes);
        if !unknown.is_empty() {
            let numbers = self.look_up(&keys.iter().map(|key| key.take(&unknown)).collect::<Vec<_>>(), unknown.len());
            self.shortcut.learn(unknown.iter().map(|&row| codes[row as usize]), &numbers);
        }
        self.shortcut.numbers(codes)
    }

    fn look_up(&mut self, keys: &[Column], rows: usize) -> Vec<u32> {
        let (hashes, size) = (hash_columns(keys, rows), self.slots.len());
        let mut places: Vec<u32> = hashes.iter().map(|hash| home(hash >> 32, size) as u32).collect();
        let (mut numbers, mut pending): (_, Vec<u32>) = (vec![0; rows], (0..rows as u32).collect());
        while !pending.is_empty() {
            let (slots, mut new, mut old) = (self.slots.as_mut_slice(), Vec::new(), Vec::with_capacity(pending.len()));
            for &row in &pending {
                prefetch(slots.as_ptr().wrapping_add(places.get(row as usize + 16).map_or(0, |&ahead| ahead as usize)));
                let (half, mut at) = (hashes[row as usize] >> 32, places[row as usize] as usize);
                while slots[at] != EMPTY && slots[at] >> 32 != half {
                    at = if at + 1 == size { 0 } else { at + 1 };
                }
                if slots[at] == EMPTY {
                    slots[at] = half << 32 | (self.len + new.len()) as u64;
                    new.push(row);
                } else {
                    old.push(row);
                }
                (numbers[row as usize], places[row as usize]) =
                    (slots[at] as u32, if at + 1 == size { 0 } else { at as u32 + 1 });
            }
            self.len += new.len();
            pending.clear();
            for (kept, key) in self.keys.iter_mut().zip(keys) {
                if new.len() == rows {
                    kept.extend(key);
                } else if !new.is_empty() {
                    kept.extend(&key.take(&new));
                }
                find_unequal(kept, key, &old, &numbers, &mut pending);
            }
            pending.sort_unstable();
            pending.dedup();
        }
        numbers
    }

    /// The keys, by number.
    pub fn into_keys(self) -> Vec<Column> {
        self.keys.into_iter().map(ColumnBuilder::finish).collect()
    }
}

fn find_unequal(kept: &ColumnBuilder, key: &Column, rows: &[u32], numbers: &[u32], unequal: &mut Vec<u32>) {
    let has_nulls = kept.has_nulls() || key.nulls().is_some();
    macro_rules! check {
        ($same:expr) => {
            for &row in rows {
                let (number, at) = (numbers[row as usize] as usize, row as usize);
                let nulls = if has_nulls { (kept.is_null(number), key.is_null(at)) } else { (false, false) };
                if nulls.0 != nulls.1 || !(nulls.0 || $same(number, at)) {
                    unequal.push(row);
                }
            }
        };
    }
    with_native!(kept.physical(), T => {
        let (kept, key) = (kept.values::<T>(), key.values::<T>());
        check!(|number: usize, at: usize| kept[number] == key[at]);
    }, strings => {
        let (kept, key) = (kept.strings(), key.strings());
        let (kept_views, views): (_, &[u128]) = (kept.views(), key.views());
        check!(|number: usize, at: usize| match views[at] as u32 as usize <= Strings::INLINE {
            true => kept_views[number] == views[at],
            false => kept.get(number) == key.get(at),
        });
    });
}
