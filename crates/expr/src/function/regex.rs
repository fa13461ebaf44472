//! Regular expressions and `SIMILAR TO`, translated for the `regex` crate, which matches in linear time.

use std::cell::RefCell;
use std::rc::Rc;

use regex::{Match, Regex, RegexBuilder};
use tuff_types::DataType::{BigInt, Boolean, Integer, Text};
use tuff_types::{Column, Element, Error, Result};

use super::like::escape_character;
use super::text::{length, offset};
use super::{Overload, TEXTS, function};
use crate::Expr;
use crate::kernel::{Arg, Call, Latest, Output, Row, check_size};

pub(super) const OVERLOADS: &[Overload] = &[
    function("~", &[Text, Text], Boolean, |call| is_match(call, "")).fallible_if(may_be_invalid),
    function("~*", &[Text, Text], Boolean, |call| is_match(call, "i")).fallible_if(may_be_invalid),
    function("regexp_like", &[Text, Text, Text], Boolean, |call| is_match(call, "")).optional(1).fallible(),
    function("similar_to", &[Text, Text, Text], Boolean, is_similar).optional(1).fallible(),
    function("substring", &[Text, Text], Text, substring).fallible_if(may_be_invalid),
    function("substring", &[Text, Text, Text], Text, similar_part).fallible(),
    function("regexp_replace", &[Text, Text, Text, Text], Text, |call| replace(call, 3)).optional(1).fallible(),
    function("regexp_replace", &[Text, Text, Text, BigInt, BigInt, Text], Text, |call| replace(call, 5))
        .optional(2)
        .fallible(),
    function("regexp_count", &[Text, Text, BigInt, Text], Integer, count).optional(2).fallible(),
    function("regexp_substr", &[Text, Text, BigInt, BigInt, Text, BigInt], Text, nth_match).optional(4).fallible(),
    function("regexp_instr", &[Text, Text, BigInt, BigInt, BigInt, Text, BigInt], Integer, nth_position)
        .optional(5)
        .fallible(),
    function("regexp_match", &[Text, Text, Text], TEXTS, groups).optional(1).fallible(),
    function("_nth_match", &[Text, Text, Text, BigInt], TEXTS, groups).fallible(),
    function("regexp_split_to_array", &[Text, Text, Text], TEXTS, split).optional(1).fallible(),
];

/// Bounds on a compiled expression, and on the states that it learns while matching.
const PROGRAM_BYTES: usize = 4 << 20;
const STATE_BYTES: usize = 256 << 10;
/// The compiled expressions that a thread keeps from one batch to the next.
const KEPT: usize = 8;

thread_local! {
    static COMPILED: RefCell<Vec<(String, String, Rc<Regex>)>> = const { RefCell::new(Vec::new()) };
}

fn compile(pattern: &str, flags: &str) -> Result<Rc<Regex>> {
    COMPILED.with_borrow_mut(|kept| {
        let entry = match kept.iter().position(|(known, known_flags, _)| known == pattern && known_flags == flags) {
            Some(at) => kept.remove(at),
            None => (pattern.into(), flags.into(), Rc::new(build(pattern, flags)?)),
        };
        kept.truncate(KEPT - 1);
        kept.insert(0, entry);
        Ok(kept[0].2.clone())
    })
}

fn build(pattern: &str, flags: &str) -> Result<Regex> {
    let mut builder = RegexBuilder::new(&if flags.contains('q') { regex::escape(pattern) } else { translate(pattern) });
    builder.dot_matches_new_line(true).size_limit(PROGRAM_BYTES).dfa_size_limit(STATE_BYTES);
    for flag in flags.chars() {
        match flag {
            'i' | 'c' => builder.case_insensitive(flag == 'i'),
            'x' | 't' => builder.ignore_whitespace(flag == 'x'),
            'n' | 'm' | 'p' | 'w' | 's' => {
                builder.multi_line("nmw".contains(flag)).dot_matches_new_line("ws".contains(flag))
            }
            'g' | 'q' => continue,
            _ => return Err(Error::data(format!("invalid regular expression option: \"{flag}\""))),
        };
    }
    builder.build().map_err(|error| {
        let text = error.to_string();
        let reason = text.lines().last().unwrap_or_default().trim_start_matches("error: ");
        Error::data(format!("invalid regular expression: {reason}"))
    })
}

