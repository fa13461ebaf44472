//! Questions about expressions, and ways to build them, that several rules share.

use ahash::AHashMap;
use tuff_expr::{CastMode, ColumnId, CompareOp, Expr, Op};
use tuff_plan::Var;
use tuff_types::{DataType, Value};

use super::tree::Columns;

/// Writing definitions into definitions can double an expression at each level, so it stops at this many nodes.
const LARGEST_EXPANSION: usize = 2000;

pub fn visit_columns(expr: &Expr, visit: &mut dyn FnMut(Var)) {
    expr.walk(&mut |node| node.as_column().into_iter().for_each(|id| visit(Var::new(id, node.data_type))));
}

pub fn replace_columns(expr: &mut Expr, replacement: &dyn Fn(ColumnId) -> Option<Expr>) {
    expr.replace(&mut |node| replacement(node.as_column()?));
}

pub fn uses(expr: &Expr, columns: &Columns) -> bool {
    expr.any(&|node| node.as_column().is_some_and(|id| columns.contains(&id)))
}

/// Whether it uses no other column.
pub fn within(expr: &Expr, columns: &Columns) -> bool {
    !expr.any(&|node| node.as_column().is_some_and(|id| !columns.contains(&id)))
}

pub fn is_trivial(expr: &Expr) -> bool {
    expr.args.is_empty() && !expr.is_volatile()
}

/// Whether a condition is false or NULL for every row.
pub fn is_false(condition: &Expr) -> bool {
    match &condition.op {
        Op::Literal(value) => *value != Value::Bool(true),
        Op::And => condition.args.iter().any(is_false),
        Op::Or => condition.args.iter().all(is_false),
        _ => false,
    }
}

/// Whether it can fail on ordinary values, as a division or a cast can, and not just by the overflow of a sum or a
/// product. Queries do count on a join to keep such values away.
pub fn is_risky(expr: &Expr) -> bool {
    match &expr.op {
        Op::Attempt => false,
        Op::Call(function) if !matches!(function.name(), "+" | "-" | "*") => expr.can_fail(),
        Op::Cast(_) if !(expr.data_type.is_numeric() && expr.args[0].data_type.is_numeric()) => expr.can_fail(),
        _ => expr.args.iter().any(is_risky),
    }
}

/// The two sides of an `=` or an `IS NOT DISTINCT FROM`, in whichever order `fits`.
pub fn equality_sides(condition: &Expr, fits: impl Fn(&Expr, &Expr) -> bool) -> Option<(&Expr, &Expr)> {
    let (Op::Compare(CompareOp::Eq | CompareOp::NotDistinct), [a, b]) = (&condition.op, &condition.args[..]) else {
        return None;
    };
    [(a, b), (b, a)].into_iter().find(|(a, b)| fits(a, b) && !condition.is_volatile())
}

/// The columns that a projection or a grouping defines.
pub struct Definitions<'a>(AHashMap<ColumnId, &'a Expr>);

impl<'a> Definitions<'a> {
    pub fn new(columns: &'a [(ColumnId, Expr)]) -> Self {
        Definitions(columns.iter().map(|(id, expr)| (*id, expr)).collect())
    }

    pub fn apply(&self, expr: &mut Expr) {
        replace_columns(expr, &|id| self.0.get(&id).map(|&definition| definition.clone()));
    }

    /// Whether the definitions may be written into `expr`, as far as its size goes.
    pub fn stays_small(&self, expr: &Expr) -> bool {
        let (mut size, mut added) = (0, 0);
        expr.walk(&mut |node| {
            size += 1;
            if let Some(definition) = node.as_column().and_then(|id| self.0.get(&id)) {
                definition.args.iter().for_each(|arg| arg.walk(&mut |_| added += 1));
            }
        });
        added == 0 || size + added <= LARGEST_EXPANSION
    }

    /// `expr` in terms of the node's input, unless it uses a column that is not defined here or cannot be computed again.
    pub fn expand(&self, expr: &Expr) -> Option<Expr> {
        let is_unknown = |id| self.0.get(&id).is_none_or(|definition| definition.is_volatile());
        (!expr.any(&|node| node.as_column().is_some_and(is_unknown)) && self.stays_small(expr)).then(|| {
            let mut expanded = expr.clone();
            self.apply(&mut expanded);
            expanded
        })
    }
}

// The rules build only expressions whose types they know to fit.

/// The arguments must be comparable as they are.
pub fn comparison(op: CompareOp, a: Expr, b: Expr) -> Expr {
    Expr { op: Op::Compare(op), args: vec![a, b], data_type: DataType::Boolean }
}

pub fn call<const N: usize>(function: &str, args: [Expr; N]) -> Expr {
    Expr::call(function, args.into()).expect("the arguments fit the function")
}

pub fn cast(expr: Expr, to: DataType) -> Expr {
    expr.cast(to, CastMode::Explicit).expect("a cast that exists")
}

pub fn coalesce(value: Expr, otherwise: Expr) -> Expr {
    Expr { op: Op::Coalesce, data_type: value.data_type, args: vec![value, otherwise] }
}

pub fn choose(condition: Expr, then: Expr, otherwise: Expr) -> Expr {
    Expr { op: Op::Case, data_type: then.data_type, args: vec![condition, then, otherwise] }
}

/// `value` in the rows that pass `filter`. In the others it is NULL, and is not computed.
pub fn only_if(filter: Option<&Expr>, value: Expr) -> Expr {
    let null = Expr::null(value.data_type);
    match filter {
        Some(filter) => choose(filter.clone(), value, null),
        None => value,
    }
}
