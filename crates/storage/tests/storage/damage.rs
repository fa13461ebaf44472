//! Files that are damaged, cut short, foreign, newer, or in use.

use tuff_types::{ErrorKind, PAGE_SIZE};

use super::disk::Disk;
use super::*;

const LIMIT: Bytes = Bytes::mib(4);

/// A file with a row group, a heap, deleted rows and both kinds of index; and its rows.
fn small_file() -> (Vec<u8>, Vec<Row>) {
    let (disk, rows) = (Disk::default(), (0..104).map(|key| vec![int(key)]).collect::<Vec<_>>());
    let db = Db::on(&disk, LIMIT).unwrap();
    let indexes = [("tree", IndexKind::BTree), ("hash", IndexKind::Hash)]
        .map(|(name, kind)| index(name, &[0], kind, IndexRole::Plain));
    db.create(&[DataType::Integer], indexes.into()).unwrap();
    db.edit(|editor| append(editor, &rows[..101]).and_then(|()| append(editor, &rows[101..]))).unwrap();
    db.edit(|editor| editor.delete(vec![0])).unwrap();
    (disk.state().bytes.clone(), rows[1..].into())
}

/// Flips bytes `stride` apart. The stride is odd, so that every place within a page gets its turn across the pages.
fn flip_bytes(stride: usize) {
    let (bytes, rows) = small_file();
    let (disk, mut noticed) = (Disk::holding(bytes.clone()), 0);
    let in_headers =
        (0..2).flat_map(|slot| (0..64).chain(PAGE_SIZE - 4..PAGE_SIZE).map(move |at| slot * PAGE_SIZE + at));
    for at in (0..bytes.len()).step_by(stride).chain(in_headers) {
        disk.state().bytes[at] ^= 1 << (at % 8);
        let outcome = Db::on(&disk, LIMIT).and_then(|db| {
            db.rows().inspect(|(found, _)| assert_eq!(*found, rows, "byte {at}"))?;
            db.check().inspect_err(|_| assert!(db.edit(|editor| editor.truncate()).is_err()))
        });
        noticed += outcome.err().inspect(|error| assert_eq!(error.kind(), ErrorKind::Corrupt)).map_or(0, |_| stride);
        disk.state().bytes[at] = bytes[at];
    }
    assert_eq!(disk.state().writes, 0);
    // The catalog, the map and its list, four trees, a segment, a collector, a leaf, a bucket and its directory.
    assert_eq!((noticed + PAGE_SIZE / 2) / PAGE_SIZE, 12);
}

#[test]
fn a_flipped_bit_gives_the_right_rows_or_an_error() {
    flip_bytes(101);
}

#[test]
#[ignore = "takes a minute"]
fn so_does_a_flipped_bit_in_each_byte_of_the_file() {
    flip_bytes(1);
}

#[test]
fn a_file_that_cannot_be_read_says_why_and_is_left_alone() {
    let (bytes, _) = small_file();
    let changed = |change: &dyn Fn(&mut [u8], u32)| {
        let mut bytes = bytes.clone();
        bytes.chunks_mut(PAGE_SIZE).zip(0..2).for_each(|(header, slot)| change(header, slot));
        bytes
    };
    let newer = changed(&|header, slot| {
        header[8] = 2;
        let checksum = crc32fast::hash(&header[..PAGE_SIZE - 4]) ^ slot;
        header[PAGE_SIZE - 4..].copy_from_slice(&checksum.to_le_bytes());
    });
    let cases = [
        (newer, "newer version"),
        (changed(&|header, _| header[20] ^= 1), "is damaged"),
        (bytes[..3 * PAGE_SIZE].into(), "is truncated"),
        (bytes[..5].into(), "is truncated"),
        (b"SQLite format 3\0".repeat(512), "is not a Tuff database"),
        (b"a,b\n1,2\n".into(), "is not a Tuff database"),
    ];
    for (bytes, why) in cases {
        let disk = Disk::holding(bytes);
        let error = Db::on(&disk, LIMIT).err().unwrap();
        assert!(error.kind() == ErrorKind::Corrupt && error.message().contains(why), "{error}");
        assert_eq!(disk.state().writes, 0);
    }
}

#[test]
fn a_file_has_one_writer_or_many_readers() {
    let (folder, pool) = (tempfile::tempdir().unwrap(), Pool::new(LIMIT));
    let open = |read_only| Store::open(&folder.path().join("db"), &pool, read_only);
    let refusal = |read_only| open(read_only).err().map(|error| error.kind());
    assert_eq!(refusal(true), Some(ErrorKind::Io));
    let writer = open(false).unwrap();
    assert_eq!([refusal(false), refusal(true)], [Some(ErrorKind::Busy); 2]);
    assert!(open(false).is_err_and(|error| error.message().ends_with("is already open, in this process or another")));
    drop(writer);
    let reader = open(true).unwrap();
    assert_eq!([refusal(false), refusal(true)], [Some(ErrorKind::Busy), None]);
    assert_eq!(reader.begin(&Default::default()).err().map(|error| error.kind()), Some(ErrorKind::Transaction));
}
