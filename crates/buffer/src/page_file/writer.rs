//! The one writer: allocates and frees blocks, keeps changed pages, and commits.
//!
//! A freed block is reused when nothing can reach it any more:
//!
//! | allocated | reused after |
//! |---|---|
//! | since the writer's last snapshot | at once |
//! | earlier in this transaction | the snapshots taken until now have ended |
//! | by an earlier transaction | this one has committed, and those snapshots have ended |
//!
//! Memory: changed pages take at most a sixteenth of the limit. Beyond that they are written to their new places, which
//! no commit refers to yet, so a transaction may be of any size.

use std::collections::VecDeque;
use std::mem::take;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, ThreadId};
use std::time::Duration;

use ahash::AHashMap;
use tuff_types::{Error, ErrorKind, PAGE_SIZE, Progress, Result};

use super::header::Header;
use super::space::{Census, PageSet, Space};
use super::{Access, Block, Blocks, Epoch, PAGE_CONTENT, PageFile};
use crate::Pin;

/// What passes from one writer to the next.
pub(super) struct Ledger {
    header: Header,
    epoch: Epoch,
    /// `None` before the first writer, and while one has it.
    space: Option<Space>,
    waiting: Waiting,
    /// The thread on which the present writer began.
    writer: Option<ThreadId>,
}

impl Ledger {
    pub fn new(header: Header, epoch: Epoch) -> Ledger {
        Ledger { header, epoch, space: None, waiting: Waiting::default(), writer: None }
    }
}

/// Freed pages, oldest first. Each set waits for the end of its epoch and of all those before it.
#[derive(Default)]
struct Waiting(VecDeque<(Epoch, PageSet)>);

impl Waiting {
    fn push(&mut self, epoch: Epoch, pages: PageSet) {
        // Behind one long reader, the queue would otherwise grow with every commit.
        while self.0.len() > 1
            && let Some((_, later)) = self.0.pop_back_if(|(epoch, _)| epoch.is_over())
        {
            self.0.back_mut().expect("an earlier set").1.absorb(later);
        }
        self.0.push_back((epoch, pages));
    }

    fn release(&mut self, space: &mut Space) {
        while let Some((_, pages)) = self.0.pop_front_if(|(epoch, _)| epoch.is_over()) {
            space.release(&pages);
        }
    }
}

/// Dropping a writer that has not committed undoes what it did.
pub struct Writer {
    file: Arc<PageFile>,
    header: Header,
    /// `None` only while the writer is being dropped.
    space: Option<Space>,
    dirty: AHashMap<u64, Pin>,
    /// Allocated since the last snapshot.
    fresh: PageSet,
    /// Allocated earlier in this transaction, and still in use.
    shown: PageSet,
    /// Once in `shown`, and freed since.
    waiting: Waiting,
    /// Of the last commit, and freed since.
    retired: PageSet,
}

impl PageFile {
    /// Waits until no other writer is at work.
    pub fn writer(self: &Arc<Self>, progress: &Progress) -> Result<Writer> {
        if self.access == Access::ReadOnly {
            return Err(Error::new(ErrorKind::Transaction, format!("{} is open read-only", self.name)));
        }
        let mut guard = self.ledger.lock();
        while let Some(thread) = guard.writer {
            if thread == thread::current().id() {
                return Err(Error::new(ErrorKind::Busy, "another connection on this thread is writing")
                    .hint("Commit or roll back its transaction first."));
            }
            progress.check()?;
            self.writer_done.wait_for(&mut guard, Duration::from_millis(20));
        }
        self.check_not_stopped()?;
        let ledger = &mut *guard;
        let mut space = match ledger.space.take() {
            Some(space) => space,
            None => {
                // A process that was killed may have left its last header unsynced. It must be durable before the
                // pages of the commit before it are reused.
                self.sync()?;
                Space::load(self, &ledger.header)?
            }
        };
        ledger.waiting.release(&mut space);
        ledger.writer = Some(thread::current().id());
        let (dirty, fresh, shown, waiting, retired) = Default::default();
        let (file, header) = (self.clone(), ledger.header);
        Ok(Writer { file, header, space: Some(space), dirty, fresh, shown, waiting, retired })
    }

    /// The root and epoch of the last commit, and a census of its pages.
    pub fn census(&self) -> Result<(u64, Epoch, Census)> {
        let (header, epoch) = {
            let ledger = self.ledger.lock();
            (ledger.header, ledger.epoch.clone())
        };
        let space = Space::load(self, &header)?;
        let homes = space.homes.iter().map(|&home| Block::page(home));
        homes.chain([header.map]).filter(|block| block.page != 0).try_for_each(|block| self.verify(block))?;
        Ok((header.root, epoch, space.census(&header)))
    }

