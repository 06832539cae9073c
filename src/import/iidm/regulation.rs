//! From version 1.18, equipment keeps its control in a `voltageRegulation`. This restates that as earlier versions do.

use super::{Element, Outcome};
use crate::import::powsybl::Fields;

const MODES: [&str; 3] = ["VOLTAGE", "REACTIVE_POWER", "VOLTAGE_PER_REACTIVE_POWER"];

pub fn restate(element: &mut Element) -> Outcome {
    let (voltage, reactive) = match element.kind.as_str() {
        "extension" => return Ok(()),
        "generator" | "battery" | "shuntCompensator" => ("targetV", "targetQ"),
        "vscConverterStation" | "staticVarCompensator" => ("voltageSetpoint", "reactivePowerSetpoint"),
        kind if kind.starts_with("ratioTapChanger") => ("regulationValue", "targetQ"),
        _ => return element.children.iter_mut().try_for_each(restate),
    };
    let local = |name: &str| element.get(name).map(String::from);
    let (mut target_v, mut target_q) = (local("localTargetV"), local("localTargetQ"));
    let position = element.children.iter().position(|part| part.kind == "voltageRegulation");
    let mut mode = None;
    if let Some(mut regulation) = position.map(|at| element.children.remove(at)) {
        if regulation.is("regulating")? {
            mode = Some(MODES[regulation.choice("mode", &MODES)?.ok_or_else(|| regulation.missing("mode"))?]);
        }
        // A target of its own belongs to the terminal that it names.
        let target = regulation.child("terminalRef").and(regulation.get("targetValue")).map(String::from);
        match (mode, element.kind.as_str()) {
            (Some("REACTIVE_POWER"), "staticVarCompensator") => target_q = target.or(target_q),
            (Some("REACTIVE_POWER"), "generator") => {
                element.children.push(Element::new("generatorRemoteReactivePowerControl"))
            }
            (Some("REACTIVE_POWER") | None, _) => {}
            (Some(_), _) => target_v = target.or(target_v),
        }
        if mode == Some("VOLTAGE_PER_REACTIVE_POWER") {
            element.children.push(Element::new("voltagePerReactivePowerControl"));
        }
        if let Some(terminal) = regulation.children.iter().position(|part| part.kind == "terminalRef") {
            let mut terminal = regulation.children.remove(terminal);
            terminal.kind = "regulatingTerminal".into();
            element.children.push(terminal);
        }
    }
    let holds_voltage = mode.is_some_and(|mode| mode != "REACTIVE_POWER");
    element.set("voltageRegulatorOn", Some(holds_voltage.to_string()));
    element.set("regulating", Some(mode.is_some().to_string()));
    element.set("regulationMode", Some(if holds_voltage { MODES[0] } else { MODES[1] }.into()));
    element.set(voltage, target_v);
    element.set(reactive, target_q);
    Ok(())
}
