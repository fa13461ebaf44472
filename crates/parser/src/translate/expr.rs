//! Literals, operators, and the special forms of expressions.

use sqlparser::ast::{self as sql, BinaryOperator, UnaryOperator};
use tuff_types::{DataType, Error, ErrorKind, Position, Result};

use super::types::rounded;
use super::{Translator, data_type, each, idents, name, qualified};
use crate::ast::*;
use crate::dialect::SYMMETRIC_PREFIX;
use crate::limits::{MAX_EXPRESSION_DEPTH, MAX_PARAMETERS, exceeded};
use crate::tokens::{START, position};

impl Translator {
    pub(super) fn expr(&mut self, expr: sql::Expr) -> Result<Expr> {
        self.descend(|this| match expr {
            sql::Expr::BinaryOp { left, op, right } => this.binary(left, op, right),
            sql::Expr::Nested(inner) => this.expr(*inner),
            sql::Expr::Value(value) => literal(value),
            sql::Expr::Function(function) => this.function(function),
            other => this.other(other),
        })
    }

    pub(super) fn exprs(&mut self, exprs: Vec<sql::Expr>) -> Result<Vec<Expr>> {
        each(exprs, |expr| self.expr(expr))
    }

    pub(super) fn optional(&mut self, expr: Option<sql::Expr>) -> Result<Option<Expr>> {
        expr.map(|expr| self.expr(expr)).transpose()
    }

    /// Takes its operands boxed, which keeps small the stack frames of a long chain.
    fn binary(&mut self, mut left: Box<sql::Expr>, op: BinaryOperator, right: Box<sql::Expr>) -> Result<Expr> {
        use BinaryOperator::*;
        if matches!(op, And | Or) {
            let mut operands = vec![self.expr(*right)?];
            while matches!(&*left, sql::Expr::BinaryOp { op: inner, .. } if *inner == op) {
                let sql::Expr::BinaryOp { left: rest, right, .. } = *left else { unreachable!("just matched") };
                operands.push(self.expr(*right)?);
                left = rest;
            }
            operands.push(self.expr(*left)?);
            operands.reverse();
            let position = operands[0].position;
            return Ok(Expr {
                kind: if op == And { ExprKind::And(operands) } else { ExprKind::Or(operands) },
                position,
            });
        }
        let chained = matches!(&*left, sql::Expr::BinaryOp { op, .. } if comparison(op).is_some());
        let (left, right) = (self.expr(*left)?, self.expr(*right)?);
        if op == Overlaps {
            return overlaps(left, right);
        }
        match comparison(&op) {
            Some(_) if chained => Err(Error::new(ErrorKind::Syntax, format!("syntax error at or near \"{op}\""))
                .hint("Comparisons cannot be chained; use AND, or parentheses.")
                .at(right.position)),
            Some(op) => Ok(compare(op, left, right)),
            None => {
                let (name, negated) = function_of(&op).map_err(|error| error.at(left.position))?;
                Ok(not_if(negated, operator(name, vec![left, right])))
            }
        }
    }

