//! A text file from its start, decompressed and as UTF-8.
//!
//! Compression and UTF-16 show in the first bytes. Otherwise the encoding is left open for as long as the text is
//! ASCII, which may be for gigabytes, and is judged by what follows the first byte that is not.

use std::io::{self, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8};
use tuff_buffer::{Budget, Grant};
use tuff_types::{Error, ErrorKind, Result};

use super::charset::{bare_utf16, has_utf8, judge, misencoded};
use crate::input::{OpenFile, RangeReader};

/// How much is decoded, or judged, at once.
const WINDOW: usize = 32 << 10;

pub struct TextStream {
    bytes: Box<dyn Read + Send>,
    position: Arc<AtomicU64>,
    compressed: bool,
    state: State,
    /// Bytes that were read but not yet given.
    pending: Vec<u8>,
    ended: bool,
    _grant: Grant,
}

enum State {
    Ascii,
    /// Checked by whoever parses it, so that workers share the cost.
    Utf8,
    Decoding {
        decoder: Decoder,
        guessed: bool,
    },
}

/// Tells how far it has read, from within a decompressor too.
struct Counted(RangeReader, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).inspect(|&len| _ = self.1.fetch_add(len as u64, Relaxed))
    }
}

impl TextStream {
    /// A byte-order mark overrules `encoding`.
    pub fn new(file: &OpenFile, encoding: Option<&'static Encoding>, budget: &Budget) -> Result<TextStream> {
        let mut head = vec![0; file.len().min(18) as usize];
        file.read(0, &mut head)?;
        let position = Arc::new(AtomicU64::new(0));
        let reader = Counted(file.reader(0..file.len()), position.clone());
        let (bytes, memory): (Box<dyn Read + Send>, _) = match head[..] {
            [0x1f, 0x8b, ..] => (Box::new(flate2::bufread::MultiGzDecoder::new(BufReader::new(reader))), 64 << 10),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                let window = zstd_window(&head);
                let mut decoder = zstd::Decoder::with_buffer(BufReader::new(reader)).map_err(undecodable)?;
                decoder.window_log_max((window.ilog2() + 1).clamp(23, 30)).map_err(undecodable)?;
                (Box::new(decoder), window + (384 << 10))
            }
            _ => (Box::new(reader), 0),
        };
        let _grant = budget.grant(2 * WINDOW + memory, "decompressing a file")?;
        let (compressed, state) = (memory > 0, State::Ascii);
        let mut stream = TextStream { bytes, position, compressed, state, pending: Vec::new(), ended: false, _grant };

        stream.top_up()?;
        refuse_other_formats(&stream.pending)?;
        let marked = Encoding::for_bom(&stream.pending);
        stream.pending.drain(..marked.map_or(0, |(_, len)| len));
        if let Some(encoding) = marked.map(|(encoding, _)| encoding).or(encoding).or(bare_utf16(&stream.pending)) {
            stream.settle(encoding, false);
        }
        Ok(stream)
    }

    /// How much of the file has been used up.
    pub fn position(&self) -> u64 {
        self.position.load(Relaxed)
    }

    /// As far as it has been read.
    pub fn encoding(&self) -> &'static Encoding {
        if let State::Decoding { decoder, .. } = &self.state { decoder.encoding() } else { UTF_8 }
    }

    /// Whether the file's own bytes, from any offset, show lines and ASCII values as they are.
    pub fn is_seekable(&self) -> bool {
        !self.compressed && (self.encoding() == UTF_8 || self.encoding().is_single_byte())
    }

    /// Gives some bytes, or none at the end. `out` must have room for any character.
    pub fn read(&mut self, out: &mut [u8]) -> Result<usize> {
        if let State::Decoding { .. } = self.state {
            return self.decode(out);
        }
        let len = if self.pending.is_empty() {
            self.bytes.read(out).map_err(undecodable)?
        } else {
            let len = self.pending.len().min(out.len());
            out[..len].copy_from_slice(self.pending.drain(..len).as_slice());
            len
        };
        if matches!(self.state, State::Utf8) || out[..len].is_ascii() {
            return Ok(len);
        }
        let ascii = Encoding::ascii_valid_up_to(&out[..len]);
        self.pending.splice(..0, out[ascii..len].iter().copied());
        self.top_up()?;
        let window = [&out[ascii.saturating_sub(64)..ascii], &self.pending[..self.pending.len().min(WINDOW)]].concat();
        self.settle(judge(&window)?, true);
        if ascii > 0 { Ok(ascii) } else { self.read(out) }
    }

    fn settle(&mut self, encoding: &'static Encoding, guessed: bool) {
        let decoder = encoding.new_decoder_without_bom_handling();
        self.state = if encoding == UTF_8 { State::Utf8 } else { State::Decoding { decoder, guessed } };
    }

    fn top_up(&mut self) -> Result<()> {
        let missing = WINDOW.saturating_sub(self.pending.len()) as u64;
        self.bytes.by_ref().take(missing).read_to_end(&mut self.pending).map(drop).map_err(undecodable)
    }

    fn decode(&mut self, out: &mut [u8]) -> Result<usize> {
        while !self.ended {
            self.top_up()?;
            let State::Decoding { decoder, guessed } = &mut self.state else { unreachable!("the caller checked") };
            let last = self.pending.is_empty();
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(&self.pending, out, last);
            if matches!(result, DecoderResult::Malformed(..)) {
                return Err(misencoded(format!("it is not valid {}", decoder.encoding().name())));
            }
            if *guessed && has_utf8(&self.pending[..read]) {
                return Err(misencoded("it has text in both UTF-8 and another encoding".into()));
            }
            self.pending.drain(..read);
            self.ended = last;
            if written > 0 {
                return Ok(written);
            }
        }
        Ok(0)
    }
}

fn undecodable(error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| {
        Error::new(ErrorKind::Format, "its compressed data is damaged or cut short").cause(error.to_string())
    })
}

/// The history that the first frame of a zstd file needs.
fn zstd_window(head: &[u8]) -> usize {
    const USUAL: usize = 2 << 20;
    match *head {
        [0x28, _, _, _, flags, size, ..] if flags & 0x20 == 0 => (128 << (size >> 3)) * (8 + usize::from(size & 7)),
        _ => zstd::zstd_safe::get_frame_content_size(head)
            .ok()
            .flatten()
            .map_or(USUAL, |len| len.clamp(1, 1 << 40) as usize),
    }
}

/// Files that people take for CSV, or name so.
fn refuse_other_formats(head: &[u8]) -> Result<()> {
    let (what, hint) = match head {
        [b'P', b'K', 3, 4, ..] => ("a zip archive or a workbook", "Unpack it, or save the sheet as CSV."),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => ("an Excel workbook", "Save the sheet as CSV."),
        [b'P', b'A', b'R', b'1', 0x15, ..] => ("a Parquet file", "Read it, not compressed, with read_parquet."),
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] | [0xfd, b'7', b'z', b'X', b'Z', ..] => {
            ("compressed with bzip2 or xz", "Decompress it into a pipe, and read '/dev/stdin'.")
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => ("in UTF-32", "Save it as UTF-8."),
        _ if matches!(head.get(257..263), Some(b"ustar\0" | b"ustar ")) && head[100..257].contains(&0) => {
            ("a tar archive", "Unpack it.")
        }
        _ if head.starts_with(b"SQLite format 3\0") => ("a SQLite database", "Export its tables as CSV."),
        _ if head.starts_with(b"TUFFDB\r\n") => {
            ("a Tuff database", "Open it as the database, and query its tables by name.")
        }
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::Format, format!("it is {what}")).hint(hint))
}
