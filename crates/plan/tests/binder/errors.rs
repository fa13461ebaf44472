//! What is wrong, where, and what was probably meant. `^` marks where the caret belongs.

use crate::catalog::Definitions;

fn assert_fails(cases: &[(&str, &str)]) {
    let definitions = Definitions::usual();
    for (marked, expected) in cases {
        let error = definitions.bind(&marked.replace('^', ""), &[]).expect_err(marked);
        let said = format!("{error} {}", error.hint_text().unwrap_or_default());
        assert!(said.contains(expected), "{marked}: {said}");
        if let Some(caret) = marked.find('^') {
            assert_eq!(error.position().map(|at| at.column), Some(caret + 1), "{marked}");
        }
    }
}

#[test]
fn a_misspelt_name_gets_the_nearest_one() {
    assert_fails(&[
        ("SELECT ^nmae FROM site", "Did you mean \"name\"?"),
        ("SELECT s.^hieght FROM site s", "Did you mean \"height\"?"),
        ("SELECT ^\"label\" FROM gauge", "Did you mean \"Label\"?"),
        ("SELECT ^sit.id FROM site", "Did you mean \"site\"?"),
        ("SELECT * FROM ^guage", "Did you mean \"gauge\"?"),
        ("WITH totals AS (SELECT 1) SELECT * FROM ^total", "Did you mean \"totals\"?"),
        ("SELECT ^cout(*) FROM site", "Did you mean \"count\"?"),
        ("SELECT id AS amount FROM site ORDER BY ^amout", "Did you mean \"amount\"?"),
        ("SELECT 1 FROM site JOIN gauge USING (^idd)", "Did you mean \"id\"?"),
        ("SELECT 1 FROM site WHERE name = ^\"birch\"", "write 'birch'"),
        ("SELECT ^lenght(name) FROM site", "Did you mean \"length\"?"),
        ("SELECT ^cuont(*) FROM site", "Did you mean \"count\"?"),
        ("SELECT ^coalese(1, 2)", "Did you mean \"coalesce\"?"),
        ("SELECT * FROM ^read_parqet('f')", "Did you mean \"read_parquet\"?"),
        ("UPDATE site SET ^nam = ''", "Did you mean \"name\"?"),
        ("SELECT * FROM ^sales.csv", "single quotes"),
    ]);
    assert_eq!(Definitions::usual().bind("SELECT x FROM site", &[]).unwrap_err().hint_text(), None);
}

#[test]
fn names_are_seen_only_where_postgresql_sees_them() {
    assert_fails(&[
        ("SELECT ^id FROM site, gauge", "ambiguous"),
        ("SELECT ^site.id FROM site s", "missing FROM-clause entry"),
        ("SELECT 1 FROM site, (SELECT ^site.id) s", "missing FROM-clause entry"),
        ("SELECT 1 FROM site, gauge JOIN wet ON ^site.id = 1", "missing FROM-clause entry"),
        ("SELECT 1 FROM site FULL JOIN LATERAL (SELECT site.id) s ON true", "cannot use columns of the left side"),
        ("SELECT 1 FROM site, site", "more than once"),
        ("SELECT id AS n FROM site WHERE ^n > 0", "does not exist"),
        ("SELECT id AS n, name AS n FROM site ORDER BY ^n", "ambiguous"),
        ("SELECT 1 FROM site JOIN gauge USING (^name)", "right table"),
        ("WITH RECURSIVE r AS (SELECT * FROM ^r UNION SELECT 1) TABLE r", "recursive reference"),
    ]);
}

#[test]
fn aggregates_and_windows_stay_in_their_clauses() {
    assert_fails(&[
        ("SELECT site, ^mm FROM gauge GROUP BY site", "must appear in the GROUP BY clause"),
        ("SELECT (SELECT g.^mm FROM site) FROM gauge g GROUP BY site", "must appear in the GROUP BY clause"),
        ("SELECT ^name FROM site GROUP BY ROLLUP (id)", "must appear in the GROUP BY clause"),
        ("SELECT count(*) FROM gauge ORDER BY ^mm", "must appear in the GROUP BY clause"),
        ("SELECT 1 FROM gauge WHERE ^sum(mm) > 0", "not allowed in WHERE"),
        ("SELECT 1 FROM gauge WHERE 1 = (SELECT ^sum(mm))", "not allowed in WHERE"),
        ("SELECT sum(^max(mm)) FROM gauge", "not allowed in the arguments of an aggregate"),
        ("SELECT sum(mm) AS s FROM gauge ORDER BY ^max(s)", "cannot be nested"),
        ("SELECT sum(mm) FROM gauge GROUP BY ^1", "not allowed in GROUP BY"),
        ("SELECT 1 FROM gauge HAVING ^rank() OVER () = 1", "not allowed in HAVING"),
        ("SELECT rank() OVER () AS r FROM gauge HAVING r = 1", "not allowed in HAVING"),
        ("SELECT ^rank() FROM gauge", "requires an OVER clause"),
        ("SELECT grouping(mm) FROM gauge GROUP BY site", "arguments to GROUPING"),
        ("SELECT DISTINCT site FROM gauge ORDER BY ^mm", "must appear in select list"),
        ("SELECT DISTINCT ON (^site) mm FROM gauge ORDER BY mm", "must match initial ORDER BY"),
        ("SELECT mm FROM gauge ORDER BY ^2", "position 2"),
        ("SELECT ^abs(DISTINCT mm) FROM gauge", "not an aggregate"),
    ]);
}

#[test]
fn shapes_and_types_are_checked() {
    assert_fails(&[
        ("SELECT 1 FROM site WHERE ^id", "must be type boolean"),
        ("SELECT (^SELECT 1, 2)", "only one column"),
        ("SELECT (1, 2, 3) = (^1, 2)", "unequal number of entries"),
        ("SELECT 1 UNION SELECT 1, 2", "same number of columns"),
        ("SELECT day FROM gauge UNION SELECT 1", "cannot be matched"),
        ("INSERT INTO gauge (day) VALUES (^1)", "column \"day\" is of type date"),
        ("INSERT INTO gauge (id, ^id) VALUES (1, 2)", "more than once"),
        ("INSERT INTO site VALUES (1), (^2, 'b')", "more expressions"),
        ("INSERT INTO site VALUES (1) ON CONFLICT (^name) DO NOTHING", "no unique constraint"),
        ("DELETE FROM ^wet", "is a view"),
        ("CREATE TABLE t (a int CHECK (a > (^SELECT 1)))", "subqueries are not allowed"),
        ("CREATE TABLE t (a int DEFAULT ^b, b int)", "does not exist"),
        ("CREATE TABLE t (a int PRIMARY KEY, ^b int PRIMARY KEY)", "multiple primary keys"),
        ("CREATE TABLE t AS SELECT 1, 2", "more than once"),
        ("CREATE VIEW v AS SELECT $1", "parameters"),
        ("CREATE OR REPLACE VIEW ^wet AS TABLE wet", "defined by itself"),
        ("SELECT 1 LIMIT -^1", "must not be negative"),
    ]);
}
