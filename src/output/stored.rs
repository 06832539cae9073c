//! Reads a stored plan back, against a model that may be a newer snapshot of the grid.

use super::plan::{FORMAT, Plan};
use super::record::control_name;
use crate::diagnostic::Diagnostic;
use crate::ir::Role;
use crate::load;
use crate::model::{Fault, Model};
use crate::plan::Course;
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

/// Reads plan.json, or the one in a folder.
pub fn read(path: &Path) -> Result<Plan, Fault> {
    let path = if path.is_dir() { path.join(super::folder::PLAN) } else { path.into() };
    let text = load::read_text(&path, &mut Vec::new())?;
    let unreadable = |error: serde_json::Error| Fault::bad_input(format!("{} is not a plan: {error}", path.display()));
    let format = serde_json::from_str::<serde_json::Value>(&text)
        .map_err(unreadable)?
        .get("format")
        .and_then(|format| format.as_u64());
    if let Some(format) = format.filter(|&format| format != u64::from(FORMAT)) {
        return Err(Fault::bad_input(format!(
            "{} has format {format}, and this bttc reads format {FORMAT}",
            path.display()
        )));
    }
    let plan: Plan = serde_json::from_str(&text).map_err(unreadable)?;
    if plan.episodes.is_empty() {
        return Err(Fault::bad_input(format!("{} has no episodes", path.display())));
    }
    Ok(plan)
}

impl Plan {
    /// The switchings in order, from the first that was ever done, each a verb and a name.
    pub fn switchings(&self) -> Vec<(String, String)> {
        let switches = self.done.iter().chain(&self.episodes).filter_map(|episode| episode.switch.as_ref());
        switches.map(|switch| (switch.action.clone(), switch.line.clone())).collect()
    }

    /// What is left of the plan once this many more of its episodes are carried out.
    pub fn after(mut self, steps: usize) -> Result<Plan, Fault> {
        if steps >= self.episodes.len() {
            return Err(Fault::bad_input(format!(
                "the plan has {} steps, so nothing is left after {steps}",
                self.episodes.len()
            )));
        }
        self.done.extend(self.episodes.drain(..steps));
        let worked = self.operations.partition_point(|operation| operation.step <= steps);
        self.operations_done.extend(self.operations.drain(..worked));
        Ok(self)
    }

    /// The same plan for a snapshot of the grid in which the episodes that are done already show.
    pub fn for_snapshot(mut self) -> Plan {
        let is_moved = |name: &str| self.done.iter().any(|episode| episode.adjust.contains_key(name));
        for control in self.controls.iter_mut().filter(|control| is_moved(&control.name)) {
            control.home.get_or_insert(control.initial);
        }
        self.done.clear();
        self
    }

    /// Its adjustments alone, for a grid whose switchings are planned anew.
    pub fn without_switchings(mut self) -> Plan {
        self.episodes.iter_mut().for_each(|episode| episode.switch = None);
        self
    }

    /// The plan in the model's own inputs, with the model told how far it has got. A control that the plan
    /// returns to its initial value returns to the model's, which a newer snapshot may have moved.
    pub fn course(&self, model: &mut Model) -> Result<Course, Fault> {
        let system = &model.evaluator.system;
        let is_control = |&slot: &u32| matches!(system.slots[slot as usize].role, Role::Control | Role::Tuning);
        let slots: HashMap<String, u32> =
            (0..system.slots.len() as u32).filter(is_control).map(|slot| (control_name(system, slot), slot)).collect();
        let slot_of = |name: &str| {
            let unknown = || Diagnostic::error(format!("the plan adjusts {name}, which the model does not have"));
            slots.get(name).copied().ok_or_else(|| unknown().suggest(name, slots.keys().map(String::as_str)))
        };
        let mut changes: Vec<Vec<(u32, f64)>> = Vec::new();
        let mut moved = indexmap::IndexSet::new();
        for episode in self.done.iter().chain(&self.episodes) {
            let mut step = Vec::new();
            for (name, &shown) in episode.adjust.iter() {
                let (slot, system) = (slot_of(name)?, &model.evaluator.system);
                let of = &system.slots[slot as usize];
                let (initial, factor) = (system.graph.value(of.start, &[]), of.display.factor);
                let is_same = |a: f64, b: f64| (a - b).abs() <= 1e-12 * a.abs().max(1.0);
                let control = self.controls.iter().find(|control| control.name == *name);
                let stored = control
                    .filter(|control| control.home.is_none())
                    .map_or(initial * factor, |control| control.initial);
                moved.extend((!is_same(stored, initial * factor)).then_some(name.as_str()));
                step.push((slot, if is_same(shown, stored) { initial } else { shown / factor }));
                model.evaluator.home.extend(control.and_then(|control| control.home).map(|home| (slot, home / factor)));
            }
            if let Some(switch) = &episode.switch {
                let action = model.evaluate(|evaluator| evaluator.action_named(&switch.action, &switch.line))?;
                step.push((action.slot, action.value));
            }
            changes.push(step);
        }
        if !moved.is_empty() {
            let names = moved.into_iter().collect::<Vec<_>>().join(", ");
            let title = format!("these start elsewhere than when the plan was made, and will return there: {names}");
            model.evaluator.diagnostics.push(Diagnostic::warning(title));
        }
        let (done, left) = changes.split_at(self.done.len());
        model.evaluator.current = done.iter().flatten().copied().collect();
        Ok(course_of(model, left))
    }
}

/// The course that makes these switchings, each a verb and a name, and adjusts nothing.
pub fn course_through(model: &mut Model, steps: &[(String, String)]) -> Result<Course, Fault> {
    let mut changes = model.evaluate(|evaluator| {
        let change =
            |(verb, name): &(String, String)| evaluator.action_named(verb, name).map(|it| vec![(it.slot, it.value)]);
        steps.iter().map(change).collect::<Result<Vec<_>, _>>()
    })?;
    // Operations that change no flow still need the start to be judged.
    changes.resize(changes.len().max(1), Vec::new());
    Ok(course_of(model, &changes))
}

/// The course that makes these changes, one list per episode, from where the model's inputs are now.
fn course_of(model: &Model, changes: &[Vec<(u32, f64)>]) -> Course {
    let (system, current) = (&model.evaluator.system, &model.evaluator.current);
    let initial = |&(slot, _): &(u32, f64)| (slot, system.graph.value(system.slots[slot as usize].start, &[]));
    let mut now: BTreeMap<u32, f64> = changes.iter().flatten().map(initial).collect();
    now.extend(current);
    let mut inputs = vec![now.clone()];
    for step in changes {
        now.extend(step.iter().copied());
        inputs.push(now.clone());
    }
    Course { inputs }
}
