//! Reads one column chunk, a stretch of rows at a time. A stretch never spans two pages.
//!
//! Work is put off until values are asked for: rows that are passed over are only counted, a page that is passed over
//! whole is never read, and the dictionary is loaded by the first page that needs it.
//!
//! Memory: the dictionary and one page, and for a moment the compressed copy of either. A page outlives the reader's
//! use of it, still charged to the pool, while a batch points into it. One that is too large is `parked`.

use tuff_buffer::Grant;
use tuff_types::{Buffer, Column, Data, NullBuffer, Physical, Result, Value};

use super::cursor::Cursor;
use super::footer::Chunk;
use super::page::{Header, Kind, PAGE, encoding};
use super::parked::{FETCH, Parked};
use super::plain::Plain;
use super::runs::Runs;
use super::schema::Stored;
use super::{damaged, recode};
use crate::file::Means;
use crate::input::{OpenFile, share};

pub struct ColumnReader {
    file: OpenFile,
    chunk: Chunk,
    means: Means,
    /// See [`Parked::threshold`].
    threshold: usize,
    /// Of the next page.
    offset: u64,
    header: Header,
    /// The rows of this page that have not been read or passed over.
    left: usize,
    /// The rows that were passed over since the last read, and that `page` has yet to skip.
    passed: usize,
    page: Option<Page>,
    dictionary_header: Option<Header>,
    dictionary: Option<Dictionary>,
}

enum Dictionary {
    Held { values: Column, _grant: Option<Grant> },
    Parked(Parked),
}

struct Page {
    nulls: Option<Runs>,
    values: Values,
}

enum Values {
    Plain(Plain),
    /// With the number of the next value.
    Parked(Parked, u32),
    Codes(Runs),
    Booleans(Runs),
}

impl ColumnReader {
    pub fn new(file: &OpenFile, chunk: Chunk, means: &Means) -> ColumnReader {
        ColumnReader {
            file: file.clone(),
            offset: chunk.place.start,
            chunk,
            means: means.clone(),
            threshold: Parked::threshold(&means.budget),
            header: Header::default(),
            left: 0,
            passed: 0,
            page: None,
            dictionary_header: None,
            dictionary: None,
        }
    }

    /// The longest stretch that may be read or passed over next. The chunk must have rows left.
    pub fn available(&mut self) -> Result<usize> {
        while self.left == 0 {
            self.page = None;
            // Old writers leave the dictionary's header out of a chunk's length, so the end is no exact limit.
            if self.offset >= self.chunk.place.end + 100 {
                return Err(damaged("a column chunk has too few rows"));
            }
            let header = Header::read(&self.file, &mut self.offset, &self.means.budget)?;
            if header.kind == Kind::Dictionary {
                (self.dictionary_header, self.dictionary) = (Some(header), None);
            } else if header.has_rows() {
                // A writer that gives up on its dictionary does not come back to it.
                self.dictionary.take_if(|_| !header.uses_dictionary());
                (self.left, self.passed, self.header) = (header.values as usize, 0, header);
            }
        }
        let source = if self.header.uses_dictionary() { self.dictionary_header.as_ref() } else { Some(&self.header) };
        Ok(match source.filter(|header| self.parks(header)) {
            Some(parked) => (FETCH * parked.values as usize / parked.uncompressed as usize).clamp(1, self.left),
            None => self.left,
        })
    }

    fn parks(&self, header: &Header) -> bool {
        Parked::suits(header, &self.chunk, self.threshold)
    }

    pub fn pass(&mut self, count: usize) {
        self.left -= count;
        self.passed += count;
    }

