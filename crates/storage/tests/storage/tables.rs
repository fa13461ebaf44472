//! A table against a list of rows, under random changes of every kind.

use fastrand::Rng;
use tuff_storage::ColumnDef;

use super::disk::Disk;
use super::*;

pub const TYPES: [DataType; 7] = {
    use DataType::*;
    [Integer, BigInt, Double, Text, Text, Boolean, DataType::decimal(38, 2)]
};

/// The first column counts the rows, and only it is never NULL.
pub fn random_rows(random: &mut Rng, first: usize, count: usize) -> Vec<Row> {
    let row = |number: usize| {
        let mut row = vec![
            int(number),
            int(random.i64(-50..50) * 100),
            Value::Float(f64::from(random.i16(-400..400)) / 4.0),
            Value::text(["", "air", "rail", "a mode of transport with a long name"][random.usize(..4)]),
            Value::text(&format!("the same first sixteen bytes, then {}", random.u32(..))),
            Value::Bool(random.bool()),
            int(random.i128(..) >> (8 + 100 * (number / 3000 % 2))),
        ];
        row[1..]
            .iter_mut()
            .filter(|_| number % 5000 < 3000 && random.u8(..10) == 0)
            .for_each(|value| *value = Value::Null);
        row
    };
    (first..first + count).map(row).collect()
}

#[test]
fn agrees_with_a_list_of_rows_and_keeps_their_ids() {
    let (disk, mut random) = (Disk::default(), Rng::with_seed(4));
    let mut db = Db::on(&disk, Bytes::mib(4)).unwrap();
    db.create(&TYPES, vec![index("key", &[0], IndexKind::BTree, IndexRole::Unique)]).unwrap();
    let (mut model, mut made) = (Vec::<(Row, u64)>::new(), 0);
    // Rows to add, and the share of those there to delete first.
    for (count, deleted) in [
        (5, 0.0),
        (2500, 0.3),
        (2000, 0.1),
        (2000, 0.0),
        (2000, 0.6),
        (2000, 0.0),
        (2040, 0.0),
        (2040, 0.0),
        (1, 0.9),
        (3000, 0.01),
    ] {
        let (old, old_rows) = (db.store.snapshot(), db.select(&db.store.snapshot(), Vec::new()).unwrap());
        let rows = random_rows(&mut random, made, count);
        let doomed: Vec<u64> = model.extract_if(.., |_| random.f64() < deleted).map(|(_, id)| id).collect();
        let change = |editor: &mut Editor| {
            editor.delete(doomed.clone())?;
            let first = editor.next_row();
            rows.chunks(if count > 2048 { count } else { 500 })
                .try_for_each(|rows| append(editor, rows))
                .map(|()| first)
        };
        // Once to be rolled back, and once for good.
        db.with_resources(|resources| db.store.begin(&Default::default())?.edit("t", resources, change)).unwrap();
        let first = db.edit(change).unwrap();
        model.extend(rows.into_iter().zip(first..));
        made += count;

        assert!(db.select(&old, Vec::new()).unwrap() == old_rows);
        if count == 2000 {
            db = Db::on(&disk, Bytes::mib(4)).unwrap();
        }
        assert!(db.rows().unwrap() == model.iter().cloned().unzip());
        let (rows, ids): (Vec<Row>, Vec<u64>) = (0..50).map(|_| model[random.usize(..model.len())].clone()).unzip();
        let fetched = db.store.snapshot().table("t").unwrap().fetch(&ids, &Vec::from_iter(0..TYPES.len())).unwrap();
        assert_eq!(rows_of(&fetched), rows);
    }
    db.check().unwrap();
}

