//! How much memory the machine has left.

use crate::diagnostic::Diagnostic;

const GIGABYTE: f64 = 1e9;
/// Less than this is taken to fit, which spares small work the asking.
const LITTLE: usize = 50_000_000;

/// Fails if the work that `what` names needs more bytes than this process can still have.
pub fn check(needed: usize, what: impl FnOnce() -> String) -> Result<(), Diagnostic> {
    let Some(free) = (needed > LITTLE).then(available).flatten().filter(|&free| needed > free) else { return Ok(()) };
    let (needed, free) = (needed as f64 / GIGABYTE, free as f64 / GIGABYTE);
    Err(Diagnostic::error(format!("{} would take about {needed:.1} GB of memory, and {free:.1} GB is free", what())))
}

/// The bytes that this process can still have, by the least of the machine's free memory, its control group's limit
/// and the limit on its address space. Only Linux tells.
fn available() -> Option<usize> {
    let number = |file: &str, label: &str| -> Option<usize> {
        let text = std::fs::read_to_string(file).ok()?;
        text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
    };
    let used = |label: &str| 1024 * number("/proc/self/status", label).unwrap_or(0);
    let free = number("/proc/meminfo", "MemAvailable:").map(|kilobytes| 1024 * kilobytes);
    // Stacks, code and the allocator's reserves take address space that is never filled.
    let address_space = number("/proc/self/limits", "Max address space").map(|limit| limit / 4 * 3);
    let limits = [number("/sys/fs/cgroup/memory.max", ""), address_space];
    limits.into_iter().flatten().map(|limit| limit.saturating_sub(used("VmRSS:"))).chain(free).min()
}
