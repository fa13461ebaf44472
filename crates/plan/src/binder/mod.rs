//! The binder: resolves names, checks types, and plans each query clause by clause, in the order of the standard:
//!
//! ```text
//! FROM -> WHERE -> GROUP BY -> HAVING -> windows -> QUALIFY -> SELECT -> DISTINCT -> ORDER BY -> LIMIT
//! ```
//!
//! An expression cannot hold an aggregate, a window function or a subquery. Binding one of those sets it aside and
//! gives a fresh column in its place; the node that computes the column is added when its turn comes.

mod aggregate;
mod alter;
mod array;
mod call;
mod change;
mod compare;
mod cte;
mod define;
mod expr;
mod from;
mod group;
mod insert;
mod join;
mod limit;
mod output;
mod query;
mod scope;
mod select;
mod series;
mod subquery;
mod system;
mod table_function;
mod values;
mod view;
mod window;

use std::fmt::Display;

use tuff_expr::{CastMode, Expr, Op};
use tuff_parser::ast::{self, Name};
use tuff_parser::limits::exceeded;
use tuff_types::{DataType, Error, Result};

pub use self::group::MAX_GROUPING_SETS;
use self::output::Output;
use self::scope::Level;
pub use self::values::ValueRows;
use crate::{Bound, Catalog, ColumnIds, InsertSource, Plan, Query, Statement, View};

/// The columns of a table or a result.
pub const MAX_COLUMNS: usize = 10_000;

/// About one level for each join, each subquery and each clause of a nested query.
pub const MAX_PLAN_DEPTH: usize = 1_000;

/// The columns and operations of a statement. Views of views, and operands that are copied, as that of `BETWEEN` is,
/// can make these exponentially many.
pub const MAX_PLAN_SIZE: usize = 1_000_000;

/// Binds a statement. A parameter whose type is missing from `parameter_types`, or is `Null`, gets the type that its
/// place needs, or else text.
pub fn bind(statement: &ast::Statement, catalog: &dyn Catalog, parameter_types: &[DataType]) -> Result<Bound> {
    let bound = Binder::new(catalog, parameter_types.to_vec()).bind(statement)?;
    if !bound.parameters.contains(&DataType::Null) {
        return Ok(bound);
    }
    // Each use has found a type of its own. The first decides, and a second pass makes the others agree.
    let mut types = bound.parameters;
    for_each_expr(&bound.statement, &mut |expr| {
        expr.walk(&mut |node| match node.op {
            Op::Parameter(number) if types[number] == DataType::Null => types[number] = node.data_type,
            _ => {}
        });
    });
    let types = types.into_iter().map(or_text).collect();
    Binder::new(catalog, types).bind(statement)
}

struct Binder<'a> {
    catalog: &'a dyn Catalog,
    ids: ColumnIds,
    /// The queries around the expression in hand, outermost first. Never empty.
    levels: Vec<Level>,
    /// Those that are in sight, outermost first.
    ctes: Vec<cte::Cte>,
    /// Bound, and not yet joined to the rows that use them.
    subqueries: Vec<subquery::Subquery>,
    /// The views that are being expanded, outermost first.
    views: Vec<(String, View)>,
    /// The view that the statement creates, while it learns what it uses.
    new_view: Option<View>,
    parameters: Vec<DataType>,
    /// How many parameters the statement has, going by the highest seen so far.
    parameter_count: usize,
    now: i64,
    reads_clock: bool,
    /// What counts towards [`MAX_PLAN_SIZE`], beside the columns.
    operations: usize,
}

impl<'a> Binder<'a> {
    fn new(catalog: &'a dyn Catalog, parameters: Vec<DataType>) -> Self {
        Binder {
            catalog,
            ids: ColumnIds::default(),
            levels: vec![Level::default()],
            ctes: Vec::new(),
            subqueries: Vec::new(),
            views: Vec::new(),
            new_view: None,
            parameters,
            parameter_count: 0,
            now: catalog.now(),
            reads_clock: false,
            operations: 0,
        }
    }

    fn bind(mut self, statement: &ast::Statement) -> Result<Bound> {
        let statement = self.statement(statement)?;
        self.parameters.resize(self.parameter_count, DataType::Null);
        Ok(Bound { statement, parameters: self.parameters, reads_clock: self.reads_clock })
    }

