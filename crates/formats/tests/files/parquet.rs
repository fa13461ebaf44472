//! Our reader against files that the `parquet` crate writes.

use std::fs::File;
use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::*;
use fastrand::Rng;
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, Encoding};
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder, WriterVersion};
use tuff_expr::sieve::{KeyFilter, Members, Sieve};
use tuff_expr::{ColumnId, CompareOp, Expr};
use tuff_types::{Bytes, DataType, ErrorKind, Field, Value, arrow};

use crate::{Desk, Rows, assert_fails, batch, random};

fn write_arrays(desk: &Desk, arrays: Vec<(&str, ArrayRef)>, properties: WriterPropertiesBuilder) {
    let batch = RecordBatch::try_from_iter(arrays).unwrap();
    let file = File::create(desk.path("t.parquet")).unwrap();
    let mut writer = ArrowWriter::try_new(file, batch.schema(), Some(properties.build())).unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();
}

fn write(desk: &Desk, fields: &[Field], rows: &Rows, properties: WriterPropertiesBuilder) {
    let columns = batch(fields, rows).into_columns();
    let arrays =
        fields.iter().zip(&columns).map(|(it, column)| (&*it.name, arrow::to_array(column, it.data_type).unwrap()));
    write_arrays(desk, arrays.collect(), properties);
}

/// Arrow has no UUID for the crate to mark as one.
fn every_type() -> Vec<Field> {
    random::fields(&random::TYPES[..15])
}

fn random_layout(random: &mut Rng, fields: &[Field], compression: Compression) -> WriterPropertiesBuilder {
    let mut properties = WriterProperties::builder()
        .set_compression(compression)
        .set_writer_version(if random.bool() { WriterVersion::PARQUET_1_0 } else { WriterVersion::PARQUET_2_0 })
        .set_write_batch_size(random.usize(1..200))
        .set_data_page_row_count_limit(random.usize(10..900))
        .set_dictionary_page_size_limit(random.usize(100..4000))
        .set_max_row_group_row_count(Some(random.usize(300..2000)));
    for field in fields {
        let encodings: &[Encoding] = match field.data_type {
            DataType::Boolean => &[Encoding::RLE],
            DataType::Real | DataType::Double => &[Encoding::BYTE_STREAM_SPLIT, Encoding::ALP],
            DataType::Text | DataType::Bytea => &[Encoding::DELTA_LENGTH_BYTE_ARRAY, Encoding::DELTA_BYTE_ARRAY],
            DataType::Decimal { precision: 19.., .. } => &[Encoding::DELTA_BYTE_ARRAY, Encoding::BYTE_STREAM_SPLIT],
            _ => &[Encoding::DELTA_BINARY_PACKED, Encoding::BYTE_STREAM_SPLIT],
        };
        let encoding = encodings.get(random.usize(..=encodings.len())).unwrap_or(&Encoding::PLAIN);
        properties = properties
            .set_column_encoding(field.name.as_str().into(), *encoding)
            .set_column_dictionary_enabled(field.name.as_str().into(), random.bool());
    }
    properties
}

fn compare(op: CompareOp, column: usize, value: Value, data_type: DataType) -> Expr {
    Expr::compare(op, Expr::column(ColumnId(column as u32), data_type), Expr::literal(value, data_type)).unwrap()
}

#[test]
fn every_type_encoding_and_codec_reads_back() {
    let codecs = [
        Compression::UNCOMPRESSED,
        Compression::SNAPPY,
        Compression::GZIP(Default::default()),
        Compression::LZ4,
        Compression::LZ4_RAW,
        Compression::ZSTD(Default::default()),
    ];
    let (desk, fields) = (Desk::new(), every_type());
    for seed in 0..18 {
        let random = &mut Rng::with_seed(seed);
        let rows = random::rows(random, &fields, 1000);
        write(&desk, &fields, &rows, random_layout(random, &fields, codecs[seed as usize % codecs.len()]));
        let table = desk.open("t.parquet", &[], &[]).unwrap();
        assert_eq!(table.fields(), fields);
        assert!(desk.all(&table).unwrap() == rows, "seed {seed}");
    }
}

