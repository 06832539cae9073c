//! The stages that are solved by `nlp` and by `simulate`. Each takes its candidates side by side.

use super::assess::Known;
use super::free_inputs::FreeInputs;
use super::outcome::Score;
use super::prepared::Prepared;
use super::refine::{Effort, refine};
use super::replay::{self, Judged, Ramping};
use super::solvers::Stage;
use super::{Candidate, Clock, Planner, Rejection, memory, timing, tune};
use crate::contract::{NlpOptions, Solver};
use crate::diagnostic::{Diagnostic, Fault, counted};
use crate::ir::Term;
use rayon::prelude::*;
use std::sync::Arc;

const MARGINS_SHOWN: usize = 5;

/// A stage that is solved by `nlp`.
pub struct Nlp {
    pub index: usize,
    pub options: NlpOptions,
}

impl<'a> Stage<'a> for Nlp {
    fn run(&mut self, planner: &mut Planner<'a, '_>, mut candidates: Vec<Candidate>) -> Result<Vec<Candidate>, Fault> {
        let is_open = |candidate: &Candidate| candidate.fate.is_none() && !candidate.is_final;
        if !candidates.iter().any(is_open) {
            return Ok(candidates);
        }
        if !planner.clock.is_out() {
            let warnings = planner.timed(self.index, &counted(candidates.len(), "candidate"), |this| {
                let prepared = this.prepare_each(self.index, &candidates)?;
                let (name, clock) = (this.stages[self.index].name, &this.clock);
                let pairs = candidates.par_iter_mut().with_max_len(1).zip(&prepared).filter(|(one, _)| is_open(one));
                Ok::<Vec<Diagnostic>, Fault>(
                    pairs
                        .filter_map(|(candidate, prepared)| improve(prepared, candidate, name, &self.options, clock))
                        .collect(),
                )
            })?;
            warnings.into_iter().for_each(|warning| planner.warn(warning));
        }
        planner.outcome.evidence.was_cut_short |= planner.clock.is_short();
        Ok(candidates)
    }
}

/// The last stage.
pub struct Simulate;

impl<'a> Stage<'a> for Simulate {
    fn run(&mut self, planner: &mut Planner<'a, '_>, candidates: Vec<Candidate>) -> Result<Vec<Candidate>, Fault> {
        planner.judge(candidates, false).map(|()| Vec::new())
    }
}

impl<'a> Planner<'a, '_> {
    pub(super) fn ramping(&self) -> Ramping<'_> {
        Ramping { options: &self.simulation, controls: &self.controls }
    }

    pub(super) fn prepare_each(
        &mut self,
        index: usize,
        candidates: &[Candidate],
    ) -> Result<Vec<Arc<Prepared<'a>>>, Fault> {
        candidates.iter().map(|candidate| self.prepare(index, &candidate.schedule.outline(self.dae.system()))).collect()
    }

    /// Simulates the candidates that are still in the running, and files them all.
    pub(super) fn judge(&mut self, mut candidates: Vec<Candidate>, thorough: bool) -> Result<(), Fault> {
        for head in &self.stages {
            let (Solver::Timing(options), system) = (&head.solver, self.dae.system()) else { continue };
            let untimed = candidates.iter_mut().filter(|one| !one.schedule.is_timed(system));
            untimed.for_each(|one| one.schedule = timing::evenly_spaced(&one.schedule, system, options));
        }
        let mut seen: Vec<_> = self.outcome.candidates.iter().map(|old| old.schedule.clone()).collect();
        candidates.retain(|new| {
            let is_new = !seen.contains(&new.schedule);
            seen.push(new.schedule.clone());
            is_new
        });
        // The only hope will be put to the verdict if it passes, so its cases may as well go first.
        let mut open: Vec<_> = candidates.iter_mut().filter(|candidate| candidate.fate.is_none()).collect();
        if let ([only], false) = (&mut open[..], thorough || self.outcome.winner.is_some()) {
            self.foresee_cases(only)?;
        }
        let running = candidates.iter().filter(|candidate| candidate.fate.is_none()).count();
        let index = self.stages.len() - 1;
        let head = self.stages[index].clone();
        if running > 0 {
            self.timed(index, &format!("simulating {}", counted(running, "candidate")), |this| {
                let prepared = this.prepare_each(index, &candidates)?;
                memory::check_simulation(&head, &prepared[0], running)?;
                let (clock, ramping) = (&this.clock, this.ramping());
                clock.expect(
                    candidates.iter().filter(|one| one.fate.is_none()).map(|one| one.schedule.episodes()).sum(),
                );
                let pairs = candidates.par_iter_mut().with_max_len(1).zip(&prepared);
                pairs.filter(|(candidate, _)| candidate.fate.is_none()).for_each(|(candidate, prepared)| {
                    let judged = replay::judge(prepared, &candidate.schedule, ramping, thorough, clock);
                    file(prepared, candidate, head.name, this.prices.each_move, judged);
                });
                Ok::<(), Fault>(())
            })?;
        }
        self.outcome.candidates.append(&mut candidates);
        self.choose()
    }
}

