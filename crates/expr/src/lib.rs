//! Internal to Tuff: typed expressions and their vector kernels.

pub mod stats;
