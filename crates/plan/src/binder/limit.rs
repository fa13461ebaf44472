//! `LIMIT`, `OFFSET` and `FETCH`. What a limit node cannot do, ties and counts that are not known before the query
//! runs, is done by numbering the rows.

use tuff_expr::{CastMode, CompareOp, Expr, SortKey, WindowCall, WindowFrame};
use tuff_parser::ast;
use tuff_types::{DataType, Error, Result, Value};

use super::Binder;
use super::scope::Clause;
use crate::Plan;

impl Binder<'_> {
    /// May add columns to the output.
    pub(super) fn sort_and_limit(&mut self, mut plan: Plan, order: Vec<SortKey>, query: &ast::Query) -> Result<Plan> {
        let (mut count, mut offset) =
            (self.row_count("LIMIT", &query.limit)?, self.row_count("OFFSET", &query.offset)?);
        if query.with_ties && order.is_empty() {
            return Err(Error::invalid("WITH TIES cannot be specified without ORDER BY clause"));
        }
        if query.with_ties || count.iter().chain(&offset).any(|bound| !bound.columns().is_empty()) {
            let or = |bound: Option<Expr>, otherwise| {
                Expr::coalesce(bound.into_iter().chain([Expr::bigint(otherwise)]).collect())
            };
            let (skipped, count) = (or(offset.take(), 0)?, or(count.take(), i64::MAX)?);
            let (numbered, number) = self.ranked(plan, "row_number", Vec::new(), order.clone())?;
            let (ranked, rank) = match query.with_ties {
                true => self.ranked(numbered, "rank", Vec::new(), order.clone())?,
                false => (numbered, number.clone()),
            };
            let within = Expr::compare(CompareOp::LtEq, Expr::call("-", vec![rank, skipped.clone()])?, count)?;
            plan = self.filter(ranked, vec![Expr::compare(CompareOp::Gt, number, skipped)?, within])?;
        }
        if !order.is_empty() {
            plan = Plan::Sort { input: Box::new(plan), keys: order };
        }
        Ok(if count.is_none() && offset.is_none() {
            plan
        } else {
            Plan::Limit { input: Box::new(plan), count, offset }
        })
    }

    /// Adds a column: the value of a ranking function.
    pub(super) fn ranked(
        &mut self,
        plan: Plan,
        function: &str,
        partition: Vec<Expr>,
        order: Vec<SortKey>,
    ) -> Result<(Plan, Expr)> {
        let call = WindowCall::resolve(function, Vec::new(), WindowFrame::default())?;
        let rank = self.ids.var(function, call.data_type);
        Ok((Plan::Window { input: Box::new(plan), partition, order, functions: vec![(rank.id, call)] }, rank.expr()))
    }

    /// It may use the queries around this one, but not this one's columns.
    fn row_count(&mut self, place: &'static str, count: &Option<ast::Expr>) -> Result<Option<Expr>> {
        let Some(count) = count else { return Ok(None) };
        let own = self.levels.pop().expect("a query has a level");
        let bound = self.in_new_level(|binder| binder.expr_in(Clause::Rows(place), count))?;
        self.levels.push(own);
        let fault = |message| Err(Error::invalid(message).at(count.position));
        if !bound.data_type.is_numeric() && !bound.is_untyped() {
            return fault(format!("argument of {place} must be type bigint, not type {}", bound.data_type));
        }
        let bound =
            bound.cast(DataType::BigInt, CastMode::Assignment).map_err(|error| error.at(count.position))?.fold();
        if bound.as_literal().and_then(Value::as_int).is_some_and(i128::is_negative) {
            return fault(format!("{place} must not be negative"));
        }
        Ok(Some(bound))
    }
}
