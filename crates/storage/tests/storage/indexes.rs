//! Both kinds of index against maps, under random changes, in a pool of a hundred pages or so.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::{Bound, RangeBounds};

use fastrand::Rng;
use tuff_storage::KeyRange;
use tuff_types::ErrorKind;

use super::disk::Disk;
use super::*;

const TYPES: [DataType; 2] = [DataType::BigInt, DataType::Text];

type Key = (i128, String);

fn search(db: &Db, index: usize, range: &KeyRange, backward: bool) -> Vec<u64> {
    let mut cursor = db.store.snapshot().table("t").unwrap().search(index, range, backward).unwrap();
    std::iter::from_fn(|| cursor.current().map(|(id, _)| id).inspect(|_| cursor.advance().unwrap())).collect()
}

/// A third of the keys are one hot number, so that a hash bucket has to chain.
fn random_key(random: &mut Rng, stem: usize) -> Key {
    let number = if random.u8(..3) == 0 { 7 } else { random.i128(-600..600) * 1000 };
    (number, format!("{}{}", "x".repeat(stem), random.u8(..4)))
}

fn agree_with_maps(stem: usize, rows_a_round: usize) {
    let (db, mut random) = (Db::new(Bytes::kib(640)), Rng::with_seed(stem as u64));
    let tree = index("tree", &[0, 1], IndexKind::BTree, IndexRole::Plain);
    db.create(&TYPES, vec![tree, index("hash", &[0], IndexKind::Hash, IndexRole::Plain)]).unwrap();
    let mut keys = BTreeMap::<u64, Key>::new();
    for round in 0..10 {
        db.edit(|editor| {
            let one_in = if round < 7 { 10 } else { 2 };
            for (id, _) in keys.extract_if(.., |_, _| random.u8(..one_in) == 0).collect::<Vec<_>>() {
                editor.delete(vec![id])?;
            }
            let new: Vec<Key> =
                (0..if round < 7 { rows_a_round } else { 10 }).map(|_| random_key(&mut random, stem)).collect();
            keys.extend((editor.next_row()..).zip(new.iter().cloned()));
            append(editor, &new.iter().map(|(number, text)| vec![int(*number), Value::text(text)]).collect::<Vec<_>>())
        })
        .unwrap();
        db.check().unwrap();

        let (mut ordered, mut hashed) = (BTreeMap::<&Key, Vec<u64>>::new(), HashMap::<i128, Vec<u64>>::new());
        for (&id, key) in &keys {
            ordered.entry(key).or_default().push(id);
            hashed.entry(key.0).or_default().push(id);
        }
        for _ in 0..20 {
            let key = random_key(&mut random, stem);
            let found = search(&db, 1, &KeyRange::equal(vec![int(key.0)]), false);
            assert_eq!(found, hashed.get(&key.0).cloned().unwrap_or_default());
            let found = search(&db, 0, &KeyRange::equal(vec![int(key.0), Value::text(&key.1)]), false);
            assert_eq!(found, ordered.get(&key).cloned().unwrap_or_default());

            let mut bound =
                |value: i128| [Bound::Included(value), Bound::Excluded(value), Bound::Unbounded][random.usize(..3)];
            let (bounds, backward) = ((bound(key.0), bound(key.0 + 40_000)), random.bool());
            let mut found = search(
                &db,
                0,
                &KeyRange { equal: Vec::new(), lower: bounds.0.map(int), upper: bounds.1.map(int) },
                backward,
            );
            let mut expected: Vec<u64> =
                ordered.iter().filter(|(key, _)| bounds.contains(&key.0)).flat_map(|(_, ids)| ids).copied().collect();
            if !db.store.snapshot().table("t").unwrap().is_ordered(0) {
                [&mut found, &mut expected].into_iter().for_each(|ids| ids.sort());
            } else if backward {
                expected.reverse();
            }
            assert_eq!(found, expected);

            let range = KeyRange {
                equal: vec![int(key.0)],
                lower: Bound::Excluded(Value::text(&key.1)),
                upper: Bound::Unbounded,
            };
            let found = BTreeSet::from_iter(search(&db, 0, &range, false));
            assert!(keys.iter().all(|(id, other)| found.contains(id) || !(other.0 == key.0 && other.1 > key.1)));
        }
    }
}

#[test]
fn short_keys_agree_with_maps() {
    agree_with_maps(3, 900);
}

#[test]
fn long_keys_agree_with_maps() {
    agree_with_maps(3000, 100);
}

#[test]
fn unique_keys_are_enforced_however_rows_arrive() {
    for (kind, stem) in [(IndexKind::BTree, 0), (IndexKind::BTree, 450), (IndexKind::Hash, 0)] {
        let db = Db::new(Bytes::mib(16));
        db.create(&[DataType::Text], vec![index("key", &[0], kind, IndexRole::Unique)]).unwrap();
        let add = |keys: &mut dyn Iterator<Item = usize>| {
            let keys = keys.map(|key| vec![Value::text(&format!("{}{key}", "x".repeat(stem)))]);
            let rows: Vec<Row> = keys.chain([vec![Value::Null], vec![Value::Null]]).collect();
            db.edit(|editor| append(editor, &rows)).err().map(|error| error.kind())
        };
        // In turn: a build, an insertion of sorted entries, and one row at a time.
        for keys in [0..7000, 7000..9100, 9100..9110] {
            assert_eq!(add(&mut keys.clone().chain([5])), Some(ErrorKind::Constraint));
            assert_eq!(add(&mut keys.clone()), None);
        }
        assert_eq!(db.store.snapshot().table("t").unwrap().rows(), 9116);
        db.check().unwrap();
    }
}

#[test]
fn a_lookup_reads_a_few_pages() {
    let disk = Disk::default();
    let indexes = [("tree", IndexKind::BTree), ("hash", IndexKind::Hash)]
        .map(|(name, kind)| index(name, &[0], kind, IndexRole::Plain));
    let db = Db::on(&disk, Bytes::mib(16)).unwrap();
    db.create(&[DataType::BigInt], indexes.into()).unwrap();
    for keys in [0..2000, 2000..4000, 4000..6000] {
        db.edit(|editor| keys.into_iter().try_for_each(|key| editor.insert(&[int(key)]))).unwrap();
    }
    // The headers and the catalog; then a root and a leaf, or the directory and a bucket.
    for index in 0..2 {
        disk.state().reads = 0;
        assert_eq!(
            search(&Db::on(&disk, Bytes::mib(4)).unwrap(), index, &KeyRange::equal(vec![int(4321)]), false),
            [4321]
        );
        assert_eq!(disk.state().reads, 4);
    }
}

#[test]
fn the_stored_hash_never_changes() {
    // Worked out apart from the engine, by the definition in `docs/file-format.md`.
    let hashes = [&b""[..], b"tuff", b"a longer key, of 27 bytes.."].map(tuff_expr::stats::stable_hash);
    assert_eq!(hashes, [0x6FD7_0948_974E_A073, 0xBE41_4803_B756_EEAF, 0x82EA_780A_8276_837A]);
}
