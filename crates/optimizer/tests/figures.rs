//! Worked figures from the literature on joins, sorting and grouping, held against the cost formulas.
//!
//! The textbook counts pages of data alone and includes reading each input once. So rows here fill a page each, which
//! makes their entries and headers negligible, and the first reading is added.

use tuff_optimizer::cost::aggregate::Grouping;
use tuff_optimizer::cost::join::{Join, Link, Split};
use tuff_optimizer::cost::partition::levels;
use tuff_optimizer::cost::skew::Frequencies;
use tuff_optimizer::cost::sort::{Sort, merged_early, next_merge};
use tuff_optimizer::cost::{Buffers, Cost, Disk, Input, Room};
use tuff_optimizer::{AggregateAlgorithm, JoinAlgorithm, Options, RunGeneration};
use tuff_types::{PAGE_SIZE, Pages, Rows};

const ROW: f64 = (PAGE_SIZE - 16) as f64;

fn pages(count: u64) -> Input {
    Input::new(Rows(count as f64), ROW)
}

fn room(memory: u64, cluster: u64) -> Room {
    Room { memory: Pages(memory), threads: 1, cluster: Some(Pages(cluster)), disk: Disk::default() }
}

fn join(algorithm: JoinAlgorithm, r: u64, s: u64, room: Room) -> Cost {
    let link = if matches!(algorithm, JoinAlgorithm::NestedLoop | JoinAlgorithm::BlockNestedLoop) {
        Link::Pairs
    } else {
        Link::Keys
    };
    let cost =
        Join { link, ..Join::new(pages(r), pages(s), Rows(s as f64)) }.best(algorithm, room, &Options::default()).1;
    Cost { read: cost.read + (r + s) as f64, ..cost }
}

#[track_caller]
fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual / expected - 1.0).abs() <= tolerance, "{actual} is not within {tolerance} of {expected}");
}

#[test]
fn a_build_side_that_fits_is_read_once_with_the_probe_side() {
    use JoinAlgorithm::*;
    for algorithm in [HybridHash, SimpleHash, BlockedHash, BlockNestedLoop, NestedLoop] {
        assert_eq!(join(algorithm, 50, 900, room(100, 1)).transfers(), 950.0, "{algorithm}");
    }
    assert_eq!(join(SortMerge, 50, 900, room(1000, 1)).transfers(), 950.0);
}

#[test]
fn loops_read_one_side_for_each_block_of_the_other() {
    // The textbook rereads base tables. An input here is a stream, so both are first written and read back.
    let spooling = 2.0 * (950.0 + 4000.0);
    for algorithm in [JoinAlgorithm::BlockNestedLoop, JoinAlgorithm::BlockedHash] {
        assert_near(join(algorithm, 950, 4000, room(100, 1)).transfers(), spooling + 950.0 + 10.0 * 4000.0, 0.001);
    }
    assert_near(
        join(JoinAlgorithm::NestedLoop, 950, 4000, room(100, 1)).transfers(),
        spooling + 4000.0 + 4000.0 * 950.0,
        0.002,
    );
}

#[test]
fn grace_moves_everything_three_times() {
    let Split::Grace(n) = Split::choose(JoinAlgorithm::GraceHash, pages(1000), room(100, 1).plain()) else { panic!() };
    let transfers = join(JoinAlgorithm::GraceHash, 1000, 4000, room(100, 1)).transfers();
    // 4n is for last pages that are all but empty; on average they are half full.
    assert_eq!(transfers, 3.0 * 5000.0 + 2.0 * n as f64);
}

#[test]
fn hybrid_saves_the_share_that_stays_in_memory() {
    let q = (1000.0 - 32.0) / 2000.0;
    assert_near(
        join(JoinAlgorithm::HybridHash, 2000, 8000, room(1000, 1)).transfers(),
        10_000.0 * (1.0 + 2.0 * (1.0 - q)),
        0.03,
    );
}

#[test]
fn simple_hash_costs_its_inputs_once_for_each_pass() {
    // Eight memory loads take ten passes, with the fudge factor.
    assert_near(join(JoinAlgorithm::SimpleHash, 8000, 8000, room(1000, 1)).transfers(), 10.0 * 16_000.0, 0.05);
}

#[test]
fn a_merge_join_with_one_level_moves_everything_three_times() {
    assert_near(join(JoinAlgorithm::SortMerge, 20_000, 20_000, room(500, 1)).transfers(), 3.0 * 40_000.0, 0.01);
}

#[test]
fn levels_of_partitioning_depend_on_the_build_side_alone() {
    let (memory, cluster) = (64, 8);
    for (r, expected) in [(300, 1), (2000, 2), (13_000, 3)] {
        assert_eq!(levels(r as f64, memory as f64, room(memory, cluster).plain().fan()), expected);
        for s in [r, 10 * r] {
            // Rows of a tenth of a page, since a cluster is taken to end in half a row's unused room.
            let [build, probe] = [r, s].map(|pages| Input::new(Rows(10.0 * pages as f64), PAGE_SIZE as f64 / 10.0));
            let join = Join::new(build, probe, Rows(probe.rows));
            let cost = join.best(JoinAlgorithm::GraceHash, room(memory, cluster), &Options::default()).1;
            let (both, l) = ((r + s) as f64, f64::from(expected));
            assert_near(cost.transfers() + both, 2.0 * l * both + both, 0.02);
            assert_near(cost.seeks, 2.0 * l * both / cluster as f64, 0.12);
        }
    }
}

