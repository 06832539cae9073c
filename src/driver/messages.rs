//! Puts diagnostics into words for whoever follows a task.

use super::Event;
use crate::diagnostic::{Diagnostic, Sources};
use crate::ir::legend::Legend;

impl Event<'_> {
    /// The line of progress or context that it stands for.
    pub fn line(&self) -> Option<String> {
        match self {
            Event::Progress(line) | Event::Finished(line, _) => Some(line.to_string()),
            Event::Assumed(lines) if !lines.is_empty() => {
                Some(format!("Assumed, because the model does not give them:\n  {}", lines.join("\n  ")))
            }
            _ => None,
        }
    }

    pub fn diagnostics(&self) -> &[Diagnostic] {
        match self {
            Event::Warnings(messages) | Event::Finished(_, messages) => messages,
            _ => &[],
        }
    }
}

#[derive(Default)]
pub struct Messages {
    /// The texts that messages point into.
    pub sources: Sources,
    /// The grid file's own names, once a model is compiled.
    pub legend: Legend,
}

impl Messages {
    pub fn follow(&mut self, event: &Event) {
        match event {
            Event::Sources(sources) => self.sources.clone_from(sources),
            Event::Legend(legend) => self.legend.clone_from(legend),
            _ => {}
        }
    }

    /// A result for people, and under it what the grid file calls the equipment in it.
    pub fn with_names(&self, text: &str) -> String {
        self.legend.line(text).map_or(text.into(), |names| format!("{text}In the grid file, {names}.\n"))
    }

    pub fn render(&self, diagnostic: &Diagnostic, colour: bool) -> String {
        self.named(diagnostic).render(&self.sources, colour)
    }

    pub fn json(&self, diagnostic: &Diagnostic) -> serde_json::Value {
        serde_json::json!({
            "severity": if diagnostic.is_error() { "error" } else { "warning" },
            "message": self.legend.1.apply(&diagnostic.title),
            "place": diagnostic.labels.first().and_then(|(span, _)| self.sources.place(*span)),
            "hints": self.named(diagnostic).hints,
        })
    }

    fn named(&self, diagnostic: &Diagnostic) -> Diagnostic {
        let mut diagnostic = diagnostic.clone();
        let labels = diagnostic.labels.iter_mut().map(|(_, text)| text);
        let texts = [&mut diagnostic.title].into_iter().chain(labels).chain(&mut diagnostic.hints);
        let renamed = texts.map(|text| {
            *text = self.legend.1.apply(text);
            text.as_str()
        });
        let hint = self.legend.line(&Vec::from_iter(renamed).join("\n")).map(|it| format!("in the grid file, {it}"));
        hint.into_iter().fold(diagnostic, Diagnostic::hint)
    }
}
