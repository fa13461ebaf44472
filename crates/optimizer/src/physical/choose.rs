//! Chooses each operator's algorithm by cost, with the orders that exist or are wanted taken into account.
//!
//! Orders are passed up, and wishes down: a node tells its input which order would save it how much, and a merge join
//! or a sort aggregation that would give that order counts the saving as its own. So a sort that two operators need is
//! paid once, and is judged as such.

use tuff_expr::ColumnId;
use tuff_plan::JoinKind;
use tuff_types::Bytes;

use super::lower::sort_of;
use super::node::{Aggregate, Alternative, Join, Keep, Node, Operation, Side, Sort, SortTerm};
use super::order::{Orders, Step};
use crate::cost::join::Link;
use crate::cost::{self, Cost, Input, Room, cpu};
use crate::{AggregateAlgorithm, JoinAlgorithm, Options};

/// An order that the consumer could use, with the milliseconds it would save and the memory it would free.
struct Wish {
    terms: Vec<SortTerm>,
    saving: f64,
    frees: Bytes,
}

impl Wish {
    fn granted_by(wish: Option<&Wish>, orders: &Orders) -> f64 {
        wish.filter(|wish| orders.satisfy(&wish.terms)).map_or(0.0, |wish| wish.saving)
    }

    /// The room of an operator that has `share`, if it gives `orders`.
    fn room_with(wish: Option<&Wish>, orders: &Orders, share: Bytes, options: &Options) -> Room {
        options.room(share + wish.filter(|wish| orders.satisfy(&wish.terms)).map_or(Bytes(0), |wish| wish.frees))
    }

    fn renamed(&self, name: impl Fn(ColumnId) -> Option<ColumnId>) -> Option<Wish> {
        let terms = self.terms.iter().map(|term| Some(SortTerm { column: name(term.column)?, ..*term }));
        Some(Wish { terms: terms.collect::<Option<_>>()?, ..*self })
    }
}

pub(super) fn choose(root: &mut Node, options: &Options) {
    walk(root, None, options);
}

fn walk(node: &mut Node, wish: Option<&Wish>, options: &Options) -> Orders {
    let room = options.room(node.share);
    match &mut node.operation {
        Operation::Scan(scan) if let Some(orders) = scan.index_order() => orders,
        Operation::Scan(scan) if options.optimize => {
            let is_sorted = |at: usize| {
                at < scan.table.fields().len() && scan.table.column_stats(at).is_some_and(|stats| stats.sorted)
            };
            let sorted = scan.columns.iter().filter(|(at, var)| node.columns.contains(var) && is_sorted(*at));
            Orders(
                sorted
                    .map(|(_, var)| vec![Step { columns: vec![var.id], descending: false, nulls_first: None }])
                    .collect(),
            )
        }
        Operation::Filter(_) | Operation::Project(_) | Operation::Window(_) | Operation::Limit(_) => {
            let wish = wish.filter(|_| matches!(node.operation, Operation::Filter(_) | Operation::Project(_)));
            let wish = wish.and_then(|wish| wish.renamed(|column| node.source(column)));
            let orders = walk(&mut node.children[0], wish.as_ref(), options);
            node.children[0].ordered |= matches!(node.operation, Operation::Window(_));
            orders.renamed(|below| {
                node.columns.iter().map(|var| var.id).filter(|&id| node.source(id) == Some(below)).collect()
            })
        }
        Operation::Join(join) => {
            let alternatives = &mut node.alternatives;
            let orders = choose_join(join, &mut node.children, alternatives, wish, node.share, options);
            if super::index_join::choose(node, options) { Orders::default() } else { orders }
        }
        Operation::Aggregate(aggregate) => {
            let outputs: Vec<ColumnId> = node.columns.iter().map(|var| var.id).take(aggregate.keys.len()).collect();
            let key_of = |column| outputs.iter().position(|&output| output == column).map(|at| aggregate.keys[at]);
            let wish = wish.and_then(|wish| wish.renamed(key_of));
            node.alternatives = choose_aggregate(aggregate, &mut node.children[0], wish.as_ref(), node.share, options);
            let named =
                |key| aggregate.keys.iter().zip(&outputs).filter(|pair| *pair.0 == key).map(|pair| *pair.1).collect();
            Orders::of(&aggregate.order).renamed(named)
        }
        Operation::Sort(sort) => {
            let saving = sort.cost(room, options).ms(room.disk);
            let orders = walk(
                &mut node.children[0],
                Some(&Wish { terms: sort.terms.clone(), saving, frees: node.share }),
                options,
            );
            if !orders.satisfy(&sort.terms) {
                sort.expected.presorted = orders.satisfy(&sort.terms[..1]);
                return Orders::of(&sort.terms);
            }
            let (limit, columns, rows) = (sort.limit.take(), std::mem::take(&mut node.columns), node.size.rows);
            *node = node.children.remove(0);
            node.ordered = true;
            if let Some(limit) = limit {
                node.wrap(Operation::Limit(limit));
                node.size.rows = rows;
            }
            if node.columns != columns {
                node.wrap(Operation::Project(columns.iter().map(|var| var.expr()).collect()));
                node.columns = columns;
            }
            orders
        }
        _ => {
            node.children.iter_mut().for_each(|child| drop(walk(child, None, options)));
            Orders::default()
        }
    }
}

