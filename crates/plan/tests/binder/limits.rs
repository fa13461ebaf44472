//! Each stated limit, just under and far over.

use tuff_plan::{MAX_COLUMNS, MAX_PLAN_DEPTH};
use tuff_types::ErrorKind;

use crate::catalog::Definitions;

/// Of the last statement. The stack is what the crate's documentation asks for, in a debug build.
fn outcome(script: String) -> Result<(), ErrorKind> {
    let run = move || {
        let mut definitions = Definitions::usual();
        script.split(';').try_for_each(|sql| definitions.run(sql).map(drop)).map_err(|error| error.kind())
    };
    std::thread::Builder::new().stack_size(16 << 20).spawn(run).unwrap().join().unwrap()
}

fn repeat(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect()
}

#[test]
fn long_flat_queries_bind() {
    assert_eq!(outcome(format!("SELECT id IN (0{}) FROM site", repeat(10_000, |n| format!(", {n}")))), Ok(()));
    assert_eq!(outcome(format!("SELECT 1 FROM site WHERE id = 0{}", " OR id = 1".repeat(10_000))), Ok(()));
    assert_eq!(outcome(format!("SELECT 0{}", " UNION SELECT 1 UNION ALL SELECT 2.5".repeat(1_000))), Ok(()));
    assert_eq!(outcome(format!("SELECT id{} FROM site", " + id".repeat(1_990))), Ok(()));
}

#[test]
fn the_depth_of_a_plan_is_bounded() {
    let shapes: [fn(usize) -> String; 4] = [
        |n| format!("SELECT 1 FROM site{}", repeat(n, |n| format!(", site s{n}"))),
        |n| format!("SELECT 0{}", " EXCEPT SELECT 1".repeat(n)),
        |n| format!("SELECT 0{}", repeat(n, |n| format!(", sum(id) OVER (ORDER BY id + {n})")) + " FROM site"),
        |n| format!("WITH c0 AS (SELECT 1){} TABLE c{n}", repeat(n, |n| format!(", c{} AS (TABLE c{n})", n + 1))),
    ];
    for shape in shapes {
        assert_eq!(outcome(shape(MAX_PLAN_DEPTH - 5)), Ok(()));
        assert_eq!(outcome(shape(3 * MAX_PLAN_DEPTH)), Err(ErrorKind::Limit));
    }
}

#[test]
fn columns_and_grouping_sets_are_bounded() {
    assert_eq!(outcome(format!("SELECT 0{}", ", 1".repeat(MAX_COLUMNS - 1))), Ok(()));
    assert_eq!(outcome(format!("SELECT *{} FROM site", ", *".repeat(MAX_COLUMNS))), Err(ErrorKind::Limit));
    let cube =
        |keys: usize| format!("SELECT 1 FROM site GROUP BY CUBE (id{})", repeat(keys - 1, |n| format!(", id + {n}")));
    assert_eq!((outcome(cube(12)), outcome(cube(100))), (Ok(()), Err(ErrorKind::Limit)));
}

#[test]
fn what_doubles_at_each_level_is_refused() {
    for (open, close) in [
        ("(", " BETWEEN true AND false)"),
        ("CASE ", " WHEN true THEN false WHEN false THEN true END"),
        ("(", " IN (id = 1, id = 2))"),
    ] {
        assert_eq!(
            outcome(format!("SELECT {}true{} FROM site", open.repeat(60), close.repeat(60))),
            Err(ErrorKind::Limit)
        );
    }
    let table = format!(
        "CREATE TABLE t (c int{}); CREATE VIEW v0 AS SELECT 1 FROM t",
        repeat(5_000, |n| format!(", c{n} int"))
    );
    let views = repeat(40, |n| format!("; CREATE VIEW v{} AS TABLE v{n} UNION ALL TABLE v{n}", n + 1));
    assert_eq!(outcome(table + &views), Err(ErrorKind::Limit));
}
