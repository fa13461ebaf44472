//! The one door to the disk, narrow so that tests can count, fail, tear and drop what passes through it.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

pub trait Device: Send + Sync {
    /// Fills all of `buffer`, or fails.
    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
    /// Writes all of `data`, growing the device if need be.
    fn write(&self, offset: u64, data: &[u8]) -> io::Result<()>;
    /// Returns once every earlier write would survive a loss of power.
    fn sync(&self) -> io::Result<()>;
    fn size(&self) -> io::Result<u64>;
    fn resize(&self, size: u64) -> io::Result<()>;
}

impl Device for File {
    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.read_exact_at(buffer, offset)
    }

    fn write(&self, offset: u64, data: &[u8]) -> io::Result<()> {
        self.write_all_at(data, offset)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        self.set_len(size)
    }
}
