//! Parquet files.
//!
//! The reader is our own, because a library's allocates whatever a page header asks for, and decodes every row of every
//! column that it is given. Ours takes each page from the pool, and decodes only what the filters have left.

mod column;
mod cursor;
mod footer;
mod group;
mod inflate;
mod page;
mod parked;
mod pending;
mod plain;
mod recode;
mod runs;
mod schema;
mod slice;
mod staged;
mod survey;
mod thrift;
mod window;
mod write;

use std::sync::Arc;

use tuff_buffer::Budget;
use tuff_types::{Error, ErrorKind, Result};

use self::footer::Footer;
pub use self::footer::MAGIC;
use self::group::Group;
use self::survey::Survey;
pub use self::write::ParquetEncoder;
use crate::file::{Census, DataFile, Demand, FileColumn, Piece, Pieces, Reading, Summary};
use crate::input::Input;
use crate::open::Opening;
use crate::options::Options;
use crate::sample::MOST_PIECES;

#[cold]
fn damaged(what: &str) -> Error {
    Error::new(ErrorKind::Format, "the Parquet file is damaged").cause(format!("In it, {what}."))
}

/// A row group is shared among workers only in parts of this many rows or more, since each decodes its dictionaries.
const LEAST_PART: u64 = 128 << 10;

pub struct ParquetFile {
    input: Input,
    footer: Footer,
}

impl ParquetFile {
    pub fn open(input: Input, opening: &Opening) -> Result<ParquetFile> {
        let mut options = Options::new(&opening.options);
        let binary_as_text = options.flag(&["binary_as_text", "binary_as_string"])?.unwrap_or(false);
        options.finish("reading Parquet")?;
        Ok(ParquetFile { footer: Footer::read(&input.open()?, binary_as_text, &opening.means.budget)?, input })
    }

    /// The last row group is often short, and the first is as likely to be odd.
    fn typical_group(&self) -> Option<usize> {
        Some(self.footer.groups.len().checked_sub(1)? / 2)
    }
}

impl DataFile for ParquetFile {
    fn name(&self) -> &str {
        self.input.name()
    }

    fn columns(&self) -> &[FileColumn] {
        &self.footer.schema.columns
    }

    fn rows(&self) -> f64 {
        self.footer.groups.iter().map(|group| group.rows as f64).sum()
    }

    fn summary(&self, column: usize) -> Summary {
        self.footer.summaries[column].clone()
    }

    /// A dictionary's header says how many distinct values its rows have.
    fn census(&self, column: usize, budget: &Budget) -> Option<Census> {
        self.footer.schema.leaves[column]?;
        let file = self.input.open().ok()?;
        let chunk = self.footer.chunks(&file, self.typical_group()?, &[column], budget).ok()?.pop()?;
        let Survey { dictionary: (values @ 1.., bytes, rows @ 1..), .. } = Survey::new(&file, &chunk, budget).ok()?
        else {
            return None;
        };
        let present = 1.0 - chunk.bounds.nulls.unwrap_or(0) as f64 / chunk.bounds.rows as f64;
        let length_bytes = if chunk.leaf.stored.width().is_some() { 0.0 } else { 4.0 };
        Some(Census {
            rows: rows as f64 * present,
            distinct: values.into(),
            width: (f64::from(bytes) / f64::from(values) - length_bytes).max(0.0),
            span: chunk.bounds.span(),
        })
    }

    fn is_text(&self) -> bool {
        false
    }

    fn demand(&self, columns: &[usize], budget: &Budget) -> Result<Demand> {
        let Some(group) = self.typical_group() else { return Ok(Demand { pieces: 0, bytes_per_reader: 0 }) };
        let file = self.input.open()?;
        let chunks = self.footer.chunks(&file, group, columns, budget)?;
        let surveys = chunks.iter().map(|chunk| Survey::new(&file, chunk, budget)).collect::<Result<Vec<_>>>()?;
        let pieces = self.footer.groups.iter().map(|group| (group.rows / LEAST_PART).max(1) as usize).sum();
        Ok(Demand { pieces, bytes_per_reader: survey::need(&surveys) })
    }

    fn pieces(self: Arc<Self>, reading: Reading) -> Result<Pieces> {
        let (file, groups) = (self.input.open()?, self.footer.groups.len());
        let step = if reading.sampling { groups.div_ceil(MOST_PIECES).max(1) } else { 1 };
        // Enough parts that no worker idles for long while another ends the last.
        let parts = if reading.readers > 1 { (4 * reading.readers).div_ceil(groups.max(1)) as u64 } else { 1 };
        let columns: Vec<usize> = reading.columns.iter().map(|&(column, _)| column).collect();
        let (this, reading) = (self.clone(), Arc::new(reading));
        let ranges = ((step - 1) / 2..groups).step_by(step).flat_map(move |group| {
            let rows = this.footer.groups[group].rows;
            let parts = parts.min(rows / LEAST_PART).max(1);
            (0..parts).map(move |part| (group, rows * part / parts..rows * (part + 1) / parts))
        });
        Ok(Box::new(ranges.map(move |(group, rows)| {
            let chunks = self.footer.chunks(&file, group, &columns, &reading.means.budget)?;
            Ok(Box::new(Group::new(file.clone(), chunks, rows, reading.clone())) as Box<dyn Piece>)
        })))
    }
}
