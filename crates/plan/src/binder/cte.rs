//! `WITH`. Each definition is bound once, and each use is a scan of it; the optimizer decides which to inline.

use tuff_expr::CastMode;
use tuff_parser::ast::{self, Body, Name, SetOperation, SetOperator};
use tuff_types::{DataType, Error, Result};

use super::expr::ANY_DECIMAL;
use super::output::Output;
use super::query::common_types;
use super::scope::renamed;
use super::{Binder, fault, within_depth};
use crate::{CteId, Plan};

pub(super) struct Cte {
    name: String,
    id: CteId,
    /// The names and types. `None` in the part of a recursive query that cannot use it.
    columns: Option<(Vec<String>, Vec<DataType>)>,
    scans: usize,
}

impl Binder<'_> {
    /// Binds `body` with the definitions of `with` in sight.
    pub(super) fn with(&mut self, with: &ast::With, body: impl FnOnce(&mut Self) -> Result<Output>) -> Result<Output> {
        let outside = self.ctes.len();
        let mut definitions = Vec::new();
        for cte in &with.ctes {
            let name = &cte.alias.name;
            if self.ctes[outside..].iter().any(|known| known.name == name.text) {
                return Err(fault(name, format!("WITH query name {name} specified more than once")));
            }
            let Output { plan, names, .. } =
                if with.recursive { self.recursive(cte)? } else { self.query(&cte.query)? };
            self.declare(name, Some((renamed(names, &cte.alias)?, types_of(&plan))));
            definitions.push(plan);
        }
        let mut output = body(self)?;
        for (cte, definition) in self.ctes.drain(outside..).zip(definitions).rev().filter(|(cte, _)| cte.scans > 0) {
            let (definition, body) = (Box::new(definition), Box::new(output.plan));
            output.plan = within_depth(Plan::With { id: cte.id, definition, body })?;
        }
        Ok(Output { plan: within_depth(output.plan)?, ..output })
    }

    fn declare(&mut self, name: &Name, columns: Option<(Vec<String>, Vec<DataType>)>) {
        self.ctes.push(Cte { name: name.text.clone(), id: self.ids.fresh_cte(), columns, scans: 0 });
    }

    pub(super) fn scan_cte(&mut self, name: &Name) -> Result<Option<Output>> {
        let Some(cte) = self.ctes.iter_mut().rfind(|cte| cte.name == name.text) else { return Ok(None) };
        let Some((names, types)) = cte.columns.clone() else {
            let error = fault(name, format!("recursive reference to query {name} is not allowed here"));
            return Err(error.hint("A recursive query has the form: start UNION [ALL] step. Only the step can use it."));
        };
        cte.scans += 1;
        let id = cte.id;
        let columns = self.vars(&names, &types).into_iter().enumerate().collect();
        Ok(Some(Output::new(Plan::CteScan { id, columns }, names)))
    }

    pub(super) fn cte_names(&self) -> impl Iterator<Item = &str> {
        self.ctes.iter().map(|cte| cte.name.as_str())
    }

    /// A definition under `WITH RECURSIVE`, which may or may not use itself.
    fn recursive(&mut self, cte: &ast::Cte) -> Result<Output> {
        let query = &cte.query;
        self.declare(&cte.alias.name, None);
        let output = match &query.body {
            Body::SetOperations { first, rest }
                if let Some((step @ SetOperation { op: SetOperator::Union, .. }, before)) = rest.split_last()
                    && !query.is_ordered_or_limited() =>
            {
                self.with(&query.with, |binder| {
                    let start = binder.set_operations(first, before)?;
                    binder.iterate(&cte.alias, start, step)
                })
            }
            _ => self.query(query),
        };
        self.ctes.pop();
        output
    }

    /// The start gives the columns their types. If the step has wider ones, it is bound again with those.
    fn iterate(&mut self, alias: &ast::Alias, start: Output, step: &SetOperation) -> Result<Output> {
        let (name, names) = (&alias.name, renamed(start.names.clone(), alias)?);
        let mut types = types_of(&start.plan);
        let mut rounds = 0;
        loop {
            self.declare(name, Some((names.clone(), types.clone())));
            let bound = self.body(&step.right)?;
            let Cte { id, scans, .. } = self.ctes.pop().expect("just declared");
            if scans == 0 {
                return self.set_operation(SetOperator::Union, step.all, vec![start, bound]);
            }
            check_step(&bound.plan, id, scans).map_err(|error| error.at(name.position))?;
            let needed = common_types(SetOperator::Union, [&start, &bound])?;
            let wider: Vec<_> = types.iter().zip(needed).map(|(&had, needed)| widened(had, needed, rounds)).collect();
            if wider == types || rounds == 2 {
                let distinct = !step.all;
                let start = Box::new(self.coerce(start, &types, CastMode::Assignment)?);
                let step = Box::new(self.coerce(bound, &types, CastMode::Assignment)?);
                let columns = self.vars(&names, &types);
                return Ok(Output::new(Plan::Recursive { id, start, step, distinct, columns }, names));
            }
            (types, rounds) = (wider, rounds + 1);
        }
    }
}

fn types_of(plan: &Plan) -> Vec<DataType> {
    plan.columns().iter().map(|var| var.data_type).collect()
}

/// A decimal gets all the digits there are. One whose scale grows with each round, as in `x * 1.05`, is rounded.
fn widened(had: DataType, needed: DataType, rounds: usize) -> DataType {
    match (had, needed, ANY_DECIMAL) {
        (
            DataType::Decimal { scale: had, .. },
            DataType::Decimal { scale, .. },
            DataType::Decimal { scale: least, .. },
        ) if rounds > 0 && scale > had => DataType::decimal(DataType::MAX_PRECISION, had.max(least)),
        (_, DataType::Decimal { scale, .. }, _) => DataType::decimal(DataType::MAX_PRECISION, scale),
        _ => needed,
    }
}

/// The step sees only the rows of the round before, so what needs all rows at once would mislead, or never end.
fn check_step(step: &Plan, id: CteId, scans: usize) -> Result<()> {
    let reads = |plan: &Plan| plan.nodes().any(|node| matches!(node, Plan::CteScan { id: read, .. } if *read == id));
    let aggregates = |node: &Plan| match node {
        Plan::Aggregate { input, aggregates, .. } => !aggregates.is_empty() && reads(input),
        Plan::GroupingSets { input, .. } => reads(input),
        _ => false,
    };
    if scans > 1 {
        Err(Error::invalid("a recursive query must not refer to itself more than once"))
    } else if step.nodes().any(aggregates) {
        Err(Error::invalid("aggregate functions are not allowed in a recursive query's recursive term"))
    } else {
        Ok(())
    }
}
