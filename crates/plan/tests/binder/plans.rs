//! The shapes that the optimizer relies on, and the names of output columns.

use crate::catalog::Definitions;

fn query(sql: &str) -> tuff_plan::Query {
    Definitions::usual().run(sql).unwrap().query().unwrap().clone()
}

fn assert_plan(sql: &str, expected: &[&str]) {
    let query = query(sql);
    assert_eq!(query.plan.display(&query.ids).to_string().lines().collect::<Vec<_>>(), expected);
}

#[test]
fn a_subquery_joins_the_rows_that_pass_the_plain_conditions() {
    assert_plan(
        "SELECT name FROM site WHERE EXISTS (SELECT 1 / 0 FROM gauge WHERE site = site.id) AND id > 1",
        &[
            "Project name",
            "  Filter exists",
            "    Join dependent mark exists",
            "      Filter id > 1",
            "        Scan site [id, name, height]",
            "      Filter site = id",
            "        Scan gauge [id, site, mm, day, Label]",
        ],
    );
}

#[test]
fn only_a_subquery_that_can_fail_is_guarded() {
    let is_guarded = |subquery: &str| {
        let query = query(&format!("SELECT CASE WHEN id > 0 THEN ({subquery}) END FROM site s"));
        query.plan.display(&query.ids).to_string().contains("reached")
    };
    assert!(is_guarded("SELECT mm FROM gauge"));
    assert!(is_guarded("SELECT max(mm / s.id) FROM gauge"));
    assert!(!is_guarded("SELECT max(mm) FROM gauge WHERE site BETWEEN 1 AND 1 + 2"));
}

#[test]
fn a_run_of_unions_is_one_node() {
    let query = query("VALUES (1) UNION ALL VALUES (2) UNION VALUES (3) UNION ALL VALUES (4) UNION ALL VALUES (5)");
    let inputs: Vec<_> = query.plan.nodes().map(|node| node.children().len()).filter(|count| *count > 0).collect();
    assert_eq!(inputs, [3, 1, 3]);
}

/// As PostgreSQL 15 names them.
#[test]
fn items_without_an_alias_get_postgresql_names() {
    let items = "g.id, label, mm + 1, abs(mm), mm::text, 1::bigint, DATE '2030-01-01', CASE WHEN true THEN 1 END, \
        CASE WHEN true THEN 1 ELSE mm END, (SELECT max(height) FROM site), EXISTS (TABLE site), coalesce(mm, 0), \
        trim(label), extract(year FROM day), rank() OVER (), true";
    let expected = "id Label ?column? abs mm int8 date case mm max exists coalesce btrim extract rank ?column?";
    assert_eq!(query(&format!("SELECT {items} FROM gauge g")).names.join(" "), expected);
    assert_eq!(
        query("SELECT * EXCLUDE (day) FROM site JOIN gauge USING (id)").names.join(" "),
        "id name height site mm Label"
    );
    assert_eq!(query("SELECT * FROM (VALUES (1, 2)) v (a), generate_series(1, 2) n").names.join(" "), "a column2 n");
}
