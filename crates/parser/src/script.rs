//! Splits a script into statements and shell commands as it is read, holding no more than one of them at a time.
//!
//! A statement ends at a semicolon outside quotes and comments. Where a statement could start, `.` or `\` starts a
//! command, which ends with its line. Comments between statements are dropped.

use std::collections::VecDeque;
use std::mem;

use tuff_types::{Bytes, Error};

use crate::lexer::{Lexeme, Lexer};
use crate::limits;

#[derive(Clone, Debug)]
pub struct Piece {
    pub content: Content,
    /// The line of the script, from 1, on which the piece starts.
    pub line: usize,
}

#[derive(Clone, Debug)]
pub enum Content {
    /// From its first token up to its semicolon, which is left out.
    Statement(String),
    /// With its `.` or `\`.
    Command(String),
    /// A piece that was skipped, to bound memory.
    TooLong(Error),
}

/// Takes text with [`push`](Self::push), and yields the pieces that are complete so far as an iterator.
#[derive(Debug)]
pub struct Splitter {
    lexer: Lexer,
    /// The last few bytes, whose meaning depends on the next ones.
    undecided: Vec<u8>,
    /// The number of line ends passed.
    lines: usize,
    current: Option<Unfinished>,
    ready: VecDeque<Piece>,
    memory_limit: Bytes,
}

#[derive(Debug)]
struct Unfinished {
    is_command: bool,
    line: usize,
    /// Emptied once `length` is too great.
    text: Vec<u8>,
    length: usize,
}

impl Default for Splitter {
    fn default() -> Self {
        Splitter {
            lexer: Lexer::default(),
            undecided: Vec::new(),
            lines: 0,
            current: None,
            ready: VecDeque::new(),
            memory_limit: limits::UNLIMITED,
        }
    }
}

impl Splitter {
    pub fn new() -> Self {
        Splitter::default()
    }

    /// Statements that could not be run inside `limit` are skipped from now on, and not held.
    pub fn set_memory_limit(&mut self, limit: Bytes) {
        self.memory_limit = limit;
    }

    /// `text` may end anywhere, also in the middle of a token.
    pub fn push(&mut self, text: &str) {
        if self.undecided.is_empty() {
            self.scan(text.as_bytes(), true);
        } else {
            let mut joined = mem::take(&mut self.undecided);
            joined.extend_from_slice(text.as_bytes());
            self.scan(&joined, true);
        }
    }

    /// Ends the script, so that a last statement needs no semicolon.
    pub fn finish(&mut self) {
        let rest = mem::take(&mut self.undecided);
        self.scan(&rest, false);
        if self.lexer.is_open() && self.current.is_none() {
            // An unclosed comment may have swallowed statements: let the parser complain of it.
            self.start(false);
            self.take(b"/*");
        }
        self.end();
        self.lexer = Lexer::default();
    }

    /// Whether the text so far ends outside any statement, command or comment.
    fn is_between_pieces(&self) -> bool {
        self.current.is_none() && self.undecided.is_empty() && !self.lexer.is_open()
    }

    fn scan(&mut self, mut text: &[u8], more: bool) {
        while !text.is_empty() {
            if self.current.as_ref().is_some_and(|current| current.is_command) {
                let (command, rest) = text.split_at(text.iter().position(|byte| *byte == b'\n').unwrap_or(text.len()));
                self.take(command);
                if !rest.is_empty() {
                    self.end();
                }
                text = rest;
                continue;
            }
            let Some((lexeme, length)) = self.lexer.next(text, more) else { break };
            let (bytes, rest) = text.split_at(length);
            match lexeme {
                Lexeme::Code(b';') => self.end(),
                _ if self.current.is_some() => {}
                Lexeme::Comment => {}
                Lexeme::Code(byte) if byte.is_ascii_whitespace() => {}
                _ => self.start(matches!(lexeme, Lexeme::Code(b'.' | b'\\'))),
            }
            self.take(bytes);
            text = rest;
        }
        self.undecided.extend_from_slice(text);
    }

    fn start(&mut self, is_command: bool) {
        self.current = Some(Unfinished { is_command, line: self.lines + 1, text: Vec::new(), length: 0 });
    }

    fn take(&mut self, bytes: &[u8]) {
        self.lines += bytes.iter().filter(|byte| **byte == b'\n').count();
        let Some(current) = &mut self.current else { return };
        current.length += bytes.len();
        if current.length <= limits::longest_statement(self.memory_limit) {
            current.text.extend_from_slice(bytes);
        } else {
            current.text = Vec::new();
        }
    }

    fn end(&mut self) {
        let Some(Unfinished { is_command, line, mut text, length }) = self.current.take() else { return };
        let content = if text.len() < length {
            Content::TooLong(limits::statement_too_long(length))
        } else {
            text.truncate(text.trim_ascii_end().len());
            let text = String::from_utf8(text).expect("pieces start and end at ASCII characters");
            if is_command { Content::Command(text) } else { Content::Statement(text) }
        };
        self.ready.push_back(Piece { content, line });
    }
}

impl Iterator for Splitter {
    type Item = Piece;

    /// After `None`, more may come once more text is pushed.
    fn next(&mut self) -> Option<Piece> {
        self.ready.pop_front()
    }
}

/// Whether what was typed at a prompt can be run, or the user is in the middle of a statement.
pub fn is_complete(text: &str) -> bool {
    let mut splitter = Splitter::new();
    splitter.push(text);
    splitter.push("\n");
    splitter.is_between_pieces()
}
