//! Computes the constant parts of an expression, and brings conditions to the forms that scans and joins recognise.

use tuff_types::{DataType, Value, calendar, decimal};

use crate::cast::{can_fail, exact_range};
use crate::coerce::{digits, scale_of};
use crate::{CompareOp, Expr, Op};

impl Expr {
    /// An equivalent expression that is simpler. What would raise an error is left in place, for a row to reach or not.
    ///
    /// Afterwards `NOT` is never applied to `AND`, `OR` or a comparison, and a comparison has its constant on the right.
    pub fn fold(mut self) -> Expr {
        if matches!(self.op, Op::Column(_) | Op::Literal(_) | Op::Parameter(_)) {
            return self;
        }
        self.args = self.args.into_iter().map(Expr::fold).collect();
        if self.is_strict() && self.args.iter().any(Expr::is_null_literal) {
            return Expr::null(self.data_type);
        }
        match self.op {
            _ if self.args.iter().all(|arg| arg.as_literal().is_some()) && !self.is_volatile() => self.evaluated(),
            Op::And | Op::Or => connective(self.op, self.args),
            Op::Not => negation(self.args.remove(0)),
            Op::Compare(op) => comparison(op, self),
            Op::Case => case(self),
            Op::Coalesce => coalesce(self),
            _ => self,
        }
    }

    /// The literal that a constant expression gives, unless it raises an error.
    pub(crate) fn evaluated(self) -> Expr {
        self.eval_constant().map(|value| Expr::literal(value, self.data_type)).unwrap_or(self)
    }

    fn is_null_literal(&self) -> bool {
        self.as_literal().is_some_and(Value::is_null)
    }
}

fn connective(op: Op, mut terms: Vec<Expr>) -> Expr {
    let decisive = op == Op::Or;
    if terms.iter().any(|term| term.as_literal() == Some(&Value::Bool(decisive))) {
        return Expr::boolean(decisive);
    }
    terms.retain(|term| term.as_literal() != Some(&Value::Bool(!decisive)));
    Expr::connect(op, terms)
}

fn negation(mut expr: Expr) -> Expr {
    match expr.op {
        Op::Not => expr.args.remove(0),
        Op::Compare(op) => Expr { op: Op::Compare(op.negated()), ..expr },
        Op::And => Expr::or(expr.args.into_iter().map(negation).collect()),
        Op::Or => Expr::and(expr.args.into_iter().map(negation).collect()),
        Op::Literal(_) => expr.not().evaluated(),
        _ => expr.not(),
    }
}

/// Gives an integer constant the type of the other side, taking a cast off that side if need be:
/// `day::timestamp < '2024-01-01 12:00'` becomes `day <= '2024-01-01'`.
fn comparison(mut op: CompareOp, mut expr: Expr) -> Expr {
    if expr.args[0].as_literal().is_some() {
        expr.args.swap(0, 1);
        op = op.flipped();
    }
    let [tested, constant] = expr.args.as_mut_slice() else { unreachable!("a comparison has two arguments") };
    if let Some(mut bound) = constant.as_literal().and_then(Value::as_int) {
        while let Some(factor) = widening_factor(tested) {
            let (quotient, is_exact) = (bound.div_euclid(factor), bound % factor == 0);
            if !holds(tested.args[0].data_type, quotient) {
                break;
            }
            op = match op {
                _ if is_exact => op,
                CompareOp::Lt | CompareOp::LtEq => CompareOp::LtEq,
                CompareOp::Gt | CompareOp::GtEq => CompareOp::Gt,
                _ => break,
            };
            (*tested, bound) = (tested.args.remove(0), quotient);
        }
        if holds(tested.data_type, bound) {
            *constant = Expr::literal(Value::Int(bound), tested.data_type);
        }
    }
    Expr { op: Op::Compare(op), ..expr }
}

fn holds(data_type: DataType, int: i128) -> bool {
    digits(data_type).is_none() || exact_range(data_type).contains(&int)
}

/// What a cast that loses nothing multiplies the held integer by.
fn widening_factor(expr: &Expr) -> Option<i128> {
    let Op::Cast(_) = expr.op else { return None };
    match (expr.args[0].data_type, expr.data_type) {
        (DataType::Date, DataType::Timestamp | DataType::TimestampTz) => Some(calendar::MICROS_PER_DAY.into()),
        (DataType::Timestamp, DataType::TimestampTz) => Some(1),
        (from, to) if digits(from).and(digits(to)).is_some() && !can_fail(from, to, crate::CastMode::Explicit) => {
            Some(decimal::pow10(scale_of(to).checked_sub(scale_of(from))?))
        }
        _ => None,
    }
}

fn case(expr: Expr) -> Expr {
    let (mut kept, mut args) = (Vec::new(), expr.args.into_iter());
    let otherwise = loop {
        let when = args.next().expect("CASE ends with ELSE");
        let Some(then) = args.next() else { break when };
        match when.as_literal() {
            Some(Value::Bool(true)) => break then,
            Some(_) => {}
            None => kept.extend([when, then]),
        }
    };
    if kept.is_empty() {
        return otherwise;
    }
    kept.push(otherwise);
    Expr::new(Op::Case, kept, expr.data_type)
}

fn coalesce(mut expr: Expr) -> Expr {
    expr.args.retain(|arg| !arg.is_null_literal());
    if let Some(constant) = expr.args.iter().position(|arg| arg.as_literal().is_some()) {
        expr.args.truncate(constant + 1);
    }
    if expr.args.len() == 1 { expr.args.remove(0) } else { expr }
}
