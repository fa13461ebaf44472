//! `count`, and `sum` of integers and decimals.

use std::num::Wrapping;
use std::ops::{Add, Range};

use tuff_types::{Column, Data, DataType, Native, Result};

use super::{Accumulator, Groups, grow};
use crate::cast::{exact_range, out_of_range};
use crate::vector::{fold, fold_pairs, integers, magnitude_bits, nulls_from, valid_mask};

/// Up to this many groups, vector instructions that keep a sum for each beat adding row by row, where each addition
/// would wait for the one before it.
const FEW_GROUPS: u32 = 8;

/// The sum of `value` in each group up to the last that has rows, if the groups are few. One pass serves four.
fn sum_few<T: Copy, S: Copy + Default + Add<Output = S>>(
    groups: &[u32],
    values: &[T],
    value: impl Fn(T) -> S + Copy,
) -> Option<Vec<S>> {
    groups.last().filter(|&&group| group < FEW_GROUPS)?;
    let most = Some(fold(groups, 0, u32::max)).filter(|&most| most < FEW_GROUPS)?;
    let pass = |first: u32| {
        let (a, b, c, d) =
            fold_pairs(groups, values, Default::default(), move |(a, b, c, d): (S, S, S, S), group, held| {
                let share = |wanted| if group == first + wanted { value(held) } else { S::default() };
                (a + share(0), b + share(1), c + share(2), d + share(3))
            });
        [a, b, c, d]
    };
    Some((0..=most).step_by(4).flat_map(pass).take(most as usize + 1).collect())
}

#[derive(Default)]
pub(super) struct Count {
    counts: Vec<i64>,
}

impl Accumulator for Count {
    fn resize(&mut self, groups: usize) {
        grow(&mut self.counts, groups, 0);
    }

    fn update(&mut self, groups: Groups, args: &[Column]) -> Result<()> {
        let counts = self.counts.as_mut_slice();
        match (groups, args.first().and_then(Column::nulls)) {
            (Groups::One { group, rows }, nulls) => {
                counts[group as usize] += (rows - nulls.map_or(0, |nulls| nulls.null_count())) as i64;
            }
            (_, Some(nulls)) => groups.each(valid_mask(nulls), |group, valid| counts[group] += i64::from(valid)),
            (Groups::Each(groups), None) => match sum_few(groups, groups, |_| 1u32) {
                Some(rows) => counts.iter_mut().zip(rows).for_each(|(count, rows)| *count += i64::from(rows)),
                None => groups.iter().for_each(|&group| counts[group as usize] += 1),
            },
        }
        Ok(())
    }

    fn merge(&mut self, groups: Groups, states: &[Column]) -> Result<()> {
        let counts = self.counts.as_mut_slice();
        groups.each(states[0].values::<i64>().iter(), |group, count| counts[group] += count);
        Ok(())
    }

    fn states(&self, groups: Range<usize>) -> Vec<Column> {
        vec![self.counts[groups].to_vec().into()]
    }

    fn finish(&self, groups: Range<usize>) -> Result<Column> {
        Ok(self.counts[groups].to_vec().into())
    }

    fn combine(&mut self, steps: &[[u32; 3]]) -> Result<()> {
        let counts = self.counts.as_mut_slice();
        steps.iter().for_each(|&[target, a, b]| counts[target as usize] = counts[a as usize] + counts[b as usize]);
        Ok(())
    }

    fn allocated(&self) -> usize {
        self.counts.capacity() * size_of::<i64>()
    }
}

/// A group's total is `low + high * 2^64`. Most sums never need the high halves, and then have none.
pub(super) struct ExactSum {
    low: Vec<i64>,
    high: Vec<i64>,
    seen: Vec<u8>,
    data_type: DataType,
}

impl ExactSum {
    pub fn new(data_type: DataType) -> Self {
        ExactSum { low: Vec::new(), high: Vec::new(), seen: Vec::new(), data_type }
    }

    #[inline]
    fn total(&self, group: usize) -> i128 {
        i128::from(self.low[group]).wrapping_add(i128::from(self.high.get(group).copied().unwrap_or(0)) << 64)
    }

    /// Sets a group's total to `a + b`.
    #[inline]
    fn set(&mut self, group: usize, a: i128, b: i128) -> Result<()> {
        let total = a.checked_add(b).ok_or_else(|| out_of_range(self.data_type))?;
        let high = (total.wrapping_sub((total as i64).into()) >> 64) as i64;
        if high != 0 && self.high.is_empty() {
            if self.data_type == DataType::BigInt {
                return Err(out_of_range(self.data_type));
            }
            grow(&mut self.high, self.low.len(), 0);
        }
        self.low[group] = total as i64;
        self.high.get_mut(group).into_iter().for_each(|slot| *slot = high);
        Ok(())
    }

