//! What a format provides for one of its files, so that matching columns, filtering and sampling are written once.

use std::sync::Arc;

use tuff_buffer::{Budget, SpillSpace, Workspace};
use tuff_types::{BatchSize, Column, DataType, Error, Progress, Result, Value};

pub trait DataFile: Send + Sync {
    fn name(&self) -> &str;

    fn columns(&self) -> &[FileColumn];

    /// Exact where the file states it.
    fn rows(&self) -> f64;

    /// What was guessed about it, as options.
    fn guesses(&self) -> Option<String> {
        None
    }

    fn summary(&self, column: usize) -> Summary;

    /// What a stretch of the column is known to hold, if the file can tell without decoding it.
    fn census(&self, _column: usize, _budget: &Budget) -> Option<Census> {
        None
    }

    /// Whether a column can be read as any type that is asked for, as text can, or only as its own.
    fn is_text(&self) -> bool;

    fn demand(&self, columns: &[usize], budget: &Budget) -> Result<Demand>;

    /// The rows in order. Making a piece should be quick, since workers take turns at it.
    fn pieces(self: Arc<Self>, reading: Reading) -> Result<Pieces>;
}

#[derive(Clone)]
pub struct FileColumn {
    pub name: String,
    pub data_type: DataType,
    /// Why it cannot be read. Only a query that uses the column fails.
    pub refusal: Option<Error>,
}

/// What reading some columns of a file takes.
pub struct Demand {
    pub pieces: usize,
    /// With less, a reader is slower.
    pub bytes_per_reader: usize,
}

/// The means that reading and writing may use. Unlike a workspace, it holds no part of the pool while it is idle.
#[derive(Clone)]
pub struct Means {
    pub budget: Budget,
    pub size: BatchSize,
    pub spill: Arc<SpillSpace>,
    pub progress: Arc<Progress>,
}

impl Means {
    pub fn new(workspace: &Workspace) -> Means {
        Means {
            budget: workspace.memory().clone(),
            size: workspace.batch_size(),
            spill: workspace.spill().clone(),
            progress: workspace.progress().clone(),
        }
    }

    /// For work that may come after the statement that opened the files has ended, as a prepared statement's does.
    pub fn lasting(&self) -> Means {
        Means { progress: Arc::default(), ..self.clone() }
    }
}

pub struct Reading {
    /// Columns of the file, each with the type to give it.
    pub columns: Vec<(usize, DataType)>,
    pub readers: usize,
    pub bytes_per_reader: usize,
    /// Whether a few pieces are enough. They must not depend on the columns.
    pub sampling: bool,
    pub means: Means,
}

pub type Pieces = Box<dyn Iterator<Item = Result<Box<dyn Piece>>> + Send>;

/// Rows that one worker reads, a stretch at a time. Columns are numbered as in [`Reading::columns`].
pub trait Piece: Send {
    /// An estimate, until the piece has been read.
    fn rows(&self) -> u64;

    fn bounds(&self, _column: usize) -> Option<&Bounds> {
        None
    }

    /// Moves to the next stretch and gives its length, which is zero only at the end.
    fn advance(&mut self) -> Result<usize>;

    /// Decodes the `wanted` rows of the stretch, or all. Each column is asked for at most once a stretch.
    fn column(&mut self, column: usize, wanted: Option<&[u32]>) -> Result<Column>;
}

/// What is certain about some rows of a column.
#[derive(Clone, Debug)]
pub struct Bounds {
    /// NULL where unknown.
    pub min: Value,
    pub max: Value,
    pub nulls: Option<u64>,
    pub rows: u64,
}

impl Default for Bounds {
    fn default() -> Self {
        Bounds { min: Value::Null, max: Value::Null, nulls: None, rows: 0 }
    }
}

impl Bounds {
    pub fn all_null(&self) -> bool {
        self.nulls == Some(self.rows)
    }

    /// How many integers lie between the bounds.
    pub fn span(&self) -> Option<f64> {
        Some(self.max.as_int()?.abs_diff(self.min.as_int()?) as f64 + 1.0)
    }

    pub fn union(&self, other: &Bounds, data_type: DataType) -> Bounds {
        let outer = |ours: &Value, theirs: &Value, lower: bool| match ours.compare(theirs, data_type) {
            _ if other.all_null() => ours.clone(),
            _ if self.all_null() => theirs.clone(),
            Some(order) if order.is_lt() == lower => ours.clone(),
            Some(_) => theirs.clone(),
            None => Value::Null,
        };
        Bounds {
            min: outer(&self.min, &other.min, true),
            max: outer(&self.max, &other.max, false),
            nulls: self.nulls.zip(other.nulls).map(|(ours, theirs)| ours.saturating_add(theirs)),
            rows: self.rows.saturating_add(other.rows),
        }
    }
}

/// One column of a whole file.
#[derive(Clone, Default)]
pub struct Summary {
    pub bounds: Bounds,
    /// What a scan of it reads from the disk.
    pub stored_bytes: u64,
    /// Its bytes once decompressed.
    pub plain_bytes: u64,
}

/// The distinct values among some consecutive rows.
pub struct Census {
    pub rows: f64,
    pub distinct: f64,
    /// The mean length of those values.
    pub width: f64,
    /// The integers between the least and the greatest of them.
    pub span: Option<f64>,
}
