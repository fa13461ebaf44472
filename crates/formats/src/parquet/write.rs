//! Writes Parquet with the `parquet` crate, held to the memory limit.
//!
//! The crate keeps an open page and a dictionary for each column, so those are sized from the limit. Finished pages
//! wait for the end of their row group in memory while there is room, and in a temporary file after that.

use std::fs::File;
use std::sync::Arc;
use std::{fmt, io};

use arrow_array::{ArrayRef, FixedSizeBinaryArray, RecordBatch};
use arrow_schema::{DataType as ArrowType, Schema, SchemaRef};
use bytes::Bytes as Page;
use parking_lot::Mutex;
use parquet::arrow::arrow_writer::{ArrowWriterOptions, PageKey, PageStore, PageStoreArgs, PageStoreFactory};
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use parquet::basic::{Compression, ConvertedType, LogicalType, Repetition, Type as PhysicalType};
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::schema::types::{SchemaDescriptor, Type};
use tuff_buffer::{Budget, Grant, Scratch, SpillSpace, Workspace};
use tuff_types::{Bytes, Column, DataType, Error, Field, Interval, Result, arrow};

use crate::options::Options;

const WHAT: &str = "writing a Parquet file";

pub struct ParquetEncoder {
    writer: ArrowWriter<File>,
    schema: SchemaRef,
    types: Vec<DataType>,
    grant: Grant,
    /// Room for the open pages and dictionaries.
    open_bytes: usize,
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

    pub fn new(file: File, fields: &[Field], compression: Compression, workspace: &Workspace) -> io::Result<Self> {
        let share = workspace.limit().0 / 8;
        // A column's buffers come to several times its page: a dictionary has a hash table, and a code takes 8 bytes.
        let page = (share / fields.len() / 8).clamp(1 << 10, 256 << 10);
        // The footer is in memory until the end, so a small limit calls for few row groups.
        let group_rows = if share >= Bytes::mib(16).0 { 128 << 10 } else { 1 << 20 };
        let properties = WriterProperties::builder()
            .set_created_by(format!("tuff version {}", env!("CARGO_PKG_VERSION")))
            .set_compression(compression)
            .set_data_page_size_limit(page)
            .set_dictionary_page_size_limit(page)
            .set_data_page_row_count_limit((page / 4).min(32 << 10))
            .set_max_row_group_row_count(Some(group_rows))
            .set_max_row_group_bytes(Some(Bytes::mib(128).0))
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_offset_index_disabled(true)
            .build();

        let types: Vec<_> = fields.iter().map(|field| written_type(field.data_type)).collect();
        let arrow_field = |(field, &data_type): (&Field, &DataType)| {
            let is_interval = data_type == DataType::Interval;
            let arrow_type = if is_interval { ArrowType::FixedSizeBinary(12) } else { arrow::to_arrow_type(data_type) };
            arrow_schema::Field::new(&field.name, arrow_type, true)
        };
        let schema = Arc::new(Schema::new(fields.iter().zip(&types).map(arrow_field).collect::<Vec<_>>()));
        let (budget, spill) = (workspace.budget(Bytes(share / 2)), workspace.spill().clone());
        let waiting = Waiting { scratch: Scratch::new(&spill), spill, budget, spilled: 0 };
        let options = ArrowWriterOptions::new()
            .with_properties(properties)
            .with_skip_arrow_metadata(true)
            .with_parquet_schema(parquet_schema(&schema, &types).map_err(to_io)?)
            .with_page_store_factory(Arc::new(Stores(Arc::new(Mutex::new(waiting)))));

        let open_bytes = 8 * page * fields.len();
        let grant = workspace.memory().grant(open_bytes, WHAT).map_err(io::Error::other)?;
        let writer = ArrowWriter::try_new_with_options(file, schema.clone(), options).map_err(to_io)?;
        Ok(ParquetEncoder { writer, schema, types, grant, open_bytes })
    }

    pub fn write(&mut self, columns: &[Column]) -> io::Result<()> {
        /// What the footer keeps for one column of one row group.
        const CHUNK_METADATA: usize = 768;
        let footer = (self.writer.flushed_row_groups().len() + 1) * self.types.len() * CHUNK_METADATA;
        let copies = 2 * columns.iter().map(Column::bytes).sum::<usize>();
        let bytes = self.open_bytes.max(self.writer.memory_size()) + copies + footer;
        self.grant.resize(bytes, WHAT).map_err(io::Error::other)?;

        let array = |(column, &data_type): (&Column, &DataType)| match data_type {
            DataType::Interval => intervals(column),
            _ => arrow::to_array(column, data_type),
        };
        let arrays =
            columns.iter().zip(&self.types).map(array).collect::<Result<Vec<_>>>().map_err(io::Error::other)?;
        let batch = RecordBatch::try_new(self.schema.clone(), arrays).expect("arrays of the schema's types");
        self.writer.write(&batch).map_err(to_io)
    }

    pub fn finish(self) -> io::Result<File> {
        self.writer.into_inner().map_err(to_io)
    }
}

