use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::data::{Item, Shape, load, pick, show};
use crate::{assert_idle, assert_same_rows, database, node, plan, rows, set, spill_levels};

type Keys = (&'static str, fn(&Item) -> String);

const KEYS: [Keys; 4] = [
    ("k", |item| show(&item.k)),
    ("s", |item| show(&item.s)),
    ("v, k", |item| format!("{} {}", show(&item.v), show(&item.k))),
    ("id", |item| item.id.to_string()),
];

fn sql(keys: Keys) -> String {
    format!("SELECT {0}, count(*), sum(v), max(s), min(id) FILTER (WHERE v > 9) FROM a GROUP BY {0}", keys.0)
}

fn groups(items: &[Item], keys: Keys) -> BTreeMap<String, Vec<&Item>> {
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    items.iter().for_each(|item| groups.entry(keys.1(item)).or_default().push(item));
    groups
}

fn model(items: &[Item], keys: Keys) -> Vec<String> {
    let row = |(key, items): (String, Vec<&Item>)| {
        let sum = items.iter().filter_map(|item| item.v).reduce(|a, b| a + b);
        let max = items.iter().filter_map(|item| item.s.as_ref()).max();
        let min = items.iter().filter(|item| item.v > Some(9)).map(|item| item.id).min();
        format!("{key} {} {} {} {}", items.len(), show(&sum), show(&max), show(&min))
    };
    groups(items, keys).into_iter().map(row).collect()
}

/// How many copies of a row a set operation gives, from those in its inputs.
type Copies = fn(usize, usize) -> usize;

const SET_OPERATIONS: [(&str, Copies); 6] = [
    ("UNION", |a, b| (a + b).min(1)),
    ("UNION ALL", |a, b| a + b),
    ("INTERSECT", |a, b| a.min(b).min(1)),
    ("INTERSECT ALL", |a, b| a.min(b)),
    ("EXCEPT", |a, b| usize::from(a > 0 && b == 0)),
    ("EXCEPT ALL", |a, b| a.saturating_sub(b)),
];

#[test]
fn grouping_and_set_operations_equal_the_model() {
    let database = database();
    let mut connection = database.connect();
    for seed in 0..40 {
        let random = &mut Rng::with_seed(seed);
        let shape = Shape::random(random, 1500);
        let (left, right) = (shape.items(random), Shape { rows: pick(random, &[0, 40, 900]), ..shape }.items(random));
        load(&mut connection, "a", &left);
        load(&mut connection, "b", &right);
        for algorithm in ["hash", "sort"] {
            let (keys, memory) = (pick(random, &KEYS), pick(random, &["12KiB", "12KiB", "40KiB", "auto"]));
            set(&mut connection, &[("aggregate_algorithm", algorithm), ("operator_memory", memory)]);
            let context = format!("seed {seed}, {algorithm} in {memory} by {}", keys.0);
            assert_same_rows(rows(&mut connection, &sql(keys)).unwrap(), model(&left, keys), &context);

            let ((operation, copies), a, b) =
                (pick(random, &SET_OPERATIONS), groups(&left, keys), groups(&right, keys));
            let count = |groups: &BTreeMap<String, Vec<&Item>>, key| groups.get(key).map_or(0, Vec::len);
            let all: BTreeSet<_> = a.keys().chain(b.keys()).collect();
            let expected = all.into_iter().flat_map(|key| vec![key.clone(); copies(count(&a, key), count(&b, key))]);
            let actual =
                rows(&mut connection, &format!("SELECT {0} FROM a {operation} SELECT {0} FROM b", keys.0)).unwrap();
            assert_same_rows(actual, expected.collect(), &format!("{context}, {operation}"));
            assert_idle(&database);
        }
    }
}

#[test]
fn groupings_two_levels_deep_or_on_two_threads_equal_the_model() {
    let mut connection = database().connect();
    let items = Shape { hot: 0.2, ..Shape::even(140_000, 60_000) }.items(&mut Rng::with_seed(1));
    load(&mut connection, "a", &items);
    let expected = model(&items, KEYS[1]);
    for algorithm in ["hash", "sort"] {
        for (memory, levels) in [("64KiB", 2), ("1MiB", 1), ("auto", 0)] {
            set(&mut connection, &[("aggregate_algorithm", algorithm), ("operator_memory", memory)]);
            assert_same_rows(rows(&mut connection, &sql(KEYS[1])).unwrap(), expected.clone(), algorithm);
            assert!(spill_levels(&mut connection, &sql(KEYS[1]), "aggregate") >= levels);
        }
    }
}

#[test]
fn few_groups_never_spill_however_many_rows() {
    let mut connection = database().connect();
    load(&mut connection, "a", &Shape::even(60_000, 100).items(&mut Rng::with_seed(2)));
    for algorithm in ["hash", "sort"] {
        set(&mut connection, &[("aggregate_algorithm", algorithm), ("operator_memory", "64KiB")]);
        assert_eq!(spill_levels(&mut connection, &sql(KEYS[0]), "aggregate"), 0, "{algorithm}");
    }
}

#[test]
fn percentiles_found_through_a_histogram_equal_the_model() {
    let mut connection = database().connect();
    // Negative values, ties, NULLs, and a group without a value.
    let value = |i: i64| (i % 11 > 0 && i < 160_000).then(|| i * 7919 % 50_021 - 9000);
    let values = "CASE WHEN i % 11 > 0 AND i < 160000 THEN i * 7919 % 50021 - 9000 END";
    let table = format!("SELECT i / 80000 AS k, {values} AS x FROM generate_series(0, 160009::BIGINT) s(i)");
    connection.execute(&format!("CREATE TABLE t AS {table}"), &[]).unwrap();
    let sql = "SELECT k, count(*), 2 * percentile_cont(0.5) WITHIN GROUP (ORDER BY x),
                      percentile_disc(0.25) WITHIN GROUP (ORDER BY x DESC), percentile_disc(1) WITHIN GROUP (ORDER BY x DESC)
               FROM t GROUP BY k";
    let model = |k: i64| {
        let mut xs: Vec<i64> = (80_000 * k..80_000 * (k + 1)).filter_map(value).collect();
        xs.sort();
        let n = xs.len();
        format!("{k} 80000 {} {} {}", xs[(n - 1) / 2] + xs[n / 2], xs[n - n.div_ceil(4)], xs[0])
    };
    let expected = vec![model(0), model(1), "2 10 NULL NULL NULL".to_owned()];
    assert_same_rows(rows(&mut connection, sql).unwrap(), expected, "percentiles");
    assert!(rows(&mut connection, &format!("EXPLAIN {sql}")).unwrap().concat().contains("bucket"));
}

#[test]
fn a_recursive_union_keeps_every_row_whose_hashes_collide() {
    // Among 300,000 keys, about ten pairs agree in the half of the hash that a table keeps.
    let sql = "WITH RECURSIVE r(s) AS (SELECT 'key ' || i FROM generate_series(1, 300000) g(i) UNION SELECT s FROM r WHERE s < '')
               SELECT count(*) FROM r";
    assert_eq!(rows(&mut database().connect(), sql).unwrap(), ["300000"]);
}

#[test]
fn a_long_recursion_over_a_cycle_rereads_few_of_its_rows() {
    let mut connection = database().connect();
    set(&mut connection, &[("operator_memory", "96KiB")]);
    // Each round meets the row before it again, and the last meets the first.
    let sql = "WITH RECURSIVE r(n) AS (SELECT 0 UNION SELECT (n + step) % 9000 FROM r, (VALUES (1), (-1)) v(step) WHERE n + step >= 0)
               SELECT count(*), sum(n) FROM r";
    assert_eq!(rows(&mut connection, sql).unwrap(), [format!("9000 {}", 9000 * 8999 / 2)]);
    let nodes = plan(&mut connection, "ANALYZE,", sql);
    let scanned =
        nodes.iter().filter(|node| node["operator"] == "cte_scan").map(|node| node["actual"]["rows"].as_u64());
    assert!(node(&nodes, "recursive")["actual"]["spill_pages_written"].as_u64() > Some(0));
    assert!(scanned.sum::<Option<u64>>() < Some(100 * 9000));
}
