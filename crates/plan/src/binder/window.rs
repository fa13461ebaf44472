//! Window functions, and named windows. Calls with the same partition and order share a node.

use std::mem::{self, discriminant};

use tuff_expr::{
    AggregateCall, AggregateFunction, ColumnId, CompareOp, Expr, FrameBound, FrameExclusion, FrameUnits, SortKey,
    WindowCall, WindowFrame,
};
use tuff_parser::ast::{self, Call, Name};
use tuff_types::{DataType, Error, Result};

use super::scope::Clause;
use super::{Binder, fault, within_depth};
use crate::{JoinKind, Plan, Var};

/// A call that has been set aside.
pub(super) struct Windowed {
    pub id: ColumnId,
    partition: Vec<Expr>,
    order: Vec<SortKey>,
    call: Computed,
}

#[derive(PartialEq)]
enum Computed {
    InFrame(WindowCall),
    /// An aggregate that needs all its rows at once, as `median` does, over the whole partition.
    ByGrouping(AggregateCall),
}

impl Windowed {
    fn shares_node(&self, other: &Windowed) -> bool {
        discriminant(&self.call) == discriminant(&other.call)
            && self.partition == other.partition
            && self.order == other.order
    }

    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let of_call: Vec<_> = match &mut self.call {
            Computed::InFrame(call) => call.exprs_mut().collect(),
            Computed::ByGrouping(call) => call.exprs_mut().collect(),
        };
        self.partition.iter_mut().chain(self.order.iter_mut().map(|key| &mut key.expr)).chain(of_call)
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
        }
        let window = self.with_base(window)?;
        let (mut windowed, data_type) =
            self.in_clause(Clause::Grouped("a window function"), |binder| binder.windowed(call, &window))?;
        // An alias can smuggle one in.
        let (_, used) = self.needs(windowed.exprs_mut().flat_map(|expr| expr.columns()).collect());
        let level = self.level();
        if level.computes_after_groups(&used) {
            return Err(Error::invalid("window function calls cannot be nested"));
        }
        let same = level.windows.iter().find(|other| other.shares_node(&windowed) && other.call == windowed.call);
        let column = Expr::column(same.unwrap_or(&windowed).id, data_type);
        if same.is_none() {
            level.windows.push(windowed);
        }
        Ok(column)
    }

    fn windowed(&mut self, call: &Call, window: &ast::Window) -> Result<(Windowed, DataType)> {
        let (id, partition, order) =
            (self.ids.fresh(call.name.as_str()), self.exprs(&window.partition)?, self.sort_keys(&window.order)?);
        let frame =
            window.frame.as_ref().map_or(Ok(WindowFrame::default()), |frame| self.frame(frame))?.checked(&order)?;
        let aggregate = AggregateFunction::from_name(&call.name);
        if aggregate.is_none() && (call.distinct || !call.order.is_empty() || call.filter.is_some()) {
            return Err(Error::invalid("DISTINCT, ORDER BY and FILTER are only for aggregates"));
        } else if !(call.distinct || !call.order.is_empty() || aggregate.is_some_and(AggregateFunction::is_holistic)) {
            let mut bound = WindowCall::resolve(&call.name, self.exprs(&call.args)?, frame)?;
            bound.filter = call.filter.as_ref().map(|filter| self.condition("FILTER", filter)).transpose()?;
            let data_type = bound.data_type;
            return Ok((Windowed { id, partition, order, call: Computed::InFrame(bound) }, data_type));
        }
        let is_whole = frame == WindowFrame { units: frame.units, ..WindowFrame::whole_partition() }
            || frame == WindowFrame::default() && order.is_empty();
        if !is_whole {
            let error = Error::unsupported(format!("this {} over a part of a partition", call.name));
            return Err(error.cause("Percentiles, and aggregates with DISTINCT or ORDER BY, need the whole of it."));
        }
        let bound = self.aggregate_call(call)?;
        let data_type = bound.data_type;
        Ok((Windowed { id, partition, order: Vec::new(), call: Computed::ByGrouping(bound) }, data_type))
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
            let (partition, order) = (first.partition.clone(), first.order.clone());
            let (mut functions, mut aggregates) = (Vec::new(), Vec::new());
            for Windowed { id, call, .. } in [first].into_iter().chain(others) {
                match call {
                    Computed::InFrame(call) => functions.push((id, call)),
                    Computed::ByGrouping(call) => aggregates.push((id, call)),
                }
            }
            plan = within_depth(match aggregates.is_empty() {
                true => Plan::Window { input: Box::new(plan), partition, order, functions },
                false => self.beside_groups(plan, partition, aggregates)?,
            })?;
        }
        Ok(plan)
    }

    /// Joins each row to the aggregates of its partition.
    fn beside_groups(
        &mut self,
        plan: Plan,
        partition: Vec<Expr>,
        aggregates: Vec<(ColumnId, AggregateCall)>,
    ) -> Result<Plan> {
        let keys: Vec<_> = partition.iter().map(|key| self.ids.var("key", key.data_type)).collect();
        let (rows, id) = (plan.extend(keys.iter().map(|key| key.id).zip(partition).collect()), self.ids.fresh_cte());
        let results: Vec<_> = aggregates.iter().map(|(id, _)| *id).collect();
        let groups =
            rows.reader(id).aggregate(keys.iter().map(Var::passed).collect(), aggregates).with_new_ids(&mut self.ids);
        let mut columns = groups.columns().into_iter().map(|var| var.expr());
        let equal =
            keys.iter().zip(&mut columns).map(|(key, other)| Expr::compare(CompareOp::NotDistinct, key.expr(), other));
        let joined = rows.reader(id).join(JoinKind::Inner, groups, equal.collect::<Result<_>>()?);
        Ok(joined.extend(results.into_iter().zip(columns).collect()).reading(id, rows, &mut self.ids))
    }
}
