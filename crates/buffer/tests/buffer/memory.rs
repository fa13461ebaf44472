use std::cell::Cell;
use std::sync::Arc;

use tuff_buffer::{Budget, Pin, Pool, Workspace, WorkspaceOptions};
use tuff_types::{Bytes, ErrorKind};

const CLUSTER: usize = 64 << 10;

fn pin(pool: &Pool, page: u64, loads: &Cell<usize>) -> Pin {
    let load = |bytes: &mut [u8]| {
        loads.set(loads.get() + 1);
        bytes.fill(page as u8);
        Ok(())
    };
    pool.pin((page, 0), CLUSTER, load).unwrap()
}

#[test]
fn working_memory_pushes_out_cached_pages_but_not_pinned_ones() {
    let (pool, loads) = (Pool::new(Bytes::mib(1)), Cell::new(0));
    let pinned = pin(&pool, 1, &loads);
    (2..40).for_each(|page| drop(pin(&pool, page, &loads)));
    let budget = Budget::new(&pool, Bytes::mib(1));
    let grant = budget.grant(Bytes::mib(1).0 - CLUSTER, "a test").unwrap();
    let error = budget.frame(1, "a row").err().unwrap();
    assert_eq!(error.kind(), ErrorKind::OutOfMemory);
    assert!(pinned.iter().all(|&byte| byte == 1));
    drop((grant, pinned));
    assert_eq!((pool.held(), pool.peak()), (Bytes(0), Bytes::mib(1)));
}

#[test]
fn a_large_scan_leaves_pages_in_steady_use_cached() {
    let (pool, hot_loads) = (Pool::new(Bytes::mib(2)), Cell::new(0));
    for _ in 0..2 {
        (0..8).for_each(|page| drop(pin(&pool, page, &hot_loads)));
    }
    (100..1000).for_each(|page| drop(pin(&pool, page, &Cell::new(0))));
    (0..8).for_each(|page| drop(pin(&pool, page, &hot_loads)));
    assert_eq!(hot_loads.get(), 8);
}

#[test]
fn frames_never_overlap_and_never_pass_the_limit() {
    let pool = Pool::new(Bytes::mib(16));
    let (budget, mut random, mut frames) = (Budget::new(&pool, pool.limit()), fastrand::Rng::with_seed(1), Vec::new());
    for round in 0..2000 {
        if let Ok(mut frame) = budget.frame(random.usize(1..200_000), "a test") {
            frame.fill(round as u8);
            frames.push((round as u8, frame));
        }
        if random.u8(..5) < 2 && !frames.is_empty() {
            let (mark, frame) = frames.swap_remove(random.usize(..frames.len()));
            assert!(frame.iter().step_by(4096).all(|&byte| byte == mark));
        }
    }
    assert!(pool.peak() <= pool.limit());
}

#[test]
fn a_thread_never_waits_for_its_own_statement() {
    let pool = Pool::new(Bytes::mib(16));
    let start = || Workspace::new(&pool, Arc::default(), &WorkspaceOptions::default()).unwrap();
    let (first, second) = (start(), start());
    assert_eq!([first.limit(), second.limit()], [Bytes::mib(16), Bytes::mib(4)]);
    drop((first, second));
    assert_eq!(start().limit(), Bytes::mib(16));
}

#[test]
fn a_parked_cluster_leaves_only_when_nothing_else_makes_room() {
    let (pool, loads) = (Pool::new(Bytes::mib(1)), Cell::new(0));
    let parked = pin(&pool, 1, &loads).parked();
    (2..40).for_each(|page| drop(pin(&pool, page, &loads)));
    let budget = Budget::new(&pool, Bytes::mib(1));
    let _most = budget.grant(Bytes::mib(1).0 - CLUSTER, "a test").unwrap();
    assert_eq!(parked.resume().map(|pin| pin[0]), Some(1));
    let _rest = budget.grant(CLUSTER, "a test").unwrap();
    assert!(parked.resume().is_none());
}

#[test]
fn each_thread_after_the_second_takes_a_mebibyte_of_the_limit() {
    for (limit, wanted, threads, left) in [(4, 16, 2, 4), (16, 2, 2, 16), (16, 16, 4, 14), (200, 16, 16, 186)] {
        let options = WorkspaceOptions { threads: wanted, ..WorkspaceOptions::default() };
        let workspace = Workspace::new(&Pool::new(Bytes::mib(limit)), Arc::default(), &options).unwrap();
        assert_eq!(workspace.threads(), threads);
        assert_eq!(workspace.memory().share(), Workspace::working_memory(Bytes::mib(left)));
    }
}
