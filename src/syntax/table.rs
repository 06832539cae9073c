//! Reads the rows of a `table`. They hold only literals, so a large network skips the expression grammar.

use super::ast::Cell;
use crate::diagnostic::{Diagnostic, Span};

pub fn cells(row: &str, span: Span, columns: usize) -> Result<Vec<Cell>, Diagnostic> {
    let mut cells = Vec::with_capacity(columns);
    let mut start = 0;
    while start <= row.len() {
        let end = start + cell_length(&row[start..]);
        let text = row[start..end].trim();
        cells.push(cell(text).ok_or_else(|| {
            let place = span.start as usize + start + (end - start - row[start..end].trim_start().len());
            Diagnostic::error(if text.is_empty() {
                "this cell is empty".into()
            } else {
                format!("cannot read `{text}`")
            })
            .at(Span::new(span.file, place..place + text.len()))
            .hint("a cell is a number, a quoted text, `true`, `false`, a list of numbers, or `_` for the default")
        })?);
        start = end + 1;
    }
    if cells.len() != columns {
        return Err(Diagnostic::error(format!("this row has {} cells for {columns} columns", cells.len())).at(span));
    }
    Ok(cells)
}

/// The length up to the first comma that is outside quotes and brackets.
fn cell_length(text: &str) -> usize {
    let (mut in_text, mut in_list, mut escaped) = (false, false, false);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = in_text,
            b'"' => in_text = !in_text,
            b'[' | b']' if !in_text => in_list = byte == b'[',
            b',' if !in_text && !in_list => return at,
            _ => {}
        }
    }
    text.len()
}

fn number(text: &str) -> Option<f64> {
    let value: f64 = text.parse().ok()?;
    (value.is_finite() || text.ends_with("inf")).then_some(value)
}

fn unquoted(text: &str) -> Option<Box<str>> {
    let mut characters = text.strip_prefix('"')?.strip_suffix('"')?.chars();
    let mut plain = String::new();
    while let Some(character) = characters.next() {
        plain.push(match character {
            '\\' if characters.as_str().starts_with(super::ESCAPED) => characters.next()?,
            '"' => return None,
            _ => character,
        });
    }
    Some(plain.into())
}

fn texts(mut list: &str) -> Option<Cell> {
    let mut texts = Vec::new();
    while !list.trim().is_empty() {
        let (entry, rest) = list.split_at(cell_length(list));
        texts.push(unquoted(entry.trim())?);
        list = rest.strip_prefix(',').unwrap_or(rest);
    }
    Some(Cell::Texts(texts.into()))
}

fn cell(text: &str) -> Option<Cell> {
    if text.starts_with('"') {
        return unquoted(text).map(Cell::Text);
    }
    if let Some(list) = text.strip_prefix('[').filter(|list| list.trim_start().starts_with('"')) {
        return texts(list.strip_suffix(']')?);
    }
    if let Some(list) = text.strip_prefix('[') {
        let entries = list.strip_suffix(']')?.split_terminator(',');
        return entries.map(|entry| number(entry.trim())).collect::<Option<_>>().map(Cell::List);
    }
    match text {
        "_" => Some(Cell::Default),
        "true" | "false" => Some(Cell::Bool(text == "true")),
        _ => number(text).map(Cell::Number),
    }
}
