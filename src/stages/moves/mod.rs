//! Chooses a few moves along an order: which controls, when, and to which of their steps.
//!
//! Each pass picks a pool of controls by adjoint gradients (`pool`), builds a convex estimate of the stage in those
//! alone (`estimate`), spends the budget of moves on it (`greedy`), and solves the answer exactly (`trial`). Moves
//! that then serve no purpose go (`purpose`). Nothing is dense in buses times controls.

mod estimate;
mod greedy;
mod pass;
mod passage;
mod pool;
mod protect;
mod purpose;
mod responses;
mod sequence;
mod stage;
mod trial;

use super::controls::{Control, Controls};
use super::prepared::Prepared;
use super::{Candidate, Clock, Schedule};
use crate::contract::GreedyOptions;
use crate::ir::{Binary, Domain, Id, Node, Probe, Source};
pub use purpose::{Purpose, Purposes};
use responses::Responses;
pub use stage::Greedy;
use std::collections::BTreeMap;
use std::sync::Arc;
use trial::Trial;

/// A control, with its variable at the start and in each episode.
#[derive(Clone)]
struct Track<'a> {
    slot: u32,
    control: &'a Control,
    variables: Vec<usize>,
    /// Its whole range, which is the unit of its columns.
    range: f64,
}

/// A Gramian over a cheaper surrogate. The quotient corrects the surrogate, and is taken as constant while
/// set-points move.
#[derive(Clone)]
struct Calibration {
    quotient: Id,
    gramian: usize,
    surrogate: Id,
}

#[derive(Clone)]
struct Chooser<'a> {
    prepared: &'a Prepared<'a>,
    clock: &'a Clock,
    policy: GreedyOptions,
    controls: &'a Controls,
    tracks: Vec<Track<'a>>,
    calibrations: Vec<Calibration>,
    responses: Option<Responses<'a>>,
    /// Whether margins count for nothing, and limits for everything.
    protects_only: bool,
}

/// An order with the best moves that were found.
struct Choice {
    /// Lower is better.
    merit: f64,
    /// With each episode's moves made together, and one after another.
    candidates: [Candidate; 2],
    /// Whether it needs moves for its limits, and how many changes would meet them where the cap does not.
    is_protected: bool,
    needed: Option<usize>,
}

