//! Time zones, for the conversions that name one. Places are looked up in the system's time zone database.

use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use crate::calendar::{MICROS_PER_MINUTE, MICROS_PER_SECOND};
use crate::text::parse_offset;

/// With minutes east of UTC. An abbreviation is one offset all year round.
const ABBREVIATIONS: &[(&str, i64)] = &[
    ("z", 0),
    ("utc", 0),
    ("gmt", 0),
    ("wet", 0),
    ("bst", 60),
    ("cet", 60),
    ("cest", 120),
    ("eet", 120),
    ("eest", 180),
    ("msk", 180),
    ("hkt", 480),
    ("jst", 540),
    ("kst", 540),
    ("aest", 600),
    ("aedt", 660),
    ("nzst", 720),
    ("nzdt", 780),
    ("edt", -240),
    ("est", -300),
    ("cdt", -300),
    ("cst", -360),
    ("mdt", -360),
    ("mst", -420),
    ("pdt", -420),
    ("pst", -480),
    ("hst", -600),
];

#[derive(Clone, Debug)]
pub enum Zone {
    /// Microseconds east of UTC.
    Fixed(i64),
    Place(TimeZone),
}

impl Zone {
    /// `Europe/Paris`, `EST`, or as in POSIX, `UTC+3` and `+3`, which are three hours *west* of UTC.
    pub fn named(name: &str) -> Option<Zone> {
        if let Some((_, minutes)) = ABBREVIATIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
            return Some(Zone::Fixed(minutes * MICROS_PER_MINUTE));
        }
        match parse_offset(name.trim_start_matches(|letter: char| letter.is_ascii_alphabetic()).as_bytes()) {
            Some(west) => Some(Zone::Fixed(-west)),
            None => TimeZone::get(name).ok().map(Zone::Place),
        }
    }

    pub fn to_local(&self, utc: i64) -> Option<i64> {
        utc.checked_add(match self {
            Zone::Fixed(offset) => *offset,
            Zone::Place(zone) => micros(zone.to_offset(nearest(utc))),
        })
    }

    /// A time that the clocks skipped or repeated is read as the later of the two instants it could be.
    pub fn to_utc(&self, local: i64) -> Option<i64> {
        local.checked_sub(match self {
            Zone::Fixed(offset) => *offset,
            Zone::Place(zone) => {
                micros(match zone.to_ambiguous_timestamp(Offset::UTC.to_datetime(nearest(local))).offset() {
                    AmbiguousOffset::Unambiguous { offset } => offset,
                    AmbiguousOffset::Gap { before, after } | AmbiguousOffset::Fold { before, after } => {
                        before.min(after)
                    }
                })
            }
        })
    }
}

/// The database's range is narrower than a timestamp's.
fn nearest(micros: i64) -> Timestamp {
    Timestamp::from_second(micros.div_euclid(MICROS_PER_SECOND)).unwrap_or(if micros < 0 {
        Timestamp::MIN
    } else {
        Timestamp::MAX
    })
}

fn micros(offset: Offset) -> i64 {
    i64::from(offset.seconds()) * MICROS_PER_SECOND
}
