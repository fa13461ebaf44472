//! The `tuff` binary, run as a user would run it.

#![cfg(target_os = "linux")]

mod formats;
mod killed;
mod mistakes;
mod process;
mod repl;
mod scripts;

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::thread;

const TUFF: &str = env!("CARGO_BIN_EXE_tuff");

#[derive(Debug)]
struct Run {
    status: i32,
    out: String,
    err: String,
}

fn run_in(folder: &Path, args: &[&str], input: &[u8]) -> Run {
    let mut command = Command::new(TUFF);
    command.args(args).current_dir(folder).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = thread::scope(|scope| {
        // The program may end without reading it all.
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run { status: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
}

fn run(args: &[&str], input: &str) -> Run {
    run_in(tempfile::tempdir().unwrap().path(), args, input.as_bytes())
}

impl Run {
    #[track_caller]
    fn ok(self) -> String {
        assert_eq!((self.status, self.err.as_str()), (0, ""));
        self.out
    }
}

#[test]
fn the_tour_spills_and_shows_its_plan() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let out = run_in(&root, &["docs/tour.sql"], b"").ok();
    assert!(out.contains("hybrid_hash") && out.contains("pages read="), "{out}");
}
