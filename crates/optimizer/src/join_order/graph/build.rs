//! Makes the graph of a block: sorts its conditions into classes of equal keys, predicates and attachments.

use std::mem;

use ahash::AHashMap;
use tuff_expr::{ColumnId, CompareOp, Expr, Op};
use tuff_plan::JoinKind;

use super::{Attached, Class, Column, Edge, Graph, Predicate, Vertex, link};
use crate::cost::join::Link;
use crate::estimate::{Estimate, Matching};
use crate::join_order::Ordered;
use crate::join_order::block::{Attachment, Block};
use crate::join_order::set::Set;
use crate::rewrite::sorted_columns;

impl Graph {
    pub fn new(block: Block, inputs: Vec<Ordered>, used: Option<&[ColumnId]>) -> Graph {
        let mut places = AHashMap::new();
        let mut columns = Vec::new();
        for (vertex, (input, part)) in inputs.iter().zip(&block.inputs).enumerate() {
            let mut place = |id, width| {
                let users = if used.is_none_or(|used| used.contains(&id)) { Set::ALL } else { Set::EMPTY };
                places.insert(id, columns.len());
                columns.push(Column { vertex, users, width });
            };
            input.plan.columns().iter().for_each(|var| place(var.id, input.estimate.column(var.id).width));
            if let Some(Attachment { kind: JoinKind::Mark { mark, .. }, .. }) = part.attachment {
                place(mark, 1.0);
            }
        }
        let all = inputs.iter().fold(Estimate::default(), |all, input| all.product(&input.estimate));
        let vertices =
            inputs.into_iter().map(|input| Vertex { input, neighbours: Set::EMPTY, order: None, attached: None });
        let (classes, edges, predicates) = (Vec::new(), Vec::new(), Vec::new());
        let graph = Graph { vertices: vertices.collect(), classes, edges, predicates, last: block.last, columns };
        let mut builder = Builder { graph, places, all };
        let attached = block.inputs.iter().enumerate().filter(|input| input.1.attachment.is_some());
        let attached = attached.map(|input| Set::of(input.0)).collect();
        block.conditions.into_iter().for_each(|condition| builder.add_condition(condition, attached));
        for (vertex, input) in block.inputs.into_iter().enumerate() {
            input.attachment.into_iter().for_each(|join| builder.attach(vertex, join));
        }
        builder.finish()
    }
}

struct Builder {
    graph: Graph,
    /// Positions in the graph's `columns`.
    places: AHashMap<ColumnId, usize>,
    /// Has every column.
    all: Estimate,
}

impl Builder {
    fn vertices_of(&self, expr: &Expr) -> Set {
        expr.columns().into_iter().map(|id| Set::of(self.graph.columns[self.places[&id]].vertex)).collect()
    }

    fn note_use(&mut self, expr: &Expr, users: Set) {
        expr.columns().into_iter().for_each(|id| self.graph.columns[self.places[&id]].users |= users);
    }

    fn connect(&mut self, vertices: Set) {
        vertices.members().for_each(|vertex| self.graph.vertices[vertex].neighbours |= vertices - Set::of(vertex));
    }

    fn sides(&self, condition: &Expr) -> Option<(Set, Set)> {
        let (Op::Compare(_), [a, b]) = (&condition.op, &condition.args[..]) else { return None };
        Some((self.vertices_of(a), self.vertices_of(b))).filter(|(a, b)| !a.is_empty() && !b.is_empty() && !a.meets(*b))
    }

    fn add_condition(&mut self, condition: Expr, attached: Set) {
        let (needs, sides) = (self.vertices_of(&condition), self.sides(&condition));
        if needs.is_empty() || (needs.only().is_some() && !needs.meets(attached)) {
            // It joins nothing, and is here because it could not be pushed into its input.
            self.note_use(&condition, Set::ALL);
            return self.graph.last.insert(0, condition);
        }
        if let Op::Compare(op @ (CompareOp::Eq | CompareOp::NotDistinct)) = condition.op
            && let Some((Some(a), Some(b))) = sides.map(|(a, b)| (a.only(), b.only()))
            && !needs.meets(attached)
            && self.equate(op, [(a, &condition.args[0]), (b, &condition.args[1])])
        {
            return;
        }
        self.note_use(&condition, needs);
        self.connect(needs);
        let selectivity = self.all.selectivity([&condition]);
        self.graph.predicates.push(Predicate { expr: condition, needs, sides, selectivity });
    }

