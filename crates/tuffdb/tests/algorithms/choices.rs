//! What the optimizer picks when nothing is forced, and how that changes with size, order and skew.

use fastrand::Rng;
use tuffdb::Connection;

use crate::data::{Item, load, zipf};
use crate::{database, node, plan, set};

const JOIN: &str = "SELECT a.s, b.s FROM a JOIN b ON a.k = b.k";
const GROUP: &str = "SELECT k, max(s) FROM a GROUP BY k";

fn table(rows: usize, z: f64) -> Vec<Item> {
    zipf(rows, z, 200, &mut Rng::with_seed(rows as u64))
}

fn in_key_order(mut items: Vec<Item>) -> Vec<Item> {
    items.sort_by_key(|item| item.k);
    items
}

fn with_tables(a: &[Item], b: &[Item], memory: &str) -> Connection {
    let mut connection = database().connect();
    load(&mut connection, "a", a);
    load(&mut connection, "b", b);
    set(&mut connection, &[("operator_memory", memory), ("threads", "1")]);
    connection
}

fn pick(connection: &mut Connection, sql: &str, operator: &str) -> String {
    node(&plan(connection, "", sql), operator)["algorithm"].as_str().unwrap().to_owned()
}

fn sorts(connection: &mut Connection, sql: &str) -> usize {
    plan(connection, "", sql).iter().filter(|node| node["operator"] == "sort").count()
}

#[test]
fn hybrid_hash_when_some_of_the_build_side_can_stay() {
    let mut connection = with_tables(&table(20_000, 0.0), &table(30_000, 0.0), "3MiB");
    let join = node(&plan(&mut connection, "", JOIN), "join").clone();
    assert_eq!(join["algorithm"], "hybrid_hash");
    assert!(join["estimated"]["spill_pages_written"].as_u64() > Some(0));
}

#[test]
fn grace_hash_when_the_output_buffers_leave_no_room() {
    let mut connection = with_tables(&table(10_000, 0.0), &table(60_000, 0.0), "128KiB");
    assert_eq!(pick(&mut connection, JOIN, "join"), "grace_hash");
}

#[test]
fn merging_when_the_inputs_are_in_order_and_without_a_sort() {
    let mut connection = with_tables(&in_key_order(table(10_000, 0.0)), &in_key_order(table(30_000, 0.0)), "1MiB");
    assert_eq!(pick(&mut connection, JOIN, "join"), "sort_merge");
    assert_eq!(sorts(&mut connection, &format!("{JOIN} ORDER BY b.k")), 0);
}

#[test]
fn the_ratio_of_sizes_decides_between_merging_and_hashing_for_ordered_output() {
    let sql = format!("{JOIN} ORDER BY a.k");
    let mut alike = with_tables(&table(20_000, 0.0), &table(20_000, 0.0), "512KiB");
    assert_eq!(pick(&mut alike, &sql, "join"), "sort_merge");
    assert_eq!(sorts(&mut alike, &sql), 2);
    let mut unlike = with_tables(&table(1000, 0.0), &table(40_000, 0.0), "512KiB");
    assert_eq!(pick(&mut unlike, &sql, "join"), "hybrid_hash");
}

#[test]
fn skew_changes_the_choice() {
    // Keys that are hot on both sides multiply the output, until sorting that costs more than sorting the inputs.
    let [even, skewed] = [0.0, 1.0].map(|z| {
        let mut connection = with_tables(&table(1000, z), &table(40_000, z), "512KiB");
        node(&plan(&mut connection, "ALTERNATIVES,", &format!("{JOIN} ORDER BY a.k")), "join").clone()
    });
    assert_eq!((&even["algorithm"], even["skew"]["z"].as_f64()), (&"hybrid_hash".into(), Some(0.0)));
    assert_eq!(skewed["algorithm"], "sort_merge");
    assert!((0.8..1.2).contains(&skewed["skew"]["z"].as_f64().unwrap()), "{skewed:#}");
}

#[test]
fn merge_joins_on_one_key_sort_each_input_once() {
    let mut connection = with_tables(&table(3000, 0.0), &table(4000, 0.0), "128KiB");
    set(&mut connection, &[("join_algorithm", "sort_merge")]);
    let sql = "SELECT a.s, b.s, c.s, d.s FROM a JOIN b ON a.k = b.k JOIN a c ON c.k = b.k JOIN b d ON d.k = a.k";
    assert_eq!(sorts(&mut connection, sql), 4);
}

#[test]
fn grouping_by_hash_unless_an_order_exists_or_is_wanted() {
    let mut shuffled = with_tables(&table(30_000, 0.0), &[], "1MiB");
    assert_eq!(pick(&mut shuffled, GROUP, "aggregate"), "hash");
    assert_eq!(pick(&mut shuffled, &format!("{GROUP} ORDER BY k DESC"), "aggregate"), "sort");
    assert_eq!(sorts(&mut shuffled, &format!("{GROUP} ORDER BY k DESC")), 0);
    let mut ordered = with_tables(&in_key_order(table(30_000, 0.0)), &[], "1MiB");
    assert_eq!(pick(&mut ordered, GROUP, "aggregate"), "sort");
}

#[test]
fn a_slower_seek_means_fewer_and_larger_clusters() {
    let mut connection = with_tables(&table(40_000, 0.0), &[], "1MiB");
    let mut pages_a_seek = |seek_cost| {
        set(&mut connection, &[("seek_cost", seek_cost), ("page_cost", "40")]);
        let sort = node(&plan(&mut connection, "ANALYZE,", "SELECT s FROM a ORDER BY k"), "sort")["actual"].clone();
        2.0 * sort["spill_pages_written"].as_f64().unwrap() / sort["seeks"].as_f64().unwrap()
    };
    // Each cluster of the last merge takes the place of rows that could have stayed, so free seeks call for one page.
    assert!(pages_a_seek("0.1") < 1.1);
    // 2,100 pages make 9 runs in 256 pages of memory, or 5 by replacement selection. The largest powers of two that
    // still merge them at once are 16 and 32; each run's last cluster is short.
    assert!((14.0..=32.0).contains(&pages_a_seek("8000")));
}
