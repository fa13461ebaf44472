//! Spill files: where a statement puts the rows that do not fit in memory.
//!
//! A statement may write thousands of runs and partitions. Each is a [`Tape`], a sequence of clusters, and all share a
//! few unnamed files, which vanish with the process however it ends. A tape takes space in extents that grow with it,
//! so its description stays small whatever its length, and gives them back when it is dropped.

use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, OnceLock};

use bytemuck::{Pod, Zeroable};
use parking_lot::Mutex;
use tuff_types::{Bytes, Error, ErrorKind, PAGE_SIZE, Pages, Result};

use crate::free_runs::FreeRuns;
use crate::{Budget, Device, Frame};

/// File systems let one thread at a time write to a file, so threads are spread over this many.
const FILES: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Compression {
    /// Only when space runs short or the data outgrows what the system's cache is likely to absorb: until then,
    /// compressing a cluster takes longer than writing it.
    #[default]
    Auto,
    On,
    Off,
}

#[derive(Clone)]
pub enum TempFiles {
    In(Arc<PathBuf>),
    /// For tests, which supply devices that fail.
    Made(Arc<dyn Fn() -> io::Result<Box<dyn Device>> + Send + Sync>),
}

#[derive(Clone)]
pub struct SpillOptions {
    pub files: TempFiles,
    pub max_size: Option<Bytes>,
    pub compression: Compression,
}

impl Default for SpillOptions {
    fn default() -> Self {
        let files = TempFiles::In(Arc::new(std::env::temp_dir()));
        SpillOptions { files, max_size: None, compression: Compression::Auto }
    }
}

/// One operator's spill I/O. Pages are counted before compression, and each cluster is a seek.
#[derive(Debug, Default)]
pub struct Traffic {
    written: AtomicU64,
    read: AtomicU64,
    seeks: AtomicU64,
}

impl Traffic {
    pub fn written(&self) -> Pages {
        Pages(self.written.load(Relaxed))
    }

    pub fn read(&self) -> Pages {
        Pages(self.read.load(Relaxed))
    }

    pub fn seeks(&self) -> u64 {
        self.seeks.load(Relaxed)
    }

    fn count(&self, pages: &AtomicU64, bytes: usize) {
        pages.fetch_add(Pages::holding(Bytes(bytes)).0, Relaxed);
        self.seeks.fetch_add(1, Relaxed);
    }
}

/// The spill files of one statement, made on first use.
pub struct SpillSpace {
    options: SpillOptions,
    files: [OnceLock<SpillFile>; FILES],
    held: AtomicUsize,
    written: AtomicUsize,
}

struct SpillFile {
    device: Box<dyn Device>,
    /// The free runs, and the end of all space ever taken.
    space: Mutex<(FreeRuns, u64)>,
}

impl SpillSpace {
    pub fn new(options: SpillOptions) -> Arc<SpillSpace> {
        Arc::new(SpillSpace { options, files: Default::default(), held: 0.into(), written: 0.into() })
    }

    /// Bytes on tapes that still exist.
    pub fn held(&self) -> Bytes {
        Bytes(self.held.load(Relaxed))
    }

    /// Bytes ever written.
    pub fn written(&self) -> Bytes {
        Bytes(self.written.load(Relaxed))
    }

    fn file(&self, number: usize) -> io::Result<&SpillFile> {
        if let Some(file) = self.files[number].get() {
            return Ok(file);
        }
        let device = self.new_device()?;
        Ok(self.files[number].get_or_init(|| SpillFile { device, space: Mutex::default() }))
    }

    fn new_device(&self) -> io::Result<Box<dyn Device>> {
        match &self.options.files {
            TempFiles::In(folder) => Ok(Box::new(tempfile::tempfile_in(&**folder)?)),
            TempFiles::Made(make) => make(),
        }
    }

    fn admit(&self, bytes: usize) -> Result<()> {
        let Some(most) = self.options.max_size.filter(|most| self.held().0 + bytes > most.0) else { return Ok(()) };
        Err(Error::new(ErrorKind::Limit, format!("the statement needs more than {most} of temporary files"))
            .hint("Raise max_temp_size, or memory_limit."))
    }

    fn compresses(&self) -> bool {
        const CACHED: usize = 8 << 30;
        match self.options.compression {
            Compression::Auto => self.held().0 > self.options.max_size.map_or(CACHED, |most| CACHED.min(most.0 / 2)),
            choice => choice == Compression::On,
        }
    }

