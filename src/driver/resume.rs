//! Puts a stored plan to a model, which may be a newer snapshot of the grid.

use crate::diagnostic::{Diagnostic, Fault};
use crate::formats::plan::Plan;
use crate::formats::record::control_name;
use crate::ir::Role;
use crate::model::Model;
use crate::stages::Schedule;
use std::collections::HashMap;

/// The plan in the model's own inputs, with the model told how far it has got. A control that the plan
/// returns to its initial value returns to the model's, which a newer snapshot may have moved.
pub fn stored_schedule(plan: &Plan, model: &mut Model) -> Result<Schedule, Fault> {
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
    for episode in plan.done.iter().chain(&plan.episodes) {
        let mut step = Vec::new();
        for (name, &shown) in episode.adjust.iter() {
            let (slot, system) = (slot_of(name)?, &model.evaluator.system);
            let of = &system.slots[slot as usize];
            let (initial, factor) = (system.graph.value(of.start, &[]), of.display.factor);
            let is_same = |a: f64, b: f64| (a - b).abs() <= 1e-12 * a.abs().max(1.0);
            let control = plan.controls.iter().find(|control| control.name == *name);
            let stored =
                control.filter(|control| control.home.is_none()).map_or(initial * factor, |control| control.initial);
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
    let (done, left) = changes.split_at(plan.done.len());
    model.evaluator.current = done.iter().flatten().copied().collect();
    Ok(Schedule::making(model, left))
}
