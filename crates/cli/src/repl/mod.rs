//! The interactive shell: a line editor with history, in front of the same code that runs scripts.

mod complete;
mod highlight;

use std::borrow::Cow;
use std::path::PathBuf;

use rustyline::completion::{Completer, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor, Helper};
use tuffdb::{Database, Script};

use crate::failure::Failure;
use crate::shell::{Flow, Shell, Stop};

const HISTORY_ENTRIES: usize = 2000;

pub fn run(shell: &mut Shell) -> Flow {
    shell.monitor.set_interactive();
    let version = env!("CARGO_PKG_VERSION");
    let place = shell.database.path().map_or("a temporary database".into(), |path| path.to_string_lossy());
    println!("Tuff {version}, on {place}.\nEnd statements with a semicolon; .help lists the commands.");
    let ended = converse(shell);
    // An error that was seen and dealt with at the prompt is not a failure of the program.
    shell.failed = false;
    ended.or_else(|error| shell.fail(Failure::shell(format!("could not read the terminal: {error}")), None))
}

fn converse(shell: &mut Shell) -> rustyline::Result<()> {
    let config = Config::builder()
        .max_history_size(HISTORY_ENTRIES)?
        .history_ignore_space(true)
        .auto_add_history(true)
        .completion_type(CompletionType::List);
    let mut editor = Editor::<Assistant, FileHistory>::with_config(config.build())?;
    // History is a comfort: the shell works without it where it cannot be read or written.
    let history = history_file();
    history.as_ref().inspect(|path| _ = editor.load_history(path));
    let keywords = complete::keywords(&shell.database);
    loop {
        editor.set_helper(Some(Assistant { database: shell.database.clone(), keywords: keywords.clone() }));
        let entry = match editor.readline(if shell.connection.in_transaction() { "tuff*> " } else { "tuff> " }) {
            Ok(entry) => entry,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            Err(error) => return Err(error),
        };
        history.as_ref().inspect(|path| _ = editor.append_history(path));
        shell.monitor.take_interrupt();
        if let Err(Stop::Quit) = shell.run_script(None, meant_command(&entry).unwrap_or(&entry).as_bytes()) {
            return Ok(());
        }
    }
}

/// What newcomers type to get help or to get out, none of which can begin a statement.
fn meant_command(entry: &str) -> Option<&'static str> {
    match entry.trim().trim_end_matches(';').to_ascii_lowercase().as_str() {
        "help" => Some(".help"),
        "exit" | "quit" => Some(".quit"),
        _ => None,
    }
}

fn history_file() -> Option<PathBuf> {
    std::env::var_os("TUFF_HISTORY").map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".tuff_history")))
}

/// What the editor asks while a statement is being typed.
struct Assistant {
    database: Database,
    keywords: Vec<String>,
}

impl Helper for Assistant {}

impl Hinter for Assistant {
    type Hint = String;
}

impl Validator for Assistant {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let complete = Script::is_complete(context.input()) || meant_command(context.input()).is_some();
        Ok(if complete { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
    }
}

impl Completer for Assistant {
    type Candidate = Pair;

    fn complete(&self, entry: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<Pair>)> {
        Ok(complete::candidates(&self.database, entry, cursor))
    }
}

/// `console` knows about `NO_COLOR` and dumb terminals.
impl Highlighter for Assistant {
    fn highlight<'l>(&self, entry: &'l str, _cursor: usize) -> Cow<'l, str> {
        if console::colors_enabled() { highlight::coloured(entry, &self.keywords).into() } else { entry.into() }
    }

    fn highlight_char(&self, _entry: &str, _cursor: usize, kind: CmdKind) -> bool {
        console::colors_enabled() && kind != CmdKind::MoveCursor
    }
}
