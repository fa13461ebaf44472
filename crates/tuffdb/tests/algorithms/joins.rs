use std::collections::HashMap;

use fastrand::Rng;

use crate::data::{Item, Shape, load, pick, show};
use crate::{JOIN_ALGORITHMS, assert_idle, assert_same_rows, database, node, plan, rows, set, spill_levels};

/// A condition in SQL, and in three-valued Rust.
type Condition = (&'static str, fn(&Item, &Item) -> Option<bool>);

fn and(a: Option<bool>, b: Option<bool>) -> Option<bool> {
    if a == Some(false) || b == Some(false) { Some(false) } else { a.and(b) }
}

const CONDITIONS: [Condition; 11] = [
    ("a.id < b.id + b.v - 12 AND b.id < a.id + a.v - 12", |a, b| {
        Some(a.id < b.id + b.v? - 12 && b.id < a.id + a.v? - 12)
    }),
    ("a.id % 2 = b.id % 2 AND a.v > b.v + 17", |a, b| Some(a.id % 2 == b.id % 2 && a.v? > b.v? + 17)),
    ("a.k = b.k AND a.id <= b.id + b.v AND b.id <= a.id + a.v", |a, b| {
        Some(a.k? == b.k? && a.id <= b.id + b.v? && b.id <= a.id + a.v?)
    }),
    ("a.k = b.k", |a, b| Some(a.k? == b.k?)),
    ("a.s = b.s", |a, b| Some(a.s.as_ref()? == b.s.as_ref()?)),
    ("a.k = b.k AND a.v = b.v", |a, b| Some(a.k? == b.k? && a.v? == b.v?)),
    ("a.k IS NOT DISTINCT FROM b.k AND a.v = b.v", |a, b| Some(a.k == b.k && a.v? == b.v?)),
    ("a.s = b.s AND a.v > b.v + 15", |a, b| {
        and(a.s.as_ref().zip(b.s.as_ref()).map(|(a, b)| a == b), Some(a.v? > b.v? + 15))
    }),
    ("a.k = b.k AND a.id <> b.id AND a.v + b.v = 3", |a, b| Some(a.k? == b.k? && a.id != b.id && a.v? + b.v? == 3)),
    ("a.id > b.id - 2 AND a.id <= b.id + b.v - 17", |a, b| Some(a.id > b.id - 2 && a.id <= b.id + b.v? - 17)),
    ("a.id + b.id + a.v = 77", |a, b| Some(a.id + b.id + a.v? == 77)),
];

const KINDS: [&str; 12] = [
    "inner",
    "left",
    "right",
    "full",
    "semi",
    "anti",
    "mark",
    "single",
    "not in",
    "in",
    "correlated not in",
    "correlated in",
];

fn sql(kind: &str, on: &str) -> String {
    match kind {
        "semi" => format!("SELECT a.id, a.s FROM a WHERE EXISTS (SELECT 1 FROM b WHERE {on})"),
        "anti" => format!("SELECT a.id, a.s FROM a WHERE NOT EXISTS (SELECT 1 FROM b WHERE {on})"),
        "mark" => format!("SELECT a.id, EXISTS (SELECT 1 FROM b WHERE {on}) FROM a"),
        "single" => format!("SELECT a.id, (SELECT b.id FROM b WHERE {on}) FROM a"),
        "not in" => "SELECT a.id, a.s FROM a WHERE a.s NOT IN (SELECT b.s FROM b)".to_owned(),
        "in" => "SELECT a.id, a.k IN (SELECT b.k FROM b) FROM a".to_owned(),
        "correlated not in" => format!("SELECT a.id, a.s FROM a WHERE a.v NOT IN (SELECT b.v FROM b WHERE {on})"),
        "correlated in" => format!("SELECT a.id, a.v IN (SELECT b.v FROM b WHERE {on}) FROM a"),
        _ => format!("SELECT a.id, a.s, b.id, b.s FROM a {kind} JOIN b ON {on}"),
    }
}

fn any(tests: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let not = |test: Option<bool>| test.map(|passed| !passed);
    not(tests.map(not).reduce(and).unwrap_or(Some(true)))
}

/// `None` where the query must fail. `partners` gives the rows of `right` that a left row matches.
fn model<'a>(
    kind: &str,
    left: &[Item],
    right: &'a [Item],
    partners: impl Fn(&Item) -> Vec<&'a Item>,
) -> Option<Vec<String>> {
    let (mut rows, mut matched) = (Vec::new(), vec![false; right.len()]);
    let half = |item: &Item| format!("{} {}", item.id, show(&item.s));
    for a in left {
        let partners = partners(a);
        let found = match kind {
            "not in" => any(right.iter().map(|b| Some(a.s.as_ref()? == b.s.as_ref()?))),
            "in" => any(right.iter().map(|b| Some(a.k? == b.k?))),
            "correlated not in" | "correlated in" => any(partners.iter().map(|b| Some(a.v? == b.v?))),
            _ => Some(!partners.is_empty()),
        };
        match kind {
            "semi" => rows.extend((found == Some(true)).then(|| half(a))),
            "anti" | "not in" | "correlated not in" => rows.extend((found == Some(false)).then(|| half(a))),
            "mark" | "in" | "correlated in" => rows.push(format!("{} {}", a.id, show(&found))),
            "single" if partners.len() > 1 => return None,
            "single" => rows.push(format!("{} {}", a.id, show(&partners.first().map(|b| b.id)))),
            _ => {
                partners.iter().for_each(|b| matched[b.id as usize] = true);
                rows.extend(partners.iter().map(|b| format!("{} {}", half(a), half(b))));
                rows.extend(
                    (partners.is_empty() && matches!(kind, "left" | "full")).then(|| format!("{} NULL NULL", half(a))),
                );
            }
        }
    }
    if matches!(kind, "right" | "full") {
        rows.extend(right.iter().filter(|b| !matched[b.id as usize]).map(|b| format!("NULL NULL {}", half(b))));
    }
    Some(rows)
}

