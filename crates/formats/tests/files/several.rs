//! Patterns, pipes, and files that change.

use std::io::Write;
use std::os::fd::AsRawFd;

use tuff_types::{DataType, Field, Value};

use crate::{Desk, assert_fails};

#[test]
fn columns_are_matched_by_name_and_widened() {
    let desk = Desk::new();
    std::fs::create_dir(desk.path("in [2024]")).unwrap();
    desk.save("in [2024]/1.csv", "n,code,late\n1,1.50,\n");
    desk.save("in [2024]/2.csv", "CODE;extra;n;late\nx;true;2,5;2024-01-02\n");
    desk.save("in [2024]/3.csv", "");
    desk.save("in [2024]/.4.csv", "hidden\n1\n");
    assert_eq!(
        desk.show("in [2024]/*.csv", &[], &[]).unwrap(),
        "n double precision|code text|late date|extra boolean\n1|1.50|NULL|NULL\n2.5|x|2024-01-02|true"
    );
    assert_eq!(desk.open("**/1.csv", &[], &[]).unwrap().fields().len(), 3);
    assert_fails(desk.open("*.tsv", &[], &[]), &["no file matches"]);
    assert_fails(desk.open("in [2024]", &[], &[]), &["is a folder"]);
    assert_fails(desk.open("absent.csv", &[], &[]), &["could not open", "absent.csv"]);
}

#[test]
fn more_files_than_stay_open() {
    let (desk, header) = (Desk::new(), (0..20).map(|column| format!("c{column},")).collect::<String>());
    for file in 0..60 {
        desk.save(&format!("{file:02}.csv"), format!("{header}of{}\n{}\n", file / 50, format!("{file},").repeat(21)));
    }
    let table = desk.open("*.csv", &[], &[]).unwrap();
    let row = |file| [true, file < 50, file >= 50].map(|has| if has { Value::Int(file) } else { Value::Null });
    assert_eq!(
        desk.scan(&table, desk.request([0, 20, 21], Vec::new())).unwrap().0,
        (0..60).map(row).collect::<Vec<_>>()
    );
}

#[test]
fn parquet_files_are_cast_to_a_common_type() {
    let desk = Desk::new();
    let write = |name, data_type, value| {
        desk.write(name, &[], &[Field::new("n", data_type)], &[vec![Value::Int(value)]]).unwrap()
    };
    write("1.parquet", DataType::SmallInt, 3);
    write("2.parquet", DataType::decimal(4, 1), 25);
    assert_eq!(desk.show("*.parquet", &[], &[]).unwrap(), "n numeric(6,1)\n3.0\n2.5");
    write("3.parquet", DataType::Date, 0);
    assert_fails(desk.open("*.parquet", &[], &[]), &["\"n\"", "date", "3.parquet"]);
}

#[test]
fn a_pipe_of_any_format_can_be_scanned_twice() {
    let (desk, fields, rows) = (Desk::new(), [Field::new("n", DataType::BigInt)], [vec![Value::Int(7)]]);
    for name in ["t.csv", "t.jsonl.gz", "t.json.zst", "t.parquet"] {
        desk.write(name, &[], &fields, &rows).unwrap();
        let (reader, mut writer) = std::io::pipe().unwrap();
        writer.write_all(&std::fs::read(desk.path(name)).unwrap()).unwrap();
        drop(writer);
        let table = desk.open(&format!("/dev/fd/{}", reader.as_raw_fd()), &[], &[]).unwrap();
        assert_eq!([desk.all(&table).unwrap(), desk.all(&table).unwrap()], [rows.clone(), rows.clone()], "{name}");
    }
}

#[test]
fn a_file_that_changed_since_it_was_opened_is_not_read() {
    let desk = Desk::new();
    desk.save("t.csv", "a,b\n1,2\n");
    let table = desk.open("t.csv", &[], &[]).unwrap();
    desk.save("t.csv", "b,a\n1,2\n3,4\n");
    assert_fails(desk.all(&table), &["changed"]);
}

#[test]
fn a_refused_grant_at_any_point_is_an_error_that_leaks_nothing() {
    let desk = Desk::new();
    let (fields, rows) = ([Field::new("s", DataType::Text)], [vec![Value::text("some text")], vec![Value::Null]]);
    for name in ["t.csv", "t.json.gz", "t.parquet"] {
        for nth in 1.. {
            desk.workspace.pool().refuse_request(nth);
            let read = desk.write(name, &[], &fields, &rows).and_then(|_| desk.all(&desk.open(name, &[], &[])?));
            if desk.workspace.pool().refuse_request(0) {
                assert_eq!(read.unwrap(), rows);
                break;
            }
            assert_fails(read, &["memory limit"]);
        }
    }
}
