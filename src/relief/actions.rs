//! The actions that a remedy is made of.

use super::{Inputs, Wiring, rows};
use crate::contract::{LeftAloneRow, LockedLineRow, RemedyRow, SplitRow};
use crate::diagnostic::{Diagnostic, Fault};
use crate::model::Model;
use crate::switchgear::Layout;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashSet;

/// What something changes in the model, and the names to give the planner, each with whether it closes.
#[derive(Clone, Default)]
pub(super) struct Change {
    pub title: String,
    pub inputs: Inputs,
    pub switchings: Vec<(String, bool)>,
}

#[derive(Clone, Default)]
pub(super) struct Action {
    pub change: Change,
    /// What it costs, and what each feeder that moves adds.
    pub cost: f64,
    pub move_cost: f64,
    /// Actions that have one of these in common exclude each other.
    pub places: Vec<String>,
    /// Feeders that may change sides with it, each with the side that it leaves.
    pub moves: Vec<(Change, usize)>,
    /// How many feeders each side can spare. It is negative for a side that needs some.
    pub spare: [i32; 2],
    /// Whether the derivative by its inputs says anything of its effect.
    pub has_slope: bool,
}

/// An action, with a bit for each feeder that moves.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Choice {
    pub(super) action: usize,
    pub(super) moved: u64,
}

pub struct Actions {
    pub(super) all: Vec<Action>,
    /// How many arrangements each is first tried in.
    pub(super) arrangements: usize,
}

impl Action {
    fn moves_in(&self, moved: u64) -> impl Iterator<Item = &(Change, usize)> {
        self.moves.iter().enumerate().filter(move |(bit, _)| moved >> bit & 1 == 1).map(|(_, one)| one)
    }

    pub fn allows(&self, moved: u64) -> bool {
        let across: i32 = self.moves_in(moved).map(|&(_, side)| if side == 0 { 1 } else { -1 }).sum();
        self.spare[0] >= across && self.spare[1] >= -across && (moved != 0 || !self.change.switchings.is_empty())
    }

    /// Up to `most` sets of feeders to move, the smallest first.
    pub fn arrangements(&self, most: usize) -> Vec<u64> {
        let (mut found, mut sets) = (Vec::new(), vec![0_u64]);
        while !sets.is_empty() && found.len() < most {
            found.extend(sets.iter().filter(|&&moved| self.allows(moved)));
            let larger =
                |&set: &u64| (64 - set.leading_zeros() as usize..self.moves.len()).map(move |bit| set | 1 << bit);
            sets = sets.iter().flat_map(larger).take(16 * most).collect();
        }
        found.truncate(most);
        found
    }
}

/// The devices that no action may touch.
pub(super) fn left_alone(model: &mut Model) -> Result<FxHashSet<String>, Fault> {
    let (barred, locked) = (rows::<LeftAloneRow>(model)?, rows::<LockedLineRow>(model)?);
    Ok(barred.into_iter().map(|row| row.device).chain(locked.into_iter().map(|row| row.device)).collect())
}

/// Whether an action of this cost may be taken at all.
pub(super) fn is_affordable(cost: f64, what: &str) -> Result<bool, Fault> {
    match cost > 0.0 {
        true => Ok(cost.is_finite()),
        false => Err(Fault::bad_input(format!("the cost of `{what}` as a remedy is {cost}, but must be positive"))),
    }
}

impl Actions {
    /// The kinds of action that some lists name, or else all that the model has.
    pub fn kinds(model: &mut Model, lists: &[String]) -> Result<Vec<String>, Fault> {
        const STANDARD: [&str; 2] = ["lines", "splits"];
        let (lines, splits) = (rows::<RemedyRow>(model)?, rows::<SplitRow>(model)?);
        let present: IndexSet<String> =
            lines.into_iter().map(|row| row.kind).chain(splits.into_iter().map(|row| row.kind)).collect();
        let named = lists.iter().flat_map(|list| list.split([',', ';', ' '])).filter(|kind| !kind.is_empty());
        let named: Vec<String> = named.map(String::from).collect();
        let known: IndexSet<&str> = STANDARD.into_iter().chain(present.iter().map(String::as_str)).collect();
        if let Some(unknown) = named.iter().find(|kind| !known.contains(kind.as_str())) {
            let error = Diagnostic::error(format!("there is no kind of action `{unknown}`"));
            return Err(error.hint(format!("the kinds are {}", Vec::from_iter(known).join(", "))).into());
        }
        // On a grid with switchgear, a line that is dead has no row yet.
        if !named.is_empty() && named.iter().all(|kind| kind != STANDARD[0] && !present.contains(kind)) {
            let error = Diagnostic::error(format!("the grid has nothing for `{}` to work", named.join(",")));
            return Err(error.hint("splitting a busbar needs a grid file with switchgear, or a `Coupler`").into());
        }
        Ok(if named.is_empty() { known.into_iter().map(String::from).collect() } else { named })
    }

