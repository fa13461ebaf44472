//! `CHECK DATABASE`: reads the whole of the last commit from the device, and holds each part against the others.

use tuff_buffer::{Block, Blocks, Workspace};
use tuff_types::{ErrorKind, Result};

use crate::catalog::Catalog;
use crate::edit::Uniqueness;
use crate::index::key::after;
use crate::scan::batches;
use crate::table::group::Groups;
use crate::{Snapshot, StoredTable};

impl Snapshot {
    /// Looks at the last commit, which may be later than this snapshot.
    ///
    /// Verifies every checksum; that each page is in use just once or is listed as free; the order of every tree; that
    /// all rows decode; and that each index has an entry for each row and no other.
    pub fn check(&self, workspace: &Workspace) -> Result<()> {
        let (root, epoch, mut census) = self.file.census()?;
        let count = &mut |block| workspace.progress().check().and_then(|()| census.count(&self.file, block));
        crate::tree::Tree { root }.check(&*self.file, count)?;
        for table in Catalog::load(&*self.file, root)?.tables() {
            let table = StoredTable::new(self.file.clone(), epoch.clone(), table.clone());
            table.check_blocks(count)?;
            table.check_rows(workspace)?;
            (0..table.def().indexes.len()).try_for_each(|index| table.check_index(index, workspace))?;
        }
        census.finish(&self.file)
    }
}

impl StoredTable {
    fn check_blocks(&self, count: &mut dyn FnMut(Block) -> Result<()>) -> Result<()> {
        let (table, blocks) = (&*self.table, &*self.file);
        [table.groups, table.deletes, table.heap, table.stats].iter().try_for_each(|tree| tree.check(blocks, count))?;
        table.indexes.iter().try_for_each(|index| index.check(blocks, count))?;
        let mut groups = Groups::from(blocks, table.groups, 0)?;
        while let Some(group) = groups.next(blocks)? {
            group.blocks().into_iter().try_for_each(&mut *count)?;
        }
        Ok(())
    }

    fn check_rows(&self, workspace: &Workspace) -> Result<()> {
        let id_column = self.table.id_column();
        let (mut rows, mut last, mut ascending) = (0, -1, true);
        for batch in batches(self.scan_columns(0..u64::MAX, (0..=id_column).collect(), workspace)?) {
            for &id in batch?.column(id_column).values::<i64>().iter() {
                (rows, last, ascending) = (rows + 1, id, ascending && last < id);
            }
        }
        if rows != self.rows() || !ascending || last >= self.table.next_row as i64 {
            return Err(self
                .file
                .damaged(&format!("The rows of \"{}\" are not those that the catalog counts.", self.name())));
        }
        (0..id_column).try_for_each(|column| self.column_stats(column).map(drop))
    }

    fn check_index(&self, index: usize, workspace: &Workspace) -> Result<()> {
        let (stored, blocks) = (self.table.indexes[index], &*self.file);
        let wrong = |what: &str| blocks.damaged(&format!("Index \"{}\" {what}.", self.def().indexes[index].name));
        // Both sides are summed by a hash that does not depend on their order, so that no entry need be looked up.
        let (mut expected, mut found) = ((0u64, 0u64), (0u64, 0u64));
        let add = |sum: &mut (u64, u64), entry: &[u8]| {
            *sum = (sum.0 + 1, sum.1.wrapping_add(tuff_expr::stats::stable_hash(entry)))
        };
        for batch in batches(self.entry_source(index, 0, workspace)?) {
            batch?.column(0).strings().iter().for_each(|entry| add(&mut expected, entry));
        }
        let (mut entries, mut uniqueness) =
            (stored.entries(blocks, (Vec::new(), after(Vec::new())), false)?, Uniqueness::default());
        while let Some(entry) = entries.current() {
            add(&mut found, entry);
            match uniqueness.check(blocks, &self.table, index, entry) {
                Err(error) if error.kind() == ErrorKind::Constraint => return Err(wrong("has a key twice")),
                other => other?,
            }
            if found.0 % 4096 == 0 {
                workspace.progress().check()?;
            }
            entries.advance(blocks)?;
        }
        if found == expected { Ok(()) } else { Err(wrong("does not have the rows of its table")) }
    }
}
