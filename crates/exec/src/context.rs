//! What one run of a plan is given.

use tuff_buffer::Workspace;
use tuff_storage::Snapshot;
use tuff_types::Value;

#[derive(Clone)]
pub struct Context {
    pub workspace: Workspace,
    pub parameters: Vec<Value>,
    /// What scans of stored tables read; `None` where there are no such scans.
    pub snapshot: Option<Snapshot>,
}
