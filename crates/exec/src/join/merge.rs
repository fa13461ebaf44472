//! The merge join, of two inputs that come in key order with NULLs first.
//!
//! The build side is read a piece at a time, and no piece splits a run of equal keys. The probe rows up to a piece's
//! last key are then matched against it, so pairs come out in key order.
//!
//! ```text
//! Load  -> Sweep   a piece that fits in memory
//! Load  -> Blocks  one key's run that does not: its probe rows are spooled too, and the two are joined in blocks
//! Sweep, Blocks -> Load;  after the last piece, the rest of the probe side meets an empty one
//! ```
//!
//! Memory: a batch of the build side, or its share for one long run.
//! I/O:    none, but for runs that exceed memory.

use std::sync::Arc;

use parking_lot::Mutex;
use tuff_optimizer::cost::join::{TABLE_OVERHEAD, table_memory};
use tuff_optimizer::physical::Side;
use tuff_types::{Batch, Result};

use super::blocks::{BlockLoop, Blocks};
use super::build::Orphans;
use super::keys::KeyColumn;
use super::spec::JoinSpec;
use super::sweep::{Pass, Sweep};
use super::table::{Lookup, Table, bisect};
use crate::operator::{BoxedOperator, Operator, detach, nothing_yet};
use crate::rows::{RowBuffer, Run, Spool, Store};
use crate::site::{Claim, Site};

pub struct MergeJoin {
    inputs: [BoxedOperator; 2],
    spec: Arc<JoinSpec>,
    build: Side,
    site: Site,
    running: Option<Running>,
}

struct Running {
    build: Peekable,
    /// Shared with the sweep that is reading up to the present piece's last key.
    probe: Arc<Mutex<Peekable>>,
    orphans: Option<Orphans>,
    state: State,
    store: Store,
    block: usize,
    claim: Claim,
}

enum State {
    Load,
    Sweep(Sweep),
    Blocks(Box<BlockLoop>),
}

/// A sorted input, with the rows that were read but not yet wanted.
struct Peekable {
    input: BoxedOperator,
    side: Side,
    ahead: Option<Batch>,
    ended: bool,
}

impl Peekable {
    fn new(input: BoxedOperator, side: Side) -> Peekable {
        Peekable { input, side, ahead: None, ended: false }
    }

    /// Fills `ahead` with rows that `clean` leaves, unless the input ends.
    fn peek(&mut self, store: &Store, mut clean: impl FnMut(Batch) -> Result<Batch>) -> Result<Option<&Batch>> {
        while self.ahead.is_none() && !self.ended {
            store.progress().check()?;
            match self.input.next()? {
                Some(batch) if batch.is_empty() => {}
                Some(batch) => self.ahead = Some(clean(batch)?.dense()).filter(|batch| !batch.is_empty()),
                None => self.ended = true,
            }
        }
        Ok(self.ahead.as_ref())
    }

    /// Takes the rows ahead whose keys are before that of `bound`, a row of the build side, or also equal to it.
    fn take_until(&mut self, spec: &JoinSpec, bound: &RowBuffer, build: Side, inclusive: bool) -> Option<Batch> {
        let batch = self.ahead.take()?;
        let keys = KeyColumn::all(spec.side(build), &spec.keys(self.side, &batch));
        let count = bisect(0..batch.len(), |row| {
            let order = KeyColumn::compare_all(&keys, bound.row(0), row);
            order.is_gt() || (inclusive && order.is_eq())
        });
        self.ahead = (count < batch.len()).then(|| batch.slice(count, batch.len() - count));
        (count > 0).then(|| batch.slice(0, count))
    }
}

/// The probe rows that belong to one piece: those up to its last key, or all if there is no piece.
struct ProbeRows {
    probe: Arc<Mutex<Peekable>>,
    spec: Arc<JoinSpec>,
    bound: Option<RowBuffer>,
    store: Store,
}

impl Operator for ProbeRows {
    fn open(&mut self) -> Result<()> {
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let mut probe = self.probe.lock();
        probe.peek(&self.store, Ok)?;
        let build = probe.side.other();
        Ok(match &self.bound {
            Some(bound) => probe.take_until(&self.spec, bound, build, true),
            None => probe.ahead.take(),
        })
    }

    fn close(&mut self) {}
}

impl MergeJoin {
    pub fn new(build: BoxedOperator, probe: BoxedOperator, spec: Arc<JoinSpec>, side: Side, site: Site) -> MergeJoin {
        MergeJoin { inputs: [build, probe], spec, build: side, site, running: None }
    }
}

