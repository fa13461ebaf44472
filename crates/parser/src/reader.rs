//! A cursor over the tokens of a statement. It wraps `sqlparser`'s, which parses queries, expressions and types for
//! it, and turns that parser's errors into ours.

use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan};
use tuff_types::{Error, ErrorKind, Position, Result};

use crate::ast::{Expr, Name, Query};
use crate::dialect::{TuffDialect, is_reserved_word};
use crate::limits::{MAX_NESTING, exceeded};
use crate::tokens::{self, is_word, position};
use crate::translate;

/// `sqlparser` builds `a + b + ...` as a tree as deep as the chain is long, and after an error drops it recursively.
/// Up to this many tokens, the stack that it keeps in reserve is enough for that.
const SHORT_STATEMENT_TOKENS: usize = 500;
const STACK_PER_TOKEN: usize = 256;
/// Keeps `sqlparser` from moving to a new, small stack of its own. Only what is used of it takes memory.
const STACK_PER_LEVEL: usize = 128 << 10;

pub(crate) struct Reader<'a> {
    parser: Parser<'a>,
    dialect: &'a TuffDialect,
    /// The whole statement, or nothing if no part of it will be kept as text.
    sql: &'a str,
}

/// Runs `grammar`, which must read all of `tokens` but semicolons at the end.
pub(crate) fn read<T>(
    sql: &str,
    tokens: Vec<TokenWithSpan>,
    grammar: impl FnOnce(&mut Reader) -> Result<T>,
) -> Result<T> {
    let tokens = tokens::prepare(tokens)?;
    let count = tokens.len();
    let run = || {
        let dialect = TuffDialect::for_tokens(count);
        let parser = Parser::new(&dialect).with_recursion_limit(MAX_NESTING + 3).with_tokens_with_locations(tokens);
        let mut reader = Reader { parser, dialect: &dialect, sql };
        let parsed = grammar(&mut reader)?;
        let ended = reader.is_at_end();
        while reader.take(Token::SemiColon) {}
        match reader.peek() {
            Token::EOF => Ok(parsed),
            _ if ended => {
                Err(Error::new(ErrorKind::Syntax, "expected one statement, and found more").at(reader.position()))
            }
            _ => Err(reader.expected("the end of the statement")),
        }
    };
    if count <= SHORT_STATEMENT_TOKENS {
        run()
    } else {
        stacker::grow(count * STACK_PER_TOKEN + count.min(MAX_NESTING) * STACK_PER_LEVEL, run)
    }
}

impl<'a> Reader<'a> {
    pub(crate) fn peek(&self) -> &Token {
        self.peek_nth(0)
    }

    pub(crate) fn peek_nth(&self, n: usize) -> &Token {
        &self.parser.peek_nth_token_ref(n).token
    }

    pub(crate) fn next(&mut self) -> Token {
        self.parser.next_token().token
    }

    pub(crate) fn is_at_end(&self) -> bool {
        matches!(self.peek(), Token::EOF | Token::SemiColon)
    }

    /// Whether these words, separated by spaces, come next.
    pub(crate) fn sees(&self, words: &str) -> bool {
        words.split(' ').enumerate().all(|(n, word)| is_word(self.peek_nth(n), word))
    }

    /// Reads the words if they come next.
    pub(crate) fn words(&mut self, words: &str) -> bool {
        let found = self.sees(words);
        if found {
            words.split(' ').for_each(|_| self.parser.advance_token());
        }
        found
    }