#[test]
fn filters_give_the_rows_that_a_model_does() {
    use CompareOp::*;
    let (desk, fields) = (Desk::new(), every_type());
    for seed in 0..4 {
        let random = &mut Rng::with_seed(seed);
        let rows = random::rows(random, &fields, 1200);
        let layout = random_layout(random, &fields, Compression::SNAPPY)
            .set_max_row_group_row_count(Some([40, 700][seed as usize % 2]));
        write(&desk, &fields, &rows, layout);
        let table = desk.open("t.parquet", &[], &[]).unwrap();
        for _ in 0..25 {
            let test = |_| {
                let (column, op) = (random.usize(..fields.len()), [Eq, NotEq, Lt, LtEq, Gt, GtEq][random.usize(..6)]);
                (column, op, rows[random.usize(..rows.len())][column].clone())
            };
            let tests: Vec<_> = (0..2).map(test).collect();
            let passes = |row: &&Vec<Value>| {
                tests.iter().all(|(at, op, value)| {
                    row[*at].compare(value, fields[*at].data_type).is_some_and(|it| op.holds(it))
                })
            };
            let output = [random.usize(..fields.len()), tests[0].0, 9];
            let expected: Rows =
                rows.iter().filter(passes).map(|row| output.map(|at| row[at].clone()).into()).collect();
            let filters = tests.iter().map(|(at, op, value)| compare(*op, *at, value.clone(), fields[*at].data_type));
            let (found, _) = desk.scan(&table, desk.request(output, filters.collect())).unwrap();
            assert!(found == expected, "seed {seed}: {tests:?}");
        }
    }
}

#[test]
fn statistics_rule_out_row_groups_and_inform_the_optimizer() {
    let desk = Desk::new();
    let ids: ArrayRef = Arc::new(Int64Array::from_iter_values(0..10_000));
    let kinds: ArrayRef = Arc::new(StringArray::from_iter((0..10_000).map(|id| ["a", "bb", "ccc"].get(id % 4))));
    write_arrays(
        &desk,
        vec![("id", ids), ("kind", kinds)],
        WriterProperties::builder().set_max_row_group_row_count(Some(1000)),
    );
    let table = desk.open("t.parquet", &[], &[]).unwrap();
    let count = |request| desk.scan(&table, request).map(|(rows, morsels)| (rows.len(), morsels)).unwrap();

    let from = |id| vec![compare(CompareOp::GtEq, 0, Value::Int(id), DataType::BigInt)];
    assert_eq!([8999, 9000, 10_000].map(|id| count(desk.request([], from(id)))), [(1001, 2), (1000, 1), (0, 0)]);
    let (mut request, sieve) = (desk.request([1], Vec::new()), Arc::new(Sieve::default()));
    sieve.set(Some(Arc::new(KeyFilter::new(Value::Int(2500), Value::Int(3499), false, Members::All))));
    request.sieves.push((0, sieve));
    assert_eq!(count(request), (1000, 2));

    let (id, kind) = (table.column_stats(0).unwrap(), table.column_stats(1).unwrap());
    assert_eq!(
        (id.min, id.max, id.distinct, id.never_null),
        (Some(Value::Int(0)), Some(Value::Int(9999)), 10_000.0, true)
    );
    assert_eq!((kind.distinct, kind.nulls, kind.common.len()), (3.0, 0.25, 3));
    let sample = table.sample(&[0, 1]).unwrap();
    let agrees = |row| (sample.column(0).value(row).as_int().unwrap() % 4 == 3) == sample.column(1).is_null(row);
    assert!(sample.len() > 500 && (0..sample.len()).all(agrees));
}