    fn other(&mut self, expr: sql::Expr) -> Result<Expr> {
        use sql::Expr as E;
        let negated = match &expr {
            E::IsNotTrue(_) | E::IsNotFalse(_) | E::IsNotUnknown(_) => true,
            E::In { negated, .. } | E::Between { negated, .. } | E::Exists { negated, .. } => *negated,
            E::Like { negated, .. } | E::ILike { negated, .. } | E::SimilarTo { negated, .. } => *negated,
            _ => false,
        };
        let translated = match expr {
            E::Identifier(ident) => match name(ident) {
                Name { text, quoted: false, position } if text == "default" => {
                    Expr { kind: ExprKind::Default, position }
                }
                Name { text, quoted: false, position } if text == "current_schema" => call(&text, Vec::new(), position),
                name => Expr::column(None, name),
            },
            E::CompoundIdentifier(parts) => qualified(parts, true).map(|name| Expr::column(name.schema, name.name))?,
            E::CompoundFieldAccess { root, access_chain } => self.subscripts(*root, access_chain)?,
            E::QualifiedWildcard(table, _) => columns_of(table)?,
            E::Array(array) => {
                let items = self.exprs(array.elem)?;
                Expr { position: items.first().map_or(START, |item| item.position), kind: ExprKind::Array(items) }
            }
            E::UnaryOp { op, expr } => unary(op, self.expr(*expr)?)?,
            E::IsNull(value) => wrap(self.expr(*value)?, ExprKind::IsNull),
            E::IsNotNull(value) => wrap(self.expr(*value)?, ExprKind::IsNotNull),
            E::IsTrue(value) | E::IsNotTrue(value) => wrap(self.expr(*value)?, |e| ExprKind::Is(e, Some(true))),
            E::IsFalse(value) | E::IsNotFalse(value) => wrap(self.expr(*value)?, |e| ExprKind::Is(e, Some(false))),
            E::IsUnknown(value) | E::IsNotUnknown(value) => wrap(self.expr(*value)?, |e| ExprKind::Is(e, None)),
            E::IsDistinctFrom(a, b) => compare(Comparison::Distinct, self.expr(*a)?, self.expr(*b)?),
            E::IsNotDistinctFrom(a, b) => compare(Comparison::NotDistinct, self.expr(*a)?, self.expr(*b)?),
            E::In { expr, target, negated: _, global: _ } => self.is_in(*expr, target)?,
            E::AnyOp { left, compare_op, right, is_some: _ } => self.quantified(*left, compare_op, false, *right)?,
            E::AllOp { left, compare_op, right } => self.quantified(*left, compare_op, true, *right)?,
            E::Between { expr, negated: _, low, high } => self.between(*expr, *low, *high)?,
            E::Like { any: false, expr, pattern, escape_char, negated: _ } => {
                operator("like", self.present([Some(expr), Some(pattern), escape_char])?)
            }
            E::ILike { any: false, expr, pattern, escape_char, negated: _ } => {
                operator("ilike", self.present([Some(expr), Some(pattern), escape_char])?)
            }
            E::SimilarTo { expr, pattern, escape_char, negated: _ } => {
                operator("similar_to", self.present([Some(expr), Some(pattern), escape_char])?)
            }
            E::Cast { kind, expr, data_type, format: None } => {
                cast(self.expr(*expr)?, data_type, matches!(kind, sql::CastKind::TryCast | sql::CastKind::SafeCast))?
            }
            E::TypedString(sql::TypedString { data_type, value, uses_odbc_syntax: _ }) => {
                cast(literal(value)?, data_type, false)?
            }
            E::Interval(interval) => self.interval(interval)?,
            E::Collate { expr, collation } => super::collation(collation).and_then(|()| self.expr(*expr))?,
            E::Case { case_token, end_token: _, operand, conditions, else_result } => {
                let operand = self.optional(operand.map(|operand| *operand))?.map(Box::new);
                let branches = each(conditions, |when| Ok((self.expr(when.condition)?, self.expr(when.result)?)))?;
                let otherwise = self.optional(else_result.map(|result| *result))?.map(Box::new);
                Expr {
                    kind: ExprKind::Case { operand, branches, otherwise },
                    position: position(case_token.0.span.start),
                }
            }
            E::Exists { subquery, negated: _ } => self.subquery(*subquery, ExprKind::Exists)?,
            E::Subquery(subquery) => self.subquery(*subquery, ExprKind::Subquery)?,
            E::Tuple(fields) => {
                let fields = self.exprs(fields)?;
                Expr { position: fields.first().map_or(START, |field| field.position), kind: ExprKind::Row(fields) }
            }
            other => self.special_call(other)?,
        };
        Ok(not_if(negated, translated))
    }

    /// The operands that are there.
    pub(super) fn present<const N: usize>(&mut self, operands: [Option<Box<sql::Expr>>; N]) -> Result<Vec<Expr>> {
        operands.into_iter().flatten().map(|operand| self.expr(*operand)).collect()
    }

