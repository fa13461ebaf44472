//! Intervals keep months, days and time apart, because a month has no fixed length.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Interval {
    pub months: i32,
    pub days: i32,
    pub micros: i64,
}

impl Interval {
    pub const MICROS_PER_DAY: i64 = 86_400_000_000;

    /// The form that columns and values hold. It does not order intervals; [`Interval::span`] does.
    pub fn pack(self) -> i128 {
        (self.months as i128) << 96 | (self.days as u32 as i128) << 64 | self.micros as u64 as i128
    }

    pub fn unpack(packed: i128) -> Self {
        Interval { months: (packed >> 96) as i32, days: (packed >> 64) as i32, micros: packed as i64 }
    }

    /// Microseconds, at 30 days a month: what PostgreSQL compares intervals by.
    pub fn span(self) -> i128 {
        (self.months as i128 * 30 + self.days as i128) * Self::MICROS_PER_DAY as i128 + self.micros as i128
    }
}
