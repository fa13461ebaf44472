//! Random expressions: scalar ones, subqueries, aggregates and windows.

use super::{Generator, Scope, Term, Type};

const COMPARISONS: [&str; 9] = ["=", "=", "<>", "<>", "<", "<=", "<=", ">", ">="];

impl Generator {
    /// One of `terms` of that type, or else a constant.
    pub(super) fn term(&mut self, terms: &[Term], kind: Type) -> String {
        let fitting: Vec<_> = terms.iter().filter(|term| term.kind == kind).collect();
        if fitting.is_empty() { self.value(kind, 0.1) } else { self.pick(&fitting).sql.clone() }
    }

    fn leaf(&mut self, scope: &Scope, kind: Type) -> String {
        match self.random.u8(..10) {
            0..2 => self.value(kind, 0.1),
            2 if !scope.outer.is_empty() => self.term(&scope.outer, kind),
            _ => self.term(&scope.own, kind),
        }
    }

    pub(super) fn expression(&mut self, scope: &Scope, kind: Type, depth: usize) -> String {
        if depth == 0 || self.chance(0.45) {
            return self.leaf(scope, kind);
        }
        if kind == Type::Boolean {
            return self.condition(scope, depth);
        }
        if self.tables_left > 0 && self.chance(0.3) {
            return self.scalar_subquery(scope, kind);
        }
        let (a, b) = (self.expression(scope, kind, depth - 1), self.leaf(scope, kind));
        match (self.random.u8(..8), kind) {
            (0, _) => format!("coalesce({a}, {b})"),
            (1, _) => format!("nullif({a}, {b})"),
            (2, _) => format!("CASE WHEN {} THEN {a} ELSE {b} END", self.condition(scope, depth - 1)),
            (3, _) => format!("{}({a}, {b})", self.pick(&["greatest", "least"])),
            (4, Type::Integer) => format!("({a} {} nullif({b}, 0))", self.pick(&["/", "%"])),
            (5, Type::Integer) => format!("(CAST({a} AS INTEGER) % 100 * {})", self.value(kind, 0.0)),
            (6, Type::Integer) if self.chance(0.3) => {
                format!("({} - {})", self.leaf(scope, Type::Date), self.leaf(scope, Type::Date))
            }
            (4, Type::Date) => format!("CAST({a} + INTERVAL '1 month' AS DATE)"),
            (_, Type::Date) => format!("({a} + CAST({} AS INTEGER))", self.leaf(scope, Type::Integer)),
            (6, Type::Text) if self.chance(0.3) => format!("(ARRAY[{a}, {b}])[{}]", self.leaf(scope, Type::Integer)),
            (4, Type::Text) => format!("substr({a}, 1, 1)"),
            (5, Type::Text) => format!("CAST({} AS TEXT)", self.leaf(scope, Type::Integer)),
            (_, Type::Text) => format!("({a} || {b})"),
            _ => format!("({a} {} {b})", self.pick(&["+", "-"])),
        }
    }

    pub(super) fn condition(&mut self, scope: &Scope, depth: usize) -> String {
        let kind = self.any_type();
        if self.tables_left > 0 && self.chance(0.25) {
            return self.quantified_subquery(scope, kind);
        }
        let below = depth.saturating_sub(1);
        if depth > 0 && self.chance(0.4) {
            let [a, b] = [(); 2].map(|_| self.condition(scope, below));
            return match self.random.u8(..8) {
                0..3 => format!("({a} AND {b})"),
                3..5 => format!("({a} OR {b})"),
                5 => format!("(({a} AND {b}) OR ({} AND {a}))", self.condition(scope, 0)),
                6 => format!("(NOT ({a} {} {b}))", self.pick(&["AND", "OR"])),
                _ => format!("({a} IS {})", self.pick(&["NOT TRUE", "NOT FALSE", "NULL", "TRUE"])),
            };
        }
        let (a, not) = (self.expression(scope, kind, below), self.pick(&["", "NOT "]));
        match self.random.u8(..10) {
            0 | 1 => format!("({a} IS {not}NULL)"),
            2 if self.chance(0.3) => {
                let (op, quantifier) = (self.pick(&COMPARISONS), self.pick(&["ANY", "ALL"]));
                format!("({a} {op} {quantifier} (ARRAY[{}]))", self.list(2, |generator, _| generator.leaf(scope, kind)))
            }
            3 if self.chance(0.4) => {
                let [b, c, d] = [Type::Integer, kind, Type::Integer].map(|kind| self.leaf(scope, kind));
                format!("(({a}, {b}) {} ({c}, {d}))", self.pick(&COMPARISONS))
            }
            2 => format!("({a} {not}IN ({}))", self.list(3, |generator, _| generator.value(kind, 0.1))),
            3 => format!("({a} IS {not}DISTINCT FROM {})", self.leaf(scope, kind)),
            4 if kind == Type::Text => format!("({a} {not}LIKE {})", self.pick(&["'a%'", "'%b'", "'_'"])),
            4 => format!("({a} {not}BETWEEN {} AND {})", self.leaf(scope, kind), self.leaf(scope, kind)),
            5 | 6 => format!("({a} {} {})", self.pick(&COMPARISONS), self.value(kind, 0.03)),
            _ => format!("({a} {} {})", self.pick(&COMPARISONS), self.expression(scope, kind, below)),
        }
    }

