//! The library, used as a program would use it.

mod access;
mod arrow;
mod errors;
mod limits;
mod prepared;
mod scans;
mod stopping;
mod values;
#[path = "../memory/workloads.rs"]
mod workloads;

use tuffdb::{Connection, Database, Error, Options, Result, Sql, Value};

fn database(mib: u64) -> Database {
    Database::temporary(Options::new().memory_limit(mib << 20).threads(2)).unwrap()
}

fn connection(script: &str) -> Connection {
    let mut connection = database(64).connect();
    connection.execute_script(script).unwrap();
    connection
}

/// Each row as its values with spaces between them.
fn rows(connection: &mut Connection, sql: &(impl Sql + ?Sized), parameters: &[Value]) -> Vec<String> {
    let text = |row: tuffdb::Row| {
        let values = (0..row.columns().len()).map(|index| row.get::<Value>(index).unwrap().to_string());
        values.collect::<Vec<_>>().join(" ")
    };
    connection.query(sql, parameters).unwrap().rows().map(|row| text(row.unwrap())).collect()
}

#[track_caller]
fn error(connection: &mut Connection, sql: &str) -> Error {
    connection.execute(sql, &[]).expect_err("the statement should fail")
}

#[track_caller]
fn assert_idle(database: &Database) {
    let usage = database.usage();
    assert_eq!((usage.held, usage.spilled), (0, 0), "bytes of memory and of spill files are still held");
}

#[test]
fn what_goes_to_other_threads() {
    fn shared<T: Send + Sync>(_: &T) {}
    let database = database(4);
    let mut connection = database.connect();
    shared(&database);
    shared(&connection.handle());
    shared(&connection.prepare("SELECT 1").unwrap());
    shared(&error(&mut connection, "SELEC"));
    let answer = std::thread::spawn(move || connection.query_row("SELECT 6 * 7", &[]).unwrap()).join().unwrap();
    assert_eq!(answer.get::<i32>(0).unwrap(), 42);
}
