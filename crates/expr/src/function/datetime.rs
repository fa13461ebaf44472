//! Arithmetic on dates, times and intervals, and making them from their fields. The time zone is UTC
//! unless one is named.

use std::time::UNIX_EPOCH;

use tuff_types::DataType::{self, BigInt, Boolean, Date, Double, Integer, Text, Time, Timestamp, TimestampTz};
use tuff_types::calendar::{self, Civil, MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND};
use tuff_types::{Column, Error, Interval, Result, Zone, decimal};

use super::arithmetic::division_by_zero;
use super::{ANY, Overload, function, shorthand};
use crate::cast::out_of_range;
use crate::coerce::unify;
use crate::kernel::{Arg, Args, Call, Latest, Output, Row};
use crate::{CastMode, Expr};

const INTERVAL: DataType = DataType::Interval;
const FIELDS: &[DataType] = &[BigInt, BigInt, BigInt, BigInt, BigInt, Double];

pub(super) const OVERLOADS: &[Overload] = &[
    function("+", &[Timestamp, INTERVAL], ANY, |call| checked(call, |(at, by)| calendar::add_interval(at, by)))
        .fallible(),
    function("+", &[TimestampTz, INTERVAL], ANY, |call| checked(call, |(at, by)| calendar::add_interval(at, by)))
        .fallible(),
    function("+", &[Date, BigInt], Date, |call| {
        checked(call, |(day, by): (i64, i64)| calendar::checked_date(day.checked_add(by)?))
    })
    .fallible(),
    function("+", &[INTERVAL, INTERVAL], ANY, |call| checked(call, |(a, b)| Interval::checked_add(a, b))).fallible(),
    function("+", &[Date, Time], Timestamp, |call| checked(call, |(day, time)| calendar::timestamp(day, time)))
        .fallible(),
    function("+", &[Time, INTERVAL], Time, |call| {
        call.map(|(time, by): (i64, Interval)| Ok(around_clock(time, by.micros)))
    }),
    shorthand("+", &[INTERVAL, Timestamp], |call| swapped("+", call)),
    shorthand("+", &[INTERVAL, TimestampTz], |call| swapped("+", call)),
    shorthand("+", &[INTERVAL, Time], |call| swapped("+", call)),
    shorthand("+", &[BigInt, Date], |call| swapped("+", call)),
    shorthand("+", &[Time, Date], |call| swapped("+", call)),
    function("-", &[Date, Date], Integer, |call| checked(call, |(a, b): (i32, i32)| a.checked_sub(b))),
    function("-", &[Timestamp, INTERVAL], ANY, subtract_interval).fallible(),
    function("-", &[TimestampTz, INTERVAL], ANY, subtract_interval).fallible(),
    function("-", &[Date, BigInt], Date, |call| {
        checked(call, |(day, by): (i64, i64)| calendar::checked_date(day.checked_sub(by)?))
    })
    .fallible(),
    function("-", &[Timestamp, Timestamp], INTERVAL, subtract_timestamps).fallible(),
    function("-", &[TimestampTz, TimestampTz], INTERVAL, subtract_timestamps).fallible(),
    function("-", &[INTERVAL, INTERVAL], ANY, |call| {
        checked(call, |(a, b): (Interval, Interval)| a.checked_add(b.checked_neg()?))
    })
    .fallible(),
    function("-", &[Time, Time], INTERVAL, |call| call.map(|(a, b): (i64, i64)| Ok(Interval::from_micros(a - b)))),
    function("-", &[Time, INTERVAL], Time, |call| {
        call.map(|(time, by): (i64, Interval)| Ok(around_clock(time, -(by.micros % MICROS_PER_DAY))))
    }),
    function("-", &[INTERVAL], ANY, |call| checked(call, Interval::checked_neg)).fallible(),
    function("*", &[INTERVAL, Double], ANY, |call| {
        checked(call, |(interval, by): (Interval, f64)| interval.scaled(|field| field * by))
    })
    .fallible(),
    shorthand("*", &[Double, INTERVAL], |call| swapped("*", call)),
    function("/", &[INTERVAL, Double], ANY, divide_interval).fallible(),
    function("age", &[Timestamp, Timestamp], INTERVAL, |call| call.map(|(a, b)| Ok(age(a, b)))),
    function("age", &[TimestampTz, TimestampTz], INTERVAL, |call| call.map(|(a, b)| Ok(age(a, b)))),
    function("justify_hours", &[INTERVAL], ANY, |call| checked(call, justify_hours)).fallible(),
    function("justify_days", &[INTERVAL], ANY, |call| checked(call, justify_days)).fallible(),
    function("justify_interval", &[INTERVAL], ANY, |call| checked(call, justify_interval)).fallible(),
    function("date_bin", &[INTERVAL, TimestampTz, TimestampTz], TimestampTz, date_bin).fallible(),
    function("date_bin", &[INTERVAL, Timestamp, Timestamp], Timestamp, date_bin).fallible(),
    function("timezone", &[Text, TimestampTz], Timestamp, |call| in_zone(call, Zone::to_local)).fallible(),
    function("timezone", &[Text, Timestamp], TimestampTz, |call| in_zone(call, Zone::to_utc)).fallible(),
    shorthand("timezone", &[Text, Date], |call| with_last_as("timezone", TimestampTz, call)),
    shorthand("timezone", &[INTERVAL, TimestampTz], |call| shifted("+", Timestamp, call)),
    shorthand("timezone", &[INTERVAL, Timestamp], |call| shifted("-", TimestampTz, call)),
    shorthand("date", &[ANY], |mut call| call.args.remove(0).cast(Date, CastMode::Explicit)),
    function("make_date", &[BigInt, BigInt, BigInt], Date, |call| {
        call.map(|(year, month, day)| make_date(year, month, day))
    })
    .fallible(),
    function("make_time", &[BigInt, BigInt, Double], Time, |call| {
        call.map(|(hour, minute, second)| make_time(hour, minute, second))
    })
    .fallible(),
    function("make_timestamp", FIELDS, Timestamp, make_timestamp).fallible(),
    function("make_timestamptz", FIELDS, TimestampTz, make_timestamp).fallible(),
    shorthand("make_timestamptz", &[BigInt, BigInt, BigInt, BigInt, BigInt, Double, Text], |mut call| {
        let zone = call.args.remove(FIELDS.len());
        // Here a bare offset counts to the east, and for `timezone` to the west.
        let is_offset = Expr::call("~", vec![zone.clone(), Expr::text("^[-+]")])?;
        let turned = Expr::call("translate", vec![zone.clone(), Expr::text("+-"), Expr::text("-+")])?;
        let zone = Expr::case(vec![(is_offset, turned)], Some(zone))?;
        Expr::call("timezone", vec![zone, Expr::call("make_timestamp", call.args)?])
    }),
    function("clock_timestamp", &[], TimestampTz, |call| {
        call.map(|Row(_)| Ok(UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_micros() as i64)))
    })
    .volatile(),
    function("isfinite", &[TimestampTz], Boolean, |call| call.map(|Row(_)| Ok(true))),
    function("isfinite", &[INTERVAL], Boolean, |call| call.map(|Row(_)| Ok(true))),
    function("overlaps", &[ANY, ANY, ANY, ANY], Boolean, |call| call.map(|ends| Ok(overlaps(ends))))
        .sees_nulls()
        .bound_by(bind_periods),
    function("_round_seconds", &[ANY, BigInt], ANY, round_seconds).fallible(),
    function("_stepped", &[ANY, INTERVAL, BigInt], ANY, stepped).fallible(),
    function("make_interval", &[BigInt, BigInt, BigInt, BigInt, BigInt, BigInt, Double], INTERVAL, make_interval)
        .optional(7)
        .fallible(),
    function("to_timestamp", &[Double], TimestampTz, |call| {
        checked(call, |seconds| calendar::timestamp(0, to_micros(seconds)?))
    })
    .fallible(),
];

