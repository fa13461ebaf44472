//! Binds an expression node by node. Types and overloads are the business of `tuff_expr`.

use tuff_expr::{CastMode, CompareOp, Expr, Op};
use tuff_parser::ast::{self, ExprKind, Type};
use tuff_parser::limits::with_stack;
use tuff_types::{DataType, Error, Result, Value, text};

use super::Binder;
use super::scope::Clause;
use super::subquery::Reached;

/// `NUMERIC` without a precision, where no value says which digits it needs.
pub(super) const ANY_DECIMAL: DataType = Type::AnyDecimal.held();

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

    /// Reads `'now'`, `'today'`, `'tomorrow'` and `'yesterday'` where a date or a time is `wanted`.
    pub(super) fn with_clock(&mut self, value: Expr, wanted: DataType) -> Result<Expr> {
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
