//! Cuts text into blocks of whole records, which workers then parse at once.
//!
//! Cutting is done in order, by one worker at a time, and so is never a guess: it knows whether a line break is inside
//! quotes. It looks only at quotes and line breaks, and is several times as fast as parsing.

use encoding_rs::Encoding;
use tuff_buffer::Budget;
use tuff_types::{Buffer, Error, ErrorKind, Result};

use super::Syntax;
use super::cell::Cell;
use super::charset::misencoded;
use super::stream::TextStream;
use crate::input::{OpenFile, share};

pub struct Block {
    pub text: Buffer,
    /// The number of its first line.
    pub line: u64,
    /// Whether the file ends with it.
    pub last: bool,
}

/// What is wrong at a place in a block.
#[derive(Debug)]
pub struct Fault {
    pub at: usize,
    pub message: String,
    pub hint: Option<String>,
}

impl Fault {
    #[cold]
    pub fn new(at: usize, message: impl Into<String>) -> Box<Fault> {
        Box::new(Fault { at, message: message.into(), hint: None })
    }

    pub fn hint(mut self: Box<Self>, hint: impl Into<String>) -> Box<Fault> {
        self.hint = Some(hint.into());
        self
    }
}

pub type Parsed<T> = Result<T, Box<Fault>>;

impl Block {
    pub fn line_at(&self, at: usize) -> u64 {
        self.line + count_lines(&self.text[..at.min(self.text.len())])
    }

    pub fn error(&self, fault: &Fault) -> Error {
        let error = Error::new(ErrorKind::Format, format!("line {}: {}", self.line_at(fault.at), fault.message));
        fault.hint.iter().fold(error, Error::hint)
    }

    pub fn check_encoding(&self) -> Result<()> {
        simdutf8::compat::from_utf8(&self.text).map(drop).map_err(|error| {
            let (line, byte) = (self.line_at(error.valid_up_to()), self.text[error.valid_up_to()]);
            misencoded(format!("line {line}: the byte 0x{byte:02X} is not valid UTF-8"))
        })
    }
}

fn count_lines(text: &[u8]) -> u64 {
    match memchr::memchr_iter(b'\n', text).count() {
        0 => memchr::memchr_iter(b'\r', text).count() as u64,
        lines => lines as u64,
    }
}

pub struct Blocks {
    stream: TextStream,
    budget: Budget,
    /// Text that was read but is in no block yet.
    rest: Buffer,
    line: u64,
    stream_ended: bool,
    finished: bool,
}

impl Blocks {
    pub fn new(file: &OpenFile, encoding: Option<&'static Encoding>, budget: &Budget) -> Result<Blocks> {
        let (stream, rest) = (TextStream::new(file, encoding, budget)?, Buffer::default());
        Ok(Blocks { stream, budget: budget.clone(), rest, line: 1, stream_ended: false, finished: false })
    }

    pub fn stream(&self) -> &TextStream {
        &self.stream
    }

    /// At least `len` bytes of what comes next, if there are as many, whether or not they end with a record.
    pub fn peek(&mut self, len: usize) -> Result<Block> {
        /// The longest character, for which a decoder needs room.
        const SLACK: usize = 4;
        /// More than any block of short records.
        const LONG_RECORD: usize = 1 << 20;
        if self.rest.len() < len && !self.stream_ended {
            if len > Cell::LONGEST {
                return Err(Error::new(ErrorKind::Format, format!("line {}: the record does not end", self.line))
                    .hint("A quote may have been left open."));
            }
            let frame = self.budget.frame(len + SLACK, &format!("the record that starts on line {}", self.line));
            let mut frame = frame.map_err(|error| match error.hint_text() {
                Some(hint) if len > LONG_RECORD => {
                    let hint = format!("{hint} If no record is that long, a quote was left open.");
                    error.hint(hint)
                }
                _ => error,
            })?;
            let mut filled = self.rest.len();
            frame[..filled].copy_from_slice(&std::mem::take(&mut self.rest));
            while filled < len && !self.stream_ended {
                let read = self.stream.read(&mut frame[filled..len + SLACK])?;
                (filled, self.stream_ended) = (filled + read, read == 0);
            }
            self.rest = share(frame, filled);
        }
        Ok(Block { text: self.rest.clone(), line: self.line, last: self.stream_ended })
    }

    pub fn skip(&mut self, mut len: usize) -> Result<()> {
        while len > 0 {
            let step = self.peek(len.min(1 << 16))?.text.len().min(len);
            self.advance(step);
            len = if step == 0 { 0 } else { len - step };
        }
        Ok(())
    }

    /// Gives the bytes that it passed over.
    pub fn skip_lines(&mut self, mut lines: u64) -> Result<usize> {
        let mut skipped = 0;
        while lines > 0 {
            let text = self.peek(2)?.text;
            let len = match memchr::memchr2(b'\n', b'\r', &text) {
                _ if text.is_empty() => break,
                // Not the last byte, unless it is the only one: it may be half of a line break.
                Some(at) if at == 0 || at + 1 < text.len() => {
                    lines -= 1;
                    at + 1 + usize::from(text[at..].starts_with(b"\r\n"))
                }
                Some(at) => at,
                None => text.len(),
            };
            self.advance(len);
            skipped += len;
        }
        Ok(skipped)
    }

    fn advance(&mut self, len: usize) {
        self.line += count_lines(&self.rest[..len]);
        self.rest.advance(len);
    }

    /// About `size` bytes, or more if one record is longer. The last block is given even if it is empty.
    pub fn next(&mut self, syntax: &dyn Syntax, mut size: usize) -> Result<Option<Block>> {
        if self.finished {
            return Ok(None);
        }
        loop {
            let block = self.peek(size)?;
            let len = if block.last { block.text.len() } else { syntax.whole_records(&block.text) };
            if len > 0 || block.last {
                self.finished = block.last;
                self.advance(len);
                return Ok(Some(Block { text: block.text.slice_with_length(0, len), ..block }));
            }
            size = block.text.len() * 2;
        }
    }
}
