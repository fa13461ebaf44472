//! Guesses the types of a file's columns from their values.
//!
//! A column starts with every reading possible, and each value rules out those that it does not fit. What is left is
//! text, one reading, or two that would give different values, as for `01/02/2024` and `1,234`. Then the other columns
//! of the file decide, and if they cannot, the column is refused until an option does.

use tuff_types::{DataType, Error, ErrorKind, text};

use super::spelling::{Clock, Digits, Numbers, Order, Spelling};
use crate::file::FileColumn;

/// A double keeps the meaning of this many digits, and programs print no more to pin one down.
pub const DOUBLE_DIGITS: usize = 17;
/// It holds every integer of this many.
const EXACT_DIGITS: usize = 15;

#[derive(Clone)]
pub struct Guess {
    /// The first value, and its line if that is known.
    first: Option<(Vec<u8>, Option<u64>)>,
    boolean: bool,
    time: bool,
    /// By [`Numbers`]: the most digits of any value, or `None` once a value did not fit.
    numbers: [Option<Digits>; 3],
    beyond_bigint: bool,
    has_digits: bool,
    has_point: bool,
    has_comma: bool,
    /// By [`Order`].
    dates: [bool; 3],
    /// By [`Clock`]: whether a value had it.
    clocks: [bool; 3],
    /// Whether some date has its parts in doubt, and would be another day in the other order.
    order_matters: bool,
    short_years: bool,
}

const NUMBERS: [Numbers; 3] = [Numbers::Plain, Numbers::Grouped, Numbers::Comma];
const ORDERS: [Order; 3] = [Order::Day, Order::Month, Order::Year];

/// What is settled for the whole file, by options or by its format.
#[derive(Clone, Copy, Default)]
pub struct Conventions {
    pub decimal_mark: Option<u8>,
    /// Whether `1.234` is as likely to mean thousands, as where semicolons separate the fields.
    pub doubt_points: bool,
    pub order: Option<Order>,
}

pub fn is_boolean(value: &[u8]) -> bool {
    value.eq_ignore_ascii_case(b"true") || value.eq_ignore_ascii_case(b"false")
}

pub fn is_special_float(value: &[u8]) -> bool {
    let unsigned = value.strip_prefix(b"-").unwrap_or(value);
    ["nan", "inf", "infinity"].iter().any(|word| unsigned.eq_ignore_ascii_case(word.as_bytes()))
}

impl Guess {
    pub fn new(conventions: Conventions) -> Guess {
        let allows = |mark: u8| conventions.decimal_mark.is_none_or(|given| given == mark).then(Digits::default);
        Guess {
            first: None,
            boolean: true,
            time: true,
            numbers: [allows(b'.'), allows(b'.'), allows(b',')],
            beyond_bigint: false,
            has_digits: false,
            has_point: false,
            has_comma: false,
            dates: ORDERS.map(|order| conventions.order.map_or(order != Order::Year, |given| given == order)),
            clocks: [false; 3],
            order_matters: false,
            short_years: conventions.order.is_some(),
        }
    }

    /// Whether the values seen are all of some type other than text.
    pub fn is_typed(&self) -> bool {
        self.first.is_some() && !self.is_text() && (self.has_digits || self.numbers == [None; 3])
    }

    /// Whether no further value can change the guess.
    #[inline]
    pub fn is_text(&self) -> bool {
        !self.boolean && !self.time && self.numbers == [None; 3] && self.dates == [false; 3]
    }

    /// For a value that its format marks as a string.
    pub fn rule_out_literals(&mut self) {
        (self.boolean, self.numbers) = (false, [None; 3]);
    }

    pub fn rule_out_all(&mut self) {
        self.rule_out_literals();
        (self.time, self.dates) = (false, [false; 3]);
        self.first.get_or_insert_default();
    }

    pub fn has_values(&self) -> bool {
        self.first.is_some()
    }

