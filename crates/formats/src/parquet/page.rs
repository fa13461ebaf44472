//! The pages of a column chunk: their headers, and their bodies decompressed into the pool or a temporary file.
//!
//! A header is read apart from its body, so a page that no row is wanted from costs one small read.

use std::io::{BufReader, Read};

use tuff_buffer::{Budget, Frame, Scratch};
use tuff_types::{Error, Result};

use super::cursor::Cursor;
use super::footer::Chunk;
use super::thrift::Item;
use super::{damaged, inflate};
use crate::file::Means;
use crate::input::OpenFile;

/// What memory errors call a page.
pub const PAGE: &str = "a page of a Parquet file";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// Levels and values, compressed together.
    #[default]
    Data,
    /// Levels, then values; only the values are compressed.
    DataV2,
    Dictionary,
    /// A kind that holds no rows.
    Other,
}

/// The numbers that Parquet gives to encodings.
pub mod encoding {
    pub const PLAIN: i64 = 0;
    pub const PLAIN_DICTIONARY: i64 = 2;
    pub const RLE: i64 = 3;
    pub const BIT_PACKED: i64 = 4;
    pub const DELTA_BINARY_PACKED: i64 = 5;
    pub const DELTA_LENGTH_BYTE_ARRAY: i64 = 6;
    pub const DELTA_BYTE_ARRAY: i64 = 7;
    pub const RLE_DICTIONARY: i64 = 8;
    pub const BYTE_STREAM_SPLIT: i64 = 9;
    pub const ALP: i64 = 10;
}

/// And to codecs.
pub mod codec {
    pub const NONE: i64 = 0;
    pub const SNAPPY: i64 = 1;
    pub const GZIP: i64 = 2;
    pub const LZO: i64 = 3;
    pub const BROTLI: i64 = 4;
    pub const LZ4: i64 = 5;
    pub const ZSTD: i64 = 6;
    pub const LZ4_RAW: i64 = 7;
}

#[derive(Clone, Debug, Default)]
pub struct Header {
    pub kind: Kind,
    /// With the NULLs.
    pub values: u32,
    pub encoding: i64,
    pub level_encoding: i64,
    /// In a page of the second version, the bytes of repetition levels and of definition levels.
    pub level_bytes: [u32; 2],
    pub uncompressed: u32,
    pub compressed: u32,
    stored_plain: bool,
    checksum: Option<u32>,
    /// Of the body.
    offset: u64,
}

impl Header {
    /// Reads the header at `offset`, and moves `offset` past its page.
    pub fn read(file: &OpenFile, offset: &mut u64, budget: &Budget) -> Result<Header> {
        // A header does not state its length. It is tiny, unless it has statistics of long values.
        const LONGEST: usize = 16 << 20;
        let left = file.len().saturating_sub(*offset).min(LONGEST as u64) as usize;
        let mut window = [0; 256];
        let mut len = left.min(window.len());
        file.read(*offset, &mut window[..len])?;
        let mut parsed = Header::parse(&window[..len]);
        while len < left && parsed.is_err() {
            len = left.min(len * 8);
            if !budget.has_room(len) && len > 1 << 20 {
                break;
            }
            parsed = Header::parse(&file.read_frame(*offset, len, budget, PAGE)?[..len]);
        }
        let mut header = parsed?;
        header.offset += *offset;
        *offset = header.offset + u64::from(header.compressed);
        if *offset > file.len() { Err(damaged("a page lies outside the file")) } else { Ok(header) }
    }

    fn parse(bytes: &[u8]) -> Result<Header> {
        let (mut header, mut cursor) = (Header::default(), Cursor::new(bytes));
        Item::root(&mut cursor).fields(&mut |id, field| {
            match id {
                1 => {
                    header.kind = match field.int()? {
                        0 => Kind::Data,
                        2 => Kind::Dictionary,
                        3 => Kind::DataV2,
                        _ => Kind::Other,
                    }
                }
                2 => header.uncompressed = field.size()?,
                3 => header.compressed = field.size()?,
                4 => header.checksum = Some(field.int()? as u32),
                5 | 7 | 8 => field.fields(&mut |inner, field| {
                    match (id, inner) {
                        (_, 1) => header.values = field.size()?,
                        (5 | 7, 2) | (8, 4) => header.encoding = field.int()?,
                        (5, 3) => header.level_encoding = field.int()?,
                        (8, 5 | 6) => header.level_bytes[6 - inner as usize] = field.size()?,
                        (8, 7) => header.stored_plain = !field.flag()?,
                        _ => field.skip()?,
                    }
                    Ok(())
                })?,
                _ => field.skip()?,
            }
            Ok(())
        })?;
        Ok(Header { offset: cursor.position() as u64, ..header })
    }

    pub fn has_rows(&self) -> bool {
        matches!(self.kind, Kind::Data | Kind::DataV2) && self.values > 0
    }

