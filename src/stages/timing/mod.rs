//! The stage that is solved by `timing`. It chooses the instants of the switchings, and may change their order.
//!
//! Superposed transients propose sequences, a simulation of each ranks them, and the best are refined on simulations.
//! Even spacing is always handed on beside them.

mod superposition;

use super::assess::{Assessment, Known, Row, violation_at};
use super::gradient::gradient;
use super::prepared::{Prepared, Setting, touches};
use super::replay::{Ramping, rehearse};
use super::solvers::Stage;
use super::{Candidate, Clock, Planner, Schedule};
use crate::contract::TimingOptions;
use crate::diagnostic::{Fault, counted};
use crate::ir::{Functional, Probe, Role, Source, System};
use rayon::prelude::*;
use std::collections::BTreeMap;
use superposition::{Sequence, Superposition, Switching};

/// How many sequences are simulated in each candidate's own order, how many of all are refined, and how many handed on.
const IN_OWN_ORDER: usize = 2;
const REFINED: usize = 2;
const HANDED_ON: usize = 3;
/// So many other orders have their steady states solved for each that is simulated.
const SOLVED_PER_ORDER: usize = 4;
/// Instants are whole milliseconds. They are first moved by this many at a time, and last by the second number.
const STRIDES: [i64; 2] = [32, 2];

pub struct Timing {
    pub index: usize,
    pub options: TimingOptions,
}

/// A schedule with what one simulation of it comes to: how far it breaks limits, and then its cost.
#[derive(Clone)]
struct Tried {
    figures: [f64; 2],
    schedule: Schedule,
}

struct Work<'a> {
    prepared: &'a Prepared<'a>,
    options: &'a TimingOptions,
    ramping: Ramping<'a>,
    clock: &'a Clock,
}

fn switching_episodes(schedule: &Schedule, system: &System) -> Vec<usize> {
    (1..=schedule.episodes()).filter(|&episode| !schedule.switchings(system, episode).is_empty()).collect()
}

/// The schedule with its switchings as far apart as the window allows.
pub fn evenly_spaced(schedule: &Schedule, system: &System, options: &TimingOptions) -> Schedule {
    let episodes = switching_episodes(schedule, system);
    let gap = (1e3 * options.window / (episodes.len().max(2) - 1) as f64 + 1e-6).floor() / 1e3;
    schedule.with_delays(system, episodes.into_iter().skip(1).map(|episode| (episode, gap.max(options.least))))
}

/// The schedule with nothing adjusted between its switchings. A tuning takes its mean, unless it moves in steps.
fn held(schedule: &Schedule, system: &System, ramping: Ramping) -> Schedule {
    let (episodes, mut held) = (switching_episodes(schedule, system), schedule.clone());
    let Some((&first, &last)) = episodes.first().zip(episodes.last()) else { return held };
    for (slot, &value) in &schedule.inputs[first] {
        let values = || episodes.iter().map(|&episode| schedule.inputs[episode][slot]);
        let value = match system.slots[*slot as usize].role {
            Role::Switch => continue,
            Role::Tuning if !ramping.controls.contains_key(slot) && values().any(|other| other != value) => {
                values().sum::<f64>() / episodes.len() as f64
            }
            _ => value,
        };
        held.inputs[first..=last].iter_mut().for_each(|inputs| inputs.extend([(*slot, value)]));
    }
    held
}

