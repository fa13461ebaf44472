//! A block of joins as a graph: what can be joined with what, on which conditions, giving how many rows.

mod build;

use std::borrow::Cow;
use std::mem;

use tuff_expr::{CompareOp, Expr, Op};
use tuff_plan::{JoinKind, Plan};
use tuff_types::Rows;

use super::Ordered;
use super::block::Attachment;
use super::search::Tree;
use super::set::Set;
use crate::cost::join::Link;
use crate::estimate::{ColumnEstimate, Estimate, Estimator, Matching, key_selectivity};
use crate::rewrite::comparison;

pub struct Graph {
    pub vertices: Vec<Vertex>,
    classes: Vec<Class>,
    /// Those with the most keys first, so that a composite key is priced whole.
    edges: Vec<Edge>,
    predicates: Vec<Predicate>,
    last: Vec<Expr>,
    columns: Vec<Column>,
}

pub struct Vertex {
    pub input: Ordered,
    pub neighbours: Set,
    /// The class in whose order its rows come.
    pub order: Option<usize>,
    attached: Option<Attached>,
}

struct Attached {
    join: Attachment,
    /// The vertices that must be on its left.
    needs: Set,
    matching: Matching,
    link: Link,
}

/// Expressions that are all equal, each over a vertex of its own. Any two of them make a join key.
struct Class {
    op: CompareOp,
    vertices: Set,
    terms: Vec<(usize, Expr, ColumnEstimate)>,
}

/// The classes that two vertices share.
struct Edge {
    ends: [usize; 2],
    classes: Vec<usize>,
    selectivity: f64,
}

/// Any other condition.
struct Predicate {
    expr: Expr,
    needs: Set,
    /// If it is a comparison, the vertices of its two sides.
    sides: Option<(Set, Set)>,
    selectivity: f64,
}

struct Column {
    vertex: usize,
    /// The column is carried along until all of these are joined.
    users: Set,
    width: f64,
}

/// What joining two sets of vertices does.
pub struct Step {
    pub rows: Rows,
    /// The pairs that agree on the keys, and then fail another condition.
    pub rejected: f64,
    pub link: Link,
    /// For each key, the vertices that hold it and the share of all pairs that agree on it.
    pub keys: Vec<(Set, f64)>,
    /// The class, if it is the only key.
    pub class: Option<usize>,
    /// Whether left rows with no partner are in the output, so that no sieve may drop them.
    pub keeps_left: bool,
}

impl Class {
    fn term(&self, vertex: usize) -> &(usize, Expr, ColumnEstimate) {
        self.terms.iter().find(|term| term.0 == vertex).expect("a vertex of the class")
    }
}

impl Graph {
    /// The mean bytes of the rows that joining `set` gives.
    pub fn width(&self, set: Set) -> f64 {
        self.columns.iter().filter(|c| set.has(c.vertex) && !c.users.within(set)).map(|column| column.width).sum()
    }

    /// Whether a later join could use rows of `set` that come in the order of `class`.
    pub fn is_open(&self, class: usize, set: Set) -> bool {
        !self.classes[class].vertices.within(set)
    }

    fn attached(&self, set: Set) -> Option<&Attached> {
        self.vertices[set.only()?].attached.as_ref()
    }

    /// The two sets as the left and right side of a join, unless it is not allowed.
    pub fn orient(&self, a: Set, b: Set) -> Option<(Set, Set)> {
        match (self.attached(a), self.attached(b)) {
            (None, None) => Some((a, b)),
            (None, Some(right)) => right.needs.within(a).then_some((a, b)),
            (Some(right), None) => right.needs.within(b).then_some((b, a)),
            (Some(_), Some(_)) => None,
        }
    }

    /// One edge for each class that has terms on both sides, with the classes that it stands for.
    fn crossing(&self, left: Set, right: Set, mut visit: impl FnMut(&Edge, &[usize])) {
        let mut done: Vec<usize> = Vec::new();
        let count =
            self.classes.iter().filter(|class| class.vertices.meets(left) && class.vertices.meets(right)).count();
        for edge in &self.edges {
            if done.len() == count {
                break;
            }
            let ends = Set::of(edge.ends[0]) | Set::of(edge.ends[1]);
            if ends.meets(left) && ends.meets(right) && edge.classes.iter().any(|class| !done.contains(class)) {
                let new: Vec<_> = edge.classes.iter().copied().filter(|class| !done.contains(class)).collect();
                visit(edge, &new);
                done.extend(new);
            }
        }
    }

    /// The predicates that can be tested once `left` and `right` are joined, and not before.
    fn due(&self, left: Set, right: Set) -> impl Iterator<Item = &Predicate> {
        let earlier = move |needs: Set| needs.within(left) || (needs.within(right) && self.attached(right).is_none());
        self.predicates
            .iter()
            .filter(move |predicate| predicate.needs.within(left | right) && !earlier(predicate.needs))
    }