impl<'a> Chooser<'a> {
    fn new(
        prepared: &'a Prepared<'a>,
        controls: &'a Controls,
        policy: GreedyOptions,
        clock: &'a Clock,
        responses: Option<Responses<'a>>,
    ) -> Chooser<'a> {
        let stage = &prepared.stage;
        let mut by_slot: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
        for (variable, planned) in stage.planned() {
            if stage.problem.variables[variable].domain == Domain::Continuous {
                by_slot.entry(planned.slot).or_default().push(variable);
            }
        }
        let episodes = stage.episodes();
        let track = |(slot, variables): (u32, Vec<usize>)| {
            let free = variables.iter().filter(|&&variable| stage.is_free(variable));
            let range = free.map(|&one| stage.problem.variables[one].upper - stage.problem.variables[one].lower);
            let range = range.reduce(f64::max).filter(|range| range.is_finite() && variables.len() == episodes + 1)?;
            Some(Track { slot, control: controls.get(&slot)?, variables, range })
        };
        let tracks = by_slot.into_iter().filter_map(track).collect();
        Chooser {
            prepared,
            clock,
            policy,
            controls,
            tracks,
            calibrations: calibrations(prepared),
            responses,
            protects_only: false,
        }
    }

    fn choose(&self, order: &Schedule) -> Choice {
        let stage = &self.prepared.stage;
        let mut variables = order.variables(stage);
        self.tracks.iter().for_each(|track| track.send_home(&mut variables));
        let unmoved = self.first_trial(variables);
        let size_of = |trial: &Trial| self.prepared.cost(&trial.at.nodes).abs().max(1e-6);
        let protection = (self.violation(&unmoved) > 0.0).then(|| self.protect(&unmoved, size_of(&unmoved)));
        let (protected, needed) = protection.map_or((None, None), |protection| (protection.trial, protection.needed));
        let start = protected.as_ref().unwrap_or(&unmoved);
        let (size, least) = (size_of(start).max(size_of(&unmoved)), self.changes(&start.at.variables));
        let is_on_top = !self.policy.is_cap && protected.is_some() && least > self.policy.budget;
        let mut budget = self.policy.budget + if is_on_top { least } else { 0 };
        let (best, purposes) = loop {
            let (best, purposes) =
                self.pruned(self.exchanged(self.descend(start, size, budget, None), size, budget), size);
            // The estimate knows the budget of moves alone. Any other count, such as the time, is met with fewer.
            match self.changes(&best.at.variables).checked_sub(1) {
                Some(fewer)
                    if (least..budget).contains(&fewer)
                        && self.breaks_a_count(&best)
                        && !self.breaks_a_count(&unmoved) =>
                {
                    budget = fewer
                }
                _ => break (best, purposes),
            }
        };
        let estimate = self.prepared.sign() * self.cost(&best);
        let schedule = order.revised(stage, &best.at.variables);
        let fate = self.prepared.rejection(&best.at, false).map(Err);
        let in_turn = if fate.is_none() && self.policy.in_turn {
            self.one_by_one(&schedule, &best, &purposes)
        } else {
            (schedule.clone(), purposes.clone())
        };
        let candidate = |(schedule, purposes)| Candidate {
            purposes,
            fate: fate.clone(),
            ..Candidate::new(schedule, Some(estimate))
        };
        let candidates = [(schedule, purposes), in_turn].map(candidate);
        Choice { merit: self.merit(&best, size), candidates, is_protected: protected.is_some(), needed }
    }

    /// A pass that makes things worse is still built on, since the next sees where the estimate was wrong.
    fn descend(&self, start: &Trial, size: f64, budget: usize, barred: Option<usize>) -> Trial {
        let mut best = (self.merit(start, size), start.clone());
        let mut now = start.clone();
        for pass in 0..3 * self.policy.passes {
            let is_feasible = self.violation(&best.1) == 0.0;
            if now.at.failure().is_some()
                || self.clock.is_out()
                || is_feasible && (pass >= self.policy.passes || pass > 0 && self.clock.is_short())
            {
                break;
            }
            let Some((variables, passage)) = self.improve(&now, size, budget, barred) else { break };
            now = Trial { passage: Arc::new(passage), ..self.trial(&now, variables) };
            self.clock.advance(usize::from(pass < self.policy.passes));
            let merit = self.merit(&now, size);
            if merit < best.0 {
                best = (merit, now.clone());
            }
        }
        best.1
    }

    /// An estimate made with a control far from home misjudges the plan without it, so that plan is solved too.
    fn exchanged(&self, mut best: Trial, size: f64, budget: usize) -> Trial {
        let is_used = |&place: &usize| {
            self.tracks[place].control.balance.is_none() && changes(&self.tracks[place].values(&best.at.variables)) > 0
        };
        let used: Vec<usize> = (0..self.tracks.len()).filter(is_used).take(self.policy.exchanges).collect();
        for place in used.into_iter().filter(|_| self.responses.is_none() && !self.clock.is_short()) {
            let mut variables = best.at.variables.clone();
            self.tracks[place].send_home(&mut variables);
            let other = self.descend(&self.trial(&best, variables), size, budget, Some(place));
            if self.merit(&other, size) < self.merit(&best, size) {
                best = other;
            }
        }
        best
    }

    fn changes(&self, variables: &[f64]) -> usize {
        self.tracks.iter().map(|track| changes(&track.values(variables))).sum()
    }
}

impl Track<'_> {
    fn values(&self, variables: &[f64]) -> Vec<f64> {
        self.variables.iter().map(|&variable| variables[variable]).collect()
    }

    /// Where it must end.
    fn home(&self, variables: &[f64]) -> f64 {
        variables[self.variables[self.variables.len() - 1]]
    }

    fn send_home(&self, variables: &mut [f64]) {
        let home = self.home(variables);
        self.variables[1..].iter().for_each(|&variable| variables[variable] = home);
    }

    /// How far from home a remedial control is, as a share of its range.
    fn holding(&self, value: f64, home: f64) -> f64 {
        if self.control.smooths { 0.0 } else { (value - home).abs() / self.range }
    }
}

fn changes(values: &[f64]) -> usize {
    values.windows(2).filter(|pair| pair[0] != pair[1]).count()
}

fn calibrations(prepared: &Prepared) -> Vec<Calibration> {
    let (stage, graph) = (&prepared.stage, &prepared.stage.problem.graph);
    let calibration = |quotient: Id| {
        let &Node::Binary(Binary::Div, above, surrogate) = graph.node(quotient) else { return None };
        let &Node::Var(variable) = graph.node(above) else { return None };
        let gramian = variable as usize;
        matches!(stage.sources[gramian], Source::Probe(Probe::Gramian(_))).then_some(Calibration {
            quotient,
            gramian,
            surrogate,
        })
    };
    (0..graph.len() as u32).map(Id).filter_map(calibration).collect()
}
