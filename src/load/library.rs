//! The standard library: embedded in the binary, and overridable file by file from a folder.

use super::{Program, Request};
use crate::diagnostic::Diagnostic;
use std::path::{Path, PathBuf};

/// Each module's name, such as `std.btt`, and its text.
pub const MODULES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/stdlib.rs"));

pub fn embedded(module: &str) -> Option<&'static str> {
    MODULES.iter().find(|(name, _)| *name == module).map(|(_, text)| *text)
}

pub fn unknown(module: &str) -> Diagnostic {
    let last = module.rsplit('.').next();
    let error = Diagnostic::error(format!("the library has no module `{module}`"));
    match MODULES.iter().find(|(name, _)| name.rsplit('.').next() == last) {
        Some((name, _)) => error.hint(format!("did you mean `{name}`?")),
        None => error.suggest(module, MODULES.iter().map(|(name, _)| *name)),
    }
}

/// The module that declares a global name, found without parsing the library.
pub fn home_of(name: &str) -> Option<&'static str> {
    let declares = |line: &str| {
        let (keyword, rest) = line.split_once(' ').unwrap_or_default();
        ["component", "block", "problem", "fn", "let", "param"].contains(&keyword)
            && crate::syntax::layout::word(rest.as_bytes()) == name.as_bytes()
    };
    MODULES.iter().find(|(_, text)| text.lines().any(declares)).map(|(module, _)| *module)
}

/// Whether a word stands anywhere in the embedded modules.
pub fn has_word(word: &str) -> bool {
    let is_break = |character: char| !character.is_ascii_alphanumeric() && character != '_';
    MODULES.iter().any(|(_, text)| text.split(is_break).any(|other| other == word))
}

/// A buffer that imports every module.
pub fn index() -> (PathBuf, String) {
    ("the library".into(), MODULES.iter().map(|(name, _)| format!("import {name}\n")).collect())
}

pub fn whole() -> Program {
    super::load(&Request { model: index().0, buffers: vec![index()], ..Request::default() })
}

/// Where a module lies under a library folder: `std.devices.svc` is `devices/svc.btt`.
pub fn path_in(folder: &Path, module: &str) -> PathBuf {
    folder.join(module.strip_prefix("std.").unwrap_or(module).replace('.', "/") + ".btt")
}
