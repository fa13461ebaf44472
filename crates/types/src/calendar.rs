//! The proleptic Gregorian calendar, and arithmetic on dates and timestamps.
//!
//! Years are astronomical: year 0 is 1 BC. A function gives `None` for a result that is out of range.

use crate::Interval;

pub const MICROS_PER_SECOND: i64 = 1_000_000;
pub const MICROS_PER_MINUTE: i64 = 60 * MICROS_PER_SECOND;
pub const MICROS_PER_HOUR: i64 = 60 * MICROS_PER_MINUTE;
pub const MICROS_PER_DAY: i64 = 24 * MICROS_PER_HOUR;

/// 4714-11-24 BC, the first Julian day, and 5874897-12-31: PostgreSQL's range.
pub const FIRST_DATE: i32 = -2_440_588;
pub const LAST_DATE: i32 = 2_145_042_905;

pub const MONTH_NAMES: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
pub const DAY_NAMES: [&str; 7] = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

// The conversions count from 1 March of a year far back that starts a 400-year cycle, so that the leap day comes last
// in its year and no number is negative.
const CYCLES_BACK: i64 = 20_000;
const DAYS_PER_CYCLE: i64 = 146_097;
const DAYS_TO_EPOCH: i64 = CYCLES_BACK * DAYS_PER_CYCLE + 719_468;

/// A date as people write it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Civil {
    pub year: i32,
    pub month: u32,
    pub day: u32,
}

impl Civil {
    #[inline]
    pub fn from_days(days: i32) -> Civil {
        let quarter_days = 4 * (days as i64 + DAYS_TO_EPOCH) as u64 + 3;
        let (century, rest) = (quarter_days / DAYS_PER_CYCLE as u64, (quarter_days % DAYS_PER_CYCLE as u64) as u32 | 3);
        let (year, day_of_year) = (rest / 1461, rest % 1461 / 4);
        let month = (5 * day_of_year + 2) / 153;
        let next_year = month >= 10;
        Civil {
            year: (100 * century as i64 - 400 * CYCLES_BACK) as i32 + year as i32 + i32::from(next_year),
            month: if next_year { month - 9 } else { month + 3 },
            day: day_of_year - (153 * month + 2) / 5 + 1,
        }
    }

    /// Days since 1970-01-01; `None` if there is no such date.
    #[inline]
    pub fn to_days(self) -> Option<i32> {
        let exists = (1..=12).contains(&self.month) && (1..=days_in_month(self.year, self.month)).contains(&self.day);
        checked_date(exists.then(|| month_start(self.year, self.month) + self.day as i64 - 1)?)
    }
}

/// The days from 1970-01-01 to the first of a month, in range or not.
#[inline]
pub fn month_start(year: i32, month: u32) -> i64 {
    let year = year as i64 + 400 * CYCLES_BACK - i64::from(month <= 2);
    let month = (month as i64 + 9) % 12;
    year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 - DAYS_TO_EPOCH
}

#[inline]
pub fn days_in_month(year: i32, month: u32) -> u32 {
    match month {
        2 => 28 + u32::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

#[inline]
pub fn checked_date(days: i64) -> Option<i32> {
    (FIRST_DATE as i64..=LAST_DATE as i64).contains(&days).then_some(days as i32)
}

/// 0 for Sunday.
pub fn weekday(days: i32) -> u32 {
    (days as i64 + 4).rem_euclid(7) as u32
}

/// From 1.
pub fn day_of_year(days: i32) -> u32 {
    (days as i64 - month_start(Civil::from_days(days).year, 1) + 1) as u32
}

/// The ISO 8601 year and week. A week belongs to the year of its Thursday.
pub fn iso_week(days: i32) -> (i32, u32) {
    let thursday = days.saturating_add(3 - (weekday(days) as i32 + 6) % 7);
    (Civil::from_days(thursday).year, day_of_year(thursday).div_ceil(7))
}

/// The timestamp that is `micros` after the start of a day.
#[inline]
pub fn timestamp(days: i64, micros: i64) -> Option<i64> {
    let timestamp = days.checked_mul(MICROS_PER_DAY)?.checked_add(micros)?;
    (timestamp >= FIRST_DATE as i64 * MICROS_PER_DAY).then_some(timestamp)
}

/// The date and the time of day.
#[inline]
pub fn split(timestamp: i64) -> (i32, i64) {
    (timestamp.div_euclid(MICROS_PER_DAY) as i32, timestamp.rem_euclid(MICROS_PER_DAY))
}

/// Ends on the last day of the month if that month is too short.
fn add_months(days: i32, months: i32) -> Option<i32> {
    let Civil { year, month, day } = Civil::from_days(days);
    let total = year as i64 * 12 + month as i64 - 1 + months as i64;
    let (year, month) = (total.div_euclid(12) as i32, total.rem_euclid(12) as u32 + 1);
    Civil { year, month, day: day.min(days_in_month(year, month)) }.to_days()
}

/// Adds the months, then the days, then the time.
#[inline]
pub fn add_interval(start: i64, interval: Interval) -> Option<i64> {
    let (days, time) = split(start);
    let days = if interval.months == 0 { days } else { add_months(days, interval.months)? };
    timestamp(days as i64 + interval.days as i64, time.checked_add(interval.micros)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn consecutive_days_are_consecutive_dates() {
        let mut expected = Civil { year: -1, month: 1, day: 1 };
        for days in -719_893..200_000 {
            assert_eq!((Civil::from_days(days), expected.to_days()), (expected, Some(days)));
            let Civil { year, month, day } = expected;
            expected = match (month, day == days_in_month(year, month)) {
                (12, true) => Civil { year: year + 1, month: 1, day: 1 },
                (_, true) => Civil { year, month: month + 1, day: 1 },
                _ => Civil { year, month, day: day + 1 },
            };
        }
    }

    #[test]
    fn the_range_is_postgresql_s() {
        assert_eq!(Civil::from_days(0), Civil { year: 1970, month: 1, day: 1 });
        assert_eq!(Civil::from_days(FIRST_DATE), Civil { year: -4713, month: 11, day: 24 });
        assert_eq!(Civil::from_days(LAST_DATE), Civil { year: 5_874_897, month: 12, day: 31 });
        assert_eq!(Civil { year: i32::MIN, month: 1, day: 1 }.to_days(), None);
    }
}
