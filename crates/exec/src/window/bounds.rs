//! Where the frames of consecutive rows start and end.
//!
//! No bound ever moves back from one row to the next, so a bound that depends on values is found by a cursor that passes
//! over each row once. Peers and `GROUPS` are ranges too, of the dense rank.

use std::ops::Range;

use tuff_expr::{Expr, FrameBound, FrameExclusion, FrameUnits, SortKey, WindowFrame};
use tuff_types::calendar::{self, MICROS_PER_DAY};
use tuff_types::{Column, DataType, Error, Interval, Result, Value, decimal, float_key};

use super::ranks::Ranking;
use super::segment::{Partitions, Segment};
use super::{Kept, WindowSpec};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    /// The first row of the frame.
    Start,
    /// The row after its last.
    End,
}

/// What is added to a key to give the key at the bound.
#[derive(Clone, Copy)]
enum Shift {
    Exact(i128),
    Float(f64),
    Calendar(Interval),
}

pub(super) struct Bound {
    side: Side,
    rule: Rule,
}

enum Rule {
    PartitionStart,
    PartitionEnd,
    Rows(i64),
    Range(Box<Cursor>),
}

struct Cursor {
    key: SortKey,
    shift: Shift,
    position: usize,
    /// The rows of the block that it is in, and their places.
    block: (Range<usize>, Vec<i128>),
}

impl Bound {
    /// The start or end of the current row's peers, or of those `groups` groups later.
    pub fn peers(side: Side, groups: i64, spec: &WindowSpec, kept: &mut Kept) -> Bound {
        let key = SortKey::ascending(kept.keep(Ranking::DenseRank.column(spec)));
        Bound::range(side, key, Shift::Exact(groups.into()))
    }

    fn range(side: Side, key: SortKey, shift: Shift) -> Bound {
        Bound { side, rule: Rule::Range(Box::new(Cursor { key, shift, position: 0, block: Default::default() })) }
    }

    fn new(side: Side, frame: &WindowFrame, spec: &WindowSpec, kept: &mut Kept) -> Result<Bound> {
        let (offset, is_before) = match if side == Side::Start { &frame.start } else { &frame.end } {
            FrameBound::UnboundedPreceding => return Ok(Bound { side, rule: Rule::PartitionStart }),
            FrameBound::UnboundedFollowing => return Ok(Bound { side, rule: Rule::PartitionEnd }),
            FrameBound::CurrentRow if frame.units == FrameUnits::Rows => {
                return Ok(Bound { side, rule: Rule::Rows(0) });
            }
            FrameBound::CurrentRow => return Ok(Bound::peers(side, 0, spec, kept)),
            FrameBound::Preceding(offset) => (offset, true),
            FrameBound::Following(offset) => (offset, false),
        };
        let value = checked_offset(offset, side)?;
        if frame.units == FrameUnits::Range {
            let written = &spec.order[0];
            let shift = Shift::new(&value, offset.data_type, written, is_before, side)?;
            return Ok(Bound::range(side, SortKey { expr: kept.keep(written.expr.clone()), ..*written }, shift));
        }
        let count = value.as_int().expect("a bigint") as i64 * if is_before { -1 } else { 1 };
        Ok(if frame.units == FrameUnits::Rows {
            Bound { side, rule: Rule::Rows(count) }
        } else {
            Bound::peers(side, count, spec, kept)
        })
    }

    pub fn restart(&mut self) {
        if let Rule::Range(cursor) = &mut self.rule {
            (cursor.position, cursor.block.0) = (0, 0..0);
        }
    }

    /// `rows` lie in one block, and come after those of the last call.
    pub fn find(&mut self, segment: &mut Segment, rows: Range<usize>, partitions: &Partitions) -> Result<Vec<usize>> {
        Ok(match &mut self.rule {
            Rule::PartitionStart => partitions.iter().map(|partition| partition.start).collect(),
            Rule::PartitionEnd => partitions.iter().map(|partition| partition.end).collect(),
            Rule::Rows(count) => {
                let count = (*count as isize).saturating_add((self.side == Side::End).into());
                rows.zip(partitions)
                    .map(|(row, all)| row.saturating_add_signed(count).clamp(all.start, all.end))
                    .collect()
            }
            Rule::Range(cursor) => cursor.seek(self.side, segment, rows, partitions)?,
        })
    }
}

