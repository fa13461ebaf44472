//! The spill pages that the formulas forecast, against those counted, at 1.5, 10 and 200 times an operator's memory.

use fastrand::Rng;

use crate::data::{load, zipf};
use crate::{database, plan, set};

const JOIN: &str = "SELECT count(*), max(length(a.s || b.s)) FROM a JOIN b ON a.k = b.k";
const SORT: &str = "SELECT k, s FROM a ORDER BY k, id";
const GROUP: &str = "SELECT k, max(s) FROM a GROUP BY k";

/// The setting that forces an algorithm, and a query that it serves.
const CASES: [(&str, &str, &str); 11] = [
    ("join_algorithm", "hybrid_hash", JOIN),
    ("join_algorithm", "grace_hash", JOIN),
    ("join_algorithm", "simple_hash", JOIN),
    ("join_algorithm", "blocked_hash", JOIN),
    ("join_algorithm", "sort_merge", JOIN),
    ("join_algorithm", "block_nested_loop", JOIN),
    ("join_algorithm", "nested_loop", JOIN),
    ("run_generation", "memory_sort", SORT),
    ("run_generation", "replacement_selection", SORT),
    ("aggregate_algorithm", "hash", GROUP),
    ("aggregate_algorithm", "sort", GROUP),
];

/// Few and long rows keep the test quick, even for the algorithms that are quadratic.
fn check(times: f64, memory_pages: usize, width: usize) {
    let mut misses = Vec::new();
    for (z, tolerance) in [(0.0, 0.10), (0.5, 0.25), (1.0, 0.25)] {
        let (mut connection, random) = (database().connect(), &mut Rng::with_seed(7));
        let rows = (times * (memory_pages * 4096) as f64 / width as f64) as usize;
        load(&mut connection, "a", &zipf(rows, z, width, random));
        load(&mut connection, "b", &zipf(rows + rows / 4, 0.0, width, random));
        for (setting, algorithm, sql) in CASES {
            set(&mut connection, &[(setting, algorithm), ("operator_memory", &format!("{}KiB", 4 * memory_pages))]);
            let nodes = plan(&mut connection, "ANALYZE,", sql);
            let pages =
                |of: &str| nodes.iter().map(|node| node[of]["spill_pages_written"].as_f64().unwrap()).sum::<f64>();
            let (forecast, counted) = (pages("estimated"), pages("actual"));
            println!("{times}x, z = {z}, {algorithm}: {forecast} for {counted}");
            if (forecast - counted).abs() > tolerance * counted {
                misses.push(format!("{algorithm} with z = {z}: {forecast} pages forecast, {counted} counted"));
            }
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}

#[test]
fn at_one_and_a_half_times_memory() {
    check(1.5, 192, 200);
}

#[test]
fn at_ten_times_memory() {
    check(10.0, 48, 400);
}

#[test]
fn at_two_hundred_times_memory() {
    check(200.0, 12, 900);
}
