//! The syntax of CSV: text into fields.
//!
//! A quote is special only at the start of a field, so `5" disk` needs none. A line may end in any of the three ways,
//! and they may be mixed. An empty field is NULL, and `""` is the empty string.

use crate::text::blocks::{Fault, Parsed};
use crate::text::cell::{Cell, Kind};
use crate::text::marks::Marks;
use crate::text::{MOST_COLUMNS, shown};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    pub delimiter: u8,
    pub quote: Option<u8>,
    /// What makes a quote within quotes a plain character, if that is not another quote.
    pub escape: Option<u8>,
    /// Whether the spaces around a field are no part of it.
    pub trim: bool,
}

/// The fields of one record after another.
pub struct Fields<'a> {
    dialect: Dialect,
    text: &'a [u8],
    marks: Marks<'a, 5>,
    /// Where the next record starts.
    pub at: usize,
}

impl Dialect {
    pub fn fields(self, text: &[u8], at: usize) -> Fields<'_> {
        let (quote, escape) = (self.quote.unwrap_or(b'\n'), self.escape.unwrap_or(b'\n'));
        Fields { dialect: self, text, marks: Marks::new(text, at, [self.delimiter, b'\n', b'\r', quote, escape]), at }
    }

    /// The length of the records that are sure to be whole. Must agree with [`Fields`] on what is inside quotes.
    pub fn whole_records(self, text: &[u8]) -> usize {
        // A carriage return at the very end may be half of a line break.
        let text = text.strip_suffix(b"\r").unwrap_or(text);
        let Some(quote) = self.quote.filter(|&quote| memchr::memchr(quote, text).is_some()) else {
            return memchr::memrchr2(b'\n', b'\r', text).map_or(0, |at| at + 1);
        };
        let opens = |at: usize| {
            let before = text[..at].iter().rev().find(|&&byte| !self.trim || byte != b' ' || byte == self.delimiter);
            before.is_none_or(|&byte| byte == self.delimiter || byte == b'\n' || byte == b'\r')
        };
        let (mut end, mut inside, mut escaped, mut closed) = (0, false, usize::MAX, usize::MAX);
        for at in Marks::new(text, 0, [b'\n', b'\r', quote, self.escape.unwrap_or(quote)]) {
            match text[at] {
                _ if at == escaped => {}
                byte if byte == quote && inside => (inside, closed) = (false, at + 1),
                byte if byte == quote => inside = at == closed || opens(at),
                b'\n' | b'\r' if !inside => end = at + 1,
                byte if inside && Some(byte) == self.escape => escaped = at + 1,
                _ => {}
            }
        }
        end
    }

    pub fn unescape(self, mut raw: &[u8], out: &mut Vec<u8>) {
        let quote = self.quote.expect("only a quoted field has escapes");
        let escape = self.escape.unwrap_or(quote);
        while let Some(at) = memchr::memchr2(quote, escape, raw) {
            // Before any other character, an escape is itself.
            let is_pair = raw.get(at + 1).is_some_and(|&next| next == quote || next == escape);
            let kept = at + usize::from(is_pair);
            out.extend_from_slice(&raw[..at]);
            out.push(raw[kept]);
            raw = &raw[kept + 1..];
        }
        out.extend_from_slice(raw);
    }
}

impl Fields<'_> {
    pub fn is_done(&self) -> bool {
        self.at >= self.text.len()
    }

    /// Appends the cells of the next record: at least one.
    #[inline(always)]
    pub fn next_record(&mut self, cells: &mut Vec<Cell>) -> Parsed<()> {
        let (text, delimiter, first) = (self.text, self.dialect.delimiter, cells.len());
        let (mut start, mut quoted) = (self.at, None);
        let end = loop {
            let Some(at) = self.marks.next() else { break text.len() };
            let byte = text[at];
            if byte == delimiter {
                cells.push(self.cell(start, at, quoted.take())?);
                start = at + 1;
                if cells.len() - first == MOST_COLUMNS {
                    return Err(Fault::new(at, format!("the row has more than {MOST_COLUMNS} fields")));
                }
            } else if byte == b'\n' || byte == b'\r' {
                break at;
            } else if Some(byte) == self.dialect.quote
                && quoted.is_none()
                && (at == start || self.is_padding(start, at))
            {
                quoted = Some(self.quoted(at)?);
            }
        };
        cells.push(self.cell(start, end, quoted)?);
        self.at = text.len().min(end + 1);
        if text.get(end..end + 2) == Some(b"\r\n") {
            self.marks.next();
            self.at += 1;
        }
        if self.dialect.trim {
            cells[first..]
                .iter_mut()
                .filter(|cell| cell.kind() == Kind::Bare)
                .for_each(|cell| *cell = trimmed(*cell, text));
        }
        Ok(())
    }

    fn is_padding(&self, start: usize, end: usize) -> bool {
        self.dialect.trim && self.text[start..end].iter().all(|&byte| byte == b' ')
    }

    #[inline(always)]
    fn cell(&self, start: usize, end: usize, quoted: Option<Cell>) -> Parsed<Cell> {
        let Some(cell) = quoted else { return Ok(Cell::bare(start, end)) };
        let after = cell.start() + cell.of(self.text).len() + 1;
        if self.text[after..end].iter().all(|&byte| byte == b' ') {
            Ok(cell)
        } else {
            Err(text_after_quote(self.text, start, end))
        }
    }

    /// Reads on to the quote that closes the one at `open`.
    #[inline(always)]
    fn quoted(&mut self, open: usize) -> Parsed<Cell> {
        let (text, Dialect { quote, escape, .. }) = (self.text, self.dialect);
        let (mut kind, mut escaped) = (Kind::Quoted, usize::MAX);
        for at in self.marks.by_ref() {
            let byte = Some(text[at]);
            if at == escaped {
                continue;
            } else if byte == escape || (byte == quote && text.get(at + 1).copied() == quote) {
                (kind, escaped) = (Kind::Escaped, at + 1);
            } else if byte == quote {
                return Ok(Cell::new(open + 1, at, kind));
            }
        }
        Err(Fault::new(open, format!("the quote that opens {} is never closed", shown(&text[open + 1..])))
            .hint("The file may be cut short. If its quotes are plain characters, add the option quote => ''."))
    }
}

#[cold]
fn text_after_quote(text: &[u8], start: usize, end: usize) -> Box<Fault> {
    Fault::new(start, format!("the field {} goes on after its closing quote", shown(&text[start..end])))
        .hint("A quote within quotes must be doubled. The option escape => '\\' or quote => '' reads other habits.")
}

fn trimmed(cell: Cell, text: &[u8]) -> Cell {
    let value = cell.of(text);
    let start = cell.start() + value.len() - value.trim_ascii_start().len();
    Cell::bare(start, start + value.trim_ascii().len())
}
