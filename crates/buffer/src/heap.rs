//! Keeps glibc's allocator from holding on to freed memory. Others return large blocks to the system by themselves.

pub(crate) use system::{fit_to, release};

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod system {
    /// Under a larger limit the allocator keeps its own ways, which are quicker.
    const LARGEST_TUNED: usize = 1 << 30;
    /// Above any batch, so that batches never cost a system call.
    const LEAST_KEPT: usize = 2 << 20;

    /// Left alone, it keeps up to 64 MiB at the end of each thread's heap, where even [`release`] does not reach.
    pub fn fit_to(limit: usize) {
        if limit <= LARGEST_TUNED {
            let kept = (limit / 128).max(LEAST_KEPT) as libc::c_int;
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
    pub fn fit_to(_limit: usize) {}

    pub fn release() {}
}