/// Respells what PostgreSQL and the crate read differently.
fn translate(pattern: &str) -> String {
    let (mut out, mut rest) = (String::new(), pattern);
    // In a bracket expression, the length of the output where its first member is.
    let mut class: Option<usize> = None;
    while let Some(character) = rest.chars().next() {
        let mut taken = character.len_utf8();
        let next = rest[taken..].chars().next();
        match (character, next, class) {
            ('\\', Some(escaped), _) => {
                taken += escaped.len_utf8();
                match escaped {
                    'm' => out += r"\b{start}",
                    'M' => out += r"\b{end}",
                    'y' => out += r"\b",
                    'Y' => out += r"\B",
                    'Z' => out += r"\z",
                    'b' => out += r"\x08",
                    'B' => out += r"\\",
                    'd' => out += "[0-9]",
                    'D' => out += "[^0-9]",
                    _ if escaped.is_ascii_alphanumeric() => out += &rest[..taken],
                    _ => out += &format!(r"\x{{{:x}}}", u32::from(escaped)),
                }
            }
            ('[', _, None) if rest.starts_with("[[:<:]]") || rest.starts_with("[[:>:]]") => {
                taken = "[[:<:]]".len();
                out += if rest.starts_with("[[:<") { r"\b{start}" } else { r"\b{end}" };
            }
            ('[', _, None) => {
                taken += usize::from(next == Some('^'));
                out += &rest[..taken];
                class = Some(out.len());
            }
            ('[', Some(':'), Some(_)) if let Some(end) = rest.find(":]") => {
                taken = end + 2;
                out += match &rest[..taken] {
                    "[:alpha:]" => r"\p{Alphabetic}",
                    "[:alnum:]" => r"\p{Alphabetic}\p{Nd}",
                    "[:upper:]" => r"\p{Uppercase}",
                    "[:lower:]" => r"\p{Lowercase}",
                    ascii => ascii,
                };
            }
            (']', _, Some(first)) if out.len() > first => {
                out.push(']');
                class = None;
            }
            ('[' | ']' | '&' | '~', _, Some(_)) => out.extend(['\\', character]),
            ('{', _, None) if next.is_none_or(|next| !next.is_ascii_digit()) => out += r"\{",
            _ => out.push(character),
        }
        rest = &rest[taken..];
    }
    out
}

fn may_be_invalid(args: &[Expr]) -> bool {
    args[1].as_literal().and_then(|pattern| pattern.as_str()).is_none_or(|pattern| compile(pattern, "").is_err())
}

/// Calls `f` with each row's number, its text, and its pattern compiled with the flags in argument `flags_at`.
fn each<'a, R: Output>(
    call: &Call<'a>,
    flags_at: usize,
    default_flags: &'a str,
    mut f: impl FnMut(usize, &'a str, &Regex) -> Result<R>,
) -> Result<Column> {
    let mut compiled = Latest::default();
    call.map(|Row(row)| {
        let (pattern, flags) =
            (Arg::nth(call.args, 1, row), Option::nth(call.args, flags_at, row).unwrap_or(default_flags));
        f(row, Arg::nth(call.args, 0, row), compiled.get((pattern, flags), || compile(pattern, flags))?)
    })
}

/// An optional argument that is no less than `least`, which is also its default.
fn number(call: &Call, index: usize, row: usize, name: &str, least: i64) -> Result<usize> {
    let value = Option::nth(call.args, index, row).unwrap_or(least);
    if value < least {
        Err(Error::data(format!("invalid value for parameter \"{name}\": {value}")))
    } else {
        Ok(value as usize)
    }
}