    fn subquery(&mut self, query: sql::Query, kind: fn(Box<Query>) -> ExprKind) -> Result<Expr> {
        let position = super::query::start(&query);
        Ok(Expr { kind: kind(Box::new(self.query(query)?)), position })
    }

    fn is_in(&mut self, left: sql::Expr, target: sql::InTarget) -> Result<Expr> {
        let left = self.expr(left)?;
        let right = match target {
            sql::InTarget::List(list) => Candidates::List(self.exprs(list)?),
            sql::InTarget::Subquery(query) => Candidates::Query(Box::new(self.query(*query)?)),
            _ => return Err(Error::unsupported("IN UNNEST").at(left.position)),
        };
        Ok(wrap(left, |left| ExprKind::Quantified { left, op: Test::Compare(Comparison::Eq), all: false, right }))
    }

    fn quantified(&mut self, left: sql::Expr, op: BinaryOperator, all: bool, mut right: sql::Expr) -> Result<Expr> {
        let left = self.expr(left)?;
        let op = match comparison(&op) {
            Some(op) => Test::Compare(op),
            None => function_of(&op).map(|(function, negated)| Test::Match { function, negated })?,
        };
        while let sql::Expr::Nested(inner) = right {
            right = *inner;
        }
        let right = match right {
            sql::Expr::Subquery(query) => Candidates::Query(Box::new(self.query(*query)?)),
            sql::Expr::Array(array) => Candidates::List(self.exprs(array.elem)?),
            array => Candidates::Array(Box::new(self.expr(array)?)),
        };
        Ok(wrap(left, |left| ExprKind::Quantified { left, op, all, right }))
    }

    /// `name.name[position][first:last]`. A slice may lack either end.
    fn subscripts(&mut self, root: sql::Expr, chain: Vec<sql::AccessExpr>) -> Result<Expr> {
        let mut value = self.expr(root)?;
        if chain.len() + self.depth > MAX_EXPRESSION_DEPTH {
            return Err(exceeded("the depth of an expression", MAX_EXPRESSION_DEPTH));
        }
        for step in chain {
            let position = value.position;
            let number = |digits: String| Expr { kind: ExprKind::Number(digits), position };
            let places = match (step, value.as_name()) {
                (sql::AccessExpr::Dot(sql::Expr::Identifier(column)), Some(table)) => {
                    value = Expr::column(Some(table.clone()), name(column));
                    continue;
                }
                (sql::AccessExpr::Subscript(sql::Subscript::Index { index }), _) => vec![self.expr(index)?],
                (sql::AccessExpr::Subscript(sql::Subscript::Slice { lower_bound, upper_bound, stride: None }), _) => {
                    vec![
                        self.optional(lower_bound)?.unwrap_or_else(|| number(1.to_string())),
                        self.optional(upper_bound)?.unwrap_or_else(|| number(i32::MAX.to_string())),
                    ]
                }
                (other, _) => {
                    return Err(Error::unsupported(format!("the field {other} of an expression")).at(position));
                }
            };
            value = Expr { kind: ExprKind::Subscript([value].into_iter().chain(places).collect()), position };
        }
        Ok(value)
    }

    fn between(&mut self, value: sql::Expr, low: sql::Expr, high: sql::Expr) -> Result<Expr> {
        let (low, symmetric) = match low {
            sql::Expr::Prefixed { prefix, value } if prefix.value == SYMMETRIC_PREFIX => (*value, true),
            low => (low, false),
        };
        let operands = Box::new([self.expr(value)?, self.expr(low)?, self.expr(high)?]);
        Ok(Expr { position: operands[0].position, kind: ExprKind::Between { operands, symmetric } })
    }

