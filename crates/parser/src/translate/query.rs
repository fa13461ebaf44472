//! Queries, and their clauses but for `FROM`.

use sqlparser::ast::{self as sql, SetExpr};
use tuff_types::{Error, ErrorKind, Position, Result};

use super::call::direction;
use super::from::alias;
use super::{Translator, each, idents, name, plain_name, qualified, refuse};
use crate::ast::*;
use crate::dialect::{DISTINCT_PREFIX, GROUPING_SETS_PREFIX};
use crate::tokens::{START, position};

/// Where the first `SELECT` or `VALUES` of a query is.
pub(super) fn start(query: &sql::Query) -> Position {
    let mut body = &*query.body;
    loop {
        body = match body {
            SetExpr::Select(select) => return position(select.select_token.0.span.start),
            SetExpr::Values(values) => {
                return values.rows.first().map_or(START, |row| position(row.opening_token.0.span.start));
            }
            SetExpr::Query(query) => &query.body,
            SetExpr::SetOperation { left, .. } => left,
            _ => return START,
        };
    }
}

impl Translator {
    pub(super) fn query(&mut self, query: sql::Query) -> Result<Query> {
        let start = start(&query);
        self.descend(|this| this.clauses(query)).map_err(|error| error.at(start))
    }

    fn clauses(&mut self, query: sql::Query) -> Result<Query> {
        #[rustfmt::skip]
        let sql::Query {
            with, body, order_by, limit_clause, fetch, locks: _, for_clause,
            settings: _, format_clause: _, pipe_operators: _,
        } = query;
        // Transactions are serializable, so there is nothing for `FOR UPDATE` to add.
        refuse(&[(for_clause.is_some(), "FOR XML or FOR JSON")])?;
        let with = match with {
            Some(sql::With { with_token: _, recursive, cte_tables }) => {
                With { recursive, ctes: each(cte_tables, |cte| self.cte(cte))? }
            }
            None => With::default(),
        };
        let mut query = Query { with, ..self.body(body)?.into() };
        if let Some(sql::OrderBy { kind, interpolate: _ }) = order_by {
            query.order = match kind {
                sql::OrderByKind::All(options) => Order::All(direction(options)?),
                sql::OrderByKind::Expressions(keys) => Order::Keys(self.order_keys(keys)?),
            };
        }
        match limit_clause {
            Some(sql::LimitClause::LimitOffset { limit, offset, limit_by: _ }) => {
                query.limit = self.optional(limit)?;
                query.offset = self.optional(offset.map(|offset| offset.value))?;
            }
            Some(sql::LimitClause::OffsetCommaLimit { .. }) => return Err(Error::unsupported("LIMIT with a comma")),
            None => {}
        }
        if let Some(sql::Fetch { with_ties, percent, quantity }) = fetch {
            refuse(&[(percent, "FETCH ... PERCENT"), (query.limit.is_some(), "LIMIT together with FETCH")])?;
            let one = Expr { kind: ExprKind::Number("1".to_owned()), position: START };
            (query.limit, query.with_ties) = (Some(self.optional(quantity)?.unwrap_or(one)), with_ties);
        }
        Ok(query)
    }

    pub(super) fn cte(&mut self, cte: sql::Cte) -> Result<Cte> {
        let sql::Cte { alias: table, query, from: _, materialized, closing_paren_token: _ } = cte;
        let materialized = materialized.map(|materialized| materialized == sql::CteAsMaterialized::Materialized);
        Ok(Cte { alias: alias(table)?, query: self.query(*query)?, materialized })
    }

    fn body(&mut self, mut body: Box<SetExpr>) -> Result<Body> {
        let mut rest = Vec::new();
        while let SetExpr::SetOperation { left, op, set_quantifier, right } = *body {
            let op = match op {
                sql::SetOperator::Union => SetOperator::Union,
                sql::SetOperator::Intersect => SetOperator::Intersect,
                sql::SetOperator::Except | sql::SetOperator::Minus => SetOperator::Except,
            };
            let all = match set_quantifier {
                sql::SetQuantifier::All => true,
                sql::SetQuantifier::None | sql::SetQuantifier::Distinct => false,
                _ => return Err(Error::unsupported("UNION BY NAME")),
            };
            rest.push(SetOperation { op, all, right: self.body(right)? });
            body = left;
        }
        let first = match *body {
            SetExpr::Select(select) => Body::Select(Box::new(self.select(*select)?)),
            SetExpr::Query(query) => match self.query(*query)? {
                query if query.is_bare() => query.body,
                query => Body::Query(Box::new(query)),
            },
            SetExpr::Values(values) => Body::Values(each(values.rows, |row| self.exprs(row.content))?),
            SetExpr::Table(table) => {
                let parts = table.schema_name.into_iter().chain(table.table_name).collect();
                let source = TableSource::Named(qualified(parts, false)?);
                Query::of_columns(TableRef { source, alias: None }, Vec::new()).body
            }
            _ => return Err(Error::unsupported("INSERT, UPDATE or DELETE inside a query")),
        };
        rest.reverse();
        Ok(if rest.is_empty() { first } else { Body::SetOperations { first: Box::new(first), rest } })
    }

