//! Finds the rows for which a condition is true.
//!
//! The terms of an `AND` narrow the rows step by step, and those of an `OR` narrow the rows not yet accepted. While
//! many rows remain, a plain comparison is still made for all of them: vector instructions do that in less time than it
//! takes to gather the survivors.

use tuff_types::{Batch, Column, Physical, Result, ScalarBuffer};

use crate::vector::{fold, map, positions, valid_mask, zip};
use crate::{Expr, Op};

/// With fewer survivors than one row in this many, gathering them is cheaper.
const SPARSE: usize = 10;

enum Survivors {
    Mask(ScalarBuffer<u8>),
    Rows(Vec<u32>),
}

impl Expr {
    /// The rows for which it is true, ascending.
    pub fn select(&self, batch: &Batch) -> Result<Vec<u32>> {
        let terms = if self.op == Op::And { &self.args } else { std::slice::from_ref(self) };
        Ok(match narrow(terms, true, true, batch)? {
            Survivors::Mask(mask) => positions(&mask, true),
            Survivors::Rows(rows) => rows,
        })
    }

    /// One for each row for which it is `value`, and zero for the others, those for which it is NULL among them.
    pub(crate) fn mask(&self, value: bool, batch: &Batch) -> Result<ScalarBuffer<u8>> {
        match self.op {
            Op::Not => self.args[0].mask(!value, batch),
            Op::And | Op::Or => {
                // Either all terms must be `value`, or the answer is the rows left out by those for which none is.
                let needs_all = (self.op == Op::And) == value;
                Ok(match narrow(&self.args, value, needs_all, batch)? {
                    Survivors::Mask(mask) => inverted_unless(needs_all, mask),
                    Survivors::Rows(rows) => {
                        let mut mask = vec![u8::from(!needs_all); batch.len()];
                        rows.iter().for_each(|&row| mask[row as usize] = u8::from(needs_all));
                        mask.into()
                    }
                })
            }
            _ => Ok(mask_of(&self.eval(batch)?, value)),
        }
    }

    /// Whether it compares numbers that lie in the batch ready to be read.
    fn is_plain_comparison(&self, batch: &Batch) -> bool {
        let is_ready = |arg: &Expr| match arg.op {
            Op::Column(id) => arg.data_type.physical() != Physical::Strings && batch.unselected(id.index()).1.is_none(),
            _ => arg.as_literal().is_some(),
        };
        matches!(self.op, Op::Compare(_)) && self.args.iter().all(is_ready)
    }
}

/// One where a boolean column is `value`.
pub(crate) fn mask_of(column: &Column, value: bool) -> ScalarBuffer<u8> {
    let mask = inverted_unless(value, column.values());
    match column.nulls() {
        Some(nulls) => zip(&mask, &valid_mask(nulls), |flag, valid| flag & valid).into(),
        None => mask,
    }
}

fn inverted_unless(keep: bool, mask: ScalarBuffer<u8>) -> ScalarBuffer<u8> {
    if keep { mask } else { map(&mask, |flag| flag ^ 1).into() }
}

/// The rows for which every term is `value`, or if not `is`, for which none is.
fn narrow(terms: &[Expr], value: bool, is: bool, batch: &Batch) -> Result<Survivors> {
    let mut mask = inverted_unless(is, terms[0].mask(value, batch)?);
    let mut rest = &terms[1..];
    while let [term, after @ ..] = rest {
        let survivors = fold(&mask, 0, |count, flag| count + u32::from(flag)) as usize;
        if survivors < mask.len() && !(survivors * SPARSE >= mask.len() && term.is_plain_comparison(batch)) {
            break;
        }
        let flip = u8::from(!is);
        mask = zip(&mask, &term.mask(value, batch)?, move |before, flag| before & (flag ^ flip)).into();
        rest = after;
    }
    if rest.is_empty() {
        return Ok(Survivors::Mask(mask));
    }
    let mut rows = positions(&mask, true);
    for term in rest {
        if rows.is_empty() {
            break;
        }
        let mask = term.mask(value, &batch.select(rows.clone()))?;
        rows = positions(&mask, is).into_iter().map(|index| rows[index as usize]).collect();
    }
    Ok(Survivors::Rows(rows))
}