    /// On a grid with switchgear, `model` is that of the wiring.
    pub fn read(model: &mut Model, kinds: &[String], wired: Option<(&Layout, Wiring)>) -> Result<Actions, Fault> {
        let (barred, mut by_title) = (left_alone(model)?, IndexMap::<_, Vec<RemedyRow>>::new());
        for row in rows::<RemedyRow>(model)?.into_iter().filter(|row| kinds.contains(&row.kind)) {
            by_title.entry(row.action.clone()).or_default().push(row);
        }
        let equipment = wired.iter().flat_map(|(layout, _)| &layout.equipment);
        let ids: IndexMap<&str, &str> = equipment.map(|it| (&*it.instance, &*it.id)).collect();
        let mut all = Vec::new();
        for (title, rows) in by_title {
            if !is_affordable(rows[0].cost, &title)? || rows.iter().any(|row| barred.contains(&row.device)) {
                continue;
            }
            let input = |row: &RemedyRow| Some((row.input.slot(&model.evaluator.system.graph)?, f64::from(row.closes)));
            let Some(inputs) = rows.iter().map(input).collect() else {
                return Err(Fault::bad_input(format!(
                    "the `input` of the remedy `{title}` is no input of the network"
                )));
            };
            let switching =
                |row: &RemedyRow| (ids.get(&*row.device).map_or(row.key.clone(), |id| id.to_string()), row.closes);
            let change = Change { title, inputs, switchings: rows.iter().map(switching).collect() };
            let places = rows.iter().map(|row| row.device.clone()).collect();
            let has_slope = rows.iter().all(|row| row.kind != "splits");
            all.push(Action { change, cost: rows[0].cost, places, has_slope, ..Action::default() });
        }
        let arrangements = wired.as_ref().map_or(1, |(_, wiring)| wiring.arrangements);
        if let Some((_, wiring)) = wired {
            all.extend(wiring.actions(model)?);
        }
        Ok(Actions { all, arrangements })
    }

    fn changes(&self, choices: &[Choice]) -> Vec<&Change> {
        let of = |&Choice { action, moved }: &Choice| {
            [&self.all[action].change].into_iter().chain(self.all[action].moves_in(moved).map(|(change, _)| change))
        };
        choices.iter().flat_map(of).collect()
    }

    pub fn inputs(&self, choices: &[Choice]) -> Inputs {
        let inputs = self.changes(choices).into_iter().flat_map(|change| change.inputs.iter().copied());
        inputs.collect::<IndexMap<u32, f64>>().into_iter().collect()
    }

    /// The names of what is to be opened, and of what is to be closed.
    pub fn lists(&self, choices: &[Choice]) -> [Vec<String>; 2] {
        let switchings = Vec::from_iter(self.changes(choices).into_iter().flat_map(|change| &change.switchings));
        [false, true].map(|closes| switchings.iter().filter(|it| it.1 == closes).map(|it| it.0.clone()).collect())
    }

    pub fn title(&self, choice: Choice) -> String {
        let changes = self.changes(&[choice]);
        match Vec::from_iter(changes[1..].iter().map(|change| change.title.as_str())).join(", ") {
            moved if moved.is_empty() => changes[0].title.clone(),
            moved => format!("{}, moving {moved}", changes[0].title),
        }
    }

    /// Rounded, so that equal sums are equal in any order.
    pub fn cost(&self, choices: &[Choice]) -> f64 {
        let of =
            |it: &Choice| self.all[it.action].cost + self.all[it.action].move_cost * f64::from(it.moved.count_ones());
        (1e9 * choices.iter().map(of).sum::<f64>()).round() / 1e9
    }

    pub(super) fn fits(&self, choices: &[Choice], action: usize) -> bool {
        let mut taken = choices.iter().flat_map(|choice| &self.all[choice.action].places);
        !taken.any(|place| self.all[action].places.contains(place))
    }
}
