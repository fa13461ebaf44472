//! Keeps `docs/functions.md` true.

use std::collections::BTreeSet;

#[test]
fn the_manual_lists_exactly_the_functions_that_exist() {
    let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/functions.md")).unwrap();
    // In a table, each span of code in the first cell that starts with a lower-case name is a function.
    let cells = manual.lines().filter_map(|line| line.strip_prefix("| ")?.split(" | ").next());
    let spans = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2));
    let names = spans.map(|span| span.split('(').next().unwrap()).filter(|name| !name.contains(' '));
    let listed: BTreeSet<&str> = names.filter(|name| name.starts_with(char::is_lowercase)).collect();
    let existing: BTreeSet<&str> = tuff_expr::function_names().into_iter().collect();
    assert_eq!(listed.symmetric_difference(&existing).collect::<Vec<_>>(), Vec::<&&str>::new());
}
