//! Internal to Tuff: typed expressions and their vector kernels.

pub mod hash;
pub mod scan;
pub mod sieve;
pub mod stats;

mod aggregate;
mod coerce;
mod construct;
mod display;
mod expr;
mod pending;
mod window;

pub use aggregate::{Accumulator, AggregateCall, AggregateFunction, Groups, Statistic};
pub use coerce::{common_type, common_type_of};
pub use expr::{ColumnId, CompareOp, Expr, Op, SortKey};
use pending as cast;
use pending as function;
pub use pending::{CastMode, Function, Projection, ValueSet, function_names};
pub use window::{FrameBound, FrameExclusion, FrameUnits, WindowCall, WindowFrame, WindowFunction};
