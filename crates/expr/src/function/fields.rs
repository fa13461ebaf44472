//! `extract`, `date_part` and `date_trunc`: the fields of dates, times and intervals.

use tuff_types::DataType::{self, Date, Double, Text, Time, Timestamp, TimestampTz};
use tuff_types::calendar::{self, Civil, MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND};
use tuff_types::{Column, Error, Interval, Result, Value, decimal};

use super::datetime::with_last_as;
use super::{ANY, Overload, function, shorthand};
use crate::cast::out_of_range;
use crate::coerce::scale_of;
use crate::kernel::{Call, Latest};
use crate::vector::map;
use crate::{CastMode, Expr};

const INTERVAL: DataType = DataType::Interval;

pub(super) const OVERLOADS: &[Overload] = &[
    function("extract", &[Text, ANY], ANY, extract)
        .bound_by(bind_extract)
        .fallible_if(|args| args[0].as_literal().is_none()),
    shorthand("date_part", &[Text, ANY], |mut call| {
        if call.args[1].data_type == Date {
            call.args[1] = call.args[1].clone().cast(Timestamp, CastMode::Implicit)?;
        }
        Expr::call("extract", call.args)?.cast(Double, CastMode::Implicit)
    }),
    function("date_trunc", &[Text, TimestampTz], TimestampTz, truncate_timestamps).fallible(),
    function("date_trunc", &[Text, Timestamp], Timestamp, truncate_timestamps).fallible(),
    function("date_trunc", &[Text, INTERVAL], INTERVAL, truncate_intervals).fallible(),
    shorthand("date_trunc", &[Text, Date], |call| with_last_as("date_trunc", TimestampTz, call)),
    shorthand("date_trunc", &[Text, TimestampTz, Text], |call| {
        let [field, at, zone] = [0, 1, 2].map(|index| call.args[index].clone());
        let local = Expr::call("timezone", vec![zone.clone(), at])?;
        Expr::call("timezone", vec![zone, Expr::call("date_trunc", vec![field, local])?])
    }),
];

/// Those through `Millennium` are also units to truncate to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Field {
    Microsecond,
    Millisecond,
    Second,
    Minute,
    Hour,
    Day,
    Week,
    Month,
    Quarter,
    Year,
    Decade,
    Century,
    Millennium,
    DayOfWeek,
    IsoDayOfWeek,
    DayOfYear,
    IsoYear,
    Julian,
    Epoch,
    Zone,
}
use Field::*;

impl Field {
    fn parse(name: &str, source: DataType) -> Result<Field> {
        let field = match name.to_ascii_lowercase().as_str() {
            "microsecond" | "microseconds" | "us" | "usec" | "usecs" => Microsecond,
            "millisecond" | "milliseconds" | "ms" | "msec" | "msecs" => Millisecond,
            "second" | "seconds" | "s" | "sec" | "secs" => Second,
            "minute" | "minutes" | "m" | "min" | "mins" => Minute,
            "hour" | "hours" | "h" | "hr" | "hrs" => Hour,
            "day" | "days" | "d" => Day,
            "week" | "weeks" | "w" => Week,
            "month" | "months" | "mon" | "mons" => Month,
            "quarter" | "qtr" => Quarter,
            "year" | "years" | "y" | "yr" | "yrs" => Year,
            "decade" | "decades" => Decade,
            "century" | "centuries" => Century,
            "millennium" | "millennia" => Millennium,
            "dow" => DayOfWeek,
            "isodow" => IsoDayOfWeek,
            "doy" => DayOfYear,
            "isoyear" => IsoYear,
            "julian" => Julian,
            "epoch" => Epoch,
            "timezone" | "timezone_hour" | "timezone_minute" => Zone,
            _ => return Err(Error::data(format!("unit \"{name}\" not recognized for type {source}"))),
        };
        let is_supported = match source {
            _ if field == Zone => source == TimestampTz,
            Date => field >= Day,
            Time => field < Day || field == Epoch,
            INTERVAL => field <= Millennium && field != Week || field == Epoch,
            _ => true,
        };
        if is_supported { Ok(field) } else { Err(unsupported(name, source)) }
    }

    /// The places after the point.
    fn scale(self, source: DataType) -> u8 {
        match self {
            Epoch | Julian if source == Date => 0,
            Second | Epoch | Julian => 6,
            Millisecond => 3,
            _ => 0,
        }
    }

    /// The length of a unit of the clock.
    fn micros(self) -> Option<i64> {
        [1, 1000, MICROS_PER_SECOND, MICROS_PER_MINUTE, MICROS_PER_HOUR].get(self as usize).copied()
    }

    /// The length of a unit of whole months.
    fn months(self) -> Option<i32> {
        [1, 3, 12, 120, 1200, 12_000].get((self as usize).checked_sub(Month as usize)?).copied()
    }

    /// This and the two below count in units of the field's [`scale`](Field::scale).
    fn of_time(self, micros: i64) -> i64 {
        match self {
            Hour => micros / MICROS_PER_HOUR,
            Minute => micros / MICROS_PER_MINUTE % 60,
            Epoch => micros,
            _ => micros % MICROS_PER_MINUTE,
        }
    }

