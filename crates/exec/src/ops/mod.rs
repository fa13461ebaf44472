//! The operators that keep next to nothing: sources of rows, and steps that work a batch at a time.
//!
//! Memory: a batch, and for the scan of a file its share. I/O: only that of the scans.

mod limit;
mod scan;
mod series;
mod step;
mod union;
mod values;

pub use limit::Limit;
pub use scan::Scan;
pub use series::Series;
pub use step::{Filter, Pick, Project, Step, Stepper};
pub use union::Union;
pub use values::Values;