impl<'a> Stage<'a> for Timing {
    fn run(&mut self, planner: &mut Planner<'a, '_>, candidates: Vec<Candidate>) -> Result<Vec<Candidate>, Fault> {
        let system = planner.dae.system();
        let is_open = |one: &Candidate| one.fate.is_none() && switching_episodes(&one.schedule, system).len() > 1;
        let (mut open, mut handed): (Vec<_>, Vec<_>) = candidates.into_iter().partition(is_open);
        for one in &mut open {
            one.schedule = evenly_spaced(&held(&one.schedule, system, planner.ramping()), system, &self.options);
        }
        if open.is_empty() || planner.clock.is_short() {
            planner.outcome.evidence.was_cut_short |= !open.is_empty();
            return Ok([handed, open].concat());
        }
        planner.timed(self.index, &counted(open.len(), "candidate"), |this| {
            let prepared = this.prepare_each(self.index, &open)?;
            let (options, ramping, clock) = (&self.options, this.ramping(), &this.clock);
            let work = |at: usize| Work { prepared: &prepared[at], options, ramping, clock };
            let proposed =
                |at: usize| Vec::from_iter(work(at).propose(&open[at].schedule).into_iter().map(|it| (at, it)));
            let mut tried = Vec::from_par_iter((0..open.len()).into_par_iter().with_max_len(1).flat_map(proposed));
            let by_figures = |a: &(usize, Tried), b: &(usize, Tried)| {
                a.1.figures[0].total_cmp(&b.1.figures[0]).then(a.1.figures[1].total_cmp(&b.1.figures[1]))
            };
            tried.sort_by(by_figures);
            tried.truncate(HANDED_ON);
            tried.par_iter_mut().take(REFINED).for_each(|(at, one)| work(*at).refine(one));
            tried.sort_by(by_figures);
            let is_sound = tried.first().is_some_and(|(_, best)| best.figures[0] == 0.0);
            let even = tried.first().map(|(at, best)| (*at, evenly_spaced(&best.schedule, system, options)));
            let schedules = tried.into_iter().map(|(at, one)| (at, one.schedule)).chain(even);
            let stage = this.stages[self.index].name;
            handed.extend(schedules.map(|(at, schedule)| Candidate { schedule, stage, ..open[at].clone() }));
            handed.extend(open.iter().take(if is_sound { 1 } else { usize::MAX }).cloned());
            Ok::<(), Fault>(())
        })?;
        Ok(handed)
    }
}

