//! Internal to Tuff: typed expressions and their vector kernels.

pub mod hash;
pub mod sieve;
pub mod stats;
