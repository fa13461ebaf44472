//! Bulk loading: turns a stream of batches into row groups, on several threads.
//!
//! Each worker takes the lock to write the groups that it has encoded and to pull the rows of the next, and encodes
//! without it. Rows get their ids when they are pulled and the directory is ordered by id, so groups may be written in
//! any order.
//!
//! Memory: each worker is granted a few times one group's rows. A smaller budget makes smaller groups.

use parking_lot::Mutex;
use tuff_buffer::Grant;
use tuff_expr::stats::{Collector, Sketch};
use tuff_types::{Batch, Column, ColumnBuilder, Error, ErrorKind, Physical, Result, Value};

use super::encode::NewGroup;
use super::{Editor, Input};
use crate::encoding::{self, Memory};
use crate::table::group::{MOST_BYTES, MOST_ROWS};
use crate::table::stats::last_value;

/// The most plain bytes in a group, however well they compress, and the least that another worker must get to be
/// worth starting.
const PLAIN_BYTES: (usize, usize) = (16 << 20, 2 << 20);
/// A group's grant over its plain bytes: the rows, as much again to encode them, and the holes that buffers of changing
/// sizes leave in the heap.
const ROOM_FACTOR: usize = 3;
/// Offsets within a segment have 32 bits.
const LARGEST_ROW: usize = 1 << 30;

/// What the workers use without the lock.
struct Common {
    /// Each column's slot, how it is held, and its statistics.
    columns: Vec<(usize, Physical, Mutex<Collector>)>,
    slots: usize,
}

/// What they use under it.
struct Feed<'a, 'e, 'i> {
    editor: &'a mut Editor<'e>,
    input: &'a mut Input<'i>,
    /// Whether the input's last column holds the ids of rows that the table already has.
    has_ids: bool,
    /// The part of a batch that did not fit in the last group.
    left_over: Option<Batch>,
    /// Each column's value in the row before the next.
    last_row: Vec<Value>,
    /// The plain bytes that a worker can afford, and that are expected to encode to a full group.
    affordable: usize,
    wanted: usize,
    /// The input has ended, or a worker has failed.
    done: bool,
}

/// Rows that follow one another in the table.
struct Stretch {
    columns: Vec<Column>,
    ids: Vec<i64>,
    before: Vec<Value>,
}

/// A worker's results, until it next has the lock.
#[derive(Default)]
struct Output {
    groups: Vec<NewGroup>,
    /// For each column, the bytes of its segments and its longest string.
    sizes: Vec<(usize, usize)>,
    weight: usize,
    plain: usize,
}

impl Editor<'_> {
    pub(super) fn load(&mut self, input: &mut Input, has_ids: bool) -> Result<()> {
        let (budget, table) = (self.resources.budget, &*self.table);
        let _collectors = budget.grant(table.columns.len() * Sketch::REGISTERS, "the statistics of a table")?;
        let (mut columns, mut last_row) = (Vec::new(), Vec::new());
        for (column, storage) in table.columns.iter().enumerate() {
            let mut collector = table.collector(self.writer, column)?;
            last_row.push(last_value(&mut collector));
            columns.push((storage.slot, table.physical(column), Mutex::new(collector)));
        }
        let common = Common { columns, slots: table.slots };
        let room = budget.room().0.max(budget.share().0 / 4) / ROOM_FACTOR;
        let threads = self.resources.workspace.threads().min(room / PLAIN_BYTES.1).max(1);
        let affordable = (room / threads).min(PLAIN_BYTES.0);
        let feed = Feed {
            editor: self,
            input,
            has_ids,
            left_over: None,
            last_row,
            affordable,
            wanted: 3 * MOST_BYTES,
            done: false,
        };
        let feed = Mutex::new(feed);

        std::thread::scope(|scope| {
            let mut helpers = Vec::new();
            let mut start_helpers =
                || helpers.extend((1..threads).map(|_| scope.spawn(|| work(&feed, &common, &mut || {}))));
            let own = work(&feed, &common, &mut start_helpers);
            let joined = helpers
                .into_iter()
                .map(|helper| helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            joined.collect::<Vec<_>>().into_iter().chain([own]).collect::<Result<()>>()
        })?;
        let mut collectors = common.columns.into_iter().map(|(.., collector)| collector.into_inner()).enumerate();
        collectors.try_for_each(|(column, collector)| self.table.save_collector(self.writer, column, &collector))
    }
}

/// Calls `more_to_come` if the input goes on after the first group.
fn work(feed: &Mutex<Feed>, common: &Common, more_to_come: &mut dyn FnMut()) -> Result<()> {
    let mut memories: Vec<Memory> = common.columns.iter().map(|_| Memory::default()).collect();
    let (mut encoded, mut grant) = (Output::default(), None);
    loop {
        let mut feed = feed.lock();
        let is_first = grant.is_none();
        let pulled = feed.write(encoded).and_then(|()| feed.pull(&mut grant));
        let Some((stretch, plain)) = pulled.inspect_err(|_| feed.done = true)? else { return Ok(()) };
        if is_first && !feed.done {
            more_to_come();
        }
        drop(feed);
        encoded = Output { sizes: vec![(0, 0); memories.len()], plain, ..Output::default() };
        encode(stretch, common, &mut memories, &mut encoded);
    }
}