impl Join {
    fn merge_terms(&self, side: Side) -> Vec<SortTerm> {
        self.keys
            .iter()
            .map(|key| SortTerm { column: key.columns[side as usize], descending: false, nulls_first: true })
            .collect()
    }

    /// The order of a merge join's output. Unmatched rows of an outer join come out late, so those have none.
    fn merge_order(&self) -> Orders {
        let is_inner = self.kind == JoinKind::Inner;
        if !is_inner && (self.kind.outputs_right() || self.keep(self.build) != Keep::Nothing) {
            return Orders::default();
        }
        let step = |key: &super::node::JoinKey| Step {
            columns: key.columns[..if is_inner { 2 } else { 1 }].to_vec(),
            descending: false,
            nulls_first: (key.nulls_equal || self.keep(Side::Left).needs_unmatched()).then_some(true),
        };
        Orders(vec![self.keys.iter().map(step).collect()])
    }
}

fn choose_join(
    join: &mut Join,
    inputs: &mut [Node],
    priced: &mut Vec<Alternative>,
    wish: Option<&Wish>,
    share: Bytes,
    options: &Options,
) -> Orders {
    let (build, probe) = (join.build, join.build.other());
    let forced = options.join_algorithm.filter(|forced| join.expected.algorithms().contains(forced));
    let (room, for_merging) = (options.room(share), Wish::room_with(wish, &join.merge_order(), share, options));
    let price = |expected: &cost::join::Join, algorithm| {
        expected.best(algorithm, if algorithm == JoinAlgorithm::SortMerge { for_merging } else { room }, options).1
    };
    let ms = |expected: &cost::join::Join, algorithm| price(expected, algorithm).ms(room.disk);

    let mut orders = [Orders::default(), Orders::default()];
    for side in [Side::Left, Side::Right] {
        let wish = (join.expected.link == Link::Keys).then(|| {
            let credit = Wish::granted_by(wish, &join.merge_order());
            let mut sorted = join.expected.clone();
            *(if side == build { &mut sorted.build_sorted } else { &mut sorted.probe_sorted }) = true;
            let merging = ms(&join.expected, JoinAlgorithm::SortMerge) - credit;
            let otherwise =
                if forced.is_some() { merging } else { merging.min(ms(&join.expected, JoinAlgorithm::HybridHash)) };
            Wish {
                terms: join.merge_terms(side),
                saving: (otherwise - ms(&sorted, JoinAlgorithm::SortMerge) + credit).max(0.0),
                frees: Bytes(0),
            }
        });
        orders[side as usize] = walk(&mut inputs[side as usize], wish.as_ref(), options);
    }
    // The keys can be merged in any sequence, so they take that of an input that is in order.
    for side in [build, probe] {
        let columns: Vec<_> = join.keys.iter().map(|key| key.columns[side as usize]).collect();
        if let Some(terms) = orders[side as usize].grouping(&columns) {
            join.keys.sort_by_key(|key| terms.iter().position(|term| term.column == key.columns[side as usize]));
        }
    }
    let is_sorted = |side: Side| orders[side as usize].satisfy(&join.merge_terms(side));
    (join.expected.build_sorted, join.expected.probe_sorted) = (is_sorted(build), is_sorted(probe));

    let credit = Wish::granted_by(wish, &join.merge_order());
    let costs: Vec<_> =
        join.expected.algorithms().iter().map(|&algorithm| (algorithm, price(&join.expected, algorithm))).collect();
    // A merge join would try all pairs of equal keys, where the others search them by the band.
    let credit = if join.band.is_some() { f64::NEG_INFINITY } else { credit };
    let judged = |&(algorithm, cost): &(JoinAlgorithm, Cost)| {
        (cost.ms(room.disk) - if algorithm == JoinAlgorithm::SortMerge { credit } else { 0.0 })
            + join.expected.risk(algorithm, room)
    };
    let cheapest = costs.iter().min_by(|a, b| judged(a).total_cmp(&judged(b))).map(|best| best.0);
    join.algorithm = forced.or(cheapest).expect("a nested loop can do any join");
    *priced = costs.into_iter().map(|(algorithm, cost)| Alternative { algorithm: algorithm.name(), cost }).collect();
    if join.algorithm != JoinAlgorithm::SortMerge {
        return Orders::default();
    }

    for (side, sort) in [build, probe].into_iter().zip(join.expected.sorts(room)) {
        let input = &mut inputs[side as usize];
        if let Some((sort, own)) = sort {
            input.wrap(sort_of(join.merge_terms(side), sort.input));
            input.demand.portion = Some(own.memory.0 as f64 / room.memory.0 as f64);
        }
        input.ordered = true;
    }
    join.merge_order()
}