    /// Reads the first of `choices` that comes next.
    pub(crate) fn one_of(&mut self, choices: &[&'static str]) -> Option<&'static str> {
        choices.iter().copied().find(|words| self.words(words))
    }

    pub(crate) fn expect_words(&mut self, words: &str) -> Result<()> {
        if self.words(words) { Ok(()) } else { Err(self.expected(words)) }
    }

    /// Fails if one of `choices` comes next: syntax that Tuff knows of, and does not implement.
    pub(crate) fn refuse(&self, context: &str, choices: &[&str]) -> Result<()> {
        match choices.iter().find(|words| self.sees(words)) {
            Some(words) => Err(Error::unsupported(format!("{context} {words}").trim_start()).at(self.position())),
            None => Ok(()),
        }
    }

    pub(crate) fn take(&mut self, token: Token) -> bool {
        self.parser.consume_token(&token)
    }

    pub(crate) fn expect(&mut self, token: Token) -> Result<()> {
        if self.parser.consume_token(&token) { Ok(()) } else { Err(self.expected(&token.to_string())) }
    }

    pub(crate) fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.take(Token::Comma) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub(crate) fn parenthesized<T>(&mut self, inside: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect(Token::LParen)?;
        let inside = inside(self)?;
        self.expect(Token::RParen)?;
        Ok(inside)
    }

    pub(crate) fn sees_name(&self) -> bool {
        matches!(self.peek(), Token::Word(_)) && !is_reserved_word(self.peek())
    }

    pub(crate) fn name(&mut self) -> Result<Name> {
        if !self.sees_name() {
            return Err(self.expected("a name"));
        }
        self.by_sqlparser(Parser::parse_identifier).map(translate::name)
    }

    /// `(a, b)`
    pub(crate) fn names(&mut self) -> Result<Vec<Name>> {
        self.parenthesized(|reader| reader.list(Reader::name))
    }

    pub(crate) fn optional_names(&mut self) -> Result<Vec<Name>> {
        if *self.peek() == Token::LParen { self.names() } else { Ok(Vec::new()) }
    }

    /// The name of something that users can create and change, and so is in the schema `public`.
    pub(crate) fn object_name(&mut self) -> Result<Name> {
        let first = self.name()?;
        if !self.take(Token::Period) {
            Ok(first)
        } else if first.text == translate::PUBLIC {
            self.name()
        } else {
            Err(Error::unsupported(format!("writing to the schema {first}")).at(first.position))
        }
    }

    pub(crate) fn expr(&mut self) -> Result<Expr> {
        translate::expr(self.by_sqlparser(Parser::parse_expr)?)
    }

    pub(crate) fn query(&mut self) -> Result<Query> {
        translate::query(*self.by_sqlparser(Parser::parse_query)?)
    }

    /// `WHERE condition`
    pub(crate) fn filter(&mut self) -> Result<Option<Expr>> {
        self.words("WHERE").then(|| self.expr()).transpose()
    }

    /// What `grammar` reads, and its text.
    pub(crate) fn with_text<T>(&mut self, grammar: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, String)> {
        let start = tokens::offset(self.sql, self.parser.peek_token_ref().span.start);
        let parsed = grammar(self)?;
        let end = tokens::offset(self.sql, self.parser.get_current_token().span.end);
        Ok((parsed, self.sql[start..end].to_owned()))
    }

    pub(crate) fn by_sqlparser<T>(
        &mut self,
        rule: impl FnOnce(&mut Parser<'a>) -> Result<T, ParserError>,
    ) -> Result<T> {
        rule(&mut self.parser).map_err(|error| match error {
            ParserError::RecursionLimitExceeded => exceeded("the nesting of the statement", MAX_NESTING),
            ParserError::ParserError(message) | ParserError::TokenizerError(message) => self.restate(&message),
        })
    }

    /// Its messages read "Expected: this, found: that at Line: 1, Column: 2", with any part left out.
    fn restate(&self, message: &str) -> Error {
        let (message, place) = message.rsplit_once(" at Line: ").unwrap_or((message, ""));
        let mut indexes = 0..;
        let index = indexes.find(|index| {
            let TokenWithSpan { token, span } = self.parser.token_at(*index);
            *token == Token::EOF || place == format!("{}, Column: {}", span.start.line, span.start.column)
        });
        let cause = match message.strip_prefix("Expected: ").and_then(|rest| rest.split_once(", found: ")) {
            Some((expected, _)) => format!("Expected {expected}."),
            None => format!("{}.", message.trim_end_matches('.')),
        };
        self.syntax_error(index.unwrap_or_default(), cause)
    }

    pub(crate) fn expected(&self, what: &str) -> Error {
        self.syntax_error(self.parser.index(), format!("Expected {what}."))
    }

    fn syntax_error(&self, index: usize, cause: String) -> Error {
        let blamed = index.max(self.dialect.furthest.get());
        let error = match &self.parser.token_at(blamed).token {
            Token::EOF | Token::SemiColon => Error::new(ErrorKind::Syntax, "syntax error at end of input"),
            token => {
                let shown: String = token.to_string().chars().take_while(|c| *c != '\n').take(40).collect();
                Error::new(ErrorKind::Syntax, format!("syntax error at or near \"{shown}\""))
            }
        };
        if blamed == index { error.cause(cause) } else { error }.at(self.position_of(blamed))
    }

    /// Of the next token.
    pub(crate) fn position(&self) -> Position {
        self.position_of(self.parser.index())
    }

    fn position_of(&self, index: usize) -> Position {
        match (0..=index).rev().find(|index| self.parser.token_at(*index).token != Token::EOF) {
            Some(found) if found == index => position(self.parser.token_at(index).span.start),
            Some(last) => position(self.parser.token_at(last).span.end),
            None => tokens::START,
        }
    }
}