#[test]
fn twelve_runs_at_fan_in_ten_write_fifteen_loads() {
    assert_eq!(next_merge(12, 10, 10), 3);
    assert_eq!(12.0 + merged_early(12, 10, 10), 15.0);
    // Merging level by level writes all twelve again.
    assert!(merged_early(12, 10, 10) < 12.0);
    assert_eq!(merged_early(1000, 10, 10), 2000.0);
}

#[test]
fn an_input_slightly_larger_than_memory_writes_only_the_excess() {
    let cost = Sort { input: pages(1100), presorted: false }.cost(RunGeneration::MemorySort, room(1000, 1).plain());
    // And what the entries of the sort displace.
    assert_near(cost.written, 100.0, 0.06);
}

#[test]
fn replacement_selection_makes_one_run_of_input_in_order() {
    let sort = |presorted| {
        Sort { input: pages(100_000), presorted }.cost(RunGeneration::ReplacementSelection, room(100, 1).plain())
    };
    assert_near(sort(true).written, 100_000.0, 0.001);
    assert!(sort(false).written > 150_000.0);
}

#[test]
fn a_hundred_memory_loads_at_fan_in_127() {
    let buffers = room(128, 1).plain();
    assert_eq!(buffers.fan(), 127);
    assert_eq!(100.0 + merged_early(100, 127, 64), 137.0);
    assert_eq!(merged_early(51, 127, 64), 0.0);
    let hybrid = Join::new(pages(12_800), pages(12_800), Rows(12_800.0));
    let loads = hybrid.best(JoinAlgorithm::HybridHash, room(128, 1), &Options::default()).1.written / 2.0 / 128.0;
    assert_near(loads, 100.0, 0.01);
    let sorted =
        Sort { input: pages(12_800), presorted: false }.cost_with_last_merge(RunGeneration::MemorySort, buffers, 64);
    assert_near(sorted.written / 128.0, 137.0, 0.01);
}

#[test]
fn the_best_cluster_size_depends_on_memory_and_hardly_on_the_input() {
    let best = |input, memory| {
        let room = Room { cluster: None, disk: Disk { seek: 8000.0, page: 40.0 }, ..room(memory, 1) };
        Sort { input: pages(input), presorted: false }.best(Some(RunGeneration::MemorySort), room).1.cluster / PAGE_SIZE
    };
    assert!(best(1_000_000, 128) > 1);
    assert!(best(1_000_000, 128).abs_diff(best(10_000_000, 128)) <= best(1_000_000, 128));
    assert!(best(1_000_000, 2048) > best(1_000_000, 128));
}

/// The textbook's hash grouping, a pass at a time: what each pass reads and writes, and then the last, which also
/// writes the result. Each partition is rounded up to whole pages.
fn textbook_grouping(mut partitions: Vec<u64>, buffers: u64) -> Vec<u64> {
    let fan_out = Buffers { workers: 1, memory: buffers as usize * PAGE_SIZE, cluster: PAGE_SIZE }.fan();
    let mut passes = Vec::new();
    loop {
        let large: Vec<u64> =
            partitions.extract_if(.., |size| levels(*size as f64, buffers as f64, fan_out) > 0).collect();
        if large.is_empty() {
            passes.push(2 * partitions.iter().sum::<u64>());
            return passes;
        }
        let split: Vec<u64> = large.iter().flat_map(|size| vec![size.div_ceil(fan_out as u64); fan_out]).collect();
        passes.push(large.iter().chain(&split).sum());
        partitions.extend(split);
    }
}

#[test]
fn grouping_by_hash_splits_only_partitions_that_are_too_large() {
    assert_eq!(textbook_grouping(vec![500], 10), [1004, 1071, 1134]);
    assert_eq!(2 * 30 + textbook_grouping(vec![10, 5, 5, 5, 5], 6).iter().sum::<u64>(), 140);
}

#[test]
fn the_least_input_that_is_split_twice() {
    for (buffers, least) in [(20, 381), (10, 91)] {
        let fan_out = room(buffers, 1).plain().fan();
        assert_eq!([least - 1, least].map(|size| levels(f64::from(size), buffers as f64, fan_out)), [1, 2]);
    }
    for buffers in 3..40 {
        assert_eq!(textbook_grouping(vec![buffers * buffers], buffers).len(), 3);
    }
}

#[test]
fn a_grouping_spills_by_the_size_of_its_output() {
    let written = |algorithm, rows: f64, groups: u64| {
        let frequencies = Frequencies::fit(&[], groups as f64);
        Grouping { rows, input_width: ROW, groups: pages(groups), table_width: ROW, frequencies, sorted: false }
            .best(algorithm, room(10, 1))
            .1
            .written
    };
    for algorithm in [AggregateAlgorithm::Hash, AggregateAlgorithm::Sort] {
        assert_eq!(written(algorithm, 1e6, 3), 0.0);
    }
    // The two passes that 500 pages take with ten buffers.
    assert_near(written(AggregateAlgorithm::Hash, 500.0, 500), 504.0 + 567.0, 0.05);
}