#[test]
fn foreign_types_become_ours() {
    let desk = Desk::new();
    let arrays: Vec<(&str, ArrayRef)> = vec![
        ("a", Arc::new(UInt8Array::from(vec![255]))),
        ("b", Arc::new(UInt32Array::from(vec![u32::MAX]))),
        ("c", Arc::new(UInt64Array::from(vec![u64::MAX]))),
        ("d", Arc::new(TimestampNanosecondArray::from(vec![-1]))),
        ("e", Arc::new(TimestampMillisecondArray::from(vec![1500]).with_timezone_utc())),
        ("f", Arc::new(Time32MillisecondArray::from(vec![61_001]))),
        ("g", Arc::new(Float16Array::from(vec![half::f16::from_f32(-1.5)]))),
    ];
    write_arrays(&desk, arrays, WriterProperties::builder());
    assert_eq!(
        desk.show("t.parquet", &[], &[]).unwrap(),
        "a smallint|b bigint|c numeric(20,0)|d timestamp|e timestamp with time zone|f time|g real\n\
         255|4294967295|18446744073709551615|1969-12-31 23:59:59.999999|1970-01-01 00:00:01.5+00|00:01:01.001|-1.5"
    );
}

/// Written by pyarrow, with `compression="brotli"`, `use_deprecated_int96_timestamps` and `write_page_checksum`.
#[test]
fn brotli_pages_old_timestamps_and_checksums() {
    let (desk, intact) = (Desk::new(), include_bytes!("brotli.parquet"));
    desk.save("t.parquet", intact);
    assert_eq!(
        desk.show("t.parquet", &[], &[]).unwrap(),
        "at timestamp\n1969-07-20 20:17:40\nNULL\n2024-02-29 12:00:00.25"
    );
    let mut damaged = *intact;
    damaged[35] ^= 1;
    desk.save("t.parquet", damaged);
    assert_fails(desk.show("t.parquet", &[], &[]), &["t.parquet", "checksum"]);
}

#[test]
fn a_nested_column_is_refused_by_name_and_its_neighbours_are_read() {
    let desk = Desk::new();
    let lists = ListArray::from_iter_primitive::<Int32Type, _, _>([Some(vec![Some(1), Some(2)]), None]);
    let flat: ArrayRef = Arc::new(Int32Array::from(vec![7, 8]));
    let pairs = StructArray::try_from(vec![("x", flat.clone()), ("y", flat)]).unwrap();
    let arrays: Vec<(&str, ArrayRef)> =
        vec![("tags", Arc::new(lists)), ("point", Arc::new(pairs)), ("n", Arc::new(Int32Array::from(vec![3, 4])))];
    write_arrays(&desk, arrays, WriterProperties::builder());
    let table = desk.open("t.parquet", &[], &[]).unwrap();
    assert_eq!(desk.scan(&table, desk.request([2], Vec::new())).unwrap().0, [[Value::Int(3)], [Value::Int(4)]]);
    assert_fails(desk.scan(&table, desk.request([2, 1], Vec::new())), &["\"point\"", "nested"]);
}

#[test]
fn columns_whose_pages_do_not_fit_together_go_through_a_temporary_file() {
    let (desk, fields) = (Desk::new(), random::fields(&[DataType::Text, DataType::BigInt].repeat(12)));
    let value = |row: usize, column: usize| match (row % 7, column % 2) {
        (0, _) => Value::Null,
        (_, 0) => Value::text(&format!("{row}:{column};").repeat(row % 100)),
        _ => Value::Int((row * column) as i128),
    };
    let rows: Rows = (0..1500).map(|row| (0..fields.len()).map(|column| value(row, column)).collect()).collect();
    write(&desk, &fields, &rows, WriterProperties::builder().set_compression(Compression::SNAPPY));
    assert!(desk.all(&desk.open("t.parquet", &[], &[]).unwrap()).unwrap() == rows);
    assert!(desk.workspace.spill().written() > Bytes::mib(2));
}

