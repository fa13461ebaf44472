//! One query for each operator and each way that it can need memory, with answers known by arithmetic.

use super::{Connection, Result};

/// `t` has `n` rows: a unique `id` from 0, a unique `key` that is in no order, `hot` that is 0 for three rows in four,
/// and a unique text of about 100 bytes.
pub fn create_table(n: i64) -> String {
    assert!(n % 1000 == 0 && n % 7919 != 0);
    format!(
        "CREATE TABLE t AS
         SELECT i AS id, i * 7919 % {n} AS key, CASE WHEN i % 4 > 0 THEN 0 ELSE i + 1 END AS hot,
                (i * 7919 % {n} + 10000000) || repeat('-', 90) AS note
         FROM generate_series(0, CAST({n} AS BIGINT) - 1) AS s(i)"
    )
}

pub struct Workload {
    pub name: &'static str,
    pub settings: &'static str,
    /// Gives one number, and leaves `t` as it was.
    pub sql: &'static str,
    /// Of the rows in `t`.
    pub answer: fn(i64) -> i64,
}

const JOIN: &str = "SELECT count(*) FROM t a JOIN t b ON a.id = b.key AND a.note <> b.note || '.'";
const GROUPING: &str = "SELECT count(*) FROM (SELECT max(note) AS m FROM t GROUP BY key / 2) WHERE m > ''";
const SORT: &str = "SELECT key FROM t ORDER BY note LIMIT 1 OFFSET 999";
const FULL_SORT: &str =
    "SELECT count(*) FROM (SELECT key, row_number() OVER (ORDER BY note) AS n FROM t) WHERE n = key + 1";

const fn workload(name: &'static str, settings: &'static str, sql: &'static str, answer: fn(i64) -> i64) -> Workload {
    Workload { name, settings, sql, answer }
}

#[rustfmt::skip]
pub const WORKLOADS: &[Workload] = &[
    workload("hybrid hash join", "SET join_algorithm = hybrid_hash", JOIN, |n| n),
    workload("Grace hash join", "SET join_algorithm = grace_hash", JOIN, |n| n),
    workload("merge join", "SET join_algorithm = sort_merge", JOIN, |n| n),
    workload("hot key", "",
        "SELECT count(*) FROM t a FULL JOIN t b ON a.hot = b.id AND a.note <> b.note || '.'", |n| n + n / 4 * 3 - 1),
    workload("NOT IN", "",
        "SELECT count(*) FROM t WHERE note NOT IN (SELECT note FROM t WHERE id % 4 > 0)", |n| n / 4),
    workload("band join", "",
        "SELECT count(*) FROM t a JOIN t b ON a.id > b.key AND a.id < b.key + 2 AND a.note <> b.note || '.'", |n| n - 1),
    workload("hash grouping", "SET aggregate_algorithm = hash", GROUPING, |n| n / 2),
    workload("sort grouping", "SET aggregate_algorithm = sort", GROUPING, |n| n / 2),
    workload("DISTINCT aggregates", "", "SELECT count(DISTINCT note) + count(DISTINCT hot) FROM t", |n| n + n / 4 + 1),
    workload("string_agg", "",
        "SELECT sum(length(s)) FROM (SELECT string_agg(note, '') AS s FROM t GROUP BY key / 100)", |n| 98 * n),
    workload("median", "", "SELECT 2 * median(key) + count(*) FILTER (WHERE note = '') FROM t", |n| n - 1),
    workload("EXCEPT ALL", "",
        "SELECT count(*) FROM (SELECT note FROM t EXCEPT ALL SELECT note FROM t WHERE hot = 0)", |n| n / 4),
    workload("top-N", "", SORT, |_| 999),
    workload("sort", "", FULL_SORT, |n| n),
    workload("replacement selection", "SET run_generation = replacement_selection", FULL_SORT, |n| n),
    workload("window frame", "",
        "SELECT count(*) FROM (SELECT note, min(note) OVER (ORDER BY key ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING) AS m
                               FROM t) WHERE m = note", |n| n),
    workload("shared CTE", "",
        "WITH c AS (SELECT CASE WHEN random() < 2 THEN note END AS note FROM t)
         SELECT (SELECT count(*) FROM c WHERE note > '') + (SELECT count(*) FROM c WHERE note < 'z')", |n| 2 * n),
    workload("recursive CTE", "SET join_algorithm = hybrid_hash",
        "WITH RECURSIVE r(round, note) AS (SELECT 0, note FROM t UNION SELECT 1 - round, note FROM r)
         SELECT count(*) FROM r", |n| 2 * n),
];

impl Workload {
    pub fn run(&self, connection: &mut Connection) -> Result<i64> {
        connection.execute_script(self.settings)?;
        Ok(connection.query_row(self.sql, &[])?.get::<f64>(0)? as i64)
    }
}
