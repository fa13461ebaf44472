//! Refuses a statement's first request for memory, then its second, and so on until it meets no refusal.

#[path = "../../tests/memory/workloads.rs"]
mod workloads;

use std::cell::Cell;

use self::workloads::{WORKLOADS, create_table};
use crate::{Connection, Database, ErrorKind, Options, Result};

const ROWS: i64 = 1000;

/// `attempt` checks its own answer.
fn sweep(name: &str, database: &Database, attempt: impl Fn(&mut Connection) -> Result<()>) {
    for nth in 1.. {
        database.pool().refuse_request(nth);
        let outcome = attempt(&mut database.connect());
        let unmet = database.pool().refuse_request(0);
        if let Err(error) = outcome {
            assert!(!unmet && error.kind() == ErrorKind::OutOfMemory, "{name}, request {nth}: {error:?}");
        }
        let usage = database.usage();
        assert_eq!((usage.held, usage.spilled), (0, 0), "{name} leaked when request {nth} was refused");
        if unmet {
            println!("{name}: {} requests", nth - 1);
            return assert!(nth > 1, "{name} asked for no memory");
        }
    }
}

fn loaded() -> Database {
    // With one thread the requests come in the same order each time, so every one of them is reached.
    let options = Options::new().memory_limit(4 << 20).threads(1).set("operator_memory", "96KiB").unwrap();
    let database = Database::temporary(options).unwrap();
    database.connect().execute(&create_table(ROWS), &[]).unwrap();
    database
}

#[test]
fn a_query_gives_its_answer_or_a_clean_error() {
    let database = loaded();
    for workload in WORKLOADS {
        sweep(workload.name, &database, |connection| {
            workload.run(connection).map(|answer| assert_eq!(answer, (workload.answer)(ROWS), "{}", workload.name))
        });
    }
}

#[test]
fn a_change_is_made_whole_or_not_at_all() {
    let database = loaded();
    let changes =
        "BEGIN; CREATE TABLE u AS SELECT * FROM t LIMIT 50; CREATE UNIQUE INDEX i ON u (note); UPDATE u SET id = id + 1;
                   DELETE FROM u WHERE id > 1; INSERT INTO t SELECT * FROM u; DROP TABLE u; COMMIT";
    let count = || database.connect().query_row("SELECT count(*) FROM t", &[]).unwrap().get::<i64>(0).unwrap();
    let counted = Cell::new(ROWS);
    sweep("changes", &database, |connection| {
        let before = counted.get();
        let changed = connection.execute_script(changes);
        *connection = database.connect();
        let unmet = database.pool().refuse_request(0);
        counted.set(count());
        assert_eq!(counted.get(), before + i64::from(changed.is_ok()));
        database.pool().refuse_request(unmet.into());
        changed
    });
    database.connect().execute("CHECK DATABASE", &[]).unwrap();
}
