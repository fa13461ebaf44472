//! Arrow batches in and out.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use tuffdb::ErrorKind;
use tuffdb::arrow::array::{ArrayRef, Int32Array, RecordBatch, RecordBatchIterator, StringArray};
use tuffdb::arrow::datatypes::{ArrowError, DataType};

use crate::{assert_idle, connection, database, rows};

fn batch(names: [&str; 2], ids: Vec<i32>) -> RecordBatch {
    let words: ArrayRef = Arc::new(ids.iter().map(|id| Some(format!("w{id}"))).collect::<StringArray>());
    RecordBatch::try_from_iter(names.into_iter().zip([words, Arc::new(Int32Array::from(ids))])).unwrap()
}

#[test]
fn a_result_larger_than_memory_streams_from_one_database_into_another() {
    let (source, target) = (database(4), database(4));
    let (mut from, mut to) = (source.connect(), target.connect());
    to.execute("CREATE TABLE t (n BIGINT, price DECIMAL(9, 2), day DATE, note TEXT)", &[]).unwrap();
    let sql =
        "SELECT n, CAST(0.01 * n AS DECIMAL(9, 2)) AS price, DATE '2000-01-01' AS day, repeat('x', 300) || n AS note
               FROM generate_series(1, 30000) AS t(n)";
    let results = from.query(sql, &[]).unwrap();
    assert_eq!(results.schema().field(1).data_type(), &DataType::Decimal128(9, 2));
    assert_eq!(to.append("t", results.into_reader()).unwrap(), 30_000);
    let sums = rows(&mut to, "SELECT sum(n), sum(price), max(day), count(DISTINCT note) FROM t", &[]);
    assert_eq!(sums, ["450015000 4500150.00 2000-01-01 30000"]);
    assert_idle(&source);
    assert_idle(&target);
}

#[test]
fn fields_go_by_name_or_else_by_position() {
    let mut conn = connection(
        "CREATE TABLE t (word TEXT, id BIGINT, extra INTEGER DEFAULT 9); CREATE TABLE r (id BIGINT, word TEXT)",
    );
    let mut append =
        |table, batch: RecordBatch| conn.append(table, RecordBatchIterator::new([Ok(batch.clone())], batch.schema()));
    assert_eq!(append("t", batch(["a", "b"], vec![1])).unwrap(), 1);
    assert_eq!(append("r", batch(["Word", "id"], vec![2])).unwrap(), 1);
    assert_eq!(append("t", batch(["word", "di"], vec![3])).unwrap_err().kind(), ErrorKind::Invalid);
    assert_eq!(append("missing", batch(["a", "b"], (0..20_000).collect())).unwrap_err().kind(), ErrorKind::Invalid);
    assert_eq!(rows(&mut conn, "SELECT * FROM t, r", &[]), ["w1 1 9 2 w2"]);
}

#[test]
fn an_append_that_fails_half_way_adds_nothing() {
    let mut conn = connection("CREATE TABLE t (word TEXT, id INTEGER CHECK (id >= 0))");
    let (good, bad) = (batch(["word", "id"], (0..10_000).collect()), batch(["word", "id"], vec![-1]));

    let broken = [Ok(good.clone()), Err(ArrowError::ParseError("torn".into()))];
    let error = conn.append("t", RecordBatchIterator::new(broken, good.schema())).unwrap_err();
    assert!(error.to_string().contains("torn"), "{error}");

    let endless = [good.clone(), bad].into_iter().cycle().map(Ok);
    assert_eq!(
        conn.append("t", RecordBatchIterator::new(endless, good.schema())).unwrap_err().kind(),
        ErrorKind::Constraint
    );

    let panicking =
        (0..2).map(|n| if n == 0 { Ok(good.clone()) } else { panic::resume_unwind(Box::new("the reader's bug")) });
    assert!(
        panic::catch_unwind(AssertUnwindSafe(|| conn.append("t", RecordBatchIterator::new(panicking, good.schema()))))
            .is_err()
    );

    assert_eq!(rows(&mut conn, "SELECT count(*) FROM t", &[]), ["0"]);
}

#[test]
fn an_append_never_waits_for_a_transaction_of_its_own_thread() {
    let database = database(16);
    let (mut first, mut second) = (database.connect(), database.connect());
    let one = batch(["word", "id"], vec![1]);
    let reader = || RecordBatchIterator::new([Ok(one.clone())], one.schema());
    first.execute_script("CREATE TABLE t (word TEXT, id INTEGER); BEGIN").unwrap();
    first.append("t", reader()).unwrap();
    // Waiting would then fail the test, and not hang it.
    second.execute("SET statement_timeout = '10s'", &[]).unwrap();
    assert_eq!(second.append("t", reader()).unwrap_err().kind(), ErrorKind::Busy);
    assert_eq!(second.execute("DELETE FROM t", &[]).unwrap_err().kind(), ErrorKind::Busy);
    first.execute("COMMIT", &[]).unwrap();
    assert_eq!(second.append("t", reader()).unwrap(), 1);
    assert_eq!(rows(&mut first, "SELECT count(*) FROM t", &[]), ["2"]);
}
