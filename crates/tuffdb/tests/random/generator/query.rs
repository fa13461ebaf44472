//! Random queries: joins, groupings, set operations and common table expressions.

use super::{Generator, Relation, Scope, Term, Type};

fn numbered(types: &[Type]) -> Vec<(String, Type)> {
    types.iter().enumerate().map(|(at, &kind)| (format!("c{at}"), kind)).collect()
}

impl Generator {
    /// A query whose columns are `c0`, `c1` and so on, of the given types.
    pub(super) fn full_query(&mut self, types: &[Type], scope: &Scope) -> String {
        let known = self.relations.len();
        let with = if self.tables_left > 1 && self.chance(0.15) { self.with_clause(scope) } else { String::new() };
        let mut query = with + &self.query_body(types, scope);
        self.relations.truncate(known);
        if self.chance(0.15) {
            let order = self.list(types.len(), |generator, at| format!("{}{}", at + 1, generator.direction()));
            query += &format!(
                " ORDER BY {order} LIMIT {} OFFSET {}",
                self.pick(&[0, 1, 1, 1, 2, 2, 3, 3, 5, 9]),
                self.pick(&[0, 0, 1, 2])
            );
        }
        query
    }

    fn with_clause(&mut self, scope: &Scope) -> String {
        let name = self.name("w");
        let (clause, types) = if self.chance(0.25) {
            let (start, all) = (self.select(&[Type::Integer], scope), self.pick(&["", " ALL"]));
            let table = format!("t{}", self.random.usize(..super::TABLES));
            let step = format!(
                "SELECT CAST(t.b AS BIGINT), r.c1 + 1 FROM {name} r JOIN {table} t ON t.a = r.c0 WHERE r.c1 < 2"
            );
            let start = format!("SELECT CAST(c0 AS BIGINT), 0 FROM ({start}) s");
            (format!("WITH RECURSIVE {name} (c0, c1) AS ({start} UNION{all} {step}) "), vec![Type::Integer; 2])
        } else {
            let types = [self.types(), vec![Type::Integer]].concat();
            (format!("WITH {name} AS ({}) ", self.full_query(&types, scope)), types)
        };
        self.tables_left = self.tables_left.max(2);
        // Several times, to be picked more often than a table.
        self.relations.extend(vec![Relation { name, columns: numbered(&types) }; 6]);
        clause
    }

    pub(super) fn query_body(&mut self, types: &[Type], scope: &Scope) -> String {
        let mut query = self.select(types, scope);
        while self.tables_left > 0 && self.chance(0.15) {
            let (operation, all) = (self.pick(&["UNION", "UNION", "INTERSECT", "EXCEPT"]), self.pick(&["", " ALL"]));
            query += &format!(" {operation}{all} {}", self.select(types, scope));
        }
        query
    }

    fn select(&mut self, types: &[Type], outer: &Scope) -> String {
        let (mut clauses, mut scope) = self.source(outer);
        if self.chance(0.25) {
            clauses += &self.group_by(&mut scope);
        }
        let (distinct, mut total) = (if self.chance(0.12) { "DISTINCT " } else { "" }, self.chance(0.5));
        let list = self.list(types.len(), |generator, at| {
            let value = match generator.chance(0.1) {
                true => generator.window(&scope, types[at], std::mem::take(&mut total)),
                false => generator.expression(&scope, types[at], 2),
            };
            format!("{value} AS c{at}")
        });
        if distinct.is_empty() && self.chance(0.04) {
            let order = self.list(types.len(), |generator, at| format!("{}{}", at + 1, generator.direction()));
            return format!("SELECT * FROM (SELECT DISTINCT ON (1) {list} {clauses} ORDER BY {order}) s");
        }
        format!("SELECT {distinct}{list} {clauses}")
    }

    /// Leaves in `scope` only the keys and some aggregates.
    fn group_by(&mut self, scope: &mut Scope) -> String {
        let mut keys: Vec<Term> = (0..self.random.usize(1..4)).map(|_| self.pick(&scope.own)).collect();
        if keys[0].kind == Type::Integer && self.chance(0.2) {
            keys[0] = Term { sql: format!("({} % 2)", keys[0].sql), kind: Type::Integer, is_column: false };
        }
        let list = self.list(keys.len(), |_, at| keys[at].sql.clone());
        let grouping = match self.random.u8(..12) {
            0 => format!("ROLLUP ({list})"),
            1 => format!("CUBE ({list})"),
            2 => format!("GROUPING SETS (({list}), ({}), ())", self.pick(&keys).sql),
            3 => {
                keys.clear();
                "()".to_owned()
            }
            _ => list.clone(),
        };
        if grouping.contains(&format!("({list})")) {
            keys.push(Term { sql: format!("GROUPING({list})"), kind: Type::Integer, is_column: false });
        }
        for kind in [self.types(), vec![Type::Integer]].concat() {
            keys.push(Term { sql: self.aggregate(scope, kind), kind, is_column: false });
        }
        scope.own = keys;
        let having = if self.chance(0.3) { format!(" HAVING {}", self.condition(scope, 1)) } else { String::new() };
        format!(" GROUP BY {grouping}{having}")
    }

