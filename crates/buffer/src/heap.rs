//! Keeps glibc's allocator from holding on to freed memory. Others return large blocks to the system by themselves.

pub(crate) use system::{fit_to, release};

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod system {
    /// With more than this for each thread, the allocator keeps its own ways, which are quicker.
    const LARGEST_TUNED: usize = 512 << 20;
    /// Among all threads, and for each. Both are above their batches, so that batches never cost a system call.
    const LEAST_KEPT: (usize, usize) = (4 << 20, 256 << 10);

    /// Left alone, it keeps up to 64 MiB at the end of each thread's heap, where even [`release`] does not reach.
    pub fn fit_to(limit: usize, threads: usize) {
        if limit / threads <= LARGEST_TUNED {
            let kept = ((limit / 64).max(LEAST_KEPT.0) / threads).max(LEAST_KEPT.1) as libc::c_int;
            // SAFETY: these only change when the allocator goes to the system, and it takes its lock for them.
            unsafe {
                libc::mallopt(libc::M_MMAP_THRESHOLD, kept);
                libc::mallopt(libc::M_TRIM_THRESHOLD, kept);
            }
        }
    }

    pub fn release() {
        // SAFETY: it only gives back pages that no allocation uses.
        unsafe { libc::malloc_trim(0) };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
mod system {
    pub fn fit_to(_limit: usize, _threads: usize) {}

    pub fn release() {}
}