fn swapped(name: &str, mut call: Expr) -> Result<Expr> {
    call.args.reverse();
    Expr::call(name, call.args)
}

/// The same call with its last argument cast to `to`.
pub(super) fn with_last_as(name: &str, to: DataType, mut call: Expr) -> Result<Expr> {
    let last = call.args.pop().map(|arg| arg.cast(to, CastMode::Explicit)).transpose()?;
    call.args.extend(last);
    Expr::call(name, call.args)
}

/// A zone that is given as an interval is added to or subtracted from the time, which also changes its type.
fn shifted(operator: &str, to: DataType, mut call: Expr) -> Result<Expr> {
    Expr::call(operator, vec![call.args.remove(1).cast(to, CastMode::Explicit)?, call.args.remove(0)])
}

fn in_zone(call: &Call, convert: fn(&Zone, i64) -> Option<i64>) -> Result<Column> {
    let mut zones = Latest::default();
    call.map(|(name, at): (&str, i64)| {
        let unknown = || Error::data(format!("time zone \"{name}\" not recognized"));
        let converted = convert(zones.get(name, || Zone::named(name).ok_or_else(unknown))?, at);
        converted.and_then(|at| calendar::timestamp(0, at)).ok_or_else(|| out_of_range(Timestamp))
    })
}

