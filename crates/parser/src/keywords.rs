//! The words that mean something to Tuff. `sqlparser` knows a thousand, most of them from other dialects.

/// Never a name unless quoted, or after `AS` or a dot. In order, for binary search.
#[rustfmt::skip]
const RESERVED: &[&str] = &[
    "ALL", "AND", "ANY", "AS", "ASC", "BOTH", "CASE", "CAST", "CHECK", "COLLATE", "COLUMN", "CONSTRAINT", "CREATE",
    "CROSS", "DEFAULT", "DESC", "DISTINCT", "DO", "ELSE", "END", "EXCEPT", "FALSE", "FETCH", "FOR", "FOREIGN", "FROM",
    "FULL", "GROUP", "HAVING", "ILIKE", "IN", "INNER", "INTERSECT", "INTO", "IS", "JOIN", "LATERAL", "LEADING", "LEFT",
    "LIKE", "LIMIT", "NATURAL", "NOT", "NULL", "OFFSET", "ON", "OR", "ORDER", "OUTER", "PRIMARY", "QUALIFY",
    "REFERENCES", "RETURNING", "RIGHT", "SELECT", "SIMILAR", "SOME", "TABLE", "TABLESAMPLE", "THEN", "TO", "TRAILING",
    "TRUE", "UNION", "UNIQUE", "USING", "WHEN", "WHERE", "WINDOW", "WITH",
];

#[rustfmt::skip]
const UNRESERVED: &[&str] = &[
    "ADD", "ALTER", "ALTERNATIVES", "ANALYZE", "BEGIN", "BETWEEN", "BIGINT", "BOOLEAN", "BY", "BYTEA", "CASCADE",
    "CLUSTER", "COMMIT", "CONFLICT", "COPY", "CUBE", "CURRENT", "DATABASE", "DATE", "DECIMAL", "DELETE", "DESCRIBE",
    "DOUBLE", "DROP", "ESCAPE", "EXCLUDE", "EXISTS", "EXPLAIN", "FILTER", "FIRST", "FOLLOWING", "FORMAT", "GROUPING",
    "GROUPS", "IF", "INDEX", "INSERT", "INTEGER", "INTERVAL", "KEY", "LAST", "MATERIALIZED", "NOTHING", "NULLS",
    "NUMERIC", "OVER", "PARTITION", "PRECEDING", "PRECISION", "RANGE", "REAL", "RECURSIVE", "RENAME", "REPLACE", "RESET",
    "ROLLBACK", "ROLLUP", "ROW", "ROWS", "SET", "SETS", "SHOW", "SMALLINT", "TABLES", "TEXT", "TIES", "TIME",
    "TIMESTAMP", "TIMESTAMPTZ", "TRUNCATE", "UNBOUNDED", "UPDATE", "UUID", "VACUUM", "VALUES", "VARCHAR", "VIEW",
    "WITHIN",
];

/// Not reserved, but in an expression they are read as something else than a column.
#[rustfmt::skip]
const NOT_COLUMNS: &[&str] = &[
    "asymmetric", "current_catalog", "current_date", "current_schema", "current_time", "current_timestamp",
    "current_user", "localtime", "localtimestamp", "session_user", "symmetric",
];

/// In upper case, for highlighting and completion.
pub fn keywords() -> impl Iterator<Item = &'static str> {
    RESERVED.iter().chain(UNRESERVED).copied()
}

pub(crate) fn is_reserved(word: &str) -> bool {
    RESERVED.binary_search_by(|known| known.bytes().cmp(word.bytes().map(|byte| byte.to_ascii_uppercase()))).is_ok()
}

/// `name` as it has to be written in SQL: in double quotes, unless it reads the same without.
pub fn quote_name(name: &str) -> String {
    let plain = name.starts_with(|first: char| !first.is_ascii_digit())
        && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
        && !is_reserved(name)
        && !NOT_COLUMNS.contains(&name);
    if plain { name.to_owned() } else { format!("\"{}\"", name.replace('"', "\"\"")) }
}
