//! The outer columns of one dependent join, and their domain.

use std::collections::BTreeSet;

use ahash::{AHashMap, AHashSet};
use tuff_expr::{ColumnId, CompareOp, Expr};
use tuff_plan::{ColumnIds, CteId, JoinKind, Plan, Var};
use tuff_types::DataType;

use super::lift::Lifted;
use crate::rewrite::scalar::{cast, comparison, replace_columns, uses};
use crate::rewrite::tree::{Columns, outputs};

pub struct Outer<'a> {
    pub ids: &'a mut ColumnIds,
    /// The output of the left input, in order and as a set.
    vars: Vec<Var>,
    pub columns: Columns,
    /// The left input as a common table expression, and whether a domain has read it.
    left: CteId,
    shared: bool,
    /// The columns that stand for an outer column.
    copies: AHashSet<ColumnId>,
    /// Common table expressions in the subquery that were given copies of outer columns: of which, and from what
    /// position on.
    pub widened: AHashMap<CteId, (BTreeSet<ColumnId>, usize)>,
}

/// A plan that has its own copy of some outer columns. For an outer row, it gives the rows whose copies agree with it.
pub struct Bound {
    pub plan: Plan,
    /// Each outer column with its copy, in the order of their ids.
    pub copies: Vec<(Var, Var)>,
}

impl Bound {
    pub fn copy_of(&self, id: ColumnId) -> Option<Expr> {
        self.copies.iter().find(|pair| pair.0.id == id).map(|pair| pair.1.expr())
    }

    pub fn copied(&self) -> Vec<Var> {
        self.copies.iter().map(|pair| pair.1).collect()
    }

    pub fn lifted(self) -> Lifted {
        let conditions = self.copies.iter().flat_map(|&(outer, copy)| identical(copy, outer)).collect();
        Lifted { plan: self.plan, conditions }
    }
}

/// The conditions under which a subquery cannot tell two values apart. An outer row whose column is NULL has a subquery
/// to answer too, so NULLs are equal here.
pub fn identical(a: Var, b: Var) -> impl Iterator<Item = Expr> {
    let pairs = [(a.expr(), b.expr())].into_iter().chain(spelling(a).zip(spelling(b)));
    pairs.map(|(a, b)| comparison(CompareOp::NotDistinct, a, b))
}

/// What tells apart values that are equal and yet not the same, such as `1 month` and `30 days`, if the type has any.
fn spelling(var: Var) -> Option<Expr> {
    (var.data_type.key_type() != var.data_type).then(|| cast(var.expr(), DataType::Text))
}

impl Outer<'_> {
    /// Calls `join` with a stand-in for `left`, and puts `left` in its place or shares it, as the subquery needs.
    pub fn around(left: Plan, ids: &mut ColumnIds, join: impl FnOnce(&mut Outer, Plan) -> Plan) -> Plan {
        let (id, vars, columns) = (ids.fresh_cte(), left.columns(), outputs(&left));
        let stand_in = left.reader(id);
        let mut outer =
            Outer { ids, vars, columns, left: id, shared: false, copies: AHashSet::new(), widened: AHashMap::new() };
        let mut plan = join(&mut outer, stand_in);
        if outer.shared {
            return plan.reading(id, left, ids);
        }
        let mut leftmost = &mut plan;
        while !matches!(leftmost, Plan::CteScan { .. }) {
            leftmost = leftmost.children_mut().swap_remove(0);
        }
        *leftmost = left;
        plan
    }

    pub fn is_used_by(&self, expr: &Expr) -> bool {
        uses(expr, &self.columns)
    }

    pub fn is_used_in(&self, plan: &Plan) -> bool {
        !self.used_in(plan).is_empty()
    }

    pub fn used_by<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> BTreeSet<ColumnId> {
        exprs.into_iter().flat_map(Expr::columns).filter(|id| self.columns.contains(id)).collect()
    }

    pub fn used_in(&self, plan: &Plan) -> BTreeSet<ColumnId> {
        let mut used = self.used_by(plan.nodes().flat_map(Plan::exprs));
        for node in plan.nodes() {
            if let Plan::CteScan { id, .. } = node {
                used.extend(self.widened.get(id).into_iter().flat_map(|widened| &widened.0));
            }
        }
        used
    }

    /// Each of the outer `columns` with a new copy.
    pub fn new_copies(&mut self, columns: &BTreeSet<ColumnId>) -> Vec<(Var, Var)> {
        let vars = columns.iter().map(|&id| self.vars[self.position(id)]).collect::<Vec<_>>();
        let copies: Vec<_> = vars.into_iter().map(|var| (var, self.ids.copy(var))).collect();
        self.copies.extend(copies.iter().map(|pair| pair.1.id));
        copies
    }

    fn position(&self, id: ColumnId) -> usize {
        self.vars.iter().position(|var| var.id == id).expect("an outer column")
    }

    /// The distinct values of the outer `columns`.
    pub fn domain(&mut self, columns: &BTreeSet<ColumnId>) -> Bound {
        if columns.is_empty() {
            return Bound { plan: Plan::default(), copies: Vec::new() };
        }
        self.shared = true;
        let copies = self.new_copies(columns);
        let columns = copies.iter().map(|(outer, copy)| (self.position(outer.id), *copy)).collect();
        let mut keys: Vec<_> = copies.iter().map(|pair| pair.1.passed()).collect();
        keys.extend(copies.iter().filter_map(|pair| spelling(pair.1)).map(|text| (self.ids.fresh("spelling"), text)));
        Bound { plan: Plan::CteScan { id: self.left, columns }.aggregate(keys, Vec::new()), copies }
    }

    /// Gives `lifted` a copy of the outer columns `wanted`, and of those that its conditions use, which it then tests
    /// itself.
    pub fn bind(&mut self, lifted: Lifted, mut wanted: BTreeSet<ColumnId>) -> Bound {
        wanted.append(&mut self.used_by(&lifted.conditions));
        if let Some(mut copies) =
            lifted.conditions.iter().map(|condition| self.as_tie(condition)).collect::<Option<Vec<_>>>()
        {
            copies.sort_by_key(|pair| pair.0.id);
            if copies.iter().map(|pair| &pair.0.id).eq(&wanted) {
                return Bound { plan: lifted.plan, copies };
            }
        }
        let (domain, mut conditions) = (self.domain(&wanted), lifted.conditions);
        conditions.iter_mut().for_each(|condition| replace_columns(condition, &|id| domain.copy_of(id)));
        Bound { plan: lifted.plan.join(JoinKind::Inner, domain.plan, conditions), copies: domain.copies }
    }

    /// The outer column and its copy, if the condition came from [`Bound::lifted`].
    fn as_tie(&self, condition: &Expr) -> Option<(Var, Var)> {
        let [copy, outer] = &condition.args[..] else { return None };
        let var = |expr: &Expr| Some(Var::new(expr.as_column()?, expr.data_type));
        Some((var(outer)?, var(copy)?))
            .filter(|(outer, copy)| self.columns.contains(&outer.id) && self.copies.contains(&copy.id))
    }
}
