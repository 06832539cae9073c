//! Printing: results to stdout, messages to stderr.

use super::host::Listener;
use crate::diagnostic::{Diagnostic, Fault, Sources, Verdict};
use crate::driver::Event;
use crate::ir::legend::Legend;
use std::io::{IsTerminal, Write};

#[derive(Default)]
pub struct Console {
    /// The texts that messages point into.
    pub sources: Sources,
    /// Whether results are printed as JSON. A fault then is too.
    pub json: bool,
    /// The grid file's own names, once a model is compiled.
    pub legend: Option<Legend>,
    has_printed: std::sync::atomic::AtomicBool,
    /// Takes the place of both streams.
    listener: Option<Listener>,
}

impl Console {
    #[cfg(feature = "python")]
    pub fn telling(listener: Listener) -> Console {
        Console { listener: Some(listener), ..Console::default() }
    }

    /// Prints a result. A reader that has gone away, as `head` does, is no error.
    pub fn print(&self, text: &str) -> Result<(), Fault> {
        self.has_printed.store(true, std::sync::atomic::Ordering::Relaxed);
        if let Some(listener) = &self.listener {
            listener("result", text.into());
            return Ok(());
        }
        let mut stdout = std::io::stdout().lock();
        match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
                Err(Fault::bad_input(format!("cannot write the result: {error}")))
            }
            _ => Ok(()),
        }
    }

    /// Prints a result for people, and under it what the grid file calls the equipment in it.
    pub fn print_with_names(&self, text: &str) -> Result<(), Fault> {
        let names = self.legend.as_ref().and_then(|legend| legend.line(text));
        self.print(&names.map_or(text.into(), |names| format!("{text}In the grid file, {names}.\n")))
    }

    fn with_names(&self, diagnostic: &Diagnostic) -> Diagnostic {
        let labels = diagnostic.labels.iter().map(|(_, text)| text);
        let text: Vec<&str> =
            [&diagnostic.title].into_iter().chain(labels).chain(&diagnostic.hints).map(String::as_str).collect();
        let names = self.legend.as_ref().and_then(|legend| legend.line(&text.join("\n")));
        names
            .into_iter()
            .fold(diagnostic.clone(), |diagnostic, names| diagnostic.hint(format!("in the grid file, {names}")))
    }

    pub fn print_json(&self, value: &impl serde::Serialize) -> Result<(), Fault> {
        self.print(&crate::formats::json(value)?)
    }

    /// Prints a line of progress or context.
    pub fn note(&self, text: &str) {
        self.tell("note", text);
    }

    fn tell(&self, kind: &'static str, text: &str) {
        match &self.listener {
            Some(listener) => listener(kind, text.into()),
            None => drop(writeln!(std::io::stderr(), "{text}")),
        }
    }

    pub fn report(&self, diagnostics: &[Diagnostic]) {
        let colour =
            std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        for diagnostic in diagnostics {
            let text = self.with_names(diagnostic).render(&self.sources, colour && self.listener.is_none());
            if let Some(listener) = &self.listener {
                let mut message = self.as_json(diagnostic);
                message["text"] = text.into();
                listener(if diagnostic.is_error() { "error" } else { "warning" }, message.to_string());
            } else {
                let _ = std::io::stderr().write_all(text.as_bytes());
            }
        }
    }

    /// Says which data the library's typical values stood in for.
    pub fn report_assumptions(&self, lines: &[String]) {
        if !lines.is_empty() {
            self.tell("assumed", &format!("Assumed, because the model does not give them:\n  {}", lines.join("\n  ")));
        }
    }

    /// Shows what a task tells.
    pub fn hear(&mut self, event: Event) {
        match event {
            Event::Sources(sources) => self.sources = sources.clone(),
            Event::Legend(legend) => self.legend = Some(legend),
            Event::Warnings(warnings) => self.report(warnings),
            Event::Progress(doing) => self.note(doing),
        }
    }

    /// Reports a fault, and returns its exit code.
    pub fn fail(&self, fault: &Fault) -> u8 {
        self.report(&fault.diagnostics);
        if self.json && !self.has_printed.load(std::sync::atomic::Ordering::Relaxed) {
            let messages: Vec<_> = fault.diagnostics.iter().map(|diagnostic| self.as_json(diagnostic)).collect();
            let status = if fault.verdict == Verdict::No { "failed" } else { "error" };
            let _ = self.print_json(&serde_json::json!({ "status": status, "diagnostics": messages }));
        }
        if fault.verdict == Verdict::No { 1 } else { 2 }
    }

    pub fn as_json(&self, diagnostic: &Diagnostic) -> serde_json::Value {
        serde_json::json!({
            "severity": if diagnostic.is_error() { "error" } else { "warning" },
            "message": diagnostic.title,
            "place": diagnostic.labels.first().and_then(|(span, _)| self.sources.place(*span)),
            "hints": self.with_names(diagnostic).hints,
        })
    }
}

/// Lays rows out in columns. Those named in `numeric` are aligned to the right.
pub fn table(rows: &[Vec<String>], numeric: impl Fn(usize) -> bool) -> String {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let width = |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max();
    let widths: Vec<usize> = (0..columns).map(|column| width(column).unwrap_or(0)).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate();
        let padded = cells.map(
            |(column, (cell, &width))| {
                if numeric(column) { format!("{cell:>width$}") } else { format!("{cell:<width$}") }
            },
        );
        padded.collect::<Vec<_>>().join("  ").trim_end().to_string() + "\n"
    };
    rows.iter().map(line).collect()
}
