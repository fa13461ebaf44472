//! Whatever stops a statement stops every operator, and frees everything.

use std::thread;

use tuffdb::{Database, ErrorKind};

use crate::workloads::{WORKLOADS, create_table};
use crate::{assert_idle, database, error, rows};

/// About twice the limit.
const ROWS: i64 = 60_000;
/// These would run for days, and neither spill nor give a row.
const ENDLESS: [&str; 5] = [
    "SELECT max(i % 7) FROM generate_series(1, 1000000000000000) AS s(i)",
    "SELECT i FROM generate_series(1, 1000000000000000) AS s(i) WHERE i % 2 = 2",
    "SELECT 1 FROM t a, t b, t c WHERE (a.id + b.id + c.id) % 2 = 2",
    "SELECT 1 FROM t a JOIN t b ON a.hot = b.hot JOIN t c ON b.hot = c.hot AND (a.id + b.id + c.id) % 2 = 2",
    "WITH RECURSIVE r(n) AS (SELECT 0 UNION ALL SELECT 1 - n FROM r) SELECT n FROM r WHERE n = 2",
];

fn loaded() -> Database {
    let database = database(4);
    database.connect().execute(&create_table(ROWS), &[]).unwrap();
    database
}

#[test]
fn max_temp_size_stops_every_operator_that_spills() {
    let database = loaded();
    for workload in WORKLOADS {
        let mut conn = database.connect();
        conn.execute_script("SET max_temp_size = '64KiB'; SET spill_compression = off").unwrap();
        match workload.run(&mut conn) {
            Ok(answer) => assert_eq!((workload.name, answer), ("top-N", (workload.answer)(ROWS))),
            Err(error) => assert_eq!(error.kind(), ErrorKind::Limit, "{}: {error:?}", workload.name),
        }
        assert_idle(&database);
    }
}

#[test]
fn cancelling_stops_every_operator_while_it_spills() {
    let database = loaded();
    for workload in WORKLOADS.iter().filter(|workload| workload.name != "top-N") {
        let mut conn = database.connect();
        let handle = conn.handle();
        let outcome = thread::scope(|scope| {
            let running = scope.spawn(|| workload.run(&mut conn));
            while !running.is_finished() && handle.progress().is_none_or(|progress| progress.spilled == 0) {
                thread::yield_now();
            }
            handle.cancel();
            running.join().unwrap()
        });
        // On a busy machine the statement may end before this thread gets its turn.
        match outcome {
            Ok(answer) => assert_eq!(answer, (workload.answer)(ROWS), "{}", workload.name),
            Err(error) => assert_eq!(error.kind(), ErrorKind::Interrupted, "{}: {error:?}", workload.name),
        }
        assert_idle(&database);
        assert_eq!(rows(&mut conn, "SELECT 1", &[]), ["1"]);
    }
}

#[test]
fn statement_timeout_stops_what_would_never_end() {
    let database = loaded();
    let mut conn = database.connect();
    conn.execute("SET statement_timeout = '100ms'", &[]).unwrap();
    for algorithm in ["auto", "sort_merge", "nested_loop", "block_nested_loop"] {
        conn.execute(&format!("SET join_algorithm = {algorithm}"), &[]).unwrap();
        for sql in ENDLESS.iter().filter(|sql| algorithm == "auto" || sql.contains("t b")) {
            let error = error(&mut conn, sql);
            assert!(
                error.kind() == ErrorKind::Interrupted && error.message().contains("statement_timeout"),
                "{error:?}"
            );
            assert_idle(&database);
        }
    }
}

#[test]
fn dropping_a_result_ends_its_query() {
    let database = loaded();
    let mut conn = database.connect();
    let handle = conn.handle();
    for sql in
        ["SELECT * FROM t ORDER BY note", "SELECT * FROM t a JOIN t b ON a.id = b.key", "SELECT DISTINCT note FROM t"]
    {
        let mut results = conn.query(sql, &[]).unwrap();
        assert!(results.next().unwrap().unwrap().num_rows() > 0);
        assert!(handle.progress().is_some() && database.usage().held > 0);
        drop(results);
        assert_eq!(handle.progress(), None);
        assert_idle(&database);
    }
}