    /// Of the next `count` rows, those in `wanted`, or all.
    pub fn read(&mut self, count: usize, wanted: Option<&[u32]>) -> Result<Column> {
        let mut page = self.page.take().map_or_else(|| self.load_page(), Ok)?;
        page.skip(&self.chunk, std::mem::take(&mut self.passed))?;
        self.left -= count;

        let nulls = page.read_nulls(count)?;
        let present = count - nulls.as_ref().map_or(0, NullBuffer::null_count);
        let stated = self.chunk.bounds.nulls;
        if (stated == Some(0) && present < count) || (stated == Some(self.chunk.bounds.rows) && present > 0) {
            return Err(damaged("a column's NULLs do not match its statistics"));
        }
        let (places, nulls) = match nulls {
            Some(nulls) if present > 0 => spread(nulls, present, wanted),
            _ => (None, None),
        };
        let places = places.as_deref().or(wanted);
        let column = match &mut page.values {
            _ if present == 0 => Column::constant(Value::Null, wanted.map_or(count, <[u32]>::len)),
            Values::Plain(plain) => {
                let column = plain.read(&self.chunk, present)?;
                places.map_or_else(|| column.clone(), |places| column.take(places)).with_nulls(nulls)
            }
            Values::Parked(parked, next) => {
                let values = pick((*next..*next + present as u32).collect(), places);
                *next += present as u32;
                parked.fetch(&values, &self.chunk, &self.means.budget)?.with_nulls(nulls)
            }
            Values::Codes(runs) => self.look_up(pick(runs.read(present)?, places))?.with_nulls(nulls),
            Values::Booleans(runs) => {
                let flags = pick(runs.read(present)?, places).into_iter().map(|flag| u8::from(flag != 0));
                Column::from(flags.collect::<Vec<_>>()).with_nulls(nulls)
            }
        };
        self.page = Some(page);
        Ok(column)
    }

    fn load_page(&self) -> Result<Page> {
        let (header, leaf) = (&self.header, &self.chunk.leaf);
        let (parked, mut body) = if self.parks(header) {
            Parked::new(&self.file, header, &self.chunk, &self.means).map(|(parked, levels)| (Some(parked), levels))?
        } else {
            (None, share(header.load(&self.file, &self.chunk, &self.means.budget)?, header.uncompressed as usize))
        };
        let rows = header.values as usize;
        let nulls = if header.kind == Kind::DataV2 {
            split_off(&mut body, header.level_bytes[0] as usize)?;
            let levels = Runs::new(split_off(&mut body, header.level_bytes[1] as usize)?, 1)?;
            leaf.optional.then_some(levels)
        } else if !leaf.optional {
            None
        } else if header.level_encoding == encoding::BIT_PACKED {
            let levels = split_off(&mut body, rows.div_ceil(8))?;
            Some(Runs::bits(levels.iter().map(|byte| byte.reverse_bits()).collect::<Vec<_>>().into()))
        } else {
            Some(Runs::new(split_sized(&mut body)?, 1)?)
        };
        if let Some(parked) = parked {
            return Ok(Page { nulls, values: Values::Parked(parked, 0) });
        }
        let values = match (header.encoding, leaf.stored) {
            // A page of NULLs may hold nothing more, whatever its encoding.
            _ if body.is_empty() => Values::Booleans(Runs::bits(body)),
            (encoding::PLAIN, Stored::Boolean) => Values::Booleans(Runs::bits(body)),
            (encoding::RLE, Stored::Boolean) => Values::Booleans(Runs::new(split_sized(&mut body)?, 1)?),
            (encoding::PLAIN, _) => Values::Plain(Plain::new(body)),
            (_, stored) if header.uses_dictionary() && stored != Stored::Boolean => {
                Values::Codes(Runs::new(body.slice(1), body[0])?)
            }
            (encoding, stored) => {
                Values::Plain(Plain::new(recode::to_plain(&body, encoding, stored, rows, &self.means.budget)?))
            }
        };
        Ok(Page { nulls, values })
    }

    fn look_up(&mut self, codes: Vec<u32>) -> Result<Column> {
        /// Kernels work on a whole dictionary for each batch, which pays only if it is small.
        const LARGEST_KEPT: usize = 2048;
        if self.dictionary.is_none() {
            self.dictionary = Some(self.load_dictionary()?);
        }
        let dictionary = match self.dictionary.as_ref().expect("just loaded") {
            Dictionary::Held { values, .. } => values,
            Dictionary::Parked(parked) => return parked.fetch(&codes, &self.chunk, &self.means.budget),
        };
        let len = dictionary.len() as u32;
        if codes.iter().fold(false, |outside, &code| outside | (code >= len)) {
            return Err(damaged("a code is outside its dictionary"));
        }
        Ok(match dictionary.data() {
            Data::Strings(values) if values.len() <= LARGEST_KEPT.min(self.chunk.bounds.rows as usize / 2) => {
                Column::new(Data::Dictionary { codes: codes.into(), values: values.clone() }, None)
            }
            _ => dictionary.take(&codes),
        })
    }