#[test]
fn every_algorithm_and_kind_equals_the_model() {
    let database = database();
    let mut connection = database.connect();
    for seed in 0..36 {
        let random = &mut Rng::with_seed(seed);
        let shape = Shape::random(random, 360);
        // With a hot key on both sides, most of the time would go to comparing its pairs.
        let other = Shape {
            spread: shape.spread,
            longest: shape.longest,
            ..Shape::random(random, if shape.hot > 0.0 || shape.keys < 4 { 24 } else { 240 })
        };
        let mut sides = [shape.items(random), other.items(random)];
        random.shuffle(&mut sides);
        let [left, right] = &sides;
        load(&mut connection, "a", left);
        load(&mut connection, "b", right);
        for kind in KINDS {
            let (on, holds) = pick(random, &CONDITIONS);
            let expected = model(kind, left, right, |a| right.iter().filter(|b| holds(a, b) == Some(true)).collect());
            for algorithm in JOIN_ALGORITHMS {
                let memory = pick(random, &["12KiB", "12KiB", "20KiB", "auto"]);
                set(&mut connection, &[("join_algorithm", algorithm), ("operator_memory", memory)]);
                let context = format!("seed {seed}, {algorithm} in {memory}: {}", sql(kind, on));
                match (rows(&mut connection, &sql(kind, on)), &expected) {
                    (Ok(actual), Some(expected)) => assert_same_rows(actual, expected.clone(), &context),
                    (Err(error), None) => {
                        assert!(error.to_string().contains("more than one row"), "{context}: {error}")
                    }
                    (outcome, _) => panic!("{context}: {:?}", outcome.map(|rows| rows.len())),
                }
                assert_idle(&database);
            }
        }
    }
}

fn by_key(items: &[Item]) -> HashMap<i64, Vec<&Item>> {
    let mut index: HashMap<_, Vec<_>> = HashMap::new();
    items
        .iter()
        .filter_map(|item| Some((item.k?, item)))
        .for_each(|(key, item)| index.entry(key).or_default().push(item));
    index
}

#[test]
fn joins_two_levels_deep_equal_the_model() {
    let (mut connection, random) = (database().connect(), &mut Rng::with_seed(1));
    let (left, right) = (Shape::even(5000, 4000).items(random), Shape::even(4000, 4000).items(random));
    load(&mut connection, "a", &left);
    load(&mut connection, "b", &right);
    let index = by_key(&right);
    let expected =
        model("full", &left, &right, |a| a.k.and_then(|k| index.get(&k).cloned()).unwrap_or_default()).unwrap();
    for algorithm in ["hybrid_hash", "grace_hash", "simple_hash"] {
        set(&mut connection, &[("join_algorithm", algorithm), ("operator_memory", "20KiB")]);
        assert_same_rows(rows(&mut connection, &sql("full", "a.k = b.k")).unwrap(), expected.clone(), algorithm);
        assert!(spill_levels(&mut connection, &sql("full", "a.k = b.k"), "join") >= 2);
    }
}

#[test]
fn workers_that_share_a_join_equal_the_model() {
    let (database, random) = (database(), &mut Rng::with_seed(2));
    let mut connection = database.connect();
    let left = Shape::even(150_000, 400_000).items(random);
    let right = Shape { hot: 0.4, ..Shape::even(70_000, 400_000) }.items(random);
    load(&mut connection, "a", &left);
    load(&mut connection, "b", &right);
    let index = by_key(&right);
    for (kind, algorithm, memory) in [
        ("full", "hybrid_hash", "1MiB"),
        ("right", "auto", "auto"),
        ("anti", "grace_hash", "1MiB"),
        ("inner", "blocked_hash", "1MiB"),
        ("left", "sort_merge", "2MiB"),
    ] {
        set(&mut connection, &[("join_algorithm", algorithm), ("operator_memory", memory)]);
        let expected =
            model(kind, &left, &right, |a| a.k.and_then(|k| index.get(&k).cloned()).unwrap_or_default()).unwrap();
        assert_same_rows(rows(&mut connection, &sql(kind, "a.k = b.k")).unwrap(), expected, algorithm);
        assert_idle(&database);
    }
}

