//! `INSERT`, `UPDATE`, `DELETE` and `TRUNCATE`, each after its first word.

use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;
use tuff_types::Result;

use super::starts_query;
use crate::ast::*;
use crate::reader::Reader;
use crate::translate;

pub(super) fn insert(reader: &mut Reader, with: With) -> Result<Statement> {
    reader.refuse("INSERT", &["OR REPLACE", "OR IGNORE"])?;
    reader.expect_words("INTO")?;
    let table = reader.object_name()?;
    let alias = reader.words("AS").then(|| reader.name()).transpose()?;
    let columns = if starts_query(reader, 1) { Vec::new() } else { reader.optional_names()? };
    reader.refuse("INSERT ...", &["OVERRIDING", "BY NAME"])?;
    let source = if columns.is_empty() && reader.words("DEFAULT VALUES") { None } else { Some(reader.query()?) };
    let on_conflict = reader.words("ON CONFLICT").then(|| on_conflict(reader)).transpose()?;
    let target = Target { with, table, alias, returning: returning(reader)? };
    Ok(Statement::Insert(Box::new(Insert { target, columns, source, more: None, on_conflict })))
}

fn on_conflict(reader: &mut Reader) -> Result<OnConflict> {
    let key = if reader.words("ON CONSTRAINT") {
        ConflictKey::Constraint(reader.name()?)
    } else if *reader.peek() == Token::LParen {
        ConflictKey::Columns(reader.names()?)
    } else {
        ConflictKey::Any
    };
    reader.refuse("ON CONFLICT (...)", &["WHERE"])?;
    if reader.words("DO NOTHING") {
        return Ok(OnConflict { key, assignments: Vec::new(), filter: None });
    }
    reader.expect_words("DO UPDATE")?;
    Ok(OnConflict { key, assignments: assignments(reader)?, filter: reader.filter()? })
}

pub(super) fn update(reader: &mut Reader, with: With) -> Result<Statement> {
    let (table, alias) = aliased_table(reader)?;
    let (assignments, from, filter) = (assignments(reader)?, tables(reader, "FROM")?, reader.filter()?);
    reader.refuse("UPDATE ...", &["ORDER BY", "LIMIT"])?;
    let target = Target { with, table, alias, returning: returning(reader)? };
    Ok(Statement::Update(Box::new(Update { target, assignments, from, filter })))
}

pub(super) fn delete(reader: &mut Reader, with: With) -> Result<Statement> {
    reader.expect_words("FROM")?;
    let (table, alias) = aliased_table(reader)?;
    let (using, filter) = (tables(reader, "USING")?, reader.filter()?);
    reader.refuse("DELETE ...", &["ORDER BY", "LIMIT"])?;
    let target = Target { with, table, alias, returning: returning(reader)? };
    Ok(Statement::Delete(Box::new(Delete { target, using, filter })))
}

pub(super) fn truncate(reader: &mut Reader) -> Result<Statement> {
    reader.words("TABLE");
    let tables = reader.list(Reader::object_name)?;
    // Without sequences and foreign keys, these change nothing.
    reader.one_of(&["RESTART IDENTITY", "CONTINUE IDENTITY"]);
    reader.one_of(&["CASCADE", "RESTRICT"]);
    Ok(Statement::Truncate { tables })
}

fn aliased_table(reader: &mut Reader) -> Result<(Name, Option<Name>)> {
    let table = reader.object_name()?;
    let has_alias = reader.words("AS") || (reader.sees_name() && !reader.sees("SET"));
    Ok((table, has_alias.then(|| reader.name()).transpose()?))
}

fn assignments(reader: &mut Reader) -> Result<Vec<Assignment>> {
    reader.expect_words("SET")?;
    reader.list(|reader| {
        let columns = if *reader.peek() == Token::LParen { reader.names()? } else { vec![reader.name()?] };
        reader.expect(Token::Eq)?;
        Ok(Assignment { columns, value: reader.expr()? })
    })
}

fn tables(reader: &mut Reader, keyword: &str) -> Result<Vec<Joined>> {
    if !reader.words(keyword) {
        return Ok(Vec::new());
    }
    reader.list(|reader| translate::joined(reader.by_sqlparser(Parser::parse_table_and_joins)?))
}

fn returning(reader: &mut Reader) -> Result<Vec<SelectItem>> {
    if !reader.words("RETURNING") {
        return Ok(Vec::new());
    }
    reader.list(|reader| translate::select_item(reader.by_sqlparser(Parser::parse_select_item)?))
}
