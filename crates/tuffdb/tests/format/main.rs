//! Version 1 of the file format, as it was released: every later Tuff must read `v1.tuff`, and write to it.
//!
//! If a test here fails, a user's database has stopped working. Mend the code, and never make the file again.

mod model;

use std::collections::BTreeMap;

use tempfile::TempDir;
use tuffdb::Value::{self, *};
use tuffdb::{Connection, Database, ErrorKind, Options, Row, params};

use model::{DAY, Table, decimal};

const FILE: &[u8] = include_bytes!("v1.tuff");

fn copy() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("v1.tuff"), FILE).unwrap();
    folder
}

fn open(folder: &TempDir) -> Connection {
    Database::open(folder.path().join("v1.tuff"), Options::new().memory_limit(16 << 20).threads(2)).unwrap().connect()
}

/// Unlike `==`, this tells -0 from 0, and takes NaN for itself.
fn exact(values: &[Value]) -> String {
    format!("{values:?}")
}

#[track_caller]
fn assert_rows(conn: &mut Connection, sql: &str, parameters: &[Value], expected: &[Vec<Value>]) {
    let values = |row: Row| (0..row.columns().len()).map(|at| row.get(at).unwrap()).collect::<Vec<Value>>();
    let found: Vec<_> = conn.query(sql, parameters).unwrap().rows().map(|row| values(row.unwrap())).collect();
    for (found, expected) in found.iter().zip(expected) {
        assert_eq!(exact(found), exact(expected), "{sql} with {parameters:?}");
    }
    assert_eq!(found.len(), expected.len(), "{sql} with {parameters:?}");
}

fn plan(conn: &mut Connection, sql: &str, parameters: &[Value]) -> serde_json::Value {
    let row = conn.query_row(&format!("EXPLAIN (FORMAT JSON) {sql}"), parameters).unwrap();
    serde_json::from_str(&row.get::<String>(0).unwrap()).unwrap()
}

fn id(row: &[Value]) -> i32 {
    let Integer(id) = row[0] else { panic!("{row:?} has no id") };
    id
}

fn check(conn: &mut Connection, tables: &[Table]) {
    assert_rows(conn, "CHECK DATABASE", &[], &[vec![Text("ok".into())]]);
    for table in tables {
        assert_rows(conn, &format!("SELECT * FROM {}", table.name), &[], &table.rows);
        table.indexes.iter().for_each(|index| look_up(conn, table, index));
    }
}

/// Finds keys through the index, and by a scan, which relies on the stored bounds of the segments.
fn look_up(conn: &mut Connection, table: &Table, index: &model::Index) {
    const MOST_KEYS: usize = 20;
    let mut keys = BTreeMap::new();
    for row in &table.rows {
        let key: Vec<Value> = index.key.iter().map(|&(column, _)| row[column].clone()).collect();
        if !key.contains(&Null) {
            keys.entry(exact(&key)).or_insert((key, Vec::new())).1.push(row.clone());
        }
    }
    let terms: Vec<_> = index.key.iter().zip(1..).map(|((_, name), number)| format!("{name} = ${number}")).collect();
    let sql = format!("SELECT * FROM {} WHERE {} ORDER BY id", table.name, terms.join(" AND "));
    let step = keys.len() / MOST_KEYS + 1;
    for (key, mut rows) in keys.into_values().step_by(step) {
        rows.sort_by_key(|row| id(row));
        for path in ["index", "scan"] {
            conn.execute(&format!("SET access_path = '{path}'"), &[]).unwrap();
            assert_eq!(plan(conn, &sql, &key).to_string().contains(&index.name), path == "index", "{sql}");
            assert_rows(conn, &sql, &key, &rows);
        }
    }
    conn.execute("RESET access_path", &[]).unwrap();
}

#[test]
fn the_file_is_the_one_that_was_released() {
    let mut conn = Database::temporary(Options::new()).unwrap().connect();
    let sum = Text("db73c21e1590187da90e94298595763bac415067ea7d43508f56528ba790c13d".into());
    assert_rows(&mut conn, "SELECT encode(sha256($1), 'hex')", params![FILE], &[vec![sum]]);
}

#[test]
fn every_row_is_there_and_each_index_finds_it() {
    let folder = copy();
    check(&mut open(&folder), &model::tables());
    assert!(std::fs::read(folder.path().join("v1.tuff")).unwrap() == FILE, "reading changed the file");
}

#[test]
fn indexes_give_ranges_in_order() {
    let folder = copy();
    let conn = &mut open(&folder);
    conn.execute("SET access_path = 'index'", &[]).unwrap();
    let orders = |ids: std::ops::Range<i32>| ids.filter(|id| id % 30 != 11).map(|id| vec![Integer(id)]);
    for (sql, index, expected) in [
        ("SELECT id FROM orders WHERE id >= 100 ORDER BY id", "orders_pkey", orders(100..900).collect::<Vec<_>>()),
        (
            "SELECT id FROM orders WHERE position > 200 ORDER BY position DESC",
            "orders_position",
            orders(0..800).collect(),
        ),
        // The keys differ only after the place where they were cut.
        (
            "SELECT id FROM strings WHERE long > repeat('long ', 90) || '97' ORDER BY long",
            "strings_long_key",
            [98, 99, 1, 101].map(|id| vec![Integer(id)]).into(),
        ),
    ] {
        assert!(plan(conn, sql, &[]).to_string().contains(index), "{sql}");
        assert_rows(conn, sql, &[], &expected);
    }
}