/// The matches from character number `start` on. Unlike the crate's own iterator, and like PostgreSQL, it gives an empty
/// match that directly follows another match.
fn matches<'a>(regex: &Regex, text: &'a str, start: usize) -> impl Iterator<Item = Match<'a>> {
    let mut next = (start == 1 || start - 1 <= length(text)).then(|| offset(text.as_bytes(), start - 1));
    std::iter::from_fn(move || {
        let whole = regex.find_at(text, next?)?;
        next = if whole.is_empty() {
            text[whole.end()..].chars().next().map(|skipped| whole.end() + skipped.len_utf8())
        } else {
            Some(whole.end())
        };
        Some(whole)
    })
}

/// A parenthesised part of a match. Finding the parts is slower than finding the match, so it is done only on demand.
fn part<'a>(regex: &Regex, text: &'a str, whole: Match<'a>, group: usize) -> Option<Match<'a>> {
    if group == 0 { Some(whole) } else { regex.captures_at(text, whole.start())?.get(group) }
}

fn is_match(call: &Call, flags: &'static str) -> Result<Column> {
    each(call, 2, flags, |_, text, regex| Ok(regex.is_match(text)))
}

/// The first parenthesised part, if the pattern has one.
fn substring(call: &Call) -> Result<Column> {
    each(call, 2, "", |_, text, regex| {
        Ok(regex.captures(text).and_then(|found| found.get(usize::from(found.len() > 1))).map(|part| part.as_str()))
    })
}

/// The parenthesised parts of the first match, or of the one that a fourth argument numbers; without any, the match.
fn groups(call: &Call) -> Result<Column> {
    each(call, 2, "", |row, text, regex| {
        let whole = matches(regex, text, 1).nth(number(call, 3, row, "n", 1)? - 1);
        Ok(whole.and_then(|whole| regex.captures_at(text, whole.start())).map(|found| {
            let mut array = Vec::new();
            for part in found.iter().skip(usize::from(found.len() > 1)) {
                Element::push_text(&mut array, part.map(|part| part.as_str().as_bytes()));
            }
            array
        }))
    })
}

/// An empty match splits nothing at either end of the text, or directly after another match.
fn split(call: &Call) -> Result<Column> {
    each(call, 2, "", |_, text, regex| {
        let (mut array, mut done) = (Vec::new(), 0);
        for found in matches(regex, text, 1) {
            if found.start() < text.len() && found.end() > done {
                Element::push_text(&mut array, Some(&text.as_bytes()[done..found.start()]));
                done = found.end();
            }
        }
        Element::push_text(&mut array, Some(&text.as_bytes()[done..]));
        Ok(array)
    })
}

fn count(call: &Call) -> Result<Column> {
    each(call, 3, "", |row, text, regex| Ok(matches(regex, text, number(call, 2, row, "start", 1)?).count()))
}

/// The part that the `start`, `n` and, in argument `group_at`, `subexpr` of a row ask for.
fn wanted<'a>(call: &Call, row: usize, group_at: usize, regex: &Regex, text: &'a str) -> Result<Option<Match<'a>>> {
    let group = number(call, group_at, row, "subexpr", 0)?;
    let found = matches(regex, text, number(call, 2, row, "start", 1)?).nth(number(call, 3, row, "n", 1)? - 1);
    Ok(found
        .and_then(|found| part(regex, text, found, if regex.captures_len() == 1 && group == 1 { 0 } else { group })))
}

fn nth_match(call: &Call) -> Result<Column> {
    each(call, 4, "", |row, text, regex| Ok(wanted(call, row, 5, regex, text)?.map(|part| part.as_str())))
}

fn nth_position(call: &Call) -> Result<Column> {
    each(call, 5, "", |row, text, regex| {
        let at_end = number(call, 4, row, "endoption", 0)? > 0;
        Ok(wanted(call, row, 6, regex, text)?
            .map_or(0, |part| 1 + length(&text[..if at_end { part.end() } else { part.start() }])))
    })
}

