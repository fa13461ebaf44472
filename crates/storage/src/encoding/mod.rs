//! Column segments: the values of one column in one row group, encoded so that any row can be read by itself.
//!
//! | values | encoding |
//! |---|---|
//! | booleans, and integers of up to 64 bits | [`ints`] |
//! | wider integers | the same if they fit, else their two halves, each as integers |
//! | floats that are short decimals | the integers that a power of ten makes of them |
//! | other floats | their bits, as integers |
//! | strings that repeat | a sorted dictionary, and [`codes`] |
//! | other strings | [`strings`], compressed by [`symbols`] where that pays |

mod bits;
mod codes;
mod ints;
mod strings;
mod symbols;
#[cfg(test)]
mod tests;

use tuff_types::{BooleanBuffer, Buffer, Column, Data, NullBuffer, Physical, Strings, Value};

pub use bits::SLACK;
pub use codes::Codes;
pub use ints::Ints;
pub use strings::Memory;
use strings::Texts;

use crate::codec::{Put, Reader};

/// Rows of a segment.
#[derive(Clone, Copy, Debug)]
pub enum Rows<'a> {
    /// The first, and how many.
    Range(usize, usize),
    List(&'a [u32]),
}

impl<'a> Rows<'a> {
    pub fn len(self) -> usize {
        match self {
            Rows::Range(_, len) => len,
            Rows::List(rows) => rows.len(),
        }
    }

    #[inline]
    pub fn get(self, index: usize) -> usize {
        match self {
            Rows::Range(start, _) => start + index,
            Rows::List(rows) => rows[index] as usize,
        }
    }

    pub fn slice(self, skip: usize, len: usize) -> Rows<'a> {
        match self {
            Rows::Range(start, _) => Rows::Range(start + skip, len),
            Rows::List(rows) => Rows::List(&rows[skip..skip + len]),
        }
    }
}

/// The first byte of a segment is one of these, plus [`HAS_NULLS`] if a bitmap of the rows that are not NULL follows.
const ALL_NULL: u8 = 0;
const INTS: u8 = 1;
const HALVES: u8 = 2;
const SCALED: u8 = 3;
const FLOAT_BITS: u8 = 4;
const TEXTS: u8 = 5;
const DICTIONARY: u8 = 6;
const HAS_NULLS: u8 = 0x80;

const POWERS_OF_TEN: [f64; 10] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];

pub struct Encoded {
    pub bytes: Vec<u8>,
    /// What a scan holds while it reads the segment: the bytes, and the dictionary decoded.
    pub weight: usize,
    /// The length of the longest string.
    pub longest: usize,
    /// The same values, as a dictionary if one was made.
    pub column: Column,
}

pub fn encode(column: &Column, physical: Physical, memory: &mut Memory) -> Encoded {
    let (mut out, mut column, mut decoded) = (vec![ALL_NULL], column.clone(), 0);
    let mut filled = column.clone();
    if let Some(nulls) = column.nulls() {
        let Some(first) = nulls.valid_indices().next() else {
            return Encoded { bytes: out, weight: 1, longest: 0, column };
        };
        out[0] = HAS_NULLS;
        let words = nulls.inner().bit_chunks().iter_padded().flat_map(u64::to_le_bytes);
        out.extend(words.take(column.len().div_ceil(8)));
        if physical != Physical::Strings {
            // A NULL takes the value before it, which widens no frame and breaks no run.
            let mut latest = first as u32;
            let source = |(valid, row)| {
                latest = if valid { row } else { latest };
                latest
            };
            filled = column.take(&nulls.iter().zip(0..).map(source).collect::<Vec<_>>());
        }
    }
    out[0] |= match physical {
        Physical::Bool | Physical::I32 | Physical::I64 => {
            ints::encode(&filled.values(), &mut out);
            INTS
        }
        Physical::I128 => encode_wide(&filled.values(), &mut out),
        Physical::F64 => encode_floats(&filled.values(), &mut out),
        Physical::Strings => match strings::dictionary(&filled.strings()) {
            Some((codes, values)) => {
                codes::encode(&codes, &mut out);
                out.put_len(values.len());
                strings::encode(&values, memory, &mut out);
                decoded = Column::from(values.clone()).bytes();
                column = Column::new(Data::Dictionary { codes: codes.into(), values }, column.nulls().cloned());
                DICTIONARY
            }
            None => {
                strings::encode(&filled.strings(), memory, &mut out);
                TEXTS
            }
        },
    };
    let longest = if physical == Physical::Strings { filled.strings().lengths().max().unwrap_or(0) } else { 0 };
    Encoded { weight: out.len() + decoded, longest, bytes: out, column }
}