    /// The two clauses, and the scope that they make.
    pub(super) fn source(&mut self, outer: &Scope) -> (String, Scope) {
        let (mut from, mut own) = self.joined(outer);
        let mut conditions = Vec::new();
        while self.tables_left > 0 && self.chance(0.15) {
            let (sql, terms) = self.joined(outer);
            from += &format!(", {sql}");
            conditions.push(self.link(&own, &terms));
            own.extend(terms);
        }
        let scope = Scope { own, outer: outer.outer.clone() };
        while !scope.outer.is_empty() && self.chance(if conditions.is_empty() { 0.7 } else { 0.15 }) {
            conditions.push(self.link(&scope.own, &scope.outer));
        }
        while self.chance(if conditions.is_empty() { 0.4 } else { 0.15 }) {
            conditions.push(self.condition(&scope, 2));
        }
        let keyword = if conditions.is_empty() { "" } else { " WHERE " };
        (format!("FROM {from}{keyword}{}", conditions.join(" AND ")), scope)
    }

    fn joined(&mut self, outer: &Scope) -> (String, Vec<Term>) {
        let (mut sql, mut terms) = self.table(outer);
        while self.tables_left > 0 && self.chance(0.4) {
            let kind = self.pick(&["INNER", "INNER", "INNER", "LEFT", "LEFT", "LEFT", "RIGHT", "FULL"]);
            let (right, right_terms) = match self.random.u8(..8) {
                0 if matches!(kind, "INNER" | "LEFT") => {
                    let (derived, terms) =
                        self.derived(&Scope { own: terms.clone(), outer: outer.outer.clone() }.inner());
                    (format!("LATERAL {derived}"), terms)
                }
                1 => {
                    let (joined, terms) = self.joined(outer);
                    (if joined.ends_with(')') { format!("({joined})") } else { joined }, terms)
                }
                _ => self.table(outer),
            };
            // PostgreSQL can do a full join only on an equality.
            let mut on = match kind {
                "FULL" => {
                    format!("({} = {})", self.term(&terms, Type::Integer), self.term(&right_terms, Type::Integer))
                }
                _ => self.link(&terms, &right_terms),
            };
            if self.chance(0.25) {
                let own = [&terms[..], &right_terms].concat();
                on = format!("({on} AND {})", self.condition(&Scope { own, outer: outer.outer.clone() }, 1));
            }
            terms.extend(right_terms);
            sql += &format!(" {kind} JOIN {right} ON {on}");
        }
        (sql, terms)
    }

    fn table(&mut self, outer: &Scope) -> (String, Vec<Term>) {
        if self.tables_left > 0 && self.chance(0.2) {
            return self.derived(outer);
        }
        if self.tables_left > 1 && self.chance(0.05) {
            return self.using();
        }
        self.tables_left = self.tables_left.saturating_sub(1);
        let at = self.random.usize(..self.relations.len());
        self.aliased(self.relations[at].clone())
    }

    /// Two tables that share all their names, of which only the joined ones can then be used.
    fn using(&mut self) -> (String, Vec<Term>) {
        self.tables_left -= 2;
        let [left, right] = [(); 2].map(|_| self.random.usize(..super::TABLES));
        let (kind, keys) = (self.pick(&["INNER", "LEFT", "RIGHT", "FULL"]), self.pick(&["b", "a, b", "b, s"]));
        let name = format!("(SELECT {keys} FROM t{left} l {kind} JOIN t{right} r USING ({keys}))");
        let columns = self.relations[left].columns.iter().filter(|column| keys.contains(&column.0)).cloned().collect();
        self.aliased(Relation { name, columns })
    }

    fn derived(&mut self, outer: &Scope) -> (String, Vec<Term>) {
        let types = [self.types(), vec![Type::Integer]].concat();
        let name = format!("({})", self.full_query(&types, outer));
        self.aliased(Relation { name, columns: numbered(&types) })
    }

    fn aliased(&mut self, relation: Relation) -> (String, Vec<Term>) {
        let alias = self.name("x");
        let term = |(name, kind): (String, Type)| Term { sql: format!("{alias}.{name}"), kind, is_column: true };
        (format!("{} {alias}", relation.name), relation.columns.into_iter().map(term).collect())
    }
}
