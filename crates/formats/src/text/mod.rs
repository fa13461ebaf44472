//! What CSV and JSON share: all but their syntax. `output` writes, and the rest reads:
//!
//! ```text
//! file -> stream -> blocks -> cells -> columns
//!         (UTF-8)   (whole    (by a    (only those asked for,
//!                   records)  syntax)  and only the rows left)
//! ```
//!
//! The first two steps are taken in order, under the scan's lock, and the last two by all workers at once.
//! Memory: about two blocks for each worker. Strings are views into their block.

pub mod blocks;
pub mod cell;
mod charset;
mod convert;
pub mod guess;
pub mod marks;
pub mod output;
mod spelling;
pub mod stream;
pub mod survey;

use std::sync::Arc;

use encoding_rs::Encoding;
use tuff_buffer::Budget;
use tuff_types::{Column, Result};

use self::blocks::{Block, Blocks, Fault, Parsed};
use self::cell::{Cell, Kind};
use self::convert::Converter;
use self::spelling::{Order, Spelling};
use self::survey::Findings;
use crate::file::{DataFile, Demand, FileColumn, Piece, Pieces, Reading, Summary};
use crate::input::Input;

/// Far more than a table should have, and few enough that a row's cells are a small thing.
pub const MOST_COLUMNS: usize = 16 << 10;

/// The largest block stays in the processor's cache from reading to converting.
const BLOCK_SIZES: (usize, usize) = (32 << 10, 512 << 10);
/// A reader holds its block, the one that its last batch points into, and the start of the next.
const BLOCKS_PER_READER: usize = 4;

pub trait Syntax: Send + Sync {
    /// The length of the whole records that `text` starts with. More text follows it.
    fn whole_records(&self, text: &[u8]) -> usize;

    /// Whether a record usually starts after any line break.
    fn has_lines(&self) -> bool;

    /// Appends a cell for each column of each record from `at` on, until there are `most` or the block ends.
    /// `complete` is whether the query wants every column, and so would miss one that sampling did not find.
    fn records(&self, block: &Block, at: &mut usize, most: usize, complete: bool, cells: &mut Vec<Cell>) -> Parsed<()>;

    /// Appends the value of a cell that [needs rewriting](Cell::needs_rewriting).
    fn rewrite(&self, raw: &[u8], kind: Kind, out: &mut Vec<u8>);
}

pub struct TextColumn {
    pub column: FileColumn,
    pub spelling: Spelling,
    pub guessed: bool,
}

pub struct TextFile {
    input: Input,
    encoding: Option<&'static Encoding>,
    syntax: Box<dyn Syntax>,
    /// The bytes of text before the first record.
    start: usize,
    columns: Vec<FileColumn>,
    findings: Findings,
}

impl TextFile {
    pub fn new(
        input: Input,
        encoding: Option<&'static Encoding>,
        syntax: Box<dyn Syntax>,
        start: usize,
        findings: Findings,
    ) -> TextFile {
        let columns = findings.columns.iter().map(|it| it.column.clone()).collect();
        TextFile { input, encoding, syntax, start, columns, findings }
    }

    fn bytes_per_row(&self) -> f64 {
        (self.findings.bytes / self.findings.rows.max(1.0)).max(1.0)
    }
}

impl DataFile for TextFile {
    fn name(&self) -> &str {
        self.input.name()
    }

    fn columns(&self) -> &[FileColumn] {
        &self.columns
    }

    fn rows(&self) -> f64 {
        self.findings.rows.round()
    }

    fn guesses(&self) -> Option<String> {
        (!self.findings.options.is_empty()).then(|| self.findings.options.join(", "))
    }

    fn summary(&self, _column: usize) -> Summary {
        let bytes = self.findings.bytes as u64;
        Summary { stored_bytes: bytes / self.columns.len() as u64, plain_bytes: bytes / 4, ..Summary::default() }
    }

    fn is_text(&self) -> bool {
        true
    }

    fn demand(&self, _columns: &[usize], _budget: &Budget) -> Result<Demand> {
        let block = BLOCK_SIZES.0.max(2 * self.bytes_per_row() as usize);
        Ok(Demand {
            pieces: self.findings.bytes as usize / BLOCK_SIZES.1 + 1,
            bytes_per_reader: BLOCKS_PER_READER * block,
        })
    }

