//! Binds expressions. Types and overloads are the business of `tuff_expr`; here are the forms that are defined by
//! other forms, such as `BETWEEN` and the comparison of rows.

use tuff_expr::{CastMode, CompareOp, Expr, Op};
use tuff_parser::ast::{self, Candidates, Comparison, ExprKind, Test, Type};
use tuff_parser::limits::with_stack;
use tuff_types::{DataType, Error, Result, Value, text};

use super::Binder;
use super::scope::{Clause, Source};
use super::subquery::Reached;

/// `NUMERIC` without a precision, where no value says which digits it needs.
pub(super) const ANY_DECIMAL: DataType = Type::AnyDecimal.held();

/// What `ANY` asks of each candidate.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Probe {
    Compare(CompareOp),
    Match { function: &'static str, negated: bool },
}

impl Binder<'_> {
    pub(super) fn expr(&mut self, expr: &ast::Expr) -> Result<Expr> {
        self.count_operations(1)?;
        with_stack(|| self.node(expr)).map_err(|error| error.at(expr.position))
    }

    pub(super) fn exprs(&mut self, exprs: &[ast::Expr]) -> Result<Vec<Expr>> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    pub(super) fn expr_in(&mut self, clause: Clause, expr: &ast::Expr) -> Result<Expr> {
        self.in_clause(clause, |binder| binder.expr(expr))
    }

    /// A boolean, as the argument of `place` has to be.
    pub(super) fn condition(&mut self, place: &str, expr: &ast::Expr) -> Result<Expr> {
        self.expr(expr)?.condition(place).map_err(|error| error.at(expr.position))
    }

    /// The terms of a clause's condition. They do not guard one another, as the terms of an inner `AND` do: the filters
    /// that they become are applied in turn.
    pub(super) fn conjuncts(&mut self, clause: Clause, place: &str, expr: &ast::Expr) -> Result<Vec<Expr>> {
        let terms = if let ExprKind::And(terms) = &expr.kind { terms } else { std::slice::from_ref(expr) };
        let terms =
            self.in_clause(clause, |binder| terms.iter().map(|term| binder.condition(place, term)).collect())?;
        Ok(Expr::and(terms).conjuncts())
    }

    fn node(&mut self, expr: &ast::Expr) -> Result<Expr> {
        match &expr.kind {
            ExprKind::Column(name) => self.column(name),
            ExprKind::Null => Ok(Expr::null(DataType::Null)),
            ExprKind::Boolean(value) => Ok(Expr::boolean(*value)),
            ExprKind::Number(digits) => text::parse_number(digits).map(|(value, of)| Expr::literal(value, of)),
            ExprKind::String(text) => Ok(Expr::text(text)),
            &ExprKind::Parameter(number) => {
                self.parameter_count = self.parameter_count.max(number + 1);
                Ok(Expr::parameter(number, self.parameters.get(number).copied().unwrap_or(DataType::Null)))
            }
            ExprKind::Default => Err(Error::invalid("DEFAULT is not allowed in this context")),
            ExprKind::And(terms) => self.in_turn(terms, Reached::NotFalse, |b, e| b.condition("AND", e)).map(Expr::and),
            ExprKind::Or(terms) => self.in_turn(terms, Reached::NotTrue, |b, e| b.condition("OR", e)).map(Expr::or),
            ExprKind::Not(operand) => self.condition("NOT", operand).map(Expr::not),
            ExprKind::Compare(op, sides) => self.comparison(*op, sides),
            ExprKind::Operator(name, operands) => Expr::call(name, self.exprs(operands)?),
            ExprKind::IsNull(operand) => Ok(Expr::and(self.fields(operand)?.into_iter().map(Expr::is_null).collect())),
            ExprKind::IsNotNull(operand) => {
                Ok(Expr::and(self.fields(operand)?.into_iter().map(|field| field.is_null().not()).collect()))
            }
            ExprKind::Is(operand, None) => self.condition("IS UNKNOWN", operand).map(Expr::is_null),
            ExprKind::Is(operand, Some(value)) => {
                Expr::compare(CompareOp::NotDistinct, self.condition("IS", operand)?, Expr::boolean(*value))
            }
            ExprKind::Between { operands, symmetric } => self.between(operands, *symmetric),
            ExprKind::Quantified { left, op, all, right } => self.quantified(left, *op, *all, right),
            ExprKind::Exists(query) => self.exists(query),
            ExprKind::Subquery(query) => self.row_subquery(query, 1).map(|mut row| row.remove(0)),
            ExprKind::Row(_) | ExprKind::Columns(_) => {
                Err(Error::unsupported("a row as a value").hint("Rows can only be compared and counted."))
            }
            ExprKind::Array(items) => Expr::array(self.exprs(items)?),
            ExprKind::ArrayOf(query) => self.array_of(query),
            ExprKind::Subscript(operands) => self.subscript(operands),
            ExprKind::Case { operand, branches, otherwise } => {
                self.case(operand.as_deref(), branches, otherwise.as_deref())
            }
            ExprKind::Cast { value, to, or_null } => {
                let value = self.expr(value)?;
                cast(self.with_clock(value, to.held())?, *to, *or_null)
            }
            ExprKind::Call(call) => self.call(call),
        }
    }

    /// The fields of a row; any other expression is a row of one.
    pub(super) fn fields(&mut self, expr: &ast::Expr) -> Result<Vec<Expr>> {
        let mut fields = Vec::new();
        for part in parts(expr) {
            match self.whole_row(part)? {
                Some(source) => fields.extend(source.columns.iter().map(|column| column.var.expr())),
                None => fields.push(self.expr(part)?),
            }
        }
        Ok(fields)
    }

    fn width(&self, expr: &ast::Expr) -> Result<usize> {
        parts(expr).iter().map(|part| Ok(self.whole_row(part)?.map_or(1, |source| source.columns.len()))).sum()
    }

    /// The table that `table.*` stands for, or that a name does if no column has it.
    pub(super) fn whole_row(&self, expr: &ast::Expr) -> Result<Option<&Source>> {
        match &expr.kind {
            ExprKind::Columns(table) => Ok(Some(self.source(table)?.1)),
            ExprKind::Column(column)
                if column.table.is_none() && self.has_source(&column.name) && self.find_column(column)?.is_none() =>
            {
                Ok(Some(self.source(&column.name)?.1))
            }
            _ => Ok(None),
        }
    }

    /// Reads `'now'`, `'today'`, `'tomorrow'` and `'yesterday'` where a date or a time is `wanted`.
    fn with_clock(&mut self, value: Expr, wanted: DataType) -> Result<Expr> {
        use DataType::{Date, Time, Timestamp, TimestampTz};
        let word = value
            .as_literal()
            .filter(|_| matches!(wanted, Date | Time | Timestamp | TimestampTz) && value.is_untyped());
        let is = |known: &str| word.and_then(Value::as_str).is_some_and(|word| word.trim().eq_ignore_ascii_case(known));
        let moment = match ["yesterday", "today", "tomorrow"].into_iter().zip(-1..).find(|(known, _)| is(known)) {
            Some((_, days)) => {
                Expr::call("+", vec![Expr::call_at("current_date", Vec::new(), self.now)?, Expr::bigint(days)])?
            }
            None if is("now") => Expr::call_at("now", Vec::new(), self.now)?,
            None => return Ok(value),
        };
        self.reads_clock = true;
        moment.cast(wanted, CastMode::Explicit)
    }

    /// A row, or a subquery, of `width` fields.
    pub(super) fn row(&mut self, expr: &ast::Expr, width: usize) -> Result<Vec<Expr>> {
        let fields = match &expr.kind {
            ExprKind::Subquery(query) => self.row_subquery(query, width),
            _ if width == self.width(expr)? && width > 0 => self.fields(expr),
            _ => Err(Error::invalid("unequal number of entries in row expressions")),
        };
        fields.map_err(|error| error.at(expr.position))
    }

    fn comparison(&mut self, op: Comparison, [left, right]: &[ast::Expr; 2]) -> Result<Expr> {
        let width = self.width(left)?.max(self.width(right)?);
        let (left, right) = (self.row(left, width)?, self.row(right, width)?);
        self.compare_rows(compare_op(op), left, right)
    }

    pub(super) fn compare_rows(&mut self, op: CompareOp, left: Vec<Expr>, right: Vec<Expr>) -> Result<Expr> {
        let width = left.len();
        let right =
            right.into_iter().zip(&left).map(|(b, a)| self.with_clock(b, a.data_type)).collect::<Result<Vec<_>>>()?;
        let strict = match op {
            CompareOp::Lt | CompareOp::LtEq if width > 1 => CompareOp::Lt,
            CompareOp::Gt | CompareOp::GtEq if width > 1 => CompareOp::Gt,
            _ => {
                let terms = left.into_iter().zip(right).map(|(a, b)| Expr::compare(op, a, b)).collect::<Result<_>>()?;
                let any = matches!(op, CompareOp::NotEq | CompareOp::Distinct);
                return Ok(if any { Expr::or(terms) } else { Expr::and(terms) });
            }
        };
        // `(a, b) <= (x, y)` is `a < x OR a = x AND b <= y`.
        self.count_copies(&left, width)?;
        self.count_copies(&right, width)?;
        let (mut equal, mut terms) = (Vec::new(), Vec::new());
        for (field, (a, b)) in left.into_iter().zip(right).enumerate() {
            let decides = Expr::compare(if field + 1 == width { op } else { strict }, a.clone(), b.clone())?;
            terms.push(Expr::and(equal.iter().cloned().chain([decides]).collect()));
            equal.push(Expr::compare(CompareOp::Eq, a, b)?);
        }
        Ok(Expr::or(terms))
    }

    fn between(&mut self, [value, low, high]: &[ast::Expr; 3], symmetric: bool) -> Result<Expr> {
        let width = self.width(value)?;
        let [value, low, high] = [self.row(value, width)?, self.row(low, width)?, self.row(high, width)?];
        let mut terms = Vec::new();
        for (low, high) in [(&low, &high), (&high, &low)].into_iter().take(1 + usize::from(symmetric)) {
            [&value, &value, low, high].into_iter().try_for_each(|row| self.count_copies(row, 1))?;
            let above = self.compare_rows(CompareOp::GtEq, value.clone(), low.clone())?;
            terms.push(Expr::and(vec![above, self.compare_rows(CompareOp::LtEq, value.clone(), high.clone())?]));
        }
        Ok(Expr::or(terms))
    }

    fn quantified(&mut self, left: &ast::Expr, test: Test, all: bool, right: &Candidates) -> Result<Expr> {
        let left = self.fields(left)?;
        // `x < ALL s` is `NOT (x >= ANY s)`, in three-valued logic too.
        let test = match test {
            Test::Compare(op) if all => Probe::Compare(compare_op(op).negated()),
            Test::Compare(op) => Probe::Compare(compare_op(op)),
            Test::Match { function, negated } => Probe::Match { function, negated: negated != all },
        };
        let any = match right {
            Candidates::Query(query) => self.any(left, test, query)?,
            Candidates::Array(array) => self.any_element(left, test, array)?,
            Candidates::List(items) if left.len() == 1 => {
                let items = self.exprs(items)?;
                self.any_item(left, test, items)?
            }
            Candidates::List(items) => {
                self.count_copies(&left, items.len())?;
                let terms = items.iter().map(|item| {
                    let item = self.row(item, left.len())?;
                    self.probe(test, left.clone(), item)
                });
                Expr::or(terms.collect::<Result<_>>()?)
            }
        };
        Ok(if all { any.not() } else { any })
    }

    /// `left` is one field.
    pub(super) fn any_item(&mut self, mut left: Vec<Expr>, test: Probe, items: Vec<Expr>) -> Result<Expr> {
        if test == Probe::Compare(CompareOp::Eq) {
            // The constants share a copy, or two if their types differ.
            self.count_copies(&left, 2 + items.iter().filter(|item| item.as_literal().is_none()).count())?;
            return left.remove(0).in_list(items);
        }
        self.count_copies(&left, items.len())?;
        Ok(Expr::or(items.into_iter().map(|item| self.probe(test, left.clone(), vec![item])).collect::<Result<_>>()?))
    }

    pub(super) fn probe(&mut self, test: Probe, left: Vec<Expr>, right: Vec<Expr>) -> Result<Expr> {
        match test {
            Probe::Compare(op) => self.compare_rows(op, left, right),
            Probe::Match { function, negated } => {
                let matches = Expr::call(function, [left, right].concat())?.condition("ANY or ALL")?;
                Ok(if negated { matches.not() } else { matches })
            }
        }
    }

    fn case(
        &mut self,
        operand: Option<&ast::Expr>,
        branches: &[(ast::Expr, ast::Expr)],
        otherwise: Option<&ast::Expr>,
    ) -> Result<Expr> {
        let operand = operand.map(|operand| self.fields(operand)).transpose()?;
        let outside = self.level().guards.len();
        let mut results = Vec::new();
        for (when, then) in branches {
            let condition = match &operand {
                Some(operand) => {
                    self.count_copies(operand, 1)?;
                    let value = self.row(when, operand.len())?;
                    self.compare_rows(CompareOp::Eq, operand.clone(), value)?
                }
                None => self.condition("CASE/WHEN", when)?,
            };
            self.level().guards.push((condition, Reached::True));
            results.push(self.expr(then)?);
            self.level().guards.last_mut().expect("just pushed").1 = Reached::NotTrue;
        }
        let otherwise = otherwise.map(|otherwise| self.expr(otherwise)).transpose()?;
        let conditions = self.level().guards.drain(outside..).map(|(condition, _)| condition);
        Expr::case(conditions.zip(results).collect(), otherwise)
    }

    /// Binds operands each of which is evaluated only if those before it are as `reached` says.
    pub(super) fn in_turn(
        &mut self,
        operands: &[ast::Expr],
        reached: Reached,
        bind: fn(&mut Self, &ast::Expr) -> Result<Expr>,
    ) -> Result<Vec<Expr>> {
        let outside = self.level().guards.len();
        for operand in operands {
            let bound = bind(self, operand)?;
            self.level().guards.push((bound, reached));
        }
        Ok(self.level().guards.drain(outside..).map(|(operand, _)| operand).collect())
    }
}

