//! `FROM`: tables, table functions and joins.

use sqlparser::ast::{self as sql, JoinConstraint, JoinOperator, TableFactor};
use tuff_types::{Error, ErrorKind, Result};

use super::{Translator, each, idents, name, plain_name, qualified, refuse};
use crate::ast::*;

impl Translator {
    pub(super) fn joined(&mut self, joined: sql::TableWithJoins) -> Result<Joined> {
        let sql::TableWithJoins { relation, joins } = joined;
        Ok(Joined { first: self.table_ref(relation)?, joins: each(joins, |join| self.join(join))? })
    }

    fn join(&mut self, join: sql::Join) -> Result<Join> {
        use JoinOperator as J;
        let sql::Join { relation, global, join_operator } = join;
        refuse(&[(global, "GLOBAL JOIN")])?;
        let right = self.table_ref(relation)?;
        let (kind, constraint) = match join_operator {
            J::CrossJoin(_) => return Ok(Join { kind: JoinType::Inner, right, on: JoinOn::Cross }),
            J::Join(constraint) | J::Inner(constraint) => (JoinType::Inner, constraint),
            J::Left(constraint) | J::LeftOuter(constraint) => (JoinType::Left, constraint),
            J::Right(constraint) | J::RightOuter(constraint) => (JoinType::Right, constraint),
            J::FullOuter(constraint) => (JoinType::Full, constraint),
            J::Semi(_) | J::LeftSemi(_) | J::RightSemi(_) => {
                return Err(Error::unsupported("SEMI JOIN").hint("Use EXISTS."));
            }
            J::Anti(_) | J::LeftAnti(_) | J::RightAnti(_) => {
                return Err(Error::unsupported("ANTI JOIN").hint("Use NOT EXISTS."));
            }
            J::CrossApply | J::OuterApply => return Err(Error::unsupported("APPLY").hint("Use LATERAL.")),
            _ => return Err(Error::unsupported("ASOF, ARRAY or STRAIGHT JOIN")),
        };
        let on = match constraint {
            JoinConstraint::On(condition) => JoinOn::Condition(self.expr(condition)?),
            JoinConstraint::Using(columns) => JoinOn::Using(each(columns, plain_name)?),
            JoinConstraint::Natural => JoinOn::Natural,
            JoinConstraint::UsingAlias(..) => return Err(Error::unsupported("USING (...) AS")),
            JoinConstraint::None => {
                let error = Error::new(ErrorKind::Syntax, "JOIN needs ON or USING");
                return Err(error.hint("To pair every row with every row, use CROSS JOIN."));
            }
        };
        Ok(Join { kind, right, on })
    }

    pub(super) fn table_ref(&mut self, table: TableFactor) -> Result<TableRef> {
        let (source, table_alias) = match table {
            #[rustfmt::skip]
            TableFactor::Table {
                name, alias, args, with_hints, with_ordinality, sample,
                version: _, partitions: _, json_path: _, index_directives: _, inheritance: _,
            } => {
                refuse(&[
                    (!with_hints.is_empty(), "a table hint"),
                    (with_ordinality && args.is_none(), "WITH ORDINALITY on a table"), (sample.is_some(), "TABLESAMPLE"),
                ])?;
                (if let Some(args) = args { self.table_function(name, args.args, with_ordinality)? } else { named(name)? }, alias)
            }
            TableFactor::Function { lateral: _, name, args, with_ordinality, alias } => {
                (self.table_function(name, args, with_ordinality)?, alias)
            }
            TableFactor::Derived { lateral, subquery, alias, sample } => {
                refuse(&[(sample.is_some(), "TABLESAMPLE")])?;
                (TableSource::Query { query: Box::new(self.query(*subquery)?), lateral }, alias)
            }
            TableFactor::NestedJoin { table_with_joins, alias } => {
                (TableSource::Joined(Box::new(self.descend(|this| this.joined(*table_with_joins))?)), alias)
            }
            TableFactor::UNNEST { alias, array_exprs, with_offset, with_offset_alias: _, with_ordinality } => {
                refuse(&[(with_offset, "WITH OFFSET")])?;
                let args = self.exprs(array_exprs)?;
                let name = Name { text: "unnest".to_owned(), quoted: false, position: args[0].position };
                (TableSource::Function { name, args, options: Vec::new(), numbered: with_ordinality }, alias)
            }
            TableFactor::Pivot { .. } | TableFactor::Unpivot { .. } => {
                return Err(Error::unsupported("PIVOT or UNPIVOT"));
            }
            other => return Err(Error::unsupported(other.to_string().split('(').next().unwrap_or_default())),
        };
        Ok(TableRef { source, alias: table_alias.map(alias).transpose()? })
    }

    fn table_function(
        &mut self,
        function: sql::ObjectName,
        arguments: Vec<sql::FunctionArg>,
        numbered: bool,
    ) -> Result<TableSource> {
        let (mut args, mut options) = (Vec::new(), Vec::new());
        for argument in arguments {
            match self.argument(argument)? {
                (Some(option), value) => options.push((option, value)),
                // DuckDB's spelling: `header = true`.
                (None, Expr { kind: ExprKind::Compare(Comparison::Eq, sides), .. }) if sides[0].as_name().is_some() => {
                    let [option, value] = *sides;
                    options.extend(option.as_name().map(|option| (option.clone(), value)));
                }
                (None, value) => args.push(value),
            }
        }
        Ok(TableSource::Function { name: plain_name(function)?, args, options, numbered })
    }
}

fn named(table: sql::ObjectName) -> Result<TableSource> {
    let mut parts = idents(table)?;
    Ok(match parts[..] {
        [sql::Ident { quote_style: Some('\''), .. }] => TableSource::File(name(parts.remove(0))),
        _ => TableSource::Named(qualified(parts, false)?),
    })
}

pub(super) fn alias(alias: sql::TableAlias) -> Result<Alias> {
    let sql::TableAlias { explicit: _, name: table, columns, at: _ } = alias;
    let columns = each(columns, |column| match column.data_type {
        None => Ok(name(column.name)),
        Some(_) => Err(Error::unsupported("a type in a list of column aliases").at(name(column.name).position)),
    })?;
    Ok(Alias { name: name(table), columns })
}
