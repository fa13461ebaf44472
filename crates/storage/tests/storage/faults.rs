//! Fails the first operation of a workload, then the second, and so on, until a run meets no fault.

use fastrand::Rng;
use tuff_storage::ColumnDef;
use tuff_types::ErrorKind;

use super::disk::{Disk, Fault};
use super::*;

/// So small that changed pages are written before their commit, and pages are read again.
const LIMIT: Bytes = Bytes::kib(512);
const STEPS: usize = 9;

fn rows(keys: std::ops::Range<usize>) -> Vec<Row> {
    keys.map(|key| vec![int(key), Value::text(&format!("name {}", key % 40).repeat(if key == 125 { 300 } else { 1 }))])
        .collect()
}

/// One transaction of a workload that has every kind of change.
fn step(db: &Db, number: usize) -> Result<()> {
    match number {
        0 => db.create(
            &[DataType::Integer, DataType::Text],
            vec![index("key", &[0], IndexKind::BTree, IndexRole::PrimaryKey)],
        ),
        1 => db.edit(|editor| append(editor, &rows(0..120))),
        2 => db.write(|transaction, resources| {
            transaction.create_index("t", index("name", &[1], IndexKind::Hash, IndexRole::Plain), resources)
        }),
        3 => db.write(|transaction, resources| {
            transaction.edit("t", resources, |editor| append(editor, &rows(120..130)))?;
            let _before = transaction.snapshot()?;
            transaction
                .edit("t", resources, |editor| editor.delete(vec![3, 121]).and_then(|()| append(editor, &rows(3..4))))
        }),
        4 => db.edit(|editor| editor.delete((10..100).collect())),
        5 => {
            let column = ColumnDef {
                name: "c2".into(),
                data_type: DataType::Date,
                not_null: true,
                default: None,
                max_length: None,
            };
            db.edit(|editor| editor.add_column(column, int(7)))
        }
        6 => db.edit(|editor| editor.rewrite(Some(0))),
        7 => db.write(|transaction, resources| transaction.vacuum(&["t".into()], resources)),
        _ => db.write(|transaction, _| transaction.drop_relation("t")),
    }
}

/// All that a user could tell one state from another by.
fn state(db: &Db) -> Result<(Option<TableDef>, Vec<Row>)> {
    Ok((db.store.snapshot().table("t").map(|table| table.def().clone()), db.rows()?.0))
}

/// The state before the first step and after each, when nothing fails.
fn states() -> Vec<(Option<TableDef>, Vec<Row>)> {
    let db = Db::new(LIMIT);
    let after = (0..STEPS).map(|number| step(&db, number).and_then(|()| state(&db)).unwrap());
    let states: Vec<_> = [(None, Vec::new())].into_iter().chain(after).collect();
    assert_eq!(states.iter().map(|(_, rows)| rows.len()).collect::<Vec<_>>(), [0, 0, 120, 120, 129, 39, 39, 39, 39, 0]);
    states
}

/// Runs the workload up to its first error. Returns the store, if it opened, and the steps that were acknowledged.
/// With `cold`, it opens the store anew for each step, which then has to read all that it needs.
fn run(disk: &Disk, cold: bool) -> (Option<Db>, usize) {
    let mut db = None;
    for number in 0..STEPS {
        if cold || number == 0 {
            db = Db::on(disk, LIMIT).ok();
        }
        let Some(open) = &db else { return (None, number) };
        let outcome = step(open, number);
        assert_eq!(open.pool.held(), Bytes(0));
        if let Err(error) = outcome {
            assert_eq!(error.kind(), ErrorKind::Io, "{error}");
            return (db, number);
        }
    }
    (db, STEPS)
}

/// Calls `each` with a disk that is to meet `fault` at one operation after another, while the workload reaches it.
fn sweep(fault: Fault, for_good: bool, mut each: impl FnMut(&Disk, Option<Db>, usize)) {
    for nth in 0.. {
        let disk = Disk::default();
        disk.state().fault = Some((fault, nth));
        disk.state().for_good = for_good;
        let (db, done) = run(&disk, fault == Fault::Read);
        if !disk.state().struck {
            return assert!(done == STEPS && nth > 50);
        }
        disk.state().fault = None;
        each(&disk, db, done);
    }
}

#[test]
fn a_crash_at_any_write_or_sync_leaves_the_last_commit_or_the_next() {
    let (states, mut random) = (states(), Rng::with_seed(1));
    for fault in [Fault::Fail, Fault::Tear] {
        sweep(fault, true, |disk, _, done| {
            let killed = Disk::holding(disk.state().bytes.clone());
            for survivor in [killed, disk.after_power_loss(&mut random), disk.after_power_loss(&mut random)] {
                let db = Db::on(&survivor, LIMIT).unwrap();
                assert!(states[done..].iter().take(2).any(|allowed| *allowed == state(&db).unwrap()), "in step {done}");
                db.check().unwrap();
            }
        });
    }
}

#[test]
fn after_a_passing_fault_the_work_goes_on_unless_a_sync_or_header_failed() {
    let (states, mut random) = (states(), Rng::with_seed(2));
    for fault in [Fault::Fail, Fault::Full, Fault::Read] {
        sweep(fault, false, |disk, db, done| {
            let Some(db) = db else { return };
            assert_eq!(state(&db).unwrap(), states[done]);
            db.check().unwrap();
            let writes = disk.state().writes;
            let sync_failed = disk.state().sync_failed;
            match (done..STEPS.min(done + 2)).try_for_each(|number| step(&db, number)) {
                Ok(()) => {
                    assert!(!sync_failed);
                    let db = Db::on(&disk.after_power_loss(&mut random), LIMIT).unwrap();
                    assert_eq!(state(&db).unwrap(), states[STEPS.min(done + 2)]);
                    db.check().unwrap();
                }
                Err(error) => assert!(fault == Fault::Fail && disk.state().writes == writes, "{error}"),
            }
        });
    }
}

#[test]
fn a_refusal_of_memory_changes_nothing() {
    let (states, db) = (states(), Db::new(LIMIT));
    for number in 0..STEPS {
        for nth in 1.. {
            db.pool.refuse_request(nth);
            let outcome = step(&db, number);
            db.pool.refuse_request(0);
            assert_eq!(
                (db.pool.held(), state(&db).unwrap()),
                (Bytes(0), states[number + usize::from(outcome.is_ok())].clone())
            );
            let Err(error) = outcome else { break };
            assert_eq!(error.kind(), ErrorKind::OutOfMemory);
        }
        db.check().unwrap();
    }
}
