//! `CASE`, `COALESCE`, `AND` and `OR`: the nodes that evaluate an argument only for the rows that reach it.

use tuff_types::{Batch, Column, Data, Native, Physical, Result, Strings, Value, with_native};

use crate::Expr;
use crate::select::mask_of;
use crate::vector::{map, nulls_from, positions, valid_mask, widest, zip};

/// The rows of a batch that have no result yet, and the results of the others.
struct Branches {
    len: usize,
    /// The numbers that the rows of `waiting` have in the whole batch; `None` while that is all of them.
    rows: Option<Vec<u32>>,
    waiting: Batch,
    results: Vec<(Vec<u32>, Column)>,
}

impl Branches {
    fn new(batch: &Batch) -> Self {
        Branches { len: batch.len(), rows: None, waiting: batch.clone(), results: Vec::new() }
    }

    /// Gives `values` to the waiting rows `taken`, and keeps the rows `left` waiting.
    fn settle(&mut self, taken: Vec<u32>, values: Column, left: Vec<u32>) {
        let in_whole = |indices: Vec<u32>| match &self.rows {
            Some(rows) => indices.into_iter().map(|index| rows[index as usize]).collect(),
            None => indices,
        };
        self.results.push((in_whole(taken), values));
        self.rows = Some(in_whole(left.clone()));
        self.waiting = self.waiting.select(left);
    }

    /// Gives `values` to all rows still waiting.
    fn finish(mut self, values: Column) -> Column {
        let Some(rows) = self.rows else { return values };
        self.results.push((rows, values));
        interleave(&self.results, self.len)
    }
}

pub(crate) fn case(args: &[Expr], batch: &Batch) -> Result<Column> {
    let (pairs, otherwise) = args.as_chunks::<2>();
    let mut branches = Branches::new(batch);
    let mut last = &otherwise[0];
    for [when, then] in pairs {
        let mask = when.mask(true, &branches.waiting)?;
        let taken = positions(&mask, true);
        if taken.len() == mask.len() {
            last = then;
            break;
        }
        if !taken.is_empty() {
            let values = then.eval(&branches.waiting.select(taken.clone()))?;
            branches.settle(taken, values, positions(&mask, false));
        }
    }
    let values = last.eval(&branches.waiting)?;
    Ok(branches.finish(values))
}

pub(crate) fn coalesce(args: &[Expr], batch: &Batch) -> Result<Column> {
    let mut branches = Branches::new(batch);
    let mut values = args[0].eval(batch)?;
    for arg in &args[1..] {
        let Some(valid) = values.nulls().map(valid_mask) else { break };
        let taken = positions(&valid, true);
        if !taken.is_empty() {
            let present = values.take(&taken);
            branches.settle(taken, present, positions(&valid, false));
        }
        values = arg.eval(&branches.waiting)?;
    }
    Ok(branches.finish(values))
}

/// `OR` if `decisive` is true, and `AND` if it is false: one term of that value decides a row.
pub(crate) fn connective(terms: &[Expr], decisive: bool, batch: &Batch) -> Result<Column> {
    let mut decided = vec![0u8; batch.len()];
    let mut known = vec![1u8; batch.len()];
    for term in terms {
        let values = if decided.contains(&1) && term.can_fail() {
            let open = positions(&decided, false);
            let values = term.eval(&batch.select(open.clone()))?;
            interleave(&[(open, values)], batch.len())
        } else {
            term.eval(batch)?
        };
        decided = zip(&decided, &mask_of(&values, decisive), |before, now| before | now);
        if let Some(nulls) = values.nulls() {
            known = zip(&known, &valid_mask(nulls), |before, now| before & now);
        }
    }
    let nulls = nulls_from(&zip(&decided, &known, |decided, known| decided | known));
    Ok(Column::from(map(&decided, move |decided| decided ^ u8::from(!decisive))).with_nulls(nulls))
}

/// A column of `len` rows in which each piece's values stand at its rows. Copies no string.
pub fn interleave(pieces: &[(Vec<u32>, Column)], len: usize) -> Column {
    if pieces.iter().all(|(_, values)| values.as_constant().is_some_and(Value::is_null)) {
        return Column::constant(Value::Null, len);
    }
    let data = match widest(pieces.iter().map(|(_, values)| values)) {
        Physical::Strings if pieces.iter().all(|(_, values)| values.as_constant().is_some()) => {
            let mut codes = vec![0; len];
            (0..).zip(pieces).for_each(|(code, (rows, _))| rows.iter().for_each(|&row| codes[row as usize] = code));
            let entries = pieces.iter().map(|(_, values)| values.as_constant().and_then(Value::as_bytes));
            Data::Dictionary { codes: codes.into(), values: entries.map(Option::unwrap_or_default).collect() }
        }
        physical => {
            with_native!(physical, T => interleave_fixed::<T>(pieces, len), strings => interleave_strings(pieces, len))
        }
    };
    let mut valid = Vec::new();
    for (rows, values) in pieces {
        if let Some(nulls) = values.nulls() {
            valid.resize(len, 1);
            rows.iter().zip(valid_mask(nulls)).for_each(|(&row, flag)| valid[row as usize] = flag);
        }
    }
    Column::new(data, nulls_from(&valid))
}

fn interleave_fixed<T: Native>(pieces: &[(Vec<u32>, Column)], len: usize) -> Data {
    let mut out = vec![T::default(); len];
    for (rows, values) in pieces {
        match values.as_constant().map(T::from_value) {
            Some(value) if value == T::default() && T::PHYSICAL != Physical::F64 => {}
            Some(value) => rows.iter().for_each(|&row| out[row as usize] = value),
            None => rows.iter().zip(values.values::<T>().iter()).for_each(|(&row, &value)| out[row as usize] = value),
        }
    }
    T::wrap(out.into())
}

fn interleave_strings(pieces: &[(Vec<u32>, Column)], len: usize) -> Data {
    let (mut views, mut buffers) = (vec![0u128; len], Vec::new());
    for (rows, values) in pieces {
        let strings = values.strings();
        let renumbering = (buffers.len() as u128) << 64;
        for (&row, &view) in rows.iter().zip(strings.views().iter()) {
            views[row as usize] = if view as u32 as usize > Strings::INLINE { view + renumbering } else { view };
        }
        buffers.extend_from_slice(strings.buffers());
    }
    Data::Strings(Strings::new(views.into(), buffers.into()))
}
