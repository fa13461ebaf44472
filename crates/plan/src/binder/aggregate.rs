//! Calls of aggregates. Each is set aside in the query that it belongs to, and stands as a column until that query groups.

use tuff_expr::{AggregateCall, Expr};
use tuff_parser::ast::{Call, ExprKind};
use tuff_types::{Error, Result};

use super::Binder;
use super::scope::Clause;
use crate::Var;

impl Binder<'_> {
    pub(super) fn aggregate(&mut self, call: &Call) -> Result<Expr> {
        let bound =
            self.in_clause(Clause::Rows("the arguments of an aggregate"), |binder| binder.aggregate_call(call))?;
        // An aggregate belongs to the innermost query whose columns it uses.
        let (_, used) = self.needs(bound.exprs().flat_map(Expr::columns).collect());
        let depth = self.levels.iter().rposition(|level| level.scope.has_any(&used)).unwrap_or(self.levels.len() - 1);
        let level = &mut self.levels[depth];
        if !matches!(level.clause, Clause::Output | Clause::Grouped(_)) {
            return Err(level.clause.refuse("aggregate functions"));
        } else if level.computes_any(&used) {
            return Err(Error::invalid("aggregate function calls cannot be nested"));
        }
        let known = level.aggregates.iter().find(|(_, known)| *known == bound && !known.exprs().any(Expr::is_volatile));
        let var =
            known.map_or_else(|| self.ids.var(call.name.as_str(), bound.data_type), |k| Var::new(k.0, bound.data_type));
        if known.is_none() {
            level.aggregates.push((var.id, bound));
        }
        Ok(var.expr())
    }

    pub(super) fn aggregate_call(&mut self, call: &Call) -> Result<AggregateCall> {
        let args = match &call.args[..] {
            [row]
                if call.name == "count" && (matches!(row.kind, ExprKind::Row(_)) || self.whole_row(row)?.is_some()) =>
            {
                let value = if call.distinct {
                    row_key(self.fields(row)?)?
                } else {
                    self.fields(row).map(|_| Expr::boolean(true))?
                };
                vec![match self.presence(row)? {
                    Some(present) => Expr::case(vec![(present, value)], None)?,
                    None => value,
                }]
            }
            args => self.exprs(args)?,
        };
        let order = self.sort_keys(&call.order)?;
        if call.distinct && !order.iter().all(|key| args.contains(&key.expr)) {
            return Err(Error::invalid(
                "in an aggregate with DISTINCT, ORDER BY expressions must appear in argument list",
            ));
        } else if args.is_empty() && !call.star && call.name == "count" {
            return Err(Error::invalid("count(*) must be used to count rows"));
        }
        let mut bound = if call.within_group {
            AggregateCall::within_group(&call.name, args, order)?
        } else {
            let mut bound = AggregateCall::resolve(&call.name, args)?;
            if bound.function.depends_on_order() && !bound.function.is_holistic() {
                bound.order = order;
            }
            bound
        };
        if call.distinct && bound.function.is_holistic() {
            return Err(Error::unsupported(format!("DISTINCT in {}", call.name)));
        }
        bound.distinct = call.distinct && !bound.function.ignores_duplicates();
        bound.filter = call.filter.as_ref().map(|filter| self.condition("FILTER", filter)).transpose()?;
        Ok(bound)
    }
}

/// For `count(DISTINCT (a, b))`: a text that is never NULL, and equal for two rows just if they are not distinct.
fn row_key(fields: Vec<Expr>) -> Result<Expr> {
    let quoted = fields.into_iter().map(|field| Expr::call("quote_nullable", vec![field.key()]));
    Expr::call("concat_ws", [Ok(Expr::text(","))].into_iter().chain(quoted).collect::<Result<_>>()?)
}
