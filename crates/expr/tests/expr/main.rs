//! The kernels against models that work a row at a time. SQL's answers are checked in `sql-tests/functions`.

mod aggregates;
mod columns;
mod extremes;
mod manual;
mod scalars;
