//! Aggregates that are made of two simpler ones, as an average is of a sum and a count.

use std::ops::Range;

use tuff_types::{Column, DataType, Interval, Result, Strings, StringsBuilder, decimal};

use super::strings::StringStates;
use super::{Accumulator, Groups, Keep, keeping, sum, summing};
use crate::cast::{fitting, out_of_range};
use crate::coerce::scale_of;
use crate::kernel::Arg;
use crate::select::mask_of;
use crate::vector::{narrowed, nulls_from, valid_mask, zip};

/// Each part takes one column and has one column of state.
struct Pair<F> {
    parts: [Box<dyn Accumulator>; 2],
    /// The parts' inputs, from the arguments.
    split: fn(&[Column]) -> [Column; 2],
    /// The result, from the parts' results.
    join: F,
}

pub(super) fn average(total: DataType, result: DataType) -> Box<dyn Accumulator> {
    let join = move |totals: Column, counts: Column| {
        // The sum of no rows is NULL, and the number in its slot is not used.
        let counts: Vec<i64> = counts.values::<i64>().iter().map(|&count| count.max(1)).collect();
        let means: Column = if result == DataType::Double {
            zip(&totals.values::<f64>(), &counts, |total, count| total / count as f64).into()
        } else {
            let (shift, fitting) = (scale_of(result) - scale_of(total), fitting(result));
            let mean = |(&total, &count): (&i128, &i64)| match result {
                DataType::Interval => {
                    let mean = Interval::unpack(total).scaled(|field| field / count as f64);
                    mean.map(Interval::pack).ok_or_else(|| out_of_range(result))
                }
                _ => fitting(decimal::divide_shifted(total, count.into(), shift)),
            };
            totals.values::<i128>().iter().zip(&counts).map(mean).collect::<Result<Vec<_>>>()?.into()
        };
        Ok(narrowed(means, result.physical()).with_nulls(totals.nulls().cloned()))
    };
    let parts = [summing(total), Box::<sum::Count>::default() as _];
    Box::new(Pair { parts, split: |args| [args[0].clone(), args[0].clone()], join })
}

/// Keeps one row's slot, and whether that slot holds a value.
pub(super) fn keeping_nulls(keep: Keep, data_type: DataType) -> Box<dyn Accumulator> {
    Box::new(Pair {
        parts: [keeping(keep, data_type), keeping(keep, DataType::Boolean)],
        split: |args| {
            let valid = args[0].nulls().map_or_else(|| vec![1; args[0].len()], valid_mask);
            [args[0].clone().with_nulls(None), valid.into()]
        },
        join: |values: Column, valid: Column| Ok(values.with_nulls(nulls_from(&mask_of(&valid, true)))),
    })
}

/// Every value is kept with its separator before it, so that states join by plain concatenation. The first separator,
/// whose length is the second part, is cut off at the end.
pub(super) fn string_agg() -> Box<dyn Accumulator> {
    Box::new(Pair {
        parts: [Box::new(StringStates::concatenating()), keeping(Keep::First, DataType::Integer)],
        split: |args| {
            let (mut pieces, mut lengths, mut piece) = (StringsBuilder::default(), Vec::new(), Vec::new());
            for row in 0..args[0].len() {
                let [value, separator] = [0, 1].map(|arg| Option::<&[u8]>::nth(args, arg, row).unwrap_or_default());
                piece.clear();
                piece.extend_from_slice(separator);
                piece.extend_from_slice(value);
                pieces.push(&piece);
                lengths.push(separator.len() as i32);
            }
            [pieces.finish().into(), Column::from(lengths)].map(|part| part.with_nulls(args[0].nulls().cloned()))
        },
        join: |texts: Column, lengths: Column| {
            let (strings, lengths) = (texts.strings(), lengths.values::<i32>());
            let cut =
                strings.iter().zip(lengths.iter()).map(|(text, &len)| text.get(len as usize..).unwrap_or_default());
            Ok(Column::from(cut.collect::<Strings>()).with_nulls(texts.nulls().cloned()))
        },
    })
}

impl<F: Fn(Column, Column) -> Result<Column> + Send> Accumulator for Pair<F> {
    fn resize(&mut self, groups: usize) {
        self.parts.iter_mut().for_each(|part| part.resize(groups));
    }

    fn update(&mut self, groups: Groups, args: &[Column]) -> Result<()> {
        self.parts.iter_mut().zip((self.split)(args)).try_for_each(|(part, input)| part.update(groups, &[input]))
    }

    fn merge(&mut self, groups: Groups, states: &[Column]) -> Result<()> {
        self.parts.iter_mut().zip(states.chunks(1)).try_for_each(|(part, state)| part.merge(groups, state))
    }

    fn states(&self, groups: Range<usize>) -> Vec<Column> {
        self.parts.iter().flat_map(|part| part.states(groups.clone())).collect()
    }

    fn finish(&self, groups: Range<usize>) -> Result<Column> {
        (self.join)(self.parts[0].finish(groups.clone())?, self.parts[1].finish(groups)?)
    }

    fn combine(&mut self, steps: &[[u32; 3]]) -> Result<()> {
        self.parts.iter_mut().try_for_each(|part| part.combine(steps))
    }

    fn allocated(&self) -> usize {
        self.parts.iter().map(|part| part.allocated()).sum()
    }
}
