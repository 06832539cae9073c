//! Why a command has no result.

use super::Diagnostic;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The input is sound, but the answer is no.
    No,
    BadInput,
}

#[derive(Clone, Debug)]
pub struct Fault {
    pub verdict: Verdict,
    pub diagnostics: Vec<Diagnostic>,
}

impl Fault {
    pub fn bad_input(title: impl Into<String>) -> Fault {
        Diagnostic::error(title).into()
    }

    pub fn no(diagnostics: impl IntoIterator<Item = Diagnostic>) -> Fault {
        Fault { verdict: Verdict::No, diagnostics: diagnostics.into_iter().collect() }
    }

    /// The first line of the first error.
    pub fn title(&self) -> &str {
        let first = self.diagnostics.iter().find(|diagnostic| diagnostic.is_error());
        first.and_then(|diagnostic| diagnostic.title.lines().next()).unwrap_or("")
    }
}

impl From<Vec<Diagnostic>> for Fault {
    fn from(diagnostics: Vec<Diagnostic>) -> Fault {
        Fault { verdict: Verdict::BadInput, diagnostics }
    }
}

impl From<Diagnostic> for Fault {
    fn from(diagnostic: Diagnostic) -> Fault {
        vec![diagnostic].into()
    }
}
