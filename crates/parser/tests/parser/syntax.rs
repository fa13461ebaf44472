//! Precedence, carets, and syntax that must be refused and not ignored.

use tuff_parser::ast::*;
use tuff_parser::{keywords, parse, parse_expr, quote_name};
use tuff_types::ErrorKind;

/// With parentheses around every operation.
fn shape(expr: &Expr) -> String {
    let node = |name: &str, operands: &[Expr]| {
        format!("({name} {})", operands.iter().map(shape).collect::<Vec<_>>().join(" "))
    };
    match &expr.kind {
        ExprKind::Column(column) => column.name.text.clone(),
        ExprKind::Number(text) | ExprKind::String(text) => text.clone(),
        ExprKind::And(terms) => node("and", terms),
        ExprKind::Or(terms) => node("or", terms),
        ExprKind::Not(operand) => format!("(not {})", shape(operand)),
        ExprKind::IsNull(operand) => format!("(null {})", shape(operand)),
        ExprKind::Cast { value, .. } => format!("(cast {})", shape(value)),
        ExprKind::Compare(op, sides) => node(&format!("{op:?}"), &sides[..]),
        ExprKind::Operator(name, operands) => node(name, operands),
        ExprKind::Between { operands, symmetric } => {
            node(if *symmetric { "symmetric" } else { "between" }, &operands[..])
        }
        ExprKind::Call(call) => node(&call.name, &call.args),
        other => panic!("{other:?}"),
    }
}

#[test]
fn operators_bind_as_in_postgresql() {
    for (sql, expected) in [
        ("a>-1", "(Gt a -1)"),
        ("a<>-1 OR a>=-b", "(or (NotEq a -1) (GtEq a (- b)))"),
        ("a%-2*1-+2", "(- (* (% a -2) 1) (+ 2))"),
        ("-2 ^ 2", "(^ -2 2)"),
        ("-1::text", "(- (cast 1))"),
        ("- - 9", "9"),
        ("a ~ b = c", "(Eq (~ a b) c)"),
        ("a = b !~ c", "(Eq a (not (~ b c)))"),
        ("a || b + c LIKE d", "(like (|| a (+ b c)) d)"),
        ("a IS DISTINCT FROM b AND c", "(and (Distinct a b) c)"),
        ("NOT a = b ISNULL", "(not (null (Eq a b)))"),
        ("a NOT BETWEEN SYMMETRIC b + 1 AND c AND d", "(and (not (symmetric a (+ b 1) c)) d)"),
        ("a OR b AND c OR d OR e", "(or a (and b c) d e)"),
        ("'one'\n 'two'", "onetwo"),
        ("INTERVAL '3' DAY + a", "(+ (cast 3 day) a)"),
        ("trim(LEADING 'x' FROM a)", "(ltrim a x)"),
        ("substring(a FOR 2)", "(substring a 1 2)"),
        ("\"MiXed\" + MiXed + value + user + year", "(+ (+ (+ (+ MiXed mixed) value) user) year)"),
    ] {
        assert_eq!(
            parse_expr(sql).map(|expr| shape(&expr)).map_err(|e| e.to_string()).as_deref(),
            Ok(expected),
            "{sql}"
        );
    }
}

#[test]
fn a_frame_keeps_its_exclusion_and_its_base() {
    for (window, base, exclusion) in [
        ("ROWS 1 PRECEDING EXCLUDE TIES", None, Exclusion::Ties),
        ("W ROWS CURRENT ROW EXCLUDE CURRENT ROW", Some("w"), Exclusion::CurrentRow),
        ("ORDER BY (a) GROUPS BETWEEN 1 PRECEDING AND 1 FOLLOWING EXCLUDE GROUP", None, Exclusion::Group),
    ] {
        let ExprKind::Call(call) = parse_expr(&format!("sum(a) OVER ({window})")).unwrap().kind else { panic!() };
        let over = call.over.unwrap();
        assert_eq!((over.base.as_ref().map(|name| &*name.text), over.frame.unwrap().exclusion), (base, exclusion));
    }
}

/// `^` marks where the caret belongs.
#[test]
fn a_syntax_error_points_at_its_token() {
    for marked in [
        "^SELEC 1",
        "DELETE FROM t ^END WHERE a = 1",
        "SELECT a FROM t WHERE ^AND b",
        "SELECT * FROM (SELECT a FROM t WHERE a + ^) s",
        "EXPLAIN SELECT (1 + ^FROM t",
        "SELECT 1; ^SELECT 2",
        "SELECT é, ^'open",
        "SELECT CASE WHEN a THEN ^END",
        "SELECT 1 +^",
        "SELECT a < b < ^c",
        "CREATE TABLE t (a int ^b)",
        "UPDATE t SET a ^1",
    ] {
        let error = parse(&marked.replace('^', "")).expect_err(marked);
        let column = marked.chars().position(|c| c == '^').unwrap() + 1;
        assert_eq!(
            (error.kind(), error.position().map(|at| at.column)),
            (ErrorKind::Syntax, Some(column)),
            "{marked}: {error}"
        );
    }
}

