//! From `sqlparser`'s tree to ours.
//!
//! Its structs are taken apart without `..`, so that a clause added by a later version is a compile error here and not
//! a clause that is ignored. A field bound to `_` is a matter of spelling, or syntax that our dialect has switched off.
//! Trees are consumed as they are translated, and chains in a loop, so nothing deep is left to drop.

mod call;
mod expr;
mod from;
mod query;
mod types;

use sqlparser::ast as sql;
use tuff_types::{Error, Result};

use crate::ast::{Cte, Expr, Joined, Name, Query, SelectItem, TableName, TableRef};
use crate::limits::{MAX_EXPRESSION_DEPTH, exceeded, with_stack};
use crate::tokens::position;

pub(crate) use types::data_type;

pub(crate) const PUBLIC: &str = "public";

#[derive(Default)]
struct Translator {
    /// The levels of our tree above the node in hand.
    depth: usize,
}

pub(crate) fn expr(expr: sql::Expr) -> Result<Expr> {
    Translator::default().expr(expr)
}

pub(crate) fn query(query: sql::Query) -> Result<Query> {
    Translator::default().query(query)
}

pub(crate) fn cte(cte: sql::Cte) -> Result<Cte> {
    Translator::default().cte(cte)
}

pub(crate) fn joined(joined: sql::TableWithJoins) -> Result<Joined> {
    Translator::default().joined(joined)
}

pub(crate) fn table_ref(table: sql::TableFactor) -> Result<TableRef> {
    Translator::default().table_ref(table)
}

pub(crate) fn select_item(item: sql::SelectItem) -> Result<SelectItem> {
    Translator::default().select_item(item)
}

impl Translator {
    fn descend<T>(&mut self, level: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth > MAX_EXPRESSION_DEPTH {
            return Err(exceeded("the depth of an expression", MAX_EXPRESSION_DEPTH));
        }
        self.depth += 1;
        let translated = with_stack(|| level(self));
        self.depth -= 1;
        translated
    }
}

/// Fails with the name of the first clause that is present.
fn refuse(clauses: &[(bool, &str)]) -> Result<()> {
    clauses.iter().find(|(present, _)| *present).map_or(Ok(()), |(_, name)| Err(Error::unsupported(name)))
}

/// Translates a list into one of just the size needed. Collecting would reuse the allocation, of far larger nodes.
fn each<A, B>(items: Vec<A>, mut translate: impl FnMut(A) -> Result<B>) -> Result<Vec<B>> {
    let mut translated = Vec::with_capacity(items.len());
    for item in items {
        translated.push(translate(item)?);
    }
    Ok(translated)
}

pub(crate) fn name(ident: sql::Ident) -> Name {
    let sql::Ident { value: mut text, quote_style, span } = ident;
    if quote_style.is_none() {
        text.make_ascii_lowercase();
    }
    Name { text, quoted: quote_style.is_some(), position: position(span.start) }
}

fn idents(name: sql::ObjectName) -> Result<Vec<sql::Ident>> {
    each(name.0, |part| match part {
        sql::ObjectNamePart::Identifier(ident) => Ok(ident),
        sql::ObjectNamePart::Function(_) => Err(Error::unsupported("a computed name")),
    })
}

/// `name` or `qualifier.name`; a leading `public.` is dropped, unless it could be the name of a table.
fn qualified(parts: Vec<sql::Ident>, of_column: bool) -> Result<TableName> {
    let mut names: Vec<Name> = parts.into_iter().map(name).collect();
    let is_schema = |name: &Name| name.text == PUBLIC || of_column && name.text == "information_schema";
    if names.len() > 1 + usize::from(of_column) && is_schema(&names[0]) {
        names.remove(0);
    }
    let name = names.pop().expect("a name has a part");
    match names.pop() {
        Some(_) if !names.is_empty() => {
            Err(Error::invalid(format!("schema {} does not exist", names[0])).at(names[0].position))
        }
        schema => Ok(TableName { schema, name }),
    }
}

/// Accepts those that compare by bytes, as all text does.
pub(crate) fn collation(name: sql::ObjectName) -> Result<()> {
    match plain_name(name)? {
        name if matches!(name.text.as_str(), "C" | "POSIX" | "ucs_basic" | "default") => Ok(()),
        name => Err(Error::unsupported(format!("COLLATE {name}")).at(name.position)),
    }
}

/// A name that has no use for a qualifier.
fn plain_name(name: sql::ObjectName) -> Result<Name> {
    match qualified(idents(name)?, false)? {
        TableName { schema: Some(schema), name } if schema.text != "pg_catalog" => {
            Err(Error::invalid(format!("{name} cannot be qualified with {schema} here")).at(schema.position))
        }
        TableName { name, .. } => Ok(name),
    }
}
