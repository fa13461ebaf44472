//! Recursive queries: runs the step on the rows of the round before, until a round has none.
//!
//! Rows are given out as they are found, so a `LIMIT` can end a recursion that has no end. For `UNION`, [`Seen`] drops
//! repeats. The rows that it cannot be sure of are spooled until the round is over, and an anti join picks out the new.
//!
//! ```text
//! start, step      -> anti join   the input has ended, and left rows in doubt
//! any of the three -> step        it has ended, none are in doubt, and the round found rows
//! any of the three -> done        the round found none
//! ```
//!
//! Memory: its share; for `UNION`, a quarter for the spools of a round and the rest for the rows seen.
//! I/O:    a round that does not fit is written and read once. Rows seen that do not fit are written, and their
//!         partition is read again in each round that has a doubt there.

mod seen;

use std::mem::take;
use std::sync::Arc;

use tuff_types::{Batch, DataType, Result};

use self::seen::Seen;
use crate::cte::Shelf;
use crate::operator::{BoxedOperator, Exhausted, Operator, nothing_yet};
use crate::rows::{RowBuffer, Run, Spool, Store};
use crate::site::{Claim, Site};

/// Makes the operators of a part of the plan anew.
pub type Maker = Box<dyn Fn() -> Result<BoxedOperator> + Send>;

pub struct RecursiveSpec {
    pub types: Vec<DataType>,
    pub round: Arc<Shelf>,
    pub step: Maker,
    /// For `UNION`: where the rows seen go, and the plan that gives those of `round` that are not among them.
    pub distinct: Option<(Arc<Shelf>, Maker)>,
}

pub struct Recursive {
    input: BoxedOperator,
    spec: RecursiveSpec,
    site: Site,
    running: Option<Running>,
}

struct Running {
    /// The new rows of this round, and those in doubt.
    found: Spool,
    in_doubt: Spool,
    seen: Option<Seen>,
    /// Whether `input` is the anti join, whose rows are all new.
    is_sifted: bool,
    buffer: RowBuffer,
    store: Store,
    _claim: Claim,
}

impl Recursive {
    pub fn new(start: BoxedOperator, spec: RecursiveSpec, site: Site) -> Recursive {
        Recursive { input: start, spec, site, running: None }
    }
}

impl Running {
    /// Gives the rows that are known to be new.
    fn keep(&mut self, mut batch: Batch, round: &Shelf) -> Result<Batch> {
        if let Some(seen) = &mut self.seen {
            if !self.is_sifted {
                let [new, in_doubt] = seen.sift(&batch)?;
                self.buffer.encode(&round.layout, &in_doubt)?;
                self.in_doubt.extend(&self.buffer, &self.store)?;
                batch = new.dense();
            }
            seen.add(&batch)?;
        }
        self.buffer.encode(&round.layout, &batch)?;
        self.found.extend(&self.buffer, &self.store)?;
        Ok(batch)
    }
}

impl Operator for Recursive {
    fn open(&mut self) -> Result<()> {
        let (claim, spec) = (self.site.claim(), &self.spec);
        let (whole, quarter) = (claim.whole(claim.room.plain().cluster), claim.budget.share().0 / 4);
        let seen = spec.distinct.as_ref().map(|_| Seen::new(&spec.types, &spec.round.layout, whole.part(3 * quarter)));
        let (seen, (found, in_doubt, buffer)) = (seen.transpose()?, Default::default());
        let store = if seen.is_some() { whole.part(quarter) } else { whole };
        self.running = Some(Running { found, in_doubt, seen, is_sifted: false, buffer, store, _claim: claim });
        self.input.open()
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let (Some(running), spec) = (&mut self.running, &self.spec) else { return Ok(None) };
        match self.input.next()? {
            Some(batch) if batch.is_empty() => return Ok(Some(batch)),
            Some(batch) => return running.keep(batch.dense(), &spec.round).map(Some),
            None => self.input = Box::new(Exhausted),
        }

        if let (Some((shelf, only_new)), Some(seen), 1..) = (&spec.distinct, &mut running.seen, running.in_doubt.rows())
        {
            shelf.put(seen.candidates()?);
            spec.round.put(take(&mut running.in_doubt).finish()?);
            (self.input, running.is_sifted) = (only_new()?, true);
        } else if running.found.rows() > 0 {
            spec.round.put(take(&mut running.found).finish()?);
            (self.input, running.is_sifted) = ((spec.step)()?, false);
        } else {
            self.close();
            return Ok(None);
        }
        self.input.open()?;
        Ok(nothing_yet())
    }

    fn close(&mut self) {
        self.input.close();
        self.spec.round.put(Run::default());
        self.spec.distinct.iter().for_each(|(seen, _)| seen.put(Run::default()));
        self.running = None;
    }
}
