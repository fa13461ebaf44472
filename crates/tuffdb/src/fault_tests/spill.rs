//! Fails a statement's first read or write of a spill file, then its second, and so on until it meets no fault.

use std::fs::File;
use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use tuff_buffer::{Device, TempFiles};

use crate::{Database, ErrorKind, Options};

/// Counts down the operations before the fault. From then on, the disk is full for good, or it fails just once.
struct Failing {
    file: File,
    left: Arc<AtomicI64>,
    for_good: bool,
}

impl Failing {
    fn operation(&self) -> io::Result<&File> {
        match self.left.fetch_sub(1, Relaxed) {
            ..=0 if self.for_good => Err(io::ErrorKind::StorageFull.into()),
            0 => Err(io::Error::other("a passing fault")),
            _ => Ok(&self.file),
        }
    }
}

impl Device for Failing {
    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        Device::read(self.operation()?, offset, buffer)
    }

    fn write(&self, offset: u64, data: &[u8]) -> io::Result<()> {
        Device::write(self.operation()?, offset, data)
    }

    fn sync(&self) -> io::Result<()> {
        self.operation()?.sync()
    }

    fn size(&self) -> io::Result<u64> {
        self.file.size()
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        self.operation()?.resize(size)
    }
}

/// Spills in a join, a grouping, a sort and the rows that it returns.
const CHANGE: &str = "
    INSERT INTO t SELECT a.n + 1000, max(b.note) FROM t a JOIN t b ON a.n = b.n / 2 GROUP BY a.n ORDER BY 2 RETURNING n";

#[test]
fn a_statement_succeeds_or_gives_an_error_and_leaks_nothing() {
    for for_good in [false, true] {
        let left = Arc::new(AtomicI64::new(i64::MAX));
        let counter = left.clone();
        let make = move || Ok(Box::new(Failing { file: tempfile::tempfile()?, left: counter.clone(), for_good }) as _);
        let options = Options::new().memory_limit(4 << 20).threads(1).set("force_spill", "on").unwrap();
        let database = Database::temporary(options).unwrap().spilling_to(TempFiles::Made(Arc::new(make)));
        let mut connection = database.connect();
        connection
            .execute_script("CREATE TABLE t AS SELECT n, 'note ' || n AS note FROM generate_series(0, 199) s(n)")
            .unwrap();

        for nth in 0.. {
            connection.execute_script("BEGIN").unwrap();
            left.store(nth, Relaxed);
            let outcome = connection.execute(CHANGE, &[]);
            let unmet = left.swap(i64::MAX, Relaxed) >= 0;
            assert_eq!(
                outcome.map_err(|error| error.kind()),
                if unmet { Ok(100) } else { Err(ErrorKind::Io) },
                "fault {nth}"
            );
            connection.execute_script("ROLLBACK; CHECK DATABASE").unwrap();
            assert_eq!(connection.execute("SELECT * FROM t", &[]).unwrap(), 200);
            assert_eq!((database.usage().held, database.usage().spilled), (0, 0), "fault {nth}");
            if unmet {
                assert!(nth > 10, "the statement hardly spilled");
                break;
            }
        }
    }
}
