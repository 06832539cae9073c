//! Runs the grammar, and turns its complaints into messages.

use super::{Symbol, ast::Name};
use crate::diagnostic::{Diagnostic, Span};
use pest::{Parser, error::InputLocation};

mod grammar {
    #[derive(pest_derive::Parser)]
    #[grammar = "../grammar/btt.pest"]
    pub struct Grammar;
}
pub use grammar::Rule;

pub type Pair<'t> = pest::iterators::Pair<'t, Rule>;
pub type Parsed<T> = Result<T, Diagnostic>;

/// The most words and operators in one statement. It bounds the depth of the tree.
const MAX_TOKENS: usize = 4000;

const ITEM_WORDS: &[&str] = &[
    "import",
    "network",
    "dynamics",
    "base",
    "param",
    "let",
    "fn",
    "block",
    "component",
    "problem",
    "extend",
    "formulation",
    "table",
    "record",
    "transition",
    "replace",
    "set",
    "remove",
];
const MEMBER_WORDS: &[&str] = &[
    "port",
    "param",
    "control",
    "tuning",
    "switch",
    "var",
    "state",
    "setting",
    "flow",
    "part",
    "let",
    "inject",
    "limit",
    "equation",
    "guard",
    "minimize",
    "maximize",
    "report",
    "initially",
    "powerflow",
    "joins",
    "names",
    "action",
    "assert",
    "expect",
    "vary",
    "stage",
    "drop",
    "return",
    "replace",
    "open",
    "close",
    "adjust",
    "observe",
];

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
        self.pairs.next_if(|pair| matches!(pair.as_rule(), Rule::operation | Rule::choice))
    }

    pub fn rest(self) -> impl Iterator<Item = Pair<'t>> {
        self.pairs
    }
}

impl Reader {
    pub fn parse(self, rule: Rule, text: &str) -> Parsed<Pair<'_>> {
        self.check_length(text)?;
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
        Name { symbol: Symbol::new(pair.as_str()), span: self.span(&pair) }
    }

    pub fn names(self, pair: Pair) -> Vec<Name> {
        pair.into_inner().map(|name| self.name(name)).collect()
    }

    pub fn children<'t>(self, pair: Pair<'t>) -> Children<'t> {
        Children { span: self.span(&pair), pairs: pair.into_inner().peekable() }
    }

    fn check_length(self, text: &str) -> Parsed<()> {
        let mut start = self.offset;
        for line in text.split('\n') {
            if line.len() > MAX_TOKENS {
                let operators = line.bytes().filter(|byte| b"+-*/^@<>=.([".contains(byte)).count();
                let words = line.split(|c: char| !c.is_ascii_alphabetic());
                let keywords =
                    words.filter(|word| matches!(*word, "if" | "not" | "and" | "or" | "implies" | "is" | "in"));
                if operators + keywords.count() > MAX_TOKENS && !text.starts_with("table ") {
                    return Err(Diagnostic::error(format!("this statement has more than {MAX_TOKENS} operators"))
                        .at(Span::new(self.file, start..start))
                        .hint("split it with `let`, or put data in a `table`"));
                }
            }
            start += line.len() + 1;
        }
        Ok(())
    }

    fn complaint(self, text: &str, error: &pest::error::Error<Rule>) -> Diagnostic {
        let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
        let rest = &text[at..];
        let word = rest.split(|c: char| !(c.is_alphanumeric() || c == '_')).next().unwrap_or("");
        let token = if word.is_empty() { rest.chars().next().map_or("", |c| &rest[..c.len_utf8()]) } else { word };
        let title = match token {
            "" | "\n" => "this statement ends too early".to_string(),
            _ => format!("`{token}` does not belong here"),
        };
        let mut expected: Vec<&str> = match &error.variant {
            pest::error::ErrorVariant::ParsingError { positives, .. } => {
                positives.iter().filter_map(describe).collect()
            }
            pest::error::ErrorVariant::CustomError { .. } => Vec::new(),
        };
        expected.sort_unstable();
        expected.dedup();
        let label = if expected.is_empty() { String::new() } else { format!("expected {}", expected.join(" or ")) };
        let start = self.offset + at;
        let mut complaint =
            Diagnostic::error(title).label(Span::new(self.file, start..start + token.trim().len()), label);

        let line_start = text[..at].rfind('\n').map_or(0, |newline| newline + 1);
        let opener = text[line_start..].split([' ', '\t', '\n', '{']).find(|word| !word.is_empty()).unwrap_or("");
        let keywords = if line_start == 0 { ITEM_WORDS } else { MEMBER_WORDS };
        if !keywords.contains(&opener) && opener.len() > 2 {
            complaint = complaint.suggest(opener, keywords.iter().copied());
        }
        if token == "=" && line_start > 0 {
            complaint = complaint.hint("an equation uses `==`, and `let name = ...` names a value");
        }
        complaint
    }
}

fn describe(rule: &Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::name | Rule::name_list | Rule::path | Rule::parameter | Rule::column => "a name",
        Rule::operation | Rule::postfix | Rule::sum | Rule::argument => "a value",
        Rule::infix => "an operator",
        Rule::text => "a text in double quotes",
        Rule::unit => "a unit",
        Rule::body => "`{`",
        Rule::binder => "`name in set`",
        Rule::entry => "`name: value`",
        Rule::indices => "`:` or `[`",
        Rule::within => "`within reach`",
        Rule::bounds => "`in low..high`",
        Rule::member => "a declaration or an equation",
        Rule::verb => "`open`, `close`, `adjust` or `observe`",
        Rule::EOI => "the end of the line",
        _ => return None,
    })
}