    /// `value` is trimmed and not empty. `scratch` is any vector.
    pub fn observe(&mut self, value: &[u8], line: impl FnOnce() -> Option<u64>, scratch: &mut Vec<u8>) {
        /// Longer than any number or date that could be held.
        const LONGEST: usize = 400;
        if value.len() > LONGEST {
            return self.rule_out_all();
        }
        self.first.get_or_insert_with(|| (value.into(), line()));
        self.boolean = self.boolean && is_boolean(value);
        self.time = self.time
            && Clock::of(value) == Some(Clock::Local)
            && value.len() >= 8
            && text::parse_time(value).is_some();
        if self.numbers != [None; 3] {
            self.observe_number(value, scratch);
        }
        if self.dates != [false; 3] {
            self.observe_date(value, scratch);
        }
    }

    fn observe_number(&mut self, value: &[u8], scratch: &mut Vec<u8>) {
        let plain = Digits::of(value);
        let is_special = plain.is_none() && is_special_float(value);
        self.has_digits |= !is_special;
        self.has_point |= value.contains(&b'.');
        self.has_comma |= plain.is_none() && value.contains(&b',');
        for (style, most) in NUMBERS.into_iter().zip(&mut self.numbers) {
            let Some(before) = *most else { continue };
            let digits = match plain {
                _ if is_special => Some(Digits { has_exponent: true, ..Digits::default() }),
                Some(digits) if style != Numbers::Comma || digits.scale.is_none() => plain,
                _ => style.to_plain(value, scratch).and_then(Digits::of),
            };
            self.beyond_bigint |= digits.is_some_and(|digits| digits.whole > 18)
                && style.to_plain(value, scratch).and_then(text::parse_int).is_none();
            *most = digits.map(|digits| Digits {
                whole: before.whole.max(digits.whole),
                scale: before.scale.max(digits.scale),
                significant: before.significant.max(if digits.has_exponent { 0 } else { digits.significant }),
                has_exponent: before.has_exponent || digits.has_exponent,
            });
        }
    }

    fn observe_date(&mut self, value: &[u8], scratch: &mut Vec<u8>) {
        let mut readings = [None; 3];
        for (index, order) in ORDERS.into_iter().enumerate().filter(|&(index, _)| self.dates[index]) {
            readings[index] = order.to_iso(value, self.short_years, scratch).and_then(|(iso, clock)| {
                self.clocks[clock as usize] = true;
                if clock == Clock::None { text::parse_date(iso).map(i64::from) } else { text::parse_timestamptz(iso) }
            });
        }
        self.dates = readings.map(|reading| reading.is_some());
        self.order_matters |= readings[0] != readings[1];
    }

    /// The decimal mark, if this column leaves no doubt of it.
    fn decimal_mark(&self) -> Option<u8> {
        match self.numbers {
            [_, Some(_), None] if self.has_point || self.has_comma => Some(b'.'),
            [_, None, Some(_)] if self.has_comma => Some(b','),
            _ => None,
        }
    }

    fn order(&self) -> Option<Order> {
        match self.dates {
            [true, false, _] if self.order_matters => Some(Order::Day),
            [false, true, _] if self.order_matters => Some(Order::Month),
            _ => None,
        }
    }

