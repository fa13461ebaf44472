//! The bytes of a row, and reading columns back out of rows.
//!
//! ```text
//! | a NULL bit for each column | fixed-width values | where each string ends (u32) | the strings |
//! ```
//!
//! Nothing is aligned, and a row says its own length, so rows are packed end to end and moved by a single copy.

use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use bytemuck::Pod;
use tuff_buffer::Cluster;
use tuff_types::{Batch, BooleanBuffer, Column, DataType, Native, Physical, StringsBuilder, with_native};

/// A borrowed row, as one word, so that tables and sorts can hold many.
///
/// A row does not know its layout. Every container of rows in this crate is filled and read with one [`Layout`], and
/// spilled rows are checksummed, which is what makes the unchecked reads below sound.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Row<'a>(usize, PhantomData<&'a [u8]>);

impl<'a> Row<'a> {
    /// The row that `bytes` starts with.
    #[inline]
    pub(super) fn starting(bytes: &'a [u8]) -> Row<'a> {
        Row(bytes.as_ptr().expose_provenance(), PhantomData)
    }

    /// Fits in 48 bits.
    #[inline]
    pub fn address(self) -> u64 {
        self.0 as u64
    }

    /// # Safety
    /// `address` must be that of a row whose cluster outlives `'a` unchanged.
    #[inline]
    pub unsafe fn at(address: u64) -> Row<'a> {
        Row(address as usize, PhantomData)
    }

    #[inline]
    fn read<T: Pod>(self, offset: usize) -> T {
        // SAFETY: offsets come from the layout that the row was written with, so they lie within it.
        unsafe { std::ptr::with_exposed_provenance::<T>(self.0 + offset).read_unaligned() }
    }

    #[inline]
    fn slice(self, start: usize, end: usize) -> &'a [u8] {
        // SAFETY: as in `read`; the ends of the strings were written in ascending order.
        unsafe { std::slice::from_raw_parts(std::ptr::with_exposed_provenance(self.0 + start), end - start) }
    }

    /// Starts loading the row into the processor's cache.
    #[inline]
    pub fn prefetch(self) {
        crate::prefetch(std::ptr::with_exposed_provenance::<u8>(self.0));
    }
}

pub struct Layout {
    pub(super) slots: Vec<Slot>,
    pub(super) null_bytes: usize,
    /// Where the ends of the strings start.
    ends: usize,
    /// Where the strings start; the whole size if there are none.
    pub(super) fixed: usize,
    /// The size of the largest row written so far.
    pub(super) widest: AtomicUsize,
}

pub(super) struct Slot {
    pub physical: Physical,
    pub offset: usize,
    /// Set when the first NULL is written, so that columns without any are read faster.
    pub has_nulls: AtomicBool,
}

impl Layout {
    pub fn new(types: impl IntoIterator<Item = DataType>) -> Layout {
        let slot = |data_type: DataType| Slot { physical: data_type.physical(), offset: 0, has_nulls: false.into() };
        let mut slots: Vec<Slot> = types.into_iter().map(slot).collect();
        // At least one byte, so that rows of no columns can be told apart and counted.
        let null_bytes = slots.len().div_ceil(8).max(1);
        let mut size = null_bytes;
        let mut place = |strings: bool| {
            for slot in slots.iter_mut().filter(|slot| (slot.physical == Physical::Strings) == strings) {
                slot.offset = size;
                size += if strings { size_of::<u32>() } else { slot.physical.width() };
            }
            size
        };
        let (ends, fixed) = (place(false), place(true));
        Layout { slots, null_bytes, ends, fixed, widest: fixed.into() }
    }

    pub fn width(&self) -> usize {
        self.slots.len()
    }

    pub fn physical(&self, column: usize) -> Physical {
        self.slots[column].physical
    }

    /// The size of every row, if there are no strings.
    pub fn fixed_size(&self) -> Option<usize> {
        (self.ends == self.fixed).then_some(self.fixed)
    }

    /// The size of a row without its strings.
    pub fn least_size(&self) -> usize {
        self.fixed
    }

