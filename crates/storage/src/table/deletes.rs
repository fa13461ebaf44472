//! The deleted rows of each row group: a bitmap by position, in pieces, in a B+tree.
//!
//! A piece's key is the group's last row id and the piece's number. A piece without a deleted row is not stored.

use tuff_buffer::{Blocks, Writer};
use tuff_types::Result;

use super::group::RowGroup;
use crate::scan::Mask;
use crate::tree::{Cursor, Tree};

const PIECE_WORDS: usize = 64;
const PIECE_ROWS: usize = 64 * PIECE_WORDS;

fn key(group: &RowGroup, piece: usize) -> [u8; 9] {
    let mut key = [piece as u8; 9];
    key[..8].copy_from_slice(&group.last.to_be_bytes());
    key
}

/// The rows of the group that are not deleted.
pub fn live_rows(blocks: &dyn Blocks, deletes: Tree, group: &RowGroup) -> Result<Mask> {
    let mut live = Mask::all(group.rows);
    let mut cursor = Cursor::seek(blocks, deletes, &key(group, 0))?;
    while let Some(&[piece]) = cursor.key().and_then(|key| key.strip_prefix(&group.last.to_be_bytes())) {
        let (deleted, words) = (cursor.value(blocks)?, live.words_mut().iter_mut());
        let words = words.skip(usize::from(piece) * PIECE_WORDS).zip(deleted.as_chunks().0);
        words.for_each(|(live, deleted)| *live &= !u64::from_le_bytes(*deleted));
        cursor.next(blocks)?;
    }
    Ok(live)
}

/// Marks rows, given in ascending order, as deleted.
pub fn mark(writer: &mut Writer, deletes: &mut Tree, group: &RowGroup, rows: &[u32]) -> Result<()> {
    for rows in rows.chunk_by(|a, b| *a as usize / PIECE_ROWS == *b as usize / PIECE_ROWS) {
        let key = key(group, rows[0] as usize / PIECE_ROWS);
        let mut bits = deletes.get(writer, &key)?.map_or_else(Vec::new, |stored| stored.to_vec());
        bits.resize(PIECE_ROWS / 8, 0);
        rows.iter().for_each(|&row| bits[row as usize % PIECE_ROWS / 8] |= 1 << (row % 8));
        deletes.insert(writer, &key, &bits)?;
    }
    Ok(())
}

/// Removes the bitmap of a group that is going.
pub fn forget(writer: &mut Writer, deletes: &mut Tree, group: &RowGroup) -> Result<()> {
    (0..group.rows.div_ceil(PIECE_ROWS)).try_for_each(|piece| deletes.remove(writer, &key(group, piece)).map(drop))
}
