//! Prints results as they arrive, so that memory does not grow with their size.

mod delimited;
mod json;
mod markdown;
mod table;

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use clap::ValueEnum;
use tuffdb::{Results, Row};

use crate::failure::Failure;
use crate::monitor::Monitor;

/// Output is gathered into writes of about this size.
const WRITE_SIZE: usize = 64 << 10;
/// With its frame, a table of this many rows about fills a tall terminal.
const DEFAULT_MAX_ROWS: usize = 40;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Tsv,
    Json,
    Jsonl,
    Markdown,
}

impl Format {
    pub fn names() -> Vec<String> {
        let values = Format::value_variants().iter().filter_map(Format::to_possible_value);
        values.map(|value| value.get_name().to_owned()).collect()
    }
}

#[derive(Clone)]
pub struct Style {
    pub format: Format,
    pub header: bool,
    /// `None` leaves it to the format.
    pub null: Option<String>,
    /// The most rows of a table that a terminal is shown; 0 for all.
    pub max_rows: usize,
}

impl Style {
    pub fn new(format: Format, header: bool, null: Option<String>) -> Self {
        Style { format, header, null, max_rows: DEFAULT_MAX_ROWS }
    }
}

/// Where results go.
pub struct Output {
    pending: Vec<u8>,
    sink: Box<dyn Write>,
    terminal: bool,
}

impl Output {
    pub fn stdout() -> Self {
        Output { pending: Vec::new(), sink: Box::new(io::stdout()), terminal: io::stdout().is_terminal() }
    }

    pub fn file(path: &Path) -> io::Result<Self> {
        Ok(Output { pending: Vec::new(), sink: Box::new(File::create(path)?), terminal: false })
    }

    pub fn write_line(&mut self, line: &str) -> io::Result<()> {
        writeln!(self.pending, "{line}")?;
        self.flush()
    }

    pub fn flush(&mut self) -> io::Result<()> {
        let written = self.sink.write_all(&self.pending);
        self.pending.clear();
        written.and_then(|()| self.sink.flush())
    }

    fn terminal_width(&self) -> Option<usize> {
        self.terminal.then(|| console::Term::stdout().size().1.into())
    }
}

/// One result in one format.
trait Printer {
    /// Called when the first row has come, or none will, so that a statement that fails early prints nothing.
    fn begin(&mut self, _out: &mut Vec<u8>) {}
    fn row(&mut self, row: &Row, out: &mut Vec<u8>);
    fn end(&mut self, _out: &mut Vec<u8>) {}
}

/// A plan is text that is already laid out: a frame around it would only cut its lines.
struct Lines;

impl Printer for Lines {
    fn row(&mut self, row: &Row, out: &mut Vec<u8>) {
        let mut text = Vec::new();
        row.write_text(0, &mut text);
        String::from_utf8_lossy(&text).lines().for_each(|line| _ = writeln!(out, "{}", printable(line)));
    }
}

/// Leaves the last part in `output`, for the caller to flush.
pub fn print(results: Results, style: &Style, output: &mut Output, monitor: &Monitor) -> Result<(), Failure> {
    let Some(columns) = results.columns() else {
        if style.format == Format::Table {
            let count = results.changed().map_or(String::new(), |rows| format!(" {rows}"));
            writeln!(output.pending, "{}{count}", results.command())?;
        }
        return Ok(());
    };
    let mut printer: Box<dyn Printer> = match style.format {
        Format::Table if results.command() == "EXPLAIN" => Box::new(Lines),
        Format::Table => Box::new(table::Table::new(columns, style, output.terminal_width())),
        Format::Csv => Box::new(delimited::Delimited::new(columns, style, b',')),
        Format::Tsv => Box::new(delimited::Delimited::new(columns, style, b'\t')),
        Format::Json => Box::new(json::Json::new(columns, json::Layout::Array)),
        Format::Jsonl => Box::new(json::Json::new(columns, json::Layout::Lines)),
        Format::Markdown => Box::new(markdown::Markdown::new(columns, style)),
    };
    let mut rows = results.rows();
    let first = rows.next().transpose()?;
    printer.begin(&mut output.pending);
    for row in first.map(Ok).into_iter().chain(rows) {
        printer.row(&row?, &mut output.pending);
        if output.pending.len() >= WRITE_SIZE {
            if output.terminal {
                monitor.hide_bar();
            }
            output.flush()?;
        }
    }
    printer.end(&mut output.pending);
    Ok(())
}

/// `text` with everything escaped that would move the cursor, command the terminal or reorder the line.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_unsafe = |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(is_unsafe) {
        return text.into();
    }
    let mut escaped = String::with_capacity(text.len());
    text.chars().for_each(|c| if is_unsafe(c) { escaped.extend(c.escape_default()) } else { escaped.push(c) });
    escaped.into()
}
