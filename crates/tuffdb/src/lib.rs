//! Tuff is an embedded SQL engine with one promise: give it a memory limit, and every query finishes inside it.
//!
//! A [`Database`] is a file and a memory limit. Its [`Connection`]s run SQL, with PostgreSQL's semantics, on tables and
//! on CSV, JSON and Parquet files. [`Results`] stream out as Arrow batches or as typed [`Row`]s.
//!
//! ```
//! use tuffdb::{Database, Options, params};
//!
//! let db = Database::temporary(Options::new().memory_limit(64 << 20))?;
//! let mut conn = db.connect();
//! conn.execute("CREATE TABLE item (id INTEGER PRIMARY KEY, name TEXT)", params![])?;
//! conn.execute("INSERT INTO item VALUES ($1, $2)", params![7, "bolt"])?;
//!
//! for row in conn.query("SELECT id, name FROM item", params![])?.rows() {
//!     let row = row?;
//!     assert_eq!((row.get::<i32>(0)?, row.get::<String>("name")?), (7, "bolt".to_owned()));
//! }
//! # Ok::<(), tuffdb::Error>(())
//! ```

#![warn(missing_docs)]

mod append;
mod connection;
mod convert;
mod database;
mod error;
#[cfg(test)]
mod fault_tests;
mod handle;
mod machine;
mod options;
mod results;
mod row;
mod script;
mod session;
mod settings;
mod sql_type;
mod stack;
mod statement;
mod value;

pub use connection::Connection;
pub use convert::{FromValue, ToValue};
pub use database::{Database, Usage};
pub use error::{Error, ErrorKind, Position, Result};
pub use handle::{Handle, Progress};
pub use options::Options;
pub use results::{Results, Rows};
pub use row::{Column, ColumnIndex, Row};
pub use script::{Piece, Script};
pub use sql_type::Type;
pub use statement::{Sql, Statement};
pub use value::Value;

/// The Apache Arrow crates that Tuff is built with: `arrow-array`, `arrow-buffer` and `arrow-schema`.
///
/// Their types are those of the `arrow` crate of the same major version, which only a breaking release of Tuff changes.
pub mod arrow {
    pub use {arrow_array as array, arrow_buffer as buffer, arrow_schema as datatypes};
}

/// Runs the manual's examples as tests.
#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
#[doc = include_str!("../../../docs/library.md")]
struct Manual;
