//! Each stated limit, just under and far over, on a thread with a small stack.

use tuff_parser::ast::{Body, Statement};
use tuff_parser::limits::*;
use tuff_parser::{parse, parse_within};
use tuff_types::{Bytes, ErrorKind, Position};

fn outcome(sql: String) -> Result<(), ErrorKind> {
    let parser = std::thread::Builder::new().stack_size(1 << 20);
    parser.spawn(move || parse(&sql).map(drop).map_err(|error| error.kind())).unwrap().join().unwrap()
}

fn nested(open: &str, middle: &str, close: &str, depth: usize) -> String {
    format!("{}{middle}{}", open.repeat(depth), close.repeat(depth))
}

#[test]
fn long_flat_statements_parse() {
    assert_eq!(outcome(format!("SELECT a IN (0{})", ", 1".repeat(10_000))), Ok(()));
    assert_eq!(outcome(format!("SELECT a = 0{}", " OR a = 1".repeat(10_000))), Ok(()));
    assert_eq!(outcome(format!("SELECT 0{}", " UNION ALL SELECT 1".repeat(3_000))), Ok(()));
    assert_eq!(outcome(format!("SELECT 0{}", " + 1".repeat(MAX_EXPRESSION_DEPTH - 1))), Ok(()));
    assert_eq!(outcome(format!("SELECT 1 FROM t{}", " JOIN t ON true CROSS JOIN t".repeat(1_500))), Ok(()));
}

#[test]
fn nesting_is_bounded() {
    for (open, close, levels) in
        [("(", ")", 1), ("f(", ")", 1), ("- ", "", 1), ("CASE WHEN ", " THEN 1 END", 1), ("(SELECT ", ")", 2)]
    {
        assert_eq!(outcome(format!("SELECT {}", nested(open, "a", close, MAX_NESTING / levels))), Ok(()), "{open}");
        assert_eq!(outcome(format!("SELECT {}", nested(open, "a", close, 20_000))), Err(ErrorKind::Limit), "{open}");
    }
    assert_eq!(outcome(format!("SELECT 1 FROM t{}", " JOIN t".repeat(20_000))), Err(ErrorKind::Limit));
}

#[test]
fn a_chain_that_is_too_long_or_ends_badly_is_refused() {
    for link in [" + 1", "::int", " IS NULL"] {
        assert_eq!(outcome(format!("SELECT 0{}", link.repeat(50_000))), Err(ErrorKind::Limit), "{link}");
    }
    for link in [" OR a", " UNION SELECT 1"] {
        assert_eq!(outcome(format!("SELECT 0{} +", link.repeat(20_000))), Err(ErrorKind::Syntax), "{link}");
    }
    assert_eq!(outcome(format!("SELECT 0{}", ",1".repeat(MAX_TOKENS))), Err(ErrorKind::Limit));
}

#[test]
fn backtracking_is_bounded() {
    let wide = format!("(SELECT 0{}) a", ",1".repeat(5_000));
    let joins = format!("SELECT 1 FROM {}", nested("(", &wide, " CROSS JOIN b)", 900));
    assert_eq!(outcome(joins), Err(ErrorKind::Limit));
    assert_eq!(outcome(format!("SELECT {}", nested("position(", "1 +", ")", 60))), Err(ErrorKind::Syntax));
}

#[test]
fn a_statement_too_large_for_memory_says_what_would_do() {
    let sql = format!("SELECT a IN (0{})", ",1".repeat(30_000));
    let error = parse_within(&sql, Bytes(4 << 20)).unwrap_err();
    let enough = error.hint_text().unwrap().trim_start_matches("Set memory_limit to at least ").trim_end_matches('.');
    assert!(parse_within(&sql, enough.parse().unwrap()).is_ok());
}

#[test]
fn a_long_values_list_is_parsed_in_pieces() {
    let rows: Vec<_> = (0..5_000).map(|n| format!("({n}, '),(', (1)) /* select */")).collect();
    let sql = format!("INSERT INTO t (a, b, c) VALUES {} ON CONFLICT (a) DO NOTHING", rows.join(",\n"));
    let Ok(Statement::Insert(insert)) = parse(&sql) else { panic!() };
    let Body::Values(first) = insert.source.unwrap().body else { panic!() };
    let later: Vec<_> = insert.more.unwrap().chunks().map(Result::unwrap).collect();
    assert!(insert.on_conflict.is_some() && later.iter().chain([&first]).all(|chunk| chunk.len() < 500));
    let lines: Vec<_> = first.iter().chain(later.iter().flatten()).map(|row| row[0].position.line).collect();
    assert_eq!(lines, (1..=5_000).collect::<Vec<_>>());

    let Ok(Statement::Insert(insert)) = parse(&sql.replace("(4000,", "(4000 5,")) else { panic!() };
    let error = insert.more.unwrap().chunks().find_map(Result::err).unwrap();
    assert_eq!(error.position(), Some(Position { line: 4001, column: 7 }));

    for whole in
        [sql.replace("(4000,", "((SELECT 1),"), sql.replace("(4000,", "($1,"), sql.replace(" ON ", " LIMIT 1 ON ")]
    {
        assert!(matches!(parse(&whole), Ok(Statement::Insert(insert)) if insert.more.is_none()));
    }
}
