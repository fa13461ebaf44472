//! The output formats.

use crate::run;

const AWKWARD: &str = r#"
    SELECT * FROM (VALUES (1, 2.50, true, 'a,"b"'), (-20, NULL, false, ''), (NULL, 0.10, NULL, E'日本\n|\t'), (4, 1, true, 'NULL'))
    AS t(n, "unit price", ok, s)"#;

fn printed(args: &[&str]) -> String {
    run(args, AWKWARD).ok()
}

#[test]
fn csv_and_tsv_keep_null_apart_from_every_text() {
    let csv =
        "n,unit price,ok,s\n1,2.50,true,\"a,\"\"b\"\"\"\n-20,,false,\"\"\n,0.10,,\"日本\n|\t\"\n4,1.00,true,NULL\n";
    assert_eq!(printed(&["--format", "csv"]), csv);
    let tsv = "1\t2.50\ttrue\t\"a,\"\"b\"\"\"\n-20\tNULL\tfalse\t\"\"\nNULL\t0.10\tNULL\t\"日本\n|\t\"\n4\t1.00\ttrue\t\"NULL\"\n";
    assert_eq!(printed(&["--format", "tsv", "--no-header", "--null", "NULL"]), tsv);
}

#[test]
fn json_and_json_lines() {
    let objects = [
        r#"{"n":1,"unit price":2.50,"ok":true,"s":"a,\"b\""}"#,
        r#"{"n":-20,"unit price":null,"ok":false,"s":""}"#,
        r#"{"n":null,"unit price":0.10,"ok":null,"s":"日本\n|\t"}"#,
        r#"{"n":4,"unit price":1.00,"ok":true,"s":"NULL"}"#,
    ];
    assert_eq!(printed(&["--format", "jsonl"]), objects.join("\n") + "\n");
    assert_eq!(printed(&["--format", "json"]), format!("[\n{}\n]\n", objects.join(",\n")));
    let odd = "SELECT CAST('NaN' AS REAL) AS x, chr(1) AS x; SELECT 1 WHERE false";
    assert_eq!(run(&["--format", "json"], odd).ok(), "[\n{\"x\":\"NaN\",\"x_2\":\"\\u0001\"}\n]\n[]\n");
}

#[test]
fn markdown() {
    let expected = "\
| n | unit price | ok | s |
| --: | --: | --- | --- |
| 1 | 2.50 | true | a,\"b\" |
| -20 | NULL | false |  |
| NULL | 0.10 | NULL | 日本<br>\\|\t |
| 4 | 1.00 | true | NULL |
";
    assert_eq!(printed(&["--format", "markdown"]), expected);
}

#[test]
fn a_table_aligns_wide_characters_and_escapes_control_characters() {
    let expected = r#"
┌──────┬────────────┬───────┬───────────┐
│    n │ unit price │ ok    │ s         │
├──────┼────────────┼───────┼───────────┤
│    1 │       2.50 │ true  │ a,"b"     │
│  -20 │       NULL │ false │           │
│ NULL │       0.10 │ NULL  │ 日本\n|\t │
│    4 │       1.00 │ true  │ NULL      │
└──────┴────────────┴───────┴───────────┘
4 rows
"#;
    assert_eq!(printed(&[]), expected[1..]);
}

#[test]
fn a_table_in_a_pipe_is_never_shortened() {
    let out = run(&[], "SELECT i, repeat('x', CAST(i / 10 AS INTEGER)) FROM generate_series(1, 3000) AS s(i)").ok();
    assert_eq!(out.lines().count(), 3000 + 5);
    assert!(out.contains(&format!("│ 3000 │ {} │", "x".repeat(300))));
}

#[test]
fn only_tables_report_statements_without_a_result() {
    let script = "CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (1), (2)";
    assert_eq!(run(&[], script).ok(), "CREATE TABLE\nINSERT 2\n");
    assert_eq!(run(&["--format", "json"], script).ok(), "");
}
