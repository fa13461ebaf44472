//! Dot commands, and the spellings of them that users of `psql` know.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::ValueEnum;
use tuffdb::params;

use crate::failure::Failure;
use crate::output::{Format, Output};
use crate::shell::{Flow, Shell, Stop};

pub struct Command {
    /// The first is the one that `.help` leads with.
    pub names: &'static [&'static str],
    /// In brackets if it may be left out.
    pub argument: &'static str,
    help: &'static str,
    run: fn(&mut Shell, &str) -> Outcome,
}

type Outcome = Result<Flow, Failure>;
const GO_ON: Outcome = Ok(Ok(()));

#[rustfmt::skip]
pub const COMMANDS: &[Command] = &[
    Command { names: &[".help", "\\?"], argument: "", help: "list these commands", run: help },
    Command { names: &[".tables", "\\dt"], argument: "", help: "list the tables and views", run: tables },
    Command { names: &[".describe", "\\d"], argument: "[NAME]", help: "list the columns of a table", run: describe },
    Command { names: &[".schema"], argument: "[NAME]", help: "print the CREATE statements", run: schema },
    Command { names: &[".indexes", "\\di"], argument: "[NAME]", help: "list the indexes", run: indexes },
    Command { names: &[".mode"], argument: "FORMAT", help: "table, csv, tsv, json, jsonl or markdown", run: mode },
    Command { names: &[".header", ".headers"], argument: "[on|off]", help: "print column names", run: header },
    Command { names: &[".null"], argument: "[TEXT]", help: "print NULL as TEXT, or as usual", run: null },
    Command { names: &[".maxrows"], argument: "N", help: "rows of a table on a terminal; 0 for all", run: max_rows },
    Command { names: &[".timer", "\\timing"], argument: "[on|off]", help: "print each statement's time", run: timer },
    Command { names: &[".read", "\\i"], argument: "FILE", help: "run a script", run: read },
    Command { names: &[".output", "\\o"], argument: "[FILE]", help: "send results to a file, or back", run: output },
    Command { names: &[".open"], argument: "FILE", help: "switch to another database", run: open },
    Command { names: &[".print", "\\echo"], argument: "[TEXT]", help: "print to standard output", run: print },
    Command { names: &[".quit", ".exit", "\\q"], argument: "", help: "end the program", run: |_, _| Ok(Err(Stop::Quit)) },
];

pub fn find(name: &str) -> Option<&'static Command> {
    COMMANDS.iter().find(|command| command.names.iter().any(|known| known.eq_ignore_ascii_case(name)))
}

