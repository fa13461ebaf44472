//! CSV and TSV files.

mod write;

pub use self::write::CsvStyle;
