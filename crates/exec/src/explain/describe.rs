//! What a node does, in words.

use tuff_expr::{ColumnId, Expr};
use tuff_optimizer::cost::skew::Frequencies;
use tuff_optimizer::physical::{IndexAccess, IndexJoin, Indexed, Join, Limit, Node, Operation, Outer, Side, SortTerm};
use tuff_plan::{ColumnIds, JoinKind};

pub struct Description {
    pub operator: &'static str,
    pub algorithm: Option<&'static str>,
    pub details: String,
    /// The Zipf exponent that was assumed of the keys, and the share of the commonest.
    pub skew: Option<(f64, f64)>,
}

struct Words<'a>(&'a ColumnIds);

fn list<T>(items: impl IntoIterator<Item = T>, separator: &str, show: impl Fn(T) -> String) -> String {
    items.into_iter().map(show).collect::<Vec<_>>().join(separator)
}

/// The clauses that have something to say, each after its word.
fn clauses<const N: usize>(clauses: [(&str, String); N]) -> String {
    list(clauses.into_iter().filter(|(_, text)| !text.is_empty()), " ", |(word, text)| format!("{word}{text}"))
}

impl Words<'_> {
    fn name(&self, column: ColumnId) -> String {
        self.0.name(column).to_owned()
    }

    fn names(&self, columns: impl IntoIterator<Item = ColumnId>) -> String {
        list(columns, ", ", |column| self.name(column))
    }

    fn expr(&self, expr: &Expr) -> String {
        expr.display(&|column| self.name(column))
    }

    fn all(&self, conditions: &[Expr]) -> String {
        if conditions.is_empty() { String::new() } else { self.expr(&Expr::and(conditions.to_vec())) }
    }

    fn order(&self, terms: &[SortTerm]) -> String {
        list(terms, ", ", |term| {
            let direction = match (term.descending, term.nulls_first) {
                (false, false) => "",
                (false, true) => " NULLS FIRST",
                (true, true) => " DESC",
                (true, false) => " DESC NULLS LAST",
            };
            self.name(term.column) + direction
        })
    }

    fn limit(&self, limit: &Limit) -> String {
        let number = |expr: &Option<Expr>| expr.as_ref().map_or(String::new(), |expr| self.expr(expr));
        clauses([("", number(&limit.count)), ("offset ", number(&limit.offset))])
    }

    fn index_join(&self, join: &IndexJoin) -> String {
        let outer = if let Outer::Indexed(outer) = &join.outer { Some(&**outer) } else { None };
        let tables = list(outer.into_iter().chain([&join.inner]), "", |Indexed { scan, index, .. }| {
            format!(
                ", {}",
                clauses([
                    ("", scan.table.name().into()),
                    ("using ", index.name.clone()),
                    ("where ", self.all(&scan.filters))
                ])
            )
        });
        format!("{} on {}{tables}", kind_name(&join.kind), self.all(&join.conditions))
    }

    fn join(&self, join: &Join) -> String {
        let kind = kind_name(&join.kind);
        let keys = list(&join.keys, " AND ", |key| {
            let equals = if key.nulls_equal { "IS NOT DISTINCT FROM" } else { "=" };
            format!("{} {equals} {}", self.name(key.columns[0]), self.name(key.columns[1]))
        });
        let held = if join.build == Side::Left { "left" } else { "right" };
        let (test, band) = (self.all(join.test.as_slice()), self.names(join.band.map(|band| band.column)));
        clauses([
            ("", kind.into()),
            ("on ", keys),
            ("where ", self.all(&join.residual)),
            ("test ", test),
            ("band ", band),
        ]) + ", build "
            + held
    }
}

fn kind_name(kind: &JoinKind) -> &'static str {
    match kind {
        JoinKind::Inner => "inner",
        JoinKind::Left => "left",
        JoinKind::Right => "right",
        JoinKind::Full => "full",
        JoinKind::Semi => "semi",
        JoinKind::Anti => "anti",
        JoinKind::Single => "single",
        JoinKind::Mark { .. } => "mark",
        JoinKind::NullAwareAnti { .. } => "null-aware anti",
    }
}

