//! Constructors, which check types and insert casts.

use std::sync::Arc;

use tuff_types::{DataType, Error, Result, Value};

use crate::coerce::{comparable, unify};
use crate::{CastMode, ColumnId, CompareOp, Expr, Op, ValueSet};

impl Expr {
    pub(crate) fn new(op: Op, args: Vec<Expr>, data_type: DataType) -> Expr {
        Expr { op, args, data_type }
    }

    pub fn column(id: ColumnId, data_type: DataType) -> Expr {
        Expr::new(Op::Column(id), Vec::new(), data_type)
    }

    pub fn literal(value: Value, data_type: DataType) -> Expr {
        Expr::new(Op::Literal(value), Vec::new(), data_type)
    }

    pub fn parameter(number: usize, data_type: DataType) -> Expr {
        Expr::new(Op::Parameter(number), Vec::new(), data_type)
    }

    pub fn boolean(value: bool) -> Expr {
        Expr::literal(Value::Bool(value), DataType::Boolean)
    }

    pub fn bigint(value: i64) -> Expr {
        Expr::literal(Value::Int(value.into()), DataType::BigInt)
    }

    /// A quoted literal, which takes whatever type its place needs.
    pub fn text(value: &str) -> Expr {
        Expr::literal(Value::text(value), DataType::Text)
    }

    pub fn null(data_type: DataType) -> Expr {
        Expr::literal(Value::Null, data_type)
    }

    /// Of any number of boolean terms.
    pub fn and(terms: Vec<Expr>) -> Expr {
        Expr::connect(Op::And, terms)
    }

    /// Of any number of boolean terms.
    pub fn or(terms: Vec<Expr>) -> Expr {
        Expr::connect(Op::Or, terms)
    }

    pub(crate) fn connect(op: Op, terms: Vec<Expr>) -> Expr {
        let mut flat = Vec::with_capacity(terms.len());
        for term in terms {
            if term.op == op { flat.extend(term.args) } else { flat.push(term) }
        }
        match flat.len() {
            0 => Expr::boolean(op == Op::And),
            1 => flat.remove(0),
            _ => Expr::new(op, flat, DataType::Boolean),
        }
    }

    #[expect(clippy::should_implement_trait, reason = "it builds a tree, beside `and` and `or`")]
    pub fn not(self) -> Expr {
        Expr::new(Op::Not, vec![self], DataType::Boolean)
    }

    pub fn is_null(self) -> Expr {
        Expr::new(Op::IsNull, vec![self], DataType::Boolean)
    }

    /// Checks that this is a boolean, as the argument of `place` must be.
    pub fn condition(self, place: &str) -> Result<Expr> {
        if self.data_type != DataType::Boolean && !self.is_untyped() {
            let found = self.data_type;
            return Err(Error::invalid(format!("argument of {place} must be type boolean, not type {found}")));
        }
        self.cast(DataType::Boolean, CastMode::Implicit)
    }

    pub fn compare(op: CompareOp, left: Expr, right: Expr) -> Result<Expr> {
        Ok(Expr::new(Op::Compare(op), comparable(op.symbol(), left, right)?.into(), DataType::Boolean))
    }

    pub fn case(branches: Vec<(Expr, Expr)>, otherwise: Option<Expr>) -> Result<Expr> {
        let (conditions, mut results): (Vec<_>, Vec<_>) = branches.into_iter().unzip();
        results.push(otherwise.unwrap_or(Expr::null(DataType::Null)));
        let (results, data_type) = unify("CASE", results)?;
        let (mut args, mut results) = (Vec::new(), results.into_iter());
        for (condition, result) in conditions.into_iter().zip(&mut results) {
            args.extend([condition.condition("CASE/WHEN")?, result]);
        }
        args.extend(results);
        Ok(Expr::new(Op::Case, args, data_type))
    }

    pub fn coalesce(args: Vec<Expr>) -> Result<Expr> {
        if args.is_empty() {
            return Err(Error::invalid("COALESCE needs at least one argument"));
        }
        let (args, data_type) = unify("COALESCE", args)?;
        Ok(Expr::new(Op::Coalesce, args, data_type))
    }

    /// `self IN (list)`. The constants become one set, and each other item an equality.
    pub fn in_list(self, list: Vec<Expr>) -> Result<Expr> {
        // An untyped item is read as the type of all the items together: in `1 IN (2.5, '3.5')`, as a decimal.
        let shared =
            crate::common_type_of("IN", list.iter().chain([&self])).ok().filter(|_| self.data_type.is_numeric());
        let mut sets: Vec<(Expr, Vec<Value>)> = Vec::new();
        let mut terms = Vec::new();
        for item in list {
            let item = match shared {
                Some(shared) => item.typed_like(shared)?,
                None => item,
            };
            let equality = Expr::compare(CompareOp::Eq, self.clone(), item.fold())?.fold();
            match (&equality.op, equality.args.as_slice()) {
                (Op::Compare(CompareOp::Eq), [tested, Expr { op: Op::Literal(value), data_type, .. }])
                    if *data_type == tested.data_type =>
                {
                    match sets.iter_mut().find(|(other, _)| other == tested) {
                        Some((_, values)) => values.push(value.clone()),
                        None => sets.push((tested.clone(), vec![value.clone()])),
                    }
                }
                _ => terms.push(equality),
            }
        }
        terms.splice(0..0, sets.into_iter().map(|(tested, values)| tested.in_set(values)));
        Ok(Expr::or(terms))
    }

    /// `values` are of this expression's type.
    pub fn in_set(self, values: Vec<Value>) -> Expr {
        let (op, args) = match values.as_slice() {
            [value] => {
                let literal = Expr::literal(value.clone(), self.data_type);
                (Op::Compare(CompareOp::Eq), vec![self, literal])
            }
            _ => (Op::InSet(Arc::new(ValueSet::new(values, self.data_type))), vec![self]),
        };
        Expr::new(op, args, DataType::Boolean)
    }

    /// A stand-in whose bits are equal and ordered just as the values are: itself, but for floats and intervals.
    pub fn key(self) -> Expr {
        let key_type = self.data_type.key_type();
        if key_type == self.data_type { self } else { Expr::new(Op::Key, vec![self], key_type) }
    }
}
