//! An IIDM file with PowSyBl's actions applied to it, and without the solution that it stored.

use super::element::OPENED_FOR_WORK;
use super::text::{Draft, Part};
use rustc_hash::FxHashMap;
use serde_json::Value;

/// What a load flow leaves on equipment, for each side, and on buses.
const FLOWS: [&str; 4] = ["p", "q", "solvedSectionCount", "solvedTapPosition"];
const VOLTAGES: [&str; 2] = ["v", "angle"];
const BRANCHES: [&str; 4] = ["line", "tieLine", "twoWindingsTransformer", "threeWindingsTransformer"];
const SIDES: [char; 3] = ['1', '2', '3'];

pub struct Edited {
    pub text: String,
    pub is_json: bool,
}

/// Each action holds the last value of its field. A job that `isolates` marks the switches that it opens, for the job
/// that restores. The error says what cannot be written.
pub fn apply(text: &str, actions: &[Value], isolates: bool) -> Result<Edited, String> {
    let (mut draft, root) = Draft::parse(text).ok_or("the grid file cannot be read again")?;
    let mut parts = FxHashMap::default();
    survey(&root, &mut draft, &mut parts);
    for action in actions {
        act(action, &mut draft, &parts).ok_or_else(|| format!("the file has no place for {action}"))?;
        if let Some(switch) = action["switchId"].as_str().and_then(|id| parts.get(id)) {
            let is_mark = |child: &Part| child.get("name") == Some(OPENED_FOR_WORK);
            if !(isolates && action["open"] == true) {
                draft.remove_children(switch, is_mark);
            } else if !switch.children.iter().any(is_mark) {
                draft.add_property(switch, OPENED_FOR_WORK, "true");
            }
        }
    }
    let is_json = draft.is_json();
    Ok(Edited { text: draft.finish().ok_or("two changes fall on one place of the file")?, is_json })
}

/// Takes the stored solution out, and finds each part by its identifier.
fn survey<'a>(part: &'a Part, draft: &mut Draft, parts: &mut FxHashMap<&'a str, &'a Part>) {
    let kind = part.kind.as_str();
    let is_equipment = BRANCHES.contains(&kind) || super::INJECTIONS.contains(&kind);
    if is_equipment || kind.contains("TapChanger") {
        draft.remove_fields(part, |field| FLOWS.contains(&field.name.trim_end_matches(SIDES)));
    } else if kind == "bus" || kind == "busbarSection" {
        draft.remove_fields(part, |field| VOLTAGES.contains(&field.name.as_str()));
    }
    if is_equipment || kind == "switch" {
        parts.extend(part.get("id").map(|id| (id, part)));
    }
    // A bus of a node-breaker level is there only for its voltage, unless it holds something else.
    let is_voltage = |child: &Part| {
        let is_solved = |name: &str| name == "nodes" || VOLTAGES.contains(&name);
        child.kind == "bus" && child.children.is_empty() && child.fields.iter().all(|field| is_solved(&field.name))
    };
    draft.remove_children(part, is_voltage);
    for child in part.children.iter().filter(|child| child.kind != "extension" && !is_voltage(child)) {
        survey(child, draft, parts);
    }
}

fn act(action: &Value, draft: &mut Draft, parts: &FxHashMap<&str, &Part>) -> Option<()> {
    let mut fields = action.as_object()?.iter();
    let part = *parts.get(fields.find(|(name, _)| name.ends_with("Id"))?.1.as_str()?)?;
    let (holder, name) = match action["type"].as_str()? {
        "SWITCH" => (part, "open"),
        "TERMINALS_CONNECTION" => return connect(part, !action["open"].as_bool()?, draft, parts),
        "GENERATOR" if action.get("targetV").is_some() => return hold_voltage(part, &action["targetV"], draft),
        "STATIC_VAR_COMPENSATOR" => return hold_voltage(part, &action["voltageSetpoint"], draft),
        "GENERATOR" => {
            draft.set(part.field("targetP").or(part.field("p0"))?, &action.get("activePowerValue")?.to_string());
            return Some(());
        }
        "RATIO_TAP_CHANGER_TAP_POSITION" => (part.child("ratioTapChanger")?, "tapPosition"),
        "PHASE_TAP_CHANGER_TAP_POSITION" => (part.child("phaseTapChanger")?, "tapPosition"),
        "SHUNT_COMPENSATOR_POSITION" => (part, "sectionCount"),
        _ => return None,
    };
    draft.set(holder.field(name).or(holder.field("currentSectionCount"))?, &action.get(name)?.to_string());
    Some(())
}

fn hold_voltage(part: &Part, kv: &Value, draft: &mut Draft) -> Option<()> {
    let remote = part.child("voltageRegulation").filter(|regulation| regulation.child("terminalRef").is_some());
    let own =
        ["localTargetV", "targetV", "voltageSetpoint", "voltageSetPoint"].into_iter().find_map(|it| part.field(it));
    draft.set(remote.and_then(|regulation| regulation.field("targetValue")).or(own)?, &kv.to_string());
    Some(())
}

/// A terminal is connected while it has a `bus`. One at a node has no such state.
fn connect(part: &Part, closes: bool, draft: &mut Draft, parts: &FxHashMap<&str, &Part>) -> Option<()> {
    let halves = part.fields.iter().filter(|field| field.name.trim_end_matches(SIDES).ends_with("LineId"));
    for part in halves.map(|half| parts.get(half.value.as_str()).copied()).chain([Some(part)]) {
        let part = part?;
        if part.fields.iter().any(|field| field.name.trim_end_matches(SIDES) == "node") {
            return None;
        }
        for side in ["", "1", "2", "3"] {
            let [bus, spare] = ["bus", "connectableBus"].map(|name| format!("{name}{side}"));
            match (part.field(&bus), part.field(&spare), closes) {
                (None, Some(spare), true) => draft.copy(spare, &bus),
                (Some(bus), None, false) => draft.rename(bus, &spare),
                (Some(_), Some(_), false) => draft.remove_fields(part, |field| field.name == bus),
                _ => {}
            }
        }
    }
    Some(())
}
