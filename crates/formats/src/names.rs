//! Column names made distinct, for files that are read and written alike.

use std::collections::{HashMap, HashSet};

/// A name that is taken gets a number, as in `price_2`.
pub fn distinct_names(mut names: Vec<String>) -> Vec<String> {
    let mut taken: HashSet<String> = HashSet::new();
    let repeated: Vec<usize> = (0..names.len()).filter(|&at| !taken.insert(names[at].clone())).collect();
    let mut last_numbers = HashMap::new();
    for at in repeated {
        let number = last_numbers.entry(names[at].clone()).or_insert(1);
        names[at] = loop {
            *number += 1;
            let numbered = format!("{}_{number}", names[at]);
            if taken.insert(numbered.clone()) {
                break numbered;
            }
        };
    }
    names
}
