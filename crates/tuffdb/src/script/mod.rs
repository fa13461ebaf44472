//! Scripts: a stream of bytes, decoded and split into statements as it is read.

mod decode;

use std::fmt;
use std::io::{self, Read};

use tuff_parser::{Content, Splitter};
use tuff_types::Bytes;

use self::decode::Decoder;
use crate::{Error, Result};

const READ_SIZE: usize = 32 << 10;

/// The statements of a script of any size, read one at a time.
///
/// The text may be UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark, and with any system's line ends.
/// Those of the kind that ends the first line are read as `\n`, also inside quotes. The last statement needs no
/// semicolon. An error ends the script.
///
/// ```
/// # use tuffdb::*;
/// # let mut conn = Database::temporary(Options::new())?.connect();
/// let text = "CREATE TABLE t (s TEXT); -- a comment; not a statement\nINSERT INTO t VALUES (';')";
/// let mut lines = Vec::new();
/// for piece in Script::new(text.as_bytes()) {
///     let piece = piece?;
///     conn.execute(&piece, params![])?;
///     lines.push(piece.line());
/// }
/// assert_eq!(lines, [1, 2]);
/// # Ok::<(), Error>(())
/// ```
pub struct Script<R> {
    /// `None` once it has ended or failed.
    reader: Option<R>,
    decoder: Decoder,
    splitter: Splitter,
    /// Given after the pieces that were complete before it.
    failure: Option<tuff_types::Error>,
}

/// One statement of a [`Script`], which a connection can run, or one line that is a command to a shell.
#[derive(Clone, Debug)]
pub struct Piece(tuff_parser::Piece);

impl<R: Read> Script<R> {
    /// Reads no more from `reader` than it has ready, so a script can be a conversation over a pipe.
    pub fn new(reader: R) -> Script<R> {
        Script { reader: Some(reader), decoder: Decoder::default(), splitter: Splitter::new(), failure: None }
    }

    /// For a program's own text, where a `\r` inside quotes is data, as it is in a single statement.
    pub(crate) fn keeping_line_ends(reader: R) -> Script<R> {
        Script { decoder: Decoder::keeping_line_ends(), ..Script::new(reader) }
    }

    /// From now on, a statement that is too large to run inside this limit is not held in memory either. It comes as a
    /// piece without text, which fails when it is run.
    pub fn set_memory_limit(&mut self, bytes: u64) {
        self.splitter.set_memory_limit(Bytes(bytes.try_into().unwrap_or(usize::MAX)));
    }

    /// Hands the splitter some more text. Returns whether there may be more still.
    fn read(&mut self, reader: &mut R) -> tuff_types::Result<bool> {
        let mut bytes = vec![0; READ_SIZE];
        let count = match reader.read(&mut bytes) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(true),
            count => count.map_err(|error| tuff_types::Error::io("could not read the script", error))?,
        };
        let mut text = String::new();
        let decoded = self.decoder.decode(&bytes[..count], &mut text);
        self.splitter.push(&text);
        decoded?;
        if count == 0 {
            self.splitter.finish();
        }
        Ok(count > 0)
    }
}

impl Script<()> {
    /// Whether `text` ends between statements, so that a prompt can run it instead of asking for another line.
    ///
    /// ```
    /// assert!(tuffdb::Script::is_complete("SELECT 1; -- done"));
    /// assert!(!tuffdb::Script::is_complete("SELECT ';"));
    /// ```
    pub fn is_complete(text: &str) -> bool {
        tuff_parser::is_complete(text)
    }
}

impl<R: Read> Iterator for Script<R> {
    type Item = Result<Piece>;

    fn next(&mut self) -> Option<Result<Piece>> {
        loop {
            if let Some(piece) = self.splitter.next() {
                return Some(Ok(Piece(piece)));
            }
            let Some(mut reader) = self.reader.take() else { return self.failure.take().map(Error).map(Err) };
            match self.read(&mut reader) {
                Ok(more) => self.reader = more.then_some(reader),
                Err(error) => self.failure = Some(error),
            }
        }
    }
}

impl<R> fmt::Debug for Script<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Script").finish_non_exhaustive()
    }
}

impl Piece {
    /// From its first character, without the semicolon that ended it.
    pub fn text(&self) -> &str {
        self.checked_text().unwrap_or_default()
    }

    /// The line of the script on which it starts, from 1.
    pub fn line(&self) -> usize {
        self.0.line
    }

    /// Whether it is a line that starts with `.` or `\`, which is not SQL.
    pub fn is_command(&self) -> bool {
        matches!(self.0.content, Content::Command(_))
    }

    pub(crate) fn checked_text(&self) -> tuff_types::Result<&str> {
        match &self.0.content {
            Content::Statement(text) | Content::Command(text) => Ok(text),
            Content::TooLong(error) => Err(error.clone()),
        }
    }
}
