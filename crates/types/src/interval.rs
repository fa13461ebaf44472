//! Intervals keep months, days and time apart, because a month has no fixed length.

use crate::calendar::MICROS_PER_DAY;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Interval {
    pub months: i32,
    pub days: i32,
    pub micros: i64,
}

impl Interval {
    /// The form that columns and values hold. It does not order intervals; [`Interval::span`] does.
    pub fn pack(self) -> i128 {
        (self.months as i128) << 96 | (self.days as u32 as i128) << 64 | self.micros as u64 as i128
    }

    pub fn unpack(packed: i128) -> Self {
        Interval { months: (packed >> 96) as i32, days: (packed >> 64) as i32, micros: packed as i64 }
    }

    /// Microseconds, at 30 days a month: what PostgreSQL compares intervals by.
    pub fn span(self) -> i128 {
        (self.months as i128 * 30 + self.days as i128) * MICROS_PER_DAY as i128 + self.micros as i128
    }

    pub fn from_micros(micros: i64) -> Interval {
        Interval { months: 0, days: 0, micros }
    }

    pub fn checked_add(self, other: Interval) -> Option<Interval> {
        Some(Interval {
            months: self.months.checked_add(other.months)?,
            days: self.days.checked_add(other.days)?,
            micros: self.micros.checked_add(other.micros)?,
        })
    }

    pub fn checked_neg(self) -> Option<Interval> {
        Some(Interval {
            months: self.months.checked_neg()?,
            days: self.days.checked_neg()?,
            micros: self.micros.checked_neg()?,
        })
    }

    /// Multiplies or divides each field with `scale`. Parts of a month become days, and parts of a day become time.
    pub fn scaled(self, scale: impl Fn(f64) -> f64) -> Option<Interval> {
        let to_millionths = |value: f64| (value * 1e6).round_ties_even() / 1e6;
        let (months, days) = (scale(self.months.into()), scale(self.days.into()));
        let month_days = to_millionths(months.fract() * 30.0);
        let seconds = to_millionths((days.fract() + month_days.fract()) * 86_400.0);
        let days = days.trunc() + month_days.trunc() + (seconds / 86_400.0).trunc();
        let micros = (scale(self.micros as f64) + seconds % 86_400.0 * 1e6).round_ties_even();
        let in_range = months.abs() < 2f64.powi(31) && days.abs() < 2f64.powi(31) && micros.abs() < 2f64.powi(63);
        in_range.then_some(Interval { months: months as i32, days: days as i32, micros: micros as i64 })
    }
}