    fn select(&mut self, select: sql::Select) -> Result<Select> {
        #[rustfmt::skip]
        let sql::Select {
            distinct, projection, from, selection, group_by, having, named_window, qualify, flavor,
            top, into, lateral_views, connect_by, cluster_by, distribute_by, sort_by,
            select_token: _, optimizer_hints: _, select_modifiers: _, top_before_distinct: _, exclude: _, prewhere: _,
            window_before_qualify: _, value_table_mode: _,
        } = select;
        refuse(&[
            (top.is_some(), "SELECT TOP"),
            (into.is_some(), "SELECT INTO"),
            (!lateral_views.is_empty(), "LATERAL VIEW"),
            (!connect_by.is_empty(), "CONNECT BY"),
            (!cluster_by.is_empty(), "CLUSTER BY"),
            (!distribute_by.is_empty(), "DISTRIBUTE BY"),
            (!sort_by.is_empty(), "SORT BY"),
        ])?;
        Ok(Select {
            distinct: match distinct {
                None | Some(sql::Distinct::All) => Distinct::No,
                Some(sql::Distinct::Distinct) => Distinct::Rows,
                Some(sql::Distinct::On(keys)) => Distinct::On(self.keys(keys)?),
            },
            items: match flavor {
                sql::SelectFlavor::FromFirstNoSelect => vec![SelectItem::all()],
                _ => each(projection, |item| self.select_item(item))?,
            },
            from: each(from, |joined| self.joined(joined))?,
            filter: self.optional(selection)?,
            group: self.group_by(group_by)?,
            having: self.optional(having)?,
            windows: each(named_window, |sql::NamedWindowDefinition(defined, window)| match window {
                sql::NamedWindowExpr::WindowSpec(window) => Ok((name(defined), self.window(window)?)),
                sql::NamedWindowExpr::NamedWindow(_) => Err(Error::unsupported("WINDOW without parentheses")),
            })?,
            qualify: self.optional(qualify)?,
        })
    }

    pub(super) fn select_item(&mut self, item: sql::SelectItem) -> Result<SelectItem> {
        use sql::SelectItem::*;
        let (table, options) = match item {
            UnnamedExpr(expr) => return Ok(SelectItem::Expr { expr: self.expr(expr)?, alias: None }),
            ExprWithAlias { expr, alias } => {
                return Ok(SelectItem::Expr { expr: self.expr(expr)?, alias: Some(name(alias)) });
            }
            Wildcard(options) => (None, options),
            QualifiedWildcard(sql::SelectItemQualifiedWildcardKind::ObjectName(table), options) => {
                (Some(qualified(idents(table)?, false)?.name), options)
            }
            other => return Err(Error::unsupported(format!("the select item {other}"))),
        };
        #[rustfmt::skip]
        let sql::WildcardAdditionalOptions {
            wildcard_token, opt_exclude, opt_replace, opt_ilike: _, opt_except: _, opt_rename: _, opt_alias: _,
        } = options;
        let exclude = match opt_exclude {
            None => Vec::new(),
            Some(sql::ExcludeSelectItem::Single(column)) => vec![plain_name(column)?],
            Some(sql::ExcludeSelectItem::Multiple(columns)) => each(columns, plain_name)?,
        };
        let replacements = opt_replace.map_or(Vec::new(), |replace| replace.items);
        let replace = each(replacements, |item| Ok((name(item.column_name), self.expr(item.expr)?)))?;
        Ok(SelectItem::Star(Star { table, exclude, replace, position: position(wildcard_token.0.span.start) }))
    }

    fn group_by(&mut self, group_by: sql::GroupByExpr) -> Result<GroupBy> {
        match group_by {
            sql::GroupByExpr::All(modifiers) if modifiers.is_empty() => Ok(GroupBy::All),
            sql::GroupByExpr::Expressions(items, modifiers) if modifiers.is_empty() => {
                let mut distinct = false;
                let items = each(items, |item| match item {
                    sql::Expr::Prefixed { prefix, value } if prefix.value == DISTINCT_PREFIX => {
                        distinct = true;
                        self.grouping(*value)
                    }
                    item => self.grouping(item),
                })?;
                Ok(if items.is_empty() { GroupBy::None } else { GroupBy::Items { items, distinct } })
            }
            _ => Err(Error::new(ErrorKind::Syntax, "expected a comma before GROUPING SETS")),
        }
    }

    fn grouping(&mut self, item: sql::Expr) -> Result<Grouping> {
        Ok(match item {
            sql::Expr::Rollup(lists) => Grouping::Rollup(each(lists, |list| self.exprs(list))?),
            sql::Expr::Cube(lists) => Grouping::Cube(each(lists, |list| self.exprs(list))?),
            sql::Expr::GroupingSets(sets) => Grouping::Sets(each(sets, |mut set| match set.len() {
                1 => self.grouping(set.remove(0)),
                _ => Ok(Grouping::Keys(self.exprs(set)?)),
            })?),
            sql::Expr::Prefixed { prefix, value } if prefix.value == GROUPING_SETS_PREFIX => {
                let sql::Expr::Tuple(sets) = *value else { unreachable!("the dialect makes a tuple") };
                Grouping::Sets(each(sets, |set| self.descend(|this| this.grouping(set)))?)
            }
            other => {
                // Inside `GROUPING SETS`, `sqlparser` takes these two for functions.
                let fields = Expr::into_fields;
                let expr = self.expr(other)?;
                match expr.kind {
                    ExprKind::Call(call) if call.name == "rollup" => {
                        Grouping::Rollup(call.args.into_iter().map(fields).collect())
                    }
                    ExprKind::Call(call) if call.name == "cube" => {
                        Grouping::Cube(call.args.into_iter().map(fields).collect())
                    }
                    _ => Grouping::Keys(fields(expr)),
                }
            }
        })
    }
}
