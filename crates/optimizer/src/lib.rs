//! From a logical plan to a physical one: rewrites, estimates, join order, and the choice of algorithms by cost.
//!
//! This crate is internal. Programs use `tuffdb`.

pub mod cost;
pub mod estimate;
mod join_order;
mod options;
pub mod rewrite;

pub use options::{AccessPath, AggregateAlgorithm, JoinAlgorithm, Options, RunGeneration};
