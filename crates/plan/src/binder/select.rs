//! One `SELECT`, with the `ORDER BY` and `LIMIT` of its query, which can use what its other clauses see.

use tuff_expr::{CompareOp, Expr, Op, SortKey};
use tuff_parser::ast::{self, Distinct, ExprKind, Order, Select};
use tuff_types::{Error, Result};

use super::Binder;
use super::call::sort_key;
use super::output::{Output, position_or_push};
use super::scope::Clause;
use crate::Plan;

/// What a query does once its rows are grouped and filtered.
struct Ending {
    names: Vec<String>,
    items: Vec<Expr>,
    /// The keys of `DISTINCT ON`. Empty for plain `DISTINCT`.
    distinct: Option<Vec<Expr>>,
    order: Vec<SortKey>,
}

impl Binder<'_> {
    /// Runs in a level of its own.
    pub(super) fn select(&mut self, select: &Select, query: &ast::Query) -> Result<Output> {
        let mut plan = self.from(None, &select.from)?;
        plan = self.where_clause(plan, select.filter.as_ref())?;
        self.name_windows(&select.windows)?;
        self.level().aliases = self.items(Clause::Output, &select.items)?;

        let mut terms = |clause, place, condition: &Option<_>| {
            condition.as_ref().map_or(Ok(Vec::new()), |condition| self.conjuncts(clause, place, condition))
        };
        let mut having = terms(Clause::Grouped("HAVING"), "HAVING", &select.having)?;
        let mut qualify = terms(Clause::Output, "QUALIFY", &select.qualify)?;
        let mut ending = self.ending(&select.distinct, query)?;
        plan = self.with_presences(plan);
        if let Some(groups) = self.group_by(select)? {
            let Ending { items, distinct, order, .. } = &mut ending;
            let keys = distinct.iter_mut().flatten().chain(order.iter_mut().map(|key| &mut key.expr));
            plan = self.group(
                plan,
                groups,
                items.iter_mut().chain(&mut having).chain(&mut qualify).chain(keys).collect(),
            )?;
        }
        self.refuse_windows_in_having(&having)?;
        plan = self.filter(plan, having)?;
        plan = self.windows(plan)?;
        plan = self.filter(plan, qualify)?;
        if let Some(series) = self.level().series.take() {
            (plan, _) = self.series(plan, series)?;
        }
        self.end(plan, ending, query)
    }

    pub(super) fn where_clause(&mut self, plan: Plan, condition: Option<&ast::Expr>) -> Result<Plan> {
        let Some(condition) = condition else { return Ok(plan) };
        let conditions = self.conjuncts(Clause::Rows("WHERE"), "WHERE", condition)?;
        self.filter(plan, conditions)
    }

    /// A window function can get into `HAVING` under its alias.
    fn refuse_windows_in_having(&mut self, having: &[Expr]) -> Result<()> {
        let (_, used) = self.needs(having.iter().flat_map(Expr::columns).collect());
        if self.level().computes_after_groups(&used) {
            return Err(Clause::Grouped("HAVING").refuse("window functions").hint("Use QUALIFY."));
        }
        Ok(())
    }

    /// Orders and limits the rows of a body that is not a `SELECT`. Runs in a level of its own.
    pub(super) fn order_and_limit(&mut self, body: Output, query: &ast::Query) -> Result<Output> {
        let scope = body.scope(None);
        self.level().aliases = scope.columns.iter().map(|c| (c.name.to_string(), c.var.expr())).collect();
        self.level().scope = scope;
        let ending = self.ending(&Distinct::No, query)?;
        let level = self.level();
        if !(level.aggregates.is_empty()
            && level.groupings.is_empty()
            && level.windows.is_empty()
            && level.series.is_none())
        {
            return Err(
                Clause::Rows("the ORDER BY of a set operation or of VALUES").refuse("aggregate and window functions")
            );
        }
        self.end(body.plan, ending, query)
    }

    fn ending(&mut self, distinct: &Distinct, query: &ast::Query) -> Result<Ending> {
        let (names, items): (Vec<_>, Vec<_>) = self.level().aliases.iter().cloned().unzip();
        let order = match &query.order {
            Order::All(direction) => items.iter().map(|item| sort_key(item.clone(), *direction)).collect(),
            Order::Keys(keys) => {
                let bind = |key: &ast::OrderKey| {
                    let expr = self.output_reference(Clause::Output, "ORDER BY", &key.expr)?;
                    if matches!(distinct, Distinct::Rows) && !items.contains(&expr) {
                        let message = "for SELECT DISTINCT, ORDER BY expressions must appear in select list";
                        return Err(Error::invalid(message).at(key.expr.position));
                    }
                    Ok(sort_key(expr, key.direction))
                };
                keys.iter().map(bind).collect::<Result<Vec<_>>>()?
            }
        };
        let distinct = match distinct {
            Distinct::No => None,
            Distinct::Rows => Some(Vec::new()),
            Distinct::On(keys) => {
                let bound = keys.iter().map(|key| self.output_reference(Clause::Output, "DISTINCT ON", key));
                let bound = bound.collect::<Result<Vec<_>>>()?;
                let leading = &order[..order.iter().take_while(|key| bound.contains(&key.expr)).count()];
                if leading.len() < order.len() && !bound.iter().all(|key| leading.iter().any(|lead| lead.expr == *key))
                {
                    let message = "SELECT DISTINCT ON expressions must match initial ORDER BY expressions";
                    return Err(Error::invalid(message).at(keys[0].position));
                }
                Some(bound)
            }
        };
        Ok(Ending { names, items, distinct, order })
    }

    /// A key of `ORDER BY` and the like: an item of the select list by its number or name, or else an expression.
    pub(super) fn output_reference(&mut self, clause: Clause, place: &str, key: &ast::Expr) -> Result<Expr> {
        let item = match (&key.kind, key.as_name()) {
            (ExprKind::Number(digits), _) if let Ok(number) = digits.parse::<i32>() => {
                let item = usize::try_from(number).ok().and_then(|n| self.level().aliases.get(n.checked_sub(1)?));
                let missing = || Error::invalid(format!("{place} position {number} is not in select list"));
                item.ok_or_else(|| missing().at(key.position))?.1.clone()
            }
            (ExprKind::Number(_) | ExprKind::String(_), _) => {
                return Err(Error::invalid(format!("non-integer constant in {place}")).at(key.position));
            }
            (_, Some(name)) if let Some(item) = self.alias(name)? => item,
            _ => match self.level().written.iter().find(|(written, _)| written == key) {
                Some(&(_, position)) => self.level().aliases[position].1.clone(),
                None => return self.expr_in(clause, key),
            },
        };
        self.count_copies(std::slice::from_ref(&item), 1)?;
        Ok(item)
    }

    fn end(&mut self, plan: Plan, ending: Ending, query: &ast::Query) -> Result<Output> {
        let Ending { names, items: mut exprs, mut distinct, mut order } = ending;
        let untyped: Vec<_> = exprs.iter().map(|item| is_open(item).then(|| item.clone())).collect();

        // Keys are computed with the items, so that a volatile one has one value for both.
        let mut keys: Vec<_> = distinct.iter_mut().flatten().chain(order.iter_mut().map(|key| &mut key.expr)).collect();
        let positions: Vec<usize> = keys.iter().map(|key| position_or_push(&mut exprs, key)).collect();
        let mut plan = self.project(plan, exprs, &names)?;
        let columns = plan.columns();
        keys.iter_mut().zip(positions).for_each(|(key, position)| **key = columns[position].expr());

        match distinct {
            None => {}
            Some(keys) if keys.is_empty() => plan = plan.distinct(),
            Some(keys) => {
                let within = order.iter().filter(|key| !keys.contains(&key.expr)).cloned().collect();
                let (numbered, number) = self.ranked(plan, "row_number", keys, within)?;
                plan = numbered.filter(vec![Expr::compare(CompareOp::LtEq, number, Expr::bigint(1))?]);
            }
        }
        plan = self.sort_and_limit(plan, order, query)?;
        let columns = &columns[..names.len()];
        if plan.columns().len() > columns.len() {
            plan = plan.keep(columns);
        }
        let exprs =
            untyped.into_iter().zip(columns).map(|(untyped, var)| untyped.unwrap_or_else(|| var.expr())).collect();
        Ok(Output { plan, names, exprs })
    }
}

/// Whether the item is a literal or a parameter whose type is still open.
fn is_open(item: &Expr) -> bool {
    item.is_untyped() && matches!(item.op, Op::Literal(_) | Op::Parameter(_))
}
