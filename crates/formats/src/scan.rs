//! A scan of files of any format: a morsel for each piece that the statistics cannot rule out.
//!
//! Filters run one after another, and a column is decoded only when one of them or the output needs it, and then only
//! for the rows that are left.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use tuff_expr::scan::{Morsel, ScanRequest, Source};
use tuff_expr::sieve::{KeyFilter, Sieve};
use tuff_expr::{ColumnId, Expr};
use tuff_types::{Batch, BatchSize, Column, Data, Physical, Result};

use crate::file::{Means, Piece, Pieces, Reading};
use crate::input::in_file;
use crate::layout::Layout;
use crate::members::{Files, Member};
use crate::prune::may_match;

pub struct FileScan {
    files: Arc<Files>,
    plan: Arc<Plan>,
    readers: usize,
    bytes_per_reader: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    next_file: usize,
    current: Option<(Arc<Layout>, Pieces)>,
    morsels: u64,
}

/// Columns are numbered by *slot*: their place in `fields`.
struct Plan {
    fields: Vec<usize>,
    output: Vec<usize>,
    filters: Vec<Filter>,
    sieves: Vec<(usize, Arc<Sieve>)>,
    means: Means,
}

struct Filter {
    slots: Vec<usize>,
    /// Over a batch of just those slots.
    condition: Expr,
}

impl FileScan {
    /// The readers keep to the request's memory between them; one alone may take up to `most`.
    pub fn new(files: Arc<Files>, request: ScanRequest, most: usize, threads: usize, means: Means) -> Result<Self> {
        let mut fields = Vec::new();
        let output = request.columns.iter().map(|&field| slot(&mut fields, field)).collect();
        let filter = |condition: Expr| {
            let mut own = Vec::new();
            let condition = condition.map_columns(&mut |id: ColumnId| ColumnId(slot(&mut own, id.0 as usize) as u32));
            Filter { slots: own.into_iter().map(|field| slot(&mut fields, field)).collect(), condition }
        };
        let filters = request.filters.into_iter().map(filter).collect();
        let sieves = request.sieves.into_iter().map(|(field, sieve)| (slot(&mut fields, field), sieve)).collect();

        if let Some(refusal) = fields.iter().find_map(|&field| files.refusal(field)) {
            return Err(refusal);
        }
        let (mut pieces, mut bytes) = (0, 1);
        for member @ Member { file, .. } in files.members.iter().take(threads) {
            let used: Vec<_> = fields.iter().filter_map(|&field| member.column(field)).collect();
            let demand = file.demand(&used, &means.budget).map_err(|error| in_file(file.name(), error))?;
            (pieces, bytes) = (pieces + demand.pieces, bytes.max(demand.bytes_per_reader));
        }
        let readers = threads.min(pieces).min(request.memory.0 / bytes).max(1);
        means.progress.expect_rows(files.rows() as u64);
        let plan = Arc::new(Plan { fields, output, filters, sieves, means });
        Ok(FileScan { files, plan, readers, bytes_per_reader: most / readers, state: Mutex::default() })
    }

    fn next_piece(&self, state: &mut State) -> Result<Option<Rows>> {
        loop {
            self.plan.means.progress.check()?;
            if let Some((layout, pieces)) = &mut state.current
                && let Some(piece) = pieces.next()
            {
                let (plan, piece) = (self.plan.clone(), piece.map_err(|error| in_file(layout.file.name(), error))?);
                let sieves = plan.sieves.iter().filter_map(|(slot, sieve)| Some((*slot, sieve.get()?))).collect();
                return Ok(Some(Rows { plan, layout: layout.clone(), piece, sieves, ready: VecDeque::new() }));
            }
            state.current = None;
            let Some(member) = self.files.members.get(state.next_file) else { return Ok(None) };
            state.next_file += 1;
            let (readers, bytes_per_reader, means) = (self.readers, self.bytes_per_reader, self.plan.means.clone());
            let reading = Reading { columns: Vec::new(), readers, bytes_per_reader, sampling: false, means };
            let (layout, pieces) = Layout::open(&self.files, member, &self.plan.fields, reading)?;
            state.current = Some((Arc::new(layout), pieces));
        }
    }
}

/// The place of `field` in `fields`, to which it is added if need be.
fn slot(fields: &mut Vec<usize>, field: usize) -> usize {
    fields.iter().position(|&known| known == field).unwrap_or_else(|| {
        fields.push(field);
        fields.len() - 1
    })
}

impl Source for FileScan {
    fn next_morsel(&self) -> Result<Option<Morsel>> {
        let state = &mut *self.state.lock();
        while let Some(rows) = self.next_piece(state)? {
            if rows.may_match() {
                state.morsels += 1;
                return Ok(Some(Morsel { number: state.morsels - 1, batches: Box::new(rows) }));
            }
            self.plan.means.progress.count_rows(rows.piece.rows());
        }
        Ok(None)
    }

    fn parallelism(&self) -> usize {
        self.readers
    }
}

/// The rows of one piece that pass.
struct Rows {
    plan: Arc<Plan>,
    layout: Arc<Layout>,
    piece: Box<dyn Piece>,
    sieves: Vec<(usize, Arc<KeyFilter>)>,
    ready: VecDeque<Batch>,
}

