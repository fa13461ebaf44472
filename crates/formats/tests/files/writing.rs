//! What is written, and that it reads back the same.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;

use fastrand::Rng;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use tuff_types::{Bytes, DataType, Field, Interval, Value, arrow};

use crate::{Desk, Options, Rows, assert_fails, batch, random};

#[test]
fn every_type_reads_back_from_every_format() {
    let (desk, fields) = (Desk::new(), random::fields(&[&random::TYPES[..], &[DataType::Interval]].concat()));
    let files: [(&str, Options); 7] = [
        ("t.csv", &[]),
        ("t.tsv.gz", &[]),
        ("t.csv", &[("delimiter", "-"), ("quote", "'"), ("escape", "\\"), ("null", "NULL"), ("header", "false")]),
        ("t.json", &[]),
        ("t.jsonl.zst", &[]),
        ("t.jsonl", &[]),
        ("t.parquet", &[]),
    ];
    for (seed, (name, options)) in files.into_iter().enumerate() {
        let rows = random::rows(&mut Rng::with_seed(seed as u64), &fields, 1500);
        assert_eq!(desk.write(name, options, &fields, &rows).unwrap(), 1500);
        let found = desk.all(&desk.open(name, options, &fields).unwrap()).unwrap();
        assert_eq!(found.len(), rows.len(), "{name}");
        found.iter().zip(&rows).for_each(|(found, row)| assert_eq!(found, row, "{name}"));
    }
}

#[test]
fn any_text_reads_back_with_no_help_from_options() {
    let desk = Desk::new();
    for seed in 0..150 {
        let random = &mut Rng::with_seed(seed);
        let fields = random::fields(&vec![DataType::Text; random.usize(1..4)]);
        let count = random.usize(..8);
        let mut rows = random::rows(random, &fields, count);
        rows.push(vec![Value::text("word"); fields.len()]);
        rows.insert(random.usize(..rows.len()), [Value::Null, Value::text(""), Value::Null][..fields.len()].into());
        for name in ["t.csv", "t.tsv", "t.json"] {
            desk.write(name, &[], &fields, &rows).unwrap();
            for target in [&fields[..], &[]] {
                assert_eq!(desk.all(&desk.open(name, &[], target).unwrap()).unwrap(), rows, "seed {seed}, {name}");
            }
        }
    }
}

#[test]
fn the_text_that_is_written() {
    let (desk, fields) = (Desk::new(), [Field::new("n", DataType::Double), Field::new("n", DataType::Text)]);
    let rows =
        [(-1.5, Value::text("=1+2")), (f64::NAN, Value::text("")), (0.0, Value::Null), (1e20, Value::text("a\"\n"))];
    let rows = rows.map(|(number, text)| vec![Value::Float(number), text]);
    let written = |name: &str, options: Options, rows: &[Vec<Value>]| {
        desk.write(name, options, &fields, rows).unwrap();
        fs::read_to_string(desk.path(name)).unwrap()
    };
    assert_eq!(written("t.csv", &[], &rows), "n,n\n-1.5,=1+2\nNaN,\"\"\n0,\n1e+20,\"a\"\"\n\"\n");
    assert_eq!(written("t.tsv", &[("escape_formulas", "true"), ("header", "off")], &rows[..1]), "-1.5\t\"'=1+2\"\n");
    assert_eq!(written("t.json", &[], &rows[1..3]), "[\n{\"n\":\"NaN\",\"n_2\":\"\"},\n{\"n\":0,\"n_2\":null}\n]\n");
    assert_eq!(written("t.jsonl", &[], &rows[3..]), "{\"n\":1e+20,\"n_2\":\"a\\\"\\n\"}\n");
    assert_fails(desk.write("t.parquet", &[("header", "true")], &fields, &rows), &["no option \"header\""]);
    assert_fails(desk.write("t.xlsx", &[], &fields, &rows), &[".xlsx", "not supported"]);
}

