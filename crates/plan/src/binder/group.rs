//! `GROUP BY`, with its grouping sets and `GROUPING`.
//!
//! The clauses above the grouping are first bound over the rows below it, as if there were none. Then each part of
//! them that equals a group key is replaced by that key's column, and any column of the rows that is left is an error.

use std::collections::BTreeSet;
use std::mem;

use tuff_expr::{ColumnId, CompareOp, Expr};
use tuff_parser::ast::{self, GroupBy, Grouping};
use tuff_parser::limits::{exceeded, with_stack};
use tuff_types::{DataType, Error, Result, Value};

use super::Binder;
use super::output::{column_set, position_or_push};
use super::scope::{self, Clause, Level};
use crate::{Plan, Var};

pub const MAX_GROUPING_SETS: usize = 4096;

/// The result of `GROUPING` has a bit for each, and is an integer.
const MAX_GROUPING_ARGUMENTS: usize = 31;

/// A bound `GROUP BY`.
pub(super) struct Groups {
    keys: Vec<Expr>,
    /// Positions in `keys`.
    sets: Vec<Vec<usize>>,
}

impl Binder<'_> {
    pub(super) fn grouping(&mut self, args: &[ast::Expr]) -> Result<Expr> {
        let clause = self.level().clause;
        if !matches!(clause, Clause::Output | Clause::Grouped(_)) {
            return Err(clause.refuse("grouping operations"));
        } else if !(1..=MAX_GROUPING_ARGUMENTS).contains(&args.len()) {
            return Err(Error::invalid(format!("GROUPING takes from 1 to {MAX_GROUPING_ARGUMENTS} arguments")));
        }
        let args = self.in_clause(Clause::Rows("GROUPING"), |binder| binder.exprs(args))?;
        let known = self.level().groupings.iter().find(|(_, known)| *known == args).map(|(id, _)| *id);
        let id = known.unwrap_or_else(|| self.ids.fresh("grouping"));
        self.level().groupings.extend(known.is_none().then_some((id, args)));
        Ok(Expr::column(id, DataType::Integer))
    }

    /// `None` if the query does not group. Comes after the other clauses, any of which may hold an aggregate.
    pub(super) fn group_by(&mut self, select: &ast::Select) -> Result<Option<Groups>> {
        let mut groups = Groups { keys: Vec::new(), sets: vec![Vec::new()] };
        match &select.group {
            GroupBy::None => {
                let level = self.level();
                if level.aggregates.is_empty() && level.groupings.is_empty() && select.having.is_none() {
                    return Ok(None);
                }
            }
            GroupBy::All => {
                for (_, item) in self.level().aliases.clone() {
                    let (_, used) = self.needs(item.columns());
                    if !self.level().computes_any(&used) && item.as_literal().is_none() {
                        let key = position_or_push(&mut groups.keys, &item);
                        groups.sets[0].push(key);
                    }
                }
            }
            GroupBy::Items { items, .. } => {
                for item in items {
                    let sets = self.grouping_sets(item, &mut groups)?;
                    count_sets(groups.sets.len() * sets.len())?;
                    let combined = groups.sets.iter().flat_map(|a| sets.iter().map(move |b| [&a[..], b].concat()));
                    groups.sets = combined.collect();
                }
            }
        }
        for set in &mut groups.sets {
            set.sort_unstable();
            set.dedup();
        }
        if let GroupBy::Items { distinct: true, .. } = select.group {
            groups.sets.sort_unstable();
            groups.sets.dedup();
        }
        Ok(Some(groups))
    }

    fn grouping_sets(&mut self, item: &Grouping, groups: &mut Groups) -> Result<Vec<Vec<usize>>> {
        let mut units = |lists: &[Vec<ast::Expr>]| -> Result<Vec<Vec<usize>>> {
            lists
                .iter()
                .map(|list| {
                    list.iter().map(|key| Ok(position_or_push(&mut groups.keys, &self.group_key(key)?))).collect()
                })
                .collect()
        };
        match item {
            Grouping::Keys(keys) => units(std::slice::from_ref(keys)),
            Grouping::Rollup(lists) => {
                count_sets(lists.len() + 1)?;
                let units = units(lists)?;
                Ok((0..=units.len()).rev().map(|length| units[..length].concat()).collect())
            }
            Grouping::Cube(lists) => {
                let count = count_sets(2usize.saturating_pow(lists.len() as u32))?;
                let units = units(lists)?;
                let subset = |bits: usize| units.iter().rev().enumerate().filter(move |(bit, _)| bits >> bit & 1 == 1);
                Ok((0..count).rev().map(|bits| subset(bits).flat_map(|(_, unit)| unit.clone()).collect()).collect())
            }
            Grouping::Sets(items) => {
                let mut sets = Vec::new();
                for item in items {
                    sets.extend(with_stack(|| self.grouping_sets(item, groups))?);
                    count_sets(sets.len())?;
                }
                Ok(sets)
            }
        }
    }

    /// A name is a column of the query's own tables if it can be, and only then an alias.
    fn group_key(&mut self, key: &ast::Expr) -> Result<Expr> {
        let clause = Clause::Rows("GROUP BY");
        let own = &self.level().scope.columns;
        let bound = match key.as_name() {
            Some(name) if !scope::matches(scope::names(own), name).is_empty() => self.expr_in(clause, key)?,
            _ => self.output_reference(clause, "GROUP BY", key)?,
        };
        let (_, mut used) = self.needs(bound.columns());
        self.level().series.iter().flat_map(|series| &series.columns).for_each(|column| _ = used.remove(&column.id));
        if self.level().computes_any(&used) {
            return Err(clause.refuse("aggregate and window functions").at(key.position));
        }
        Ok(bound)
    }

    /// Groups the rows of `plan`, and restates `above`, the expressions of the later clauses, over the groups.
    pub(super) fn group(&mut self, plan: Plan, groups: Groups, above: Vec<&mut Expr>) -> Result<Plan> {
        let Groups { keys, sets } = groups;
        let plan = self.series_before_grouping(plan, &keys)?;
        let aggregates = mem::take(&mut self.level().aggregates);
        let input = self.attach(plan, keys.iter().chain(aggregates.iter().flat_map(|(_, call)| call.exprs())))?;
        let rows = column_set(&input);
        let set = (sets.len() > 1).then(|| self.ids.var("grouping set", DataType::Integer));
        let keys = keys.into_iter().map(|key| match key.as_column() {
            Some(id) if set.is_none() && rows.contains(&id) => (id, key),
            _ => (self.name_after(&key, "key"), key),
        });
        let keys: Vec<_> = keys.collect();
        let folded = keys.iter().map(|(_, key)| key.clone().fold()).collect();

        let mut level = mem::take(self.level());
        let mut windows = mem::take(&mut level.windows);
        let mut series = level.series.take();
        let mut restater = Restater {
            level: &level,
            ids: &mut self.ids,
            rows,
            keys,
            folded,
            sets,
            set,
            used: BTreeSet::new(),
            fault: None,
        };
        let set_aside =
            windows.iter_mut().flat_map(|window| window.exprs_mut()).chain(series.iter_mut().flat_map(|s| &mut s.args));
        for expr in above {
            match restater.position(expr) {
                // A constant is a key only as a whole item, which a grouping set can then leave NULL.
                Some(key) if set.is_some() => *expr = Expr::column(restater.keys[key].0, expr.data_type),
                _ => restater.restate(expr),
            }
        }
        set_aside.for_each(|expr| restater.restate(expr));
        for subquery in self.subqueries.iter_mut().rev() {
            if subquery.outputs.iter().any(|output| restater.used.contains(output)) {
                subquery.visit_exprs(&mut |expr| restater.restate(expr));
            }
        }
        let Restater { keys, sets, fault, .. } = restater;
        *self.level() = Level { windows, series, ..level };
        match (fault, set) {
            (Some(fault), _) => Err(fault),
            (None, Some(set)) => Ok(Plan::GroupingSets { input: Box::new(input), keys, sets, aggregates, set }),
            (None, None) => Ok(input.aggregate(keys, aggregates)),
        }
    }
}

