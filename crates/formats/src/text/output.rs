//! Rows on their way to a text file, compressed if need be.

use std::fs::File;
use std::io::{self, Write};

use tuff_buffer::{Budget, Grant};
use tuff_types::Column;

use crate::spec::Codec;

/// How a text format spells rows.
pub trait Style: Send {
    fn start(&self, out: &mut Vec<u8>);
    /// `first` is whether no row came before in the file.
    fn row(&self, out: &mut Vec<u8>, columns: &[Column], row: usize, first: bool);
    fn end(&self, _out: &mut Vec<u8>) {}
}

pub struct TextOutput {
    pub text: Vec<u8>,
    sink: Sink,
    grant: Grant,
}

enum Sink {
    Plain(File),
    Gzip(Box<flate2::write::GzEncoder<File>>),
    Zstd(zstd::Encoder<'static, File>),
}

impl TextOutput {
    const BLOCK: usize = 64 << 10;
    const WHAT: &str = "writing a row to a file";

    pub fn new(file: File, codec: Option<Codec>, budget: &Budget) -> io::Result<TextOutput> {
        let sink = match codec {
            None => Sink::Plain(file),
            Some(Codec::Gzip) => Sink::Gzip(Box::new(flate2::write::GzEncoder::new(file, Default::default()))),
            Some(Codec::Zstd) => {
                let mut encoder = zstd::Encoder::new(file, zstd::DEFAULT_COMPRESSION_LEVEL)?;
                // A reader must hold the window, also at the smallest memory limit.
                encoder.window_log(18)?;
                encoder.include_checksum(true)?;
                Sink::Zstd(encoder)
            }
        };
        let grant = budget.grant(0, Self::WHAT).map_err(io::Error::other)?;
        Ok(TextOutput { text: Vec::new(), sink, grant })
    }

    /// Takes the memory for rows of up to `bytes`, with room for escapes.
    pub fn expect(&mut self, bytes: usize) -> io::Result<()> {
        let compressor = if matches!(self.sink, Sink::Plain(_)) { 0 } else { 1 << 20 };
        let needed = compressor + 2 * Self::BLOCK + 2 * bytes;
        self.grant.resize(needed.max(self.grant.bytes()), Self::WHAT).map_err(io::Error::other)
    }

    #[inline]
    pub fn end_row(&mut self) -> io::Result<()> {
        if self.text.len() >= Self::BLOCK { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        let sink: &mut dyn Write = match &mut self.sink {
            Sink::Plain(file) => file,
            Sink::Gzip(encoder) => encoder,
            Sink::Zstd(encoder) => encoder,
        };
        sink.write_all(&self.text)?;
        self.text.clear();
        self.text.shrink_to(2 * Self::BLOCK);
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<File> {
        self.flush()?;
        match self.sink {
            Sink::Plain(file) => Ok(file),
            Sink::Gzip(encoder) => encoder.finish(),
            Sink::Zstd(encoder) => encoder.finish(),
        }
    }
}
