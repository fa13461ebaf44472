//! Builds the operators that read stored tables through their indexes.

use std::ops::Bound;

use tuff_expr::{ColumnId, Expr, Op};
use tuff_optimizer::physical::{self, IndexAccess, IndexJoin, Indexed, NextKey, Node, Outer};
use tuff_plan::Var;
use tuff_storage::{Fetcher, KeyRange};
use tuff_types::{Result, Value};

use super::Builder;
use crate::catalog::stored;
use crate::index::{IndexLoop, IndexMerge, LoopSpec, Pairs};
use crate::operator::BoxedOperator;
use crate::ops::Scan;

impl Builder {
    /// Gives the columns `wanted` of the rows that pass the scan's filters.
    fn fetcher(&self, scan: &physical::Scan, wanted: &[Var]) -> Fetcher {
        let number = |column| scan.columns.iter().find(|(_, var)| var.id == column).expect("a column of the scan").0;
        let filters = scan.filters.iter().map(|filter| self.bound(filter, number)).collect();
        let columns = wanted.iter().map(|var| number(var.id)).collect();
        Fetcher::new(stored(&*scan.table, &self.context), columns, filters)
    }

    fn constant(&self, expr: &Expr) -> Result<Value> {
        match &expr.op {
            Op::Parameter(number) => Ok(self.context.parameters[*number].clone()),
            _ => self.bound(expr, |_| unreachable!("a key uses no column")).eval_constant(),
        }
    }

    pub(super) fn index_scan(&self, node: &Node, scan: &physical::Scan, access: &IndexAccess) -> Result<Scan> {
        let value = |expr: &Expr| self.constant(expr);
        let end = |end: &Bound<Expr>| match end {
            Bound::Included(expr) => value(expr).map(Bound::Included),
            Bound::Excluded(expr) => value(expr).map(Bound::Excluded),
            Bound::Unbounded => Ok(Bound::Unbounded),
        };
        let equal: Vec<Value> = access.equal.iter().map(value).collect::<Result<_>>()?;
        // No row compares with NULL.
        let is_null = |end: &Bound<Value>| matches!(end, Bound::Included(Value::Null) | Bound::Excluded(Value::Null));
        let mut ranges = match &access.next {
            NextKey::Between(lower, upper) => match (end(lower)?, end(upper)?) {
                (lower, upper) if is_null(&lower) || is_null(&upper) => Vec::new(),
                (lower, upper) => vec![KeyRange { equal, lower, upper }],
            },
            NextKey::Among(values) => values
                .iter()
                .map(|last| Ok(KeyRange::equal([&equal[..], &[value(last)?]].concat())))
                .collect::<Result<_>>()?,
            NextKey::NotNull => vec![KeyRange { equal, lower: Bound::Unbounded, upper: Bound::Excluded(Value::Null) }],
        };
        ranges.retain(|range| !range.equal.iter().any(Value::is_null));
        let fetcher = self.fetcher(scan, &node.columns);
        Ok(Scan::of(fetcher.scan(access.number, &ranges, access.backward, &self.scope.workspace)))
    }

    pub(super) fn index_join(&self, node: &Node, join: &IndexJoin) -> Result<BoxedOperator> {
        let vars = |indexed: &Indexed| indexed.scan.columns.iter().map(|(_, var)| *var).collect::<Vec<_>>();
        let outer_columns = match &join.outer {
            Outer::Keys(_) => node.children[0].columns.clone(),
            Outer::Indexed(outer) => vars(outer),
        };
        let both = [&outer_columns[..], &vars(&join.inner)].concat();
        let place = |id: ColumnId| both.iter().position(|var| var.id == id);
        let placed = |expr: &Expr| self.bound(expr, |id| place(id).expect("a column of one side"));
        let pairs = Pairs {
            inner: self.fetcher(&join.inner.scan, &vars(&join.inner)),
            index: join.inner.number,
            conditions: join.conditions.iter().map(placed).collect(),
            output: node.columns.iter().map(|var| place(var.id)).collect(),
            size: self.scope.workspace.batch_size(),
        };
        Ok(match &join.outer {
            Outer::Keys(keys) => {
                let spec = LoopSpec {
                    pairs,
                    keys: keys.iter().map(placed).collect(),
                    kind: join.kind.clone(),
                    keep: join.keep,
                };
                Box::new(IndexLoop::new(self.build(&node.children[0])?, spec))
            }
            Outer::Indexed(outer) => {
                Box::new(IndexMerge::new(self.fetcher(&outer.scan, &outer_columns), outer.number, pairs))
            }
        })
    }
}
