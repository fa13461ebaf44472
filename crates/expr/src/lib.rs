//! Typed expressions, and the kernels that evaluate them a column at a time.
//!
//! An [`Expr`] is made by constructors that check types and insert casts (`construct`, `coerce`, `function`), is
//! simplified by [`Expr::fold`], and is run by [`Expr::eval`], or as a condition by [`Expr::select`]. An aggregate is
//! computed by an [`Accumulator`]. A window function is only described here; its operator computes it.
//!
//! The public modules hold what tables, files, the optimizer and the operators must agree on: what a [`scan`] is asked
//! for, the [`sieve`]s that reach it while it runs, the [`stats`] of columns, and the [`hash`] of keys.
//!
//! This crate is internal. Programs use `tuffdb`.

pub mod hash;
pub mod scan;
pub mod sieve;
pub mod stats;

mod aggregate;
mod branch;
mod cast;
mod coerce;
mod compare;
mod construct;
mod display;
mod eval;
mod expr;
mod fold;
mod function;
mod kernel;
mod projection;
mod select;
mod set;
mod vector;
mod window;

pub use aggregate::{Accumulator, AggregateCall, AggregateFunction, Groups, Statistic};
pub use branch::interleave;
pub use cast::CastMode;
pub use coerce::{common_type, common_type_of};
pub use compare::compare;
pub use expr::{ColumnId, CompareOp, Expr, Op, SortKey};
pub use function::{Function, function_names};
pub use projection::Projection;
pub use set::ValueSet;
pub use window::{FrameBound, FrameExclusion, FrameUnits, WindowCall, WindowFrame, WindowFunction};
