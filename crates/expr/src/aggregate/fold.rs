//! Aggregates whose state is one value of fixed width, and which join two states just as they add a value to one.

use std::ops::Range;

use tuff_types::{Column, DataType, Interval, Native, Physical, Result, float_key};

use super::{Accumulator, AggregateFunction, Groups, Keep, grow};
use crate::cast::out_of_range;
use crate::vector::{integers, narrowed, nulls_from};

struct Fold<T, F> {
    values: Vec<T>,
    seen: Vec<u8>,
    /// Gives `None` for an overflow.
    join: F,
    data_type: DataType,
}

fn folding<T: Native>(data_type: DataType, join: impl Fn(T, T) -> Option<T> + Send + 'static) -> Box<dyn Accumulator> {
    Box::new(Fold { values: Vec::new(), seen: Vec::new(), join, data_type })
}

pub(super) fn keeping(keep: Keep, data_type: DataType) -> Box<dyn Accumulator> {
    fn by<T: Native, K: Ord>(
        keep: Keep,
        data_type: DataType,
        key: impl Fn(T) -> K + Send + 'static,
    ) -> Box<dyn Accumulator> {
        match keep {
            Keep::Least => folding(data_type, move |a, b| Some(if key(b) <= key(a) { b } else { a })),
            Keep::Greatest => folding(data_type, move |a, b| Some(if key(b) >= key(a) { b } else { a })),
            _ => folding(data_type, move |a: T, b| Some(if keep == Keep::Last { b } else { a })),
        }
    }
    match data_type.physical() {
        _ if data_type == DataType::Interval => by(keep, data_type, |packed| Interval::unpack(packed).span()),
        Physical::Bool => by(keep, data_type, |flag: u8| flag),
        Physical::I32 => by(keep, data_type, |int: i32| int),
        Physical::I64 => by(keep, data_type, |int: i64| int),
        Physical::F64 => by(keep, data_type, float_key),
        _ => by(keep, data_type, |int: i128| int),
    }
}

pub(super) fn summing(data_type: DataType) -> Box<dyn Accumulator> {
    let checked = |sum: f64, a: f64, b: f64| (!sum.is_infinite() || a.is_infinite() || b.is_infinite()).then_some(sum);
    match data_type {
        DataType::Real => folding(data_type, move |a: f64, b| checked(((a + b) as f32).into(), a, b)),
        DataType::Double => folding(data_type, move |a: f64, b| checked(a + b, a, b)),
        _ => folding(data_type, |a, b| Interval::unpack(a).checked_add(Interval::unpack(b)).map(Interval::pack)),
    }
}

pub(super) fn bitwise(function: AggregateFunction, data_type: DataType) -> Box<dyn Accumulator> {
    folding(data_type, move |a: i64, b| match function {
        AggregateFunction::BitAnd => Some(a & b),
        AggregateFunction::BitOr => Some(a | b),
        _ => Some(a ^ b),
    })
}

impl<T: Native, F: Fn(T, T) -> Option<T> + Send> Accumulator for Fold<T, F> {
    fn resize(&mut self, groups: usize) {
        grow(&mut self.values, groups, T::default());
        grow(&mut self.seen, groups, 0);
    }

    fn update(&mut self, groups: Groups, args: &[Column]) -> Result<()> {
        let (states, seen, join) = (self.values.as_mut_slice(), self.seen.as_mut_slice(), &self.join);
        let mut overflowed = false;
        let mut add = |group: usize, value: Option<T>| {
            let joined =
                value.and_then(|value| if seen[group] == 1 { join(states[group], value) } else { Some(value) });
            overflowed |= joined.is_none();
            (states[group], seen[group]) = (joined.unwrap_or_default(), 1);
        };
        groups.without_nulls(args, |groups, args| match (groups, &*integers::<T>(&args[0])) {
            (Groups::One { group, .. }, [first, rest @ ..]) => {
                add(group as usize, rest.iter().try_fold(*first, |state, &value| join(state, value)));
            }
            (_, values) => groups.each(values, |group, &value| add(group, Some(value))),
        });
        if overflowed { Err(out_of_range(self.data_type)) } else { Ok(()) }
    }

    fn merge(&mut self, groups: Groups, states: &[Column]) -> Result<()> {
        self.update(groups, states)
    }

    fn states(&self, groups: Range<usize>) -> Vec<Column> {
        let values = narrowed(self.values[groups.clone()].to_vec().into(), self.data_type.physical());
        vec![values.with_nulls(nulls_from(&self.seen[groups]))]
    }

    fn finish(&self, groups: Range<usize>) -> Result<Column> {
        Ok(self.states(groups).remove(0))
    }

    fn combine(&mut self, steps: &[[u32; 3]]) -> Result<()> {
        let (values, seen) = (self.values.as_mut_slice(), self.seen.as_mut_slice());
        for step in steps {
            let [target, a, b] = step.map(|group| group as usize);
            values[target] = match (seen[a], seen[b]) {
                (1, 1) => (self.join)(values[a], values[b]).ok_or_else(|| out_of_range(self.data_type))?,
                (1, _) => values[a],
                _ => values[b],
            };
            seen[target] = seen[a] | seen[b];
        }
        Ok(())
    }

    fn allocated(&self) -> usize {
        self.values.capacity() * size_of::<T>() + self.seen.capacity()
    }
}
