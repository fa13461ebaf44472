//! The plans in `plans/`, a file for each rule: a query, `----`, and its plan after all rewrites. The comment above a
//! case says what to look for.
//!
//! With `TUFF_UPDATE_PLANS=1` the files are written anew, for the difference to be reviewed. The rows that the rules
//! give are tested in `sql-tests`.

use std::{env, fs};

use crate::shop::rewritten;

#[test]
fn plans_are_as_recorded() {
    let mut changed = String::new();
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/logical/plans")).unwrap() {
        let path = entry.unwrap().path();
        let mut cases = Vec::new();
        for case in fs::read_to_string(&path).unwrap().split("\n\n") {
            let (head, recorded) = case.split_once("\n----").expect("a query and its plan");
            let query = rewritten(&head.lines().filter(|line| !line.starts_with('#')).collect::<Vec<_>>().join("\n"));
            let plan = query.plan.display(&query.ids).to_string();
            if plan.trim() != recorded.trim() {
                changed += &format!("{}:\n{head}\n---- was{recorded}\n---- is\n{plan}\n", path.display());
            }
            cases.push(format!("{head}\n----\n{plan}"));
        }
        if env::var_os("TUFF_UPDATE_PLANS").is_some() {
            fs::write(&path, cases.join("\n")).unwrap();
            changed.clear();
        }
    }
    assert!(changed.is_empty(), "{changed}");
}