#[test]
fn what_is_not_implemented_is_refused_by_name() {
    for (sql, name) in [
        ("SELECT a INTO u FROM t", "SELECT INTO"),
        ("SELECT * FROM t TABLESAMPLE SYSTEM (1)", "TABLESAMPLE"),
        ("SELECT * FROM t SEMI JOIN u ON true", "SEMI JOIN"),
        ("SELECT 1::int[][]", "array of integer[]"),
        ("SELECT a COLLATE \"de_DE\"", "COLLATE"),
        ("SELECT 1 UNION BY NAME SELECT 2", "BY NAME"),
        ("WITH d AS (DELETE FROM t RETURNING a) SELECT 1", "DELETE inside"),
        ("DELETE FROM t LIMIT 1", "LIMIT"),
        ("CREATE TABLE t (a int REFERENCES u)", "FOREIGN KEY"),
        ("CREATE TABLE t (a int, FOREIGN KEY (a) REFERENCES u)", "FOREIGN KEY"),
        ("CREATE TABLE t (a int UNIQUE DEFERRABLE)", "DEFERRABLE"),
        ("CREATE TABLE t (a serial)", "serial"),
        ("CREATE TEMP TABLE t (a int)", "TEMP"),
        ("CREATE INDEX ON t (a) WHERE a > 0", "WHERE"),
        ("CREATE INDEX ON t (lower(a))", "expression"),
        ("CREATE INDEX ON t USING gin (a)", "gin"),
        ("SAVEPOINT s", "SAVEPOINT"),
        ("EXPLAIN (BUFFERS) SELECT 1", "buffers"),
    ] {
        let error = parse(sql).expect_err(sql);
        assert!(error.kind() == ErrorKind::Unsupported && error.message().contains(name), "{sql}: {error}");
    }
}

#[test]
fn statements_that_sqlparser_misreads_are_read_right() {
    assert!(matches!(parse("VACUUM ANALYZE;"), Ok(Statement::Vacuum { tables, analyze: true }) if tables.is_empty()));
    assert!(matches!(parse("CREATE INDEX i ON t (a) USING hash"), Ok(Statement::CreateIndex(index)) if index.hash));
    assert!(
        matches!(parse("SET memory_limit TO 64MiB"), Ok(Statement::Set { value: Some(size), .. }) if size == "64MiB")
    );
    let Ok(Statement::Explain { options, .. }) = parse("EXPLAIN (ANALYZE, FORMAT JSON) (SELECT 1)") else { panic!() };
    assert_eq!(options, ExplainOptions { analyze: true, alternatives: false, json: true });
    let Ok(Statement::CopyTo { file, .. }) = parse("COPY t TO 'f' (COMPRESSION zstd, NULL '', HEADER)") else {
        panic!()
    };
    let options: Vec<_> = file.options.iter().map(|(name, value)| format!("{name}={value}")).collect();
    assert_eq!(options, ["compression=zstd", "null=", "header=true"]);
    let Ok(Statement::CreateView { sql, .. }) = parse("CREATE VIEW é AS\n SELECT 'é' -- why\n, (2) ; -- end") else {
        panic!()
    };
    assert_eq!(sql, "SELECT 'é' -- why\n, (2)");
}

#[test]
fn a_quoted_name_reads_back_as_itself() {
    for name in keywords().map(str::to_lowercase).chain(["A", "a b", "a\"b", "1a"].map(str::to_owned)) {
        let expr = parse_expr(&format!("{} > 0", quote_name(&name))).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!(shape(&expr), format!("(Gt {name} 0)"));
    }
}

#[test]
fn mangled_statements_never_panic() {
    let statements = [
        "WITH w ( a ) AS ( VALUES ( 1 ) ) SELECT * , sum ( a ) OVER ( v ROWS 1 PRECEDING EXCLUDE TIES ) FROM w JOIN t ON a \
         IN ( SELECT 1 ) GROUP BY GROUPING SETS ( ROLLUP ( a ) , ( ) ) ORDER BY ALL LIMIT $1",
        "CREATE TABLE t ( a numeric ( 5 , 2 ) DEFAULT - 1 NOT NULL CHECK ( a BETWEEN SYMMETRIC 'é' AND 2 ) , UNIQUE ( a ) )",
        "INSERT INTO t VALUES ( INTERVAL '1' DAY ) ON CONFLICT ( a ) DO UPDATE SET ( a , b ) = ( 1 , 2 ) RETURNING t . *",
    ];
    let words: Vec<_> = statements.iter().flat_map(|sql| sql.split(' ')).collect();
    let mut random = fastrand::Rng::with_seed(3);
    let mut refused = 0;
    for sql in statements.iter().cycle().take(3_000) {
        parse(sql).unwrap();
        let mut tokens: Vec<_> = sql.split(' ').collect();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..tokens.len());
            tokens.splice(at..at + random.usize(..2), random.choice(&words).copied().filter(|_| random.bool()));
        }
        refused += usize::from(parse(&tokens.join(" ")).is_err());
    }
    assert!(refused > 1_500, "{refused}");
}
