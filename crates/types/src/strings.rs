//! Text and bytes in Arrow's view layout.
//!
//! A view is 16 bytes: the length, then either the whole value (up to 12 bytes, padded with zeros) or its first four
//! bytes, a buffer number and an offset. Moving a string moves only its view.

use std::sync::Arc;

use arrow_buffer::{Buffer, ScalarBuffer};

#[derive(Clone, Debug)]
pub struct Strings {
    views: ScalarBuffer<u128>,
    buffers: Arc<[Buffer]>,
}

impl Strings {
    /// The longest value that a view holds by itself.
    pub const INLINE: usize = 12;

    pub fn new(views: ScalarBuffer<u128>, buffers: Arc<[Buffer]>) -> Self {
        Strings { views, buffers }
    }

    /// The view of `value`, which lies at `offset` in buffer number `buffer` unless it is short.
    #[inline]
    pub fn view(value: &[u8], buffer: u32, offset: u32) -> u128 {
        let len = value.len();
        let word = |at: usize| u32::from_le_bytes(value[at..at + 4].try_into().expect("four bytes")) as u128;
        // Overlapping loads of fixed size, because a call to `memcpy` costs more than all the rest.
        let body = match len {
            0 => 0,
            1..4 => {
                let byte = |at: usize| (value[at] as u32) << (8 * at);
                (byte(0) | byte(len / 2) | byte(len - 1)) as u128
            }
            4..=8 => (word(0) as u64 | (word(len - 4) as u64) << (8 * (len - 4))) as u128,
            9..=Self::INLINE => word(0) | word(4) << 32 | (word(len - 4) >> (8 * (12 - len))) << 64,
            _ => word(0) | (buffer as u128) << 32 | (offset as u128) << 64,
        };
        len as u32 as u128 | body << 32
    }

    pub fn len(&self) -> usize {
        self.views.len()
    }

    pub fn is_empty(&self) -> bool {
        self.views.is_empty()
    }

    pub fn views(&self) -> &ScalarBuffer<u128> {
        &self.views
    }

    pub fn buffers(&self) -> &Arc<[Buffer]> {
        &self.buffers
    }

    #[inline]
    pub fn get(&self, row: usize) -> &[u8] {
        resolve(&self.views[row], |buffer| &self.buffers[buffer])
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> + Clone {
        self.views.iter().map(|view| resolve(view, |buffer| &self.buffers[buffer]))
    }

    pub fn lengths(&self) -> impl ExactSizeIterator<Item = usize> {
        self.views.iter().map(|&view| view as u32 as usize)
    }

    pub fn take(&self, rows: &[u32]) -> Strings {
        let views: &[u128] = &self.views;
        Strings::new(rows.iter().map(|&row| views[row as usize]).collect::<Vec<_>>().into(), self.buffers.clone())
    }

    pub fn slice(&self, start: usize, len: usize) -> Strings {
        Strings::new(self.views.slice(start, len), self.buffers.clone())
    }

    /// `value`, `len` times over, stored once.
    pub fn repeat(value: &[u8], len: usize) -> Strings {
        let buffers = if value.len() > Self::INLINE { vec![Buffer::from(value)] } else { Vec::new() };
        Strings::new(vec![Strings::view(value, 0, 0); len].into(), buffers.into())
    }

    /// Whether both are the very same allocation, as the dictionaries of batches from one segment are.
    pub fn same_as(&self, other: &Strings) -> bool {
        self.views.ptr_eq(&other.views) && Arc::ptr_eq(&self.buffers, &other.buffers)
    }
}

#[inline]
fn resolve<'a>(view: &'a u128, buffer: impl FnOnce(usize) -> &'a [u8]) -> &'a [u8] {
    let len = *view as u32 as usize;
    if len <= Strings::INLINE {
        &bytemuck::bytes_of(view)[4..4 + len]
    } else {
        let offset = (*view >> 96) as usize;
        &buffer((*view >> 64) as u32 as usize)[offset..offset + len]
    }
}

impl<T: AsRef<[u8]>> FromIterator<T> for Strings {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let values = values.into_iter();
        let mut builder = StringsBuilder::with_capacity(values.size_hint().0, 0);
        values.for_each(|value| builder.push(value.as_ref()));
        builder.finish()
    }
}

/// Copies strings into buffers of its own. A full buffer is set aside and never moved.
#[derive(Debug, Default)]
pub struct StringsBuilder {
    views: Vec<u128>,
    full: Vec<Buffer>,
    full_bytes: usize,
    current: Vec<u8>,
}

impl StringsBuilder {
    /// Each new buffer is a quarter of what is held already, within these bounds, so little is left unused.
    const BUFFER_SIZES: (usize, usize) = (1 << 10, 4 << 20);

    pub fn with_capacity(rows: usize, bytes: usize) -> Self {
        let current = Vec::with_capacity(bytes.min(i32::MAX as usize));
        StringsBuilder { views: Vec::with_capacity(rows), current, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.views.len()
    }

    pub fn is_empty(&self) -> bool {
        self.views.is_empty()
    }

    pub fn views(&self) -> &[u128] {
        &self.views
    }

    pub fn reserve(&mut self, rows: usize) {
        self.views.reserve_exact(rows);
    }

    #[inline]
    pub fn get(&self, row: usize) -> &[u8] {
        resolve(&self.views[row], |buffer| self.full.get(buffer).map_or(&self.current, |full| full))
    }

    #[inline]
    pub fn push(&mut self, value: &[u8]) {
        if value.len() <= Strings::INLINE {
            return self.views.push(Strings::view(value, 0, 0));
        }
        if self.current.capacity() - self.current.len() < value.len() {
            self.start_buffer(value.len());
        }
        self.views.push(Strings::view(value, self.full.len() as u32, self.current.len() as u32));
        self.current.extend_from_slice(value);
    }

    /// Pushes `from[row]`, without looking into a short value.
    #[inline]
    pub(crate) fn push_from(&mut self, from: &Strings, row: usize) {
        let view = from.views[row];
        if view as u32 as usize <= Strings::INLINE { self.views.push(view) } else { self.push(from.get(row)) }
    }

    #[cold]
    fn start_buffer(&mut self, least: usize) {
        let (smallest, largest) = Self::BUFFER_SIZES;
        let size = (self.allocated() / 4).clamp(smallest, largest).max(least);
        let full = std::mem::replace(&mut self.current, Vec::with_capacity(size));
        if !full.is_empty() {
            self.full_bytes += full.capacity();
            self.full.push(full.into());
        }
    }

    pub fn allocated(&self) -> usize {
        self.views.capacity() * size_of::<u128>() + self.full_bytes + self.current.capacity()
    }

    pub fn finish(mut self) -> Strings {
        if !self.current.is_empty() {
            self.full.push(self.current.into());
        }
        Strings::new(self.views.into(), self.full.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_reads_back_and_short_views_are_padded_with_zeros() {
        let values: Vec<Vec<u8>> = (0..300).map(|len| (1..=len).map(|byte| (byte % 251) as u8).collect()).collect();
        let strings: Strings = values.iter().collect();
        assert!(strings.iter().eq(values.iter().map(Vec::as_slice)));
        for len in 0..Strings::INLINE {
            assert_eq!(strings.views()[len] >> (32 + 8 * len), 0);
        }
    }
}
