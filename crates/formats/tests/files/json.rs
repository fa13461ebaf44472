//! JSON and JSON Lines.

use fastrand::Rng;
use tuff_types::{DataType, ErrorKind, Field};

use crate::{Desk, assert_fails, random, read};

const RECORDS: [&str; 2] = [
    r#"{"id": 1, "name": "Jos\u00e9 \ud83e\udd80", "tags": ["a", {"b": null}], "day": "2024-03-15", "zip": "10115"}"#,
    r#"{"zip": "75001", "price": 1.5e1, "id": 2, "tags": "n\u006fne", "ok": true, "day": null}"#,
];
const TABLE: &str = "id bigint|name text|tags text|day date|zip text|price double precision|ok boolean\n\
                     1|José 🦀|[\"a\",{\"b\":null}]|2024-03-15|10115|NULL|NULL\n2|NULL|\"none\"|NULL|75001|15|true";

#[test]
fn one_table_saved_in_many_ways() {
    let texts = [
        RECORDS.join("\n"),
        format!("\u{feff}{}\r\n\r\n", RECORDS.join("\r\n  \r\n")),
        RECORDS.join("").replace(", ", ",\n  "),
        format!("[{}]", RECORDS.join(",")),
        format!("\n[\n{},\n]\n", RECORDS.join(",\n").replace(", ", ",\n\t")),
    ];
    for (text, name) in texts.iter().flat_map(|text| ["t.json", "t.JSONL", "t"].map(|name| (text, name))) {
        assert_eq!(read(name, text, &[]).unwrap(), TABLE, "{text}");
    }
}

#[test]
fn values_that_are_not_objects_and_columns_of_mixed_values() {
    assert_eq!(read("t.json", "[1, null, 3]", &[]).unwrap(), "value bigint\n1\nNULL\n3");
    assert_eq!(read("t.json", "[1, 2]\n[3]\n", &[]).unwrap(), "value text\n[1,2]\n[3]");
    assert_eq!(read("t.json", r#"{"a": 1.50} {"a": "x"} {"a": ""} {}"#, &[]).unwrap(), "a text\n1.50\nx\n\nNULL");
    assert_eq!(
        read("t.json", r#"{"a": NaN} {"a": "-Infinity"} {"a": 1}"#, &[]).unwrap(),
        "a double precision\nNaN\n-Infinity\n1"
    );
}

#[test]
fn named_columns_choose_keys_and_types() {
    let options = [("columns", "ID text, price numeric(4, 1), missing int")];
    let table = read("t.json", RECORDS.join("\n"), &options).unwrap();
    assert_eq!(table, "ID text|price numeric(4,1)|missing integer\n1|NULL|NULL\n2|15.0|NULL");
    assert_fails(read("t.json", RECORDS[0], &[("columns", "other int")]), &["none of its keys"]);
}

#[test]
fn faults_name_their_line() {
    let deep = format!("{{\"a\": {}", "[".repeat(100_000));
    let cases: [(&str, &[&str]); 8] = [
        ("{\"a\": 1}\n{a: 2}\n", &["t.json", "line 2", "key in double quotes"]),
        ("[{\"a\": 1},\n{\"a\": 2},", &["line 2", "cut short"]),
        ("[{\"a\": 1}\n{\"a\": 2}]", &["line 2", "comma"]),
        ("[1]\n\nx", &["line 3", "after the array"]),
        ("{\"a\": 007}", &["line 1", "007"]),
        ("{\"a\": \"\\ud800\"}", &["escape"]),
        ("{\"a\": \"open\n}", &["not closed"]),
        (&deep, &["nested"]),
    ];
    for (content, words) in cases {
        assert_fails(read("t.json", content, &[]), words);
    }
}

#[test]
fn a_key_that_sampling_missed_fails_only_a_query_for_every_column() {
    let (desk, filler) = (Desk::new(), format!("{{\"n\": 1, \"s\": \"{}\"}}\n", "x".repeat(2000)));
    desk.save("t.jsonl", [filler.repeat(600), "{\"rare\": 1}\n".into(), filler.repeat(3900)].concat());
    let table = desk.open("t.jsonl", &[], &[]).unwrap();
    assert_eq!(desk.scan(&table, desk.request([0], Vec::new())).unwrap().0.len(), 4501);
    assert_fails(desk.all(&table), &["line 601", "\"rare\"", "sample_size"]);
    assert_eq!(
        desk.open("t.jsonl", &[("sample_size", "all")], &[]).unwrap().fields()[2],
        Field::new("rare", DataType::BigInt)
    );
}

#[test]
fn damage_gives_an_error_or_some_rows_but_never_a_panic() {
    let (desk, random, mut errors) = (Desk::new(), &mut Rng::with_seed(1), 0);
    for intact in [RECORDS.join("\n"), format!("[{}]", RECORDS.join(","))] {
        for _ in 0..800 {
            desk.save("t.json", random::damage(random, intact.as_bytes()));
            if let Err(error) = desk.show("t.json", &[], &[]) {
                assert_eq!(error.kind(), ErrorKind::Format, "{error}");
                errors += 1;
            }
        }
    }
    assert!((800..1600).contains(&errors));
}