    fn add(&mut self, group: usize, value: i128) -> Result<()> {
        self.seen[group] = 1;
        self.set(group, self.total(group), value)
    }

    /// `fits` says that no sum of the values overflows 64 bits.
    fn add_narrow<T: Native + Into<i64>>(
        &mut self,
        groups: Groups,
        values: &[T],
        fits: impl Fn() -> bool,
    ) -> Result<()> {
        let groups = match groups {
            Groups::One { group, .. } if fits() => {
                return self.add(group as usize, fold(values, 0, |sum: i64, value| sum + value.into()).into());
            }
            Groups::One { group, .. } => {
                return self.add(group as usize, values.iter().map(|&value| i128::from(value.into())).sum());
            }
            Groups::Each(groups) => groups,
        };
        if let Some(sums) = sum_few(groups, values, |value| Wrapping(value.into())).filter(|_| fits()) {
            for (group, Wrapping(sum)) in sums.into_iter().enumerate() {
                if sum != 0 || self.seen[group] == 0 && groups.contains(&(group as u32)) {
                    self.add(group, sum.into())?;
                }
            }
            return Ok(());
        }
        let mut rows = groups.iter().zip(values).map(|(&group, &value)| (group as usize, value.into()));
        loop {
            let (low, seen) = (self.low.as_mut_slice(), self.seen.as_mut_slice());
            let overflowing = rows.find(|&(group, value)| {
                seen[group] = 1;
                low[group].checked_add(value).map(|sum| low[group] = sum).is_none()
            });
            let Some((group, value)) = overflowing else { return Ok(()) };
            self.add(group, value.into())?;
        }
    }
}

impl Accumulator for ExactSum {
    fn resize(&mut self, groups: usize) {
        grow(&mut self.low, groups, 0);
        grow(&mut self.seen, groups, 0);
        if !self.high.is_empty() {
            grow(&mut self.high, groups, 0);
        }
    }

    fn update(&mut self, groups: Groups, args: &[Column]) -> Result<()> {
        groups.without_nulls(args, |groups, args| {
            let column = &args[0];
            match column.data() {
                _ if column.is_empty() => Ok(()),
                Data::I32(values) => self.add_narrow(groups, values, || true),
                Data::I128(_) | Data::Constant { .. } if magnitude_bits(column) >= 64 => {
                    let mut outcome = Ok(());
                    let values = column.values::<i128>();
                    groups.each(values.iter(), |group, &value| {
                        self.add(group, value).unwrap_or_else(|error| outcome = Err(error))
                    });
                    outcome
                }
                _ => self.add_narrow(groups, &integers::<i64>(column), || {
                    magnitude_bits(column) + column.len().ilog2() < 63
                }),
            }
        })
    }

    fn merge(&mut self, groups: Groups, states: &[Column]) -> Result<()> {
        self.update(groups, states)
    }

    fn states(&self, groups: Range<usize>) -> Vec<Column> {
        let totals: Column = match self.high.is_empty() {
            true => self.low[groups.clone()].to_vec().into(),
            false => groups.clone().map(|group| self.total(group)).collect::<Vec<_>>().into(),
        };
        vec![totals.with_nulls(nulls_from(&self.seen[groups]))]
    }

    fn finish(&self, groups: Range<usize>) -> Result<Column> {
        let range = exact_range(self.data_type);
        if !self.high.is_empty() && groups.clone().any(|group| !range.contains(&self.total(group))) {
            return Err(out_of_range(self.data_type));
        }
        Ok(self.states(groups).remove(0))
    }

    fn combine(&mut self, steps: &[[u32; 3]]) -> Result<()> {
        for step in steps {
            let [target, a, b] = step.map(|group| group as usize);
            self.seen[target] = self.seen[a] | self.seen[b];
            match self.low[a].checked_add(self.low[b]) {
                Some(sum) if self.high.is_empty() => self.low[target] = sum,
                _ => self.set(target, self.total(a), self.total(b))?,
            }
        }
        Ok(())
    }

    fn allocated(&self) -> usize {
        (self.low.capacity() + self.high.capacity()) * size_of::<i64>() + self.seen.capacity()
    }
}
