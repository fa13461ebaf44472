//! A file as a statement names it, and the format and compression that its name implies.

use std::path::{Path, PathBuf};

use tuff_types::{Error, Result};

#[derive(Clone, Copy, Debug)]
pub struct FileSpec<'a> {
    /// For reading, it may be a pattern.
    pub path: &'a str,
    /// `None` leaves it to the extension.
    pub format: Option<&'a str>,
    /// Names in lower case, and their values.
    pub options: &'a [(String, String)],
}

impl FileSpec<'_> {
    /// The path as the system knows it.
    pub fn place(&self) -> PathBuf {
        crate::paths::resolve(self.path)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Csv,
    Tsv,
    Json,
    JsonLines,
    Parquet,
}

impl Format {
    fn named(name: &str) -> Option<Format> {
        Some(match name.to_ascii_lowercase().as_str() {
            "csv" => Format::Csv,
            "tsv" | "tab" => Format::Tsv,
            "json" | "geojson" => Format::Json,
            "jsonl" | "ndjson" => Format::JsonLines,
            "parquet" | "parq" | "pq" => Format::Parquet,
            _ => return None,
        })
    }

    /// The format that the statement or else the extension names, if either does.
    pub fn of(spec: FileSpec, path: &Path) -> Result<Option<Format>> {
        let path = if Codec::of(path).is_some() { path.with_extension("") } else { path.into() };
        let implied = path.extension().and_then(|extension| Format::named(extension.to_str()?));
        let Some(name) = spec.format else { return Ok(implied) };
        match (Format::named(name), implied) {
            (Some(Format::Csv), Some(Format::Tsv)) | (Some(Format::Json), Some(Format::JsonLines)) => Ok(implied),
            (Some(format), _) => Ok(Some(format)),
            (None, _) => Err(Error::unsupported(format_args!("the file format \"{name}\""))
                .hint("The formats are csv, tsv, json, jsonl and parquet.")),
        }
    }
}

/// How a whole text file is compressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    Gzip,
    Zstd,
}

impl Codec {
    pub fn of(path: &Path) -> Option<Codec> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "gz" | "gzip" => Some(Codec::Gzip),
            "zst" | "zstd" => Some(Codec::Zstd),
            _ => None,
        }
    }
}
