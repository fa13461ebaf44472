//! The rows of a table that pass its filters.
//!
//! Statistics know each column alone, and nothing of `LIKE` or of functions. Running the filters on the table's sample
//! knows all that, but cannot see a share much below one row of the sample. So the sample decides when a few of its
//! rows pass, and otherwise it only caps what the statistics say.

use tuff_expr::{ColumnId, CompareOp, Expr, Op};
use tuff_plan::{Table, Var};

use super::{ColumnEstimate, Estimate};

/// With fewer passing rows, chance has too large a part in their number.
const FEWEST_HITS: f64 = 4.0;

/// An equality that passes a smaller share than this would leave nothing of a sample.
const TOO_RARE: f64 = 1e-3;

pub(super) fn estimate(table: &dyn Table, columns: &[(usize, Var)], filters: &[Expr]) -> Estimate {
    let rows = table.rows().0;
    let described = columns.iter().map(|&(number, var)| (var.id, column(table, number, var, rows)));
    let all = Estimate::new(rows, described.collect());
    if filters.is_empty() {
        return all;
    }
    let is_lookup = |filter: &Expr| filter.op == Op::Compare(CompareOp::Eq) && all.selectivity([filter]) < TOO_RARE;
    if filters.iter().any(is_lookup) {
        return all.filtered(filters);
    }
    let (constant, others): (Vec<_>, Vec<_>) = filters.iter().partition(|filter| can_sample(filter, &all));
    let Some((hits, size)) = sample(table, columns, &constant) else { return all.filtered(filters) };
    let unsampled = all.selectivity(others);
    all.filtered_to(filters, |share| {
        let sampled = |hits: f64| hits / size * unsampled;
        let error = 2.0 * hits.sqrt();
        if size >= rows {
            sampled(hits)
        } else if hits < FEWEST_HITS {
            share.clamp(sampled(hits / 2.0), sampled(hits + 1.0))
        } else if (sampled(hits - error)..sampled(hits + error)).contains(&share) {
            share
        } else {
            sampled(hits)
        }
    })
}

fn column(table: &dyn Table, number: usize, var: Var, rows: f64) -> ColumnEstimate {
    let stats = if number < table.fields().len() { table.column_stats(number) } else { None };
    let Some(stats) = stats else { return ColumnEstimate::unknown(var.data_type, rows) };
    ColumnEstimate {
        nulls: stats.nulls,
        width: stats.width,
        min: stats.min.clone(),
        max: stats.max.clone(),
        common: stats.common.as_slice().into(),
        ..ColumnEstimate::with_distinct(stats.distinct.min(rows))
    }
}

fn can_sample(expr: &Expr, table: &Estimate) -> bool {
    match expr.op {
        Op::Parameter(_) => false,
        Op::Column(id) => table.has(id),
        _ => expr.args.iter().all(|arg| can_sample(arg, table)),
    }
}

/// How many rows of the sample pass, and how many it has.
fn sample(table: &dyn Table, columns: &[(usize, Var)], filters: &[&Expr]) -> Option<(f64, f64)> {
    let is_used = |var: &Var| filters.iter().any(|filter| filter.columns().contains(&var.id));
    let (numbers, ids): (Vec<_>, Vec<_>) = columns.iter().filter(|c| is_used(&c.1)).map(|c| (c.0, c.1.id)).unzip();
    if numbers.is_empty() || numbers.contains(&table.fields().len()) {
        return None;
    }
    let mut batch = table.sample(&numbers).filter(|batch| !batch.is_empty())?;
    let size = batch.len();
    let position = |id| ColumnId(ids.iter().position(|&used| used == id).expect("a column of the scan") as u32);
    for &filter in filters {
        // An error is left for the query to meet.
        batch = batch.select(filter.clone().map_columns(position).select(&batch).ok()?);
    }
    Some((batch.len() as f64, size as f64))
}
