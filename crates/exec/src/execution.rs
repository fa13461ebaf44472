//! One run of a plan.

use std::sync::Arc;

use tuff_buffer::Workspace;
use tuff_optimizer::PhysicalPlan;
use tuff_types::{Batch, Result};

use crate::Context;
use crate::build::Builder;
use crate::operator::BoxedOperator;
use crate::site::{Metrics, Scope};

/// Nothing runs until the first rows are asked for. Dropping it, an error and the end each give everything back.
pub struct Execution {
    state: State,
}

enum State {
    Planned(Arc<PhysicalPlan>, Box<Builder>, Workspace),
    Running(BoxedOperator, Workspace),
    Done,
}

impl Execution {
    pub fn new(plan: Arc<PhysicalPlan>, context: Context) -> Execution {
        Execution::with_metrics(plan, context, None)
    }

    pub(crate) fn with_metrics(
        plan: Arc<PhysicalPlan>,
        context: Context,
        metrics: Option<Arc<[Arc<Metrics>]>>,
    ) -> Execution {
        let workspace = context.workspace.clone().for_operators(plan.root.open_at_once());
        let context = Context { workspace: workspace.clone(), ..context };
        let builder = Builder::new(context, Scope::new(&workspace, &plan.options), metrics);
        Execution { state: State::Planned(plan, Box::new(builder), workspace) }
    }

    /// The next rows, at least one, with no selection.
    #[allow(clippy::should_implement_trait, reason = "it is the `next` of an operator, which can fail")]
    pub fn next(&mut self) -> Result<Option<Batch>> {
        let (mut root, workspace) = match std::mem::replace(&mut self.state, State::Done) {
            State::Planned(plan, builder, workspace) => {
                let mut root = builder.gathered(&plan.root)?;
                drop(builder);
                root.open()?;
                (root, workspace)
            }
            State::Running(root, workspace) => (root, workspace),
            State::Done => return Ok(None),
        };
        while let Some(batch) = root.next()? {
            workspace.progress().check()?;
            if !batch.is_empty() {
                self.state = State::Running(root, workspace);
                return Ok(Some(batch.dense()));
            }
        }
        root.close();
        Ok(None)
    }
}