    /// Merges the classes of two terms, unless that would put two terms of one vertex into a class.
    fn equate(&mut self, op: CompareOp, terms: [(usize, &Expr); 2]) -> bool {
        let Graph { classes, vertices, .. } = &mut self.graph;
        let [a, b] = terms.map(|(vertex, expr)| {
            let holds = |class: &Class| class.op == op && class.vertices.has(vertex) && class.term(vertex).1 == *expr;
            classes.iter().position(holds).unwrap_or_else(|| {
                let terms = vec![(vertex, expr.clone(), vertices[vertex].input.estimate.expr(expr))];
                classes.push(Class { op, vertices: Set::of(vertex), terms });
                classes.len() - 1
            })
        });
        if a == b || classes[a].vertices.meets(classes[b].vertices) {
            return a == b;
        }
        let merged = classes.swap_remove(a.max(b));
        classes[a.min(b)].vertices |= merged.vertices;
        classes[a.min(b)].terms.extend(merged.terms);
        true
    }

    fn attach(&mut self, vertex: usize, join: Attachment) {
        let own = Set::of(vertex);
        let test = join.kind.test();
        let conditions = || join.conditions.iter().chain(test);
        let mut needs = conditions().map(|condition| self.vertices_of(condition)).collect::<Set>() - own;
        conditions().for_each(|condition| self.note_use(condition, needs | own));
        self.connect(if needs.is_empty() { Set::EMPTY } else { needs | own });
        if self.graph.vertices[vertex].neighbours.is_empty() {
            needs = join.left;
        }
        let between = conditions().filter(|condition| self.sides(condition).is_some_and(|(a, b)| a == own || b == own));
        let links: Vec<_> = between.filter_map(link).collect();
        let link = [Link::Keys, Link::Band].into_iter().find(|link| links.contains(link)).unwrap_or(Link::Pairs);
        let right = &self.graph.vertices[vertex].input.estimate;
        let matching = Matching::new(&join.kind, &join.conditions, &self.all, right, &self.all);
        self.graph.vertices[vertex].attached = Some(Attached { join, needs, matching, link });
    }

    fn finish(mut self) -> Graph {
        let classes = mem::take(&mut self.graph.classes);
        let mut edges: Vec<Edge> = Vec::new();
        let mut edge_of = AHashMap::new();
        for (number, class) in classes.iter().enumerate() {
            self.connect(class.vertices);
            for (vertex, term, _) in &class.terms {
                self.note_use(term, class.vertices);
                let Vertex { input, order, .. } = &mut self.graph.vertices[*vertex];
                if matches!(term.op, Op::Column(id) if sorted_columns(&input.plan).contains(&id)) {
                    *order = Some(number);
                }
                for other in (class.vertices - Set::up_to(*vertex)).members() {
                    let edge = *edge_of.entry([*vertex, other]).or_insert_with_key(|&ends| {
                        edges.push(Edge { ends, classes: Vec::new(), selectivity: 1.0 });
                        edges.len() - 1
                    });
                    edges[edge].classes.push(number);
                }
            }
        }
        let mut graph = Graph { classes, ..self.graph };
        edges.iter_mut().for_each(|edge| edge.selectivity = graph.selectivity(edge.ends, &edge.classes));
        // Within a class, the sides have only the values that all their terms have: the smallest domain counts.
        edges.sort_by(|a, b| b.classes.len().cmp(&a.classes.len()).then(b.selectivity.total_cmp(&a.selectivity)));
        graph.edges = edges;
        graph
    }
}