fn to_io(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(source) => source.downcast().map_or_else(io::Error::other, |system| *system),
        other => io::Error::other(other),
    }
}

fn written_type(data_type: DataType) -> DataType {
    if data_type == DataType::Null { DataType::Text } else { data_type }
}

/// Arrow's types do not say that some fixed bytes are a UUID or an interval.
fn parquet_schema(schema: &Schema, types: &[DataType]) -> parquet::errors::Result<SchemaDescriptor> {
    let derived = ArrowSchemaConverter::new().convert(schema)?;
    let annotate = |(field, data_type): (&Arc<Type>, &DataType)| {
        let fixed = Type::primitive_type_builder(field.name(), PhysicalType::FIXED_LEN_BYTE_ARRAY);
        let annotated = match data_type {
            DataType::Uuid => fixed.with_length(16).with_logical_type(Some(LogicalType::Uuid)),
            DataType::Interval => fixed.with_length(12).with_converted_type(ConvertedType::INTERVAL),
            _ => return Ok(field.clone()),
        };
        annotated.with_repetition(Repetition::OPTIONAL).build().map(Arc::new)
    };
    let fields = derived.root_schema().get_fields().iter().zip(types).map(annotate).collect::<Result<Vec<_>, _>>()?;
    Ok(SchemaDescriptor::new(Arc::new(Type::group_type_builder("schema").with_fields(fields).build()?)))
}

/// Months, days and milliseconds, of four bytes each.
fn intervals(column: &Column) -> Result<ArrayRef> {
    let mut bytes: Vec<u8> = Vec::with_capacity(12 * column.len());
    for (row, &packed) in column.values::<i128>().iter().enumerate() {
        let Interval { months, days, micros } = Interval::unpack(if column.is_null(row) { 0 } else { packed });
        let millis = u32::try_from(micros / 1000).ok().filter(|_| micros % 1000 == 0).ok_or_else(|| {
            Error::data(format!("Parquet cannot hold the interval {}", column.value(row).display(DataType::Interval)))
                .cause("Its intervals have whole milliseconds, from none up to 1193 hours.")
                .hint("Cast the column to text.")
        })?;
        bytes.extend([months as u32, days as u32, millis].map(u32::to_le_bytes).as_flattened());
    }
    Ok(Arc::new(FixedSizeBinaryArray::new(12, bytes.into(), column.nulls().cloned())))
}

/// What the columns share for their finished pages.
struct Waiting {
    budget: Budget,
    spill: Arc<SpillSpace>,
    scratch: Scratch,
    /// The pages in `scratch` that have not been taken back.
    spilled: usize,
}

struct Stores(Arc<Mutex<Waiting>>);

impl fmt::Debug for Stores {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Stores")
    }
}

impl PageStoreFactory for Stores {
    fn create(&self, _: &PageStoreArgs<'_>) -> parquet::errors::Result<Box<dyn PageStore>> {
        Ok(Box::new(Store { waiting: self.0.clone(), held: Vec::new() }))
    }
}

/// The pages of one column chunk. A key is a place in `held`, or else an offset in the file, with the top bit set.
struct Store {
    waiting: Arc<Mutex<Waiting>>,
    held: Vec<Option<(Page, Grant)>>,
}

const SPILLED: u64 = 1 << 63;

fn external(error: Error) -> ParquetError {
    ParquetError::External(Box::new(error))
}

impl PageStore for Store {
    fn put(&mut self, page: Page) -> parquet::errors::Result<PageKey> {
        let waiting = &mut *self.waiting.lock();
        if waiting.budget.has_room(page.len()) {
            let grant = waiting.budget.grant(page.len() + 64, WHAT).map_err(external)?;
            // A copy, since the page may be the start of a far larger buffer.
            self.held.push(Some((Page::copy_from_slice(&page), grant)));
            return Ok(PageKey::new(self.held.len() as u64 - 1));
        }
        let offset = waiting.scratch.size();
        waiting
            .scratch
            .append(&page.len().to_ne_bytes())
            .and_then(|()| waiting.scratch.append(&page))
            .map_err(external)?;
        waiting.spilled += 1;
        Ok(PageKey::new(offset | SPILLED))
    }

    fn take(&mut self, key: PageKey) -> parquet::errors::Result<Page> {
        if key.get() < SPILLED {
            return Ok(self.held[key.get() as usize].take().expect("a page is taken once").0);
        }
        let (waiting, offset) = (&mut *self.waiting.lock(), key.get() - SPILLED);
        let mut len = usize::to_ne_bytes(0);
        waiting.scratch.read(offset, &mut len).map_err(external)?;
        let mut page = vec![0; usize::from_ne_bytes(len)];
        waiting.scratch.read(offset + len.len() as u64, &mut page).map_err(external)?;
        waiting.spilled -= 1;
        if waiting.spilled == 0 {
            waiting.scratch = Scratch::new(&waiting.spill);
        }
        Ok(page.into())
    }
}
