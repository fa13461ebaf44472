//! `UPDATE` and `DELETE`, and the parts of a change that `INSERT` has too: defaults, checks, `SET` and `RETURNING`.
//!
//! A change becomes a query for the rows to write, and the expressions that are evaluated as they are written.

use std::sync::Arc;

use tuff_expr::{AggregateCall, AggregateFunction, CastMode, ColumnId, Expr};
use tuff_parser::ast::{self, Assignment, ExprKind, Name, Target};
use tuff_types::{DataType, Result};

use super::from::Rows;
use super::output::{Output, position_or_push};
use super::scope::{Clause, Scope, column_numbers};
use super::values::{RowShape, assign};
use super::{Binder, array_as_text};
use crate::*;

pub(super) fn visible_name(target: &Target) -> &str {
    &target.alias.as_ref().unwrap_or(&target.table).text
}

impl Binder<'_> {
    /// Without `columns`, the targets are all columns.
    pub(super) fn row_shape(&mut self, table: &dyn Table, columns: &[Name]) -> Result<RowShape> {
        let fields = table.fields().to_vec();
        let targets = if columns.is_empty() {
            (0..fields.len()).collect()
        } else {
            column_numbers(table.name(), &fields, columns)?
        };
        let defaults = fields.iter().enumerate().map(|(column, field)| match table.default(column) {
            Some(sql) => self.in_isolation(&format!("the default of \"{}\"", field.name), |binder| {
                binder.default(&tuff_parser::parse_expr(&sql)?, field)
            }),
            None => Ok(Expr::null(field.data_type)),
        });
        Ok(RowShape { defaults: defaults.collect::<Result<_>>()?, fields, targets })
    }

    pub(super) fn checks(&mut self, table: &dyn Table) -> Result<Vec<BoundCheck>> {
        let bind = |Check { name, sql }| {
            let condition = self.in_isolation(&format!("the constraint \"{name}\""), |binder| {
                binder.check(&tuff_parser::parse_expr(&sql)?, table.name(), table.fields())
            })?;
            Ok(BoundCheck { name, condition })
        };
        table.checks().into_iter().map(bind).collect()
    }

    /// `row` after `SET`, and the columns that it sets.
    pub(super) fn assignments(
        &mut self,
        table: &dyn Table,
        shape: &RowShape,
        assignments: &[Assignment],
        mut row: Vec<Expr>,
    ) -> Result<(Vec<Expr>, Vec<usize>)> {
        let assigned = column_numbers(table.name(), table.fields(), assignments.iter().flat_map(|a| &a.columns))?;
        let mut columns = assigned.iter().copied();
        for Assignment { columns: names, value } in assignments {
            let written = match &value.kind {
                ExprKind::Row(fields) if fields.len() == names.len() => fields,
                _ if names.len() == 1 => std::slice::from_ref(value),
                _ => {
                    for (field, column) in self.row(value, names.len())?.into_iter().zip(&mut columns) {
                        row[column] = assign(field, &shape.fields[column]).map_err(|error| error.at(value.position))?;
                    }
                    continue;
                }
            };
            for (value, column) in written.iter().zip(&mut columns) {
                row[column] = self.assigned(shape, column, value)?;
            }
        }
        Ok((row, assigned))
    }

    pub(super) fn update(&mut self, update: &ast::Update) -> Result<Update> {
        let table = self.stored_table(&update.target.table)?;
        let (shape, checks) = (self.row_shape(&*table, &[])?, self.checks(&*table)?);
        let (mut assigned, mut returning) = (Vec::new(), None);
        let Output { plan, names, .. } = self.with(&update.target.with, |binder| {
            let (plan, row_id) = binder.targeted(&table, &update.target, &update.from, update.filter.as_ref())?;
            let old: Vec<Var> = binder.level().scope.sources[0].columns.iter().map(|column| column.var).collect();
            let row;
            (row, assigned) = binder.in_clause(Clause::Rows("UPDATE"), |binder| {
                binder.assignments(&*table, &shape, &update.assignments, old.iter().map(Var::expr).collect())
            })?;
            // From here on, the table's columns are those of the new row.
            let new: Vec<Var> =
                (0..old.len()).map(|c| if assigned.contains(&c) { binder.ids.copy(old[c]) } else { old[c] }).collect();
            let plan =
                binder.attach(plan, &row)?.extend(assigned.iter().map(|c| (new[*c].id, row[*c].clone())).collect());
            let Scope { sources, columns } = &mut binder.level().scope;
            [&mut sources[0].columns, columns]
                .into_iter()
                .flat_map(|all| all.iter_mut().zip(&new))
                .for_each(|(c, new)| c.var = *new);
            binder.written_rows(
                plan,
                new.iter().chain([&row_id]).map(Var::expr).collect(),
                &update.target,
                &mut returning,
            )
        })?;
        Ok(Update { table, source: self.finish(plan, names)?, assigned, checks, returning })
    }

    pub(super) fn delete(&mut self, delete: &ast::Delete) -> Result<Delete> {
        let table = self.stored_table(&delete.target.table)?;
        let mut returning = None;
        let Output { plan, names, .. } = self.with(&delete.target.with, |binder| {
            let (plan, row_id) = binder.targeted(&table, &delete.target, &delete.using, delete.filter.as_ref())?;
            binder.written_rows(plan, vec![row_id.expr()], &delete.target, &mut returning)
        })?;
        Ok(Delete { table, source: self.finish(plan, names)?, returning })
    }

    /// The rows of `table` that a statement touches, each once, and their row id.
    fn targeted(
        &mut self,
        table: &Arc<dyn Table>,
        target: &Target,
        others: &[ast::Joined],
        filter: Option<&ast::Expr>,
    ) -> Result<(Plan, Var)> {
        let Rows { mut plan, scope } = self.scan(Arc::clone(table), Some(visible_name(target)));
        let row_id = self.ids.var("row id", DataType::BigInt);
        if let Plan::Scan { columns, .. } = &mut plan {
            columns.push((table.fields().len(), row_id));
        }
        let plan = self.from(Some(Rows { plan, scope }), others)?;
        let plan = self.where_clause(plan, filter)?;
        if others.is_empty() {
            return Ok((plan, row_id));
        }
        // A row with several partners is changed by one of them.
        let mut firsts = Vec::new();
        let Scope { sources, columns } = &mut self.levels.last_mut().expect("there is always a level").scope;
        for column in sources.iter_mut().flat_map(|source| &mut source.columns).chain(columns) {
            let call = AggregateCall::new(AggregateFunction::First, vec![column.var.expr()], column.var.data_type);
            let position = firsts.iter().position(|(_, known)| *known == call).unwrap_or_else(|| {
                firsts.push((self.ids.copy(column.var).id, call));
                firsts.len() - 1
            });
            column.var.id = firsts[position].0;
        }
        Ok((plan.aggregate(vec![row_id.passed()], firsts), row_id))
    }

    /// Outputs `columns`, and after them whatever else `RETURNING` needs.
    fn written_rows(
        &mut self,
        plan: Plan,
        mut columns: Vec<Expr>,
        target: &Target,
        returning: &mut Option<Returning>,
    ) -> Result<Output> {
        *returning = self.returning(Clause::Rows("RETURNING"), target)?;
        for expr in returning.iter_mut().flat_map(|returning| &mut returning.exprs) {
            expr.replace(&mut |node| {
                node.as_column()?;
                Some(Expr::column(ColumnId(position_or_push(&mut columns, node) as u32), node.data_type))
            });
        }
        let names: Vec<_> = columns.iter().filter_map(Expr::as_column).map(|id| self.ids.name(id).to_owned()).collect();
        Ok(Output::new(self.project(plan, columns, &names)?, names))
    }

    pub(super) fn returning(&mut self, clause: Clause, target: &Target) -> Result<Option<Returning>> {
        let (names, exprs): (Vec<_>, Vec<_>) = self.items(clause, &target.returning)?.into_iter().unzip();
        let delivered = |expr: Expr| {
            let to = array_as_text(expr.data_type);
            expr.cast(to, CastMode::Assignment)
        };
        let exprs = exprs.into_iter().map(delivered).collect::<Result<_>>()?;
        Ok((!names.is_empty()).then_some(Returning { exprs, names }))
    }
}
