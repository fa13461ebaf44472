//! Reading dates, times and timestamps.
//!
//! A date is `2024-03-09`, `20240309`, `3/9/2024` (month first), `March 9, 2024` or `9-Mar-2024`, with `BC` at the end
//! if need be. A time is `14:05[:06[.5]]`, with or without `AM` or `PM`. A zone is an offset or a name.

use super::number::split_digits;
use crate::Zone;
use crate::calendar::{self, Civil, DAY_NAMES, MICROS_PER_DAY, MICROS_PER_SECOND, MONTH_NAMES};

/// Ignores a time of day after the date.
#[inline]
pub fn parse_date(text: &[u8]) -> Option<i32> {
    match iso_date(text) {
        Some((date, [])) => date.to_days().filter(|_| date.year != 0),
        _ => Fields::parse(text).filter(|fields| fields.time().is_some())?.date(),
    }
}

/// Ignores a date and a zone.
pub fn parse_time(text: &[u8]) -> Option<i64> {
    Fields::parse(text)
        .filter(|fields| fields.clock.is_some() && (fields.count == 0 || fields.date().is_some()))?
        .time()
}

/// Ignores a zone.
#[inline]
pub(super) fn parse_timestamp(text: &[u8]) -> Option<i64> {
    Some(local_and_zone(text)?.0)
}

/// In UTC unless a zone is given.
#[inline]
pub fn parse_timestamptz(text: &[u8]) -> Option<i64> {
    let (local, zone) = local_and_zone(text)?;
    zone.map_or(Some(local), |zone| calendar::timestamp(0, zone.to_utc(local)?))
}

#[inline]
fn local_and_zone(text: &[u8]) -> Option<(i64, Option<Zone>)> {
    if let Some((date, [b' ' | b'T', rest @ ..])) = iso_date(text)
        && let Some((clock, [])) = Clock::parse(rest)
        && date.year != 0
    {
        return Some((calendar::timestamp(date.to_days()?.into(), clock.micros()?)?, None));
    }
    let fields = Fields::parse(text)?;
    Some((calendar::timestamp(fields.date()?.into(), fields.time()?)?, fields.zone))
}

/// Whether it has the form of a date or time, whatever the values of its fields.
pub(super) fn has_fields(text: &[u8]) -> bool {
    Fields::parse(text).is_some_and(|fields| fields.civil().is_some() || fields.count == 0 && fields.clock.is_some())
}

/// Microseconds east of UTC, from `+5`, `-0530`, `+05:30` or `+05:30:15`.
pub(crate) fn parse_offset(text: &[u8]) -> Option<i64> {
    let (sign, rest) = match text {
        [b'+', rest @ ..] => (1, rest),
        [b'-', rest @ ..] => (-1, rest),
        _ => return None,
    };
    let clock = match (Clock::parse(rest), number(rest)) {
        (Some((clock, [])), _) => clock,
        (_, Some(both)) if rest.len() > 2 => Clock { hour: both / 100, minute: both % 100, micros: 0 },
        (_, hour) => Clock { hour: hour?, minute: 0, micros: 0 },
    };
    clock.micros().filter(|_| clock.hour < 16).map(|micros| sign * micros)
}

#[inline]
fn number(digits: &[u8]) -> Option<u32> {
    let push = |value: u64, byte: &u8| byte.is_ascii_digit().then(|| value * 10 + u64::from(byte - b'0'));
    if (1..=10).contains(&digits.len()) { digits.iter().try_fold(0, push)?.try_into().ok() } else { None }
}

#[inline]
fn iso_date(text: &[u8]) -> Option<(Civil, &[u8])> {
    let (&[y1, y2, y3, y4, b'-', m1, m2, b'-', d1, d2], rest) = text.split_first_chunk()? else { return None };
    Some((Civil { year: number(&[y1, y2, y3, y4])? as i32, month: number(&[m1, m2])?, day: number(&[d1, d2])? }, rest))
}

/// Hours, minutes, and the microseconds of the minute, unchecked.
#[derive(Clone, Copy)]
pub(super) struct Clock {
    pub hour: u32,
    pub minute: u32,
    pub micros: i64,
}

impl Clock {
    #[inline]
    pub(super) fn parse(text: &[u8]) -> Option<(Clock, &[u8])> {
        let (hour, rest) = split_digits(text);
        let (minute, mut rest) = split_digits(rest.strip_prefix(b":")?);
        let [hour, minute, second] = match rest {
            [b':', after @ ..] => {
                let (second, after) = split_digits(after);
                rest = after;
                [hour, minute, second]
            }
            // With a fraction, two fields are minutes and seconds.
            [b'.', ..] => [b"0", hour, minute],
            _ => [hour, minute, b"0"],
        };
        let mut micros = i64::from(number(second)?) * MICROS_PER_SECOND;
        if let Some((fraction, after)) = rest.strip_prefix(b".").map(split_digits) {
            let digit = |at: usize| fraction.get(at).map_or(0, |byte| i64::from(byte - b'0'));
            (micros, rest) = (micros + ((0..7).fold(0, |value, at| value * 10 + digit(at)) + 5) / 10, after);
        }
        Some((Clock { hour: number(hour)?, minute: number(minute)?, micros }, rest))
    }