/// Any arguments between the replacement and the flags are the start, and the number of the match, with 0 for all.
fn replace(call: &Call, flags_at: usize) -> Result<Column> {
    each(call, flags_at, "", |row, text, regex| {
        let is_global = Option::<&str>::nth(call.args, flags_at, row).is_some_and(|flags| flags.contains('g'));
        let given = call.args.len().min(flags_at);
        let start = if given > 3 { number(call, 3, row, "start", 1)? } else { 1 };
        let n = if given > 4 { number(call, 4, row, "n", 0)? } else { usize::from(!is_global) };
        let (mut out, mut done) = (String::with_capacity(text.len()), 0);
        for found in matches(regex, text, start).skip(n.saturating_sub(1)).take(if n == 0 { usize::MAX } else { 1 }) {
            out += &text[done..found.start()];
            done = found.end();
            expand(Arg::nth(call.args, 2, row), |group| part(regex, text, found, group), &mut out)?;
        }
        Ok(out + &text[done..])
    })
}

/// `\1` to `\9` are parenthesised parts, and `\&` is the whole match.
fn expand<'a>(mut replacement: &str, part: impl Fn(usize) -> Option<Match<'a>>, out: &mut String) -> Result<()> {
    let part = |group: u8| part(group.into()).map_or("", |part| part.as_str());
    while let Some((plain, rest)) = replacement.split_once('\\') {
        let (text, taken) = match rest.bytes().next() {
            Some(digit @ b'1'..=b'9') => (part(digit - b'0'), 1),
            Some(b'&') => (part(0), 1),
            other => ("\\", usize::from(other == Some(b'\\'))),
        };
        out.extend([plain, text]);
        check_size(out.len())?;
        replacement = &rest[taken..];
    }
    *out += replacement;
    check_size(out.len())
}

fn is_similar(call: &Call) -> Result<Column> {
    let mut compiled = Latest::default();
    call.map(|(text, pattern, escape): (&str, &str, Option<&str>)| {
        Ok(compiled
            .get((pattern, escape), || {
                compile(&format!("^(?:{})$", from_similar(pattern, escape_character(escape)?)), "")
            })?
            .is_match(text))
    })
}

/// What matches between the two escaped double quotes of a pattern. The part before them takes as little as it can.
fn similar_part(call: &Call) -> Result<Column> {
    call.map(|(text, pattern, escape): (&str, &str, &str)| {
        let (mark, escape) = (format!("{escape}\""), escape_character(Some(escape))?);
        let parts: Vec<String> = pattern.split(&mark).map(|part| from_similar(part, escape)).collect();
        let whole = match &parts[..] {
            [all] => format!("^(?<part>{all})$"),
            [before, part] => format!("^(?U:{before})(?<part>{part})$"),
            [before, part, after] => format!("^(?U:{before})(?<part>{part})(?:{after})$"),
            _ => {
                return Err(Error::data(
                    "SQL regular expression may not contain more than two escape-double-quote separators",
                ));
            }
        };
        Ok(compile(&whole, "")?.captures(text).and_then(|found| found.name("part")).map(|part| part.as_str()))
    })
}

fn from_similar(pattern: &str, escape: Option<char>) -> String {
    let (mut out, mut characters, mut in_class) = (String::new(), pattern.chars(), false);
    while let Some(character) = characters.next() {
        match character {
            _ if Some(character) == escape => out.extend(characters.next().into_iter().flat_map(|next| ['\\', next])),
            '[' | ']' => {
                in_class = character == '[';
                out.push(character);
            }
            '%' if !in_class => out += ".*",
            '_' if !in_class => out.push('.'),
            '.' | '^' | '$' if !in_class => out.extend(['\\', character]),
            '\\' => out += r"\\",
            _ => out.push(character),
        }
    }
    out
}
