//! What Tab offers: paths inside quotes, commands and their arguments, and otherwise names and keywords.

use std::fs;

use rustyline::completion::Pair;
use tuffdb::{Database, params};

use super::highlight::{Token, tokens};
use crate::commands::{self, COMMANDS};
use crate::output::Format;

const TABLES: &str = "SELECT table_name FROM information_schema.tables";
/// Those of the tables that the text `$1` mentions, or of all tables if it mentions none yet.
const COLUMNS: &str = "
    SELECT column_name
    FROM (SELECT column_name, strpos(lower($1), lower(table_name)) > 0 AS mentioned FROM information_schema.columns)
    QUALIFY mentioned OR NOT bool_or(mentioned) OVER ()";
const FUNCTIONS: &str = "SELECT name || '(' FROM tuff_functions";

/// In upper case.
pub fn keywords(database: &Database) -> Vec<String> {
    column(database, "SELECT name FROM tuff_keywords", &[])
}

/// Where in `entry` the text to replace begins, and what may replace it.
pub fn candidates(database: &Database, entry: &str, cursor: usize) -> (usize, Vec<Pair>) {
    let typed = &entry[..cursor];
    let (prefix, mut words) = match typed.starts_with(['.', '\\']) {
        true => for_command(database, typed),
        false => for_sql(database, entry, typed),
    };
    let lower = prefix.to_lowercase();
    words.retain(|word| {
        word.to_lowercase().starts_with(&lower) || word.to_lowercase().starts_with(&format!("\"{lower}"))
    });
    words.sort();
    words.dedup();
    let pair = |word: String| Pair { display: word.clone(), replacement: word };
    (cursor - prefix.len(), words.into_iter().map(pair).collect())
}

fn for_command<'a>(database: &Database, typed: &'a str) -> (&'a str, Vec<String>) {
    let Some((name, argument)) = typed.split_once(' ') else {
        return (typed, COMMANDS.iter().flat_map(|command| command.names).map(|&name| name.to_owned()).collect());
    };
    let argument = argument.trim_start();
    match commands::find(name).map_or("", |command| command.argument.trim_matches(['[', ']'])) {
        "FILE" => paths(argument),
        "NAME" => (argument, names(database, TABLES, &[])),
        "FORMAT" => (argument, Format::names()),
        "on|off" => (argument, vec!["on".to_owned(), "off".to_owned()]),
        _ => (argument, Vec::new()),
    }
}

fn for_sql<'a>(database: &Database, entry: &str, typed: &'a str) -> (&'a str, Vec<String>) {
    let is_open = |text: &str, quote| text.len() == 1 || !text.ends_with(quote);
    let prefix = match tokens(typed).last() {
        Some((Token::Text, text)) if is_open(text, '\'') => return paths(&text[1..]),
        Some((Token::QuotedName, text)) if is_open(text, '"') => text,
        Some((Token::Word, text)) => text,
        Some((Token::Other, _)) | None => "",
        Some(_) => return ("", Vec::new()),
    };
    let before = tokens(&typed[..typed.len() - prefix.len()]).filter(|(_, text)| !text.trim().is_empty()).last();
    let columns = || names(database, COLUMNS, params![entry]);
    let keywords = || {
        let lower = prefix.starts_with(char::is_lowercase);
        keywords(database).into_iter().map(|word| if lower { word.to_lowercase() } else { word }).collect()
    };
    let words = match before.map_or(";".to_owned(), |(_, text)| text.to_uppercase()).as_str() {
        ";" => keywords(),
        "FROM" | "JOIN" | "INTO" | "UPDATE" | "TABLE" | "DESCRIBE" | "TRUNCATE" => names(database, TABLES, &[]),
        "." => columns(),
        _ if prefix.is_empty() => columns(),
        _ => [columns(), names(database, TABLES, &[]), column(database, FUNCTIONS, &[]), keywords()].concat(),
    };
    (prefix, words)
}

/// The first column of a query. It runs on a connection of its own, so that it cannot disturb an open transaction.
fn column(database: &Database, sql: &str, parameters: &[tuffdb::Value]) -> Vec<String> {
    let mut connection = database.connect();
    let rows = connection.query(sql, parameters).into_iter().flat_map(|results| results.rows());
    rows.filter_map(|row| row.ok()?.get(0).ok()).collect()
}

/// The same, with each value quoted if SQL would not read it as that name otherwise.
fn names(database: &Database, sql: &str, parameters: &[tuffdb::Value]) -> Vec<String> {
    let is_plain = |name: &str| tokens(name).eq([(Token::Word, name)]) && !name.contains(char::is_uppercase);
    let written = |name: String| if is_plain(&name) { name } else { format!("\"{}\"", name.replace('"', "\"\"")) };
    column(database, sql, parameters).into_iter().map(written).collect()
}

/// The last part of the path, and the entries of the folder that it lies in.
fn paths(typed: &str) -> (&str, Vec<String>) {
    let (folder, prefix) = typed.split_at(typed.rfind(std::path::is_separator).map_or(0, |at| at + 1));
    let entries = fs::read_dir(if folder.is_empty() { "." } else { folder }).into_iter().flatten().flatten();
    let name = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        let hidden = name.starts_with('.') && !prefix.starts_with('.');
        (!hidden).then(|| if entry.path().is_dir() { name + "/" } else { name })
    };
    (prefix, entries.filter_map(name).collect())
}
