//! The one kind of message that every phase reports: a title, labelled spans and a hint.

mod fault;
mod source;

use codespan_reporting::{diagnostic as codespan, files::SimpleFiles, term};
pub use fault::{Fault, Verdict};
pub use source::{Sources, Span};

/// No suggestion is sought for a longer name, and a longer line is not shown.
const LONGEST_NAME: usize = 80;
const LONGEST_LINE: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

/// What a reader gives, or the first fault that it meets.
pub type Outcome<T = ()> = Result<T, Diagnostic>;

#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub title: String,
    /// The first label marks the fault; the others give context.
    pub labels: Vec<(Span, String)>,
    pub hints: Vec<String>,
}

impl Diagnostic {
    pub fn error(title: impl Into<String>) -> Diagnostic {
        Diagnostic { severity: Severity::Error, title: title.into(), labels: Vec::new(), hints: Vec::new() }
    }

    pub fn warning(title: impl Into<String>) -> Diagnostic {
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(title) }
    }

    pub fn label(mut self, span: Span, text: impl Into<String>) -> Diagnostic {
        if span != Span::NONE {
            self.labels.push((span, text.into()));
        }
        self
    }

    pub fn at(self, span: Span) -> Diagnostic {
        self.label(span, "")
    }

    pub fn hint(mut self, text: impl Into<String>) -> Diagnostic {
        self.hints.push(text.into());
        self
    }

    /// Adds "did you mean" if one of `known` is close to `name`.
    pub fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Diagnostic {
        let wanted = name.to_lowercase();
        let reach = (name.chars().count() / 3).max(1);
        let nearest = known
            .into_iter()
            .filter(|&other| other != name && name.len() <= LONGEST_NAME && other.len().abs_diff(name.len()) <= reach)
            .map(|other| (strsim::damerau_levenshtein(&wanted, &other.to_lowercase()), other))
            .filter(|&(distance, _)| distance <= reach)
            .min_by_key(|&(distance, other)| (distance, strsim::levenshtein(name, other), other));
        match nearest {
            Some((_, other)) => self.hint(format!("did you mean `{other}`?")),
            None => self,
        }
    }

    /// The message with its place in words, for a reader that does not have these sources.
    pub fn detached(self, sources: &Sources) -> Diagnostic {
        let place = self.labels.first().and_then(|(span, _)| sources.place(*span));
        let title = place.map_or(self.title.clone(), |place| format!("{} ({place})", self.title));
        Diagnostic { title, labels: Vec::new(), ..self }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// The message beside the source lines that it marks.
    pub fn render(&self, sources: &Sources, colour: bool) -> String {
        let mut files = SimpleFiles::new();
        let mut ids = std::collections::BTreeMap::new();
        let mut labels = Vec::new();
        let mut notes = Vec::new();
        for (position, (span, text)) in self.labels.iter().enumerate() {
            let Some(source) = sources.get(span.file) else { continue };
            let (before, after) = source.text.split_at_checked(span.start as usize).unwrap_or_default();
            let line = before.rsplit('\n').next().unwrap_or("").len() + after.lines().next().unwrap_or("").len();
            if line > LONGEST_LINE {
                notes.extend(sources.place(*span).map(|place| format!("at {place} {text}").trim_end().to_string()));
                continue;
            }
            let id = *ids.entry(span.file).or_insert_with(|| files.add(source.name.as_str(), &*source.text));
            let style = if position == 0 { codespan::LabelStyle::Primary } else { codespan::LabelStyle::Secondary };
            labels.push(codespan::Label::new(style, id, span.range()).with_message(text));
        }
        let severity = if self.is_error() { codespan::Severity::Error } else { codespan::Severity::Warning };
        let message = codespan::Diagnostic::new(severity)
            .with_message(&self.title)
            .with_labels(labels)
            .with_notes(notes.into_iter().chain(self.hints.iter().map(|hint| format!("hint: {hint}"))).collect());
        let mut buffer = if colour { term::termcolor::Buffer::ansi() } else { term::termcolor::Buffer::no_color() };
        match term::emit_to_write_style(&mut buffer, &term::Config::default(), &files, &message) {
            Ok(()) => String::from_utf8_lossy(buffer.as_slice()).into_owned(),
            Err(_) => format!("error: {}\n", self.title),
        }
    }
}

/// "1 step", "2 steps".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// "a, b and 3 more".
pub fn first_of(items: impl IntoIterator<Item = impl ToString>, most: usize) -> String {
    let mut items = items.into_iter();
    let named: Vec<String> = items.by_ref().take(most).map(|item| item.to_string()).collect();
    match items.count() {
        0 => named.join(", "),
        more => format!("{} and {more} more", named.join(", ")),
    }
}

impl From<Diagnostic> for Vec<Diagnostic> {
    fn from(error: Diagnostic) -> Vec<Diagnostic> {
        vec![error]
    }
}
