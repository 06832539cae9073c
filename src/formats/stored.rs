//! Reads a stored plan back.

use super::plan::{FORMAT, Plan};
use super::switchgear::Operation;
use crate::diagnostic::Fault;
use crate::load;
use serde_json::{Value, json};
use std::path::Path;

/// Reads plan.json, or the one in a folder.
pub fn read(path: &Path) -> Result<Plan, Fault> {
    let path = if path.is_dir() { path.join(super::folder::PLAN) } else { path.into() };
    parse(&path, &load::read_text(&path, &mut Vec::new())?)
}

/// `path` is what messages call the text.
pub fn parse(path: &Path, text: &str) -> Result<Plan, Fault> {
    let unreadable = |error: serde_json::Error| Fault::bad_input(format!("{} is not a plan: {error}", path.display()));
    let written: Value = serde_json::from_str(text).map_err(unreadable)?;
    let format = written.get("format").and_then(Value::as_u64);
    if let Some(format) = format.filter(|&format| format != u64::from(FORMAT)) {
        return Err(Fault::bad_input(format!(
            "{} has format {format}, and this bttc reads format {FORMAT}",
            path.display()
        )));
    }
    let plan: Plan = serde_json::from_str(text).map_err(unreadable)?;
    if plan.episodes.is_empty() {
        return Err(Fault::bad_input(format!("{} has no episodes", path.display())));
    }
    let read = serde_json::to_value(&plan).map_err(unreadable)?;
    let mut unknown = Vec::new();
    unread(&written, &read, "", &mut unknown);
    let fault = if unknown.is_empty() {
        plan.inconsistency()
    } else {
        Some(format!("bttc cannot read {}", unknown.join(", ")))
    };
    match fault {
        Some(fault) => Err(Fault::bad_input(format!("{} is not a sound plan: {fault}", path.display()))),
        None => Ok(plan),
    }
}

/// The keys that are written and have not been read, such as misspelt ones. Writing leaves out what is empty.
fn unread(written: &Value, read: &Value, place: &str, found: &mut Vec<String>) {
    match (written, read) {
        (Value::Array(written), Value::Array(read)) => {
            let pairs = written.iter().zip(read).enumerate();
            pairs.for_each(|(at, (written, read))| unread(written, read, &format!("{place}[{at}]"), found));
        }
        (Value::Object(written), Value::Object(read)) => {
            for (key, value) in written {
                let place = if place.is_empty() { key.clone() } else { format!("{place}.{key}") };
                match read.get(key) {
                    Some(read) => unread(value, read, &place, found),
                    None if [json!(null), json!(false), json!(""), json!([]), json!({})].contains(value) => {}
                    None => found.push(format!("`{place}`")),
                }
            }
        }
        _ => {}
    }
}

impl Plan {
    /// What no plan that bttc wrote can hold.
    fn inconsistency(&self) -> Option<String> {
        if let Some(fault) = self.mistimed() {
            return Some(fault);
        }
        let mut now = 0.0;
        for (episode, step) in self.episodes.iter().zip(1..) {
            let timings = episode.ramp.into_iter().chain(episode.switch.as_ref().and_then(|switch| switch.timing));
            let times: Vec<f64> = timings.flat_map(|timing| [timing.at, timing.settled]).collect();
            if let Some(time) = times.iter().chain(&episode.ramp_time).find(|&&time| time < 0.0) {
                return Some(format!("step {step} has the negative time {time} s"));
            }
            if let Some(time) = times.into_iter().find(|&time| time < std::mem::replace(&mut now, time) - 1e-6) {
                return Some(format!("at {time} s in step {step}, time runs backwards"));
            }
        }
        let mut earlier = 1;
        for (operation, number) in self.operations.iter().zip(1..) {
            let (step, name) =
                (operation.step, format!("operation {number} ({} {})", operation.action, operation.switch));
            let Some(episode) = self.episodes.get(step.wrapping_sub(1)).filter(|_| step >= earlier) else {
                return Some(format!("{name} has step {step}, which is out of order"));
            };
            let switching = episode.switch.as_ref().map(|switch| (&switch.line, &switch.action));
            if operation.episode.as_ref().is_some_and(|key| switching != Some((key, &operation.action))) {
                return Some(format!("{name} is not the switching of its step {step}"));
            }
            earlier = step;
        }
        None
    }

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
        self.carry_out(steps);
        self.job.iter_mut().filter(|_| steps > 0).for_each(|job| job.released.clear());
        Ok(self)
    }

    pub(super) fn carry_out(&mut self, steps: usize) {
        let (earlier, worked) = (self.done.len(), self.operations.partition_point(|operation| operation.step <= steps));
        self.done.extend(self.episodes.drain(..steps));
        // What is left is timed anew.
        self.timed = None;
        self.operations_done
            .extend(self.operations.drain(..worked).map(|it| Operation { step: earlier + it.step, ..it }));
        self.operations.iter_mut().for_each(|operation| operation.step -= steps);
    }

    /// The same plan for a snapshot of the grid in which the episodes that are done already show.
    pub fn for_snapshot(mut self) -> Plan {
        let is_moved = |name: &str| self.done.iter().any(|episode| episode.adjust.contains_key(name));
        for control in self.controls.iter_mut().filter(|control| is_moved(&control.name)) {
            control.home.get_or_insert(control.initial);
        }
        self.job.iter_mut().for_each(|job| job.is_way_back = false);
        self.done.clear();
        self.operations_done.clear();
        self
    }

    /// Its adjustments alone, for a grid whose switchings are planned anew.
    pub fn without_switchings(mut self) -> Plan {
        self.episodes.iter_mut().for_each(|episode| episode.switch = None);
        self
    }
}
