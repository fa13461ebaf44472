//! Carries out the statements that write: those that change rows, those that change definitions, and maintenance.
//!
//! A statement's query reads the snapshot from before the statement, so it never meets the rows that it writes.
//!
//! Memory: two fifths of the statement's go to the row groups being made, a sixteenth to `RETURNING`, and the rest to
//! the query or, after it, to the sort that builds an index.

mod admit;
mod definitions;
mod returning;
mod rows;
mod sort;
mod upsert;

use std::sync::Arc;

use tuff_optimizer::PhysicalPlan;
use tuff_plan::{InsertSource, Statement};
use tuff_storage::{Batches, Resources, StoredTable, Transaction};
use tuff_types::{Bytes, Error, Result, Value};

use crate::{Context, Execution};
use sort::ExternalSort;

#[derive(Default)]
pub struct Outcome {
    /// How many rows were inserted, updated or deleted.
    pub changed: Option<u64>,
    /// Complete before the statement ends, so they may be read after its commit.
    pub returning: Option<Batches<'static>>,
}

/// What every kind of statement works with.
struct Job<'a> {
    transaction: &'a mut Transaction,
    resources: Resources<'a>,
    parameters: &'a [Value],
}

/// `source` is the plan of [`Statement::query`]. After an error, the transaction must be rolled back.
pub fn execute(
    statement: &Statement,
    source: Option<Arc<PhysicalPlan>>,
    transaction: &mut Transaction,
    context: Context,
) -> Result<Outcome> {
    let (workspace, memory) = (&context.workspace, context.workspace.memory().share().0);
    let (budget, rest) = (workspace.budget(Bytes(memory / 5 * 2)), Bytes(memory / 5 * 3 - memory / 16));
    let sort = ExternalSort { workspace, memory: rest };
    let mut job = Job {
        transaction,
        resources: Resources { workspace, budget: &budget, sort: &sort },
        parameters: &context.parameters,
    };
    let mut query =
        source.map(|plan| Execution::new(plan, Context { workspace: workspace.within(rest), ..context.clone() }));
    // The query is dropped as soon as it ends, so that its memory is free for what follows.
    let mut rows = std::iter::from_fn(move || {
        let batch = query.as_mut()?.next().transpose();
        query.take_if(|_| batch.is_none());
        batch
    });
    match statement {
        Statement::Insert(insert) => match &insert.source {
            InsertSource::Query(_) => job.insert(insert, &mut rows),
            InsertSource::Values(values) => job.insert_values(insert, values),
        },
        Statement::Update(update) => job.update(update, &mut rows),
        Statement::Delete(delete) => job.delete(delete, &mut rows),
        Statement::CreateTable(create) => job.create_table(create, &mut rows),
        other => job.define(other).map(|()| Outcome::default()),
    }
}

impl Job<'_> {
    fn table(&mut self, name: &str) -> Result<StoredTable> {
        let snapshot = self.transaction.snapshot()?;
        snapshot.table(name).ok_or_else(|| match snapshot.view(name) {
            Some(_) => Error::invalid(format!("\"{name}\" is not a table")),
            None => Error::invalid(format!("table \"{name}\" does not exist")),
        })
    }
}