/// `wish` is in terms of the input's columns.
fn choose_aggregate(
    aggregate: &mut Aggregate,
    input: &mut Node,
    wish: Option<&Wish>,
    share: Bytes,
    options: &Options,
) -> Vec<Alternative> {
    let mut order: Vec<SortTerm> = wish.map_or(Vec::new(), |wish| wish.terms.clone());
    for &key in &aggregate.keys {
        order.extend(order.iter().all(|term| term.column != key).then(|| SortTerm::ascending(key)));
    }
    let credit = wish.map_or(0.0, |wish| wish.saving);
    let (room, for_sorting) = (options.room(share), Wish::room_with(wish, &Orders::of(&order), share, options));
    let price = |expected: &cost::aggregate::Grouping, algorithm| {
        expected.best(algorithm, if algorithm == AggregateAlgorithm::Sort { for_sorting } else { room }).1
    };
    let ms = |expected: &cost::aggregate::Grouping, algorithm| price(expected, algorithm).ms(room.disk);

    if !aggregate.within.is_empty() {
        // The calls themselves need an order, so their rows cannot be combined early, by hash or by sort.
        input.wrap(sort_of([&order[..], &aggregate.within].concat(), input.size));
        walk(input, None, options);
        (aggregate.algorithm, aggregate.expected.sorted, aggregate.order) = (AggregateAlgorithm::Sort, true, order);
        input.ordered = true;
        return Vec::new();
    }
    if aggregate.keys.is_empty() {
        walk(input, None, options);
        return Vec::new();
    }

    let sorting = ms(&aggregate.expected, AggregateAlgorithm::Sort) - credit;
    let unsorted = match options.aggregate_algorithm {
        Some(AggregateAlgorithm::Sort) => sorting,
        _ => sorting.min(ms(&aggregate.expected, AggregateAlgorithm::Hash)),
    };
    let saving = (unsorted - aggregate.expected.streaming(room.threads).ms(room.disk) + credit).max(0.0);
    let orders = walk(input, Some(&Wish { terms: order.clone(), saving, frees: Bytes(0) }), options);
    if let Some(existing) = if orders.satisfy(&order) { Some(order.clone()) } else { orders.grouping(&aggregate.keys) }
    {
        (aggregate.expected.sorted, order) = (true, existing);
    }

    let credit = Wish::granted_by(wish, &Orders::of(&order));
    let [by_hash, by_sort] =
        [AggregateAlgorithm::Hash, AggregateAlgorithm::Sort].map(|algorithm| price(&aggregate.expected, algorithm));
    let gain = by_hash.ms(room.disk) - (by_sort.ms(room.disk) - credit);
    let sort_is_cheaper = gain > 0.0 && gain > aggregate.expected.risk_of_sorting(aggregate.keys.len(), credit, room);
    let cheapest = if sort_is_cheaper { AggregateAlgorithm::Sort } else { AggregateAlgorithm::Hash };
    aggregate.algorithm = options.aggregate_algorithm.unwrap_or(cheapest);
    match aggregate.algorithm {
        AggregateAlgorithm::Sort => aggregate.order = order,
        AggregateAlgorithm::Hash => aggregate.expected.sorted = false,
    }
    input.ordered |= aggregate.expected.sorted;
    let alternative = |algorithm: AggregateAlgorithm, cost| Alternative { algorithm: algorithm.name(), cost };
    vec![alternative(AggregateAlgorithm::Hash, by_hash), alternative(AggregateAlgorithm::Sort, by_sort)]
}