#[test]
fn a_parquet_file_larger_than_memory_is_read_by_another_library() {
    let (desk, fields) = (Desk::new(), random::fields(&[DataType::BigInt, DataType::Text]));
    let rows: Rows = (0..20_000).map(|id| vec![Value::Int(id), Value::text(&format!("{id:300}"))]).collect();
    desk.write("t.parquet", &[("compression", "none")], &fields, &rows).unwrap();
    assert!(desk.workspace.spill().written() > Bytes::mib(4));

    let mut expected = rows.iter();
    for batch in ParquetRecordBatchReader::try_new(File::open(desk.path("t.parquet")).unwrap(), 1000).unwrap() {
        let columns: Vec<_> = batch.unwrap().columns().iter().map(|array| arrow::from_array(array).unwrap()).collect();
        (0..columns[0].len())
            .for_each(|row| assert_eq!(*expected.next().unwrap(), [0, 1].map(|at| columns[at].value(row))));
    }
    assert_eq!(expected.len(), 0);
}

#[test]
fn a_thousand_columns_are_written_to_parquet_in_little_memory() {
    let desk = Desk::new();
    let fields = random::fields(&[DataType::BigInt, DataType::Text].repeat(500));
    let rows = random::rows(&mut Rng::with_seed(1), &fields, 100);
    let mut writer = desk.writer("t.parquet", &[], &fields).unwrap();
    rows.chunks(10).for_each(|rows| writer.write(&batch(&fields, rows)).unwrap());
    writer.finish().unwrap();
    let table = desk.open("t.parquet", &[], &[]).unwrap();
    assert!(desk.all(&table).unwrap() == rows);
    assert!(table.sample(&Vec::from_iter(0..fields.len())).unwrap().bytes() < 2 << 20);
}

#[test]
fn the_old_file_stays_whole_until_the_new_one_is() {
    let (desk, fields) = (Desk::new(), [Field::new("span", DataType::Interval)]);
    let span = |micros| vec![vec![Value::Int(Interval { months: 0, days: 0, micros }.pack())]; 9000];
    desk.save("t.csv", "old");
    desk.save("t.parquet", "old");
    fs::set_permissions(desk.path("t.csv"), PermissionsExt::from_mode(0o640)).unwrap();
    std::os::unix::fs::symlink("t.csv", desk.path("link.csv")).unwrap();

    desk.writer("t.csv", &[], &fields).unwrap().write(&batch(&fields, &span(0))).unwrap();
    assert_fails(desk.write("t.parquet", &[], &fields, &span(1)), &["cannot hold", "Cast"]);
    assert_eq!(["t.csv", "t.parquet"].map(|name| fs::read(desk.path(name)).unwrap()), [b"old"; 2]);
    assert_eq!(fs::read_dir(desk.path("")).unwrap().count(), 3);

    desk.write("link.csv", &[], &fields, &span(0)[..1]).unwrap();
    assert_eq!(fs::read_to_string(desk.path("t.csv")).unwrap(), "span\n00:00:00\n");
    assert_eq!(fs::metadata(desk.path("t.csv")).unwrap().permissions().mode() & 0o777, 0o640);
    assert_fails(desk.write("absent/t.csv", &[], &fields, &[]), &["could not write", "absent/t.csv"]);
}

#[test]
fn a_failed_write_is_an_error() {
    let (desk, fields) = (Desk::new(), [Field::new("n", DataType::Integer)]);
    for name in ["t.csv", "t.json.gz", "t.parquet"] {
        let (reader, pipe) = std::io::pipe().unwrap();
        std::os::unix::fs::symlink(format!("/dev/fd/{}", pipe.as_raw_fd()), desk.path(name)).unwrap();
        let writer = desk.writer(name, &[], &fields).unwrap();
        drop(reader);
        assert_fails(writer.finish(), &["could not write", name, "Broken pipe"]);
    }
}
