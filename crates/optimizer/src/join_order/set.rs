//! Sets of small numbers, as bits.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Set(u128);

impl Set {
    pub const CAPACITY: usize = 128;
    pub const EMPTY: Set = Set(0);
    pub const ALL: Set = Set(!0);

    pub fn of(member: usize) -> Set {
        Set(1 << member)
    }

    /// The numbers from 0 to `last`.
    pub fn up_to(last: usize) -> Set {
        Set(!0 >> (Self::CAPACITY - 1 - last))
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn has(self, member: usize) -> bool {
        self.meets(Set::of(member))
    }

    pub fn meets(self, other: Set) -> bool {
        self.0 & other.0 != 0
    }

    pub fn within(self, other: Set) -> bool {
        (self - other).is_empty()
    }

    pub fn first(self) -> usize {
        self.0.trailing_zeros() as usize
    }

    /// The member, if there is exactly one.
    pub fn only(self) -> Option<usize> {
        self.0.is_power_of_two().then(|| self.first())
    }

    pub fn members(mut self) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let first = (!self.is_empty()).then(|| self.first())?;
            self.0 &= self.0 - 1;
            Some(first)
        })
    }

    /// Every subset but the empty one, each after all of its own subsets.
    pub fn subsets(self) -> impl Iterator<Item = Set> {
        let mut subset = 0u128;
        std::iter::from_fn(move || {
            subset = subset.wrapping_sub(self.0) & self.0;
            (subset != 0).then_some(Set(subset))
        })
    }
}

impl BitOr for Set {
    type Output = Set;

    fn bitor(self, other: Set) -> Set {
        Set(self.0 | other.0)
    }
}

impl BitOrAssign for Set {
    fn bitor_assign(&mut self, other: Set) {
        self.0 |= other.0;
    }
}

impl BitAnd for Set {
    type Output = Set;

    fn bitand(self, other: Set) -> Set {
        Set(self.0 & other.0)
    }
}

impl Sub for Set {
    type Output = Set;

    fn sub(self, other: Set) -> Set {
        Set(self.0 & !other.0)
    }
}

/// The union.
impl FromIterator<Set> for Set {
    fn from_iter<I: IntoIterator<Item = Set>>(sets: I) -> Set {
        sets.into_iter().fold(Set::EMPTY, Set::bitor)
    }
}