impl Feed<'_, '_, '_> {
    fn write(&mut self, encoded: Output) -> Result<()> {
        let Editor { writer, table, .. } = &mut *self.editor;
        for (storage, (bytes, longest)) in table.columns.iter_mut().zip(encoded.sizes) {
            (storage.bytes, storage.longest) = (storage.bytes + bytes as u64, storage.longest.max(longest));
        }
        if let Some(wanted) = (encoded.plain * (MOST_BYTES / 16 * 15)).checked_div(encoded.weight) {
            self.wanted = wanted;
        }
        encoded.groups.into_iter().try_for_each(|group| group.write(writer, &mut table.groups))
    }

    /// The rows of the next group, copied so that they keep none of the input's buffers alive, and their plain size.
    fn pull(&mut self, grant: &mut Option<Grant>) -> Result<Option<(Stretch, usize)>> {
        let grant = match grant {
            Some(grant) => grant,
            None => grant.insert(self.editor.resources.budget.grant(0, "a row")?),
        };
        let count = self.editor.table.columns.len();
        let physicals = (0..count + usize::from(self.has_ids)).map(|column| self.editor.table.physical(column));
        let mut builders: Vec<ColumnBuilder> = physicals.map(ColumnBuilder::new).collect();
        let width = builders.iter().map(|builder| builder.physical().width()).sum::<usize>().max(1);
        let (most, mut rows, mut bytes) = (self.affordable.min(self.wanted), 0, 0);
        while let Some(batch) = self.next_batch()? {
            let mut sizes = vec![width; batch.len().min(MOST_ROWS - rows)];
            (0..count).for_each(|column| batch.unselected(column).0.add_lengths(&mut sizes));
            let mut taken = 0;
            while let Some(size) = sizes.get(taken).filter(|&size| bytes + size <= most || rows + taken == 0) {
                (taken, bytes) = (taken + 1, bytes + size);
            }
            if bytes > LARGEST_ROW {
                return Err(Error::new(
                    ErrorKind::Limit,
                    "a row is larger than 1 GiB, which is the most that can be stored",
                ));
            }
            grant.resize((ROOM_FACTOR * bytes).max(grant.bytes()), "a row")?;
            for (column, builder) in builders.iter_mut().enumerate() {
                if rows == 0 && taken > 1 {
                    builder.reserve((most / (bytes / taken)).clamp(taken, MOST_ROWS));
                }
                builder.extend(&batch.unselected(column).0.slice(0, taken));
            }
            rows += taken;
            if taken < batch.len() {
                self.left_over = Some(batch.slice(taken, batch.len() - taken));
                break;
            }
        }
        if rows == 0 {
            return Ok(None);
        }
        let mut columns: Vec<Column> = builders.into_iter().map(ColumnBuilder::finish).collect();
        self.editor.check_not_null(|column| columns[column].nulls().is_some())?;
        let ids = match columns.pop_if(|_| self.has_ids) {
            Some(ids) => ids.values::<i64>().to_vec(),
            None => {
                let table = &mut *self.editor.table;
                (table.rows, table.next_row) = (table.rows + rows as u64, table.next_row + rows as u64);
                table.heap_start = table.next_row;
                (table.next_row as i64 - rows as i64..table.next_row as i64).collect()
            }
        };
        let before =
            std::mem::replace(&mut self.last_row, columns.iter().map(|column| column.value(rows - 1)).collect());
        Ok(Some((Stretch { columns, ids, before }, bytes)))
    }

    fn next_batch(&mut self) -> Result<Option<Batch>> {
        if self.done || self.left_over.is_some() {
            return Ok(self.left_over.take().filter(|_| !self.done));
        }
        self.editor.resources.workspace.progress().check()?;
        let batch = (self.input)(self.editor)?;
        self.done = batch.is_none();
        Ok(batch.map(Batch::dense))
    }
}

/// Encodes the rows as one group, or as several if one would be too large.
fn encode(stretch: Stretch, common: &Common, memories: &mut [Memory], out: &mut Output) {
    let Stretch { columns, ids, mut before } = stretch;
    let inputs = columns.iter().zip(&common.columns).zip(&mut *memories);
    let segments: Vec<_> =
        inputs.map(|((column, (_, physical, _)), memory)| encoding::encode(column, *physical, memory)).collect();
    let weight: usize = segments.iter().map(|segment| segment.weight).sum();
    if weight > MOST_BYTES && ids.len() > 1 {
        drop(segments);
        let len = ids.len().div_ceil(weight / MOST_BYTES + 1);
        for (ids, start) in ids.chunks(len).zip((0..).step_by(len)) {
            let part: Vec<Column> = columns.iter().map(|column| column.slice(start, ids.len())).collect();
            let before =
                std::mem::replace(&mut before, part.iter().map(|column| column.value(ids.len() - 1)).collect());
            encode(Stretch { columns: part, ids: ids.to_vec(), before }, common, memories, out);
        }
        return;
    }
    let mut group = NewGroup::new(&ids, common.slots);
    for (at, (segment, (slot, _, collector))) in segments.into_iter().zip(&common.columns).enumerate() {
        let (bytes, longest) = &mut out.sizes[at];
        (*bytes, *longest) = (*bytes + segment.bytes.len(), segment.longest.max(*longest));
        group.add(*slot, segment, &mut collector.lock(), &before[at]);
    }
    out.groups.push(group);
    out.weight += weight;
}
