//! Reads a stored plan back.

use super::plan::{FORMAT, Plan};
use crate::diagnostic::Fault;
use crate::load;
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
}
