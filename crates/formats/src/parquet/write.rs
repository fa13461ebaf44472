//! Writes Parquet with the `parquet` crate, held to the memory limit.
//!
//! The crate's writer of a column takes some hundred KiB, so only one is open at a time, whatever the number of columns.
//! The rows of a row group wait until it is complete (see `pending`).
//!
//! Memory: about an eighth of the limit for the rows that wait, as much again while a column is encoded, and the footer.

use std::fs::File;
use std::io;
use std::sync::Arc;

use parquet::basic::{Compression, ConvertedType, LogicalType, Repetition, TimeUnit, Type as Stored};
use parquet::column::writer::{ColumnWriter, ColumnWriterImpl};
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use tuff_buffer::Grant;
use tuff_types::{BatchSize, Bytes, Column, DataType, Error, Field, Interval, Native, Physical, Result, Value};

use super::pending::Pending;
use crate::file::Means;
use crate::options::Options;

pub const WHAT: &str = "writing a Parquet file";
/// What the footer keeps for one column of one row group.
const CHUNK_METADATA: usize = 768;

pub struct ParquetEncoder {
    writer: SerializedFileWriter<File>,
    types: Vec<DataType>,
    pending: Pending,
    group: BatchSize,
    page_bytes: usize,
    footer: Grant,
    means: Means,
}

impl ParquetEncoder {
    pub fn compression(options: &mut Options) -> Result<Compression> {
        let named = |name: &str| match name.to_ascii_lowercase().as_str() {
            "snappy" => Some(Compression::SNAPPY),
            "zstd" => Some(Compression::ZSTD(Default::default())),
            "gzip" => Some(Compression::GZIP(Default::default())),
            "lz4" | "lz4_raw" => Some(Compression::LZ4_RAW),
            "none" | "uncompressed" => Some(Compression::UNCOMPRESSED),
            _ => None,
        };
        let chosen = options.parsed(&["compression", "codec"], "snappy, zstd, gzip, lz4 or none", named)?;
        Ok(chosen.unwrap_or(Compression::SNAPPY))
    }

    pub fn new(file: File, fields: &[Field], compression: Compression, means: Means) -> io::Result<Self> {
        let share = means.budget.pool().limit().0 / 8;
        // A column's buffers come to several times its page: a dictionary has a hash table, and a code takes 8 bytes.
        let page_bytes = (share / 16).min(256 << 10);
        // The footer is in memory until the end, so a small limit and a wide table call for few row groups. But so are
        // the dictionary codes of one column until the end of its group, at up to two bytes each.
        let group = BatchSize {
            rows: if share >= Bytes::mib(16).0 { 128 << 10 } else { (share / 2).min(1 << 20) },
            bytes: Bytes::mib(fields.len().max(128)).0,
        };
        let properties = WriterProperties::builder()
            .set_created_by(format!("tuff version {}", env!("CARGO_PKG_VERSION")))
            .set_compression(compression)
            .set_data_page_size_limit(page_bytes)
            .set_dictionary_page_size_limit(page_bytes)
            .set_data_page_row_count_limit((page_bytes / 4).min(32 << 10))
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_offset_index_disabled(true)
            .build();
        let leaves = fields.iter().map(|field| leaf(field).map(Arc::new)).collect::<Result<_, _>>().map_err(to_io)?;
        let schema = Type::group_type_builder("schema").with_fields(leaves).build().map_err(to_io)?;
        let (physicals, stripe_bytes) = (fields.iter().map(|it| it.data_type.physical()), (share / 2).min(1 << 30));
        Ok(ParquetEncoder {
            writer: SerializedFileWriter::new(file, schema.into(), properties.into()).map_err(to_io)?,
            types: fields.iter().map(|field| field.data_type).collect(),
            pending: Pending::new(physicals, stripe_bytes, &means).map_err(io::Error::other)?,
            footer: means.budget.grant(0, WHAT).map_err(io::Error::other)?,
            group,
            page_bytes,
            means,
        })
    }

