//! What the optimizer is told about files: a sample of their rows, and statistics from it and from any footers.
//!
//! Both are worked out a column at a time, when first asked for, since most queries use few columns.

use std::sync::{Arc, OnceLock};

use tuff_expr::stats::{ColumnStats, SAMPLE_ROWS};
use tuff_types::{Batch, Column, ColumnBuilder, Physical, Result, Value};

use crate::file::{Bounds, Census, DataFile, Means, Reading};
use crate::layout::Layout;
use crate::members::Files;

/// What the sample of the widest column should take. A table of long values gets fewer rows.
const COLUMN_BYTES: usize = 128 << 10;
/// What the samples of all columns should take together, unless the limit is ample. A wide table gets fewer rows too.
const TABLE_BYTES: usize = 1 << 20;
const MOST_FILES: usize = 4;
/// Rows are drawn from the start of a piece, where the fewest pages need decoding.
const WINDOW: u64 = 16 << 10;
/// A format gives at most this many pieces of a file for a sample.
pub const MOST_PIECES: usize = 4;

pub struct Sampler {
    files: Arc<Files>,
    means: Means,
    rows: usize,
    columns: Vec<OnceLock<Option<Column>>>,
}

impl Sampler {
    pub fn new(files: Arc<Files>, means: Means) -> Sampler {
        let bytes = |field| files.holders(field).map(|(file, at)| file.summary(at).plain_bytes as f64).sum::<f64>();
        let widest = (0..files.fields.len()).map(bytes).fold(1.0, f64::max) / files.rows().max(1.0);
        let row_bytes =
            files.members.iter().take(MOST_FILES).map(|member| row_bytes(&*member.file)).fold(1.0, f64::max);
        let table_bytes = TABLE_BYTES.max(means.budget.share().0 / 16);
        Sampler {
            rows: ((COLUMN_BYTES as f64 / widest).min(table_bytes as f64 / row_bytes) as usize).clamp(1, SAMPLE_ROWS),
            columns: vec![OnceLock::new(); files.fields.len()],
            means,
            files,
        }
    }

    pub fn sample(&self, fields: &[usize]) -> Option<Batch> {
        let columns: Vec<Column> = fields.iter().map(|&field| self.column(field).cloned()).collect::<Option<_>>()?;
        let len = columns.first()?.len();
        columns.iter().all(|column| column.len() == len).then(|| Batch::new(columns, len))
    }

    fn column(&self, field: usize) -> Option<&Column> {
        self.columns[field].get_or_init(|| self.draw(field).ok().flatten()).as_ref()
    }

    /// `None` if the column is unreadable, empty, or far wider than its file let on.
    fn draw(&self, field: usize) -> Result<Option<Column>> {
        let files = &*self.files;
        if files.refusal(field).is_some() {
            return Ok(None);
        }
        let members = files.members.iter().step_by(files.members.len().div_ceil(MOST_FILES));
        let rows_of_file = self.rows.div_ceil(members.len());
        let mut sample = ColumnBuilder::new(files.fields[field].data_type.physical());
        for member in members {
            let (means, bytes_per_reader) = (self.means.clone(), usize::MAX);
            let reading = Reading { columns: Vec::new(), readers: 1, bytes_per_reader, sampling: true, means };
            let (layout, pieces) = Layout::open(files, member, &[field], reading)?;
            let pieces = pieces.collect::<Result<Vec<_>>>()?;
            let quota = rows_of_file.div_ceil(pieces.len().max(1)) as u64;
            for mut piece in pieces {
                let window = piece.rows().min(WINDOW).min(64 * quota).max(1);
                let mut start = 0;
                while start < window
                    && let len @ 1.. = piece.advance()?
                {
                    // Scrambled, because keys often repeat with a short period.
                    let drawn = |row: u64| row < window && scramble(row) % window < quota;
                    let rows: Vec<u32> = (0..len as u32).filter(|&row| drawn(start + u64::from(row))).collect();
                    start += len as u64;
                    let column = layout.column(&mut *piece, 0, Some(&rows), rows.len())?;
                    if sample.allocated() + column.bytes() > 8 * COLUMN_BYTES {
                        return Ok(None);
                    }
                    sample.extend(&column);
                }
            }
        }
        Ok((!sample.is_empty()).then(|| sample.finish()))
    }

