//! Window functions, and named windows. Calls with the same partition and order share a node.

use std::mem;

use tuff_expr::{
    ColumnId, Expr, FrameBound, FrameExclusion, FrameUnits, SortKey, WindowCall, WindowFrame, WindowFunction,
};
use tuff_parser::ast::{self, Call, Name};
use tuff_types::{Error, Result};

use super::scope::Clause;
use super::{Binder, fault, within_depth};
use crate::Plan;

/// A call that has been set aside.
pub(super) struct Windowed {
    pub id: ColumnId,
    partition: Vec<Expr>,
    order: Vec<SortKey>,
    call: WindowCall,
}

impl Windowed {
    fn shares_node(&self, other: &Windowed) -> bool {
        self.partition == other.partition && self.order == other.order
    }

    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.partition.iter_mut().chain(self.order.iter_mut().map(|key| &mut key.expr)).chain(self.call.exprs_mut())
    }
}

impl Binder<'_> {
    /// The `WINDOW` clause. Its expressions are bound where they are used.
    pub(super) fn name_windows(&mut self, windows: &[(Name, ast::Window)]) -> Result<()> {
        for (name, window) in windows {
            if self.level().named_windows.iter().any(|(known, _)| known.text == name.text) {
                return Err(fault(name, format!("window {name} is already defined")));
            }
            let window = self.with_base(window)?;
            self.level().named_windows.push((name.clone(), window));
        }
        Ok(())
    }

    /// `window` with what it takes from the window that it names.
    fn with_base(&mut self, window: &ast::Window) -> Result<ast::Window> {
        let Some(name) = &window.base else { return Ok(window.clone()) };
        let Some((_, base)) = self.level().named_windows.iter().find(|(known, _)| known.text == name.text) else {
            return Err(fault(name, format!("window {name} does not exist")));
        };
        let overridden = [
            (!window.partition.is_empty(), "PARTITION BY"),
            (!window.order.is_empty() && !base.order.is_empty(), "ORDER BY"),
            (base.frame.is_some() && (window.frame.is_some() || !window.order.is_empty()), "frame"),
        ];
        if let Some((_, clause)) = overridden.iter().find(|(overridden, _)| *overridden) {
            return Err(fault(name, format!("cannot override {clause} clause of window {name}")));
        }
        let (order, frame) = ([&base.order[..], &window.order].concat(), window.frame.clone().or(base.frame.clone()));
        Ok(ast::Window { base: None, partition: base.partition.clone(), order, frame })
    }

    pub(super) fn window_call(&mut self, call: &Call, window: &ast::Window) -> Result<Expr> {
        let clause = self.level().clause;
        if clause != Clause::Output {
            return Err(clause.refuse("window functions"));
        } else if call.distinct || !call.order.is_empty() {
            return Err(Error::unsupported("DISTINCT or ORDER BY among the arguments of a window function"));
        }
        let window = self.with_base(window)?;
        let (partition, order, bound) = self.in_clause(Clause::Grouped("a window function"), |binder| {
            let (partition, order) = (binder.exprs(&window.partition)?, binder.sort_keys(&window.order)?);
            let frame = window.frame.as_ref().map_or(Ok(WindowFrame::default()), |frame| binder.frame(frame))?;
            let mut bound = WindowCall::resolve(&call.name, binder.exprs(&call.args)?, frame.checked(&order)?)?;
            bound.filter = call.filter.as_ref().map(|filter| binder.condition("FILTER", filter)).transpose()?;
            Ok((partition, order, bound))
        })?;
        if bound.filter.is_some() && !matches!(bound.function, WindowFunction::Aggregate(_)) {
            return Err(Error::invalid("FILTER is only for aggregates"));
        }
        let mut windowed = Windowed { id: self.ids.fresh(call.name.as_str()), partition, order, call: bound };
        // An alias can smuggle one in.
        let (_, used) = self.needs(windowed.exprs_mut().flat_map(|expr| expr.columns()).collect());
        let level = self.level();
        if level.computes_after_groups(&used) {
            return Err(Error::invalid("window function calls cannot be nested"));
        }
        let same = level.windows.iter().find(|other| other.shares_node(&windowed) && other.call == windowed.call);
        let column = Expr::column(same.unwrap_or(&windowed).id, windowed.call.data_type);
        if same.is_none() {
            level.windows.push(windowed);
        }
        Ok(column)
    }

    fn frame(&mut self, frame: &ast::Frame) -> Result<WindowFrame> {
        let units = match frame.unit {
            ast::FrameUnit::Rows => FrameUnits::Rows,
            ast::FrameUnit::Range => FrameUnits::Range,
            ast::FrameUnit::Groups => FrameUnits::Groups,
        };
        let exclude = match frame.exclusion {
            ast::Exclusion::NoOthers => FrameExclusion::NoOthers,
            ast::Exclusion::CurrentRow => FrameExclusion::CurrentRow,
            ast::Exclusion::Group => FrameExclusion::Group,
            ast::Exclusion::Ties => FrameExclusion::Ties,
        };
        Ok(WindowFrame { units, start: self.frame_bound(&frame.start)?, end: self.frame_bound(&frame.end)?, exclude })
    }

    fn frame_bound(&mut self, bound: &ast::FrameBound) -> Result<FrameBound> {
        let clause = Clause::Planless("a window frame");
        Ok(match bound {
            ast::FrameBound::UnboundedPreceding => FrameBound::UnboundedPreceding,
            ast::FrameBound::Preceding(offset) => FrameBound::Preceding(self.expr_in(clause, offset)?),
            ast::FrameBound::CurrentRow => FrameBound::CurrentRow,
            ast::FrameBound::Following(offset) => FrameBound::Following(self.expr_in(clause, offset)?),
            ast::FrameBound::UnboundedFollowing => FrameBound::UnboundedFollowing,
        })
    }

    /// Adds the nodes for the calls that have been set aside.
    pub(super) fn windows(&mut self, mut plan: Plan) -> Result<Plan> {
        let mut waiting = mem::take(&mut self.level().windows);
        plan = self.attach(plan, waiting.iter_mut().flat_map(Windowed::exprs_mut).map(|expr| &*expr))?;
        while !waiting.is_empty() {
            let first = waiting.remove(0);
            let others: Vec<_> = waiting.extract_if(.., |other| other.shares_node(&first)).collect();
            let Windowed { id, partition, order, call } = first;
            let functions = [(id, call)].into_iter().chain(others.into_iter().map(|w| (w.id, w.call))).collect();
            plan = within_depth(Plan::Window { input: Box::new(plan), partition, order, functions })?;
        }
        Ok(plan)
    }
}