impl Work<'_> {
    fn assess(&self, schedule: &Schedule, known: &mut Known) -> Assessment {
        self.prepared.assess(self.prepared.with_incoming(schedule.variables(&self.prepared.stage)), known)
    }

    fn attempt(&self, schedule: Schedule, known: &mut Known) -> Tried {
        let (prepared, steady) = (self.prepared, self.assess(&schedule, known));
        let transit = rehearse(prepared, &schedule, &[], self.ramping, self.clock);
        let figures = transit.and_then(|transit| prepared.in_transit(&steady, &transit)).map(|found| {
            let moving = found.excesses(prepared).into_iter().map(violation_at).sum::<f64>();
            [prepared.total_violation(&steady) + moving, prepared.whole_cost(&found.settled.nodes)]
        });
        Tried { figures: figures.ok().filter(|it| !it[1].is_nan()).unwrap_or([f64::INFINITY; 2]), schedule }
    }

    /// What the objective pays for the energy of each recorded quantity, in the episode where it pays most.
    fn weights(&self, steady: &Assessment) -> Vec<(usize, f64)> {
        let (prepared, mut weights) = (self.prepared, BTreeMap::new());
        let roots = prepared.stage.problem.objective.iter().map(|term| (prepared.sign(), term.value));
        for (variable, slope) in
            gradient(&prepared.stage.problem.graph, &steady.nodes, &prepared.needs_simulation, roots)
        {
            if let Source::Probe(Probe::Response { observable, functional: Functional::Energy, .. }) =
                prepared.stage.sources[variable]
            {
                let weight = weights.entry(prepared.recorded_rows[&observable]).or_insert(0.0);
                *weight = slope.max(*weight);
            }
        }
        weights.into_iter().filter(|&(_, weight)| weight > 0.0).collect()
    }

    /// Simulates an evenly spaced schedule, and the sequences that superposition favours.
    fn propose(&self, even: &Schedule) -> Vec<Tried> {
        let (prepared, system, mut known) = (self.prepared, self.prepared.dae.system(), Known::default());
        let (steady, episodes) = (self.assess(even, &mut known), switching_episodes(even, system));
        let halts =
            Vec::from_iter(even.halts(system).map(|(_, inputs)| known.get(&Setting::new(prepared.dae, inputs))));
        let point = |halt: usize| Some(&halts[halt]?.as_ref().ok()?.point[..]);
        let switching = |&episode: &usize| {
            Some(Switching {
                from: point(2 * episode - 1)?,
                inputs: even.switchings(system, episode),
                to: point(2 * episode)?,
            })
        };
        let (switchings, spans) =
            (episodes.iter().map(switching).collect::<Option<Vec<_>>>(), [self.options.window, self.options.least]);
        let model = switchings.and_then(|all| Superposition::new(prepared, &all, &self.weights(&steady), spans));
        let mut schedules = vec![even.clone()];
        if let Some(model) = model {
            let laid = |sequence: &Sequence| self.laid_out(even, &episodes, sequence);
            schedules.extend(model.minima(true).iter().take(IN_OWN_ORDER).map(laid));
            // A line that is switched and switched back has only the one order.
            let is_free = even.outline(system).plan.is_some_and(|(_, slots)| slots.len() == episodes.len());
            let others = if is_free && self.options.orders > 0 { model.minima(false) } else { Vec::new() };
            let sound = |sequence: &Sequence| {
                let schedule = laid(sequence);
                let at = self.assess(&schedule, &mut known);
                prepared
                    .rejection(&at, false)
                    .is_none()
                    .then(|| (prepared.cost(&at.nodes) + model.excess(sequence), schedule))
            };
            let mut others =
                Vec::from_iter(others.iter().take(SOLVED_PER_ORDER * self.options.orders).filter_map(sound));
            others.sort_by(|a, b| a.0.total_cmp(&b.0));
            schedules.extend(others.into_iter().take(self.options.orders).map(|(_, schedule)| schedule));
        }
        let new = (0..schedules.len()).filter(|&at| !schedules[..at].contains(&schedules[at]));
        new.map(|at| self.attempt(schedules[at].clone(), &mut known)).collect()
    }

    /// The schedule with its switchings in the order and at the instants of a sequence.
    fn laid_out(&self, schedule: &Schedule, episodes: &[usize], sequence: &Sequence) -> Schedule {
        let (system, mut laid) = (self.prepared.dae.system(), schedule.clone());
        let first = schedule.inputs[episodes[0] - 1].iter().map(|(&slot, &value)| (slot, value));
        let positions = Vec::from_iter(first.filter(|&(slot, _)| system.slots[slot as usize].role == Role::Switch));
        laid.inputs[episodes[0]..].iter_mut().for_each(|inputs| inputs.extend(positions.iter().copied()));
        for (&episode, &(which, _)) in episodes.iter().zip(sequence) {
            laid.inputs[episode..]
                .iter_mut()
                .for_each(|inputs| inputs.extend(schedule.switchings(system, episodes[which])));
        }
        let gap = |two: &[(usize, f64)]| ((1e3 * (two[1].1 - two[0].1) + 1e-6).floor() / 1e3).max(self.options.least);
        laid.with_delays(system, episodes[1..].iter().copied().zip(sequence.windows(2).map(gap)))
    }

    /// A pattern search: one instant is moved at a time, alone or with all later ones.
    fn refine(&self, best: &mut Tried) {
        let (prepared, system, mut known) = (self.prepared, self.prepared.dae.system(), Known::default());
        let episodes = switching_episodes(&best.schedule, system);
        let is_delay = |variable: usize| prepared.stage.is_free(variable);
        let (timed, mut left, mut stride) = (prepared.depends_on(is_delay), self.options.simulations, STRIDES[0]);
        let rows = Vec::from_iter(
            prepared.static_constraints().filter(|(_, one)| touches(one, &timed)).map(|(at, _)| Row::Listed(at)),
        );
        let breach = |schedule: &Schedule| {
            let variables = schedule.variables(&prepared.stage);
            let at = Assessment { nodes: prepared.nodes(&variables, &[]), variables, states: Vec::new() };
            rows.iter().map(|&row| prepared.violation(row, &at)).sum::<f64>()
        };
        while stride >= STRIDES[1] {
            let before = best.figures;
            for (at, is_alone) in
                [true, false].into_iter().flat_map(|is_alone| (1..episodes.len()).map(move |at| (at, is_alone)))
            {
                for by in [stride, -stride].into_iter().filter(|_| !is_alone || at + 1 < episodes.len()) {
                    let delay = |(place, &episode): (usize, &usize)| {
                        let change = by * (i64::from(place == at) - i64::from(is_alone && place == at + 1));
                        let moved = ((1e6 * best.schedule.delay(system, episode)).round() + 1e3 * change as f64) / 1e6;
                        (episode, moved.max(self.options.least))
                    };
                    let moved = best.schedule.with_delays(system, episodes.iter().enumerate().skip(1).map(delay));
                    if left == 0 || self.clock.is_short() {
                        return;
                    } else if moved != best.schedule && breach(&moved) <= breach(&best.schedule) {
                        left -= 1;
                        let tried = self.attempt(moved, &mut known);
                        if tried.figures < best.figures {
                            *best = tried;
                            break;
                        }
                    }
                }
            }
            stride /= if best.figures < before { 1 } else { 2 };
        }
    }
}
