//! Views. One is kept as text, so two things keep its meaning from drifting as its tables change: it sees only the
//! columns that they had when it was made, in that order, and a column that it depends on cannot be dropped, renamed,
//! or left out when its table is replaced.

use std::collections::{BTreeSet, HashMap, HashSet};

use tuff_expr::{ColumnId, Expr};
use tuff_parser::ast::{self, Alias};
use tuff_parser::parse_query;
use tuff_types::{Error, Result};

use super::define::unique;
use super::output::Output;
use super::scope::{self, Scope, renamed};
use super::{Binder, fault};
use crate::{Plan, Relation, View};

impl Binder<'_> {
    pub(super) fn create_view(&mut self, alias: &Alias, query: &ast::Query, sql: &str) -> Result<View> {
        self.new_view = Some(View { columns: Vec::new(), sql: sql.to_owned(), uses: Vec::new(), sees: Vec::new() });
        let Output { names, .. } = self.without_parameters(|binder| binder.query(query))?;
        let view = self.new_view.take().expect("just set");
        if view.uses.contains(&alias.name.text) {
            return Err(fault(&alias.name, format!("view {} would be defined by itself", alias.name)));
        }
        Ok(View { columns: unique(renamed(names, alias)?)?, ..view })
    }

    /// A query has named the table or view whose columns are `scope`.
    pub(super) fn note_use(&mut self, name: &str, scope: &mut Scope) {
        let position = |view: &View| view.uses.iter().position(|used| used == name);
        match (self.views.last(), &mut self.new_view) {
            (Some((_, view)), _) if let Some(seen) = position(view).and_then(|position| view.sees.get(position)) => {
                let places: HashMap<&str, usize> = seen.iter().map(String::as_str).zip(0..).collect();
                scope.columns.retain(|column| places.contains_key(&*column.name));
                scope.columns.sort_by_key(|column| places[&*column.name]);
                scope.sources[0].columns.clone_from(&scope.columns);
            }
            (None, Some(view)) if position(view).is_none() => {
                view.uses.push(name.to_owned());
                view.sees.push(scope::names(&scope.columns).map(str::to_owned).collect());
            }
            _ => {}
        }
    }

    pub(super) fn view(&mut self, name: &str, view: View) -> Result<Output> {
        if self.views.iter().any(|(open, _)| open == name) {
            return Err(Error::invalid(format!("view \"{name}\" is defined by itself")));
        }
        let query = parse_query(&view.sql);
        self.views.push((name.to_owned(), view));
        let Output { plan, names, .. } = self.in_isolation(&format!("the view \"{name}\""), |b| b.query(&query?))?;
        let (_, view) = self.views.pop().expect("just pushed");
        if names.len() != view.columns.len() {
            let error = Error::invalid(format!("view \"{name}\" no longer has the columns that it was made with"));
            return Err(error.cause("A file or a table that it reads was replaced.").hint("Create the view again."));
        }
        Ok(Output::new(plan, view.columns))
    }

    /// Binds a view apart from the statement. `None` if it no longer binds, as when its file is gone.
    pub(super) fn try_view(&self, name: &str, view: View) -> Option<Output> {
        Binder { views: self.views.clone(), ..Binder::new(self.catalog, Vec::new()) }.view(name, view).ok()
    }

    pub(super) fn refuse_if_in_view(&self, action: &str, table: &str, column: &str) -> Result<()> {
        self.refuse_loss(&format!("{action} column \"{column}\""), "it", table, &|name| name == column)
    }

    /// A table or a view is to be replaced by one with these columns.
    pub(super) fn refuse_unfit_replacement(&self, name: &str, columns: HashSet<&str>) -> Result<()> {
        let cause = "a column that would be lost";
        self.refuse_loss(&format!("replace \"{name}\""), cause, name, &|column| !columns.contains(column))
    }

    /// A view depends on the lost columns if it binds otherwise without them. That covers those that it reads, excludes
    /// or counts past in a list of aliases. One that does not bind at present may depend on any column that it sees.
    fn refuse_loss(&self, action: &str, what: &str, table: &str, is_lost: &dyn Fn(&str) -> bool) -> Result<()> {
        for (name, relation) in self.relations()? {
            let Relation::View(view) = relation else { continue };
            let mut without = view.clone();
            for (_, seen) in view.uses.iter().zip(&mut without.sees).filter(|(used, _)| *used == table) {
                seen.retain(|column| !is_lost(column));
            }
            if without == view {
                continue;
            }
            let [before, after] =
                [view, without].map(|view| self.try_view(&name, view).map(|bound| reads(&bound.plan)));
            if before.is_none() || before != after {
                let message = format!("cannot {action} because view \"{name}\" depends on {what}");
                return Err(Error::invalid(message).hint("Drop the view first, and create it again afterwards."));
            }
        }
        Ok(())
    }
}

/// The columns of each expression. Hiding a column does not change the ids of the others.
fn reads(plan: &Plan) -> Vec<BTreeSet<ColumnId>> {
    plan.nodes().flat_map(Plan::exprs).map(Expr::columns).collect()
}
