//! The syntax of JSON. It checks a value and finds its end, and builds nothing.
//!
//! Beyond the standard it takes `NaN` and `Infinity`, which Python writes.

use tuff_types::text::parse_hex;

use super::write::write_string;
use crate::text::blocks::{Fault, Parsed};
use crate::text::cell::{Cell, Kind};
use crate::text::shown;

/// Bounds the recursion.
const DEEPEST: usize = 256;

pub struct Parser<'a> {
    pub text: &'a [u8],
    pub at: usize,
}

impl Parser<'_> {
    /// The next byte that is not white space, which stays to be read.
    #[inline(always)]
    pub fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.get(self.at)? {
                b' ' | b'\n' | b'\r' | b'\t' => self.at += 1,
                byte => return Some(byte),
            }
        }
    }

    #[inline(always)]
    pub fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    #[cold]
    pub fn unexpected(&self, expected: &str) -> Box<Fault> {
        let rest = &self.text[self.at..];
        match rest.split(|&byte| byte == b'\n' || byte == b'\r').next() {
            Some(line) if !rest.is_empty() => {
                Fault::new(self.at, format!("JSON needs {expected} where it has {}", shown(line)))
            }
            _ => Fault::new(self.at, format!("the JSON ends where it needs {expected}"))
                .hint("The file may be cut short."),
        }
    }

    /// Reads the object that starts here, and gives each key and value to `member`.
    #[inline(always)]
    pub fn object(&mut self, depth: usize, mut member: impl FnMut(Cell, Cell) -> Parsed<()>) -> Parsed<()> {
        self.at += 1;
        if self.eat(b'}') {
            return Ok(());
        }
        loop {
            if self.peek() != Some(b'"') {
                return Err(self.unexpected("a key in double quotes"));
            }
            let key = self.string()?;
            if !self.eat(b':') {
                return Err(self.unexpected("a colon"));
            }
            member(key, self.value(depth + 1)?)?;
            if !self.eat(b',') {
                return if self.eat(b'}') { Ok(()) } else { Err(self.unexpected("a comma or a closing brace")) };
            }
        }
    }

    #[inline]
    pub fn value(&mut self, depth: usize) -> Parsed<Cell> {
        let first = self.peek();
        let start = self.at;
        match first {
            Some(b'"') => return self.string(),
            Some(b'{' | b'[') => return self.nested(depth).map(|()| Cell::new(start, self.at, Kind::Nested)),
            _ => {}
        }
        let rest = &self.text[start..];
        let word = || {
            ["null", "true", "false", "NaN", "Infinity", "-Infinity"].iter().find(|it| rest.starts_with(it.as_bytes()))
        };
        self.at +=
            number_len(rest).or_else(|| word().map(|word| word.len())).ok_or_else(|| self.unexpected("a value"))?;
        if self.text.get(self.at).is_some_and(u8::is_ascii_alphanumeric) {
            self.at = start;
            return Err(self.unexpected("a value"));
        }
        Ok(if first == Some(b'n') { Cell::NULL } else { Cell::new(start, self.at, Kind::Bare) })
    }

    #[inline(never)]
    fn nested(&mut self, depth: usize) -> Parsed<()> {
        if depth > DEEPEST {
            return Err(Fault::new(self.at, format!("the JSON is nested more than {DEEPEST} deep")));
        }
        if !self.eat(b'[') {
            return self.object(depth, |_, _| Ok(()));
        }
        if self.eat(b']') {
            return Ok(());
        }
        loop {
            self.value(depth + 1)?;
            if !self.eat(b',') {
                return if self.eat(b']') { Ok(()) } else { Err(self.unexpected("a comma or a closing bracket")) };
            }
        }
    }

    #[inline(always)]
    fn string(&mut self) -> Parsed<Cell> {
        let (start, mut kind) = (self.at + 1, Kind::Quoted);
        self.at = start;
        loop {
            self.at += plain_len(&self.text[self.at..]);
            match self.text.get(self.at) {
                Some(b'"') => {
                    self.at += 1;
                    return Ok(Cell::new(start, self.at - 1, kind));
                }
                Some(b'\\') => {
                    self.at += escape(&self.text[self.at..]).ok_or_else(|| self.unexpected("a valid escape"))?.1;
                    kind = Kind::Escaped;
                }
                _ => {
                    return Err(Fault::new(
                        start,
                        format!(
                            "the string {} is not closed, or holds a control character",
                            shown(&self.text[start..self.at])
                        ),
                    ));
                }
            }
        }
    }
}

