//! `CREATE`, `ALTER` and `DROP`, each after its first word.

use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;
use tuff_types::{Error, Result};

use crate::ast::*;
use crate::reader::Reader;
use crate::translate;

#[rustfmt::skip]
const OTHER_OBJECTS: &[&str] = &[
    "AGGREGATE", "DATABASE", "DOMAIN", "EXTENSION", "FUNCTION", "MACRO", "MATERIALIZED VIEW", "PROCEDURE",
    "RECURSIVE VIEW", "ROLE", "RULE", "SCHEMA", "SEQUENCE", "TEMP", "TEMPORARY", "TRIGGER", "TYPE", "USER",
];

const CONSTRAINT_OPTIONS: &[&str] = &["NULLS NOT DISTINCT", "INCLUDE", "DEFERRABLE", "INITIALLY", "NOT VALID"];

pub(super) fn create(reader: &mut Reader) -> Result<Statement> {
    let replace = reader.words("OR REPLACE");
    reader.refuse("CREATE", OTHER_OBJECTS)?;
    // A table that is safe from crashes too is all that was asked for.
    reader.words("UNLOGGED");
    let kinds: &[_] = if replace { &["TABLE", "VIEW"] } else { &["TABLE", "VIEW", "INDEX", "UNIQUE INDEX"] };
    let kind = reader.one_of(kinds).ok_or_else(|| reader.expected(&kinds.join(" or ")))?;
    if kind.ends_with("INDEX") {
        // Readers never wait for a writer.
        reader.words("CONCURRENTLY");
    }
    let existing = if replace {
        Existing::Replace
    } else if reader.words("IF NOT EXISTS") {
        Existing::Keep
    } else {
        Existing::Fail
    };
    match kind {
        "TABLE" => create_table(reader, existing),
        "VIEW" => {
            let alias = Alias { name: reader.object_name()?, columns: reader.optional_names()? };
            reader.expect_words("AS")?;
            let (query, sql) = reader.with_text(Reader::query)?;
            reader.refuse("CREATE VIEW ...", &["WITH CHECK OPTION"])?;
            Ok(Statement::CreateView { alias, query: Box::new(query), sql, existing })
        }
        _ => create_index(reader, kind == "UNIQUE INDEX", existing),
    }
}

fn create_table(reader: &mut Reader, existing: Existing) -> Result<Statement> {
    let name = reader.object_name()?;
    reader.refuse("CREATE TABLE ...", &["PARTITION OF", "OF"])?;
    // `(a, b) AS ...` has names without types.
    let contents = if reader.sees("AS") || matches!(reader.peek_nth(2), Token::Comma | Token::RParen) {
        let names = reader.optional_names()?;
        reader.expect_words("AS")?;
        let query = Box::new(reader.query()?);
        let with_data = reader.one_of(&["WITH DATA", "WITH NO DATA"]) != Some("WITH NO DATA");
        TableContents::Query { names, query, with_data }
    } else {
        let (mut columns, mut constraints) = (Vec::new(), Vec::new());
        reader.parenthesized(|reader| {
            reader.list(|reader| {
                reader.refuse("CREATE TABLE ...", &["LIKE"])?;
                if reader.sees_name() {
                    columns.push(column(reader, &mut constraints)?);
                } else {
                    constraints.push(table_constraint(reader)?);
                }
                Ok(())
            })
        })?;
        reader.refuse("CREATE TABLE ...", &["INHERITS", "PARTITION BY", "WITH", "TABLESPACE", "USING", "ON COMMIT"])?;
        TableContents::Columns { columns, constraints }
    };
    Ok(Statement::CreateTable(Box::new(CreateTable { name, existing, contents })))
}

