//! Evaluates several expressions together, computing what they have in common once.

use ahash::AHashMap;
use tuff_types::{Batch, Column, Result};

use crate::{ColumnId, Expr, Op};

/// Works on a batch of its own: the input columns that it uses, gathered once, then the shared subexpressions.
#[derive(Clone, Debug)]
pub struct Projection {
    inputs: Vec<usize>,
    /// Each may use those before it.
    shared: Vec<Expr>,
    outputs: Vec<Expr>,
}

impl Projection {
    pub fn new(exprs: Vec<Expr>) -> Self {
        let mut inputs: Vec<usize> = exprs.iter().flat_map(Expr::columns).map(ColumnId::index).collect();
        inputs.sort_unstable();
        inputs.dedup();
        let mut sharing =
            Sharing { inputs: &inputs, uses: AHashMap::new(), slots: AHashMap::new(), shared: Vec::new() };
        exprs.iter().for_each(|expr| sharing.count(expr));
        let outputs = exprs.iter().map(|expr| sharing.rewrite(expr)).collect();
        Projection { shared: sharing.shared, outputs, inputs }
    }

    /// If it only picks columns, the result keeps the batch's selection. Otherwise it has none.
    pub fn eval(&self, batch: &Batch) -> Result<Batch> {
        let picked = self.outputs.iter().map(|expr| self.inputs.get(expr.as_column()?.index()).copied());
        if let Some(picked) = picked.collect::<Option<Vec<usize>>>() {
            return Ok(batch.project(&picked));
        }
        let mut known = Batch::new(self.inputs.iter().map(|&index| batch.column(index)).collect(), batch.len());
        for expr in &self.shared {
            let values = expr.eval(&known)?;
            let mut columns = known.into_columns();
            columns.push(values);
            known = Batch::new(columns, batch.len());
        }
        let outputs: Result<Vec<Column>> = self.outputs.iter().map(|expr| expr.eval(&known)).collect();
        Ok(Batch::new(outputs?, batch.len()))
    }
}

struct Sharing<'a> {
    inputs: &'a [usize],
    uses: AHashMap<&'a Expr, usize>,
    slots: AHashMap<&'a Expr, usize>,
    shared: Vec<Expr>,
}

impl<'a> Sharing<'a> {
    /// Counts only the uses that every row reaches: computing a branch ahead could raise an error that it guards against.
    fn count(&mut self, expr: &'a Expr) {
        if expr.args.is_empty() {
            return;
        }
        let uses = self.uses.entry(expr).or_default();
        *uses += 1;
        if *uses == 1 {
            let branches = matches!(expr.op, Op::And | Op::Or | Op::Case | Op::Coalesce | Op::Attempt);
            expr.args[..if branches { 1 } else { expr.args.len() }].iter().for_each(|arg| self.count(arg));
        }
    }

    fn rewrite(&mut self, expr: &'a Expr) -> Expr {
        let read = |slot: usize| Expr::column(ColumnId(slot as u32), expr.data_type);
        if let Some(id) = expr.as_column() {
            return read(self.inputs.partition_point(|&input| input < id.index()));
        }
        if let Some(&slot) = self.slots.get(expr) {
            return read(slot);
        }
        let rewritten =
            Expr::new(expr.op.clone(), expr.args.iter().map(|arg| self.rewrite(arg)).collect(), expr.data_type);
        if self.uses.get(expr).is_none_or(|&uses| uses == 1) || expr.is_volatile() {
            return rewritten;
        }
        let slot = self.inputs.len() + self.shared.len();
        self.shared.push(rewritten);
        self.slots.insert(expr, slot);
        read(slot)
    }
}
