//! Dividing memory among operators that are live together.

use tuff_types::Bytes;

/// The memory that an operator could use, and that of each one that starts while it is live.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Demand {
    pub own: Bytes,
    pub later: Vec<Bytes>,
    /// For a sort under a merge join, its part of a forced `operator_memory`.
    pub portion: Option<f64>,
}

/// The part of `available` for an operator that could use `own`, beside others yet to start that could use `later`.
///
/// Small demands are met in full, since a small operator that spills gains the large ones little, and the large ones
/// get equal parts of the rest. What nobody asked for is divided too, as a guard against low estimates.
pub fn share(available: Bytes, own: Bytes, later: &[Bytes]) -> Bytes {
    let mut demands: Vec<usize> = later.iter().chain([&own]).map(|demand| demand.0).collect();
    demands.sort_unstable();
    let mut left = available.0;
    for (met, &demand) in demands.iter().enumerate() {
        let equal_part = left / (demands.len() - met);
        if demand > equal_part {
            return Bytes(own.0.min(equal_part));
        }
        left -= demand;
    }
    // Half of the surplus goes by demand, and half by head.
    let weight = own.0 as f64 / (available.0 - left).max(1) as f64 + 1.0 / demands.len() as f64;
    Bytes(own.0 + (left as f64 * weight / 2.0) as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_demands_are_met_and_large_ones_split_the_rest() {
        assert_eq!(share(Bytes(100), Bytes(10), &[Bytes(500), Bytes(900)]), Bytes(10));
        assert_eq!(share(Bytes(100), Bytes(900), &[Bytes(10), Bytes(500)]), Bytes(45));
        assert_eq!(share(Bytes(100), Bytes(7), &[]), Bytes(100));
        assert_eq!(share(Bytes(100), Bytes(15), &[Bytes(5)]), Bytes(15 + 30 + 20));
    }
}
