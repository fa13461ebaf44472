use std::collections::BTreeMap;

use fastrand::Rng;
use tuff_buffer::{PageFile, Pool};
use tuff_types::{Bytes, Progress};

use super::*;

type Model = BTreeMap<Vec<u8>, Vec<u8>>;

/// With a pool of 32 pages, so that changed pages are written and read back all the time.
fn writer() -> Writer {
    let opened = PageFile::temporary(&std::env::temp_dir(), &Pool::new(Bytes::kib(128))).unwrap();
    opened.file.writer(&Progress::default()).unwrap()
}

fn random_key(random: &mut Rng, longest: usize) -> Vec<u8> {
    let number = random.u16(..1500);
    number.to_be_bytes().into_iter().cycle().take(2 + usize::from(number) * 37 % (longest - 1)).collect()
}

/// Returns the number of blocks.
fn assert_equal(blocks: &dyn Blocks, tree: Tree, model: &Model, from: &[u8]) -> usize {
    let mut cursor = Cursor::seek(blocks, tree, from).unwrap();
    for (key, value) in model.range(from.to_vec()..) {
        assert_eq!((cursor.key(), &*cursor.value(blocks).unwrap()), (Some(&key[..]), &value[..]));
        cursor.next(blocks).unwrap();
    }
    assert_eq!(cursor.key(), None);
    let mut cursor = Cursor::seek_before(blocks, tree, from).unwrap();
    for (key, _) in model.range(..from.to_vec()).rev() {
        assert_eq!(cursor.key(), Some(&key[..]));
        cursor.previous(blocks).unwrap();
    }
    assert_eq!(cursor.key(), None);
    let mut count = 0;
    let mut each = |_| {
        count += 1;
        Ok(())
    };
    tree.check(blocks, &mut each).unwrap();
    count
}

#[test]
fn agrees_with_a_btreemap_and_leaves_snapshots_alone() {
    for (seed, longest) in [(1, 8), (2, 200), (3, LONGEST_KEY)] {
        let (mut random, mut writer) = (Rng::with_seed(seed), writer());
        let (mut tree, mut model) = (Tree::default(), Model::new());
        // The tree grows, churns and shrinks.
        for inserts_in_ten in [9, 9, 5, 5, 1, 0, 0] {
            let (old_tree, old_model, _epoch) = (tree, model.clone(), writer.snapshot().unwrap());
            for _ in 0..1500 {
                let key = random_key(&mut random, longest);
                if random.u8(..10) < inserts_in_ten {
                    let value = vec![
                        random.u8(..);
                        if random.u8(..50) == 0 { random.usize(..9000) } else { random.usize(..30) }
                    ];
                    tree.insert(&mut writer, &key, &value).unwrap();
                    model.insert(key, value);
                } else {
                    assert_eq!(tree.remove(&mut writer, &key).unwrap(), model.remove(&key).is_some());
                }
            }
            assert_equal(&writer, tree, &model, &random_key(&mut random, longest));
            assert_equal(&**writer.file(), old_tree, &old_model, &[]);
        }
        model.keys().for_each(|key| assert!(tree.remove(&mut writer, key).unwrap()));
        assert_eq!(tree, Tree::default());
    }
}

#[test]
fn keys_in_order_fill_their_pages() {
    let model: Model = (0..3000u32).map(|number| (number.to_be_bytes().repeat(50), Vec::new())).collect();
    let (mut writer, mut builder, mut inserted) = (writer(), TreeBuilder::new(), Tree::default());
    for key in model.keys() {
        builder.push(&mut writer, key).unwrap();
        inserted.insert(&mut writer, key, &[]).unwrap();
    }
    // 19 cells of 206 bytes fit in a leaf, so there are 158 leaves, under 9 branches of 18 and a root.
    for mut tree in [builder.finish(&mut writer).unwrap(), inserted] {
        assert_eq!(assert_equal(&writer, tree, &model, &[0, 0, 5]), 158 + 9 + 1);
        model.keys().rev().for_each(|key| assert!(tree.remove(&mut writer, key).unwrap()));
    }
}
