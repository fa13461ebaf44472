//! Aggregates over ranges of rows that slide forward, with a constant amount of work for each row.
//!
//! The bounds of a batch of ranges cut the rows into *pieces*, and each piece is aggregated once, like a group. A range
//! is then a run of pieces. Runs are joined as in a queue made of two stacks: the states of all suffixes up to a pivot
//! are kept, with one running state from the pivot on, and a range is one of those joined with that. When a range starts
//! past the pivot, its end becomes the pivot. Nothing is ever subtracted, so this serves `min` and floats as well.
//!
//! If the ranges are longer than the batch, one piece is common to all of them, and is most of the next batch's common
//! piece too. [`Common`] slides that piece in the same way, but keeps only some suffixes and rereads rows for the others.

use std::ops::Range;

use tuff_buffer::Grant;
use tuff_expr::{Accumulator, AggregateCall, ColumnId, Groups};
use tuff_types::{Batch, Column, Result};

use super::bounds::Ranges;
use super::segment::Segment;

/// The slot of the state of no rows.
const EMPTY: u32 = 0;
/// A stretch of rows gets at most this many kept suffixes, so each row is reread once for each power of it in the number
/// of batches that a range spans.
const SUFFIXES: usize = 64;

/// States, in the slots of an accumulator, and the memory for them.
pub(super) struct States {
    pub accumulator: Box<dyn Accumulator>,
    grant: Grant,
}

impl States {
    pub fn new(call: &AggregateCall, slots: usize, segment: &Segment) -> Result<States> {
        let mut states = States { accumulator: call.accumulator(), grant: segment.store().budget.grant(0, "")? };
        states.accumulator.resize(slots);
        Ok(states)
    }

    pub fn charge(&mut self) -> Result<()> {
        self.grant.resize(self.accumulator.allocated(), "the aggregate of a window frame")
    }

    /// Adds the rows from each cut up to the next to a slot of their own, counting from `first`.
    fn add_pieces(&mut self, call: &AggregateCall, segment: &mut Segment, cuts: &[usize], first: u32) -> Result<()> {
        let (mut row, end, mut piece) = (cuts[0], cuts[cuts.len() - 1], 0);
        let mut slots = Vec::new();
        while row < end {
            let rows = row..segment.block_around(row).end.min(end);
            let args = call.args.iter().map(|arg| segment.values(arg, rows.clone())).collect::<Result<_>>()?;
            let mut args = Batch::new(args, rows.len());
            piece += usize::from(row == cuts[piece + 1]);
            let group = first + piece as u32;
            slots.clear();
            if cuts[piece + 1] < rows.end {
                slots.extend(rows.clone().map(|row| {
                    piece += usize::from(row == cuts[piece + 1]);
                    first + piece as u32
                }));
            }
            if let Some(filter) = &call.filter {
                let passed = Batch::new(vec![segment.values(filter, rows.clone())?], rows.len());
                let passed = filter.clone().map_columns(|_| ColumnId(0)).select(&passed)?;
                slots = passed.iter().filter_map(|&row| slots.get(row as usize).copied()).collect();
                args = args.select(passed);
            }
            let groups = if slots.is_empty() { Groups::One { group, rows: args.len() } } else { Groups::Each(&slots) };
            self.accumulator.update(groups, &args.into_columns())?;
            self.charge()?;
            row = rows.end;
        }
        Ok(())
    }
}

pub(super) struct Slider {
    call: AggregateCall,
    common: Option<Common>,
}

impl Slider {
    /// The arguments and the filter of `call` are kept columns or literals.
    pub fn new(call: &AggregateCall) -> Slider {
        Slider { call: call.clone(), common: None }
    }

    /// The states of the distinct ranges, which are in slots `1..`, and for each range the index of its state among them.
    pub fn slide(&mut self, segment: &mut Segment, ranges: &Ranges) -> Result<(States, Vec<u32>)> {
        let (cuts, runs, indexes) = cut(ranges);
        let first = 1 + runs.len() as u32;
        let (steps, slots) = join_runs(&runs, first, cuts.len() - 1);
        let mut states = States::new(&self.call, slots as usize, segment)?;

        let shared = ranges.starts[ranges.starts.len() - 1]..ranges.ends[0];
        if shared.len() > indexes.len() {
            let piece = cuts.partition_point(|&cut| cut < shared.start);
            let common = match &mut self.common {
                Some(common) => common,
                none => none.insert(Common::new(&self.call, shared.start, segment)?),
            };
            states.add_pieces(&self.call, segment, &cuts[..=piece], first)?;
            let state = common.slide(&self.call, segment, shared)?;
            states.accumulator.merge(Groups::One { group: first + piece as u32, rows: 1 }, &state)?;
            states.add_pieces(&self.call, segment, &cuts[piece + 1..], first + piece as u32 + 1)?;
        } else {
            states.add_pieces(&self.call, segment, &cuts, first)?;
        }
        states.accumulator.combine(&steps)?;
        states.charge()?;
        Ok((states, indexes))
    }
}

