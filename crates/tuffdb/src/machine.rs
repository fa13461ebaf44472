//! The defaults that depend on the machine: memory, cores, and a place for temporary files.

use std::path::{Path, PathBuf};
use std::{env, fs, thread};

use tuff_types::Bytes;

/// Assumed where the system does not say how much it has.
const MODEST_RAM: u64 = 4 << 30;

/// Half of the RAM, or of the container's limit if that is less.
pub fn default_memory_limit() -> Bytes {
    let available = container_limits().fold(ram().unwrap_or(MODEST_RAM), u64::min);
    Bytes::mib((available >> 21).min(isize::MAX as u64 >> 20) as usize)
}

pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

fn ram() -> Option<u64> {
    // SAFETY: `sysconf` only reads a value of the system's, and returns -1 if there is none.
    let (pages, size) = unsafe { (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE)) };
    u64::try_from(pages).ok()?.checked_mul(size.try_into().ok()?)
}

/// The limits on this process's control group and those around it.
fn container_limits() -> impl Iterator<Item = u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    limit_files(&groups).into_iter().filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok())
}

/// Each line of `groups` is `number:controllers:path`, with no controllers in version 2 of the interface.
fn limit_files(groups: &str) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for (controllers, group) in groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':')) {
        let (root, name) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")
            }
            _ => continue,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        files.extend(groups.map(|group| Path::new(root).join(group).join(name)));
    }
    files
}

/// The usual temporary folder, unless that lives in RAM, where spilling would free nothing.
pub fn temporary_folder() -> PathBuf {
    let (usual, on_disk) = (env::temp_dir(), Path::new("/var/tmp"));
    if is_in_ram(&usual) && is_writable(on_disk) && !is_in_ram(on_disk) { on_disk.to_owned() } else { usual }
}

#[cfg(target_os = "linux")]
fn is_in_ram(folder: &Path) -> bool {
    rustix::fs::statfs(folder).is_ok_and(|system| system.f_type == libc::TMPFS_MAGIC as rustix::fs::FsWord)
}

#[cfg(not(target_os = "linux"))]
fn is_in_ram(_folder: &Path) -> bool {
    false
}

pub fn is_writable(folder: &Path) -> bool {
    rustix::fs::access(folder, rustix::fs::Access::WRITE_OK).is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_are_looked_for_in_every_enclosing_group() {
        let expected = [
            "/sys/fs/cgroup/memory/memory.limit_in_bytes",
            "/sys/fs/cgroup/a/b/memory.max",
            "/sys/fs/cgroup/a/memory.max",
            "/sys/fs/cgroup/memory.max",
        ];
        assert_eq!(limit_files("3:cpu,cpuacct:/x\n2:memory:/\n0::/a/b\n"), expected.map(PathBuf::from));
    }
}
