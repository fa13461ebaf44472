//! Small statements through the library, beside SQLite. Prints a line for each kind of work: its name, and the seconds
//! that Tuff and SQLite took.
//!
//! Both engines prepare each statement once, may cache the whole file, and make every commit durable. SQLite uses its
//! write-ahead log, which is its quickest way to do that, and keeps the table in the order of its key.

use std::error::Error;
use std::path::Path;
use std::time::Instant;

use tuffdb::params;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const CACHE: u64 = 1 << 30;
const RUNS: usize = 3;
const COLUMNS: &str = "(id INTEGER PRIMARY KEY, amount INTEGER, name TEXT)";
const LOOKUP: &str = "SELECT amount, name FROM item WHERE id = $1";
const RANGE: &str = "SELECT amount, name FROM item WHERE id BETWEEN $1 AND $1 + 19";
const INSERT: &str = "INSERT INTO log VALUES ($1, $2, $3)";

trait Engine {
    fn script(&mut self, sql: &str) -> Result<()>;
    /// Runs a query for each key, and adds up the amounts and the lengths of the names that it gives.
    fn read(&mut self, sql: &str, keys: &[i32]) -> Result<i64>;
    fn insert(&mut self, keys: &[i32]) -> Result<()>;
}

impl Engine for tuffdb::Connection {
    fn script(&mut self, sql: &str) -> Result<()> {
        Ok(self.execute_script(sql)?)
    }

    fn read(&mut self, sql: &str, keys: &[i32]) -> Result<i64> {
        let (statement, mut sum) = (self.prepare(sql)?, 0);
        for &key in keys {
            for row in self.query(&statement, params![key])?.rows() {
                let row = row?;
                sum += row.get::<i64>(0)? + row.get::<String>(1)?.len() as i64;
            }
        }
        Ok(sum)
    }

    fn insert(&mut self, keys: &[i32]) -> Result<()> {
        let statement = self.prepare(INSERT)?;
        Ok(keys.iter().try_for_each(|&key| self.execute(&statement, params![key, key % 1000, "an entry"]).map(drop))?)
    }
}

impl Engine for rusqlite::Connection {
    fn script(&mut self, sql: &str) -> Result<()> {
        Ok(self.execute_batch(sql)?)
    }

    fn read(&mut self, sql: &str, keys: &[i32]) -> Result<i64> {
        let (mut statement, mut sum) = (self.prepare(sql)?, 0);
        for &key in keys {
            let mut rows = statement.query([key])?;
            while let Some(row) = rows.next()? {
                sum += row.get::<_, i64>(0)? + row.get::<_, String>(1)?.len() as i64;
            }
        }
        Ok(sum)
    }

    fn insert(&mut self, keys: &[i32]) -> Result<()> {
        let mut statement = self.prepare(INSERT)?;
        Ok(keys.iter().try_for_each(|&key| statement.execute((key, key % 1000, "an entry")).map(drop))?)
    }
}

/// Distinct keys below `rows`, in an order that is far from theirs. Each run has its own.
fn scattered(count: usize, rows: i64, run: usize) -> Vec<i32> {
    const PRIME: i64 = 2_654_435_761;
    (run * count..(run + 1) * count).map(|number| (number as i64 * PRIME % rows) as i32).collect()
}

/// `work` gives a sum, which must be the same for both engines.
fn race(
    name: &str,
    engines: &mut [&mut dyn Engine; 2],
    work: impl Fn(&mut dyn Engine, usize) -> Result<i64>,
) -> Result<()> {
    let mut best = [f64::INFINITY; 2];
    for run in 0..RUNS {
        let mut sums = [0; 2];
        for (at, engine) in engines.iter_mut().enumerate() {
            engine.script(&format!("DROP TABLE IF EXISTS log; CREATE TABLE log {COLUMNS}"))?;
            let start = Instant::now();
            sums[at] = work(*engine, run)?;
            best[at] = best[at].min(start.elapsed().as_secs_f64());
        }
        if sums[0] != sums[1] {
            return Err(format!("{name}: the engines disagree, with sums of {sums:?}").into());
        }
    }
    println!("{name}\t{}\t{}", best[0], best[1]);
    Ok(())
}

fn main() -> Result<()> {
    let [_, folder, rows] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("give a folder and a number of rows".into());
    };
    let (folder, rows) = (Path::new(folder), rows.parse::<i64>()?);
    let database = tuffdb::Database::open(folder.join("small.tuff"), tuffdb::Options::new().memory_limit(CACHE))?;
    let (mut tuff, mut sqlite) = (database.connect(), rusqlite::Connection::open(folder.join("small.sqlite"))?);
    sqlite.script(&format!(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -{}",
        CACHE >> 10
    ))?;

    let fill = format!("CREATE TABLE item {COLUMNS}; INSERT INTO item SELECT i, i % 9973 * 7, 'item ' || i FROM");
    tuff.script(&format!("{fill} generate_series(0, {rows} - 1) AS s(i)"))?;
    sqlite.script(&format!(
        "{fill} (WITH s(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM s WHERE i + 1 < {rows}) SELECT i FROM s)"
    ))?;

    let engines: &mut [&mut dyn Engine; 2] = &mut [&mut tuff, &mut sqlite];
    let total = |engine: &mut dyn Engine| engine.read("SELECT amount, name FROM log WHERE id >= $1", &[0]);
    race("100,000 point lookups", engines, |engine, run| engine.read(LOOKUP, &scattered(100_000, rows, run)))?;
    race("100,000 ranges of 20 rows", engines, |engine, run| engine.read(RANGE, &scattered(100_000, rows, run)))?;
    race("100,000 inserts in one transaction", engines, |engine, _| {
        engine.script("BEGIN")?;
        engine.insert(&Vec::from_iter(0..100_000))?;
        engine.script("COMMIT").and_then(|()| total(engine))
    })?;
    race("the same with scattered keys", engines, |engine, run| {
        engine.script("BEGIN")?;
        engine.insert(&scattered(100_000, 1 << 30, run))?;
        engine.script("COMMIT").and_then(|()| total(engine))
    })?;
    race("1,000 single-row commits", engines, |engine, _| {
        engine.insert(&Vec::from_iter(0..1000)).and_then(|()| total(engine))
    })
}