    /// Allows a leap second and `24:00`.
    #[inline]
    fn micros(self) -> Option<i64> {
        let micros =
            i64::from(self.hour.min(25) * 60 + self.minute.min(60)) * calendar::MICROS_PER_MINUTE + self.micros;
        (self.minute < 60 && self.micros < 61 * MICROS_PER_SECOND && micros <= MICROS_PER_DAY).then_some(micros)
    }
}

/// The parts of a date and time, in whatever order they came.
#[derive(Default)]
struct Fields {
    /// The first `count` are the date's numbers, each with its number of digits.
    numbers: [(u32, usize); 3],
    count: usize,
    month: Option<u32>,
    before_christ: bool,
    clock: Option<Clock>,
    afternoon: Option<bool>,
    zone: Option<Zone>,
}

impl Fields {
    fn parse(text: &[u8]) -> Option<Fields> {
        let mut fields = Fields::default();
        let mut rest = text.trim_ascii();
        while let [first, tail @ ..] = rest {
            let run = |test: fn(&u8) -> bool| rest.split_at(1 + tail.iter().take_while(|byte| test(byte)).count());
            rest = match first {
                b'0'..=b'9' => match Clock::parse(rest) {
                    Some((clock, after)) => fields.clock.replace(clock).is_none().then_some(after)?,
                    None => {
                        let (digits, after) = split_digits(rest);
                        // After a whole date, `HHMM` or `HHMMSS`.
                        if matches!(digits.len(), 4 | 6) && fields.clock.is_none() && fields.civil().is_some() {
                            let all = number(digits)? * if digits.len() == 4 { 100 } else { 1 };
                            let micros = i64::from(all % 100) * MICROS_PER_SECOND;
                            fields.clock = Some(Clock { hour: all / 10_000, minute: all / 100 % 100, micros });
                        } else {
                            *fields.numbers.get_mut(fields.count)? = (number(digits)?, digits.len());
                            fields.count += 1;
                        }
                        after
                    }
                },
                b'+' | b'-' if fields.clock.is_some() || fields.count > 1 && fields.civil().is_some() => {
                    let (offset, after) = run(|&byte| byte.is_ascii_digit() || byte == b':');
                    fields.zone.replace(Zone::Fixed(parse_offset(offset)?)).is_none().then_some(after)?
                }
                b'-' | b'/' | b'.' if fields.count > 0 || fields.month.is_some() => tail,
                b',' => tail,
                _ if first.is_ascii_whitespace() => tail,
                _ => {
                    let (word, after) = match run(u8::is_ascii_alphabetic) {
                        // Only a place has a letter after a slash, as in `America/New_York`.
                        (_, [b'/', b'A'..=b'Z' | b'a'..=b'z', ..]) => run(|byte| !byte.is_ascii_whitespace()),
                        plain => plain,
                    };
                    fields.take_word(word).then_some(after)?
                }
            };
        }
        Some(fields)
    }

    fn take_word(&mut self, word: &[u8]) -> bool {
        let is = |name: &str| word.eq_ignore_ascii_case(name.as_bytes());
        let names = |name: &&str| is(name) || is(&name[..3]);
        if let Some(month) = MONTH_NAMES.iter().position(names).or(is("sept").then_some(8)) {
            self.month.replace(month as u32 + 1).is_none()
        } else if is("am") || is("pm") {
            self.afternoon.replace(is("pm")).is_none()
        } else if is("epoch") && self.count == 0 {
            (self.numbers, self.count) = ([(1970, 4), (1, 1), (1, 1)], 3);
            true
        } else if is("bc") || is("ad") || is("t") || DAY_NAMES.iter().any(names) {
            self.before_christ |= is("bc");
            true
        } else {
            let zone =
                str::from_utf8(word).ok().filter(|_| self.count > 0 || self.clock.is_some()).and_then(Zone::named);
            zone.is_some_and(|zone| self.zone.replace(zone).is_none())
        }
    }

    fn civil(&self) -> Option<Civil> {
        let ((year, year_digits), month, day) = match (self.month, &self.numbers[..self.count]) {
            (None, &[(all, digits @ (6 | 8))]) => ((all / 10_000, digits - 4), all / 100 % 100, all % 100),
            (None, &[year @ (_, 3..), (month, ..=2), (day, _)] | &[(month, ..=2), (day, _), year]) => {
                (year, month, day)
            }
            (Some(month), &[year @ (_, 3..), (day, _)] | &[(day, _), year]) => (year, month, day),
            _ => return None,
        };
        let year = match i32::try_from(year).ok()? {
            year if self.before_christ => year,
            year @ ..70 if year_digits <= 2 => year + 2000,
            year if year_digits <= 2 => year + 1900,
            year => year,
        };
        Some(Civil { year, month, day })
    }

    fn date(&self) -> Option<i32> {
        let civil = self.civil().filter(|civil| civil.year != 0)?;
        Civil { year: if self.before_christ { 1 - civil.year } else { civil.year }, ..civil }.to_days()
    }

    /// Midnight if none is given.
    fn time(&self) -> Option<i64> {
        match (self.clock, self.afternoon) {
            (None, None) => Some(0),
            (Some(clock), None) => clock.micros(),
            (Some(clock @ Clock { hour: ..=12, .. }), Some(afternoon)) => {
                Clock { hour: clock.hour % 12 + 12 * u32::from(afternoon), ..clock }.micros()
            }
            _ => None,
        }
    }
}
