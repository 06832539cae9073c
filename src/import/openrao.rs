//! Reads the preventive actions of an OpenRAO result as a target. The result names them, and its CRAC defines them.

use serde_json::Value;

use super::{target::Action, unless_any};
use crate::diagnostic::Diagnostic;

/// The lists of a network action that open or close one element. CRACs before version 2.5 have only the first.
const SWITCHINGS: [&str; 3] = ["topologicalActions", "switchActions", "terminalsConnectionActions"];

pub fn is_result(document: &Value) -> bool {
    document["type"] == "RAO_RESULT" || document.get("networkActionResults").is_some()
}

/// Each file comes as its name and its text. Actions for after a contingency are no part of the transition.
pub fn read(result: (&str, &str), crac: (&str, &str)) -> Result<Vec<Action>, Vec<Diagnostic>> {
    let parse = |(name, text): (&str, &str)| {
        serde_json::from_str::<Value>(text)
            .map_err(|error| Diagnostic::error(format!("{name} is not valid JSON: {error}")))
    };
    let (name, chosen, defined) = (result.0, parse(result)?, parse(crac)?);
    if !chosen["networkActionResults"].is_array() {
        return Err(Diagnostic::error(format!("{name} has no `networkActionResults`, as an OpenRAO result has")).into());
    }
    if !defined["networkActions"].is_array() {
        return Err(Diagnostic::error(format!("{} has no `networkActions`, as a CRAC in JSON has", crac.0)).into());
    }
    let (mut actions, mut errors) = (Vec::new(), Vec::new());
    let ranges =
        chosen.as_object().into_iter().flatten().filter(|(key, _)| key.to_lowercase().ends_with("rangeactionresults"));
    for range in ranges.flat_map(|(_, list)| items(list)).filter(|range| is_preventive(range)) {
        let id = ["rangeActionId", "pstRangeActionId", "hvdcRangeActionId"].iter().find_map(|key| range[key].as_str());
        let title = format!(
            "{name}: the range action `{}` moves a set-point, but a target can only switch",
            id.unwrap_or_default()
        );
        errors.push(Diagnostic::error(title).hint("apply it to the grid file, and remove it from the result"));
    }
    for used in items(&chosen["networkActionResults"]).iter().filter(|used| is_preventive(used)) {
        let id = used["networkActionId"].as_str().unwrap_or_default();
        let added = match items(&defined["networkActions"]).iter().find(|definition| definition["id"] == id) {
            Some(definition) => add(definition, &mut actions),
            None => Err(format!("is not in {}", crac.0)),
        };
        errors.extend(added.err().map(|cause| Diagnostic::error(format!("{name}: the network action `{id}` {cause}"))));
    }
    if actions.is_empty() && errors.is_empty() {
        errors
            .push(Diagnostic::error(format!("{name} has no preventive network action, so there is nothing to switch")));
    }
    unless_any(errors).map(|()| actions)
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn is_preventive(used: &Value) -> bool {
    items(&used["activatedStates"]).iter().any(|state| state["contingency"].is_null())
}

fn add(definition: &Value, actions: &mut Vec<Action>) -> Result<(), String> {
    for (list, parts) in definition.as_object().into_iter().flatten().filter(|(list, _)| !list.ends_with("UsageRules"))
    {
        for part in items(parts) {
            let text = |field: &str| part[field].as_str().ok_or(format!("has no `{field}` in its `{list}`"));
            let mut add = |field: &str, opens: bool| {
                text(field).map(|element| actions.push(Action { element: element.into(), opens }))
            };
            match list.as_str() {
                "switchPairs" => add("close", false).and_then(|()| add("open", true))?,
                list if SWITCHINGS.contains(&list) => match text("actionType")?.to_lowercase().as_str() {
                    "open" => add("networkElementId", true)?,
                    "close" => add("networkElementId", false)?,
                    other => return Err(format!("has the `actionType` {other}, which is neither open nor close")),
                },
                _ => return Err(format!("has `{list}`, but a target can only open and close switches and branches")),
            }
        }
    }
    Ok(())
}