    fn statement(&mut self, statement: &ast::Statement) -> Result<Statement> {
        use ast::Statement as S;
        Ok(match statement {
            S::Empty => Statement::Nothing,
            S::Query(query) => Statement::Query(self.whole_query(query)?),
            S::Explain { statement, options } => match self.statement(statement)? {
                Statement::Insert(mut insert) => {
                    insert.source = self.planned_source(insert.source)?;
                    Statement::Explain { statement: Box::new(Statement::Insert(insert)), options: *options }
                }
                planned if planned.query().is_some() => {
                    Statement::Explain { statement: Box::new(planned), options: *options }
                }
                _ => return Err(Error::unsupported("EXPLAIN of a statement that has no query plan")),
            },
            S::Describe(query) => Statement::Query(self.describe(query)?),
            S::ShowTables => Statement::Query(self.show_tables()?),
            S::Insert(insert) => Statement::Insert(self.insert(insert)?),
            S::Update(update) => Statement::Update(self.update(update)?),
            S::Delete(delete) => Statement::Delete(self.delete(delete)?),
            S::Truncate { tables } => Statement::Truncate { tables: self.table_names(tables)? },
            S::CopyFrom { table, columns, file } => Statement::Insert(self.copy_from(table, columns, file)?),
            S::CopyTo { query, file } => Statement::CopyTo {
                query: self.stored_query(query)?,
                file: table_function::file(&file.path, None, file.options.clone())?,
            },
            S::CreateTable(create) => Statement::CreateTable(self.create_table(create)?),
            S::CreateView { alias, query, sql, existing } => {
                let view = self.create_view(alias, query, sql)?;
                if *existing == ast::Existing::Replace {
                    self.refuse_unfit_replacement(&alias.name.text, view.columns.iter().map(String::as_str).collect())?;
                }
                Statement::CreateView { name: alias.name.text.clone(), view, existing: *existing }
            }
            S::CreateIndex(create) => self.create_index(create)?,
            S::AlterTable { table, if_exists: true, .. } if self.catalog.relation(&table.text)?.is_none() => {
                Statement::Nothing
            }
            S::AlterTable { table, changes, .. } => {
                Statement::AlterTable { table: table.text.clone(), changes: self.alter_table(table, changes)? }
            }
            &S::Drop { kind, ref names, if_exists, cascade } => {
                if kind != ast::ObjectKind::Index && !if_exists {
                    names.iter().try_for_each(|name| self.relation(name).map(drop))?;
                }
                Statement::Drop {
                    kind,
                    names: names.iter().map(|name| name.text.clone()).collect(),
                    if_exists,
                    cascade,
                }
            }
            S::Transaction(step) => Statement::Transaction(*step),
            S::Set { name, value } => Statement::Set { name: name.clone(), value: value.clone() },
            S::ResetAll => Statement::ResetAll,
            S::Show { name } => Statement::Show { name: name.clone() },
            S::Analyze { tables } => Statement::Analyze { tables: self.table_names(tables)? },
            S::Vacuum { tables, analyze } => Statement::Vacuum { tables: self.table_names(tables)?, analyze: *analyze },
            S::Cluster { table, index } => Statement::Cluster {
                table: self.stored_table(table)?.name().to_owned(),
                index: index.as_ref().map(|index| index.text.clone()),
            },
            S::CheckDatabase => Statement::CheckDatabase,
        })
    }

    fn table_names(&mut self, names: &[Name]) -> Result<Vec<String>> {
        names.iter().map(|name| Ok(self.stored_table(name)?.name().to_owned())).collect()
    }

    fn whole_query(&mut self, query: &ast::Query) -> Result<Query> {
        let output = self.query(query)?;
        self.deliver(output, array_as_text)
    }

    /// A query whose rows leave the engine, in the types that `outside` gives for their own.
    fn deliver(&mut self, output: Output, outside: fn(DataType) -> DataType) -> Result<Query> {
        let (names, types): (_, Vec<_>) =
            (output.names.clone(), output.exprs.iter().map(|e| outside(e.data_type)).collect());
        let plan = self.coerce(output, &types, CastMode::Assignment)?;
        self.finish(plan, names)
    }

    /// Hands the plan over, with the ids. Nothing can be bound afterwards.
    fn finish(&mut self, plan: Plan, names: Vec<String>) -> Result<Query> {
        let plan = within_depth(plan)?;
        debug_assert_eq!(plan.check(), Ok(()), "\n{:#}", plan.display(&self.ids));
        Ok(Query { plan, ids: std::mem::take(&mut self.ids), names })
    }

    fn count_operations(&mut self, count: usize) -> Result<()> {
        self.operations = self.operations.saturating_add(count);
        if self.operations.saturating_add(self.ids.count()) > MAX_PLAN_SIZE {
            return Err(exceeded("the number of columns and operations in the statement", MAX_PLAN_SIZE));
        }
        Ok(())
    }

    /// Counts the copies that are about to be made of `exprs`.
    fn count_copies(&mut self, exprs: &[Expr], copies: usize) -> Result<()> {
        let mut size = 0;
        exprs.iter().for_each(|expr| expr.walk(&mut |_| size += 1));
        self.count_operations(copies.saturating_mul(size))
    }
}

/// Called wherever a plan grows in a loop, so that none gets too deep even to drop.
fn within_depth(plan: Plan) -> Result<Plan> {
    if plan.depth() > MAX_PLAN_DEPTH { Err(exceeded("the depth of the plan", MAX_PLAN_DEPTH)) } else { Ok(plan) }
}

/// Where nothing says what type a bare `NULL` has, it is text.
fn or_text(data_type: DataType) -> DataType {
    if data_type == DataType::Null { DataType::Text } else { data_type }
}

/// No table, file or result holds an array.
fn array_as_text(data_type: DataType) -> DataType {
    if data_type.element().is_some() { DataType::Text } else { data_type }
}

/// An error with its caret at `name`.
fn fault(name: &Name, message: impl Display) -> Error {
    Error::invalid(message.to_string()).at(name.position)
}

fn for_each_expr(statement: &Statement, visit: &mut dyn FnMut(&Expr)) {
    if let Statement::Explain { statement, .. } = statement {
        return for_each_expr(statement, visit);
    }
    let planned = statement.query().into_iter().flat_map(|query| query.plan.nodes()).flat_map(Plan::exprs);
    let mut exprs: Vec<&Expr> = planned.collect();
    if let Statement::Insert(insert) = statement {
        if let InsertSource::Values(rows) = &insert.source {
            exprs.extend(rows.exprs());
        }
        if let Some(update) = insert.on_conflict.as_ref().and_then(|conflict| conflict.update.as_ref()) {
            exprs.extend(update.row.iter().chain(&update.condition));
        }
    }
    exprs.into_iter().chain(statement.returning().into_iter().flat_map(|returning| &returning.exprs)).for_each(visit);
}
