//! `to_char`, `to_date` and `to_timestamp`: dates and times laid out by a picture such as `YYYY-MM-DD HH24:MI`.

use tuff_types::DataType::{self, Date, Text, Timestamp, TimestampTz};
use tuff_types::calendar::{
    self, Civil, DAY_NAMES, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND, MONTH_NAMES,
};
use tuff_types::{Column, Error, Interval, Result};

use super::number_picture::ordinal_suffix;
use super::{Overload, function, shorthand};
use crate::kernel::{Call, Latest};
use crate::{CastMode, Expr};

pub(super) const OVERLOADS: &[Overload] = &[
    function("to_char", &[TimestampTz, Text], Text, write),
    function("to_char", &[Timestamp, Text], Text, write),
    shorthand("to_char", &[Date, Text], |mut call| {
        Expr::call("to_char", vec![call.args.remove(0).cast(TimestampTz, CastMode::Implicit)?, call.args.remove(0)])
    }),
    function("to_char", &[DataType::Interval, Text], Text, write).fallible(),
    function("to_timestamp", &[Text, Text], TimestampTz, |call| read(call, |at| at)).fallible(),
    function("to_date", &[Text, Text], Date, |call| read(call, |at| calendar::split(at).0.into())).fallible(),
];

/// Those before `Year` are the fields that an interval has too.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd)]
enum Field {
    Hour,
    Hour12,
    Minute,
    Second,
    Fraction,
    SecondOfDay,
    Day,
    Month,
    Afternoon,
    Year,
    IsoYear,
    DayOfYear,
    IsoDayOfYear,
    Weekday,
    IsoWeekday,
    WeekOfMonth,
    Week,
    IsoWeek,
    Quarter,
    Century,
    Julian,
    BeforeChrist,
    ZoneHours,
    ZoneMinutes,
    ZoneName,
}
use Field::*;

#[derive(Clone, Copy)]
enum Form {
    /// With at least this many digits.
    Digits(usize),
    /// One of these, counting from the given number, and padded with blanks to the given width.
    Names(&'static [&'static str], i64, usize),
}
use Form::*;

const SHORT_MONTHS: &[&str] = &["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const ROMAN_MONTHS: &[&str] = &["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"];

/// A word comes before any other that it starts with.
#[rustfmt::skip]
const WORDS: &[(&str, Field, Form)] = &[
    ("HH24", Hour, Digits(2)), ("HH12", Hour12, Digits(2)), ("HH", Hour12, Digits(2)), ("MI", Minute, Digits(2)),
    ("SSSSS", SecondOfDay, Digits(1)), ("SSSS", SecondOfDay, Digits(1)), ("SS", Second, Digits(2)),
    ("MS", Fraction, Digits(3)), ("US", Fraction, Digits(6)),
    ("FF1", Fraction, Digits(1)), ("FF2", Fraction, Digits(2)), ("FF3", Fraction, Digits(3)),
    ("FF4", Fraction, Digits(4)), ("FF5", Fraction, Digits(5)), ("FF6", Fraction, Digits(6)),
    ("AM", Afternoon, Names(&["AM", "PM"], 0, 0)), ("A.M.", Afternoon, Names(&["A.M.", "P.M."], 0, 0)),
    ("PM", Afternoon, Names(&["AM", "PM"], 0, 0)), ("P.M.", Afternoon, Names(&["A.M.", "P.M."], 0, 0)),
    ("AD", BeforeChrist, Names(&["AD", "BC"], 0, 0)), ("A.D.", BeforeChrist, Names(&["A.D.", "B.C."], 0, 0)),
    ("BC", BeforeChrist, Names(&["AD", "BC"], 0, 0)), ("B.C.", BeforeChrist, Names(&["A.D.", "B.C."], 0, 0)),
    ("Y,YYY", Year, Digits(4)),
    ("YYYY", Year, Digits(4)), ("YYY", Year, Digits(3)), ("YY", Year, Digits(2)), ("Y", Year, Digits(1)),
    ("IYYY", IsoYear, Digits(4)), ("IYY", IsoYear, Digits(3)), ("IY", IsoYear, Digits(2)),
    ("IDDD", IsoDayOfYear, Digits(3)), ("ID", IsoWeekday, Digits(1)), ("IW", IsoWeek, Digits(2)), ("I", IsoYear, Digits(1)),
    ("MONTH", Month, Names(&MONTH_NAMES, 1, 9)), ("MON", Month, Names(SHORT_MONTHS, 1, 0)), ("MM", Month, Digits(2)),
    ("RM", Month, Names(ROMAN_MONTHS, 1, 4)),
    ("DAY", Weekday, Names(&DAY_NAMES, 1, 9)), ("DY", Weekday, Names(&["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"], 1, 0)),
    ("DDD", DayOfYear, Digits(3)), ("DD", Day, Digits(2)), ("D", Weekday, Digits(1)),
    ("WW", Week, Digits(2)), ("W", WeekOfMonth, Digits(1)), ("Q", Quarter, Digits(1)), ("CC", Century, Digits(2)),
    ("J", Julian, Digits(1)),
    ("TZH", ZoneHours, Digits(2)), ("OF", ZoneHours, Digits(2)), ("TZM", ZoneMinutes, Digits(2)),
    ("TZ", ZoneName, Names(&["", "UTC"], 0, 0)),
];

enum Item<'a> {
    Plain(char),
    Field {
        field: Field,
        form: Form,
        /// As it stands in the picture, which gives the case of a name.
        written: &'a str,
        /// `FM`: without padding.
        is_trimmed: bool,
        /// `TH` or `th`: whether in capitals.
        ordinal: Option<bool>,
    },
}