    pub fn write(&mut self, columns: &[Column]) -> io::Result<()> {
        self.pending.push(columns).map_err(io::Error::other)?;
        if self.pending.rows >= self.group.rows || self.pending.bytes >= self.group.bytes {
            self.write_group().map_err(to_io)?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<File> {
        if self.pending.rows > 0 {
            self.write_group().map_err(to_io)?;
        }
        self.writer.into_inner().map_err(to_io)
    }

    fn write_group(&mut self) -> Result<(), ParquetError> {
        let Means { budget, progress, .. } = &self.means;
        self.footer.resize(self.footer.bytes() + self.types.len() * CHUNK_METADATA, WHAT).map_err(external)?;
        let _buffers = budget.grant(8 * self.page_bytes + 2 * self.pending.rows, WHAT).map_err(external)?;
        let step = BatchSize { rows: 1024, bytes: self.page_bytes };
        let mut group = self.writer.next_row_group()?;
        for (index, &data_type) in self.types.iter().enumerate() {
            let mut writer = group.next_column()?.expect("a column of the schema");
            for part in self.pending.take(index) {
                let mut rest = part.map_err(external)?;
                while !rest.is_empty() {
                    progress.check().map_err(external)?;
                    let mut sizes = vec![0; rest.len().min(step.rows)];
                    rest.slice(0, sizes.len()).add_lengths(&mut sizes);
                    let len = step.rows_among(sizes.iter().copied());
                    // Strings are copied for the crate, into its page, and by compression.
                    let _copies = budget.grant(3 * sizes[..len].iter().sum::<usize>(), WHAT).map_err(external)?;
                    write_values(writer.untyped(), &rest.slice(0, len), data_type)?;
                    rest = rest.slice(len, rest.len() - len);
                }
            }
            writer.close()?;
        }
        self.pending.clear();
        group.close().map(drop)
    }
}

fn external(error: Error) -> ParquetError {
    ParquetError::External(Box::new(error))
}

fn to_io(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(source) => source.downcast().map_or_else(io::Error::other, |system| *system),
        other => io::Error::other(other),
    }
}

fn leaf(field: &Field) -> Result<Type, ParquetError> {
    let plain = |stored| Type::primitive_type_builder(&field.name, stored).with_repetition(Repetition::OPTIONAL);
    let meaning = |stored, meaning| plain(stored).with_logical_type(Some(meaning));
    let leaf = match field.data_type {
        DataType::Boolean => plain(Stored::BOOLEAN),
        DataType::SmallInt => meaning(Stored::INT32, LogicalType::integer(16, true)),
        DataType::Integer => plain(Stored::INT32),
        DataType::BigInt => plain(Stored::INT64),
        DataType::Real => plain(Stored::FLOAT),
        DataType::Double => plain(Stored::DOUBLE),
        DataType::Decimal { precision, scale } => {
            let decimal = LogicalType::decimal(scale.into(), precision.into());
            let leaf = match field.data_type.physical() {
                Physical::I64 => meaning(if precision <= 9 { Stored::INT32 } else { Stored::INT64 }, decimal),
                _ => meaning(Stored::FIXED_LEN_BYTE_ARRAY, decimal).with_length(16),
            };
            leaf.with_precision(precision.into()).with_scale(scale.into())
        }
        DataType::Text | DataType::Null => meaning(Stored::BYTE_ARRAY, LogicalType::String),
        DataType::Bytea | DataType::Array(_) => plain(Stored::BYTE_ARRAY),
        DataType::Date => meaning(Stored::INT32, LogicalType::Date),
        DataType::Time => meaning(Stored::INT64, LogicalType::time(false, TimeUnit::MICROS)),
        DataType::Timestamp => meaning(Stored::INT64, LogicalType::timestamp(false, TimeUnit::MICROS)),
        DataType::TimestampTz => meaning(Stored::INT64, LogicalType::timestamp(true, TimeUnit::MICROS)),
        DataType::Interval => {
            plain(Stored::FIXED_LEN_BYTE_ARRAY).with_length(12).with_converted_type(ConvertedType::INTERVAL)
        }
        DataType::Uuid => meaning(Stored::FIXED_LEN_BYTE_ARRAY, LogicalType::Uuid).with_length(16),
    };
    leaf.build()
}

fn write_values(writer: &mut ColumnWriter, column: &Column, data_type: DataType) -> Result<(), ParquetError> {
    fn present<T: Native>(column: &Column) -> impl Iterator<Item = T> {
        let values = column.values::<T>();
        (0..column.len()).filter(|&row| !column.is_null(row)).map(move |row| values[row])
    }
    fn write<T: parquet::data_type::DataType>(
        writer: &mut ColumnWriterImpl<T>,
        column: &Column,
        values: impl IntoIterator<Item = T::T>,
    ) -> Result<(), ParquetError> {
        let levels: Vec<i16> = (0..column.len()).map(|row| (!column.is_null(row)).into()).collect();
        writer.write_batch(&Vec::from_iter(values), Some(&levels), None).map(drop)
    }
    match (writer, data_type) {
        (ColumnWriter::BoolColumnWriter(to), _) => write(to, column, present::<u8>(column).map(|flag| flag != 0)),
        (ColumnWriter::Int32ColumnWriter(to), DataType::Decimal { .. }) => {
            write(to, column, present::<i64>(column).map(|units| units as i32))
        }
        (ColumnWriter::Int32ColumnWriter(to), _) => write(to, column, present::<i32>(column)),
        (ColumnWriter::Int64ColumnWriter(to), _) => write(to, column, present::<i64>(column)),
        (ColumnWriter::FloatColumnWriter(to), _) => write(to, column, present::<f64>(column).map(|it| it as f32)),
        (ColumnWriter::DoubleColumnWriter(to), _) => write(to, column, present::<f64>(column)),
        (ColumnWriter::ByteArrayColumnWriter(to), DataType::Null) => write(to, column, []),
        (ColumnWriter::ByteArrayColumnWriter(to), _) => {
            // Each is a copy, or one entry of the crate's dictionary would keep a whole slice alive.
            let (strings, rows) = (column.strings(), (0..column.len()).filter(|&row| !column.is_null(row)));
            write(to, column, rows.map(|row| strings.get(row).to_vec().into()))
        }
        (ColumnWriter::FixedLenByteArrayColumnWriter(to), _) => {
            let bytes = |int: i128| match data_type {
                DataType::Interval => interval(int),
                DataType::Uuid => Ok((int ^ i128::MIN).to_be_bytes().into()),
                _ => Ok(int.to_be_bytes().into()),
            };
            let values = present::<i128>(column).map(|int| bytes(int).map(Into::into));
            write(to, column, values.collect::<Result<Vec<_>>>().map_err(external)?)
        }
        (ColumnWriter::Int96ColumnWriter(_), _) => unreachable!("no type is stored so"),
    }
}

/// Months, days and milliseconds, of four bytes each.
fn interval(packed: i128) -> Result<Vec<u8>> {
    let Interval { months, days, micros } = Interval::unpack(packed);
    let millis = u32::try_from(micros / 1000).ok().filter(|_| micros % 1000 == 0).ok_or_else(|| {
        Error::data(format!("Parquet cannot hold the interval {}", Value::Int(packed).display(DataType::Interval)))
            .cause("Its intervals have whole milliseconds, from none up to 1193 hours.")
            .hint("Cast the column to text.")
    })?;
    Ok([months as u32, days as u32, millis].map(u32::to_le_bytes).concat())
}
