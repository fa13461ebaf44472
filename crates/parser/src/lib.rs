//! SQL text to syntax trees.
//!
//! ```text
//! script --Splitter--> statement --tokens--> sqlparser's tree --translate--> ast
//! ```
//!
//! `sqlparser` reads queries, expressions and types. The outline of the other statements is read here (`statement`),
//! since its grammar for them is the union of twenty dialects and lacks some of ours.
//!
//! Parsing works on any stack: it moves to a larger one when it needs to. The trees it returns are no deeper than
//! [`limits::MAX_EXPRESSION_DEPTH`].
//!
//! This crate is internal. Programs use `tuffdb`.

pub mod ast;
mod dialect;
mod keywords;
mod lexer;
pub mod limits;
mod long_insert;
mod reader;
mod script;
mod statement;
mod tokens;
mod translate;

pub use keywords::{keywords, quote_name};
pub use long_insert::MoreRows;
pub use script::{Content, Piece, Splitter, is_complete};
use sqlparser::tokenizer::Token;
use tuff_types::{Bytes, Result};

use crate::reader::read;
use crate::tokens::{START, tokenize};

/// Parses one statement, which may end in a semicolon.
pub fn parse(sql: &str) -> Result<ast::Statement> {
    parse_within(sql, limits::UNLIMITED)
}

/// Like [`parse`], but refuses a statement whose trees would be too large for `memory_limit`.
pub fn parse_within(sql: &str, memory_limit: Bytes) -> Result<ast::Statement> {
    if sql.len() > limits::longest_statement(memory_limit) {
        return Err(limits::statement_too_long(sql.len()));
    }
    let more = long_insert::find_more_rows(sql);
    let (head, tail) = more.as_ref().map_or((sql, ""), |more| (&sql[..more.start], &sql[more.end..]));
    limits::check_size(&[head, tail], memory_limit)?;
    let mut tokens = tokenize(head, START)?;
    if let Some(more) = &more {
        tokens.extend(tokenize(tail, tokens::after(START, &sql[..more.end]))?);
    }
    let mut statement = read(sql, tokens, statement::statement).map_err(|error| blame_typography(sql, error))?;
    if let ast::Statement::Insert(insert) = &mut statement {
        insert.more = more.map(|range| MoreRows::new(sql, range));
    }
    Ok(statement)
}

/// Text from a web page or a word processor may look right and not be, because these count as letters of a name.
fn blame_typography(sql: &str, error: tuff_types::Error) -> tuff_types::Error {
    let line = error.position().and_then(|position| sql.lines().nth(position.line - 1)).unwrap_or_default();
    match error.kind() {
        tuff_types::ErrorKind::Syntax if line.contains('\u{a0}') => {
            error.hint("The line holds a no-break space (U+00A0), which SQL does not take for a space.")
        }
        tuff_types::ErrorKind::Syntax if line.contains(['‘', '’', '“', '”']) => {
            error.hint("The line holds curly quotes, which SQL does not take for quotes.")
        }
        _ => error,
    }
}

/// Parses the text of a view.
pub fn parse_query(sql: &str) -> Result<ast::Query> {
    read(sql, tokenize(sql, START)?, |reader| reader.query())
}

/// Parses the text of a default or a check.
pub fn parse_expr(sql: &str) -> Result<ast::Expr> {
    read(sql, tokenize(sql, START)?, |reader| reader.expr())
}

/// `sql` with other names for those that start at the given places.
pub fn replace_names(sql: &str, names: &[(tuff_types::Position, &str)]) -> Result<String> {
    let mut replaced = sql.to_owned();
    for token in tokenize(sql, START)?.iter().rev().filter(|token| matches!(token.token, Token::Word(_))) {
        if let Some((_, name)) = names.iter().find(|(place, _)| *place == tokens::position(token.span.start)) {
            let range = tokens::offset(sql, token.span.start)..tokens::offset(sql, token.span.end);
            replaced.replace_range(range, &quote_name(name));
        }
    }
    Ok(replaced)
}
