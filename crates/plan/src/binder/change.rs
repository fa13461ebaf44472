//! `INSERT`, `UPDATE`, `DELETE` and `COPY FROM`. Each becomes a query for the rows to write, and the expressions that
//! are evaluated as they are written.

use std::sync::Arc;

use tuff_expr::{AggregateCall, AggregateFunction, CastMode, ColumnId, Expr};
use tuff_parser::ast::{self, Assignment, Body, ConflictKey, ExprKind, Name, Target};
use tuff_types::{DataType, Error, Field, Result};

use super::from::Rows;
use super::output::{Output, position_or_push};
use super::scope::{self, Clause, Scope, with_nearest};
use super::values::{RowShape, ValueRows, assign};
use super::{Binder, array_as_text, fault, table_function};
use crate::*;

/// A row outside a plan: its columns are known by their positions, from `first`.
pub(super) fn row_scope(table: &str, fields: &[Field], first: usize) -> Scope {
    let vars =
        fields.iter().zip(first as u32..).map(|(field, at)| (&*field.name, Var::new(ColumnId(at), field.data_type)));
    Scope::of_table(Some(table), vars)
}

/// The numbers of the named columns of a table.
pub(super) fn column_numbers<'n>(
    table: &str,
    fields: &[Field],
    names: impl IntoIterator<Item = &'n Name>,
) -> Result<Vec<usize>> {
    let known = || fields.iter().map(|field| field.name.as_str());
    let mut numbers = Vec::new();
    for name in names {
        let missing = || {
            with_nearest(fault(name, format!("column {name} of table \"{table}\" does not exist")), &name.text, known())
        };
        match scope::find(known(), name)?.ok_or_else(missing)? {
            number if numbers.contains(&number) => {
                return Err(fault(name, format!("column {name} specified more than once")));
            }
            number => numbers.push(number),
        }
    }
    Ok(numbers)
}

fn visible_name(target: &Target) -> &str {
    &target.alias.as_ref().unwrap_or(&target.table).text
}

fn field_names(fields: &[Field]) -> Vec<String> {
    fields.iter().map(|field| field.name.clone()).collect()
}

