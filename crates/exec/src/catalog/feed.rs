//! A table whose rows another thread hands in while it is scanned, once and without filters.

use std::iter;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use parking_lot::Mutex;
use tuff_expr::scan::{Morsel, ScanRequest, Source};
use tuff_plan::Table;
use tuff_types::{Batch, Error, ErrorKind, Field, Result, Rows};

/// The end is a message too, so that a feeder that panics is not taken for one that has finished.
type Message = Result<Option<Batch>>;

#[derive(Debug)]
pub struct Feed {
    fields: Vec<Field>,
    receiver: Mutex<Option<Receiver<Message>>>,
}

pub struct Feeder(SyncSender<Message>);

impl Feed {
    pub const NAME: &str = "tuff_feed";
    /// Nothing tells how many will come, and the plan of an insert hardly depends on it.
    const GUESSED_ROWS: Rows = Rows(1e6);

    pub fn new(fields: Vec<Field>) -> (Arc<Feed>, Feeder) {
        let (sender, receiver) = sync_channel(1);
        (Arc::new(Feed { fields, receiver: Mutex::new(Some(receiver)) }), Feeder(sender))
    }

    pub(super) fn scan(&self, request: ScanRequest) -> Arc<dyn Source> {
        assert!(request.filters.is_empty(), "a feed is only ever read whole");
        let receiver = self.receiver.lock().take().expect("a feed is scanned once");
        let batches = iter::from_fn(move || {
            let abandoned = |_| Err(Error::new(ErrorKind::Interrupted, "the rows to append stopped coming"));
            let batch = receiver.recv().unwrap_or_else(abandoned).transpose()?;
            Some(batch.map(|batch| batch.project(&request.columns)))
        });
        Arc::new(OneMorsel(Mutex::new(Some(Morsel { number: 0, batches: Box::new(batches.fuse()) }))))
    }
}

impl Feeder {
    /// Waits for room. Returns false if nothing reads the feed any more.
    pub fn send(&self, batch: Batch) -> bool {
        self.0.send(Ok(Some(batch))).is_ok()
    }

    /// Ends the feed, or makes the scan fail.
    pub fn finish(self, outcome: Result<()>) {
        // A statement that has stopped reading has an error of its own to report.
        _ = self.0.send(outcome.map(|()| None));
    }
}

impl Table for Feed {
    fn name(&self) -> &str {
        Feed::NAME
    }

    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn rows(&self) -> Rows {
        Feed::GUESSED_ROWS
    }
}

struct OneMorsel(Mutex<Option<Morsel>>);

impl Source for OneMorsel {
    fn next_morsel(&self) -> Result<Option<Morsel>> {
        Ok(self.0.lock().take())
    }

    fn parallelism(&self) -> usize {
        1
    }
}
