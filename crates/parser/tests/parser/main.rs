//! Tests of the parser through its public interface.

mod limits;
mod script;
mod syntax;