/// The distinct bounds in order; the distinct ranges, as runs of the pieces between those; and each range's run.
fn cut(Ranges { starts, ends }: &Ranges) -> (Vec<usize>, Vec<Range<u32>>, Vec<u32>) {
    let (mut runs, mut indexes) = (Vec::<Range<u32>>::with_capacity(starts.len()), Vec::with_capacity(starts.len()));
    let mut cuts = Vec::with_capacity(starts.len() + 1);
    cuts.push(starts[0]);
    let mut number = |bound: usize| {
        if cuts[cuts.len() - 1] != bound {
            cuts.push(bound);
        }
        cuts.len() as u32 - 1
    };
    // A merge of the two ascending lists, in which no start comes after its own end.
    let mut first_pieces = Vec::with_capacity(starts.len());
    for (row, &end) in ends.iter().enumerate() {
        while let Some(&start) = starts.get(first_pieces.len()).filter(|&&start| start <= end) {
            first_pieces.push(number(start));
        }
        let run = first_pieces[row]..number(end);
        if runs.last() != Some(&run) {
            runs.push(run);
        }
        indexes.push(runs.len() as u32 - 1);
    }
    (cuts, runs, indexes)
}

/// The steps that put each run's state in slots `1..`, from those of the pieces in slots `first..`; and the slots they use.
fn join_runs(runs: &[Range<u32>], first: u32, pieces: usize) -> (Vec<[u32; 3]>, u32) {
    let mut steps = Vec::with_capacity(runs.len() + 2 * pieces);
    let running = first + pieces as u32;
    let (mut pivot, mut reached, mut back) = (0, 0, EMPTY);
    for (result, run) in (1..).zip(runs) {
        if run.start > pivot {
            // No later pivot is before this one, so the pieces can be replaced by their suffixes.
            (pivot, reached, back) = (run.end, run.end, EMPTY);
            steps.extend((first + run.start + 1..first + run.end).rev().map(|slot| [slot - 1, slot - 1, slot]));
        }
        let front = if run.start < pivot { first + run.start } else { EMPTY };
        for piece in reached..run.end {
            // Without a front, the running state is the result itself.
            let target = if front == EMPTY && piece + 1 == run.end { result } else { running };
            steps.push([target, back, first + piece]);
            back = target;
        }
        reached = run.end;
        if back != result {
            steps.push([result, front, back]);
        }
    }
    (steps, running + 1)
}

/// The state of one long range, as it slides.
struct Common {
    states: States,
    /// The rows from the pivot on whose state is in slot [`Common::BACK`].
    back: Range<usize>,
    /// Rows before the pivot, descending. The state from each up to the pivot is in a slot from [`Common::FRONT`] on.
    suffixes: Vec<usize>,
    slots: usize,
}

impl Common {
    const BACK: u32 = 1;
    const RESULT: u32 = 2;
    const FRONT: u32 = 3;

    fn new(call: &AggregateCall, start: usize, segment: &Segment) -> Result<Common> {
        let slots = Self::FRONT as usize + 1;
        Ok(Common { states: States::new(call, slots, segment)?, back: start..start, suffixes: vec![start], slots })
    }

    fn slide(&mut self, call: &AggregateCall, segment: &mut Segment, rows: Range<usize>) -> Result<Vec<Column>> {
        if rows.start > self.back.start {
            *self = Common::new(call, rows.end, segment)?;
        }
        self.states.add_pieces(call, segment, &[self.back.end, rows.end], Self::BACK)?;
        self.back.end = rows.end;

        self.suffixes.truncate(self.suffixes.partition_point(|&start| start >= rows.start));
        let known = self.suffixes[self.suffixes.len() - 1];
        if known > rows.start {
            let step = (known - rows.start).div_ceil(SUFFIXES).max(segment.store().batch_size().rows);
            let cuts: Vec<usize> = (rows.start..known).step_by(step).chain([known]).collect();
            let mut pieces = States::new(call, cuts.len() - 1, segment)?;
            pieces.add_pieces(call, segment, &cuts, 0)?;
            for (piece, &start) in cuts[..cuts.len() - 1].iter().enumerate().rev() {
                let slot = Self::FRONT + self.suffixes.len() as u32;
                let accumulator = &mut self.states.accumulator;
                self.slots = self.slots.max(slot as usize + 1);
                accumulator.resize(self.slots);
                accumulator.combine(&[[slot, EMPTY, EMPTY]])?;
                accumulator
                    .merge(Groups::One { group: slot, rows: 1 }, &pieces.accumulator.states(piece..piece + 1))?;
                accumulator.combine(&[[slot, slot, slot - 1]])?;
                self.suffixes.push(start);
            }
        }
        let front = Self::FRONT + self.suffixes.len() as u32 - 1;
        self.states.accumulator.combine(&[[Self::RESULT, front, Self::BACK]])?;
        self.states.charge()?;
        Ok(self.states.accumulator.states(Self::RESULT as usize..Self::RESULT as usize + 1))
    }
}
