//! Interned names, which compare and hash as pointers.

use rustc_hash::FxHashMap;
use std::sync::{LazyLock, Mutex, PoisonError};

/// The second reference keeps it to one word.
#[derive(Clone, Copy, Eq)]
pub struct Symbol(&'static &'static str);

impl Symbol {
    pub fn new(name: &str) -> Symbol {
        // Names are never freed: a process meets few distinct ones.
        static NAMES: LazyLock<Mutex<FxHashMap<&'static str, Symbol>>> = LazyLock::new(Mutex::default);
        let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&known) = names.get(name) {
            return known;
        }
        let stored: &'static str = Box::leak(name.into());
        *names.entry(stored).or_insert(Symbol(Box::leak(Box::new(stored))))
    }

    pub fn as_str(self) -> &'static str {
        self.0
    }
}

impl PartialEq for Symbol {
    fn eq(&self, other: &Symbol) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl std::hash::Hash for Symbol {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_usize(std::ptr::from_ref(self.0).addr());
    }
}

impl std::fmt::Display for Symbol {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(self.0)
    }
}

impl std::fmt::Debug for Symbol {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(self.0)
    }
}