    fn load_dictionary(&self) -> Result<Dictionary> {
        let header = self.dictionary_header.as_ref().ok_or_else(|| damaged("a dictionary is missing"))?;
        let (leaf, count, len) = (&self.chunk.leaf, header.values as usize, header.uncompressed as usize);
        if count > len / leaf.stored.width().unwrap_or(4) {
            return Err(damaged("a dictionary ends early"));
        }
        if self.parks(header) {
            return Ok(Dictionary::Parked(Parked::new(&self.file, header, &self.chunk, &self.means)?.0));
        }
        let mut plain = Plain::new(share(header.load(&self.file, &self.chunk, &self.means.budget)?, len));
        let bytes = count * leaf.data_type.physical().width();
        if leaf.data_type.physical() == Physical::Strings {
            let mut views = self.means.budget.frame(bytes, PAGE)?;
            plain.read_views(leaf, bytemuck::cast_slice_mut(&mut views[..bytes]))?;
            return Ok(Dictionary::Held { values: plain.strings(share(views, bytes).into()).into(), _grant: None });
        }
        // Numbers that need no conversion stay in the page; the others move to the heap.
        let grant = if leaf.is_native() { None } else { Some(self.means.budget.grant(bytes, PAGE)?) };
        Ok(Dictionary::Held { values: plain.read(&self.chunk, count)?, _grant: grant })
    }
}

impl Page {
    fn read_nulls(&mut self, count: usize) -> Result<Option<NullBuffer>> {
        self.nulls.as_mut().map_or(Ok(None), |runs| runs.read_nulls(count))
    }

    fn skip(&mut self, chunk: &Chunk, mut rows: usize) -> Result<()> {
        /// Bounds the marks that are held at once.
        const STEP: usize = 1 << 16;
        while rows > 0 {
            let count = rows.min(STEP);
            let present = count - self.read_nulls(count)?.map_or(0, |nulls| nulls.null_count());
            match &mut self.values {
                Values::Plain(plain) => plain.skip(&chunk.leaf, present)?,
                Values::Parked(_, next) => *next += present as u32,
                Values::Codes(runs) | Values::Booleans(runs) => runs.skip(present)?,
            }
            rows -= count;
        }
        Ok(())
    }
}

/// A page holds no value for a NULL. Gives, for each wanted row, the place of its value (or of any), and their marks.
fn spread(nulls: NullBuffer, present: usize, wanted: Option<&[u32]>) -> (Option<Vec<u32>>, Option<NullBuffer>) {
    let (mut places, mut seen, last) = (vec![0; nulls.len()], 0, present as u32 - 1);
    for (places, marks) in places.chunks_mut(64).zip(nulls.inner().bit_chunks().iter_padded()) {
        for (bit, place) in places.iter_mut().enumerate() {
            *place = last.min(seen);
            seen += (marks >> bit & 1) as u32;
        }
    }
    let marks = wanted.map(|rows| rows.iter().map(|&row| nulls.is_valid(row as usize)).collect());
    (Some(pick(places, wanted)), marks.or(Some(nulls)))
}

fn pick(values: Vec<u32>, places: Option<&[u32]>) -> Vec<u32> {
    match places {
        Some(places) => places.iter().map(|&place| values[place as usize]).collect(),
        None => values,
    }
}

fn split_off(body: &mut Buffer, len: usize) -> Result<Buffer> {
    Cursor::new(body).take(len)?;
    let head = body.slice_with_length(0, len);
    body.advance(len);
    Ok(head)
}

/// Splits off a part that starts with its length.
fn split_sized(body: &mut Buffer) -> Result<Buffer> {
    let len = u32::from_le_bytes(Cursor::new(&split_off(body, 4)?).array()?);
    split_off(body, len as usize)
}
