//! Seeded tables, kept both in the database and as plain rows for the models.

use std::sync::Arc;

use fastrand::Rng;
use tuffdb::Connection;
use tuffdb::arrow::array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator, StringArray};

#[derive(Clone, Debug)]
pub struct Item {
    pub id: i64,
    pub k: Option<i64>,
    pub s: Option<String>,
    pub v: Option<i64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub rows: usize,
    pub keys: i64,
    /// The shares of rows whose key is NULL, and whose key is the one hot key.
    pub nulls: f64,
    pub hot: f64,
    /// Keys are this far apart, which decides between a bitmap and a hash table.
    pub spread: i64,
    /// One string in sixteen is up to this long.
    pub longest: usize,
}

impl Shape {
    pub fn even(rows: usize, keys: i64) -> Shape {
        Shape { rows, keys, nulls: 0.05, hot: 0.0, spread: 1_000_003, longest: 60 }
    }

    pub fn random(random: &mut Rng, most_rows: usize) -> Shape {
        Shape {
            rows: pick(random, &[0, 1, most_rows / 8, most_rows / 2, most_rows, most_rows]),
            keys: pick(random, &[3, 40, most_rows as i64]),
            nulls: pick(random, &[0.0, 0.0, 0.1, 0.7]),
            hot: pick(random, &[0.0, 0.0, 0.8]),
            spread: pick(random, &[1, 1_000_003]),
            longest: pick(random, &[8, 200, 9000]),
        }
    }

    /// `s` is a function of `k`, so that either can be the key.
    pub fn items(self, random: &mut Rng) -> Vec<Item> {
        let item = |id| {
            let key = if random.f64() < self.hot { 0 } else { random.i64(-self.keys / 2..=self.keys / 2) };
            let key = (random.f64() >= self.nulls).then_some(key);
            let text = |key: i64| {
                format!(
                    "{}{key}",
                    "x".repeat(if key % 16 == 5 { self.longest } else { key.unsigned_abs() as usize % 16 })
                )
            };
            Item {
                id,
                k: key.map(|key| key * self.spread),
                s: key.map(text),
                v: (random.u8(..10) > 0).then(|| random.i64(0..20)),
            }
        };
        (0..self.rows as i64).map(item).collect()
    }
}

pub fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

pub fn show<T: ToString>(value: &Option<T>) -> String {
    value.as_ref().map_or("NULL".to_owned(), T::to_string)
}

pub fn load(connection: &mut Connection, table: &str, items: &[Item]) {
    connection
        .execute(&format!("CREATE OR REPLACE TABLE {table} (id BIGINT, k BIGINT, s TEXT, v BIGINT)"), &[])
        .unwrap();
    let numbers = |of: fn(&Item) -> Option<i64>| Arc::new(items.iter().map(of).collect::<Int64Array>()) as ArrayRef;
    let strings = Arc::new(items.iter().map(|item| item.s.as_deref()).collect::<StringArray>());
    let columns = [
        ("id", numbers(|item| Some(item.id))),
        ("k", numbers(|item| item.k)),
        ("s", strings),
        ("v", numbers(|item| item.v)),
    ];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    connection.append(table, RecordBatchIterator::new([Ok(batch.clone())], batch.schema())).unwrap();
}

/// `rows` rows with strings of `width` bytes, in random order. The key of rank i has a share proportional to 1/iᶻ; for
/// z = 0 each key occurs once.
pub fn zipf(rows: usize, z: f64, width: usize, random: &mut Rng) -> Vec<Item> {
    let mut total = 0.0;
    let cumulative: Vec<f64> = (1..=rows).map(|rank| (total += (rank as f64).powf(-z), total).1).collect();
    let rank = |row: usize| cumulative.partition_point(|&reached| reached < total * (row as f64 + 0.5) / rows as f64);
    let mut keys: Vec<i64> = (0..rows).map(|row| rank(row) as i64 * 1_000_003).collect();
    random.shuffle(&mut keys);
    let item = |(id, k)| Item { id, k: Some(k), s: Some(format!("{id:x<width$}")), v: Some(id % 7) };
    (0..).zip(keys).map(item).collect()
}
