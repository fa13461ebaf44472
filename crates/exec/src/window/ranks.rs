//! Finds where partitions and groups of peers start, and numbers the rows as they pass.

use tuff_expr::{ColumnId, CompareOp, Expr, compare};
use tuff_types::{Batch, Column, DataType, Value};

use super::WindowSpec;

/// The columns that the ranker adds after the input's.
#[derive(Clone, Copy)]
pub(super) enum Ranking {
    RowNumber,
    Rank,
    DenseRank,
}

impl Ranking {
    pub fn column(self, spec: &WindowSpec) -> Expr {
        Expr::column(ColumnId(spec.input.len() as u32 + self as u32), DataType::BigInt)
    }
}

struct Key {
    column: usize,
    data_type: DataType,
    /// In the row before the batch.
    previous: Option<Value>,
}

pub(super) struct Ranker {
    partition: Vec<Key>,
    peers: Vec<Key>,
    /// Of the row before the batch, in the order of [`Ranking`].
    ranks: [i64; 3],
}

impl Ranker {
    /// Peers are told apart only if one of `users` needs that.
    pub fn new(spec: &WindowSpec, users: &[Expr]) -> Ranker {
        let keys = |columns: &[usize]| -> Vec<Key> {
            columns.iter().map(|&column| Key { column, data_type: spec.input[column], previous: None }).collect()
        };
        let needs_peers =
            [Ranking::Rank, Ranking::DenseRank].iter().any(|ranking| users.contains(&ranking.column(spec)));
        Ranker {
            partition: keys(&spec.partition),
            peers: keys(if needs_peers { &spec.peers } else { &[] }),
            ranks: [0; 3],
        }
    }

    /// The batch, which has rows, with the rankings added; and the rows that start a partition.
    pub fn rank(&mut self, batch: Batch) -> (Batch, Vec<u32>) {
        let len = batch.len();
        let mut columns = batch.into_columns();
        let mut new_partition = changes(&mut self.partition, &columns, len);
        new_partition[0] |= u8::from(self.ranks[0] == 0);
        let new_peers = changes(&mut self.peers, &columns, len);

        let [mut number, mut rank, mut dense] = self.ranks;
        let [mut numbers, mut ranks, mut denses] = [(); 3].map(|()| vec![0; len]);
        let (mut starts, mut count) = (vec![0; len], 0);
        for row in 0..len {
            let (is_first, is_new) = (new_partition[row] == 1, new_partition[row] | new_peers[row] == 1);
            number = if is_first { 1 } else { number + 1 };
            rank = if is_new { number } else { rank };
            dense = if is_first { 1 } else { dense + i64::from(is_new) };
            (numbers[row], ranks[row], denses[row], starts[count]) = (number, rank, dense, row as u32);
            count += usize::from(is_first);
        }
        self.ranks = [number, rank, dense];
        starts.truncate(count);
        columns.extend([numbers, ranks, denses].map(Column::from));
        (Batch::new(columns, len), starts)
    }
}

/// One for each row that differs from the row before it in some key.
fn changes(keys: &mut [Key], columns: &[Column], len: usize) -> Vec<u8> {
    let mut changed = vec![0; len];
    for key in keys {
        let column = &columns[key.column];
        changed[0] |= u8::from(key.previous.replace(column.value(len - 1)) != Some(column.value(0)));
        let differs = compare(CompareOp::Distinct, &column.slice(1, len - 1), &column.slice(0, len - 1), key.data_type);
        changed[1..].iter_mut().zip(differs.values::<u8>().iter()).for_each(|(changed, differs)| *changed |= differs);
    }
    changed
}
