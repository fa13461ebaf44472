//! What users of other shells type, and slips that could cost them their data.

use std::fs;

use crate::{run, run_in};

#[test]
fn neither_sql_nor_memory_becomes_the_name_of_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let sql = run_in(folder.path(), &["SELECT 1"], b"");
    assert!(sql.status == 2 && sql.err.contains("put -c before it"), "{sql:?}");
    run_in(folder.path(), &[":memory:", "-c", "CREATE TABLE t (n INTEGER)"], b"").ok();
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn a_data_file_in_the_place_of_the_database_gets_the_query_that_reads_it() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("t.csv"), "n\n1\n").unwrap();
    let opened = run_in(folder.path(), &["t.csv"], b"");
    assert!(opened.status == 1 && opened.err.contains("SELECT * FROM 't.csv'"), "{opened:?}");
}

#[test]
fn copy_does_not_overwrite_the_database() {
    let folder = tempfile::tempdir().unwrap();
    let copied = run_in(folder.path(), &["t.tuff"], b"CREATE TABLE t AS SELECT 7; COPY t TO './t.tuff'");
    assert!(copied.err.contains("would overwrite the open database"), "{copied:?}");
    assert_eq!(run_in(folder.path(), &["t.tuff", "--format", "csv", "--no-header"], b"SELECT * FROM t").ok(), "7\n");
}

#[test]
fn copy_does_not_take_the_script_for_its_rows() {
    let load = "CREATE TABLE t (n INTEGER); COPY t (n) FROM stdin;";
    assert!(run(&[], load).err.starts_with("error: COPY cannot read standard input"));
    assert_eq!(run(&["-c", load], "1\n2\n").ok(), "CREATE TABLE\nCOPY 2\n");
}

#[test]
fn copy_to_standard_output_prints_nothing_but_its_rows() {
    assert_eq!(run(&["-c", "COPY (SELECT 7 AS n) TO STDOUT (FORMAT csv)"], "").ok(), "n\n7\n");
}
