//! The index nested loop: looks up the key of each outer row in an index of the inner table.

use std::sync::Arc;

use tuff_expr::Expr;
use tuff_optimizer::physical::Keep;
use tuff_plan::JoinKind;
use tuff_storage::{IndexCursor, KeyRange};
use tuff_types::{Batch, Column, Result, Value};

use super::Pairs;
use crate::join::{MATCHED, is_kept, second_partner};
use crate::operator::{BoxedOperator, Operator, nothing_yet};

pub struct LoopSpec {
    pub pairs: Pairs,
    pub keys: Vec<Expr>,
    pub kind: JoinKind,
    pub keep: Keep,
}

pub struct IndexLoop {
    input: BoxedOperator,
    spec: Arc<LoopSpec>,
    probing: Option<Probing>,
}

/// An outer batch, part of the way through.
struct Probing {
    outer: Batch,
    keys: Vec<Column>,
    /// The row being looked up, and its matches still to come.
    row: usize,
    cursor: Option<IndexCursor>,
    matched: Vec<u8>,
    /// The pairs that make a batch.
    most: usize,
}

impl Probing {
    fn new(spec: &LoopSpec, outer: Batch) -> Result<Probing> {
        let (outer, size) = (outer.dense(), spec.pairs.size);
        let mut lengths = vec![0; outer.len()];
        (0..outer.width()).for_each(|column| outer.unselected(column).0.add_lengths(&mut lengths));
        let most = spec
            .pairs
            .inner
            .most(size)
            .min(size.rows_of_width(16 * outer.width() + lengths.iter().max().unwrap_or(&0)));
        let keys = spec.keys.iter().map(|key| key.eval(&outer)).collect::<Result<_>>()?;
        Ok(Probing { matched: vec![0; outer.len()], outer, keys, row: 0, cursor: None, most })
    }

    fn next_pairs(&mut self, spec: &LoopSpec) -> Result<Option<Batch>> {
        /// A join that only asks whether there is a match tries so many of a row's before it looks at the answer.
        const TRIES: usize = 8;
        let (gives_pairs, mut rows, mut ids) = (spec.kind.outputs_right(), Vec::new(), Vec::new());
        let mut tried = if self.cursor.is_some() { usize::MAX / 2 } else { 0 };
        while self.row < self.outer.len() && ids.len() < self.most && (gives_pairs || tried != TRIES) {
            if self.cursor.is_none() && !self.keys.iter().any(|key| key.is_null(self.row)) {
                let key = KeyRange::equal(self.keys.iter().map(|key| key.value(self.row)).collect());
                self.cursor = Some(spec.pairs.inner.table().search(spec.pairs.index, &key, false)?);
            }
            match self.cursor.as_mut().filter(|_| gives_pairs || self.matched[self.row] == 0) {
                Some(cursor) if let Some((id, _)) = cursor.current() => {
                    rows.push(self.row as u32);
                    ids.push(id);
                    tried += 1;
                    cursor.advance()?;
                }
                _ => (self.row, self.cursor, tried) = (self.row + 1, None, 0),
            }
        }
        let (pairs, rows) = spec.pairs.matching(&self.outer, &rows, &ids)?;
        for row in rows {
            if std::mem::replace(&mut self.matched[row as usize], MATCHED) == MATCHED && spec.kind == JoinKind::Single {
                return Err(second_partner());
            }
        }
        Ok(if gives_pairs { Some(pairs) } else { nothing_yet() })
    }

    /// The outer rows that are given out on their own, with NULLs for the inner columns.
    fn survivors(self, spec: &LoopSpec) -> Batch {
        let rows = (0..self.outer.len() as u32).filter(|&row| is_kept(spec.keep, self.matched[row as usize]));
        let kept = self.outer.select(rows.collect());
        let column = |place: &Option<usize>| match *place {
            Some(place) if place < kept.width() => kept.column(place),
            Some(_) => Column::constant(Value::Null, kept.len()),
            None => self.matched.clone().into(),
        };
        Batch::new(spec.pairs.output.iter().map(column).collect(), kept.len())
    }
}

impl IndexLoop {
    pub fn new(input: BoxedOperator, spec: LoopSpec) -> IndexLoop {
        IndexLoop { input, spec: Arc::new(spec), probing: None }
    }
}

impl Operator for IndexLoop {
    fn open(&mut self) -> Result<()> {
        self.input.open()
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        if let Some(done) = self.probing.take_if(|probing| probing.row == probing.outer.len()) {
            return Ok(Some(done.survivors(&self.spec)));
        }
        let probing = match &mut self.probing {
            Some(probing) => probing,
            None => match self.input.next()? {
                Some(outer) if !outer.is_empty() => self.probing.insert(Probing::new(&self.spec, outer)?),
                other => return Ok(other),
            },
        };
        probing.next_pairs(&self.spec)
    }

    fn close(&mut self) {
        self.probing = None;
        self.input.close();
    }

    fn fork(&mut self) -> Option<BoxedOperator> {
        Some(Box::new(IndexLoop { input: self.input.fork()?, spec: self.spec.clone(), probing: None }))
    }
}
