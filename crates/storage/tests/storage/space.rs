//! Freed pages are used again, but never from under a reader.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use fastrand::Rng;

use super::disk::Disk;
use super::*;

fn size(disk: &Disk) -> usize {
    disk.state().bytes.len()
}

/// Moves money between random accounts. `accounts` has each account's row id and balance.
fn transfer(editor: &mut Editor, accounts: &mut [(u64, i64)], random: &mut Rng) -> Result<()> {
    let amount = random.i64(0..100);
    for change in [amount, -amount] {
        let account = random.usize(..accounts.len());
        editor.delete(vec![accounts[account].0])?;
        accounts[account] = (editor.next_row(), accounts[account].1 + change);
        editor.insert(&[int(account), int(accounts[account].1)])?;
    }
    Ok(())
}

fn bank(disk: &Disk, accounts: u64) -> (Db, Vec<(u64, i64)>) {
    let db = Db::on(disk, Bytes::mib(32)).unwrap();
    db.create(&[DataType::BigInt; 2], vec![index("key", &[0], IndexKind::BTree, IndexRole::PrimaryKey)]).unwrap();
    db.edit(|editor| append(editor, &(0..accounts).map(|account| vec![int(account), int(100)]).collect::<Vec<_>>()))
        .unwrap();
    (db, (0..accounts).map(|id| (id, 100)).collect())
}

#[test]
fn readers_beside_a_writer_see_a_constant_total() {
    let (db, mut accounts) = bank(&Disk::default(), 300);
    let (mut random, done) = (Rng::with_seed(9), AtomicBool::new(false));
    let read = || loop {
        let rows = db.rows().unwrap().0;
        assert_eq!((rows.len(), rows.iter().map(|row| row[1].as_int().unwrap()).sum()), (300, 30_000i128));
        if done.load(Relaxed) {
            break;
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(read);
        scope.spawn(read);
        let written = (0..400).try_for_each(|_| db.edit(|editor| transfer(editor, &mut accounts, &mut random)));
        done.store(true, Relaxed);
        written.unwrap();
    });
    db.check().unwrap();
}

#[test]
fn steady_updates_do_not_grow_the_file() {
    let (disk, mut random) = (Disk::default(), Rng::with_seed(10));
    let (db, mut accounts) = bank(&disk, 2500);
    let mut sizes = Vec::new();
    for round in 0..12 {
        // There is always a reader, though never the same one for long.
        let mut _reader = db.store.snapshot();
        for _ in 0..5 {
            _reader = db.store.snapshot();
            db.write(|transaction, resources| {
                (0..20).try_for_each(|_| {
                    let _statement = transaction.snapshot()?;
                    transaction.edit("t", resources, |editor| transfer(editor, &mut accounts, &mut random))
                })
            })
            .unwrap();
        }
        // And now and then nine rows in ten change at once.
        let changed = || (0..accounts.len()).filter(move |account| account % 10 != round % 10);
        let rows: Vec<Row> = changed().map(|account| vec![int(account), int(accounts[account].1)]).collect();
        let ids = changed().map(|account| accounts[account].0).collect();
        let first = db.edit(|editor| {
            editor.delete(ids).map(|()| editor.next_row()).and_then(|first| append(editor, &rows).map(|()| first))
        });
        changed()
            .zip(first.unwrap()..)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|(account, id)| accounts[account].0 = id);
        sizes.push(size(&disk));
    }
    assert!(sizes[11] <= sizes[3] + sizes[3] / 4, "{sizes:?}");
    db.check().unwrap();
}

#[test]
fn vacuum_shrinks_the_file_to_what_a_new_one_would_take() {
    let (disk, fresh) = (Disk::default(), Disk::default());
    let (db, _) = bank(&disk, 20_000);
    db.edit(|editor| editor.delete((3000..20_000).collect())).unwrap();
    let before = size(&disk);
    db.write(|transaction, resources| transaction.vacuum(&["t".into()], resources)).unwrap();
    assert!(db.rows().unwrap() == bank(&fresh, 3000).0.rows().unwrap());
    assert!(
        size(&disk) <= size(&fresh) && size(&disk) < before / 4,
        "{before} to {}, not {}",
        size(&disk),
        size(&fresh)
    );
    db.check().unwrap();
}

#[test]
fn row_by_row_inserts_end_up_as_compact_as_a_load() {
    let (disk, rows) =
        (Disk::default(), (0..4 * 8192).map(|number| vec![int(number), int(number % 50)]).collect::<Vec<_>>());
    let db = Db::on(&disk, Bytes::mib(4)).unwrap();
    db.create(&[DataType::BigInt; 2], Vec::new()).unwrap();
    rows.chunks(512).try_for_each(|rows| db.edit(|editor| rows.iter().try_for_each(|row| editor.insert(row)))).unwrap();
    // Six bits a row, and a few bytes for each segment.
    let table = db.store.snapshot().table("t").unwrap();
    assert!(table.stored_bytes(0).0 + table.stored_bytes(1).0 < rows.len() * 6 / 8 + 100);
    assert!(size(&disk) < 16 * rows.len());
}