fn checked_offset(offset: &Expr, side: Side) -> Result<Value> {
    let name = if side == Side::Start { "starting" } else { "ending" };
    let value = offset.eval_constant()?;
    let is_negative = match value {
        Value::Int(packed) if offset.data_type == DataType::Interval => Interval::unpack(packed).span() < 0,
        Value::Int(int) => int < 0,
        Value::Float(float) => float < 0.0 || float.is_nan(),
        _ => return Err(Error::data(format!("frame {name} offset must not be null"))),
    };
    if is_negative { Err(Error::data(format!("frame {name} offset must not be negative"))) } else { Ok(value) }
}

impl Shift {
    fn new(offset: &Value, offset_type: DataType, key: &SortKey, is_before: bool, side: Side) -> Result<Shift> {
        let sign: i8 = if is_before == key.descending { 1 } else { -1 };
        let scale = |data_type| if let DataType::Decimal { scale, .. } = data_type { scale } else { 0 };
        let int = offset.as_int().unwrap_or_default();
        let size = match (offset, key.expr.data_type) {
            (&Value::Float(float), _) => return Ok(Shift::Float(f64::from(sign) * float)),
            (_, DataType::Time) => Interval::unpack(int).micros.into(),
            (_, DataType::Interval) => Interval::unpack(int).span(),
            _ if offset_type == DataType::Interval => {
                let interval = Interval::unpack(int);
                let signed = if sign < 0 { interval.checked_neg() } else { Some(interval) };
                return signed.map(Shift::Calendar).ok_or_else(|| Error::data("interval out of range"));
            }
            (_, key_type) => match scale(key_type).checked_sub(scale(offset_type)) {
                Some(places) => int.saturating_mul(decimal::pow10(places)),
                None => {
                    // An offset finer than the keys is rounded towards the inside of the frame.
                    let unit = decimal::pow10(scale(offset_type) - scale(key_type));
                    int / unit + i128::from(int % unit != 0 && is_before == (side == Side::End))
                }
            },
        };
        Ok(Shift::Exact(i128::from(sign) * size))
    }
}

impl Cursor {
    /// Numbers that ascend with the rows, for keys or for keys plus the shift. NULLs are beyond the reach of all others.
    fn places(&self, keys: &Column, side: Option<Side>) -> Vec<i128> {
        let SortKey { ref expr, descending, nulls_first } = self.key;
        let mut places: Vec<i128> = match self.shift {
            Shift::Float(shift) => {
                let shifted = |key: f64| match key + if side.is_some() { shift } else { 0.0 } {
                    // An infinite offset from the opposite infinity takes in every number.
                    sum if sum.is_nan() && !key.is_nan() && (side == Some(Side::Start)) != descending => {
                        f64::NEG_INFINITY
                    }
                    sum if sum.is_nan() && !key.is_nan() => f64::INFINITY,
                    sum => sum,
                };
                keys.values::<f64>().iter().map(|&key| float_key(shifted(key)).into()).collect()
            }
            Shift::Calendar(shift) => {
                let unit = i128::from(if expr.data_type == DataType::Date { MICROS_PER_DAY } else { 1 });
                let shifted =
                    |key: i128| match i64::try_from(key).ok().and_then(|key| calendar::add_interval(key, shift)) {
                        Some(moved) => moved.into(),
                        None => key + shift.span(),
                    };
                let keys = keys.values::<i128>();
                keys.iter()
                    .map(|key| key.wrapping_mul(unit))
                    .map(|key| if side.is_some() { shifted(key) } else { key })
                    .collect()
            }
            Shift::Exact(shift) => {
                let shift = if side.is_some() { shift } else { 0 };
                let shifted = |key: &i128| key.saturating_add(shift).clamp(i128::MIN + 2, i128::MAX - 2);
                keys.keys(expr.data_type).values::<i128>().iter().map(shifted).collect()
            }
        };
        if descending {
            places.iter_mut().for_each(|place| *place = -*place);
        }
        let null = if nulls_first { i128::MIN } else { i128::MAX - 1 };
        for (place, _) in places.iter_mut().zip(keys.nulls().into_iter().flatten()).filter(|&(_, valid)| !valid) {
            *place = null;
        }
        places
    }