    /// No row written so far is larger.
    pub fn widest(&self) -> usize {
        self.widest.load(Relaxed)
    }

    #[inline]
    pub fn size(&self, row: Row) -> usize {
        self.fixed_size().unwrap_or_else(|| row.read::<u32>(self.fixed - size_of::<u32>()) as usize)
    }

    #[inline]
    pub fn bytes<'a>(&self, row: Row<'a>) -> &'a [u8] {
        row.slice(0, self.size(row))
    }

    /// The rows of a cluster, from the one at byte `offset`.
    pub fn rows_from<'a>(&self, cluster: &'a Cluster, offset: usize) -> impl Iterator<Item = Row<'a>> {
        let mut rest = &cluster.bytes()[offset..];
        std::iter::from_fn(move || {
            let row = (!rest.is_empty()).then(|| Row::starting(rest))?;
            rest = &rest[self.size(row)..];
            Some(row)
        })
    }

    pub fn rows<'a>(&self, cluster: &'a Cluster) -> impl Iterator<Item = Row<'a>> {
        self.rows_from(cluster, 0)
    }

    /// The rows of some clusters, about a thousand at a time.
    pub fn chunks<'a>(&self, clusters: &'a [Arc<Cluster>]) -> impl Iterator<Item = Vec<Row<'a>>> {
        const ROWS: usize = 1024;
        let of_cluster = move |cluster: &'a Arc<Cluster>| {
            let mut rows = self.rows(cluster);
            std::iter::repeat_with(move || rows.by_ref().take(ROWS).collect::<Vec<_>>())
                .take_while(|rows| !rows.is_empty())
        };
        clusters.iter().flat_map(of_cluster)
    }

    #[inline]
    pub fn has_nulls(&self, column: usize) -> bool {
        self.slots[column].has_nulls.load(Relaxed)
    }

    #[inline]
    pub fn is_null(&self, row: Row, column: usize) -> bool {
        assert!(column < self.slots.len());
        row.read::<u8>(column / 8) >> (column % 8) & 1 == 1
    }

    /// A function that reads a fixed-width column, checked once and not for each row.
    #[inline]
    pub fn reader<T: Native>(&self, column: usize) -> impl Fn(Row) -> T + Copy + use<T> {
        let Slot { physical, offset, .. } = self.slots[column];
        assert!(physical == T::PHYSICAL);
        move |row| row.read(offset)
    }

    #[inline]
    pub fn string_reader(&self, column: usize) -> impl for<'a> Fn(Row<'a>) -> &'a [u8] + Copy + use<> {
        let Slot { physical, offset, .. } = self.slots[column];
        assert!(physical == Physical::Strings);
        let (is_first, fixed) = (offset == self.ends, self.fixed);
        move |row| {
            let start = if is_first { fixed } else { row.read::<u32>(offset - size_of::<u32>()) as usize };
            row.slice(start, row.read::<u32>(offset) as usize)
        }
    }

    /// Copies one column out of the rows.
    pub fn column(&self, rows: &[Row], column: usize) -> Column {
        let values = with_native!(self.physical(column), T => {
            let read = self.reader::<T>(column);
            Column::from(rows.iter().map(|&row| read(row)).collect::<Vec<_>>())
        }, strings => {
            let read = self.string_reader(column);
            let long = rows.iter().map(|&row| read(row).len()).filter(|&len| len > tuff_types::Strings::INLINE);
            let mut strings = StringsBuilder::with_capacity(rows.len(), long.sum());
            rows.iter().for_each(|&row| strings.push(read(row)));
            Column::from(strings.finish())
        });
        let valid = || BooleanBuffer::collect_bool(rows.len(), |at| !self.is_null(rows[at], column)).into();
        values.with_nulls(self.has_nulls(column).then(valid))
    }

    pub fn batch(&self, rows: &[Row], columns: impl Iterator<Item = usize>) -> Batch {
        Batch::new(columns.map(|column| self.column(rows, column)).collect(), rows.len())
    }
}
