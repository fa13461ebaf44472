//! Joins. `hash` and `merge` are the two operators; both bring rows together through the same `table` and `matching`.

mod banded;
mod blocks;
mod build;
mod hash;
mod hashed;
mod keys;
mod matching;
mod merge;
mod ranked;
mod sieves;
mod spec;
mod sweep;
mod table;
mod tasks;

pub use hash::{HashJoin, HashJoinSpec, SieveOrder};
pub use merge::MergeJoin;
pub use spec::{Band, Condition, JoinSpec, MATCHED, Pick, RightKeys, SideSpec, is_kept, second_partner};
