//! Warnings that are given once, however many devices they concern.

use indexmap::IndexMap;

use super::Label;
use crate::diagnostic::{Diagnostic, Span, first_of};

const NAMED: usize = 3;

#[derive(Default)]
pub struct Notes(IndexMap<&'static str, (Span, Vec<String>)>);

impl Notes {
    pub fn add(&mut self, remark: &'static str, about: Label) {
        let (_, ids) = self.0.entry(remark).or_insert((about.span, Vec::new()));
        if ids.last().is_none_or(|last| last != about.id) {
            ids.push(about.id.into());
        }
    }

    pub fn into_warnings(self) -> impl Iterator<Item = Diagnostic> {
        self.0
            .into_iter()
            .map(|(remark, (span, ids))| Diagnostic::warning(format!("{remark}: {}", first_of(ids, NAMED))).at(span))
    }
}
