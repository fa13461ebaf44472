//! The spill pages that the formulas forecast, against those counted, at 1.5, 10 and 200 times an operator's memory.

use fastrand::Rng;

use crate::data::{load, zipf};
use crate::{database, plan, set};

const JOIN: &str = "SELECT count(*), max(length(a.s || b.s)) FROM a JOIN b ON a.k = b.k";
const SORT: &str = "SELECT k, s FROM a ORDER BY k, id";
const GROUP: &str = "SELECT k, max(s) FROM a GROUP BY k";

/// The setting that forces an algorithm, and a query that it serves.
type Case = (&'static str, &'static str, &'static str);

const LINEAR: &[Case] = &[
    ("join_algorithm", "hybrid_hash", JOIN),
    ("join_algorithm", "grace_hash", JOIN),
    ("join_algorithm", "sort_merge", JOIN),
    ("run_generation", "memory_sort", SORT),
    ("run_generation", "replacement_selection", SORT),
    ("aggregate_algorithm", "hash", GROUP),
    ("aggregate_algorithm", "sort", GROUP),
];

/// These get less memory, and so fewer rows, to keep the test quick.
const QUADRATIC: &[Case] = &[
    ("join_algorithm", "simple_hash", JOIN),
    ("join_algorithm", "blocked_hash", JOIN),
    ("join_algorithm", "block_nested_loop", JOIN),
    ("join_algorithm", "nested_loop", JOIN),
];

fn check(cases: &[Case], times: f64, memory_pages: usize, width: usize) {
    let mut misses = Vec::new();
    for (z, tolerance) in [(0.0, 0.10), (0.5, 0.25), (1.0, 0.25)] {
        let (mut connection, random) = (database().connect(), &mut Rng::with_seed(7));
        let rows = (times * (memory_pages * 4096) as f64 / width as f64) as usize;
        load(&mut connection, "a", &zipf(rows, z, width, random));
        load(&mut connection, "b", &zipf(rows, 0.0, width + width / 4, random));
        for &(setting, algorithm, sql) in cases {
            set(&mut connection, &[(setting, algorithm), ("operator_memory", &format!("{}KiB", 4 * memory_pages))]);
            let nodes = plan(&mut connection, "ANALYZE,", sql);
            let pages =
                |of: &str| nodes.iter().map(|node| node[of]["spill_pages_written"].as_f64().unwrap()).sum::<f64>();
            let (forecast, counted) = (pages("estimated"), pages("actual"));
            if (forecast - counted).abs() > tolerance * counted {
                misses.push(format!("{algorithm} with z = {z}: {forecast} pages forecast, {counted} counted"));
            }
            set(&mut connection, &[(setting, "auto")]);
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}

#[test]
fn at_one_and_a_half_times_memory() {
    check(LINEAR, 1.5, 192, 200);
}

#[test]
fn at_ten_times_memory() {
    check(LINEAR, 10.0, 64, 200);
}

#[test]
fn at_two_hundred_times_memory() {
    check(LINEAR, 200.0, 20, 400);
}

#[test]
fn rereading_at_one_and_a_half_times_memory() {
    check(QUADRATIC, 1.5, 96, 400);
}

#[test]
fn rereading_at_ten_times_memory() {
    check(QUADRATIC, 10.0, 20, 600);
}

/// Here that is the size of both inputs together.
#[test]
fn rereading_at_two_hundred_times_memory() {
    check(QUADRATIC, 100.0, 3, 1000);
}