#[test]
fn pages_and_dictionaries_larger_than_memory_are_read() {
    let (desk, fields) = (Desk::new(), random::fields(&[DataType::BigInt, DataType::Text]));
    let random = &mut Rng::with_seed(1);
    let mut text = |id: i128| match random.usize(..8) {
        0 => Value::Null,
        1 => Value::text("short"),
        _ => Value::text(
            &(0..random.usize(..200))
                .map(|_| random.alphabetic())
                .chain(format!("{id:30}").repeat(300).chars())
                .collect::<String>(),
        ),
    };
    let rows: Rows = (0..700).map(|id| vec![Value::Int(id), text(id)]).collect();
    let codecs = [
        Compression::UNCOMPRESSED,
        Compression::SNAPPY,
        Compression::LZ4_RAW,
        Compression::GZIP(Default::default()),
        Compression::ZSTD(Default::default()),
    ];
    for (index, compression) in codecs.into_iter().enumerate() {
        let properties = WriterProperties::builder()
            .set_compression(compression)
            .set_writer_version([WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0][index / 2 % 2])
            .set_encoding(Encoding::PLAIN)
            .set_dictionary_enabled(index % 2 == 1)
            .set_dictionary_page_size_limit(1 << 30)
            .set_data_page_size_limit(1 << 30);
        write(&desk, &fields, &rows, properties);
        let table = desk.open("t.parquet", &[], &[]).unwrap();
        assert!(desk.all(&table).unwrap() == rows, "{compression}");
        let late = vec![compare(CompareOp::Gt, 0, Value::Int(600), DataType::BigInt)];
        assert!(desk.scan(&table, desk.request([0, 1], late)).unwrap().0 == rows[601..], "{compression}");
    }
}

#[test]
fn a_footer_larger_than_memory_is_read() {
    let (desk, fields) = (Desk::new(), random::fields(&[DataType::Text]));
    let rows: Rows = (0..300).map(|id| vec![Value::text(&format!("{id:8000}"))]).collect();
    let properties = WriterProperties::builder().set_statistics_truncate_length(None);
    write(&desk, &fields, &rows, properties.set_max_row_group_row_count(Some(1)));
    let file = std::fs::read(desk.path("t.parquet")).unwrap();
    assert!(u32::from_le_bytes(*file[file.len() - 8..].first_chunk().unwrap()) > 4 << 20);
    assert!(desk.all(&desk.open("t.parquet", &[], &[]).unwrap()).unwrap() == rows);
}

#[test]
fn a_value_too_large_for_the_limit_names_a_limit_that_does() {
    let (desk, fields) = (Desk::new(), random::fields(&[DataType::Text]));
    let rows = vec![vec![Value::text(&"x".repeat(5 << 20))]];
    write(&desk, &fields, &rows, WriterProperties::builder().set_compression(Compression::LZ4_RAW));
    let error = assert_fails(desk.show("t.parquet", &[], &[]), &["a page of a Parquet file", "5.0 MiB"]);
    let enough = error.hint_text().unwrap().trim_start_matches("A memory_limit of ").trim_end_matches(" would do.");
    let roomy = Desk::with_limit(enough.parse().unwrap());
    assert!(roomy.all(&roomy.open(&desk.path("t.parquet"), &[], &[]).unwrap()).unwrap() == rows);
}

#[test]
fn damage_gives_an_error_or_some_rows_but_never_a_panic() {
    let (desk, fields, mut errors) = (Desk::new(), every_type(), 0);
    for seed in 0..12 {
        let random = &mut Rng::with_seed(seed);
        let rows = random::rows(random, &fields, 70);
        write(&desk, &fields, &rows, random_layout(random, &fields, Compression::UNCOMPRESSED));
        let intact = std::fs::read(desk.path("t.parquet")).unwrap();
        for _ in 0..60 {
            desk.save("t.parquet", random::damage(random, &intact));
            if let Err(error) = desk.show("t.parquet", &[], &[]) {
                assert!(
                    matches!(error.kind(), ErrorKind::Format | ErrorKind::Unsupported | ErrorKind::OutOfMemory),
                    "{error}"
                );
                errors += 1;
            }
        }
    }
    assert!(errors > 200);
}
