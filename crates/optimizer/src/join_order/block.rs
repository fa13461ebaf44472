//! Takes adjacent joins apart into their inputs and conditions.

use std::mem;

use tuff_expr::Expr;
use tuff_plan::{JoinKind, Plan};

use super::set::Set;
use crate::rewrite::may_move;

#[derive(Default)]
pub struct Block {
    pub inputs: Vec<Input>,
    /// The conditions of inner joins and filters, which may be tested wherever their columns are.
    pub conditions: Vec<Expr>,
    /// Conditions that might fail on a row that a join would have dropped. They are tested after all the others.
    pub last: Vec<Expr>,
}

pub struct Input {
    pub plan: Plan,
    pub attachment: Option<Attachment>,
}

/// The join, other than an inner one, whose right side an input is.
pub struct Attachment {
    pub kind: JoinKind,
    pub conditions: Vec<Expr>,
    /// The inputs that were on its left.
    pub left: Set,
}

impl Block {
    /// Gives the plan back if it is not the top of a block.
    pub fn take_apart(mut plan: Plan) -> Result<Block, Box<Plan>> {
        let mut block = Block::default();
        if is_block(&plan, true) {
            let movable: Vec<_> = plan.exprs().into_iter().map(|condition| may_move(condition, &plan)).collect();
            if let Plan::Join { kind: JoinKind::Inner, conditions, .. } | Plan::Filter { conditions, .. } = &mut plan {
                let mut movable = movable.into_iter();
                block.last.extend(conditions.extract_if(.., |_| movable.next() == Some(false)));
            }
            block.add(plan, Set::CAPACITY);
            return Ok(block);
        }
        Err(Box::new(plan))
    }

    pub fn take_plans(&mut self) -> Vec<Plan> {
        self.inputs.iter_mut().map(|input| mem::take(&mut input.plan)).collect()
    }

    /// Adds the inputs of `plan`, taking it apart no further than leaves the block with `room` inputs.
    fn add(&mut self, plan: Plan, room: usize) {
        let first = self.inputs.len();
        if first + 2 > room || !is_block(&plan, false) {
            return self.inputs.push(Input { plan, attachment: None });
        }
        match plan {
            Plan::Filter { input, conditions } => {
                self.add(*input, room);
                self.conditions.extend(conditions);
            }
            Plan::Join { kind: JoinKind::Inner, left, right, conditions, .. } => {
                self.add(*left, room - 1);
                self.add(*right, room);
                self.conditions.extend(conditions);
            }
            Plan::Join { kind, left, right, conditions, .. } => {
                self.add(*left, room - 1);
                let left = (first..self.inputs.len()).map(Set::of).collect();
                self.inputs.push(Input { plan: *right, attachment: Some(Attachment { kind, conditions, left }) });
            }
            _ => unreachable!("only filters and joins make a block"),
        }
    }
}

/// Whether the node may be taken apart. The `top` of a block may have conditions that must stay where they are.
fn is_block(plan: &Plan, top: bool) -> bool {
    let movable = || plan.exprs().into_iter().all(|condition| may_move(condition, plan));
    match plan {
        Plan::Filter { input, .. } => (top || movable()) && is_block(input, false),
        Plan::Join { kind: JoinKind::Inner, .. } => top || movable(),
        Plan::Join { kind: JoinKind::Full | JoinKind::Right, .. } => false,
        // Whether it fails depends on which left rows it sees.
        Plan::Join { kind: JoinKind::Single, conditions, .. } => conditions.is_empty(),
        Plan::Join { .. } => movable(),
        _ => false,
    }
}
