//! Queries as a whole: `VALUES` and set operations, and the way to `SELECT`.

use tuff_expr::{CastMode, Expr, common_type_of};
use tuff_parser::ast::{self, Body, SetOperation, SetOperator};
use tuff_parser::limits::with_stack;
use tuff_types::{DataType, Error, Result};

use super::output::{Output, count_columns};
use super::scope::Clause;
use super::{Binder, within_depth};
use crate::{Plan, SetKind, Var};

impl Binder<'_> {
    pub(super) fn query(&mut self, query: &ast::Query) -> Result<Output> {
        with_stack(|| {
            self.with(&query.with, |binder| match &query.body {
                Body::Select(select) => binder.in_new_level(|binder| binder.select(select, query)),
                body if !query.is_ordered_or_limited() => binder.body(body),
                body => {
                    let body = binder.body(body)?;
                    binder.in_new_level(|binder| binder.order_and_limit(body, query))
                }
            })
        })
    }

    pub(super) fn body(&mut self, body: &Body) -> Result<Output> {
        match body {
            Body::Select(select) => {
                let unordered = Body::Values(Vec::new()).into();
                self.in_new_level(|binder| binder.select(select, &unordered))
            }
            Body::Values(rows) => self.in_new_level(|binder| binder.values(rows)),
            Body::Query(query) => self.query(query),
            Body::SetOperations { first, rest } => with_stack(|| self.set_operations(first, rest)),
        }
    }

    fn values(&mut self, rows: &[Vec<ast::Expr>]) -> Result<Output> {
        let width = rows[0].len();
        count_columns(width)?;
        let bind_row = |binder: &mut Self, row: &Vec<ast::Expr>| match row.first() {
            Some(_) if row.len() == width => binder.exprs(row),
            Some(first) => Err(Error::invalid("VALUES lists must all be the same length").at(first.position)),
            None => Err(Error::invalid("a row of VALUES needs a value")),
        };
        let rows: Vec<_> =
            self.in_clause(Clause::Rows("VALUES"), |b| rows.iter().map(|row| bind_row(b, row)).collect())?;
        let types = (0..width).map(|column| common_type_of("VALUES", rows.iter().map(|row: &Vec<Expr>| &row[column])));
        let types = types.collect::<Result<Vec<_>>>()?;
        let cast =
            |row: Vec<Expr>| row.into_iter().zip(&types).map(|(e, to)| e.cast(*to, CastMode::Implicit)).collect();
        let rows = rows.into_iter().map(cast).collect::<Result<_>>()?;
        let names: Vec<_> = (1..=width).map(|number| format!("column{number}")).collect();
        Ok(Output::new(self.rows(rows, &names, &types)?, names))
    }

    /// A plan for rows of these types. A row that has a subquery, or uses an outer query, is a `SELECT` of its own.
    pub(super) fn rows(&mut self, rows: Vec<Vec<Expr>>, names: &[String], types: &[DataType]) -> Result<Plan> {
        let mut inputs = Vec::new();
        for row in rows {
            if row.iter().any(|value| value.any(&|node| node.as_column().is_some())) {
                inputs.push(self.project(Plan::default(), row, names)?);
            } else if let Some(Plan::Values { rows, .. }) = inputs.last_mut() {
                rows.push(row);
            } else {
                inputs.push(Plan::Values { columns: self.vars(names, types), rows: vec![row] });
            }
        }
        Ok(if inputs.len() == 1 { inputs.remove(0) } else { Plan::Union { inputs, columns: self.vars(names, types) } })
    }

    pub(super) fn vars(&mut self, names: &[String], types: &[DataType]) -> Vec<Var> {
        names.iter().zip(types).map(|(name, data_type)| self.ids.var(name.as_str(), *data_type)).collect()
    }

    pub(super) fn set_operations(&mut self, first: &Body, rest: &[SetOperation]) -> Result<Output> {
        let mut left = self.body(first)?;
        // A run of unions is one node, however long. A `UNION` makes it no matter whether those before it had `ALL`.
        let is_union = |step: &SetOperation| step.op == SetOperator::Union;
        let last_distinct = |run: &[SetOperation]| run.iter().rposition(|step| !step.all).map_or(0, |last| last + 1);
        let runs = rest.chunk_by(|a, b| is_union(a) && is_union(b));
        for steps in runs.flat_map(|run| <[_; 2]>::from(run.split_at(last_distinct(run)))) {
            let Some(last) = steps.last() else { continue };
            let mut inputs = vec![left];
            for step in steps {
                inputs.push(self.body(&step.right)?);
            }
            left = self.set_operation(last.op, last.all, inputs)?;
        }
        Ok(left)
    }

    pub(super) fn set_operation(&mut self, op: SetOperator, all: bool, inputs: Vec<Output>) -> Result<Output> {
        let (names, types) = (inputs[0].names.clone(), common_types(op, &inputs)?);
        let inputs = inputs.into_iter().map(|input| self.coerce(input, &types, CastMode::Implicit));
        let (mut inputs, columns) = (inputs.collect::<Result<Vec<_>>>()?, self.vars(&names, &types));
        let plan = match op {
            SetOperator::Union if all => Plan::Union { inputs, columns },
            SetOperator::Union => Plan::Union { inputs, columns }.distinct(),
            SetOperator::Intersect | SetOperator::Except => {
                let kind = if op == SetOperator::Except { SetKind::Except } else { SetKind::Intersect };
                let (right, left) = (Box::new(inputs.remove(1)), Box::new(inputs.remove(0)));
                Plan::SetOperation { kind, all, left, right, columns }
            }
        };
        Ok(Output::new(within_depth(plan)?, names))
    }
}

pub(super) fn common_types<'o>(op: SetOperator, inputs: impl IntoIterator<Item = &'o Output>) -> Result<Vec<DataType>> {
    let place = match op {
        SetOperator::Union => "UNION",
        SetOperator::Intersect => "INTERSECT",
        SetOperator::Except => "EXCEPT",
    };
    let inputs: Vec<_> = inputs.into_iter().map(|input| &input.exprs).collect();
    let width = inputs[0].len();
    if inputs.iter().any(|exprs| exprs.len() != width) {
        return Err(Error::invalid(format!("each {place} query must have the same number of columns")));
    }
    (0..width).map(|column| common_type_of(place, inputs.iter().map(|exprs| &exprs[column]))).collect()
}
