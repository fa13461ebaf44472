//! The binder and the logical plan: syntax trees to typed statements whose names are resolved.
//!
//! This crate is internal. Programs use `tuffdb`.

mod catalog;
mod logical;
mod statement;

pub use catalog::*;
pub use logical::*;
pub use statement::*;
pub use tuff_parser::ast::{Existing, ExplainOptions, ObjectKind, Transaction};
pub use tuff_parser::{keywords, quote_name};

/// The rows of `INSERT ... VALUES`.
#[derive(Clone, Debug)]
pub struct ValueRows;

impl ValueRows {
    pub fn batches(
        &self,
        _: &[tuff_types::Value],
    ) -> impl Iterator<Item = tuff_types::Result<tuff_types::Batch>> + Send {
        std::iter::empty()
    }
}

pub fn bind(_: &tuff_parser::ast::Statement, _: &dyn Catalog, _: &[tuff_types::DataType]) -> tuff_types::Result<Bound> {
    Err(tuff_types::Error::unsupported("binding"))
}
