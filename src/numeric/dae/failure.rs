//! Why a solve has no answer, in the model's own names.

use crate::diagnostic::{Diagnostic, Fault, Verdict, first_of};
use crate::ir::Origin;
use std::fmt::Display;

/// Longer lists end in a count.
const MOST_NAMED: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailureKind {
    /// The model is unbalanced or structurally singular.
    Structure,
    NotANumber,
    /// The initial state lies beyond a limiter.
    Limiter,
    /// The links leave islands.
    Split,
    NotConverged,
    Guard,
    Unstable,
    /// The time limit passed, or the user interrupted.
    Stopped,
}

#[derive(Clone, Debug)]
pub struct Failure {
    pub kind: FailureKind,
    pub diagnostic: Diagnostic,
}

impl Failure {
    pub fn new(kind: FailureKind, title: String) -> Failure {
        Failure { kind, diagnostic: Diagnostic::error(title) }
    }

    pub(super) fn at(self, origin: &Origin) -> Failure {
        Failure { diagnostic: self.diagnostic.at(origin.span), ..self }
    }

    pub(super) fn hint(self, text: impl Into<String>) -> Failure {
        Failure { diagnostic: self.diagnostic.hint(text), ..self }
    }

    pub(super) fn at_time(mut self, seconds: f64) -> Failure {
        self.diagnostic.title = format!("at t = {seconds:.3} s, {}", self.diagnostic.title);
        self
    }
}

pub(super) fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    first_of(items, MOST_NAMED)
}

pub(super) fn quantity(value: f64, display: crate::ir::Display) -> String {
    let shown = value * display.factor;
    let number = if shown == 0.0 || (1e-3..1e7).contains(&shown.abs()) {
        format!("{shown:.5}").trim_end_matches('0').trim_end_matches('.').to_string()
    } else {
        format!("{shown:.2e}")
    };
    format!("{number} {}", display.unit).trim_end().to_string()
}

impl From<Failure> for Fault {
    fn from(failure: Failure) -> Fault {
        let is_in_the_model = matches!(failure.kind, FailureKind::Structure | FailureKind::NotANumber);
        Fault {
            verdict: if is_in_the_model { Verdict::BadInput } else { Verdict::No },
            diagnostics: vec![failure.diagnostic],
        }
    }
}
