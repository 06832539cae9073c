//! PowSyBl's contingency lists.

use super::{Contingency, Element};
use crate::diagnostic::{Diagnostic, Span};
use serde::Deserialize;

#[derive(Deserialize)]
struct List {
    #[serde(rename = "type")]
    kind: Option<String>,
    #[serde(default)]
    contingencies: Vec<Entry>,
    #[serde(default, rename = "contingencyLists")]
    lists: Vec<List>,
}

#[derive(Deserialize)]
struct Entry {
    id: String,
    elements: Vec<Lost>,
}

#[derive(Deserialize)]
struct Lost {
    id: String,
    #[serde(rename = "type")]
    kind: String,
    /// If given, the branch opens at this end alone.
    #[serde(rename = "voltageLevelId")]
    end: Option<String>,
}

pub fn read(name: &str, file: u32, text: &str) -> Result<Vec<Contingency>, Vec<Diagnostic>> {
    let list = if text.trim_start().starts_with('[') {
        serde_json::from_str(text).map(|contingencies| List { kind: None, contingencies, lists: Vec::new() })
    } else {
        serde_json::from_str(text)
    };
    let list = list.map_err(|error| Diagnostic::error(format!("{name} is not a PowSyBl contingency list: {error}")))?;
    let refuse = |word: &str, why: String| {
        let place = text.find(&format!("\"{word}\"")).map(|at| Span::new(file, at..at + word.len() + 2));
        Diagnostic::error(format!("{name}: {why}")).at(place.unwrap_or(Span::NONE))
    };
    let (mut pending, mut contingencies, mut errors) =
        (std::collections::VecDeque::from([list]), Vec::new(), Vec::new());
    while let Some(List { kind, contingencies: entries, lists }) = pending.pop_front() {
        if let Some(kind) = kind.filter(|kind| !matches!(kind.as_str(), "default" | "list")) {
            errors.push(refuse(&kind, format!("a list of type `{kind}` is not read; write its contingencies out")));
        }
        pending.extend(lists);
        for Entry { id: name, elements } in entries {
            if elements.is_empty() {
                errors.push(refuse(&name, format!("the contingency {name} loses nothing")));
            }
            let mut lost = Vec::new();
            for Lost { id, kind, end } in elements {
                match kind.as_str() {
                    _ if end.is_some() => errors.push(refuse(
                        &id,
                        format!("{id} opens at one end only, which is not an outage that bttc models"),
                    )),
                    "BRANCH" | "LINE" | "TIE_LINE" | "TWO_WINDINGS_TRANSFORMER" => lost.push(Element::Branch(id)),
                    "GENERATOR" | "BATTERY" => lost.push(Element::Generator(id)),
                    _ => errors
                        .push(refuse(&id, format!("{id} is a {kind}, and an outage is of branches and generators"))),
                }
            }
            contingencies.push(Contingency { name, lost });
        }
    }
    if errors.is_empty() { Ok(contingencies) } else { Err(errors) }
}
