//! Decompresses a page as a stream into a temporary file, holding neither all of it nor all of its compressed form.
//!
//! The libraries for Snappy and LZ4 take only whole blocks, so those two are decoded here. Each is a series of literal
//! bytes and of repeats from at most 64 KiB back.

use std::io::{self, BufRead, Read, Write};

use tuff_buffer::Scratch;
use tuff_types::{Error, Result};

use super::damaged;
use super::page::{PAGE, codec};
use crate::file::Means;

const HISTORY: usize = 64 << 10;
/// What zstd remembers at its usual levels. It is refused more than four times this.
const ZSTD_WINDOW: usize = 2 << 20;

pub fn knows(codec: i64) -> bool {
    matches!(codec, codec::NONE | codec::SNAPPY | codec::GZIP | codec::ZSTD | codec::LZ4_RAW)
}

/// Appends exactly `len` bytes to `scratch`.
pub fn inflate(codec: i64, mut stored: impl BufRead, len: usize, scratch: &mut Scratch, means: &Means) -> Result<()> {
    let _grant = means.budget.grant(4 * HISTORY + if codec == codec::ZSTD { ZSTD_WINDOW } else { 0 }, PAGE)?;
    let out = &mut Sink { recent: Vec::new(), left: len, scratch, means };
    let done = match codec {
        codec::SNAPPY => snappy(stored, out),
        codec::GZIP => io::copy(&mut flate2::bufread::MultiGzDecoder::new(stored), out).map(drop),
        codec::ZSTD => zstd::Decoder::with_buffer(stored).and_then(|mut decoder| {
            decoder.window_log_max((4 * ZSTD_WINDOW).ilog2())?;
            io::copy(&mut decoder, out).map(drop)
        }),
        codec::LZ4_RAW => lz4(stored, out),
        _ => io::copy(&mut stored, out).map(drop),
    };
    match done.map_err(io::Error::downcast::<Error>) {
        Ok(()) if out.left == 0 => out.scratch.append(&out.recent),
        Err(Ok(ours)) => Err(ours),
        _ => Err(damaged("a page does not decompress")),
    }
}

struct Sink<'a> {
    /// The end of the output, which is not in the file yet.
    recent: Vec<u8>,
    left: usize,
    scratch: &'a mut Scratch,
    means: &'a Means,
}

impl Sink<'_> {
    /// Makes room for `len` more bytes, which are at most [`HISTORY`].
    fn admit(&mut self, len: usize) -> io::Result<()> {
        self.left = self.left.checked_sub(len).ok_or(io::ErrorKind::InvalidData)?;
        if self.recent.len() > 3 * HISTORY {
            let old = self.recent.drain(..self.recent.len() - HISTORY);
            self.means.progress.check().and_then(|()| self.scratch.append(old.as_slice())).map_err(io::Error::other)?;
        }
        Ok(())
    }

    fn literal(&mut self, stored: &mut impl BufRead, mut len: usize) -> io::Result<()> {
        while len > 0 {
            let bytes = stored.fill_buf()?;
            let written = self.write(&bytes[..len.min(bytes.len())])?;
            if written == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            stored.consume(written);
            len -= written;
        }
        Ok(())
    }

    fn repeat(&mut self, back: usize, mut len: usize) -> io::Result<()> {
        while len > 0 {
            let step = len.min(back).min(HISTORY);
            self.admit(step)?;
            let start = self.recent.len().checked_sub(back).filter(|_| back > 0).ok_or(io::ErrorKind::InvalidData)?;
            self.recent.extend_from_within(start..start + step);
            len -= step;
        }
        Ok(())
    }
}

impl Write for Sink<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = bytes.len().min(HISTORY);
        self.admit(len)?;
        self.recent.extend_from_slice(&bytes[..len]);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A little-endian number of up to four bytes.
#[inline]
fn number(stored: &mut impl Read, width: usize) -> io::Result<usize> {
    let mut bytes = [0; 4];
    stored.read_exact(&mut bytes[..width])?;
    Ok(u32::from_le_bytes(bytes) as usize)
}

fn snappy(mut stored: impl BufRead, out: &mut Sink) -> io::Result<()> {
    let stored = &mut stored;
    // The length, which the page's header has given already.
    while number(stored, 1)? >= 0x80 {}
    while out.left > 0 {
        let tag = number(stored, 1)?;
        match (tag & 3, tag >> 2) {
            (0, len @ ..60) => out.literal(stored, len + 1)?,
            (0, width) => number(stored, width - 59).and_then(|len| out.literal(stored, len + 1))?,
            (1, bits) => out.repeat(bits >> 3 << 8 | number(stored, 1)?, 4 + (bits & 7))?,
            (kind, len) => out.repeat(number(stored, 2 * kind - 2)?, len + 1)?,
        }
    }
    Ok(())
}

fn lz4(mut stored: impl BufRead, out: &mut Sink) -> io::Result<()> {
    /// A length of 15 goes on in the bytes that follow, up to the first that is not 255.
    fn length(stored: &mut impl Read, mut len: usize) -> io::Result<usize> {
        let mut goes_on = len == 15;
        while goes_on {
            let more = number(stored, 1)?;
            (len, goes_on) = (len + more, more == 255);
        }
        Ok(len)
    }
    let stored = &mut stored;
    while out.left > 0 {
        let token = number(stored, 1)?;
        let len = length(stored, token >> 4)?;
        out.literal(stored, len)?;
        if out.left > 0 {
            out.repeat(number(stored, 2)?, 4 + length(stored, token & 15)?)?;
        }
    }
    Ok(())
}
