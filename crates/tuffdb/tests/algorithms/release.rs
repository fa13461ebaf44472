//! However a statement ends, its pins, grants and spill space are given back.

use fastrand::Rng;

use crate::data::{Shape, load};
use crate::{assert_idle, database, node, plan, rows, set};

/// `{}` stands for an expression that is computed on the way into the blocking operator, or on the way out of it.
const QUERIES: [&str; 6] = [
    "SELECT a.id, b.s FROM (SELECT {} AS id, k FROM t) a FULL JOIN t b ON a.k = b.k",
    "SELECT {} FROM (SELECT a.id + b.v * 0 AS id FROM t a JOIN t b ON a.s = b.s) j",
    "SELECT s, max({}) FROM t GROUP BY s",
    "SELECT {} FROM (SELECT id, max(s) FROM t GROUP BY id, k) g",
    "SELECT s FROM t ORDER BY k, {}",
    "WITH c AS MATERIALIZED (SELECT {} AS id, s FROM t) SELECT * FROM c UNION ALL SELECT * FROM c",
];

#[test]
fn after_success_an_error_and_an_early_close() {
    let database = database();
    let mut connection = database.connect();
    load(&mut connection, "t", &Shape::even(70_000, 200_000).items(&mut Rng::with_seed(1)));
    for (join, aggregate) in [("hybrid_hash", "hash"), ("sort_merge", "sort")] {
        set(
            &mut connection,
            &[("operator_memory", "1MiB"), ("join_algorithm", join), ("aggregate_algorithm", aggregate)],
        );
        for query in QUERIES {
            let sound = query.replace("{}", "id + 1");
            assert!(connection.query(&sound, &[]).unwrap().all(|batch| batch.is_ok()));
            assert_idle(&database);

            let error = rows(&mut connection, &query.replace("{}", "7 / (id / 100 - 690)")).unwrap_err();
            assert!(error.to_string().contains("division by zero"), "{error}");
            assert_idle(&database);

            let mut results = connection.query(&sound, &[]).unwrap();
            results.next().unwrap().unwrap();
            assert!(database.usage().held > 0, "{sound}");
            drop(results);
            assert_idle(&database);
        }
    }
}

#[test]
fn operators_that_start_late_find_memory_left_for_them() {
    let mut connection = database().connect();
    load(&mut connection, "t", &Shape::even(20_000, 200_000).items(&mut Rng::with_seed(1)));
    let union = "SELECT max(s) FROM (SELECT s FROM t UNION ALL SELECT max(s) FROM t GROUP BY k)";
    let recursion = "WITH RECURSIVE r(n, s) AS (SELECT 0, s FROM t WHERE id = 0
                         UNION ALL SELECT n + 1, t.s FROM r, t WHERE n < 1 AND t.s = t.s || '' AND t.v = n)
                     SELECT max(s) FROM r";
    let team = "SELECT max(n) FROM (SELECT row_number() OVER (PARTITION BY k ORDER BY s) AS n
                                    FROM (SELECT a.k, b.s FROM t a JOIN t b ON a.id = b.id + 1))";
    for sql in [union, recursion, team] {
        let nodes = plan(&mut connection, "ANALYZE,", sql);
        assert_eq!(node(&nodes, "aggregate")["actual"]["rows"], 1);
        assert!(nodes.iter().all(|node| node["actual"]["spill_pages_written"] == 0), "{sql}");
    }
}
