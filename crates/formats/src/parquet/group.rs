//! Reads the columns of a row group side by side.
//!
//! The writer chose the size of the pages, and a page of each column is needed at once. If those do not fit the
//! reader's memory, the hungriest columns are staged first (see `staged`), each alone.

use std::ops::Range;
use std::sync::Arc;

use tuff_buffer::Scratch;
use tuff_types::{Column, PAGE_SIZE, Physical, Result};

use super::column::ColumnReader;
use super::footer::Chunk;
use super::staged::Staged;
use super::survey::{Survey, need};
use crate::file::{Bounds, Piece, Reading};
use crate::input::OpenFile;

pub struct Group {
    file: OpenFile,
    chunks: Vec<Chunk>,
    reading: Arc<Reading>,
    /// The rows yet to be given.
    rows: Range<u64>,
    /// Made for the first stretch, by the worker.
    feeds: Vec<Feed>,
    scratch: Scratch,
    longest_stretch: usize,
    stretch: usize,
    /// By column: whether it has been moved past this stretch.
    read: Vec<bool>,
}

enum Feed {
    Direct(Box<ColumnReader>),
    Staged(Staged),
}

impl Group {
    pub fn new(file: OpenFile, chunks: Vec<Chunk>, rows: Range<u64>, reading: Arc<Reading>) -> Group {
        let width = |chunk: &Chunk| match chunk.leaf.data_type.physical() {
            Physical::Strings => size_of::<u128>() + (chunk.uncompressed / chunk.bounds.rows).min(1 << 30) as usize,
            fixed => fixed.width(),
        };
        Group {
            longest_stretch: reading.means.size.rows_of_width(chunks.iter().map(width).sum()),
            read: vec![true; chunks.len()],
            scratch: Scratch::new(&reading.means.spill),
            feeds: Vec::new(),
            stretch: 0,
            file,
            chunks,
            reading,
            rows,
        }
    }

    fn open(&mut self) -> Result<()> {
        let Reading { bytes_per_reader: memory, ref means, .. } = *self.reading;
        let (staged, slice_bytes) = (self.choose_staged()?, memory / 4 / self.chunks.len());
        for (chunk, staged) in self.chunks.iter().zip(staged) {
            let mut reader = ColumnReader::new(&self.file, chunk.clone(), means);
            let mut before = self.rows.start;
            while before > 0 {
                let count = before.min(reader.available()? as u64);
                reader.pass(count as usize);
                before -= count;
            }
            self.feeds.push(if staged {
                let (physical, rows) = (chunk.leaf.data_type.physical(), self.rows.end - self.rows.start);
                Feed::Staged(Staged::new(reader, physical, rows, slice_bytes, &mut self.scratch, means)?)
            } else {
                Feed::Direct(Box::new(reader))
            });
        }
        Ok(())
    }

    /// By column, whether to stage it.
    fn choose_staged(&self) -> Result<Vec<bool>> {
        let (memory, budget) = (self.reading.bytes_per_reader, &self.reading.means.budget);
        let mut staged = vec![false; self.chunks.len()];
        // Neither a page nor a dictionary with its views can be this much larger than its whole chunk, and
        // each of the three takes whole pages of the pool.
        let at_most = |chunk: &Chunk| {
            chunk.uncompressed.saturating_mul(4).saturating_add(16 * chunk.bounds.rows + 3 * PAGE_SIZE as u64)
        };
        if self.chunks.len() == 1 || self.chunks.iter().map(at_most).fold(0, u64::saturating_add) <= memory as u64 {
            return Ok(staged);
        }
        let survey = |chunk| Survey::new(&self.file, chunk, budget);
        let mut surveys = self.chunks.iter().map(survey).collect::<Result<Vec<_>>>()?;
        if need(&surveys) > memory {
            // A quarter of the memory is for the slices of the staged columns.
            while need(&surveys) > memory / 4 * 3 {
                let size = |&column: &usize| surveys[column].held + surveys[column].passing;
                let hungriest = (0..surveys.len()).max_by_key(size).expect("a column");
                (staged[hungriest], surveys[hungriest]) = (true, Survey::default());
            }
        }
        Ok(staged)
    }
}

impl Piece for Group {
    fn rows(&self) -> u64 {
        self.rows.end - self.rows.start
    }

    fn bounds(&self, column: usize) -> Option<&Bounds> {
        Some(&self.chunks[column].bounds)
    }

    fn advance(&mut self) -> Result<usize> {
        if self.rows.is_empty() {
            self.feeds.clear();
            return Ok(0);
        }
        if self.feeds.len() < self.chunks.len() {
            self.open()?;
        }
        let mut len = self.rows().min(self.longest_stretch as u64) as usize;
        for (feed, read) in self.feeds.iter_mut().zip(&mut self.read) {
            let unread = if std::mem::take(read) { 0 } else { self.stretch };
            len = len.min(match feed {
                Feed::Direct(reader) => {
                    reader.pass(unread);
                    reader.available()?
                }
                Feed::Staged(staged) => {
                    staged.pass(unread);
                    staged.available(&self.scratch, &self.reading.means.budget)?
                }
            });
        }
        self.stretch = len;
        self.rows.start += len as u64;
        Ok(len)
    }

    fn column(&mut self, column: usize, wanted: Option<&[u32]>) -> Result<Column> {
        self.read[column] = true;
        match &mut self.feeds[column] {
            Feed::Direct(reader) => reader.read(self.stretch, wanted),
            Feed::Staged(staged) => Ok(staged.read(self.stretch, wanted)),
        }
    }
}
