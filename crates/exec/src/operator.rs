//! The one interface between operators.

use tuff_types::{Batch, Result};

pub type BoxedOperator = Box<dyn Operator>;

/// An iterator over batches, in the manner of Volcano.
///
/// Parallelism needs no operators of its own. Whoever consumes a stream forks it, and pulls each copy on a thread.
pub trait Operator: Send {
    /// Does all that must come before the first row. A blocking operator consumes its input here.
    fn open(&mut self) -> Result<()>;

    /// The next rows, or `None` at the end. A batch may be empty: an operator returns after a bounded amount of work
    /// even if it found nothing, so that its consumer can notice that it should stop.
    fn next(&mut self) -> Result<Option<Batch>>;

    /// Gives back this copy's memory, files and inputs, as dropping it does. Valid in any state.
    fn close(&mut self);

    /// Another copy of an operator that is open but not yet read. Between them the copies give each row once. Each
    /// must be read to its end or closed, since one may wait for another.
    ///
    /// `None` if the operator is sequential by nature, or its rows are too few to be worth a thread.
    fn fork(&mut self) -> Option<BoxedOperator> {
        None
    }

    /// The morsel that the last batch came from, if every batch since the scan has kept its place in the table.
    fn position(&self) -> Option<u64> {
        None
    }
}

/// What is left of an operator that was closed, and an input with no rows.
pub struct Exhausted;

impl Operator for Exhausted {
    fn open(&mut self) -> Result<()> {
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        Ok(None)
    }

    fn close(&mut self) {}
}

/// Takes an input out of its operator, to be consumed or dropped.
pub fn detach(input: &mut BoxedOperator) -> BoxedOperator {
    std::mem::replace(input, Box::new(Exhausted))
}

/// A batch that says only that there may be more. It has no columns, so consumers pass it on or skip it unread.
pub fn nothing_yet() -> Option<Batch> {
    Some(Batch::new(Vec::new(), 0))
}