#[test]
fn columns_come_and_go_without_rewriting_rows() {
    let db = Db::new(Bytes::mib(4));
    db.create(&[DataType::Text, DataType::Integer], vec![index("second", &[1], IndexKind::Hash, IndexRole::Plain)])
        .unwrap();
    let old: Vec<Row> = (0..103).map(|number| vec![Value::text("gone"), int(number)]).collect();
    let added =
        ColumnDef { name: "new".into(), data_type: DataType::Text, not_null: false, default: None, max_length: None };
    db.edit(|editor| {
        old.chunks(100).try_for_each(|rows| append(editor, rows))?;
        editor.drop_column(0)?;
        editor.add_column(added, Value::text("fill"))?;
        append(editor, &[vec![int(103), Value::Null]])
    })
    .unwrap();
    let expected: Vec<Row> = (0..104)
        .map(|number| vec![int(number), if number < 103 { Value::text("fill") } else { Value::Null }])
        .collect();
    for _ in 0..2 {
        assert_eq!(db.rows().unwrap().0, expected);
        let stats = db.store.snapshot().table("t").unwrap().column_stats(1).unwrap();
        assert_eq!((stats.distinct, stats.nulls, &stats.max), (1.0, 1.0 / 104.0, &Some(Value::text("fill"))));
        db.check().unwrap();
        db.edit(|editor| editor.rewrite(None)).unwrap();
    }
}

#[test]
fn statistics_follow_the_rows() {
    let db = Db::new(Bytes::mib(64));
    db.create(&[DataType::BigInt; 2], Vec::new()).unwrap();
    let rows: Vec<Row> =
        (0..70_000).map(|number| vec![int(number), int(if number % 5 == 0 { -1 } else { number % 997 })]).collect();
    db.edit(|editor| append(editor, &rows)).unwrap();
    let stats = |column| db.store.snapshot().table("t").unwrap().column_stats(column).unwrap();
    assert_eq!((stats(0).sorted, stats(1).sorted, &stats(0).max), (true, false, &Some(int(69_999))));
    assert!((900.0..1100.0).contains(&stats(1).distinct));
    assert!(stats(1).common[0].0 == int(-1) && (0.16..0.24).contains(&stats(1).common[0].1));

    db.edit(|editor| editor.insert(&[int(-5), Value::Null])).unwrap();
    assert_eq!((stats(0).sorted, &stats(0).min, stats(1).never_null), (false, &Some(int(-5)), false));
    db.edit(|editor| editor.delete((60_000..=70_000).collect()).and_then(|()| editor.analyze())).unwrap();
    assert_eq!((stats(0).sorted, &stats(0).max), (true, &Some(int(59_999))));
}

#[test]
fn what_was_written_with_ample_memory_is_read_with_little() {
    let mut random = Rng::with_seed(5);
    let wide: Vec<Row> = (0..600).map(|_| (0..1000).map(|_| int(random.i32(..))).collect()).collect();
    let blob = |number: usize| std::iter::repeat_with(|| random.u8(..)).take([300_000, 3, 40][number % 3]).collect();
    let long: Vec<Row> = (0..30).map(blob).map(|bytes| vec![Value::Bytes(bytes)]).collect();
    for (types, rows) in [(vec![DataType::Integer; 1000], wide), (vec![DataType::Bytea], long)] {
        let disk = Disk::default();
        let db = Db::on(&disk, Bytes::mib(1024)).unwrap();
        db.create(&types, Vec::new()).and_then(|()| db.edit(|editor| append(editor, &rows))).unwrap();

        let db = Db::on(&disk, Bytes::mib(4)).unwrap();
        let (table, workspace) = (db.store.snapshot().table("t").unwrap(), db.workspace());
        let request = ScanRequest {
            columns: (0..types.len()).collect(),
            filters: Vec::new(),
            sieves: Vec::new(),
            memory: Bytes(0),
        };
        let mut read = Vec::new();
        for batch in batches(table.scan(request, &workspace).unwrap()).map(Result::unwrap) {
            assert!(batch.len() == 1 || batch.bytes() <= workspace.batch_size().bytes);
            assert!(db.pool.held() < Bytes::kib(1280));
            read.extend(rows_of(&batch));
        }
        assert!(read == rows);
    }
}
