//! The public face of the engine's errors.

use std::fmt;

// The only types of an internal crate that are public, so a change to either is a change to the interface.
#[doc(inline)]
pub use tuff_types::{ErrorKind, Position};

/// What every call that can fail returns.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What failed, why, and a way out. A statement that fails changes nothing, and leaves its connection usable.
///
/// ```
/// # use tuffdb::*;
/// # let mut conn = Database::temporary(Options::new())?.connect();
/// let error = conn.execute("SELECT totl FROM (SELECT 1 AS total)", params![]).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Invalid);
/// assert_eq!(error.position(), Some(Position { line: 1, column: 8 }));
/// assert!(error.hint().unwrap().contains("total"));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Error(pub(crate) tuff_types::Error);

impl Error {
    /// What a program can tell errors apart by. The texts are for people, and may change.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind()
    }

    /// What failed.
    pub fn message(&self) -> &str {
        self.0.message()
    }

    /// Why it failed, where the message does not say. `Display` gives both.
    pub fn cause(&self) -> Option<&str> {
        self.0.cause_text()
    }

    /// What to do about it, where that is sure.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint_text()
    }

    /// The place in the statement's text that is at fault.
    pub fn position(&self) -> Option<Position> {
        self.0.position()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Readable, because it is what `unwrap` and a failing `main` print.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())?;
        self.hint().map_or(Ok(()), |hint| write!(f, " ({hint})"))
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source()
    }
}
