//! What the headers of a chunk's pages tell: the memory that reading it takes, and the size of its dictionary.

use tuff_buffer::Budget;
use tuff_types::{PAGE_SIZE, Physical, Result};

use super::footer::Chunk;
use super::page::{Header, Kind, encoding};
use super::parked::{FETCH, Parked};
use crate::input::OpenFile;

#[derive(Default)]
pub struct Survey {
    /// The most memory that a reader keeps.
    pub held: usize,
    /// What it needs besides while it loads a page.
    pub passing: usize,
    /// The values in the dictionary, its bytes, and the rows that use it.
    pub dictionary: (u32, u32, u64),
}

impl Survey {
    pub fn new(file: &OpenFile, chunk: &Chunk, budget: &Budget) -> Result<Survey> {
        let (mut survey, mut offset, mut rows, mut dictionary) = (Survey::default(), chunk.place.start, 0, 0);
        let width = chunk.leaf.data_type.physical().width();
        let is_strings = chunk.leaf.data_type.physical() == Physical::Strings;
        let framed = |bytes: usize| bytes.next_multiple_of(PAGE_SIZE);
        let threshold = Parked::threshold(budget);
        while rows < chunk.bounds.rows {
            let header = Header::read(file, &mut offset, budget)?;
            let (values, bytes) = (header.values as usize, header.uncompressed as usize);
            let parked =
                Parked::suits(&header, chunk, threshold).then_some(FETCH + if is_strings { 4 * values } else { 0 });
            if header.kind == Kind::Dictionary {
                dictionary = parked.unwrap_or(framed(values * width) + if is_strings { framed(bytes) } else { 0 });
                survey.dictionary = (header.values, header.uncompressed, 0);
            } else if header.has_rows() {
                rows += u64::from(header.values);
                let held = match header.encoding {
                    encoding::PLAIN | encoding::RLE => parked.unwrap_or(framed(bytes)),
                    _ if header.uses_dictionary() => {
                        survey.dictionary.2 += u64::from(header.values);
                        framed(bytes) + dictionary
                    }
                    _ => framed(2 * bytes + values * width),
                };
                survey.held = survey.held.max(held);
            }
            // The page before may still be in a batch on its way.
            survey.passing =
                survey.passing.max(if parked.is_some() { threshold } else { header.compressed as usize + bytes });
        }
        Ok(survey)
    }
}

/// The memory that reading all these columns directly takes.
pub fn need(surveys: &[Survey]) -> usize {
    let passing = surveys.iter().map(|survey| survey.passing).max().unwrap_or(0);
    surveys.iter().map(|survey| survey.held).sum::<usize>() + passing
}
