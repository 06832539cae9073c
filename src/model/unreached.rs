//! What the checking phase finds in code that evaluation has not reached.
//!
//! A name that nothing declares stops every command. Any other mistake there is a warning, since the model can run
//! without that code, and an error only for `check`.

use super::Model;
use crate::check::{self, Cause, Finding, Names, Strictness};
use crate::diagnostic::{Diagnostic, Fault, Severity};
use crate::load::{Program, Provenance};

const LENIENCE: &str = "this fails if it is ever used, and `bttc check` refuses it";

/// What must be said now, and the mistakes that the model may run with. `said` is what evaluation has found.
pub fn findings(program: &Program, said: &[Diagnostic], has_failed: bool) -> (Vec<Diagnostic>, Vec<Finding>) {
    // Translated grids and the embedded library have no path. Nor have the settings of the command line, which are
    // all evaluated and may hold bare words.
    let is_written = |module: usize| {
        let module = &program.modules[module];
        module.path.is_some() && matches!(module.provenance, Provenance::User | Provenance::Library)
    };
    let mut findings = check::findings(&Names::new(program), Strictness::WholeModel, is_written);
    findings.retain(|finding| !said.iter().any(|earlier| finding.repeats(earlier)));
    let in_library = |finding: &Finding| finding.message.labels.first().is_some_and(|at| program.is_library(at.0));
    let is_fatal = has_failed || findings.iter().any(|one| one.cause == Cause::Undeclared && !in_library(one));
    let (now, later): (Vec<_>, _) = findings.into_iter().partition(|one| is_fatal || one.cause == Cause::Shadowed);
    (now.into_iter().map(|finding| finding.message).collect(), later)
}

pub fn as_warning(finding: &Finding) -> Diagnostic {
    Diagnostic { severity: Severity::Warning, ..finding.message.clone() }.hint(LENIENCE)
}

impl Model<'_> {
    /// The messages so far, for a command that goes on to evaluate a problem. A mistake in a problem waits, since
    /// evaluation may yet make an error of it.
    pub fn take_early_messages(&mut self) -> Vec<Diagnostic> {
        let waiting = self.unreached.extract_if(.., |finding| finding.in_problem).collect();
        let messages = self.take_messages();
        self.unreached = waiting;
        messages
    }

    /// Runs `checks`, and fails also for a mistake that they do not reach. No message must have been taken yet.
    pub fn strictly(&mut self, checks: impl FnOnce(&mut Self) -> Result<(), Fault>) -> Result<(), Fault> {
        let mut unreached = std::mem::take(&mut self.unreached);
        let fault = match checks(self) {
            Ok(()) if unreached.is_empty() => return Ok(()),
            outcome => outcome.err(),
        };
        let mut messages = self.take_messages();
        messages.extend(fault.iter().flat_map(|fault| &fault.diagnostics).cloned());
        unreached.retain(|finding| !messages.iter().any(|earlier| finding.repeats(earlier)));
        let verdict =
            fault.filter(|_| unreached.is_empty()).map_or(crate::diagnostic::Verdict::BadInput, |fault| fault.verdict);
        messages.extend(unreached.into_iter().map(|finding| finding.message));
        Err(Fault { verdict, diagnostics: messages })
    }
}