    /// A comparison between terms of two sides, such as joins and correlated subqueries have.
    pub(super) fn link(&mut self, left: &[Term], right: &[Term]) -> String {
        let kind = self.pick(left).kind;
        let kind = if right.iter().any(|term| term.kind == kind) { kind } else { Type::Integer };
        let op = match self.random.u8(..10) {
            0 => "IS NOT DISTINCT FROM",
            1..3 => self.pick(&COMPARISONS),
            _ => "=",
        };
        let shift = if kind == Type::Integer && self.chance(0.15) { " + 1" } else { "" };
        let other = if kind == Type::Integer && self.chance(0.1) { Type::Decimal } else { kind };
        format!("({} {op} {}{shift})", self.term(left, kind), self.term(right, other))
    }

    fn scalar_subquery(&mut self, scope: &Scope, kind: Type) -> String {
        if self.chance(0.3) {
            let query = self.query_body(&[kind], &scope.inner());
            return format!("({query} ORDER BY 1{} LIMIT 1)", self.direction());
        }
        let (from, scope) = self.source(&scope.inner());
        let having = if self.chance(0.1) { " HAVING count(*) <> 1" } else { "" };
        let aggregate = self.aggregate(&scope, kind);
        let value = if self.chance(0.2) {
            format!("coalesce({aggregate}, {})", self.term(&scope.outer, kind))
        } else {
            aggregate
        };
        format!("(SELECT {value} {from}{having})")
    }

    fn quantified_subquery(&mut self, scope: &Scope, kind: Type) -> String {
        let (a, not, inner) = (self.leaf(scope, kind), self.pick(&["", "NOT "]), scope.inner());
        match self.random.u8(..8) {
            0..3 => format!("({not}EXISTS ({}))", self.full_query(&[kind], &inner)),
            3..6 => format!("({a} {not}IN ({}))", self.full_query(&[kind], &inner)),
            6 => {
                let b = self.leaf(scope, Type::Integer);
                format!("(({a}, {b}) {not}IN ({}))", self.full_query(&[kind, Type::Integer], &inner))
            }
            _ => {
                let (op, quantifier) = (self.pick(&COMPARISONS), self.pick(&["ANY", "ALL"]));
                format!("({a} {op} {quantifier} ({}))", self.full_query(&[kind], &inner))
            }
        }
    }

