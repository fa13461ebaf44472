//! A writing process that is killed at random moments loses no commit that it acknowledged, and shows no part of another.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::thread;
use std::time::Duration;

use crate::{TUFF, run_in};

const TABLES: &str = "
    CREATE TABLE entry (id INTEGER PRIMARY KEY, batch INTEGER, note TEXT);
    CREATE INDEX by_batch ON entry USING hash (batch);
    CREATE TABLE progress AS SELECT 0 AS done;";

/// One batch in four is large enough to become a row group.
fn rows_of(batch: u64) -> u64 {
    if batch.is_multiple_of(4) { 2100 } else { 1 + batch % 7 }
}

/// Adds one batch and removes the tenth before it, then says so.
fn transaction(batch: u64) -> String {
    let (rows, vacuum) = (rows_of(batch), if batch.is_multiple_of(9) { "VACUUM;" } else { "" });
    format!(
        "BEGIN;
        INSERT INTO entry SELECT {batch} * 10000 + i, {batch}, 'note ' || i FROM generate_series(1, {rows}) AS s(i);
        DELETE FROM entry WHERE batch = {batch} - 10;
        UPDATE progress SET done = {batch};
        COMMIT;\n.print {batch}\n{vacuum}\n"
    )
}

#[test]
fn a_killed_writer_leaves_every_acknowledged_commit_and_no_part_of_another() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let query = |sql: &str| run_in(folder.path(), &["db", "--format", "csv", "--no-header", "-c", sql], b"").ok();
    query(TABLES);
    let mut done = 0;
    for _ in 0..20 {
        let mut command = Command::new(TUFF);
        command.args(["db", "--format", "csv", "--memory-limit", "4MiB"]).current_dir(folder.path());
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut input, mut output) =
            (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
        let feeder =
            thread::spawn(move || (done + 1..).try_for_each(|batch| input.write_all(transaction(batch).as_bytes())));

        let first = output.next().unwrap();
        let second_writer = run_in(folder.path(), &["db", "-c", "SELECT 1"], b"");
        assert!(second_writer.err.contains("is already open, in this process or another"), "{second_writer:?}");
        thread::sleep(Duration::from_micros(random.u64(..150_000)));
        child.kill().unwrap();
        child.wait().unwrap();
        feeder.join().unwrap().unwrap_err();
        let acknowledged: u64 = output.last().unwrap_or(first).unwrap().parse().unwrap();

        done = query("SELECT done FROM progress").trim().parse().unwrap();
        assert!(done == acknowledged || done == acknowledged + 1, "{done} after {acknowledged}");
        let expected: String = (done.max(10) - 9..=done).map(|batch| format!("{batch},{}\n", rows_of(batch))).collect();
        assert_eq!(query("SELECT batch, count(*) FROM entry GROUP BY batch ORDER BY batch"), expected);
        assert_eq!(query("CHECK DATABASE"), "ok\n");
    }
}
