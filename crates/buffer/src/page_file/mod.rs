//! The database file: checksummed blocks of pages, changed by copy-on-write.
//!
//! A block that a commit or a snapshot can reach is never written again. A commit writes new blocks, syncs, and then
//! writes a header that names their root, so a crash at any moment leaves the old state or the new one. This layer
//! knows nothing of what the blocks hold. `docs/file-format.md` has the bytes.

mod header;
mod space;
mod writer;

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use parking_lot::{Condvar, Mutex};
use tuff_types::{Error, ErrorKind, PAGE_SIZE, Result};

use crate::{CacheKey, Device, Pin, Pool};
use header::Header;
pub use space::Census;
use writer::Ledger;
pub use writer::Writer;

const CHECKSUM: usize = size_of::<u32>();
/// The bytes of a one-page block that are its owner's to use.
pub const PAGE_CONTENT: usize = PAGE_SIZE - CHECKSUM;

/// A run of pages that is read, written and cached as one, and ends with its checksum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Block {
    pub page: u64,
    pub pages: u32,
}

impl Block {
    pub fn page(page: u64) -> Block {
        Block { page, pages: 1 }
    }

    /// The pages of a block with room for `bytes`.
    pub fn pages_for(bytes: usize) -> u32 {
        (bytes + CHECKSUM).div_ceil(PAGE_SIZE) as u32
    }

    pub fn bytes(self) -> usize {
        self.pages as usize * PAGE_SIZE
    }

    fn end(self) -> u64 {
        self.page.saturating_add(self.pages.into())
    }
}

/// Where blocks are read from: the file, or a writer, which also sees the pages that it has yet to write.
pub trait Blocks {
    fn pin(&self, block: Block) -> Result<Pin>;

    /// The error for content that makes no sense. `what` is a sentence.
    fn damaged(&self, what: &str) -> Error;
}

/// One state of the file. While it or a clone lives, no block reachable from its root is reused.
#[derive(Clone, Debug, Default)]
pub struct Epoch(Arc<()>);

impl Epoch {
    fn is_over(&self) -> bool {
        Arc::strong_count(&self.0) == 1
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Durable,
    /// Nobody will open the file again, so commits need neither a header nor a sync.
    Temporary,
    ReadOnly,
}

pub struct PageFile {
    device: Box<dyn Device>,
    pool: Arc<Pool>,
    /// How messages name the file.
    name: String,
    access: Access,
    /// Tells this file's blocks from another's in the cache.
    id: u64,
    /// No block lies at or beyond this page.
    end: AtomicU64,
    ledger: Mutex<Ledger>,
    writer_done: Condvar,
    /// Why nothing more may be written: the file is damaged, or a sync failed and its state is unknown.
    stopped: OnceLock<Error>,
}

/// A file just opened, with the root and the epoch of its last commit. The root of an empty file is page 0.
pub struct Opened {
    pub file: Arc<PageFile>,
    pub root: u64,
    pub epoch: Epoch,
}

impl PageFile {
    /// Opens and locks the file, creating it unless it is to be read only.
    pub fn open(path: &Path, pool: &Arc<Pool>, read_only: bool) -> Result<Opened> {
        let name = format!("\"{}\"", path.display());
        let failed = |error| Error::io(format!("could not open {name}"), error);
        let file = File::options().read(true).write(!read_only).create(!read_only).open(path).map_err(failed)?;
        match if read_only { file.try_lock_shared() } else { file.try_lock() } {
            Ok(()) => {}
            Err(TryLockError::Error(error)) => return Err(failed(error)),
            Err(TryLockError::WouldBlock) => {
                return Err(Error::new(ErrorKind::Busy, format!("{name} is already open, in this process or another"))
                    .hint("A database may be open once for writing, or any number of times read-only (--read-only)."));
            }
        }
        if !read_only && file.metadata().map_err(failed)?.len() == 0 {
            // The new file's name must outlast a loss of power, or its commits will not.
            let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
            File::open(folder).and_then(|folder| folder.sync_all()).map_err(failed)?;
        }
        PageFile::on_device(Box::new(file), name, pool, if read_only { Access::ReadOnly } else { Access::Durable })
    }

    /// An unnamed file in `folder`, made when it is first written.
    pub fn temporary(folder: &Path, pool: &Arc<Pool>) -> Result<Opened> {
        let device = LateFile { folder: folder.into(), file: OnceLock::new() };
        let name = format!("the temporary database in \"{}\"", folder.display());
        PageFile::on_device(Box::new(device), name, pool, Access::Temporary)
    }

