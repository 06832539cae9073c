//! The operations of a node-breaker plan as plan.json stores them.

use super::order::capitalised;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Operation {
    /// The episode that it goes with, from 1.
    pub step: usize,
    pub action: String,
    /// The grid file's identifier, and its name for the switch.
    pub switch: String,
    pub name: String,
    pub kind: String,
    pub voltage_level: String,
    pub substation: String,
    /// Whether it only helps others, and is undone or undoes one that did.
    pub helper: bool,
    /// If it changes flows, the `switch.line` of its episode.
    pub episode: Option<String>,
    /// Whether the switch exists only in the grid model.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub fictitious: bool,
    /// Whether it comes after the switching of its step, where that is of a line as a whole.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub follows_line: bool,
}

/// A voltage level that the plan works in. Its nodes are numbered from 0.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Level {
    pub id: String,
    pub substation: String,
    pub kv: f64,
    pub busbars: Vec<Busbar>,
    pub switches: Vec<Switch>,
    pub feeders: Vec<Feeder>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Busbar {
    pub id: String,
    pub node: usize,
    /// From 1, or 0 if unknown.
    pub row: u32,
    pub section: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Switch {
    pub id: String,
    pub kind: String,
    pub from: usize,
    pub to: usize,
    /// Before the plan's first operation.
    pub closed: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Feeder {
    pub id: String,
    pub kind: String,
    pub node: usize,
}

impl Operation {
    pub fn title(&self) -> String {
        let name = if self.name.is_empty() || self.switch.contains(&self.name) {
            String::new()
        } else {
            format!(" ({})", self.name)
        };
        format!("{} {}{name}", capitalised(&self.kind), self.switch)
    }

    pub fn note(&self) -> &'static str {
        match (self.helper, self.episode.is_some()) {
            _ if self.fictitious => "Exists only in the grid model: there is nothing to work in the substation",
            (true, true) => "Helper: the target does not ask for it",
            (true, false) => "Helper: the target does not ask for it. Interrupts no current",
            (false, true) => "",
            (false, false) => "Interrupts no current",
        }
    }
}

/// The operations of a step: those before its set-points move, its switching, and those after that.
pub fn operations_of(operations: &[Operation], step: usize) -> (&[Operation], Option<&Operation>, &[Operation]) {
    let [first, end] = [step, step + 1].map(|step| operations.partition_point(|it| it.step < step));
    let own = &operations[first..end.max(first)];
    match own.iter().position(|operation| operation.episode.is_some() || operation.follows_line) {
        Some(at) if own[at].episode.is_some() => (&own[..at], Some(&own[at]), &own[at + 1..]),
        Some(at) => (&own[..at], None, &own[at..]),
        None => (own, None, &[]),
    }
}
