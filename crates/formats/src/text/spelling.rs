//! The ways that people spell numbers and dates, each rewritten as the one spelling that SQL reads.

use tuff_types::calendar::MONTH_NAMES;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Numbers {
    /// `1234.5`
    #[default]
    Plain,
    /// Also `1,234.5`.
    Grouped,
    /// `1234,5` and `1.234,5`.
    Comma,
}

/// Which part of a date comes first, where its digits do not show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Day,
    Month,
    Year,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Spelling {
    pub numbers: Numbers,
    /// `None` leaves dates to the rules of SQL.
    pub order: Option<Order>,
    /// Whether the order was given and not guessed, so that a year of two digits can be trusted to be a year.
    pub short_years: bool,
    /// Whether some date that was seen needed the order.
    pub order_matters: bool,
    /// Whether nothing has shown the order, so that a date that needs it cannot be read.
    pub order_is_open: bool,
}

fn split_digits(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count())
}

impl Numbers {
    /// Drops the marks between thousands, which must be in their right places, and makes the decimal mark a point.
    pub fn to_plain<'a>(self, text: &'a [u8], out: &'a mut Vec<u8>) -> Option<&'a [u8]> {
        let (point, group) = match self {
            Numbers::Plain => return Some(text),
            Numbers::Grouped => (b'.', ","),
            Numbers::Comma => (b',', "."),
        };
        let unsigned = ["-", "\u{2212}"].iter().find_map(|minus| text.strip_prefix(minus.as_bytes()));
        out.clear();
        out.extend(unsigned.map(|_| b'-'));
        let (first, mut rest) = split_digits(unsigned.unwrap_or(text));
        out.extend_from_slice(first);
        let mut last_group = 3;
        let marks = [group, "\u{a0}", "\u{202f}", "'", "\u{2019}"];
        while let Some(after) = marks.iter().find_map(|mark| rest.strip_prefix(mark.as_bytes())) {
            let digits;
            (digits, rest) = split_digits(after);
            last_group = digits.len();
            // India groups by twos above a thousand.
            let fits = last_group == 3 || (last_group == 2 && self == Numbers::Grouped);
            if !fits || !matches!(first, [b'1'..=b'9'] | [b'1'..=b'9', _] | [b'1'..=b'9', _, _]) {
                return None;
            }
            out.extend_from_slice(digits);
        }
        out.extend(rest.iter().map(|&byte| if byte == point { b'.' } else { byte }));
        (last_group == 3 && !rest.contains(&group.as_bytes()[0])).then_some(out)
    }
}

/// A number in plain spelling.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Digits {
    /// Before the point, a lone zero not counted.
    pub whole: usize,
    /// After the point, if there is one.
    pub scale: Option<usize>,
    pub significant: usize,
    pub has_exponent: bool,
}

impl Digits {
    /// `None` also for what reading as a number would spoil: `007`, and the `+` of a telephone number.
    pub fn of(text: &[u8]) -> Option<Digits> {
        let (whole, rest) = split_digits(text.strip_prefix(b"-").or(text.strip_prefix(b"+")).unwrap_or(text));
        let (fraction, rest) = match rest {
            [b'.', after @ ..] => {
                (Some(split_digits(after).0).filter(|digits| !digits.is_empty()), split_digits(after).1)
            }
            _ => (None, rest),
        };
        let has_exponent = match rest {
            [] => false,
            [b'e' | b'E', b'+' | b'-', digits @ ..] | [b'e' | b'E', digits @ ..] => {
                (matches!(split_digits(digits), ([_, ..], [])) && tuff_types::text::parse_float(text).is_some())
                    .then_some(true)?
            }
            _ => return None,
        };
        let is_code =
            matches!(whole, [b'0', _, ..]) || (fraction.is_none() && (text.contains(&b'.') || text.starts_with(b"+")));
        if is_code || (whole.is_empty() && fraction.is_none()) {
            return None;
        }
        let whole = if whole == b"0" { 0 } else { whole.len() };
        let places = fraction.unwrap_or_default();
        let used = places.len() - places.iter().rev().take_while(|&&digit| digit == b'0').count();
        let zeros = if whole == 0 { places[..used].iter().take_while(|&&digit| digit == b'0').count() } else { 0 };
        Some(Digits { whole, scale: fraction.map(<[u8]>::len), significant: whole + used - zeros, has_exponent })
    }
}

/// What follows the date in a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    None,
    Local,
    Zoned,
}

