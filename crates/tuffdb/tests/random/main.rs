//! Random queries give the same rows whatever the settings: with or without rewrites, by any algorithm, spilled or not.

mod generator;

use generator::Generator;
use tuffdb::{Connection, Database, Options};

const SEEDS: u64 = 5;
const QUERIES: usize = 40;

/// Each query runs with the defaults, with the optimizer off, and with one of these in turn.
const SETTINGS: [(&str, &str); 10] = [
    ("force_spill", "on"),
    ("join_algorithm", "grace_hash"),
    ("join_algorithm", "simple_hash"),
    ("join_algorithm", "blocked_hash"),
    ("join_algorithm", "sort_merge"),
    ("join_algorithm", "nested_loop"),
    ("join_algorithm", "block_nested_loop"),
    ("join_algorithm", "index_nested_loop"),
    ("aggregate_algorithm", "sort"),
    ("access_path", "index"),
];

fn sorted_rows(connection: &mut Connection, sql: &str) -> tuffdb::Result<Vec<Vec<Option<String>>>> {
    let mut rows = Vec::new();
    for row in connection.query(sql, &[])?.rows() {
        let row = row?;
        let text = |column| {
            let mut bytes = Vec::new();
            row.write_text(column, &mut bytes).then(|| String::from_utf8_lossy(&bytes).into_owned())
        };
        rows.push((0..row.columns().len()).map(text).collect());
    }
    rows.sort();
    Ok(rows)
}

#[test]
fn every_setting_gives_the_same_rows() -> tuffdb::Result<()> {
    let mut connection = Database::temporary(Options::new())?.connect();
    let mut with_rows = 0;
    for seed in 0..SEEDS {
        let mut generator = Generator::new(seed);
        generator.tables().iter().try_for_each(|statement| connection.execute_script(statement))?;
        for &forced in SETTINGS.iter().cycle().take(QUERIES) {
            let sql = generator.query();
            let expected =
                sorted_rows(&mut connection, &sql).unwrap_or_else(|error| panic!("seed {seed}: {error}\n{sql}"));
            with_rows += usize::from(!expected.is_empty());
            for (name, value) in [("optimizer", "off"), forced] {
                connection.execute_script(&format!("SET {name} = '{value}'"))?;
                let rows = sorted_rows(&mut connection, &sql).map_err(|error| error.to_string());
                assert_eq!(rows.as_ref(), Ok(&expected), "seed {seed}, {name} = {value}\n{sql}");
                connection.execute_script(&format!("RESET {name}"))?;
            }
        }
    }
    assert!(with_rows > SEEDS as usize * QUERIES / 3, "too few queries give rows to show anything");
    Ok(())
}
