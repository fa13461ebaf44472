//! Small integers as repeated runs and bit-packed runs: how Parquet stores NULL marks, dictionary codes and booleans.

use arrow_buffer::BooleanBufferBuilder;
use tuff_types::{Buffer, NullBuffer, Result};

use super::cursor::Cursor;
use super::damaged;

pub struct Runs {
    bytes: Buffer,
    width: usize,
    /// Where the next run starts.
    next: usize,
    /// Values left in this run.
    left: usize,
    run: Run,
}

#[derive(Clone, Copy)]
enum Run {
    Repeated(u32),
    /// From this bit on.
    Packed(usize),
}

impl Runs {
    pub fn new(bytes: Buffer, width: u8) -> Result<Runs> {
        if width > 32 {
            return Err(damaged("codes are wider than 32 bits"));
        }
        Ok(Runs { bytes, width: width.into(), next: 0, left: 0, run: Run::Repeated(0) })
    }

    /// Bare bits, with no header.
    pub fn bits(bytes: Buffer) -> Runs {
        Runs { width: 1, next: bytes.len(), left: bytes.len() * 8, run: Run::Packed(0), bytes }
    }

    /// Consumes up to `most` values, all of one run.
    #[inline]
    fn take(&mut self, most: usize) -> Result<(Run, usize)> {
        while self.left == 0 {
            self.start_run()?;
        }
        let (run, len) = (self.run, self.left.min(most));
        self.left -= len;
        if let Run::Packed(bit) = &mut self.run {
            *bit += len * self.width;
        }
        Ok((run, len))
    }

    fn start_run(&mut self) -> Result<()> {
        let mut cursor = Cursor::new(&self.bytes[self.next..]);
        let head = cursor.varint()?;
        let count = (head >> 1).min(u32::MAX.into()) as usize;
        if head & 1 == 0 {
            let value = cursor.take(self.width.div_ceil(8))?;
            self.run = Run::Repeated(value.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte)));
            self.left = count;
        } else {
            // Some writers do not pad the last run to its stated length.
            let len = (count * self.width).min(cursor.rest().len());
            self.run = Run::Packed((self.next + cursor.position()) * 8);
            self.left = (len * 8).checked_div(self.width).unwrap_or(count * 8);
            cursor.take(len)?;
        }
        self.next += cursor.position();
        Ok(())
    }

    pub fn skip(&mut self, mut count: usize) -> Result<()> {
        while count > 0 {
            count -= self.take(count)?.1;
        }
        Ok(())
    }

    pub fn read(&mut self, count: usize) -> Result<Vec<u32>> {
        let mut values = vec![0; count];
        let mut rest = values.as_mut_slice();
        while !rest.is_empty() {
            let (run, len) = self.take(rest.len())?;
            let out = rest.split_off_mut(..len).expect("no more than was asked for");
            match run {
                Run::Repeated(value) => out.fill(value),
                Run::Packed(bit) => unpack(&self.bytes, bit, self.width, out),
            }
        }
        Ok(values)
    }

    /// Reads values of one bit as the marks of rows that are present. `None` if all are.
    pub fn read_nulls(&mut self, count: usize) -> Result<Option<NullBuffer>> {
        let mut marks = BooleanBufferBuilder::new(0);
        while marks.len() < count {
            match self.take(count - marks.len())? {
                (Run::Repeated(1), len) if len == count => return Ok(None),
                (Run::Repeated(mark), len) => marks.append_n(len, mark != 0),
                (Run::Packed(bit), len) => marks.append_packed_range(bit..bit + len, &self.bytes),
            }
        }
        Ok(Some(NullBuffer::new(marks.finish())).filter(|nulls| nulls.null_count() > 0))
    }
}

/// The `width` bits from `bit` on, up to 64 of them. Bits past the end read as zero.
#[inline]
pub fn bits_at(bytes: &[u8], bit: usize, width: usize) -> u64 {
    let rest = bytes.get(bit / 8..).unwrap_or_default();
    let word = match rest.first_chunk() {
        Some(&chunk) => u128::from_le_bytes(chunk),
        None => rest.iter().rev().fold(0, |word, &byte| word << 8 | u128::from(byte)),
    };
    (word >> (bit % 8) & ((1 << width) - 1)) as u64
}

/// Eight values fill whole bytes, so between its ragged ends a run is unpacked with constant shifts.
fn unpack(bytes: &[u8], mut bit: usize, width: usize, mut out: &mut [u32]) {
    while !bit.is_multiple_of(8)
        && let Some(value) = out.split_off_first_mut()
    {
        *value = bits_at(bytes, bit, width) as u32;
        bit += width;
    }
    macro_rules! by_width {
        ($($width:literal)*) => {
            match width {
                $($width => unpack_groups::<$width>(&bytes[bit / 8..], out),)*
                _ => 0,
            }
        };
    }
    let done = by_width!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20);
    for (index, value) in out.iter_mut().enumerate().skip(done) {
        *value = bits_at(bytes, bit + index * width, width) as u32;
    }
}

/// Returns how many values it wrote; it stops where a load would pass the end of `bytes`.
fn unpack_groups<const WIDTH: usize>(bytes: &[u8], out: &mut [u32]) -> usize {
    let mut done = 0;
    for (group, window) in out.as_chunks_mut::<8>().0.iter_mut().zip(bytes.windows(WIDTH + 4).step_by(WIDTH)) {
        for (index, value) in group.iter_mut().enumerate() {
            let bit = index * WIDTH;
            let word = u32::from_le_bytes(window[bit / 8..][..4].try_into().expect("four bytes"));
            *value = word >> (bit % 8) & ((1 << WIDTH) - 1);
        }
        done += 8;
    }
    done
}
