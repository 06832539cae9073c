//! Runs the grammar, and steps through what it gives.

use super::{Symbol, ast::Name};
use crate::diagnostic::{Diagnostic, Span};
use pest::Parser;

mod grammar {
    #[derive(pest_derive::Parser)]
    #[grammar = "../grammar/btt.pest"]
    pub struct Grammar;
}
pub use grammar::Rule;

pub type Pair<'t> = pest::iterators::Pair<'t, Rule>;
pub type Parsed<T> = Result<T, Diagnostic>;

/// Reads a piece of a file that starts at `offset`.
#[derive(Clone, Copy)]
pub struct Reader {
    pub file: u32,
    pub offset: usize,
}

/// The children of a pair, taken in order.
pub struct Children<'t> {
    pairs: std::iter::Peekable<pest::iterators::Pairs<'t, Rule>>,
    span: Span,
}

impl<'t> Children<'t> {
    pub fn next(&mut self) -> Parsed<Pair<'t>> {
        self.pairs.next().ok_or_else(|| Diagnostic::error("this statement is incomplete").at(self.span))
    }

    pub fn take(&mut self, rule: Rule) -> Option<Pair<'t>> {
        self.pairs.next_if(|pair| pair.as_rule() == rule)
    }

    pub fn expression(&mut self) -> Option<Pair<'t>> {
        self.pairs.next_if(|pair| matches!(pair.as_rule(), Rule::operation | Rule::choice | Rule::imported))
    }

    pub fn rest(self) -> impl Iterator<Item = Pair<'t>> {
        self.pairs
    }
}

impl Reader {
    pub fn parse(self, rule: Rule, text: &str) -> Parsed<Pair<'_>> {
        match grammar::Grammar::parse(rule, text) {
            Ok(mut pairs) => pairs.next().ok_or_else(|| Diagnostic::error("nothing to read")),
            Err(error) => Err(self.complaint(text, &error)),
        }
    }

    pub fn span(self, pair: &Pair) -> Span {
        let start = self.offset + pair.as_span().start();
        Span::new(self.file, start..start + pair.as_str().trim_end().len())
    }

    pub fn name(self, pair: Pair) -> Name {
        // Only a unit, such as `1 / s`, can hold spaces.
        Name { symbol: Symbol::new(&pair.as_str().replace(char::is_whitespace, "")), span: self.span(&pair) }
    }

    pub fn names(self, pair: Pair) -> Vec<Name> {
        pair.into_inner().map(|name| self.name(name)).collect()
    }

    pub fn children<'t>(self, pair: Pair<'t>) -> Children<'t> {
        Children { span: self.span(&pair), pairs: pair.into_inner().peekable() }
    }
}
