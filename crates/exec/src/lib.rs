//! Internal to Tuff: the operators.

pub mod catalog;
mod context;

pub use context::Context;
