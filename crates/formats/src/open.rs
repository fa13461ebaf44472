//! Opens the files of a table, each by its format.
//!
//! What is known about an open file grows with its columns, and a pattern may match a million files. So only the first
//! ones stay open. Of the others a name is kept, and they are opened again when a scan gets to them.

use std::path::PathBuf;
use std::sync::Arc;

use tuff_buffer::Budget;
use tuff_types::{Field, Result};

use crate::file::{DataFile, Demand, FileColumn, Means, Pieces, Reading, Summary};
use crate::input::{Input, OpenFile, in_file};
use crate::parquet::{self, ParquetFile};
use crate::spec::{FileSpec, Format};
use crate::text::stream::TextStream;
use crate::{csv, json};

/// About what an open file keeps for each of its columns.
const COLUMN_BYTES: usize = 256;

/// What is the same for every file of a table.
pub struct Opening {
    pub options: Vec<(String, String)>,
    pub target: Vec<Field>,
    /// How many files there are, which share the effort of guessing.
    pub files: usize,
    pub means: Means,
}

pub fn open_all(spec: FileSpec, paths: Vec<PathBuf>, opening: Opening) -> Result<Vec<Arc<dyn DataFile>>> {
    let (mut files, mut room) = (Vec::<Arc<dyn DataFile>>::new(), opening.means.budget.share().0 / 16);
    let (options, target) = (opening.options.clone(), opening.target.clone());
    let lasting = Arc::new(Opening { options, target, files: opening.files, means: opening.means.lasting() });
    // Files are most often alike, and then share one list.
    let mut columns: Arc<[FileColumn]> = Arc::default();
    for path in paths {
        opening.means.progress.check()?;
        let (format, input) = (Format::of(spec, &path)?, Input::new(&path, &opening.means)?);
        let file = open(&input, format, &opening).map_err(|error| in_file(input.name(), error))?;
        room = room.saturating_sub(file.columns().len() * COLUMN_BYTES);
        if room > 0 || files.is_empty() {
            files.push(file);
            continue;
        }
        if !are_alike(&columns, file.columns()) {
            columns = file.columns().into();
        }
        let (rows, is_text, columns, opening) = (file.rows(), file.is_text(), Arc::clone(&columns), lasting.clone());
        let bytes = (0..columns.len()).map(|column| file.summary(column).stored_bytes).fold(0, u64::saturating_add);
        files.push(Arc::new(Closed { input, format, opening, columns, rows, bytes, is_text }));
    }
    Ok(files)
}

fn are_alike(a: &[FileColumn], b: &[FileColumn]) -> bool {
    fn key(column: &FileColumn) -> impl PartialEq {
        (&column.name, column.data_type, column.refusal.as_ref().map(|error| error.message()))
    }
    a.iter().map(key).eq(b.iter().map(key))
}

fn open(input: &Input, format: Option<Format>, opening: &Opening) -> Result<Arc<dyn DataFile>> {
    let input = input.clone();
    Ok(match format.map_or_else(|| guess_format(&input.open()?, &opening.means), Ok)? {
        Format::Parquet => Arc::new(ParquetFile::open(input, opening)?),
        Format::Json | Format::JsonLines => Arc::new(json::open(input, opening)?),
        format @ (Format::Csv | Format::Tsv) => Arc::new(csv::open(input, format, opening)?),
    })
}

/// For a pipe, or a file whose extension says nothing.
fn guess_format(file: &OpenFile, means: &Means) -> Result<Format> {
    let mut head = [0; 256];
    file.read(0, &mut head[..file.len().min(4) as usize])?;
    if head.starts_with(parquet::MAGIC) {
        return Ok(Format::Parquet);
    }
    let len = TextStream::new(file, Some(encoding_rs::UTF_8), &means.budget)?.read(&mut head)?;
    let mut marks = head[..len].iter().filter(|byte| !byte.is_ascii_whitespace());
    Ok(match (marks.next(), marks.next()) {
        (Some(b'{'), Some(b'"' | b'}')) | (Some(b'['), Some(b'{' | b'[' | b']' | b'"')) => Format::Json,
        _ => Format::Csv,
    })
}

struct Closed {
    input: Input,
    format: Option<Format>,
    opening: Arc<Opening>,
    columns: Arc<[FileColumn]>,
    rows: f64,
    bytes: u64,
    is_text: bool,
}

impl Closed {
    /// It has the same columns as before, since an input refuses a file that has changed.
    fn reopen(&self) -> Result<Arc<dyn DataFile>> {
        open(&self.input, self.format, &self.opening)
    }
}

impl DataFile for Closed {
    fn name(&self) -> &str {
        self.input.name()
    }

    fn columns(&self) -> &[FileColumn] {
        &self.columns
    }

    fn rows(&self) -> f64 {
        self.rows
    }

    fn summary(&self, _column: usize) -> Summary {
        let bytes = self.bytes / self.columns.len() as u64;
        Summary { stored_bytes: bytes, plain_bytes: bytes, ..Summary::default() }
    }

    fn is_text(&self) -> bool {
        self.is_text
    }

    fn demand(&self, columns: &[usize], budget: &Budget) -> Result<Demand> {
        self.reopen()?.demand(columns, budget)
    }

    fn pieces(self: Arc<Self>, reading: Reading) -> Result<Pieces> {
        self.reopen()?.pieces(reading)
    }
}
