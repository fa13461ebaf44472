//! The syntax tree of the SQL that Tuff implements, and of nothing else.
//!
//! Whatever `sqlparser` accepts beyond this has been refused by name on the way here, so the binder cannot overlook a
//! clause. Unquoted names are in lower case, and chains of `AND`, `OR` and set operations are flat.

mod expr;
mod query;
mod statement;

use std::fmt;

pub use expr::*;
pub use query::*;
pub use statement::*;
use tuff_types::{DataType, Position};

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub quoted: bool,
    pub position: Position,
}

/// A table or a view.
#[derive(Clone, Debug, PartialEq)]
pub struct TableName {
    /// `None` for `public` too, the one schema that users can write to.
    pub schema: Option<Name>,
    pub name: Name,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Plain(DataType),
    /// `VARCHAR(n)` and `CHAR(n)`.
    BoundedText(u32),
    /// A time, a timestamp or an interval with so many places of a second, fewer than all.
    Rounded(DataType, u32),
    /// `NUMERIC` without a precision, which the binder picks.
    AnyDecimal,
}

impl Type {
    /// The type that its values have, where none of them says which digits a decimal needs.
    pub const fn held(self) -> DataType {
        match self {
            Type::Plain(data_type) | Type::Rounded(data_type, _) => data_type,
            Type::BoundedText(_) => DataType::Text,
            Type::AnyDecimal => DataType::decimal(DataType::MAX_PRECISION, 10),
        }
    }
}

/// In double quotes, as error messages show names.
impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.text)
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Name) -> bool {
        self.text == other.text
    }
}
