//! Memory and files: one pool for cached pages and working memory, the page file, and spill files.
//!
//! This crate is internal. Programs use `tuffdb`.

mod arena;
mod budget;
mod cache;
mod device;
mod free_runs;
mod heap;
mod lease;
mod page_file;
mod pool;
mod spill;
mod workspace;

pub use budget::{Array, Budget, Frame, Grant};
pub use cache::{CacheKey, Parked, Pin};
pub use device::Device;
pub use page_file::{Access, Block, Blocks, Census, Epoch, Opened, PAGE_CONTENT, PageFile, Writer};
pub use pool::Pool;
pub use spill::{Cluster, Compression, Scratch, SpillOptions, SpillSpace, Tape, TapePosition, TempFiles, Traffic};
pub use workspace::{Workspace, WorkspaceOptions};