#[test]
fn the_statistics_give_estimates() {
    let folder = copy();
    let conn = &mut open(&folder);
    // From the sample, the count of NULLs and the sketch. Deleted rows and chance leave each a little off.
    for (sql, rows) in [
        ("SELECT * FROM numbers WHERE holes = -10", 1680.0),
        ("SELECT * FROM numbers WHERE holes IS NULL", 1894.0),
        ("SELECT DISTINCT value FROM orders", 40.0),
    ] {
        let estimate = plan(conn, sql, &[])["estimated"]["rows"].as_f64().unwrap();
        assert!((0.8..1.25).contains(&(estimate / rows)), "{sql}: {estimate}");
    }
}

#[test]
fn the_views_mean_what_they_did() {
    let folder = copy();
    let conn = &mut open(&folder);
    let quarters = |odd: i16| (1..102).filter(move |id| id % 4 == odd && id % 30 != 11).map(|id| id % 40);
    let total = |odd: i16| quarters(odd).sum::<i16>();
    let row = |odd: i16| {
        let count = quarters(odd).filter(|&value| value > 0).count();
        vec![SmallInt(odd), BigInt(count as i64), decimal(25 * total(odd), 2)]
    };
    assert_rows(conn, "SELECT odd, orders, total FROM totals ORDER BY odd", &[], &[0, 1, 2, 3].map(row));
    assert_rows(conn, "TABLE best", &[], &[vec![SmallInt((0..4).max_by_key(|&odd| total(odd)).unwrap())]]);
    conn.execute("INSERT INTO empty VALUES (1, 'unseen')", &[]).unwrap();
    assert_rows(conn, "TABLE early", &[], &[vec![BigInt(1)]]);
    assert!(conn.execute("DROP TABLE strings", &[]).unwrap_err().to_string().contains("totals"));
}

#[test]
fn constraints_and_defaults_hold() {
    let folder = copy();
    let conn = &mut open(&folder);
    for (sql, kind, named) in [
        ("INSERT INTO orders (id) VALUES (5)", ErrorKind::Constraint, "orders_pkey"),
        ("INSERT INTO orders (id) VALUES (NULL)", ErrorKind::Constraint, "not-null"),
        ("INSERT INTO orders (id, position) VALUES (-1, NULL)", ErrorKind::Constraint, "not-null"),
        ("INSERT INTO orders (id, key) VALUES (-1, 'k899')", ErrorKind::Constraint, "orders_key"),
        ("INSERT INTO orders (id, key) VALUES (-1, '!')", ErrorKind::Constraint, "sane"),
        ("INSERT INTO orders (id, key) VALUES (-1, '1234567')", ErrorKind::Data, "too long"),
        ("INSERT INTO orders (id, value) VALUES (-1, 1000.01)", ErrorKind::Constraint, "orders_value_check"),
        (r#"UPDATE orders SET "Odd ""name""" = 4"#, ErrorKind::Constraint, "sane"),
        ("INSERT INTO strings (long) VALUES (repeat('long ', 90) || 7)", ErrorKind::Constraint, "strings_long_key"),
    ] {
        let error = conn.execute(sql, &[]).expect_err(sql);
        assert!(error.kind() == kind && error.message().contains(named), "{sql}: {error}");
    }
    let defaults = vec![Integer(-1), Integer(-42), Text("K'".into()), decimal(150, 2), SmallInt(3), Timestamp(DAY)];
    assert_rows(conn, "INSERT INTO orders (id) VALUES (-1) RETURNING *", &[], &[defaults]);
    let rounded = "UPDATE orders SET time = '1970-01-01 23:59:59.7' WHERE id = 0 RETURNING time";
    assert_rows(conn, rounded, &[], &[vec![Timestamp(DAY)]]);
    assert_rows(conn, "INSERT INTO numbers DEFAULT VALUES RETURNING added", &[], &[vec![Text("old".into())]]);
    // The table remembers its clustering, or there would be no order to restore.
    conn.execute("CLUSTER orders", &[]).unwrap();
    assert_rows(conn, "SELECT id FROM orders LIMIT 2", &[], &[vec![Integer(-1)], vec![Integer(899)]]);
}

#[test]
fn it_can_be_changed_and_opened_again() {
    let (folder, mut tables) = (copy(), model::tables());
    let mut conn = open(&folder);
    // Every seventh row moves to the end, through the heap and each index.
    conn.execute("BEGIN", &[]).unwrap();
    for Table { name, rows, .. } in &mut tables {
        let moved: Vec<_> = rows.extract_if(.., |row| id(row) % 7 == 0).collect();
        assert_eq!(conn.execute(&format!("DELETE FROM {name} WHERE id % 7 = 0"), &[]).unwrap(), moved.len() as u64);
        for row in moved {
            let places: Vec<_> = (1..=row.len()).map(|number| format!("${number}")).collect();
            conn.execute(&format!("INSERT INTO {name} VALUES ({})", places.join(", ")), &row).unwrap();
            rows.push(row);
        }
    }
    conn.execute("COMMIT", &[]).unwrap();
    drop(conn);

    let mut conn = open(&folder);
    check(&mut conn, &tables);
    conn.execute("VACUUM ANALYZE", &[]).unwrap();
    drop(conn);
    check(&mut open(&folder), &tables);
}
