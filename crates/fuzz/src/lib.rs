//! What the targets for files share.

use std::sync::{Arc, LazyLock};

use tuff_buffer::{Pool, Workspace, WorkspaceOptions};
use tuff_expr::scan::ScanRequest;
use tuff_formats::{FileSpec, FileTable};
use tuff_types::{Bytes, Result, text};

/// A few bytes of Parquet may stand for billions of rows.
const MOST_ROWS: usize = 20_000;

/// Reads `content` as a file, and prints every value. An error is a fine outcome; a panic or a leak is not.
pub fn read(format: &str, content: &[u8]) {
    static FILE: LazyLock<tempfile::NamedTempFile> = LazyLock::new(|| tempfile::NamedTempFile::new().unwrap());
    static POOL: LazyLock<Arc<Pool>> = LazyLock::new(|| Pool::new(Bytes::mib(4)));
    std::os::unix::fs::FileExt::write_all_at(FILE.as_file(), content, 0).unwrap();
    FILE.as_file().set_len(content.len() as u64).unwrap();
    let workspace = Workspace::new(&POOL, Arc::default(), &WorkspaceOptions::default()).unwrap();
    let spec = FileSpec { path: FILE.path().to_str().unwrap(), format: Some(format), options: &[] };
    if let Ok(table) = FileTable::open(spec, &[], &workspace) {
        // A column at a time, so that a fault in one does not hide the rest.
        for column in 0..table.fields().len().min(20) {
            table.column_stats(column);
            if let Err(error) = scan(&table, column, &workspace) {
                assert!(!error.message().contains("was guessed to be"), "a file this small is sampled whole: {error}");
            }
        }
    }
    assert_eq!(POOL.held(), Bytes(0));
}

fn scan(table: &FileTable, column: usize, workspace: &Workspace) -> Result<()> {
    let request = ScanRequest { columns: vec![column], filters: Vec::new(), sieves: Vec::new(), memory: Bytes::mib(1) };
    let (source, mut rows, mut printed) = (table.scan(request, workspace)?, 0, Vec::new());
    while let Some(morsel) = source.next_morsel()? {
        for batch in morsel.batches {
            let values = batch?.column(0);
            for row in 0..values.len().min(100) {
                printed.clear();
                text::write_value(&mut printed, &values, row, table.fields()[column].data_type);
                str::from_utf8(&printed).unwrap();
            }
            rows += values.len();
            if rows > MOST_ROWS {
                return Ok(());
            }
        }
    }
    Ok(())
}
