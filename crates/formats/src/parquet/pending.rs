//! The row group that is being written: rows come in, and columns go out one after another.
//!
//! Rows are gathered by column. Whenever they outgrow their memory they go to a temporary file as a *stripe*, which is a
//! slice of each column in turn. Columns are taken in that same order, so one offset for each stripe finds them all.

use std::mem;

use tuff_buffer::{Grant, Scratch};
use tuff_types::{Column, ColumnBuilder, Physical, Result};

use super::slice;
use super::write::WHAT;
use crate::file::Means;

pub struct Pending {
    pub rows: usize,
    pub bytes: usize,
    builders: Vec<ColumnBuilder>,
    /// The bytes in the builders, and how many make a stripe.
    gathered: usize,
    stripe_bytes: usize,
    /// By stripe, where its next slice is.
    stripes: Vec<u64>,
    scratch: Scratch,
    grant: Grant,
    means: Means,
}

impl Pending {
    pub fn new(columns: impl Iterator<Item = Physical>, stripe_bytes: usize, means: &Means) -> Result<Pending> {
        Ok(Pending {
            rows: 0,
            bytes: 0,
            builders: columns.map(ColumnBuilder::new).collect(),
            gathered: 0,
            stripe_bytes,
            stripes: Vec::new(),
            scratch: Scratch::new(&means.spill),
            grant: means.budget.grant(0, WHAT)?,
            means: means.clone(),
        })
    }

    pub fn push(&mut self, columns: &[Column]) -> Result<()> {
        let bytes = columns.iter().map(Column::bytes).sum::<usize>();
        // A builder that grows may double, and a stripe is a copy.
        self.grant.resize(2 * (self.gathered + bytes), WHAT)?;
        self.builders.iter_mut().zip(columns).for_each(|(builder, column)| builder.extend(column));
        self.rows += columns[0].len();
        self.bytes += bytes;
        self.gathered += bytes;
        if self.gathered < self.stripe_bytes {
            return Ok(());
        }
        let mut stripe = Vec::new();
        for builder in &mut self.builders {
            slice::encode(&take(builder), builder.physical(), &mut stripe);
        }
        self.stripes.push(self.scratch.size());
        self.scratch.append(&stripe)?;
        self.gathered = 0;
        self.grant.shrink_to(0);
        Ok(())
    }

    /// The rows of a column, in parts. Each column must be taken, in order, before [`Pending::clear`].
    pub fn take(&mut self, column: usize) -> impl Iterator<Item = Result<Column>> {
        let Pending { builders, stripes, scratch, means, .. } = self;
        let (physical, last) = (builders[column].physical(), take(&mut builders[column]));
        let read = move |offset| slice::read(scratch, offset, physical, &means.budget);
        stripes.iter_mut().map(read).chain([Ok(last)])
    }

    pub fn clear(&mut self) {
        (self.rows, self.bytes, self.gathered) = (0, 0, 0);
        self.stripes.clear();
        self.scratch = Scratch::new(&self.means.spill);
        self.grant.shrink_to(0);
    }
}

fn take(builder: &mut ColumnBuilder) -> Column {
    mem::replace(builder, ColumnBuilder::new(builder.physical())).finish()
}
