//! What stages hand to each other: the value of each planned input in each episode.

use crate::instantiate::Shape;
use crate::ir::{Role, Stage, System};
use std::collections::BTreeMap;

#[derive(Clone, Debug, PartialEq)]
pub struct Course {
    /// Input slots and their values at the start, and then at the end of each episode. Every episode has
    /// the same slots.
    pub inputs: Vec<BTreeMap<u32, f64>>,
}

impl Course {
    /// The course that a stage's variables describe.
    pub fn of(stage: &Stage, variables: &[f64]) -> Course {
        let mut inputs = vec![BTreeMap::new(); stage.episodes() + 1];
        for (variable, planned) in stage.planned() {
            inputs[planned.episode as usize].insert(planned.slot, variables[variable]);
        }
        Course { inputs }
    }

    /// This course, with what a stage decided laid over it.
    pub fn revised(&self, stage: &Stage, variables: &[f64]) -> Course {
        let mut revised = self.clone();
        for (own, decided) in revised.inputs.iter_mut().zip(Course::of(stage, variables).inputs) {
            own.extend(decided);
        }
        revised
    }

    /// A value for each variable of a stage: this course's where it has one, and otherwise the start.
    pub fn variables(&self, stage: &Stage) -> Vec<f64> {
        let mut values: Vec<f64> = stage.problem.variables.iter().map(|variable| variable.start).collect();
        for (variable, planned) in stage.planned() {
            if let Some(&value) = self.inputs.get(planned.episode as usize).and_then(|inputs| inputs.get(&planned.slot))
            {
                values[variable] = value;
            }
        }
        values
    }

    pub fn episodes(&self) -> usize {
        self.inputs.len() - 1
    }

    /// The inputs that take a new value in an episode.
    pub fn changes(&self, episode: usize) -> impl Iterator<Item = (u32, f64)> + '_ {
        let earlier = &self.inputs[episode - 1];
        self.inputs[episode]
            .iter()
            .filter(move |&(slot, value)| earlier.get(slot) != Some(value))
            .map(|(&slot, &value)| (slot, value))
    }

    pub fn switchings(&self, system: &System, episode: usize) -> Vec<(u32, f64)> {
        self.changes(episode).filter(|&(slot, _)| system.slots[slot as usize].role == Role::Switch).collect()
    }

    pub fn adjustments(&self, system: &System, episode: usize) -> Vec<(u32, f64)> {
        self.changes(episode).filter(|&(slot, _)| system.slots[slot as usize].role != Role::Switch).collect()
    }

    /// The inputs at each point where the network comes to rest, with the episode: the start, and then before and
    /// after each episode's switching.
    pub fn halts<'a>(&'a self, system: &'a System) -> impl Iterator<Item = (usize, BTreeMap<u32, f64>)> + 'a {
        let later = (1..=self.episodes()).flat_map(move |episode| {
            let mut adjusted = self.inputs[episode - 1].clone();
            adjusted.extend(self.adjustments(system, episode));
            [(episode, adjusted), (episode, self.inputs[episode].clone())]
        });
        std::iter::once((0, self.inputs[0].clone())).chain(later)
    }

    /// The number of changes of an input other than a switch.
    pub fn moves(&self, system: &System) -> usize {
        (1..=self.episodes()).map(|episode| self.adjustments(system, episode).len()).sum()
    }

    pub fn adjusts(&self, system: &System) -> bool {
        (1..=self.episodes()).any(|episode| !self.adjustments(system, episode).is_empty())
    }

    /// The sequence that later stages are instantiated for.
    pub fn shape(&self, system: &System) -> Shape {
        let mut slots: Vec<u32> =
            (1..=self.episodes()).flat_map(|episode| self.switchings(system, episode)).map(|(slot, _)| slot).collect();
        slots.sort_unstable();
        slots.dedup();
        let episodes = || 1..=self.episodes();
        Shape {
            detours: 0,
            plan: Some((self.episodes(), slots)),
            unadjusted: episodes().filter(|&episode| self.adjustments(system, episode).is_empty()).collect(),
            unswitched: episodes().filter(|&episode| self.switchings(system, episode).is_empty()).collect(),
        }
    }
}
