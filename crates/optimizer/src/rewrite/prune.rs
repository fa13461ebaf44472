//! Drops the columns that nothing uses, and the work that made only them.
//!
//! ```text
//! Project a.x                      Project a.x
//!   Join left a.k = b.id     =>      Scan a [x]
//!     Scan a [k, x, y]
//!     Scan b [id, z]   (id is unique)
//! ```
//!
//! A join goes only if it neither drops nor repeats a left row. Group keys stay, since they make the groups, and so do
//! the columns of a recursive query.

use std::mem;

use ahash::AHashMap;
use tuff_plan::{CteId, JoinKind, Plan, Var};

use super::properties::matches_once;
use super::tree::{Columns, exactly, outputs, used_by};

pub fn prune_columns(plan: Plan) -> Plan {
    let columns = plan.columns();
    Pruner::default().only(plan, &columns)
}

#[derive(Default)]
struct Pruner {
    /// The positions that are read of each common table expression.
    read: AHashMap<CteId, Vec<usize>>,
}

impl Pruner {
    fn only(&mut self, plan: Plan, columns: &[Var]) -> Plan {
        exactly(self.prune(plan, columns.iter().map(|var| var.id).collect()), columns)
    }

    /// Keeps just the columns of `input` at `positions`.
    fn by_position(&mut self, input: &mut Plan, positions: &[usize]) {
        let columns = input.columns();
        *input = self.only(mem::take(input), &positions.iter().map(|&at| columns[at]).collect::<Vec<_>>());
    }

    /// The result has at least those of `needed` that `plan` has.
    fn prune(&mut self, mut plan: Plan, mut needed: Columns) -> Plan {
        let positions =
            |columns: &[Var]| (0..columns.len()).filter(|&at| needed.contains(&columns[at].id)).collect::<Vec<_>>();
        match &mut plan {
            Plan::Project { columns, .. } => {
                columns.retain(|column| needed.contains(&column.0));
                needed.clear();
            }
            Plan::Aggregate { keys, aggregates, .. } => {
                aggregates.retain(|aggregate| needed.contains(&aggregate.0));
                if keys.is_empty() && aggregates.is_empty() {
                    return Plan::default();
                }
                needed.clear();
            }
            Plan::Window { input, functions, .. } => {
                functions.retain(|function| needed.contains(&function.0));
                if functions.is_empty() {
                    return self.prune(mem::take(input), needed);
                }
            }
            Plan::Join { kind: JoinKind::Mark { mark, .. }, left, .. } if !needed.contains(mark) => {
                return self.prune(mem::take(left), needed);
            }
            Plan::Join { kind: kind @ (JoinKind::Left | JoinKind::Single), left, right, conditions, .. }
                if outputs(right).is_disjoint(&needed)
                    && (*kind == JoinKind::Single || matches_once(right, conditions)) =>
            {
                return self.prune(mem::take(left), needed);
            }
            Plan::Values { columns, rows } => {
                for row in rows {
                    let mut columns = columns.iter();
                    row.retain(|_| columns.next().is_some_and(|var| needed.contains(&var.id)));
                }
                columns.retain(|var| needed.contains(&var.id));
            }
            Plan::CteScan { id, columns } => {
                columns.retain(|column| needed.contains(&column.1.id));
                self.read.entry(*id).or_default().extend(columns.iter().map(|column| column.0));
            }
            Plan::Union { inputs, columns } => {
                let kept = positions(columns);
                inputs.iter_mut().for_each(|input| self.by_position(input, &kept));
                columns.retain(|var| needed.contains(&var.id));
                return plan;
            }
            Plan::Recursive { start, step, columns, .. } => {
                let all: Vec<_> = (0..columns.len()).collect();
                [start, step].into_iter().for_each(|input| self.by_position(input, &all));
                return plan;
            }
            Plan::With { id, definition, body } => {
                **body = self.prune(mem::take(body), needed);
                let Some(mut kept) = self.read.remove(id) else { return mem::take(body) };
                kept.sort_unstable();
                kept.dedup();
                self.by_position(definition, &kept);
                body.visit_mut(&mut |node| match node {
                    Plan::CteScan { id: read, columns } if read == id => {
                        columns.iter_mut().for_each(|column| column.0 = kept.partition_point(|&at| at < column.0));
                    }
                    _ => {}
                });
                return plan;
            }
            _ => {}
        }
        needed.extend(used_by(&plan));
        if let Plan::Scan { columns, .. } = &mut plan {
            columns.retain(|column| needed.contains(&column.1.id));
        }
        plan.map_children(|input| self.prune(input, needed.clone()))
    }
}
