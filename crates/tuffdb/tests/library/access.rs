//! Which tables the optimizer reads through an index, and which joins it makes through one.

use tuffdb::{Connection, Database, Options, params};

/// `item.id` ascends and `item.code` is scattered; `few` has two rows.
fn connect() -> Connection {
    let mut conn = Database::temporary(Options::new().threads(2)).unwrap().connect();
    let tables = "
        CREATE TABLE item AS SELECT i AS id, i * 7919 % 70001 AS code, i % 7 AS kind FROM generate_series(1, 70000) AS s(i);
        CREATE TABLE few AS SELECT i * 1000 AS code FROM generate_series(1, 2) AS s(i);
        CREATE INDEX id_tree ON item (id);
        CREATE INDEX id_hash ON item USING hash (id);
        CREATE INDEX code_tree ON item (code);";
    conn.execute_script(tables).unwrap();
    conn
}

fn plan(conn: &mut Connection, sql: &str) -> String {
    let lines = conn.query(&format!("EXPLAIN {sql}"), params![]).unwrap().rows();
    lines.map(|line| line.unwrap().get::<String>(0).unwrap()).collect::<Vec<_>>().join("\n")
}

#[track_caller]
fn assert_plan_has(conn: &mut Connection, sql: &str, expected: &str) {
    let plan = plan(conn, sql);
    assert!(plan.contains(expected), "{sql}\n{plan}");
}

#[test]
fn the_cheapest_path_is_chosen_unless_another_is_forced() {
    let conn = &mut connect();
    for (sql, expected) in [
        ("SELECT * FROM item WHERE id = 1", "[hash_index]"),
        ("SELECT * FROM item WHERE id IN (1, 40000, 69999)", "[hash_index]"),
        ("SELECT * FROM item WHERE id BETWEEN 100 AND 120", "[btree_index]"),
        ("SELECT * FROM item WHERE code BETWEEN 100 AND 320", "[btree_index]"),
        ("SELECT * FROM item WHERE id > 100", "[scan]"),
        ("SELECT * FROM item WHERE code < 30000", "[scan]"),
        ("SELECT * FROM item WHERE kind = 3", "[scan]"),
        ("SELECT max(code) FROM item", "using code_tree backward"),
        ("SELECT min(code), max(id) FROM item", "Union all"),
        ("SELECT max(code), count(*) FROM item", "[scan]"),
        ("SELECT * FROM item ORDER BY code DESC LIMIT 5", "Limit 5"),
        ("SELECT * FROM item ORDER BY code, kind LIMIT 5", "Top n"),
        ("UPDATE item SET kind = 0 WHERE code = 5", "[btree_index]"),
        ("DELETE FROM item WHERE id = 5", "[hash_index]"),
        ("SELECT * FROM few JOIN item USING (code)", "[index_nested_loop]"),
        ("SELECT * FROM item a JOIN item b ON a.id = b.code", "[hybrid_hash]"),
    ] {
        assert_plan_has(conn, sql, expected);
    }

    conn.execute_script("SET access_path = scan").unwrap();
    assert_plan_has(conn, "SELECT * FROM item WHERE id = 1", "[scan]");
    conn.execute_script("SET access_path = index").unwrap();
    assert_plan_has(conn, "SELECT * FROM item WHERE id > 100", "[btree_index]");
    conn.execute_script("SET join_algorithm = sort_merge").unwrap();
    assert_plan_has(conn, "SELECT * FROM item a JOIN item b ON a.id = b.code", "[btree_merge]");
    conn.execute_script("SET join_algorithm = hybrid_hash").unwrap();
    assert_plan_has(conn, "SELECT * FROM item a JOIN item b USING (id) WHERE a.kind < b.code", "[hash_bucket]");
}

#[test]
fn a_slower_seek_means_that_an_index_loses_at_fewer_rows() {
    let conn = &mut Database::temporary(Options::new().threads(2)).unwrap().connect();
    let table = "
        CREATE TABLE item AS SELECT i AS id, i * 1009 % 400009 AS code, md5(i::text) AS pad
        FROM generate_series(1, 400000) AS s(i);
        CREATE INDEX ON item (code);
        SET memory_limit = '4MiB';";
    conn.execute_script(table).unwrap();
    let rows = |count: u32| format!("SELECT * FROM item WHERE code BETWEEN 1 AND {count}");
    assert_plan_has(conn, &rows(6), "[btree_index]");
    assert_plan_has(conn, &rows(100), "[scan]");

    // The table has about 2,000 pages in 13 row groups. A scan takes 4 seeks and all pages: 112 ms. The index takes a
    // seek, and for each group that it hits 3 more and a thirteenth of the pages: 8 + 30 ms a group. Four rows tie.
    conn.execute_script("SET seek_cost = 8000; SET page_cost = 40").unwrap();
    assert_plan_has(conn, &rows(2), "[btree_index]");
    assert_plan_has(conn, &rows(6), "[scan]");
}

#[test]
fn of_several_index_joins_one_is_marked() {
    let plan = plan(&mut connect(), "(ALTERNATIVES) SELECT * FROM item a JOIN item b ON a.code = b.id WHERE a.id = 5");
    assert_eq!(plan.matches("* index_nested_loop").count(), 1, "{plan}");
    assert!(plan.contains("- index_nested_loop"), "{plan}");
}
