//! The one error type: what failed, why, and a way out.

use std::sync::Arc;
use std::{fmt, io};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What a program can tell errors apart by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text is not SQL.
    Syntax,
    /// The statement, setting or argument makes no sense: an unknown name, or a wrong type.
    Invalid,
    /// Valid SQL that Tuff does not implement.
    Unsupported,
    /// A value cannot be computed: overflow, division by zero, a failed cast.
    Data,
    /// A change would break a constraint.
    Constraint,
    /// The statement does not fit the state of the transaction, or the database is read-only.
    Transaction,
    /// Another connection or process is writing.
    Busy,
    /// A stated limit was passed, such as nesting depth or `max_temp_size`.
    Limit,
    /// One value, row, statement or input page is too large for the memory limit.
    OutOfMemory,
    /// The operating system refused a read or a write.
    Io,
    /// A CSV, JSON or Parquet file cannot be read as one.
    Format,
    /// The database file is damaged, foreign or of a newer version.
    Corrupt,
    /// The statement was cancelled or timed out.
    Interrupted,
}

/// A place in the text of a statement. Both counts start at 1, and columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    /// The line within the statement.
    pub line: usize,
    /// The character within the line.
    pub column: usize,
}

/// Boxed, so that a `Result` stays small.
#[derive(Clone, Debug)]
pub struct Error(Box<Parts>);

#[derive(Clone, Debug)]
struct Parts {
    kind: ErrorKind,
    message: String,
    cause: Option<String>,
    hint: Option<String>,
    position: Option<Position>,
    source: Option<Arc<io::Error>>,
}

impl Error {
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Error(Box::new(Parts { kind, message: message.into(), cause: None, hint: None, position: None, source: None }))
    }

    pub fn invalid(message: impl Into<String>) -> Self {
        Error::new(ErrorKind::Invalid, message)
    }

    pub fn data(message: impl Into<String>) -> Self {
        Error::new(ErrorKind::Data, message)
    }

    /// "`what` is not supported".
    pub fn unsupported(what: impl fmt::Display) -> Self {
        Error::new(ErrorKind::Unsupported, format!("{what} is not supported"))
    }

    /// `message` says what was being done, as in `could not open "a.csv"`.
    pub fn io(message: impl Into<String>, source: io::Error) -> Self {
        let mut error = Error::new(ErrorKind::Io, message).cause(source.to_string());
        error.0.source = Some(Arc::new(source));
        error
    }

    pub fn cause(mut self, cause: impl Into<String>) -> Self {
        self.0.cause = Some(cause.into());
        self
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// Keeps a position that is already set: the innermost is the most exact.
    pub fn at(mut self, position: Position) -> Self {
        self.0.position.get_or_insert(position);
        self
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub fn cause_text(&self) -> Option<&str> {
        self.0.cause.as_deref()
    }

    pub fn hint_text(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    pub fn position(&self) -> Option<Position> {
        self.0.position
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())?;
        self.cause_text().map_or(Ok(()), |cause| write!(f, ": {cause}"))
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source.as_deref().map(|source| source as _)
    }
}
