//! The `tuff` command: runs SQL scripts, or a shell, on a Tuff database.

mod args;
mod commands;
mod failure;
mod monitor;
mod output;
mod repl;
mod shell;

use std::io::{self, IsTerminal};
use std::process::ExitCode;

use args::{Args, Input};
use shell::{Shell, Stop};

const FAILED: u8 = 1;
/// What shells report for a program that SIGINT ended.
const INTERRUPTED: u8 = 130;

fn main() -> ExitCode {
    let args = Args::from_command_line();
    let mut shell = match Shell::new(&args) {
        Ok(shell) => shell,
        Err(failure) => {
            failure.report(None);
            return ExitCode::from(FAILED);
        }
    };
    let ended = match &args.inputs[..] {
        [] if io::stdin().is_terminal() => repl::run(&mut shell),
        [] => shell.run_input(&Input::Stdin),
        inputs => inputs.iter().try_for_each(|input| shell.run_input(input)),
    };
    match ended {
        Err(Stop::Interrupted) => ExitCode::from(INTERRUPTED),
        _ if shell.failed => ExitCode::from(FAILED),
        _ => ExitCode::SUCCESS,
    }
}
