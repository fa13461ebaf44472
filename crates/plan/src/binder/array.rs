//! The syntax of arrays: subscripts, `ARRAY(query)`, and `ANY` over an array.

use tuff_expr::{AggregateCall, CastMode, CompareOp, Expr};
use tuff_parser::ast;
use tuff_types::{DataType, Error, Result, Value};

use super::Binder;
use super::compare::Probe;
use super::subquery::fields;
use crate::{JoinKind, Plan};

impl Binder<'_> {
    pub(super) fn subscript(&mut self, operands: &[ast::Expr]) -> Result<Expr> {
        let mut args = vec![self.expr(&operands[0])?];
        if args[0].data_type.element().is_none() {
            return Err(Error::invalid(format!("cannot subscript type {}, which is not an array", args[0].data_type)));
        }
        for place in &operands[1..] {
            args.push(self.expr(place)?.cast(DataType::BigInt, CastMode::Assignment)?);
        }
        Expr::call(if args.len() == 2 { "_element" } else { "_slice" }, args)
    }

    /// Unlike `array_agg`, it makes an empty array of no rows.
    pub(super) fn array_of(&mut self, query: &ast::Query) -> Result<Expr> {
        let plan = self.subquery(query)?.plan;
        let call = AggregateCall::resolve("array_agg", fields(&plan, 1)?)?;
        let array = self.ids.var("array", call.data_type);
        self.set_aside(vec![array.id], JoinKind::Single, plan.aggregate(Vec::new(), vec![(array.id, call)]))?;
        Expr::coalesce(vec![array.expr(), Expr::empty_array(array.data_type)])
    }

    /// `left op ANY (array)`
    pub(super) fn any_element(&mut self, mut left: Vec<Expr>, test: Probe, array: &ast::Expr) -> Result<Expr> {
        let mut array = self.expr(array)?.fold();
        if let ([tested], true) = (&left[..], array.is_untyped()) {
            // As text, the elements of a literal are as free to take a type as those of a list are.
            let element = if array.data_type == DataType::Text { DataType::Text } else { tested.data_type };
            array = array.cast(element.array()?, CastMode::Implicit)?;
        }
        let Some(element) = array.data_type.element().filter(|_| left.len() == 1) else {
            return Err(Error::invalid(
                "ANY or ALL needs one value on its left and an array or a subquery on its right",
            ));
        };
        if let Some(held) = array.as_literal().and_then(|array| array.as_bytes()) {
            let items = element.split(held).map(|item| match element.value(item) {
                Value::Null => Expr::null(DataType::Null),
                value => Expr::literal(value, element.data_type()),
            });
            return self.any_item(left, test, items.collect());
        } else if test == Probe::Compare(CompareOp::Eq) {
            return Expr::call("_has", vec![array, left.remove(0)]);
        }
        self.refuse_if_planless()?;
        let series = self.elements("element", vec![array.clone()])?;
        let test = self.probe(test, left, vec![series.columns[0].expr()])?;
        let (plan, _) = self.series_of(Plan::default(), series)?;
        Expr::case(vec![(array.is_null().not(), self.mark(plan, Some(test), "any")?)], None)
    }
}
