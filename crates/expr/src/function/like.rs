//! `LIKE` and `ILIKE`.
//!
//! A pattern is cut at each `%` into segments of a fixed number of characters. The first and the last are anchored; each
//! of the others takes its earliest match, which is always the best, so nothing is ever tried twice.

use memchr::memmem::Finder;
use tuff_types::DataType::{Boolean, Text};
use tuff_types::{Column, Data, Error, Result, Strings};

use super::text::{is_continuation, lower};
use super::{Overload, function};
use crate::Expr;
use crate::kernel::{Arg, Call, Latest};

pub(super) const OVERLOADS: &[Overload] = &[
    function("like", &[Text, Text, Text], Boolean, like).optional(1).fallible_if(can_fail),
    function("ilike", &[Text, Text, Text], Boolean, |call| by_row(call, true)).optional(1).fallible_if(can_fail),
];

/// Stands for `_` in a segment. It is no byte of any UTF-8 text.
const WILDCARD: u8 = 0xff;

struct Segment {
    bytes: Vec<u8>,
    /// Only if there is no wildcard.
    finder: Option<Finder<'static>>,
}

struct Pattern {
    first: Segment,
    middle: Vec<Segment>,
    /// `None` if there is no `%`.
    last: Option<Segment>,
}

/// The escape character of `LIKE` and `SIMILAR TO`: a backslash unless one is given, and none if that is empty.
pub(super) fn escape_character(escape: Option<&str>) -> Result<Option<char>> {
    let mut characters = escape.unwrap_or("\\").chars();
    match (characters.next(), characters.next()) {
        (escape, None) => Ok(escape),
        _ => Err(Error::data("invalid escape string").hint("Escape string must be empty or one character.")),
    }
}

impl Segment {
    fn new(bytes: Vec<u8>) -> Self {
        Segment { finder: (!bytes.contains(&WILDCARD)).then(|| Finder::new(&bytes).into_owned()), bytes }
    }

    /// What follows the segment, if `text` starts with it.
    #[inline]
    fn strip_start<'a>(&self, text: &'a [u8]) -> Option<&'a [u8]> {
        self.bytes.iter().try_fold(text, |text, &wanted| match text.split_first()? {
            (_, rest) if wanted == WILDCARD => {
                Some(&rest[rest.iter().take_while(|&&byte| is_continuation(byte)).count()..])
            }
            (&byte, rest) => (byte == wanted).then_some(rest),
        })
    }

    /// What precedes the segment, if `text` ends with it.
    #[inline]
    fn strip_end<'a>(&self, text: &'a [u8]) -> Option<&'a [u8]> {
        self.bytes.iter().try_rfold(text, |text, &wanted| match text.split_last()? {
            _ if wanted == WILDCARD => Some(&text[..text.iter().rposition(|&byte| !is_continuation(byte))?]),
            (&byte, rest) => (byte == wanted).then_some(rest),
        })
    }

    /// What follows the earliest match.
    #[inline]
    fn skip_past<'a>(&self, text: &'a [u8]) -> Option<&'a [u8]> {
        match &self.finder {
            Some(finder) => finder.find(text).map(|at| &text[at + self.bytes.len()..]),
            None => {
                (0..text.len()).filter(|&at| !is_continuation(text[at])).find_map(|at| self.strip_start(&text[at..]))
            }
        }
    }
}

impl Pattern {
    fn new(pattern: &str, escape: Option<&str>, lowered: bool) -> Result<Pattern> {
        let escape = escape_character(escape)?;
        let (mut segments, mut current, mut characters) = (Vec::new(), Vec::new(), pattern.chars());
        while let Some(character) = characters.next() {
            let plain = match character {
                _ if Some(character) == escape => {
                    characters.next().ok_or_else(|| Error::data("LIKE pattern must not end with escape character"))?
                }
                '%' => {
                    segments.push(Segment::new(std::mem::take(&mut current)));
                    continue;
                }
                '_' => {
                    current.push(WILDCARD);
                    continue;
                }
                _ => character,
            };
            current.extend_from_slice(if lowered { lower(plain) } else { plain }.encode_utf8(&mut [0; 4]).as_bytes());
        }
        segments.push(Segment::new(current));
        let (first, last) = (segments.remove(0), segments.pop());
        segments.retain(|segment| !segment.bytes.is_empty());
        Ok(Pattern { first, middle: segments, last })
    }

