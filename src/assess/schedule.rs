//! What stages hand to each other: the value of each planned input in each episode.

use crate::diagnostic::Fault;
use crate::elaborate::Outline;
use crate::ir::{Role, Stage, System};
use crate::model::Model;
use std::collections::BTreeMap;

#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    /// Input slots and their values at the start, and then at the end of each episode. Every episode has
    /// the same slots.
    pub inputs: Vec<BTreeMap<u32, f64>>,
}

impl Schedule {
    /// The schedule that makes these switchings, each a verb and a name, and adjusts nothing.
    pub fn through(model: &mut Model, steps: &[(String, String)]) -> Result<Schedule, Fault> {
        let mut changes = model.evaluate(|evaluator| {
            let change = |(verb, name): &(String, String)| {
                evaluator.action_named(verb, name).map(|it| vec![(it.slot, it.value)])
            };
            steps.iter().map(change).collect::<Result<Vec<_>, _>>()
        })?;
        // Operations that change no flow still need the start to be judged.
        changes.resize(changes.len().max(1), Vec::new());
        Ok(Schedule::making(model, &changes))
    }

    /// The schedule that makes these changes, one list per episode, from where the model's inputs are now.
    pub fn making(model: &Model, changes: &[Vec<(u32, f64)>]) -> Schedule {
        let (system, current) = (&model.evaluator.system, &model.evaluator.current);
        let initial = |&(slot, _): &(u32, f64)| (slot, system.graph.value(system.slots[slot as usize].start, &[]));
        let mut now: BTreeMap<u32, f64> = changes.iter().flatten().map(initial).collect();
        now.extend(current);
        let mut inputs = vec![now.clone()];
        for step in changes {
            now.extend(step.iter().copied());
            inputs.push(now.clone());
        }
        Schedule { inputs }
    }

    /// The schedule that a stage's variables describe.
    pub fn of(stage: &Stage, variables: &[f64]) -> Schedule {
        let mut inputs = vec![BTreeMap::new(); stage.episodes() + 1];
        for (variable, planned) in stage.planned() {
            inputs[planned.episode as usize].insert(planned.slot, variables[variable]);
        }
        Schedule { inputs }
    }

    /// The schedule of a stage's starting values. Its ends are those of every plan.
    pub fn at_start(stage: &Stage) -> Schedule {
        Schedule::of(stage, &stage.problem.variables.iter().map(|variable| variable.start).collect::<Vec<_>>())
    }

    /// This schedule, with what a stage decided laid over it.
    pub fn revised(&self, stage: &Stage, variables: &[f64]) -> Schedule {
        let mut revised = self.clone();
        for (own, decided) in revised.inputs.iter_mut().zip(Schedule::of(stage, variables).inputs) {
            own.extend(decided);
        }
        revised
    }

    /// A value for each variable of a stage: this schedule's where it has one, and otherwise the start.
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
        self.changes(episode).filter(|&(slot, _)| system.is_adjustable(slot)).collect()
    }

    /// The seconds by which an episode's switching follows the one before. With zero, the grid settles first.
    pub fn delay(&self, system: &System, episode: usize) -> f64 {
        let delay = || self.inputs.get(episode)?.get(&system.sequencer?.delay);
        delay().copied().unwrap_or(0.0)
    }

    pub fn is_timed(&self, system: &System) -> bool {
        (1..=self.episodes()).any(|episode| self.delay(system, episode) > 0.0)
    }

    /// This schedule with these delays for some episodes, and none for the others.
    pub fn with_delays(&self, system: &System, delays: impl IntoIterator<Item = (usize, f64)>) -> Schedule {
        let mut timed = self.clone();
        if let Some(sequencer) = system.sequencer {
            for (episode, delay) in (0..self.inputs.len()).map(|episode| (episode, 0.0)).chain(delays) {
                timed.inputs[episode].insert(sequencer.delay, delay);
            }
        }
        timed
    }

    /// Whether two schedules differ in nothing but their delays.
    pub fn has_steps_of(&self, other: &Schedule, system: &System) -> bool {
        self.with_delays(system, []) == other.with_delays(system, [])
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
    pub fn outline(&self, system: &System) -> Outline {
        let mut slots: Vec<u32> =
            (1..=self.episodes()).flat_map(|episode| self.switchings(system, episode)).map(|(slot, _)| slot).collect();
        slots.sort_unstable();
        slots.dedup();
        let episodes = || 1..=self.episodes();
        Outline {
            detours: 0,
            interim: Vec::new(),
            plan: Some((self.episodes(), slots)),
            unadjusted: episodes().filter(|&episode| self.adjustments(system, episode).is_empty()).collect(),
            unswitched: episodes().filter(|&episode| self.switchings(system, episode).is_empty()).collect(),
        }
    }
}
