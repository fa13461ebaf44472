//! Functions that measure, cut, search and join text. Positions count characters from 1, and for bytea bytes.

use memchr::memmem::{self, Finder};
use tuff_types::DataType::{self, BigInt, Boolean, Bytea, Integer, Text};
use tuff_types::{Column, Error, Result};

use super::{ANY, Overload, function, shorthand};
use crate::kernel::{Arg, Call, Latest, Row, check_size};
use crate::{CastMode, Expr};

pub(super) const OVERLOADS: &[Overload] = &[
    function("||", &[Text, Text], Text, concat),
    function("||", &[Bytea, Bytea], Bytea, concat),
    shorthand("||", &[Text, ANY], |call| Expr::call("||", as_text(call)?.args)),
    shorthand("||", &[ANY, Text], |call| Expr::call("||", as_text(call)?.args)),
    function("concat", &[ANY], Text, concat).variadic().sees_nulls().bound_by(as_output),
    function("concat_ws", &[Text, ANY], Text, concat_with_separator).variadic().sees_nulls().bound_by(as_output),
    function("length char_length character_length", &[Text], Integer, |call| call.map(|text| Ok(length(text)))),
    function("length octet_length", &[Bytea], Integer, |call| call.map(|bytes: &[u8]| Ok(bytes.len()))),
    function("octet_length", &[Text], Integer, |call| call.map(|bytes: &[u8]| Ok(bytes.len()))),
    function("bit_length", &[Text], Integer, |call| call.map(|bytes: &[u8]| Ok(8 * bytes.len()))),
    function("bit_length", &[Bytea], Integer, |call| call.map(|bytes: &[u8]| Ok(8 * bytes.len()))),
    function("lower", &[Text], Text, |call| change_case(call, <[u8]>::make_ascii_lowercase, lower)),
    function("upper", &[Text], Text, |call| change_case(call, <[u8]>::make_ascii_uppercase, upper)),
    function("initcap", &[Text], Text, |call| call.map(|text| Ok(capitalise(text)))),
    function("substring substr", &[Text, BigInt, BigInt], ANY, substring).optional(1).fallible_if(may_be_negative),
    function("substring substr", &[Bytea, BigInt, BigInt], ANY, substring).optional(1).fallible_if(may_be_negative),
    function("left", &[Text, BigInt], Text, |call| {
        call.map(|(text, count): (&str, i64)| Ok(&text[..cut(text, count)]))
    }),
    function("right", &[Text, BigInt], Text, |call| {
        call.map(|(text, count): (&str, i64)| {
            Ok(if count == 0 { "" } else { &text[cut(text, count.saturating_neg())..] })
        })
    }),
    function("overlay", &[Text, Text, BigInt, BigInt], Text, overlay).optional(1).fallible(),
    function("btrim trim", &[Text, Text], Text, |call| trim(call, true, true)).optional(1),
    function("ltrim", &[Text, Text], Text, |call| trim(call, true, false)).optional(1),
    function("rtrim", &[Text, Text], Text, |call| trim(call, false, true)).optional(1),
    function("lpad", &[Text, BigInt, Text], Text, |call| pad(call, true)).optional(1).fallible(),
    function("rpad", &[Text, BigInt, Text], Text, |call| pad(call, false)).optional(1).fallible(),
    function("repeat", &[Text, BigInt], Text, repeat).fallible(),
    function("reverse", &[Text], Text, |call| call.map(|text: &str| Ok(text.chars().rev().collect::<String>()))),
    function("strpos", &[Text, Text], Integer, |call| position(call, 0, 1)),
    function("position", &[Text, Text], Integer, |call| position(call, 1, 0)),
    function("position", &[Bytea, Bytea], Integer, |call| {
        call.map(|(part, bytes): (&[u8], &[u8])| Ok(memmem::find(bytes, part).map_or(0, |at| at + 1)))
    }),
    function("starts_with", &[Text, Text], Boolean, |call| {
        call.map(|(text, start): (&str, &str)| Ok(text.starts_with(start)))
    }),
    function("ends_with", &[Text, Text], Boolean, |call| call.map(|(text, end): (&str, &str)| Ok(text.ends_with(end)))),
    function("contains", &[Text, Text], Boolean, |call| call.map(|(text, part): (&str, &str)| Ok(text.contains(part)))),
    function("replace", &[Text, Text, Text], Text, replace),
    function("translate", &[Text, Text, Text], Text, translate),
    function("split_part", &[Text, Text, BigInt], Text, split_part).fallible(),
    function("ascii", &[Text], Integer, |call| {
        call.map(|text: &str| Ok(text.chars().next().map_or(0, |first| first as i32)))
    }),
    function("chr", &[BigInt], Text, |call| call.map(character)).fallible(),
];

