//! The process among others: pipes, signals, full disks and resident memory.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread;

use rustix::process::{Pid, Signal, kill_process};

use crate::TUFF;

const ENDLESS_SORT: &str = "SELECT i FROM generate_series(1, 1000000000000) AS s(i) ORDER BY i % 1000";

fn start(args: &[&str]) -> Child {
    let mut command = Command::new(TUFF);
    command.args(["--memory-limit", "4MiB"]).args(args);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Starts a sort, and waits until it has a spill file. An empty temporary database has no file of its own.
fn start_spilling(folder: &Path) -> Child {
    let script =
        format!("SET max_temp_size = '1GB'; CREATE TABLE t AS SELECT 1 AS n; {ENDLESS_SORT};\n.print too late");
    let mut child = start(&["--temp-dir", folder.to_str().unwrap(), "--format", "csv", "-c", &script]);
    loop {
        assert_eq!(child.try_wait().unwrap(), None);
        let mut open = fs::read_dir(format!("/proc/{}/fd", child.id())).unwrap().flatten();
        if open.any(|file| fs::read_link(file.path()).is_ok_and(|path| path.starts_with(folder))) {
            return child;
        }
        thread::yield_now();
    }
}

#[test]
fn no_temporary_file_outlives_a_killed_process() {
    let folder = tempfile::tempdir().unwrap();
    let mut child = start_spilling(folder.path());
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn an_interrupt_ends_a_script_with_status_130() {
    let folder = tempfile::tempdir().unwrap();
    let child = start_spilling(folder.path());
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(130), &b""[..]));
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let query = "SELECT * FROM generate_series(1, 1000000000000)";
    for sql in [query, &format!("COPY ({query}) TO STDOUT")] {
        let mut child = start(&["--format", "csv", "--timer", "-c", sql]);
        child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]), "{sql}");
    }
}

#[test]
fn a_disk_that_takes_no_more_fails_the_statement_only() {
    // No file may grow past a few megabytes, which the system reports as it would a full disk.
    let limited = "trap '' XFSZ; ulimit -f 4096; exec \"$@\"";
    let mut command = Command::new("sh");
    command.args([
        "-c",
        limited,
        "sh",
        TUFF,
        "--memory-limit",
        "4MiB",
        "--keep-going",
        "--format",
        "csv",
        "--no-header",
    ]);
    let load = "INSERT INTO t SELECT i * 2654435761 % 4294967291 FROM generate_series(1, 1000000000) AS s(i)";
    let script = format!(
        "CREATE TABLE t AS SELECT CAST(7 AS BIGINT) AS n; {ENDLESS_SORT}; {load}; SELECT * FROM t; CHECK DATABASE"
    );
    let output = command.args(["-c", &script]).output().unwrap();
    let errors = String::from_utf8(output.stderr).unwrap();
    assert!(errors.starts_with("error: could not write a temporary file"), "{errors}");
    assert_eq!(errors.matches("error: ").count(), 2, "{errors}");
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(1), &b"7\nok\n"[..]));
}

#[test]
fn results_that_cannot_be_written_are_an_error() {
    let output =
        Command::new(TUFF).args(["-c", "SELECT 1"]).stdout(fs::File::create("/dev/full").unwrap()).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(output.stderr.starts_with(b"error: could not write the output\ncause: No space left"));
}

/// Standard input stays open throughout, which also shows that each statement is answered as soon as it has arrived.
#[test]
fn a_long_script_and_a_large_table_take_no_more_memory_than_small_ones() {
    let mut child = start(&[]);
    let (mut input, mut output) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    let mut peak_kib_after = |rows: usize| {
        let comments = format!("-- {}\n", "x".repeat(1000)).repeat(rows / 2);
        writeln!(input, "{comments}SELECT i, repeat('x', 500) FROM generate_series(1, {rows}) AS s(i);").unwrap();
        assert!(output.any(|line| line.unwrap() == format!("{rows} rows")));
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
        peak.unwrap().trim().parse::<usize>().unwrap()
    };
    let (small, large) = (peak_kib_after(5000), peak_kib_after(40_000));
    assert!(large < small + 2048, "{small} KiB, then {large} KiB");
    drop(input);
    assert!(child.wait().unwrap().success());
}
