//! The vocabulary that every other crate of Tuff shares: SQL types, values, columns, errors and units.
//!
//! This crate is internal. Programs use `tuffdb`.

mod array;
pub mod arrow;
mod batch;
mod builder;
pub mod calendar;
mod column;
mod data_type;
pub mod decimal;
mod error;
mod interval;
mod progress;
mod strings;
pub mod text;
mod units;
mod value;
mod zone;

pub use array::Element;
pub use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, ScalarBuffer};
pub use batch::{Batch, BatchSize};
pub use builder::ColumnBuilder;
pub use column::{Column, Data, Native, float_key};
pub use data_type::{DataType, Field, Physical};
pub use error::{Error, ErrorKind, Position, Result};
pub use interval::Interval;
pub use progress::Progress;
pub use strings::{Strings, StringsBuilder};
pub use units::{Bytes, PAGE_SIZE, Pages, Rows};
pub use value::Value;
pub use zone::Zone;
