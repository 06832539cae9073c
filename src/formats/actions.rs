//! actions.json: a verified plan as a PowSyBl action list. The library's sheet says which action moves each input.

use super::Facts;
use super::plan::{Plan, Status};
use super::switchgear::{Operation, operations_of};
use crate::contract::{ActionRow, Record};
use crate::diagnostic::{Diagnostic, Fault};
use crate::stages::Outcome;
use crate::verify::programme::Work;
use serde_json::{Map, Value, json};

const VERSION: &str = "1.2";
/// The fields in which PowSyBl's actions hold a voltage.
const VOLTAGE_FIELDS: [&str; 2] = ["targetV", "voltageSetpoint"];

/// In per unit.
const SAME_SET_POINT: f64 = 1e-9;

pub const SHEET: &str = ActionRow::FORM.name;

/// None if the plan is not verified, or is not one for PowSyBl.
pub fn list(
    facts: &Facts,
    outcome: &Outcome,
    plan: &Plan,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Option<String>, Fault> {
    let Some(subject) = outcome.subject().filter(|_| plan.status == Status::Verified) else { return Ok(None) };
    let rows = facts.records::<ActionRow>();
    if rows.is_empty() && plan.operations.is_empty() {
        return Ok(None);
    }
    let (system, schedule) = (facts.system, &subject.schedule);
    let mut point = subject.replay.visits.first().map_or(vec![0.0; system.slots.len()], |visit| visit.point.clone());
    let switch = |it: &Operation| json!({ "type": "SWITCH", "switchId": it.switch, "open": it.action == "open" });
    let (mut actions, mut left_out) = (Vec::new(), indexmap::IndexSet::new());
    for step in 1..=plan.episodes.len() {
        let (before, switching, after) = operations_of(&plan.operations, step);
        actions.extend(before.iter().map(switch));
        let Some(inputs) = schedule.inputs.get(step) else { continue };
        inputs.iter().for_each(|(&slot, &value)| point[slot as usize] = value);
        let links = if switching.is_none() { schedule.switchings(system, step) } else { Vec::new() };
        for (slot, _) in schedule.adjustments(system, step).into_iter().chain(links) {
            let row = rows.iter().find(|row| row.input.slot(&system.graph) == Some(slot));
            match row.and_then(|row| action(row, row.value.at(&system.graph, &point)?)) {
                Some(action) => actions.push(action),
                None => drop(left_out.insert(super::record::control_name(system, slot))),
            }
        }
        actions.extend(switching.into_iter().chain(after).map(switch));
    }
    if !left_out.is_empty() {
        let names = left_out.into_iter().collect::<Vec<_>>().join(", ");
        let warning = Diagnostic::warning(format!(
            "actions.json lacks the changes of {names}, since PowSyBl has no action for them"
        ));
        warnings.push(warning.hint("the plan is verified only with them; see switching-order.csv"));
    }
    if actions.iter().any(|action| VOLTAGE_FIELDS.iter().any(|field| action.get(field).is_some())) {
        let title = "actions.json holds a voltage set-point, which OpenLoadFlow's security analysis cannot run";
        let hint = "apply such an action to the network itself, or plan with `--set voltage_reach=0` to have none";
        warnings.push(Diagnostic::warning(title).hint(hint));
    }
    let actions: Vec<Value> = (1..).zip(actions).map(|(number, action)| numbered(number, action)).collect();
    super::json(&json!({ "version": VERSION, "actions": actions })).map(Some)
}

/// The actions that take the grid file to where a verified plan leaves it. The error names an input that has none.
pub fn net_effect(facts: &Facts, outcome: &Outcome, plan: &Plan) -> Result<Vec<Value>, String> {
    let Some((subject, last)) = outcome.subject().and_then(|it| Some((it, it.replay.visits.last()?))) else {
        return Err("nothing was simulated".into());
    };
    let (system, rows) = (facts.system, facts.records::<ActionRow>());
    let (switches, lines): (Vec<_>, Vec<_>) = plan.programme().net_effect().into_iter().partition(|it| it.is_switch);
    let switched =
        lines.iter().filter_map(|work| facts.actions.iter().find(|it| it.key == work.device && it.verb == work.action));
    let has_moved = |&(&slot, &value): &(&u32, &f64)| {
        let of = &system.slots[slot as usize];
        system.is_adjustable(slot) && (value - system.graph.value(of.start, &[])).abs() > SAME_SET_POINT
    };
    let moved = subject.schedule.inputs.last().into_iter().flatten().filter(has_moved).map(|(&slot, _)| slot);
    let moved =
        moved.filter(|&slot| rows.iter().all(|row| row.is_stored || row.input.slot(&system.graph) != Some(slot)));
    let of_input = |slot: u32| {
        let row = rows.iter().find(|row| row.input.slot(&system.graph) == Some(slot));
        let action = row.and_then(|row| action(row, row.value.at(&system.graph, &last.point)?));
        action.ok_or_else(|| format!("PowSyBl has no action for {}", super::record::control_name(system, slot)))
    };
    let of_switch = |it: &Work| Ok(json!({ "type": "SWITCH", "switchId": it.device, "open": !it.closes() }));
    switches.iter().map(of_switch).chain(switched.map(|it| it.slot).chain(moved).map(of_input)).collect()
}

fn action(row: &ActionRow, value: f64) -> Option<Value> {
    let value = match row.form.as_str() {
        "flag" => json!(value != 0.0),
        "whole" => json!(value.round() as i64),
        _ => json!(value),
    };
    let mut action = json!({ "type": row.kind, row.id_field.as_str(): row.id, row.field.as_str(): value });
    if !row.absolute.is_empty() {
        action[&row.absolute] = json!(false);
    }
    (!row.kind.is_empty()).then_some(action)
}

/// PowSyBl reads an action's type first.
fn numbered(number: usize, action: Value) -> Value {
    let mut fields =
        Map::from_iter([("type".into(), action["type"].clone()), ("id".into(), json!(number.to_string()))]);
    if let Value::Object(rest) = action {
        fields.extend(rest);
    }
    Value::Object(fields)
}
