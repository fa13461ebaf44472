//! Any bytes as a column segment of a database file, as if they had passed its checksum.
#![no_main]

use tuff_storage::{Rows, SLACK, Segment};
use tuff_types::Physical::*;

libfuzzer_sys::fuzz_target!(|content: &[u8]| {
    let [kind, count, step, body @ ..] = content else { return };
    let physical = [Bool, I32, I64, I128, F64, Strings][usize::from(*kind) % 6];
    let (rows, bytes) = (1 + usize::from(*count) * (1 + usize::from(*kind) / 32), [body, &[0; SLACK]].concat());
    let Some(segment) = Segment::read(&bytes, rows, physical) else { return };
    let (some, start) =
        ((0..rows as u32).step_by(1 + usize::from(*step)).collect::<Vec<_>>(), usize::from(*step) % rows);
    let dictionary = &mut Default::default();
    for wanted in [Rows::List(&some), Rows::Range(0, rows), Rows::Range(start, rows - start)] {
        if let Some(column) = segment.decode(wanted, dictionary) {
            assert_eq!(column.len(), wanted.len());
            (0..column.len()).for_each(|row| drop(column.value(row)));
        }
    }
});
