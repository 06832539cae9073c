//! Warnings that are given once, however many devices they concern.

use indexmap::IndexMap;

use super::Label;
use crate::diagnostic::{Diagnostic, Span};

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
        self.0.into_iter().map(|(remark, (span, ids))| {
            let (named, others) = ids.split_at(ids.len().min(NAMED));
            let more = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
            Diagnostic::warning(format!("{remark}: {}{more}", named.join(", "))).at(span)
        })
    }
}