impl Clock {
    /// The kind of time of day that `text` looks like.
    pub fn of(text: &[u8]) -> Option<Clock> {
        let ([_] | [_, _], [b':', _, _, ..]) = split_digits(text) else { return None };
        let is_zone = |byte: &u8| matches!(byte.to_ascii_uppercase(), b'+' | b'-' | b'Z' | b'U' | b'G');
        Some(if text.iter().any(is_zone) { Clock::Zoned } else { Clock::Local })
    }
}

impl Order {
    pub const HINT: &str = "Add the option date_order => 'dmy' or date_order => 'mdy'.";

    /// Whether a date starts with a day and a month that could not be swapped.
    pub fn matters_for(text: &[u8]) -> bool {
        let Some((Part::Number(first, 1 | 2), rest)) = Part::split(text) else { return false };
        matches!(split_mark(rest).and_then(|(_, rest)| Part::split(rest)), Some((Part::Number(second, _), _)) if first != second)
    }

    /// Rewrites a date, and any time after it, as `2024-01-31 10:30`. Does not check that there is such a date.
    pub fn to_iso<'a>(self, text: &'a [u8], short_years: bool, out: &'a mut Vec<u8>) -> Option<(&'a [u8], Clock)> {
        let clock = |rest: &'a [u8]| match rest {
            [] => Some((rest, Clock::None)),
            [b',', b' ', time @ ..] | [b' ' | b'T', time @ ..] => Some((time, Clock::of(time)?)),
            _ => None,
        };
        if let [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, b'0'..=b'9', rest @ ..] = text
            && text[1..4].iter().all(u8::is_ascii_digit)
        {
            return Some((text, clock(rest)?.1));
        }

        let (first, rest) = Part::split(text)?;
        let (mark, rest) = split_mark(rest)?;
        let (second, rest) = Part::split(rest)?;
        let (second_mark, rest) = split_mark(rest)?;
        let (third, rest) = Part::split(rest)?;
        let (time, clock) = clock(rest)?;
        let (year, month, day) = match (first, second, third, self) {
            (Part::Month(_), ..) => (third, first, second),
            (Part::Number(_, 4), Part::Month(_), ..) => (first, second, third),
            (_, Part::Month(_), ..) => (third, second, first),
            _ if mark != second_mark || mark == b' ' => return None,
            (Part::Number(_, 4), ..) | (.., Order::Year) => (first, second, third),
            (.., Order::Day) => (third, second, first),
            // Nobody who writes points puts the month first, unless they say so.
            (.., Order::Month) if mark != b'.' || short_years => (third, first, second),
            _ => return None,
        };
        let year = match year {
            Part::Number(year, 4) => year,
            Part::Number(year, 2) if short_years => year + if year < 70 { 2000 } else { 1900 },
            _ => return None,
        };
        let (Part::Number(month, 1 | 2) | Part::Month(month), Part::Number(day, 1 | 2)) = (month, day) else {
            return None;
        };
        let digit = |number: u32, place: u32| b'0' + (number / place % 10) as u8;
        out.clear();
        out.extend([1000, 100, 10, 1].map(|place| digit(year, place)));
        out.extend([b'-', digit(month, 10), digit(month, 1), b'-', digit(day, 10), digit(day, 1)]);
        out.extend((clock != Clock::None).then_some(b' '));
        out.extend_from_slice(time);
        Some((out, clock))
    }
}

#[derive(Clone, Copy)]
enum Part {
    /// A value and its digits.
    Number(u32, usize),
    Month(u32),
}

impl Part {
    fn split(text: &[u8]) -> Option<(Part, &[u8])> {
        if let (digits @ [_, ..], rest) = split_digits(text) {
            let value = digits.iter().take(4).fold(0, |value, digit| value * 10 + u32::from(digit - b'0'));
            return Some((Part::Number(value, digits.len()), rest));
        }
        let (word, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_alphabetic()).count());
        let starts = |name: &&str| name.as_bytes().get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word));
        let month = MONTH_NAMES.iter().position(starts).filter(|_| word.len() >= 3)?;
        Some((Part::Month(month as u32 + 1), rest))
    }
}

fn split_mark(text: &[u8]) -> Option<(u8, &[u8])> {
    match text {
        [b',' | b'.', b' ', rest @ ..] => Some((b' ', rest)),
        [mark @ (b'-' | b'/' | b'.' | b' '), rest @ ..] => Some((*mark, rest)),
        _ => None,
    }
}