    fn conclude(&self, name: String, file: Conventions) -> (FileColumn, Spelling) {
        let mut column = FileColumn { name, data_type: DataType::Text, refusal: None };
        let numbers = if file.decimal_mark == Some(b',') { Numbers::Comma } else { Numbers::Plain };
        let Guess { short_years, order_matters, .. } = *self;
        let mut spelling = Spelling { numbers, order: file.order, short_years, order_matters, order_is_open: false };
        let Some((first, line)) = &self.first else {
            return (FileColumn { data_type: DataType::Null, ..column }, spelling);
        };
        let doubt = |question: &str, hint: &str| {
            let place = line.map(|line| format!("line {line}: ")).unwrap_or_default();
            let (name, value) = (&column.name, String::from_utf8_lossy(first));
            let message = format!("{place}column \"{name}\" has values such as \"{value}\", and none shows {question}");
            Error::new(ErrorKind::Format, message).hint(hint)
        };

        if self.boolean {
            column.data_type = DataType::Boolean;
        } else if self.time {
            column.data_type = DataType::Time;
        } else if let Some(possible) = self.dates.iter().position(|&possible| possible) {
            let in_doubt = self.dates[0] && self.dates[1];
            spelling.order = file.order.filter(|_| in_doubt).or(Some(ORDERS[possible]));
            spelling.order_is_open = in_doubt && file.order.is_none();
            if spelling.order_is_open && order_matters {
                column.refusal = Some(doubt("whether the day or the month comes first", Order::HINT));
            }
            column.data_type = match self.clocks {
                [_, false, false] => DataType::Date,
                [_, true, false] => DataType::Timestamp,
                [false, false, true] => DataType::TimestampTz,
                _ => DataType::Text,
            };
        } else if let Some((numbers, in_doubt)) = self.choose_numbers(file) {
            spelling.numbers = numbers;
            if in_doubt {
                let hint = "Add the option decimal_separator => '.' or decimal_separator => ','.";
                column.refusal = Some(doubt("whether the mark is a decimal one or is between thousands", hint));
            }
            column.data_type = self.numbers[numbers as usize].map_or(DataType::Text, |digits| self.number_type(digits));
        }
        (column, spelling)
    }

    /// Also gives whether the choice is in doubt.
    fn choose_numbers(&self, file: Conventions) -> Option<(Numbers, bool)> {
        let [plain, grouped, comma] = self.numbers.map(|digits| digits.is_some());
        let with_point = if plain { Numbers::Plain } else { Numbers::Grouped };
        let is_marked = self.has_point || self.has_comma;
        Some(match (grouped, comma, file.decimal_mark) {
            _ if !self.has_digits => return None,
            (_, true, Some(b',')) => (if plain && !is_marked { Numbers::Plain } else { Numbers::Comma }, false),
            (true, true, None) => (with_point, self.has_comma || (self.has_point && file.doubt_points)),
            (true, ..) => (with_point, false),
            (false, true, _) if self.has_comma => (Numbers::Comma, false),
            _ => return None,
        })
    }

    fn number_type(&self, digits: Digits) -> DataType {
        let most = usize::from(DataType::MAX_PRECISION);
        match digits.scale {
            None if !digits.has_exponent && !self.beyond_bigint => DataType::BigInt,
            _ if digits.has_exponent && digits.significant.min(digits.whole) <= DOUBLE_DIGITS => DataType::Double,
            _ if digits.significant <= DOUBLE_DIGITS && digits.whole <= EXACT_DIGITS => DataType::Double,
            scale if !digits.has_exponent && digits.whole + scale.unwrap_or(0) <= most => {
                DataType::decimal(DataType::MAX_PRECISION, scale.unwrap_or(0) as u8)
            }
            _ => DataType::Text,
        }
    }
}

/// The type and the spelling of each column. One with no values is of type `Null`.
pub fn conclude(names: Vec<String>, guesses: &[Guess], given: Conventions) -> Vec<(FileColumn, Spelling)> {
    fn unanimous<T: PartialEq>(mut votes: impl Iterator<Item = T>) -> Option<T> {
        votes.next().filter(|first| votes.all(|vote| vote == *first))
    }
    let file = Conventions {
        decimal_mark: given.decimal_mark.or_else(|| unanimous(guesses.iter().filter_map(Guess::decimal_mark))),
        order: given.order.or_else(|| unanimous(guesses.iter().filter_map(Guess::order))),
        ..given
    };
    names.into_iter().zip(guesses).map(|(name, guess)| guess.conclude(name, file)).collect()
}
