//! The operators, and running a plan on them.
//!
//! Start at `operator` for the interface, `rows` for how rows are kept and spilled, and `build` for how a plan becomes
//! operators. This crate is internal. Programs use `tuffdb`.

mod aggregate;
mod build;
pub mod catalog;
mod context;
mod cte;
mod exchange;
mod execution;
mod explain;
mod index;
mod join;
pub mod modify;
mod operator;
mod ops;
mod parallel;
mod profile;
mod recursive;
mod rows;
mod site;
mod sort;
mod team;
mod turns;
mod window;

pub use context::Context;
pub use execution::Execution;
pub use explain::{ExplainOptions, explain};

/// Starts loading an address into the processor's cache. Any address will do: nothing is read.
#[inline(always)]
fn prefetch<T>(_address: *const T) {
    // SAFETY: a prefetch is only a hint and never faults, and every x86-64 processor has it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
}
