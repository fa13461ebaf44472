//! `UNION ALL`: its inputs one after another, each read by all workers.
//!
//! The next input is opened only when every copy of the one before has ended, so that only one holds memory at a time.
//! Whichever worker gets there first opens it, and leaves forks for the others.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::{Condvar, Mutex};
use tuff_types::{Batch, Result};

use crate::operator::{BoxedOperator, Operator, nothing_yet};
use crate::parallel::copies;

pub struct Union {
    current: Option<Reading>,
    shared: Arc<Shared>,
    /// Whether there are enough rows to be worth a thread.
    is_large: bool,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    unopened: VecDeque<BoxedOperator>,
    /// Copies of the present input that nobody has taken.
    spare: Vec<BoxedOperator>,
    /// The workers that are opening or reading the present input.
    busy: usize,
    workers: usize,
}

/// Counts as busy until it is dropped, for whatever reason.
struct Reading {
    input: BoxedOperator,
    shared: Arc<Shared>,
}

impl Drop for Reading {
    fn drop(&mut self) {
        self.input.close();
        self.shared.state.lock().busy -= 1;
        self.shared.changed.notify_all();
    }
}

impl Union {
    pub fn new(inputs: Vec<BoxedOperator>, is_large: bool) -> Union {
        let state = Mutex::new(State { unopened: inputs.into(), workers: 1, ..State::default() });
        Union { current: None, shared: Arc::new(Shared { state, changed: Condvar::new() }), is_large }
    }

    fn take_input(&self) -> Result<Option<Reading>> {
        let mut state = self.shared.state.lock();
        self.shared.changed.wait_while(&mut state, |state| state.spare.is_empty() && state.busy > 0);
        let is_open = !state.spare.is_empty();
        let Some(input) = state.spare.pop().or_else(|| state.unopened.pop_front()) else { return Ok(None) };
        let (mut reading, workers) = (Reading { input, shared: self.shared.clone() }, state.workers);
        state.busy += 1;
        drop(state);
        if !is_open {
            reading.input.open()?;
            let mut copies = copies(crate::operator::detach(&mut reading.input), workers);
            reading.input = copies.swap_remove(0);
            self.shared.state.lock().spare = copies;
            self.shared.changed.notify_all();
        }
        Ok(Some(reading))
    }
}

impl Operator for Union {
    fn open(&mut self) -> Result<()> {
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        if let Some(reading) = &mut self.current
            && let Some(batch) = reading.input.next()?
        {
            return Ok(Some(batch));
        }
        self.current = None;
        self.current = self.take_input()?;
        Ok(self.current.as_ref().and_then(|_| nothing_yet()))
    }

    fn close(&mut self) {
        self.current = None;
        self.shared = Arc::default();
    }

    fn fork(&mut self) -> Option<BoxedOperator> {
        self.is_large.then(|| {
            self.shared.state.lock().workers += 1;
            Box::new(Union { current: None, shared: self.shared.clone(), is_large: false }) as _
        })
    }
}
