//! Variance, covariance, correlation and regression.
//!
//! A state holds sums of squared distances from the mean rather than sums of squares, whose difference would lose the
//! digits that matter when the mean is far from zero.

use std::ops::Range;

use tuff_types::{Column, Result};

use super::{Accumulator, Groups, Statistic, grow};
use crate::vector::nulls_from;

/// The count; the sum and squared distances of y, the first argument; those of x; and the products of the distances.
/// With one variable only the first three are stored.
type State = [f64; 6];

pub(super) fn width(statistic: Statistic) -> usize {
    3 * statistic.variables()
}

pub(super) struct Moments {
    statistic: Statistic,
    states: Vec<f64>,
}

#[inline]
fn join(a: State, b: State) -> State {
    let ([n1, y1, yy1, x1, xx1, xy1], [n2, y2, yy2, x2, xx2, xy2]) = (a, b);
    if n1 == 0.0 || n2 == 0.0 {
        return if n1 == 0.0 { b } else { a };
    }
    // The distances between the two means, times n1 * n2.
    let (dy, dx, weight) = (y2 * n1 - y1 * n2, x2 * n1 - x1 * n2, n1 * n2 * (n1 + n2));
    [
        n1 + n2,
        y1 + y2,
        yy1 + yy2 + dy * dy / weight,
        x1 + x2,
        xx1 + xx2 + dx * dx / weight,
        xy1 + xy2 + dx * dy / weight,
    ]
}

fn result(statistic: Statistic, [n, y, yy, x, xx, xy]: State) -> Option<f64> {
    use Statistic::*;
    Some(match statistic {
        RegrCount => n,
        _ if n == 0.0 => return None,
        VarSamp | StddevSamp | CovarSamp if n == 1.0 => return None,
        Corr | RegrSlope | RegrIntercept | RegrR2 if xx == 0.0 => return None,
        Corr if yy == 0.0 => return None,
        VarPop => yy / n,
        VarSamp => yy / (n - 1.0),
        StddevPop => (yy / n).sqrt(),
        StddevSamp => (yy / (n - 1.0)).sqrt(),
        CovarPop => xy / n,
        CovarSamp => xy / (n - 1.0),
        Corr => xy / (xx * yy).sqrt(),
        RegrAvgX => x / n,
        RegrAvgY => y / n,
        RegrSxx => xx,
        RegrSyy => yy,
        RegrSxy => xy,
        RegrSlope => xy / xx,
        RegrIntercept => (y - x * xy / xx) / n,
        RegrR2 if yy == 0.0 => 1.0,
        RegrR2 => xy * xy / (xx * yy),
    })
}

impl Moments {
    pub fn new(statistic: Statistic) -> Self {
        Moments { statistic, states: Vec::new() }
    }

    #[inline]
    fn get(&self, group: usize) -> State {
        match (width(self.statistic), self.states.as_chunks::<3>().0) {
            (3, halves) => std::array::from_fn(|field| halves[group].get(field).copied().unwrap_or(0.0)),
            _ => self.states.as_chunks().0[group],
        }
    }

    #[inline]
    fn set(&mut self, group: usize, state: State) {
        match width(self.statistic) {
            3 => self.states.as_chunks_mut().0[group] = [state[0], state[1], state[2]],
            _ => self.states.as_chunks_mut().0[group] = state,
        }
    }
}

impl Accumulator for Moments {
    fn resize(&mut self, groups: usize) {
        grow(&mut self.states, groups * width(self.statistic), 0.0);
    }

    fn update(&mut self, groups: Groups, args: &[Column]) -> Result<()> {
        groups.without_nulls(args, |groups, args| {
            let (ys, xs) = (args[0].values::<f64>(), args[args.len() - 1].values::<f64>());
            let spread = |value: f64| if value.is_finite() { 0.0 } else { f64::NAN };
            groups.each(ys.iter().zip(xs.iter()), |group, (&y, &x)| {
                self.set(group, join(self.get(group), [1.0, y, spread(y), x, spread(x), spread(x) + spread(y)]));
            });
        });
        Ok(())
    }

    fn merge(&mut self, groups: Groups, states: &[Column]) -> Result<()> {
        let fields: Vec<_> = states.iter().map(Column::values::<f64>).collect();
        groups.each(0..states[0].len(), |group, row| {
            let state = std::array::from_fn(|field| fields.get(field).map_or(0.0, |values| values[row]));
            self.set(group, join(self.get(group), state));
        });
        Ok(())
    }

    fn states(&self, groups: Range<usize>) -> Vec<Column> {
        let field = |field: usize| groups.clone().map(|group| self.get(group)[field]).collect::<Vec<_>>().into();
        (0..width(self.statistic)).map(field).collect()
    }

    fn finish(&self, groups: Range<usize>) -> Result<Column> {
        let results = groups.map(|group| result(self.statistic, self.get(group)));
        let (values, valid): (Vec<f64>, Vec<u8>) =
            results.map(|value| (value.unwrap_or(0.0), u8::from(value.is_some()))).unzip();
        Ok(match self.statistic {
            Statistic::RegrCount => values.into_iter().map(|count| count as i64).collect::<Vec<_>>().into(),
            _ => Column::from(values).with_nulls(nulls_from(&valid)),
        })
    }

    fn combine(&mut self, steps: &[[u32; 3]]) -> Result<()> {
        steps
            .iter()
            .for_each(|&[target, a, b]| self.set(target as usize, join(self.get(a as usize), self.get(b as usize))));
        Ok(())
    }

    fn allocated(&self) -> usize {
        self.states.capacity() * size_of::<f64>()
    }
}