fn encode_wide(values: &[i128], out: &mut Vec<u8>) -> u8 {
    ints::encode(&values.iter().map(|&value| value as i64).collect::<Vec<_>>(), out);
    if values.iter().all(|&value| i64::try_from(value).is_ok()) {
        return INTS;
    }
    ints::encode(&values.iter().map(|&value| (value >> 64) as i64).collect::<Vec<_>>(), out);
    HALVES
}

fn encode_floats(values: &[f64], out: &mut Vec<u8>) -> u8 {
    for (places, power) in POWERS_OF_TEN.into_iter().enumerate() {
        let exact = |value: &f64| {
            let int = (value * power + 0.5f64.copysign(*value)) as i64;
            ((int as f64 / power).to_bits() == value.to_bits()).then_some(int)
        };
        if let Some(ints) = values.iter().map(exact).collect::<Option<Vec<_>>>() {
            out.put_len(places);
            ints::encode(&ints, out);
            return SCALED;
        }
    }
    ints::encode(bytemuck::cast_slice(values), out);
    FLOAT_BITS
}

/// A segment's bytes, parsed. Parsing takes constant time and allocates nothing.
#[derive(Clone, Copy)]
pub struct Segment<'a> {
    physical: Physical,
    /// A set bit for each row that is not NULL.
    pub valid: Option<&'a [u8]>,
    body: Body<'a>,
}

