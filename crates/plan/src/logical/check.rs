//! Tells whether a plan is well formed, so that a faulty rewrite is caught where it happens and not as a wrong answer.

use std::collections::{HashMap, HashSet};

use tuff_expr::{ColumnId, Expr, Op};
use tuff_types::DataType;

use super::{CteId, Plan, Var};

/// What the nodes around a node make available to it.
#[derive(Default)]
struct Surroundings {
    outer: Vec<Var>,
    ctes: Vec<(CteId, Vec<Var>)>,
}

impl Plan {
    /// Says what is wrong, if a column is used where it does not exist or with another type, if a node outputs an id
    /// twice, if a condition is not boolean, or if inputs that are matched by position differ.
    pub fn check(&self) -> Result<(), String> {
        Surroundings::default().check(self)
    }
}

impl Surroundings {
    fn check(&mut self, plan: &Plan) -> Result<(), String> {
        self.check_inputs(plan)?;
        let sources = if let Plan::Scan { .. } = plan { vec![plan] } else { plan.children() };
        let inputs: Vec<Var> = sources.into_iter().flat_map(Plan::columns).collect();
        let visible = self.outer.iter().chain(&inputs).map(|var| (var.id, var.data_type)).collect();
        plan.exprs().into_iter().try_for_each(|expr| check_expr(expr, &visible))?;
        check_unique(&plan.columns())?;
        match plan {
            Plan::Scan { filters: conditions, .. } | Plan::Filter { conditions, .. } => check_boolean(conditions),
            Plan::Join { conditions, .. } => check_unique(&inputs).and(check_boolean(conditions)),
            Plan::Values { columns, rows } => {
                rows.iter().try_for_each(|row| check_types(row.iter().map(|expr| expr.data_type), columns))
            }
            Plan::Union { columns, .. } | Plan::SetOperation { columns, .. } | Plan::Recursive { columns, .. } => plan
                .children()
                .into_iter()
                .try_for_each(|input| check_types(input.columns().iter().map(|var| var.data_type), columns)),
            Plan::CteScan { id, columns } => {
                let (_, defined) =
                    self.ctes.iter().rfind(|cte| cte.0 == *id).ok_or(format!("{id:?} is not defined"))?;
                let fits = |(at, var): &(usize, Var)| defined.get(*at).is_some_and(|d| d.data_type == var.data_type);
                if columns.iter().all(fits) { Ok(()) } else { Err(format!("a scan of {id:?} does not fit it")) }
            }
            _ => Ok(()),
        }
    }

    fn check_inputs(&mut self, plan: &Plan) -> Result<(), String> {
        let (outer, ctes) = (self.outer.len(), self.ctes.len());
        for input in plan.children() {
            self.check(input)?;
            // What the first input gives to the second.
            match plan {
                Plan::Join { dependent: true, .. } => self.outer.extend(input.columns()),
                Plan::With { id, .. } | Plan::Recursive { id, .. } => self.ctes.push((*id, input.columns())),
                _ => {}
            }
        }
        self.outer.truncate(outer);
        self.ctes.truncate(ctes);
        Ok(())
    }
}

fn check_expr(expr: &Expr, visible: &HashMap<ColumnId, DataType>) -> Result<(), String> {
    match expr.op {
        Op::Column(id) => match visible.get(&id) {
            None => Err(format!("column #{} is used where it does not exist", id.0)),
            Some(&actual) if actual == expr.data_type => Ok(()),
            Some(actual) => Err(format!("column #{} is {actual}, and is used as {}", id.0, expr.data_type)),
        },
        _ => expr.args.iter().try_for_each(|arg| check_expr(arg, visible)),
    }
}

fn check_unique(columns: &[Var]) -> Result<(), String> {
    let mut seen = HashSet::new();
    match columns.iter().find(|var| !seen.insert(var.id)) {
        Some(var) => Err(format!("column #{} appears twice", var.id.0)),
        None => Ok(()),
    }
}

fn check_boolean(conditions: &[Expr]) -> Result<(), String> {
    match conditions.iter().find(|condition| condition.data_type != DataType::Boolean) {
        Some(condition) => Err(format!("a condition is {}", condition.data_type)),
        None => Ok(()),
    }
}

fn check_types(types: impl Iterator<Item = DataType>, columns: &[Var]) -> Result<(), String> {
    let types: Vec<_> = types.collect();
    if types.iter().eq(columns.iter().map(|var| &var.data_type)) {
        Ok(())
    } else {
        Err(format!("an input of {types:?} does not fit {columns:?}"))
    }
}