    /// After a failed sync the system may have dropped the unwritten pages and call the next sync a success, so there
    /// is no second try.
    fn sync(&self) -> Result<()> {
        match self.access {
            Access::Durable => self.device.sync().map_err(|error| self.stop(self.failure("sync", error))),
            _ => Ok(()),
        }
    }

    fn stop(&self, error: Error) -> Error {
        let error =
            error.hint("Open the database again: it then holds the last transaction either whole or not at all.");
        self.stopped.get_or_init(|| error.clone());
        error
    }
}

impl Writer {
    pub fn file(&self) -> &Arc<PageFile> {
        &self.file
    }

    fn space(&mut self) -> &mut Space {
        self.space.as_mut().expect("the writer is alive")
    }

    /// A place for a block, which the caller then writes with [`PageFile::write`].
    pub fn allocate(&mut self, pages: u32) -> Block {
        let block = self.space().allocate(pages);
        self.file.end.fetch_max(block.end(), Relaxed);
        self.fresh.insert(block);
        block
    }

    /// Writes `content` as a new block.
    pub fn write(&mut self, content: &[u8]) -> Result<Block> {
        let block = self.allocate(Block::pages_for(content.len()));
        self.write_at(block, content).map(|()| block)
    }

    fn write_at(&self, block: Block, content: &[u8]) -> Result<()> {
        let mut pin = self.file.pool.blank(block.bytes(), "a stored value")?;
        let bytes = pin.get_mut().expect("a new pin");
        bytes[..content.len()].copy_from_slice(content);
        self.file.write(block, bytes)
    }

    pub fn free(&mut self, block: Block) {
        self.dirty.remove(&block.page);
        self.file.pool.forget(self.file.key(block));
        let pages = PageSet::from(block);
        self.space().set_used(&pages, false);
        if self.fresh.contains(block.page) {
            self.fresh.remove(block);
            self.space().release(&pages);
        } else if self.shown.contains(block.page) {
            self.shown.remove(block);
            self.waiting.0.back_mut().expect("the epoch that showed the block").1.absorb(pages);
        } else {
            self.retired.absorb(pages);
        }
    }

    /// A new page of zeros, and its number.
    pub fn new_page(&mut self) -> Result<(u64, &mut [u8])> {
        let pin = self.blank_page()?;
        let page = self.allocate(1).page;
        Ok((page, content(self.dirty.entry(page).or_insert(pin))))
    }

    /// The content of `page`, to be changed. If anything else can see the page this is a copy, and `page` is set to
    /// the copy's number.
    pub fn page_mut(&mut self, page: &mut u64) -> Result<&mut [u8]> {
        if self.dirty.get_mut(page).is_none_or(|pin| pin.get_mut().is_none()) {
            let old = self.pin(Block::page(*page))?;
            let mut copy = self.blank_page()?;
            content(&mut copy).copy_from_slice(&old[..PAGE_CONTENT]);
            if !self.fresh.contains(*page) {
                self.free(Block::page(*page));
                *page = self.allocate(1).page;
            }
            self.dirty.insert(*page, copy);
        }
        Ok(content(self.dirty.get_mut(page).expect("a dirty page")))
    }

    fn blank_page(&mut self) -> Result<Pin> {
        const MOST: usize = 256 << 20;
        if self.dirty.len() * PAGE_SIZE >= (self.file.pool.limit().0 / 16).min(MOST) {
            self.flush()?;
        }
        self.file.pool.blank(PAGE_SIZE, "a changed page")
    }

    /// Writes the changed pages, and leaves them to the cache.
    fn flush(&mut self) -> Result<()> {
        let mut pages: Vec<u64> = self.dirty.keys().copied().collect();
        pages.sort_unstable();
        for page in pages {
            let (block, pin) = (Block::page(page), self.dirty.get_mut(&page).expect("a dirty page"));
            match pin.get_mut() {
                Some(bytes) => self.file.write(block, bytes)?,
                None => self.file.write(block, &mut pin.to_vec())?,
            }
            self.file.pool.adopt(self.file.key(block), self.dirty.remove(&page).expect("a dirty page"));
        }
        Ok(())
    }

    /// Makes the present state readable through the file, and keeps it so while the epoch lasts.
    pub fn snapshot(&mut self) -> Result<Epoch> {
        self.flush()?;
        let Writer { space, waiting, .. } = self;
        waiting.release(space.as_mut().expect("the writer is alive"));
        self.shown.absorb(take(&mut self.fresh));
        let epoch = Epoch::default();
        self.waiting.push(epoch.clone(), PageSet::default());
        Ok(epoch)
    }

