//! Running the copies of a pipeline on threads, and letting them meet.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use parking_lot::{Condvar, Mutex};
use tuff_types::{Batch, Error, Progress, Result};

use crate::operator::BoxedOperator;

/// Operators and expressions recurse as deep as the parser's limits allow. Only the pages touched are resident.
const STACK: usize = 64 << 20;

/// Fewer rows are done sooner than a thread starts.
pub const ROWS_WORTH_A_THREAD: usize = 20_000;

pub fn worker_thread() -> thread::Builder {
    thread::Builder::new().name("tuff worker".into()).stack_size(STACK)
}

pub fn thread_error(error: std::io::Error) -> Error {
    Error::io("could not start a thread", error).hint("Lower the threads setting.")
}

/// An open operator and its forks, `most` in all or fewer.
pub fn copies(mut input: BoxedOperator, most: usize) -> Vec<BoxedOperator> {
    let mut copies: Vec<_> = std::iter::from_fn(|| input.fork()).take(most.saturating_sub(1)).collect();
    copies.insert(0, input);
    copies
}

/// Does `work` on each item, each on its own thread; the first on this one.
pub fn each<I: Send, T: Send>(items: Vec<I>, work: impl Fn(I) -> Result<T> + Sync) -> Result<Vec<T>> {
    let (mut items, work) = (items.into_iter(), &work);
    let Some(first) = items.next() else { return Ok(Vec::new()) };
    if items.len() == 0 {
        return Ok(vec![work(first)?]);
    }
    thread::scope(|scope| {
        let others: Vec<_> = items.map(|item| worker_thread().spawn_scoped(scope, move || work(item))).collect();
        let mut results = vec![work(first)];
        for other in others {
            let joined = other.map(|other| other.join().unwrap_or_else(|panic| resume_unwind(panic)));
            results.push(joined.unwrap_or_else(|error| Err(thread_error(error))));
        }
        results.into_iter().collect()
    })
}

/// One worker's part of an input that is being consumed whole.
pub struct Feed<'a> {
    input: BoxedOperator,
    progress: &'a Progress,
    failed: &'a AtomicBool,
    /// How many workers share the input.
    pub workers: usize,
}

impl Feed<'_> {
    /// The next batch that has rows. Ends early if another worker has failed.
    pub fn pull(&mut self) -> Result<Option<Batch>> {
        while !self.failed.load(Relaxed) {
            self.progress.check()?;
            match self.input.next()? {
                Some(batch) if batch.is_empty() => {}
                Some(batch) => return Ok(Some(batch)),
                None => break,
            }
        }
        self.input.close();
        Ok(None)
    }
}

/// Consumes an open input on up to `most` threads, and gives what each made of its part.
pub fn drain<T: Send>(
    input: BoxedOperator,
    most: usize,
    progress: &Progress,
    work: impl Fn(&mut Feed) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let (inputs, failed) = (copies(input, most), &AtomicBool::new(false));
    let workers = inputs.len();
    each(inputs, |input| {
        work(&mut Feed { input, progress, failed, workers }).inspect_err(|_| failed.store(true, Relaxed))
    })
}

/// Opens for good when everyone who took a ticket has given it up.
///
/// Unlike a barrier it has no fixed number of parties: a worker that fails or stops early drops its ticket, and one
/// that never started is not waited for.
#[derive(Default)]
pub struct Gate {
    /// The tickets that are out, and whether the gate has opened.
    state: Mutex<(usize, bool)>,
    opened: Condvar,
}

pub struct Ticket(Arc<Gate>);

impl Gate {
    pub fn ticket(self: &Arc<Self>) -> Ticket {
        self.state.lock().0 += 1;
        Ticket(self.clone())
    }
}

impl Ticket {
    pub fn wait(self) {
        let gate = self.0.clone();
        drop(self);
        gate.opened.wait_while(&mut gate.state.lock(), |(_, open)| !*open);
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let (tickets, open) = &mut *self.0.state.lock();
        *tickets -= 1;
        if *tickets == 0 {
            *open = true;
            self.0.opened.notify_all();
        }
    }
}
