//! Views. One is kept as text, so two things keep its meaning from drifting as its tables change: it sees only the
//! columns that they had when it was made, and a column that it uses cannot be dropped or renamed.

use std::collections::HashSet;

use tuff_expr::Expr;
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
                let seen: HashSet<_> = seen.iter().map(String::as_str).collect();
                scope.columns.retain(|column| seen.contains(&*column.name));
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
        for (name, relation) in self.relations()? {
            if let Relation::View(view) = relation
                && view.uses.iter().any(|used| used == table)
                && self.try_view(&name, view).is_some_and(|output| reads(&output.plan, table, column))
            {
                let message = format!("cannot {action} column \"{column}\" because view \"{name}\" depends on it");
                return Err(Error::invalid(message).hint("Drop the view first, and create it again afterwards."));
            }
        }
        Ok(())
    }
}

fn reads(plan: &Plan, table_name: &str, column: &str) -> bool {
    let used: HashSet<_> = plan.nodes().flat_map(Plan::exprs).flat_map(Expr::columns).collect();
    plan.nodes().any(|node| match node {
        Plan::Scan { table, columns, .. } if table.name() == table_name => {
            columns.iter().any(|(number, var)| table.fields()[*number].name == column && used.contains(&var.id))
        }
        _ => false,
    })
}