fn strip<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    text.split_at_checked(word.len()).filter(|(start, _)| start.eq_ignore_ascii_case(word)).map(|(_, rest)| rest)
}

fn parse(mut rest: &str) -> Vec<Item<'_>> {
    let mut items = Vec::new();
    while let Some(first) = rest.chars().next() {
        let body = strip(rest, "FM").or(strip(rest, "TM")).unwrap_or(rest);
        // A word is all in one case, unless it gives the name of a month or a day.
        let is_word = |&&(word, field, form): &&(&str, Field, Form)| {
            let may_be_capitalised = matches!((field, form), (Month | Weekday, Names(..))) && word != "RM";
            body.starts_with(word)
                || strip(body, word).is_some()
                    && !body[usize::from(may_be_capitalised)..word.len()]
                        .contains(|letter: char| letter.is_ascii_uppercase())
        };
        if let Some(&(word, field, form)) = WORDS.iter().find(is_word) {
            let (written, after) = body.split_at(word.len());
            let ordinal = ["th", "TH"].iter().position(|suffix| after.starts_with(suffix)).map(|index| index == 1);
            items.push(Item::Field { field, form, written, is_trimmed: body.len() < rest.len(), ordinal });
            rest = &after[if ordinal.is_some() { 2 } else { 0 }..];
        } else if first == '"' {
            let (quoted, after) = rest[1..].split_once('"').unwrap_or((&rest[1..], ""));
            items.extend(quoted.chars().map(Item::Plain));
            rest = after;
        } else if let Some(after) = rest.strip_prefix("\\\"") {
            items.push(Item::Plain('"'));
            rest = after;
        } else if let Some(after) = strip(rest, "FX").or(strip(rest, "FM")) {
            rest = after;
        } else {
            items.push(Item::Plain(first));
            rest = &rest[first.len_utf8()..];
        }
    }
    items
}

fn of_time(field: Field, micros: i64) -> i64 {
    match field {
        Hour => micros / MICROS_PER_HOUR,
        Hour12 => Some(micros / MICROS_PER_HOUR % 12).filter(|&hour| hour != 0).unwrap_or(12),
        Minute => micros / MICROS_PER_MINUTE % 60,
        Second => micros / MICROS_PER_SECOND % 60,
        Fraction => micros % MICROS_PER_SECOND,
        SecondOfDay => micros / MICROS_PER_SECOND,
        Afternoon => (micros / MICROS_PER_HOUR % 24 >= 12).into(),
        _ => 0,
    }
}

fn of_timestamp(field: Field, at: i64) -> i64 {
    let (days, time) = calendar::split(at);
    let Civil { year, month, day } = Civil::from_days(days);
    let in_era = |year: i32| if year > 0 { year } else { 1 - year } as u32;
    let iso_weekday = (calendar::weekday(days) + 6) % 7 + 1;
    i64::from(match field {
        Day => day,
        Month => month,
        Year => in_era(year),
        IsoYear => in_era(calendar::iso_week(days).0),
        DayOfYear => calendar::day_of_year(days),
        IsoDayOfYear => (calendar::iso_week(days).1 - 1) * 7 + iso_weekday,
        Weekday => calendar::weekday(days) + 1,
        IsoWeekday => iso_weekday,
        WeekOfMonth => day.div_ceil(7),
        Week => calendar::day_of_year(days).div_ceil(7),
        IsoWeek => calendar::iso_week(days).1,
        Quarter => month.div_ceil(3),
        Century => return i64::from(in_era(year).div_ceil(100)) * if year > 0 { 1 } else { -1 },
        Julian => return i64::from(days) - i64::from(calendar::FIRST_DATE),
        BeforeChrist => (year <= 0).into(),
        _ => return of_time(field, time),
    })
}