impl Operator for MergeJoin {
    fn open(&mut self) -> Result<()> {
        self.inputs.iter_mut().try_for_each(|input| input.open())?;
        let claim = self.site.claim();
        let buffers = claim.room.plain().pooled();
        let [build, probe] = self.inputs.each_mut().map(detach);
        let (store, mut probe) = (claim.store(buffers), Peekable::new(probe, self.build.other()));
        // NULLs come first, so one batch tells a null-aware join all it needs, before any mark is given out.
        if let Some(first) = probe.peek(&store, Ok)? {
            self.spec.note(self.build.other(), first);
        }
        self.running = Some(Running {
            build: Peekable::new(build, self.build),
            probe: Arc::new(Mutex::new(probe)),
            orphans: Some(Orphans::default()),
            state: State::Load,
            store,
            block: table_memory(buffers),
            claim,
        });
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let Some(running) = &mut self.running else { return Ok(None) };
        let batch = match &mut running.state {
            State::Sweep(sweep) => sweep.next()?,
            State::Blocks(blocks) => blocks.next()?,
            State::Load => None,
        };
        if batch.is_some() {
            return Ok(batch);
        }
        running.state = State::Load;
        running.state = running.load(&self.spec)?;
        if matches!(running.state, State::Load) {
            self.close();
            return Ok(None);
        }
        Ok(nothing_yet())
    }

    fn close(&mut self) {
        self.running = None;
        self.inputs.iter_mut().for_each(|input| input.close());
    }
}

impl Running {
    /// The work for the next piece, or `Load` if there is no more.
    fn load(&mut self, spec: &Arc<JoinSpec>) -> Result<State> {
        let (side, store) = (self.build.side, self.store.clone());
        let in_blocks = |blocks| State::Blocks(Box::new(BlockLoop::new(blocks, spec, &store)));
        let probe_is_over = self.probe.lock().peek(&store, Ok)?.is_none();
        let piece = if probe_is_over && !spec.needs_unmatched(side) { None } else { self.piece(spec)? };
        let (mut piece, bound) = match piece {
            Some((piece, bound)) => (piece, Some(bound)),
            None if !probe_is_over && spec.needs_unmatched(side.other()) => (Run::default(), None),
            None => {
                let orphans = self.orphans.take().map(Orphans::finish).transpose()?;
                return Ok(orphans
                    .and_then(|orphans| Blocks::of_orphans(side, orphans))
                    .map_or(State::Load, in_blocks));
            }
        };
        let mut rows = ProbeRows { probe: self.probe.clone(), spec: spec.clone(), bound, store: store.clone() };
        if !piece.is_spilled() {
            let table =
                Table::new(spec, side, vec![piece.load(usize::MAX, 0, &store)?], None, Lookup::Merge, 1, &store)?;
            return Ok(State::Sweep(Sweep::new(spec, &Pass::new(table, None), Box::new(rows), &store)));
        }
        self.claim.site.reached_level(1);
        let (mut spool, mut buffer) = (Spool::default(), RowBuffer::default());
        let little = store.part(store.cluster);
        while let Some(batch) = rows.next()? {
            buffer.encode(&spec.side(side.other()).layout, &batch)?;
            spool.extend(&buffer, &little)?;
        }
        Ok(in_blocks(Blocks::new(side, piece, spool.finish()?, Lookup::Merge, self.block)))
    }

    /// The rows ahead but for their last key, which may go on in the next batch; or else all rows of that one key.
    /// With them comes their last row.
    fn piece(&mut self, spec: &JoinSpec) -> Result<Option<(Run, RowBuffer)>> {
        let Running { build, orphans: Some(orphans), store, block, .. } = self else { return Ok(None) };
        let (side, layout, store) = (build.side, &spec.side(build.side).layout, &*store);
        let mut clean = |batch| orphans.take_from(batch, spec, side, store);
        let (mut spool, mut buffer, mut last) = (Spool::default(), RowBuffer::default(), RowBuffer::default());
        let Some(ahead) = build.peek(store, &mut clean)? else { return Ok(None) };
        last.encode(layout, &ahead.slice(ahead.len() - 1, 1))?;

        if let Some(complete) = build.take_until(spec, &last, side, false) {
            last.encode(layout, &complete.slice(complete.len() - 1, 1))?;
            buffer.encode(layout, &complete)?;
            // Of several keys, so it must not be joined in blocks, which would lose their order. It is only a batch.
            spool.grow(buffer.slice(0..buffer.len()).len(), store)?;
            spool.try_extend(&buffer, 0..buffer.len());
            return Ok(Some((spool.finish()?, last)));
        }
        while let Some(equal) = build.take_until(spec, &last, side, true) {
            buffer.encode(layout, &equal)?;
            spool.extend(&buffer, store)?;
            if spool.memory() + spool.rows() * TABLE_OVERHEAD > *block {
                spool.spill(store)?;
            }
            build.peek(store, &mut clean)?;
        }
        Ok(Some((spool.finish()?, last)))
    }
}
