//! `COPY`, `EXPLAIN`, settings, transactions and maintenance, each after its first word.

use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;
use tuff_types::{Error, Position, Result};

use super::{starts_query, statement};
use crate::ast::*;
use crate::reader::Reader;
use crate::translate;

pub(super) fn copy(reader: &mut Reader) -> Result<Statement> {
    let query = if *reader.peek() == Token::LParen {
        reader.parenthesized(Reader::query)?
    } else {
        let (table, columns) = (reader.object_name()?, reader.optional_names()?);
        if reader.words("FROM") {
            return Ok(Statement::CopyFrom { table, columns, file: copy_file(reader, "STDIN", "/dev/stdin")? });
        }
        let source = TableSource::Named(TableName { schema: None, name: table });
        Query::of_columns(TableRef { source, alias: None }, columns)
    };
    reader.expect_words("TO")?;
    Ok(Statement::CopyTo { query: Box::new(query), file: copy_file(reader, "STDOUT", "/dev/stdout")? })
}

fn copy_file(reader: &mut Reader, stream: &str, stream_path: &str) -> Result<CopyFile> {
    reader.refuse("COPY ...", &["PROGRAM"])?;
    let path = match reader.peek() {
        Token::SingleQuotedString(_) | Token::EscapedStringLiteral(_) => value(reader)?,
        _ if reader.sees(stream) => value(reader).map(|_| stream_path.to_owned())?,
        _ => return Err(reader.expected("a path in single quotes")),
    };
    reader.words("WITH");
    let mut options: Vec<_> = options(reader)?.into_iter().map(|(_, name, value)| (name, value)).collect();
    // The older spelling, without parentheses.
    while let Some(word) = reader.one_of(&["CSV", "HEADER", "DELIMITER", "NULL", "QUOTE", "ESCAPE", "ENCODING"]) {
        reader.words("AS");
        options.push(match word {
            "CSV" => ("format".to_owned(), "csv".to_owned()),
            "HEADER" => ("header".to_owned(), "true".to_owned()),
            _ => (word.to_ascii_lowercase(), value(reader)?),
        });
    }
    reader.refuse("COPY ...", &["WHERE", "FORCE", "BINARY"])?;
    Ok(CopyFile { path, options })
}

/// `(name [value], ...)`, if it comes next.
fn options(reader: &mut Reader) -> Result<Vec<(Position, String, String)>> {
    if *reader.peek() != Token::LParen || starts_query(reader, 1) {
        return Ok(Vec::new());
    }
    reader.parenthesized(|reader| {
        reader.list(|reader| {
            let name = translate::name(reader.by_sqlparser(Parser::parse_identifier)?);
            let _ = reader.take(Token::Eq) || reader.take(Token::RArrow);
            let value =
                if matches!(reader.peek(), Token::Comma | Token::RParen) { "true".into() } else { value(reader)? };
            Ok((name.position, name.text.to_lowercase(), value))
        })
    })
}

/// The value of an option or a setting, as text.
fn value(reader: &mut Reader) -> Result<String> {
    let sign = if reader.take(Token::Minus) { "-" } else { "" };
    let mut value = match reader.peek() {
        Token::SingleQuotedString(text) | Token::EscapedStringLiteral(text) | Token::Number(text, _) => text.clone(),
        Token::Word(word) if word.quote_style.is_some() => word.value.clone(),
        Token::Word(word) => word.value.to_ascii_lowercase(),
        Token::Mul => "*".to_owned(),
        Token::LParen if *reader.peek_nth(1) != Token::LParen => {
            let names = reader.names()?;
            return Ok(names.into_iter().map(|name| name.text).collect::<Vec<_>>().join(","));
        }
        _ => return Err(reader.expected("a value")),
    };
    if let (Token::Number(..), Token::Word(unit)) = (reader.next(), reader.peek()) {
        value += &unit.value;
        reader.next();
    }
    Ok(format!("{sign}{value}"))
}

pub(super) fn explain(reader: &mut Reader) -> Result<Statement> {
    let mut explain =
        ExplainOptions { analyze: reader.one_of(&["ANALYZE", "ANALYSE"]).is_some(), ..Default::default() };
    for (position, name, value) in options(reader)? {
        match (name.as_str(), value.to_ascii_lowercase().as_str()) {
            ("analyze" | "analyse", "true" | "on" | "1") => explain.analyze = true,
            ("alternatives", "true" | "on" | "1") => explain.alternatives = true,
            ("analyze" | "analyse" | "alternatives", "false" | "off" | "0") | ("format", "text") => {}
            ("format", "json") => explain.json = true,
            _ => {
                let error = Error::unsupported(format!("EXPLAIN option {name} {value}").trim_end_matches(" true"));
                return Err(error.hint("The options are ANALYZE, ALTERNATIVES and FORMAT TEXT or JSON.").at(position));
            }
        }
    }
    reader.refuse("EXPLAIN", &["VERBOSE", "EXPLAIN"])?;
    if reader.is_at_end() {
        return Err(reader.expected("a statement"));
    }
    Ok(Statement::Explain { statement: Box::new(statement(reader)?), options: explain })
}