fn count_sets(count: usize) -> Result<usize> {
    if count > MAX_GROUPING_SETS { Err(exceeded("the number of grouping sets", MAX_GROUPING_SETS)) } else { Ok(count) }
}

/// Turns expressions over rows into expressions over their groups.
struct Restater<'b> {
    level: &'b Level,
    ids: &'b mut crate::ColumnIds,
    /// The columns of the rows.
    rows: BTreeSet<ColumnId>,
    keys: Vec<(ColumnId, Expr)>,
    /// The written keys as they look inside a call that folds its arguments.
    folded: Vec<Expr>,
    sets: Vec<Vec<usize>>,
    /// With several sets, the column that tells them apart.
    set: Option<Var>,
    /// The other columns that the expressions use, those of subqueries among them.
    used: BTreeSet<ColumnId>,
    fault: Option<Error>,
}

impl Restater<'_> {
    fn restate(&mut self, expr: &mut Expr) {
        expr.replace(&mut |node| {
            self.replacement(node).unwrap_or_else(|fault| {
                self.fault.get_or_insert(fault);
                None
            })
        });
    }

    fn replacement(&mut self, node: &Expr) -> Result<Option<Expr>> {
        let key = self.position(node).or_else(|| self.folded.iter().position(|key| key == node));
        if let Some(key) = key.filter(|_| node.as_literal().is_none()) {
            return Ok(Some(Expr::column(self.keys[key].0, node.data_type)));
        }
        let Some(id) = node.as_column() else { return Ok(None) };
        if let Some((_, args)) = self.level.groupings.iter().find(|(grouping, _)| *grouping == id) {
            self.grouping(args).map(Some)
        } else if self.rows.contains(&id) {
            self.determined(Var::new(id, node.data_type)).map(Some)
        } else {
            self.used.insert(id);
            Ok(None)
        }
    }

    fn position(&self, key: &Expr) -> Option<usize> {
        self.keys.iter().position(|(_, known)| known == key)
    }

    /// A column may be used without being a key if its table's primary key is. It becomes one more key.
    fn determined(&mut self, var: Var) -> Result<Expr> {
        let is_always_key = |id: &ColumnId| {
            let position = self.keys.iter().position(|(_, key)| key.as_column() == Some(*id));
            position.is_some_and(|position| self.sets.iter().all(|set| set.contains(&position)))
        };
        let source = self.level.scope.sources.iter().find(|source| source.columns.iter().any(|c| c.var == var));
        if !source.is_some_and(|source| !source.primary_key.is_empty() && source.primary_key.iter().all(is_always_key))
        {
            let column = source.and_then(|source| source.columns.iter().find(|column| column.var == var));
            let name = column.map_or(self.ids.name(var.id), |column| &column.name);
            let error = Error::invalid(format!(
                "column \"{name}\" must appear in the GROUP BY clause or be used in an aggregate function"
            ));
            let mention = self.level.mentions.iter().find(|mention| mention.column == var.id);
            return Err(if let Some(mention) = mention { error.at(mention.position) } else { error });
        }
        let key = if self.set.is_some() { self.ids.copy(var) } else { var };
        self.sets.iter_mut().for_each(|set| set.push(self.keys.len()));
        self.keys.push((key.id, var.expr()));
        Ok(key.expr())
    }

    /// A bit for each argument, the last one lowest: 1 if the row's grouping set lacks it.
    fn grouping(&self, args: &[Expr]) -> Result<Expr> {
        let positions: Option<Vec<usize>> = args.iter().map(|arg| self.position(arg)).collect();
        let positions = positions.ok_or_else(|| {
            Error::invalid("arguments to GROUPING must be grouping expressions of the associated query level")
        })?;
        let integer = |value: usize| Expr::literal(Value::Int(value as i128), DataType::Integer);
        let Some(set) = self.set else { return Ok(integer(0)) };
        let mut branches = Vec::new();
        for (number, keys) in self.sets.iter().enumerate() {
            let bits = positions.iter().fold(0, |bits, position| bits << 1 | usize::from(!keys.contains(position)));
            if bits != 0 {
                branches.push((Expr::compare(CompareOp::Eq, set.expr(), integer(number))?, integer(bits)));
            }
        }
        if branches.is_empty() { Ok(integer(0)) } else { Expr::case(branches, Some(integer(0))) }
    }
}
