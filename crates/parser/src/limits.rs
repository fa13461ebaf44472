//! The stated limits on a statement. Each is far above what people write, and keeps a statement that a program got
//! wrong from exhausting the stack, the memory or the user's patience.

use tuff_types::{Bytes, Error, ErrorKind, Result};

use crate::lexer::{Lexeme, is_word_byte, lexemes};

pub const MAX_STATEMENT_BYTES: usize = 256 << 20;

/// Not counting the rows of `INSERT ... VALUES`.
pub const MAX_TOKENS: usize = 1_000_000;

/// Of parentheses, calls and `CASE` in one another. A subquery counts twice.
pub const MAX_NESTING: usize = 1_000;

/// The levels of an expression: its nesting, and one for each operator of a chain such as `a + b + ...`. A chain of
/// `AND` or of `OR` is one level, however long.
pub const MAX_EXPRESSION_DEPTH: usize = 2_000;

/// `$1` to `$65535`.
pub const MAX_PARAMETERS: usize = 65_535;

pub(crate) const UNLIMITED: Bytes = Bytes(usize::MAX);

/// Measured on long lists and chains: the token, and its share of both syntax trees.
const MEMORY_PER_TOKEN: usize = 512;
/// `sqlparser` makes a token of each space too.
const MEMORY_PER_SPACE: usize = 96;
/// A long literal is copied at each step from text to batch.
const MEMORY_PER_PARSED_BYTE: usize = 5;
/// What parsing may take beside the memory limit, out of the margin that the process has above it.
const PARSING_ALLOWANCE: usize = 12 << 20;

/// The text of a statement is held while it runs, and so is a copy of the values in it.
const MEMORY_PER_BYTE: usize = 2;

/// "`what` exceeds the limit of `limit`".
pub fn exceeded(what: &str, limit: usize) -> Error {
    Error::new(ErrorKind::Limit, format!("{what} exceeds the limit of {limit}"))
}

pub(crate) fn longest_statement(memory_limit: Bytes) -> usize {
    MAX_STATEMENT_BYTES.min(memory_limit.0 / MEMORY_PER_BYTE)
}

pub(crate) fn statement_too_long(length: usize) -> Error {
    if length > MAX_STATEMENT_BYTES {
        return exceeded("the number of bytes in the statement", MAX_STATEMENT_BYTES);
    }
    too_large(Bytes(length).to_string(), length * MEMORY_PER_BYTE)
}

/// Refuses text that would be too much to parse, before it is.
pub(crate) fn check_size(texts: &[&str], memory_limit: Bytes) -> Result<()> {
    let bytes: usize = texts.iter().map(|text| text.len()).sum();
    if bytes * MEMORY_PER_TOKEN <= PARSING_ALLOWANCE {
        return Ok(());
    }
    let (mut tokens, mut spaces, mut last) = (0, 0, Lexeme::Comment);
    for (_, lexeme) in texts.iter().flat_map(|text| lexemes(text)) {
        match (last, lexeme) {
            (_, Lexeme::Code(byte)) if byte.is_ascii_whitespace() => spaces += 1,
            (Lexeme::Code(a), Lexeme::Code(b)) if is_word_byte(a) && is_word_byte(b) => {}
            (Lexeme::Quoted, Lexeme::Quoted) | (Lexeme::Comment, Lexeme::Comment) => {}
            _ => tokens += 1,
        }
        last = lexeme;
    }
    let needed = (tokens * MEMORY_PER_TOKEN + spaces * MEMORY_PER_SPACE).saturating_sub(PARSING_ALLOWANCE);
    if needed > MAX_TOKENS * MEMORY_PER_TOKEN * 2 || tokens > MAX_TOKENS {
        Err(exceeded("the number of tokens in the statement", MAX_TOKENS))
    } else if needed > memory_limit.0 {
        Err(too_large(format!("{tokens} tokens"), needed))
    } else if let needed = (bytes * MEMORY_PER_PARSED_BYTE).saturating_sub(PARSING_ALLOWANCE / 2)
        && needed > memory_limit.0
    {
        Err(too_large(Bytes(bytes).to_string(), needed))
    } else {
        Ok(())
    }
}

fn too_large(size: String, needed: usize) -> Error {
    Error::new(ErrorKind::OutOfMemory, format!("a statement of {size} is too large for the memory limit"))
        .hint(format!("Set memory_limit to at least {}.", Bytes(needed.next_multiple_of(1 << 20))))
}

/// Runs one level of a recursion over a tree, on a new stack if this one is running out.
pub fn with_stack<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, level)
}