/// For a function that gives `None` when its result is out of range.
fn checked<'a, A: Args<'a>, R: Output>(call: &Call<'a>, f: impl Fn(A) -> Option<R>) -> Result<Column> {
    call.map(|args| f(args).ok_or_else(|| out_of_range(call.expr.data_type)))
}

/// Each period is a start, and an end or a length.
fn bind_periods(mut call: Expr) -> Result<Expr> {
    for end in [1, 3] {
        if call.args[end].data_type == INTERVAL {
            call.args[end] = Expr::call("+", call.args[end - 1..=end].to_vec())?;
        }
    }
    match unify("OVERLAPS", call.args)? {
        (args, Date | Time | Timestamp | TimestampTz) => Ok(Expr::new(call.op, args, Boolean)),
        (args, _) => Err(super::no_such_function("overlaps", &args)),
    }
}

/// A period holds its start but not its end, and they may be given either way round. The answer is NULL if it depends on
/// an end that is.
fn overlaps((a, b, c, d): (Option<i64>, Option<i64>, Option<i64>, Option<i64>)) -> Option<bool> {
    let period = |a: Option<i64>, b: Option<i64>| match (a, b) {
        (Some(a), Some(b)) => Some((a.min(b), Some(a.max(b)))),
        _ => Some((a.or(b)?, None)),
    };
    let (one, other) = (period(a, b)?, period(c, d)?);
    let ((early, early_end), (late, late_end)) = (one.min(other), one.max(other));
    if early < late && late < early_end? { Some(true) } else { early_end.and(late_end).map(|_| early == late) }
}

/// Halves round away from zero, which for a timestamp is where PostgreSQL counts from: the year 2000.
fn round_seconds(call: &Call) -> Result<Column> {
    let data_type = call.expr.data_type;
    let zero =
        if matches!(data_type, Timestamp | TimestampTz) { calendar::month_start(2000, 1) * MICROS_PER_DAY } else { 0 };
    checked(call, |(held, places): (i128, i64)| {
        let unit = decimal::pow10(6 - places.clamp(0, 6) as u8);
        let round = |micros: i64| {
            let rounded = decimal::divide(i128::from(micros) - i128::from(zero), unit) * unit;
            i64::try_from(rounded + i128::from(zero)).ok()
        };
        let interval = Interval::unpack(held);
        match data_type {
            INTERVAL => round(interval.micros).map(|micros| Interval { micros, ..interval }.pack()),
            _ => round(held as i64).map(i128::from),
        }
    })
}

/// A start after so many steps. Months are added one step at a time, since a short month moves the day for good.
fn stepped(call: &Call) -> Result<Column> {
    // A series asks for its values in turn, so each goes on from the last.
    let mut last = None;
    call.map(|(start, step, count): (i64, Interval, i64)| {
        let at = if step.months == 0 {
            i64::try_from(i128::from(start) + step.span().saturating_mul(count.into()).clamp(-1 << 64, 1 << 64))
                .ok()
                .and_then(|at| calendar::timestamp(0, at))
        } else {
            let known = last.filter(|&(series, done, _)| series == (start, step.pack()) && done <= count);
            let (done, at) = known.map_or((0, start), |(_, done, at)| (done, at));
            (done..count).try_fold(at, |at, _| calendar::add_interval(at, step))
        };
        last = at.map(|at| ((start, step.pack()), count, at));
        at.ok_or_else(|| out_of_range(Timestamp))
    })
}

fn around_clock(time: i64, micros: i64) -> i64 {
    (time + micros % MICROS_PER_DAY).rem_euclid(MICROS_PER_DAY)
}

fn subtract_interval(call: &Call) -> Result<Column> {
    checked(call, |(at, by): (i64, Interval)| calendar::add_interval(at, by.checked_neg()?))
}

fn subtract_timestamps(call: &Call) -> Result<Column> {
    checked(call, |(a, b): (i64, i64)| justify_hours(Interval::from_micros(a.checked_sub(b)?)))
}

fn divide_interval(call: &Call) -> Result<Column> {
    call.map(|(interval, by): (Interval, f64)| match by {
        0.0 => Err(division_by_zero()),
        _ => interval.scaled(|field| field / by).ok_or_else(|| out_of_range(INTERVAL)),
    })
}

