//! How a row or a variable is told in the user's words.

use crate::diagnostic::Span;
use std::{fmt, sync::Arc};

/// The declaration that a row or variable came from, and which of its instances it is.
#[derive(Clone, Debug, PartialEq)]
pub struct Origin {
    /// The component instance that holds it, such as `generator["10:1"].exciter`; empty in a problem.
    pub owner: Arc<str>,
    pub name: Arc<str>,
    /// The indices, comma separated and without brackets; empty if there are none.
    pub index: Arc<str>,
    pub span: Span,
}

impl Origin {
    pub fn named(name: &str) -> Origin {
        Origin { owner: "".into(), name: name.into(), index: "".into(), span: Span::NONE }
    }

    /// The name as a model writes it: `line["8-9"].thermal`.
    pub fn text(&self) -> String {
        self.pieces().concat()
    }

    /// The instance that holds it and is held by no other, such as `generator["10:1"]`.
    pub fn outermost(&self) -> &str {
        let mut is_quoted = false;
        let ends = |letter: char| {
            is_quoted ^= letter == '"';
            letter == '.' && !is_quoted
        };
        self.owner.split(ends).next().unwrap_or("")
    }

    fn pieces(&self) -> [&str; 6] {
        let dot = if self.owner.is_empty() { "" } else { "." };
        let [open, close] = if self.index.is_empty() { ["", ""] } else { ["[", "]"] };
        [&self.owner, dot, &self.name, open, &self.index, close]
    }

    /// The name in messages and result files: `line[8-9].thermal`.
    pub fn label(&self) -> String {
        unquoted(&self.text())
    }
}

/// A name without the quotes around its keys.
pub fn unquoted(name: &str) -> String {
    name.replace('"', "")
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.pieces().into_iter().try_for_each(|piece| f.write_str(piece))
    }
}

/// The unit in which people read a value: shown = value * `factor`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Display {
    pub unit: &'static str,
    pub factor: f64,
}

impl Display {
    pub const PLAIN: Display = Display { unit: "", factor: 1.0 };

    /// The value with its unit, to five significant digits.
    pub fn show(self, value: f64) -> String {
        let shown = value * self.factor;
        let rounded = format!("{shown:.4e}").parse().unwrap_or(shown) + 0.0;
        let is_tiny = rounded != 0.0 && rounded.abs() < 1e-4;
        let number = if is_tiny { format!("{rounded:.1e}") } else { rounded.to_string() };
        if self.unit.is_empty() { number } else { format!("{number} {}", self.unit) }
    }
}
