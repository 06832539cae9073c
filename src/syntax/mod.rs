//! Text to syntax tree. Nothing here knows what a name means.

pub mod ast;
mod complaint;
mod expression;
pub mod format;
mod item;
pub mod layout;
mod member;
mod mentions;
mod reader;
mod symbol;
mod table;

use crate::diagnostic::Diagnostic;
pub use complaint::{CLAUSE_WORDS, ITEM_WORDS, MEMBER_WORDS};
use rayon::prelude::*;
use reader::Reader;
pub use reader::Rule;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
pub use symbol::Symbol;

/// The most mistakes reported in one file, and in one item.
const MAX_ERRORS: usize = 50;
const MAX_ITEM_ERRORS: usize = 8;

/// An item whose chains of tokens are no longer than this is parsed in the thread pool, whose stacks are small.
const SHALLOW: usize = 100;

/// What a backslash in a text makes plain. Before anything else, it is itself.
const ESCAPED: [char; 4] = ['"', '\\', '{', '}'];

/// Parses a file. Statements with mistakes are left out and reported; the others are kept.
pub fn parse(file: u32, text: &str) -> (Vec<ast::Item>, Vec<Diagnostic>) {
    let layout::Layout { mut text, items: ranges, depths, mut errors } = layout::lay_out(file, text);
    let read = |text: &str, range: &Range<usize>| {
        let reader = Reader { file, offset: range.start };
        reader.parse(Rule::whole_item, &text[range.clone()]).and_then(|pair| reader.item(pair))
    };
    // Mistakes are costly to word and few are reported, so the first ends the reading ahead.
    let has_mistake = AtomicBool::new(false);
    let try_ahead = |(range, &depth)| {
        let is_wanted = depth <= SHALLOW && !has_mistake.load(Ordering::Relaxed);
        is_wanted.then(|| read(&text, range))?.inspect_err(|_| has_mistake.store(true, Ordering::Relaxed)).ok()
    };
    let ahead: Vec<Option<ast::Item>> = ranges.par_iter().zip(&depths).map(try_ahead).collect();
    let mut items = Vec::new();
    for (range, mut ahead) in ranges.into_iter().zip(ahead) {
        for _ in 0..MAX_ITEM_ERRORS.min(MAX_ERRORS.saturating_sub(errors.len())) {
            let error = match ahead.take().map_or_else(|| read(&text, &range), Ok) {
                Ok(item) => {
                    items.push(item);
                    break;
                }
                Err(error) => error,
            };
            let place = error.labels.first().map_or(range.start, |(span, _)| span.start as usize);
            errors.push(error);
            let Some(statement) = inner_statement(&text, &range, place) else { break };
            text.replace_range(statement.clone(), &" ".repeat(statement.len()));
        }
    }
    errors.sort_by_key(|error| error.labels.first().map(|label| label.0));
    (items, errors)
}

/// The line of an item around `place`, if the rest of the item can be read without it.
fn inner_statement(text: &str, item: &Range<usize>, place: usize) -> Option<Range<usize>> {
    let start = item.start + text.get(item.start..place)?.rfind('\n')? + 1;
    let line = text[start..item.end].split_once('\n')?.0;
    let is_header = text[item.start..].starts_with("table") && text[item.start..start].trim_end().ends_with('{');
    let is_whole = line.matches('{').count() == line.matches('}').count() && !line.trim_start().starts_with('}');
    (is_whole && !is_header && !line.trim().is_empty()).then_some(start..start + line.len())
}

/// Every rule of the grammar that matches in the well-formed items of a file, outermost first, with its place.
pub fn outline(layout: &layout::Layout) -> impl Iterator<Item = (Rule, Range<usize>)> {
    layout.items.iter().flat_map(|range| {
        let item = Reader { file: 0, offset: range.start }.parse(Rule::whole_item, &layout.text[range.clone()]);
        let pairs = item.into_iter().flat_map(|item| [item.clone()].into_iter().chain(item.into_inner().flatten()));
        pairs.map(|pair| (pair.as_rule(), range.start + pair.as_span().start()..range.start + pair.as_span().end()))
    })
}

/// The first argument of each call of a function in a file.
pub fn first_arguments(file: u32, text: &str, function: &str) -> Vec<ast::Expr> {
    if !text.contains(function) {
        return Vec::new();
    }
    let mut layout = layout::lay_out(file, text);
    layout.items.retain(|item| layout.text[item.clone()].contains(function));
    let rules: Vec<_> = outline(&layout).collect();
    let arguments = (0..rules.len()).filter_map(|at| match &rules[at..] {
        [(Rule::name, name), (Rule::arguments, _), (Rule::argument, _), rest @ ..]
            if layout.text[name.clone()] == *function =>
        {
            let (_, value) = rest.iter().find(|(rule, _)| *rule != Rule::name)?;
            Reader { file, offset: value.start }.lone_expression(&layout.text[value.clone()]).ok()
        }
        _ => None,
    });
    arguments.collect()
}

/// Parses a text that is one expression.
pub fn parse_expression(file: u32, text: &str) -> Result<ast::Expr, Diagnostic> {
    Reader { file, offset: 0 }.lone_expression(text)
}

/// A text literal that reads back as `text`.
pub fn quoted(text: &str) -> String {
    let mut literal = String::with_capacity(text.len() + 2);
    literal.push('"');
    for character in text.chars() {
        if matches!(character, '"' | '\\' | '{') {
            literal.push('\\');
        }
        literal.push(if character.is_control() { ' ' } else { character });
    }
    literal + "\""
}
