//! The operations of a node-breaker plan as plan.json stores them, and their rows in the switching order.

use super::order::capitalised;
use super::permit::{self, Precaution};
use super::plan::Plan;
use serde::{Deserialize, Serialize};

const COLUMNS: [&str; 4] = ["Substation", "Voltage level", "Switch", "Kind"];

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

/// Adds the rows of a step to a switching order, whose first row is its header. `add_episode` adds the set-point
/// changes and the switching.
pub fn add_step(
    plan: &Plan,
    step: usize,
    rows: &mut Vec<Vec<String>>,
    add_episode: impl FnOnce(&mut Vec<Vec<String>>),
) {
    if !plan.operations.is_empty() && !rows[0].iter().any(|title| title == COLUMNS[0]) {
        rows[0].extend(COLUMNS.map(String::from));
    }
    let (before, switching, after) = operations_of(&plan.operations, step);
    let add = |operation: &Operation, rows: &mut Vec<Vec<String>>| {
        add_precautions(permit::before(plan, operation), step, rows);
        rows.push(vec![rows.len().to_string(), step.to_string(), capitalised(&operation.action)]);
        describe(operation, rows);
    };
    before.iter().for_each(|operation| add(operation, rows));
    add_episode(rows);
    switching.into_iter().for_each(|operation| describe(operation, rows));
    after.iter().for_each(|operation| add(operation, rows));
    if step == plan.episodes.len() {
        add_precautions(permit::at_end(plan), step, rows);
    }
}

fn add_precautions(precautions: Vec<Precaution>, step: usize, rows: &mut Vec<Vec<String>>) {
    for [action, equipment, note] in precautions {
        let mut row = vec![rows.len().to_string(), step.to_string(), action, equipment];
        row.resize(rows[0].iter().position(|title| title == "Note").unwrap_or(row.len()), String::new());
        rows.push([row, vec![note]].concat());
    }
}

/// Fills in the last row.
fn describe(operation: &Operation, rows: &mut [Vec<String>]) {
    let [header, .., row] = rows else { return };
    row.resize(header.len(), String::new());
    let Operation { substation, voltage_level, switch, kind, .. } = operation;
    let (from, to) = if operation.action == "open" { ("closed", "open") } else { ("open", "closed") };
    let title = operation.title();
    let cells = [
        ("Equipment", title.as_str()),
        ("Quantity", "Position"),
        ("From", from),
        ("To", to),
        ("Note", operation.note()),
    ];
    for (column, text) in
        cells.into_iter().chain(COLUMNS.into_iter().zip([substation, voltage_level, switch, kind].map(String::as_str)))
    {
        if let Some(at) = header.iter().position(|title| title == column) {
            row[at] = text.into();
        }
    }
}
