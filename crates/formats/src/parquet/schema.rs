//! Parquet's schema as SQL columns: which leaf holds each, and what its bytes mean.

use tuff_types::{DataType, Error, ErrorKind, Result};

use super::damaged;
use super::thrift::Item;
use crate::file::FileColumn;

/// How one value is laid out in the plain encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stored {
    Boolean,
    Int32,
    Int64,
    /// Nanoseconds of the day, then a Julian day.
    Int96,
    Float,
    Double,
    /// A length, then that many bytes.
    Bytes,
    Fixed(usize),
}

impl Stored {
    /// `None` for bits and for bytes of any length.
    pub fn width(self) -> Option<usize> {
        match self {
            Stored::Boolean | Stored::Bytes => None,
            Stored::Int32 | Stored::Float => Some(4),
            Stored::Int64 | Stored::Double => Some(8),
            Stored::Int96 => Some(12),
            Stored::Fixed(width) => Some(width),
        }
    }
}

/// What an integer counts, where that is not what its SQL type does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Same,
    Unsigned,
    Millis,
    Nanos,
}

/// A flat column.
#[derive(Clone, Copy, Debug)]
pub struct Leaf {
    /// Its place among the chunks of a row group.
    pub chunk: usize,
    pub stored: Stored,
    pub unit: Unit,
    pub data_type: DataType,
    pub optional: bool,
}

impl Leaf {
    /// Whether its numbers are stored just as a column holds them.
    pub fn is_native(&self) -> bool {
        self.unit == Unit::Same && matches!(self.stored, Stored::Int32 | Stored::Int64 | Stored::Double)
    }
}

/// The logical type, from either the old annotation or the new.
#[derive(Clone, Copy, Default)]
enum Meaning {
    #[default]
    Plain,
    Text,
    Decimal,
    Date,
    Time(Unit),
    Timestamp(Unit, DataType),
    Integer(i64, bool),
    Interval,
    Uuid,
    Half,
}

#[derive(Default)]
pub struct Element {
    name: String,
    physical: Option<i64>,
    length: i64,
    repetition: i64,
    children: u32,
    precision: i64,
    scale: i64,
    converted: Meaning,
    logical: Option<Meaning>,
}

const OPTIONAL: i64 = 1;
const REPEATED: i64 = 2;

impl Element {
    pub fn read(item: Item) -> Result<Element> {
        let mut element = Element::default();
        item.fields(&mut |id, field| {
            match id {
                1 => element.physical = Some(field.int()?),
                2 => element.length = field.int()?,
                3 => element.repetition = field.int()?,
                4 => element.name = String::from_utf8_lossy(field.bytes()?).into(),
                5 => element.children = field.size()?,
                6 => element.converted = converted(field.int()?),
                7 => element.scale = field.int()?,
                8 => element.precision = field.int()?,
                10 => field.fields(&mut |kind, details| element.read_logical(kind, details))?,
                _ => field.skip()?,
            }
            Ok(())
        })?;
        Ok(element)
    }

    fn read_logical(&mut self, kind: i16, details: Item) -> Result<()> {
        let (mut flag, mut bits, mut unit) = (false, 0, Unit::Same);
        details.fields(&mut |id, field| {
            match (kind, id) {
                (5, 1) => self.scale = field.int()?,
                (5, 2) => self.precision = field.int()?,
                (7 | 8, 1) | (10, 2) => flag = field.flag()?,
                (7 | 8, 2) => field.fields(&mut |id, empty| {
                    unit = [Unit::Millis, Unit::Same, Unit::Nanos][id.clamp(1, 3) as usize - 1];
                    empty.skip()
                })?,
                (10, 1) => bits = field.int()?,
                _ => field.skip()?,
            }
            Ok(())
        })?;
        self.logical = match kind {
            1 | 4 | 12 => Some(Meaning::Text),
            5 => Some(Meaning::Decimal),
            6 => Some(Meaning::Date),
            7 => Some(Meaning::Time(unit)),
            8 => Some(Meaning::Timestamp(unit, if flag { DataType::TimestampTz } else { DataType::Timestamp })),
            10 => Some(Meaning::Integer(bits, flag)),
            14 => Some(Meaning::Uuid),
            15 => Some(Meaning::Half),
            _ => None,
        };
        Ok(())
    }

    fn stored(&self) -> Result<Stored> {
        Ok(match self.physical {
            Some(0) => Stored::Boolean,
            Some(1) => Stored::Int32,
            Some(2) => Stored::Int64,
            Some(3) => Stored::Int96,
            Some(4) => Stored::Float,
            Some(5) => Stored::Double,
            Some(6) => Stored::Bytes,
            Some(7) if (1..=i32::MAX.into()).contains(&self.length) => Stored::Fixed(self.length as usize),
            _ => return Err(damaged("a column has no known type")),
        })
    }

