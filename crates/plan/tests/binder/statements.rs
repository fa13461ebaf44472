//! Parameters, and the statements that are more than a plan.

use tuff_plan::{Alteration, InsertSource, Statement};
use tuff_types::DataType::{self, *};
use tuff_types::Value;

use crate::catalog::Definitions;

#[test]
fn a_parameter_takes_the_type_of_its_place() {
    let types = |sql, given: &[DataType]| Definitions::usual().bind(sql, given).unwrap().parameters;
    assert_eq!(types("SELECT $1, $3 FROM gauge WHERE day = $3 LIMIT $4", &[]), [Text, Text, Date, BigInt]);
    assert_eq!(types("SELECT 1 FROM gauge WHERE mm = $1 OR id IN ($2, $3)", &[Double]), [Double, Integer, Integer]);
    assert_eq!(types("INSERT INTO gauge (day, mm) VALUES ($1, $2) RETURNING id + $3", &[]), [Date, BigInt, Integer]);
    assert_eq!(types("INSERT INTO gauge (day) SELECT $1", &[]), [Date]);
    assert_eq!(types("UPDATE gauge SET day = $2 WHERE $1", &[]), [Boolean, Date]);
}

#[test]
fn a_plan_that_holds_the_time_says_so() {
    let mut definitions = Definitions::usual();
    definitions.run("CREATE TABLE log (at timestamptz DEFAULT now(), line text)").unwrap();
    definitions.run("CREATE TABLE tick (at timestamptz)").unwrap();
    let long = format!("INSERT INTO tick VALUES {}(now())", "(NULL), ".repeat(5_000));
    let reads_clock = |sql| definitions.bind(sql, &[]).unwrap().reads_clock;
    assert!(reads_clock("SELECT current_date") && reads_clock("INSERT INTO log (line) VALUES ('a')"));
    assert!(!reads_clock("SELECT abs(id) FROM site"));
    assert!(reads_clock(&long));
}

#[test]
fn a_long_values_list_yields_every_row_with_its_defaults() {
    let rows: Vec<_> = (0..5_000).map(|n| format!("('site {n}', {n} + 1)")).collect();
    let sql = format!("INSERT INTO site (name, id) VALUES {}", rows.join(", "));
    let Ok(Statement::Insert(insert)) = Definitions::usual().run(&sql) else { panic!() };
    let InsertSource::Values(rows) = insert.source else { panic!() };
    let mut next = 0;
    for batch in rows.batches(&[]).map(Result::unwrap) {
        assert!(batch.len() < 1_000);
        for row in 0..batch.len() {
            let values = [0, 1, 2].map(|column| batch.column(column).value(row));
            assert_eq!(values, [Value::Int(next + 1), Value::text(&format!("site {next}")), Value::Int(150)]);
            next += 1;
        }
    }
    assert_eq!(next, 5_000);
}

#[test]
fn checks_follow_their_columns() {
    let checks = |change: &str| {
        let Ok(Statement::AlterTable { changes, .. }) = Definitions::usual().run(&format!("ALTER TABLE site {change}"))
        else {
            panic!()
        };
        let Alteration::SetChecks(checks) = &changes[0] else { panic!() };
        checks.iter().map(|check| format!("{}: {}", check.name, check.sql)).collect::<Vec<_>>()
    };
    assert_eq!(checks("RENAME height TO \"In Metres\""), ["site_height_check: site.\"In Metres\" > 0"]);
    assert_eq!(checks("RENAME TO place"), ["site_height_check: place.height > 0"]);
    assert_eq!(checks("DROP name"), ["site_height_check: site.height > 0"]);
    assert!(checks("DROP COLUMN height").is_empty());
}

#[test]
fn a_view_knows_what_it_uses_directly() {
    let sql = "CREATE VIEW v (a) AS WITH gauge AS (TABLE site) SELECT total, name FROM wet, gauge";
    let Ok(Statement::CreateView { view, .. }) = Definitions::usual().run(sql) else { panic!() };
    assert_eq!((view.columns.join(" "), view.uses.join(" ")), ("a name".to_owned(), "site wet".to_owned()));
}

#[test]
fn the_options_of_a_file_reach_the_catalog_as_text() {
    let error =
        Definitions::usual().run("FROM read_csv('a' || '.txt', skip => 1 + 1, null => '', header = true)").unwrap_err();
    assert_eq!(
        error.message(),
        r#"no file a.txt as Some("csv") with [("skip", "2"), ("null", ""), ("header", "true")]"#
    );
}
