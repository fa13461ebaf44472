//! Which names are in sight, and what they stand for.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::mem;
use std::sync::Arc;

use tuff_expr::{AggregateCall, ColumnId, Expr};
use tuff_parser::ast::{self, Alias, ColumnName, Name};
use tuff_types::{Error, Field, Position, Result};

use super::series::Series;
use super::subquery::Guard;
use super::window::Windowed;
use super::{Binder, fault};
use crate::Var;

#[derive(Clone, Debug)]
pub(super) struct Column {
    pub name: Arc<str>,
    pub var: Var,
}

#[derive(Clone, Debug)]
pub(super) struct Source {
    /// `None` for a subquery without an alias.
    pub name: Option<String>,
    pub columns: Vec<Column>,
    /// Empty if there is none.
    pub primary_key: Vec<ColumnId>,
}

/// What a `FROM` clause, or a part of one, brings into sight.
#[derive(Clone, Debug, Default)]
pub(super) struct Scope {
    pub sources: Vec<Source>,
    /// What `*` and unqualified names see. Not all of the sources' columns: `USING` merges some.
    pub columns: Vec<Column>,
}

/// The part of a statement that an expression is in, which decides what it may contain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Clause {
    /// The select list, `DISTINCT ON`, `ORDER BY` or `QUALIFY`.
    Output,
    /// `HAVING`, or the inside of a window function.
    Grouped(&'static str),
    /// Where there are only rows: `WHERE`, `ON`, `GROUP BY`, the inside of an aggregate.
    Rows(&'static str),
    /// Outside any plan, so that there cannot be a subquery.
    Planless(&'static str),
    #[default]
    None,
}

/// One `SELECT`, and what its expressions have set aside.
#[derive(Default)]
pub(super) struct Level {
    pub scope: Scope,
    pub clause: Clause,
    /// The select list, for the clauses that may use its aliases.
    pub aliases: Vec<(String, Expr)>,
    /// The items with a subquery, as written. Binding such a text again, as a key, would give another column.
    pub written: Vec<(ast::Expr, usize)>,
    pub guards: Vec<Guard>,
    pub aggregates: Vec<(ColumnId, AggregateCall)>,
    /// Calls of `GROUPING`, with their arguments.
    pub groupings: Vec<(ColumnId, Vec<Expr>)>,
    pub named_windows: Vec<(Name, ast::Window)>,
    pub windows: Vec<Windowed>,
    pub series: Option<Series>,
    /// The columns of each table whose rows are counted, and a column that is NULL just where a join has padded them.
    pub presences: Vec<(BTreeSet<ColumnId>, Var)>,
    /// The columns named so far, in any clause but a [`Clause::Rows`].
    pub mentions: Vec<Mention>,
}

/// Where a column was named: for a caret if it turns out not to be grouped, and to rename it in a check.
pub(super) struct Mention {
    pub column: ColumnId,
    pub position: Position,
    pub table: Option<Position>,
}

impl Level {
    /// Whether any of the columns is that of an aggregate of this query, or is computed later still.
    pub fn computes_any(&self, ids: &BTreeSet<ColumnId>) -> bool {
        let mut of_groups = self.aggregates.iter().map(|(id, _)| id).chain(self.groupings.iter().map(|(id, _)| id));
        of_groups.any(|id| ids.contains(id)) || self.computes_after_groups(ids)
    }

    pub fn computes_after_groups(&self, ids: &BTreeSet<ColumnId>) -> bool {
        let mut later = self
            .windows
            .iter()
            .map(|window| window.id)
            .chain(self.series.iter().flat_map(|series| &series.columns).map(|column| column.id));
        later.any(|id| ids.contains(&id))
    }
}

impl Clause {
    pub fn refuse(self, what: &str) -> Error {
        let place = match self {
            Clause::Grouped(place) | Clause::Rows(place) | Clause::Planless(place) => place,
            Clause::Output | Clause::None => "this place",
        };
        Error::invalid(format!("{what} are not allowed in {place}"))
    }
}

impl Scope {
    pub fn of_table<N: Into<Arc<str>>>(name: Option<&str>, columns: impl IntoIterator<Item = (N, Var)>) -> Scope {
        let columns: Vec<_> = columns.into_iter().map(|(name, var)| Column { name: name.into(), var }).collect();
        let source = Source { name: name.map(str::to_owned), columns: columns.clone(), primary_key: Vec::new() };
        Scope { sources: vec![source], columns }
    }

    /// An alias hides the names of the tables, and may rename the first columns.
    pub fn aliased(self, alias: &Alias) -> Result<Scope> {
        let names = renamed(self.columns.iter().map(|column| column.name.to_string()).collect(), alias)?;
        let mut scope =
            Scope::of_table(Some(&alias.name.text), names.into_iter().zip(self.columns.iter().map(|c| c.var)));
        if let Ok([source]) = <[Source; 1]>::try_from(self.sources) {
            scope.sources[0].primary_key = source.primary_key;
        }
        Ok(scope)
    }

    pub fn append(&mut self, other: Scope) -> Result<()> {
        let mut names = other.sources.iter().filter_map(|source| source.name.as_deref());
        if let Some(name) = names.find(|name| self.source(name).is_some()) {
            let error = Error::invalid(format!("table name \"{name}\" specified more than once"));
            return Err(error.hint("Give one of them an alias."));
        }
        self.sources.extend(other.sources);
        self.columns.extend(other.columns);
        Ok(())
    }

    pub fn source(&self, name: &str) -> Option<&Source> {
        self.sources.iter().find(|source| source.name.as_deref() == Some(name))
    }

    pub fn has_any(&self, ids: &BTreeSet<ColumnId>) -> bool {
        let all = self.sources.iter().flat_map(|source| &source.columns).chain(&self.columns);
        all.into_iter().any(|column| ids.contains(&column.var.id))
    }
}

/// `names` with the alias's column names in place of the first ones.
pub(super) fn renamed(mut names: Vec<String>, alias: &Alias) -> Result<Vec<String>> {
    if let Some(extra) = alias.columns.get(names.len()) {
        let (table, available, given) = (&alias.name, names.len(), alias.columns.len());
        return Err(fault(extra, format!("{table} has {available} columns available but {given} columns specified")));
    }
    names.iter_mut().zip(&alias.columns).for_each(|(name, new)| name.clone_from(&new.text));
    Ok(names)
}

/// The positions of the names that `wanted` matches: the equal ones, or else, if it is unquoted, those that differ
/// only in case.
pub(super) fn matches<'n>(names: impl Iterator<Item = &'n str> + Clone, wanted: &Name) -> Vec<usize> {
    let positions = |test: &dyn Fn(&str) -> bool| -> Vec<usize> {
        names.clone().enumerate().filter(|(_, name)| test(name)).map(|(position, _)| position).collect()
    };
    let exact = positions(&|name| name == wanted.text);
    if !exact.is_empty() || wanted.quoted {
        return exact;
    }
    let lower = |text: &str| text.chars().flat_map(char::to_lowercase).collect::<Vec<_>>();
    positions(&|name| {
        if name.is_ascii() { name.eq_ignore_ascii_case(&wanted.text) } else { lower(name) == lower(&wanted.text) }
    })
}

/// The position of the one name that `wanted` matches, if there is any.
pub(super) fn find<'n>(names: impl Iterator<Item = &'n str> + Clone, wanted: &Name) -> Result<Option<usize>> {
    match matches(names, wanted)[..] {
        [] => Ok(None),
        [position] => Ok(Some(position)),
        _ => Err(fault(wanted, format!("column reference {wanted} is ambiguous"))),
    }
}

