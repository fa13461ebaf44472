//! The directory of a hash index: an array of 2^depth numbers, in pages under a few levels of pages of page numbers,
//! so that copy-on-write changes only a path.

use std::ops::Range;

use tuff_buffer::{Block, Blocks, PAGE_CONTENT, Writer};
use tuff_types::Result;

const FAN_OUT: u64 = (PAGE_CONTENT / 8) as u64;

/// An entry that was never set is 0.
#[derive(Clone, Copy, Default)]
pub struct Directory {
    pub root: u64,
    pub depth: u32,
}

fn word(page: &[u8], at: u64) -> u64 {
    u64::from_le_bytes(page.as_chunks().0[at as usize])
}

impl Directory {
    pub fn len(self) -> u64 {
        1 << self.depth
    }

    /// The entries under each word of the root.
    fn top_span(self) -> u64 {
        std::iter::successors(Some(1), |span| Some(span * FAN_OUT))
            .find(|span| span * FAN_OUT >= self.len())
            .expect("a span")
    }

    pub fn get(self, blocks: &dyn Blocks, index: u64) -> Result<u64> {
        let (mut found, mut span) = (self.root, self.top_span());
        while span > 0 && found != 0 {
            found = word(&blocks.pin(Block::page(found))?, index / span % FAN_OUT);
            span /= FAN_OUT;
        }
        Ok(found)
    }

    pub fn set(&mut self, writer: &mut Writer, indexes: Range<u64>, entry: u64) -> Result<()> {
        let span = self.top_span();
        set(writer, &mut self.root, span, indexes, entry)
    }

    pub fn pages(self, blocks: &dyn Blocks) -> Result<Vec<u64>> {
        let (mut pages, mut level, mut span) =
            (Vec::from_iter(Some(self.root).filter(|&root| root != 0)), 0, self.top_span());
        while span > 1 {
            for at in std::mem::replace(&mut level, pages.len())..pages.len() {
                let pin = blocks.pin(Block::page(pages[at]))?;
                pages.extend((0..FAN_OUT).map(|at| word(&pin, at)).filter(|&page| page != 0));
            }
            span /= FAN_OUT;
        }
        Ok(pages)
    }

    pub fn free(self, writer: &mut Writer) -> Result<()> {
        self.pages(writer)?.into_iter().for_each(|page| writer.free(Block::page(page)));
        Ok(())
    }
}

/// `indexes` count from the first entry under `page`, each word of which spans `span` entries.
fn set(writer: &mut Writer, page: &mut u64, span: u64, indexes: Range<u64>, entry: u64) -> Result<()> {
    if *page == 0 {
        *page = writer.new_page()?.0;
    }
    for at in indexes.start / span..indexes.end.div_ceil(span) {
        let mut new = entry;
        if span > 1 {
            new = word(writer.page_mut(page)?, at);
            let within = indexes.start.saturating_sub(at * span)..(indexes.end - at * span).min(span);
            set(writer, &mut new, span / FAN_OUT, within, entry)?;
        }
        writer.page_mut(page)?.as_chunks_mut().0[at as usize] = new.to_le_bytes();
    }
    Ok(())
}
