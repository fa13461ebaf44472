//! Internal to Tuff: typed expressions and their vector kernels.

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
