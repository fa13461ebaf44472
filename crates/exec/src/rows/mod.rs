//! Rows that operators keep. They have one layout, with offsets and no pointers, so spilling is a plain write.

mod buffer;
mod layout;
mod partitioner;
mod run;
mod spool;

pub use buffer::RowBuffer;
pub use layout::{Layout, Row};
pub use partitioner::{Partitioner, Partitions, Route};
pub use run::{Run, RunScan};
pub use spool::{Spool, Store};