impl Binder<'_> {
    pub(super) fn insert(&mut self, insert: &ast::Insert) -> Result<Insert> {
        let ast::Insert { target, columns, source, more, on_conflict } = insert;
        let table = self.stored_table(&target.table)?;
        let mut shape = self.row_shape(&*table, columns)?;
        // Without a list of columns, the values are for the first ones.
        let given =
            |shape: &mut RowShape, count| shape.targets.truncate(if columns.is_empty() { count } else { usize::MAX });
        let mut constant_rows = None;
        let output = self.with(&target.with, |binder| {
            let rows = match source {
                None => {
                    given(&mut shape, 0);
                    vec![Vec::new()]
                }
                Some(query @ ast::Query { body: Body::Values(rows), .. }) if query.is_bare() => {
                    given(&mut shape, rows[0].len());
                    binder.value_rows(&shape, rows)?
                }
                Some(query) => {
                    let output = binder.query(query)?;
                    given(&mut shape, output.exprs.len());
                    return binder.whole_rows(&shape, output);
                }
            };
            if binder.subqueries.is_empty() {
                constant_rows = Some(rows);
                return Ok(Output::new(Plan::default(), Vec::new()));
            }
            binder.planned_rows(&shape, rows)
        })?;

        let mut scope = row_scope(visible_name(target), table.fields(), 0);
        let returning =
            self.in_scope(&mut scope, |b| b.returning(Clause::Planless("the RETURNING of an INSERT"), target))?;
        let on_conflict =
            on_conflict.as_ref().map(|clause| self.on_conflict(clause, &*table, &shape, scope)).transpose()?;
        let checks = self.checks(&*table)?;
        let source = match constant_rows {
            Some(rows) => InsertSource::Values(ValueRows { shape, rows, more: more.clone(), now: self.now }),
            None => InsertSource::Query(self.finish(output.plan, output.names)?),
        };
        Ok(Insert { table, source, checks, on_conflict, returning })
    }

    /// `EXPLAIN` needs a plan, even for rows that need none.
    pub(super) fn planned_source(&mut self, source: InsertSource) -> Result<InsertSource> {
        match source {
            InsertSource::Values(ValueRows { more: Some(_), .. }) => {
                Err(Error::unsupported("EXPLAIN of a long VALUES list"))
            }
            InsertSource::Values(ValueRows { shape, rows, .. }) => {
                let Output { plan, names, .. } = self.planned_rows(&shape, rows)?;
                self.finish(plan, names).map(InsertSource::Query)
            }
            planned => Ok(planned),
        }
    }

    fn planned_rows(&mut self, shape: &RowShape, rows: Vec<Vec<Expr>>) -> Result<Output> {
        let (names, types): (_, Vec<_>) =
            (field_names(&shape.fields), shape.fields.iter().map(|f| f.data_type).collect());
        self.count_operations(rows.len() * types.len())?;
        let plan = self.rows(rows.into_iter().map(|row| shape.complete(row)).collect(), &names, &types)?;
        Ok(Output::new(plan, names))
    }

    fn whole_rows(&mut self, shape: &RowShape, given: Output) -> Result<Output> {
        shape.check_width(given.exprs.len())?;
        let values = given.exprs.into_iter().zip(&shape.targets).map(|(value, at)| assign(value, &shape.fields[*at]));
        let names = field_names(&shape.fields);
        let plan = self.project(given.plan, shape.complete(values.collect::<Result<_>>()?), &names)?;
        Ok(Output::new(plan, names))
    }

    pub(super) fn copy_from(&mut self, table: &Name, columns: &[Name], file: &ast::CopyFile) -> Result<Insert> {
        let table = self.stored_table(table)?;
        let shape = self.row_shape(&*table, columns)?;
        let target: Vec<_> = shape.targets.iter().map(|column| shape.fields[*column].clone()).collect();
        let names = field_names(&target);
        let file =
            self.catalog.file(&File { target, ..table_function::file(&file.path, None, file.options.clone())? })?;
        let given = Output::new(self.scan(file, None).plan, names);
        let (Output { plan, names, .. }, checks) = (self.whole_rows(&shape, given)?, self.checks(&*table)?);
        let source = InsertSource::Query(self.finish(plan, names)?);
        Ok(Insert { table, source, checks, on_conflict: None, returning: None })
    }

    /// Without `columns`, the targets are all columns.
    fn row_shape(&mut self, table: &dyn Table, columns: &[Name]) -> Result<RowShape> {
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

    fn checks(&mut self, table: &dyn Table) -> Result<Vec<BoundCheck>> {
        let bind = |Check { name, sql }| {
            let condition = self.in_isolation(&format!("the constraint \"{name}\""), |binder| {
                binder.check(&tuff_parser::parse_expr(&sql)?, table.name(), table.fields())
            })?;
            Ok(BoundCheck { name, condition })
        };
        table.checks().into_iter().map(bind).collect()
    }

    /// `stored` is the scope of the row that is in the way.
    fn on_conflict(
        &mut self,
        clause: &ast::OnConflict,
        table: &dyn Table,
        shape: &RowShape,
        mut stored: Scope,
    ) -> Result<OnConflict> {
        let mut unique = table.indexes().into_iter().filter(|index| index.role != IndexRole::Plain);
        let index = match &clause.key {
            ConflictKey::Any if clause.assignments.is_empty() => None,
            ConflictKey::Any => {
                let error = Error::invalid("ON CONFLICT DO UPDATE needs to know which conflict");
                return Err(error.hint("Name the key, as in ON CONFLICT (id)."));
            }
            ConflictKey::Constraint(name) => {
                let missing =
                    || fault(name, format!("constraint {name} for table \"{}\" does not exist", table.name()));
                Some(unique.find(|index| index.name == name.text).ok_or_else(missing)?.name)
            }
            ConflictKey::Columns(names) => {
                let key = column_numbers(table.name(), table.fields(), names)?;
                let fits =
                    |index: &Index| index.columns.len() == key.len() && key.iter().all(|c| index.columns.contains(c));
                let missing =
                    || fault(&names[0], "there is no unique constraint matching the ON CONFLICT specification");
                Some(unique.find(fits).ok_or_else(missing)?.name)
            }
        };
        if clause.assignments.is_empty() {
            return Ok(OnConflict { index, update: None });
        }
        let row = stored.columns.iter().map(|column| column.var.expr()).collect();
        // A name without a table is the stored row's.
        stored.append(Scope { columns: Vec::new(), ..row_scope("excluded", table.fields(), table.fields().len()) })?;
        let update = self.in_scope(&mut stored, |binder| {
            binder.in_clause(Clause::Planless("ON CONFLICT"), |binder| {
                let (row, _) = binder.assignments(table, shape, &clause.assignments, row)?;
                let condition = clause.filter.as_ref().map(|filter| binder.condition("WHERE", filter)).transpose()?;
                Ok(ConflictUpdate { row, condition })
            })
        })?;
        Ok(OnConflict { index, update: Some(update) })
    }

    /// `row` after `SET`, and the columns that it sets.
    fn assignments(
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

    fn returning(&mut self, clause: Clause, target: &Target) -> Result<Option<Returning>> {
        let (names, exprs): (Vec<_>, Vec<_>) = self.items(clause, &target.returning)?.into_iter().unzip();
        let delivered = |expr: Expr| {
            let to = array_as_text(expr.data_type);
            expr.cast(to, CastMode::Assignment)
        };
        let exprs = exprs.into_iter().map(delivered).collect::<Result<_>>()?;
        Ok((!names.is_empty()).then_some(Returning { exprs, names }))
    }
}
