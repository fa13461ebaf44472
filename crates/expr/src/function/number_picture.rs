//! `to_char` and `to_number`: numbers laid out by a picture such as `FM999,990.00`.

use tuff_types::DataType::{Double, Text};
use tuff_types::{Column, DataType, Error, Result, Value, decimal, text};

use super::{ANY, EXACT, Overload, function};
use crate::Expr;
use crate::coerce::scale_of;
use crate::kernel::{Call, Latest};

pub(super) const OVERLOADS: &[Overload] = &[
    function("to_char", &[EXACT, Text], Text, write_exact).fallible(),
    function("to_char", &[Double, Text], Text, write_floats).fallible(),
    function("to_number", &[Text, Text], ANY, read).bound_by(bind_read).fallible(),
];

/// The places of a result whose picture is not a constant.
const DEFAULT_SCALE: usize = 10;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Item {
    /// A digit, or a blank for a leading zero.
    Nine,
    Zero,
    Point,
    Comma,
    /// A sign that touches the digits.
    Sign,
    /// What stands at this very place for a positive number and for a negative one.
    Signs(char, char),
    Brackets,
    /// Whether in capitals.
    Ordinal(bool),
    /// This and the next decide the whole text. Whether in capitals.
    Roman(bool),
    Exponent,
    Plain(char),
}
use Item::*;

struct Picture {
    items: Vec<Item>,
    /// `FM`: no padding, and no needless zeros.
    is_trimmed: bool,
    whole: usize,
    places: usize,
}

impl Picture {
    fn parse(mut rest: &str) -> Result<Picture> {
        const WORDS: [(&str, Item); 12] = [
            ("9", Nine),
            ("0", Zero),
            (".", Point),
            ("D", Point),
            (",", Comma),
            ("G", Comma),
            ("SG", Signs('+', '-')),
            ("S", Sign),
            ("MI", Signs(' ', '-')),
            ("PL", Signs('+', ' ')),
            ("PR", Brackets),
            ("L", Plain(' ')),
        ];
        let (mut items, mut is_trimmed) = (Vec::new(), false);
        while let Some(first) = rest.chars().next() {
            let starts = |word: &str| rest.starts_with(word) || rest.starts_with(&word.to_ascii_lowercase());
            let taken = if let Some(&(word, item)) = WORDS.iter().find(|(word, _)| starts(word)) {
                items.push(item);
                word.len()
            } else if starts("FM") || starts("TH") {
                if starts("FM") {
                    is_trimmed = true
                } else {
                    items.push(Ordinal(first == 'T'))
                }
                2
            } else if starts("RN") {
                items.push(Roman(first == 'R'));
                2
            } else if starts("EEEE") {
                items.push(Exponent);
                4
            } else if starts("V") {
                return Err(Error::unsupported("\"V\" in a number picture"));
            } else if first == '"' {
                let quoted = rest[1..].split('"').next().unwrap_or_default();
                items.extend(quoted.chars().map(Plain));
                (quoted.len() + 2).min(rest.len())
            } else {
                items.push(Plain(first));
                first.len_utf8()
            };
            rest = &rest[taken..];
        }
        let digits = |items: &[Item]| items.iter().filter(|item| matches!(item, Nine | Zero)).count();
        let (whole, places) = match items.split(|&item| item == Point).collect::<Vec<_>>().as_slice() {
            [whole] => (digits(whole), 0),
            [whole, places] => (digits(whole), digits(places)),
            _ => return Err(Error::data("multiple decimal points")),
        };
        Ok(Picture { items, is_trimmed, whole, places })
    }

    /// The number in Roman numerals or with an exponent, if the picture asks for that.
    fn write_other(&self, number: impl Fn() -> f64) -> Option<String> {
        self.items.iter().find_map(|&item| match item {
            Roman(capitals) => {
                let numeral = format!("{:>1$}", roman(number().round()), if self.is_trimmed { 0 } else { 15 });
                Some(if capitals { numeral } else { numeral.to_lowercase() })
            }
            Exponent => {
                let written = format!("{:.*e}", self.places.min(DataType::MAX_PRECISION.into()), number());
                let (digits, exponent) = written.split_once('e')?;
                Some(format!("{}{digits}e{:+03}", if number() < 0.0 { "" } else { " " }, exponent.parse::<i32>().ok()?))
            }
            _ => None,
        })
    }

