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
        // Only the last line break matters, so up to near the end it is enough to follow the quotes.
        match self.last_line_end(text, quote, text.len().saturating_sub(4 << 10)) {
            0 => self.last_line_end(text, quote, 0),
            end => end,
        }
    }

    /// The end of the last line break that is outside quotes and not before `from`, or 0.
    fn last_line_end(self, text: &[u8], quote: u8, from: usize) -> usize {
        let opens = |at: usize| {
            let before = text[..at].iter().rev().find(|&&byte| !self.trim || byte != b' ' || byte == self.delimiter);
            before.is_none_or(|&byte| byte == self.delimiter || byte == b'\n' || byte == b'\r')
        };
        let escape = self.escape.unwrap_or(quote);
        let marks =
            Marks::new(&text[..from], 0, [quote, escape]).chain(Marks::new(text, from, [quote, escape, b'\n', b'\r']));
        let (mut end, mut inside, mut escaped, mut closed) = (0, false, usize::MAX, usize::MAX);
        marks.for_each(|at| match text[at] {
            _ if at == escaped => {}
            byte if byte == quote && inside => (inside, closed) = (false, at + 1),
            byte if byte == quote => inside = at == closed || opens(at),
            b'\n' | b'\r' if !inside => end = at + 1,
            byte if inside && byte == escape => escaped = at + 1,
            _ => {}
        });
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

impl<'a> Fields<'a> {
    pub fn is_done(&self) -> bool {
        self.at >= self.text.len()
    }

    /// Appends the cells of the next record: at least one.
    #[inline(always)]
    pub fn next_record(&mut self, cells: &mut Vec<Cell>) -> Parsed<()> {
        let (text, delimiter, first) = (self.text, self.dialect.delimiter, cells.len());
        // A copy, which stays in registers.
        let (mut marks, mut start) = (self.marks.clone(), self.at);
        let end = loop {
            let mut end = marks.next().unwrap_or(text.len());
            let mut cell = Cell::bare(start, end);
            if text.get(end) != Some(&delimiter) {
                if !matches!(text.get(end), None | Some(b'\n' | b'\r')) {
                    (cell, end, marks) = self.field_with_quotes(start, end, marks)?;
                }
                if text.get(end) != Some(&delimiter) {
                    cells.push(cell);
                    break end;
                }
            }
            cells.push(cell);
            start = end + 1;
            if cells.len() - first == MOST_COLUMNS {
                return Err(Fault::new(end, format!("the row has more than {MOST_COLUMNS} fields")));
            }
        };
        self.marks = marks;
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

    /// Reads the rest of the field that begins at `start`, and has a quote or an escape at `mark`. Also gives its end.
    #[inline(always)]
    fn field_with_quotes(
        &self,
        start: usize,
        mark: usize,
        mut marks: Marks<'a, 5>,
    ) -> Parsed<(Cell, usize, Marks<'a, 5>)> {
        let (text, Dialect { delimiter, quote, trim, .. }) = (self.text, self.dialect);
        let is_padding = |from: usize, to: usize| text[from..to].iter().all(|&byte| byte == b' ');
        let opens = Some(text[mark]) == quote && (mark == start || (trim && is_padding(start, mark)));
        let quoted = if opens { Some(self.quoted(mark, &mut marks)?) } else { None };
        let end =
            marks.find(|&at| text[at] == delimiter || text[at] == b'\n' || text[at] == b'\r').unwrap_or(text.len());
        match quoted {
            Some(cell) if is_padding(cell.start() + cell.of(text).len() + 1, end) => Ok((cell, end, marks)),
            Some(_) => Err(text_after_quote(text, start, end)),
            None => Ok((Cell::bare(start, end), end, marks)),
        }
    }

    /// Reads on to the quote that closes the one at `open`.
    #[inline(always)]
    fn quoted(&self, open: usize, marks: &mut Marks<'a, 5>) -> Parsed<Cell> {
        let (text, Dialect { quote, escape, .. }) = (self.text, self.dialect);
        let (mut kind, mut escaped) = (Kind::Quoted, usize::MAX);
        for at in marks {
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
