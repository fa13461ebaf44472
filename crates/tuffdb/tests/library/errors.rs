//! An error is clear, changes nothing, holds nothing, and leaves the connection usable.

use tuffdb::{Database, ErrorKind, Options, Position};

use crate::{assert_idle, connection, database, error, rows};

#[test]
fn each_kind_of_failure_changes_nothing() {
    let database = database(4);
    let mut conn = database.connect();
    conn.execute_script("CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (1); SET max_temp_size = '1MiB'").unwrap();
    // Each of those that get as far as running fails after it has produced many rows.
    let series = "FROM generate_series(1, 100000) AS s(i)";
    let cases = [
        ("INSERT INTO t VALUES (1".to_owned(), ErrorKind::Syntax, "end of input"),
        ("INSERT INTO t SELECT m FROM t".to_owned(), ErrorKind::Invalid, "\"m\""),
        ("INSERT INTO t SELECT * FROM 'no such file.csv'".to_owned(), ErrorKind::Io, "no such file.csv"),
        (format!("INSERT INTO t SELECT CAST(i AS INTEGER) * 30000 {series}"), ErrorKind::Data, "out of range"),
        (format!("CREATE TABLE u AS SELECT 1 / (99999 - i) AS n {series}"), ErrorKind::Data, "division by zero"),
        (
            format!("INSERT INTO t SELECT i {series} ORDER BY md5('' || i) || md5(i || 'x')"),
            ErrorKind::Limit,
            "1 MiB of temporary files",
        ),
    ];
    for (sql, kind, words) in cases {
        let error = error(&mut conn, &sql);
        assert!(error.kind() == kind && error.to_string().contains(words), "{sql}: {error:?}");
        assert_idle(&database);
        assert_eq!(rows(&mut conn, "SELECT n FROM t", &[]), ["1"]);
        assert_eq!(rows(&mut conn, "SELECT name FROM tuff_schema", &[]), ["t"]);
    }
}

#[test]
fn any_error_aborts_the_transaction() {
    let mut conn = connection("CREATE TABLE t (n INTEGER)");
    for failing in ["SELEC", "SET threads = 0", "SELECT 1 / (n - 1) FROM t", "INSERT INTO t VALUES ('x')", "VACUUM"] {
        conn.execute_script("BEGIN; INSERT INTO t VALUES (1)").unwrap();
        error(&mut conn, failing);
        assert_eq!(error(&mut conn, "SELECT 1").kind(), ErrorKind::Transaction, "after {failing}");
        assert!(conn.in_transaction());
        conn.execute("COMMIT", &[]).unwrap();
        assert_eq!(rows(&mut conn, "SELECT count(*) FROM t", &[]), ["0"]);
    }
}

#[test]
fn a_second_statement_is_never_silently_left_out() {
    let error = error(&mut connection(""), "SELECT 1;\nSELECT 2");
    assert_eq!((error.kind(), error.position()), (ErrorKind::Syntax, Some(Position { line: 2, column: 1 })));
}

#[test]
fn text_pasted_from_a_page_is_told_what_is_wrong_with_it() {
    for (sql, cause) in [("SELECT\u{a0}1", "no-break space"), ("SELECT ‘two more words’", "curly quotes")] {
        assert!(error(&mut connection(""), sql).hint().unwrap().contains(cause));
    }
}

#[test]
fn bad_options_and_read_only_databases() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db.tuff");
    for options in
        [Options::new().memory_limit(1 << 20), Options::new().threads(0), Options::new().temp_directory(&path)]
    {
        assert_eq!(Database::open(&path, options).unwrap_err().kind(), ErrorKind::Invalid);
    }
    assert_eq!(Database::open(&path, Options::new().read_only(true)).unwrap_err().kind(), ErrorKind::Io);
    assert!(!path.exists());

    drop(Database::open(&path, Options::new()).unwrap());
    let mut conn = Database::open(&path, Options::new().read_only(true)).unwrap().connect();
    assert_eq!(error(&mut conn, "CREATE TABLE t (n INTEGER)").kind(), ErrorKind::Transaction);
}
