//! The footer: the schema, and for each row group where its column chunks lie and what bounds their values.
//!
//! A decoded footer grows with the file, so none is kept, and even its bytes are read a part at a time. Opening a file
//! folds the statistics into one summary a column and notes where each row group is described; a scan decodes that
//! description again when it gets there.

use std::ops::Range;

use tuff_buffer::Budget;
use tuff_types::{DataType, Error, ErrorKind, Result, Value};

use super::cursor::Cursor;
use super::schema::{Element, Leaf, Schema, Stored, Unit};
use super::thrift::Item;
use super::window::Window;
use super::{damaged, plain};
use crate::file::{Bounds, Summary};
use crate::input::OpenFile;

pub const MAGIC: &[u8; 4] = b"PAR1";

pub struct Footer {
    pub schema: Schema,
    pub groups: Vec<GroupPlace>,
    /// By column.
    pub summaries: Vec<Summary>,
}

/// Where the footer describes a row group.
pub struct GroupPlace {
    pub rows: u64,
    offset: u64,
    len: usize,
}

/// One column of one row group.
#[derive(Clone)]
pub struct Chunk {
    pub leaf: Leaf,
    pub codec: i64,
    pub place: Range<u64>,
    pub uncompressed: u64,
    pub bounds: Bounds,
}

#[derive(Default)]
struct RawChunk<'a> {
    elsewhere: bool,
    codec: i64,
    values: u64,
    compressed: u64,
    uncompressed: u64,
    data_offset: u64,
    dictionary_offset: u64,
    nulls: Option<u64>,
    nans: Option<i64>,
    /// Least and greatest, in the order of the column's type.
    bounds: [Option<&'a [u8]>; 2],
    /// From writers that compared all values as signed.
    signed_bounds: [Option<&'a [u8]>; 2],
}

impl Footer {
    pub fn read(file: &OpenFile, binary_as_text: bool, budget: &Budget) -> Result<Footer> {
        let place = locate(file)?;
        let mut window = Window::new(file, place.clone(), budget);
        let (mut elements, mut groups, mut id) = (Vec::new(), (place.end, 0), 0);
        while let Some((next, kind)) = window.next(|cursor| cursor.field(id))? {
            id = next;
            match id {
                2 => {
                    let (count, kind) = window.next(|cursor| Item::new(cursor, kind).list())?;
                    for _ in 0..count {
                        elements.push(window.next(|cursor| Element::read(Item::new(cursor, kind)))?);
                    }
                }
                4 => {
                    let (count, kind) = window.next(|cursor| Item::new(cursor, kind).list())?;
                    groups = (window.offset(), count);
                    (0..count).try_for_each(|_| window.next(|cursor| Item::new(cursor, kind).skip()))?;
                }
                8 => return Err(Error::unsupported("an encrypted Parquet file")),
                _ => window.next(|cursor| Item::new(cursor, kind).skip())?,
            }
        }

        let schema = Schema::new(&elements, binary_as_text)?;
        let summaries = vec![Summary::default(); schema.leaves.len()];
        let mut footer = Footer { summaries, groups: Vec::new(), schema };
        let (start, count) = groups;
        window = Window::new(file, start..place.end, budget);
        for _ in 0..count {
            let offset = window.offset();
            // What is wrong with a group that could be parsed is no reason to read further, so it is kept apart.
            let add_group = |cursor: &mut Cursor| {
                let (rows, raw) = footer.parse_group(cursor)?;
                Ok(footer.add_group(GroupPlace { rows, offset, len: cursor.position() }, &raw, file))
            };
            window.next(add_group)??;
        }
        Ok(footer)
    }

    fn add_group(&mut self, group: GroupPlace, raw: &[RawChunk], file: &OpenFile) -> Result<()> {
        if group.rows == 0 {
            return Ok(());
        }
        for (summary, leaf) in self.summaries.iter_mut().zip(&self.schema.leaves) {
            if let Some(leaf) = leaf {
                add(summary, raw[leaf.chunk].check(*leaf, group.rows, file)?, self.groups.is_empty());
            }
        }
        self.groups.push(group);
        Ok(())
    }

    /// The chunks of the given columns, which must be flat.
    pub fn chunks(&self, file: &OpenFile, group: usize, columns: &[usize], budget: &Budget) -> Result<Vec<Chunk>> {
        let GroupPlace { rows, offset, len } = self.groups[group];
        let frame = file.read_frame(offset, len, budget, "the footer of a Parquet file")?;
        let (_, raw) = self.parse_group(&mut Cursor::new(&frame[..len]))?;
        let leaves = columns.iter().map(|&column| self.schema.leaves[column].expect("a flat column"));
        leaves.map(|leaf| raw[leaf.chunk].check(leaf, rows, file)).collect()
    }

    fn parse_group<'a>(&self, cursor: &mut Cursor<'a>) -> Result<(u64, Vec<RawChunk<'a>>)> {
        /// Keeps every sum of rows far from overflow.
        const MOST_ROWS: u64 = 1 << 36;
        let mismatch = || damaged("a row group does not match the schema");
        let (mut rows, mut chunks) = (0, Vec::with_capacity(self.schema.chunks));
        Item::root(cursor).fields(&mut |id, field| match id {
            1 => field.elements(&mut |chunk| {
                chunks.push(RawChunk::read(chunk)?);
                if chunks.len() <= self.schema.chunks { Ok(()) } else { Err(mismatch()) }
            }),
            3 => field.size().map(|count| rows = count),
            _ => field.skip(),
        })?;
        if chunks.len() == self.schema.chunks && rows <= MOST_ROWS { Ok((rows, chunks)) } else { Err(mismatch()) }
    }
}