pub(super) fn as_text(mut call: Expr) -> Result<Expr> {
    call.args = call.args.into_iter().map(|arg| arg.cast(Text, CastMode::Explicit)).collect::<Result<_>>()?;
    Ok(call)
}

/// Like [`as_text`], but booleans become `t` and `f`, as they do in PostgreSQL's `concat` and `format`.
pub(super) fn as_output(call: Expr) -> Result<Expr> {
    let is_boolean: Vec<bool> = call.args.iter().map(|arg| arg.data_type == Boolean).collect();
    let mut call = as_text(call)?;
    let shorten = |(arg, is_boolean)| if is_boolean { Expr::call("left", vec![arg, Expr::bigint(1)]) } else { Ok(arg) };
    call.args = call.args.into_iter().zip(is_boolean).map(shorten).collect::<Result<_>>()?;
    Ok(call)
}

fn present(args: &[Column], row: usize) -> impl Iterator<Item = &[u8]> {
    args.iter().filter_map(move |arg| Option::get(arg, row))
}

fn concat(call: &Call) -> Result<Column> {
    call.write(|Row(row), out| {
        present(call.args, row).for_each(|part| out.extend_from_slice(part));
        Ok(())
    })
}

fn concat_with_separator(call: &Call) -> Result<Column> {
    call.map(|Row(row)| {
        let parts: Vec<&[u8]> = present(&call.args[1..], row).collect();
        Ok(Option::<&[u8]>::get(&call.args[0], row).map(|separator| parts.join(separator)))
    })
}

#[inline]
pub(super) fn is_continuation(byte: u8) -> bool {
    byte & 0xc0 == 0x80
}

pub(super) fn length(text: &str) -> usize {
    if text.is_ascii() { text.len() } else { text.chars().count() }
}

/// The offset after the first `count` characters, or the end.
#[inline]
pub(super) fn offset(text: &[u8], count: usize) -> usize {
    let count = count.min(text.len());
    if text[..count].is_ascii() {
        return count;
    }
    (0..text.len()).filter(|&at| !is_continuation(text[at])).nth(count).unwrap_or(text.len())
}

/// The offset after the first `count` characters, or if it is negative, before the last `-count`.
fn cut(text: &str, count: i64) -> usize {
    let size = count.unsigned_abs() as usize;
    offset(text.as_bytes(), if count < 0 { length(text).saturating_sub(size) } else { size })
}

/// One character for one, as PostgreSQL maps case.
pub(super) fn lower(character: char) -> char {
    character.to_lowercase().next().unwrap_or(character)
}

fn upper(character: char) -> char {
    let mut upper = character.to_uppercase();
    upper.next().filter(|_| upper.len() == 0).unwrap_or(character)
}

fn change_case(call: &Call, ascii: impl Fn(&mut [u8]), other: fn(char) -> char) -> Result<Column> {
    call.write(|text: &str, out| {
        if text.is_ascii() {
            out.extend_from_slice(text.as_bytes());
            ascii(out);
        } else {
            out.extend_from_slice(text.chars().map(other).collect::<String>().as_bytes());
        }
        Ok(())
    })
}

fn capitalise(text: &str) -> String {
    let mut in_word = false;
    let change = |character: char| {
        if std::mem::replace(&mut in_word, character.is_alphanumeric()) { lower(character) } else { upper(character) }
    };
    text.chars().map(change).collect()
}

fn may_be_negative(args: &[Expr]) -> bool {
    args.get(2).is_some_and(|count| count.as_literal().and_then(|count| count.as_int()).is_none_or(|count| count < 0))
}

fn negative_length() -> Error {
    Error::data("negative substring length not allowed")
}

fn substring(call: &Call) -> Result<Column> {
    let in_bytes = call.expr.data_type == DataType::Bytea;
    let after = |text: &[u8], count: i64| match count.max(0) as usize {
        count if in_bytes => count.min(text.len()),
        count => offset(text, count),
    };
    call.map(|(text, start, count): (&[u8], i64, Option<i64>)| {
        let skipped = start.saturating_sub(1);
        let rest = &text[after(text, skipped)..];
        match count {
            None => Ok(rest),
            Some(..0) => Err(negative_length()),
            Some(count) => Ok(&rest[..after(rest, count + skipped.min(0))]),
        }
    })
}

