//! Partitioning by hash, which joins and groupings share.

use super::{Buffers, PAGE, cpu};

/// A fifth more partitions than the size calls for, since they never come out quite even.
pub const FUDGE: f64 = 1.2;

/// No input is split more often than this: by then only equal keys can be left together.
pub const DEEPEST_LEVEL: u32 = 40;

/// The partitions it takes for each to fit in memory afterwards.
pub fn needed(footprint: f64, buffers: Buffers) -> usize {
    (FUDGE * footprint / buffers.memory as f64).ceil() as usize
}

/// The fan-out when partitions stay in memory until it is full, and then leave one at a time. They should be many, so
/// that little more leaves than must and each is later worked on in the processor's cache, but their buffers should
/// not crowd out the rows.
pub fn hybrid_fan_out(footprint: f64, buffers: Buffers) -> usize {
    let liked = ((footprint / cpu::CACHE_BYTES) as usize).clamp(32, 256).min(buffers.fan() / 2);
    liked.max(needed(footprint, buffers)).clamp(2, buffers.fan())
}

/// L = ⌈log_F(|R|/M)⌉: how often `size` must be split `fan_out` ways before the parts fit in `memory`.
pub fn levels(size: f64, memory: f64, fan_out: usize) -> u32 {
    let reach = |levels: &u32| memory * (fan_out as f64).powi(*levels as i32);
    (0..DEEPEST_LEVEL).find(|levels| reach(levels) >= size).unwrap_or(DEEPEST_LEVEL)
}

/// A sequence of rows in memory starts with a page and grows by a quarter, so that many small ones waste little.
pub fn next_cluster(held: usize, cluster: usize) -> usize {
    (held / 4).clamp(PAGE as usize, cluster)
}

/// How many clusters that growth takes to hold `bytes`, beyond the number of full-sized ones that would.
pub fn small_clusters(bytes: f64, cluster: usize) -> f64 {
    let (mut held, mut count) = (0, 0.0);
    while (held as f64) < bytes && next_cluster(held, cluster) < cluster {
        (held, count) = (held + next_cluster(held, cluster).next_multiple_of(PAGE as usize), count + 1.0);
    }
    count - held as f64 / cluster as f64
}

/// How many of `count` equal partitions of `footprint` bytes each stay in memory, beside the output buffers of the
/// rest and of `others` that have left.
pub fn resident(count: usize, footprint: f64, others: usize, buffers: Buffers) -> usize {
    let each = footprint / buffers.workers as f64;
    let each = (each + next_cluster(each as usize, buffers.cluster) as f64 / 2.0).max(PAGE);
    let (memory, cluster) = (buffers.memory as f64, buffers.cluster as f64);
    if count as f64 * each + others as f64 * cluster <= memory {
        return count;
    }
    let spare = memory - (count + others) as f64 * cluster;
    if each > cluster { ((spare / (each - cluster)) as usize).min(count) } else { 0 }
}