impl Sort {
    /// The rows that it has to keep at once. A top-N holds a few times its count for each worker.
    pub(super) fn kept(&self, workers: usize) -> Input {
        let number = |expr: &tuff_expr::Expr| Some(expr.as_literal()?.as_int()? as f64);
        let count = self
            .limit
            .as_ref()
            .and_then(|limit| Some(number(limit.count.as_ref()?)? + limit.offset.as_ref().map_or(Some(0.0), number)?));
        let (input, times) = (self.expected.input, (workers * (cost::sort::TOP_TIMES + 2)) as f64);
        Input { rows: count.map_or(input.rows, |count| input.rows.min(times * count.max(1.0))), ..input }
    }

    pub(super) fn cost(&mut self, room: Room, options: &Options) -> Cost {
        let kept = cost::sort::Sort { input: self.kept(room.threads), ..self.expected };
        let (generation, _, cost) = kept.best(options.run_generation, room);
        self.generation = generation;
        cost + (cpu::TEST * (self.expected.input.rows - kept.input.rows)).shared_by(room.threads)
    }
}

/// Sets the cost of each node, once its algorithm and its share are final.
pub(super) fn forecast(root: &mut Node, options: &Options) {
    root.visit_mut(&mut |node| {
        node.cost = own_cost(node, 1.0, options.room_for(node.share, &node.demand), options);
    });
    root.visit_mut(&mut |node| {
        if let Operation::Team(team) = &node.operation {
            let (count, room) = team.expected.members_room(options.room(node.share));
            let workers = team.expected.best(options.room(node.share)).0.workers;
            node.children[0].visit_mut(&mut |member| {
                member.cost = own_cost(member, 1.0 / count, room, options).shared_by(workers) * count;
            });
        }
    });
}

/// The cost of a node alone, on `share` of its rows.
pub(super) fn own_cost(node: &mut Node, share: f64, room: Room, options: &Options) -> Cost {
    let input = node.children.first().map_or(node.size, |child| child.size).part(share);
    match &mut node.operation {
        Operation::Join(join) if join.algorithm == JoinAlgorithm::SortMerge => {
            join.expected.part(share).merge(room.threads)
        }
        Operation::Join(join) => join.expected.part(share).best(join.algorithm, room, options).1,
        Operation::Aggregate(aggregate) => aggregate.expected.part(share).best(aggregate.algorithm, room).1,
        Operation::Sort(sort) if share == 1.0 => sort.cost(room, options),
        Operation::Sort(sort) => cost::sort::Sort { input, ..sort.expected }.best(options.run_generation, room).2,
        // On one thread, unless it is in a team.
        Operation::Window(window) => cpu::WINDOW * (input.rows * (1 + window.calls.len()) as f64),
        Operation::Team(team) => team.expected.best(room).1,
        Operation::With(_) if input.bytes() > room.memory.bytes().0 as f64 => room.plain().round_trip(input, 1.0),
        Operation::Scan(scan) if scan.access.is_some() => node.cost,
        Operation::IndexJoin(_) => node.cost,
        Operation::Scan(scan) => scan.cost(node.size, options),
        _ => (cpu::VALUE * input.rows).shared_by(room.threads),
    }
}
