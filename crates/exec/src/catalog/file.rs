//! CSV, JSON and Parquet files, as plans hold them.

use std::fmt;
use std::sync::Arc;

use tuff_expr::stats::ColumnStats;
use tuff_formats::{FileSpec, FileTable};
use tuff_plan::{File, Table};
use tuff_types::{Batch, Bytes, Field, Rows};

pub struct Files(pub FileTable);

pub fn file_spec(file: &File) -> FileSpec<'_> {
    FileSpec { path: &file.path, format: file.format.as_deref(), options: &file.options }
}

impl Table for Files {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn fields(&self) -> &[Field] {
        self.0.fields()
    }

    fn is_file(&self) -> bool {
        true
    }

    fn reading(&self) -> Option<String> {
        self.0.guesses()
    }

    fn rows(&self) -> Rows {
        self.0.rows()
    }

    fn stored_bytes(&self, column: usize) -> Option<Bytes> {
        Some(self.0.stored_bytes(column))
    }

    fn column_stats(&self, column: usize) -> Option<Arc<ColumnStats>> {
        self.0.column_stats(column).map(Arc::new)
    }

    fn sample(&self, columns: &[usize]) -> Option<Batch> {
        self.0.sample(columns)
    }
}

impl fmt::Debug for Files {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Files").field(&self.name()).finish()
    }
}