pub fn run(shell: &mut Shell, line: &str) -> Outcome {
    let line = line.trim();
    let (name, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let name = name.trim_end_matches(';');
    let command =
        find(name).ok_or_else(|| Failure::with_hint(format!("unknown command {name}"), ".help lists the commands."))?;
    // People end commands with a semicolon out of habit. Only in text can it be meant.
    let argument = if command.argument == "[TEXT]" { rest.trim() } else { rest.trim_end_matches(';').trim() };
    let optional = command.argument.starts_with('[');
    if !optional && argument.is_empty() != command.argument.is_empty() {
        return Err(Failure::shell(format!("usage: {name} {}", command.argument).trim_end()));
    }
    (command.run)(shell, argument)
}

fn unquoted(argument: &str) -> &str {
    let within = |quote| argument.strip_prefix(quote)?.strip_suffix(quote);
    within('\'').or_else(|| within('"')).unwrap_or(argument)
}

fn path(argument: &str) -> PathBuf {
    let path = unquoted(argument);
    match (path.strip_prefix("~/"), std::env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        _ => path.into(),
    }
}

/// Without an argument, the switch is flipped.
fn set_switch(switch: &mut bool, argument: &str) -> Outcome {
    *switch = match argument.to_ascii_lowercase().as_str() {
        "on" => true,
        "off" => false,
        "" => !*switch,
        _ => return Err(Failure::shell(format!("\"{argument}\" is neither on nor off"))),
    };
    GO_ON
}

fn help(_: &mut Shell, _: &str) -> Outcome {
    let mut out = io::stdout().lock();
    for Command { names, argument, help, .. } in COMMANDS {
        let others = if names.len() > 1 { format!(" (also {})", names[1..].join(", ")) } else { String::new() };
        writeln!(out, "{:18} {help}{others}", format!("{} {argument}", names[0]))?;
    }
    writeln!(out, "Anything else is SQL, ended by a semicolon.")?;
    GO_ON
}

fn tables(shell: &mut Shell, _: &str) -> Outcome {
    shell.print_query("SHOW TABLES", &[]).map(Ok)
}

fn describe(shell: &mut Shell, name: &str) -> Outcome {
    if name.is_empty() { tables(shell, name) } else { shell.print_query(&format!("DESCRIBE {name}"), &[]).map(Ok) }
}

/// The rows of `tuff_schema` that are about the table or index `$1`, or all of them if that is empty.
const ABOUT: &str = "FROM tuff_schema WHERE ($1 = '' OR lower($1) = lower(name) OR lower($1) = lower(table_name))";

fn schema(shell: &mut Shell, name: &str) -> Outcome {
    let sql = format!("SELECT sql {ABOUT}");
    let mut found = false;
    for row in shell.connection.query(&sql, params![unquoted(name)])?.rows() {
        shell.output.write_line(&(row?.get::<String>(0)? + ";"))?;
        found = true;
    }
    if found || name.is_empty() { GO_ON } else { Err(Failure::shell(format!("nothing is named {name}"))) }
}

fn indexes(shell: &mut Shell, name: &str) -> Outcome {
    let sql = format!("SELECT name, table_name, sql {ABOUT} AND kind = 'index' ORDER BY table_name, name");
    shell.print_query(&sql, params![unquoted(name)]).map(Ok)
}

fn mode(shell: &mut Shell, name: &str) -> Outcome {
    shell.style.format = Format::from_str(name, true).map_err(|_| {
        Failure::with_hint(
            format!("unknown format \"{name}\""),
            format!("The formats: {}.", Format::names().join(", ")),
        )
    })?;
    GO_ON
}

fn header(shell: &mut Shell, argument: &str) -> Outcome {
    set_switch(&mut shell.style.header, argument)
}

fn null(shell: &mut Shell, text: &str) -> Outcome {
    shell.style.null = (!text.is_empty()).then(|| unquoted(text).to_owned());
    GO_ON
}

fn max_rows(shell: &mut Shell, count: &str) -> Outcome {
    shell.style.max_rows = count.parse().map_err(|_| Failure::shell(format!("\"{count}\" is not a number of rows")))?;
    GO_ON
}

fn timer(shell: &mut Shell, argument: &str) -> Outcome {
    set_switch(&mut shell.timer, argument)
}

fn read(shell: &mut Shell, file: &str) -> Outcome {
    shell.run_file(&path(file))
}

fn output(shell: &mut Shell, file: &str) -> Outcome {
    let path = path(file);
    if shell.has_open(&path) {
        return Err(Failure::shell(format!("\"{}\" is the open database", path.display())));
    }
    shell.output = match file {
        "" => Output::stdout(),
        _ => Output::file(&path)
            .map_err(|error| Failure::shell(format!("could not create \"{}\": {error}", path.display())))?,
    };
    GO_ON
}

fn open(shell: &mut Shell, file: &str) -> Outcome {
    if shell.connection.in_transaction() {
        return Err(Failure::with_hint("a transaction is open", "End it with COMMIT or ROLLBACK first."));
    }
    shell.open(&path(file))?;
    GO_ON
}

fn print(_: &mut Shell, text: &str) -> Outcome {
    writeln!(io::stdout(), "{text}")?;
    GO_ON
}
