//! Files as tables: CSV, Parquet and JSON, in and out.
//!
//! A [`FileTable`] is one file, or those that match a pattern. Each format cuts its files into pieces that workers
//! read at once (`file`), and one scan filters the pieces of any format (`scan`). A [`FileWriter`] is `COPY TO`.
//!
//! This crate is internal. Programs use `tuffdb`.

mod csv;
mod destination;
mod file;
mod input;
mod json;
mod layout;
mod members;
mod names;
mod open;
mod options;
mod parquet;
mod paths;
mod prune;
mod sample;
mod scan;
mod spec;
mod table;
mod text;
mod writer;

pub use spec::FileSpec;
pub use table::FileTable;
pub use writer::FileWriter;
