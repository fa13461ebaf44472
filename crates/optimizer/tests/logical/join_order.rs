//! Graphs too large to search in full.

use tuff_plan::Plan;

use crate::shop::rewritten;

/// Joins `tables` copies of a table, each to the one that `partner` names, and counts the joins and cross products.
fn joins(tables: usize, partner: impl Fn(usize) -> (usize, &'static str)) -> (usize, usize) {
    // Scrambled, so that the order as written is full of cross products.
    let from: Vec<_> = (0..tables).map(|at| format!("item t{}", at * 37 % tables)).collect();
    let condition = |table| format!("t{table}.id = t{}.{}", partner(table).0, partner(table).1);
    let conditions: Vec<_> = (1..tables).map(condition).collect();
    let plan = rewritten(&format!("SELECT t0.id FROM {} WHERE {}", from.join(", "), conditions.join(" AND "))).plan;
    let keyed = plan
        .nodes()
        .filter_map(|node| if let Plan::Join { conditions, .. } = node { Some(conditions.len()) } else { None });
    let keyed: Vec<_> = keyed.collect();
    (keyed.len(), keyed.iter().filter(|&&conditions| conditions == 0).count())
}

#[test]
fn sixty_four_tables_are_joined_without_a_cross_product() {
    assert_eq!(joins(64, |table| (table - 1, "price")), (63, 0), "a chain");
    assert_eq!(joins(64, |table| ((table - 1) / 2, ["price", "kind"][table % 2])), (63, 0), "a tree");
    assert_eq!(joins(64, |_| (0, "id")), (63, 0), "a clique");
}