    pub fn uses_dictionary(&self) -> bool {
        matches!(self.encoding, encoding::PLAIN_DICTIONARY | encoding::RLE_DICTIONARY)
    }

    /// The codec of the body, and the bytes at its start that are not compressed.
    fn layout(&self, chunk: &Chunk) -> Result<(i64, usize)> {
        let codec = if self.stored_plain { codec::NONE } else { chunk.codec };
        let levels = self.level_bytes.iter().map(|&bytes| bytes as usize).sum::<usize>();
        let (stored_len, len) = (self.compressed as usize, self.uncompressed as usize);
        if levels > stored_len.min(len) || (codec == codec::NONE && stored_len != len) {
            return Err(damaged("the sizes of a page do not agree"));
        }
        Ok((codec, levels))
    }

    fn verify(&self, hash: impl FnOnce() -> Result<u32>) -> Result<()> {
        match self.checksum {
            Some(checksum) if checksum != hash()? => Err(damaged("a page does not match its checksum")),
            _ => Ok(()),
        }
    }

    /// The body, in a temporary file.
    pub fn load_to_file(&self, file: &OpenFile, chunk: &Chunk, means: &Means) -> Result<Scratch> {
        let ((codec, levels), end) = (self.layout(chunk)?, self.offset + u64::from(self.compressed));
        self.verify(|| {
            let (mut hasher, mut block) = (crc32fast::Hasher::new(), [0; 16 << 10]);
            for offset in (self.offset..end).step_by(block.len()) {
                let len = block.len().min((end - offset) as usize);
                file.read(offset, &mut block[..len])?;
                hasher.update(&block[..len]);
            }
            Ok(hasher.finalize())
        })?;
        let (mut scratch, values) = (Scratch::new(&means.spill), self.offset + levels as u64);
        let stored = |range| BufReader::with_capacity(32 << 10, file.reader(range));
        inflate::inflate(codec::NONE, stored(self.offset..values), levels, &mut scratch, means)?;
        inflate::inflate(codec, stored(values..end), self.uncompressed as usize - levels, &mut scratch, means)?;
        Ok(scratch)
    }

    /// The body, in the first `uncompressed` bytes of the frame.
    pub fn load(&self, file: &OpenFile, chunk: &Chunk, budget: &Budget) -> Result<Frame> {
        let ((codec, levels), stored_len, len) =
            (self.layout(chunk)?, self.compressed as usize, self.uncompressed as usize);
        let stored = file.read_frame(self.offset, stored_len, budget, PAGE)?;
        self.verify(|| Ok(crc32fast::hash(&stored[..stored_len])))?;
        if codec == codec::NONE {
            return Ok(stored);
        }
        let mut body = budget.frame(len, PAGE)?;
        body[..levels].copy_from_slice(&stored[..levels]);
        if len > levels {
            decompress(codec, &stored[levels..stored_len], &mut body[levels..len])?;
        }
        Ok(body)
    }
}

/// Fills all of `out`.
fn decompress(codec: i64, stored: &[u8], out: &mut [u8]) -> Result<()> {
    let len = Some(out.len());
    let done = match codec {
        codec::SNAPPY => snap::raw::Decoder::new().decompress(stored, out).ok() == len,
        codec::GZIP => flate2::bufread::MultiGzDecoder::new(stored).read_exact(out).is_ok(),
        codec::LZO => return Err(Error::unsupported("the Parquet codec LZO")),
        codec::BROTLI => brotli_decompressor::Decompressor::new(stored, 32 << 10).read_exact(out).is_ok(),
        // Writers have meant three things by this number.
        codec::LZ4 => {
            hadoop_lz4(stored, out).is_some()
                || lz4_flex::frame::FrameDecoder::new(stored).read_exact(out).is_ok()
                || lz4_flex::decompress_into(stored, out).ok() == len
        }
        codec::ZSTD => zstd::bulk::decompress_to_buffer(stored, out).ok() == len,
        codec::LZ4_RAW => lz4_flex::decompress_into(stored, out).ok() == len,
        _ => return Err(Error::unsupported(format_args!("the Parquet codec number {codec}"))),
    };
    if done { Ok(()) } else { Err(damaged("a page does not decompress")) }
}

/// Each stretch of output is its length, then blocks that each start with their own.
fn hadoop_lz4(mut stored: &[u8], mut out: &mut [u8]) -> Option<()> {
    let length = |stored: &mut &[u8]| Some(u32::from_be_bytes(stored.split_off(..4)?.try_into().ok()?) as usize);
    while !out.is_empty() {
        let mut stretch = out.split_off_mut(..length(&mut stored)?)?;
        while !stretch.is_empty() {
            let len = length(&mut stored)?;
            let written = lz4_flex::decompress_into(stored.split_off(..len)?, stretch).ok()?;
            stretch.split_off_mut(..written)?;
        }
    }
    Some(())
}
