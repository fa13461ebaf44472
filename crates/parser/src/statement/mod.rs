//! Tells statements apart by their first words.

mod change;
mod define;
mod utility;

use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;
use tuff_types::Result;

use crate::ast::{Statement, With};
use crate::reader::Reader;
use crate::translate;

/// Statements of PostgreSQL that get a better answer than "syntax error".
#[rustfmt::skip]
const UNSUPPORTED: &[&str] = &[
    "CALL", "CHECKPOINT", "CLOSE", "COMMENT", "DEALLOCATE", "DECLARE", "DISCARD", "DO", "EXECUTE", "FETCH", "GRANT",
    "LISTEN", "LOCK", "MERGE", "NOTIFY", "PREPARE", "REFRESH", "REINDEX", "RELEASE", "REVOKE", "SAVEPOINT",
];

type Grammar = fn(&mut Reader) -> Result<Statement>;

const STATEMENTS: &[(&str, Grammar)] = &[
    ("ABORT", utility::rollback),
    ("ALTER", define::alter),
    ("ANALYSE", utility::analyze),
    ("ANALYZE", utility::analyze),
    ("BEGIN", utility::begin),
    ("CHECK DATABASE", |_| Ok(Statement::CheckDatabase)),
    ("CLUSTER", utility::cluster),
    ("COMMIT", utility::commit),
    ("COPY", utility::copy),
    ("CREATE", define::create),
    ("DESC", utility::describe),
    ("DESCRIBE", utility::describe),
    ("DROP", define::drop),
    ("END", utility::commit),
    ("EXPLAIN", utility::explain),
    ("RESET", utility::reset),
    ("ROLLBACK", utility::rollback),
    ("SET", utility::set),
    ("SHOW", utility::show),
    ("START TRANSACTION", utility::begin),
    ("TRUNCATE", change::truncate),
    ("VACUUM", utility::vacuum),
];

pub(crate) fn statement(reader: &mut Reader) -> Result<Statement> {
    if reader.is_at_end() {
        return Ok(Statement::Empty);
    }
    if !starts_query(reader, 0) {
        reader.refuse("", UNSUPPORTED)?;
        if let Some((_, grammar)) = STATEMENTS.iter().find(|(words, _)| reader.words(words)) {
            return grammar(reader);
        }
    }
    let with = with(reader)?;
    match reader.one_of(&["INSERT", "UPDATE", "DELETE"]) {
        Some("INSERT") => change::insert(reader, with),
        Some("UPDATE") => change::update(reader, with),
        Some(_) => change::delete(reader, with),
        None if reader.sees("WITH") || !starts_query(reader, 0) => Err(reader.expected("a statement")),
        None => Ok(Statement::Query(Box::new(crate::ast::Query { with, ..reader.query()? }))),
    }
}

/// Whether the token `ahead` of the next one can be the first of a query.
fn starts_query(reader: &Reader, ahead: usize) -> bool {
    let token = reader.peek_nth(ahead);
    *token == Token::LParen
        || ["SELECT", "WITH", "VALUES", "TABLE", "FROM"].iter().any(|word| crate::tokens::is_word(token, word))
}

fn with(reader: &mut Reader) -> Result<With> {
    if !reader.words("WITH") {
        return Ok(With::default());
    }
    let recursive = reader.words("RECURSIVE");
    let ctes = reader.list(|reader| translate::cte(reader.by_sqlparser(Parser::parse_cte)?))?;
    reader.refuse("WITH RECURSIVE ...", &["SEARCH", "CYCLE"])?;
    Ok(With { recursive, ctes })
}