fn column(reader: &mut Reader, constraints: &mut Vec<Constraint>) -> Result<ColumnDefinition> {
    let name = reader.name()?;
    let position = reader.position();
    let data_type = translate::data_type(reader.by_sqlparser(Parser::parse_data_type)?).map_err(|e| e.at(position))?;
    let mut column = ColumnDefinition { name, data_type, not_null: false, default: None };
    let mut nullable = false;
    while !reader.is_at_end() && !matches!(reader.peek(), Token::Comma | Token::RParen) {
        let name = reader.words("CONSTRAINT").then(|| reader.name()).transpose()?;
        reader.refuse("", &["GENERATED"])?;
        match reader.one_of(&["NOT NULL", "NULL", "COLLATE", "DEFAULT"]) {
            Some("COLLATE") => translate::collation(reader.by_sqlparser(|parser| parser.parse_object_name(false))?)?,
            Some("NOT NULL") => column.not_null = true,
            Some("NULL") => nullable = true,
            Some(_) if column.default.is_none() => column.default = Some(stored(reader)?),
            Some(_) => return Err(contradiction("several defaults", &column.name)),
            None => constraints.push(constraint(reader, name, |_| Ok(vec![column.name.clone()]))?),
        }
    }
    if nullable && column.not_null { Err(contradiction("both NULL and NOT NULL", &column.name)) } else { Ok(column) }
}

fn contradiction(what: &str, column: &Name) -> Error {
    Error::invalid(format!("column {column} has {what}")).at(column.position)
}

fn table_constraint(reader: &mut Reader) -> Result<Constraint> {
    let name = reader.words("CONSTRAINT").then(|| reader.name()).transpose()?;
    constraint(reader, name, |reader| reader.names())
}

fn constraint(
    reader: &mut Reader,
    name: Option<Name>,
    columns: impl FnOnce(&mut Reader) -> Result<Vec<Name>>,
) -> Result<Constraint> {
    if reader.sees("FOREIGN KEY") || reader.sees("REFERENCES") {
        let error = Error::unsupported("FOREIGN KEY").cause("Tuff refuses a constraint that it would not enforce.");
        return Err(error.hint("Leave out the FOREIGN KEY or REFERENCES clause.").at(reader.position()));
    }
    reader.refuse("", &["EXCLUDE", "UNIQUE NULLS NOT DISTINCT"])?;
    let kind = match reader.one_of(&["PRIMARY KEY", "UNIQUE NULLS DISTINCT", "UNIQUE", "CHECK"]) {
        Some("PRIMARY KEY") => ConstraintKind::PrimaryKey(columns(reader)?),
        Some("CHECK") => ConstraintKind::Check(reader.parenthesized(stored)?),
        Some(_) => ConstraintKind::Unique(columns(reader)?),
        None => return Err(reader.expected("a constraint")),
    };
    while reader.one_of(&["NOT DEFERRABLE", "INITIALLY IMMEDIATE"]).is_some() {}
    reader.refuse("a constraint with", CONSTRAINT_OPTIONS)?;
    Ok(Constraint { name, kind })
}

fn stored(reader: &mut Reader) -> Result<Stored> {
    reader.with_text(Reader::expr).map(|(expr, sql)| Stored { expr, sql })
}

fn create_index(reader: &mut Reader, unique: bool, existing: Existing) -> Result<Statement> {
    let name = (!reader.sees("ON")).then(|| reader.object_name()).transpose()?;
    reader.expect_words("ON")?;
    let table = reader.object_name()?;
    let hash = index_method(reader)?;
    let columns = reader.parenthesized(|reader| reader.list(index_column))?;
    let hash = hash | index_method(reader)?;
    reader.refuse("CREATE INDEX ...", &["WHERE", "INCLUDE", "NULLS NOT DISTINCT", "WITH", "TABLESPACE"])?;
    Ok(Statement::CreateIndex(CreateIndex { name, table, columns, unique, hash, existing }))
}

/// Whether `USING hash` comes next.
fn index_method(reader: &mut Reader) -> Result<bool> {
    if !reader.words("USING") {
        return Ok(false);
    }
    let method = reader.name()?;
    match method.text.as_str() {
        "btree" => Ok(false),
        "hash" => Ok(true),
        _ => Err(Error::unsupported(format!("index method {method}")).hint("Use btree or hash.").at(method.position)),
    }
}

