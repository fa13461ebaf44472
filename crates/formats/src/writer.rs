//! `COPY TO`: rows into a file of any format.

use std::fs::File;
use std::io;
use std::path::Path;

use tuff_buffer::Workspace;
use tuff_types::{Batch, Error, Field, Result};

use crate::csv::CsvStyle;
use crate::destination::Destination;
use crate::file::Means;
use crate::json::JsonStyle;
use crate::names::distinct_names;
use crate::options::Options;
use crate::parquet::ParquetEncoder;
use crate::spec::{Codec, FileSpec, Format};
use crate::text::output::{Style, TextOutput};

/// Nothing appears at the path until [`FileWriter::finish`] succeeds.
pub struct FileWriter {
    encoder: Encoder,
    destination: Destination,
    rows: u64,
}

enum Encoder {
    Text(Box<dyn Style>, TextOutput),
    Parquet(Box<ParquetEncoder>),
}

impl FileWriter {
    /// A path that names no format gets CSV.
    pub fn create(spec: FileSpec, fields: &[Field], workspace: &Workspace) -> Result<FileWriter> {
        if fields.is_empty() {
            return Err(Error::invalid("a file needs at least one column"));
        }
        let (path, mut options) = (spec.place(), Options::new(spec.options));
        let format = Format::of(spec, &path)?.map_or_else(|| csv_unless_misleading(&path), Ok)?;
        let style: Box<dyn Style> = match format {
            Format::Csv | Format::Tsv => Box::new(CsvStyle::new(fields, format, &mut options)?),
            Format::Json | Format::JsonLines => Box::new(JsonStyle::new(&distinct(fields), format, &mut options)?),
            Format::Parquet => {
                let compression = ParquetEncoder::compression(&mut options)?;
                options.finish("writing Parquet")?;
                return FileWriter::start(&path, |file| {
                    let encoder = ParquetEncoder::new(file, &distinct(fields), compression, Means::new(workspace))?;
                    Ok(Encoder::Parquet(Box::new(encoder)))
                });
            }
        };
        let codec = options.codec()?.unwrap_or(Codec::of(&path));
        options.finish(if matches!(format, Format::Csv | Format::Tsv) { "writing CSV" } else { "writing JSON" })?;
        FileWriter::start(&path, |file| {
            let mut output = TextOutput::new(file, codec, workspace.memory())?;
            style.start(&mut output.text);
            Ok(Encoder::Text(style, output))
        })
    }

    fn start(path: &Path, encoder: impl FnOnce(File) -> io::Result<Encoder>) -> Result<FileWriter> {
        let (destination, file) = Destination::create(path)?;
        Ok(FileWriter { encoder: encoder(file).map_err(|error| destination.failure(error))?, destination, rows: 0 })
    }

    pub fn write(&mut self, batch: &Batch) -> Result<()> {
        let columns = batch.clone().into_columns();
        let written = match &mut self.encoder {
            Encoder::Parquet(encoder) => encoder.write(&columns),
            Encoder::Text(style, output) => {
                let mut lengths = vec![0; batch.len()];
                columns.iter().for_each(|column| column.add_lengths(&mut lengths));
                output.expect(lengths.into_iter().max().unwrap_or(0)).and_then(|()| {
                    (0..batch.len()).try_for_each(|row| {
                        style.row(&mut output.text, &columns, row, self.rows == 0 && row == 0);
                        output.end_row()
                    })
                })
            }
        };
        self.rows += batch.len() as u64;
        written.map_err(|error| self.destination.failure(error))
    }

    /// Puts the file in its place, and gives the number of rows in it.
    pub fn finish(mut self) -> Result<u64> {
        let file = match self.encoder {
            Encoder::Parquet(encoder) => encoder.finish(),
            Encoder::Text(style, mut output) => {
                style.end(&mut output.text);
                output.finish()
            }
        };
        let file = file.map_err(|error| self.destination.failure(error))?;
        self.destination.commit(file)?;
        Ok(self.rows)
    }
}

/// Other programs would refuse CSV under the name of a format that is not text.
fn csv_unless_misleading(path: &Path) -> Result<Format> {
    const OTHERS: [&str; 12] =
        ["xlsx", "xls", "ods", "xml", "arrow", "feather", "avro", "orc", "zip", "bz2", "xz", "lz4"];
    match OTHERS.iter().find(|other| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(other))) {
        Some(other) => Err(Error::unsupported(format_args!("writing a .{other} file"))
            .hint("The formats are csv, tsv, json, jsonl and parquet; .gz or .zst compresses text.")),
        None => Ok(Format::Csv),
    }
}

fn distinct(fields: &[Field]) -> Vec<Field> {
    let names = distinct_names(fields.iter().map(|field| field.name.clone()).collect());
    names.into_iter().zip(fields).map(|(name, field)| Field::new(name, field.data_type)).collect()
}
