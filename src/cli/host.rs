//! Runs a command inside another program, as the Python package does. The host then owns the signals, the standard
//! streams and the process's lifetime, and may run several commands at once.

use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::{Arc, atomic::AtomicBool};

/// Takes what a command would print, as a kind and a text. The kinds are `result`, `note`, `assumed`, and `warning`
/// and `error`, whose text is JSON.
pub type Listener = Box<dyn Fn(&'static str, String) + Send + Sync>;

#[derive(Clone)]
pub struct Host {
    /// Stands for Ctrl-C.
    pub stop: Arc<AtomicBool>,
    /// Texts that stand in for files.
    pub buffers: Vec<(PathBuf, String)>,
}

thread_local! {
    static HOST: RefCell<Option<Host>> = const { RefCell::new(None) };
}

/// The host of the command that this thread executes. The `bttc` program has none.
pub fn current() -> Option<Host> {
    HOST.with_borrow(Clone::clone)
}

#[cfg(feature = "python")]
impl Host {
    /// Executes a command line on threads of its own, and returns its exit code. Zero threads are one for each core.
    pub fn execute(self, arguments: Vec<std::ffi::OsString>, threads: usize, listener: Listener) -> u8 {
        use super::{Arguments, console::Console};
        use crate::diagnostic::Fault;
        use crate::model;
        use clap::Parser;

        let mut console = Console::telling(listener);
        let work = || {
            let refusal = |error: clap::Error| {
                let text = error.to_string();
                Fault::bad_input(text.split("\n\n").next().unwrap_or("").trim_start_matches("error: "))
            };
            let command = Arguments::try_parse_from(arguments).map_err(refusal)?.command;
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(model::STACK_BYTES).build();
            pool.map_err(|error| Fault::bad_input(format!("cannot start a thread: {error}")))?.install(|| {
                HOST.set(Some(self));
                command.execute(&mut console)
            })
        };
        let outcome = model::with_stack(work).and_then(|outcome| outcome);
        outcome.map_or_else(|fault| console.fail(&fault), |()| 0)
    }
}

/// Taking a large model apart costs a twentieth of compiling it, which a process that is about to end can save.
pub fn abandon<T>(value: T) {
    if current().is_none() {
        std::mem::forget(value);
    }
}