/// A row outside a plan: its columns are known by their positions, from `first`.
pub(super) fn row_scope(table: &str, fields: &[Field], first: usize) -> Scope {
    let vars =
        fields.iter().zip(first as u32..).map(|(field, at)| (&*field.name, Var::new(ColumnId(at), field.data_type)));
    Scope::of_table(Some(table), vars)
}

/// The numbers of the named columns of a table.
pub(super) fn column_numbers<'n>(
    table: &str,
    fields: &[Field],
    names: impl IntoIterator<Item = &'n Name>,
) -> Result<Vec<usize>> {
    let known = || fields.iter().map(|field| field.name.as_str());
    let mut numbers = Vec::new();
    for name in names {
        let missing = || {
            with_nearest(fault(name, format!("column {name} of table \"{table}\" does not exist")), &name.text, known())
        };
        match find(known(), name)?.ok_or_else(missing)? {
            number if numbers.contains(&number) => {
                return Err(fault(name, format!("column {name} specified more than once")));
            }
            number => numbers.push(number),
        }
    }
    Ok(numbers)
}

pub(super) fn names(columns: &[Column]) -> impl Iterator<Item = &str> + Clone {
    columns.iter().map(|column| &*column.name)
}

/// Adds the candidate that `wanted` is most likely a slip for, if one is close enough.
pub(super) fn with_nearest<'n>(error: Error, wanted: &str, candidates: impl IntoIterator<Item = &'n str>) -> Error {
    let (wanted, length) = (wanted.to_lowercase(), wanted.chars().count());
    let near = candidates.into_iter().filter(|name| name.len().abs_diff(wanted.len()) < 8 && name.len() < 256);
    // Of names that are as near, the one that starts most like it.
    let shared = |name: &str| Reverse(name.bytes().zip(wanted.bytes()).take_while(|(a, b)| a == b).count());
    match near.map(|name| (strsim::osa_distance(&wanted, &name.to_lowercase()), shared(name), name)).min() {
        Some((slips, _, name)) if slips <= ((length + 1) / 3).min(3) => error.hint(format!("Did you mean \"{name}\"?")),
        _ => error,
    }
}

