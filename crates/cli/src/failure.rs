//! What went wrong, and how the user is told.
//!
//! ```text
//! error: column "totl" does not exist
//!   --> report.sql:12
//! 12 | SELECT totl FROM sale
//!    |        ^
//! hint:  Did you mean "total"?
//! ```

use std::fmt::Write as _;
use std::io::{self, Write as _};

use console::style;
use tuffdb::{Piece, Position};
use unicode_width::UnicodeWidthStr;

use crate::output::printable;

/// The characters of a long line that are shown on each side of the caret.
const CONTEXT: usize = 60;

pub enum Failure {
    Database(tuffdb::Error),
    /// A dot command was misused, or a file that the shell itself opens could not be.
    Shell {
        message: String,
        hint: Option<String>,
    },
    /// Writing results failed.
    Output(io::Error),
}

/// The statement or command that failed.
pub struct Place<'a> {
    /// `None` for what was typed, or given with `-c`.
    pub script: Option<&'a str>,
    pub piece: &'a Piece,
}

impl From<tuffdb::Error> for Failure {
    fn from(error: tuffdb::Error) -> Self {
        Failure::Database(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Failure::Output(error)
    }
}

impl Failure {
    pub fn shell(message: impl Into<String>) -> Self {
        Failure::Shell { message: message.into(), hint: None }
    }

    pub fn with_hint(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Failure::Shell { message: message.into(), hint: Some(hint.into()) }
    }

    pub fn report(&self, place: Option<Place>) {
        let (message, cause, hint, position) = match self {
            Failure::Database(error) => {
                (error.message(), error.cause().map(str::to_owned), error.hint(), error.position())
            }
            Failure::Shell { message, hint } => (message.as_str(), None, hint.as_deref(), None),
            Failure::Output(error) => ("could not write the output", Some(error.to_string()), None, None),
        };
        let mut text = format!("{} {}\n", style("error:").for_stderr().red().bold(), printable(message));
        if let Some(place) = place {
            // The position is in the SQL that a command ran, which the user never saw.
            place.describe(position.filter(|_| !place.piece.is_command()), &mut text);
        }
        for (label, line) in [("cause:", cause.as_deref()), ("hint: ", hint)] {
            if let Some(line) = line {
                _ = writeln!(text, "{} {}", style(label).for_stderr().bold(), printable(line));
            }
        }
        // If standard error is closed too, the exit status is all that is left to tell.
        _ = io::stderr().write_all(text.as_bytes());
    }
}

impl Place<'_> {
    fn describe(&self, position: Option<Position>, text: &mut String) {
        let Position { line, column } = position.unwrap_or(Position { line: 1, column: 1 });
        let number = (self.piece.line() + line - 1).to_string();
        let margin = " ".repeat(number.len());
        match self.script {
            Some(script) => _ = writeln!(text, "{margin}--> {}:{number}", printable(script)),
            None if position.is_none() => return,
            None => {}
        }
        let Some(sql) = self.piece.text().lines().nth(line - 1) else { return };
        let (before, after) = around(sql, column - 1);
        _ = writeln!(text, "{number} | {before}{after}");
        if position.is_some() {
            _ = writeln!(text, "{margin} | {}{}", " ".repeat(before.width()), style('^').for_stderr().red().bold());
        }
    }
}

/// The part of `line` that leads up to character number `at`, and the part from there on, both fit to print.
fn around(line: &str, at: usize) -> (String, String) {
    let offset = |count| line.char_indices().nth(count).map_or(line.len(), |(offset, _)| offset);
    let (start, middle, end) = (offset(at.saturating_sub(CONTEXT)), offset(at), offset(at.max(CONTEXT) + CONTEXT));
    let shown = |part: &str| printable(&part.replace('\t', " ")).into_owned();
    let dots = |cut: bool| if cut { "…" } else { "" };
    (dots(start > 0).to_owned() + &shown(&line[start..middle]), shown(&line[middle..end]) + dots(end < line.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_lines_are_cut_around_the_caret() {
        assert_eq!(around("SELECT\té, x", 10), ("SELECT é, ".to_owned(), "x".to_owned()));
        assert_eq!(around("SELECT", 9), ("SELECT".to_owned(), String::new()));
        let (before, after) = around(&("a".repeat(500) + &"b".repeat(500)), 500);
        assert_eq!(before, "…".to_owned() + &"a".repeat(CONTEXT));
        assert_eq!(after, "b".repeat(CONTEXT) + "…");
    }
}
