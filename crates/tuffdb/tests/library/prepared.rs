//! A prepared statement follows every change that its plan depends on.

use std::fs;

use tuffdb::{Database, ErrorKind, Options, params};

use crate::{assert_idle, connection, database, rows};

#[test]
fn it_sees_new_rows_and_new_definitions() {
    let mut conn = connection("CREATE TABLE t (a INTEGER); INSERT INTO t VALUES (1)");
    let select = conn.prepare("SELECT * FROM t WHERE a >= $1 ORDER BY a").unwrap();
    let insert = conn.prepare("INSERT INTO t (a) VALUES ($1)").unwrap();
    assert_eq!(rows(&mut conn, &select, params![1]), ["1"]);
    conn.execute(&insert, params![2_000_000_000]).unwrap();
    assert_eq!(rows(&mut conn, &select, params![2]), ["2000000000"]);
    assert_eq!(rows(&mut conn, &select, params![0.5]), ["1", "2000000000"]);

    conn.execute_script("BEGIN; DROP TABLE t; CREATE TABLE t (b TEXT DEFAULT 'x', a BIGINT)").unwrap();
    conn.execute(&insert, params![5]).unwrap();
    assert_eq!(rows(&mut conn, &select, params![1]), ["x 5"]);
    conn.execute("ROLLBACK", &[]).unwrap();
    conn.execute(&insert, params![3]).unwrap();
    assert_eq!(rows(&mut conn, &select, params![2]), ["3", "2000000000"]);

    conn.execute("DROP TABLE t", &[]).unwrap();
    assert_eq!(conn.execute(&select, params![1]).unwrap_err().kind(), ErrorKind::Invalid);
    assert_eq!(conn.execute(&insert, params![1]).unwrap_err().kind(), ErrorKind::Invalid);
}

#[test]
fn it_follows_settings_files_and_databases() {
    let mut conn = connection("CREATE TABLE t AS SELECT 1 AS a UNION ALL SELECT 2");
    let explain = conn.prepare("EXPLAIN (FORMAT JSON) SELECT * FROM t x JOIN t y USING (a)").unwrap();
    for algorithm in ["sort_merge", "grace_hash"] {
        conn.execute(&format!("SET join_algorithm = {algorithm}"), &[]).unwrap();
        assert!(rows(&mut conn, &explain, &[])[0].contains(algorithm));
    }

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("data.csv");
    let read = conn.prepare(&format!("SELECT * FROM '{}'", path.display())).unwrap();
    for (text, expected) in [("n\n1\n", "1"), ("s,n\nx,2\n", "x 2")] {
        fs::write(&path, text).unwrap();
        assert_eq!(rows(&mut conn, &read, &[]), [expected]);
    }

    let all = conn.prepare("SELECT * FROM t").unwrap();
    assert_eq!(rows(&mut conn, &all, &[]), ["1", "2"]);
    assert_eq!(rows(&mut connection("CREATE TABLE t AS SELECT 'other' AS s"), &all, &[]), ["other"]);
}

#[test]
fn an_idle_one_keeps_no_pages_from_being_reused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db.tuff");
    let mut conn = Database::open(&path, Options::new()).unwrap().connect();
    conn.execute("CREATE TABLE t AS SELECT 0 AS n", &[]).unwrap();
    let idle = conn.prepare("SELECT n FROM t").unwrap();
    assert_eq!(rows(&mut conn, &idle, &[]), ["0"]);
    let mut size_after = |updates| {
        (0..updates).for_each(|_| assert_eq!(conn.execute("UPDATE t SET n = n + 1", &[]).unwrap(), 1));
        fs::metadata(&path).unwrap().len()
    };
    let (early, late) = (size_after(20), size_after(180));
    assert!(late <= 2 * early, "the file grew from {early} to {late} bytes");
    assert_eq!(rows(&mut conn, &idle, &[]), ["200"]);
}

#[test]
fn a_transaction_that_read_what_has_since_changed_cannot_write() {
    let database = database(16);
    let (mut first, mut second) = (database.connect(), database.connect());
    first.execute_script("CREATE TABLE t AS SELECT 1 AS n; BEGIN; SELECT * FROM t").unwrap();
    second.execute("UPDATE t SET n = 2", &[]).unwrap();
    assert_eq!(rows(&mut first, "SELECT n FROM t", &[]), ["1"]);
    assert_eq!(first.execute("UPDATE t SET n = n + 10", &[]).unwrap_err().kind(), ErrorKind::Busy);
    assert_eq!(first.query("COMMIT", &[]).unwrap().command(), "ROLLBACK");

    first.execute_script("BEGIN; UPDATE t SET n = 99").unwrap();
    drop(first);
    assert_eq!(rows(&mut second, "UPDATE t SET n = n + 10 RETURNING n", &[]), ["12"]);
    assert_idle(&database);
}
