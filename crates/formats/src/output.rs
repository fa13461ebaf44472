//! Where written bytes go. A file is written beside its destination and renamed at the end, so that a failure or a
//! crash leaves the old file whole.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;
use tuff_buffer::{Budget, Grant};
use tuff_types::{Error, Result};

use crate::options::Codec;

/// Removes the unfinished file when dropped.
pub struct Destination {
    name: String,
    /// The unfinished file and what it replaces; `None` for a pipe or a device, which is written to directly.
    rename: Option<(TempPath, PathBuf)>,
}

impl Destination {
    pub fn create(path: &Path) -> Result<(Destination, File)> {
        let mut destination = Destination { name: path.to_string_lossy().into(), rename: None };
        let file = destination.open(path).map_err(|error| destination.failure(error))?;
        Ok((destination, file))
    }

    fn open(&mut self, path: &Path) -> io::Result<File> {
        // Standard output may be a plain file, whose place in it must be shared with all else that is written there.
        match path.to_str() {
            Some("/dev/stdout") => return Ok(io::stdout().as_fd().try_clone_to_owned()?.into()),
            Some("/dev/stderr") => return Ok(io::stderr().as_fd().try_clone_to_owned()?.into()),
            _ => {}
        }
        let old = fs::metadata(path).ok();
        if path.starts_with("/dev/fd") || old.as_ref().is_some_and(|old| !old.is_file()) {
            return OpenOptions::new().append(true).open(path);
        }
        if old.is_some() {
            // A rename would replace a file that its owner has protected.
            OpenOptions::new().write(true).open(path)?;
        }
        let path = if old.is_some() { fs::canonicalize(path)? } else { std::path::absolute(path)? };
        let folder = path.parent().unwrap_or(Path::new("/"));
        fs::metadata(folder)?;
        let mode = old.as_ref().map_or(Permissions::from_mode(0o666), fs::Metadata::permissions);
        let unfinished = tempfile::Builder::new().prefix(".tuff-").permissions(mode.clone()).tempfile_in(folder)?;
        let (file, unfinished) = unfinished.into_parts();
        if old.is_some() {
            file.set_permissions(mode)?;
        }
        self.rename = Some((unfinished, path));
        Ok(file)
    }

    pub fn commit(&mut self, file: File) -> Result<()> {
        let Some((unfinished, path)) = self.rename.take() else { return Ok(()) };
        let done = file.sync_data().and_then(|()| Ok(unfinished.persist(path)?));
        done.map_err(|error| self.failure(error))
    }

    pub fn failure(&self, error: io::Error) -> Error {
        // The layers between here and a temporary file carry our own errors as the system's.
        match error.downcast::<Error>() {
            Ok(ours) => ours,
            Err(error) => Error::io(format!("could not write \"{}\"", self.name), error),
        }
    }
}

/// Text on its way to a file, compressed if need be.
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
