//! Reading intervals: `1 year 2.5 days 04:05:06 ago`, the standard's `1-2 3 4:05`, and ISO 8601's `P1Y2DT4H`.

use super::datetime::Clock;
use super::number::{parse_int, split_digits};
use crate::Interval;
use crate::calendar::{MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND};

#[derive(Clone, Copy)]
enum Unit {
    Years(i64),
    Month,
    Days(i64),
    Micros(i64),
}

fn unit(word: &str) -> Option<Unit> {
    Some(match word {
        "millennium" | "millenniums" | "millennia" | "mil" | "mils" => Unit::Years(1000),
        "century" | "centuries" | "cent" | "c" => Unit::Years(100),
        "decade" | "decades" | "dec" | "decs" => Unit::Years(10),
        "year" | "years" | "yr" | "yrs" | "y" => Unit::Years(1),
        "month" | "months" | "mon" | "mons" => Unit::Month,
        "week" | "weeks" | "w" => Unit::Days(7),
        "day" | "days" | "d" => Unit::Days(1),
        "hour" | "hours" | "hr" | "hrs" | "h" => Unit::Micros(MICROS_PER_HOUR),
        "minute" | "minutes" | "min" | "mins" | "m" => Unit::Micros(MICROS_PER_MINUTE),
        "second" | "seconds" | "sec" | "secs" | "s" => Unit::Micros(MICROS_PER_SECOND),
        "millisecond" | "milliseconds" | "msec" | "msecs" | "ms" => Unit::Micros(1000),
        "microsecond" | "microseconds" | "usec" | "usecs" | "us" => Unit::Micros(1),
        _ => return None,
    })
}

/// `whole + fraction` units. A part of a year becomes whole months; any other part passes to the next field.
fn amount(whole: i64, fraction: f64, unit: Unit) -> Option<Interval> {
    let (months, days, day_fraction) = match unit {
        Unit::Years(years) => {
            let rest = (fraction * years as f64 * 12.0).round_ties_even() as i64;
            (whole.checked_mul(years * 12)?.checked_add(rest)?, 0, 0.0)
        }
        Unit::Month => (whole, 0, fraction * 30.0),
        Unit::Days(days) => (0, whole.checked_mul(days)?, fraction * days as f64),
        Unit::Micros(micros) => {
            let rest = (fraction * micros as f64).round_ties_even() as i64;
            return Some(Interval::from_micros(whole.checked_mul(micros)?.checked_add(rest)?));
        }
    };
    Some(Interval {
        months: months.try_into().ok()?,
        days: days.checked_add(day_fraction as i64)?.try_into().ok()?,
        micros: (day_fraction.fract() * MICROS_PER_DAY as f64).round_ties_even() as i64,
    })
}

/// The sign, as a factor, and what follows it.
fn sign(text: &str) -> (i64, &str) {
    text.strip_prefix('-').map_or((1, text.strip_prefix('+').unwrap_or(text)), |rest| (-1, rest.trim_start()))
}

/// The whole part and the fraction of a leading number, and what follows it.
fn number(text: &str) -> Option<(i64, f64, &str)> {
    let (sign, text) = sign(text);
    let (whole, rest) = text.split_at(split_digits(text.as_bytes()).0.len());
    let (fraction, rest) =
        rest.split_at(rest.strip_prefix('.').map_or(0, |rest| 1 + split_digits(rest.as_bytes()).0.len()));
    let fraction: f64 = if fraction.len() > 1 { fraction.parse().ok()? } else { 0.0 };
    let whole = if whole.is_empty() && text.len() > rest.len() + 1 { 0 } else { parse_int(whole.as_bytes())? };
    Some((sign * whole, sign as f64 * fraction, rest))
}

pub(super) fn parse_interval(text: &[u8]) -> Option<Interval> {
    let text = str::from_utf8(text.trim_ascii()).ok()?.to_ascii_lowercase();
    if let Some(fields) = text.strip_prefix('p') {
        return iso(fields);
    }
    let text = text.strip_prefix('@').unwrap_or(&text);
    let (mut rest, ago) = text.strip_suffix("ago").map_or((text.trim(), false), |rest| (rest.trim(), true));
    let mut total = Interval::default();
    loop {
        let (part, after) = field(rest)?;
        total = total.checked_add(part)?;
        rest = after.trim_start_matches([' ', '\t', ',']);
        if rest.is_empty() {
            return if ago { total.checked_neg() } else { Some(total) };
        }
    }
}

fn field(text: &str) -> Option<(Interval, &str)> {
    let (factor, unsigned) = sign(text);
    if let Some((Clock { hour, minute, micros }, after)) = Clock::parse(unsigned.as_bytes()) {
        let time = (i64::from(hour) * 60 + i64::from(minute)).checked_mul(MICROS_PER_MINUTE)?.checked_add(micros)?;
        let valid = minute < 60 && micros <= 60 * MICROS_PER_SECOND;
        return valid.then_some((Interval::from_micros(factor * time), &text[text.len() - after.len()..]));
    }
    let (whole, fraction, rest) = number(text)?;
    if let Some(months) = rest.strip_prefix('-') {
        let (months, _, rest) = number(months).filter(|&(months, part, _)| (0..12).contains(&months) && part == 0.0)?;
        return Some((amount(whole.checked_mul(12)?.checked_add(factor * months)?, 0.0, Unit::Month)?, rest));
    }
    let rest = rest.trim_start();
    let (word, rest) = rest.split_at(rest.bytes().take_while(u8::is_ascii_alphabetic).count());
    let unit = match word {
        "" if rest.is_empty() => Unit::Micros(MICROS_PER_SECOND),
        "" => Clock::parse(sign(rest).1.as_bytes()).map(|_| Unit::Days(1))?,
        _ => unit(word)?,
    };
    Some((amount(whole, fraction, unit)?, rest))
}

fn iso(fields: &str) -> Option<Interval> {
    let (date, time) = fields.split_once('t').unwrap_or((fields, ""));
    let mut total = Interval::default();
    for (mut rest, letters) in [(date, "ymwd"), (time, "hms")] {
        while !rest.is_empty() {
            let (whole, fraction, after) = number(rest)?;
            let (letter, after) = after.split_at_checked(1).filter(|(letter, _)| letters.contains(letter))?;
            let unit = if letter == "m" && letters == "ymwd" { Unit::Month } else { unit(letter)? };
            (total, rest) = (total.checked_add(amount(whole, fraction, unit)?)?, after);
        }
    }
    (!fields.is_empty()).then_some(total)
}
