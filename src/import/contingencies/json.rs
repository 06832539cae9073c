//! PowSyBl's contingency lists.

use super::{Context, Contingency, device};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::quoted;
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

pub fn read(name: &str, file: u32, text: &str, context: &Context) -> Result<super::List, Vec<Diagnostic>> {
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
            let mut one = Contingency { name, ..Contingency::default() };
            for Lost { id, kind, end } in elements {
                match kind.as_str() {
                    _ if end.is_some() => errors.push(refuse(
                        &id,
                        format!("{id} opens at one end only, which is not an outage that bttc models"),
                    )),
                    "BRANCH" | "LINE" | "TIE_LINE" | "TWO_WINDINGS_TRANSFORMER" => one.lost.push(device("line", &id)),
                    "BOUNDARY_LINE" | "DANGLING_LINE" => one.lost.push(device("line", &id)),
                    "SWITCH" if !context.has_switchgear => one.lost.push(device("line", &id)),
                    "THREE_WINDINGS_TRANSFORMER" => one.lost.push(format!("windings_named({})", quoted(&id))),
                    "GENERATOR" | "BATTERY" => one.lost.push(device("generator", &id)),
                    "LOAD" => one.lost.push(device("load", &id)),
                    "SHUNT_COMPENSATOR" => one.lost.push(device("shunt", &id)),
                    "STATIC_VAR_COMPENSATOR" => one.lost.push(device("compensator", &id)),
                    "HVDC_LINE" => one.lost.push(format!("terminals_of(dc_link[{}])", quoted(&id))),
                    "BUSBAR_SECTION" if context.has_switchgear => one.sections.push(id),
                    "BUS" if context.has_switchgear => one.buses.push(id),
                    "BUS" | "BUSBAR_SECTION" => one.lost.push(format!("equipment_at(bus[{}])", quoted(id.trim()))),
                    _ => errors.push(refuse(&id, format!("{id} is a {kind}, whose outage bttc does not model"))),
                }
            }
            contingencies.push(one);
        }
    }
    if errors.is_empty() { Ok(super::List { contingencies, ..Default::default() }) } else { Err(errors) }
}
