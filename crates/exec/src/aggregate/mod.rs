//! Grouping, by hash and by sort. Both turn rows into partial groups, which can be spilled and merged later.

mod hash;
mod shortcut;
mod stream;
mod table;

use std::ops::Range;
use std::sync::Arc;

use tuff_expr::{Accumulator, AggregateCall, Expr, Groups};
use tuff_types::{Batch, Column, DataType, Result};

pub use self::hash::HashAggregate;
pub use self::stream::{AsPartial, StreamAggregate, Streaming};
pub use self::table::GroupTable;
use crate::rows::Layout;

/// What the rows of a batch are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Input rows going in, and finished groups coming out.
    Plain,
    /// The keys, then the state columns of each call.
    Partial,
}

pub struct Aggregation {
    /// Columns of the input.
    keys: Vec<usize>,
    /// Arguments and filters are columns of the input.
    calls: Vec<AggregateCall>,
    /// For each call, its columns of a partial group.
    states: Vec<Range<usize>>,
    pub partial: Arc<Layout>,
}

impl Aggregation {
    pub fn new(keys: Vec<(usize, DataType)>, calls: Vec<AggregateCall>) -> Arc<Aggregation> {
        let (keys, mut types): (Vec<_>, Vec<_>) = keys.into_iter().unzip();
        let mut place = |call: &AggregateCall| {
            let start = types.len();
            types.extend(call.state_types());
            start..types.len()
        };
        let states = calls.iter().map(&mut place).collect();
        Arc::new(Aggregation { keys, calls, states, partial: Arc::new(Layout::new(types)) })
    }

    fn keys(&self, batch: &Batch, form: Form) -> Vec<Column> {
        (0..self.keys.len()).map(|at| batch.column(if form == Form::Plain { self.keys[at] } else { at })).collect()
    }

    /// Each input row as a group of its own.
    fn as_partial(&self, batch: &Batch) -> Result<Batch> {
        let (mut states, each): (_, Vec<u32>) = (States::new(self), (0..batch.len() as u32).collect());
        states.resize(batch.len());
        states.absorb(self, batch, Form::Plain, Groups::Each(&each))?;
        states.groups(self.keys(batch, Form::Plain), 0..batch.len(), Form::Partial)
    }
}

/// The state of every call for some groups.
struct States(Vec<Box<dyn Accumulator>>);

impl States {
    fn new(aggregation: &Aggregation) -> States {
        States(aggregation.calls.iter().map(AggregateCall::accumulator).collect())
    }

    fn resize(&mut self, groups: usize) {
        self.0.iter_mut().for_each(|states| states.resize(groups));
    }

    fn allocated(&self) -> usize {
        self.0.iter().map(|states| states.allocated()).sum()
    }

    fn absorb(&mut self, aggregation: &Aggregation, batch: &Batch, form: Form, groups: Groups) -> Result<()> {
        let arguments =
            |args: &[Expr], batch: &Batch| args.iter().map(|arg| arg.eval(batch)).collect::<Result<Vec<_>>>();
        for ((states, call), columns) in self.0.iter_mut().zip(&aggregation.calls).zip(&aggregation.states) {
            match (form, &call.filter) {
                (Form::Partial, _) => {
                    states.merge(groups, &columns.clone().map(|at| batch.column(at)).collect::<Vec<_>>())?
                }
                (Form::Plain, None) => states.update(groups, &arguments(&call.args, batch)?)?,
                (Form::Plain, Some(filter)) => {
                    let rows = filter.select(batch)?;
                    let each: Vec<u32>;
                    let groups = match groups {
                        _ if rows.is_empty() => continue,
                        Groups::One { group, .. } => Groups::One { group, rows: rows.len() },
                        Groups::Each(all) => {
                            each = rows.iter().map(|&row| all[row as usize]).collect();
                            Groups::Each(&each)
                        }
                    };
                    states.update(groups, &arguments(&call.args, &batch.select(rows))?)?;
                }
            }
        }
        Ok(())
    }

    /// `keys` are those of `groups`.
    fn groups(&self, mut keys: Vec<Column>, groups: Range<usize>, form: Form) -> Result<Batch> {
        for states in &self.0 {
            match form {
                Form::Plain => keys.push(states.finish(groups.clone())?),
                Form::Partial => keys.extend(states.states(groups.clone())),
            }
        }
        Ok(Batch::new(keys, groups.len()))
    }
}