fn index_column(reader: &mut Reader) -> Result<Name> {
    let expr = reader.expr()?;
    let ExprKind::Column(column) = expr.kind else {
        return Err(Error::unsupported("an index on an expression").at(expr.position));
    };
    reader.one_of(&["ASC", "DESC"]);
    reader.one_of(&["NULLS FIRST", "NULLS LAST"]);
    Ok(column.name)
}

pub(super) fn alter(reader: &mut Reader) -> Result<Statement> {
    reader.refuse("ALTER", OTHER_OBJECTS)?;
    reader.refuse("ALTER", &["VIEW", "INDEX"])?;
    reader.expect_words("TABLE")?;
    let if_exists = reader.words("IF EXISTS");
    reader.words("ONLY");
    Ok(Statement::AlterTable { table: reader.object_name()?, if_exists, changes: reader.list(alteration)? })
}

fn alteration(reader: &mut Reader) -> Result<Alteration> {
    reader.refuse("ALTER TABLE ...", &["ALTER CONSTRAINT", "RENAME CONSTRAINT", "SET", "OWNER"])?;
    let action = reader.one_of(&["ADD", "ALTER", "DROP CONSTRAINT", "DROP", "RENAME TO", "RENAME"]);
    let of_column = reader.words("COLUMN") || reader.sees_name();
    Ok(match action.ok_or_else(|| reader.expected("ADD, ALTER, DROP or RENAME"))? {
        "ADD" if of_column => {
            let (if_not_exists, mut constraints) = (reader.words("IF NOT EXISTS"), Vec::new());
            Alteration::AddColumn { column: column(reader, &mut constraints)?, constraints, if_not_exists }
        }
        "ADD" => Alteration::AddConstraint(table_constraint(reader)?),
        "DROP" => {
            let (if_exists, name) = (reader.words("IF EXISTS"), reader.name()?);
            reader.refuse("DROP COLUMN ...", &["CASCADE"])?;
            reader.words("RESTRICT");
            Alteration::DropColumn { name, if_exists }
        }
        "DROP CONSTRAINT" => {
            let (if_exists, name) = (reader.words("IF EXISTS"), reader.name()?);
            // Nothing can depend on a constraint.
            reader.one_of(&["CASCADE", "RESTRICT"]);
            Alteration::DropConstraint { name, if_exists }
        }
        "ALTER" => {
            let name = reader.name()?;
            reader.refuse("ALTER COLUMN ...", &["TYPE", "SET DATA TYPE", "ADD GENERATED"])?;
            match reader.one_of(&["SET DEFAULT", "DROP DEFAULT", "SET NOT NULL", "DROP NOT NULL"]) {
                Some("SET DEFAULT") => Alteration::SetDefault { name, default: Some(stored(reader)?) },
                Some("DROP DEFAULT") => Alteration::SetDefault { name, default: None },
                Some(action) => Alteration::SetNotNull { name, not_null: action == "SET NOT NULL" },
                None => return Err(reader.expected("SET or DROP, and then DEFAULT or NOT NULL")),
            }
        }
        "RENAME TO" => Alteration::Rename { to: reader.name()? },
        _ => {
            let from = reader.name()?;
            reader.expect_words("TO")?;
            Alteration::RenameColumn { from, to: reader.name()? }
        }
    })
}

pub(super) fn drop(reader: &mut Reader) -> Result<Statement> {
    reader.refuse("DROP", OTHER_OBJECTS)?;
    let kind = match reader.one_of(&["TABLE", "VIEW", "INDEX"]) {
        Some("TABLE") => ObjectKind::Table,
        Some("VIEW") => ObjectKind::View,
        Some(_) => ObjectKind::Index,
        None => return Err(reader.expected("TABLE, VIEW or INDEX")),
    };
    let (if_exists, names) = (reader.words("IF EXISTS"), reader.list(Reader::object_name)?);
    let cascade = reader.one_of(&["CASCADE", "RESTRICT"]) == Some("CASCADE");
    Ok(Statement::Drop { kind, names, if_exists, cascade })
}
