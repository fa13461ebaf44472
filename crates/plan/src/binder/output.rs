//! The columns that a query puts out: their names, their ids and their types.

use std::collections::BTreeSet;

use tuff_expr::{CastMode, ColumnId, Expr};
use tuff_parser::ast::{self, Body, ExprKind, SelectItem, Star, Type};
use tuff_parser::limits::exceeded;
use tuff_types::{DataType, Error, Result};

use super::scope::{self, Clause, Mention, Scope, with_nearest};
use super::{Binder, MAX_COLUMNS, fault};
use crate::{Plan, Var};

const UNNAMED: &str = "?column?";

/// A bound query.
pub(super) struct Output {
    pub plan: Plan,
    pub names: Vec<String>,
    /// Each column as an expression over `plan`. One that is a quoted literal or an untyped parameter is given as that,
    /// because it can still take the type that a `UNION` or an `INSERT` needs.
    pub exprs: Vec<Expr>,
}

impl Output {
    pub fn new(plan: Plan, names: Vec<String>) -> Output {
        Output { exprs: plan.columns().iter().map(Var::expr).collect(), plan, names }
    }

    pub fn scope(&self, name: Option<&str>) -> Scope {
        Scope::of_table(name, self.names.iter().map(String::as_str).zip(self.plan.columns()))
    }
}

pub(super) fn column_set(plan: &Plan) -> BTreeSet<ColumnId> {
    plan.columns().iter().map(|var| var.id).collect()
}

pub(super) fn position_or_push(exprs: &mut Vec<Expr>, expr: &Expr) -> usize {
    exprs.iter().position(|known| known == expr).unwrap_or_else(|| {
        exprs.push(expr.clone());
        exprs.len() - 1
    })
}

pub(super) fn count_columns(count: usize) -> Result<()> {
    if count > MAX_COLUMNS { Err(exceeded("the number of columns", MAX_COLUMNS)) } else { Ok(()) }
}

