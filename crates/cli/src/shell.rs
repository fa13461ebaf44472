//! Runs scripts, a statement or command at a time, and decides what an error does to the rest of them.

use std::error::Error as _;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use tuffdb::{Connection, Database, ErrorKind, Options, Piece, Script, Sql, Value};

use crate::args::{Args, Input};
use crate::commands;
use crate::failure::{Failure, Place};
use crate::monitor::Monitor;
use crate::output::{self, Output, Style};

/// How deeply scripts may `.read` each other: enough for any real use, and an end to one that reads itself.
const MAX_DEPTH: usize = 32;
/// The name of the script that standard input holds.
const STDIN: &str = "<stdin>";

pub struct Shell {
    pub connection: Connection,
    pub database: Database,
    pub output: Output,
    pub style: Style,
    pub timer: bool,
    pub monitor: Arc<Monitor>,
    /// Whether any error has been reported.
    pub failed: bool,
    options: Options,
    keep_going: bool,
    depth: usize,
}

/// Why the rest of the input is not run.
pub enum Stop {
    /// `.quit`, or nobody reads the output any more.
    Quit,
    /// An error, which has been reported.
    Failed,
    Interrupted,
}

pub type Flow = Result<(), Stop>;

impl Shell {
    pub fn new(args: &Args) -> Result<Shell, Failure> {
        let database = open(args.database.as_deref(), &args.options)?;
        Ok(Shell {
            connection: database.connect(),
            database,
            output: Output::stdout(),
            style: args.style.clone(),
            timer: args.timer,
            monitor: Monitor::start(),
            failed: false,
            options: args.options.clone(),
            keep_going: args.keep_going,
            depth: 0,
        })
    }

    /// Switches to another database, or stays with this one if that fails.
    pub fn open(&mut self, path: &Path) -> Result<(), Failure> {
        if !self.has_open(path) {
            self.database = open(Some(path), &self.options)?;
        }
        self.connection = self.database.connect();
        Ok(())
    }

    /// Whether `path` leads to the database's own file.
    pub fn has_open(&self, path: &Path) -> bool {
        self.database.path().is_some_and(|open| path.canonicalize().is_ok_and(|path| path == open))
    }

    pub fn run_input(&mut self, input: &Input) -> Flow {
        match input {
            Input::Text(text) => self.run_script(None, text.as_bytes()),
            Input::Stdin => self.run_script(Some(STDIN), io::stdin()),
            Input::File(path) => self.run_file(path).unwrap_or_else(|failure| self.fail(failure, None)),
        }
    }

    /// Fails if the script cannot be opened. Errors within it are reported as they happen.
    pub fn run_file(&mut self, path: &Path) -> Result<Flow, Failure> {
        if self.depth == MAX_DEPTH {
            return Err(Failure::shell(format!("scripts read each other more than {MAX_DEPTH} deep")));
        }
        let name = path.to_string_lossy();
        let file = File::open(path).map_err(|error| Failure::shell(format!("could not open \"{name}\": {error}")))?;
        self.depth += 1;
        let flow = self.run_script(Some(&name), file);
        self.depth -= 1;
        Ok(flow)
    }

    pub fn run_script(&mut self, name: Option<&str>, reader: impl Read) -> Flow {
        let mut script = Script::new(reader);
        loop {
            script.set_memory_limit(self.database.memory_limit());
            match script.next() {
                Some(Ok(piece)) => self.run_piece(name, &piece)?,
                Some(Err(error)) => self.fail(error.into(), None)?,
                None => return Ok(()),
            }
        }
    }

    fn run_piece(&mut self, script: Option<&str>, piece: &Piece) -> Flow {
        let began = Instant::now();
        let done = match piece.is_command() {
            true => commands::run(self, piece.text()),
            // It would take whatever part of the script has not been read yet for its rows.
            false if script == Some(STDIN) && copies(piece.text(), "from", "stdin") => Err(Failure::with_hint(
                "COPY cannot read standard input, because the script does",
                "Put the rows in a file, or give the statement with -c.",
            )),
            false if copies(piece.text(), "to", "stdout") => self.copy_to_stdout(piece).map(Ok),
            false => self.print_query(piece, &[]).map(Ok),
        };
        let elapsed = began.elapsed();
        let flow = done.unwrap_or_else(|failure| self.fail(failure, Some(Place { script, piece })));
        if self.timer && !piece.is_command() && !matches!(flow, Err(Stop::Quit)) {
            _ = io::stderr().write_all(format!("Time: {:.3} ms\n", elapsed.as_secs_f64() * 1000.0).as_bytes());
        }
        if self.monitor.take_interrupt() { Err(Stop::Interrupted) } else { flow }
    }

    /// Runs one statement, and prints and flushes whatever it gives, also if it then fails.
    pub fn print_query(&mut self, sql: &(impl Sql + ?Sized), parameters: &[Value]) -> Result<(), Failure> {
        self.monitor.begin(self.connection.handle());
        let printed = match self.connection.query(sql, parameters) {
            Ok(results) => output::print(results, &self.style, &mut self.output, &self.monitor),
            Err(error) => Err(error.into()),
        };
        self.monitor.end();
        let flushed = self.output.flush();
        printed.and(flushed.map_err(Failure::from))
    }

    /// The engine writes the rows itself. A count after them would be taken for one more.
    fn copy_to_stdout(&mut self, copy: &Piece) -> Result<(), Failure> {
        self.monitor.begin(self.connection.handle());
        self.monitor.hide_bar();
        let copied = self.connection.execute(copy, &[]);
        self.monitor.end();
        copied.map(drop).map_err(|error| match error.source().and_then(|it| it.downcast_ref::<io::Error>()) {
            Some(source) if source.kind() == io::ErrorKind::BrokenPipe => Failure::Output(source.kind().into()),
            _ => error.into(),
        })
    }

    pub fn fail(&mut self, failure: Failure, place: Option<Place>) -> Flow {
        if matches!(&failure, Failure::Output(error) if error.kind() == io::ErrorKind::BrokenPipe) {
            return Err(Stop::Quit);
        }
        failure.report(place);
        self.failed = true;
        if self.keep_going { Ok(()) } else { Err(Stop::Failed) }
    }
}

fn open(path: Option<&Path>, options: &Options) -> Result<Database, Failure> {
    const DATA: [&str; 8] = ["csv", "tsv", "json", "jsonl", "ndjson", "parquet", "gz", "zst"];
    let Some(path) = path.filter(|&path| path != ":memory:") else { return Ok(Database::temporary(options.clone())?) };
    let is_data = path.extension().is_some_and(|it| DATA.iter().any(|data| it.eq_ignore_ascii_case(data)));
    Database::open(path, options.clone()).map_err(|error| match error.kind() {
        ErrorKind::Corrupt if is_data => {
            Failure::with_hint(error.message(), format!("To query it as a table: SELECT * FROM '{}'", path.display()))
        }
        _ => error.into(),
    })
}

/// Whether a statement is, for example, `COPY ... FROM STDIN`.
fn copies(sql: &str, direction: &str, stream: &str) -> bool {
    let mut words = sql.split(|c: char| c.is_whitespace() || c == '(').filter(|word| !word.is_empty());
    let is = |word: &str, wanted: &str| word.eq_ignore_ascii_case(wanted);
    words.next().is_some_and(|word| is(word, "copy"))
        && words.clone().zip(words.skip(1)).any(|(word, next)| is(word, direction) && is(next, stream))
}