    /// `INTERVAL '3' DAY` is `'3 day'::interval`, and `INTERVAL (n) DAY` is `n * '1 day'::interval`.
    fn interval(&mut self, interval: sql::Interval) -> Result<Expr> {
        let sql::Interval { value, leading_field, leading_precision, last_field, fractional_seconds_precision } =
            interval;
        let fields: Vec<_> =
            leading_field.iter().chain(&last_field).map(|field| field.to_string().to_lowercase()).collect();
        // On any field but seconds, a precision only says how many digits the count may have.
        let places = fractional_seconds_precision.or(leading_precision.filter(|_| fields == ["second"]));
        let value = self.expr(*value)?;
        Ok(match value.kind {
            ExprKind::String(_) => interval_of(value, &fields, places),
            _ if fields.is_empty() => interval_of(value, &fields, places),
            _ => {
                let unit = interval_of(string("1".to_owned(), value.position), &fields, None);
                operator("*", vec![value, unit])
            }
        })
    }
}

/// A cast to an interval with these `fields`. The last is the unit of a bare number, and what is finer is cut off.
fn interval_of(mut value: Expr, fields: &[String], places: Option<u64>) -> Expr {
    let mut cut = fields.last().filter(|&unit| unit != "second");
    if let (ExprKind::String(text), Some(unit)) = (&mut value.kind, fields.last()) {
        if text.trim().parse::<f64>().is_ok() {
            cut = cut.filter(|_| text.contains('.'));
            *text = format!("{text} {unit}");
        } else if fields == ["minute", "second"] && text.matches(':').count() == 1 && !text.contains(['.', ' ']) {
            text.insert_str(usize::from(text.starts_with(['-', '+'])), "0:");
        }
    }
    let to = rounded(DataType::Interval, places);
    let interval = wrap(value, |value| ExprKind::Cast { value, to, or_null: false });
    let Some(unit) = cut else { return interval };
    let cut = operator("date_trunc", vec![string(unit.clone(), interval.position), interval]);
    wrap(cut, |value| ExprKind::Cast { value, to, or_null: false })
}

fn overlaps(left: Expr, right: Expr) -> Result<Expr> {
    match (left.kind, right.kind) {
        (ExprKind::Row(a), ExprKind::Row(b)) if a.len() == 2 && b.len() == 2 => {
            Ok(call("overlaps", [a, b].concat(), left.position))
        }
        _ => Err(Error::new(ErrorKind::Syntax, "OVERLAPS needs two values on each side").at(left.position)),
    }
}

pub(super) fn call(name: &str, args: Vec<Expr>, position: Position) -> Expr {
    Expr { kind: ExprKind::Call(Box::new(Call { name: name.to_owned(), args, ..Call::default() })), position }
}

/// `table.*`
pub(super) fn columns_of(table: sql::ObjectName) -> Result<Expr> {
    let table = qualified(idents(table)?, false)?.name;
    Ok(Expr { position: table.position, kind: ExprKind::Columns(table) })
}

fn literal(value: sql::ValueWithSpan) -> Result<Expr> {
    use sql::Value::*;
    let position = position(value.span.start);
    let kind = match value.value {
        Null => ExprKind::Null,
        Boolean(value) => ExprKind::Boolean(value),
        Number(digits, false) if digits.contains('_') => ExprKind::Number(digits.replace('_', "")),
        Number(digits, false) => ExprKind::Number(digits),
        SingleQuotedString(text) | EscapedStringLiteral(text) | UnicodeStringLiteral(text) => ExprKind::String(text),
        NationalStringLiteral(text) => ExprKind::String(text),
        DollarQuotedString(text) => ExprKind::String(text.value),
        Placeholder(text) => match text.strip_prefix('$').and_then(|number| number.parse::<usize>().ok()) {
            Some(number @ 1..=MAX_PARAMETERS) => ExprKind::Parameter(number - 1),
            Some(1..) => return Err(exceeded("the number of parameters", MAX_PARAMETERS).at(position)),
            _ => {
                let error = Error::new(ErrorKind::Syntax, format!("there is no parameter {text}"));
                return Err(error.hint("Parameters are written $1, $2 and so on.").at(position));
            }
        },
        other => return Err(Error::unsupported(format!("the literal {other}")).at(position)),
    };
    Ok(Expr { kind, position })
}

pub(super) fn string(text: String, position: Position) -> Expr {
    Expr { kind: ExprKind::String(text), position }
}