    /// `None` for a decimal that no SQL type of ours holds.
    fn leaf(&self, chunk: usize, stored: Stored, binary_as_text: bool) -> Option<Leaf> {
        use Stored::*;
        let same = |data_type| (data_type, Unit::Same);
        let (data_type, unit) = match (self.logical.unwrap_or(self.converted), stored) {
            (Meaning::Decimal, Int32 | Int64 | Bytes | Fixed(_)) => {
                let fits = (1..=DataType::MAX_PRECISION.into()).contains(&self.precision)
                    && (0..=self.precision).contains(&self.scale);
                same(fits.then_some(DataType::decimal(self.precision as u8, self.scale as u8))?)
            }
            (Meaning::Integer(8, _) | Meaning::Integer(16, true), Int32) => same(DataType::SmallInt),
            (Meaning::Integer(32, false), Int32) => (DataType::BigInt, Unit::Unsigned),
            (Meaning::Integer(64, false), Int64) => (DataType::decimal(20, 0), Unit::Unsigned),
            (Meaning::Date, Int32) => same(DataType::Date),
            (Meaning::Time(unit @ Unit::Millis), Int32) | (Meaning::Time(unit), Int64) => (DataType::Time, unit),
            (Meaning::Timestamp(unit, data_type), Int64) => (data_type, unit),
            (Meaning::Text, Bytes | Fixed(_)) => same(DataType::Text),
            (Meaning::Interval, Fixed(12)) => same(DataType::Interval),
            (Meaning::Uuid, Fixed(16)) => same(DataType::Uuid),
            (Meaning::Half, Fixed(2)) | (_, Float) => same(DataType::Real),
            (_, Boolean) => same(DataType::Boolean),
            (_, Int32) => same(DataType::Integer),
            (_, Int64) => same(DataType::BigInt),
            (_, Int96) => same(DataType::Timestamp),
            (_, Double) => same(DataType::Double),
            (_, Bytes | Fixed(_)) => same(if binary_as_text { DataType::Text } else { DataType::Bytea }),
        };
        Some(Leaf { chunk, stored, unit, data_type, optional: self.repetition == OPTIONAL })
    }
}

fn converted(code: i64) -> Meaning {
    match code {
        0 | 4 | 19 => Meaning::Text,
        5 => Meaning::Decimal,
        6 => Meaning::Date,
        7 => Meaning::Time(Unit::Millis),
        8 => Meaning::Time(Unit::Same),
        9 => Meaning::Timestamp(Unit::Millis, DataType::Timestamp),
        10 => Meaning::Timestamp(Unit::Same, DataType::Timestamp),
        11..=14 => Meaning::Integer(8 << (code - 11), false),
        15..=18 => Meaning::Integer(8 << (code - 15), true),
        21 => Meaning::Interval,
        _ => Meaning::Plain,
    }
}

pub struct Schema {
    pub columns: Vec<FileColumn>,
    /// By column; `None` where the column cannot be read.
    pub leaves: Vec<Option<Leaf>>,
    /// The chunks of each row group.
    pub chunks: usize,
}

impl Schema {
    /// `elements` is the tree in depth-first order, the root first.
    pub fn new(elements: &[Element], binary_as_text: bool) -> Result<Schema> {
        let mut schema = Schema { columns: Vec::new(), leaves: Vec::new(), chunks: 0 };
        let mut elements = elements.iter();
        let mut next = || elements.next().ok_or_else(|| damaged("the schema ends early"));
        for _ in 0..next()?.children {
            let (top, chunk) = (next()?, schema.chunks);
            let (mut element, mut pending) = (top, 0u64);
            loop {
                pending += u64::from(element.children);
                schema.chunks += usize::from(element.children == 0 && element.physical.is_some());
                let Some(left) = pending.checked_sub(1) else { break };
                (element, pending) = (next()?, left);
            }
            let leaf = if top.children > 0 || top.physical.is_none() || top.repetition == REPEATED {
                Err("it is nested (a list, map or struct)".to_owned())
            } else {
                let leaf = top.leaf(chunk, top.stored()?, binary_as_text);
                leaf.ok_or_else(|| format!("it is a decimal of {} digits and scale {}", top.precision, top.scale))
            };
            let refusal = leaf.as_ref().err().map(|reason| {
                Error::new(ErrorKind::Unsupported, format!("column \"{}\" cannot be read: {reason}", top.name))
                    .hint("The other columns can be selected by name.")
            });
            let data_type = leaf.as_ref().map_or(DataType::Text, |leaf| leaf.data_type);
            schema.columns.push(FileColumn { name: top.name.clone(), data_type, refusal });
            schema.leaves.push(leaf.ok());
        }
        Ok(schema)
    }
}