    pub fn on_device(device: Box<dyn Device>, name: String, pool: &Arc<Pool>, access: Access) -> Result<Opened> {
        static FILES: AtomicU64 = AtomicU64::new(0);
        let header = if access == Access::Temporary { Header::EMPTY } else { Header::open(&*device, &name, access)? };
        // A crash may have left pages beyond those of the last commit.
        let size = if header.commit == 0 { Ok(0) } else { device.size() };
        let size = size.map_err(|error| Error::io(format!("could not open {name}"), error))?;
        let epoch = Epoch::default();
        let file = Arc::new(PageFile {
            device,
            pool: pool.clone(),
            name,
            access,
            id: FILES.fetch_add(1, Relaxed),
            end: header.pages.max(size / PAGE_SIZE as u64).into(),
            ledger: Mutex::new(Ledger::new(header, epoch.clone())),
            writer_done: Condvar::new(),
            stopped: OnceLock::new(),
        });
        Ok(Opened { file, root: header.root, epoch })
    }

    pub fn pool(&self) -> &Arc<Pool> {
        &self.pool
    }

    /// Writes a block that [`Writer::allocate`] gave out. It takes no lock, so several threads may write at once.
    /// `bytes` is the whole block, and its last four bytes are overwritten.
    pub fn write(&self, block: Block, bytes: &mut [u8]) -> Result<()> {
        assert_eq!(bytes.len(), block.bytes());
        self.check_not_stopped()?;
        self.pool.forget(self.key(block));
        seal(block.page, bytes);
        self.device.write(block.page * PAGE_SIZE as u64, bytes).map_err(|error| self.failure("write", error))
    }

    /// Reads a block from the device, even if it is cached.
    pub fn verify(&self, block: Block) -> Result<()> {
        self.pool.forget(self.key(block));
        self.pin(block).map(drop)
    }

    fn key(&self, block: Block) -> CacheKey {
        (block.page, self.id)
    }

    fn check_not_stopped(&self) -> Result<()> {
        self.stopped.get().cloned().map_or(Ok(()), Err)
    }

    fn failure(&self, action: &str, error: io::Error) -> Error {
        Error::io(format!("could not {action} {}", self.name), error)
    }
}

impl Blocks for PageFile {
    #[inline]
    fn pin(&self, block: Block) -> Result<Pin> {
        if block.page < header::SLOTS || block.pages == 0 || block.end() > self.end.load(Relaxed) {
            return Err(self.damaged(&format!("It refers to page {}, which it does not have.", block.page)));
        }
        self.pool.pin(self.key(block), block.bytes(), |bytes| {
            match self.device.read(block.page * PAGE_SIZE as u64, bytes) {
                Ok(()) if is_sealed(block.page, bytes) => Ok(()),
                Ok(()) => Err(self.damaged(&format!("The checksum of page {} is wrong.", block.page))),
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    Err(self.damaged(&format!("It ends before page {}.", block.end() - 1)))
                }
                Err(error) => Err(self.failure("read", error)),
            }
        })
    }

    fn damaged(&self, what: &str) -> Error {
        let error = Error::new(ErrorKind::Corrupt, format!("{} is damaged", self.name)).cause(what);
        self.stopped.get_or_init(|| error.clone());
        error
    }
}

/// The checksum covers the page's number too, so that a block written to the wrong place is caught.
fn checksum(page: u64, content: &[u8]) -> [u8; CHECKSUM] {
    (crc32fast::hash(content) ^ page as u32).to_le_bytes()
}

fn seal(page: u64, bytes: &mut [u8]) {
    let (content, sum) = bytes.split_last_chunk_mut().expect("a whole page");
    *sum = checksum(page, content);
}

fn is_sealed(page: u64, bytes: &[u8]) -> bool {
    bytes.split_last_chunk().is_some_and(|(content, sum)| *sum == checksum(page, content))
}

/// Most temporary databases only ever query files, and should not fail for want of a folder to write in.
struct LateFile {
    folder: Box<Path>,
    file: OnceLock<File>,
}

impl LateFile {
    fn file(&self) -> io::Result<&File> {
        match self.file.get() {
            Some(file) => Ok(file),
            None => tempfile::tempfile_in(&self.folder).map(|file| self.file.get_or_init(|| file)),
        }
    }
}

impl Device for LateFile {
    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        Device::read(self.file()?, offset, buffer)
    }

    fn write(&self, offset: u64, data: &[u8]) -> io::Result<()> {
        Device::write(self.file()?, offset, data)
    }

    fn sync(&self) -> io::Result<()> {
        self.file()?.sync()
    }

    fn size(&self) -> io::Result<u64> {
        self.file()?.size()
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        self.file()?.resize(size)
    }
}
