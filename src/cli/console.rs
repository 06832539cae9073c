//! Printing: results to stdout, messages to stderr.

use crate::diagnostic::{Diagnostic, Fault, Verdict};
use crate::driver::{Event, Messages};
use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

#[derive(Default)]
pub struct Console {
    /// Whether results are printed as JSON. A fault then is too.
    pub json: bool,
    messages: Mutex<Messages>,
    has_printed: AtomicBool,
}

impl Console {
    pub fn messages(&self) -> MutexGuard<'_, Messages> {
        self.messages.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Prints a result. A reader that has gone away, as `head` does, is no error.
    pub fn print(&self, text: &str) -> Result<(), Fault> {
        self.has_printed.store(true, Ordering::Relaxed);
        let mut stdout = std::io::stdout().lock();
        match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
                Err(Fault::bad_input(format!("cannot write the result: {error}")))
            }
            _ => Ok(()),
        }
    }

    pub fn print_with_names(&self, text: &str) -> Result<(), Fault> {
        self.print(&self.messages().with_names(text))
    }

    pub fn print_json(&self, value: &impl serde::Serialize) -> Result<(), Fault> {
        self.print(&crate::formats::json(value)?)
    }

    /// Prints a line of progress or context.
    pub fn note(&self, text: &str) {
        _ = writeln!(std::io::stderr(), "{text}");
    }

    pub fn report(&self, diagnostics: &[Diagnostic]) {
        let colour =
            std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        for diagnostic in diagnostics {
            _ = std::io::stderr().write_all(self.messages().render(diagnostic, colour).as_bytes());
        }
    }

    /// Shows what a task tells.
    pub fn hear(&self, event: Event) {
        self.messages().follow(&event);
        event.line().inspect(|line| self.note(line));
        self.report(event.diagnostics());
    }

    /// Reports a fault, and returns its exit code.
    pub fn fail(&self, fault: &Fault) -> u8 {
        self.report(&fault.diagnostics);
        if self.json && !self.has_printed.load(Ordering::Relaxed) {
            let messages: Vec<_> = fault.diagnostics.iter().map(|it| self.messages().json(it)).collect();
            let status = if fault.verdict == Verdict::No { "failed" } else { "error" };
            let _ = self.print_json(&serde_json::json!({ "status": status, "diagnostics": messages }));
        }
        if fault.verdict == Verdict::No { 1 } else { 2 }
    }
}