impl Binder<'_> {
    /// A new id, with the name of `expr` if that is a column.
    pub(super) fn name_after(&mut self, expr: &Expr, otherwise: &str) -> ColumnId {
        match expr.as_column() {
            Some(id) => self.ids.copy(Var::new(id, expr.data_type)).id,
            None => self.ids.fresh(otherwise),
        }
    }

    /// Computes `exprs`, subqueries included. A column of `plan` keeps its id where it first appears.
    pub(super) fn project<N: AsRef<str>>(&mut self, plan: Plan, exprs: Vec<Expr>, names: &[N]) -> Result<Plan> {
        let plan = self.attach(plan, &exprs)?;
        let mut unused = column_set(&plan);
        let columns = exprs.into_iter().enumerate().map(|(position, expr)| match expr.as_column() {
            Some(id) if unused.remove(&id) => (id, expr),
            _ => (self.name_after(&expr, names.get(position).map_or("key", N::as_ref)), expr),
        });
        Ok(plan.project(columns.collect()))
    }

    /// The plan of `output`, with these types.
    pub(super) fn coerce(&mut self, output: Output, types: &[DataType], mode: CastMode) -> Result<Plan> {
        let Output { plan, names, exprs } = output;
        if plan.columns().iter().map(|var| &var.data_type).eq(types) {
            return Ok(plan);
        }
        let exprs = exprs.into_iter().zip(types).map(|(expr, to)| expr.cast(*to, mode)).collect::<Result<_>>()?;
        self.project(plan, exprs, &names)
    }

    /// The select list, or that of `RETURNING`, with each item's name.
    pub(super) fn items(&mut self, clause: Clause, items: &[SelectItem]) -> Result<Vec<(String, Expr)>> {
        let mut bound = Vec::new();
        for item in items {
            match item {
                SelectItem::Expr { expr, alias } => {
                    let value = self.expr_in(clause, expr)?;
                    if self.has_subquery(&value) {
                        self.level().written.push((expr.clone(), bound.len()));
                    }
                    bound.push((
                        alias.as_ref().map_or_else(|| self.column_name(expr), |alias| alias.text.clone()),
                        value,
                    ));
                }
                SelectItem::Star(star) => bound.extend(self.star(clause, star)?),
            }
            count_columns(bound.len())?;
        }
        Ok(bound)
    }

    fn star(&mut self, clause: Clause, star: &Star) -> Result<Vec<(String, Expr)>> {
        let columns = match &star.table {
            Some(table) => self.source(table)?.1.columns.clone(),
            None if self.level().scope.sources.is_empty() => {
                return Err(Error::invalid("SELECT * with no tables specified is not valid").at(star.position));
            }
            None => self.level().scope.columns.clone(),
        };
        let positions = |name| match scope::matches(scope::names(&columns), name) {
            none if none.is_empty() => Err(with_nearest(
                fault(name, format!("column {name} does not exist")),
                &name.text,
                scope::names(&columns),
            )),
            found => Ok(found),
        };
        let mut items: Vec<_> = columns.iter().map(|c| Some((c.name.to_string(), c.var.expr()))).collect();
        for (name, replacement) in &star.replace {
            for position in positions(name)? {
                items[position] = Some((columns[position].name.to_string(), self.expr_in(clause, replacement)?));
            }
        }
        for name in &star.exclude {
            positions(name)?.into_iter().for_each(|position| items[position] = None);
        }
        if items.iter().all(Option::is_none) {
            return Err(Error::invalid("* leaves no column").at(star.position));
        }
        self.count_operations(items.len())?;
        self.level().mentions.extend(columns.iter().map(|column| Mention {
            column: column.var.id,
            position: star.position,
            table: None,
        }));
        Ok(items.into_iter().flatten().collect())
    }

    /// PostgreSQL's name for an item without an alias. A column keeps the case that it has in its table.
    fn column_name(&self, expr: &ast::Expr) -> String {
        match &expr.kind {
            ExprKind::Column(name) if let Ok(Some((_, column))) = self.find_column(name) => column.name.to_string(),
            ExprKind::Cast { to, .. } => own_name(expr).unwrap_or(type_name(*to)).to_owned(),
            ExprKind::Case { .. } => own_name(expr).unwrap_or("case").to_owned(),
            _ => own_name(expr).unwrap_or(UNNAMED).to_owned(),
        }
    }
}

/// The name of a column or a function, which casts and `ELSE` pass on.
fn own_name(mut expr: &ast::Expr) -> Option<&str> {
    loop {
        expr = match &expr.kind {
            ExprKind::Column(column) => return Some(&column.name.text),
            ExprKind::Call(call) => return Some(&call.name),
            ExprKind::Exists(_) => return Some("exists"),
            ExprKind::Array(_) | ExprKind::ArrayOf(_) => return Some("array"),
            ExprKind::Subscript(operands) => &operands[0],
            ExprKind::Cast { value, .. } | ExprKind::Case { otherwise: Some(value), .. } => value,
            ExprKind::Subquery(query) => match first_item(&query.body)? {
                SelectItem::Expr { alias: Some(alias), .. } => return Some(&alias.text),
                SelectItem::Expr { expr, .. } => expr,
                SelectItem::Star(_) => return None,
            },
            _ => return None,
        };
    }
}

fn first_item(body: &Body) -> Option<&SelectItem> {
    match body {
        Body::Select(select) => select.items.first(),
        Body::Query(query) => first_item(&query.body),
        Body::SetOperations { first, .. } => first_item(first),
        Body::Values(_) => None,
    }
}

/// PostgreSQL's internal name.
pub(super) fn type_name(of: Type) -> &'static str {
    use DataType::*;
    match of.held() {
        Text if matches!(of, Type::BoundedText(_)) => "varchar",
        Array(element) => type_name(Type::Plain(element.data_type())),
        Decimal { .. } => "numeric",
        Boolean => "bool",
        SmallInt => "int2",
        Integer => "int4",
        BigInt => "int8",
        Real => "float4",
        Double => "float8",
        Text | Null => "text",
        Bytea => "bytea",
        Date => "date",
        Time => "time",
        Timestamp => "timestamp",
        TimestampTz => "timestamptz",
        Interval => "interval",
        Uuid => "uuid",
    }
}