/// Notes on a candidate what its simulation found.
fn file(prepared: &Prepared, candidate: &mut Candidate, stage: &'static str, move_price: f64, judged: Judged) {
    let Judged { replay, assessment, rejection } = judged;
    let in_transit =
        replay.transits.first().filter(|_| rejection.is_none()).map(|it| (it, prepared.in_transit(&assessment, it)));
    let (rejection, in_transit) = match in_transit {
        Some((transit, Ok(found))) => (found.rejection(prepared, &transit.place()), Some(found)),
        Some((_, Err(rejection))) => (Some(*rejection), None),
        None => (rejection, None),
    };
    let value = |term: &Term| assessment.nodes[term.value.index()];
    let named = |terms: &[Term]| terms.iter().map(|term| (term.origin.to_string(), value(term))).collect();
    let objective = &prepared.stage.problem.objective;
    let not_a_number = objective.iter().find(|term| !value(term).is_finite()).map(|term| {
        let title = format!("the objective term `{}` is not a number", term.origin);
        Rejection::failed(candidate.schedule.episodes(), Diagnostic::error(title).at(term.origin.span))
    });
    let cost = prepared.whole_cost(&assessment.nodes);
    let moves = candidate.schedule.moves(prepared.dae.system());
    let cost = cost + cost.abs() * (move_price * moves as f64 + prepared.total_shortfall(&assessment));
    let (terms, reports) = (named(objective), named(&prepared.stage.reports));
    candidate.fate = Some(rejection.or(not_a_number).map_or(Ok(Score { cost, terms, reports }), Err));
    (candidate.stage, candidate.replay) = (stage, replay);
    candidate.margins =
        prepared.tightest(|row| in_transit.as_ref().map_or(&assessment, |it| it.assessment_of(row)), MARGINS_SHOWN);
    candidate.short_of_margin = prepared.short_of_margin(&assessment);
}

/// Solves an `nlp` stage for one candidate, which it revises or rejects. If the stage has to leave the
/// candidate as it is, the warning says why.
fn improve(
    prepared: &Prepared,
    candidate: &mut Candidate,
    stage: &'static str,
    options: &NlpOptions,
    clock: &Clock,
) -> Option<Diagnostic> {
    let NlpOptions { iterations, least_move, .. } = *options;
    if FreeInputs::new(prepared).columns.is_empty() {
        return None;
    }
    let start =
        prepared.assess(prepared.with_incoming(candidate.schedule.variables(&prepared.stage)), &mut Known::default());
    let solved = if start.failure().is_some() {
        start
    } else if prepared.gramians().next().is_none() {
        // What does not change in an episode stays so, unless the limits cannot be met that way.
        let effort = Effort { passes: iterations, digits: 5, least_move: Some(0.0), may_overstep: false };
        let kept = refine(prepared, start.clone().into(), effort, clock);
        if kept.was_tied && prepared.total_violation(&kept.assessment) > 0.0 {
            refine(prepared, start.into(), Effort { least_move: None, ..effort }, clock).assessment
        } else {
            kept.assessment
        }
    } else if clock.is_short() {
        return Some(Diagnostic::warning(format!("the stage `{stage}` was skipped, to leave time for the simulation")));
    } else {
        match tune::tune(prepared, start, iterations, least_move, &clock.settings) {
            Ok(tuned) => tuned,
            // The surrogate is a low-order model. Whether the candidate is stable is for the simulation to say.
            Err(cause) => {
                return Some(Diagnostic::warning(format!(
                    "the stage `{stage}` left a candidate as it was: {}",
                    cause.title
                )));
            }
        }
    };
    candidate.schedule = candidate.schedule.revised(&prepared.stage, &solved.variables);
    candidate.stage = stage;
    candidate.fate = prepared.rejection(&solved, false).map(Err);
    None
}