    fn failure(&self, action: &str, source: io::Error) -> Error {
        let place = match &self.options.files {
            TempFiles::In(folder) => format!(" in \"{}\"", folder.display()),
            TempFiles::Made(_) => String::new(),
        };
        let full = matches!(source.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded);
        let error = Error::io(format!("could not {action} a temporary file{place}"), source);
        if !full {
            return error;
        }
        error
            .cause(format!("The device is full; this statement had spilled {}.", self.held()))
            .hint("Free some space, or set temp_directory to a larger device.")
    }
}

/// A temporary file of its own, made on first use, for bytes that are read back at any offset.
pub struct Scratch {
    space: Arc<SpillSpace>,
    device: Option<Box<dyn Device>>,
    size: usize,
}

impl Scratch {
    pub fn new(space: &Arc<SpillSpace>) -> Scratch {
        Scratch { space: space.clone(), device: None, size: 0 }
    }

    pub fn size(&self) -> u64 {
        self.size as u64
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.space.admit(bytes.len())?;
        let failure = |error| self.space.failure("write", error);
        let device = self.device.take().map_or_else(|| self.space.new_device(), Ok).map_err(failure)?;
        self.device.insert(device).write(self.size as u64, bytes).map_err(failure)?;
        self.size += bytes.len();
        self.space.held.fetch_add(bytes.len(), Relaxed);
        self.space.written.fetch_add(bytes.len(), Relaxed);
        Ok(())
    }

    /// Fills all of `buffer`, from bytes that were appended.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let read = self.device.as_ref().map_or(Ok(()), |device| device.read(offset, buffer));
        read.map_err(|error| self.space.failure("read", error))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        self.space.held.fetch_sub(self.size, Relaxed);
    }
}

/// Bytes in a frame, after room for the header that a tape stores with them.
pub struct Cluster {
    frame: Frame,
    len: usize,
    /// How many rows the bytes hold; the tape only carries it.
    pub rows: usize,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    len: u32,
    /// Less than `len` if the bytes are compressed.
    stored: u32,
    rows: u32,
    checksum: u32,
}

impl Cluster {
    pub const HEADER: usize = size_of::<Header>();

    /// An empty cluster of `size` bytes in all, or larger if `least` bytes of content need that.
    pub fn new(budget: &Budget, size: usize, least: usize) -> Result<Cluster> {
        Ok(Cluster { frame: budget.frame(size.max(least + Self::HEADER), "a row")?, len: 0, rows: 0 })
    }

    /// The memory it takes.
    pub fn size(&self) -> usize {
        self.frame.len()
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.frame[Self::HEADER..][..self.len]
    }

    #[inline]
    pub fn room(&self) -> usize {
        self.frame.len() - Self::HEADER - self.len
    }

    /// Adds `bytes` to the content, for the caller to fill.
    #[inline]
    pub fn grow(&mut self, bytes: usize) -> &mut [u8] {
        self.len += bytes;
        &mut self.frame[Self::HEADER + self.len - bytes..][..bytes]
    }

    pub fn clear(&mut self) {
        (self.len, self.rows) = (0, 0);
    }
}

/// Clusters written one after another, and read back in that order any number of times.
pub struct Tape {
    space: Arc<SpillSpace>,
    traffic: Arc<Traffic>,
    file: usize,
    /// For each extent, its place in the file and how much of it is written.
    extents: Vec<(Range<u64>, u64)>,
    stored: usize,
}

/// Where a cluster starts. The default is the first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TapePosition {
    extent: usize,
    offset: u64,
}

impl Tape {
    pub fn new(space: &Arc<SpillSpace>, traffic: &Arc<Traffic>) -> Tape {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static FILE: usize = THREADS.fetch_add(1, Relaxed) % FILES);
        Tape {
            space: space.clone(),
            traffic: traffic.clone(),
            file: FILE.with(|file| *file),
            extents: Vec::new(),
            stored: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.stored == 0
    }

    /// Where the next cluster written will be read from.
    pub fn end(&self) -> TapePosition {
        let offset = self.extents.last().map_or(0, |&(_, filled)| filled);
        TapePosition { extent: self.extents.len().saturating_sub(1), offset }
    }

