//! From a logical plan to a physical one: rewrites, estimates, join order, and the choice of algorithms by cost.
//!
//! This crate is internal. Programs use `tuffdb`.

pub mod cost;
mod options;

pub use options::{AccessPath, AggregateAlgorithm, JoinAlgorithm, Options, RunGeneration};
