//! The exchange: gathers the copies of a pipeline into one stream, in table order if they keep it.
//!
//! Each worker fills a queue of its own. The morsels of one worker ascend, so the next rows in table order are always
//! with the worker that is furthest behind.
//!
//! Memory: the queues of all exchanges share a sixteenth of the limit. One that finds that taken starts no threads.

use std::collections::VecDeque;
use std::panic::resume_unwind;
use std::sync::Arc;
use std::thread::JoinHandle;

use parking_lot::{Condvar, Mutex};
use tuff_buffer::Grant;
use tuff_types::{Batch, Bytes, Error, Progress, Result};

use crate::operator::{BoxedOperator, Operator, detach};
use crate::parallel::{copies, thread_error, worker_thread};
use crate::site::Scope;

/// More than this for a worker to run ahead gains nothing.
const LONGEST_QUEUE: Bytes = Bytes::mib(8);

pub struct Exchange {
    /// Stays here if it cannot be forked.
    input: BoxedOperator,
    scope: Arc<Scope>,
    running: Option<Running>,
}

struct Running {
    shared: Arc<Shared>,
    workers: Vec<JoinHandle<()>>,
    _queues: Grant,
}

struct Shared {
    state: Mutex<State>,
    /// The consumer waits for this, and the workers for `drained`.
    filled: Condvar,
    drained: Condvar,
    queue_bytes: usize,
}

struct State {
    lanes: Vec<Lane>,
    error: Option<Error>,
    stopped: bool,
}

#[derive(Default)]
struct Lane {
    /// Each batch with its morsel and its size.
    queue: VecDeque<(u64, Batch, usize)>,
    bytes: usize,
    /// The morsel that the worker has reached; always 0 if the order is not kept.
    position: u64,
    ended: bool,
}

impl Exchange {
    pub fn new(input: BoxedOperator, scope: &Arc<Scope>) -> Exchange {
        Exchange { input, scope: scope.clone(), running: None }
    }
}

impl Operator for Exchange {
    fn open(&mut self) -> Result<()> {
        self.input.open()?;
        let Scope { workspace, threads, queues, .. } = &*self.scope;
        // A worker has a batch in hand, beside at least one in its queue.
        let (room, batch) = (queues.room().0, workspace.batch_size().bytes);
        let mut inputs = copies(detach(&mut self.input), (room / (2 * batch)).min(*threads));
        if inputs.len() == 1 {
            self.input = inputs.remove(0);
            return Ok(());
        }
        let state = State { lanes: inputs.iter().map(|_| Lane::default()).collect(), error: None, stopped: false };
        let each = (room / 2 / inputs.len()).clamp(2 * batch, LONGEST_QUEUE.0);
        let grant = queues.grant(each * inputs.len(), "the batches between threads")?;
        let (filled, drained) = Default::default();
        let shared = Arc::new(Shared { state: Mutex::new(state), filled, drained, queue_bytes: each - batch });
        let running = self.running.insert(Running { shared: shared.clone(), workers: Vec::new(), _queues: grant });
        for (lane, input) in inputs.into_iter().enumerate() {
            let (worker, progress) = (Worker { shared: shared.clone(), lane }, workspace.progress().clone());
            running.workers.push(worker_thread().spawn(move || worker.run(input, &progress)).map_err(thread_error)?);
        }
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let Some(running) = &mut self.running else { return self.input.next() };
        let batch = running.shared.take()?;
        if batch.is_none() {
            running.workers.drain(..).for_each(|worker| worker.join().unwrap_or_else(|panic| resume_unwind(panic)));
        }
        Ok(batch)
    }

    fn close(&mut self) {
        self.running = None;
        self.input.close();
    }
}

impl Shared {
    fn take(&self) -> Result<Option<Batch>> {
        let mut state = self.state.lock();
        loop {
            if let Some(error) = &state.error {
                return Err(error.clone());
            }
            let live = state.lanes.iter_mut().filter(|lane| !lane.ended || !lane.queue.is_empty());
            let turn = |lane: &&mut Lane| lane.queue.front().map_or((lane.position, true), |head| (head.0, false));
            let Some(lane) = live.min_by_key(turn) else { return Ok(None) };
            if let Some((_, batch, bytes)) = lane.queue.pop_front() {
                // Waking a thread can cost as much as a batch, so a full queue is left to run half empty.
                if (lane.bytes - bytes..lane.bytes).contains(&(self.queue_bytes / 2)) {
                    self.drained.notify_all();
                }
                lane.bytes -= bytes;
                return Ok(Some(batch));
            }
            self.filled.wait(&mut state);
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.shared.state.lock().stopped = true;
        self.shared.drained.notify_all();
        // A worker's panic has been printed, and nobody wants its rows any more.
        self.workers.drain(..).for_each(|worker| drop(worker.join()));
    }
}

/// Ends its lane when dropped, so that even a panic leaves nobody waiting.
struct Worker {
    shared: Arc<Shared>,
    lane: usize,
}

impl Worker {
    fn run(self, mut input: BoxedOperator, progress: &Progress) {
        if let Err(error) = self.pump(&mut input, progress) {
            let mut state = self.shared.state.lock();
            state.error.get_or_insert(error);
            state.stopped = true;
            self.shared.drained.notify_all();
        }
    }

    fn pump(&self, input: &mut BoxedOperator, progress: &Progress) -> Result<()> {
        while let Some(batch) = input.next()? {
            progress.check()?;
            let (position, batch) = (input.position().unwrap_or(0), batch.dense());
            // A few strings can keep a whole page alive, so no batch counts as small.
            let bytes = batch.bytes().max(16 << 10);
            let mut state = self.shared.state.lock();
            let is_full = |state: &mut State| !state.stopped && state.lanes[self.lane].bytes >= self.shared.queue_bytes;
            self.shared.drained.wait_while(&mut state, is_full);
            if state.stopped {
                break;
            }
            let lane = &mut state.lanes[self.lane];
            let moved = std::mem::replace(&mut lane.position, position) != position;
            if !batch.is_empty() {
                lane.queue.push_back((position, batch, bytes));
                lane.bytes += bytes;
            } else if !moved {
                continue;
            }
            self.shared.filled.notify_one();
        }
        Ok(())
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.shared.state.lock().lanes[self.lane].ended = true;
        self.shared.filled.notify_one();
    }
}
