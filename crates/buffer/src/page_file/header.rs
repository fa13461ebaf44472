//! The two header slots, pages 0 and 1, which say where the last commit is.
//!
//! A commit writes one slot and syncs; that is the moment it takes effect. It then copies the header to the other slot,
//! which the next commit's first sync makes durable. So one slot is always whole while the other is being written, and
//! at rest both agree: damage to one cannot bring back an older commit.

use std::io;

use tuff_types::{Error, ErrorKind, PAGE_SIZE, Result};

use super::{Access, Block, is_sealed, seal};
use crate::Device;

pub const SLOTS: u64 = 2;
const MAGIC: &[u8; 8] = b"TUFFDB\r\n";
const VERSION: u64 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub commit: u64,
    /// The commit uses no page from this one on.
    pub pages: u64,
    pub root: u64,
    /// The list of the pages that hold the map of used pages.
    pub map: Block,
    /// Not stored: a slot that is known to hold this header, and so must be the last to be overwritten.
    pub slot: u64,
}

impl Header {
    pub const EMPTY: Header = Header { commit: 0, pages: SLOTS, root: 0, map: Block { page: 0, pages: 0 }, slot: 0 };

    /// Finds the last commit, or makes an empty device a database.
    pub fn open(device: &dyn Device, name: &str, access: Access) -> Result<Header> {
        let failed = |error| Error::io(format!("could not open {name}"), error);
        let corrupt = |problem: &str| Error::new(ErrorKind::Corrupt, format!("{name} {problem}"));
        let size = device.size().map_err(failed)?;
        let mut slots = [0; SLOTS as usize * PAGE_SIZE];
        let present = size.min(slots.len() as u64) as usize;
        device.read(0, &mut slots[..present]).map_err(failed)?;

        let pages = || slots.chunks(PAGE_SIZE).zip(0..);
        let whole = || pages().filter(|&(page, slot)| page.starts_with(MAGIC) && is_sealed(slot, page));
        if let Some(version) = whole().map(|(page, _)| field(page, 1)).find(|&version| version > VERSION) {
            return Err(corrupt("was written by a newer version of Tuff")
                .cause(format!("Its format is version {version}, and this program reads version {VERSION}.")));
        }
        match whole().map(|(page, slot)| Header::decode(page, slot)).max_by_key(|header| header.commit) {
            Some(header) if size / PAGE_SIZE as u64 >= header.pages => Ok(header),
            Some(header) => Err(corrupt("is truncated")
                .cause(format!("It should have {} pages of {PAGE_SIZE} bytes, and has {size} bytes.", header.pages))),
            None if size == 0 || size == slots.len() as u64 && is_unfinished(&slots) => {
                if access != Access::ReadOnly {
                    create(device).map_err(failed)?;
                }
                Ok(Header::EMPTY)
            }
            None if present < slots.len() && MAGIC.starts_with(&slots[..present.min(MAGIC.len())]) => {
                Err(corrupt("is truncated").cause(format!("It has only {size} bytes.")))
            }
            None if pages().any(|(page, _)| page.starts_with(MAGIC)) => {
                Err(corrupt("is damaged").cause("The checksums of both its headers are wrong."))
            }
            None => Err(corrupt("is not a Tuff database")),
        }
    }

    pub fn write(&self, device: &dyn Device, slot: u64) -> io::Result<()> {
        device.write(slot * PAGE_SIZE as u64, &self.encode(slot))
    }

    fn encode(&self, slot: u64) -> [u8; PAGE_SIZE] {
        let magic = u64::from_le_bytes(*MAGIC);
        let fields = [magic, VERSION, self.commit, self.pages, self.root, self.map.page, self.map.pages.into()];
        let mut page = [0; PAGE_SIZE];
        page.as_chunks_mut().0.iter_mut().zip(fields).for_each(|(bytes, field)| *bytes = field.to_le_bytes());
        seal(slot, &mut page);
        page
    }

    fn decode(page: &[u8], slot: u64) -> Header {
        let map = Block { page: field(page, 5), pages: field(page, 6) as u32 };
        Header { commit: field(page, 2), pages: field(page, 3), root: field(page, 4), map, slot }
    }
}

fn field(page: &[u8], number: usize) -> u64 {
    u64::from_le_bytes(page.as_chunks().0[number])
}

/// The size comes first, so that a crash leaves what [`is_unfinished`] recognises and not a truncated file.
fn create(device: &dyn Device) -> io::Result<()> {
    device.resize(SLOTS * PAGE_SIZE as u64)?;
    device.sync()?;
    (0..SLOTS).try_for_each(|slot| Header::EMPTY.write(device, slot))?;
    device.sync()
}

/// Whether the slots hold nothing but zeros and pieces of what [`create`] writes.
fn is_unfinished(slots: &[u8]) -> bool {
    let finished = (0..SLOTS).flat_map(|slot| Header::EMPTY.encode(slot));
    slots.iter().zip(finished).all(|(&found, finished)| found == 0 || found == finished)
}