#[derive(Clone, Copy)]
enum Body<'a> {
    AllNull,
    Ints(Ints<'a>),
    Halves { low: Ints<'a>, high: Ints<'a> },
    Scaled { power: f64, ints: Ints<'a> },
    FloatBits(Ints<'a>),
    Texts(Texts<'a>),
    Dictionary { codes: Codes<'a>, len: usize, values: Texts<'a> },
}

/// Methods that return an `Option` give `None` if the segment is malformed, unless they say otherwise.
impl<'a> Segment<'a> {
    /// `bytes` go on for at least [`SLACK`] past the segment's end.
    #[inline]
    pub fn read(bytes: &'a [u8], rows: usize, physical: Physical) -> Option<Segment<'a>> {
        let reader = &mut Reader(bytes);
        let kind = reader.byte()?;
        let valid = if kind & HAS_NULLS != 0 { Some(reader.take(rows.div_ceil(8))?) } else { None };
        let body = match (kind & !HAS_NULLS, physical) {
            (ALL_NULL, _) => Body::AllNull,
            (INTS, Physical::Bool | Physical::I32 | Physical::I64 | Physical::I128) => {
                Body::Ints(Ints::read(reader, rows)?)
            }
            (HALVES, Physical::I128) => {
                Body::Halves { low: Ints::read(reader, rows)?, high: Ints::read(reader, rows)? }
            }
            (SCALED, Physical::F64) => {
                Body::Scaled { power: reader.choice(&POWERS_OF_TEN)?, ints: Ints::read(reader, rows)? }
            }
            (FLOAT_BITS, Physical::F64) => Body::FloatBits(Ints::read(reader, rows)?),
            (TEXTS, Physical::Strings) => Body::Texts(Texts::read(reader, rows)?),
            (DICTIONARY, Physical::Strings) => {
                let (codes, len) =
                    (Codes::read(reader, rows)?, reader.number().filter(|len| (1..=rows).contains(len))?);
                Body::Dictionary { codes, len, values: Texts::read(reader, len)? }
            }
            _ => return None,
        };
        Some(Segment { physical, valid, body })
    }

    /// The integers, if that is what the values are.
    pub fn ints(&self) -> Option<&Ints<'a>> {
        if let Body::Ints(ints) = &self.body { Some(ints) } else { None }
    }

    /// If one code of 32 bits stands for each row's value: the codes, and how many different ones there can be.
    pub fn codes(&self) -> Option<(Codes<'a>, usize)> {
        match self.body {
            Body::Ints(ints) | Body::Scaled { ints, .. } => ints.codes().map(|(codes, max)| (codes, max as usize + 1)),
            Body::Dictionary { codes, len, .. } => Some((codes, len)),
            _ => None,
        }
    }

    /// The value of each possible code, for a segment that has [`Segment::codes`].
    pub fn domain(&self, dictionary: &mut Dictionary) -> Option<Column> {
        let all = Rows::Range(0, self.codes()?.1);
        let body = match self.body {
            Body::Ints(ints) => Body::Ints(ints.with_codes(Codes::Counting)),
            Body::Scaled { power, ints } => Body::Scaled { power, ints: ints.with_codes(Codes::Counting) },
            _ => return self.dictionary(dictionary).map(Column::from),
        };
        Segment { physical: self.physical, valid: None, body }.decode(all, dictionary)
    }

    fn dictionary(&self, kept: &mut Dictionary) -> Option<Strings> {
        let (Body::Dictionary { len, values, .. }, None) = (&self.body, &kept.decoded) else {
            return kept.decoded.clone();
        };
        let decoded = values.decode(Rows::Range(0, *len))?;
        kept.decoded = (values.total <= kept.most_bytes).then(|| decoded.clone());
        Some(decoded)
    }

    /// At least the length of a row's string.
    pub fn length_bound(&self, row: usize) -> usize {
        match &self.body {
            Body::Texts(values) => values.length_bound(row),
            Body::Dictionary { codes, len, values } => values.length_bound((codes.get(row) as usize).min(len - 1)),
            _ => 0,
        }
    }

    pub fn decode(&self, rows: Rows, dictionary: &mut Dictionary) -> Option<Column> {
        let column = match self.body {
            Body::AllNull => return Some(Column::constant(Value::Null, rows.len())),
            Body::Ints(ints) => match self.physical {
                Physical::Bool => ints.to_i32(rows).iter().map(|&flag| u8::from(flag != 0)).collect::<Vec<_>>().into(),
                Physical::I32 => ints.to_i32(rows).into(),
                _ => ints.to_i64(rows).into(),
            },
            Body::Halves { low, high } => {
                let join = |(low, high): (i64, i64)| i128::from(high) << 64 | i128::from(low as u64);
                low.to_i64(rows).into_iter().zip(high.to_i64(rows)).map(join).collect::<Vec<_>>().into()
            }
            Body::Scaled { power, ints } => {
                ints.to_i64(rows).into_iter().map(|int| int as f64 / power).collect::<Vec<_>>().into()
            }
            Body::FloatBits(bits) => {
                bits.to_i64(rows).into_iter().map(|bits| f64::from_bits(bits as u64)).collect::<Vec<_>>().into()
            }
            Body::Texts(values) => values.decode(rows)?.into(),
            Body::Dictionary { codes, len, values } => {
                let codes = codes.to_vec(rows);
                if codes.iter().fold(0, |most, &code| most.max(code)) as usize >= len {
                    return None;
                }
                match dictionary.decoded {
                    None if codes.len() < len || values.total > dictionary.most_bytes => {
                        values.decode(Rows::List(&codes))?.into()
                    }
                    _ => Column::new(
                        Data::Dictionary { codes: codes.into(), values: self.dictionary(dictionary)? },
                        None,
                    ),
                }
            }
        };
        Some(column.with_nulls(self.valid.map(|valid| nulls(valid, rows))))
    }
}

/// Keeps a segment's dictionary from one call to the next, so that all its batches share it. A batch keeps the whole
/// of it alive, so one of more than `most_bytes` is not shared.
pub struct Dictionary {
    decoded: Option<Strings>,
    pub most_bytes: usize,
}

impl Default for Dictionary {
    fn default() -> Self {
        Dictionary { decoded: None, most_bytes: usize::MAX }
    }
}

fn nulls(valid: &[u8], rows: Rows) -> NullBuffer {
    match rows {
        Rows::Range(start, len) => {
            BooleanBuffer::new(Buffer::from(&valid[start / 8..(start + len).div_ceil(8)]), start % 8, len).into()
        }
        Rows::List(rows) => {
            BooleanBuffer::collect_bool(rows.len(), |at| valid[rows[at] as usize / 8] >> (rows[at] % 8) & 1 == 1).into()
        }
    }
}
