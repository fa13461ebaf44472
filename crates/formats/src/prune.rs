//! Whether any row within some bounds could meet a condition. When in doubt, one could.

use tuff_expr::{ColumnId, CompareOp, Expr, Op};
use tuff_types::{DataType, Value};

use crate::file::Bounds;

pub fn may_match<'a>(condition: &Expr, bounds: &dyn Fn(ColumnId) -> Option<&'a Bounds>) -> bool {
    let of = |expr: &Expr| if let Op::Column(id) = expr.op { bounds(id) } else { None };
    match (&condition.op, &condition.args[..]) {
        (Op::And, parts) => parts.iter().all(|part| may_match(part, bounds)),
        (Op::Or, parts) => parts.iter().any(|part| may_match(part, bounds)),
        (Op::Column(_), _) => {
            of(condition).is_none_or(|it| compares(it, CompareOp::Eq, &Value::Bool(true), DataType::Boolean))
        }
        (Op::IsNull, [column]) => of(column).is_none_or(|it| it.nulls != Some(0)),
        (Op::Not, [Expr { op: Op::IsNull, args, .. }]) => of(&args[0]).is_none_or(|it| !it.all_null()),
        (Op::InSet(set), [column]) => of(column)
            .is_none_or(|it| set.values().iter().any(|value| compares(it, CompareOp::Eq, value, column.data_type))),
        (&Op::Compare(op), [column, Expr { op: Op::Literal(value), .. }]) => {
            of(column).is_none_or(|it| compares(it, op, value, column.data_type))
        }
        (&Op::Compare(op), [Expr { op: Op::Literal(value), .. }, column]) => {
            of(column).is_none_or(|it| compares(it, op.flipped(), value, column.data_type))
        }
        _ => true,
    }
}

fn compares(bounds: &Bounds, op: CompareOp, value: &Value, data_type: DataType) -> bool {
    let (min, max) = (bounds.min.compare(value, data_type), bounds.max.compare(value, data_type));
    let (reaches_down, reaches_up) = (min.is_none_or(|min| min.is_le()), max.is_none_or(|max| max.is_ge()));
    match op {
        CompareOp::Distinct | CompareOp::NotDistinct => true,
        _ if bounds.all_null() => false,
        CompareOp::Eq => reaches_down && reaches_up,
        CompareOp::NotEq => min.is_none_or(|min| min.is_ne()) || max.is_none_or(|max| max.is_ne()),
        CompareOp::Lt => min.is_none_or(|min| min.is_lt()),
        CompareOp::LtEq => reaches_down,
        CompareOp::Gt => max.is_none_or(|max| max.is_gt()),
        CompareOp::GtEq => reaches_up,
    }
}