    pub fn write(&mut self, cluster: &mut Cluster) -> Result<()> {
        let (len, rows) = (cluster.len, cluster.rows as u32);
        let mut packed = if self.space.compresses() { compress(cluster.bytes()) } else { None };
        let stored = packed.as_deref_mut().unwrap_or(&mut cluster.frame[..Cluster::HEADER + len]);
        let (head, body) = stored.split_at_mut(Cluster::HEADER);
        let header = Header { len: len as u32, stored: body.len() as u32, rows, checksum: crc32fast::hash(body) };
        head.copy_from_slice(bytemuck::bytes_of(&header));

        self.space.admit(stored.len())?;
        self.append(stored).map_err(|error| self.space.failure("write", error))?;
        self.traffic.count(&self.traffic.written, Cluster::HEADER + len);
        Ok(())
    }

    fn append(&mut self, data: &[u8]) -> io::Result<()> {
        let file = self.space.file(self.file)?;
        let padded = data.len().next_multiple_of(PAGE_SIZE) as u64;
        if self.extents.last().is_none_or(|(extent, filled)| extent.start + filled + padded > extent.end) {
            let len = (self.stored as u64 / 4 / padded).max(1) * padded;
            let (free, end) = &mut *file.space.lock();
            let start = free.take(len).unwrap_or_else(|| std::mem::replace(end, *end + len));
            self.extents.push((start..start + len, 0));
        }
        let (extent, filled) = self.extents.last_mut().expect("an extent with room");
        file.device.write(extent.start + *filled, data)?;
        *filled += padded;
        self.stored += data.len();
        self.space.held.fetch_add(data.len(), Relaxed);
        self.space.written.fetch_add(data.len(), Relaxed);
        Ok(())
    }

    /// Reads the cluster at `position` and moves past it, or gives `None` at the end.
    pub fn read(&self, position: &mut TapePosition, budget: &Budget) -> Result<Option<Cluster>> {
        while self.extents.get(position.extent).is_some_and(|&(_, filled)| position.offset == filled) {
            *position = TapePosition { extent: position.extent + 1, offset: 0 };
        }
        let Some((extent, _)) = self.extents.get(position.extent) else { return Ok(None) };
        let read = |skip: usize, into: &mut [u8]| {
            let offset = extent.start + position.offset + skip as u64;
            let done = self.space.file(self.file).and_then(|file| file.device.read(offset, into));
            done.map_err(|error| self.space.failure("read", error))
        };
        let mut header = Header::zeroed();
        read(0, bytemuck::bytes_of_mut(&mut header))?;
        let (len, stored) = (header.len as usize, header.stored as usize);

        let mut cluster = Cluster::new(budget, 0, len)?;
        cluster.rows = header.rows as usize;
        let body = cluster.grow(len);
        let intact = if stored < len {
            let mut packed = vec![0; stored];
            read(Cluster::HEADER, &mut packed)?;
            crc32fast::hash(&packed) == header.checksum && lz4_flex::decompress_into(&packed, body).ok() == Some(len)
        } else {
            read(Cluster::HEADER, body)?;
            crc32fast::hash(body) == header.checksum
        };
        if !intact {
            return Err(self.space.failure("read", io::Error::other("It does not hold what was written to it.")));
        }
        position.offset += (Cluster::HEADER + stored).next_multiple_of(PAGE_SIZE) as u64;
        self.traffic.count(&self.traffic.read, Cluster::HEADER + len);
        Ok(Some(cluster))
    }
}

/// Room for a header, then the compressed bytes, if they are fewer. A cluster of one huge row is left as it is, so
/// that the copy is always small.
fn compress(bytes: &[u8]) -> Option<Vec<u8>> {
    const LARGEST: usize = 1 << 20;
    if bytes.len() > LARGEST {
        return None;
    }
    let mut packed = vec![0; Cluster::HEADER + lz4_flex::block::get_maximum_output_size(bytes.len())];
    let len = lz4_flex::compress_into(bytes, &mut packed[Cluster::HEADER..]).ok()?;
    packed.truncate(Cluster::HEADER + len);
    (len < bytes.len()).then_some(packed)
}

impl Drop for Tape {
    fn drop(&mut self) {
        self.space.held.fetch_sub(self.stored, Relaxed);
        if let Some(file) = self.space.files[self.file].get() {
            let (free, _) = &mut *file.space.lock();
            self.extents.drain(..).for_each(|(extent, _)| free.add(extent));
        }
    }
}