/// How many bytes come before the first quote, backslash or control character.
#[inline(always)]
fn plain_len(text: &[u8]) -> usize {
    const ONES: u64 = u64::MAX / 255;
    // The lowest byte that is below `limit` is the lowest whose top bit this sets.
    let below = |word: u64, limit: u64| word.wrapping_sub(limit * ONES) & !word & (0x80 * ONES);
    let (words, rest) = text.as_chunks();
    for (index, &word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(word);
        let found = below(word, 0x20) | below(word ^ (0x22 * ONES), 1) | below(word ^ (0x5c * ONES), 1);
        if found != 0 {
            return 8 * index + found.trailing_zeros() as usize / 8;
        }
    }
    8 * words.len() + rest.iter().take_while(|&&byte| byte >= b' ' && byte != b'"' && byte != b'\\').count()
}

#[inline(always)]
fn number_len(text: &[u8]) -> Option<usize> {
    let digits = |from: usize| {
        Some(from + text[from..].iter().take_while(|it| it.is_ascii_digit()).count()).filter(|&end| end > from)
    };
    let sign = usize::from(text.first() == Some(&b'-'));
    let mut end = if text.get(sign) == Some(&b'0') { sign + 1 } else { digits(sign)? };
    if text.get(end) == Some(&b'.') {
        end = digits(end + 1)?;
    }
    if matches!(text.get(end), Some(b'e' | b'E')) {
        end = digits(end + 1 + usize::from(matches!(text.get(end + 1), Some(b'+' | b'-'))))?;
    }
    Some(end)
}

/// The character that the escape at the start of `text` stands for, and its length.
fn escape(text: &[u8]) -> Option<(char, usize)> {
    let unit = |at: usize| match text.get(at..at + 6)? {
        [b'\\', b'u', digits @ ..] => Some(u16::from_be_bytes(parse_hex(digits)?.try_into().ok()?)),
        _ => None,
    };
    let character = match *text.get(1)? {
        byte @ (b'"' | b'\\' | b'/') => byte.into(),
        b'b' => '\u{8}',
        b'f' => '\u{c}',
        b'n' => '\n',
        b'r' => '\r',
        b't' => '\t',
        _ => {
            let character = char::decode_utf16([unit(0)?].into_iter().chain(unit(6))).next()?.ok()?;
            return Some((character, 6 * character.len_utf16()));
        }
    };
    Some((character, 2))
}

/// `raw` is the inside of a string that has been parsed.
pub fn unescape(mut raw: &[u8], out: &mut Vec<u8>) {
    while let Some(at) = memchr::memchr(b'\\', raw) {
        let (character, len) = escape(&raw[at..]).expect("checked by parsing");
        out.extend_from_slice(&raw[..at]);
        out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        raw = &raw[at + len..];
    }
    out.extend_from_slice(raw);
}

/// Copies a parsed value without its white space and with the fewest escapes, so that it is the same text however its
/// file was laid out.
pub fn compact(raw: &[u8], out: &mut Vec<u8>) {
    let mut parser = Parser { text: raw, at: 0 };
    while let Some(byte) = parser.peek() {
        let start = parser.at;
        if byte != b'"' {
            out.push(byte);
            parser.at += 1;
        } else if let Some(string) = parser.string().ok().filter(|string| string.needs_rewriting()) {
            write_string(out, |out| unescape(string.of(raw), out));
        } else {
            out.extend_from_slice(&raw[start..parser.at]);
        }
    }
}
