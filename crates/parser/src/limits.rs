//! The stated limits on a statement. Each is far above what people write, and keeps a statement that a program got
//! wrong from exhausting the stack, the memory or the user's patience.

use tuff_types::{Bytes, Error, ErrorKind};

pub const MAX_STATEMENT_BYTES: usize = 256 << 20;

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
    let needed = Bytes((length * MEMORY_PER_BYTE).next_multiple_of(1 << 20));
    Error::new(ErrorKind::OutOfMemory, format!("a statement of {} is too large for the memory limit", Bytes(length)))
        .hint(format!("Set memory_limit to at least {needed}, or look for a quote that is not closed."))
}
