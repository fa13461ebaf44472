//! Makes the operators that sort, group, recurse and work as a team.

use std::sync::Arc;

use tuff_optimizer::cost::Input;
use tuff_optimizer::physical::{self, Node, SortTerm};
use tuff_optimizer::{AggregateAlgorithm, RunGeneration};
use tuff_plan::CteId;
use tuff_types::Result;

use super::{Builder, layout, position, positions};
use crate::aggregate::{Aggregation, AsPartial, Form, HashAggregate, StreamAggregate};
use crate::cte::Shelf;
use crate::operator::{BoxedOperator, Exhausted};
use crate::recursive::{Maker, Recursive, RecursiveSpec};
use crate::sort::{OrderKey, Reduction, RowOrder, Sort, SortSpec};
use crate::team::{Team, TeamInput};

fn order_key(term: &SortTerm, column: usize) -> OrderKey {
    OrderKey { column, descending: term.descending, nulls_first: term.nulls_first }
}

impl Builder {
    pub(super) fn sort(&self, node: &Node, sort: &physical::Sort) -> Result<BoxedOperator> {
        let input = &node.children[0];
        let (skip, count) = sort.limit.as_ref().map_or(Ok((0, usize::MAX)), |limit| self.limit(limit))?;
        let reduction = match count {
            0 => return Ok(Box::new(Exhausted)),
            usize::MAX => Reduction::None,
            _ => Reduction::Top(skip.saturating_add(count), sort.sieve.map_or_else(Arc::default, |id| self.sieve(id))),
        };
        let keys = sort.terms.iter().map(|term| order_key(term, position(input, term.column))).collect();
        let (mut expected, generation) = (sort.expected, sort.generation);
        expected.input = expected.input.part(self.scope.scale);
        let spec = SortSpec {
            order: Arc::new(RowOrder { layout: layout(input), keys }),
            reduction,
            skip,
            output: positions(node, input),
            expected: expected.input,
            sizing: Box::new(move |room| (generation, expected.best(Some(generation), room).1)),
        };
        Ok(Box::new(Sort::new(self.build(input)?, spec, self.site(node))))
    }

    pub(super) fn aggregate(&self, node: &Node, aggregate: &physical::Aggregate) -> Result<BoxedOperator> {
        let (input, site) = (&node.children[0], self.site(node));
        let keys = aggregate.keys.iter().map(|&key| position(input, key)).map(|at| (at, input.columns[at].data_type));
        let mut calls = aggregate.calls.clone();
        calls.iter_mut().flat_map(|call| call.exprs_mut()).for_each(|expr| *expr = self.over(input, expr));
        let (aggregation, expected) = (Aggregation::new(keys.collect(), calls), aggregate.expected.clone());
        let rows = || match aggregate.calls.iter().any(|call| call.function.depends_on_order()) {
            true => self.keeping_order(input),
            false => self.build(input),
        };
        if aggregate.algorithm == AggregateAlgorithm::Hash {
            return Ok(Box::new(HashAggregate::new(rows()?, aggregation, expected, site)));
        }
        if expected.sorted {
            return Ok(Box::new(StreamAggregate::new(self.gathered(input)?, aggregation, Form::Plain, site)));
        }
        let key = |term: &SortTerm| {
            order_key(term, aggregate.keys.iter().position(|&key| key == term.column).expect("a key"))
        };
        let spec = SortSpec {
            order: Arc::new(RowOrder {
                layout: aggregation.partial.clone(),
                keys: aggregate.order.iter().map(key).collect(),
            }),
            reduction: Reduction::Combine(aggregation.clone()),
            skip: 0,
            output: (0..aggregation.partial.width()).collect(),
            expected: Input { rows: expected.rows, ..expected.groups },
            sizing: Box::new(move |room| (RunGeneration::MemorySort, expected.best(AggregateAlgorithm::Sort, room).0)),
        };
        let sorted = Box::new(Sort::new(self.stepping(rows()?, AsPartial(aggregation.clone())), spec, site.clone()));
        Ok(Box::new(StreamAggregate::new(sorted, aggregation, Form::Partial, site)))
    }

    pub(super) fn recursive(&self, node: &Node, round: CteId, seen: Option<CteId>) -> Result<BoxedOperator> {
        let (rows, mut inner) = (layout(node), self.clone());
        let mut shelf = |id| {
            inner.ctes.push((id, Shelf::of(rows.clone())));
            inner.ctes[inner.ctes.len() - 1].1.clone()
        };
        let (round, seen) = (shelf(round), seen.map(shelf));
        let maker = |child: usize| -> Maker {
            let (builder, plan) = (inner.clone(), node.children[child].clone());
            Box::new(move || builder.gathered(&plan))
        };
        let types = node.columns.iter().map(|var| var.data_type).collect();
        let spec = RecursiveSpec { types, round, step: maker(1), distinct: seen.map(|seen| (seen, maker(2))) };
        Ok(Box::new(Recursive::new(self.gathered(&node.children[0])?, spec, self.site(node))))
    }

    pub(super) fn team(&self, node: &Node, team: &physical::Team) -> Result<BoxedOperator> {
        let input = |(input, keys): (&Node, &Vec<_>)| {
            let keys = keys.iter().map(|&key| position(input, key)).collect();
            Ok(TeamInput { rows: self.build(input)?, layout: layout(input), keys })
        };
        let inputs = node.children[1..].iter().zip(&team.keys).map(input).collect::<Result<_>>()?;
        let (builder, body) = (self.clone(), node.children[0].clone());
        let make_body = Box::new(move |team, scope| Builder { team, scope, ..builder.clone() }.build(&body));
        Ok(Box::new(Team::new(inputs, make_body, team.expected.clone(), self.site(node))))
    }
}
