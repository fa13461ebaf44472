//! The number of groups that keys make.

use tuff_expr::{AggregateCall, ColumnId, Expr};
use tuff_types::{Physical, Rows};

use super::{ColumnEstimate, Estimate, Origin};

impl Estimate {
    /// The combinations of `keys` among the rows.
    ///
    /// Keys are taken to be independent, but those of one origin have no more combinations than it has rows left: a
    /// customer's name, address and phone make as many groups as there are customers.
    pub fn groups<'a>(&self, keys: impl IntoIterator<Item = &'a Expr>) -> Rows {
        let mut origins: Vec<(Origin, f64)> = Vec::new();
        let mut largest: f64 = 1.0;
        for key in keys {
            let column = self.expr(key);
            let values = (column.distinct + column.nulls.ceil()).max(1.0);
            largest = largest.max(values);
            match origins.iter_mut().find(|(origin, _)| origin.id.is_some() && origin.id == column.origin.id) {
                Some((origin, combinations)) => *combinations = (*combinations * values).min(origin.kept.max(values)),
                None => origins.push((column.origin, values)),
            }
        }
        if origins.is_empty() {
            return Rows(1.0);
        }
        // Each row draws one of the possible combinations at random.
        let possible = origins.iter().map(|origin| origin.1).product::<f64>().min(f64::MAX);
        let drawn = if origins.len() == 1 { possible } else { -possible * (-self.rows.0 / possible).exp_m1() };
        Rows(drawn.max(largest).min(self.rows.0))
    }
}

pub(super) fn estimate(
    keys: &[(ColumnId, Expr)],
    aggregates: &[(ColumnId, AggregateCall)],
    input: &Estimate,
) -> Estimate {
    let groups = input.groups(keys.iter().map(|key| &key.1)).0;
    let key = |(id, expr): &(ColumnId, Expr)| {
        let column = input.expr(expr);
        let nulls = column.nulls.min(1.0 / (column.distinct + 1.0));
        (*id, ColumnEstimate { distinct: column.distinct.min(groups), nulls, common: [].into(), ..column })
    };
    let aggregate = |(id, call): &(ColumnId, AggregateCall)| {
        let mut column = ColumnEstimate::unknown(call.data_type, groups);
        if let (Physical::Strings, Some(arg)) = (call.data_type.physical(), call.args.first()) {
            column.width = input.expr(arg).width;
        }
        (*id, column)
    };
    let mut estimate = Estimate::new(groups, keys.iter().map(key).chain(aggregates.iter().map(aggregate)).collect());
    // Had no rows been filtered out below, there would be a group for each of the keys' values.
    let possible = keys.iter().map(|key| estimate.column(key.0).domain).fold(groups, f64::max);
    estimate.columns.values_mut().for_each(|column| column.origin.rows = possible);
    estimate
}
