//! The settings that steer planning.

use std::fmt;
use std::str::FromStr;

use tuff_types::{Bytes, Error, Pages};

use crate::cost::memory::Demand;
use crate::cost::{Disk, Room};

/// In each choice of algorithm, `None` leaves it to the costs.
#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    /// What the operators of the statement divide between them.
    pub memory: Bytes,
    pub threads: usize,
    pub join_algorithm: Option<JoinAlgorithm>,
    pub aggregate_algorithm: Option<AggregateAlgorithm>,
    pub access_path: Option<AccessPath>,
    pub run_generation: Option<RunGeneration>,
    /// Gives every operator this much, in place of its share.
    pub operator_memory: Option<Pages>,
    pub cluster_size: Option<Pages>,
    pub disk: Disk,
    /// Sends even tiny inputs down the external paths.
    pub force_spill: bool,
    /// If false, only the rewrites needed to run are made.
    pub optimize: bool,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            memory: Bytes::mib(1024),
            threads: 1,
            join_algorithm: None,
            aggregate_algorithm: None,
            access_path: None,
            run_generation: None,
            operator_memory: None,
            cluster_size: None,
            disk: Disk::default(),
            force_spill: false,
            optimize: true,
        }
    }
}

impl Options {
    /// What an operator has to work with if `share` of the memory falls to it.
    pub fn room(&self, share: Bytes) -> Room {
        let memory = self.operator_memory.unwrap_or(Pages::within(share)).max(Room::LEAST);
        Room { memory, threads: self.threads, cluster: self.cluster_size, disk: self.disk }
    }

    /// The same, for an operator that may have to share a forced `operator_memory` with another.
    pub fn room_for(&self, share: Bytes, demand: &Demand) -> Room {
        let room = self.room(share);
        let portion = self.operator_memory.and(demand.portion).unwrap_or(1.0);
        Room { memory: Pages((room.memory.0 as f64 * portion).round() as u64).max(Room::LEAST), ..room }
    }
}

/// An enum whose variants are the values of a setting.
macro_rules! choice {
    ($name:ident { $($variant:ident = $text:literal),* $(,)? }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $name {
            $($variant),*
        }

        impl $name {
            pub const ALL: &[$name] = &[$($name::$variant),*];

            pub fn name(self) -> &'static str {
                match self {
                    $($name::$variant => $text),*
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(self.name())
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                let found = Self::ALL.iter().find(|choice| choice.name().eq_ignore_ascii_case(text));
                found.copied().ok_or_else(|| Error::invalid(format!("\"{text}\" is not one of {}", [$($text),*].join(", "))))
            }
        }
    };
}

choice!(JoinAlgorithm {
    HybridHash = "hybrid_hash",
    GraceHash = "grace_hash",
    SimpleHash = "simple_hash",
    BlockedHash = "blocked_hash",
    SortMerge = "sort_merge",
    NestedLoop = "nested_loop",
    BlockNestedLoop = "block_nested_loop",
    IndexNestedLoop = "index_nested_loop",
});
choice!(AggregateAlgorithm { Hash = "hash", Sort = "sort" });
choice!(AccessPath { Scan = "scan", Index = "index" });
choice!(RunGeneration { MemorySort = "memory_sort", ReplacementSelection = "replacement_selection" });
