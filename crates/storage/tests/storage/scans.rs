//! Filters and sieves in a scan give what evaluating them on plain rows gives, and read less.

use fastrand::Rng;
use tuff_expr::sieve::{KeyFilter, Members, Sieve};
use tuff_expr::{ColumnId, CompareOp};

use super::disk::Disk;
use super::tables::{TYPES, random_rows};
use super::*;

fn column(number: usize) -> Expr {
    Expr::column(ColumnId(number as u32), TYPES[number])
}

/// Its constants are values that some rows have.
fn random_condition(random: &mut Rng, rows: &[Row], at: usize) -> Expr {
    use CompareOp::*;
    let value = Expr::literal(rows[random.usize(..rows.len())][at].clone(), TYPES[at]);
    let op = [Eq, NotEq, Lt, LtEq, Gt, GtEq, Distinct, NotDistinct][random.usize(..8)];
    match random.u8(..10) {
        0 => column(at).is_null(),
        1 => Expr::not(column(at).is_null()),
        2 => Expr::or(vec![random_condition(random, rows, at), random_condition(random, rows, at)]),
        3 => Expr::or(vec![random_condition(random, rows, at), random_condition(random, rows, (at + 1) % TYPES.len())]),
        4 | 5 => Expr::compare(op, value, column(at)).unwrap(),
        _ => Expr::compare(op, column(at), value).unwrap(),
    }
}

fn loaded(disk: &Disk, rows: &[Row]) -> Db {
    let db = Db::on(disk, Bytes::mib(16)).unwrap();
    db.create(&TYPES, Vec::new()).unwrap();
    db.edit(|editor| rows.chunks(2500).try_for_each(|rows| append(editor, rows))).unwrap();
    db
}

fn first_column(db: &Db, filters: Vec<Expr>, sieves: Vec<(usize, Arc<Sieve>)>) -> Result<Vec<u32>> {
    let request = ScanRequest { columns: vec![0], filters, sieves, memory: Bytes(0) };
    let read: Vec<Batch> =
        batches(db.store.snapshot().table("t").unwrap().scan(request, &db.workspace())?).collect::<Result<_>>()?;
    Ok(read.iter().flat_map(|batch| batch.column(0).values::<i32>().to_vec()).map(|number| number as u32).collect())
}

#[test]
fn filters_keep_the_rows_that_they_are_true_for() {
    let mut random = Rng::with_seed(6);
    let rows = random_rows(&mut random, 0, 5200);
    let (db, plain) = (loaded(&Disk::default(), &rows), batch_of(&TYPES, &rows));
    db.edit(|editor| editor.delete((0..5200).step_by(7).collect())).unwrap();
    for _ in 0..400 {
        let columns: Vec<usize> = (0..random.u8(1..4)).map(|_| random.usize(..TYPES.len())).collect();
        let filters: Vec<Expr> = columns.into_iter().map(|at| random_condition(&mut random, &rows, at)).collect();
        let mut expected = Expr::and(filters.clone()).select(&plain).unwrap();
        expected.retain(|row| row % 7 != 0);
        assert!(first_column(&db, filters.clone(), Vec::new()).unwrap() == expected, "{filters:?}");
    }
}

#[test]
fn a_filter_that_can_fail_sees_no_excluded_row() {
    let rows = random_rows(&mut Rng::with_seed(7), 0, 2600);
    let db = loaded(&Disk::default(), &rows);
    let number = |number| Expr::literal(int(number), DataType::BigInt);
    let guard = Expr::compare(CompareOp::NotEq, column(1), number(0)).unwrap();
    let risky =
        Expr::compare(CompareOp::Eq, Expr::call("/", vec![number(300), column(1)]).unwrap(), number(3)).unwrap();
    let expected: Vec<u32> = (0..2600).filter(|&row| rows[row as usize][1] == int(100)).collect();
    assert_eq!(first_column(&db, vec![guard, risky.clone()], Vec::new()).unwrap(), expected);
    assert_eq!(first_column(&db, vec![risky], Vec::new()).unwrap_err().kind(), tuff_types::ErrorKind::Data);
}

#[test]
fn bounds_skip_row_groups_unread() {
    let disk = Disk::default();
    loaded(&disk, &random_rows(&mut Rng::with_seed(8), 0, 10_000));
    let sieve = Arc::new(Sieve::default());
    sieve.set(Some(Arc::new(KeyFilter::new(int(9998), Value::Null, false, Members::All))));
    let filter = Expr::compare(CompareOp::Gt, column(0), Expr::literal(int(9997), DataType::Integer)).unwrap();
    for (filters, sieves) in [(vec![filter], Vec::new()), (Vec::new(), vec![(0, sieve)])] {
        let db = Db::on(&disk, Bytes::mib(4)).unwrap();
        disk.state().reads = 0;
        assert_eq!(first_column(&db, filters, sieves).unwrap(), [9998, 9999]);
        // The directory, and one segment of the last group.
        assert_eq!(disk.state().reads, 2);
    }
}