#[test]
fn a_team_partitions_each_input_once_and_equals_the_model() {
    let (mut connection, random) = (database().connect(), &mut Rng::with_seed(3));
    let tables = [(); 3].map(|()| Shape::even(20_000, 20_000).items(random));
    ["a", "b", "c"].iter().zip(&tables).for_each(|(name, items)| load(&mut connection, name, items));
    set(&mut connection, &[("operator_memory", "192KiB")]);
    let sql =
        "SELECT a.k, count(*), max(a.s || b.s || c.s) FROM a JOIN b ON a.k = b.k JOIN c ON a.k = c.k GROUP BY a.k";
    let [a, b, c] = tables.each_ref().map(|items| by_key(items));
    let group = |(key, rows): (&i64, &Vec<&Item>)| {
        Some(format!("{key} {} {}", rows.len() * b.get(key)?.len() * c.get(key)?.len(), show(&rows[0].s).repeat(3)))
    };
    assert_same_rows(rows(&mut connection, sql).unwrap(), a.iter().filter_map(group).collect(), "a team");

    let nodes = plan(&mut connection, "ANALYZE,", sql);
    assert!(node(&nodes, "hash_team")["actual"]["spill_pages_written"].as_u64() > Some(0));
    let mut members = nodes.iter().filter(|node| node["operator"] == "join" || node["operator"] == "aggregate");
    assert!(members.all(|member| member["actual"]["spill_pages_written"] == 0));
}

/// Trying all pairs would take hours.
#[test]
fn bands_beside_a_loose_key_and_overlapping_intervals_are_searched() {
    const N: i64 = 200_000;
    let mut connection = database().connect();
    let table = format!("SELECT i * 7919 % {N} AS x FROM generate_series(1, {N}::BIGINT) s(i)");
    connection.execute(&format!("CREATE TABLE t AS SELECT x, x + 3 AS y, x % 2 AS k FROM ({table})"), &[]).unwrap();
    let overlap = "a.x < b.y AND b.x < a.y";
    for memory in ["auto", "1MiB"] {
        set(&mut connection, &[("operator_memory", memory)]);
        // A row has a partner at each of these distances, unless that lies past an end.
        for (on, distances) in [
            ("a.k = b.k AND b.x BETWEEN a.x - 1 AND a.x + 4".to_owned(), &[0, 2, 4][..]),
            ("a.k = b.k AND abs(a.x - b.x) <= 3".to_owned(), &[0, 2, 2]),
            (overlap.to_owned(), &[0, 1, 1, 2, 2]),
            (format!("a.k = b.k AND {overlap}"), &[0, 2, 2]),
        ] {
            let pairs: i64 = distances.iter().map(|distance| N - distance).sum();
            let counted = rows(&mut connection, &format!("SELECT count(*) FROM t a JOIN t b ON {on}")).unwrap();
            assert_eq!(counted, [pairs.to_string()], "{on} in {memory}");
        }
    }
}

/// Each would try billions of pairs, if a row that has its answer were tried again.
#[test]
fn subqueries_on_hot_keys_stop_at_the_first_partner_whichever_side_is_held() {
    let mut connection = database().connect();
    let tables = "
        CREATE TABLE small AS SELECT i AS id, i % 2 AS k, nullif(i, i / 4 * 4) AS n FROM generate_series(1, 100000) s(i);
        CREATE TABLE large AS SELECT i AS id, i % 2 AS k, nullif(i, i / 4 * 4) AS n FROM generate_series(1, 200000) s(i);";
    connection.execute_script(tables).unwrap();
    for memory in ["auto", "512KiB"] {
        set(&mut connection, &[("operator_memory", memory)]);
        for (a, b, size) in [("small", "large", 100_000), ("large", "small", 200_000)] {
            for (condition, count) in [
                // All but the first row of each key have an earlier one.
                (format!("EXISTS (SELECT FROM {b} b WHERE b.k = a.k AND b.id < a.id AND b.id % 3 <> 0)"), size - 2),
                (format!("NOT EXISTS (SELECT FROM {b} b WHERE b.k = a.k AND b.id <> a.id)"), 0),
                // Only rows with an even `id` have a NULL `n`, so those with an odd one pass.
                (format!("-n NOT IN (SELECT n FROM {b} b WHERE b.k = a.k)"), size / 2),
                (format!("(n, k) NOT IN (SELECT -id, k FROM {b})"), size / 4 * 3),
            ] {
                let counted = rows(&mut connection, &format!("SELECT count(*) FROM {a} a WHERE {condition}")).unwrap();
                assert_eq!(counted, [count.to_string()], "{a} where {condition} in {memory}");
            }
        }
    }
}