    pub fn stats(&self, field: usize) -> Option<ColumnStats> {
        /// Up to here a dictionary is small, so a sample is cheap, and its common values are worth having.
        const FEW: f64 = 4096.0;
        let (data_type, rows) = (self.files.fields[field].data_type, self.files.rows());
        let is_strings = data_type.physical() == Physical::Strings;
        let bounds = self.bounds(field);
        let largest = self.files.holders(field).max_by(|(a, _), (b, _)| a.rows().total_cmp(&b.rows()));
        let census = largest.and_then(|(file, column)| file.census(column, &self.means.budget));

        let mut stats = match &census {
            Some(census) if census.distinct > FEW && bounds.nulls.is_some() => {
                let width = if is_strings { census.width } else { data_type.physical().width() as f64 };
                ColumnStats { width, ..ColumnStats::default() }
            }
            _ => ColumnStats::from_sample(self.column(field)?, data_type, rows as u64),
        };
        if let Some(nulls) = bounds.nulls {
            (stats.nulls, stats.never_null) = (nulls as f64 / rows.max(1.0), nulls == 0);
        }
        if let Some(census) = &census {
            stats.distinct = extrapolate(census, bounds.span());
        }
        stats.distinct = stats.distinct.min(rows * (1.0 - stats.nulls)).min(bounds.span().unwrap_or(rows)).round();
        // Only integers are checked against their bounds as they are read, so only theirs are certain.
        let certain = |bound: Value| bound.as_int().is_some().then_some(bound);
        Some(ColumnStats { min: certain(bounds.min), max: certain(bounds.max), ..stats })
    }

    fn bounds(&self, field: usize) -> Bounds {
        let data_type = self.files.fields[field].data_type;
        let of_members = self.files.members.iter().map(|member| match member.column(field) {
            Some(at) if member.file.columns()[at].data_type == data_type => member.file.summary(at).bounds,
            _ => Bounds::default(),
        });
        of_members.reduce(|all, next| all.union(&next, data_type)).unwrap_or_default()
    }
}

/// About what a row takes in memory.
fn row_bytes(file: &dyn DataFile) -> f64 {
    let summaries = (0..file.columns().len()).map(|column| file.summary(column));
    let bytes = summaries.map(|it| if file.is_text() { it.stored_bytes } else { it.plain_bytes } as f64).sum::<f64>();
    bytes / file.rows().max(1.0) + (file.columns().len() * size_of::<u128>()) as f64
}

fn scramble(row: u64) -> u64 {
    let mixed = (row + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed ^ mixed >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32
}

/// The distinct values of a whole column, given those of a stretch of it, with no regard to how many rows it has.
///
/// `n` draws from `D` equally likely values show `D (1 - e^(-n/D))` of them, which is solved for `D`. A stretch that
/// covers only a part of the column's range, as in a sorted column, has seen only that part of its values.
fn extrapolate(census: &Census, span: Option<f64>) -> f64 {
    let (mut low, mut high) = (census.distinct.max(1.0), 1e15);
    while high > low * 1.001 {
        let middle = (low * high).sqrt();
        if -middle * (-census.rows / middle).exp_m1() < census.distinct { low = middle } else { high = middle }
    }
    match (census.span, span) {
        (Some(part), Some(whole)) => low.min(part) * whole / part,
        _ => low,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_census_extrapolates_for_scattered_and_for_sorted_keys() {
        let census = |rows, distinct, span| Census { rows, distinct, width: 8.0, span };
        let near = |estimate: f64, truth: f64| (estimate / truth - 1.0).abs() < 0.05;
        assert!(near(extrapolate(&census(100_000.0, 7.0, None), None), 7.0));
        // 100,000 draws from 200,000 values show 200,000 (1 - e^-0.5) of them.
        assert!(near(extrapolate(&census(100_000.0, 78_694.0, None), None), 200_000.0));
        assert!(near(extrapolate(&census(100_000.0, 25_000.0, Some(100_000.0)), Some(6_000_000.0)), 1_500_000.0));
    }
}
