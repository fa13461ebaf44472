//! Every join, sort and grouping algorithm against a naive model, and its counted pages against its forecast.

mod choices;
mod data;
mod forecasts;
mod groups;
mod joins;
mod release;
mod sorts;

use serde_json::Value as Json;
use tuffdb::{Connection, Database, Options, Value};

const JOIN_ALGORITHMS: [&str; 7] =
    ["hybrid_hash", "grace_hash", "simple_hash", "blocked_hash", "sort_merge", "block_nested_loop", "nested_loop"];

fn database() -> Database {
    Database::temporary(Options::new().memory_limit(256 << 20).threads(2)).unwrap()
}

fn set(connection: &mut Connection, settings: &[(&str, &str)]) {
    for (name, value) in settings {
        connection.execute(&format!("SET {name} = '{value}'"), &[]).unwrap();
    }
}

/// Each row as its values with spaces between them.
fn rows(connection: &mut Connection, sql: &str) -> tuffdb::Result<Vec<String>> {
    let text = |row: tuffdb::Row| {
        let values = (0..row.columns().len()).map(|index| row.get::<Value>(index).unwrap().to_string());
        values.collect::<Vec<_>>().join(" ")
    };
    connection.query(sql, &[])?.rows().map(|row| row.map(text)).collect()
}

#[track_caller]
fn assert_same_rows(mut actual: Vec<String>, mut expected: Vec<String>, context: &str) {
    actual.sort();
    expected.sort();
    let first = actual.iter().zip(&expected).find(|(actual, expected)| actual != expected);
    assert!(
        actual == expected,
        "{context}: {} rows for {}; first difference {first:.200?}",
        actual.len(),
        expected.len()
    );
}

/// The nodes of a plan, parents first.
fn plan(connection: &mut Connection, options: &str, sql: &str) -> Vec<Json> {
    let text = rows(connection, &format!("EXPLAIN ({options} FORMAT JSON) {sql}")).unwrap().join("\n");
    let (mut nodes, mut waiting) = (Vec::new(), vec![serde_json::from_str::<Json>(&text).unwrap()]);
    while let Some(mut node) = waiting.pop() {
        waiting.extend(node["children"].as_array_mut().unwrap().drain(..).rev());
        nodes.push(node);
    }
    nodes
}

#[track_caller]
fn node<'a>(plan: &'a [Json], operator: &str) -> &'a Json {
    plan.iter()
        .find(|node| node["operator"] == operator)
        .unwrap_or_else(|| panic!("no {operator} in {}", Json::from(plan)))
}

/// The most times that any row of the operator was written out.
fn spill_levels(connection: &mut Connection, sql: &str, operator: &str) -> u64 {
    node(&plan(connection, "ANALYZE,", sql), operator)["actual"]["spill_levels"].as_u64().unwrap()
}

#[track_caller]
fn assert_idle(database: &Database) {
    let usage = database.usage();
    assert_eq!((usage.held, usage.spilled), (0, 0), "bytes of memory and of spill files are still held");
}
