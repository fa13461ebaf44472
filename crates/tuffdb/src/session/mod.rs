//! A connection's state, and the way of a statement through it.
//!
//! Statements about the session itself need nothing else. Every other takes, in this order: the right to write, if it
//! writes; a snapshot; its lease of memory; and a plan. Waiting for the writer comes first, so that no memory is held
//! while waiting.

mod plan;
mod read;
mod set;
mod transaction;
mod write;

use std::iter;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::SystemTime;

use tuff_buffer::Workspace;
use tuff_exec::catalog::Feed;
use tuff_parser::ast;
use tuff_types::{Batch, Bytes, DataType, Error, Field, Physical, Progress, Result};

pub use self::plan::Planned;
use self::transaction::Transaction;
use crate::database::Shared;
use crate::settings::Settings;
use crate::{Column, Handle, Statement, Value};

pub struct Session {
    /// Declared first, so that it is rolled back before the database can close.
    transaction: Transaction,
    shared: Arc<Shared>,
    settings: Settings,
    /// When the transaction began, which is what `now()` gives throughout it.
    began: SystemTime,
    pub handle: Handle,
}

pub type Batches = Box<dyn Iterator<Item = Result<Batch>> + Send>;

/// What a statement gives.
#[derive(Default)]
pub struct Output {
    /// If it did something else than it was asked to.
    pub command: Option<&'static str>,
    pub changed: Option<u64>,
    pub columns: Option<Arc<[Column]>>,
    pub batches: Option<Batches>,
    /// See [`Planned::length`].
    pub length: usize,
}

impl Output {
    /// A small result, all of text.
    fn text<const N: usize>(names: [&str; N], rows: &[[&str; N]]) -> Output {
        let column = |index: usize| {
            let values: Vec<_> = rows.iter().map(|row| tuff_types::Value::text(row[index])).collect();
            tuff_types::Column::from_values(Physical::Strings, &values)
        };
        let batch = Batch::new((0..N).map(column).collect(), rows.len());
        let columns = Column::list(names.map(|name| Field::new(name, DataType::Text)));
        Output { columns: Some(columns), batches: Some(Box::new(iter::once(Ok(batch)))), ..Output::default() }
    }
}

impl Session {
    pub fn new(shared: Arc<Shared>) -> Session {
        shared.connections.fetch_add(1, Relaxed);
        let (settings, handle) = (shared.defaults.clone(), Handle::new(&shared.pool));
        Session { transaction: Transaction::None, shared, settings, began: SystemTime::now(), handle }
    }

    /// The caller passes any error, now or among the batches, to [`Session::fail`].
    pub fn run(&mut self, statement: &Statement, parameters: &[Value]) -> Result<Output> {
        self.read_clock();
        let writes = match statement.tree() {
            ast::Statement::Empty => return Ok(Output::default()),
            ast::Statement::Transaction(control) => return self.transaction.control(*control),
            _ if self.transaction.is_aborted() => return Err(transaction::aborted()),
            ast::Statement::Set { name, value } => return self.set(name, value.as_deref()),
            ast::Statement::ResetAll => return self.reset_all(),
            ast::Statement::Show { name } => return self.show(name.as_deref()),
            ast::Statement::Query(_)
            | ast::Statement::Explain { .. }
            | ast::Statement::Describe(_)
            | ast::Statement::ShowTables
            | ast::Statement::CopyTo { .. }
            | ast::Statement::CheckDatabase => false,
            _ => true,
        };
        let request = self.request(statement, parameters)?;
        if writes { self.write(request) } else { self.read(request) }
    }

    fn read_clock(&mut self) {
        if !self.in_transaction() {
            self.began = SystemTime::now();
        }
    }

    /// From here on the statement can be watched and cancelled.
    fn request<'a>(&self, statement: &'a Statement, parameters: &[Value]) -> Result<Request<'a>> {
        let arguments = parameters.iter().map(Value::held).collect::<Result<_>>()?;
        let progress = Arc::new(Progress::new(self.settings.statement_timeout));
        self.handle.begin(&progress);
        Ok(Request { statement, arguments, feed: None, progress })
    }

    /// Waits, if other statements have leased all the memory.
    fn workspace(&self, progress: &Arc<Progress>) -> Result<Workspace> {
        let options = self.settings.for_workspace(self.shared.connections.load(Relaxed) > 1);
        let workspace = Workspace::new(&self.shared.pool, Arc::clone(progress), &options)?;
        self.handle.watch(workspace.spill());
        self.shared.watch(workspace.spill());
        Ok(workspace)
    }

    /// Ends the running statement, and aborts the transaction that it was part of.
    pub fn fail(&mut self, error: Error) -> crate::Error {
        self.handle.end();
        self.transaction.abort();
        crate::Error(error)
    }

    pub fn in_transaction(&self) -> bool {
        !matches!(self.transaction, Transaction::None)
    }

    pub fn memory_limit(&self) -> Bytes {
        self.shared.pool.limit()
    }

    /// Empty if there is no such table.
    pub fn fields_of(&mut self, table: &str) -> Result<Vec<Field>> {
        let table = self.transaction.view(&self.shared.store)?.table(table);
        Ok(table.map_or(Vec::new(), |table| table.fields().to_vec()))
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.shared.connections.fetch_sub(1, Relaxed);
    }
}

/// One run of a statement.
struct Request<'a> {
    statement: &'a Statement,
    arguments: Vec<(tuff_types::Value, DataType)>,
    feed: Option<Arc<Feed>>,
    progress: Arc<Progress>,
}
