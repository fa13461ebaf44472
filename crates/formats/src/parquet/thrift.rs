//! Thrift's compact protocol, in which Parquet writes its footer and page headers.
//!
//! Nothing is allocated on the file's say-so: lists are visited an element at a time, and strings are borrowed.

use tuff_types::Result;

use super::cursor::Cursor;
use super::damaged;

const TRUE: u8 = 1;
const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I16: u8 = 4;
const I64: u8 = 6;
const DOUBLE: u8 = 7;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const SET: u8 = 10;
const MAP: u8 = 11;
const STRUCT: u8 = 12;
const UUID: u8 = 13;

/// Far deeper than Parquet's structures go, and shallow enough for any stack.
const DEEPEST: usize = 32;

impl Cursor<'_> {
    /// The number and kind of the field that follows field `id` of a structure, unless the structure ends.
    #[inline]
    pub fn field(&mut self, id: i16) -> Result<Option<(i16, u8)>> {
        let head = self.byte()?;
        let id = match head >> 4 {
            _ if head == 0 => return Ok(None),
            0 => self.zigzag()? as i16,
            step => id.wrapping_add(step.into()),
        };
        Ok(Some((id, head & 15)))
    }
}

/// The next value in a cursor. Exactly one of its methods must consume it.
pub struct Item<'c, 'a> {
    cursor: &'c mut Cursor<'a>,
    kind: u8,
}

impl<'c, 'a> Item<'c, 'a> {
    /// The structure that starts at the cursor.
    pub fn root(cursor: &'c mut Cursor<'a>) -> Self {
        Item { cursor, kind: STRUCT }
    }

    pub fn new(cursor: &'c mut Cursor<'a>, kind: u8) -> Self {
        Item { cursor, kind }
    }

    fn expect(&self, fits: bool) -> Result<()> {
        if fits { Ok(()) } else { Err(damaged("a field of the metadata has the wrong type")) }
    }

    pub fn flag(self) -> Result<bool> {
        self.expect(matches!(self.kind, TRUE | FALSE))?;
        Ok(self.kind == TRUE)
    }

    pub fn int(self) -> Result<i64> {
        self.expect(matches!(self.kind, BYTE..=I64))?;
        if self.kind == BYTE { Ok((self.cursor.byte()? as i8).into()) } else { self.cursor.zigzag() }
    }

    /// A size, count or offset.
    pub fn size<T: TryFrom<i64>>(self) -> Result<T> {
        T::try_from(self.int()?).map_err(|_| damaged("a size or count is out of range"))
    }

    pub fn bytes(self) -> Result<&'a [u8]> {
        self.expect(self.kind == BINARY)?;
        let len = self.cursor.varint()?;
        self.cursor.take(len as usize)
    }

    /// Visits each field of a structure, by its number.
    pub fn fields(self, visit: &mut dyn FnMut(i16, Item<'_, 'a>) -> Result<()>) -> Result<()> {
        self.expect(self.kind == STRUCT)?;
        let mut id = 0;
        while let Some((next, kind)) = self.cursor.field(id)? {
            id = next;
            visit(id, Item::new(self.cursor, kind))?;
        }
        Ok(())
    }

    /// Reads only the start of a list: the number of its elements, and their kind.
    pub fn list(&mut self) -> Result<(u64, u8)> {
        self.expect(matches!(self.kind, LIST | SET))?;
        let head = self.cursor.byte()?;
        let len = if head >> 4 == 15 { self.cursor.varint()? } else { (head >> 4).into() };
        Ok((len, element_kind(head & 15)))
    }

    pub fn elements(mut self, visit: &mut dyn FnMut(Item<'_, 'a>) -> Result<()>) -> Result<()> {
        let (len, kind) = self.list()?;
        (0..len).try_for_each(|_| visit(Item::new(self.cursor, kind)))
    }

    pub fn skip(self) -> Result<()> {
        self.skip_within(DEEPEST)
    }

    fn skip_within(self, depth: usize) -> Result<()> {
        let depth = depth.checked_sub(1).ok_or_else(|| damaged("the metadata is nested too deeply"))?;
        match self.kind {
            TRUE | FALSE => Ok(()),
            BYTE => self.cursor.take(1).map(drop),
            I16..=I64 => self.cursor.varint().map(drop),
            DOUBLE => self.cursor.take(8).map(drop),
            UUID => self.cursor.take(16).map(drop),
            BINARY => self.bytes().map(drop),
            LIST | SET => self.elements(&mut |element| element.skip_within(depth)),
            STRUCT => self.fields(&mut |_, field| field.skip_within(depth)),
            MAP => {
                let len = self.cursor.varint()?;
                let kinds = if len > 0 { self.cursor.byte()? } else { 0 };
                (0..len)
                    .flat_map(|_| [kinds >> 4, kinds & 15])
                    .try_for_each(|kind| Item { cursor: self.cursor, kind: element_kind(kind) }.skip_within(depth))
            }
            _ => Err(damaged("a field of the metadata has no known type")),
        }
    }
}

/// A boolean field is held by its header, but a boolean element takes a byte.
fn element_kind(kind: u8) -> u8 {
    if matches!(kind, TRUE | FALSE) { BYTE } else { kind }
}
