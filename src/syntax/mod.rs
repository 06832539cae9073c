//! Text to syntax tree. Nothing here knows what a name means.

pub mod ast;
mod expression;
mod item;
pub mod layout;
mod member;
mod reader;
mod symbol;
mod table;

use crate::diagnostic::Diagnostic;
use reader::{Reader, Rule};
pub use symbol::Symbol;

/// Parses a file. Items with mistakes are left out and reported; the others are kept.
pub fn parse(file: u32, text: &str) -> (Vec<ast::Item>, Vec<Diagnostic>) {
    let layout = layout::lay_out(file, text);
    let mut errors = layout.errors;
    let mut items = Vec::new();
    for range in layout.items {
        let reader = Reader { file, offset: range.start };
        match reader.parse(Rule::whole_item, &layout.text[range]).and_then(|pair| reader.item(pair)) {
            Ok(item) => items.push(item),
            Err(error) => errors.push(error),
        }
    }
    errors.sort_by_key(|error| error.labels.first().map(|label| label.0));
    (items, errors)
}

/// Parses a text that is one expression.
pub fn parse_expression(file: u32, text: &str) -> Result<ast::Expr, Diagnostic> {
    Reader { file, offset: 0 }.lone_expression(text)
}

/// A text literal that reads back as `text`.
pub fn quoted(text: &str) -> String {
    let mut literal = String::from('"');
    for character in text.chars() {
        if matches!(character, '"' | '\\' | '{') {
            literal.push('\\');
        }
        literal.push(if character.is_control() { ' ' } else { character });
    }
    literal + "\""
}
