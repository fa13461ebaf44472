//! `BEGIN`, `COMMIT` and `ROLLBACK`, and what a statement sees and writes to between them.
//!
//! A transaction reads one snapshot, taken by its first statement, and becomes the one writer when it first writes. If
//! another has committed in between, what it read is out of date, and it fails. So transactions are serializable.

use std::mem;

use tuff_parser::ast::Transaction as Control;
use tuff_storage::{Snapshot, Store, Transaction as Writer};
use tuff_types::{Error, ErrorKind, Progress, Result};

use super::Output;
use crate::database::Shared;

pub enum Transaction {
    /// Each statement is a transaction of its own.
    None,
    Begun,
    Reading(Snapshot),
    Writing(Box<Writer>),
    /// Its changes are gone already, and it waits to be ended.
    Aborted,
}

pub fn aborted() -> Error {
    Error::new(ErrorKind::Transaction, "the transaction was aborted by an earlier error")
        .hint("End it with ROLLBACK; until then every statement is refused.")
}

impl Transaction {
    /// As in PostgreSQL, a `BEGIN` inside a transaction and an end outside one do nothing.
    pub fn control(&mut self, control: Control) -> Result<Output> {
        let mut output = Output::default();
        match (control, mem::replace(self, Transaction::None)) {
            (Control::Begin, Transaction::None) => *self = Transaction::Begun,
            (Control::Begin, Transaction::Aborted) => {
                *self = Transaction::Aborted;
                return Err(aborted());
            }
            (Control::Begin, open) => *self = open,
            (Control::Commit, Transaction::Writing(writer)) => writer.commit()?,
            (Control::Commit, Transaction::Aborted) => output.command = Some("ROLLBACK"),
            (Control::Commit | Control::Rollback, _) => {}
        }
        Ok(output)
    }

    pub fn is_aborted(&self) -> bool {
        matches!(self, Transaction::Aborted)
    }

    pub fn abort(&mut self) {
        if !matches!(self, Transaction::None) {
            *self = Transaction::Aborted;
        }
    }

    /// What a statement would see now.
    pub fn view(&mut self, store: &Store) -> Result<Snapshot> {
        match self {
            Transaction::Reading(snapshot) => Ok(snapshot.clone()),
            Transaction::Writing(writer) => writer.snapshot(),
            _ => Ok(store.snapshot()),
        }
    }

    /// What a statement that only reads sees, and the rest of the transaction after it.
    pub fn snapshot(&mut self, store: &Store) -> Result<Snapshot> {
        let snapshot = self.view(store)?;
        if matches!(self, Transaction::Begun) {
            *self = Transaction::Reading(snapshot.clone());
        }
        Ok(snapshot)
    }

    /// The transaction counts as aborted until the writer is returned, so that no error or panic in between can leave
    /// half a statement to be committed.
    pub fn take_writer(&mut self, shared: &Shared, progress: &Progress) -> Result<Box<Writer>> {
        if shared.read_only {
            return Err(Error::new(ErrorKind::Transaction, "the database is open read-only"));
        }
        let meanwhile = if matches!(self, Transaction::None) { Transaction::None } else { Transaction::Aborted };
        let read = match mem::replace(self, meanwhile) {
            Transaction::Writing(writer) => return Ok(writer),
            Transaction::Reading(snapshot) => Some(snapshot.version()),
            _ => None,
        };
        let writer = shared.store.begin(progress)?;
        if read.is_some_and(|version| version != shared.store.snapshot().version()) {
            return Err(Error::new(
                ErrorKind::Busy,
                "another connection changed the database after this transaction read it",
            )
            .hint("Roll back, and run the transaction again."));
        }
        Ok(Box::new(writer))
    }

    /// After a statement has succeeded. Outside a transaction this commits it.
    pub fn return_writer(&mut self, writer: Box<Writer>) -> Result<()> {
        if matches!(self, Transaction::None) {
            return writer.commit();
        }
        *self = Transaction::Writing(writer);
        Ok(())
    }
}