    /// The sides must come from [`Graph::orient`].
    pub fn step(&self, (left, left_rows): (Set, Rows), (right, right_rows): (Set, Rows)) -> Step {
        let rows = Rows(left_rows.0 * right_rows.0);
        let mut step =
            Step { rows, rejected: 0.0, link: Link::Pairs, keys: Vec::new(), class: None, keeps_left: false };
        let attached = self.attached(right);
        if let Some(Attached { join, needs, matching, link }) = attached {
            step.rows = matching.rows(&join.kind, left_rows, right_rows);
            step.link = *link;
            step.keys.extend((*link == Link::Keys).then_some((*needs | right, matching.keys)));
            step.keeps_left = join.kind != JoinKind::Semi;
        }
        self.crossing(left, right, |edge, classes| {
            let rows = edge.ends.map(|end| if left.has(end) { left_rows.0 } else { right_rows.0 });
            let selectivity = match classes {
                &[class] => self.selectivity_among(edge.ends, class, rows),
                _ if classes.len() == edge.classes.len() => edge.selectivity,
                _ => self.selectivity(edge.ends, classes),
            };
            step.rows.0 *= selectivity;
            step.keys.extend(classes.iter().map(|&class| {
                let alone = if classes.len() == 1 { selectivity } else { self.selectivity(edge.ends, &[class]) };
                (self.classes[class].vertices, alone)
            }));
            step.class = (step.link != Link::Keys && classes.len() == 1).then_some(classes[0]);
            step.link = Link::Keys;
        });
        for predicate in self.due(left, right) {
            if step.link == Link::Keys {
                step.rejected += step.rows.0 * (1.0 - predicate.selectivity);
            }
            step.rows.0 *= predicate.selectivity;
            let apart = |(a, b): (Set, Set)| (a.within(left) && b.within(right)) || (a.within(right) && b.within(left));
            if attached.is_none() && step.link != Link::Keys && predicate.sides.is_some_and(apart) {
                step.link = link(&predicate.expr).unwrap_or(step.link);
            }
        }
        step.rows.0 = step.rows.0.clamp(1.0, f64::MAX.sqrt());
        step
    }

    fn selectivity(&self, [a, b]: [usize; 2], classes: &[usize]) -> f64 {
        let keys = classes.iter().map(|&class| (&self.classes[class].term(a).2, &self.classes[class].term(b).2));
        key_selectivity(&keys.collect::<Vec<_>>())
    }

    /// Of one key, between sides with so many `rows`. Earlier joins may have left a side fewer rows than its vertex has
    /// values, and so have filtered it as a condition would.
    fn selectivity_among(&self, ends: [usize; 2], class: usize, rows: [f64; 2]) -> f64 {
        let [a, b] = [0, 1].map(|side| match &self.classes[class].term(ends[side]).2 {
            key if rows[side] < key.distinct => Cow::Owned(ColumnEstimate { distinct: rows[side], ..key.clone() }),
            key => Cow::Borrowed(key),
        });
        key_selectivity(&[(&a, &b)])
    }

    pub fn assemble(mut self, tree: &Tree, estimator: &Estimator) -> (Plan, Estimate) {
        let (_, plan, estimate) = self.assemble_part(tree, estimator);
        let last = mem::take(&mut self.last);
        if last.is_empty() {
            return (plan, estimate);
        }
        let mut plan = plan.filter(last);
        let estimate = estimator.node(&plan, &[&estimate]);
        if let Plan::Filter { input, conditions: last } = &mut plan
            && let Plan::Join { kind: JoinKind::Inner, conditions, .. } = &mut **input
        {
            conditions.append(last);
            plan = mem::take(input);
        }
        (plan, estimate)
    }

    fn assemble_part(&mut self, tree: &Tree, estimator: &Estimator) -> (Set, Plan, Estimate) {
        let sides = match tree {
            Tree::Vertex(vertex) => {
                let input = &mut self.vertices[*vertex].input;
                return (Set::of(*vertex), mem::take(&mut input.plan), mem::take(&mut input.estimate));
            }
            Tree::Join(sides) => sides,
        };
        let (left, left_plan, left_estimate) = self.assemble_part(&sides[0], estimator);
        let (right, right_plan, right_estimate) = self.assemble_part(&sides[1], estimator);
        let mut conditions = Vec::new();
        self.crossing(left, right, |edge, classes| {
            let [a, b] = if left.has(edge.ends[0]) { edge.ends } else { [edge.ends[1], edge.ends[0]] };
            for class in classes.iter().map(|&class| &self.classes[class]) {
                conditions.push(comparison(class.op, class.term(a).1.clone(), class.term(b).1.clone()));
            }
        });
        conditions.extend(self.due(left, right).map(|predicate| predicate.expr.clone()));
        let (join, after) = match self.attached(right) {
            Some(Attached { join, .. }) => {
                (left_plan.join(join.kind.clone(), right_plan, join.conditions.clone()), conditions)
            }
            None => (left_plan.join(JoinKind::Inner, right_plan, conditions), Vec::new()),
        };
        let estimate = estimator.node(&join, &[&left_estimate, &right_estimate]);
        if after.is_empty() {
            return (left | right, join, estimate);
        }
        let filter = join.filter(after);
        let estimate = estimator.node(&filter, &[&estimate]);
        (left | right, filter, estimate)
    }
}

/// What a comparison between the two sides lets a join do.
fn link(comparison: &Expr) -> Option<Link> {
    match comparison.op {
        Op::Compare(CompareOp::Eq | CompareOp::NotDistinct) => Some(Link::Keys),
        Op::Compare(CompareOp::Lt | CompareOp::LtEq | CompareOp::Gt | CompareOp::GtEq) => Some(Link::Band),
        _ => None,
    }
}
