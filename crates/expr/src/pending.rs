//! Signatures whose kernels are yet to come.
#![allow(unused)]
use crate::*;
use tuff_types::*;
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CastMode {
    Implicit,
    Assignment,
    Explicit,
    Try,
    Saturate,
}
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Function;
impl Function {
    pub fn name(&self) -> &'static str {
        unimplemented!()
    }
    pub fn is_operator(&self) -> bool {
        unimplemented!()
    }
    pub fn is_strict(&self) -> bool {
        unimplemented!()
    }
    pub fn is_volatile(&self) -> bool {
        unimplemented!()
    }
    pub(crate) fn can_fail(&self, args: &[Expr]) -> bool {
        unimplemented!()
    }
}
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct ValueSet;
impl ValueSet {
    pub fn new(values: Vec<Value>, data_type: DataType) -> Self {
        unimplemented!()
    }
    /// Ascending and distinct, without NULL.
    pub fn values(&self) -> &[Value] {
        unimplemented!()
    }
    pub fn has_null(&self) -> bool {
        unimplemented!()
    }
}
#[derive(Clone, Debug)]
pub struct Projection;
impl Projection {
    pub fn new(exprs: Vec<Expr>) -> Self {
        unimplemented!()
    }
    pub fn eval(&self, batch: &Batch) -> Result<Batch> {
        unimplemented!()
    }
}
pub fn function_names() -> Vec<&'static str> {
    unimplemented!()
}
pub(crate) fn no_such_function(name: &str, args: &[Expr]) -> Error {
    unimplemented!()
}
pub(crate) fn quotient_type(whole: u8, scale: u8) -> DataType {
    unimplemented!()
}
pub(crate) fn can_fail(from: DataType, to: DataType, mode: CastMode) -> bool {
    unimplemented!()
}
impl Expr {
    pub fn call(name: &str, args: Vec<Expr>) -> Result<Expr> {
        unimplemented!()
    }
    /// Like `call`, and knows `now`, `current_date` and their kin too. `now` is the statement's start, in microseconds.
    pub fn call_at(name: &str, args: Vec<Expr>, now: i64) -> Result<Expr> {
        unimplemented!()
    }
    pub fn cast(self, to: DataType, mode: CastMode) -> Result<Expr> {
        unimplemented!()
    }
    pub fn coerces_to(&self, to: DataType) -> bool {
        unimplemented!()
    }
    pub(crate) fn convert(self, to: DataType, mode: CastMode) -> Expr {
        unimplemented!()
    }
    pub fn fold(self) -> Expr {
        unimplemented!()
    }
    pub fn eval(&self, batch: &Batch) -> Result<Column> {
        unimplemented!()
    }
    /// The value of an expression that uses no column.
    pub fn eval_constant(&self) -> Result<Value> {
        unimplemented!()
    }
    pub fn select(&self, batch: &Batch) -> Result<Vec<u32>> {
        unimplemented!()
    }
}