fn skew(frequencies: &Frequencies) -> Option<(f64, f64)> {
    Some((frequencies.z, frequencies.shares().next()?))
}

impl Description {
    pub fn of(node: &Node, names: &ColumnIds) -> Description {
        let (words, name) = (Words(names), |column| names.name(column).to_owned());
        let outputs = || format!("[{}]", words.names(node.columns.iter().map(|var| var.id)));
        let plain = |operator, details| Description { operator, algorithm: None, details, skew: None };
        match &node.operation {
            Operation::Scan(scan) => {
                let (table, sieves) =
                    (scan.table.name().to_owned(), words.names(scan.sieves.iter().map(|sieve| sieve.0)));
                let through =
                    |access: &IndexAccess| access.index.name.clone() + if access.backward { " backward" } else { "" };
                let (index, filters) = (list(&scan.access, "", through), words.all(&scan.filters));
                let details =
                    clauses([("", table), ("", outputs()), ("using ", index), ("where ", filters), ("sieve ", sieves)]);
                let whole = (!node.alternatives.is_empty()).then_some("scan");
                Description {
                    algorithm: scan.access.as_ref().map(IndexAccess::name).or(whole),
                    ..plain("scan", details)
                }
            }
            Operation::IndexJoin(join) => {
                Description { algorithm: Some(join.algorithm()), ..plain("join", words.index_join(join)) }
            }
            Operation::Values(_) => plain("values", String::new()),
            Operation::Series(bounds) => plain("series", list(bounds.iter(), ", ", |expr| words.expr(expr))),
            Operation::Filter(conditions) => plain("filter", words.all(conditions)),
            Operation::Project(exprs) => plain("project", list(exprs, ", ", |expr| words.expr(expr))),
            Operation::Join(join) => Description {
                algorithm: Some(join.algorithm.name()),
                skew: skew(&join.skew),
                ..plain("join", words.join(join))
            },
            Operation::Aggregate(aggregate) => {
                let calls = list(&aggregate.calls, ", ", |call| call.display(&name));
                let presorted = if aggregate.expected.sorted { "streaming" } else { "" };
                let details = clauses([
                    ("", calls),
                    ("by ", words.names(aggregate.keys.iter().copied())),
                    ("", presorted.into()),
                ]);
                let (algorithm, skew) = (Some(aggregate.algorithm.name()), skew(&aggregate.expected.frequencies));
                Description { algorithm, skew, ..plain("aggregate", details) }
            }
            Operation::Sort(sort) => match &sort.limit {
                Some(limit) => plain("top_n", clauses([("", words.limit(limit)), ("by ", words.order(&sort.terms))])),
                None => Description {
                    algorithm: Some(sort.generation.name()),
                    ..plain("sort", format!("by {}", words.order(&sort.terms)))
                },
            },
            Operation::Limit(limit) => plain("limit", words.limit(limit)),
            Operation::Window(window) => {
                let (calls, partition) = (
                    list(&window.calls, ", ", |call| call.display(&name)),
                    words.names(window.partition.iter().copied()),
                );
                plain(
                    "window",
                    clauses([("", calls), ("partition by ", partition), ("order by ", words.order(&window.peers))]),
                )
            }
            Operation::Union => plain("union_all", String::new()),
            Operation::With(id) => plain("with", format!("#{}", id.0)),
            Operation::CteScan(id, _) => plain("cte_scan", format!("#{} {}", id.0, outputs())),
            Operation::Recursive { round, seen } => plain(
                "recursive",
                clauses([("#", round.0.to_string()), ("distinct from #", list(seen, "", |id| id.0.to_string()))]),
            ),
            Operation::Team(team) => {
                plain("hash_team", format!("by {}", list(&team.keys, "; ", |keys| words.names(keys.iter().copied()))))
            }
            Operation::TeamInput(at) => plain("partition", format!("of input {} {}", at + 1, outputs())),
        }
    }
}
