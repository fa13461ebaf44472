//! A plan as indented text, one node a line, for tests and for debugging rewrites.

use std::fmt;

use tuff_expr::{AggregateCall, ColumnId, Expr, Op, SortKey};

use super::{ColumnIds, JoinKind, Plan, SetKind, Var};

struct Shown<'a> {
    plan: &'a Plan,
    ids: &'a ColumnIds,
    numbered: bool,
}

impl Plan {
    /// Columns show as their names; with `{:#}`, as `name#id`.
    pub fn display<'a>(&'a self, ids: &'a ColumnIds) -> impl fmt::Display + 'a {
        fmt::from_fn(move |f| Shown { plan: self, ids, numbered: f.alternate() }.write(f))
    }
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

/// `prefix` and `text`, or nothing without a `text`.
fn clause(prefix: &str, text: String) -> String {
    if text.is_empty() { text } else { format!("{prefix}{text}") }
}

impl Shown<'_> {
    fn write(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut pending = vec![(self.plan, 0)];
        while let Some((node, depth)) = pending.pop() {
            writeln!(f, "{:indent$}{}", "", self.node(node), indent = 2 * depth)?;
            pending.extend(node.children().into_iter().rev().map(|child| (child, depth + 1)));
        }
        Ok(())
    }

    fn node(&self, plan: &Plan) -> String {
        match plan {
            Plan::Scan { table, filters, .. } => {
                format!("Scan {} {}{}", table.name(), self.vars(&plan.columns()), clause(" where ", self.all(filters)))
            }
            Plan::Values { columns, rows } => {
                format!("Values {}{}", self.vars(columns), clause(" ", list(rows.iter().map(|row| self.row(row)))))
            }
            Plan::Series { start, stop, step, column, .. } => {
                format!("Series {} = {}", self.name(column.id), self.row([start, stop, step]))
            }
            Plan::Filter { conditions, .. } => format!("Filter {}", self.all(conditions)),
            Plan::Project { columns, .. } => format!("Project{}", clause(" ", self.computed(columns))),
            Plan::Join { kind, conditions, dependent, .. } => {
                let dependent = if *dependent { "dependent " } else { "" };
                format!("Join {dependent}{}{}", self.join_kind(kind), clause(" on ", self.all(conditions)))
            }
            Plan::Aggregate { keys, aggregates, .. } => format!("Aggregate{}", self.grouping(keys, aggregates)),
            Plan::GroupingSets { keys, sets, aggregates, .. } => {
                format!("GroupingSets {sets:?}{}", self.grouping(keys, aggregates))
            }
            Plan::Window { partition, order, functions, .. } => format!(
                "Window {}{}{}",
                list(functions.iter().map(|(id, call)| format!("{}{}", self.name(*id), self.row(&call.args)))),
                clause(" partition by ", list(partition.iter().map(|expr| self.expr(expr)))),
                clause(" order by ", self.order(order)),
            ),
            Plan::Sort { keys, .. } => format!("Sort {}", self.order(keys)),
            Plan::Limit { count, offset, .. } => {
                format!("Limit{}{}", clause(" ", self.all(count)), clause(" offset ", self.all(offset)))
            }
            Plan::Union { columns, .. } => format!("Union {}", self.vars(columns)),
            Plan::SetOperation { kind, all, columns, .. } => {
                let kind = if *kind == SetKind::Intersect { "Intersect" } else { "Except" };
                format!("{kind}{} {}", if *all { " all" } else { "" }, self.vars(columns))
            }
            Plan::With { id, .. } => format!("With cte{}", id.0),
            Plan::CteScan { id, .. } => format!("CteScan cte{} {}", id.0, self.vars(&plan.columns())),
            Plan::Recursive { id, distinct, columns, .. } => {
                format!("Recursive{} cte{} {}", if *distinct { " distinct" } else { "" }, id.0, self.vars(columns))
            }
        }
    }

    fn join_kind(&self, kind: &JoinKind) -> String {
        match kind {
            JoinKind::Mark { mark, test } => format!("mark {}{}", self.name(*mark), clause(" = any ", self.all(test))),
            JoinKind::NullAwareAnti { test } => format!("null-aware anti {}", self.expr(test)),
            plain => format!("{plain:?}").to_lowercase(),
        }
    }

    fn grouping(&self, keys: &[(ColumnId, Expr)], aggregates: &[(ColumnId, AggregateCall)]) -> String {
        let calls = aggregates.iter().map(|(id, call)| {
            let distinct = if call.distinct { " distinct" } else { "" };
            let (order, filter) = (clause(" order by ", self.order(&call.order)), self.all(&call.filter));
            format!("{}{distinct}{}{order}{}", self.name(*id), self.row(&call.args), clause(" where ", filter))
        });
        clause(" ", list(calls)) + &clause(" by ", self.computed(keys))
    }

    fn computed(&self, columns: &[(ColumnId, Expr)]) -> String {
        list(columns.iter().map(|(id, expr)| match expr.op {
            Op::Column(same) if same == *id => self.name(*id),
            _ => format!("{} = {}", self.name(*id), self.expr(expr)),
        }))
    }

    fn order(&self, keys: &[SortKey]) -> String {
        list(keys.iter().map(|key| {
            self.expr(&key.expr)
                + match (key.descending, key.nulls_first) {
                    (false, false) => "",
                    (false, true) => " nulls first",
                    (true, true) => " desc",
                    (true, false) => " desc nulls last",
                }
        }))
    }

    fn all<'e>(&self, conditions: impl IntoIterator<Item = &'e Expr>) -> String {
        conditions.into_iter().map(|condition| self.expr(condition)).collect::<Vec<_>>().join(" AND ")
    }

    fn row<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> String {
        format!("({})", list(exprs.into_iter().map(|expr| self.expr(expr))))
    }

    fn vars(&self, vars: &[Var]) -> String {
        format!("[{}]", list(vars.iter().map(|var| self.name(var.id))))
    }

    fn expr(&self, expr: &Expr) -> String {
        expr.display(&|id| self.name(id)).to_string()
    }

    fn name(&self, id: ColumnId) -> String {
        if self.numbered { format!("{}#{}", self.ids.name(id), id.0) } else { self.ids.name(id).to_owned() }
    }
}
