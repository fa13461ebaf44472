//! Lowers grouping sets to a union of plain groupings.
//!
//! ```text
//! GroupingSets sum(x) by (a, b), (a), ()       With fine = Aggregate sum(x) AS s by a, b (input)
//!   input                                 =>     With coarse = Aggregate sum(s) by a (fine)
//!                                                  Union of fine, coarse and Aggregate sum(s) (coarse)
//! ```
//!
//! Where the aggregates can be split, the input is grouped once by all the keys, and each set is made of the groups of
//! a finer one. Otherwise every set groups the input itself.

use tuff_expr::{ColumnId, Expr};
use tuff_plan::{ColumnIds, CteId, Plan, Var};
use tuff_types::Value;

use super::partial::Partials;

/// Each grouping that others are made of is spooled until the end, so only the finest few are used.
const MOST_SOURCES: usize = 16;

/// A grouping by some of the keys, or the input itself.
struct Level {
    id: CteId,
    keys: Vec<usize>,
    plan: Plan,
    partials: Option<Partials>,
    is_source: bool,
}

pub fn lower_grouping_sets(plan: Plan, ids: &mut ColumnIds) -> Plan {
    let columns = if let Plan::GroupingSets { .. } = plan { plan.columns() } else { return plan };
    let Plan::GroupingSets { input, keys, sets, aggregates, set } = plan else { unreachable!("matched above") };
    let key_vars = &columns[..keys.len()];
    let partials = Partials::split(&aggregates, ids);
    let plan = match &partials {
        Some(partials) => input.aggregate(keys, partials.calls.clone()),
        None => input.extend(keys),
    };
    let mut levels =
        vec![Level { id: ids.fresh_cte(), keys: (0..key_vars.len()).collect(), plan, partials, is_source: true }];

    let mut sets: Vec<_> = sets.into_iter().enumerate().collect();
    for (_, keys) in &mut sets {
        keys.sort_unstable();
        keys.dedup();
    }
    sets.sort_by_key(|(_, keys)| std::cmp::Reverse(keys.len()));
    let mut made = Vec::new();
    for (number, keys) in sets {
        let sources = if levels[0].partials.is_some() { levels.len().min(MOST_SOURCES) } else { 1 };
        let source =
            levels[..sources].iter().rposition(|level| keys.iter().all(|key| level.keys.contains(key))).unwrap_or(0);
        let from = &mut levels[source];
        from.is_source = true;
        if from.partials.is_some() && from.keys == keys {
            made.push((number, source));
            continue;
        }
        let partials = from.partials.as_ref().map(|partials| partials.next(ids));
        let calls = partials.as_ref().map_or(&aggregates, |partials| &partials.calls).clone();
        let plan = from.plan.reader(from.id).aggregate(keys.iter().map(|&key| key_vars[key].passed()).collect(), calls);
        made.push((number, levels.len()));
        levels.push(Level { id: ids.fresh_cte(), keys, plan, partials, is_source: false });
    }

    let results = &columns[key_vars.len()..columns.len() - 1];
    let branch = |(number, level): (usize, usize)| {
        let number = (set.id, Expr::literal(Value::Int(number as i128), set.data_type));
        levels[level].rows(key_vars, results, number, ids).with_new_ids(ids)
    };
    let inputs = made.into_iter().map(branch).collect();
    let sources = levels.into_iter().rev().filter(|level| level.is_source);
    sources.fold(Plan::Union { inputs, columns }, |body, level| body.reading(level.id, level.plan, ids))
}

impl Level {
    /// The rows of this grouping, with NULL for the keys that it lacks.
    fn rows(&self, keys: &[Var], results: &[Var], number: (ColumnId, Expr), ids: &mut ColumnIds) -> Plan {
        let key = |(at, key): (usize, &Var)| {
            if self.keys.contains(&at) { key.passed() } else { (ids.copy(*key).id, Expr::null(key.data_type)) }
        };
        let results =
            self.partials.as_ref().map_or_else(|| results.iter().map(Var::passed).collect(), Partials::finish);
        let groups = if self.is_source { self.plan.reader(self.id) } else { self.plan.clone() };
        groups.project(keys.iter().enumerate().map(key).chain(results).chain([number]).collect())
    }
}