pub(super) fn describe(reader: &mut Reader) -> Result<Statement> {
    let query = if starts_query(reader, 0) {
        reader.query()?
    } else {
        Query::of_columns(translate::table_ref(reader.by_sqlparser(Parser::parse_table_factor)?)?, Vec::new())
    };
    Ok(Statement::Describe(Box::new(query)))
}

pub(super) fn set(reader: &mut Reader) -> Result<Statement> {
    reader.refuse("SET", &["LOCAL"])?;
    if reader.words("TRANSACTION") {
        return transaction_modes(reader).map(|()| Statement::Empty);
    }
    reader.words("SESSION");
    let is_zone = reader.words("TIME ZONE");
    let name = if is_zone { "timezone".to_owned() } else { setting(reader)? };
    if !is_zone && !reader.words("TO") {
        reader.expect(Token::Eq)?;
    }
    let is_default = reader.words("DEFAULT") || is_zone && reader.words("LOCAL");
    Ok(Statement::Set { name, value: (!is_default).then(|| value(reader)).transpose()? })
}

pub(super) fn reset(reader: &mut Reader) -> Result<Statement> {
    Ok(if reader.words("ALL") { Statement::ResetAll } else { Statement::Set { name: setting(reader)?, value: None } })
}

pub(super) fn show(reader: &mut Reader) -> Result<Statement> {
    Ok(match reader.one_of(&["TABLES", "ALL"]) {
        Some("TABLES") => Statement::ShowTables,
        Some(_) => Statement::Show { name: None },
        None => Statement::Show { name: Some(setting(reader)?) },
    })
}

fn setting(reader: &mut Reader) -> Result<String> {
    Ok(if reader.words("TIME ZONE") { "timezone".to_owned() } else { reader.name()?.text.to_lowercase() })
}

pub(super) fn begin(reader: &mut Reader) -> Result<Statement> {
    reader.one_of(&["TRANSACTION", "WORK"]);
    transaction_modes(reader)?;
    Ok(Statement::Transaction(Transaction::Begin))
}

/// With one writer and snapshots, every transaction is serializable, which is all that any level asks for.
fn transaction_modes(reader: &mut Reader) -> Result<()> {
    while let Some(mode) = reader.one_of(&["ISOLATION LEVEL", "READ WRITE", "NOT DEFERRABLE"]) {
        if mode == "ISOLATION LEVEL" {
            let levels = ["SERIALIZABLE", "REPEATABLE READ", "READ COMMITTED", "READ UNCOMMITTED"];
            reader.one_of(&levels).ok_or_else(|| reader.expected("an isolation level"))?;
        }
        reader.take(Token::Comma);
    }
    reader.refuse("the transaction mode", &["READ ONLY", "DEFERRABLE"])
}

pub(super) fn commit(reader: &mut Reader) -> Result<Statement> {
    reader.one_of(&["TRANSACTION", "WORK"]);
    reader.refuse("COMMIT", &["AND CHAIN", "PREPARED"])?;
    Ok(Statement::Transaction(Transaction::Commit))
}

pub(super) fn rollback(reader: &mut Reader) -> Result<Statement> {
    reader.one_of(&["TRANSACTION", "WORK"]);
    reader.refuse("ROLLBACK", &["TO SAVEPOINT", "TO", "AND CHAIN", "PREPARED"])?;
    Ok(Statement::Transaction(Transaction::Rollback))
}

pub(super) fn analyze(reader: &mut Reader) -> Result<Statement> {
    Ok(Statement::Analyze { tables: maintained_tables(reader, "ANALYZE")? })
}

/// Every `VACUUM` is a `VACUUM FULL`.
pub(super) fn vacuum(reader: &mut Reader) -> Result<Statement> {
    reader.words("FULL");
    let mut analyze = reader.one_of(&["ANALYZE", "ANALYSE"]).is_some();
    for (position, name, value) in options(reader)? {
        match name.as_str() {
            "analyze" | "analyse" => analyze = !matches!(value.as_str(), "false" | "off" | "0"),
            "full" => {}
            _ => return Err(Error::unsupported(format!("VACUUM option {name}")).at(position)),
        }
    }
    Ok(Statement::Vacuum { tables: maintained_tables(reader, "VACUUM")?, analyze })
}

fn maintained_tables(reader: &mut Reader, statement: &str) -> Result<Vec<Name>> {
    reader.refuse(statement, &["VERBOSE", "FREEZE"])?;
    let tables = if reader.is_at_end() { Vec::new() } else { reader.list(Reader::object_name)? };
    if *reader.peek() == Token::LParen {
        return Err(Error::unsupported(format!("{statement} of some columns")).at(reader.position()));
    }
    Ok(tables)
}

pub(super) fn cluster(reader: &mut Reader) -> Result<Statement> {
    let table = reader.object_name()?;
    Ok(Statement::Cluster { table, index: reader.words("USING").then(|| reader.name()).transpose()? })
}