    #[inline]
    fn matches(&self, text: &[u8]) -> bool {
        let Some(rest) = self.first.strip_start(text) else { return false };
        let Some(last) = &self.last else { return rest.is_empty() };
        last.strip_end(rest)
            .and_then(|rest| self.middle.iter().try_fold(rest, |rest, segment| segment.skip_past(rest)))
            .is_some()
    }

    fn match_all(&self, strings: &Strings) -> Vec<u8> {
        // The start of the pattern rules most rows out by the four bytes in their views.
        let start = self.first.bytes.iter().take(4).take_while(|&&byte| byte != WILDCARD);
        let (mask, wanted) = start.enumerate().fold((0, 0), |(mask, wanted), (at, &byte)| {
            (mask | 0xff << (8 * at), wanted | u32::from(byte) << (8 * at))
        });
        let rarest =
            self.middle.iter().filter_map(|segment| segment.finder.as_ref()).max_by_key(|finder| finder.needle().len());
        let mut search = rarest.filter(|_| mask == 0).and_then(|finder| BufferSearch::new(finder, strings));
        let test = |(row, &view): (usize, &u128)| {
            (view >> 32) as u32 & mask == wanted
                && search.as_mut().is_none_or(|search| search.may_hold(view))
                && self.matches(strings.get(row))
        };
        strings.views().iter().enumerate().map(test).map(u8::from).collect()
    }
}

/// Searches the buffer that strings lie in, end to end, rather than each string: one call runs past all the strings that
/// lack the needle.
struct BufferSearch<'a> {
    finder: &'a Finder<'static>,
    buffer: &'a [u8],
    number: u32,
    /// No match starts in this range of the buffer.
    clear: std::ops::Range<usize>,
}

impl<'a> BufferSearch<'a> {
    /// `None` unless the strings seem to lie close together in one buffer.
    fn new(finder: &'a Finder<'static>, strings: &'a Strings) -> Option<Self> {
        let mut long = strings.views().iter().filter(|&&view| view as u32 as usize > Strings::INLINE);
        let (first, last) = (*long.next()?, *long.next_back()?);
        let (number, start, end) =
            ((first >> 64) as u32, (first >> 96) as usize, (last >> 96) as usize + last as u32 as usize);
        let in_order = strings
            .views()
            .iter()
            .filter(|&&view| view as u32 as usize > Strings::INLINE)
            .is_sorted_by_key(|view| view >> 96);
        let is_dense = number == (last >> 64) as u32 && in_order && end - start <= 2 * strings.lengths().sum::<usize>();
        is_dense.then(|| BufferSearch {
            finder,
            buffer: &strings.buffers()[number as usize][..end],
            number,
            clear: 0..0,
        })
    }

    #[inline]
    fn may_hold(&mut self, view: u128) -> bool {
        let (len, start) = (view as u32 as usize, (view >> 96) as usize);
        if len <= Strings::INLINE || (view >> 64) as u32 != self.number || start + len > self.buffer.len() {
            return true;
        }
        if !self.clear.contains(&start) {
            self.clear = start..self.finder.find(&self.buffer[start..]).map_or(usize::MAX, |at| start + at);
        }
        self.clear.end < start + len
    }
}

fn can_fail(args: &[Expr]) -> bool {
    let constants: Option<Vec<&str>> = args[1..].iter().map(|arg| arg.as_literal()?.as_str()).collect();
    constants.is_none_or(|constants| Pattern::new(constants[0], constants.get(1).copied(), false).is_err())
}

fn like(call: &Call) -> Result<Column> {
    if let Data::Strings(strings) = call.args[0].data()
        && call.args[1..].iter().all(|arg| arg.as_constant().is_some())
        && let Ok(pattern) = Pattern::new(Arg::nth(call.args, 1, 0), Arg::nth(call.args, 2, 0), false)
    {
        return Ok(call.result(pattern.match_all(strings)));
    }
    by_row(call, false)
}

fn by_row(call: &Call, ignore_case: bool) -> Result<Column> {
    let (mut patterns, mut lowered) = (Latest::default(), String::new());
    call.map(|(text, pattern, escape): (&str, &str, Option<&str>)| {
        let pattern = patterns.get((pattern, escape), || Pattern::new(pattern, escape, ignore_case))?;
        if !ignore_case {
            return Ok(pattern.matches(text.as_bytes()));
        }
        lowered.clear();
        if text.is_ascii() {
            lowered += text;
            lowered.make_ascii_lowercase();
        } else {
            lowered.extend(text.chars().map(lower));
        }
        Ok(pattern.matches(lowered.as_bytes()))
    })
}