    /// `number` is in plain notation, with no more places than the picture.
    fn write(&self, number: &str) -> String {
        let (whole, fraction) =
            number.trim_start_matches('-').split_once('.').unwrap_or((number.trim_start_matches('-'), ""));
        let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
        let is_negative = number.starts_with('-') && whole.len() + fraction.len() > 0;
        let is_too_long = whole.len() > self.whole || whole.starts_with(char::is_alphabetic);

        let slots = || self.items.iter().filter(|item| matches!(item, Nine | Zero));
        let mut first = if is_too_long { 0 } else { self.whole - whole.len() };
        first = first.min(slots().position(|&item| item == Zero).unwrap_or(first));
        let mut end = self.whole + if self.is_trimmed && !is_too_long { fraction.len() } else { self.places };
        end = slots().enumerate().filter(|&(_, &item)| item == Zero).fold(end, |end, (slot, _)| end.max(slot + 1));
        if first == self.whole && (self.places == 0 || self.is_trimmed && fraction.is_empty() && end == self.whole) {
            first = first.saturating_sub(1);
        }
        let digit = |slot: usize| {
            let digit = if slot < self.whole {
                (slot + whole.len()).checked_sub(self.whole).and_then(|at| whole.as_bytes().get(at))
            } else {
                fraction.as_bytes().get(slot - self.whole)
            };
            if is_too_long { '#' } else { digit.map_or('0', |&digit| digit.into()) }
        };

        let (mut before, mut after) = self.signs(is_negative);
        let (mut out, mut slot, mut has_begun) = (String::new(), 0, false);
        let put =
            |out: &mut String, character: char| out.extend((character != ' ' || !self.is_trimmed).then_some(character));
        for (index, &item) in self.items.iter().enumerate() {
            if item == Point || matches!(item, Nine | Zero) && slot >= first {
                before.take().into_iter().for_each(|sign| put(&mut out, sign));
                has_begun = true;
            }
            match item {
                Nine | Zero => put(&mut out, if (first..end).contains(&slot) { digit(slot) } else { ' ' }),
                Point => out.extend((self.places > 0 || self.is_trimmed).then_some('.')),
                Comma => put(&mut out, if has_begun { ',' } else { ' ' }),
                Signs(positive, negative) => put(&mut out, if is_negative { negative } else { positive }),
                Ordinal(capitals) if !is_negative && !is_too_long && self.places == 0 => {
                    out += &ordinal_suffix(whole, capitals)
                }
                Plain(character) => out.push(character),
                Sign | Brackets | Ordinal(_) | Roman(_) | Exponent => {}
            }
            slot += usize::from(matches!(item, Nine | Zero));
            if has_begun && !self.items[index + 1..].iter().any(|item| matches!(item, Nine | Zero | Point)) {
                after.take().into_iter().for_each(|sign| put(&mut out, sign));
            }
        }
        out
    }

    /// What comes directly before the digits, and directly after them.
    fn signs(&self, is_negative: bool) -> (Option<char>, Option<char>) {
        let choose = |positive, negative| Some(if is_negative { negative } else { positive });
        let last_digit = self.items.iter().rposition(|item| matches!(item, Nine | Zero));
        match self.items.iter().enumerate().find(|(_, item)| matches!(item, Sign | Brackets | Signs(_, '-'))) {
            Some((at, Sign)) if Some(at) > last_digit => (None, choose('+', '-')),
            Some((_, Sign)) => (choose('+', '-'), None),
            Some((_, Brackets)) => (choose(' ', '<'), choose(' ', '>')),
            Some(_) => (None, None),
            None => (choose(' ', '-'), None),
        }
    }
}

fn roman(number: f64) -> String {
    const DIGITS: [&str; 10] = ["", "0", "00", "000", "01", "1", "10", "100", "1000", "02"];
    if !(1.0..4000.0).contains(&number) {
        return "#".repeat(15);
    }
    let letters = |place: usize| {
        let digit = DIGITS[number as usize / 10usize.pow(place as u32) % 10];
        digit.bytes().map(move |step| char::from(b"IVXLCDM"[2 * place + usize::from(step - b'0')]))
    };
    (0..4).rev().flat_map(letters).collect()
}

pub(super) fn ordinal_suffix(digits: &str, capitals: bool) -> String {
    let suffix = match digits.as_bytes() {
        [.., b'1', _] => "th",
        [.., b'1'] => "st",
        [.., b'2'] => "nd",
        [.., b'3'] => "rd",
        _ => "th",
    };
    if capitals { suffix.to_ascii_uppercase() } else { suffix.into() }
}

fn write_exact(call: &Call) -> Result<Column> {
    let (scale, mut pictures) = (scale_of(call.arg_type(0)), Latest::default());
    call.map(|(value, picture): (i128, &str)| {
        let picture = pictures.get(picture, || Picture::parse(picture))?;
        let places = picture.places.min(scale.into()) as u8;
        let rounded = Value::Int(decimal::divide(value, decimal::pow10(scale - places)));
        let plain = || picture.write(&rounded.display(DataType::decimal(DataType::MAX_PRECISION, places)));
        Ok(picture.write_other(|| decimal::to_float(value, scale)).unwrap_or_else(plain))
    })
}

fn write_floats(call: &Call) -> Result<Column> {
    let mut pictures = Latest::default();
    call.map(|(value, picture): (f64, &str)| {
        let picture = pictures.get(picture, || Picture::parse(picture))?;
        let plain = || picture.write(&format!("{value:.*}", picture.places.min(DataType::MAX_PRECISION.into())));
        Ok(picture.write_other(|| value).unwrap_or_else(plain))
    })
}

fn bind_read(call: Expr) -> Result<Expr> {
    let picture = call.args[1].as_literal().and_then(Value::as_str).map(Picture::parse).transpose()?;
    let scale = picture.map_or(DEFAULT_SCALE, |picture| picture.places).min(DataType::MAX_PRECISION.into());
    Ok(Expr { data_type: DataType::decimal(DataType::MAX_PRECISION, scale as u8), ..call })
}

/// Takes the digits, the point and the sign, and passes over what else the picture may have put among them.
fn read(call: &Call) -> Result<Column> {
    let (scale, mut pictures) = (scale_of(call.expr.data_type), Latest::default());
    call.map(|(written, picture): (&str, &str)| {
        let picture = pictures.get(picture, || Picture::parse(picture))?;
        let (whole, fraction) = written.split_once('.').unwrap_or((written, ""));
        let digits = |text: &str, most: usize| text.chars().filter(char::is_ascii_digit).take(most).collect::<String>();
        let number = format!("{}.{}", digits(whole, picture.whole), digits(fraction, picture.places));
        let value = text::parse_decimal(number.as_bytes(), DataType::MAX_PRECISION, scale);
        let value = value.ok_or_else(|| text::parse_error(written.as_bytes(), call.expr.data_type))?;
        Ok(if written.contains(['-', '<']) { -value } else { value })
    })
}
