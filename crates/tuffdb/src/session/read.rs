//! The statements that leave the database as it is: queries, `EXPLAIN`, `COPY TO` and `CHECK DATABASE`.

use std::iter;
use std::sync::Arc;

use tuff_exec::catalog::file_spec;
use tuff_exec::{Context, Execution, ExplainOptions};
use tuff_formats::FileWriter;
use tuff_parser::ast;
use tuff_plan::{File, Query, Statement};
use tuff_types::{Error, Result};

use super::{Output, Planned, Request, Session};
use crate::stack;

impl Session {
    pub(super) fn read(&mut self, request: Request) -> Result<Output> {
        let snapshot = self.transaction.snapshot(&self.shared.store)?;
        let workspace = self.workspace(&request.progress)?;
        let planned = self.plan(&request, &snapshot, &workspace)?;
        if let (Statement::CopyTo { file, .. }, Some(database)) = (&planned.statement, &self.shared.path)
            && file_spec(file).place().canonicalize().is_ok_and(|path| path == *database)
        {
            return Err(Error::invalid(format!("COPY would overwrite the open database, \"{}\"", database.display())));
        }
        let context = Context { workspace, parameters: planned.values(request.arguments)?, snapshot: Some(snapshot) };
        stack::with_room(planned.length, || run(planned, context))
    }
}

fn run(planned: Arc<Planned>, context: Context) -> Result<Output> {
    match &planned.statement {
        Statement::Explain { statement, options } => explain(&planned, statement, *options, context),
        Statement::CopyTo { query, file } => copy_to(&planned, query, file, context),
        Statement::CheckDatabase => {
            context.snapshot.expect("every statement has a snapshot").check(&context.workspace)?;
            Ok(Output::text(["status"], &[["ok"]]))
        }
        _ => {
            let mut execution = execution(&planned, context);
            let batches = Box::new(iter::from_fn(move || execution.next().transpose()));
            Ok(Output {
                columns: planned.columns.clone(),
                batches: Some(batches),
                length: planned.length,
                ..Output::default()
            })
        }
    }
}

fn execution(planned: &Planned, context: Context) -> Execution {
    Execution::new(planned.physical.clone().expect("a query has a plan"), context)
}

/// Of a statement that writes, `ANALYZE` runs only the part that finds the rows.
fn explain(planned: &Planned, statement: &Statement, options: ast::ExplainOptions, context: Context) -> Result<Output> {
    let ast::ExplainOptions { analyze, alternatives, json } = options;
    let plan = planned.physical.clone().ok_or_else(|| Error::invalid("the statement has no plan to explain"))?;
    let text = tuff_exec::explain(plan, context, ExplainOptions { analyze, alternatives, json })?;
    let mut rows: Vec<_> = if json { vec![[text.as_str()]] } else { text.lines().map(|line| [line]).collect() };
    if analyze && !json && !matches!(statement, Statement::Query(_)) {
        rows.push(["The rows were computed, but nothing was written."]);
    }
    Ok(Output::text(["QUERY PLAN"], &rows))
}

fn copy_to(planned: &Planned, query: &Query, file: &File, context: Context) -> Result<Output> {
    let mut writer = FileWriter::create(file_spec(file), &query.fields(), &context.workspace)?;
    let mut execution = execution(planned, context);
    while let Some(batch) = execution.next()? {
        writer.write(&batch)?;
    }
    Ok(Output { changed: Some(writer.finish()?), ..Output::default() })
}