fn locate(file: &OpenFile) -> Result<Range<u64>> {
    let mut tail = [0; 8];
    if let Some(offset) = file.len().checked_sub(tail.len() as u64) {
        file.read(offset, &mut tail)?;
    }
    let len = u32::from_le_bytes(tail[..4].try_into().expect("four bytes"));
    match &tail[4..] {
        b"PARE" => Err(Error::unsupported("an encrypted Parquet file")),
        magic if magic != MAGIC => Err(Error::new(ErrorKind::Format, "it does not end as a Parquet file does")
            .hint("It may be of another format, cut short, or still being written.")),
        _ => {
            let offset = file.len().checked_sub(u64::from(len) + tail.len() as u64);
            let offset = offset.ok_or_else(|| damaged("the footer is longer than the file"))?;
            Ok(offset..offset + u64::from(len))
        }
    }
}

fn add(summary: &mut Summary, chunk: Chunk, first: bool) {
    summary.stored_bytes = summary.stored_bytes.saturating_add(chunk.place.end - chunk.place.start);
    summary.plain_bytes = summary.plain_bytes.saturating_add(chunk.uncompressed);
    summary.bounds = if first { chunk.bounds } else { summary.bounds.union(&chunk.bounds, chunk.leaf.data_type) };
}

impl<'a> RawChunk<'a> {
    fn read(item: Item<'_, 'a>) -> Result<Self> {
        let mut chunk = RawChunk::default();
        item.fields(&mut |id, field| match id {
            1 => field.bytes().map(|path| chunk.elsewhere = !path.is_empty()),
            3 => field.fields(&mut |id, field| chunk.read_field(id, field)),
            _ => field.skip(),
        })?;
        Ok(chunk)
    }

    fn read_field(&mut self, id: i16, field: Item<'_, 'a>) -> Result<()> {
        match id {
            4 => self.codec = field.int()?,
            5 => self.values = field.size()?,
            6 => self.uncompressed = field.size()?,
            7 => self.compressed = field.size()?,
            9 => self.data_offset = field.size()?,
            11 => self.dictionary_offset = field.int()?.max(0) as u64,
            12 => field.fields(&mut |id, field| {
                match id {
                    1 | 2 => self.signed_bounds[2 - id as usize] = Some(field.bytes()?),
                    3 => self.nulls = field.int()?.try_into().ok(),
                    5 | 6 => self.bounds[6 - id as usize] = Some(field.bytes()?),
                    9 => self.nans = Some(field.int()?),
                    _ => field.skip()?,
                }
                Ok(())
            })?,
            _ => field.skip()?,
        }
        Ok(())
    }

    fn check(&self, leaf: Leaf, rows: u64, file: &OpenFile) -> Result<Chunk> {
        if self.elsewhere {
            return Err(Error::unsupported("a Parquet file whose columns lie in other files"));
        }
        // Some writers give 0 for an offset that they do not have.
        let start = [self.dictionary_offset, self.data_offset].into_iter().filter(|&offset| offset > 0).min();
        let place = start.map(|start| start..start + self.compressed).filter(|place| place.end <= file.len());
        let place = place.ok_or_else(|| damaged("a column chunk lies outside the file"))?;
        if self.values != rows {
            return Err(damaged("a column chunk and its row group differ in length"));
        }
        Ok(Chunk { leaf, codec: self.codec, place, uncompressed: self.uncompressed, bounds: self.bounds(leaf, rows) })
    }

    fn bounds(&self, leaf: Leaf, rows: u64) -> Bounds {
        let signed = leaf.unit != Unit::Unsigned && !matches!(leaf.stored, Stored::Bytes | Stored::Fixed(_));
        let ordered = leaf.stored != Stored::Int96 && leaf.data_type != DataType::Interval;
        let [min, mut max] = [0, 1].map(|end| {
            let bytes = self.bounds[end].or(self.signed_bounds[end].filter(|_| signed)).filter(|_| ordered);
            bytes.and_then(|bytes| plain::bound(&leaf, bytes)).unwrap_or(Value::Null)
        });
        // Writers leave NaN out of the bounds, and to us it is the greatest float.
        if leaf.data_type.is_float() && self.nans != Some(0) {
            max = Value::Null;
        }
        let nulls = if leaf.optional { self.nulls.filter(|&nulls| nulls <= rows) } else { Some(0) };
        let inverted = min.compare(&max, leaf.data_type).is_some_and(|order| order.is_gt());
        let (min, max) = if inverted { (Value::Null, Value::Null) } else { (min, max) };
        Bounds { min, max, nulls, rows }
    }
}