fn unary(op: UnaryOperator, operand: Expr) -> Result<Expr> {
    let name = match (op, &operand.kind) {
        (UnaryOperator::Not, _) => return Ok(not_if(true, operand)),
        (UnaryOperator::Minus, ExprKind::Number(digits)) => {
            let negated = digits.strip_prefix('-').map_or_else(|| format!("-{digits}"), str::to_owned);
            return Ok(Expr { kind: ExprKind::Number(negated), position: operand.position });
        }
        (UnaryOperator::Minus, _) => "-",
        (UnaryOperator::Plus, _) => "+",
        (UnaryOperator::BitwiseNot, _) => "~",
        (UnaryOperator::PGAbs, _) => "abs",
        (UnaryOperator::PGSquareRoot, _) => "sqrt",
        (UnaryOperator::PGCubeRoot, _) => "cbrt",
        _ => return Err(Error::unsupported(format!("the operator {op}")).at(operand.position)),
    };
    Ok(operator(name, vec![operand]))
}

fn comparison(op: &BinaryOperator) -> Option<Comparison> {
    Some(match op {
        BinaryOperator::Eq => Comparison::Eq,
        BinaryOperator::NotEq => Comparison::NotEq,
        BinaryOperator::Lt => Comparison::Lt,
        BinaryOperator::LtEq => Comparison::LtEq,
        BinaryOperator::Gt => Comparison::Gt,
        BinaryOperator::GtEq => Comparison::GtEq,
        _ => return None,
    })
}

/// The function that an operator stands for, and whether it is negated.
fn function_of(op: &BinaryOperator) -> Result<(&'static str, bool)> {
    use BinaryOperator::*;
    let name = match op {
        Plus => "+",
        Minus => "-",
        Multiply => "*",
        Divide => "/",
        Modulo => "%",
        PGExp => "^",
        StringConcat => "||",
        BitwiseAnd => "&",
        BitwiseOr => "|",
        PGBitwiseXor => "#",
        PGBitwiseShiftLeft => "<<",
        PGBitwiseShiftRight => ">>",
        Arrow => "->",
        LongArrow => "->>",
        HashArrow => "#>",
        HashLongArrow => "#>>",
        AtArrow => "@>",
        ArrowAt => "<@",
        PGOverlap => "&&",
        PGStartsWith => "starts_with",
        PGRegexMatch | PGRegexNotMatch => "~",
        PGRegexIMatch | PGRegexNotIMatch => "~*",
        PGLikeMatch | PGNotLikeMatch => "like",
        PGILikeMatch | PGNotILikeMatch => "ilike",
        _ => return Err(Error::unsupported(format!("the operator {op}"))),
    };
    Ok((name, matches!(op, PGRegexNotMatch | PGRegexNotIMatch | PGNotLikeMatch | PGNotILikeMatch)))
}

fn cast(value: Expr, to: sql::DataType, or_null: bool) -> Result<Expr> {
    if let (sql::DataType::Interval { fields: Some(fields), precision }, false) = (&to, or_null) {
        let fields: Vec<_> = fields.to_string().split(" TO ").map(str::to_lowercase).collect();
        return Ok(interval_of(value, &fields, *precision));
    }
    let to = data_type(to).map_err(|error| error.at(value.position))?;
    Ok(wrap(value, |value| ExprKind::Cast { value, to, or_null }))
}

fn compare(op: Comparison, left: Expr, right: Expr) -> Expr {
    Expr { position: left.position, kind: ExprKind::Compare(op, Box::new([left, right])) }
}

fn operator(name: &'static str, operands: Vec<Expr>) -> Expr {
    Expr { position: operands[0].position, kind: ExprKind::Operator(name, operands) }
}

fn not_if(negated: bool, expr: Expr) -> Expr {
    if negated { wrap(expr, ExprKind::Not) } else { expr }
}

/// A node over `operand`, at its position.
fn wrap(operand: Expr, kind: impl FnOnce(Box<Expr>) -> ExprKind) -> Expr {
    Expr { position: operand.position, kind: kind(Box::new(operand)) }
}