    /// From now on, allocates only at the end of the file.
    pub fn skip_gaps(&mut self) {
        self.space().skip_gaps(true);
    }

    /// Makes the state under `root` durable, and returns its epoch. The writer can then go on to another transaction.
    pub fn commit(&mut self, root: u64) -> Result<Epoch> {
        self.flush()?;
        let (map, homes) = self.write_map()?;
        let pages = self.space().used_end();
        let header = Header { commit: self.header.commit + 1, pages, root, map, slot: self.header.slot ^ 1 };
        let file = self.file.clone();
        if file.access == Access::Durable {
            file.sync()?;
            header.write(&*file.device, header.slot).map_err(|error| file.stop(file.failure("write", error)))?;
            file.sync()?;
            // The commit stands even if this fails: the copy only guards against later damage.
            let _ = header.write(&*file.device, header.slot ^ 1);
        }
        self.header = header;
        self.space().homes = homes;
        self.space().changed.clear();
        self.space().skip_gaps(false);
        (self.fresh, self.shown) = Default::default();

        let (epoch, ledger) = (Epoch::default(), &mut *file.ledger.lock());
        ledger.header = header;
        take(&mut self.waiting.0).into_iter().for_each(|(epoch, pages)| ledger.waiting.push(epoch, pages));
        ledger.waiting.push(std::mem::replace(&mut ledger.epoch, epoch.clone()), take(&mut self.retired));
        Ok(epoch)
    }

    /// Stores the changed regions of the map in new pages. Returns the block that lists the regions' pages, and those.
    fn write_map(&mut self) -> Result<(Block, Vec<u64>)> {
        if self.header.map.pages > 0 {
            self.free(self.header.map);
        }
        // Taking pages for the map changes the map, and may add a region or two to it.
        let most = self.space().regions() + 2;
        let list = self.allocate(Block::pages_for(most * size_of::<u64>()));
        let mut homes = self.space().homes.clone();
        homes.resize(most, 0);
        let mut moved = vec![false; most];
        while let Some(region) = self.space().changed.iter().copied().find(|&region| !moved[region]) {
            if homes[region] != 0 {
                self.free(Block::page(take(&mut homes[region])));
            }
            if self.space().region(region).iter().any(|&bits| bits != 0) {
                (homes[region], moved[region]) = (self.allocate(1).page, true);
            } else {
                self.space().changed.remove(&region);
            }
        }
        let bytes = |words: &[u64]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
        for region in (0..most).filter(|&region| moved[region]) {
            let content = bytes(self.space().region(region));
            self.write_at(Block::page(homes[region]), &content)?;
        }
        self.write_at(list, &bytes(&homes))?;
        Ok((list, homes))
    }

    /// Makes reusable what the snapshots that have ended held back, and gives the free end of the file back to the
    /// system if it is more than `slack` pages.
    pub fn trim(&mut self, slack: u64) -> Result<()> {
        let file = self.file.clone();
        file.ledger.lock().waiting.release(self.space());
        let end = self.space().held_end();
        if file.end.load(Relaxed) > end + slack {
            file.check_not_stopped()?;
            file.device.resize(end * PAGE_SIZE as u64).map_err(|error| file.failure("shorten", error))?;
            file.end.store(end, Relaxed);
        }
        Ok(())
    }
}

fn content(pin: &mut Pin) -> &mut [u8] {
    &mut pin.get_mut().expect("the only pin")[..PAGE_CONTENT]
}

impl Blocks for Writer {
    #[inline]
    fn pin(&self, block: Block) -> Result<Pin> {
        self.dirty.get(&block.page).map_or_else(|| self.file.pin(block), |pin| Ok(pin.clone()))
    }

    fn damaged(&self, what: &str) -> Error {
        self.file.damaged(what)
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        /// A little free space at the end is kept, since a sync costs more when the file's size has changed.
        const SLACK: u64 = 256;
        let (file, fresh, shown, retired) =
            (self.file.clone(), take(&mut self.fresh), take(&mut self.shown), take(&mut self.retired));
        let space = self.space();
        space.set_used(&fresh, false);
        space.set_used(&shown, false);
        space.set_used(&retired, true);
        space.release(&fresh);
        space.changed.clear();
        space.skip_gaps(false);
        {
            let waiting = &mut file.ledger.lock().waiting;
            take(&mut self.waiting.0).into_iter().for_each(|(epoch, pages)| waiting.push(epoch, pages));
            waiting.push(Epoch::default(), shown);
        }
        // A file that cannot be shortened is only longer than it need be.
        let _ = self.trim(SLACK);
        let mut ledger = file.ledger.lock();
        (ledger.space, ledger.writer) = (self.space.take(), None);
        file.writer_done.notify_one();
    }
}
