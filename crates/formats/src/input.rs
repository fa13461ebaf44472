//! The bytes of an input file, which any thread may read at any offset.
//!
//! A pipe can be read only once and in order, but a query may scan it twice, and Parquet starts at the end. So a pipe
//! is copied to a temporary file when it is opened, and is a file like any other from then on.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use tuff_buffer::{Budget, Frame, Scratch};
use tuff_types::{Buffer, Error, ErrorKind, Result};

use crate::file::Means;

/// Holds no descriptor, since a pattern may match more files than a process can keep open.
#[derive(Clone)]
pub struct Input {
    name: Arc<str>,
    place: Place,
}

#[derive(Clone)]
enum Place {
    Path(PathBuf, Version),
    Copied(OpenFile),
}

type Version = (u64, Option<SystemTime>);

fn version(metadata: &Metadata) -> Version {
    (metadata.len(), metadata.modified().ok())
}

impl Input {
    pub fn new(path: &Path, means: &Means) -> Result<Input> {
        let name: Arc<str> = path.to_string_lossy().into();
        let (file, metadata) = open(path, &name)?;
        if metadata.is_dir() {
            return Err(Error::invalid(format!("\"{name}\" is a folder"))
                .hint(format!("Name its files with a pattern, as in '{}'.", path.join("*.parquet").display())));
        }
        // Files that the kernel makes up claim to be empty.
        let place = if metadata.is_file() && metadata.len() > 0 {
            Place::Path(path.into(), version(&metadata))
        } else {
            Place::Copied(copy(file, &name, means)?)
        };
        Ok(Input { name, place })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn open(&self) -> Result<OpenFile> {
        let (path, expected) = match &self.place {
            Place::Copied(file) => return Ok(file.clone()),
            Place::Path(path, version) => (path, version),
        };
        let (file, metadata) = open(path, &self.name)?;
        if version(&metadata) != *expected {
            return Err(Error::new(ErrorKind::Io, format!("\"{}\" changed while it was in use", self.name))
                .hint("Run the statement again."));
        }
        Ok(OpenFile { name: self.name.clone(), len: metadata.len(), backing: Arc::new(Backing::File(file)) })
    }
}

fn open(path: &Path, name: &str) -> Result<(File, Metadata)> {
    let opened = File::open(path).and_then(|file| file.metadata().map(|metadata| (file, metadata)));
    opened.map_err(|error| Error::io(format!("could not open \"{name}\""), error))
}

fn copy(mut pipe: File, name: &Arc<str>, means: &Means) -> Result<OpenFile> {
    let (mut scratch, mut block) = (Scratch::new(&means.spill), means.budget.frame(64 << 10, "reading a pipe")?);
    loop {
        means.progress.check()?;
        match pipe.read(&mut block) {
            Ok(0) => break,
            Ok(len) => scratch.append(&block[..len])?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(unreadable(name, error)),
        }
    }
    Ok(OpenFile { name: name.clone(), len: scratch.size(), backing: Arc::new(Backing::Scratch(scratch)) })
}

fn unreadable(name: &str, error: io::Error) -> Error {
    Error::io(format!("could not read \"{name}\""), error)
}

#[derive(Clone)]
pub struct OpenFile {
    name: Arc<str>,
    len: u64,
    backing: Arc<Backing>,
}

enum Backing {
    File(File),
    Scratch(Scratch),
}

impl OpenFile {
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Fills all of `buffer`.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        match &*self.backing {
            Backing::File(file) => file.read_exact_at(buffer, offset).map_err(|error| unreadable(&self.name, error)),
            Backing::Scratch(scratch) => scratch.read(offset, buffer),
        }
    }

    pub fn read_frame(&self, offset: u64, len: usize, budget: &Budget, what: &str) -> Result<Frame> {
        let mut frame = budget.frame(len, what)?;
        self.read(offset, &mut frame[..len])?;
        Ok(frame)
    }

    /// Its errors are ours, wrapped as the system's.
    pub fn reader(&self, range: Range<u64>) -> RangeReader {
        RangeReader { file: self.clone(), range }
    }
}

pub struct RangeReader {
    file: OpenFile,
    range: Range<u64>,
}

impl Read for RangeReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = (self.range.end - self.range.start).min(out.len() as u64);
        self.file.read(self.range.start, &mut out[..len as usize]).map_err(io::Error::other)?;
        self.range.start += len;
        Ok(len as usize)
    }
}

/// The first `len` bytes of a frame, as a buffer that columns can point into. The last of them returns the frame.
pub fn share(frame: Frame, len: usize) -> Buffer {
    struct Owner(Frame);
    impl AsRef<[u8]> for Owner {
        fn as_ref(&self) -> &[u8] {
            &self.0
        }
    }
    Buffer::from(bytes::Bytes::from_owner(Owner(frame))).slice_with_length(0, len)
}

/// Puts the name of the file before an error in its content.
pub fn in_file(name: &str, error: Error) -> Error {
    if !matches!(error.kind(), ErrorKind::Format | ErrorKind::Unsupported) {
        return error;
    }
    let mut named = Error::new(error.kind(), format!("could not read \"{name}\": {}", error.message()));
    if let Some(cause) = error.cause_text() {
        named = named.cause(cause);
    }
    if let Some(hint) = error.hint_text() {
        named = named.hint(hint);
    }
    named
}