fn parts(expr: &ast::Expr) -> &[ast::Expr] {
    if let ExprKind::Row(fields) = &expr.kind { fields } else { std::slice::from_ref(expr) }
}

fn compare_op(op: Comparison) -> CompareOp {
    match op {
        Comparison::Eq => CompareOp::Eq,
        Comparison::NotEq => CompareOp::NotEq,
        Comparison::Lt => CompareOp::Lt,
        Comparison::LtEq => CompareOp::LtEq,
        Comparison::Gt => CompareOp::Gt,
        Comparison::GtEq => CompareOp::GtEq,
        Comparison::Distinct => CompareOp::Distinct,
        Comparison::NotDistinct => CompareOp::NotDistinct,
    }
}

fn cast(value: Expr, to: Type, or_null: bool) -> Result<Expr> {
    let mode = if or_null { CastMode::Try } else { CastMode::Explicit };
    match to {
        // The node keeps a literal from taking any other type, until it is folded.
        Type::Plain(data_type @ DataType::Text) if value.data_type == data_type && value.is_untyped() => {
            Ok(Expr { op: Op::Cast(CastMode::Explicit), args: vec![value], data_type })
        }
        Type::Plain(to) => value.cast(to, mode),
        Type::Rounded(to, places) => value.cast(to, mode)?.with_places(Expr::bigint(places.into())),
        Type::BoundedText(length) => {
            let length = Expr::bigint(length.into()).cast(DataType::Integer, CastMode::Explicit)?;
            Expr::call("left", vec![value.cast(DataType::Text, mode)?, length])
        }
        Type::AnyDecimal => {
            let to = match (value.data_type, &value.op) {
                (exact @ DataType::Decimal { .. }, _) => exact,
                (DataType::Text, Op::Literal(written)) => {
                    written.as_bytes().and_then(text::decimal_type_of).unwrap_or(ANY_DECIMAL)
                }
                (other, _) => tuff_expr::common_type(other, DataType::decimal(1, 0))
                    .filter(|_| other.is_integer())
                    .unwrap_or(ANY_DECIMAL),
            };
            value.cast(to, mode)
        }
    }
}
