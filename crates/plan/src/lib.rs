//! The binder and the logical plan: syntax trees to typed statements whose names are resolved.
//!
//! The binder works on any stack. What it returns is walked recursively by every later stage, so it is bounded: a plan
//! is at most [`MAX_PLAN_DEPTH`] deep, and an expression [`MAX_EXPRESSION_DEPTH`](tuff_parser::limits::MAX_EXPRESSION_DEPTH)
//! beside its casts. Later stages take up to a few kilobytes of stack for each level, so the deepest statements need
//! tens of megabytes: `tuffdb` sizes a stack by the length of the statement.
//!
//! This crate is internal. Programs use `tuffdb`.

mod binder;
mod catalog;
mod logical;
mod statement;

pub use binder::{MAX_COLUMNS, MAX_GROUPING_SETS, MAX_PLAN_DEPTH, MAX_PLAN_SIZE, ValueRows, bind};
pub use catalog::*;
pub use logical::*;
pub use statement::*;
pub use tuff_parser::ast::{Existing, ExplainOptions, ObjectKind, Transaction};
pub use tuff_parser::{keywords, quote_name};