    pub(super) fn direction(&mut self) -> &'static str {
        self.pick(&["", "", " DESC", " NULLS FIRST", " DESC NULLS LAST"])
    }

    /// A call without its clauses, which windows can use too, and what must be put around it to give that type.
    fn aggregate_call(&mut self, scope: &Scope, kind: Type, distinct: &str) -> (String, [&'static str; 2]) {
        // An aggregate of outer columns alone would belong to the outer query.
        let own = Scope { own: scope.own.clone(), outer: Vec::new() };
        let budget = std::mem::take(&mut self.tables_left);
        let (value, any) = (self.expression(&own, kind, 1), self.pick(&scope.own).sql);
        let filters = own.own.iter().all(|term| term.is_column) && self.chance(0.15);
        let filter = if filters { format!(" FILTER (WHERE {})", self.condition(&own, 0)) } else { String::new() };
        self.tables_left = budget;
        let (call, around) = match (kind, self.random.u8(..6)) {
            (Type::Boolean, _) => (format!("{}({distinct}{value})", self.pick(&["bool_and", "bool_or"])), ["", ""]),
            (Type::Integer, 0) => ("count(*)".to_owned(), ["", ""]),
            (Type::Integer, 1) => (format!("count({distinct}{any})"), ["", ""]),
            (Type::Integer, 2 | 3) => (format!("sum({distinct}{value})"), ["CAST(", " AS BIGINT)"]),
            (Type::Decimal, 0 | 1) => (format!("avg({distinct}{value})"), ["round(", ", 3)"]),
            (Type::Decimal | Type::Float, 2) => (format!("sum({distinct}{value})"), ["", ""]),
            _ => (format!("{}({distinct}{value})", self.pick(&["min", "max"])), ["", ""]),
        };
        (call + &filter, around)
    }

    pub(super) fn aggregate(&mut self, scope: &Scope, kind: Type) -> String {
        let distinct = if self.chance(0.2) { "DISTINCT " } else { "" };
        if !scope.own.iter().any(|term| term.kind == kind) || self.chance(0.85) {
            let (call, [before, after]) = self.aggregate_call(scope, kind, distinct);
            return format!("{before}{call}{after}");
        }
        let value = self.term(&scope.own, kind);
        let (order, fraction) =
            (format!("ORDER BY {value}{}", self.direction()), self.pick(&["0", "0.25", "0.5", "1"]));
        match (kind, self.random.u8(..3)) {
            (Type::Text, 0 | 1) => format!("string_agg({distinct}{value}, ';' {order})"),
            (Type::Decimal, 0 | 1) => {
                format!("CAST(percentile_cont({fraction}) WITHIN GROUP ({order}) AS NUMERIC(18, 6))")
            }
            (_, 0) => format!("mode() WITHIN GROUP ({order})"),
            _ => format!("percentile_disc({fraction}) WITHIN GROUP ({order})"),
        }
    }

    /// A function that tells peers apart is used only if `total`, and then orders by every term. Two such functions
    /// could break the remaining ties in different ways, so a query level may have only one.
    pub(super) fn window(&mut self, scope: &Scope, kind: Type, total: bool) -> String {
        let partition =
            if self.chance(0.6) { format!("PARTITION BY {} ", self.pick(&scope.own).sql) } else { String::new() };
        let first = format!("{}{}", self.term(&scope.own, Type::Integer), self.direction());
        let rest = scope.own.iter().filter(|_| total).map(|term| format!(", {}", term.sql)).collect::<String>();
        let order = format!("{partition}ORDER BY {first}{rest}");
        let units = if total { "ROWS" } else { self.pick(&["RANGE", "GROUPS"]) };
        let bounds = [
            "UNBOUNDED PRECEDING",
            "2 PRECEDING",
            "1 PRECEDING",
            "CURRENT ROW",
            "1 FOLLOWING",
            "2 FOLLOWING",
            "UNBOUNDED FOLLOWING",
        ];
        let start = self.random.usize(..bounds.len() - 1);
        let end = self.random.usize(start.max(1)..bounds.len());
        let exclude = self.pick(&["", "", "", " EXCLUDE CURRENT ROW", " EXCLUDE GROUP", " EXCLUDE TIES"]);
        let framed = format!("{order} {units} BETWEEN {} AND {}{exclude}", bounds[start], bounds[end]);
        let value = self.term(&scope.own, kind);
        let typed = scope.own.iter().any(|term| term.kind == kind);
        match (self.random.u8(..6), kind) {
            (0 | 1, Type::Integer) if total => format!("{} OVER ({order})", self.pick(&["row_number()", "ntile(3)"])),
            (0 | 1, Type::Integer) => format!("{}() OVER ({order})", self.pick(&["rank", "dense_rank"])),
            (2, _) if total && typed => {
                format!("{}({value}, {}) OVER ({order})", self.pick(&["lag", "lead"]), self.random.u8(..3))
            }
            (3, _) if total && typed => {
                // PostgreSQL takes the current row in place of its ties even if the frame lacks it, and then finds nothing.
                let has_current = bounds[start..=end].contains(&"CURRENT ROW");
                let framed = if has_current { &framed } else { framed.trim_end_matches(" EXCLUDE TIES") };
                format!("{}({value}) OVER ({framed})", self.pick(&["first_value", "last_value"]))
            }
            _ => {
                let (call, [before, after]) = self.aggregate_call(scope, kind, "");
                format!("{before}{call} OVER ({}){after}", self.pick(&[&partition, &order, &framed, &framed]))
            }
        }
    }
}
