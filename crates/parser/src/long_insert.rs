//! Lets `INSERT ... VALUES` be as long as a statement can be. Tokens and trees take a hundred times the memory of
//! their text, so only the first rows are parsed with the statement; the others stay text until their turn.
//!
//! The rows that wait are bound without a catalog and without parameters, so a list with a subquery or a parameter in
//! it is parsed whole.

use std::ops::Range;
use std::sync::Arc;

use sqlparser::tokenizer::Token;
use tuff_types::{Position, Result};

use crate::ast::Expr;
use crate::lexer::{Lexeme, is_word_byte, lexemes};
use crate::reader::{Reader, read};
use crate::{limits, tokens};

/// The text that is parsed at a time, give or take a row.
const CHUNK_BYTES: usize = 8 << 10;

/// The rows of a long `VALUES` list that have not been parsed.
#[derive(Clone, Debug)]
pub struct MoreRows {
    /// Each row with the comma before it.
    text: Arc<str>,
    origin: Position,
}

impl MoreRows {
    pub(crate) fn new(sql: &str, range: Range<usize>) -> Self {
        MoreRows { origin: tokens::after(tokens::START, &sql[..range.start]), text: sql[range].into() }
    }

    /// The rows, a few at a time. Syntax errors in them show only here.
    pub fn chunks(&self) -> impl Iterator<Item = Result<Vec<Vec<Expr>>>> + Send {
        let (mut rest, mut origin) = (&*self.text, self.origin);
        std::iter::from_fn(move || {
            let end = row_ends(rest).find(|end| *end >= CHUNK_BYTES).unwrap_or(rest.len());
            let (chunk, start) = (&rest[..end], origin);
            (rest, origin) = (&rest[end..], tokens::after(origin, chunk));
            (!chunk.is_empty()).then(|| parse_rows(chunk, start))
        })
    }
}

fn parse_rows(text: &str, origin: Position) -> Result<Vec<Vec<Expr>>> {
    limits::check_size(&[text], limits::UNLIMITED)?;
    read("", tokens::tokenize(text, origin)?, |reader| {
        reader.expect(Token::Comma)?;
        reader.list(|reader| reader.parenthesized(|reader| reader.list(Reader::expr)))
    })
}

/// The part of `sql` that can wait, if it is a long `INSERT ... VALUES`.
pub(crate) fn find_more_rows(sql: &str) -> Option<Range<usize>> {
    if sql.len() < 2 * CHUNK_BYTES {
        return None;
    }
    let is_any = |word: &str, choices: &[&str]| choices.iter().any(|choice| word.eq_ignore_ascii_case(choice));
    let mut words = words(sql);
    words.next().filter(|(_, word)| is_any(word, &["INSERT"]))?;
    let (start, _) = words.find(|(_, word)| is_any(word, &["VALUES", "SELECT", "WITH"]))?;
    let mut ends = row_ends(&sql[start..]).map(|end| start + end);
    let range = ends.find(|end| *end >= CHUNK_BYTES)?..ends.last()?;
    for (end, word) in words {
        if end > range.end {
            // `ORDER BY`, `LIMIT` and `UNION` would need all the rows.
            return is_any(word, &["ON", "RETURNING"]).then_some(range);
        } else if is_any(word, &["SELECT", "VALUES", "TABLE"]) || word.starts_with('$') {
            return None;
        }
    }
    Some(range)
}

/// The unquoted words and parameters, each with the offset of its end.
fn words(sql: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut start = None;
    lexemes(sql).chain([(sql.len(), Lexeme::Comment)]).filter_map(move |(at, lexeme)| match lexeme {
        Lexeme::Code(byte) if is_word_byte(byte) || byte == b'$' => {
            start.get_or_insert(at);
            None
        }
        _ => start.take().map(|start| (at, &sql[start..at])),
    })
}

/// The offset after each of the parenthesized rows that `text` starts with.
fn row_ends(text: &str) -> impl Iterator<Item = usize> {
    let mut depth = 0usize;
    let steps = lexemes(text).map_while(move |(at, lexeme)| {
        match lexeme {
            Lexeme::Code(b'(') => depth += 1,
            Lexeme::Code(b')') => {
                depth = depth.checked_sub(1)?;
                return Some((depth == 0).then_some(at + 1));
            }
            Lexeme::Code(byte) if byte == b',' || byte.is_ascii_whitespace() => {}
            Lexeme::Code(_) | Lexeme::Quoted if depth == 0 => return None,
            _ => {}
        }
        Some(None)
    });
    steps.flatten()
}
