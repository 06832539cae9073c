//! Takes candidates through the stages after the first, side by side, and keeps the best.

use super::assess::Known;
use super::freedom::Freedom;
use super::outcome::Score;
use super::prepared::Prepared;
use super::refine::{Effort, refine};
use super::replay::{self, Judged, Pace};
use super::{Candidate, Clock, Planner, Rejection, option, tune};
use crate::diagnostic::{Diagnostic, counted};
use crate::instantiate::StageHead;
use crate::ir::Term;
use crate::model::Fault;
use rayon::prelude::*;
use std::sync::Arc;

/// The most candidates that are carried through together, which bounds the trajectories held in memory.
const AT_ONCE: usize = 8;
const MARGINS_SHOWN: usize = 5;

impl<'a> Planner<'a, '_> {
    /// Improves the candidates by each `nlp` stage, and then judges them.
    pub(super) fn carry_through(&mut self, mut candidates: Vec<Candidate>) -> Result<(), Fault> {
        while candidates.len() > AT_ONCE {
            self.carry_through(candidates.drain(..AT_ONCE).collect())?;
        }
        for index in 1..self.stages.len() - 1 {
            if candidates.iter().all(|candidate| candidate.fate.is_some()) || self.clock.is_out() {
                break;
            }
            let warnings = self.timed(index, &counted(candidates.len(), "candidate"), |this| {
                let prepared = this.prepare_each(index, &candidates)?;
                let (head, clock) = (&this.stages[index], &this.clock);
                let pairs = candidates
                    .par_iter_mut()
                    .with_max_len(1)
                    .zip(&prepared)
                    .filter(|(candidate, _)| candidate.fate.is_none());
                Ok::<Vec<Diagnostic>, Fault>(
                    pairs.filter_map(|(candidate, prepared)| improve(prepared, candidate, head, clock)).collect(),
                )
            })?;
            warnings.into_iter().for_each(|warning| self.warn(warning));
        }
        self.outcome.evidence.was_cut_short |= self.clock.is_short() && !candidates.is_empty();
        self.judge(candidates, false)
    }

    fn prepare_each(&mut self, index: usize, candidates: &[Candidate]) -> Result<Vec<Arc<Prepared<'a>>>, Fault> {
        candidates.iter().map(|candidate| self.prepare(index, &candidate.course.shape(self.dae.system()))).collect()
    }

    /// Simulates the candidates that are still in the running, and files them all.
    pub(super) fn judge(&mut self, mut candidates: Vec<Candidate>, thorough: bool) -> Result<(), Fault> {
        let mut seen: Vec<_> = self.outcome.candidates.iter().map(|old| old.course.clone()).collect();
        candidates.retain(|new| {
            let is_new = !seen.contains(&new.course);
            seen.push(new.course.clone());
            is_new
        });
        let running = candidates.iter().filter(|candidate| candidate.fate.is_none()).count();
        let index = self.stages.len() - 1;
        let head = self.stages[index].clone();
        let pace = Pace {
            ramp: option(&head, "ramp", 2.0),
            settled: option(&head, "settled", 1e-4),
            timeout: option(&head, "timeout", 300.0),
        };
        if running > 0 {
            self.timed(index, &format!("simulating {}", counted(running, "candidate")), |this| {
                let prepared = this.prepare_each(index, &candidates)?;
                let clock = &this.clock;
                let pairs = candidates.par_iter_mut().with_max_len(1).zip(&prepared);
                pairs.filter(|(candidate, _)| candidate.fate.is_none()).for_each(|(candidate, prepared)| {
                    let judged = replay::judge(prepared, &candidate.course, pace, thorough, clock);
                    file(prepared, candidate, head.name, judged);
                });
                Ok::<(), Fault>(())
            })?;
        }
        self.outcome.candidates.append(&mut candidates);
        self.choose()
    }
}

/// Notes on a candidate what its simulation found.
fn file(prepared: &Prepared, candidate: &mut Candidate, stage: &'static str, judged: Judged) {
    let Judged { replay, assessment, rejection } = judged;
    let value = |term: &Term| assessment.nodes[term.value.index()];
    let named = |terms: &[Term]| terms.iter().map(|term| (term.origin.to_string(), value(term))).collect();
    let objective = &prepared.stage.problem.objective;
    let not_a_number = objective.iter().find(|term| !value(term).is_finite()).map(|term| {
        let title = format!("the objective term `{}` is not a number", term.origin);
        Rejection::failed(candidate.course.episodes(), Diagnostic::error(title).at(term.origin.span))
    });
    let cost = prepared.sign() * objective.iter().map(value).sum::<f64>();
    let (terms, reports) = (named(objective), named(&prepared.stage.reports));
    candidate.fate = Some(rejection.or(not_a_number).map_or(Ok(Score { cost, terms, reports }), Err));
    (candidate.stage, candidate.replay) = (stage, replay);
    candidate.margins = prepared.tightest(&assessment, MARGINS_SHOWN);
}

/// Solves an `nlp` stage for one candidate, which it revises or rejects. If the stage has to leave the
/// candidate as it is, the warning says why.
fn improve(prepared: &Prepared, candidate: &mut Candidate, head: &StageHead, clock: &Clock) -> Option<Diagnostic> {
    let (stage, iterations) = (head.name, option(head, "iterations", 10.0).ceil() as usize);
    if Freedom::new(prepared).columns.is_empty() {
        return None;
    }
    let start =
        prepared.assess(prepared.with_incoming(candidate.course.variables(&prepared.stage)), &mut Known::default());
    let solved = if start.failure().is_some() {
        start
    } else if prepared.gramians().next().is_none() {
        // What does not change in an episode stays so, unless the limits cannot be met that way.
        let effort = Effort { passes: iterations, digits: 5, least_move: Some(0.0), may_overstep: false };
        let kept = refine(prepared, start.clone(), effort, clock);
        if kept.was_tied && prepared.total_violation(&kept.assessment.nodes) > 0.0 {
            refine(prepared, start, Effort { least_move: None, ..effort }, clock).assessment
        } else {
            kept.assessment
        }
    } else if clock.is_short() {
        return Some(Diagnostic::warning(format!("the stage `{stage}` was skipped, to leave time for the simulation")));
    } else {
        match tune::tune(prepared, start, iterations, &clock.settings) {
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
    candidate.course = candidate.course.revised(&prepared.stage, &solved.variables);
    candidate.stage = stage;
    candidate.fate = prepared.rejection(&solved, false).map(Err);
    None
}
