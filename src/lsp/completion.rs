//! Completion. The word at the cursor is replaced by a placeholder and the statement is closed, so that the
//! half-written file parses and the placeholder's role tells what may stand there.

use super::analysis::Workspace;
use super::{Document, convert};
use crate::check::{self, Declaration, Names, What, describe};
use crate::load::library;
use crate::syntax::ast::{ItemKind, MemberKind};
use crate::syntax::{self, layout};
use serde_json::{Value, json};

const PLACEHOLDER: &str = "Name_at_cursor";
/// What may be missing after the placeholder: a parameter's value, or the rest of a clause or a declaration.
const ENDINGS: [&str; 7] = ["", ": 0", " within 0", " = 0", " {}", " with 0", " in 0"];

/// The protocol's kinds of item.
const FUNCTION: u8 = 3;
const FIELD: u8 = 5;
const VARIABLE: u8 = 6;
const CLASS: u8 = 7;
const MODULE: u8 = 9;
const UNIT: u8 = 11;
const KEYWORD: u8 = 14;

pub fn complete(workspace: &Workspace, document: &Document, offset: usize) -> Option<Value> {
    let text = &document.text;
    let start = text[..offset].trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_').len();
    let (before, after) = (&text[..start], &text[offset + layout::word(&text.as_bytes()[offset..]).len()..]);
    let line = before.rsplit('\n').next().unwrap_or("").trim_start();
    if let Some(typed) = line.strip_prefix("import ").filter(|typed| !typed.contains('"')) {
        return Some(modules(convert::range(text, start - typed.trim_start().len()..offset)));
    }
    if line.contains('#') || line.matches('"').count() % 2 == 1 {
        return None;
    }
    let mut items = Vec::new();
    let mut is_statement = line.is_empty();
    if let Some(analysis) = repaired(before, after).and_then(|text| workspace.analyse(document, &text)) {
        let names = Names::new(&analysis.program);
        if let Some(mention) = check::mention(&names, analysis.module, before.len()) {
            is_statement &= !mention.is_parameter;
            let choices = mention.choices.iter().filter(|choice| choice.name.symbol != mention.name.symbol);
            items = choices.enumerate().map(|(rank, choice)| item(&names, choice, rank)).collect();
        }
    }
    if is_statement {
        items.extend(keywords(before).split(' ').map(|word| json!({ "label": word, "kind": KEYWORD })));
    }
    Some(items.into())
}

fn modules(range: Value) -> Value {
    let item = |(name, text): &(&str, &str)| {
        let edit = json!({ "range": range, "newText": name });
        json!({ "label": name, "kind": MODULE, "documentation": describe::module_comment(text), "textEdit": edit })
    };
    library::MODULES.iter().map(item).collect()
}

/// The file with the placeholder in it, completed in the first way that leaves no mistake on the cursor's line.
fn repaired(before: &str, after: &str) -> Option<String> {
    let (rest_of_line, later) = after.split_at(after.find('\n').unwrap_or(after.len()));
    let closers = closers(before);
    let attempts = (0..=closers.len().min(4)).flat_map(|count| {
        let closers = &closers[..count];
        [rest_of_line, ""]
            .into_iter()
            .flat_map(move |rest| ENDINGS.map(|ending| format!("{before}{PLACEHOLDER}{ending}{closers}{rest}{later}")))
    });
    attempts.into_iter().find(|text| {
        let (items, errors) = syntax::parse(0, text);
        let line_start = before.rfind('\n').map_or(0, |at| at + 1);
        let line = line_start..=text.len() - later.len();
        let is_kept = items.iter().any(|item| {
            item.span.range().contains(&before.len())
                && !matches!(item.kind, ItemKind::Instance { family, .. } if family.symbol.as_str() == PLACEHOLDER)
        });
        is_kept && errors.iter().flat_map(|error| &error.labels).all(|(span, _)| !line.contains(&(span.start as usize)))
    })
}

/// The brackets that are open at the end of a text, outermost first, each with its offset and its closer.
fn open_brackets(text: &str) -> Vec<(usize, char)> {
    let code = layout::lay_out(0, text).text;
    let (mut open, mut at) = (Vec::new(), 0);
    while let Some(byte) = code.as_bytes().get(at) {
        match byte {
            b'"' => at = layout::text_end(code.as_bytes(), at).unwrap_or_else(|end| end),
            b'(' => open.push((at, ')')),
            b'[' => open.push((at, ']')),
            b'{' => open.push((at, '}')),
            b')' | b']' | b'}' => drop(open.pop()),
            _ => {}
        }
        at += 1;
    }
    open
}

fn closers(text: &str) -> String {
    open_brackets(text).iter().rev().map(|(_, closer)| closer).collect()
}

/// The words that may open a statement at the end of a text.
fn keywords(text: &str) -> &'static str {
    match open_brackets(text).first() {
        None => syntax::ITEM_WORDS,
        Some(&(at, _)) if text[..at].trim_end().ends_with("transition") => syntax::CLAUSE_WORDS,
        Some(_) => syntax::MEMBER_WORDS,
    }
}

fn item(names: &Names, declaration: &Declaration, rank: usize) -> Value {
    let kind = match declaration.what {
        What::Function(_) | What::Builtin(..) => FUNCTION,
        What::Class(_) => CLASS,
        What::Unit => UNIT,
        What::Value(member) if matches!(member.kind, MemberKind::Param { .. } | MemberKind::Port { .. }) => FIELD,
        _ => VARIABLE,
    };
    json!({
        "label": declaration.name.symbol.as_str(),
        "kind": kind,
        "detail": names.signature(declaration),
        "documentation": { "kind": "markdown", "value": names.documentation(declaration) },
        "sortText": format!("{rank:05}"),
    })
}