fn overlay(call: &Call) -> Result<Column> {
    call.map(|(text, new, start, count): (&str, &str, i64, Option<i64>)| {
        if start < 1 {
            return Err(negative_length());
        }
        let resume = (start - 1).saturating_add(count.unwrap_or(length(new) as i64)).max(0);
        Ok([&text[..cut(text, start - 1)], new, &text[cut(text, resume)..]].concat())
    })
}

fn trim(call: &Call, start: bool, end: bool) -> Result<Column> {
    call.map(|(text, unwanted): (&str, Option<&str>)| {
        let is_unwanted = |character| unwanted.map_or(character == ' ', |unwanted| unwanted.contains(character));
        let text = if start { text.trim_start_matches(is_unwanted) } else { text };
        Ok(if end { text.trim_end_matches(is_unwanted) } else { text })
    })
}

fn pad(call: &Call, at_start: bool) -> Result<Column> {
    call.write(|(text, width, fill): (&str, i64, Option<&str>), out| {
        let (text, fill) = (&text[..cut(text, width.max(0))], fill.unwrap_or(" "));
        let missing = if fill.is_empty() { 0 } else { width.max(0) as usize - length(text) };
        check_size(missing)?;
        let (whole, rest) = (missing / length(fill).max(1), missing % length(fill).max(1));
        let padding = std::iter::repeat_n(fill, whole).chain([&fill[..offset(fill.as_bytes(), rest)]]);
        let (before, after) = if at_start { ("", text) } else { (text, "") };
        [before].into_iter().chain(padding).chain([after]).for_each(|part| out.extend_from_slice(part.as_bytes()));
        Ok(())
    })
}

fn repeat(call: &Call) -> Result<Column> {
    call.map(|(text, count): (&[u8], i64)| {
        check_size(text.len().saturating_mul(count.max(0) as usize))?;
        Ok(text.repeat(count.max(0) as usize))
    })
}

/// Takes the numbers of the arguments that are the text and the part.
fn position(call: &Call, text: usize, part: usize) -> Result<Column> {
    let mut finders = Latest::default();
    call.map(|Row(row)| {
        let (text, part): (&str, &str) = (Arg::nth(call.args, text, row), Arg::nth(call.args, part, row));
        Ok(finders.get(part, || Ok(Finder::new(part)))?.find(text.as_bytes()).map_or(0, |at| length(&text[..at]) + 1))
    })
}

fn replace(call: &Call) -> Result<Column> {
    let mut finders = Latest::default();
    call.write(|(text, old, new): (&[u8], &[u8], &[u8]), out| {
        let mut done = 0;
        for at in finders.get(old, || Ok(Finder::new(old)))?.find_iter(text).take_while(|_| !old.is_empty()) {
            out.extend_from_slice(&text[done..at]);
            out.extend_from_slice(new);
            check_size(out.len())?;
            done = at + old.len();
        }
        out.extend_from_slice(&text[done..]);
        Ok(())
    })
}

fn translate(call: &Call) -> Result<Column> {
    call.map(|(text, from, to): (&str, &str, &str)| {
        let change =
            |character| from.chars().position(|old| old == character).map_or(Some(character), |at| to.chars().nth(at));
        Ok(text.chars().filter_map(change).collect::<String>())
    })
}

fn split_part(call: &Call) -> Result<Column> {
    call.map(|(text, separator, number): (&str, &str, i64)| {
        let index = match number {
            0 => return Err(Error::data("field position must not be zero")),
            _ if separator.is_empty() => return Ok(if number.unsigned_abs() == 1 { text } else { "" }),
            1.. => Some(number as usize - 1),
            _ => text.split(separator).count().checked_sub(number.unsigned_abs() as usize),
        };
        Ok(index.and_then(|index| text.split(separator).nth(index)).unwrap_or(""))
    })
}

fn character(code: i64) -> Result<String> {
    let character = u32::try_from(code).ok().and_then(char::from_u32).filter(|_| code != 0);
    character
        .map(String::from)
        .ok_or_else(|| Error::data(format!("{code} is not the code of a character that text can hold")))
}
