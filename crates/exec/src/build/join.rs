//! Makes a join's operator.

use std::sync::Arc;

use tuff_expr::{ColumnId, Expr};
use tuff_optimizer::JoinAlgorithm;
use tuff_optimizer::physical::{Join, Node, Side};
use tuff_plan::JoinKind;
use tuff_types::Result;

use super::{Builder, layout, position};
use crate::join::{
    Band, Condition, HashJoin, HashJoinSpec, JoinSpec, MergeJoin, Pick, RightKeys, SideSpec, SieveOrder,
};
use crate::operator::BoxedOperator;

fn pick(node: &Node, column: ColumnId) -> Pick {
    let on = |side: Side| Some(Pick::Column(side, node.children[side as usize].position(column)?));
    on(Side::Left).or_else(|| on(Side::Right)).unwrap_or(Pick::Mark)
}

impl Builder {
    fn condition(&self, node: &Node, expr: &Expr) -> Condition {
        let columns: Vec<ColumnId> = expr.columns().into_iter().collect();
        let expr = self.bound(expr, |column| columns.binary_search(&column).expect("a column of the condition"));
        Condition { expr, picks: columns.into_iter().map(|column| pick(node, column)).collect() }
    }

    pub(super) fn join(&self, node: &Node, join: &Join) -> Result<BoxedOperator> {
        let (build, probe) = (&node.children[join.build as usize], &node.children[join.build.other() as usize]);
        let side = |side: Side| SideSpec {
            layout: layout(&node.children[side as usize]),
            keys: join
                .keys
                .iter()
                .map(|key| position(&node.children[side as usize], key.columns[side as usize]))
                .collect(),
            keep: join.keep(side),
            single: join.kind == JoinKind::Single && side == Side::Left,
        };
        let spec = Arc::new(JoinSpec {
            sides: [side(Side::Left), side(Side::Right)],
            nulls_equal: join.keys.iter().map(|key| key.nulls_equal).collect(),
            gives_pairs: join.kind.outputs_right(),
            residual: (!join.residual.is_empty()).then(|| self.condition(node, &Expr::and(join.residual.clone()))),
            test: join.test.as_ref().map(|test| self.condition(node, test)),
            null_aware: join.null_aware.then(RightKeys::default),
            band: join.band.map(|band| Band {
                column: position(build, band.column),
                reach: position(build, band.reach),
                lower: band.lower.map(|column| position(probe, column)),
                upper: band.upper.map(|column| position(probe, column)),
            }),
            output: node.columns.iter().map(|var| pick(node, var.id)).collect(),
        });
        if join.algorithm == JoinAlgorithm::SortMerge {
            return Ok(Box::new(MergeJoin::new(
                self.gathered(build)?,
                self.gathered(probe)?,
                spec,
                join.build,
                self.site(node),
            )));
        }
        // A filter that is not expected to reject much is still made if that costs little beside the probing.
        let most_rows = if join.expected.sieved < 1.0 { f64::INFINITY } else { join.expected.probe.rows / 16.0 };
        let sieves = join
            .keys
            .iter()
            .enumerate()
            .filter_map(|(at, key)| Some(SieveOrder { key: at, most_rows, sieve: self.sieve(key.sieve?) }));
        let (algorithm, expected) = (join.algorithm, join.expected.clone());
        let spec = HashJoinSpec { join: spec, algorithm, build: join.build, expected, sieves: sieves.collect() };
        Ok(Box::new(HashJoin::new(self.build(build)?, self.build(probe)?, spec, self.site(node))))
    }
}
