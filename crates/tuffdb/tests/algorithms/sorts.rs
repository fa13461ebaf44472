use std::cmp::Ordering;

use fastrand::Rng;

use crate::data::{Item, Shape, load, pick, show};
use crate::{assert_idle, database, node, plan, rows, set, spill_levels};

type Order = (&'static str, fn(&Item, &Item) -> Ordering);

fn nulls_last<T: Ord>(value: &Option<T>) -> (bool, &Option<T>) {
    (value.is_none(), value)
}

const ORDERS: [Order; 4] = [
    ("k", |a, b| nulls_last(&a.k).cmp(&nulls_last(&b.k))),
    ("s DESC", |a, b| nulls_last(&b.s).cmp(&nulls_last(&a.s))),
    ("v NULLS FIRST, s", |a, b| a.v.cmp(&b.v).then(nulls_last(&a.s).cmp(&nulls_last(&b.s)))),
    ("v DESC NULLS LAST, k * 0.5::float8 DESC", |a, b| b.v.cmp(&a.v).then(nulls_last(&b.k).cmp(&nulls_last(&a.k)))),
];

fn model(items: &[Item], order: Order) -> Vec<String> {
    let mut items = items.to_vec();
    items.sort_by(|a, b| order.1(a, b).then(b.id.cmp(&a.id)));
    items.iter().map(|item| format!("{} {}", item.id, show(&item.s))).collect()
}

fn sql(order: Order) -> String {
    format!("SELECT id, s FROM t ORDER BY {}, id DESC", order.0)
}

#[test]
fn every_way_to_sort_equals_the_model() {
    let database = database();
    let mut connection = database.connect();
    for seed in 0..40 {
        let random = &mut Rng::with_seed(seed);
        let items = Shape::random(random, 2500).items(random);
        load(&mut connection, "t", &items);
        for generation in ["memory_sort", "replacement_selection"] {
            let (order, memory) = (pick(random, &ORDERS), pick(random, &["12KiB", "32KiB", "100KiB", "auto"]));
            set(&mut connection, &[("run_generation", generation), ("operator_memory", memory)]);
            let (expected, context) = (model(&items, order), format!("seed {seed}, {generation} in {memory}"));
            assert!(rows(&mut connection, &sql(order)).unwrap() == expected, "{context}");

            let (count, offset) = (pick(random, &[1, 10, 900]), pick(random, &[0, 0, 7, 1200]));
            let top = rows(&mut connection, &format!("{} LIMIT {count} OFFSET {offset}", sql(order))).unwrap();
            assert!(top.iter().eq(expected.iter().skip(offset).take(count)), "{context}, {count} after {offset}");
            assert_idle(&database);
        }
    }
}

#[test]
fn sorts_that_merge_twice_or_on_two_threads_equal_the_model() {
    let (mut connection, random) = (database().connect(), &mut Rng::with_seed(1));
    let items = Shape::even(140_000, 50_000).items(random);
    load(&mut connection, "t", &items);
    let expected = model(&items, ORDERS[2]);
    for (generation, memory, levels) in
        [("memory_sort", "64KiB", 2), ("replacement_selection", "64KiB", 2), ("auto", "1MiB", 1)]
    {
        set(&mut connection, &[("run_generation", generation), ("operator_memory", memory)]);
        assert!(rows(&mut connection, &sql(ORDERS[2])).unwrap() == expected, "{generation} in {memory}");
        assert!(spill_levels(&mut connection, &sql(ORDERS[2]), "sort") >= levels);
    }
}

#[test]
fn replacement_selection_writes_nearly_sorted_input_once() {
    let mut connection = database().connect();
    load(&mut connection, "t", &Shape::even(60_000, 50).items(&mut Rng::with_seed(2)));
    let mut levels = |generation| {
        set(&mut connection, &[("run_generation", generation), ("operator_memory", "64KiB")]);
        let nodes = plan(&mut connection, "ANALYZE,", "SELECT * FROM t ORDER BY id + coalesce(v, 0)");
        node(&nodes, "sort")["actual"]["spill_levels"].as_u64().unwrap()
    };
    assert_eq!(levels("replacement_selection"), 1);
    assert!(levels("memory_sort") > 1);
}
