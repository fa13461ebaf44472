//! Files read and written through the crate's interface.

mod csv;
mod json;
mod parquet;
mod random;
mod several;
mod writing;

use std::sync::Arc;

use tempfile::TempDir;
use tuff_buffer::{Pool, Workspace, WorkspaceOptions};
use tuff_expr::Expr;
use tuff_expr::scan::ScanRequest;
use tuff_formats::{FileSpec, FileTable, FileWriter};
use tuff_types::{Batch, Bytes, Column, Error, Field, Result, Value};

type Options<'a> = &'a [(&'a str, &'a str)];
type Rows = Vec<Vec<Value>>;

/// A folder for files, and the memory to read them in.
struct Desk {
    folder: TempDir,
    workspace: Workspace,
}

impl Desk {
    fn new() -> Desk {
        Desk::with_limit(Bytes::mib(4))
    }

    fn with_limit(limit: Bytes) -> Desk {
        let options = WorkspaceOptions { threads: 2, ..WorkspaceOptions::default() };
        let workspace = Workspace::new(&Pool::new(limit), Arc::default(), &options).unwrap();
        Desk { folder: tempfile::tempdir().unwrap(), workspace }
    }

    fn path(&self, name: &str) -> String {
        self.folder.path().join(name).to_str().unwrap().into()
    }

    fn save(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn open(&self, name: &str, options: Options, target: &[Field]) -> Result<FileTable> {
        let (path, options) = (self.path(name), owned(options));
        FileTable::open(FileSpec { path: &path, format: None, options: &options }, target, &self.workspace)
    }

    fn request(&self, columns: impl IntoIterator<Item = usize>, filters: Vec<Expr>) -> ScanRequest {
        let memory = Bytes(self.workspace.limit().0 / 4);
        ScanRequest { columns: columns.into_iter().collect(), filters, sieves: Vec::new(), memory }
    }

    /// The rows, and the number of morsels that they came in.
    fn scan(&self, table: &FileTable, request: ScanRequest) -> Result<(Rows, u64)> {
        let (source, size) = (table.scan(request, &self.workspace)?, self.workspace.batch_size());
        let (mut rows, mut morsels) = (Vec::new(), 0);
        while let Some(morsel) = source.next_morsel()? {
            assert_eq!(morsel.number, morsels);
            morsels += 1;
            for batch in morsel.batches {
                let batch = batch?;
                assert!(batch.len() <= size.rows && (batch.len() == 1 || batch.bytes() <= size.bytes));
                let (len, columns) = (batch.len(), batch.into_columns());
                rows.extend((0..len).map(|row| columns.iter().map(|column| column.value(row)).collect::<Vec<_>>()));
            }
        }
        Ok((rows, morsels))
    }

    fn all(&self, table: &FileTable) -> Result<Rows> {
        Ok(self.scan(table, self.request(0..table.fields().len(), Vec::new()))?.0)
    }

    /// The names and types on one line, then a line for each row.
    fn show(&self, name: &str, options: Options, target: &[Field]) -> Result<String> {
        let table = self.open(name, options, target)?;
        let fields = table.fields();
        let mut lines = vec![fields.iter().map(|it| format!("{} {}", it.name, it.data_type)).collect::<Vec<_>>()];
        for row in self.all(&table)? {
            lines.push(row.iter().zip(fields).map(|(value, field)| value.display(field.data_type)).collect());
        }
        Ok(lines.iter().map(|line| line.join("|")).collect::<Vec<_>>().join("\n"))
    }

    fn writer(&self, name: &str, options: Options, fields: &[Field]) -> Result<FileWriter> {
        let (path, options) = (self.path(name), owned(options));
        FileWriter::create(FileSpec { path: &path, format: None, options: &options }, fields, &self.workspace)
    }

    fn write(&self, name: &str, options: Options, fields: &[Field], rows: &[Vec<Value>]) -> Result<u64> {
        let mut writer = self.writer(name, options, fields)?;
        rows.chunks(500).try_for_each(|rows| writer.write(&batch(fields, rows)))?;
        writer.finish()
    }
}

impl Drop for Desk {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assert_eq!((self.workspace.pool().held(), self.workspace.spill().held()), (Bytes(0), Bytes(0)));
        }
    }
}

fn owned(options: Options) -> Vec<(String, String)> {
    options.iter().map(|&(name, value)| (name.into(), value.into())).collect()
}

fn batch(fields: &[Field], rows: &[Vec<Value>]) -> Batch {
    let column =
        |(at, field): (usize, &Field)| Column::from_values(field.data_type.physical(), rows.iter().map(|row| &row[at]));
    Batch::new(fields.iter().enumerate().map(column).collect(), rows.len())
}

/// What [`Desk::show`] gives for a file of this name and content.
fn read(name: &str, content: impl AsRef<[u8]>, options: Options) -> Result<String> {
    let desk = Desk::new();
    desk.save(name, content);
    desk.show(name, options, &[])
}

#[track_caller]
fn assert_fails<T>(result: Result<T>, words: &[&str]) -> Error {
    let Err(error) = result else { panic!("it did not fail with {words:?}") };
    let said = format!("{error} {}", error.hint_text().unwrap_or_default());
    assert!(words.iter().all(|word| said.contains(word)), "{words:?} are not all in: {said}");
    error
}
