//! Counts every byte of the heap while each operator works on far more than a 4 MiB limit.
//!
//! The pool maps its frames itself and refuses to pass the limit, so what could grow unseen is the heap. One test does
//! everything, because the count is the whole process's.

mod workloads;

use std::alloc::{GlobalAlloc, Layout, System};
use std::collections::HashMap;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use tuffdb::{Connection, Database, Options, Result};
use workloads::{WORKLOADS, Workload, create_table};

const LIMIT: usize = 4 << 20;
/// Plans, batches on their way and the like.
const OVERHEAD: usize = 1 << 20;
/// A larger input may fill more of the same grants. This is less than five bytes for each row more.
const GROWTH: usize = 2 << 20;
const SIZES: [i64; 2] = [50_000, 500_000];
const CONNECTIONS: usize = 8;

struct Counting;

static LIVE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(LIVE.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: the caller's promises are those that `System` asks for.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Collects what went over, so that one run shows it all.
#[derive(Default)]
struct Excesses {
    found: Vec<String>,
    first_peaks: HashMap<&'static str, usize>,
}

impl Excesses {
    fn watch(&mut self, name: &'static str, rows: i64, database: &Database, work: impl FnOnce()) {
        let before = LIVE.load(Relaxed);
        PEAK.store(before, Relaxed);
        work();
        let peak = PEAK.load(Relaxed) - before;
        println!("{name}, {rows} rows: {} KiB", peak >> 10);
        let first = *self.first_peaks.entry(name).or_insert(peak);
        if peak > LIMIT + OVERHEAD || peak > first + GROWTH {
            self.found.push(format!("{name} took {} KiB at first, and {} KiB on {rows} rows", first >> 10, peak >> 10));
        }
        let usage = database.usage();
        assert_eq!((usage.held, usage.spilled), (0, 0), "{name} still holds memory or spill files");
    }
}

fn check(workload: &Workload, database: &Database, rows: i64) {
    let answer = workload.run(&mut database.connect()).unwrap_or_else(|error| panic!("{}: {error:?}", workload.name));
    assert_eq!(answer, (workload.answer)(rows), "{}", workload.name);
}

#[test]
fn the_heap_stays_inside_the_limit_at_any_size() {
    let folder = tempfile::tempdir().unwrap();
    let mut excesses = Excesses::default();
    for rows in SIZES {
        let database = Database::temporary(Options::new().memory_limit(LIMIT as u64).threads(2)).unwrap();
        let change = |sql: &str| assert_eq!(database.connect().execute(sql, &[]).unwrap(), rows as u64, "{sql}");
        excesses.watch("loading", rows, &database, || change(&create_table(rows)));
        for workload in WORKLOADS {
            excesses.watch(workload.name, rows, &database, || check(workload, &database, rows));
        }
        excesses.watch("eight connections", rows, &database, || {
            thread::scope(|scope| {
                for workload in WORKLOADS.iter().step_by(2).take(CONNECTIONS) {
                    scope.spawn(|| check(workload, &database, rows));
                }
            });
        });
        for format in ["csv", "parquet"] {
            let path = folder.path().join("t").with_extension(format);
            excesses.watch(format, rows, &database, || {
                change(&format!("COPY t TO '{}'", path.display()));
                change(&format!("SELECT * FROM '{}'", path.display()));
            });
        }
        excesses.watch("UPDATE", rows, &database, || change("UPDATE t SET hot = id RETURNING note"));
        excesses.watch("index build", rows, &database, || {
            database
                .connect()
                .execute_script("CREATE INDEX by_key ON t (key); CREATE INDEX ON t USING hash (id)")
                .unwrap();
        });
    }
    assert!(excesses.found.is_empty(), "{:#?}", excesses.found);
}