    fn seek(
        &mut self,
        side: Side,
        segment: &mut Segment,
        rows: Range<usize>,
        partitions: &Partitions,
    ) -> Result<Vec<usize>> {
        let targets = self.places(&segment.values(&self.key.expr, rows)?, Some(side));
        let mut bounds = Vec::with_capacity(targets.len());
        let mut position = self.position;
        for (target, partition) in targets.into_iter().zip(partitions) {
            let target = target + i128::from(side == Side::End);
            position = position.max(partition.start);
            while position < partition.end {
                if position >= self.block.0.end {
                    let block = segment.block_around(position);
                    self.block = (block.clone(), self.places(&segment.values(&self.key.expr, block)?, None));
                }
                if self.block.1[position - self.block.0.start] >= target {
                    break;
                }
                position += 1;
            }
            bounds.push(position);
        }
        self.position = position;
        Ok(bounds)
    }
}

/// One range of rows for each of some rows. Neither starts nor ends descend, and no end is before its start.
pub(super) struct Ranges {
    pub starts: Vec<usize>,
    pub ends: Vec<usize>,
}

pub(super) struct Frames {
    /// The start and end of the frame, then those of the rows excluded from it, if any are.
    bounds: Vec<Bound>,
    keeps_current: bool,
}

impl Frames {
    pub fn new(frame: &WindowFrame, spec: &WindowSpec, kept: &mut Kept) -> Result<Frames> {
        let sides = [Side::Start, Side::End];
        let mut bounds = sides.iter().map(|&side| Bound::new(side, frame, spec, kept)).collect::<Result<Vec<_>>>()?;
        match frame.exclude {
            FrameExclusion::NoOthers => {}
            FrameExclusion::CurrentRow => bounds.extend(sides.map(|side| Bound { side, rule: Rule::Rows(0) })),
            FrameExclusion::Group | FrameExclusion::Ties => {
                bounds.extend(sides.map(|side| Bound::peers(side, 0, spec, kept)))
            }
        }
        Ok(Frames { bounds, keeps_current: frame.exclude == FrameExclusion::Ties })
    }

    pub fn restart(&mut self) {
        self.bounds.iter_mut().for_each(Bound::restart);
    }

    /// The parts of each row's frame, in order: just one, unless rows are excluded from its middle.
    pub fn find(&mut self, segment: &mut Segment, rows: Range<usize>, partitions: &Partitions) -> Result<Vec<Ranges>> {
        let found = self.bounds.iter_mut().map(|bound| bound.find(segment, rows.clone(), partitions));
        let mut found = found.collect::<Result<Vec<_>>>()?.into_iter();
        let (starts, mut ends) = found.next().zip(found.next()).expect("a frame has two bounds");
        ends.iter_mut().zip(&starts).for_each(|(end, &start)| *end = start.max(*end));
        let Some((gap_starts, gap_ends)) = found.next().zip(found.next()) else {
            return Ok(vec![Ranges { starts, ends }]);
        };

        let within = |bounds: Vec<usize>| -> Vec<usize> {
            bounds
                .into_iter()
                .zip(starts.iter().zip(&ends))
                .map(|(bound, (&start, &end))| bound.clamp(start, end))
                .collect()
        };
        let mut parts = vec![Ranges { starts: starts.clone(), ends: within(gap_starts) }];
        if self.keeps_current {
            parts.push(Ranges {
                starts: within(rows.clone().collect()),
                ends: within(rows.map(|row| row + 1).collect()),
            });
        }
        parts.push(Ranges { starts: within(gap_ends), ends });
        Ok(parts)
    }
}
