//! Lets an operator that cannot be forked feed several threads: they pull from it in turn.
//!
//! While one thread is in a sort's last merge, a merge join or a window, the others work on the batches that they have
//! taken. Batches are numbered like morsels, so an exchange above restores their order.

use std::sync::Arc;

use parking_lot::Mutex;
use tuff_types::{Batch, Result};

use crate::operator::{BoxedOperator, Exhausted, Operator};

pub struct Turns {
    /// The operator, and how many batches it has given.
    shared: Arc<Mutex<(BoxedOperator, u64)>>,
    position: u64,
}

impl Turns {
    pub fn new(input: BoxedOperator) -> Turns {
        Turns { shared: Arc::new(Mutex::new((input, 0))), position: 0 }
    }
}

impl Operator for Turns {
    fn open(&mut self) -> Result<()> {
        self.shared.lock().0.open()
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let (input, given) = &mut *self.shared.lock();
        (self.position, *given) = (*given, *given + 1);
        // An operator that has failed is in no state to be asked again by another thread.
        input.next().inspect_err(|_| *input = Box::new(Exhausted))
    }

    fn close(&mut self) {
        *self = Turns::new(Box::new(Exhausted));
    }

    fn fork(&mut self) -> Option<BoxedOperator> {
        Some(Box::new(Turns { shared: self.shared.clone(), position: 0 }))
    }

    fn position(&self) -> Option<u64> {
        Some(self.position)
    }
}