/// Subtracts field by field, borrowing the days of the earlier date's month.
fn age(a: i64, b: i64) -> Interval {
    let ((late_day, late_time), (early_day, early_time)) = (calendar::split(a.max(b)), calendar::split(a.min(b)));
    let (late, early) = (Civil::from_days(late_day), Civil::from_days(early_day));
    let mut months = (late.year - early.year) * 12 + late.month as i32 - early.month as i32;
    let mut days = late.day as i32 - early.day as i32 - i32::from(late_time < early_time);
    if days < 0 {
        (months, days) = (months - 1, days + calendar::days_in_month(early.year, early.month) as i32);
    }
    let sign = if a < b { -1 } else { 1 };
    Interval {
        months: sign * months,
        days: sign * days,
        micros: i64::from(sign) * (late_time - early_time).rem_euclid(MICROS_PER_DAY),
    }
}

fn justify_hours(interval: Interval) -> Option<Interval> {
    let (total, day) = (Interval { months: 0, ..interval }.span(), i128::from(MICROS_PER_DAY));
    Some(Interval { days: (total / day).try_into().ok()?, micros: (total % day) as i64, ..interval })
}

fn justify_days(interval: Interval) -> Option<Interval> {
    let days = i64::from(interval.months) * 30 + i64::from(interval.days);
    Some(Interval { months: (days / 30).try_into().ok()?, days: (days % 30) as i32, ..interval })
}

fn justify_interval(interval: Interval) -> Option<Interval> {
    let (total, day) = (interval.span(), i128::from(MICROS_PER_DAY));
    Some(Interval {
        months: (total / day / 30).try_into().ok()?,
        days: (total / day % 30) as i32,
        micros: (total % day) as i64,
    })
}

fn date_bin(call: &Call) -> Result<Column> {
    call.map(|(stride, at, origin): (Interval, i128, i128)| match stride.span() {
        _ if stride.months != 0 => {
            Err(Error::data("timestamps cannot be binned into intervals containing months or years"))
        }
        ..=0 => Err(Error::data("stride must be greater than zero")),
        stride => i64::try_from(at - (at - origin).rem_euclid(stride)).map_err(|_| out_of_range(Timestamp)),
    })
}

/// A negative year is BC.
pub(super) fn make_date(year: i64, month: i64, day: i64) -> Result<i32> {
    let civil = || {
        let year = i32::try_from(year).ok().filter(|&year| year != 0)?;
        Some(Civil { year: year + i32::from(year < 0), month: month.try_into().ok()?, day: day.try_into().ok()? })
    };
    let error = || Error::data(format!("date field value out of range: {year}-{month:02}-{day:02}"));
    civil().and_then(Civil::to_days).ok_or_else(error)
}

pub(super) fn make_time(hour: i64, minute: i64, second: f64) -> Result<i64> {
    let in_range = (0..=24).contains(&hour) && (0..60).contains(&minute) && (0.0..=60.0).contains(&second);
    let time = to_micros(second).filter(|_| in_range).map(|micros| (hour * 60 + minute) * MICROS_PER_MINUTE + micros);
    let error = || Error::data(format!("time field value out of range: {hour}:{minute:02}:{second:02}"));
    time.filter(|&time| time <= MICROS_PER_DAY).ok_or_else(error)
}

fn to_micros(seconds: f64) -> Option<i64> {
    let fraction = (seconds.fract() * MICROS_PER_SECOND as f64).round_ties_even();
    (seconds as i64).checked_mul(MICROS_PER_SECOND)?.checked_add(fraction as i64).filter(|_| seconds.is_finite())
}

fn make_timestamp(call: &Call) -> Result<Column> {
    call.map(|Row(row)| {
        let [year, month, day, hour, minute] = std::array::from_fn(|field| i64::nth(call.args, field, row));
        let time = make_time(hour, minute, f64::nth(call.args, 5, row))?;
        calendar::timestamp(make_date(year, month, day)?.into(), time).ok_or_else(|| out_of_range(Timestamp))
    })
}

fn make_interval(call: &Call) -> Result<Column> {
    checked(call, |Row(row)| {
        let [years, months, weeks, days, hours, minutes] =
            std::array::from_fn(|field| Option::<i128>::nth(call.args, field, row).unwrap_or(0));
        let seconds = to_micros(Option::nth(call.args, 6, row).unwrap_or(0.0))?;
        let micros =
            hours * i128::from(MICROS_PER_HOUR) + minutes * i128::from(MICROS_PER_MINUTE) + i128::from(seconds);
        Some(Interval {
            months: (years * 12 + months).try_into().ok()?,
            days: (weeks * 7 + days).try_into().ok()?,
            micros: micros.try_into().ok()?,
        })
    })
}
