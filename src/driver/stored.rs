//! Puts a stored plan to a grid, which may be a newer snapshot. The snapshot is the truth: where it is not as the plan
//! needs it, the plan is refused.

use super::attempt::{Brief, Halt};
use crate::diagnostic::{Diagnostic, Fault};
use crate::formats::permit::Permit;
use crate::formats::plan::Plan;
use crate::formats::record::control_name;
use crate::formats::sheet::Numbering;
use crate::ir::legend::Legend;
use crate::ir::{Action, Role};
use crate::model::Model;
use crate::stages::Schedule;
use crate::switchgear::{Layout, position};
use crate::verify::programme::{Programme, Work};
use std::collections::HashMap;

/// What the plan says that it is for. One from before plans said so is for what it does.
pub fn brief<'a>(plan: &Plan, layout: Option<&'a Layout>) -> Brief<'a> {
    let numbers = [vec![0; plan.programme_done().0.len()], Numbering::of(plan).works()].concat();
    let Some(job) = &plan.job else { return Brief { layout, numbers, ..Brief::default() } };
    let equipment = layout.iter().flat_map(|layout| layout.equipment.iter().enumerate());
    Brief {
        layout,
        target: Some(job.target.clone()),
        isolated: equipment.filter(|(_, it)| job.isolated.contains(&it.id)).map(|(at, _)| at).collect(),
        notices: job.notices.clone(),
        permits: job.permits.clone(),
        released: job.released.clone(),
        is_way_back: job.is_way_back,
        numbers,
        ..Brief::default()
    }
}

/// Tells the layout which units the plan shuts down, and what a way back must switch again.
pub fn release(plan: &Plan, layout: &mut Layout) -> Result<(), Diagnostic> {
    let Some(job) = &plan.job else { return Ok(()) };
    let those = |ids: &[String]| {
        Vec::from_iter((0..layout.equipment.len()).filter(|&at| ids.contains(&layout.equipment[at].id)))
    };
    let mut stopped = Vec::from_iter(job.permits.iter().flat_map(|permit| those(&permit.units)));
    if job.is_way_back {
        let mut reversed = crate::substation::switched_equipment(layout, &plan.programme_done().switches(layout)?);
        reversed.extend(those(&job.isolated).into_iter().filter(|&at| layout.equipment[at].can_unload));
        stopped.extend(those(&job.isolated));
        reversed.into_iter().for_each(|at| layout.equipment[at].is_reversed = true);
    }
    layout.shut_down(stopped);
    Ok(())
}

fn differs(differences: &[String]) -> Result<(), Halt> {
    if differences.is_empty() {
        return Ok(());
    }
    let error = Diagnostic::error(format!("the grid is not as the plan expects it: {}", differences.join("; ")));
    Err(Halt::refusal(error.hint("find out why, and then plan the job anew on this grid")))
}

fn difference(name: &str, is_closed: bool) -> String {
    format!("{name} is {}, where the plan has it {}", position(is_closed), position(!is_closed))
}

/// Whether the plan itself started a line in another position than its own grid file had it in.
fn overrode(plan: &Plan, work: &Work) -> bool {
    let Some(job) = &plan.job else {
        // Such a plan says so only in a warning.
        let says = format!("[{}] is {} in the network;", work.device, position(work.closes()));
        return plan.warnings.iter().any(|warning| crate::ir::unquoted(warning).contains(&says));
    };
    job.overrides.contains(work)
}

/// Fails unless the grid shows what is `done`, and has each other device where its first operation expects it. The
/// next step may be partly done.
pub fn check_positions(plan: &Plan, done: &Programme, left: &Programme, layout: &Layout) -> Result<(), Halt> {
    let next_step = plan.operations.first().map(|first| first.step).filter(|_| !done.0.is_empty());
    let is_next = |work: &Work| plan.operations.iter().any(|it| Some(it.step) == next_step && it.switch == work.device);
    let (mut seen, mut differences) = (Vec::new(), Vec::new());
    let latest_first = done.0.iter().rev().map(|(work, _)| (work, true));
    for (work, is_done) in latest_first.chain(left.0.iter().map(|(work, _)| (work, false))) {
        if seen.contains(&(&work.device, work.is_switch)) || !work.moves_a_breaker() {
            continue;
        }
        seen.push((&work.device, work.is_switch));
        let (name, is_closed) = match (work.switch_in(layout)?.map(|at| &layout.switches[at]), work.link_in(layout)) {
            (Some(switch), _) if !is_next(work) => (format!("{} {}", switch.kind, switch.id), switch.closed),
            (None, Some(link)) if is_done || !overrode(plan, work) => {
                (layout.title(link), layout.equipment[link].closed)
            }
            _ => continue,
        };
        differences.extend((is_closed != (work.closes() == is_done)).then(|| difference(&name, is_closed)));
    }
    differs(&differences)
}