fn of_interval(field: Field, form: Form, interval: Interval) -> Result<i64> {
    Ok(match (field, form) {
        (Year, _) => (interval.months / 12).into(),
        (Month, Digits(_)) => (interval.months % 12).into(),
        (Day, _) => interval.days.into(),
        (DayOfYear, _) => i64::from(interval.months) * 30 + i64::from(interval.days),
        _ if field < Year && field != Month => of_time(field, interval.micros),
        _ => return Err(Error::data("invalid format specification for an interval value")),
    })
}

fn write(call: &Call) -> Result<Column> {
    let (source, mut pictures) = (call.arg_type(0), Latest::default());
    call.map(|(held, picture): (i128, &str)| {
        let mut out = String::new();
        for item in pictures.get(picture, || Ok(parse(picture)))? {
            match *item {
                Item::Plain(character) => out.push(character),
                Item::Field { field, form, written, is_trimmed, ordinal } => {
                    let value = match (source, field) {
                        (DataType::Interval, _) => of_interval(field, form, Interval::unpack(held))?,
                        (_, ZoneName) => (source == TimestampTz).into(),
                        _ => of_timestamp(field, held as i64),
                    };
                    out += &spell(value, field, form, written, is_trimmed);
                    out.extend(
                        ordinal.filter(|_| matches!(form, Digits(_))).map(|capitals| ordinal_suffix(&out, capitals)),
                    );
                }
            }
        }
        Ok(Some(out).filter(|_| !picture.is_empty()))
    })
}

fn spell(value: i64, field: Field, form: Form, written: &str, is_trimmed: bool) -> String {
    match form {
        Digits(width) if field == Fraction => format!("{:0width$}", value / 10i64.pow(6 - width as u32)),
        Digits(_) if written.contains(',') => format!("{},{:03}", value / 1000, value % 1000),
        Digits(_) if field == ZoneHours => format!("{value:+03}"),
        Digits(width) => {
            let value =
                if matches!(field, Year | IsoYear) && width < 4 { value % 10i64.pow(width as u32) } else { value };
            format!(
                "{value:0width$}",
                width = if is_trimmed { 0 } else { width + usize::from(value < 0 && field != Day) }
            )
        }
        Names(names, first, width) => {
            let name =
                format!("{:width$}", names[(value - first) as usize], width = if is_trimmed { 0 } else { width });
            match written {
                _ if written.starts_with(char::is_lowercase) => name.to_lowercase(),
                _ if written.contains(char::is_lowercase) => name,
                _ => name.to_uppercase(),
            }
        }
    }
}

fn read(call: &Call, convert: fn(i64) -> i64) -> Result<Column> {
    let mut pictures = Latest::default();
    call.map(|(text, picture): (&str, &str)| {
        let fields = read_fields(text, pictures.get(picture, || Ok(parse(picture)))?)?;
        let at = assemble(|field| fields[field as usize]);
        at.map(convert).ok_or_else(|| Error::data(format!("date/time field value out of range: \"{text}\"")))
    })
}