impl Binder<'_> {
    pub(super) fn level(&mut self) -> &mut Level {
        self.levels.last_mut().expect("there is always a level")
    }

    pub(super) fn in_new_level<T>(&mut self, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.levels.push(Level::default());
        let bound = bind(self)?;
        self.levels.pop();
        Ok(bound)
    }

    /// The guards outside a clause do not hold in it: `CASE WHEN .. THEN sum(x) END` needs `x` for every row.
    pub(super) fn in_clause<T>(&mut self, clause: Clause, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outside = (mem::replace(&mut self.level().clause, clause), mem::take(&mut self.level().guards));
        let bound = bind(self)?;
        let level = self.level();
        (level.clause, level.guards) = outside;
        Ok(bound)
    }

    /// Binds with `scope` in sight, in place of the level's own.
    pub(super) fn in_scope<T>(&mut self, scope: &mut Scope, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        mem::swap(&mut self.level().scope, scope);
        let bound = bind(self)?;
        mem::swap(&mut self.level().scope, scope);
        Ok(bound)
    }

    /// Binds text from the catalog, which sees nothing of the statement. Places in that text mean nothing to the user,
    /// so an error gets `context` in place of a caret.
    pub(super) fn in_isolation<T>(&mut self, context: &str, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outside = (mem::replace(&mut self.levels, vec![Level::default()]), mem::take(&mut self.ctes));
        let bound = bind(self).map_err(|error| {
            let cause = error.cause_text().map_or_else(|| format!("This is in {context}."), str::to_owned);
            Error::new(error.kind(), error.message()).cause(cause)
        })?;
        (self.levels, self.ctes) = outside;
        Ok(bound)
    }

    /// A column of the innermost query that has one of this name, or else an alias of the select list.
    pub(super) fn column(&mut self, wanted: &ColumnName) -> Result<Expr> {
        if let Some((depth, column)) = self.find_column(wanted)? {
            let var = column.var;
            let level = &mut self.levels[depth];
            if !matches!(level.clause, Clause::Rows(_)) {
                let table = wanted.table.as_ref().map(|table| table.position);
                level.mentions.push(Mention { column: var.id, position: wanted.name.position, table });
            }
            return Ok(var.expr());
        }
        if wanted.table.is_none()
            && let Some(aliased) = self.alias(&wanted.name)?
        {
            self.count_copies(std::slice::from_ref(&aliased), 1)?;
            return Ok(aliased);
        }
        let name = &wanted.name;
        if self.has_source(name) {
            let error = Error::unsupported(format!("the row of {name} as a value")).at(name.position);
            return Err(error.hint(format!("For its columns, write {}.*.", name.text)));
        }
        let known = self.levels.iter().flat_map(|level| names(&level.scope.columns));
        let aliases = self.levels.last().into_iter().flat_map(|level| &level.aliases).map(|(alias, _)| alias.as_str());
        let mut error = fault(name, format!("column {name} does not exist"));
        if name.quoted {
            error = error.hint(format!("Double quotes make a name. For text, write '{}'.", name.text));
        }
        Err(with_nearest(error, &name.text, known.chain(aliases)))
    }

    /// The column, and the depth of its level.
    pub(super) fn find_column(&self, wanted: &ColumnName) -> Result<Option<(usize, &Column)>> {
        let name = &wanted.name;
        if let Some(table) = &wanted.table {
            let (depth, source) = self.source(table)?;
            let Some(position) = find(names(&source.columns), name)? else {
                let error = fault(name, format!("column {}.{} does not exist", table.text, name.text));
                return Err(with_nearest(error, &name.text, names(&source.columns)));
            };
            return Ok(Some((depth, &source.columns[position])));
        }
        for (depth, level) in self.levels.iter().enumerate().rev() {
            if let Some(position) = find(names(&level.scope.columns), name)? {
                return Ok(Some((depth, &level.scope.columns[position])));
            }
        }
        Ok(None)
    }

    pub(super) fn has_source(&self, table: &Name) -> bool {
        self.levels.iter().any(|level| level.scope.source(&table.text).is_some())
    }

    pub(super) fn source(&self, table: &Name) -> Result<(usize, &Source)> {
        let mut levels = self.levels.iter().enumerate().rev();
        levels.find_map(|(depth, level)| Some((depth, level.scope.source(&table.text)?))).ok_or_else(|| {
            let known = self.levels.iter().flat_map(|level| &level.scope.sources).filter_map(|s| s.name.as_deref());
            with_nearest(fault(table, format!("missing FROM-clause entry for table {table}")), &table.text, known)
        })
    }

    /// The item of the select list with this name. Several may have it, if they are the same.
    pub(super) fn alias(&mut self, name: &Name) -> Result<Option<Expr>> {
        let aliases = &self.level().aliases;
        let found = matches(aliases.iter().map(|(name, _)| name.as_str()), name);
        let mut exprs = found.into_iter().map(|position| &aliases[position].1);
        match exprs.next() {
            Some(first) if exprs.any(|other| other != first) => Err(fault(name, format!("{name} is ambiguous"))),
            first => Ok(first.cloned()),
        }
    }
}
