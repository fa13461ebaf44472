//! Scripts, dot commands, errors and exit statuses.

use std::fs;

use crate::{run, run_in};

const BARE: [&str; 3] = ["--format", "csv", "--no-header"];

#[test]
fn inputs_run_in_the_order_given_and_the_database_keeps_them() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a.sql"), "INSERT INTO t VALUES (1)").unwrap();
    fs::write(folder.path().join("b.txt"), "INSERT INTO t VALUES (2);").unwrap();
    let args = [
        "-c",
        "CREATE TABLE t (n INTEGER)",
        "db.tuff",
        "-f",
        "b.txt",
        "a.sql",
        "-c",
        "-- three\nINSERT INTO t VALUES (3)",
    ];
    run_in(folder.path(), &args, b"not read").ok();
    let args = [&BARE[..], &["db.tuff", "--read-only"]].concat();
    assert_eq!(run_in(folder.path(), &args, b"SELECT * FROM t").ok(), "2\n1\n3\n");
}

#[test]
fn a_script_may_be_saved_in_utf_16_with_crlf() {
    let script = "\u{feff}-- café\r\n.print ready\r\nSELECT 'é' /* ; */\r\n";
    let bytes: Vec<u8> = script.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(run_in(tempfile::tempdir().unwrap().path(), &BARE, &bytes).ok(), "ready\né\n");
}

#[test]
fn an_error_shows_its_place_and_stops_the_script() {
    let script = "SELECT 1;\n\nSELECT 1,\n       '日本', totl\nFROM (SELECT 1 AS total);\nSELECT 2";
    let failed = run(&BARE, script);
    let expected = "\
error: column \"totl\" does not exist
 --> <stdin>:4
4 |        '日本', totl
  |                ^
hint:  ";
    assert!(failed.err.starts_with(expected) && failed.err.contains("total"), "{}", failed.err);
    assert_eq!((failed.status, failed.out.as_str()), (1, "1\n"));
}

#[test]
fn keep_going_survives_every_kind_of_error() {
    let script = "SELEC 1; SELECT 1 / 0; .nonsense\n.read missing.sql\nSELECT 'still here'; SELECT 'unclosed";
    let done = run(&[&BARE[..], &["--keep-going"]].concat(), script);
    assert_eq!((done.status, done.out.as_str()), (1, "still here\n"));
    assert_eq!(done.err.lines().filter(|line| line.starts_with("error: ")).count(), 5, "{}", done.err);
}

#[test]
fn a_statement_too_large_to_hold_aborts_its_transaction() {
    let huge = format!("INSERT INTO t VALUES ('{}')", "x".repeat(3 << 20));
    let script =
        format!("CREATE TABLE t (s TEXT); BEGIN; INSERT INTO t VALUES ('a'); {huge}; COMMIT; SELECT count(*) FROM t");
    let done = run(&[&BARE[..], &["--keep-going", "--memory-limit", "4MiB"]].concat(), &script);
    assert_eq!((done.status, done.out.as_str()), (1, "0\n"));
    assert!(done.err.contains("memory_limit to at least"), "{}", done.err);
}

#[test]
fn bad_usage_has_a_status_of_its_own() {
    for args in
        [["--memory-limit", "1MiB"], ["--memory-limit", "lots"], ["--threads", "0"], ["--format", "xml"], ["--x", "1"]]
    {
        let refused = run(&args, "");
        assert!(refused.status == 2 && refused.err.starts_with("error: "), "{refused:?}");
    }
    assert_eq!(run(&["missing.sql"], "").status, 1);
    assert_eq!(run(&["--version"], "").ok(), format!("tuff {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn the_timer_reports_each_statement_and_no_command() {
    let done = run(&["--timer"], "SELECT 1;\n.print x\nSET threads = 1;\n.timer off\nSELECT 2");
    let times: Vec<_> =
        done.err.lines().map(|line| line.strip_prefix("Time: ")?.strip_suffix(" ms")?.parse::<f64>().ok()).collect();
    assert!(times.len() == 2 && times.iter().all(Option::is_some), "{}", done.err);
}

#[test]
fn dot_commands() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("my setup.sql"), "CREATE TABLE t (n INTEGER);\nCREATE INDEX by_n ON t (n);").unwrap();
    let script = "\
        .open shop.tuff\n\\i 'my setup.sql'\n.tables\n.indexes\n.output rows.json\n.mode jsonl\nSELECT 1 AS n;\n\
        .print not in the file\n.output\n.mode csv\n\\d t\n.quit\nSELECT 1 / 0";
    let out = run_in(folder.path(), &BARE, script.as_bytes()).ok();
    assert!(out.starts_with("t\nby_n,t,CREATE INDEX by_n ON t (n)\nnot in the file\nn,integer"), "{out}");
    assert_eq!(fs::read_to_string(folder.path().join("rows.json")).unwrap(), "{\"n\":1}\n");

    let refused = run_in(folder.path(), &["shop.tuff"], b".output shop.tuff");
    assert!(refused.status == 1 && refused.err.contains("is the open database"), "{refused:?}");
    fs::write(folder.path().join("loop.sql"), ".read loop.sql").unwrap();
    assert!(run_in(folder.path(), &["loop.sql"], b"").err.contains("deep"));
}

#[test]
fn the_schema_that_is_printed_makes_the_same_schema() {
    let script = r#"
        CREATE TABLE "Order" (id BIGINT PRIMARY KEY, "select" VARCHAR(5) NOT NULL DEFAULT 'it''s', price DECIMAL(7, 2) CHECK (price > 0), UNIQUE (price, id));
        CREATE INDEX quick ON "Order" USING hash (price);
        CREATE VIEW dear AS SELECT id FROM "Order" WHERE price > 10;
        CREATE VIEW a_count AS SELECT count(*) AS n FROM dear;
        .schema"#;
    let schema = run(&BARE, script).ok();
    assert!(schema.contains("\"select\" varchar(5) NOT NULL DEFAULT 'it''s'"), "{schema}");
    assert_eq!(run(&BARE, &format!("{schema}.schema")).ok(), schema);
}