/// A separator in the picture stands for any one separator or for none, and blanks may come before any field.
fn read_fields(mut text: &str, items: &[Item]) -> Result<[Option<i64>; ZoneName as usize + 1]> {
    let mut fields = [None; _];
    for (index, item) in items.iter().enumerate() {
        let (field, form, written, is_trimmed) = match *item {
            Item::Field { field, form, written, is_trimmed, .. } => (field, form, written, is_trimmed),
            Item::Plain(plain) => {
                let is_sign = |next| {
                    matches!(next, '+' | '-')
                        && matches!(items.get(index + 1), Some(Item::Field { field: ZoneHours, .. }))
                };
                let skips = |next: char| plain.is_alphanumeric() || !next.is_alphanumeric() && !is_sign(next);
                let start = if plain == ' ' { text } else { text.trim_start() };
                text = start.strip_prefix(skips).unwrap_or(start);
                continue;
            }
        };
        text = text.trim_start();
        if text.is_empty() {
            break;
        }
        let found = match form {
            Names(names, first, _) => {
                let candidates = (first..).zip(names).filter_map(|(value, name)| Some((value, strip(text, name)?)));
                candidates.min_by_key(|(_, rest)| rest.len())
            }
            Digits(_) if written.contains(',') => read_number(text, Julian, 1, false).and_then(|(thousands, rest)| {
                read_number(rest.strip_prefix(',')?, Julian, 3, true)
                    .map(|(years, rest)| (1000 * thousands + years, rest))
            }),
            Digits(width) => {
                let touches_next = !is_trimmed
                    && matches!(items.get(index + 1), Some(Item::Field { form: Digits(_), field, .. }) if *field != ZoneHours);
                read_number(text, field, width, touches_next)
            }
        };
        let (value, rest) = found.ok_or_else(|| Error::data(format!("invalid value \"{text}\" for \"{written}\"")))?;
        fields[field as usize] = Some(value);
        if matches!(field, ZoneHours | ZoneName) {
            fields[ZoneName as usize] = Some(if text.starts_with('-') { -1 } else { 1 });
        }
        let has_suffix = matches!(item, Item::Field { ordinal: Some(_), .. });
        text = if has_suffix { rest.get(2..).unwrap_or_default() } else { rest };
    }
    Ok(fields)
}

fn read_number(text: &str, field: Field, width: usize, touches_next: bool) -> Option<(i64, &str)> {
    let unsigned = text.strip_prefix(['+', '-']).filter(|_| field == ZoneHours).unwrap_or(text);
    let len = unsigned.bytes().take(if touches_next { width } else { 9 }).take_while(u8::is_ascii_digit).count();
    let value: i64 = unsigned[..len].parse().ok()?;
    let value = match field {
        Fraction => value * 10i64.pow(6u32.checked_sub(len as u32)?),
        // A short year is the one nearest to 2020.
        Year | IsoYear if width < 4 && len < 4 => match value {
            ..70 | 100..520 => value + 2000,
            70..100 => value + 1900,
            _ => value + 1000,
        },
        _ => value,
    };
    Some((value, &unsigned[len..]))
}

/// The timestamp of the fields that were read; `None` if one is out of range. `ZoneName` holds the sign of the offset.
fn assemble(given: impl Fn(Field) -> Option<i64>) -> Option<i64> {
    let within = |field, range: std::ops::Range<i64>| {
        Some(given(field).unwrap_or(range.start)).filter(|value| range.contains(value))
    };
    let year = match (i32::try_from(given(Year).or(given(IsoYear)).unwrap_or(0)).ok()?, given(BeforeChrist)) {
        (year @ 1.., Some(1)) => 1 - year,
        (year, _) => year,
    };
    let new_year = i64::from(Civil { year, month: 1, day: 1 }.to_days()?);
    let days = if let Some(julian) = given(Julian) {
        julian + i64::from(calendar::FIRST_DATE)
    } else if given(IsoYear).is_some() {
        let first_monday = new_year + 3 - i64::from((calendar::weekday(new_year as i32 + 3) + 6) % 7);
        first_monday + (within(IsoWeek, 1..54)? - 1) * 7 + within(IsoWeekday, 1..8)? + within(IsoDayOfYear, 1..372)? - 2
    } else if given(DayOfYear).or(given(Week)).is_some() {
        let day = new_year + (within(Week, 1..54)? - 1) * 7 + within(DayOfYear, 1..367)? - 1;
        Some(day).filter(|&day| day < calendar::month_start(year + 1, 1))?
    } else {
        let day = within(Day, 1..32)? + (within(WeekOfMonth, 1..6)? - 1) * 7;
        Civil { year, month: within(Month, 1..13)? as u32, day: day as u32 }.to_days()?.into()
    };
    let hour = match (given(Hour12).or(given(Hour)), given(Hour12).or(given(Afternoon))) {
        (Some(hour), Some(_)) => (1..=12).contains(&hour).then(|| hour % 12 + 12 * given(Afternoon).unwrap_or(0))?,
        _ => within(Hour, 0..24)?,
    };
    let offset = given(ZoneName).unwrap_or(1) * (within(ZoneHours, 0..16)? * 60 + within(ZoneMinutes, 0..60)?);
    let seconds =
        (hour * 60 + within(Minute, 0..60)? - offset) * 60 + within(Second, 0..60)? + within(SecondOfDay, 0..86_400)?;
    calendar::timestamp(days, seconds * MICROS_PER_SECOND + given(Fraction).unwrap_or(0))
}