    #[inline]
    fn of_date(self, days: i32) -> i64 {
        let Civil { year, month, day } = Civil::from_days(days);
        let without_zero = |count: i32| if count > 0 { count } else { count - 1 };
        i64::from(match self {
            Year => without_zero(year),
            Month => month as i32,
            Day => day as i32,
            Week => calendar::iso_week(days).1 as i32,
            Quarter => month.div_ceil(3) as i32,
            Decade => year.div_euclid(10),
            Century => without_zero((year + 99).div_euclid(100)),
            Millennium => without_zero((year + 999).div_euclid(1000)),
            DayOfWeek => calendar::weekday(days) as i32,
            IsoDayOfWeek => (calendar::weekday(days) as i32 + 6) % 7 + 1,
            DayOfYear => calendar::day_of_year(days) as i32,
            IsoYear => without_zero(calendar::iso_week(days).0),
            Julian => return i64::from(days) - i64::from(calendar::FIRST_DATE),
            Epoch => return i64::from(days) * 86_400,
            _ => 0,
        })
    }

    fn of(self, held: i128, source: DataType) -> i128 {
        let ((days, time), interval) = (calendar::split(held as i64), Interval::unpack(held));
        i128::from(match (source, self) {
            (Date, _) => self.of_date(held as i32),
            (INTERVAL, Epoch) => {
                // A year counts as 365.25 days.
                return interval.span() + i128::from(interval.months / 12) * i128::from(MICROS_PER_DAY / 4 * 21);
            }
            (INTERVAL, Day) => interval.days.into(),
            (INTERVAL, Month) => (interval.months % 12).into(),
            (INTERVAL, Quarter) => (interval.months % 12 / 3 + 1).into(),
            (INTERVAL, _) => {
                self.months().map_or_else(|| self.of_time(interval.micros), |unit| (interval.months / unit).into())
            }
            (Time, _) | (_, Epoch) => self.of_time(held as i64),
            (_, Julian) => self.of_date(days) * 1_000_000 + (time + 43_200) / 86_400,
            _ if self < Day => self.of_time(time),
            _ => self.of_date(days),
        })
    }
}

fn unsupported(name: &str, source: DataType) -> Error {
    Error::data(format!("unit \"{name}\" not supported for type {source}"))
}

/// The result is a decimal, with the places that the field has if that is known.
fn bind_extract(mut call: Expr) -> Result<Expr> {
    let source = call.args.remove(1).typed_like(Timestamp)?;
    let source_type = source.data_type;
    call.args.push(source);
    if !matches!(source_type, Date | Time | Timestamp | TimestampTz | INTERVAL) {
        return Err(super::no_such_function("extract", &call.args));
    }
    let field = call.args[0].as_literal().and_then(Value::as_str).map(|name| Field::parse(name, source_type));
    call.data_type = match field.transpose()? {
        Some(field) if field != Epoch => DataType::decimal(10 + field.scale(source_type), field.scale(source_type)),
        field => DataType::decimal(24, field.map_or(6, |field| field.scale(source_type))),
    };
    Ok(call)
}

/// Parses a column of field names, which is nearly always one name many times.
fn field_reader<'a>(source: DataType) -> impl FnMut(&'a str) -> Result<Field> {
    let mut fields = Latest::default();
    move |name| fields.get(name, || Field::parse(name, source)).copied()
}

fn extract(call: &Call) -> Result<Column> {
    let (source, scale) = (call.arg_type(1), scale_of(call.expr.data_type));
    let mut read = field_reader(source);
    if let (Date, 0, Some(name)) = (source, scale, call.args[0].as_constant().and_then(Value::as_str)) {
        let days = call.args[1].values::<i32>();
        return Ok(match read(name)? {
            Year => call.result(map(&days, |days| Year.of_date(days) as i32)),
            field => call.result(days.iter().map(|&days| field.of_date(days)).collect::<Vec<_>>()),
        });
    }
    call.map(|(name, held): (&str, i128)| {
        let field = read(name)?;
        Ok(field.of(held, source) * decimal::pow10(scale - field.scale(source)))
    })
}

fn truncate_timestamps(call: &Call) -> Result<Column> {
    let mut read = field_reader(call.arg_type(1));
    call.map(|(name, at): (&str, i64)| {
        let (field, (days, time)) = (read(name)?, calendar::split(at));
        let (days, time) = match (field, field.micros(), field.months()) {
            (_, Some(unit), _) => (days.into(), time - time % unit),
            (Day, ..) => (days.into(), 0),
            (Week, ..) => (i64::from(days) + 1 - IsoDayOfWeek.of_date(days), 0),
            (_, _, Some(unit)) => {
                // Centuries and millennia start with a year that ends in 1.
                let (Civil { year, month, .. }, first) =
                    (Civil::from_days(days), if field >= Century { 12 } else { 0 });
                let months = year * 12 + month as i32 - 1;
                let months = months - (months - first).rem_euclid(unit);
                (calendar::month_start(months.div_euclid(12), months.rem_euclid(12) as u32 + 1), 0)
            }
            _ => return Err(unsupported(name, call.arg_type(1))),
        };
        calendar::timestamp(days, time).ok_or_else(|| out_of_range(Timestamp))
    })
}

fn truncate_intervals(call: &Call) -> Result<Column> {
    let mut read = field_reader(INTERVAL);
    call.map(|(name, interval): (&str, Interval)| {
        let field = read(name)?;
        match (field.micros(), field.months()) {
            (Some(unit), _) => Ok(Interval { micros: interval.micros / unit * unit, ..interval }),
            (_, Some(unit)) => Ok(Interval { months: interval.months / unit * unit, days: 0, micros: 0 }),
            _ if field == Day => Ok(Interval { micros: 0, ..interval }),
            _ => Err(unsupported(name, INTERVAL)),
        }
    })
}
