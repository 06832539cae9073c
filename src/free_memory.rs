//! How much memory the machine has left.

/// The bytes that this process can still have, by the least of the machine's free memory, its control group's limit
/// and the limit on its address space. Only Linux tells.
pub fn available() -> Option<usize> {
    let number = |file: &str, label: &str| -> Option<usize> {
        let text = std::fs::read_to_string(file).ok()?;
        text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
    };
    let used = |label: &str| 1024 * number("/proc/self/status", label).unwrap_or(0);
    let free = number("/proc/meminfo", "MemAvailable:").map(|kilobytes| 1024 * kilobytes);
    let limits = [number("/sys/fs/cgroup/memory.max", ""), number("/proc/self/limits", "Max address space")];
    limits.into_iter().flatten().map(|limit| limit.saturating_sub(used("VmRSS:"))).chain(free).min()
}
