//! The standard library: embedded in the binary, and overridable file by file from a folder.

use std::path::{Path, PathBuf};

/// Each module's name, such as `std.btt`, and its text.
pub const MODULES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/stdlib.rs"));

pub fn embedded(module: &str) -> Option<&'static str> {
    MODULES.iter().find(|(name, _)| *name == module).map(|(_, text)| *text)
}

/// Where a module lies under a library folder: `std.devices.svc` is `devices/svc.btt`.
pub fn path_in(folder: &Path, module: &str) -> PathBuf {
    folder.join(module.strip_prefix("std.").unwrap_or(module).replace('.', "/") + ".btt")
}
