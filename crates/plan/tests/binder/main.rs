//! Tests of the binder against a catalog that has definitions and no rows. What the plans compute is tested in
//! `sql-tests/`.

mod catalog;
mod errors;
mod limits;
mod plans;
mod statements;