impl Rows {
    fn may_match(&self) -> bool {
        let bounds = |slot: usize| self.layout.bounds(&*self.piece, slot);
        let passes_sieve = |(slot, sieve): &(usize, Arc<KeyFilter>)| {
            bounds(*slot).is_none_or(|bounds| sieve.may_match(&bounds.min, &bounds.max, bounds.nulls != Some(0)))
        };
        let passes = |filter: &Filter| may_match(&filter.condition, &|id| bounds(filter.slots[id.0 as usize]));
        self.sieves.iter().all(passes_sieve) && self.plan.filters.iter().all(passes)
    }

    /// Filters the next stretch into `ready`. False at the end.
    fn step(&mut self) -> Result<bool> {
        let plan = &*self.plan;
        plan.means.progress.check()?;
        let len = self.piece.advance()?;
        if len == 0 {
            return Ok(false);
        }
        plan.means.progress.count_rows(len as u64);
        let decoded = vec![None; plan.fields.len()];
        let mut stretch = Stretch { layout: &self.layout, piece: &mut *self.piece, decoded, wanted: None, len };

        // A selective sieve is cheaper than most filters and leaves them little to do; the others go last.
        self.sieves.retain(|(_, sieve)| sieve.pays());
        self.sieves.sort_by_cached_key(|(_, sieve)| (sieve.selectivity() * 1e6) as u32);
        let early = self.sieves.iter().take_while(|(_, sieve)| sieve.selectivity() < 0.1).count();
        stretch.sift(&self.sieves[..early])?;
        for filter in &plan.filters {
            if stretch.len > 0 {
                let passed = filter.condition.select(&stretch.batch(&filter.slots)?)?;
                stretch.keep(passed);
            }
        }
        stretch.sift(&self.sieves[early..])?;
        if stretch.len > 0 {
            let batch = stretch.batch(&plan.output)?;
            cut(if 16 * batch.len() < len { detached(batch) } else { batch }, plan.means.size, &mut self.ready);
        }
        Ok(true)
    }
}

impl Iterator for Rows {
    type Item = Result<Batch>;

    fn next(&mut self) -> Option<Result<Batch>> {
        while self.ready.is_empty() {
            match self.step() {
                Ok(true) => {}
                Ok(false) => return None,
                Err(error) => return Some(Err(in_file(self.layout.file.name(), error))),
            }
        }
        self.ready.pop_front().map(Ok)
    }
}

/// The rows of a stretch that have passed so far.
struct Stretch<'a> {
    layout: &'a Layout,
    piece: &'a mut dyn Piece,
    /// By slot, each with the rows of it that are left, if not all are.
    decoded: Vec<Option<(Column, Option<Vec<u32>>)>>,
    wanted: Option<Vec<u32>>,
    len: usize,
}

impl Stretch<'_> {
    fn column(&mut self, slot: usize) -> Result<Column> {
        let column = match self.decoded[slot].take() {
            Some((column, Some(left))) => column.take(&left),
            Some((column, None)) => column,
            None => self.layout.column(self.piece, slot, self.wanted.as_deref(), self.len)?,
        };
        self.decoded[slot] = Some((column.clone(), None));
        Ok(column)
    }

    fn batch(&mut self, slots: &[usize]) -> Result<Batch> {
        Ok(Batch::new(slots.iter().map(|&slot| self.column(slot)).collect::<Result<_>>()?, self.len))
    }

    fn sift(&mut self, sieves: &[(usize, Arc<KeyFilter>)]) -> Result<()> {
        for (slot, sieve) in sieves {
            if self.len > 0 {
                let passed = sieve.select(&self.column(*slot)?);
                self.keep(passed);
            }
        }
        Ok(())
    }

    fn keep(&mut self, passed: Vec<u32>) {
        if passed.len() == self.len {
            return;
        }
        self.len = passed.len();
        for rows in self.decoded.iter_mut().flatten().map(|(_, left)| left).chain([&mut self.wanted]) {
            *rows = Some(match rows {
                Some(rows) => passed.iter().map(|&row| rows[row as usize]).collect(),
                None => passed.clone(),
            });
        }
    }
}

/// Copies the strings of a few rows, which would otherwise keep a whole page or block for as long as they wait.
fn detached(batch: Batch) -> Batch {
    let copy = |column: Column| match column.data() {
        Data::Strings(_) if column.bytes() < 16 << 10 => Column::concat(Physical::Strings, [&column]),
        _ => column,
    };
    let len = batch.len();
    Batch::new(batch.into_columns().into_iter().map(copy).collect(), len)
}

/// Readers size a stretch by the mean row. One that turns out to hold long strings becomes several batches.
fn cut(batch: Batch, size: BatchSize, out: &mut VecDeque<Batch>) {
    let columns = || (0..batch.width()).map(|index| batch.unselected(index).0);
    let at_most = |column: &Column| match column.data() {
        Data::Dictionary { values, .. } if values.len() < batch.len() => {
            batch.len() * (size_of::<u128>() + values.lengths().max().unwrap_or(0))
        }
        _ => column.bytes(),
    };
    if columns().map(at_most).sum::<usize>() <= size.bytes {
        return out.push_back(batch);
    }
    let fixed = |column: &Column| match column.data() {
        Data::Strings(_) | Data::Dictionary { .. } => size_of::<u128>(),
        _ => column.bytes() / batch.len(),
    };
    let mut sizes = vec![columns().map(fixed).sum(); batch.len()];
    columns().for_each(|column| column.add_lengths(&mut sizes));
    let mut start = 0;
    while start < batch.len() {
        let len = size.rows_among(sizes[start..].iter().copied());
        out.push_back(batch.slice(start, len));
        start += len;
    }
}
