//! The statements that change the database.

use std::sync::Arc;
use std::{panic, thread};

use tuff_exec::catalog::Feed;
use tuff_exec::{Context, modify};
use tuff_parser::ast;
use tuff_storage::Transaction as Writer;
use tuff_types::{Error, ErrorKind, Result};

use super::{Output, Request, Session, transaction};
use crate::{Statement, stack};

impl Session {
    pub(super) fn write(&mut self, request: Request) -> Result<Output> {
        if self.in_transaction() && matches!(request.statement.tree(), ast::Statement::Vacuum { .. }) {
            return Err(Error::new(ErrorKind::Transaction, "VACUUM cannot run inside a transaction"));
        }
        let writer = self.transaction.take_writer(&self.shared, &request.progress)?;
        self.change(request, writer)
    }

    /// Runs an `INSERT` that reads `feed` on a thread of its own, while `fill` runs on this one.
    pub fn insert_from(&mut self, feed: Arc<Feed>, insert: &Statement, fill: impl FnOnce()) -> Result<Output> {
        if self.transaction.is_aborted() {
            return Err(transaction::aborted());
        }
        self.read_clock();
        let request = Request { feed: Some(feed), ..self.request(insert, &[])? };
        // On the caller's thread, so that a thread that would wait for its own transaction gets an error instead.
        let writer = self.transaction.take_writer(&self.shared, &request.progress)?;
        thread::scope(|scope| {
            let inserting = scope.spawn(|| self.change(request, writer));
            fill();
            inserting.join().unwrap_or_else(|panic| panic::resume_unwind(panic))
        })
    }

    fn change(&mut self, request: Request, mut writer: Box<Writer>) -> Result<Output> {
        let workspace = self.workspace(&request.progress)?;
        // A snapshot in the middle of a transaction costs a flush, which a run of prepared inserts must not pay.
        let (planned, snapshot) = match request.kept_plan().filter(|kept| kept.needs_only(writer.schema_version())) {
            Some(planned) => (planned, None),
            None => {
                let snapshot = writer.snapshot()?;
                let planned = self.plan(&request, &snapshot, &workspace)?;
                let reads = planned.physical.is_some();
                (planned, reads.then_some(snapshot))
            }
        };
        let context = Context { workspace, parameters: planned.values(request.arguments)?, snapshot };
        stack::with_room(planned.length, move || {
            let outcome = modify::execute(&planned.statement, planned.physical.clone(), &mut writer, context)?;
            self.transaction.return_writer(writer)?;
            let columns = planned.columns.clone();
            Ok(Output { changed: outcome.changed, columns, batches: outcome.returning, ..Output::default() })
        })
    }
}
