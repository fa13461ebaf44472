//! From a logical plan to a physical one: rewrites, estimates, join order, and the choice of algorithms by cost.
//!
//! This crate is internal. Programs use `tuffdb`.

pub mod cost;
pub mod estimate;
mod join_order;
mod options;
pub mod physical;
pub mod rewrite;

pub use options::{AccessPath, AggregateAlgorithm, JoinAlgorithm, Options, RunGeneration};
pub use physical::PhysicalPlan;
use tuff_plan::{ColumnIds, Plan};
use tuff_types::Result;

pub fn optimize(plan: Plan, ids: &mut ColumnIds, options: &Options) -> Result<PhysicalPlan> {
    Ok(PhysicalPlan::new(&rewrite::rewrite(plan, ids, options), ids, options))
}
