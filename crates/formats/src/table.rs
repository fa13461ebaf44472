//! One file, or those that match a pattern, as the table that the planner and the executor see.

use std::fmt;
use std::sync::{Arc, OnceLock};

use tuff_buffer::Workspace;
use tuff_expr::scan::{ScanRequest, Source};
use tuff_expr::stats::ColumnStats;
use tuff_types::{Batch, Bytes, Error, ErrorKind, Field, Result, Rows};

use crate::file::Means;
use crate::members::Files;
use crate::open::{Opening, open_all};
use crate::options::Options;
use crate::sample::Sampler;
use crate::spec::FileSpec;
use crate::{paths, scan};

pub struct FileTable {
    name: String,
    files: Arc<Files>,
    sampler: Sampler,
    stats: Vec<OnceLock<Option<ColumnStats>>>,
}

impl FileTable {
    /// Reads enough of each file to know its columns. `target` is empty, or the columns that `COPY FROM` fills, which
    /// then are the table's fields.
    pub fn open(spec: FileSpec, target: &[Field], workspace: &Workspace) -> Result<FileTable> {
        let means = Means::new(workspace);
        let paths = paths::expand(spec.path)?;
        let (named, options): (Vec<_>, Vec<_>) = spec.options.iter().cloned().partition(|(name, _)| name == "columns");
        let named = Options::new(&named).fields(&["columns"])?;
        if !named.is_empty() && !target.is_empty() {
            return Err(Error::invalid("COPY takes its columns from the table, not from the option columns"));
        }
        let target = if named.is_empty() { target } else { &named };
        let opening = Opening { options, target: target.to_vec(), files: paths.len(), means: means.clone() };
        let files = open_all(spec, paths, opening)?;
        let files =
            Arc::new(if target.is_empty() { Files::by_name(files)? } else { Files::for_target(files, target)? });
        if files.fields.is_empty() {
            return Err(Error::new(ErrorKind::Format, format!("\"{}\" is empty, so it has no columns", spec.path)));
        }
        Ok(FileTable {
            name: spec.path.into(),
            stats: vec![OnceLock::new(); files.fields.len()],
            sampler: Sampler::new(files.clone(), means.lasting()),
            files,
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn fields(&self) -> &[Field] {
        &self.files.fields
    }

    /// What was guessed about the files, as options; where they differ, about each.
    pub fn guesses(&self) -> Option<String> {
        let mut guesses: Vec<String> = self.files.members.iter().filter_map(|member| member.file.guesses()).collect();
        guesses.sort();
        guesses.dedup();
        (!guesses.is_empty()).then(|| guesses.join("; or "))
    }

    /// Exact for Parquet, and an estimate for text.
    pub fn rows(&self) -> Rows {
        Rows(self.files.rows())
    }

    /// What a scan of one column reads from the disk; for text, its share of the file.
    pub fn stored_bytes(&self, column: usize) -> Bytes {
        self.files.holders(column).map(|(file, column)| Bytes(file.summary(column).stored_bytes as usize)).sum()
    }

    /// `None` if the column cannot be read, which a scan of it will explain.
    pub fn column_stats(&self, column: usize) -> Option<ColumnStats> {
        self.stats[column].get_or_init(|| self.sampler.stats(column)).clone()
    }

    /// The given columns of a sample of the rows. Every call sees the same rows.
    pub fn sample(&self, columns: &[usize]) -> Option<Batch> {
        self.sampler.sample(columns)
    }

    pub fn scan(&self, request: ScanRequest, workspace: &Workspace) -> Result<Arc<dyn Source>> {
        let means = Means { budget: workspace.budget(request.memory), ..Means::new(workspace) };
        // A reader that is short of memory goes through a temporary file, so overdrawing a little is the lesser evil.
        let most = request.memory.0.max(workspace.limit().0 / 2);
        Ok(Arc::new(scan::FileScan::new(self.files.clone(), request, most, workspace.threads(), means)?))
    }
}

impl fmt::Debug for FileTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("FileTable").field(&self.name).finish()
    }
}
