//! Warnings that many rows of a file may earn, each given once.

use indexmap::IndexMap;

use super::Row;
use crate::diagnostic::{Diagnostic, Span, first_of};

/// The most rows that one warning names.
const NAMED: usize = 3;

#[derive(Default)]
pub struct Remarks(IndexMap<&'static str, (Span, Vec<String>)>);

impl Remarks {
    pub fn add(&mut self, row: Row, remark: &'static str) {
        self.0.entry(remark).or_insert((row.span(), Vec::new())).1.push(row.title());
    }

    pub fn warnings(self) -> impl Iterator<Item = Diagnostic> {
        let warning =
            |(remark, (span, rows))| Diagnostic::warning(format!("{}: {remark}", first_of(rows, NAMED))).at(span);
        self.0.into_iter().map(warning)
    }
}
