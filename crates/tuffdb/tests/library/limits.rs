//! Each stated limit: a statement just under it works, even on a small stack, and one far over it is refused.

use std::thread;

use tuffdb::{Connection, ErrorKind};

use crate::{assert_idle, database, error, rows};

/// A sixteenth of what Rust gives a thread.
const SMALL_STACK: usize = 128 << 10;

fn on_a_small_stack(mib: u64, test: impl FnOnce(&mut Connection) + Send + 'static) {
    let database = database(mib);
    let mut connection = database.connect();
    connection.execute_script("CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (1)").unwrap();
    thread::Builder::new().stack_size(SMALL_STACK).spawn(move || test(&mut connection)).unwrap().join().unwrap();
    assert_idle(&database);
}

/// `statement(size)` gives the one value `answer` at `under`.
fn check(statement: fn(usize) -> String, under: usize, answer: usize, over: usize) {
    on_a_small_stack(16, move |conn| {
        assert_eq!(rows(conn, &statement(under), &[]), [answer.to_string()]);
        let error = error(conn, &statement(over));
        assert!(matches!(error.kind(), ErrorKind::Limit | ErrorKind::OutOfMemory), "{error:?}");
    });
}

fn nested(open: &str, inner: &str, close: &str, depth: usize) -> String {
    open.repeat(depth) + inner + &close.repeat(depth)
}

fn list(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (1..=count).map(item).collect::<Vec<_>>().join(separator)
}

#[test]
fn nested_calls_and_parentheses() {
    check(|depth| format!("SELECT {} FROM t", nested("abs(", "n", ")", depth)), 990, 1, 100_000);
    check(|depth| format!("SELECT {} FROM t", nested("(1 + ", "n", ")", depth)), 490, 491, 100_000);
    check(|depth| format!("SELECT {} FROM t", nested("CASE WHEN n = 1 THEN ", "n", " END", depth)), 990, 1, 100_000);
}

#[test]
fn nested_subqueries() {
    check(|depth| nested("SELECT n + 1 AS n FROM (", "SELECT n FROM t", ")", depth), 490, 491, 50_000);
}

#[test]
fn chains_of_operators() {
    check(|terms| format!("SELECT n{} FROM t", "+n".repeat(terms)), 1990, 1991, 1_000_000);
    check(|terms| format!("SELECT n FROM t WHERE {}", list(terms, " OR ", |i| format!("n = {i}"))), 5000, 1, 300_000);
}

#[test]
fn long_lists() {
    check(
        |items| format!("SELECT n FROM t WHERE n IN ({})", list(items, ", ", |i| i.to_string())),
        10_000,
        1,
        1_000_000,
    );
    let union =
        |branches| format!("SELECT count(*) FROM ({})", list(branches, " UNION ALL ", |_| "SELECT n FROM t".into()));
    check(union, 1000, 1000, 200_000);
}

#[test]
fn wide_tables() {
    on_a_small_stack(16, |conn| {
        let create = |columns| {
            format!("CREATE TABLE wide AS SELECT {} FROM t", list(columns, ", ", |i| format!("n + {i} AS c{i}")))
        };
        assert!(matches!(error(conn, &create(100_000)).kind(), ErrorKind::Limit | ErrorKind::OutOfMemory));
        conn.execute(&create(1000), &[]).unwrap();
        assert_eq!(
            rows(conn, "SELECT DISTINCT * FROM wide ORDER BY c1", &[]),
            [list(1000, " ", |i| (i + 1).to_string())]
        );
    });
}

#[test]
fn a_short_statement_over_deep_views() {
    on_a_small_stack(16, |conn| {
        conn.execute(&format!("CREATE VIEW a AS SELECT n{} AS n FROM t", "+1".repeat(1900)), &[]).unwrap();
        conn.execute(&format!("CREATE VIEW b AS SELECT n{} AS n FROM a", "+1".repeat(1900)), &[]).unwrap();
        assert_eq!(rows(conn, "TABLE b", &[]), ["3801"]);
    });
}

#[test]
fn large_values() {
    on_a_small_stack(1024, |conn| {
        assert_eq!(rows(conn, "SELECT length(repeat('x', n * 60000000)) FROM t", &[]), ["60000000"]);
        assert_eq!(error(conn, "SELECT repeat('x', n * 2000000000) FROM t").kind(), ErrorKind::Limit);
    });
}

#[test]
fn a_value_too_large_for_the_memory_limit_names_one_that_would_do() {
    on_a_small_stack(4, |conn| {
        let sql = "SELECT length(s) FROM (SELECT DISTINCT repeat('x', 10000000 + n) AS s FROM t)";
        let error = error(conn, sql);
        assert_eq!(error.kind(), ErrorKind::OutOfMemory);
        let enough = error.hint().unwrap().split(' ').find_map(|word| word.parse::<u32>().ok()).unwrap();
        conn.execute(&format!("SET memory_limit = '{enough}MiB'"), &[]).unwrap();
        assert_eq!(rows(conn, sql, &[]), ["10000001"]);
    });
}