    fn pieces(self: Arc<Self>, reading: Reading) -> Result<Pieces> {
        let budget = &reading.means.budget;
        let mut blocks = Blocks::new(&self.input.open()?, self.encoding, budget)?;
        blocks.skip(self.start)?;
        let share = budget.share().0 / reading.readers / BLOCKS_PER_READER;
        let size = share.min(reading.means.size.bytes * 2).clamp(BLOCK_SIZES.0, BLOCK_SIZES.1);
        let count = if self.columns.is_empty() {
            0
        } else if reading.sampling {
            1
        } else {
            usize::MAX
        };
        let reading = Arc::new(reading);
        let next = move || {
            let piece = |block| {
                let (file, reading) = (self.clone(), reading.clone());
                Box::new(Records { file, reading, block, at: None, cells: Vec::new() }) as Box<dyn Piece>
            };
            blocks.next(&*self.syntax, size).map(|block| block.map(piece)).transpose()
        };
        Ok(Box::new(std::iter::from_fn(next).take(count)))
    }
}

/// The records of one block.
struct Records {
    file: Arc<TextFile>,
    reading: Arc<Reading>,
    block: Block,
    /// Where the next stretch starts, once the first has.
    at: Option<usize>,
    /// Of the stretch, row by row.
    cells: Vec<Cell>,
}

impl Piece for Records {
    fn rows(&self) -> u64 {
        (self.block.text.len() as f64 / self.file.bytes_per_row()).round() as u64
    }

    fn advance(&mut self) -> Result<usize> {
        if self.at.is_none() {
            self.block.check_encoding()?;
        }
        let width = self.file.columns.len();
        // Stretches of equal length, so that a block does not end with a tiny one.
        let (longest, expected) =
            (self.reading.means.size.rows_of_width(2 * width * size_of::<Cell>()), self.rows() as usize + 1);
        let most = width * (expected.div_ceil(expected.div_ceil(longest)) * 17 / 16 + 64).min(longest);
        let complete = self.reading.columns.len() == width && !self.reading.sampling;
        self.cells.clear();
        self.cells.reserve(most + 1);
        let parsed = self.file.syntax.records(&self.block, self.at.get_or_insert(0), most, complete, &mut self.cells);
        parsed.map_err(|fault| self.block.error(&fault))?;
        Ok(self.cells.len() / width)
    }

    fn column(&mut self, column: usize, wanted: Option<&[u32]>) -> Result<Column> {
        let ((index, data_type), width) = (self.reading.columns[column], self.file.columns.len());
        let cells: Vec<Cell> = match wanted {
            Some(rows) => rows.iter().map(|&row| self.cells[row as usize * width + index]).collect(),
            None => self.cells.chunks_exact(width).map(|row| row[index]).collect(),
        };
        let TextColumn { ref column, spelling, guessed } = self.file.findings.columns[index];
        let guessed = guessed && data_type == column.data_type;
        let converter = Converter { text: &self.block.text, syntax: &*self.file.syntax, data_type, spelling, guessed };
        converter.convert(&cells).map_err(|cell| {
            let (value, name) = (shown(cell.of(&self.block.text)), &column.name);
            let fault = if spelling.order_is_open && Order::matters_for(cell.of(&self.block.text).trim_ascii()) {
                Fault::new(cell.start(), format!("{value} in column \"{name}\" may have the day or the month first"))
                    .hint(Order::HINT)
            } else if guessed {
                Fault::new(
                    cell.start(),
                    format!("{value} does not fit column \"{name}\", which was guessed to be {data_type}"),
                )
                .hint(format!("Add the option sample_size => 'all', or name the type, as in types => '{name} text'."))
            } else {
                Fault::new(cell.start(), format!("{value} in column \"{name}\" is not a value of type {data_type}"))
            };
            self.block.error(&fault)
        })
    }
}

/// The start of some text from a file, in quotes, for a message.
pub fn shown(text: &[u8]) -> String {
    const LONGEST: usize = 60;
    let start = String::from_utf8_lossy(&text[..text.len().min(LONGEST)]).replace(char::is_control, " ");
    if text.len() > LONGEST { format!("\"{}...\"", start.trim_end_matches('\u{fffd}')) } else { format!("\"{start}\"") }
}
