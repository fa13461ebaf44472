//! Sweeps a fault over every step of a statement. These tests are in the crate because no public call can cause one.

mod memory;
mod spill;
