//! The statements that change the database.

use tuff_exec::{Context, modify};
use tuff_parser::ast;
use tuff_types::{Error, ErrorKind, Result};

use super::{Output, Request, Session};
use crate::stack;

impl Session {
    pub(super) fn write(&mut self, request: Request) -> Result<Output> {
        if self.in_transaction() && matches!(request.statement.tree(), ast::Statement::Vacuum { .. }) {
            return Err(Error::new(ErrorKind::Transaction, "VACUUM cannot run inside a transaction"));
        }
        let mut writer = self.transaction.take_writer(&self.shared, &request.progress)?;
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
