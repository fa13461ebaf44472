//! JSON and JSON Lines files.

mod write;

pub use self::write::JsonStyle;
