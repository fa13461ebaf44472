//! SQL text to syntax trees.
//!
//! This crate is internal. Programs use `tuffdb`.

pub mod ast;
mod lexer;
pub mod limits;
mod script;

pub use script::{Content, Piece, Splitter, is_complete};

/// The rows of a long `INSERT ... VALUES` that have not been parsed yet.
#[derive(Clone, Debug)]
pub struct MoreRows;