/// Fails unless the list ends with each permit's points of isolation open and its earths on, worked by it or not.
pub fn check_permits(permits: &[Permit], programme: &Programme, layout: &Layout) -> Result<(), Halt> {
    let closed = layout.after(&programme.switches(layout)?);
    let position_of = |id: &String| layout.switches.iter().position(|switch| switch.id == *id).map(|at| closed[at]);
    let wanted = permits.iter().flat_map(|permit| [(&permit.isolated_by, false), (&permit.earthed_by, true)]);
    let wanted = wanted.flat_map(|(switches, closes)| switches.iter().map(move |id| (id, closes)));
    let wrong = wanted.filter(|&(id, closes)| position_of(id) != Some(closes));
    differs(&Vec::from_iter(wrong.map(|(id, closes)| format!("the permit needs {id} to end {}", position(closes)))))
}

/// The plan's list, with each line under its key in this model.
pub fn canonical(plan: &Plan, model: &mut Model) -> Result<Programme, Fault> {
    let mut programme = plan.programme();
    for (work, _) in programme.0.iter_mut().filter(|(work, _)| !work.is_switch) {
        work.device = model.evaluate(|evaluator| evaluator.action_named(&work.action, &work.device))?.key;
    }
    Ok(programme)
}

/// A control under its name in this model. The numbers in a name follow the buses, which switches merge and split.
fn renamed(plan: &Plan, legend: &Legend, name: &str) -> String {
    let stored = plan.names.iter().find(|(label, own)| name.starts_with(*label) && !own.id.is_empty());
    let Some((label, own)) = stored.filter(|(label, own)| legend.0.get(*label).is_none_or(|now| now.id != own.id))
    else {
        return name.into();
    };
    let family = label.split_inclusive('[').next().unwrap_or(label);
    match legend.0.iter().filter(|(other, now)| now.id == own.id && other.starts_with(family)).map(|it| it.0).min() {
        Some(now) => format!("{now}{}", &name[label.len()..]),
        // A grid in another format may have no identifiers.
        None if legend.0.get(label).is_none_or(|now| now.id.is_empty()) => name.into(),
        None => format!("{family}{}]{}", own.id, &name[label.len()..]),
    }
}

/// The plan in the model's own inputs, with the model told how far it has got. A control that the plan
/// returns to its initial value returns to the model's, which a newer snapshot may have moved.
pub fn schedule(plan: &Plan, model: &mut Model) -> Result<Schedule, Halt> {
    let is_new = |action: &&Action| !overrode(plan, &Work::on_line(action.verb, &action.key));
    let moved = model.evaluator.overridden().iter().filter(is_new);
    differs(&Vec::from_iter(moved.map(|action| difference(&format!("line {}", action.key), action.value != 0.0))))?;
    let legend = model.legend();
    let system = &model.evaluator.system;
    let is_control = |&slot: &u32| matches!(system.slots[slot as usize].role, Role::Control | Role::Tuning);
    let slots: HashMap<String, u32> =
        (0..system.slots.len() as u32).filter(is_control).map(|slot| (control_name(system, slot), slot)).collect();
    let slot_of = |name: &str| {
        let name = renamed(plan, &legend, name);
        let name = name.as_str();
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
            let [was, is] = [&switch.own_names.id, &action.own_names[0]];
            if was != is && !was.is_empty() && !is.is_empty() {
                differs(&[format!("line {} is {is}, where the plan means {was}", switch.line)])?;
            }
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
    let (schedule, system) = (Schedule::making(model, left), &model.evaluator.system);
    match &plan.timed {
        Some(_) if system.sequencer.is_none() => {
            let untimed = Diagnostic::error("the plan's switchings are timed, and the model has no window for them");
            Err(untimed.hint("give --within, as the plan was made with").into())
        }
        Some(timed) => Ok(schedule.with_delays(system, (1..=left.len()).map(|step| (step, timed.delay(step))))),
        None => Ok(schedule),
    }
}
